//! The flags of `regress`.

use std::path::PathBuf;

use clap::Args;
use lockstep_launch::Backend;

use super::cluster::ConnectionFlags;
use super::launch::{BACKENDS, Launch};

#[derive(Args)]
pub struct Regress {
    /// The regression file
    #[arg(value_name = "FILE.toml")]
    pub file: PathBuf,
    /// Run only the checks whose names match, with `*` and `?` as wildcards; repeatable
    #[arg(long, value_name = "PATTERN")]
    pub only: Vec<String>,
    /// Leave out the checks whose names match; repeatable
    #[arg(long, value_name = "PATTERN")]
    pub skip: Vec<String>,
    /// Print the names of the checks, and run none
    #[arg(long, conflicts_with_all = ["junit", "html"])]
    pub list: bool,
    /// Threads shared among the checks [default: the CPUs granted]. On a cluster, how many checks run at once
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Keep proofs and the history here, so that a rerun costs only what has changed
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
    /// Keep verdicts and times here, to report changes and start the longest checks first [default: in the cache]
    #[arg(long, value_name = "FILE")]
    pub history: Option<PathBuf>,

    /// Write a report as JUnit XML
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub junit: Option<PathBuf>,
    /// Write a report as one self-contained HTML page
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub html: Option<PathBuf>,
    /// Print one JSON object, and nothing else on stdout
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Show no progress
    #[arg(long, short, help_heading = "Output")]
    pub quiet: bool,

    /// Run on this coordinator, or on the cluster of this name. The coordinator shows the report on a live web page
    #[arg(long, value_name = "URL|NAME", help_heading = "Cluster")]
    pub cluster: Option<String>,
    /// Start a cluster on this backend, run on it, and take it down again
    #[arg(long, value_name = BACKENDS, conflicts_with = "cluster", help_heading = "Cluster")]
    pub on: Option<Backend>,
    #[command(flatten)]
    pub connection: ConnectionFlags,
    #[command(flatten)]
    pub launch: Launch,
}
