//! The one thread that owns the scheduler. It turns commands into events, and carries out the actions.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use lockstep_proto::v1::{JobRecord, JobStatus, SubmitRequest, WorkerStatus};
use lockstep_rpc::Telemetry;
use lockstep_rpc::telemetry::{Span, Spans};
use lockstep_rpc::wire::{decode_settings, encode_outcome, has_ended, update_status};
use lockstep_scheduler::{Action, Event, Ledger, Outcome, Policy, Scheduler, Submission, WorkerId};
use lockstep_task::{Answer, AttemptId, Conclusion, Ending, JobId, Order, Report, Settings, Task};
use opentelemetry::KeyValue;
use tokio::sync::{mpsc, oneshot};
use tonic::Status;
use tracing::{debug, info, trace, warn};

use crate::board::Board;
use crate::metrics::Metrics;
use crate::store::{Journal, Store, StoreError, Write};
use crate::unix_millis;

/// The shortest and the longest interval at which a job's status is stored. The interval grows with the job's age.
const STATUS_INTERVALS: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(2));

pub(crate) enum Command {
    Event(Event),
    Submit(Box<(SubmitRequest, JobStatus, Ledger, Settings)>),
    Join(WorkerId, Link),
    ListWorkers(oneshot::Sender<Vec<WorkerStatus>>),
    /// The driver answers this once it has carried out all earlier commands.
    Flush(oneshot::Sender<()>),
    Stop,
}

/// The driver's connection to one worker. Dropping it ends the worker's stream.
pub(crate) struct Link {
    pub status: WorkerStatus,
    pub models_sent: Arc<AtomicU64>,
    /// The orders for the worker, each with its `traceparent`. An error ends the stream.
    pub orders: mpsc::UnboundedSender<Result<(Order, String), Status>>,
    pub _hang_up: oneshot::Sender<()>,
}

struct OpenJob {
    request: SubmitRequest,
    /// The job's status when it was submitted, or resumed after a restart.
    earlier: JobStatus,
    next_status: Instant,
    span: Span,
}

struct Running {
    job: JobId,
    engine: &'static str,
    started: Instant,
    span: Span,
}

pub(crate) struct Driver {
    scheduler: Scheduler,
    started: Instant,
    journal: Journal,
    board: Arc<Board>,
    links: HashMap<WorkerId, (Link, HashMap<AttemptId, Running>)>,
    jobs: HashMap<JobId, OpenJob>,
    /// The jobs whose stored status is out of date, because something has happened to them or they have running tasks.
    changed: HashSet<JobId>,
    spans: Spans,
    metrics: Metrics,
}

impl Driver {
    pub fn new(policy: Policy, journal: Journal, board: Arc<Board>, telemetry: &Telemetry) -> Driver {
        let (links, jobs, changed) = Default::default();
        let (scheduler, spans, metrics) = (Scheduler::new(policy), telemetry.spans(), Metrics::new(&telemetry.meter()));
        Driver { scheduler, started: Instant::now(), journal, board, links, jobs, changed, spans, metrics }
    }

    /// Makes the status of every stored job known to clients, and resumes the jobs that have not ended. One whose
    /// settings, model or facts are damaged ends as broken, and the others go on. A job's record that cannot be read at
    /// all is an error.
    pub fn resume(&mut self, store: &Store) -> Result<(), StoreError> {
        let records = store.jobs()?.into_iter().map(|record| record.request.zip(record.status));
        let mut records: Vec<(SubmitRequest, JobStatus)> = records
            .collect::<Option<_>>()
            .ok_or_else(|| StoreError::Damaged("a job has no request or status".into()))?;
        records.sort_by_key(|(_, status)| status.submitted_millis);
        for (request, status) in records {
            let (job, status) = (JobId(request.job), JobStatus { running: 0, ..status });
            self.board.post(status.clone());
            if has_ended(&status) {
                continue;
            }
            let settings = decode_settings(request.settings.as_ref()).map_err(StoreError::Damaged);
            match settings.and_then(|settings| Ok((store.ledger(job, &request.model)?, settings))) {
                Ok((ledger, settings)) => {
                    let (decided, objectives) = (status.proved + status.failed, status.objectives);
                    info!(%job, "job {job} resumed, with {decided} of {objectives} decided");
                    self.submit(request, status, ledger, settings);
                }
                Err(error @ StoreError::Damaged(_)) => {
                    let (standings, traces, proof, warnings) = Default::default();
                    let conclusion = Conclusion::Broken(error.to_string());
                    self.end(request, status, &Answer { conclusion, standings, traces, proof, warnings });
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    pub fn run(mut self, mut commands: mpsc::Receiver<Command>) {
        while let Some(command) = commands.blocking_recv() {
            match command {
                Command::Event(event) => self.handle(event),
                Command::Submit(submission) => {
                    let (request, status, ledger, settings) = *submission;
                    let job = JobId(request.job);
                    info!(%job, "job {job} submitted: {}", request.name);
                    self.submit(request, status, ledger, settings);
                }
                Command::Join(worker, link) => {
                    let threads = link.status.threads as usize;
                    let name = &link.status.name;
                    info!(worker = name, threads, "worker {name} joined (threads: {threads})");
                    self.links.insert(worker, (link, HashMap::new()));
                    self.handle(Event::Joined { worker, threads });
                }
                Command::ListWorkers(reply) => drop(reply.send(self.workers())),
                Command::Flush(reply) => _ = reply.send(()),
                Command::Stop => break,
            }
        }
        self.store_statuses(|_| true);
        self.journal.close();
    }

    fn submit(&mut self, request: SubmitRequest, earlier: JobStatus, ledger: Ledger, settings: Settings) {
        let (job, elapsed) = (JobId(request.job), Duration::from_micros(earlier.elapsed_micros));
        let span = self.spans.start("job", &request.traceparent, || {
            vec![
                KeyValue::new("lockstep.job", job.to_string()),
                KeyValue::new("lockstep.objectives", i64::from(earlier.objectives)),
            ]
        });
        let (aig, objectives) = (ledger.root().aig(), ledger.standings().len());
        let (latches, gates) = (aig.latches().len(), aig.gate_fanins().len());
        debug!(%job, objectives, latches, gates, priority = settings.priority, "job {job} submitted to the scheduler");
        self.board.open_nodes.fetch_add(ledger.root().aig().size() as u64, Ordering::Relaxed);
        self.jobs.insert(job, OpenJob { request, earlier, next_status: Instant::now(), span });
        self.board.activity.note_jobs(self.jobs.len());
        self.handle(Event::Submitted(Box::new(Submission { job, ledger, settings, elapsed })));
    }

    fn handle(&mut self, event: Event) {
        if let Event::Left(worker) = event {
            self.recall_tasks(worker);
        }
        let mut reporter = None;
        match &event {
            Event::Report(worker, report) => {
                reporter = Some(*worker);
                if let Report::Ended(attempt, ending) = report {
                    self.end_task(*worker, *attempt, ending);
                }
            }
            Event::Draining(worker) => {
                self.links.get_mut(worker).into_iter().for_each(|(link, _)| link.status.draining = true)
            }
            Event::Left(worker) => drop(self.hang_up(*worker, None)),
            Event::Tick => self.tick(),
            _ => {}
        }
        let reporter = reporter.and_then(|worker| self.links.get(&worker)).map(|(link, _)| link.status.name.clone());
        for action in self.scheduler.handle(self.started.elapsed(), event) {
            match action {
                Action::Order(worker, order) => self.order(worker, order),
                Action::Record(job, entry) => {
                    self.metrics.facts.add(1, &[]);
                    self.changed.insert(job);
                    self.journal.write(Write::Entry(job, entry));
                }
                Action::Dismiss { worker, fault } => {
                    let (why, status) = match fault {
                        Some(fault) => (fault.clone(), Status::failed_precondition(fault)),
                        None => ("its lease ran out".into(), Status::unavailable("the lease ran out")),
                    };
                    if let Some(link) = self.hang_up(worker, Some(&why)) {
                        let _ = link.orders.send(Err(status));
                    }
                }
                Action::Finished(job, outcome) => self.finish(job, *outcome, reporter.as_deref()),
            }
        }
        self.board.farm_threads.store(self.scheduler.load().0.try_into().unwrap_or(u32::MAX), Ordering::Relaxed);
    }

    /// When a draining worker leaves, ends its unfinished tasks as paused, and not as lost. A task can be sent while
    /// the worker's notice that it drains is on its way, and so never be read. That is not the task's fault.
    fn recall_tasks(&mut self, worker: WorkerId) {
        let Some((_, running)) = self.links.get(&worker).filter(|(link, _)| link.status.draining) else { return };
        for attempt in Vec::from_iter(running.keys().copied()) {
            self.handle(Event::Report(worker, Report::Ended(attempt, Ending::Paused)));
        }
    }

    fn order(&mut self, worker: WorkerId, order: Order) {
        let Some((link, running)) = self.links.get_mut(&worker) else { return };
        let mut traceparent = String::new();
        if let Order::Start(Task { job, attempt, engine, budget, .. }) = order {
            let (name, engine) = (&link.status.name, engine.name());
            trace!(%job, worker = name, engine, ?budget, "a task of {engine} in job {job} started on {name}");
            let parent = self.jobs.get(&job).map_or("", |job| &job.span.traceparent);
            let attributes = || {
                vec![
                    KeyValue::new("lockstep.engine", engine),
                    KeyValue::new("lockstep.worker", link.status.name.clone()),
                ]
            };
            let span = self.spans.start("task", parent, attributes);
            traceparent.clone_from(&span.traceparent);
            running.insert(attempt, Running { job, engine, started: Instant::now(), span });
            link.status.tasks += 1;
            self.changed.insert(job);
        }
        // Sending fails only if the worker's stream has ended, and then an `Event::Left` is on its way.
        let _ = link.orders.send(Ok((order, traceparent)));
    }

    fn end_task(&mut self, worker: WorkerId, attempt: AttemptId, ending: &Ending) {
        let Some((link, running)) = self.links.get_mut(&worker) else { return };
        let Some(task) = running.remove(&attempt) else { return };
        if let Ending::Crashed(why) = ending {
            let (job, engine, name) = (task.job, task.engine, &link.status.name);
            warn!(%job, worker = name, engine, "a task of {engine} in job {job} failed on {name}: {why}");
        }
        self.account(task, ending.name());
    }

    fn account(&mut self, task: Running, outcome: &'static str) {
        let labels = [KeyValue::new("lockstep.engine", task.engine), KeyValue::new("lockstep.outcome", outcome)];
        self.metrics.task_duration.record(task.started.elapsed().as_secs_f64(), &labels);
        self.changed.insert(task.job);
        task.span.end(outcome, matches!(outcome, "crashed" | "lost"));
    }

    /// Forgets a worker. `dismissal` is the reason for which the scheduler has dismissed it, unless it left by itself.
    fn hang_up(&mut self, worker: WorkerId, dismissal: Option<&str>) -> Option<Link> {
        let (link, running) = self.links.remove(&worker)?;
        let (name, lost_tasks) = (&link.status.name, running.len());
        let how = dismissal.map_or("left".into(), |why| format!("is dismissed: {why}"));
        let message = format!("worker {name} {how}; {lost_tasks} of its tasks were lost");
        if dismissal.is_none() && lost_tasks == 0 {
            info!(worker = name, lost_tasks, "{message}");
        } else {
            warn!(worker = name, lost_tasks, "{message}");
        }
        running.into_values().for_each(|task| self.account(task, "lost"));
        Some(link)
    }

    fn workers(&self) -> Vec<WorkerStatus> {
        let status = |(link, running): &(Link, HashMap<_, _>)| WorkerStatus {
            running: running.len() as u32,
            models: link.models_sent.load(Ordering::Relaxed),
            ..link.status.clone()
        };
        let mut workers: Vec<WorkerStatus> = self.links.values().map(status).collect();
        workers.sort_by(|a, b| a.name.cmp(&b.name));
        workers
    }

    fn tick(&mut self) {
        let now = Instant::now();
        self.store_statuses(|job| now >= job.next_status);
        let (threads, tasks) = self.scheduler.load();
        let Metrics { workers, threads: all_threads, running_tasks, open_jobs, .. } = &self.metrics;
        let gauges =
            [(workers, self.links.len()), (all_threads, threads), (running_tasks, tasks), (open_jobs, self.jobs.len())];
        gauges.into_iter().for_each(|(gauge, value)| gauge.record(value as u64, &[]));
    }

    fn store_statuses(&mut self, is_due: impl Fn(&OpenJob) -> bool) {
        self.changed.retain(|&id| {
            let Some(job) = self.jobs.get_mut(&id) else { return false };
            let Some(progress) = is_due(job).then(|| self.scheduler.progress(id)).flatten() else { return true };
            job.next_status = Instant::now() + (progress.elapsed / 20).clamp(STATUS_INTERVALS.0, STATUS_INTERVALS.1);
            let status = update_status(&job.earlier, &progress);
            self.journal
                .write(Write::Status(id, JobRecord { request: Some(job.request.clone()), status: Some(status) }));
            progress.running > 0
        });
    }

    fn finish(&mut self, id: JobId, outcome: Outcome, reporter: Option<&str>) {
        let Some(OpenJob { request, earlier, span, .. }) = self.jobs.remove(&id) else { return };
        self.board.activity.note_jobs(self.jobs.len());
        self.board.open_nodes.fetch_sub(outcome.ledger.root().aig().size() as u64, Ordering::Relaxed);
        let status = update_status(&earlier, &outcome.progress);
        let mut answer = Answer { warnings: status.warnings.clone(), ..outcome.answer(false) };
        if let (Conclusion::Broken(why), Some(worker)) = (&mut answer.conclusion, reporter) {
            *why = format!("on worker {worker}, {why}");
        }
        let state = self.end(request, status, &answer);
        span.end(state, state == "broken");
    }

    /// Logs and stores the end of a job, and returns the name of its final state.
    fn end(&mut self, request: SubmitRequest, status: JobStatus, answer: &Answer) -> &'static str {
        let (job, outcome) = (JobId(request.job), encode_outcome(answer));
        let word = lockstep_rpc::wire::state_name(outcome.state());
        info!(%job, state = word, "job {job} has ended: {word}");
        let JobStatus { proved, failed, tasks, lost_tasks, .. } = status;
        debug!(%job, proved, failed, tasks, lost_tasks, "job {job} concluded: {:?}", answer.conclusion);
        self.metrics.ended_jobs.add(1, &[KeyValue::new("lockstep.outcome", word)]);
        let keeps_facts = outcome.contradiction.is_some() || request.settings.as_ref().is_some_and(|all| all.certify);
        let status = JobStatus { state: outcome.state, ended_millis: Some(unix_millis()), ..status };
        let record = JobRecord { request: Some(request), status: Some(status) };
        self.journal.write(Write::End { job, record, outcome, keeps_facts });
        word
    }
}
