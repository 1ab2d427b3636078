//! `lockstep jobs`.

use std::sync::Arc;
use std::time::Duration;

use lockstep_cluster::proto::FetchRequest;
use lockstep_cluster::{DEFAULT_ADDRESS, Failure, Telemetry, wire};
use lockstep_coordinator::Settings;
use lockstep_gates::Rules;
use lockstep_strategy::{Aids, Lead, Plan};
use lockstep_task::JobId;

use crate::Error;
use crate::arguments::{Asked, Jobs, JobsCommand, Output};
use crate::limits::Limits;
use crate::progress::Progress;
use crate::remote::{self, Clients, Remote, Watcher};
use crate::report::{self, farm, print};
use crate::session::{GRACE, Session};
use crate::targets::vet_targets;

/// Returns the exit code.
pub fn run(Jobs { cluster, dialling, command }: Jobs) -> Result<i32, Error> {
    let telemetry = Telemetry::from_environment("lockstep")?;
    let clients = Clients::new(cluster.as_deref().unwrap_or(DEFAULT_ADDRESS), &dialling, &telemetry)?;
    print(&match command {
        JobsCommand::Watch { job, output } => return fetch(&clients, job, &output, true),
        JobsCommand::Fetch { job, output } => return fetch(&clients, job, &output, false),
        JobsCommand::List { json } => farm::jobs(&clients.with(|client| client.list())?, json),
        JobsCommand::Workers { json } => farm::workers(&clients.with(|client| client.workers())?, json),
        JobsCommand::Prune { older_than, json } => {
            farm::pruned(&clients.with(|client| client.prune(older_than))?, json)
        }
        JobsCommand::Cancel { jobs, json } => clients.with(|client| {
            jobs.iter().try_for_each(|&job| client.status(job).map(drop)).map_err(|failure| match failure {
                Failure::Usage(why) => Failure::Usage(format!("{why}, so none was cancelled")),
                other => other,
            })?;
            let cancel = |&job| client.cancel(job, false, &mut ()).and_then(|()| client.status(job));
            Ok(farm::jobs(&jobs.iter().map(cancel).collect::<Result<Vec<_>, _>>()?, json))
        })?,
    });
    Ok(0)
}

/// Reports on a job as the command that submitted it would have, with any further jobs that this takes. Stopping it
/// leaves the job running.
fn fetch(clients: &Clients, job: JobId, output: &Output, waits: bool) -> Result<i32, Error> {
    vet_targets(output)?;
    let status = clients.with(|client| client.status(job))?;
    let (limits, progress) = (Limits::start(None, None)?, Arc::new(Progress::new(output)));
    let stop = || limits.reached().is_some();
    let mut watcher = Watcher::new(&limits, &progress, &stop, Some(0));
    if !wire::has_ended(&status) && (!waits || clients.with(|client| client.wait(job, &mut watcher))?.is_none()) {
        let reason = format!("job {job} has not ended; `lockstep jobs watch {job}` waits for it");
        progress.finish();
        return Ok(report::unfinished(
            None,
            Some(job),
            &reason,
            Duration::from_micros(status.elapsed_micros),
            output.json,
        ));
    }

    let certify = output.evidence.is_some();
    let request = FetchRequest { job: job.0, with_proof: certify, with_context: true };
    let mut fetched = clients.with(|client| client.fetch(request, &mut watcher))?;
    let context = fetched.context.take().ok_or_else(|| {
        Error::Usage(format!("job {job} has no designs to report on; of a check's jobs, only the first has"))
    })?;
    if certify && !fetched.settings.certify && fetched.status.proved > 0 {
        return Err(Error::Usage(format!("job {job} kept no proofs; submit it with --detach or --evidence")));
    }
    let release = context.release.clone();
    let restore = |rules: Rules| {
        let (problem, encoding) = remote::restore(context.clone(), rules)?;
        let lead = Lead::new(&problem, encoding, &Settings::default()).ok().filter(|lead| fetched.is_for(&lead.model));
        Ok::<_, Error>(lead.map(|lead| (problem, lead)))
    };
    // A job does not say which rules it was made under, but its model tells.
    let restored = match restore(Rules::Current) {
        Ok(Some(restored)) => Some(restored),
        current => restore(Rules::Format4).ok().flatten().map_or(current, |restored| Ok(Some(restored)))?,
    };
    let (problem, mut lead) = restored.ok_or_else(|| {
        Error::Usage(format!(
            "this release makes another model of the designs of job {job}; fetch it with release {release}"
        ))
    })?;
    lead.depth = fetched.settings.depth;
    let settings = Settings { depth: lead.users_depth(&problem), certify, ..fetched.settings.clone() };
    let (asked, elapsed) = (Asked::One(problem.options.notion), Duration::from_micros(fetched.status.elapsed_micros));
    let (limits, aids) = (Arc::new(Limits::start(None, None)?), Aids::default());
    let session = Session { output, asked, limits, progress, grace: GRACE[1], aids, memo: None };
    session.prepare(&problem)?;
    let farm = Remote::new(clients, &problem, session.limits.clone(), session.progress.clone());
    session.progress.account(&wire::decode_engine_times(&fetched.status));
    farm.adopt(job, lead.model.id(), fetched.answer(&lead.model)?);
    let results = session.inquire(&farm, Plan::with(Arc::new(problem), Some(lead)), &settings)?;
    session.report(results, Some(job), Some(elapsed))
}
