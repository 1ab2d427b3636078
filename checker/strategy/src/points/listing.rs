//! Checks the compare points for the report where no proof needs them, and names suspects.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use lockstep_correspondence::{Suspect, suspects_of_points, suspects_of_run};
use lockstep_notions::{Encoding, Guess, Notion, Options, Problem, Side, Verdict};
use lockstep_points::Checked;

use super::relation::{self, Origin};
use crate::race::{SetOnDrop, join, wait};
use crate::tuning::points as tuning;
use crate::{EncodedJob, Inquiry, Outcome};

impl Inquiry<'_> {
    pub(super) fn publish(&self, checked: &Checked, origin: &Origin) {
        self.board.inspect(|board| board.publish(checked, origin));
    }

    pub(super) fn add_point_time(&self, since: Instant) {
        self.board.inspect(|board| board.add_time(since.elapsed()));
    }

    /// Sweeps until that is done or stopped, or until what is known `is_enough`. It publishes that before and after each
    /// pass.
    pub(super) fn sweep(&self, checked: &mut Checked, origin: Option<&Origin>, is_enough: fn(&Checked) -> bool) {
        loop {
            origin.inspect(|origin| self.publish(checked, origin));
            if checked.is_swept() || self.is_stopped() {
                break;
            } else if is_enough(checked) {
                return;
            }
            checked.sweep_once(&|| self.is_stopped());
        }
        if let Some((board, origin)) = self.board.zip(origin).filter(|_| !self.is_stopped()) {
            board.set_assumed_cases(origin, origin.assumed_cases(checked, &|| self.is_stopped()));
        }
    }

    /// Cuts the miter of `safe` with no opening cycles, since neither the notion nor those bear on a point's standing.
    fn cut_for_listing(&self, problem: &Problem) -> Option<(Checked, Origin)> {
        let correspondence = self.correspondence(problem)?.clone();
        let (from_cycle, resets, reboot, release, reset_clocks, ties) = Default::default();
        let options = Options {
            notion: Notion::Safe,
            from_cycle,
            resets,
            reboot,
            release,
            reset_clocks,
            ties,
            ..problem.options.clone()
        };
        let recast = (options != Options { ties: None, ..problem.options.clone() })
            .then(|| problem.recast(options))
            .transpose()
            .ok()?;
        let safe = recast.as_ref().unwrap_or(problem);
        let guess = Guess {
            resolves: safe.can_resolve() && !correspondence.has_unknown_states(),
            ..correspondence.guess(safe)
        };
        let job = EncodedJob::new(safe, Encoding::Folded(guess), &self.settings).ok()?;
        let (relation, origin) = relation::of_miter(safe, correspondence, &job)?;
        Some((Checked::new(relation, self.settings.seed, &|| self.is_stopped()), origin))
    }

    fn list_points(&self, problem: &Problem) {
        let is_wanted = !self.is_stopped() && problem.options.notion != Notion::Combinational;
        let Some(board) = self.board.filter(|board| is_wanted && !board.is_swept()) else { return };
        if let Some((mut checked, origin)) = board.take_unfinished().or_else(|| self.cut_for_listing(problem)) {
            self.sweep(&mut checked, Some(&origin), |_| false);
            board.set_aside(checked, origin);
        }
    }

    /// Runs `work`, and checks the points beside it if it takes long and will not check them itself.
    pub fn while_listing<T>(&self, problem: &Arc<Problem>, work: impl FnOnce() -> T) -> T {
        if self.correspondence(problem).is_none() || self.time_for_points(problem).is_some() {
            return work();
        }
        let is_over = AtomicBool::new(false);
        let has_ended = || is_over.load(Ordering::SeqCst);
        let list = || {
            wait(tuning::LISTING_DELAY + super::time_for(&problem.safety.aig), has_ended);
            self.unless(&has_ended, |inquiry| inquiry.list_points(problem));
        };
        thread::scope(|scope| {
            let (ends_all, listing) = (SetOnDrop(&is_over), scope.spawn(list));
            let result = work();
            drop(ends_all);
            listing.thread().unpark();
            join(listing);
            result
        })
    }

    /// Goes on with the points that are still open once there is an outcome, for a time that depends on it and on the
    /// time `spent` on it.
    pub fn finish_listing(&self, outcome: &Outcome, spent: Duration) {
        let problem = &outcome.case.problem;
        let is_tiny = problem.safety.aig.size() <= tuning::ALWAYS_LISTED_NODES;
        let time = match outcome.case.verdict() {
            Verdict::Holds if !is_tiny => spent / tuning::PASSED_LISTING_DIVISOR,
            _ if self.correspondence(problem).is_some_and(|found| found.is_close() || found.is_likely()) => {
                tuning::LISTING_TIME + spent
            }
            _ if is_tiny => tuning::LISTING_TIME,
            _ => spent / 2,
        };
        self.within(time, |inquiry| inquiry.list_points(problem));
    }

    /// The places in the impl that could explain the failing points or else the difference, the likeliest first.
    pub fn suspects(&self, outcome: &Outcome) -> Vec<Suspect> {
        let problem = &*outcome.case.problem;
        let Some(board) = self.board.filter(|_| matches!(outcome.case.verdict(), Verdict::Fails | Verdict::Undecided))
        else {
            return Vec::new();
        };
        let listed = board.listed();
        let by_points =
            || Some(suspects_of_points(problem, &listed, &board.patterns())).filter(|suspects| !suspects.is_empty());
        let by_run = || {
            let (output, last, replay) = outcome.case.first_failure()?;
            let cycle = |cycle: u32| (replay.state(Side::Impl, cycle), replay.trace.inputs[cycle as usize].clone());
            Some(suspects_of_run(problem, output, &Vec::from_iter((0..=last).map(cycle))))
                .filter(|suspects| !suspects.is_empty())
        };
        // Where the flops correspond poorly, points fail with no fault, and the counterexample says more.
        if listed.is_close() || listed.is_likely() { by_points().or_else(by_run) } else { by_run().or_else(by_points) }
            .unwrap_or_default()
    }
}
