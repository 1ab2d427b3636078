//! The `Jobs` service. It takes a job's status and result only from what has been stored, so a client hears nothing of
//! a job that would not survive a crash.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use lockstep_proto::v1::jobs_server::Jobs;
use lockstep_proto::v1::*;
use lockstep_rpc::wire::{
    BlobAssembly, MAX_BYTES, MAX_NAME_BYTES, MAX_OBJECTIVES, REVISION, chunks, decode_conclusion, decode_model_id,
    decode_settings, encode_proof, has_ended,
};
use lockstep_scheduler::{Event, Ledger};
use lockstep_task::{JobId, Model};
use prost::Message;
use tokio::sync::{mpsc, oneshot, watch};
use tokio_stream::Stream;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};
use tracing::{error, info};

use crate::board::Board;
use crate::driver::Command;
use crate::store::{Insertion, Store, StoreError};
use crate::unix_millis;

/// How often a `Watch` call looks for changes outside its job: the farm's size, and trouble with the disk.
const WATCH_INTERVAL: Duration = Duration::from_millis(500);

/// An estimate of the memory that an open job needs for each node of its submitted model, which includes the derived
/// models and facts that follow.
const BYTES_PER_NODE: u64 = 200;

type Reply<T> = Result<Response<T>, Status>;
type Items<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

#[derive(Clone)]
pub(crate) struct JobService {
    pub store: Arc<Store>,
    pub board: Arc<Board>,
    pub commands: mpsc::Sender<Command>,
    /// The memory that the open jobs may use, in bytes.
    pub memory: u64,
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Status {
        error!("{error}");
        match error {
            StoreError::Damaged(_) => Status::data_loss(error.to_string()),
            _ => Status::resource_exhausted(error.to_string()),
        }
    }
}

fn stopping<E>(_: E) -> Status {
    Status::unavailable("the coordinator is stopping")
}

fn items<T: Send + 'static>(items: impl IntoIterator<Item = T, IntoIter: Send + 'static>) -> Reply<Items<T>> {
    Ok(Response::new(Box::pin(tokio_stream::iter(items.into_iter().map(Ok)))))
}

impl JobService {
    /// Runs blocking work on a thread of its own. The work is finished even if the caller goes away.
    async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&JobService) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let service = self.clone();
        tokio::task::spawn_blocking(move || work(&service))
            .await
            .map_err(|error| Status::internal(error.to_string()))?
    }

    fn subscribe(&self, job: u64) -> Result<watch::Receiver<JobStatus>, Status> {
        self.board.subscribe(JobId(job)).ok_or_else(|| Status::not_found(format!("there is no job {}", JobId(job))))
    }

    fn start(&self, request: SubmitRequest) -> Result<SubmitResponse, Status> {
        if request.least_revision > REVISION {
            return Err(Status::failed_precondition(
                "this coordinator is too old for the job; run the client's release",
            ));
        }
        let settings = decode_settings(request.settings.as_ref()).map_err(Status::invalid_argument)?;
        let digests = [&request.model].into_iter().chain((!request.context.is_empty()).then_some(&request.context));
        digests
            .map(|digest| decode_model_id(digest))
            .collect::<Result<Vec<_>, _>>()
            .map_err(Status::invalid_argument)?;
        if request.name.len().max(request.traceparent.len()) > MAX_NAME_BYTES {
            return Err(Status::invalid_argument(format!("a name or traceparent is over {MAX_NAME_BYTES} bytes")));
        }
        let is_full = self.board.open_nodes.load(Ordering::Relaxed).saturating_mul(BYTES_PER_NODE) > self.memory;
        if is_full && self.board.subscribe(JobId(request.job)).is_none() {
            return Err(Status::unavailable("its memory is full of open jobs"));
        }
        let mut record = JobRecord { request: Some(request.clone()), status: None };
        let missing = self.store.missing(&record)?;
        let Some(blob) = missing.is_empty().then(|| self.store.blob(&request.model)).transpose()?.flatten() else {
            return Ok(SubmitResponse { missing: if missing.is_empty() { vec![request.model] } else { missing } });
        };
        let model = Model::from_blob(&blob).map_err(Status::invalid_argument)?;
        if !model.is_root() || model.objectives().len() > MAX_OBJECTIVES {
            return Err(Status::invalid_argument(format!(
                "objectives are numbered from 0, and below {MAX_OBJECTIVES}"
            )));
        }
        let status = JobStatus {
            job: request.job,
            name: request.name.clone(),
            state: JobState::Queued.into(),
            priority: settings.priority,
            submitted_millis: unix_millis(),
            objectives: model.objectives().len() as u32,
            latches: model.aig().latches().len() as u64,
            gates: model.aig().gate_fanins().len() as u64,
            ..JobStatus::default()
        };
        record.status = Some(status.clone());
        // A repeated request must not be answered before the first one has put the job on the board.
        let _turn = self.board.submissions.lock();
        match self.store.insert_job(JobId(request.job), &record)? {
            Insertion::Missing(missing) => return Ok(SubmitResponse { missing }),
            Insertion::Known(known) if known.request == record.request => {}
            Insertion::Known(_) => return Err(Status::already_exists("another job has this id")),
            Insertion::New => {
                let slot = tokio::runtime::Handle::current().block_on(self.commands.reserve()).map_err(stopping)?;
                self.board.post(status.clone());
                slot.send(Command::Submit(Box::new((request, status, Ledger::new(Arc::new(model)), settings))));
            }
        }
        Ok(SubmitResponse::default())
    }

    fn result(&self, fetch: FetchRequest) -> Result<JobResult, Status> {
        let job = JobId(fetch.job);
        let (record, outcome) =
            self.store.outcome(job)?.ok_or_else(|| Status::failed_precondition(format!("job {job} has not ended")))?;
        let request = record.request.unwrap_or_default();
        let mut proof = Vec::new();
        if outcome.contradiction.is_some()
            || (fetch.with_proof && request.settings.as_ref().is_some_and(|all| all.certify))
        {
            let conclusion = decode_conclusion(&outcome).map_err(Status::data_loss)?;
            proof = encode_proof(self.store.ledger(job, &request.model)?.proof_for(&conclusion));
        }
        let context = fetch.with_context.then(|| self.store.blob(&request.context)).transpose()?.flatten();
        let (model, settings, context) = (request.model, request.settings, context.unwrap_or_default().into());
        Ok(JobResult { model, settings, status: record.status, outcome: Some(outcome), proof, context })
    }

    pub async fn workers(&self) -> Result<Vec<WorkerStatus>, Status> {
        let (reply, workers) = oneshot::channel();
        self.commands.send(Command::ListWorkers(reply)).await.map_err(stopping)?;
        workers.await.map_err(stopping)
    }

    pub async fn prune_older_than(&self, age: Duration) -> Result<PruneResponse, Status> {
        let ended_by = unix_millis().saturating_sub(age.as_millis().try_into().unwrap_or(u64::MAX));
        let prune = move |service: &JobService| {
            let (jobs, pruned) = service.store.prune(ended_by)?;
            service.board.remove(&jobs);
            if !jobs.is_empty() {
                info!(jobs = pruned.jobs, "jobs pruned: {}", pruned.jobs);
            }
            Ok(pruned)
        };
        self.blocking(prune).await
    }
}

async fn relay(
    board: Arc<Board>,
    mut statuses: watch::Receiver<JobStatus>,
    to: mpsc::Sender<Result<JobStatus, Status>>,
) {
    let mut last = None;
    while !to.is_closed() {
        let status = board.with_farm(&statuses.borrow_and_update());
        if let Some(trouble) = board.trouble().filter(|_| !has_ended(&status)) {
            let job = JobId(status.job);
            let why =
                format!("{trouble}. Job {job} goes on, and `lockstep jobs watch` has its result once there is room");
            return drop(to.send(Err(Status::resource_exhausted(why))).await);
        }
        if last.replace(status.clone()).as_ref() != Some(&status) {
            let _ = to.send(Ok(status.clone())).await;
        }
        if has_ended(&status) || matches!(tokio::time::timeout(WATCH_INTERVAL, statuses.changed()).await, Ok(Err(_))) {
            return;
        }
    }
}

#[tonic::async_trait]
impl Jobs for JobService {
    type WatchStream = Items<JobStatus>;
    type FetchStream = Items<Chunk>;
    type ListStream = Items<JobStatus>;
    type ListWorkersStream = Items<WorkerStatus>;

    async fn upload(&self, request: Request<Streaming<Chunk>>) -> Reply<UploadResponse> {
        let (mut chunks, mut assembly) = (request.into_inner(), BlobAssembly::default());
        while let Some(chunk) = chunks.message().await? {
            if let Some((digest, blob)) = assembly.add(chunk).map_err(Status::invalid_argument)? {
                self.blocking(move |service| Ok(service.store.put_blob(digest, &blob)?)).await?;
                return Ok(Response::new(UploadResponse {}));
            }
        }
        Err(Status::invalid_argument("the blob is cut short"))
    }

    async fn submit(&self, request: Request<SubmitRequest>) -> Reply<SubmitResponse> {
        self.blocking(|service| service.start(request.into_inner())).await.map(Response::new)
    }

    async fn watch(&self, request: Request<WatchRequest>) -> Reply<Self::WatchStream> {
        let (statuses, (sender, receiver)) = (self.subscribe(request.get_ref().job)?, mpsc::channel(1));
        tokio::spawn(relay(self.board.clone(), statuses, sender));
        Ok(Response::new(Box::pin(ReceiverStream::new(receiver))))
    }

    async fn cancel(&self, request: Request<CancelRequest>) -> Reply<CancelResponse> {
        let CancelRequest { job, timed_out } = request.into_inner();
        let event = if timed_out { Event::TimedOut } else { Event::Cancelled };
        let (statuses, (sender, mut receiver)) = (self.subscribe(job)?, mpsc::channel(1));
        // A job appears on the board just before the scheduler gets it. The lock keeps the cancellation from reaching
        // the scheduler first.
        let cancel = move |service: &JobService| {
            let _turn = service.board.submissions.lock();
            service.commands.blocking_send(Command::Event(event(JobId(job)))).map_err(stopping)
        };
        self.blocking(cancel).await?;
        tokio::spawn(relay(self.board.clone(), statuses, sender));
        while receiver.recv().await.transpose()?.is_some() {}
        Ok(Response::new(CancelResponse {}))
    }

    async fn fetch(&self, request: Request<FetchRequest>) -> Reply<Self::FetchStream> {
        self.subscribe(request.get_ref().job)?;
        let blob = self.blocking(|service| Ok(service.result(request.into_inner())?.encode_to_vec())).await?;
        if blob.len() > MAX_BYTES {
            return Err(Status::out_of_range("the result is over the limit of 1 GiB"));
        }
        items(chunks(blake3::hash(&blob).into(), blob.into()))
    }

    async fn list(&self, _: Request<ListRequest>) -> Reply<Self::ListStream> {
        items(self.board.all())
    }

    async fn prune(&self, request: Request<PruneRequest>) -> Reply<PruneResponse> {
        self.prune_older_than(Duration::from_millis(request.get_ref().older_than_millis)).await.map(Response::new)
    }

    async fn list_workers(&self, _: Request<ListWorkersRequest>) -> Reply<Self::ListWorkersStream> {
        items(self.workers().await?)
    }
}
