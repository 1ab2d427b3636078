//! What a design turns out to depend on only once Yosys reads it, and so is in no cache key.

use std::path::PathBuf;

use lockstep_netlist::Source;
use serde::{Deserialize, Serialize};

use crate::process::{Budget, ask_yosys};

type Hash = [u8; 32];

/// A file or a program that a result of Yosys depends on, as it was at the time. A hash of `None` means that the
/// content is not known, which never counts as unchanged.
#[derive(Clone, Serialize, Deserialize)]
pub enum Dependency {
    File(PathBuf, Option<Hash>),
    /// A path at which there was no file. If one appears, Yosys may read it in place of another.
    Absent(PathBuf),
    /// The hash of the version that Yosys prints.
    Yosys(Option<Hash>),
}

fn hash(bytes: &[u8]) -> Hash {
    blake3::hash(bytes).into()
}

fn yosys_version(budget: &dyn Budget) -> Option<Hash> {
    let (version, has_succeeded) = ask_yosys(budget, &["-V"]).ok()?;
    has_succeeded.then(|| hash(&version))
}

impl Dependency {
    pub(crate) fn on_file(Source { path, bytes }: &Source) -> Dependency {
        Dependency::File(path.clone(), Some(hash(bytes)))
    }

    pub(crate) fn on_yosys(budget: &dyn Budget) -> Dependency {
        Dependency::Yosys(yosys_version(budget))
    }

    /// The path of a file that was read.
    pub fn path(&self) -> Option<&PathBuf> {
        if let Dependency::File(path, _) = self { Some(path) } else { None }
    }

    pub fn is_unchanged(&self, budget: &dyn Budget) -> bool {
        match self {
            Dependency::File(path, then) => then.is_some() && *then == std::fs::read(path).ok().as_deref().map(hash),
            Dependency::Absent(path) => !path.is_file(),
            Dependency::Yosys(then) => then.is_some() && *then == yosys_version(budget),
        }
    }
}
