//! A cluster's private folder. It holds the connection profile and the credentials. On this machine and on Slurm, it
//! also holds the coordinator's state and the logs.

use std::env;
use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{Read, Seek, SeekFrom};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use lockstep_rpc::Failure;

use crate::Name;
use crate::files::{file_failure, text_of, write_private};

pub(crate) const PROFILE: &str = "profile.json";
/// The file that holds the coordinator's URL, once that is known.
pub(crate) const ADDRESS: &str = "address";
const LOG_TAIL: u64 = 2000;

fn home() -> Result<PathBuf, Failure> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let state = || variable("XDG_STATE_HOME").or_else(|| Some(env::home_dir()?.join(".local/state")));
    let home = variable("LOCKSTEP_HOME").or_else(|| Some(state()?.join("lockstep")));
    Ok(home.ok_or_else(|| Failure::Usage("there is no home folder; set LOCKSTEP_HOME".into()))?.join("clusters"))
}

/// The names of the clusters that have a profile, sorted.
pub(crate) fn names() -> Vec<Name> {
    let entries = home().ok().and_then(|home| fs::read_dir(home).ok()).into_iter().flatten().flatten();
    let folders = entries.filter(|entry| entry.path().join(PROFILE).exists());
    let mut names: Vec<Name> = folders.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
    names.sort();
    names
}

#[derive(Clone)]
pub(crate) struct Folder {
    /// The folder's absolute path.
    pub path: String,
}

impl Folder {
    pub fn of(name: &Name) -> Result<Folder, Failure> {
        Ok(Folder { path: text_of(&home()?.join(name.to_string()))? })
    }

    pub fn join(&self, name: &str) -> PathBuf {
        Path::new(&self.path).join(name)
    }

    /// Creates the folder if need be, and locks it. Other commands cannot change the cluster until the returned file is
    /// closed.
    pub fn lock(&self) -> Result<File, Failure> {
        let (folder, path) = (Path::new(&self.path), self.join("lock"));
        DirBuilder::new().recursive(true).mode(0o700).create(folder).map_err(file_failure(folder))?;
        let file = File::create(&path).map_err(file_failure(&path))?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                Err(Failure::Usage(format!("{}: another command is starting or stopping this cluster", self.path)))
            }
            // Any other error is ignored, since some shared file systems have no locks.
            _ => Ok(file),
        }
    }

    /// Replaces a file in the folder by a rename, so that nobody sees it half written.
    pub fn replace(&self, name: &str, line: &str) -> Result<(), Failure> {
        let (draft, path) = (self.join(&format!("{name}.new")), self.join(name));
        write_private(&draft, &format!("{line}\n"))?;
        fs::rename(draft, &path).map_err(file_failure(&path))
    }

    pub fn address(&self) -> Option<String> {
        Some(fs::read_to_string(self.join(ADDRESS)).ok()?.trim().into())
    }

    pub fn forget_address(&self) {
        let _ = fs::remove_file(self.join(ADDRESS));
    }

    /// The paths of the logs whose names start with `prefix`, sorted.
    pub fn logs(&self, prefix: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        let is_log = |name: &str| name.starts_with(prefix) && name.ends_with(".log");
        let logs = entries.filter(|entry| entry.file_name().to_str().is_some_and(is_log));
        let mut paths: Vec<PathBuf> = logs.map(|entry| entry.path()).collect();
        paths.sort();
        paths
    }

    /// Quotes the last line of the newest log whose name starts with `prefix`. Messages quote the line rather than name
    /// the file, since the folder may be about to be removed.
    pub fn last_log_line(&self, prefix: &str) -> Option<String> {
        let newest = self
            .logs(prefix)
            .into_iter()
            .max_by_key(|path| path.metadata().and_then(|metadata| metadata.modified()).ok());
        let (mut file, mut tail) = (File::open(newest?).ok()?, Vec::new());
        file.seek(SeekFrom::Start(file.metadata().ok()?.len().saturating_sub(LOG_TAIL))).ok()?;
        file.read_to_end(&mut tail).ok()?;
        Some(format!("its log ends with: {}", String::from_utf8_lossy(&tail).trim().lines().last()?))
    }

    /// Removes the folder. The profile goes first, since a folder without one does not count as a cluster. The lock is
    /// closed before the rest goes, since NFS cannot remove a folder that has an open file.
    pub fn remove(&self, lock: File) -> Result<(), Failure> {
        let _ = fs::remove_file(self.join(PROFILE));
        drop(lock);
        fs::remove_dir_all(&self.path).map_err(file_failure(Path::new(&self.path)))
    }
}
