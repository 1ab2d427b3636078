//! Asks this machine, Slurm or Kubernetes for a coordinator and workers, remembers how to reach them, and gives them
//! back. Placing and restarting them is for the backend: nothing here keeps running to look after a cluster.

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
