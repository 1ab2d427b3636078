//! `lockstep jobs`.

use std::sync::Arc;
use std::time::Duration;

use lockstep_cluster::proto::FetchRequest;
use lockstep_cluster::{Client, Failure, Telemetry, wire};
use lockstep_task::{JobId, Model};

use crate::arguments::{Jobs, JobsCommand, Output};
use crate::limits::Limits;
use crate::progress::Progress;
use crate::report::{self, farm, print};
use crate::session::{Session, Solved};
use crate::{Error, keep, remote};

/// Returns the exit code.
pub fn run(Jobs { cluster, dialling, command }: Jobs) -> Result<i32, Error> {
    let telemetry = Telemetry::from_environment("lockstep")?;
    let client = remote::client(&cluster, &dialling, &telemetry)?;
    match command {
        JobsCommand::Watch { job, output } => return fetch(&client, job, &output, true),
        JobsCommand::Fetch { job, output } => return fetch(&client, job, &output, false),
        JobsCommand::List { json } => print(&farm::jobs(&client.list()?, json)),
        JobsCommand::Workers { json } => print(&farm::workers(&client.workers()?, json)),
        JobsCommand::Prune { older_than, json } => print(&farm::pruned(&client.prune(older_than)?, json)),
        JobsCommand::Cancel { jobs, json } => {
            jobs.iter().try_for_each(|&job| client.status(job).map(drop)).map_err(|failure| match failure {
                Failure::Usage(why) => Failure::Usage(format!("{why}, so none was cancelled")),
                other => other,
            })?;
            let cancel = |&job| client.cancel(job, false, &mut ()).and_then(|()| client.status(job));
            print(&farm::jobs(&jobs.iter().map(cancel).collect::<Result<Vec<_>, _>>()?, json));
        }
    }
    Ok(0)
}

/// Reports on a job as the command that submitted it would have. Stopping this leaves the job running.
fn fetch(client: &Client, job: JobId, output: &Output, waits: bool) -> Result<i32, Error> {
    keep::protect_inputs(&[], output)?;
    let status = client.status(job)?;
    let mut session =
        Session { output, limits: Limits::start(None, None)?, progress: Progress::new(output), client: Some(client) };
    let mut watcher = remote::Watcher::new(&session.limits, &mut session.progress, true);
    if !wire::has_ended(&status) && (!waits || client.wait(job, &mut watcher)?.is_none()) {
        let reason = format!("job {job} has not ended; `lockstep jobs watch {job}` waits for it");
        drop(session.progress);
        return Ok(report::unfinished(
            None,
            Some(job),
            &reason,
            Duration::from_micros(status.elapsed_micros),
            output.json,
        ));
    }

    let with_proof = output.evidence.is_some();
    let mut fetched = client.fetch(FetchRequest { job: job.0, with_proof, with_context: true }, &mut watcher)?;
    let context =
        fetched.context.take().ok_or_else(|| Error::Usage(format!("job {job} has no designs to report on")))?;
    if with_proof && !fetched.settings.certify && fetched.status.proved > 0 {
        return Err(Error::Usage(format!("job {job} kept no proofs; submit it with --detach or --evidence")));
    }
    let release = context.release.clone();
    let problem = Arc::new(remote::restore(context)?);
    let root = Arc::new(Model::of(&problem.safety));
    if !fetched.is_for(&root) {
        return Err(Error::Usage(format!(
            "this release makes another model of the designs of job {job}; fetch it with release {release}"
        )));
    }
    session.prepare(&problem)?;
    let (settings, elapsed) = (fetched.settings.clone(), Duration::from_micros(fetched.status.elapsed_micros));
    let solved = Solved { answer: fetched.answer(&root)?, root, replays: Vec::new(), halt: None, job: Some(job) };
    session.report(problem, &settings, solved, Some(elapsed))
}
