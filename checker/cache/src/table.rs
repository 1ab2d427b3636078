//! A hash table of fixed size in one file, which any number of processes use with no lock.
//!
//! A slot has a key, a value, the time of its last use and a checksum. Processes that write at the same time may
//! corrupt a slot or overwrite each other's, and either is only a miss. A full bucket gives up the slot that has been
//! unused for longest.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::SystemTime;
use std::{fmt, io};

use lockstep_task::Method;

use crate::Key;
use crate::files::{Name, TABLE_PREFIX};

const SLOT: usize = 64;
const SLOTS: usize = 32;
const BUCKET: usize = SLOT * SLOTS;
/// Where the parts of a slot begin, after the key.
const KIND: usize = 32;
const NAME: usize = 36;
const TIME: usize = 52;
const CHECKSUM: usize = 56;
/// A hit updates the time in its slot only if that time is off by more than this many seconds.
const FRESH: u32 = 3600;
/// A slot stores a position in this list, so the order is part of the format.
const METHODS: [Method; 8] = [
    Method::Reduce,
    Method::Simulate,
    Method::Strengthen,
    Method::Bmc,
    Method::Induction,
    Method::Pdr,
    Method::Justify,
    Method::Bdd,
];

/// The version of Lockstep that has checked a proof's certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    /// Major, minor and patch.
    pub release: [u16; 3],
    /// A hash of the sources.
    pub build: u64,
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [major, minor, patch] = self.release;
        write!(f, "{major}.{minor}.{patch}+{:016x}", self.build)
    }
}

impl Version {
    /// Packs the version for the field of a slot that otherwise names a file, since a proof has no file. Zeros in that
    /// field mean "not checked".
    fn pack(self) -> Name {
        let words = [1].into_iter().chain(self.release).flat_map(u16::to_le_bytes);
        Vec::from_iter(words.chain(self.build.to_le_bytes())).as_chunks().0[0]
    }

    fn unpack(name: Name) -> Option<Version> {
        let word = |position: usize| u16::from_le_bytes(name.as_chunks().0[position]);
        (word(0) == 1)
            .then(|| Version { release: [1, 2, 3].map(word), build: u64::from_le_bytes(name.as_chunks().0[1]) })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Value {
    /// The engine that has proved the objective, and the version that has checked the certificate, if any has.
    Proved(Method, Option<Version>),
    /// The engine that has refuted the objective, and the name of the file with its trace.
    Failed(Method, Name),
    Lemmas(Name),
}

pub(crate) struct Table {
    /// `None` in a read-only folder that has no table.
    file: Option<File>,
    /// Why the file could not be opened for writing.
    read_only: Option<io::ErrorKind>,
    buckets: u64,
    pub is_new: bool,
    /// Keeps the threads of one process from overwriting each other's entries.
    writing: Mutex<()>,
}

fn now() -> u32 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs() as u32)
}

fn checksum(slot: &[u8; SLOT]) -> [u8; SLOT - CHECKSUM] {
    blake3::hash(&slot[..CHECKSUM]).as_bytes().as_chunks().0[0]
}

fn time(slot: &[u8; SLOT]) -> u32 {
    u32::from_le_bytes(slot[TIME..].as_chunks().0[0])
}

/// Returns the path of each table with its number of buckets.
fn tables_in(folder: &Path) -> Vec<(PathBuf, u64)> {
    let describe = |entry: std::fs::DirEntry| {
        let buckets: u32 = entry.file_name().to_str()?.strip_prefix(TABLE_PREFIX)?.parse().ok()?;
        (buckets > 0).then(|| (entry.path(), buckets.into()))
    };
    std::fs::read_dir(folder).into_iter().flatten().flatten().filter_map(describe).collect()
}

impl Table {
    /// Opens or creates the table that fits in `bytes`. Each number of buckets has a file of its own. If this one
    /// cannot be opened for writing, the most recently written table of any size is opened read-only.
    pub fn open(folder: &Path, bytes: u64) -> Table {
        let buckets = 1 << (bytes / BUCKET as u64).max(1).ilog2();
        let path = folder.join(format!("{TABLE_PREFIX}{buckets}"));
        let is_new = !path.exists();
        match File::options().read(true).write(true).create(true).truncate(false).open(&path) {
            Ok(file) => Table { file: Some(file), read_only: None, buckets, is_new, writing: Mutex::default() },
            Err(error) => {
                let written = |(path, _): &(PathBuf, u64)| path.metadata().and_then(|about| about.modified()).ok();
                let (path, buckets) = tables_in(folder).into_iter().max_by_key(written).unwrap_or((path, buckets));
                let (file, read_only) = (File::open(path).ok(), Some(error.kind()));
                Table { file, read_only, buckets, is_new: false, writing: Mutex::default() }
            }
        }
    }

    /// The tables of all sizes in this folder. A run with another `--cache-size` may have left some.
    pub fn all_in(folder: &Path) -> Vec<Table> {
        let open = |(path, buckets): (PathBuf, u64)| {
            let writable = File::options().read(true).write(true).open(&path);
            let read_only = writable.as_ref().err().map(io::Error::kind);
            let file = writable.or_else(|_| File::open(path)).ok();
            Table { file, read_only, buckets, is_new: false, writing: Mutex::default() }
        };
        tables_in(folder).into_iter().map(open).collect()
    }

    pub fn bytes(&self) -> u64 {
        self.buckets * BUCKET as u64
    }

    pub fn name(&self) -> String {
        format!("{TABLE_PREFIX}{}", self.buckets)
    }

    /// Returns the offset and the slots of the key's bucket. What lies beyond the end of the file is empty.
    fn bucket(&self, key: &Key) -> (u64, [[u8; SLOT]; SLOTS]) {
        let offset = u64::from_le_bytes(key.as_chunks().0[0]) % self.buckets * BUCKET as u64;
        let mut slots = [[0; SLOT]; SLOTS];
        if let Some(file) = &self.file {
            let _ = file.read_at(slots.as_flattened_mut(), offset);
        }
        (offset, slots)
    }

    fn write(&self, slot: &[u8; SLOT], offset: u64) -> io::Result<()> {
        match (&self.file, self.read_only) {
            (Some(file), None) => file.write_all_at(slot, offset),
            (_, cause) => Err(cause.unwrap_or(io::ErrorKind::NotFound).into()),
        }
    }

    /// Removes the key if its value is a proof, and tells whether it did. Processes that wrote at the same time may
    /// have left it in several slots.
    pub fn remove_proof(&self, key: &Key) -> io::Result<bool> {
        let _turn = self.writing.lock();
        let (offset, slots) = self.bucket(key);
        let mut places = (0..SLOTS).filter(|&place| slots[place][..KIND] == *key && slots[place][KIND] == 0);
        places.try_fold(false, |_, place| self.write(&[0; SLOT], offset + (SLOT * place) as u64).map(|()| true))
    }

    pub fn get(&self, key: &Key) -> Option<Value> {
        let (_, slots) = self.bucket(key);
        let slot = slots.iter().find(|slot| slot[..KIND] == *key && slot[CHECKSUM..] == checksum(slot))?;
        let (method, name) = (*METHODS.get(slot[KIND + 1] as usize)?, slot[NAME..].as_chunks().0[0]);
        let value = *[Value::Proved(method, Version::unpack(name)), Value::Failed(method, name), Value::Lemmas(name)]
            .get(slot[KIND] as usize)?;
        if now().abs_diff(time(slot)) > FRESH {
            let _ = self.put(key, value);
        }
        Some(value)
    }

    pub fn put(&self, key: &Key, value: Value) -> io::Result<()> {
        let (kind, method, name) = match value {
            Value::Proved(method, checked_by) => (0, method, checked_by.map_or(Name::default(), Version::pack)),
            Value::Failed(method, name) => (1, method, name),
            Value::Lemmas(name) => (2, Method::Reduce, name),
        };
        let method = METHODS.iter().position(|&known| known == method).expect("every method has a number") as u8;
        let mut slot = [0; SLOT];
        slot[..CHECKSUM].copy_from_slice(&[&key[..], &[kind, method, 0, 0], &name, &now().to_le_bytes()].concat());
        let sum = checksum(&slot);
        slot[CHECKSUM..].copy_from_slice(&sum);

        let _turn = self.writing.lock();
        let (offset, slots) = self.bucket(key);
        // Each key starts its search at a different slot, so that two processes seldom choose the same empty slot.
        let places = (0..SLOTS).map(|step| (key[8] as usize + step) % SLOTS);
        let worth = |&place: &usize| match time(&slots[place]) {
            _ if slots[place][..KIND] == *key => None,
            // A time in the future is damage, so that slot goes first.
            last => Some(if last > now().saturating_add(FRESH) { 0 } else { last }),
        };
        self.write(&slot, offset + (SLOT * places.min_by_key(worth).unwrap_or(0)) as u64)
    }
}
