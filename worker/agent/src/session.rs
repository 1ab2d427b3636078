//! A worker's end of its stream: orders come in and are put together from their pieces, reports go out, and heartbeats
//! keep the lease.

use std::time::Duration;

use lockstep_proto::v1::worker_message::Body;
use lockstep_proto::v1::workers_client::WorkersClient;
use lockstep_proto::v1::{CoordinatorMessage, Heartbeat, Hello, WorkerMessage, coordinator_message};
use lockstep_rpc::wire::{Expand, Inbox, REVISION, encode_report, fragments};
use lockstep_rpc::{Failure, Line};
use lockstep_task::{Order, Report};
use tokio::sync::mpsc;
use tonic::{Code, Streaming};

const HEARTBEATS_PER_LEASE: u32 = 5;

/// A worker's stream to its coordinator. Dropping it leaves the farm.
pub struct Session {
    line: Line,
    uplink: mpsc::UnboundedSender<Body>,
    downlink: Streaming<CoordinatorMessage>,
    /// Whether the coordinator has ended the stream because the work is done.
    pub(crate) is_released: bool,
}

impl Session {
    /// Joins a coordinator as a worker. `inbox` keeps its models from one session to the next.
    pub async fn open(line: &Line, name: &str, threads: u32, inbox: &mut Inbox) -> Result<Session, Failure> {
        Session::greet(line, Hello { name: name.into(), threads, ..Hello::default() }, inbox).await
    }

    pub(crate) async fn greet(line: &Line, hello: Hello, inbox: &mut Inbox) -> Result<Session, Failure> {
        let (uplink, queue) = mpsc::unbounded_channel();
        let _ = uplink.send(Body::Hello(Hello { models: inbox.renew(), revision: REVISION, ..hello }));
        let wrap = |body| WorkerMessage { body: Some(body) };
        let messages = Expand::new(queue, move |body| fragments(wrap(body), |piece| wrap(Body::Fragment(piece))));
        let response = WorkersClient::new(line.connection()).work(messages).await;
        let mut downlink = response.map_err(|status| line.failure(status))?.into_inner();
        let first = downlink.message().await.map_err(|status| line.failure(status))?;
        let Some(coordinator_message::Body::Welcome(welcome)) = first.and_then(|first| first.body) else {
            return Err(Failure::Unreachable(format!("the coordinator at {} sent no welcome", line.url)));
        };

        let interval = Duration::from_millis(welcome.lease_millis.max(10)) / HEARTBEATS_PER_LEASE;
        let heart = uplink.downgrade();
        tokio::spawn(async move {
            while heart.upgrade().is_some_and(|uplink| uplink.send(Body::Heartbeat(Heartbeat {})).is_ok()) {
                tokio::time::sleep(interval).await;
            }
        });
        Ok(Session { line: line.clone(), uplink, downlink, is_released: false })
    }

    /// The next order and its `traceparent`. Nothing is lost if the future is dropped.
    pub async fn next(&mut self, inbox: &mut Inbox) -> Result<(Order, String), Failure> {
        let url = &self.line.url;
        loop {
            let message = self.downlink.message().await;
            self.is_released = message.as_ref().is_err_and(|status| status.code() == Code::Aborted);
            let message = message.map_err(|status| self.line.failure(status))?;
            let message = message.ok_or_else(|| Failure::Unreachable(format!("the coordinator at {url} hung up")))?;
            let malformed = |why| Failure::Fault(format!("the coordinator at {url} sent a malformed message: {why}"));
            if let Some(order) = inbox.decode(message).map_err(malformed)? {
                return Ok(order);
            }
        }
    }

    /// Sends a message to the coordinator. A failure is ignored here, since `next` reports the end of the stream.
    pub fn send(&self, body: Body) {
        let _ = self.uplink.send(body);
    }

    pub fn report(&self, report: &Report) {
        self.send(Body::Report(encode_report(report)));
    }

    /// Returns once the coordinator has read all that was sent.
    pub async fn close(self) {
        let Session { uplink, mut downlink, .. } = self;
        drop(uplink);
        while let Ok(Some(_)) = downlink.message().await {}
    }
}
