//! Chooses the strategy for a notion, and runs it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use lockstep_notions::{Notion, Problem};
use lockstep_sat::Stop;

use crate::choice::Choices;
use crate::race::SetOnDrop;
use crate::streams::{at_full_rate, confirm_hangs, roomier_streams};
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
        let problem = at_full_rate(problem)?;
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
    pub(crate) fn decide_unless(&self, plan: Plan, is_known: Stop) -> Result<Outcome, Error> {
        let problem = plan.problem.clone();
        let outcome = self.unless_vacuous(&problem, |inquiry, allowed| {
            inquiry.unless(is_known, |inquiry| match problem.options.notion {
                Notion::Align => inquiry.race(|racer| racer.align(&problem, allowed), inquiry.refuters(&problem)),
                Notion::Fsm => inquiry.race(|racer| racer.fsm(&problem, allowed), inquiry.refuters(&problem)),
                _ => inquiry.refine(plan),
            })
        });
        outcome?.discount_abstract_memories()
    }

    /// Follows the plan, and then one for each refinement of its miter that the counterexamples call for.
    fn refine(&self, mut plan: Plan) -> Result<Outcome, Error> {
        if let Some(outcome) = self.search_bursts(&plan.problem)? {
            return Ok(outcome);
        }
        loop {
            let (problem, has_ended) = (plan.problem.clone(), AtomicBool::new(false));
            let mut rivals = if problem.guesses_start() { self.refuters(&problem) } else { self.provers(&problem) };
            if self.has_rivals && problem.is_equivalence() && problem.options.notion.is_about_runs() {
                rivals.extend(
                    plan.first_job.as_ref().map(|job| self.relating(&problem, &job.encoding)).transpose()?.flatten(),
                );
                rivals.extend(plan.first_job.as_ref().and_then(|job| self.transporting(&problem, &job.encoding)));
                rivals.extend(self.deep_searches(&problem, &has_ended));
                rivals.extend(self.array_search(&problem, &has_ended));
            }
            let main_strategy = |racer: &Inquiry| {
                let _guard = SetOnDrop(&has_ended);
                let mut outcome = racer.pursue(plan)?;
                if outcome.has_reached_limit && !outcome.fails() && outcome.refined.is_none() {
                    outcome.refined = roomier_streams(&outcome)?.map(Box::new);
                }
                Ok(outcome)
            };
            let mut outcome = confirm_hangs(self.race(main_strategy, rivals)?)?;
            match outcome.refined.take().filter(|_| !self.is_stopped()) {
                Some(options) => plan = self.plan(Arc::new(problem.recast(*options)?))?,
                None => return Ok(outcome.with_reason_of_limit()),
            }
        }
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
