//! What a user asks for when starting a cluster.

use std::time::Duration;

use crate::{Backend, KubernetesOptions, Name, SlurmOptions};

/// The resources of one process. The backend's default applies to any that is not given.
#[derive(Clone, Copy, Default)]
pub struct Resources {
    pub cpus: Option<u16>,
    /// The memory, in bytes.
    pub memory: Option<u64>,
}

impl Resources {
    pub(crate) fn mebibytes(self) -> Option<u64> {
        self.memory.map(|bytes| bytes.div_ceil(1 << 20))
    }
}

pub struct Request {
    pub name: Name,
    pub backend: Backend,
    /// Whether the cluster serves only one command, which takes it down again.
    pub is_temporary: bool,
    pub workers: u32,
    pub worker: Resources,
    pub coordinator: Resources,
    /// The workers leave once there has been nothing to do for this long, and a temporary cluster's coordinator leaves
    /// `wait` later, except on Kubernetes. With `None` they stay.
    pub until_idle: Option<Duration>,
    /// The longest wait for the coordinator, and then for a worker.
    pub wait: Duration,
    /// The environment variables to set in every process.
    pub environment: Vec<(String, String)>,
    /// The address on which the coordinator listens. It is not used on Kubernetes.
    pub listen: Option<String>,
    pub slurm: SlurmOptions,
    pub kubernetes: KubernetesOptions,
}
