//! Turns a counterexample that may be spurious into a refutation of `safe` or `delay`, by showing that no state of the
//! spec *explains* the run, that is, gives the impl's outputs on it.

use std::sync::Arc;

use fastrand::Rng;
use lockstep_evidence::{Bits, Explainer, Proof, Refusal, Refutation, Replay};
use lockstep_netlist::Trace;
use lockstep_notions::{Notion, Problem, Side};
use lockstep_task::Method;

use crate::inquiry::Reply;
use crate::outcome::until;
use crate::stimulus::{random_rows, state_after};
use crate::tuning::refutation::{EXTENSION_CYCLES, EXTENSION_TIME, SUSPECT_TRACES_TRIED};
use crate::{Error, Inquiry, Outcome};

/// The first cycle of a run that no state of the spec explains, and a state that explains all earlier cycles. If only
/// the spec's reachable states are ruled out, the third field is the proof of that.
type Gap = (u32, Vec<bool>, Option<Arc<Proof>>);

impl Inquiry<'_> {
    /// Checks whether one of the outcome's first `SUSPECT_TRACES_TRIED` possibly spurious counterexamples is a real
    /// difference, earlier than any known. Returns that refutation if so, and else the outcome unchanged. With
    /// `extended`, random cycles are first added to each run.
    pub(crate) fn confirm_suspects(&self, outcome: Outcome, extended: bool) -> Result<Outcome, Error> {
        let known = outcome.case.first_failure().map_or(u32::MAX, |(_, cycle, _)| cycle);
        for suspect in outcome.suspect_traces.iter().take(SUSPECT_TRACES_TRIED) {
            let refute = if extended { Self::refute_extended } else { Self::refute };
            let refuted = refute(self, &outcome.case.problem, suspect.clone(), outcome.finder())?;
            if let Some(mut refuted) = refuted
                && let Some(cycle) =
                    refuted.case.first_failure().map(|(_, cycle, _)| cycle).filter(|&cycle| cycle < known)
            {
                refuted.is_shortest = outcome.earliest == Some(cycle);
                refuted.credits.iter_mut().zip(&outcome.credits).for_each(|(credit, old)| credit.clean = old.clean);
                return Ok(Outcome { slices: outcome.slices, ..refuted });
            }
        }
        Ok(outcome)
    }

    /// Extends the run by random cycles and then tries to refute the problem with it, since a state of the spec that
    /// explains a short run seldom explains what follows too.
    pub(crate) fn refute_extended(
        &self,
        problem: &Arc<Problem>,
        mut trace: Trace,
        engine: Option<Method>,
    ) -> Result<Option<Outcome>, Error> {
        let last = trace.inputs.last().cloned().unwrap_or_default();
        trace.inputs.extend(random_rows(problem, &last, EXTENSION_CYCLES, &mut Rng::with_seed(self.settings.seed)));
        let replay = Replay::run(problem, trace)?;
        let gap = self.within(EXTENSION_TIME, |inquiry| inquiry.gap(problem, &replay))?;
        gap.map(|gap| refutation(problem, &replay, gap, engine)).transpose()
    }

    pub(crate) fn refute(
        &self,
        problem: &Arc<Problem>,
        trace: Trace,
        engine: Option<Method>,
    ) -> Result<Option<Outcome>, Error> {
        let replay = Replay::run(problem, trace)?;
        let mut gap = self.gap(problem, &replay)?;
        let may_be_unreachable = matches!(problem.options.notion, Notion::Delay(_)) && problem.has_values(Side::Spec);
        if may_be_unreachable && (gap.is_none() || self.settings.shortest) {
            let end = gap.as_ref().map_or(replay.cycles, |&(cycle, ..)| cycle);
            gap = self.gap_among_reachable(problem, &replay, end)?.or(gap);
        }
        gap.map(|gap| refutation(problem, &replay, gap, engine)).transpose()
    }

    fn gap(&self, problem: &Problem, replay: &Replay) -> Result<Option<Gap>, Error> {
        if !problem.chooses_start() || problem.has_arrays() {
            return Ok(None);
        }
        let mut explainer = Explainer::new(problem, Side::Spec);
        // The explainer keeps its state for as long as that explains the run. The one that goes with the impl's makes
        // the best trace, in which only the fault parts the flops.
        if let Some(correspondence) = self.correspondence(problem).filter(|_| replay.cycles > problem.choice_cycle()) {
            explainer.prefer(&correspondence.spec_state(&replay.state(Side::Impl, problem.choice_cycle())));
        }
        match explainer.add(replay, &|| self.is_stopped()) {
            Err(Refusal::Stopped) => Ok(None),
            cycle => Ok(cycle?.map(|cycle| (cycle, explainer.nearest, None))),
        }
    }

    /// Finds the shortest prefix of the run, of at most `end` cycles, that no reachable state of the spec explains.
    /// Returns `None` if there is none, or if a job is undecided.
    fn gap_among_reachable(&self, problem: &Problem, replay: &Replay, end: u32) -> Result<Option<Gap>, Error> {
        let mut gap = None;
        for end in (problem.opening + 1..=end).rev() {
            let question = replay.reproduction(problem, end);
            let aig = question.aig.clone();
            match self.with_all_engines().ask("can the spec reach a state that explains a run?", question)? {
                Reply::Unknown => return Ok(None),
                Reply::Holds(proof) => {
                    let start = problem.inits(Side::Spec).iter().map(|&init| init == Some(true)).collect();
                    gap = Some((end - 1, start, Some(proof)));
                }
                Reply::Fails(Trace { start, inputs }, _) => {
                    let state = state_after(&aig, &start, &inputs[..inputs.len() - 1]);
                    return Ok(gap.map(|(cycle, _, proof)| (cycle, problem.part(Side::Spec, &state).to_vec(), proof)));
                }
            }
        }
        Ok(gap)
    }
}

fn refutation(
    problem: &Arc<Problem>,
    replay: &Replay,
    (cycle, nearest, proof): Gap,
    engine: Option<Method>,
) -> Result<Outcome, Error> {
    let beside = |last| Replay::beside(problem, until(&replay.trace, last), &nearest);
    let is_endless = |run: &Replay| matches!(problem.options.notion, Notion::Delay(_)) && run.is_endless(problem);
    let mut shown = beside(cycle)?;
    // The prefix may refute only this delay where the whole run refutes every delay. The whole run is shown then.
    if !is_endless(&shown) && is_endless(replay) {
        shown = beside(replay.cycles - 1)?;
    }
    if shown.failures.iter().flatten().min() != Some(&cycle) {
        return Err(Error::Internal("the nearest state of the spec does not fail where the run is unexplained".into()));
    }
    let endless = is_endless(&shown);
    let refutation = Refutation::Unexplained { nearest: Bits(nearest), unreachable: proof.is_some(), endless };
    Ok(Outcome::refuted(problem, shown, (refutation, proof), engine))
}
