//! Runs tasks within their budgets, on a pool of threads. Knows nothing of other workers.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use lockstep_task::{AttemptId, Ending, Fact, Hint, Notice, Order, Report, StrandId, Task};
use lockstep_techniques::{Link, Runner};

/// A pool of threads that run tasks. Dropping it cancels the tasks. The threads end by themselves soon after, so that
/// nobody waits for them.
pub struct Worker {
    work_queue: crossbeam_channel::Sender<Work>,
    strands: Arc<Mutex<HashMap<StrandId, Strand>>>,
}

enum Strand {
    Running(Arc<Mailbox>),
    Paused(Runner),
}

enum Work {
    Run(Task, Arc<Mailbox>, Option<Runner>),
    /// An engine to free on one of the pool's threads, since freeing a large one would hold up the caller.
    Discard(Runner),
}

struct Mailbox {
    attempt: AttemptId,
    cancelled: AtomicBool,
    notices: Mutex<Vec<Notice>>,
    has_notices: AtomicBool,
}

struct TaskLink<'a> {
    mailbox: &'a Mailbox,
    deadline: Option<Instant>,
    reports: &'a Sender<Report>,
}

impl Link for TaskLink<'_> {
    fn should_stop(&self) -> bool {
        self.mailbox.cancelled.load(Ordering::Relaxed) || self.deadline.is_some_and(|end| Instant::now() >= end)
    }

    fn publish(&self, fact: Fact) {
        // Sending fails only if the receiver is gone, and then the job is over.
        let _ = self.reports.send(Report::Fact(self.mailbox.attempt, fact));
    }

    fn hint(&self, hint: Hint) {
        let _ = self.reports.send(Report::Hint(self.mailbox.attempt, hint));
    }

    fn has_notices(&self) -> bool {
        self.mailbox.has_notices.load(Ordering::Acquire)
    }

    fn receive(&self) -> Vec<Notice> {
        if !self.mailbox.has_notices.swap(false, Ordering::Acquire) {
            return Vec::new();
        }
        std::mem::take(&mut lock(&self.mailbox.notices))
    }
}

/// Locks a mutex even if it is poisoned. No lock here is held while an engine runs, so an engine's panic cannot leave
/// the data half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Worker {
    /// `reports` is a channel of the standard library, whose receiver sleeps at once. That of `crossbeam` first yields
    /// its core, and would then wait out an engine's time slice before it saw the next report.
    pub fn start(threads: usize, reports: Sender<Report>) -> std::io::Result<Worker> {
        let (work_queue, queue) = crossbeam_channel::unbounded();
        let worker = Worker { work_queue, strands: Arc::default() };
        for number in 0..threads {
            let (queue, strands, reports) = (queue.clone(), worker.strands.clone(), reports.clone());
            std::thread::Builder::new().name(format!("engine {number}")).spawn(move || {
                for work in queue {
                    match work {
                        Work::Run(task, mailbox, runner) => run(&task, &mailbox, runner, &strands, &reports),
                        Work::Discard(runner) => drop(runner),
                    }
                }
            })?;
        }
        Ok(worker)
    }

    pub fn execute(&self, order: Order) {
        let mut strands = lock(&self.strands);
        let work = match order {
            Order::Start(task) => {
                let (cancelled, notices, has_notices) = Default::default();
                let mailbox = Arc::new(Mailbox { attempt: task.attempt, cancelled, notices, has_notices });
                let runner = strands.insert(task.strand, Strand::Running(mailbox.clone())).and_then(Strand::stop);
                Some(Work::Run(task, mailbox, runner))
            }
            Order::Notify(attempt, notice) => {
                let addressee = strands.values().find_map(|strand| match strand {
                    Strand::Running(mailbox) if mailbox.attempt == attempt => Some(mailbox),
                    _ => None,
                });
                if let Some(mailbox) = addressee {
                    lock(&mailbox.notices).push(notice);
                    mailbox.has_notices.store(true, Ordering::Release);
                }
                None
            }
            Order::Cancel(strand) => strands.remove(&strand).and_then(Strand::stop).map(Work::Discard),
        };
        if let Some(work) = work {
            self.work_queue.send(work).expect("the threads live as long as the worker");
        }
    }
}

impl Strand {
    /// Cancels a running task, or hands over a paused engine.
    fn stop(self) -> Option<Runner> {
        match self {
            Strand::Running(mailbox) => {
                mailbox.cancelled.store(true, Ordering::Relaxed);
                None
            }
            Strand::Paused(runner) => Some(runner),
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let strands: Vec<StrandId> = lock(&self.strands).keys().copied().collect();
        strands.into_iter().for_each(|strand| self.execute(Order::Cancel(strand)));
    }
}

fn run(
    task: &Task,
    mailbox: &Mailbox,
    runner: Option<Runner>,
    strands: &Mutex<HashMap<StrandId, Strand>>,
    reports: &Sender<Report>,
) {
    let link = TaskLink { mailbox, deadline: Instant::now().checked_add(task.budget), reports };
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let mut runner = runner.unwrap_or_else(|| Runner::new(task));
        (runner.run(task, &link), runner)
    }));
    let (ending, mut runner) = match outcome {
        Ok((ending, runner)) => (ending, Some(runner)),
        Err(panic) => {
            let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            (Ending::Crashed(message.unwrap_or("no message").into()), None)
        }
    };
    // The engine is stored before the scheduler hears of the end, so that the strand's next task finds it. An engine
    // that has exhausted its task may still be given other cycles, so only `Cancel` frees it.
    let mut strands = lock(strands);
    if !mailbox.cancelled.load(Ordering::Relaxed) {
        match runner.take() {
            Some(runner) => strands.insert(task.strand, Strand::Paused(runner)),
            None => strands.remove(&task.strand),
        };
    }
    drop(strands);
    let _ = reports.send(Report::Ended(task.attempt, ending));
}
