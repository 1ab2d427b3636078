//! A job, and the trait of everything that can solve one.
//!
//! The scheduler in this process and the client of a cluster are model checkers. So is the cache, which wraps another.
//! Strategies and the slicer call one, and never learn which they have.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use lockstep_netlist::Trace;

use crate::{Answer, Labels, Method, Model, Progress, Settings};

/// A safety problem to solve, and how.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    /// A few words that tell the user what the job is for.
    pub purpose: &'a str,
    pub model: &'a Arc<Model>,
    pub settings: &'a Settings,
    /// Names for the model's signals, by which a cache finds the lemmas of an earlier version of the design.
    pub labels: Option<&'a Labels>,
    /// The number to add to a cycle of the model to get the cycle of the designs, when progress is shown. `None` hides
    /// the job's progress from the user.
    pub cycle_offset: Option<i64>,
}

impl<'a> Job<'a> {
    /// A job with no labels, whose progress is not shown.
    pub fn new(purpose: &'a str, model: &'a Arc<Model>, settings: &'a Settings) -> Job<'a> {
        Job { purpose, model, settings, labels: None, cycle_offset: None }
    }
}

/// Why a job has no answer at all.
#[derive(Debug)]
pub enum JobError {
    /// A fault in Lockstep.
    Internal(String),
    /// The job cannot be accepted as it is.
    Refused(String),
    /// The farm cannot be reached, or cannot do the work.
    Farm(String),
}

/// Solves jobs. Several threads may each have a job under way.
pub trait ModelChecker: Sync {
    /// Waits for the job's answer. Once `stop` returns true, it cancels the job and returns what is known.
    /// It may call `found` with all the traces so far, so that the caller can replay them while it waits.
    fn solve(
        &self,
        job: Job,
        stop: &(dyn Fn() -> bool + Sync),
        found: &mut dyn FnMut(&[Trace]),
    ) -> Result<Answer, JobError>;

    /// How many small jobs must run at once to keep this model checker busy.
    fn width(&self) -> usize {
        1
    }

    /// Tells the user of a step that may take long and is not a job.
    fn announce(&self, _step: &str) {}
}

/// Receives the progress, notes and warnings that a model checker has for the user.
pub trait Monitor: Send + Sync {
    /// Whether `progress` should be called now. Working out the progress takes time.
    fn wants_progress(&self) -> bool;
    /// Reports a job's progress. `cycle_offset` is the job's [`Job::cycle_offset`].
    fn progress(&self, progress: &Progress, cycle_offset: i64);
    /// Names the step that is under way.
    fn announce(&self, step: &str);
    /// Passes a message to the user at once. It is for explaining a long wait, as when the coordinator has no workers.
    fn note(&self, note: &str);
    fn warn(&self, warning: &str);
    /// Adds the time that each engine has spent on a job that has ended.
    fn add_engine_times(&self, times: &BTreeMap<Method, Duration>);
    /// Whether the user's timeout has passed, and so is the reason for any job that is stopped from here on.
    fn has_timed_out(&self) -> bool;
}
