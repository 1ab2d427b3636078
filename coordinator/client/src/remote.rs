//! A cluster as a model checker: submits each job, shows its progress, and fetches its answer.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use lockstep_netlist::Trace;
use lockstep_proto::v1::{Context, FetchRequest, JobStatus};
use lockstep_rpc::{Access, Failure, Telemetry, wire};
use lockstep_task::{Answer, Job, JobError, JobId, ModelChecker, ModelId, Monitor};

use crate::{Client, Observer, Request};

/// After this long, the user is told which job is being waited for, and whether the coordinator lacks workers.
const LONG_WAIT: Duration = Duration::from_secs(2);

/// The limits of `width`, the number of jobs that a sliced proof may have under way at once. Each such job has a thread
/// and a connection.
const WIDTHS: (usize, usize) = (8, 128);

/// Shows a job's progress, and says when to stop waiting for it.
pub struct Watcher<'a> {
    monitor: &'a dyn Monitor,
    stop: &'a dyn Fn() -> bool,
    /// What to add to a cycle of the model to give the cycle of the designs. `None` if the job's progress is not shown.
    cycle_offset: Option<i64>,
    status: Option<JobStatus>,
    began: Instant,
    has_named_job: bool,
}

impl<'a> Watcher<'a> {
    pub fn new(monitor: &'a dyn Monitor, stop: &'a dyn Fn() -> bool, cycle_offset: Option<i64>) -> Self {
        Watcher { monitor, stop, cycle_offset, status: None, began: Instant::now(), has_named_job: false }
    }

    fn show(&mut self) {
        let Some(status) = &self.status else { return };
        if self.began.elapsed() >= LONG_WAIT && !std::mem::replace(&mut self.has_named_job, true) {
            let lack = if status.farm_threads == 0 { "; the coordinator has no workers" } else { "" };
            self.monitor.note(&format!("waiting for job {}{lack}", JobId(status.job)));
        }
        if let Some(offset) = self.cycle_offset.filter(|_| self.monitor.wants_progress()) {
            self.monitor.progress(&wire::decode_progress(status), offset);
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
        self.monitor.warn(warning);
    }

    fn should_stop(&mut self) -> bool {
        self.show();
        (self.stop)()
    }
}

/// A pool of clients of one coordinator. A client makes one call at a time, so each job that is under way borrows one.
pub struct Clients {
    access: Access,
    reconnect: Duration,
    idle: Mutex<Vec<Client>>,
    /// This field must be the last, so that it is dropped and flushed after the clients' spans have ended.
    telemetry: Telemetry,
}

impl Clients {
    /// Refuses a bad address or bad credentials at once. `reconnect` is how long an outage is waited out.
    pub fn new(access: Access, reconnect: Duration) -> Result<Self, Failure> {
        let telemetry = Telemetry::from_environment("lockstep")?;
        let clients = Clients { access, reconnect, idle: Mutex::default(), telemetry };
        clients.with(|_| Ok(()))?;
        Ok(clients)
    }

    pub fn with<T>(&self, call: impl FnOnce(&Client) -> Result<T, Failure>) -> Result<T, Failure> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let connect = || Client::new(&self.access, self.reconnect, &self.telemetry);
        let client = idle().pop().map_or_else(connect, Ok)?;
        let result = call(&client);
        idle().push(client);
        result
    }
}

/// Solves the jobs of one check.
pub struct Remote<'a> {
    clients: &'a Clients,
    monitor: Arc<dyn Monitor>,
    /// What `jobs list` calls the check.
    name: String,
    /// The model of the check's first job, and the designs and options that are sent along with that job. With them,
    /// anyone who may fetch the job can report on it.
    context: OnceLock<(ModelId, Context)>,
    /// The answer to the first job, if the check is being resumed and that answer has been fetched already.
    fetched: Mutex<Option<(ModelId, Answer)>>,
    first_job: OnceLock<JobId>,
}

impl<'a> Remote<'a> {
    pub fn new(clients: &'a Clients, name: String, monitor: Arc<dyn Monitor>) -> Self {
        let (context, fetched, first_job) = Default::default();
        Remote { clients, monitor, name, context, fetched, first_job }
    }

    /// Has these designs and options sent along with the job on this model, which is the check's first. Only the first
    /// call counts.
    pub fn attach(&self, model: ModelId, context: Context) {
        self.context.get_or_init(|| (model, context));
    }

    /// Resumes a check whose first job has ended with this answer.
    pub fn resume(&self, job: JobId, model: ModelId, answer: Answer) {
        self.first_job.get_or_init(|| job);
        *self.fetched.lock().unwrap_or_else(PoisonError::into_inner) = Some((model, answer));
    }

    pub fn first_job(&self) -> Option<JobId> {
        self.first_job.get().copied()
    }

    /// Returns once the coordinator has stored the job.
    pub fn submit(&self, Job { purpose, model, settings, .. }: Job, watcher: &mut Watcher) -> Result<JobId, Failure> {
        let context = self.context.get().filter(|(first, _)| *first == model.id()).map(|(_, context)| context.clone());
        let is_first = context.is_some();
        let name = if is_first && ["safe", "reset"].contains(&purpose) {
            self.name.clone()
        } else {
            format!("{} ({purpose})", self.name)
        };
        let job =
            self.clients.with(|client| client.submit(Request { name: &name, model, context, settings }, watcher))?;
        is_first.then(|| self.first_job.get_or_init(|| job));
        Ok(job)
    }

    /// Waits for the job, or cancels it when the watcher says to stop, and then fetches what is known.
    fn finish(&self, client: &Client, id: JobId, job: Job, watcher: &mut Watcher) -> Result<Answer, Failure> {
        let lost = |state: &'static str| {
            move |failure| match failure {
                Failure::Unreachable(why) if self.first_job() == Some(id) => Failure::Unreachable(format!(
                    "{why}. The job {state}, and `lockstep jobs watch {id}` takes it up again"
                )),
                Failure::Usage(why) => Failure::Fault(why),
                other => other,
            }
        };
        if client.wait(id, watcher).map_err(lost("has not ended"))?.is_none() {
            if watcher.status.take().is_none() && watcher.began.elapsed() >= LONG_WAIT {
                self.monitor.note(&format!("trying for a few seconds more to end job {id}"));
            }
            client.cancel(id, self.monitor.has_timed_out(), watcher).map_err(lost("has not ended"))?;
        }
        let request = FetchRequest { job: id.0, with_proof: job.settings.certify, with_context: false };
        let fetched = client.fetch(request, watcher).map_err(lost("has ended"))?;
        self.monitor.add_engine_times(&wire::decode_engine_times(&fetched.status));
        fetched.answer(job.model)
    }
}

impl ModelChecker for Remote<'_> {
    fn announce(&self, step: &str) {
        self.monitor.announce(step);
    }

    /// A cluster takes several jobs for each thread, since a job also waits for the network and the coordinator's disk.
    fn width(&self) -> usize {
        let workers = self.clients.with(|client| client.workers()).unwrap_or_default();
        (4 * workers.iter().map(|worker| worker.threads as usize).sum::<usize>()).clamp(WIDTHS.0, WIDTHS.1)
    }

    fn solve(
        &self,
        job: Job,
        stop: &(dyn Fn() -> bool + Sync),
        _: &mut dyn FnMut(&[Trace]),
    ) -> Result<Answer, JobError> {
        let is_this_job = |(model, _): &mut (ModelId, Answer)| *model == job.model.id();
        if let Some((_, answer)) = self.fetched.lock().unwrap_or_else(PoisonError::into_inner).take_if(is_this_job) {
            return Ok(answer);
        }
        let watcher = &mut Watcher::new(&*self.monitor, stop, job.cycle_offset);
        let id = self.submit(job, watcher)?;
        Ok(self.clients.with(|client| self.finish(client, id, job, watcher))?)
    }
}
