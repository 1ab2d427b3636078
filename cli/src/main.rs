//! The `lockstep` command: arguments, progress and reports. The algorithms are elsewhere.

mod arguments;
mod check;
mod clusters;
mod daemons;
mod embedded;
mod error;
mod files;
mod jobs;
mod keep;
mod limits;
mod lists;
mod manual;
mod memo;
mod profiles;
mod progress;
mod regress;
mod remote;
mod report;
mod search;
mod session;
mod targets;
mod verify;
mod yosys;

use arguments::{Arguments, Command};
use check::Question;
use clap::Parser;
use error::Error;
use files::Files;

fn main() {
    let arguments = Arguments::parse();
    let json = arguments.command.wants_json();
    let outcome = std::panic::catch_unwind(|| run(arguments.command));
    let outcome = outcome.unwrap_or_else(|_| Err(Error::Internal("Lockstep crashed".into())));
    // Engines may still be winding down or freeing memory, and nobody needs to wait for that.
    std::process::exit(outcome.unwrap_or_else(|error| error.report(json)));
}

/// Returns the exit code.
fn run(mut command: Command) -> Result<i32, Error> {
    let _cluster = profiles::apply(&mut command)?;
    match command {
        Command::Check(check) => {
            check::run(check.meaning.question([check.spec, check.implementation], check.reading), &check.run)
        }
        Command::Prove(prove) => {
            let files = Files { designs: vec![prove.model], ..Files::default() };
            check::run(Question { files, ..Question::default() }, &prove.run)
        }
        Command::Verify(verify) => verify::run(&verify),
        Command::Regress(regress) => match regress.on.filter(|_| !regress.list) {
            Some(backend) => clusters::regress_on(backend, *regress),
            None => regress::run(&regress, regress.cluster.as_deref(), None),
        },
        Command::Coordinator(coordinator) => daemons::coordinator(coordinator),
        Command::Worker(worker) => daemons::worker(worker),
        Command::Jobs(jobs) => jobs::run(jobs),
        Command::Cluster { command } => clusters::run(command),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man { folder } => manual::pages(&folder),
        Command::EngineHost => Ok(lockstep_cluster::host().map(|()| 0)?),
    }
}
