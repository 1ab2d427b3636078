//! Random inputs and simulation steps for the strategies. A `u64` holds one signal's values in 64 parallel runs.

use fastrand::Rng;
use lockstep_netlist::{Aig, NodeMap, RandomStimulus, RunMix, Safety};
use lockstep_notions::Problem;

use crate::tuning::stimulus::DRAWS_PER_CYCLE;

/// The mix of runs for the strategies' simulations. Runs 0 to 15 are uniform. A quarter of the inputs are *slow* in
/// runs 16 to 39, and half of them in the rest. A slow input holds its value, and changes once in 16 cycles on average.
pub(crate) struct BriefHolds;

impl RunMix<1> for BriefHolds {
    const SLOW_SHARES: [[u64; 1]; 3] = [[!0 << 16 & !(!0 << 40)], [!0 << 40], [0]];
    const CHANGE_RATES: [[u64; 1]; 3] = [[0], [0], [!0]];
}

pub(crate) type Stimuli = RandomStimulus<1, BriefHolds>;

/// Simulates one cycle, and returns its values and a mask of the runs that meet the constraints in it. The other runs
/// keep their state, and so skip the cycle.
pub(crate) fn step(safety: &Safety, state: &mut [u64], inputs: &[u64]) -> (NodeMap<u64>, u64) {
    let values = safety.aig.evaluate(state, inputs);
    let allowed = safety.constraints.iter().fold(!0, |all, &lit| all & values.value(lit));
    for (word, latch) in state.iter_mut().zip(safety.aig.latches()) {
        *word = values.value(latch.next) & allowed | *word & !allowed;
    }
    (values, allowed)
}

/// The input vector with each input that `--assume` pins set to its pinned value.
pub(crate) fn pinned(problem: &Problem, row: Vec<bool>) -> Vec<bool> {
    row.into_iter().zip(&problem.inputs).map(|(value, input)| input.pinned.unwrap_or(value)).collect()
}

/// Random input vectors that meet the assumptions, one for each cycle. `allowed` is a vector known to meet them, and is
/// used where the random draws find none.
pub(crate) fn random_rows(problem: &Problem, allowed: &[bool], cycles: usize, rng: &mut Rng) -> Vec<Vec<bool>> {
    let mut draw = || {
        let row = pinned(problem, problem.inputs.iter().map(|_| rng.bool()).collect());
        problem.allows(&row.iter().copied().map(Some).collect::<Vec<_>>()).then_some(row)
    };
    (0..cycles).map(|_| (0..DRAWS_PER_CYCLE).find_map(|_| draw()).unwrap_or_else(|| allowed.to_vec())).collect()
}

pub(crate) fn state_after(aig: &Aig, start: &[bool], rows: &[Vec<bool>]) -> Vec<bool> {
    rows.iter().fold(start.to_vec(), |state, row| aig.next_state(&aig.evaluate(&state, row)))
}
