//! What every backend can do.

use std::fmt;
use std::str::FromStr;

use lockstep_rpc::Failure;

use crate::Request;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Backend {
    Local,
    Slurm,
    Kubernetes,
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(["local", "slurm", "kubernetes"][*self as usize])
    }
}

impl FromStr for Backend {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Backend, Self::Err> {
        let all = [Backend::Local, Backend::Slurm, Backend::Kubernetes];
        all.into_iter().find(|own| own.to_string() == text).ok_or("expected local, slurm or kubernetes")
    }
}

/// Of the coordinator, with the reason.
#[derive(Default)]
pub(crate) enum Phase {
    /// It was never asked for, or has ended.
    #[default]
    Absent,
    Waiting(String),
    /// It will not run unless somebody steps in.
    Stuck(String),
    Running,
}

/// What a backend has of one cluster.
#[derive(Default)]
pub(crate) struct Census {
    pub coordinator: Phase,
    pub running: u32,
    pub waiting: u32,
    /// Processes that are being stopped. One that is requeued will be back.
    pub leaving: u32,
    /// Why a worker waits, or has failed.
    pub hindrance: Option<String>,
}

/// One cluster at its backend. No call waits for a process to start or to end.
pub(crate) trait Site: Send + Sync {
    fn census(&self) -> Result<Census, Failure>;

    /// Whether anything is left, even if it is on its way out.
    fn has_remains(&self) -> Result<bool, Failure> {
        let Census { coordinator, running, waiting, leaving, .. } = self.census()?;
        Ok(!matches!(coordinator, Phase::Absent) || running + waiting + leaving > 0)
    }

    fn start_coordinator(&self, request: &Request) -> Result<(), Failure>;

    /// Where others can dial the coordinator, if they can.
    fn address(&self) -> Result<Option<String>, Failure>;

    /// Where this process can.
    fn entrance(&self) -> Result<Option<String>, Failure> {
        self.address()
    }

    fn start_workers(&self, request: &Request, count: u32) -> Result<(), Failure>;

    /// Asks for everything to end. With `force`, it has been asked before and is still there.
    fn stop(&self, force: bool) -> Result<(), Failure>;

    /// What `stop` does, for people.
    fn stopping(&self) -> String;
}
