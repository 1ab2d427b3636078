//! Has a job done by a cluster.

use std::sync::Arc;
use std::time::Duration;

use lockstep_cluster::proto::{Context, FetchRequest, JobStatus, context};
use lockstep_cluster::{Client, Observer, Request, Telemetry, wire};
use lockstep_coordinator::Settings;
use lockstep_netlist::Source;
use lockstep_notions::Problem;
use lockstep_task::{JobId, Model};

use crate::Error;
use crate::arguments::Dialling;
use crate::limits::{Halt, Limits};
use crate::progress::Progress;
use crate::session::Solved;

/// By then a user wants to know which job this is, and whether anything will work on it.
const LONG_WAIT: Duration = Duration::from_secs(2);

pub fn client(url: &str, dialling: &Dialling, telemetry: &Telemetry) -> Result<Client, Error> {
    Ok(Client::new(&dialling.access(url), dialling.reconnect, telemetry)?)
}

/// Shows a job's progress, and stops at this process's limits.
pub struct Watcher<'a> {
    limits: &'a Limits,
    progress: &'a mut Progress,
    shows_progress: bool,
    status: Option<JobStatus>,
    has_named_job: bool,
    pub halt: Option<Halt>,
}

impl<'a> Watcher<'a> {
    pub fn new(limits: &'a Limits, progress: &'a mut Progress, shows_progress: bool) -> Self {
        Watcher { limits, progress, shows_progress, status: None, has_named_job: false, halt: None }
    }

    fn show(&mut self) {
        let (Some(status), now) = (&self.status, self.limits.elapsed()) else { return };
        if now >= LONG_WAIT && !std::mem::replace(&mut self.has_named_job, true) {
            let lack = if status.farm_threads == 0 { "; the coordinator has no workers" } else { "" };
            self.progress.note(&format!("waiting for job {}{lack}", JobId(status.job)));
        }
        if self.shows_progress {
            self.progress.update(&wire::decode_progress(status), now);
        }
    }
}

impl Observer for Watcher<'_> {
    fn status(&mut self, status: &JobStatus) {
        self.status = Some(status.clone()).filter(|status| !wire::has_ended(status));
        self.show();
    }

    fn warn(&mut self, warning: &str) {
        self.status = None;
        self.progress.warn(warning);
    }

    fn should_stop(&mut self) -> bool {
        self.show();
        self.halt = self.halt.or_else(|| self.limits.reached());
        self.halt.is_some()
    }
}

fn name(problem: &Problem) -> String {
    let paths = problem.designs.iter().map(|design| &design.source.path);
    let names: Vec<_> = paths.map(|path| path.file_name().unwrap_or_default().to_string_lossy()).collect();
    names.join(" ")
}

/// The designs go with it, so that anyone who may fetch the job can report on it.
pub fn submit(
    client: &Client,
    problem: &Problem,
    model: &Model,
    settings: &Settings,
    watcher: &mut Watcher,
) -> Result<JobId, Error> {
    let file = |Source { path, bytes }: &Source| context::File {
        path: path.to_string_lossy().into(),
        content: bytes.clone().into(),
    };
    let context = Context {
        designs: problem.designs.iter().map(|design| file(&design.source)).collect(),
        options: serde_json::to_string(&problem.options).expect("options are plain data"),
        release: env!("CARGO_PKG_VERSION").into(),
    };
    Ok(client.submit(Request { name: &name(problem), model, context: Some(context), settings }, watcher)?)
}

pub fn submit_comparison(
    client: &Client,
    problem: &Problem,
    model: &Model,
    settings: &Settings,
    watcher: &mut Watcher,
) -> Result<JobId, Error> {
    let name = format!("{} (can its assumptions be met?)", name(problem));
    Ok(client.submit(Request { name: &name, model, context: None, settings }, watcher)?)
}

/// The problem that `submit` was given.
pub fn restore(context: Context) -> Result<Problem, Error> {
    let unknown = |error| Error::Usage(format!("the job has options that this release does not know: {error}"));
    let options = serde_json::from_str(&context.options).map_err(unknown)?;
    let source = |file: context::File| Source { path: file.path.into(), bytes: file.content.into() };
    Ok(Problem::new(context.designs.into_iter().map(source).collect(), options)?)
}

/// Waits for the job, or ends it at a limit of this process, and fetches what is known.
pub fn finish(
    client: &Client,
    job: JobId,
    root: Arc<Model>,
    with_proof: bool,
    watcher: &mut Watcher,
) -> Result<Solved, Error> {
    let lost = |failure| match failure {
        lockstep_cluster::Failure::Unreachable(why) => {
            Error::Cluster(format!("{why}. The job has not ended, and `lockstep jobs watch {job}` takes it up again"))
        }
        other => Error::Cluster(other.to_string()),
    };
    if client.wait(job, watcher).map_err(lost)?.is_none() {
        if watcher.status.take().is_none() && watcher.limits.elapsed() >= LONG_WAIT {
            watcher.progress.note(&format!("trying for a few seconds more to end job {job}"));
        }
        client.cancel(job, watcher.halt == Some(Halt::Timeout), watcher).map_err(lost)?;
    }
    let fetched = client.fetch(FetchRequest { job: job.0, with_proof, with_context: false }, watcher).map_err(lost)?;
    let answer = fetched.answer(&root)?;
    Ok(Solved { root, answer, replays: Vec::new(), halt: watcher.halt, job: Some(job) })
}
