//! Starts a coordinator and workers on this machine, Slurm or Kubernetes, saves how to reach them, and stops them
//! again. Placing and restarting them is left to the backend: nothing here keeps running to look after a cluster.

mod backend;
mod cluster;
mod commands;
mod credentials;
mod files;
mod folder;
mod kubernetes;
mod local;
mod name;
mod patience;
mod profile;
mod request;
mod slurm;

pub use backend::Backend;
pub use cluster::{Cluster, Condition, Status, preview};
pub use commands::STOPPED_EARLY;
pub use credentials::{Role, export_credentials};
pub use kubernetes::{Exposure, KubernetesOptions, Label, Toleration};
pub use name::Name;
pub use patience::Patience;
pub use request::{Request, Resources};
pub use slurm::SlurmOptions;
