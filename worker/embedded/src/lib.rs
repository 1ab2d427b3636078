//! The model checker of one machine: it drives the scheduler in this process, with a pool of threads as the only
//! worker.

use std::collections::HashMap;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::{Duration, Instant};

use lockstep_netlist::Trace;
use lockstep_pool::Worker;
use lockstep_scheduler::{Action, Event, Ledger, Outcome, Policy, Scheduler, Submission, WorkerId};
use lockstep_task::{Answer, Job, JobError, JobId, ModelChecker, Monitor, Order, Progress, Report, Task};
use tracing::{debug, trace};

const WORKER: WorkerId = WorkerId(0);
/// How often the scheduler is told the time.
const TICK: Duration = Duration::from_millis(20);
/// How often a waiting job asks whether to stop. The interval is short because a strategy that has won a race waits for
/// the other strategies to stop.
const STOP_POLL: Duration = Duration::from_millis(2);

/// The scheduler and a pool of threads in this process. Dropping this ends the threads.
pub struct Embedded {
    driver: Arc<Mutex<Driver>>,
    monitor: Arc<dyn Monitor>,
    threads: usize,
}

struct Driver {
    scheduler: Scheduler,
    worker: Worker,
    started: Instant,
    monitor: Arc<dyn Monitor>,
    waiting: HashMap<JobId, Sender<Box<Outcome>>>,
    submitted: u64,
    /// The job whose progress is shown, and what to add to a cycle of its model to give the cycle of the designs.
    shown: Option<(JobId, i64)>,
}

impl Driver {
    fn handle(&mut self, event: Event) {
        for action in self.scheduler.handle(self.started.elapsed(), event) {
            match action {
                Action::Order(_, order) => {
                    if let Order::Start(Task { job, engine, budget, .. }) = order {
                        let engine = engine.name();
                        trace!(%job, engine, ?budget, "a task of {engine} in job {job} started");
                    }
                    self.worker.execute(order);
                }
                Action::Finished(job, outcome) => {
                    let Progress { proved, failed, tasks, elapsed, .. } = outcome.progress;
                    debug!(%job, proved, failed, tasks, ?elapsed, "job {job} concluded: {:?}", outcome.conclusion);
                    self.monitor.add_engine_times(&outcome.progress.engine_times);
                    drop(self.waiting.remove(&job).map(|sender| sender.send(outcome)));
                }
                Action::Record(..) | Action::Dismiss { .. } => {}
            }
        }
        if let Some((job, offset)) = self.shown.filter(|_| self.monitor.wants_progress()) {
            self.scheduler.progress(job).inspect(|progress| self.monitor.progress(progress, offset));
        }
    }
}

/// Hands the worker's reports and the ticks to the scheduler, until the `Embedded` is dropped.
fn pump(driver: &Weak<Mutex<Driver>>, reports: &Receiver<Report>) -> Option<()> {
    let mut next_tick = Instant::now();
    loop {
        let report = reports.recv_timeout(TICK).ok();
        let driver = driver.upgrade()?;
        let mut driver = driver.lock().ok()?;
        report.into_iter().for_each(|report| driver.handle(Event::Report(WORKER, report)));
        if Instant::now() >= next_tick {
            next_tick = Instant::now() + TICK;
            driver.handle(Event::Tick);
        }
    }
}

impl Embedded {
    /// Starts the scheduler and the pool. By default the pool has as many threads as the machine grants.
    pub fn start(threads: Option<usize>, monitor: Arc<dyn Monitor>) -> Result<Embedded, JobError> {
        let threads = threads.unwrap_or_else(lockstep_machine::granted_threads);
        let refused = |error| JobError::Refused(format!("cannot start {threads} threads: {error}"));
        let (sender, reports) = mpsc::channel();
        let mut driver = Driver {
            scheduler: Scheduler::new(Policy::Embedded),
            worker: Worker::start(threads, sender).map_err(refused)?,
            started: Instant::now(),
            monitor: monitor.clone(),
            waiting: HashMap::new(),
            submitted: 0,
            shown: None,
        };
        driver.handle(Event::Joined { worker: WORKER, threads });
        let driver = Arc::new(Mutex::new(driver));
        let weak = Arc::downgrade(&driver);
        std::thread::Builder::new().name("scheduler".into()).spawn(move || pump(&weak, &reports)).map_err(refused)?;
        Ok(Embedded { driver, monitor, threads })
    }

    fn driver(&self) -> Result<MutexGuard<'_, Driver>, JobError> {
        self.driver.lock().map_err(|_| JobError::Internal("the scheduler crashed".into()))
    }
}

impl ModelChecker for Embedded {
    fn announce(&self, step: &str) {
        self.monitor.announce(step);
    }

    /// There are two jobs for each thread, so that the caller can prepare the next jobs while some run.
    fn width(&self) -> usize {
        2 * self.threads
    }

    fn solve(
        &self,
        job: Job,
        stop: &(dyn Fn() -> bool + Sync),
        found: &mut dyn FnMut(&[Trace]),
    ) -> Result<Answer, JobError> {
        let ((sender, outcome), ledger) = (mpsc::channel(), Ledger::new(job.model.clone()));
        let mut driver = self.driver()?;
        let id = JobId(driver.submitted);
        driver.submitted += 1;
        driver.waiting.insert(id, sender);
        driver.shown = job.cycle_offset.map(|offset| (id, offset)).or(driver.shown);
        let (aig, objectives) = (job.model.aig(), job.model.objectives().len());
        let (latches, gates) = (aig.latches().len(), aig.gate_fanins().len());
        debug!(job = %id, objectives, latches, gates, "job {id} submitted: {}", job.purpose);
        let submission = Submission { job: id, ledger, settings: job.settings.clone(), elapsed: Duration::ZERO };
        driver.handle(Event::Submitted(Box::new(submission)));
        drop(driver);
        let mut traces: Vec<Trace> = Vec::new();
        loop {
            match outcome.recv_timeout(STOP_POLL) {
                Ok(outcome) => return Ok(outcome.answer(job.settings.certify)),
                Err(RecvTimeoutError::Timeout) if stop() => self.driver()?.handle(Event::Cancelled(id)),
                Err(_) => {
                    let driver = self.driver()?;
                    let known = driver.scheduler.ledger(id).map_or(&[][..], |ledger| ledger.traces());
                    traces.extend(known.iter().skip(traces.len()).cloned());
                    if driver.shown.is_none_or(|(shown, _)| !driver.waiting.contains_key(&shown)) {
                        self.monitor.announce(job.purpose);
                    }
                    drop(driver);
                    found(&traces);
                }
            }
        }
    }
}
