//! The interface that the three backends share: this machine, Slurm and Kubernetes.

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
        all.into_iter().find(|backend| backend.to_string() == text).ok_or("expected local, slurm or kubernetes")
    }
}

/// The state of a cluster's coordinator, as its backend reports it. The strings give the reason.
#[derive(Default)]
pub(crate) enum Phase {
    /// The coordinator was never started, or has ended.
    #[default]
    Absent,
    Waiting(String),
    /// The coordinator will not run unless somebody intervenes.
    Stuck(String),
    Running,
}

/// The state of one cluster's coordinator and the counts of its workers, as the backend reports them.
#[derive(Default)]
pub(crate) struct Census {
    pub coordinator: Phase,
    pub running: u32,
    pub waiting: u32,
    /// The number of Slurm jobs, the coordinator's included, that are ending. They do not count as gone, since one that
    /// is being requeued will start again. The other backends leave this at 0.
    pub leaving: u32,
    /// Why a worker waits, or has failed.
    pub hindrance: Option<String>,
}

/// One cluster at its backend. No call waits for a process to start or to end.
pub(crate) trait Site: Send + Sync {
    fn census(&self) -> Result<Census, Failure>;

    /// Whether the backend still has anything of the cluster, even something that is being removed.
    fn has_remains(&self) -> Result<bool, Failure> {
        let Census { coordinator, running, waiting, leaving, .. } = self.census()?;
        Ok(!matches!(coordinator, Phase::Absent) || running + waiting + leaving > 0)
    }

    fn start_coordinator(&self, request: &Request) -> Result<(), Failure>;

    /// The URL at which other processes can reach the coordinator. `None` if it is not known yet, or if the coordinator
    /// is reached only through a tunnel.
    fn address(&self) -> Result<Option<String>, Failure>;

    /// The URL at which this process can reach the coordinator. It may lead through a tunnel.
    fn address_from_here(&self) -> Result<Option<String>, Failure> {
        self.address()
    }

    fn start_workers(&self, request: &Request, count: u32) -> Result<(), Failure>;

    /// Asks the backend to end all the cluster's processes. `force` means that an earlier request has not ended them.
    fn stop(&self, force: bool) -> Result<(), Failure>;

    /// The shell commands that do what `stop` does, to be shown in a dry run.
    fn stopping(&self) -> String;
}
