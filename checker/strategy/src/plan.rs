//! Chooses the strategy for a notion, and runs it.

use std::sync::Arc;

use lockstep_notions::{Notion, Problem};
use lockstep_sat::Stop;

use crate::choice::Choices;
use crate::{EncodedJob, Error, Inquiry, Outcome};

const BLIND: &str = "each start state that was tried for the spec leaves an output X for ever, so any impl would pass. \
    If the designs have a reset, use --reset";

pub struct Plan {
    pub problem: Arc<Problem>,
    /// The first job. `align` and `fsm` have none, since their jobs are not known in advance. Nor has `safe` if every
    /// guess of the spec's start state leaves an output X for ever.
    pub first_job: Option<EncodedJob>,
    choices: Option<Choices>,
}

impl Plan {
    /// A plan whose first job was chosen earlier, or, with `None`, a plan for a search that has no first job.
    pub fn with(problem: Arc<Problem>, first_job: Option<EncodedJob>) -> Plan {
        Plan { problem, first_job, choices: None }
    }
}

impl Inquiry<'_> {
    pub fn plan(&self, problem: Arc<Problem>) -> Result<Plan, Error> {
        match self.resolved_encoding(&problem) {
            Some(encoding) => Ok(Plan {
                first_job: Some(EncodedJob::new(&problem, encoding, &self.settings)?),
                problem,
                choices: None,
            }),
            None => self.ordinary_plan(problem),
        }
    }

    fn ordinary_plan(&self, problem: Arc<Problem>) -> Result<Plan, Error> {
        let mut choices = None;
        let encoding = match problem.options.notion {
            Notion::Align | Notion::Fsm => None,
            _ if problem.guesses_start() => choices.insert(Choices::new(&problem, self, true)).next(self),
            // Few cuts hold while the designs are being reset, so if the opening cycles cannot be folded, slices begin
            // after a 3-valued simulation of them where that is possible.
            _ if self.cuts.is_some() && !problem.can_fold() => Some(problem.simulated().unwrap_or_default()),
            _ => Some(self.plain_encoding(&problem)),
        };
        let first_job = encoding.map(|encoding| EncodedJob::new(&problem, encoding, &self.settings)).transpose()?;
        Ok(Plan { problem, first_job, choices })
    }

    pub fn decide(&self, plan: Plan) -> Result<Outcome, Error> {
        self.decide_unless(plan, &|| false)
    }

    /// Decides the problem as `decide` does, but gives up the search once `is_known` returns true, and then only
    /// completes the vacuity check.
    pub(crate) fn decide_unless(
        &self,
        Plan { problem, first_job, choices }: Plan,
        is_known: Stop,
    ) -> Result<Outcome, Error> {
        let notion = problem.options.notion;
        let outcome = self.unless_vacuous(&problem, |inquiry, allowed| {
            inquiry.unless(is_known, |inquiry| match (notion, first_job) {
                (Notion::Align, _) => inquiry.race(|racer| racer.align(&problem, allowed), inquiry.refuters(&problem)),
                (Notion::Fsm, _) => inquiry.race(|racer| racer.fsm(&problem, allowed), inquiry.refuters(&problem)),
                (_, first_job) => {
                    let rivals =
                        if problem.guesses_start() { inquiry.refuters(&problem) } else { inquiry.provers(&problem) };
                    inquiry.race(|racer| racer.pursue(Plan { problem: problem.clone(), first_job, choices }), rivals)
                }
            })
        });
        outcome?.discount_abstract_memories()
    }

    fn pursue(&self, Plan { problem, first_job, choices }: Plan) -> Result<Outcome, Error> {
        match first_job {
            None => Ok(Outcome::open(&problem, BLIND)),
            Some(first_job) if first_job.resolves() => match self.attempt_resolved(&problem, &first_job)? {
                Some(outcome) => Ok(outcome),
                None => self.pursue(self.ordinary_plan(problem)?),
            },
            Some(first_job) if problem.guesses_start() => self.choose_and_prove(&problem, first_job, choices),
            Some(first_job) => match self.attempt(&problem, &first_job)? {
                // The 3-valued simulation of the opening cycles let in a spurious counterexample, so the exact miter is
                // solved.
                outcome if first_job.is_simulated() && !outcome.suspect_traces.is_empty() => {
                    self.attempt_plain(&problem)
                }
                outcome => Ok(outcome),
            },
        }
    }
}
