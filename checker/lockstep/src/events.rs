//! What a check tells its observer while it runs.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use lockstep_correspondence::Correspondence;
use lockstep_notions::Problem;
use lockstep_task::{Method, Monitor};

use crate::limits::{Limits, Stop};
use crate::watch::Watch;
use crate::words::Engine;

/// A step that is announced repeatedly gives at most one event in this time.
const STEP_INTERVAL: Duration = Duration::from_millis(100);

/// News of a check that is running. Its texts are for people, and may change from release to release.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The progress of the engines. It comes about ten times a second while they work on the designs' outputs.
    Progress(Progress),
    /// Names a phase of the check that has no finer progress. It may be repeated while the phase lasts.
    Step(String),
    /// Something that a user who has waited long will want to know, such as that a cluster has no workers.
    Note(String),
    /// Something that may be a mistake, or that the verdict should be read with.
    Warning(String),
}

/// The progress of the engines on their current job.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// How many objectives the job has. As a rule there is one for each output.
    pub objectives: usize,
    /// How many of them are proved or refuted.
    pub decided: usize,
    /// For how many cycles the others are known to hold.
    pub depth: u64,
    /// The flops that the reductions have left.
    pub flops: usize,
    /// The AND gates that the reductions have left.
    pub gates: usize,
    /// The engines that have run since the last event of progress.
    pub engines: Vec<Engine>,
    /// In a check of two designs, how its compare points stand.
    pub points: Option<PointCounts>,
}

/// How many compare points there are of each kind. [`Points`](crate::Points) explains the kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PointCounts {
    /// The points that pass.
    pub passing: usize,
    /// The points that fail.
    pub failing: usize,
    /// The points that are not decided yet.
    pub open: usize,
    /// The flops that are in no point.
    pub unmatched: usize,
}

/// Takes the news from any thread of a check, and passes it to the caller's thread as events.
pub(crate) struct Reporter {
    send: Box<dyn Fn(Event) + Send + Sync>,
    limits: Arc<Limits>,
    progress_interval: Duration,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    last_progress: Duration,
    /// The steps that have recently given an event, each with the time of that event.
    steps: BTreeMap<String, Duration>,
    engine_times: BTreeMap<Method, Duration>,
    watch: Watch,
    warned: HashSet<String>,
}

impl Reporter {
    pub fn new(
        send: impl Fn(Event) + Send + Sync + 'static,
        limits: Arc<Limits>,
        progress_interval: Duration,
    ) -> Reporter {
        Reporter { send: Box::new(send), limits, progress_interval, state: Mutex::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn show_points(&self, problem: &Arc<Problem>, listed: &Correspondence) {
        self.state().watch.see_points(problem, listed, self.limits.elapsed());
    }

    /// The note that a long check is due to give, if any is. A check that sends no progress gives none.
    pub fn due_note(&self) -> Option<Event> {
        let watch = &mut self.state().watch;
        (self.progress_interval < Duration::MAX)
            .then(|| watch.note(self.limits.elapsed(), self.limits.has_timeout()))?
            .map(Event::Note)
    }

    /// The time of each engine, over all jobs that have ended.
    pub fn engine_times(&self) -> BTreeMap<Method, Duration> {
        self.state().engine_times.clone()
    }
}

impl Monitor for Reporter {
    fn wants_progress(&self) -> bool {
        self.limits.elapsed().saturating_sub(self.state().last_progress) >= self.progress_interval
    }

    fn progress(&self, job: &lockstep_task::Progress, cycle_offset: i64) {
        let (now, state) = (self.limits.elapsed(), &mut *self.state());
        let progress = Progress {
            objectives: job.objectives,
            decided: job.proved + job.failed,
            depth: u64::from(job.clean).saturating_add_signed(cycle_offset),
            flops: job.latches,
            gates: job.gates,
            engines: job.engines.iter().copied().map(Engine::of).collect(),
            points: state.watch.counts,
        };
        state.last_progress = now;
        state.watch.see_progress(&progress, now);
        (self.send)(Event::Progress(progress));
    }

    fn announce(&self, step: &str) {
        let (now, steps) = (self.limits.elapsed(), &mut self.state().steps);
        steps.retain(|_, announced| now < *announced + STEP_INTERVAL);
        if !steps.contains_key(step) {
            steps.insert(step.into(), now);
            (self.send)(Event::Step(step.into()));
        }
    }

    fn note(&self, note: &str) {
        (self.send)(Event::Note(note.into()));
    }

    fn warn(&self, warning: &str) {
        // A second pass of the check reads the same files.
        if self.state().warned.insert(warning.into()) {
            (self.send)(Event::Warning(warning.into()));
        }
    }

    fn add_engine_times(&self, times: &BTreeMap<Method, Duration>) {
        let totals = &mut self.state().engine_times;
        times.iter().for_each(|(&method, &time)| *totals.entry(method).or_default() += time);
    }

    fn has_timed_out(&self) -> bool {
        self.limits.reached() == Some(Stop::Timeout)
    }
}
