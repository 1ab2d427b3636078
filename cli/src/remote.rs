//! Has jobs done by a cluster.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use lockstep_cluster::proto::{Context, FetchRequest, JobStatus, context};
use lockstep_cluster::{Client, Failure, Observer, Request, Telemetry, wire};
use lockstep_coordinator::{Answer, Settings};
use lockstep_gates::Rules;
use lockstep_netlist::{Source, Trace};
use lockstep_notions::{Attachment, Encoding, Loader, Problem};
use lockstep_strategy::{self as strategy, Farm, Job, Lead};
use lockstep_task::{JobId, Model, ModelId};

use crate::Error;
use crate::arguments::Dialling;
use crate::limits::{Halt, Limits};
use crate::progress::Progress;

/// By then a user wants to know which job this is, and whether anything will work on it.
const LONG_WAIT: Duration = Duration::from_secs(2);

/// The fewest and the most slices under way. Each has a thread and a connection.
const WIDTHS: (usize, usize) = (8, 128);

/// Shows a job's progress, and says when to stop waiting for it.
pub struct Watcher<'a> {
    limits: &'a Limits,
    progress: &'a Progress,
    stop: &'a dyn Fn() -> bool,
    shown: Option<i64>,
    status: Option<JobStatus>,
    began: Duration,
    has_named_job: bool,
}

impl<'a> Watcher<'a> {
    pub fn new(limits: &'a Limits, progress: &'a Progress, stop: &'a dyn Fn() -> bool, shown: Option<i64>) -> Self {
        Watcher { limits, progress, stop, shown, status: None, began: limits.elapsed(), has_named_job: false }
    }

    fn show(&mut self) {
        let (Some(status), now) = (&self.status, self.limits.elapsed()) else { return };
        if now >= self.began + LONG_WAIT && !std::mem::replace(&mut self.has_named_job, true) {
            let lack = if status.farm_threads == 0 { "; the coordinator has no workers" } else { "" };
            self.progress.note(&format!("waiting for job {}{lack}", JobId(status.job)));
        }
        if let Some(offset) = self.shown {
            self.progress.update(&wire::decode_progress(status), offset, now);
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
        (self.stop)()
    }
}

/// One client for each job that is under way.
pub struct Clients<'a> {
    url: &'a str,
    dialling: &'a Dialling,
    telemetry: &'a Telemetry,
    idle: Mutex<Vec<Client>>,
}

impl<'a> Clients<'a> {
    /// Refuses a bad address or bad credentials at once.
    pub fn new(url: &'a str, dialling: &'a Dialling, telemetry: &'a Telemetry) -> Result<Self, Failure> {
        let clients = Clients { url, dialling, telemetry, idle: Mutex::default() };
        clients.with(|_| Ok(()))?;
        Ok(clients)
    }

    pub fn with<T>(&self, call: impl FnOnce(&Client) -> Result<T, Failure>) -> Result<T, Failure> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let new = || Client::new(&self.dialling.access(self.url), self.dialling.reconnect, self.telemetry);
        let client = idle().pop().map_or_else(new, Ok)?;
        let result = call(&client);
        idle().push(client);
        result
    }
}

pub struct Remote<'a> {
    clients: &'a Clients<'a>,
    limits: Arc<Limits>,
    progress: Arc<Progress>,
    name: String,
    /// The first job takes the designs with it, so that anyone who may fetch it can report on it.
    lead: OnceLock<(ModelId, Context)>,
    /// Its answer, if it has been fetched already.
    fetched: Mutex<Option<(ModelId, Answer)>>,
    pub job: OnceLock<JobId>,
}

impl<'a> Remote<'a> {
    pub fn new(clients: &'a Clients<'a>, problem: &Problem, limits: Arc<Limits>, progress: Arc<Progress>) -> Self {
        let paths = problem.designs.iter().map(|design| &design.source.path);
        let names: Vec<_> = paths.map(|path| path.file_name().unwrap_or_default().to_string_lossy()).collect();
        let (lead, fetched, job) = Default::default();
        Remote { clients, limits, progress, name: names.join(" "), lead, fetched, job }
    }

    pub fn expect(&self, problem: &Problem, lead: &Lead) {
        let file = |Source { path, bytes }: &Source| context::File {
            path: path.to_string_lossy().into(),
            content: bytes.to_vec().into(),
        };
        let attachment = |own: &Attachment| context::Attachment {
            file: Some(file(&own.source)),
            role: serde_json::to_string(&own.role).expect("a role is plain data"),
        };
        let encoding = (lead.encoding != Encoding::Miter).then(|| serde_json::to_string(&lead.encoding));
        let context = Context {
            designs: problem.designs.iter().map(|design| file(&design.source)).collect(),
            attachments: problem.reading.attachments.iter().map(attachment).collect(),
            options: serde_json::to_string(&problem.options).expect("options are plain data"),
            encoding: encoding.transpose().expect("an encoding is plain data").unwrap_or_default(),
            release: env!("CARGO_PKG_VERSION").into(),
        };
        self.lead.get_or_init(|| (lead.model.id(), context));
    }

    pub fn adopt(&self, job: JobId, model: ModelId, answer: Answer) {
        self.job.get_or_init(|| job);
        *self.fetched.lock().unwrap_or_else(PoisonError::into_inner) = Some((model, answer));
    }

    pub fn submit(
        &self,
        purpose: &str,
        model: &Model,
        settings: &Settings,
        watcher: &mut Watcher,
    ) -> Result<JobId, Failure> {
        let context = self.lead.get().filter(|(lead, _)| *lead == model.id()).map(|(_, context)| context.clone());
        let is_lead = context.is_some();
        let name = if is_lead && ["safe", "reset"].contains(&purpose) {
            self.name.clone()
        } else {
            format!("{} ({purpose})", self.name)
        };
        let job =
            self.clients.with(|client| client.submit(Request { name: &name, model, context, settings }, watcher))?;
        is_lead.then(|| self.job.get_or_init(|| job));
        Ok(job)
    }

    /// Waits for the job, or ends it when told to stop, and fetches what is known.
    fn finish(&self, client: &Client, id: JobId, job: &Job, watcher: &mut Watcher) -> Result<Answer, Failure> {
        let lost = |state: &'static str| {
            move |failure| match failure {
                Failure::Unreachable(why) if self.job.get() == Some(&id) => Failure::Unreachable(format!(
                    "{why}. The job {state}, and `lockstep jobs watch {id}` takes it up again"
                )),
                Failure::Usage(why) => Failure::Fault(why),
                other => other,
            }
        };
        if client.wait(id, watcher).map_err(lost("has not ended"))?.is_none() {
            if watcher.status.take().is_none() && self.limits.elapsed() >= watcher.began + LONG_WAIT {
                self.progress.note(&format!("trying for a few seconds more to end job {id}"));
            }
            client.cancel(id, self.limits.reached() == Some(Halt::Timeout), watcher).map_err(lost("has not ended"))?;
        }
        let request = FetchRequest { job: id.0, with_proof: job.settings.certify, with_context: false };
        let fetched = client.fetch(request, watcher).map_err(lost("has ended"))?;
        self.progress.account(&wire::decode_engine_times(&fetched.status));
        fetched.answer(job.model)
    }
}

impl Farm for Remote<'_> {
    fn announce(&self, step: &str) {
        self.progress.announce(step, self.limits.elapsed());
    }

    /// A job also waits for the network and the coordinator's disk.
    fn width(&self) -> usize {
        let workers = self.clients.with(|client| client.workers()).unwrap_or_default();
        (4 * workers.iter().map(|worker| worker.threads as usize).sum::<usize>()).clamp(WIDTHS.0, WIDTHS.1)
    }

    fn solve(
        &self,
        job: Job,
        stop: &(dyn Fn() -> bool + Sync),
        _: &mut dyn FnMut(&[Trace]),
    ) -> Result<Answer, strategy::Error> {
        let is_this = |(model, _): &mut (ModelId, Answer)| *model == job.model.id();
        if let Some((_, answer)) = self.fetched.lock().unwrap_or_else(PoisonError::into_inner).take_if(is_this) {
            return Ok(answer);
        }
        let watcher = &mut Watcher::new(&self.limits, &self.progress, stop, job.shown);
        let submitted = self.submit(job.purpose, job.model, job.settings, watcher);
        submitted.and_then(|id| self.clients.with(|client| self.finish(client, id, &job, watcher))).map_err(|failure| {
            match failure {
                Failure::Usage(why) => strategy::Error::Usage(why),
                Failure::Unreachable(why) | Failure::Fault(why) => strategy::Error::Farm(why),
            }
        })
    }
}

/// What `expect` was given.
pub fn restore(context: Context, rules: Rules) -> Result<(Problem, Encoding), Error> {
    let unknown = |error| Error::Usage(format!("the job has options that this release does not know: {error}"));
    let options = serde_json::from_str(&context.options).map_err(unknown)?;
    let encoding = (!context.encoding.is_empty()).then(|| serde_json::from_str(&context.encoding));
    let encoding = encoding.transpose().map_err(unknown)?.unwrap_or_default();
    let source = |file: context::File| Source { path: file.path.into(), bytes: Arc::new(file.content.into()) };
    let attach = |own: context::Attachment| {
        serde_json::from_str(&own.role).map(|role| Attachment { role, source: source(own.file.unwrap_or_default()) })
    };
    let attachments = context.attachments.into_iter().map(attach).collect::<Result<_, _>>().map_err(unknown)?;
    let (sources, loader) = (context.designs.into_iter().map(source).collect(), Loader { rules, ..Loader::default() });
    Ok((Problem::load(sources, attachments, options, loader)?, encoding))
}
