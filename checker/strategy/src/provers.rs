//! Rival strategies for the 3-valued notions, whose dual-rail miter lacks most of the internal equalities that make a
//! proof easy.

use std::sync::Arc;

use lockstep_notions::{Notion, Problem, Side};
use lockstep_task::Method;

use crate::race::Rival;
use crate::tuning::race::{LONE_PDR_HEAD_START, STRONGER_NOTION_HEAD_START};
use crate::{Error, Inquiry, Outcome};

impl Inquiry<'_> {
    pub(crate) fn provers<'p>(&self, problem: &'p Arc<Problem>) -> Vec<Rival<'p>> {
        let (notion, mut rivals) = (problem.options.notion, Vec::new());
        if matches!(notion, Notion::Refine | Notion::Steady) && problem.admits_implications() {
            rivals.push(Rival {
                head_start: STRONGER_NOTION_HEAD_START,
                work: Box::new(|racer| racer.prove_stronger(problem)),
            });
        }
        if notion.is_ternary(Side::Spec) && self.settings.has(Method::Pdr) && self.settings.has(Method::Strengthen) {
            rivals.push(Rival { head_start: LONE_PDR_HEAD_START, work: Box::new(|racer| racer.prove_by_pdr(problem)) });
        }
        rivals
    }

    /// Proves the notion by way of a stronger 2-valued one, `safe` or `delay`, whose miter keeps the internal
    /// equalities that the dual-rail miter lacks.
    fn prove_stronger(&self, problem: &Arc<Problem>) -> Result<Option<Outcome>, Error> {
        let stronger = Arc::new(problem.with_notion(Notion::Safe)?);
        let mut outcome = self.prove_by_guesses(&stronger, false)?;
        if !outcome.case.all_hold() && problem.options.notion == Notion::Steady && problem.assumed_from == 0 {
            outcome = self.search_delays(&stronger)?;
        }
        let argument = outcome.case.argument.clone().filter(|_| outcome.case.all_hold());
        Ok(argument.map(|(argument, _)| outcome.into_proof_of(problem, argument)))
    }

    /// Runs `pdr` in a job of its own. In a job shared with `strengthen` (signal correspondence), it gets little time
    /// and restarts whenever that engine makes the model a little smaller.
    fn prove_by_pdr(&self, problem: &Arc<Problem>) -> Result<Option<Outcome>, Error> {
        let mut alone = self.clone();
        alone.settings.methods = vec![Method::Pdr];
        Ok(Some(alone.attempt_plain(problem)?).filter(Outcome::is_decided))
    }
}
