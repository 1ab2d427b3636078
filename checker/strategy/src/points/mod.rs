//! Puts compare points before every job on a 2-valued miter. They mostly prove it alone. Where they do not, the work on
//! the region that they leave races the job on the whole miter, which has waited for a time that grows with its size.

mod board;
mod listing;
mod relation;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

pub use board::{Board, Precedence};
use lockstep_correspondence::Correspondence;
use lockstep_netlist::Aig;
use lockstep_notions::{ChoiceObligation, Encoding, Notion, Problem};
use lockstep_points::{Checked, Relation};
use lockstep_task::{Answer, Conclusion, JobError, Method, Model, Settings};
use relation::Origin;

use crate::race::{SetOnDrop, join, wait};
use crate::tuning::points as tuning;
use crate::{EncodedJob, Error, Inquiry};

/// An answer, with the model that it is about: the job's own, or that with more gates.
type Solved = (Arc<Model>, Answer);

fn proves_all(answer: &Answer) -> bool {
    answer.standings.iter().all(|standing| standing.proved_by.is_some())
}

/// The part of the points' head start that grows with the size of a miter.
fn time_for(miter: &Aig) -> Duration {
    tuning::HEAD_START_PER_NODE * u32::try_from(miter.size()).unwrap_or(u32::MAX)
}

impl<'a> Inquiry<'a> {
    /// The correspondence of the problem's designs, unless they are others than the check's, or in exchanged roles.
    pub(crate) fn correspondence(&self, problem: &Problem) -> Option<&'a Arc<Correspondence>> {
        self.board.map(|board| &board.correspondence).filter(|correspondence| correspondence.is_of(problem))
    }

    /// Whether compare points may decide this problem. They stay out of it if the user has chosen engines or slices.
    fn may_use_points(&self, problem: &Problem) -> bool {
        matches!(problem.options.notion, Notion::Safe | Notion::Reset | Notion::PostReboot)
            && self.cuts.is_none()
            && self.board.is_some_and(|board| board.precedence != Precedence::JobAlone)
            && Method::SELECTABLE.into_iter().all(|method| self.settings.has(method))
    }

    /// How long rival strategies should leave the threads to the points, if those will be checked at once.
    pub(crate) fn time_for_points(&self, problem: &Problem) -> Option<Duration> {
        let is_close = self.correspondence(problem).is_some_and(|correspondence| correspondence.is_close());
        (is_close && self.may_use_points(problem)).then(|| time_for(&problem.safety.aig))
    }

    /// The further head start of the job on the whole miter, where a cache or a cluster is to keep its answer.
    pub(crate) fn time_for_job(&self) -> Duration {
        let is_kept = self.board.is_some_and(|board| board.precedence != Precedence::Points);
        if is_kept { crate::tuning::deep::HEAD_START_OF_KEPT_JOB } else { Duration::ZERO }
    }

    /// The correspondence that suits an encoding, if it is close enough to be worth checking.
    fn correspondence_under(&self, problem: &Problem, encoding: &Encoding) -> Option<Arc<Correspondence>> {
        let found = self.correspondence(problem).filter(|_| self.may_use_points(problem))?;
        let suited = match encoding {
            Encoding::Folded(guess) if guess.links != found.guess(problem).links => {
                Arc::new(found.following(problem, guess))
            }
            // The miter ties flops only from cycle 1 on.
            Encoding::Miter if problem.options.ties.as_ref().is_some_and(|ties| !ties.is_empty()) => return None,
            _ => found.clone(),
        };
        Some(suited).filter(|suited| suited.is_close())
    }

    /// Solves a job on a miter, at its compare points if it has any. `whole` solves the job as it is.
    pub(crate) fn solve_miter(
        &self,
        problem: &Problem,
        job: &EncodedJob,
        settings: &Settings,
        whole: impl FnOnce(&Inquiry) -> Result<Answer, JobError>,
    ) -> Result<Solved, Error> {
        let is_cut = problem.options.notion == Notion::Combinational;
        let correspondence = match is_cut {
            true => self.correspondence(problem).cloned(),
            false => self.correspondence_under(problem, &job.encoding),
        };
        match correspondence.and_then(|correspondence| relation::of_miter(problem, correspondence, job)) {
            Some((relation, origin)) if is_cut => self.solve_cut(relation, origin, settings),
            Some((relation, origin)) if job.ends_at_points => {
                let root = relation.model.clone();
                let proof =
                    self.check_points(relation, Some(origin), settings).filter(|(checked, _)| checked.is_proof());
                let answer = proof.map(|(checked, _)| {
                    lockstep_points::solve(checked, settings, self, &|| self.is_stopped(), &|_| {})
                });
                Ok((root.clone(), answer.transpose()?.unwrap_or_else(|| Answer::open(&root, Conclusion::Exhausted))))
            }
            Some((relation, origin)) => {
                // The resolved miter says nothing true of the points of a machine that can be X.
                let origin =
                    Some(origin).filter(|origin| !(job.resolves() && origin.correspondence.has_unknown_states()));
                self.race_whole(relation, origin, settings, (&job.model, whole))
            }
            None => Ok((job.model.clone(), whole(self)?)),
        }
    }

    /// Solves the second obligation of a chosen start state, by way of claims about the flops of the spec.
    pub(crate) fn solve_choice(
        &self,
        problem: &Problem,
        (obligation, model): (&ChoiceObligation, &Arc<Model>),
        whole: impl FnOnce(&Inquiry) -> Result<Answer, JobError>,
    ) -> Result<Solved, Error> {
        match self.may_use_points(problem) {
            true => {
                self.race_whole(relation::of_choice(problem, obligation, model), None, &self.settings, (model, whole))
            }
            false => Ok((model.clone(), whole(self)?)),
        }
    }

    /// Decides `combinational`, whose objectives are the compare points.
    fn solve_cut(&self, relation: Relation, origin: Origin, settings: &Settings) -> Result<Solved, Error> {
        let (model, started, stop) = (relation.model.clone(), Instant::now(), || self.is_stopped());
        self.announce("checking the compare points");
        let mut checked = Checked::new(relation, settings.seed, &stop);
        // One failing point settles the verdict, so the others get only a little more time, for the listing.
        let first_failure = checked.first_failure();
        let has_listed = |failed: &Instant| failed.elapsed() >= tuning::CUT_LISTING_TIME + (*failed - started);
        let is_late = || !settings.keep_going && first_failure.get().is_some_and(has_listed);
        self.unless(&is_late, |inquiry| inquiry.sweep(&mut checked, Some(&origin), |_| false));
        self.add_point_time(started);
        let answer = checked.solve_first_cycle(settings, self, &stop)?;
        self.publish(&checked, &origin);
        self.board.inspect(|board| board.close());
        Ok((model, answer))
    }

    /// Simulates and sweeps the points. If that is stopped, it is set aside for the listing, and the result is `None`.
    fn check_points(
        &self,
        relation: Relation,
        origin: Option<Origin>,
        settings: &Settings,
    ) -> Option<(Checked, Option<Origin>)> {
        let (started, stop) = (Instant::now(), || self.is_stopped());
        if stop() {
            return None;
        }
        self.announce("checking the compare points");
        let mut checked = Checked::new(relation, settings.seed, &stop);
        let is_refuted = |checked: &Checked| checked.counterexample().is_some();
        self.sweep(&mut checked, origin.as_ref(), if settings.keep_going { |_| false } else { is_refuted });
        self.add_point_time(started);
        if checked.is_swept() || is_refuted(&checked) {
            return Some((checked, origin));
        } else if let Some((board, origin)) = self.board.zip(origin) {
            board.set_aside(checked, origin);
        }
        None
    }

    /// Checks the points, and then has the engines work on what they leave. It returns `None` if it is stopped early.
    fn solve_at_points(
        &self,
        relation: Relation,
        origin: Option<Origin>,
        settings: &Settings,
    ) -> Result<Option<Answer>, JobError> {
        let Some((checked, origin)) = self.check_points(relation, origin, settings) else { return Ok(None) };
        let stop = || self.is_stopped();
        let publish = |checked: &Checked| origin.iter().for_each(|origin| self.publish(checked, origin));
        if !checked.is_proof() {
            self.announce("working on the region of the compare points that do not pass");
        }
        // On a cluster a higher priority would take threads from other users too.
        let is_local = self.board.is_some_and(|board| board.precedence == Precedence::Points);
        let priority =
            (settings.priority + tuning::REGION_PRIORITY_RISE * i32::from(is_local)).min(*Settings::PRIORITIES.end());
        lockstep_points::solve(checked, &Settings { priority, ..settings.clone() }, self, &stop, &publish).map(Some)
    }

    fn race_whole(
        &self,
        relation: Relation,
        origin: Option<Origin>,
        settings: &Settings,
        (model, whole): (&Arc<Model>, impl FnOnce(&Inquiry) -> Result<Answer, JobError>),
    ) -> Result<Solved, Error> {
        let (root, caller) = (relation.model.clone(), thread::current());
        let job_goes_first = self.board.is_some_and(|board| board.precedence == Precedence::Job);
        let [is_won, are_points_over, is_alone] = [(); 3].map(|()| AtomicBool::new(false));
        let is_set = |flag: &AtomicBool| flag.load(Ordering::SeqCst);
        let is_enough = |answer: &Answer| !answer.traces.is_empty() && !settings.shortest && !settings.keep_going;
        let at_points = || {
            let guard = SetOnDrop(&are_points_over);
            if job_goes_first {
                wait(tuning::JOB_HEAD_START, || is_set(&is_won) || is_set(&is_alone));
            }
            let result =
                self.unless(&|| is_set(&is_won), |inquiry| inquiry.solve_at_points(relation, origin, settings));
            let is_final =
                |answer: &Option<Answer>| answer.as_ref().is_some_and(|answer| proves_all(answer) || is_enough(answer));
            is_won.fetch_or(result.as_ref().map_or(true, is_final), Ordering::SeqCst);
            drop(guard);
            caller.unpark();
            result
        };
        let (by_points, by_job) = thread::scope(|scope| {
            let (_ends_all, points) = (SetOnDrop(&is_won), scope.spawn(at_points));
            if !job_goes_first {
                wait(tuning::HEAD_START + time_for(model.aig()), || is_set(&are_points_over));
            }
            let by_job = (job_goes_first || !is_set(&is_won)).then(|| self.unless(&|| is_set(&is_won), whole));
            // Under `--depth` the engines may give up, where the points can still find a proof.
            let is_empty = |answer: &Answer| answer.conclusion == Conclusion::Exhausted && answer.traces.is_empty();
            let has_given_up = matches!(&by_job, Some(Ok(answer)) if is_empty(answer));
            is_won.fetch_or(!has_given_up, Ordering::SeqCst);
            is_alone.store(true, Ordering::SeqCst);
            points.thread().unpark();
            (join(points), by_job)
        });
        match (by_points?, by_job.transpose()?) {
            (Some(points), Some(job))
                if [[&points, &job], [&job, &points]].iter().any(|[a, b]| proves_all(a) && !b.traces.is_empty()) =>
            {
                Err(Error::Internal("the compare points and the engines contradict each other".into()))
            }
            (Some(points), Some(job))
                if proves_all(&job) || !job.traces.is_empty() || points.traces.is_empty() && !proves_all(&points) =>
            {
                Ok((model.clone(), job))
            }
            // A counterexample from the points is not known to be the shortest, which `Settled` would say.
            (Some(points), _) if !points.traces.is_empty() => {
                Ok((root, Answer { conclusion: Conclusion::Exhausted, ..points }))
            }
            (Some(points), _) => Ok((root, points)),
            (None, job) => Ok((model.clone(), job.expect("the job runs unless the points have an answer"))),
        }
    }
}
