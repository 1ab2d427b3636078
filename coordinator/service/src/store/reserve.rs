//! Opening a store and deleting from it need room too, so a file is kept that can be given up on a full disk.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use lockstep_rpc::log::log;

use super::StoreError;

const BYTES: usize = 4 << 20;
const RETRY: Duration = Duration::from_secs(5);

pub(super) struct Reserve {
    path: PathBuf,
    /// When there was last no room for it, if that is still so.
    lacking: Mutex<Option<Instant>>,
}

impl Reserve {
    pub fn new(folder: &Path) -> Reserve {
        Reserve { path: folder.join("reserve"), lacking: Mutex::default() }
    }

    /// If the work cannot write, it gets a second try with the reserve's room.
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
        // A file system that compresses would make nothing of equal bytes.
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
            log(format!("no room for {}; if the disk fills now, pruning and restarting may fail", self.path.display()));
        }
    }
}
