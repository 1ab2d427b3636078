//! Simulates the whole model in 64 runs, which all follow a given beginning and are random where that says nothing.
//! That shows which claims are false, and often carries the difference that makes them so to an objective.

use lockstep_netlist::{RandomStimulus, Trace, lane, splat};
use lockstep_sat::Stop;
use lockstep_task::Derivation;

use crate::Relation;

/// The runs that give inputs their usual values.
const USUAL_RUNS: u64 = 0xFEFE_FEFE_FEFE_FEFE;

/// Values for some of the whole model's latches in cycle 0, and for some of its inputs in the first cycles, by
/// position.
#[derive(Default)]
pub(crate) struct Beginning {
    start: Vec<(usize, bool)>,
    cycles: Vec<Vec<(usize, bool)>>,
}

#[derive(Default)]
pub(crate) struct Findings {
    /// The positions of the claims that have failed.
    pub false_claims: Vec<usize>,
    /// A run whose last cycle is the first in which a claim fails.
    pub divergence: Option<Trace>,
    /// A run whose last cycle violates an objective.
    pub counterexample: Option<Trace>,
}

impl Beginning {
    /// The beginning that a run of a region gives.
    pub fn of(relation: &Relation, origin: &Derivation, trace: &Trace) -> Beginning {
        let aig = relation.model.aig();
        let latches = origin.latches.iter().map(|lit| lit.node()).zip(&trace.start);
        let freed = origin.inputs.iter().copied().zip(trace.inputs.iter().take(1).flatten());
        let start = latches.chain(freed).filter_map(|(node, &value)| Some((aig.latch_position(node)?, value)));
        let row = |row: &Vec<bool>| {
            origin
                .inputs
                .iter()
                .zip(row)
                .filter_map(|(&node, &value)| Some((aig.input_position(node)?, value)))
                .collect()
        };
        Beginning { start: start.collect(), cycles: trace.inputs.iter().map(row).collect() }
    }

    /// The start state and the inputs of each cycle, which are the same at every call.
    pub fn draw(&self, relation: &Relation, seed: u64) -> (Vec<u64>, impl Iterator<Item = Vec<u64>>) {
        let aig = relation.model.aig();
        let mut stimulus = RandomStimulus::<1>::new(aig.inputs().len(), seed);
        let mut start = Vec::from_iter(stimulus.start_state(aig).flatten());
        self.start.iter().for_each(|&(latch, value)| start[latch] = splat(aig.latches()[latch].init.unwrap_or(value)));
        let row = move |cycle: usize| {
            let mut words = Vec::from_iter(stimulus.next_cycle().flatten().copied());
            for &(input, value) in &relation.usual_inputs {
                words[input] = words[input] & !USUAL_RUNS | splat(value) & USUAL_RUNS;
            }
            self.cycles.get(cycle).into_iter().flatten().for_each(|&(input, value)| words[input] = splat(value));
            words
        };
        (start, (0..).map(row))
    }

    /// One of the runs that `draw` gives, through cycle `last`.
    pub fn trace(&self, relation: &Relation, seed: u64, last: usize, run: u32) -> Trace {
        let (start, rows) = self.draw(relation, seed);
        Trace { start: lane(&start, run), inputs: rows.take(last + 1).map(|row| lane(&row, run)).collect() }
    }

    /// Simulates the beginning and `more` cycles after it. A run ends when it breaks the constraint.
    pub fn simulate(&self, relation: &Relation, more: usize, seed: u64, stop: Stop) -> Findings {
        let (model, (mut state, rows)) = (&relation.model, self.draw(relation, seed));
        let trace = |cycle: usize, runs: u64| self.trace(relation, seed, cycle, runs.trailing_zeros());
        let (mut findings, mut is_false, mut alive) = (Findings::default(), vec![false; relation.claims.len()], !0);
        for (cycle, inputs) in rows.take(self.cycles.len() + more).enumerate() {
            let values = model.aig().evaluate(&state, &inputs);
            let mut diverged = 0;
            for (claim, is_false) in relation.claims.iter().zip(&mut is_false) {
                let runs = (values[claim.member] ^ values.value(claim.value)) & alive;
                (*is_false, diverged) = (*is_false || runs != 0, diverged | runs);
            }
            if diverged != 0 && findings.divergence.is_none() {
                findings.divergence = Some(trace(cycle, diverged));
            }
            let failed =
                model.objectives().iter().fold(0, |runs, objective| runs | values.value(objective.bad)) & alive;
            findings.counterexample = (failed != 0).then(|| trace(cycle, failed));
            alive &= values.value(model.constraint());
            if failed != 0 || alive == 0 || cycle >= self.cycles.len() && stop() {
                break;
            }
            state = model.aig().next_state(&values);
        }
        findings.false_claims = (0..is_false.len()).filter(|&claim| is_false[claim]).collect();
        findings
    }
}
