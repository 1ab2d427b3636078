//! The vacuity check: looks for a run that meets the assumptions and in which some output is compared, and notes which
//! outputs are seen to be compared.

use std::sync::Arc;

use lockstep_evidence::{Comparison, Finding, Replay};
use lockstep_netlist::{Trace, lane};
use lockstep_notions::{Problem, Side};

use crate::inquiry::Reply;
use crate::stimulus::{Stimuli, step};
use crate::tuning::vacuity::{VACUITY_BUDGET, VACUITY_CYCLES};
use crate::{Error, Inquiry, Outcome};

/// The result of the vacuity check, and for each output whether some run was seen to compare it.
pub(crate) type Found = (Comparison, Vec<bool>);

/// Replays the trace on the designs as read. If it compares any output, returns it with those outputs added to `seen`;
/// if not, gives `seen` back as the error.
fn replay_comparing(problem: &Problem, trace: Trace, seen: Vec<bool>) -> Result<Found, Vec<bool>> {
    match Replay::run(problem, trace) {
        Ok(replay) if replay.compares() => {
            let seen = seen.iter().zip(&replay.compared).map(|(a, b)| a | b).collect();
            Ok((Comparison::Happens(replay.trace), seen))
        }
        _ => Err(seen),
    }
}

impl Inquiry<'_> {
    /// Runs `work` together with the vacuity check, since a proof is worthless if no run compares an output. The check
    /// comes first for notions with a 3-valued spec, which are often vacuous, and for `delay`, `align` and `fsm`. Then
    /// `work` runs only if a comparison is found, and its second argument is an input vector that meets the
    /// assumptions. For other notions that argument is empty, and the check follows if some output holds.
    pub(crate) fn unless_vacuous(
        &self,
        problem: &Arc<Problem>,
        work: impl FnOnce(&Inquiry, &[bool]) -> Result<Outcome, Error>,
    ) -> Result<Outcome, Error> {
        let notion = problem.options.notion;
        let early = (notion.is_ternary(Side::Spec) || notion.is_about_behaviours()).then(|| self.compare(problem));
        let early = early.transpose()?;
        let mut outcome = match &early {
            None => work(self, &[])?,
            Some((Comparison::Happens(trace), _)) => work(self, &trace.inputs[trace.inputs.len() - 1])?,
            Some(_) => Outcome::open(problem, self.undecided_reason()),
        };
        let found = match early {
            Some(found) if outcome.case.problem.options.notion == notion => Some(found),
            _ if outcome.case.all_hold() => Some(self.compare(&outcome.case.problem)?),
            _ if outcome.case.findings.contains(&Finding::Holds) => {
                self.compare_by_simulation(&outcome.case.problem).ok()
            }
            _ => None,
        };
        (outcome.case.comparison, outcome.compared) = found.unwrap_or((Comparison::Unknown, Vec::new()));
        if outcome.case.all_hold() {
            outcome.reason = "no output can differ, but no run was found that meets the assumptions".into();
        }
        if matches!(outcome.case.comparison, Comparison::Never(_)) && !problem.is_equivalence() {
            self.warn("the constraints cannot be met, so every property holds trivially");
        }
        Ok(outcome)
    }

    pub(crate) fn compare(&self, problem: &Problem) -> Result<Found, Error> {
        let seen = match self.compare_by_simulation(problem) {
            Ok(found) => return Ok(found),
            Err(seen) => seen,
        };
        Ok(match self.with_all_engines().ask("is anything compared?", problem.comparison())? {
            Reply::Holds(proof) => (Comparison::Never(proof), seen),
            Reply::Fails(trace, _) => {
                replay_comparing(problem, trace, seen).unwrap_or_else(|seen| (Comparison::Unknown, seen))
            }
            Reply::Unknown => (Comparison::Unknown, seen),
        })
    }

    fn compare_by_simulation(&self, problem: &Problem) -> Result<Found, Vec<bool>> {
        let (safety, opening) = (&problem.safety, problem.opening as usize);
        let mut seen = vec![false; problem.outputs.len()];
        if self.is_stopped() && opening * safety.aig.size() > VACUITY_BUDGET {
            return Err(seen);
        }
        let by_zeros = replay_comparing(problem, Trace::zeros(&safety.aig, opening + 1), seen.clone());
        if by_zeros.as_ref().is_ok_and(|(_, seen)| !seen.contains(&false)) {
            return by_zeros;
        }
        let mut stimuli = Stimuli::new(problem.inputs.len(), self.settings.seed);
        let start: Vec<u64> = stimuli.start_state(&safety.aig).flatten().collect();
        let (mut state, mut cycles, mut first) = (start.clone(), Vec::new(), None);
        for _ in 0..(opening + VACUITY_CYCLES).min(VACUITY_BUDGET / safety.aig.size()) {
            if self.is_stopped() || !seen.contains(&false) {
                break;
            }
            let inputs: Vec<u64> = stimuli.next_cycle().flatten().copied().collect();
            let (values, allowed) = step(safety, &mut state, &inputs);
            if first.is_none() {
                cycles.push((inputs, allowed));
            }
            for (seen, lanes) in seen.iter_mut().zip(problem.compared.iter().map(|&lit| values.value(lit) & allowed)) {
                *seen |= lanes != 0;
                first = first.or((lanes != 0).then(|| lanes.trailing_zeros()));
            }
        }
        let Some(run) = first else { return by_zeros };
        let rows = cycles.iter().filter(|(_, allowed)| allowed >> run & 1 == 1).map(|(words, _)| lane(words, run));
        replay_comparing(problem, Trace { start: lane(&start, run), inputs: rows.collect() }, seen).or(by_zeros)
    }
}
