//! The strategy for a spec in which an `x` can get into flops.
//!
//! Following each X through the state is costly and seldom needed, since synthesis only replaces an `x` by some value.
//! So the first job is on the *resolved* miter, where a flop of the spec that is given an X takes the value of the
//! corresponding flop of the impl instead. A proof on that miter proves the notion. A counterexample may be due only to
//! that choice of values, and the notion's ordinary strategy then follows.

use std::sync::Arc;

use lockstep_notions::{Encoding, Guess, Notion, Problem};

use crate::{EncodedJob, Error, Inquiry, Outcome};

impl Inquiry<'_> {
    pub(crate) fn resolved_encoding(&self, problem: &Problem) -> Option<Encoding> {
        let is_cut = problem.options.notion == Notion::Combinational;
        if !problem.can_resolve() || is_cut || !self.may_fold(problem) || self.settings.shortest {
            return None;
        }
        let guess = self.correspondence(problem)?.guess(problem);
        Some(Encoding::Folded(Guess { resolves: true, ..guess })).filter(|encoding| !self.is_blind(problem, encoding))
    }

    /// No value resolves an X in a recoded state machine, since the impl may then have an illegal code. So if that can
    /// happen, the compare points are first checked on the miter that follows each X. If some fail, the resolved miter
    /// is the better place to look for a difference, being far smaller.
    fn follow_unknown_states(&self, problem: &Arc<Problem>, resolved: &EncodedJob) -> Result<Option<Outcome>, Error> {
        let is_needed = self.correspondence(problem).is_some_and(|found| found.has_unknown_states())
            && self.time_for_points(problem).is_some();
        let (true, Encoding::Folded(guess)) = (is_needed, &resolved.encoding) else { return Ok(None) };
        let job =
            EncodedJob::new(problem, Encoding::Folded(Guess { resolves: false, ..guess.clone() }), &self.settings)?;
        let outcome = self.attempt(problem, &EncodedJob { ends_at_points: true, ..job })?;
        Ok(Some(outcome).filter(|outcome| outcome.credits.iter().all(|credit| credit.engine.is_some())))
    }

    /// Runs the job on the resolved miter. Returns `None` if the notion's ordinary strategy has to go on, because
    /// counterexamples that may be spurious leave open a verdict that is wanted.
    pub(crate) fn attempt_resolved(
        &self,
        problem: &Arc<Problem>,
        encoded_job: &EncodedJob,
    ) -> Result<Option<Outcome>, Error> {
        if let Some(outcome) = self.follow_unknown_states(problem, encoded_job)? {
            return Ok(Some(outcome));
        }
        let mut outcome = self.attempt(problem, encoded_job)?;
        let has_suspects = !outcome.suspect_traces.is_empty();
        for extended in [false, true] {
            if has_suspects && !outcome.fails() && problem.guesses_start() {
                outcome = self.confirm_suspects(outcome, extended)?;
            }
        }
        let is_final = outcome.fails() && (!self.settings.keep_going || outcome.case.refutation.is_some());
        Ok((!has_suspects || is_final || outcome.refined.is_some() || self.is_stopped()).then_some(outcome))
    }
}
