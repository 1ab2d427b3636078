//! The cache entries of any size, each in a file of its own. A file appears whole or not at all, and begins with a
//! checksum of the entry's name and content.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::time::SystemTime;

use crate::Key;

pub(crate) type Name = [u8; 16];

/// The hash tables of `table` lie in the same folder as the entries. Each is named by this prefix and its number of
/// buckets.
pub(crate) const TABLE_PREFIX: &str = "cones-";
const UNFINISHED: &str = "unfinished-";
/// What a file takes of the disk is a multiple of this.
const BLOCK: u64 = 4096;
/// The folder is trimmed this many times on average while entries of `room` bytes in all are written.
const TRIMS_PER_FILL: u64 = 64;

pub(crate) fn name(key: &Key) -> Name {
    key.as_chunks().0[0]
}

fn checksum(name: Name, content: &[u8]) -> Key {
    blake3::Hasher::new().update(&name).update(content).finalize().into()
}

fn size_on_disk(content: &[u8]) -> u64 {
    ((size_of::<Key>() + content.len()) as u64).next_multiple_of(BLOCK)
}

pub(crate) struct Files {
    folder: PathBuf,
    room: u64,
    /// The file name of this run's hash table, which trimming spares. Tables of other sizes are trimmed like entries.
    table_in_use: String,
}

impl Files {
    pub fn new(folder: PathBuf, room: u64, table_in_use: String) -> Files {
        Files { folder, room, table_in_use }
    }

    fn path(&self, name: Name) -> PathBuf {
        self.folder.join(format!("{:032x}", u128::from_be_bytes(name)))
    }

    pub fn get(&self, name: Name) -> Option<Vec<u8>> {
        let (file, mut bytes) = (File::open(self.path(name)).ok()?, Vec::new());
        (&file).take(self.room).read_to_end(&mut bytes).ok()?;
        let (sum, content) = bytes.split_first_chunk()?;
        (*sum == checksum(name, content)).then(|| {
            let _ = file.set_modified(SystemTime::now());
            content.into()
        })
    }

    /// Whether the entry takes at most a quarter of the room. A larger one would crowd out too many others, and is not
    /// kept.
    pub fn has_room_for(&self, content: &[u8]) -> bool {
        size_on_disk(content) <= self.room / 4
    }

    /// Atomically writes a plain file of this name in the folder, with no checksum.
    pub fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.write_whole(self.folder.join(name), bytes)
    }

    fn write_whole(&self, path: PathBuf, bytes: &[u8]) -> io::Result<()> {
        // As for any other file, the umask says who may read it.
        let everyone = fs::Permissions::from_mode(0o666);
        let mut file = tempfile::Builder::new().prefix(UNFINISHED).permissions(everyone).tempfile_in(&self.folder)?;
        file.write_all(bytes)?;
        file.persist(path)?;
        Ok(())
    }

    pub fn remove(&self, name: Name) -> io::Result<()> {
        if self.path(name).exists() { fs::remove_file(self.path(name)) } else { Ok(()) }
    }

    pub fn put(&self, name: Name, content: &[u8]) -> io::Result<()> {
        let (sum, size) = (checksum(name, content), size_on_disk(content));
        if !self.has_room_for(content) {
            return Ok(());
        }
        self.write_whole(self.path(name), &[&sum[..], content].concat())?;
        // Processes share no counter, so chance decides which of them trims.
        if u64::from_le_bytes(sum.as_chunks().0[0]) % (self.room / TRIMS_PER_FILL) < size {
            self.trim()
        } else {
            Ok(())
        }
    }

    /// Deletes the least recently used entries, tables of other sizes and unfinished files, until the rest take at most
    /// three quarters of the room. The margin is for what is written before the next trim.
    pub fn trim(&self) -> io::Result<()> {
        let is_ours = |name: &str| {
            name != self.table_in_use && [TABLE_PREFIX, UNFINISHED].iter().any(|prefix| name.starts_with(prefix))
                || name.len() == 32 && name.bytes().all(|byte| byte.is_ascii_hexdigit())
        };
        let describe = |entry: fs::DirEntry| {
            let about = entry.metadata().ok().filter(|_| entry.file_name().to_str().is_some_and(is_ours))?;
            Some((about.modified().ok()?, about.len().next_multiple_of(BLOCK), entry.path()))
        };
        let mut entries: Vec<_> = fs::read_dir(&self.folder)?.flatten().filter_map(describe).collect();
        entries.sort_unstable();
        let mut total: u64 = entries.iter().map(|&(_, size, _)| size).sum();
        for (_, size, path) in entries {
            if total <= self.room / 4 * 3 {
                break;
            }
            // Another process may have been quicker.
            let _ = fs::remove_file(path);
            total -= size;
        }
        Ok(())
    }
}
