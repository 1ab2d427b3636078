//! The command line. Users' scripts rely on every flag that is not hidden, so none may be renamed or removed.

mod check;
mod cluster;
mod examples;
mod launch;
mod output;
mod regress;
#[cfg(test)]
mod tests;
mod values;

use std::ffi::OsString;
use std::path::PathBuf;

pub use check::{Check, Diff, Prove, Run};
use clap::{Args, FromArgMatches, Parser, Subcommand};
pub use cluster::{ConnectionFlags, Coordinator, Jobs, JobsCommand, Worker};
pub use launch::{BACKENDS, Choice, ClusterCommand, Launch, Up};
pub use output::{LogFormat, Logging, Output};
pub use regress::Regress;
pub use values::{ENGINES, NOTIONS, flag};

/// A sequential equivalence checker for hardware.
#[derive(Parser)]
#[command(name = "lockstep", version, after_help = format!("{}\n\n{}", examples::OVERVIEW, examples::EXIT_CODES))]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub logging: Logging,
}

impl Arguments {
    /// Parses this process's command line, and exits if it is wrong or asks for help.
    pub fn read() -> Arguments {
        let words = Vec::from_iter(std::env::args_os());
        Arguments::of_one_check(&words).unwrap_or_else(|| Arguments::parse_from(words))
    }

    /// Parses a valid `check` or `prove` with that command's flags alone, since defining those of every command takes a
    /// twentieth of a small check's time. Help and errors are left to the full parser.
    fn of_one_check(words: &[OsString]) -> Option<Arguments> {
        fn parse<Flags: Args>(words: &[OsString], command: fn(Flags) -> Command) -> Option<Arguments> {
            let definition = Logging::augment_args(Flags::augment_args(clap::Command::new("lockstep")));
            let matches = definition.no_binary_name(true).try_get_matches_from(words).ok()?;
            let command = command(Flags::from_arg_matches(&matches).ok()?);
            Some(Arguments { command, logging: Logging::from_arg_matches(&matches).ok()? })
        }
        match words {
            [_, verb, rest @ ..] if verb == "check" => parse(rest, Command::Check),
            [_, verb, rest @ ..] if verb == "prove" => parse(rest, Command::Prove),
            _ => None,
        }
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Prove that two designs behave alike, or show the cycle in which they differ
    #[command(after_help = format!("{}\n\n{}\n\n{}", values::notions(), examples::CHECK, examples::EXIT_CODES))]
    Check(Box<Check>),
    /// Check a design in the working tree against the same design at a git revision
    #[command(after_help = format!("{}\n\n{}\n\n{}", values::notions(), examples::DIFF, examples::EXIT_CODES))]
    Diff(Box<Diff>),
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
        /// The folder for the pages, which is made if it does not exist
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    #[command(name = lockstep_agent::HOST_COMMAND, hide = true)]
    EngineHost,
}

impl Command {
    pub fn wants_json(&self) -> bool {
        match self {
            Command::Check(check) => check.run.output.json,
            Command::Diff(diff) => diff.run.output.json,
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
