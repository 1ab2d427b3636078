//! A file that only takes up disk space. Even opening a store and deleting from it need free space, so on a full disk
//! this file is deleted to make room for them.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use tracing::warn;

use super::StoreError;

const BYTES: usize = 4 << 20;
const RETRY: Duration = Duration::from_secs(5);

pub(super) struct Reserve {
    path: PathBuf,
    /// When creating the file last failed for lack of room, if the file is still missing.
    lacking: Mutex<Option<Instant>>,
}

impl Reserve {
    pub fn new(folder: &Path) -> Reserve {
        Reserve { path: folder.join("reserve"), lacking: Mutex::default() }
    }

    /// Runs `work`. If it fails with an I/O error, the reserve is deleted and the work is tried once more.
    pub fn spend_on<T>(&self, work: impl Fn() -> Result<T, StoreError>) -> Result<T, StoreError> {
        match work() {
            Err(StoreError::Io(..)) if fs::remove_file(&self.path).is_ok() => work(),
            outcome => outcome,
        }
    }

    pub fn restore(&self) {
        if self.lacking.lock().unwrap_or_else(PoisonError::into_inner).is_none_or(|since| since.elapsed() >= RETRY) {
            self.restore_now();
        }
    }

    pub fn restore_now(&self) {
        let mut lacking = self.lacking.lock().unwrap_or_else(PoisonError::into_inner);
        // The file holds pseudo-random bytes, since a compressing file system would store zeros in no space.
        let fill = || {
            let mut bytes = vec![0; BYTES];
            blake3::Hasher::new().finalize_xof().fill(&mut bytes);
            fs::write(&self.path, bytes)
        };
        if self.path.exists() || fill().is_ok() {
            *lacking = None;
            return;
        }
        let _ = fs::remove_file(&self.path);
        if lacking.replace(Instant::now()).is_none() {
            warn!("no room for {}; if the disk fills now, pruning and restarting may fail", self.path.display());
        }
    }
}
