//! What all strategies of one check know of its compare points.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use lockstep_correspondence::{Correspondence, Pattern, Standing};
use lockstep_notions::Problem;
use lockstep_points::Checked;

use super::relation::Origin;
use crate::tuning::points::MIN_NODES_ON_CLUSTER;

/// Which of the two that race for a miter has the head start.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Precedence {
    Points,
    /// The job on the whole miter, since a cache may have its answer, or a cluster is to keep it.
    Job,
    /// The points are checked only for the report.
    JobAlone,
}

impl Precedence {
    /// The precedence on a cluster. Its workers do small problems as quickly as the client would, and get them whole.
    /// `was_cancelled` says that the job has ended so, as it does when the points have had the answer first.
    pub fn on_cluster(problem: &Problem, was_cancelled: bool) -> Precedence {
        match was_cancelled {
            _ if problem.safety.aig.size() < MIN_NODES_ON_CLUSTER => Precedence::JobAlone,
            true => Precedence::Points,
            false => Precedence::Job,
        }
    }
}

pub struct Board {
    /// The correspondence as it was found.
    pub(super) correspondence: Arc<Correspondence>,
    pub(super) precedence: Precedence,
    state: Mutex<State>,
    observer: Box<dyn Fn(&Correspondence) + Send + Sync>,
}

struct State {
    /// The best correspondence that has been checked, and a copy of it with what is known of its points.
    best: Arc<Correspondence>,
    listed: Correspondence,
    patterns: Vec<Pattern>,
    /// Whether sweeping has done all that it can for `listed`.
    is_swept: bool,
    /// A check of the points that was stopped, and can go on.
    unfinished: Option<(Checked, Origin)>,
    time: Duration,
}

impl Board {
    /// `observer` is shown the points at once, and again whenever more is known of them.
    pub fn new(
        correspondence: Arc<Correspondence>,
        precedence: Precedence,
        observer: impl Fn(&Correspondence) + Send + Sync + 'static,
    ) -> Board {
        observer(&correspondence);
        let (best, listed) = (correspondence.clone(), Correspondence::clone(&correspondence));
        let state =
            State { best, listed, patterns: Vec::new(), is_swept: false, unfinished: None, time: Duration::ZERO };
        Board { correspondence, precedence, state: Mutex::new(state), observer: Box::new(observer) }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The correspondence with what is known of its points.
    pub fn listed(&self) -> Correspondence {
        self.state().listed.clone()
    }

    /// The time that simulation and sweeping have spent on the points.
    pub fn time(&self) -> Duration {
        self.state().time
    }

    pub(super) fn add_time(&self, time: Duration) {
        self.state().time += time;
    }

    pub(super) fn patterns(&self) -> Vec<Pattern> {
        self.state().patterns.clone()
    }

    pub(super) fn is_swept(&self) -> bool {
        self.state().is_swept
    }

    /// Says that no more work is to be spent on the listing.
    pub(super) fn close(&self) {
        self.state().is_swept = true;
    }

    /// Takes in what is decided of a correspondence. Another one than the best so far counts only if it leaves less.
    pub(super) fn publish(&self, checked: &Checked, origin: &Origin) {
        let state = &mut *self.state();
        if !Arc::ptr_eq(&state.best, &origin.correspondence) {
            let mut other = Correspondence::clone(&origin.correspondence);
            origin.update(checked, &mut other);
            if other.flaws() + other.count(Standing::Open) >= state.listed.flaws() {
                return;
            }
            (state.best, state.listed) = (origin.correspondence.clone(), other);
            (state.patterns, state.is_swept, state.unfinished) = Default::default();
        }
        origin.update(checked, &mut state.listed);
        let patterns = origin.patterns(checked);
        if patterns.len() > state.patterns.len() {
            state.patterns = patterns;
        }
        state.is_swept |= checked.is_swept();
        (self.observer)(&state.listed);
    }

    pub(super) fn set_assumed_cases(&self, origin: &Origin, places: Vec<String>) {
        let state = &mut *self.state();
        if Arc::ptr_eq(&state.best, &origin.correspondence) && !places.is_empty() {
            state.listed.assumed_cases = places;
        }
    }

    pub(super) fn set_aside(&self, checked: Checked, origin: Origin) {
        let state = &mut *self.state();
        if state.unfinished.is_none() && Arc::ptr_eq(&state.best, &origin.correspondence) {
            state.unfinished = Some((checked, origin));
        }
    }

    pub(super) fn take_unfinished(&self) -> Option<(Checked, Origin)> {
        self.state().unfinished.take()
    }
}
