//! The `Workers` service: one stream for each worker.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use lockstep_proto::v1::worker_message::Body;
use lockstep_proto::v1::workers_server::Workers;
use lockstep_proto::v1::{CoordinatorMessage, Hello, Welcome, WorkerMessage, WorkerStatus, coordinator_message};
use lockstep_rpc::failure::is_from_transport;
use lockstep_rpc::wire::{
    Expand, MAX_CACHE_BYTES, MAX_CACHED, MAX_NAME_BYTES, MAX_THREADS, Malformed, Outbox, REVISION, Reassembly,
    decode_model_id, decode_report, revision_of,
};
use lockstep_scheduler::{Event, WorkerId};
use lockstep_task::{Claim, Ending, Hint, Order, Report, StrandId};
use tokio::sync::{mpsc, oneshot};
use tokio_stream::{Stream, StreamExt};
use tonic::{Code, Request, Response, Status, Streaming};
use tracing::warn;

use crate::activity::Activity;
use crate::driver::{Command, Link};

/// A worker keeps an unused model or feed for at least this long, if it has room.
const CACHE_LIFE: Duration = Duration::from_secs(60);
/// After a report that takes more machine words than this, a worker's stream is not read until the scheduler has
/// handled the report. That bounds the memory of the reports that wait.
const BULKY: usize = 1 << 14;
const HELLO_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) struct WorkerService {
    commands: mpsc::Sender<Command>,
    lease: Duration,
    joined: AtomicU64,
    activity: Activity,
}

impl WorkerService {
    pub fn new(commands: mpsc::Sender<Command>, lease: Duration, activity: Activity) -> WorkerService {
        WorkerService { commands, lease, joined: AtomicU64::new(0), activity }
    }
}

async fn hello(messages: &mut Streaming<WorkerMessage>) -> Result<Hello, Status> {
    let first = tokio::time::timeout(HELLO_TIMEOUT, messages.message()).await;
    let Some(Body::Hello(hello)) =
        first.map_err(|_| Status::unavailable("no hello came"))??.and_then(|first| first.body)
    else {
        return Err(Status::invalid_argument("a worker begins with `hello`"));
    };
    if hello.revision == 0 {
        return Err(Status::failed_precondition("this worker is too old; run the coordinator's release"));
    }
    if hello.name.len() > MAX_NAME_BYTES
        || !(1..=MAX_THREADS).contains(&hello.threads)
        || hello.models.len() > MAX_CACHED
    {
        return Err(Status::invalid_argument("`hello` has a name, a number of threads or of models beyond the limit"));
    }
    Ok(hello)
}

fn event(worker: WorkerId, message: WorkerMessage, fragments: &mut Reassembly) -> Result<Event, Malformed> {
    let body = match message.body {
        Some(Body::Fragment(fragment)) => match fragments.add::<WorkerMessage>(fragment)? {
            Some(whole) => whole.body,
            None => return Ok(Event::Heard(worker)),
        },
        body => body,
    };
    Ok(match body {
        Some(Body::Report(report)) => Event::Report(worker, decode_report(report)?),
        Some(Body::Heartbeat(_)) => Event::Heard(worker),
        Some(Body::Draining(_)) => Event::Draining(worker),
        Some(Body::Evicted(strand)) => Event::Evicted(worker, StrandId(strand)),
        Some(Body::Hello(_) | Body::Fragment(_)) | None => return Err("a message is empty or out of place".into()),
    })
}

/// About how many machine words a report takes in memory, which can be far more than it took to send. A hint with
/// contents is not measured, and counts as the largest possible.
fn bulk(report: &Report) -> usize {
    match report {
        Report::Fact(_, fact) => match &fact.claim {
            Claim::Invariant(invariant) | Claim::Step(invariant) => invariant.proves.len() + invariant.lemmas.len(),
            Claim::Clean { objectives, .. } => objectives.len(),
            Claim::Trace(trace) => {
                trace.start.len() + trace.inputs.iter().map(|inputs| 1 + inputs.len()).sum::<usize>()
            }
            Claim::Derived(derivation) => derivation.model.aig().size() + derivation.inherited.len(),
        },
        Report::Hint(_, Hint::Parts(_) | Hint::Offer(_) | Hint::Checked(_)) => usize::MAX,
        Report::Hint(_, Hint::RoundOver) | Report::Ended(..) => 0,
    }
}

/// Passes a worker's messages on until its stream ends. Nothing after a malformed one is read, since later facts may
/// rest on it.
async fn listen(
    worker: WorkerId,
    mut messages: Streaming<WorkerMessage>,
    commands: &mpsc::Sender<Command>,
) -> Result<(), Malformed> {
    let mut fragments = Reassembly::default();
    loop {
        let message = match messages.message().await {
            Ok(Some(message)) => message,
            // These codes mean that the message was too large or not protobuf, and not that the connection broke.
            Err(status)
                if matches!(status.code(), Code::OutOfRange | Code::Internal) && !is_from_transport(&status) =>
            {
                return Err(status.message().into());
            }
            Ok(None) | Err(_) => return Ok(()),
        };
        let event = match &message.body {
            // A large model takes long enough to rebuild that other streams should not wait for it.
            Some(Body::Fragment(last)) if last.last => {
                tokio::task::block_in_place(|| event(worker, message, &mut fragments))
            }
            _ => event(worker, message, &mut fragments),
        };
        let event = event?;
        let is_bulky = matches!(&event, Event::Report(_, report) if bulk(report) > BULKY);
        if commands.send(Command::Event(event)).await.is_err() {
            return Ok(());
        }
        if is_bulky {
            let (reply, flushed) = oneshot::channel();
            let _ = (commands.send(Command::Flush(reply)).await, flushed.await);
        }
    }
}

#[tonic::async_trait]
impl Workers for WorkerService {
    type WorkStream = Pin<Box<dyn Stream<Item = Result<CoordinatorMessage, Status>> + Send>>;

    async fn work(&self, request: Request<Streaming<WorkerMessage>>) -> Result<Response<Self::WorkStream>, Status> {
        let mut messages = request.into_inner();
        let Hello { name, threads, models, revision, idle_millis, cache_bytes } = hello(&mut messages).await?;
        let models: Result<Vec<_>, _> = models.iter().map(|digest| decode_model_id(digest)).collect();
        let capacity = if cache_bytes == 0 { MAX_CACHE_BYTES } else { cache_bytes.min(MAX_CACHE_BYTES) };
        let mut outbox = Outbox::new(capacity as usize, models.map_err(Status::invalid_argument)?);

        let worker = WorkerId(self.joined.fetch_add(1, Ordering::Relaxed));
        let ((orders, queue), (hang_up, hung_up)) = (mpsc::unbounded_channel(), oneshot::channel());
        let (models_sent, commands) = (Arc::new(AtomicU64::new(0)), self.commands.clone());
        let status = WorkerStatus { name: name.clone(), threads, ..WorkerStatus::default() };
        let link = Link { status, models_sent: models_sent.clone(), orders: orders.clone(), _hang_up: hang_up };
        let (activity, idle) = (self.activity.clone(), (idle_millis > 0).then(|| Duration::from_millis(idle_millis)));
        tokio::spawn(async move {
            let _ = commands.send(Command::Join(worker, link)).await;
            let ended = tokio::select! {
                ended = listen(worker, messages, &commands) => ended,
                _ = hung_up => Ok(()),
                () = activity.wait_until_idle(idle) => {
                    let _ = orders.send(Err(Status::aborted("the work is done")));
                    Ok(())
                }
            };
            if let Err(fault) = ended {
                warn!(worker = name, "worker {name} sent a malformed message: {fault}");
                let _ = orders.send(Err(Status::invalid_argument(fault)));
            }
            let _ = commands.send(Command::Event(Event::Left(worker))).await;
        });

        let (commands, mut aged) = (self.commands.clone(), Instant::now());
        let encode = move |item: Result<(Order, String), Status>| match item {
            // The worker's release lacks this engine. The task is reported as crashed, and so is tried on another
            // worker.
            Ok((Order::Start(task), _)) if revision_of(task.engine) > revision => {
                let report = Report::Ended(task.attempt, Ending::Crashed("its worker is of an older release".into()));
                let commands = commands.clone();
                tokio::spawn(async move { commands.send(Command::Event(Event::Report(worker, report))).await.ok() });
                Vec::new()
            }
            Ok((order, traceparent)) => {
                if aged.elapsed() >= CACHE_LIFE {
                    aged = Instant::now();
                    outbox.age();
                }
                let messages = outbox.encode(&order, traceparent);
                models_sent.store(outbox.models_sent, Ordering::Relaxed);
                messages.into_iter().map(Ok).collect()
            }
            Err(status) => vec![Err(status)],
        };
        let welcome = coordinator_message::Body::Welcome(Welcome {
            lease_millis: self.lease.as_millis() as u64,
            revision: REVISION,
        });
        let first = tokio_stream::once(Ok(CoordinatorMessage { body: Some(welcome) }));
        Ok(Response::new(Box::pin(first.chain(Expand::new(queue, encode)))))
    }
}
