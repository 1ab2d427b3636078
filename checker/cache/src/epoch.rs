//! The cache's *epoch*: a random token that is replaced whenever stored proofs are retracted or a run is found faulty.
//!
//! A stored report rests on proofs that it does not list, and a running check on proofs that it has read earlier. Each
//! remembers the token that it began under, and so learns that some proof has been retracted since.

use std::hash::{BuildHasher, RandomState};

use crate::Cache;

/// Trimming never deletes this file.
const FILE: &str = "epoch";

impl Cache {
    /// Reads the current token. It is empty if no epoch has been begun yet, or if its file cannot be read.
    pub fn epoch(&self) -> Vec<u8> {
        std::fs::read(self.folder.join(FILE)).unwrap_or_default()
    }

    /// Writes a new token. Call this after the retraction, so that whoever sees the new token no longer finds the
    /// proofs.
    pub(crate) fn begin_epoch(&self) {
        let token = format!("{:016x}\n", RandomState::new().hash_one(std::process::id()));
        self.note(self.files.replace(FILE, token.as_bytes()));
    }
}
