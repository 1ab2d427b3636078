//! Gives each strand a process, and keeps them all within the worker's memory.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use lockstep_machine as machine;
use lockstep_proto::v1::ended::How;
use lockstep_proto::v1::report;
use lockstep_proto::v1::worker_message::Body;
use lockstep_rpc::telemetry::{Span, Spans};
use lockstep_rpc::wire::{decode_ending, encode_report};
use lockstep_rpc::{Failure, Telemetry};
use lockstep_task::{AttemptId, Ending, JobId, Order, Report, StrandId, Task};
use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Gauge};
use tokio::sync::mpsc;
use tracing::warn;

use crate::process::{HostId, Output, Process};

/// An engine that has not stopped this long after it was cancelled is killed.
const CANCEL_GRACE: Duration = Duration::from_millis(200);
/// A process with no engine is kept for the next engine for this long, unless it has grown beyond `IDLE_BYTES`.
const IDLE_LIFE: Duration = Duration::from_secs(10);
const IDLE_BYTES: u64 = 128 << 20;
const PROCESSES_PER_THREAD: usize = 48;
/// The open files that each process costs the worker: three, and one more as a margin for processes that are ending.
const FILES_PER_PROCESS: usize = 4;

struct Host {
    process: Process,
    strand: Option<StrandId>,
    running: Option<Running>,
    last_used: Instant,
    bytes: u64,
}

struct Running {
    job: JobId,
    attempt: AttemptId,
    engine: &'static str,
    memory: Option<u64>,
    cancelled: Option<Instant>,
    span: Span,
}

pub(crate) struct Hosts {
    hosts: BTreeMap<HostId, Host>,
    spawned: u64,
    threads: usize,
    max_processes: usize,
    memory: Option<u64>,
    outputs: (mpsc::UnboundedSender<Output>, mpsc::UnboundedReceiver<Output>),
    /// The messages that are waiting to be sent to the coordinator, in order.
    pub news: Vec<Body>,
    spans: Spans,
    engine_time: Counter<f64>,
    memory_use: Gauge<u64>,
}

impl Hosts {
    pub fn new(threads: usize, memory: Option<u64>, telemetry: &Telemetry) -> Hosts {
        let meter = telemetry.meter();
        Hosts {
            hosts: BTreeMap::new(),
            spawned: 0,
            threads,
            max_processes: (PROCESSES_PER_THREAD * threads).min(machine::claim_open_files() / FILES_PER_PROCESS),
            memory,
            outputs: mpsc::unbounded_channel(),
            news: Vec::new(),
            spans: telemetry.spans(),
            engine_time: meter.f64_counter("lockstep.engine.time").with_unit("s").build(),
            memory_use: meter.u64_gauge("lockstep.engine.memory").with_unit("By").build(),
        }
    }

    pub fn is_busy(&self) -> bool {
        self.hosts.values().any(|host| host.running.is_some())
    }

    /// Passes an order to the process that it concerns. It fails if a task finds no free thread or no process. That
    /// ends the worker, since a worker that cannot start an engine would fail every task at once.
    pub fn execute(&mut self, order: Order, traceparent: &str) -> Result<(), Failure> {
        let holder =
            |is_wanted: &dyn Fn(&Host) -> bool| self.hosts.iter().find(|(_, host)| is_wanted(host)).map(|(&id, _)| id);
        let id = match &order {
            Order::Start(task) => Some(self.host_for(task).map_err(Failure::Fault)?),
            Order::Notify(to, _) => holder(&|host| host.running.as_ref().is_some_and(|task| task.attempt == *to)),
            Order::Cancel(strand) => holder(&|host| host.strand == Some(*strand)),
        };
        let Some(host) = id.and_then(|id| self.hosts.get_mut(&id)) else { return Ok(()) };
        match order {
            Order::Start(Task { job, attempt, strand, engine, memory, .. }) => {
                let span =
                    self.spans.start("engine", traceparent, || vec![KeyValue::new("lockstep.engine", engine.name())]);
                let running = Running { job, attempt, engine: engine.name(), memory, cancelled: None, span };
                (host.strand, host.running, host.last_used) = (Some(strand), Some(running), Instant::now());
            }
            Order::Notify(..) => {}
            Order::Cancel(_) => {
                host.strand = None;
                host.running.iter_mut().for_each(|task| task.cancelled = Some(Instant::now()));
            }
        }
        host.process.send(&order);
        Ok(())
    }

    /// Chooses the process for a task: the one that holds its strand's paused engine, or else a free one, preferably
    /// with the task's model, or else a new one. If no more processes can be started, one that runs no task is taken,
    /// and loses any paused engine.
    fn host_for(&mut self, task: &Task) -> Result<HostId, String> {
        if self.hosts.values().filter(|host| host.running.is_some()).count() >= self.threads {
            return Err("the coordinator sent more tasks than there are threads".into());
        }
        let suits = |host: &Host| host.running.is_none() && host.strand.is_none_or(|strand| strand == task.strand);
        // Avoid a large free process, since the memory that an earlier engine left would count against the task's
        // limit.
        let fits =
            |host: &Host| host.strand.is_some() || host.bytes <= task.memory.map_or(IDLE_BYTES, |limit| limit / 4);
        let usable = self.hosts.iter().filter(|(_, host)| suits(host) && fits(host));
        let rank = |host: &Host| (host.strand.is_some(), host.process.outbox.has(task.model.id()), host.last_used);
        if let Some((&id, _)) = usable.max_by_key(|(_, host)| rank(host)) {
            return Ok(id);
        }
        if self.hosts.len() >= self.max_processes
            && let Some(id) = self.cheapest_to_evict()
        {
            return Ok(self.vacate(id));
        }
        self.spawned += 1;
        let id = HostId(self.spawned);
        let process = match (Process::spawn(id, self.outputs.0.clone()), self.cheapest_to_evict()) {
            (Ok(process), _) => process,
            (Err(error), Some(id)) => {
                self.max_processes = self.hosts.len();
                warn!("cannot start more than {} processes: {error}", self.max_processes);
                return Ok(self.vacate(id));
            }
            (Err(error), None) => return Err(format!("cannot start an engine's process: {error}")),
        };
        self.hosts.insert(id, Host { process, strand: None, running: None, last_used: Instant::now(), bytes: 0 });
        Ok(id)
    }

    /// Waits for one report or exit from any process, and handles it. Nothing is lost if the future is dropped.
    pub async fn listen(&mut self) {
        let Some((id, output)) = self.outputs.1.recv().await else { return };
        let Some(host) = self.hosts.get_mut(&id) else { return };
        let report = match output {
            Ok(report) => report,
            Err(ending) => return self.kill(id, ending),
        };
        match &report.body {
            // After a panic, nothing in the process can be trusted.
            Some(report::Body::Ended(ended)) if ended.how() == How::Crashed => {
                return self.kill(id, Ending::Crashed(ended.cause.clone()));
            }
            Some(report::Body::Ended(ended)) => {
                host.bytes = machine::memory_of(host.process.pid).unwrap_or(0);
                let (task, since) = (host.running.take(), std::mem::replace(&mut host.last_used, Instant::now()));
                self.account(task, since, decode_ending(ended).map_or("crashed", |ending| ending.name()));
            }
            _ => {}
        }
        self.news.push(Body::Report(report));
    }

    fn account(&self, task: Option<Running>, since: Instant, outcome: &'static str) {
        if let Some(Running { engine, span, .. }) = task {
            self.engine_time.add(since.elapsed().as_secs_f64(), &[KeyValue::new("lockstep.engine", engine)]);
            span.end(outcome, outcome == "crashed");
        }
    }

    fn report_end(&mut self, task: &Running, ending: Ending) {
        if let Ending::Crashed(why) = &ending {
            warn!(job = %task.job, engine = task.engine, "a task failed: {why}");
        }
        self.news.push(Body::Report(encode_report(&Report::Ended(task.attempt, ending))));
    }

    /// Kills a process, reports its task as ended with `ending` or its paused engine as evicted, and drops its unread
    /// output. The facts that were passed on are thus a prefix of those that it found, so none of them rests on a fact
    /// that is lost.
    fn kill(&mut self, id: HostId, ending: Ending) {
        let Some(Host { strand, running, last_used, .. }) = self.hosts.remove(&id) else { return };
        match (&running, strand) {
            (Some(task), _) => self.report_end(task, ending.clone()),
            (None, Some(strand)) => self.news.push(Body::Evicted(strand.0)),
            (None, None) => {}
        }
        self.account(running, last_used, ending.name());
    }

    /// The process that is cheapest to give up, among those that run no task: one with no paused engine if possible,
    /// and the least recently used.
    fn cheapest_to_evict(&self) -> Option<HostId> {
        let resting = self.hosts.iter().filter(|(_, host)| host.running.is_none());
        resting.min_by_key(|(_, host)| (host.strand.is_some(), host.last_used)).map(|(&id, _)| id)
    }

    /// Frees a process's paused engine, so that the process can take another, and reports the engine as evicted.
    fn vacate(&mut self, id: HostId) -> HostId {
        if let Some(host) = self.hosts.get_mut(&id)
            && let Some(strand) = host.strand.take()
        {
            host.process.send(&Order::Cancel(strand));
            self.news.push(Body::Evicted(strand.0));
        }
        id
    }

    pub fn tick(&mut self) {
        let outgrown =
            |limit: u64| Ending::Crashed(format!("it outgrew the memory limit of {:.1} MiB", limit as f64 / 1048576.0));
        let mut doomed = Vec::new();
        for (&id, host) in &mut self.hosts {
            let Some(task) = &host.running else {
                let is_useless = host.bytes > IDLE_BYTES || host.last_used.elapsed() > IDLE_LIFE;
                doomed.extend((host.strand.is_none() && is_useless).then_some((id, Ending::Paused)));
                continue;
            };
            host.bytes = machine::memory_of(host.process.pid).unwrap_or(0);
            if task.cancelled.is_some_and(|since| since.elapsed() > CANCEL_GRACE) {
                doomed.push((id, Ending::Paused));
            } else if let Some(limit) = task.memory.filter(|&limit| host.bytes > limit) {
                doomed.push((id, outgrown(limit)));
            }
        }
        doomed.into_iter().for_each(|(id, ending)| self.kill(id, ending));

        let total = |hosts: &Hosts| hosts.hosts.values().map(|host| host.bytes).sum::<u64>();
        self.memory_use.record(total(self), &[]);
        while let Some(limit) = self.memory.filter(|&limit| total(self) > limit)
            && let Some((&largest, host)) = self.hosts.iter().max_by_key(|(_, host)| host.bytes)
        {
            self.kill(self.cheapest_to_evict().filter(|_| host.bytes <= limit).unwrap_or(largest), outgrown(limit));
        }
    }

    /// Kills every process, and reports each running task as paused.
    pub fn stop(&mut self) {
        while let Some((&id, _)) = self.hosts.first_key_value() {
            self.kill(id, Ending::Paused);
        }
    }
}
