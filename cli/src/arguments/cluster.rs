//! The commands and flags of a cluster. No flag takes a secret as its value: tokens and keys are read from files.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use lockstep::Cluster;
use lockstep_rpc::{Access, DEFAULT_ADDRESS};
use lockstep_task::JobId;

use super::output::Output;
use super::values::{age, duration, flag, idleness, job, lease, retention, size};

#[derive(Args)]
#[command(next_help_heading = "Cluster")]
pub struct Remote {
    /// Run on this coordinator, or on the cluster of this name, and not in this process
    #[arg(long, value_name = "URL|NAME")]
    pub cluster: Option<String>,
    /// Print the job's id and return. `lockstep jobs watch` has the report, and takes --evidence, --vcd and --witness
    #[arg(long, requires = "cluster", conflicts_with_all = ["evidence", "vcd", "witness"])]
    pub detach: bool,
    /// The job's priority, from -10 to 10; each step up doubles its share of the workers
    #[arg(long, value_name = "N", default_value_t = 0, requires = "cluster", allow_negative_numbers = true)]
    #[arg(value_parser = clap::value_parser!(i32).range(-10..=10))]
    pub priority: i32,
    #[command(flatten)]
    pub connection: ConnectionFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Cluster")]
pub struct ConnectionFlags {
    /// A file with the token that the coordinator asks for
    #[arg(long, value_name = "FILE", env = "LOCKSTEP_TOKEN_FILE", global = true)]
    token_file: Option<PathBuf>,
    /// The authority that signs the coordinator's certificate [default: the system's]
    #[arg(long, value_name = "FILE", env = "LOCKSTEP_TLS_CA", global = true)]
    tls_ca: Option<PathBuf>,
    /// The name in the coordinator's certificate [default: the URL's host]
    #[arg(long, value_name = "NAME", env = "LOCKSTEP_TLS_NAME", global = true)]
    tls_name: Option<String>,
    /// A client certificate to show to the coordinator
    #[arg(long, value_name = "FILE", env = "LOCKSTEP_TLS_CERT", requires = "tls_key", global = true)]
    tls_cert: Option<PathBuf>,
    /// The private key for --tls-cert
    #[arg(long, value_name = "FILE", env = "LOCKSTEP_TLS_KEY", requires = "tls_cert", global = true)]
    tls_key: Option<PathBuf>,
    /// Allow plain http beyond this machine
    #[arg(long, global = true)]
    insecure: bool,
    /// How long to keep trying to reach a coordinator that has gone away
    #[arg(long, value_name = "TIME", default_value = "10m", value_parser = duration, global = true)]
    pub reconnect: Duration,
}

impl ConnectionFlags {
    pub fn access(&self, url: &str) -> Access {
        Access {
            url: url.into(),
            token_file: self.token_file.clone(),
            authority: self.tls_ca.clone(),
            server_name: self.tls_name.clone(),
            identity: self.tls_cert.clone().zip(self.tls_key.clone()),
            insecure: self.insecure,
        }
    }

    pub fn cluster(&self, url: &str) -> Cluster {
        let mut cluster = Cluster::new(url);
        Access {
            url: _,
            token_file: cluster.token_file,
            authority: cluster.tls_ca,
            server_name: cluster.tls_name,
            identity: cluster.tls_identity,
            insecure: cluster.insecure,
        } = self.access(url);
        cluster.reconnect = self.reconnect;
        cluster
    }

    pub fn has_credentials(&self) -> bool {
        self.token_file.is_some() || self.tls_ca.is_some() || self.tls_cert.is_some()
    }

    /// Replaces the credentials from the flags by those of the given `Access`, and returns its URL.
    pub fn use_credentials(
        &mut self,
        Access { url, token_file, authority, server_name, identity, insecure }: Access,
    ) -> String {
        let (tls_cert, tls_key) = identity.unzip();
        *self = ConnectionFlags {
            token_file,
            tls_ca: authority,
            tls_name: server_name,
            tls_cert,
            tls_key,
            insecure,
            ..*self
        };
        url
    }

    /// The flags that make another process connect to the coordinator in the same way.
    pub fn flags(&self) -> Vec<OsString> {
        let ConnectionFlags { token_file, tls_ca, tls_name, tls_cert, tls_key, insecure, reconnect } = self;
        let files = [("token-file", token_file), ("tls-ca", tls_ca), ("tls-cert", tls_cert), ("tls-key", tls_key)];
        let files = files.into_iter().filter_map(|(name, path)| Some(flag(name, path.as_ref()?)));
        let reconnect = flag("reconnect", humantime::format_duration(*reconnect).to_string());
        let name = tls_name.iter().map(|name| flag("tls-name", name));
        files.chain(name).chain([reconnect]).chain(insecure.then(|| "--insecure".into())).collect()
    }
}

#[derive(Args)]
pub struct Coordinator {
    /// The address to listen on; port 0 picks a free one. Beyond loopback it needs TLS and credentials, or --insecure
    #[arg(long, value_name = "ADDR", default_value = DEFAULT_ADDRESS)]
    pub listen: String,
    /// Where jobs, designs and results are kept. A restart with the same folder resumes the jobs
    #[arg(long, value_name = "DIR")]
    pub state: PathBuf,
    /// How long a worker may be silent before its tasks go to others
    #[arg(long, value_name = "TIME", default_value = "15s", value_parser = lease)]
    pub lease: Duration,
    /// Delete jobs this long after they have ended, such as 7d [default: keep them]
    #[arg(long, value_name = "TIME", value_parser = retention)]
    pub retain: Option<Duration>,
    /// Estimated memory for open jobs, beyond which submissions wait [default: 80% of the machine's or cgroup's]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory: Option<u64>,
    /// Write the URL here, with this host's name if it listens on every address
    #[arg(long, value_name = "FILE")]
    pub address_file: Option<PathBuf>,
    /// Stop once there has been no open job and no regression for this long
    #[arg(long, value_name = "TIME|never", value_parser = idleness)]
    pub until_idle: Option<Duration>,

    /// The coordinator's certificate chain, as PEM
    #[arg(long, value_name = "FILE", requires = "tls_key", help_heading = "Trust")]
    pub tls_cert: Option<PathBuf>,
    /// The private key for --tls-cert
    #[arg(long, value_name = "FILE", requires = "tls_cert", help_heading = "Trust")]
    pub tls_key: Option<PathBuf>,
    /// A file with the token that admits clients
    #[arg(long, value_name = "FILE", help_heading = "Trust")]
    pub client_token_file: Option<PathBuf>,
    /// A file with the token that admits workers
    #[arg(long, value_name = "FILE", help_heading = "Trust")]
    pub worker_token_file: Option<PathBuf>,
    /// An authority whose certificates admit clients
    #[arg(long, value_name = "FILE", help_heading = "Trust")]
    pub client_ca: Option<PathBuf>,
    /// An authority whose certificates admit workers
    #[arg(long, value_name = "FILE", help_heading = "Trust")]
    pub worker_ca: Option<PathBuf>,
    /// Listen beyond loopback without TLS or credentials
    #[arg(long, help_heading = "Trust")]
    pub insecure: bool,
}

#[derive(Args)]
pub struct Worker {
    /// The coordinator to connect to, or the name of its cluster
    #[arg(long, alias = "cluster", value_name = "URL|NAME", default_value = DEFAULT_ADDRESS)]
    pub coordinator: String,
    /// How many tasks run at once [default: the CPUs granted]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Memory for all engines together, such as 8G [default: 80% of what the machine, cgroup or Slurm job has]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory: Option<u64>,
    /// The worker's name in logs and `lockstep jobs workers` [default: the host's name and the process id]
    #[arg(long)]
    pub name: Option<String>,
    /// Exit 0 once the coordinator has had no open job and no regression for this long, and 75 if stopped before
    #[arg(long, value_name = "TIME|never", value_parser = idleness)]
    pub until_idle: Option<Duration>,
    #[command(flatten)]
    pub connection: ConnectionFlags,
}

#[derive(Args)]
pub struct Jobs {
    /// The coordinator to ask, or the name of its cluster [default: the one cluster that is up, or 127.0.0.1:7117]
    #[arg(long, value_name = "URL|NAME", env = "LOCKSTEP_CLUSTER", global = true)]
    #[arg(alias = "coordinator", hide_env_values = true, help_heading = "Cluster")]
    pub cluster: Option<String>,
    #[command(flatten)]
    pub connection: ConnectionFlags,
    #[command(subcommand)]
    pub command: JobsCommand,
}

#[derive(Subcommand)]
pub enum JobsCommand {
    /// List the jobs, the oldest first
    List {
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Show a job's progress until it ends, then report and exit as `check` or `prove` would
    Watch {
        #[arg(value_parser = job)]
        job: JobId,
        #[command(flatten)]
        output: Output,
    },
    /// Report on a job that has ended. Exits 3 if it has not
    Fetch {
        #[arg(value_parser = job)]
        job: JobId,
        #[command(flatten)]
        output: Output,
    },
    /// End jobs, keeping what they have found
    Cancel {
        #[arg(value_name = "JOB", value_parser = job, required = true)]
        jobs: Vec<JobId>,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Delete jobs that have ended, with their designs and models
    Prune {
        /// Only jobs that ended at least this long ago, such as 7d; 0 for all
        #[arg(long, value_name = "TIME", value_parser = age)]
        older_than: Duration,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// List the workers that are connected
    Workers {
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
}

impl JobsCommand {
    pub fn wants_json(&self) -> bool {
        match self {
            Self::Watch { output, .. } | Self::Fetch { output, .. } => output.json,
            Self::List { json } | Self::Cancel { json, .. } | Self::Prune { json, .. } | Self::Workers { json } => {
                *json
            }
        }
    }
}
