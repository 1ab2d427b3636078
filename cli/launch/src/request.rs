//! What a user asks for.

use std::time::Duration;

use crate::{Backend, KubernetesOptions, Name, SlurmOptions};

/// Of one process. What is not given is the backend's default.
#[derive(Clone, Copy, Default)]
pub struct Resources {
    pub cpus: Option<u16>,
    /// In bytes.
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
    /// Whether it serves one command, which takes it down.
    pub is_temporary: bool,
    pub workers: u32,
    pub worker: Resources,
    pub coordinator: Resources,
    /// The workers leave once there has been nothing to do for this long.
    pub until_idle: Option<Duration>,
    /// The longest wait for the coordinator, and then for a worker.
    pub wait: Duration,
    /// For every process.
    pub environment: Vec<(String, String)>,
    /// The coordinator's address, except on Kubernetes.
    pub listen: Option<String>,
    pub slurm: SlurmOptions,
    pub kubernetes: KubernetesOptions,
}
