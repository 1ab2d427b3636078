//! Drives the scheduler in this process, with one worker on threads and a channel between them.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use lockstep_coordinator::{Action, Event, Ledger, Policy, Scheduler, Settings, Submission, WorkerId};
use lockstep_task::{JobId, Model};
use lockstep_worker::Worker;

use crate::Error;
use crate::limits::{Limits, POLL};
use crate::session::Solved;

pub fn granted_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// `observe` is called after each event that leaves the job open, and every so often when there is none.
pub fn solve(
    root: Arc<Model>,
    settings: &Settings,
    limits: &Limits,
    mut observe: impl FnMut(&mut Scheduler, JobId) -> Result<(), Error>,
) -> Result<Solved, Error> {
    let (job, id, threads) = (JobId(0), WorkerId(0), settings.threads.unwrap_or_else(granted_threads));
    let (sender, reports) = mpsc::channel();
    let worker = Worker::start(threads, sender)
        .map_err(|error| Error::Usage(format!("cannot start {threads} threads: {error}")))?;
    let mut scheduler = Scheduler::new(Policy::Embedded);
    scheduler.handle(limits.elapsed(), Event::Joined { worker: id, threads });
    let submission =
        Submission { job, ledger: Ledger::new(root.clone()), settings: settings.clone(), elapsed: Duration::ZERO };
    let mut event = Event::Submitted(Box::new(submission));
    let (mut next_look, mut halt) = (limits.elapsed(), None);
    loop {
        for action in scheduler.handle(limits.elapsed(), event) {
            match action {
                Action::Order(_, order) => worker.obey(order),
                Action::Finished(_, outcome) => {
                    let answer = outcome.answer(settings.certify);
                    return Ok(Solved { root, answer, replays: Vec::new(), halt, job: None });
                }
                Action::Record(..) | Action::Dismiss { .. } => {}
            }
        }
        observe(&mut scheduler, job)?;
        event = if limits.elapsed() >= next_look {
            (halt, next_look) = (limits.reached(), limits.elapsed() + POLL);
            if halt.is_some() { Event::Cancelled(job) } else { Event::Tick }
        } else {
            reports.recv_timeout(POLL).map_or(Event::Tick, |report| Event::Report(id, report))
        };
    }
}
