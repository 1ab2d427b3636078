//! The name of a cluster, and the random ids that tell clusters apart.

use std::fmt;
use std::str::FromStr;

use crate::Backend;

/// A cluster's name is kept this short to leave room for the prefixes and suffixes in the names of Kubernetes objects.
const LONGEST_NAME: usize = 32;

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

pub(crate) fn random_id() -> String {
    format!("{:08x}", lockstep_rpc::random() as u32)
}
