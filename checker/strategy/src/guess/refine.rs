//! Pairs the flops of the two designs by simulation, even those that a run from the start state cannot tell apart, such
//! as all that never change in it.
//!
//! Flops with the same signature (the hash of their values in that run) form a class. All flops of a class are flipped
//! together, at random, which keeps corresponding flops equal. A class then splits by its flops' next states, and by
//! what changes when one of them alone is flipped. Both tests depend only on the designs' functions, and not on their
//! gates.

use lockstep_netlist::{Lit, splat};
use lockstep_notions::Problem;
use lockstep_sat::Stop;

use super::classes::{self, is_open, is_shared, split};
use super::mix;
use super::observation::{Observation, next_inputs};
use super::probe::Probe;
use crate::stimulus::Stimuli;
use crate::tuning::behaviour::{CLASS_SPLITTING_BUDGET, IDLE_ROUNDS_BEFORE_FIRST_PICK, IDLE_ROUNDS_BETWEEN_PICKS};

/// For each flop of the spec, the flop of the impl that seems to correspond to it, inverted if need be.
pub(super) fn pair_flops(problem: &Problem, seen: &[Observation; 2], seed: u64, stop: Stop) -> Vec<Option<Lit>> {
    let probes = [0, 1].map(|side| Probe::new(problem, side));
    let flops = [0, 1].map(|side| problem.designs[side].netlist.aig.latches());
    let signature = |side: usize, flop: usize| seen[side].signatures[flops[side][flop].node];
    let mut classes = classes::groups(&classes::observed(problem), |side, flop| signature(side, flop).hash);
    classes.pop();

    let mut stimuli = Stimuli::new(problem.inputs.len(), !seed);
    let (mut effort, mut patience) = (0, IDLE_ROUNDS_BEFORE_FIRST_PICK);
    for round in 0usize.. {
        let Some(open) = classes.iter().position(is_open).filter(|_| effort < CLASS_SPLITTING_BUDGET && !stop()) else {
            break;
        };
        if patience == 0 {
            classes::pick(&mut classes, open, problem);
            patience = IDLE_ROUNDS_BETWEEN_PICKS;
        }
        let mut states = [0, 1].map(|side| seen[side].last_state.clone());
        // The number of each flop's class, or 0 if the flop is in no class that has flops of both designs.
        let mut colours = flops.map(|latches| vec![0; latches.len()]);
        for (class, colour) in classes.iter().zip(1..).filter(|(class, _)| is_shared(class)) {
            // Biased flips switch wide ANDs and ORs. Some rounds leave the paired flops unflipped, which keeps retimed
            // flops next to them consistent.
            let [a, b, c] = [(); 3].map(|()| stimuli.uniform()[0]);
            let flips = [a, a & b & c, a | b | c, if is_open(class) { a } else { 0 }][round % 4];
            for (side, flop) in classes::members(class) {
                let base = if round % 8 < 3 { splat(signature(side, flop).inverted) } else { states[side][flop] };
                (states[side][flop], colours[side][flop]) = (base ^ flips, colour);
            }
        }
        let inputs = next_inputs(problem, &mut stimuli);
        let mut values = [0, 1].map(|side| problem.designs[side].evaluate(&states[side], &inputs));
        effort += values.iter().map(|words| words.as_slice().len()).sum::<usize>();

        let before = classes.len();
        classes =
            split(classes, |side, flop| values[side].value(flops[side][flop].next ^ signature(side, flop).inverted));
        classes = split(classes, |side, flop| {
            let (flop_colours, mut hash) = (&colours[side], 0u64);
            effort += probes[side].flip(flops[side][flop].node, &mut values[side], |sink, change| {
                let name = flop_colours.get(sink).copied().unwrap_or_else(|| !((sink - flop_colours.len()) as u64));
                hash = hash.wrapping_add(if name == 0 { 0 } else { mix(name, change) });
            });
            hash
        });
        patience = if classes.len() > before { patience.max(IDLE_ROUNDS_BETWEEN_PICKS) } else { patience - 1 };
    }

    let mut partners = vec![None; flops[0].len()];
    for (flop, other) in classes::pairs(&classes) {
        partners[flop] =
            Some(flops[1][other].node.lit() ^ (signature(0, flop).inverted != signature(1, other).inverted));
    }
    partners
}
