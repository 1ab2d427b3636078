//! One module for each command, or family of commands. Each returns its exit code.

mod check;
mod clusters;
mod daemons;
mod jobs;
mod manual;
mod profiles;
mod verify;

use lockstep::Error;

use crate::arguments::Command;
use crate::{regress, signals};

pub fn run(mut command: Command) -> Result<i32, Error> {
    let _cluster = profiles::apply(&mut command)?;
    match command {
        Command::Check(check) => check::run(check.request(), &check.run),
        Command::Diff(diff) => check::run(diff.request(), &diff.run),
        Command::Prove(prove) => check::run(prove.request(), &prove.run),
        Command::Verify(verify) => verify::run(&verify),
        Command::Regress(regress) => match regress.on.filter(|_| !regress.list) {
            Some(backend) => clusters::regress_on(backend, *regress),
            None => regress::run(&regress, regress.cluster.as_deref(), &signals::interruption()?),
        },
        Command::Coordinator(coordinator) => daemons::coordinator(coordinator),
        Command::Worker(worker) => daemons::worker(worker),
        Command::Jobs(jobs) => jobs::run(jobs),
        Command::Cluster { command } => clusters::run(command),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man { folder } => manual::pages(&folder),
        Command::EngineHost => Ok(lockstep_agent::host().map(|()| 0)?),
    }
}
