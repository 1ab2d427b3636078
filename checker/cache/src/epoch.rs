//! A token that changes whenever a fault is caught.
//!
//! A stored report rests on proofs that it does not list, and a running check on proofs that it has read earlier. Each
//! remembers the token that it began under, and so learns that some proof has been retracted since.

use std::hash::{BuildHasher, RandomState};

use crate::Cache;

/// Trimming never deletes this file.
const FILE: &str = "epoch";

impl Cache {
    /// The token is empty until the first fault.
    pub fn epoch(&self) -> Vec<u8> {
        std::fs::read(self.folder.join(FILE)).unwrap_or_default()
    }

    /// This comes after the retraction that it tells of, so that whoever sees the new token also misses the proofs.
    pub(crate) fn begin_epoch(&self) {
        let token = format!("{:016x}\n", RandomState::new().hash_one(std::process::id()));
        self.note(self.files.replace(FILE, token.as_bytes()));
    }
}
