//! Drives the scheduler in this process, with one worker on threads and a channel between them.

use std::sync::{Arc, mpsc};

use lockstep_coordinator::{Event, Scheduler, Settings, WorkerId};
use lockstep_netlist::Safety;
use lockstep_task::Model;
use lockstep_worker::Worker;

use crate::Error;
use crate::limits::{Halt, Limits, POLL};

pub struct Job {
    pub scheduler: Scheduler,
    /// Why it ended before the scheduler had a conclusion.
    pub halt: Option<Halt>,
}

/// `observe` is called after each event, and every so often when there is none.
pub fn solve(
    problem: &Safety,
    settings: Settings,
    threads: usize,
    limits: &Limits,
    mut observe: impl FnMut(&Scheduler) -> Result<(), Error>,
) -> Result<Job, Error> {
    let mut scheduler = Scheduler::new(Arc::new(Model::of(problem)), settings);
    let (sender, reports) = mpsc::channel();
    let worker = Worker::start(threads, sender)
        .map_err(|error| Error::Usage(format!("cannot start {threads} threads: {error}")))?;
    let mut event = Some(Event::Joined { worker: WorkerId(0), threads });
    let mut next_look = limits.elapsed();
    loop {
        for (_, order) in event.into_iter().flat_map(|event| scheduler.handle(limits.elapsed(), event)) {
            worker.obey(order);
        }
        observe(&scheduler)?;
        if scheduler.conclusion().is_some() {
            return Ok(Job { scheduler, halt: None });
        }
        if limits.elapsed() >= next_look {
            if let Some(halt) = limits.reached() {
                return Ok(Job { scheduler, halt: Some(halt) });
            }
            next_look = limits.elapsed() + POLL;
        }
        event = reports.recv_timeout(POLL).ok().map(Event::Report);
    }
}
