//! The command line. Scripts rely on every flag here.

mod cluster;
mod examples;
mod launch;
mod regress;
#[cfg(test)]
mod tests;
mod values;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};
pub use cluster::{Coordinator, Dialling, Jobs, JobsCommand, Remote, Worker};
pub use launch::{BACKENDS, Choice, ClusterCommand, Launch, Up};
use lockstep_coordinator::{Method, Settings};
use lockstep_notions::{Hold, Init, Matching, Options};
pub use regress::{Regress, flag};
pub use values::define;
pub use values::{Asked, NOTIONS};
use values::{method, parameter, seconds, size};

use crate::check::Question;
use crate::files::Files;

/// A sequential equivalence checker for hardware.
#[derive(Parser)]
#[command(name = "lockstep", version, after_help = format!("{}\n\n{}", examples::OVERVIEW, examples::EXIT_CODES))]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Prove that two designs behave alike, or show the cycle in which they differ
    #[command(after_help = format!("{}\n\n{}\n\n{}", values::notions(), examples::CHECK, examples::EXIT_CODES))]
    Check(Box<Check>),
    /// Prove the safety properties of an AIGER or BTOR2 model, or show a run that violates one
    #[command(after_help = format!("{}\n\n{}", examples::PROVE, examples::EXIT_CODES))]
    Prove(Prove),
    /// Check saved evidence again, with no engine involved
    #[command(after_help = examples::VERIFY)]
    Verify(Verify),
    /// Run the checks of a regression file, and report on them all
    #[command(after_help = examples::REGRESS)]
    Regress(Box<Regress>),
    /// Start, inspect and stop a cluster on this machine, Slurm or Kubernetes
    #[command(after_help = examples::CLUSTER)]
    Cluster {
        #[command(subcommand)]
        command: ClusterCommand,
    },
    /// Share out the jobs of a cluster, and keep their results
    #[command(after_help = examples::COORDINATOR)]
    Coordinator(Coordinator),
    /// Run a coordinator's tasks
    #[command(after_help = examples::WORKER)]
    Worker(Worker),
    /// List, follow, cancel, fetch and prune the jobs of a cluster
    #[command(after_help = examples::JOBS)]
    Jobs(Jobs),
    /// Print a script that completes commands and flags in a shell
    #[command(after_help = examples::COMPLETIONS)]
    Completions { shell: clap_complete::Shell },
    /// Write a man page for each command
    #[command(after_help = examples::MAN)]
    Man {
        /// It is made if it does not exist
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    #[command(name = lockstep_cluster::HOST_COMMAND, hide = true)]
    EngineHost,
}

impl Command {
    pub fn wants_json(&self) -> bool {
        match self {
            Command::Check(check) => check.run.output.json,
            Command::Prove(prove) => prove.run.output.json,
            Command::Verify(verify) => verify.json,
            Command::Regress(regress) => regress.json,
            Command::Cluster { command } => command.wants_json(),
            Command::Jobs(jobs) => jobs.command.wants_json(),
            Command::Coordinator(_) | Command::Worker(_) | Command::EngineHost => false,
            Command::Completions { .. } | Command::Man { .. } => false,
        }
    }
}

#[derive(Args)]
pub struct Check {
    /// The reference design: Verilog, SystemVerilog, a file list (.f), Yosys JSON, AIGER, BTOR2, BENCH or BLIF, plain or gzipped
    pub spec: PathBuf,
    /// The design to compare with it
    #[arg(value_name = "IMPL")]
    pub implementation: PathBuf,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub meaning: Meaning,
    #[command(flatten)]
    pub run: Run,
}

#[derive(Args)]
pub struct Prove {
    /// Its bad states are the properties, or its outputs if it has none
    pub model: PathBuf,
    #[command(flatten)]
    pub run: Run,
}

#[derive(Args)]
pub struct Verify {
    /// A folder written by --evidence
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// Have Yosys elaborate the saved RTL again, and do not take the saved result of that on trust
    #[arg(long)]
    pub elaborate: bool,
    /// Print one JSON object, and nothing else on stdout
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
#[command(next_help_heading = "What is compared")]
pub struct Meaning {
    /// What "equivalent" means; see the list below
    #[arg(long, default_value_t)]
    notion: Asked,
    /// Start values: `declared`, `zero` for flops that have none, or `unknown` to drop them all
    #[arg(long, default_value_t)]
    init: Init,
    /// Compare outputs from cycle K on; the first cycle is 0
    #[arg(long, value_name = "K", default_value_t = 0)]
    from_cycle: u32,
    /// Hold an input at V in cycles 0 to K-1, and compare from K on; repeatable
    #[arg(long, value_name = "NAME=V:K")]
    reset: Vec<Hold>,
    /// Apply this stimulus file in the first cycles, and compare after it
    #[arg(long, value_name = "FILE")]
    reboot: Option<PathBuf>,
    /// Leave out the outputs whose names match, with `*` and `?` as wildcards; repeatable
    #[arg(long, value_name = "PATTERN")]
    ignore: Vec<String>,
    /// The impl's outputs come K cycles after the spec's
    #[arg(long, value_name = "K", default_value_t = 0)]
    latency: u32,
    /// Do not prove that the start state chosen for the spec hides no difference behind an X; only simulate that
    #[arg(long)]
    trust_start: bool,
    /// A Boolean expression that holds after the opening cycles, such as `se=0` or `!(rd & wr)`; repeatable
    #[arg(long, value_name = "EXPR")]
    assume: Vec<String>,
    /// An input that toggles, where the designs need the step model; options then count its periods; repeatable
    #[arg(long, value_name = "NAME")]
    clock: Vec<String>,
    /// Prove in slices: by this file of cuts, constraints and properties, or cut at paired flops and module boundaries
    #[arg(long, value_name = "FILE|auto")]
    slices: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Reading and pairing")]
pub struct Reading {
    /// A library of cells; repeatable
    #[arg(long, value_name = "FILE")]
    liberty: Vec<PathBuf>,
    /// More Verilog files or file lists of the spec
    #[arg(long, value_name = "FILE", num_args = 1..)]
    spec_files: Vec<PathBuf>,
    /// More Verilog files or file lists of the impl
    #[arg(long, value_name = "FILE", num_args = 1..)]
    impl_files: Vec<PathBuf>,
    /// A folder to look for included files in; repeatable
    #[arg(long, short = 'I', value_name = "DIR")]
    include: Vec<PathBuf>,
    /// A Verilog macro; repeatable
    #[arg(long, short = 'D', value_name = "NAME[=TEXT]", value_parser = define)]
    define: Vec<String>,
    /// A parameter of both top modules; repeatable
    #[arg(long, short = 'G', value_name = "NAME=VALUE", value_parser = parameter)]
    param: Vec<String>,
    /// As -I, for the spec alone
    #[arg(long, value_name = "DIR")]
    spec_include: Vec<PathBuf>,
    /// As -I, for the impl alone
    #[arg(long, value_name = "DIR")]
    impl_include: Vec<PathBuf>,
    /// As -D, for the spec alone
    #[arg(long, value_name = "NAME[=TEXT]", value_parser = define)]
    spec_define: Vec<String>,
    /// As -D, for the impl alone
    #[arg(long, value_name = "NAME[=TEXT]", value_parser = define)]
    impl_define: Vec<String>,
    /// As -G, for the spec alone
    #[arg(long, value_name = "NAME=VALUE", value_parser = parameter)]
    spec_param: Vec<String>,
    /// As -G, for the impl alone
    #[arg(long, value_name = "NAME=VALUE", value_parser = parameter)]
    impl_param: Vec<String>,
    /// The top module or model [default: the module that no other uses, or the first model of a BLIF file]
    #[arg(long, value_name = "NAME")]
    top: Option<String>,
    /// That of the impl, if it has another name
    #[arg(long, value_name = "NAME")]
    impl_top: Option<String>,
    /// Do not look into the modules and cells whose names match, but compare their inputs; repeatable
    #[arg(long, value_name = "PATTERN")]
    blackbox: Vec<String>,
    /// Renames: on each line a name or pattern of the spec, and then the impl's
    #[arg(long, value_name = "FILE")]
    map: Option<PathBuf>,
    /// Pair ports by `name` or `position` [default: by name, or by position if neither file has names]
    #[arg(long = "match", value_name = "HOW")]
    matching: Option<Matching>,
}

impl Meaning {
    pub fn question(self, designs: [PathBuf; 2], reading: Reading) -> Question {
        let options = Options {
            notion: self.notion.first(),
            init: self.init,
            from_cycle: self.from_cycle,
            resets: self.reset,
            assumptions: self.assume,
            ignore: self.ignore,
            latency: self.latency,
            trust_start: self.trust_start,
            clocks: self.clock,
            matching: reading.matching,
            top: reading.top,
            impl_top: reading.impl_top,
            blackboxes: reading.blackbox,
            defines: reading.define,
            spec_defines: reading.spec_define,
            impl_defines: reading.impl_define,
            parameters: reading.param,
            spec_parameters: reading.spec_param,
            impl_parameters: reading.impl_param,
            ..Options::default()
        };
        let files = Files {
            designs: designs.into(),
            parts: [reading.spec_files, reading.impl_files],
            libraries: reading.liberty,
            folders: [reading.spec_include, reading.impl_include].map(|own| [own, reading.include.clone()].concat()),
            reboot: self.reboot,
            map: reading.map,
            slices: self.slices,
        };
        Question { files, asked: self.notion, options }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Search")]
pub struct Run {
    /// Only these of simulate, strengthen, bmc, induction, pdr, justify and bdd
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = method)]
    engine: Vec<Method>,
    /// The deepest cycle that BMC looks at
    #[arg(long, value_name = "K")]
    depth: Option<u32>,
    /// Report the earliest cycle in which a difference can show
    #[arg(long)]
    shortest: bool,
    /// Decide every output, and do not stop at the first difference
    #[arg(long)]
    keep_going: bool,
    /// How many engines run at once [default: the CPUs granted, or on a cluster no limit]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Stop after this long and report what is known
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Stop at this much memory, such as 512M or 8G, and report what is known. On a cluster, the limit of each task
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory: Option<u64>,
    /// Varies the random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Keep results in this folder, and prove again only what has changed
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
    /// The most room that the cache takes
    #[arg(long, value_name = "SIZE", value_parser = size, default_value = "1G", env = "LOCKSTEP_CACHE_SIZE")]
    pub cache_size: u64,
    /// The benchmark's baseline for SSAT→
    #[arg(long, hide = true)]
    encode_candidates: bool,
    /// The benchmark's baseline for sharing invariants
    #[arg(long, hide = true)]
    no_sharing: bool,
    /// For `regress`: stop as on SIGTERM once stdin is closed
    #[arg(long, hide = true)]
    pub tethered: bool,

    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub remote: Remote,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Write certificates, traces and copies of the inputs here, and check them before answering
    #[arg(long, value_name = "DIR")]
    pub evidence: Option<PathBuf>,
    /// Write the reported trace as a waveform
    #[arg(long, value_name = "FILE")]
    pub vcd: Option<PathBuf>,
    /// Write the reported trace as an AIGER witness
    #[arg(long, value_name = "FILE")]
    pub witness: Option<PathBuf>,
    /// Write the reported trace as a Verilog file that holds the designs too, and fails in a simulator
    #[arg(long, value_name = "FILE")]
    pub testbench: Option<PathBuf>,
    /// Write the aligning sequence of --notion align, as --reboot reads it
    #[arg(long, value_name = "FILE")]
    pub sequence: Option<PathBuf>,
    /// Print one JSON object, and nothing else on stdout
    #[arg(long)]
    pub json: bool,
    /// Show no progress
    #[arg(long, short)]
    pub quiet: bool,
    /// Log each reduction and each engine's result
    #[arg(long, short, conflicts_with = "quiet")]
    pub verbose: bool,
    /// For `regress`: put the signals that show a failure in the JSON
    #[arg(long, hide = true)]
    pub waveform: bool,
}

impl Run {
    pub fn settings(&self) -> Settings {
        Settings {
            methods: if self.engine.is_empty() { Method::SELECTABLE.into() } else { self.engine.clone() },
            depth: self.depth,
            shortest: self.shortest,
            keep_going: self.keep_going,
            // Whoever fetches a detached job may want evidence.
            certify: self.output.evidence.is_some() || self.remote.detach,
            encode_candidates: self.encode_candidates,
            share: !self.no_sharing,
            seed: self.seed,
            priority: self.remote.priority,
            timeout: self.timeout,
            threads: self.threads.map(usize::from),
            memory: self.memory,
        }
    }
}
