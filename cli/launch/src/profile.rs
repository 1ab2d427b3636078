//! A cluster's private folder. It holds the connection profile and the credentials, and also the state and the logs if
//! the cluster shares this file system.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{env, fmt};

use lockstep_rpc::Failure;
use serde::{Deserialize, Serialize};

use crate::Backend;
use crate::credentials::{file_failure, write_private};
use crate::kubernetes::Target;

const FORMAT: u64 = 1;
const PROFILE: &str = "profile.json";
/// The file that holds the coordinator's URL, once that is known.
pub(crate) const ADDRESS: &str = "address";
/// A cluster's name is kept this short to leave room for the prefixes and suffixes in the names of Kubernetes objects.
const LONGEST_NAME: usize = 32;
const LOG_TAIL: u64 = 2000;

/// A cluster's name, which is valid in the names of a folder, a Slurm job and a Kubernetes object.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name(String);

impl FromStr for Name {
    type Err = String;

    fn from_str(text: &str) -> Result<Name, String> {
        let is_plain = text.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-');
        match is_plain && (1..=LONGEST_NAME).contains(&text.len()) && text.trim_matches('-') == text {
            true => Ok(Name(text.into())),
            false => {
                Err(format!("a name has up to {LONGEST_NAME} lower-case letters and digits, with `-` between them"))
            }
        }
    }
}

impl From<Backend> for Name {
    fn from(backend: Backend) -> Name {
        Name(backend.to_string())
    }
}

impl Name {
    /// A random name, for a temporary cluster.
    pub fn random() -> Name {
        Name(format!("run-{}", random_id()))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.0)
    }
}

fn random_id() -> String {
    format!("{:08x}", lockstep_rpc::random() as u32)
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "on", rename_all = "lowercase")]
pub(crate) enum Place {
    /// The host is recorded because a home folder may be shared between machines, and process ids are not.
    Local {
        host: String,
    },
    /// `clusters` names the Slurm clusters that the jobs went to, if not the local one. It is recorded because a later
    /// command may run with other environment variables.
    Slurm {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        clusters: Option<String>,
    },
    Kubernetes(Target),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Profile {
    format: u64,
    /// A random id that marks this cluster's jobs and objects, to tell them from those of another cluster of its name.
    pub id: String,
    pub temporary: bool,
    #[serde(flatten)]
    pub place: Place,
}

impl Profile {
    pub fn new(place: Place, temporary: bool) -> Profile {
        Profile { format: FORMAT, id: random_id(), temporary, place }
    }

    fn parse(bytes: &[u8]) -> Result<Profile, String> {
        let damaged = |error| format!("the profile is damaged: {error}");
        let format = serde_json::from_slice::<serde_json::Value>(bytes).map_err(damaged)?["format"].as_u64();
        if let Some(format) = format.filter(|&format| format != FORMAT) {
            return Err(format!("the profile has format {format}, and this release reads {FORMAT}"));
        }
        let profile: Profile = serde_json::from_slice(bytes).map_err(damaged)?;
        // The id goes into the selectors by which jobs and objects are deleted. With a damaged id they would match
        // nothing, and the cluster would seem to be gone.
        match profile.id.len() == 8 && profile.id.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            true => Ok(profile),
            false => Err("the profile is damaged: its id is not 8 hexadecimal digits".into()),
        }
    }
}

/// The absolute form of a path, as text. It must be UTF-8, since paths go into scripts and profiles.
pub(crate) fn text_of(path: &Path) -> Result<String, Failure> {
    let refusal = || Failure::Usage(format!("{}: a cluster's paths must be UTF-8", path.display()));
    Ok(std::path::absolute(path).map_err(file_failure(path))?.to_str().ok_or_else(refusal)?.into())
}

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
        Ok(Folder { path: text_of(&home()?.join(&name.0))? })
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

    pub fn load(&self) -> Result<Option<Profile>, Failure> {
        let path = self.join(PROFILE);
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            bytes => bytes.map_err(file_failure(&path))?,
        };
        Profile::parse(&bytes).map(Some).map_err(|why| Failure::Usage(format!("{}: {why}", path.display())))
    }

    pub fn save(&self, profile: &Profile) -> Result<(), Failure> {
        self.replace(PROFILE, &serde_json::to_string_pretty(profile).expect("a profile is plain data"))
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

#[cfg(test)]
mod tests {
    use lockstep_testkit::{fuzz_cases, mutate};
    use serde_json::{Value, json};

    use super::*;

    /// Profiles in the released format, which every later release must read.
    const RELEASED: [&[u8]; 4] = [
        include_bytes!("../tests/profile-format-1/local.json"),
        include_bytes!("../tests/profile-format-1/slurm.json"),
        include_bytes!("../tests/profile-format-1/slurm-clusters.json"),
        include_bytes!("../tests/profile-format-1/kubernetes.json"),
    ];

    #[test]
    fn the_released_format_is_read_whole() {
        for bytes in RELEASED {
            assert_eq!(json!(Profile::parse(bytes).unwrap()), serde_json::from_slice::<Value>(bytes).unwrap());
        }
    }

    #[test]
    fn a_damaged_profile_is_refused_or_has_a_plain_id() {
        let (cases, mut refused) = (fuzz_cases(4000), 0);
        for seed in 0..cases {
            match Profile::parse(&mutate(RELEASED[seed % RELEASED.len()], &mut fastrand::Rng::with_seed(seed as u64))) {
                Ok(Profile { format, id, .. }) => assert!(format == 1 && u32::from_str_radix(&id, 16).is_ok(), "{id}"),
                Err(_) => refused += 1,
            }
        }
        assert!((cases / 2..cases).contains(&refused), "{refused}");
    }
}
