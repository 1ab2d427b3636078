//! Beside a check that has no opening cycles, proves the designs under the reset that they seem to need. Whether they
//! agree from power-up is then seldom what the user wants to know, and often hard to decide, so the check soon ends.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Instant;

use lockstep_correspondence::{Standing, find_opening};
use lockstep_notions::{Notion, Problem, Verdict};

use crate::race::{SetOnDrop, join, wait};
use crate::tuning::reset_hint::{GRACE, HEAD_START};
use crate::{Error, Inquiry, Outcome};

const ONLY_AFTER_RESET: &str = "the designs are proved to agree after a reset. From power-up they are out of step, \
    and no difference was confirmed soon; --keep-going goes on with that";

impl Inquiry<'_> {
    /// Returns the flags of the opening cycles that the designs seem to need, if the check is proved to pass with them.
    pub(crate) fn prove_with_opening(&self, problem: &Problem) -> Result<Option<String>, Error> {
        let Some(correspondence) = self.correspondence(problem).filter(|_| !self.is_stopped()) else { return Ok(None) };
        let opening = find_opening(problem, correspondence, 0, &|| self.is_stopped());
        let flags = opening.flags(problem);
        let recast = (opening.is_needed && !opening.only_waits() && !flags.is_empty())
            .then(|| problem.recast(opening.applied_to(problem, problem.options.clone())));
        let Some(Ok(other)) = recast else { return Ok(None) };
        let inquiry = self.for_advice();
        Ok((inquiry.decide(inquiry.plan(Arc::new(other))?)?.case.verdict() == Verdict::Holds).then_some(flags))
    }

    /// Decides the problem by `decide`. Unless it passes, also returns the flags of a reset under which it is proved
    /// to.
    pub fn with_reset_hint(
        &self,
        problem: &Problem,
        decide: impl FnOnce(&Inquiry) -> Result<Outcome, Error>,
    ) -> Result<(Outcome, Option<String>), Error> {
        let may_lack_reset = matches!(problem.options.notion, Notion::Safe | Notion::Reset)
            && problem.options.opening() == 0
            && problem.sides().any(|side| problem.uninitialised_flops(side) > 0)
            && self
                .correspondence(problem)
                .is_some_and(|found| found.is_close() && found.count(Standing::Failing) == 0);
        if !may_lack_reset {
            return Ok((decide(self)?, None));
        }
        let (started, deadline, is_over, is_alone) =
            (Instant::now(), OnceLock::new(), AtomicBool::new(false), AtomicBool::new(false));
        let set_deadline = || _ = deadline.get_or_init(|| Instant::now() + GRACE + started.elapsed());
        let is_late = || deadline.get().is_some_and(|&deadline| Instant::now() >= deadline);
        let prove = || {
            wait(HEAD_START, || is_over.load(Ordering::SeqCst) || is_alone.load(Ordering::SeqCst));
            let hint = self
                .unless(&|| is_over.load(Ordering::SeqCst) || is_late(), |inquiry| inquiry.prove_with_opening(problem));
            if matches!(hint, Ok(Some(_))) && !self.settings.keep_going {
                set_deadline();
            }
            hint
        };
        thread::scope(|scope| {
            let (_ends_all, helper) = (SetOnDrop(&is_over), scope.spawn(prove));
            let result = self.unless(&is_late, decide);
            let (was_late, is_passed) =
                (is_late(), |outcome: &Outcome| matches!(outcome.case.verdict(), Verdict::Holds | Verdict::Vacuous));
            let wants_hint = result.as_ref().is_ok_and(|outcome| !is_passed(outcome));
            set_deadline();
            is_over.store(!wants_hint, Ordering::SeqCst);
            is_alone.store(true, Ordering::SeqCst);
            helper.thread().unpark();
            let hint = match join(helper) {
                // A farm that fails while it looks for a hint is no reason to lose the verdict.
                Err(Error::Farm(_) | Error::Usage(_)) => None,
                hint => hint?.filter(|_| wants_hint),
            };
            let mut outcome = result?;
            if was_late && !outcome.is_decided() {
                outcome.reason = ONLY_AFTER_RESET.into();
            }
            Ok((outcome, hint))
        })
    }
}
