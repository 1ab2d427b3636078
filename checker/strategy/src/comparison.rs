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

/// The runs that have been found to compare outputs.
struct Runs<'a> {
    problem: &'a Problem,
    replays: Vec<Replay>,
    /// For each output, whether some run has been seen to compare it.
    seen: Vec<bool>,
}

impl<'a> Runs<'a> {
    fn new(problem: &'a Problem) -> Runs<'a> {
        Runs { problem, replays: Vec::new(), seen: vec![false; problem.outputs.len()] }
    }

    /// The positions of the groups that no run compares yet.
    fn lacking(&self) -> Vec<usize> {
        let groups = self.problem.groups.iter().enumerate();
        groups
            .filter(|(_, group)| !self.replays.iter().any(|replay| replay.compares(group)))
            .map(|(position, _)| position)
            .collect()
    }

    /// Replays the trace on the designs as read, and keeps it if it compares a group that no other run does.
    fn add(&mut self, trace: Trace) {
        let Ok(replay) = Replay::run(self.problem, trace) else { return };
        self.seen.iter_mut().zip(&replay.compared).for_each(|(seen, now)| *seen |= now);
        if self.lacking().into_iter().any(|group| replay.compares(&self.problem.groups[group])) {
            self.replays.push(replay);
        }
    }

    fn found(self) -> Found {
        match self.lacking().is_empty() {
            true => (Comparison::Happens(self.replays.into_iter().map(|replay| replay.trace).collect()), self.seen),
            false => (Comparison::Unknown, self.seen),
        }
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
            Some((Comparison::Happens(traces), _)) => work(self, &traces[0].inputs[traces[0].inputs.len() - 1])?,
            Some(_) => Outcome::open(problem, self.undecided_reason()),
        };
        let found = match early {
            Some(found) if outcome.case.problem.options.notion == notion => Some(found),
            _ if outcome.case.all_hold() => Some(self.compare(&outcome.case.problem)?),
            _ if outcome.case.findings.contains(&Finding::Holds) => {
                Some(self.compare_by_simulation(&outcome.case.problem).found())
                    .filter(|(comparison, _)| matches!(comparison, Comparison::Happens(_)))
            }
            _ => None,
        };
        (outcome.case.comparison, outcome.compared) = found.unwrap_or((Comparison::Unknown, Vec::new()));
        if outcome.case.all_hold() {
            outcome.reason =
                "no output can differ, but no run was found that meets the assumptions and conditions".into();
        }
        if matches!(outcome.case.comparison, Comparison::Never(..)) && !problem.is_equivalence() {
            self.warn("the constraints cannot be met, so every property holds trivially");
        }
        Ok(outcome)
    }

    pub(crate) fn compare(&self, problem: &Problem) -> Result<Found, Error> {
        let mut runs = self.compare_by_simulation(problem);
        // A flag's group comes first, since it names the cause if nothing is compared.
        for group in runs.lacking().into_iter().rev() {
            if runs.lacking().contains(&group) {
                match self
                    .with_all_engines()
                    .ask("is anything compared?", problem.comparison(&problem.groups[group]))?
                {
                    Reply::Holds(proof) => return Ok((Comparison::Never(group, proof), runs.seen)),
                    Reply::Fails(trace, _) => runs.add(trace),
                    Reply::Unknown => break,
                }
            }
        }
        Ok(runs.found())
    }

    fn compare_by_simulation<'p>(&self, problem: &'p Problem) -> Runs<'p> {
        let (safety, opening, mut runs) = (&problem.safety, problem.opening as usize, Runs::new(problem));
        if self.is_stopped() && opening * safety.aig.size() > VACUITY_BUDGET {
            return runs;
        }
        runs.add(Trace::zeros(&safety.aig, opening + 1));
        let mut stimuli = Stimuli::new(problem.inputs.len(), self.settings.seed);
        let start: Vec<u64> = stimuli.start_state(&safety.aig).flatten().collect();
        let (mut state, mut cycles, mut lacking) = (start.clone(), Vec::new(), runs.lacking());
        for _ in 0..(opening + VACUITY_CYCLES).min(VACUITY_BUDGET / safety.aig.size()) {
            if self.is_stopped() || lacking.is_empty() && !runs.seen.contains(&false) {
                break;
            }
            let inputs: Vec<u64> = stimuli.next_cycle().flatten().copied().collect();
            let (values, allowed) = step(safety, &mut state, &inputs);
            cycles.extend((!lacking.is_empty()).then_some((inputs, allowed)));
            let lanes = |output: usize| values.value(problem.compared[output]) & allowed;
            runs.seen.iter_mut().enumerate().for_each(|(output, seen)| *seen |= lanes(output) != 0);
            lacking.retain(|&group| {
                let comparing =
                    problem.groups[group].outputs.iter().map(|&output| lanes(output)).find(|&lanes| lanes != 0);
                let Some(run) = comparing.map(u64::trailing_zeros) else { return true };
                let rows =
                    cycles.iter().filter(|(_, allowed)| allowed >> run & 1 == 1).map(|(words, _)| lane(words, run));
                runs.add(Trace { start: lane(&start, run), inputs: rows.collect() });
                false
            });
        }
        runs
    }
}
