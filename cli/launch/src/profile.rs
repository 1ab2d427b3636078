//! A cluster's connection profile: the file that says where the cluster is, so that later commands can find it.

use std::fs;
use std::io::ErrorKind;

use lockstep_rpc::Failure;
use serde::{Deserialize, Serialize};

use crate::files::file_failure;
use crate::folder::{Folder, PROFILE};
use crate::kubernetes::Target;
use crate::name::random_id;

const FORMAT: u64 = 1;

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

    pub fn load(folder: &Folder) -> Result<Option<Profile>, Failure> {
        let path = folder.join(PROFILE);
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            bytes => bytes.map_err(file_failure(&path))?,
        };
        Profile::parse(&bytes).map(Some).map_err(|why| Failure::Usage(format!("{}: {why}", path.display())))
    }

    pub fn save(&self, folder: &Folder) -> Result<(), Failure> {
        folder.replace(PROFILE, &serde_json::to_string_pretty(self).expect("a profile is plain data"))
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
