//! Searches for a number of cycles for which `delay` holds.

use std::sync::Arc;

use lockstep_notions::{Notion, Problem};

use crate::race::Rival;
use crate::tuning::delay::{DELAYS_TRIED, MAX_CHEAP_PASS_DELAY};
use crate::{Error, Inquiry, Outcome};

impl Inquiry<'_> {
    /// Decides `--notion delay` when no number is given. If a delay is proved, the outcome's problem has that number in
    /// its notion.
    pub fn find_delay(&self, problem: &Arc<Problem>) -> Result<Outcome, Error> {
        let search = |inquiry: &Inquiry, _: &[bool]| {
            let of_every_delay = |Rival { head_start, work }| Rival {
                head_start,
                work: Box::new(|racer: &Inquiry| Ok(work(racer)?.filter(Outcome::is_endless))),
            };
            inquiry.race(
                |racer| racer.search_delays(problem),
                inquiry.refuters(problem).into_iter().map(of_every_delay).collect(),
            )
        };
        self.auxiliary().unless_vacuous(problem, search)
    }

    /// Tries ever longer delays. A longer delay is a weaker claim, so only a run that refutes every delay counts as a
    /// difference.
    pub(crate) fn search_delays(&self, problem: &Arc<Problem>) -> Result<Outcome, Error> {
        let (cheap, thorough) =
            (DELAYS_TRIED.into_iter().filter(|&cycles| cycles <= MAX_CHEAP_PASS_DELAY), DELAYS_TRIED.into_iter());
        let follows = problem.with_notion(Notion::Safe).is_ok_and(|safe| safe.states_to_follow().is_some());
        let tries =
            cheap.filter(|_| !follows).map(|cycles| (cycles, true)).chain(thorough.map(|cycles| (cycles, false)));
        for (cycles, cheap_only) in tries.take_while(|_| !self.is_stopped()) {
            let Ok(delayed) = problem.with_notion(Notion::Delay(cycles)).map(Arc::new) else { break };
            let outcome = self.prove_by_guesses(&delayed, cheap_only)?;
            if outcome.case.all_hold() {
                return Ok(outcome);
            }
            let Some(trace) = outcome.failing_trace() else { continue };
            let refuted = self.refute(&delayed, trace, outcome.finder())?;
            if let Some(refuted) = refuted.filter(Outcome::is_endless) {
                return Ok(refuted);
            }
        }
        let longest = DELAYS_TRIED[DELAYS_TRIED.len() - 1];
        Ok(Outcome::open(
            problem,
            &format!("no delay of up to {longest} cycles was proved, and no counterexample refutes every delay"),
        ))
    }
}
