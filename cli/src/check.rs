//! `check` and `prove`: reads the files, and has the job done here or on a cluster.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use lockstep_cluster::Telemetry;
use lockstep_coordinator::Settings;
use lockstep_netlist::Source;
use lockstep_notions::{Options, Problem};
use lockstep_task::Model;

use crate::arguments::Run;
use crate::limits::Limits;
use crate::progress::Progress;
use crate::report::{self, SCHEMA, print};
use crate::session::{Session, Solved, replay};
use crate::{Error, embedded, keep, remote};

/// Returns the exit code.
pub fn run(paths: Vec<PathBuf>, options: Options, run: &Run) -> Result<i32, Error> {
    let url = run.remote.cluster.as_deref();
    let limits = Limits::start(run.timeout, run.memory.filter(|_| url.is_none()))?;
    keep::protect_inputs(&paths, &run.output)?;
    let telemetry = url.map(|_| Telemetry::from_environment("lockstep")).transpose()?.unwrap_or_default();
    let client = url.map(|url| remote::client(url, &run.remote.dialling, &telemetry)).transpose()?;
    let mut session =
        Session { output: &run.output, limits, progress: Progress::new(&run.output), client: client.as_ref() };

    let notion = (paths.len() == 2).then_some(options.notion);
    let load = move || {
        let sources = paths.iter().map(|path| Source::open(path)).collect::<Result<_, _>>()?;
        Problem::new(sources, options)
    };
    let problem = match session.limits.guard(Duration::ZERO, load) {
        Ok(problem) => Arc::new(problem?),
        Err(halt) => {
            let reason = format!("{} while the files were being read", halt.reason());
            return Ok(report::unfinished(notion, None, &reason, session.limits.elapsed(), run.output.json));
        }
    };
    if problem.outputs.is_empty() && !problem.is_equivalence() {
        let path = problem.designs[0].source.path.display();
        return Err(Error::Usage(format!(
            "{path}: the model has no bad states and no outputs, so there is nothing to prove"
        )));
    }
    session.prepare(&problem)?;

    let (root, settings) = (Arc::new(Model::of(&problem.safety)), run.settings());
    let solved = if let Some(client) = &client {
        let mut watcher = remote::Watcher::new(&session.limits, &mut session.progress, true);
        let job = remote::submit(client, &problem, &root, &settings, &mut watcher)?;
        if run.remote.detach {
            let json = serde_json::json!({"schema": SCHEMA, "job": job.to_string()});
            print(&if run.output.json { json.to_string() } else { job.to_string() });
            return Ok(0);
        }
        remote::finish(client, job, root, settings.certify, &mut watcher)?
    } else {
        solve_here(&problem, root, &settings, &mut session)?
    };
    session.report(problem, &settings, solved, None)
}

fn solve_here(
    problem: &Problem,
    root: Arc<Model>,
    settings: &Settings,
    session: &mut Session,
) -> Result<Solved, Error> {
    // Traces are replayed as they come, so that little is left to do when the run is stopped.
    let mut replays = Vec::new();
    let Session { limits, progress, .. } = session;
    let solved = embedded::solve(root, settings, limits, |scheduler, job| {
        replay(problem, scheduler.ledger(job).map_or(&[], |ledger| ledger.traces()), &mut replays)?;
        let now = limits.elapsed();
        progress.is_due(now).then(|| scheduler.progress(job)).flatten().inspect(|job| progress.update(job, now));
        Ok(())
    })?;
    Ok(Solved { replays, ..solved })
}
