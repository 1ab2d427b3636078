//! The command line. Scripts rely on every flag here.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};
use lockstep_coordinator::{Method, Settings};
use lockstep_notions::{Hold, Init, Matching, Notion, Options};

const EXAMPLES: &str = "\
Examples:
  lockstep check gold.blif retimed.blif
  lockstep check gold.bench new.bench --init zero --evidence proof
  lockstep check gold.aig new.aig --notion reset --reset rst=1:2 --assume se=0
  lockstep prove model.aig --timeout 60
  lockstep verify proof

Exit codes:
  0 equivalent or proved    1 different or failed    2 bad usage or input
  3 undecided               4 vacuous                5 internal error
  `verify` exits 0 for valid evidence and 1 for invalid";

/// A sequential equivalence checker for hardware.
#[derive(Parser)]
#[command(name = "lockstep", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Prove that two designs behave alike, or show the cycle in which they differ
    #[command(after_help = EXAMPLES)]
    Check(Check),
    /// Prove the safety properties of an AIGER model, or show a run that violates one
    Prove(Prove),
    /// Check saved evidence again, with no engine involved
    Verify(Verify),
}

impl Command {
    pub fn wants_json(&self) -> bool {
        match self {
            Command::Check(Check { run, .. }) | Command::Prove(Prove { run, .. }) => run.json,
            Command::Verify(verify) => verify.json,
        }
    }
}

#[derive(Args)]
pub struct Check {
    /// The reference design: AIGER, BENCH or BLIF, plain or gzipped
    pub spec: PathBuf,
    /// The design to compare with it
    #[arg(value_name = "IMPL")]
    pub implementation: PathBuf,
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
    /// Print one JSON object, and nothing else on stdout
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
#[command(next_help_heading = "What is compared")]
pub struct Meaning {
    /// `safe`: each impl start state acts like some spec start state. `reset`: all start states act alike
    #[arg(long, default_value_t)]
    notion: Notion,
    /// Start values: `declared`, `zero` for flops that have none, or `unknown` to drop them all
    #[arg(long, default_value_t)]
    init: Init,
    /// Compare outputs from cycle K on; the first cycle is 0
    #[arg(long, value_name = "K", default_value_t = 0)]
    from_cycle: u32,
    /// Hold an input at V in cycles 0 to K-1, and compare from K on; repeatable
    #[arg(long, value_name = "NAME=V:K")]
    reset: Vec<Hold>,
    /// A Boolean expression that holds in every compared cycle, such as `se=0` or `!(rd & wr)`; repeatable
    #[arg(long, value_name = "EXPR")]
    assume: Vec<String>,
    /// Pair ports by `name` or `position` [default: by name, or by position if neither file has names]
    #[arg(long = "match", value_name = "HOW")]
    matching: Option<Matching>,
    /// The top model of a BLIF file [default: its first]
    #[arg(long, value_name = "NAME")]
    top: Option<String>,
}

impl Meaning {
    pub fn options(self) -> Options {
        let Meaning { notion, init, from_cycle, reset, assume, matching, top } = self;
        Options { notion, init, from_cycle, resets: reset, assumptions: assume, matching, top, ties: None }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Search")]
pub struct Run {
    /// Only these of simulate, strengthen, bmc, induction and pdr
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
    pub keep_going: bool,
    /// How many engines run at once [default: the CPUs granted]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Stop after this long and report what is known
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Stop at this much memory, such as 512M or 8G, and report what is known
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory: Option<u64>,
    /// Varies the random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The benchmark's baseline for SSAT→
    #[arg(long, hide = true)]
    encode_candidates: bool,

    /// Write certificates, traces and copies of the inputs here, and check them before answering
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    pub evidence: Option<PathBuf>,
    /// Write the reported trace as a waveform
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub vcd: Option<PathBuf>,
    /// Write the reported trace as an AIGER witness
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub witness: Option<PathBuf>,
    /// Print one JSON object, and nothing else on stdout
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Show no progress
    #[arg(long, short, help_heading = "Output")]
    pub quiet: bool,
    /// Log each reduction and each engine's result
    #[arg(long, short, conflicts_with = "quiet", help_heading = "Output")]
    pub verbose: bool,
}

impl Run {
    pub fn settings(&self) -> Settings {
        Settings {
            methods: if self.engine.is_empty() { Method::SELECTABLE.into() } else { self.engine.clone() },
            depth: self.depth,
            shortest: self.shortest,
            keep_going: self.keep_going,
            certify: self.evidence.is_some(),
            encode_candidates: self.encode_candidates,
            seed: self.seed,
        }
    }
}

fn method(name: &str) -> Result<Method, String> {
    let found = Method::SELECTABLE.into_iter().find(|method| method.to_string() == name.trim());
    found.ok_or_else(|| format!("the engines are {}", Method::SELECTABLE.map(|method| method.to_string()).join(", ")))
}

fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or_else(|| "expected a number of seconds above 0".into())
}

/// Units are powers of 1024.
fn size(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power =
        ["", "K", "M", "G", "T"].iter().position(|&prefix| prefix == unit.trim_end_matches('B').trim_end_matches('I'));
    let bytes = number.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * 1024f64.powi(power as i32));
    bytes
        .filter(|&bytes| bytes >= 1.0)
        .map(|bytes| bytes as u64)
        .ok_or_else(|| "expected a size such as 512M or 8G".into())
}
