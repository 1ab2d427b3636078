//! Simulates one design on random inputs that both designs share, and sums up each signal's values in a signature.

use std::hash::BuildHasher;

use lockstep_netlist::{NodeMap, splat};
use lockstep_notions::Problem;
use lockstep_sat::Stop;
use rustc_hash::FxBuildHasher;

use crate::stimulus::Stimuli;
use crate::tuning::behaviour::{MAX_SIGNATURE_LAG, SIGNATURE_WINDOW};

/// A hash of a signal's values over the cycles of `SIGNATURE_WINDOW`. The values are inverted if the first one is 1, so
/// a signal and its complement have the same hash.
#[derive(Clone, Copy, Default)]
pub(super) struct Signature {
    pub hash: u64,
    pub inverted: bool,
}

impl Signature {
    /// Adds one cycle's values to the signature. The hash of a constant signal stays 0.
    fn add(&mut self, word: u64, is_first: bool) {
        self.inverted = if is_first { word & 1 == 1 } else { self.inverted };
        let word = word ^ splat(self.inverted);
        self.hash = if word | self.hash == 0 { 0 } else { FxBuildHasher.hash_one((self.hash, word)) };
    }
}

/// The signatures and the final state of one design, from simulation on the inputs that both designs get.
pub(super) struct Observation {
    pub signatures: NodeMap<Signature>,
    /// `later[lag][flop]` is the flop's signature over the window shifted `lag` cycles later.
    pub later: Vec<Vec<Signature>>,
    pub last_state: Vec<u64>,
}

/// The next cycle's random inputs, with each input that `--assume` pins set to its pinned value.
pub(super) fn next_inputs(problem: &Problem, stimuli: &mut Stimuli) -> Vec<u64> {
    stimuli.next_cycle().zip(&problem.inputs).map(|(&[word], input)| input.pinned.map_or(word, splat)).collect()
}

pub(super) fn observe(problem: &Problem, side: usize, seed: u64, stop: Stop) -> Observation {
    let design = &problem.designs[side];
    let aig = &design.netlist.aig;
    let mut stimuli = Stimuli::new(problem.inputs.len(), seed);
    let mut state: Vec<u64> = aig.latches().iter().map(|latch| splat(latch.init == Some(true))).collect();
    let mut signatures = NodeMap::new(aig.size(), Signature::default());
    let mut later = vec![vec![Signature::default(); state.len()]; MAX_SIGNATURE_LAG + 1];
    for cycle in (0..SIGNATURE_WINDOW.end + MAX_SIGNATURE_LAG).take_while(|_| !stop()) {
        let values = design.evaluate(&state, &next_inputs(problem, &mut stimuli));
        if SIGNATURE_WINDOW.contains(&cycle) {
            let nodes = signatures.as_mut_slice().iter_mut().zip(values.as_slice());
            nodes.for_each(|(signature, &word)| signature.add(word, cycle == SIGNATURE_WINDOW.start));
        }
        for (lag, lagged) in
            later.iter_mut().enumerate().filter(|&(lag, _)| SIGNATURE_WINDOW.contains(&cycle.wrapping_sub(lag)))
        {
            lagged
                .iter_mut()
                .zip(&state)
                .for_each(|(signature, &word)| signature.add(word, cycle - lag == SIGNATURE_WINDOW.start));
        }
        state = aig.next_state(&values);
    }
    Observation { signatures, later, last_state: state }
}
