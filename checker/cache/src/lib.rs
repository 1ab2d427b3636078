//! Keeps what is known of each objective from one run to the next.
//!
//! The key is a hash of the objective's cone of influence, with that of the constraint. A model has no meaning beyond
//! its gates and start values: the notion, the assumptions, the opening cycles and the start-state function are all
//! built into it. So equal keys mean equal problems, and a proof is reused as it is. A counterexample is replayed, and
//! lemmas are only candidates that must be proved again. An entry that is damaged or cannot be read is a miss.
//!
//! A proof is the one kind of entry that is taken on trust, and a faulty worker can produce a false one. So a `Cache`
//! serves one run, and holds that run's proofs back until `commit`, which comes after the checks that the user has
//! asked for. The module `proofs` stores and retracts them, `verdicts` finds the runs that contradict each other, and
//! `epoch` tells other runs of a retraction.

mod cone;
mod epoch;
mod files;
mod lemmas;
mod proofs;
mod solve;
mod table;
mod tuning;
mod verdicts;

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use files::Files;
use proofs::RunProofs;
pub use solve::Cached;
use table::Table;
pub use table::Version;
pub use verdicts::{Claim, Conflict};

/// The subfolder for this format of the cache. Each format has its own, so that releases can share a cache.
const FORMAT: &str = "v1";
pub const SMALLEST_SIZE: u64 = 64 << 10;

pub type Key = [u8; 32];

pub struct Cache {
    folder: PathBuf,
    table: Table,
    /// The tables of every size, opened for the first retraction.
    all_tables: OnceLock<Vec<Table>>,
    files: Files,
    proofs: Mutex<RunProofs>,
    usage: Mutex<Usage>,
    write_error: OnceLock<String>,
}

/// What the cache has done for one run.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// Objectives that the cache has decided.
    pub reused: usize,
    /// For each version of Lockstep, how many of the reused proofs it has checked the certificates of.
    pub checked: BTreeMap<Version, usize>,
    /// Objectives that went to the engines.
    pub solved: usize,
    /// Earlier lemmas that were tried.
    pub candidates: usize,
    /// The candidates that were proved again.
    pub lemmas: usize,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Cache {
    /// Opens or creates the cache in `root`. `size` bounds its bytes on disk, and is raised to `SMALLEST_SIZE` if it is
    /// less. A folder that exists need not be writable.
    pub fn open(root: &Path, size: u64) -> io::Result<Cache> {
        let (folder, size) = (root.join(FORMAT), size.max(SMALLEST_SIZE));
        std::fs::create_dir_all(&folder).or_else(|error| if root.is_dir() { Ok(()) } else { Err(error) })?;
        let table = Table::open(&folder, size / 16);
        let files = Files::new(folder.clone(), size - table.bytes().min(size / 16), table.name());
        if table.is_new {
            // The size may have been lowered.
            files.trim()?;
        }
        let (all_tables, proofs, usage, write_error) = Default::default();
        Ok(Cache { folder, table, all_tables, files, proofs, usage, write_error })
    }

    /// Returns what `put` has stored under this key.
    pub fn get(&self, key: &Key) -> Option<Vec<u8>> {
        self.files.get(files::name(key))
    }

    pub fn put(&self, key: &Key, content: &[u8]) {
        self.note(self.files.put(files::name(key), content));
    }

    pub fn remove(&self, key: &Key) {
        self.note(self.files.remove(files::name(key)));
    }

    pub fn usage(&self) -> Usage {
        lock(&self.usage).clone()
    }

    /// The error of the first write or removal that has failed, if any has.
    pub fn write_error(&self) -> Option<&str> {
        self.write_error.get().map(String::as_str)
    }

    /// A failed write does not fail the run. The first is kept for a warning.
    fn note(&self, written: io::Result<()>) {
        written.unwrap_or_else(|error| drop(self.write_error.set(error.to_string())));
    }

    /// Stores content under its hash, and returns that name.
    fn put_by_content(&self, content: &[u8]) -> files::Name {
        let name = files::name(blake3::hash(content).as_bytes());
        self.note(self.files.put(name, content));
        name
    }
}
