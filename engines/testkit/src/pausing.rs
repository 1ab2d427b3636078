//! A stand-in for an engine's connection to the scheduler, which collects what the engine reports. It pauses the engine
//! after a number of polls and not after a time, so that a run can be repeated.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use lockstep_task::{Fact, Hint, Notice};
use lockstep_techniques::Link;

pub struct PausingLink {
    polls: AtomicU64,
    limit: u64,
    notices: Mutex<Vec<Notice>>,
    reports: Mutex<(Vec<Fact>, Vec<Hint>)>,
}

impl PausingLink {
    /// Makes a link that delivers `notices`, and tells the engine to stop once `should_stop` has been called more than
    /// `limit` times.
    pub fn new(limit: u64, notices: Vec<Notice>) -> PausingLink {
        PausingLink { polls: 0.into(), limit, notices: notices.into(), reports: Mutex::default() }
    }

    pub fn into_reports(self) -> (Vec<Fact>, Vec<Hint>) {
        self.reports.into_inner().unwrap()
    }
}

impl Link for PausingLink {
    fn should_stop(&self) -> bool {
        self.polls.fetch_add(1, Ordering::Relaxed) >= self.limit
    }

    fn publish(&self, fact: Fact) {
        self.reports.lock().unwrap().0.push(fact);
    }

    fn hint(&self, hint: Hint) {
        self.reports.lock().unwrap().1.push(hint);
    }

    fn has_notices(&self) -> bool {
        !self.notices.lock().unwrap().is_empty()
    }

    fn receive(&self) -> Vec<Notice> {
        std::mem::take(&mut self.notices.lock().unwrap())
    }
}
