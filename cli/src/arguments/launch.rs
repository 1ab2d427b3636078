//! The commands and flags that start and stop a cluster.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use lockstep_launch::{
    Backend, Exposure, KubernetesOptions, Label, Name, Request, Resources, SlurmOptions, Toleration,
};

use super::values::{duration, idleness, size, variable};

pub const BACKENDS: &str = "local|slurm|kubernetes";
#[derive(Subcommand)]
pub enum ClusterCommand {
    /// Start a coordinator and workers, and save how to reach them. For a cluster that is up, start what it lacks
    #[command(after_help = super::examples::CLUSTER)]
    Up(Box<Up>),
    /// Stop a cluster, and delete its jobs, results and credentials
    Down {
        #[command(flatten)]
        choice: Choice,
        /// Print what would be done, and do nothing
        #[arg(long, conflicts_with = "json")]
        dry_run: bool,
    },
    /// Show the state of the clusters. Exits 5 if a coordinator is not ready
    Status {
        #[command(flatten)]
        choice: Choice,
        /// Accepted and ignored, since `status` changes nothing
        #[arg(long, hide = true)]
        dry_run: bool,
    },
    /// Make a certificate and tokens, for a cluster that you deploy yourself
    Credentials {
        /// A folder that does not exist yet
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
}

impl ClusterCommand {
    pub fn wants_json(&self) -> bool {
        match self {
            Self::Up(up) => up.json,
            Self::Down { choice, .. } | Self::Status { choice, .. } => choice.json,
            Self::Credentials { .. } => false,
        }
    }
}

#[derive(Args)]
pub struct Choice {
    /// Only a cluster on this backend
    #[arg(long, value_name = BACKENDS)]
    pub on: Option<Backend>,
    /// Only the cluster of this name
    #[arg(long)]
    pub name: Option<Name>,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    /// `--workers` and `--image` are ignored here, so that a script can give `up`, `status` and `down` the same flags
    #[arg(long = "workers", hide = true)]
    _workers: Option<u32>,
    #[arg(long = "image", hide = true)]
    _image: Option<String>,
}

#[derive(Args)]
pub struct Up {
    /// The backend that runs the coordinator and the workers
    #[arg(long, value_name = BACKENDS)]
    pub on: Backend,
    /// The cluster's name, for `--cluster NAME` [default: the backend's name]
    #[arg(long)]
    pub name: Option<Name>,
    /// Print what would be submitted, and do nothing
    #[arg(long, conflicts_with = "json")]
    pub dry_run: bool,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub launch: Launch,
}

#[derive(Args)]
pub struct Launch {
    #[command(flatten)]
    shape: Shape,
    #[command(flatten)]
    slurm: Slurm,
    #[command(flatten)]
    kubernetes: Kubernetes,
}

#[derive(Args)]
#[command(next_help_heading = "What is started")]
#[group(requires = "on")]
struct Shape {
    /// How many workers
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(..=10_000))]
    workers: u32,
    /// CPUs for each worker [default: 1, or on this machine an equal share]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    worker_cpus: Option<u16>,
    /// Memory for each worker [default: an equal share of this machine, Slurm's default, or on Kubernetes 2G per CPU]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    worker_memory: Option<u64>,
    /// CPUs for the coordinator, on Slurm or Kubernetes [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    coordinator_cpus: Option<u16>,
    /// Memory for the coordinator [default: this machine's, Slurm's default, or on Kubernetes 4G]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    coordinator_memory: Option<u64>,
    /// The workers leave once there has been nothing to do for this long
    #[arg(long, value_name = "TIME|never", default_value = "30m", value_parser = idleness)]
    until_idle: Duration,
    /// How long to wait for the coordinator, and then for a worker
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = duration)]
    wait: Duration,
    /// An environment variable for every process, such as OTEL_EXPORTER_OTLP_ENDPOINT; repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = variable)]
    env: Vec<(String, String)>,
    /// The coordinator's address [default: 127.0.0.1:0 on this machine, and 0.0.0.0:0 on Slurm]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Slurm")]
#[group(requires = "on")]
struct Slurm {
    /// The partition of all jobs
    #[arg(long, value_name = "NAME")]
    partition: Option<String>,
    /// A separate partition for the coordinator, since a cluster does not survive the coordinator's preemption
    #[arg(long, value_name = "NAME")]
    coordinator_partition: Option<String>,
    /// The account that is charged
    #[arg(long, value_name = "NAME")]
    account: Option<String>,
    /// The time limit of each job, as `sbatch` takes it, such as 8:00:00
    #[arg(long, value_name = "LIMIT")]
    time: Option<String>,
    /// Another flag for `sbatch`, such as --sbatch=--qos=low; repeatable
    #[arg(long, value_name = "FLAG", allow_hyphen_values = true)]
    sbatch: Vec<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Kubernetes")]
#[group(requires = "on")]
struct Kubernetes {
    /// An image of this release, as deploy/Dockerfile builds it
    #[arg(long)]
    image: Option<String>,
    /// The Secret with which the image is pulled
    #[arg(long, value_name = "NAME")]
    pull_secret: Option<String>,
    /// The kubeconfig that names the API server [default: KUBECONFIG, or ~/.kube/config]
    #[arg(long, value_name = "FILE")]
    kubeconfig: Option<PathBuf>,
    /// The kubeconfig context to use [default: the current one]
    #[arg(long, value_name = "NAME")]
    context: Option<String>,
    /// The namespace, which must exist [default: the context's]
    #[arg(long, value_name = "NAME")]
    namespace: Option<String>,
    /// How clients reach the coordinator: port-forward, node-port or load-balancer [default: port-forward]
    #[arg(long, value_name = "HOW")]
    expose: Option<Exposure>,
    /// The storage class of the coordinator's volume [default: the Kubernetes cluster's]
    #[arg(long, value_name = "NAME")]
    storage_class: Option<String>,
    /// The size of the coordinator's volume [default: 10G]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    volume_size: Option<u64>,
    /// A LocalQueue of Kueue that admits the workers
    #[arg(long, value_name = "NAME")]
    queue: Option<String>,
    /// A label that the workers' nodes must have; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    node_selector: Vec<Label>,
    /// A taint that the workers tolerate; repeatable
    #[arg(long, value_name = "KEY[=VALUE][:EFFECT]")]
    toleration: Vec<Toleration>,
}

impl Launch {
    pub fn request(&self, backend: Backend, name: Name, is_temporary: bool) -> Request {
        let Launch { shape, slurm, kubernetes } = self;
        Request {
            name,
            backend,
            is_temporary,
            workers: shape.workers,
            worker: Resources { cpus: shape.worker_cpus, memory: shape.worker_memory },
            coordinator: Resources { cpus: shape.coordinator_cpus, memory: shape.coordinator_memory },
            until_idle: Some(shape.until_idle).filter(|&time| time != Duration::MAX),
            wait: shape.wait,
            environment: shape.env.clone(),
            listen: shape.listen.clone(),
            slurm: SlurmOptions {
                partition: slurm.partition.clone(),
                coordinator_partition: slurm.coordinator_partition.clone(),
                account: slurm.account.clone(),
                time: slurm.time.clone(),
                sbatch: slurm.sbatch.clone(),
            },
            kubernetes: KubernetesOptions {
                image: kubernetes.image.clone(),
                pull_secret: kubernetes.pull_secret.clone(),
                kubeconfig: kubernetes.kubeconfig.clone(),
                context: kubernetes.context.clone(),
                namespace: kubernetes.namespace.clone(),
                exposure: kubernetes.expose,
                storage_class: kubernetes.storage_class.clone(),
                volume_size: kubernetes.volume_size,
                queue: kubernetes.queue.clone(),
                node_selector: kubernetes.node_selector.clone(),
                tolerations: kubernetes.toleration.clone(),
            },
        }
    }

    /// The flags that were given and mean nothing to this backend.
    pub fn inapplicable_flags(&self, backend: Backend) -> Vec<&'static str> {
        let Launch { shape, slurm, kubernetes } = self;
        let (on_slurm, on_kubernetes) = (backend == Backend::Slurm, backend == Backend::Kubernetes);
        let flags = [
            ("--coordinator-cpus", shape.coordinator_cpus.is_some(), backend != Backend::Local),
            ("--listen", shape.listen.is_some(), !on_kubernetes),
            ("--partition", slurm.partition.is_some(), on_slurm),
            ("--coordinator-partition", slurm.coordinator_partition.is_some(), on_slurm),
            ("--account", slurm.account.is_some(), on_slurm),
            ("--time", slurm.time.is_some(), on_slurm),
            ("--sbatch", !slurm.sbatch.is_empty(), on_slurm),
            ("--image", kubernetes.image.is_some(), on_kubernetes),
            ("--pull-secret", kubernetes.pull_secret.is_some(), on_kubernetes),
            ("--kubeconfig", kubernetes.kubeconfig.is_some(), on_kubernetes),
            ("--context", kubernetes.context.is_some(), on_kubernetes),
            ("--namespace", kubernetes.namespace.is_some(), on_kubernetes),
            ("--expose", kubernetes.expose.is_some(), on_kubernetes),
            ("--storage-class", kubernetes.storage_class.is_some(), on_kubernetes),
            ("--volume-size", kubernetes.volume_size.is_some(), on_kubernetes),
            ("--queue", kubernetes.queue.is_some(), on_kubernetes),
            ("--node-selector", !kubernetes.node_selector.is_empty(), on_kubernetes),
            ("--toleration", !kubernetes.toleration.is_empty(), on_kubernetes),
        ];
        flags.into_iter().filter(|&(_, is_given, applies)| is_given && !applies).map(|(flag, ..)| flag).collect()
    }
}
