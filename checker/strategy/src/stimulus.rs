//! Random inputs, 64 runs to a word.

use fastrand::Rng;
use lockstep_netlist::{Aig, Logic, NodeMap, Safety};
use lockstep_notions::Problem;

use crate::tuning::stimulus::DRAWS_PER_CYCLE;

/// Even odds rarely keep a reset off or an enable on for long, so in some runs some inputs seldom change.
pub(crate) struct Stimuli {
    pub rng: Rng,
    /// For each input, the runs in which it is sluggish.
    sluggish: Vec<u64>,
    pub words: Vec<u64>,
}

impl Stimuli {
    pub fn new(inputs: usize, seed: u64) -> Stimuli {
        let mut rng = Rng::with_seed(seed);
        let sluggish = (0..inputs).map(|_| rng.u64(..) & (rng.u64(..) | !0 << 40) & !0 << 16).collect();
        Stimuli { sluggish, words: (0..inputs).map(|_| rng.u64(..)).collect(), rng }
    }

    pub fn next(&mut self) -> &[u64] {
        for (word, &sluggish) in self.words.iter_mut().zip(&self.sluggish) {
            let [a, b, c, d] = [(); 4].map(|()| self.rng.u64(..));
            *word ^= a & (!sluggish | b & c & d);
        }
        &self.words
    }

    /// Random where a latch has no value.
    pub fn start(&mut self, aig: &Aig) -> Vec<u64> {
        aig.latches().iter().map(|latch| latch.init.map_or_else(|| self.rng.u64(..), splat)).collect()
    }

    /// One cycle: its values, and the runs in which it meets the constraints. The others keep their state, as if it
    /// had not been.
    pub fn step(&mut self, safety: &Safety, state: &mut [u64]) -> (NodeMap<u64>, u64) {
        let values = safety.aig.evaluate(state, self.next());
        let allowed = safety.constraints.iter().fold(!0, |all, &lit| all & values.value(lit));
        for (word, latch) in state.iter_mut().zip(safety.aig.latches()) {
            *word = values.value(latch.next) & allowed | *word & !allowed;
        }
        (values, allowed)
    }
}

pub(crate) fn splat(value: bool) -> u64 {
    0.invert_if(value)
}

pub(crate) fn lane(words: &[u64], lane: u32) -> Vec<bool> {
    words.iter().map(|word| word >> lane & 1 == 1).collect()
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
