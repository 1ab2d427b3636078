//! A client of a coordinator, with no async in its interface. A call is repeated for a limited time while the
//! coordinator is unreachable, so a restart or a broken connection only delays it.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use lockstep_proto::v1::jobs_client::JobsClient;
use lockstep_proto::v1::runs_client::RunsClient;
use lockstep_proto::v1::{self as proto, JobStatus, PruneResponse, WorkerStatus};
use lockstep_rpc::dial::{Connection, pause, random};
use lockstep_rpc::failure::is_deferral;
use lockstep_rpc::telemetry::Span;
use lockstep_rpc::wire::{
    BlobAssembly, MAX_BYTES, MAX_NAME_BYTES, chunks, decode_answer, decode_settings, encode_settings, has_ended,
    least_revision, shorten,
};
use lockstep_rpc::{Access, Failure, Line, Telemetry};
use lockstep_task::{Answer, JobId, Model, Settings};
use prost::Message;
use tokio::runtime::Runtime;
use tokio_stream::StreamExt;
use tonic::{Code, Status};

const POLL: Duration = Duration::from_millis(20);
/// How long to retry a coordinator that has never answered. Such a coordinator is more likely absent than restarting.
const FIRST_PATIENCE: Duration = Duration::from_secs(2);
/// How long a call may go on once the observer wants to stop. Only `wait` ends at once.
const GRACE: Duration = Duration::from_secs(10);

/// The URLs of the coordinators that have answered this process. The set is global, since the process has a separate
/// client for each job that is under way.
fn answered() -> MutexGuard<'static, BTreeSet<String>> {
    static ANSWERED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    ANSWERED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Is told of statuses and warnings during a call, and can stop the call.
pub trait Observer {
    fn status(&mut self, _status: &JobStatus) {}
    fn warn(&mut self, _warning: &str) {}
    fn should_stop(&mut self) -> bool {
        false
    }
}

impl Observer for () {}

pub struct Request<'a> {
    pub name: &'a str,
    pub model: &'a Model,
    pub context: Option<proto::Context>,
    pub settings: &'a Settings,
}

/// A job's result, before it is checked against the job's model.
pub struct Fetched {
    pub settings: Settings,
    pub status: JobStatus,
    pub context: Option<proto::Context>,
    result: proto::JobResult,
}

impl Fetched {
    pub fn is_for(&self, model: &Model) -> bool {
        self.result.model == model.id().0[..]
    }

    pub fn answer(self, model: &Arc<Model>) -> Result<Answer, Failure> {
        match self.result.outcome.as_ref().filter(|outcome| !outcome.fault.is_empty()) {
            Some(broken) => Err(Failure::Fault(broken.fault.clone())),
            None => decode_answer(self.result, model).map_err(malformed),
        }
    }
}

fn malformed(why: impl std::fmt::Display) -> Failure {
    Failure::Fault(format!("the coordinator sent a malformed result: {why}"))
}

pub struct Client {
    line: Line,
    jobs: JobsClient<Connection>,
    runs: RunsClient<Connection>,
    runtime: Runtime,
    patience: Duration,
    /// When a call last succeeded, or last received a job's status.
    last_heard: Cell<Option<Instant>>,
    span: Span,
}

impl Client {
    /// Once the coordinator has answered this process, calls are retried through an outage for up to `patience`. Until
    /// then they are retried for two seconds at most.
    pub fn new(access: &Access, patience: Duration, telemetry: &Telemetry) -> Result<Client, Failure> {
        let line = Line::new(access)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| Failure::Fault(error.to_string()))?;
        let connection = runtime.block_on(async { line.connection() });
        let (jobs, runs) = (JobsClient::new(connection.clone()), RunsClient::new(connection));
        // A build system or a CI job may have an OpenTelemetry trace under way, which this span then joins.
        let span = telemetry.spans().start("client", &std::env::var("TRACEPARENT").unwrap_or_default(), Vec::new);
        Ok(Client { line, jobs, runs, runtime, patience, last_heard: Cell::new(None), span })
    }

    /// Notes that the coordinator exists. This does not end an outage, since the call has not succeeded.
    fn note_contact(&self) {
        answered().insert(self.line.url.clone());
    }

    fn note_success(&self) {
        if self.last_heard.replace(Some(Instant::now())).is_none() {
            self.note_contact();
        }
    }

    /// Repeats `call` while the coordinator is unreachable, within the client's patience. Returns `None` if the
    /// observer has wanted to stop for `grace`.
    fn call_until<T>(
        &self,
        observer: &RefCell<&mut dyn Observer>,
        grace: Duration,
        call: impl AsyncFn(JobsClient<Connection>) -> Result<T, Status>,
    ) -> Result<Option<T>, Failure> {
        let attempts = async {
            let (mut outage, mut heard_before) = (None::<Instant>, self.last_heard.get());
            loop {
                let outcome = call(self.jobs.clone()).await;
                if outcome.as_ref().is_err_and(is_deferral) {
                    self.note_contact();
                }
                let why = match outcome.map_err(|status| self.line.failure(status)) {
                    Err(Failure::Unreachable(why)) => why,
                    outcome => return outcome.inspect(|_| self.note_success()),
                };
                let (last_heard, has_answered) = (self.last_heard.get(), answered().contains(&self.line.url));
                // The client answers no pings between two calls, so the coordinator may have closed the connection long
                // ago. The first failure after a successful call is therefore retried without a warning.
                if heard_before.take().is_some_and(|heard| Some(heard) == last_heard) {
                    tokio::time::sleep(pause(Duration::ZERO)).await;
                    continue;
                }
                if outage.is_none_or(|since| last_heard.is_some_and(|heard| heard > since)) {
                    outage = Some(Instant::now());
                    if has_answered {
                        observer.borrow_mut().warn(&format!("{why}; trying again"));
                    }
                }
                let lasted = outage.map_or(Duration::ZERO, |since| since.elapsed());
                if lasted >= if has_answered { self.patience } else { self.patience.min(FIRST_PATIENCE) } {
                    return Err(Failure::Unreachable(why));
                }
                tokio::time::sleep(pause(lasted)).await;
            }
        };
        let stop = async {
            while !observer.borrow_mut().should_stop() {
                tokio::time::sleep(POLL).await;
            }
            tokio::time::sleep(grace).await;
        };
        self.runtime.block_on(async {
            tokio::select! {
                outcome = attempts => outcome.map(Some),
                () = stop => Ok(None),
            }
        })
    }

    fn call<T>(
        &self,
        observer: &mut dyn Observer,
        call: impl AsyncFn(JobsClient<Connection>) -> Result<T, Status>,
    ) -> Result<T, Failure> {
        let silent = || Failure::Unreachable(format!("the coordinator at {} did not answer in time", self.line.url));
        self.call_until(&RefCell::new(observer), GRACE, call)?.ok_or_else(silent)
    }

    /// Returns once the job is stored.
    pub fn submit(&self, request: Request, observer: &mut dyn Observer) -> Result<JobId, Failure> {
        let context = request.context.map(|context| Bytes::from(context.encode_to_vec()));
        let context: Option<([u8; 32], Bytes)> = context.map(|blob| (blake3::hash(&blob).into(), blob));
        let blobs = [Some((request.model.id().0, Bytes::from_owner(request.model.blob()))), context];
        if blobs.iter().flatten().any(|(_, blob)| blob.len() > MAX_BYTES) {
            return Err(Failure::Usage("the designs or their model are over a cluster's limit of 1 GiB".into()));
        }
        let [model, context] = blobs.each_ref().map(|blob| blob.iter().flat_map(|(digest, _)| *digest).collect());
        let submission = proto::SubmitRequest {
            job: random(),
            name: shorten(request.name, MAX_NAME_BYTES),
            model,
            context,
            settings: Some(encode_settings(request.settings)),
            traceparent: shorten(&self.span.traceparent, MAX_NAME_BYTES),
            least_revision: least_revision(request.settings),
        };
        self.call(observer, async |mut jobs| {
            let missing = jobs.submit(submission.clone()).await?.into_inner().missing;
            self.note_contact();
            for (digest, blob) in
                blobs.iter().flatten().filter(|(digest, _)| missing.iter().any(|wanted| *wanted == digest[..]))
            {
                jobs.upload(tokio_stream::iter(chunks(*digest, blob.clone()))).await?;
            }
            match missing.is_empty() || jobs.submit(submission.clone()).await?.into_inner().missing.is_empty() {
                true => Ok(JobId(submission.job)),
                false => Err(Status::unavailable("the model was pruned as it arrived")),
            }
        })
    }

    /// Returns the job's last status, or `None` if the observer stops before the job has ended.
    pub fn wait(&self, job: JobId, observer: &mut dyn Observer) -> Result<Option<JobStatus>, Failure> {
        let observer = RefCell::new(observer);
        self.call_until(&observer, Duration::ZERO, async |mut jobs| {
            let mut statuses = jobs.watch(proto::WatchRequest { job: job.0 }).await?.into_inner();
            while let Some(status) = statuses.message().await? {
                self.note_success();
                observer.borrow_mut().status(&status);
                if has_ended(&status) {
                    return Ok(status);
                }
            }
            Err(Status::cancelled("it hung up"))
        })
    }

    pub fn status(&self, job: JobId) -> Result<JobStatus, Failure> {
        self.call(&mut (), async |mut jobs| {
            let first = jobs.watch(proto::WatchRequest { job: job.0 }).await?.into_inner().message().await?;
            first.ok_or_else(|| Status::cancelled("it hung up"))
        })
    }

    /// Returns once the job has ended.
    pub fn cancel(&self, job: JobId, timed_out: bool, observer: &mut dyn Observer) -> Result<(), Failure> {
        self.call(observer, async |mut jobs| {
            jobs.cancel(proto::CancelRequest { job: job.0, timed_out }).await.map(drop)
        })
    }

    pub fn fetch(&self, request: proto::FetchRequest, observer: &mut dyn Observer) -> Result<Fetched, Failure> {
        let blob = self.call(observer, async |mut jobs| {
            let (mut chunks, mut assembly) = (jobs.fetch(request).await?.into_inner(), BlobAssembly::default());
            while let Some(chunk) = chunks.message().await? {
                if let Some((_, blob)) = assembly.add(chunk).map_err(Status::data_loss)? {
                    return Ok(blob);
                }
            }
            Err(Status::cancelled("it hung up"))
        })?;
        let mut result = proto::JobResult::decode(blob).map_err(malformed)?;
        let context = Some(std::mem::take(&mut result.context)).filter(|blob| !blob.is_empty());
        Ok(Fetched {
            settings: decode_settings(result.settings.as_ref()).map_err(malformed)?,
            status: result.status.take().unwrap_or_default(),
            context: context.map(proto::Context::decode).transpose().map_err(malformed)?,
            result,
        })
    }

    pub fn list(&self) -> Result<Vec<JobStatus>, Failure> {
        self.call(&mut (), async |mut jobs| jobs.list(proto::ListRequest {}).await?.into_inner().collect().await)
    }

    pub fn workers(&self) -> Result<Vec<WorkerStatus>, Failure> {
        let request = proto::ListWorkersRequest {};
        self.call(&mut (), async |mut jobs| jobs.list_workers(request).await?.into_inner().collect().await)
    }

    /// Sends news of a regression run for the live page. Returns how many of the run's checks the coordinator has, or
    /// `None` if the coordinator is too old to have a page.
    pub fn publish(&self, request: &proto::PublishRequest) -> Result<Option<usize>, Failure> {
        self.call(&mut (), async |_| match self.runs.clone().publish(request.clone()).await {
            Err(status) if status.code() == Code::Unimplemented => Ok(None),
            reply => Ok(Some(reply?.into_inner().checks as usize)),
        })
    }

    pub fn prune(&self, older_than: Duration) -> Result<PruneResponse, Failure> {
        let request = proto::PruneRequest { older_than_millis: older_than.as_millis().try_into().unwrap_or(u64::MAX) };
        self.call(&mut (), async |mut jobs| Ok(jobs.prune(request).await?.into_inner()))
    }
}
