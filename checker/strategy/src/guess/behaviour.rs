//! Register correspondence from behaviour. Both designs run on the same inputs, from the values that their files
//! declare or else from 0. Each flop of the spec is linked to a signal of the impl that has had the same values, up to
//! inversion. That signal is a flop or, where flops have been retimed, a gate in the same cycle or an earlier one.

use std::hash::BuildHasher;

use lockstep_netlist::{Lit, Netlist, Node, NodeMap};
use lockstep_notions::Problem;
use lockstep_sat::Stop;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Function, refine};
use crate::stimulus::{Stimuli, splat};
use crate::tuning::behaviour::{MAX_SIGNATURE_LAG, SIGNATURE_WINDOW};

/// A hash of a signal's values over the compared cycles. The values are inverted if the first one is 1, so a signal and
/// its complement have the same hash.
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
    /// For each lag, the flops' signatures in a window so much later.
    later: Vec<Vec<Signature>>,
    pub last_state: Vec<u64>,
}

/// The next cycle's random inputs, with each input that `--assume` pins set to its pinned value.
pub(super) fn next_inputs(problem: &Problem, stimuli: &mut Stimuli) -> Vec<u64> {
    stimuli.next_cycle().zip(&problem.inputs).map(|(&[word], input)| input.pinned.map_or(word, splat)).collect()
}

fn observe(problem: &Problem, side: usize, seed: u64, stop: Stop) -> Observation {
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

/// Maps each signature's hash to the first of `nodes` that has it, inverted if its first value was 1. Constant signals
/// are left out.
fn index(observation: &Observation, nodes: impl Iterator<Item = Node>) -> FxHashMap<u64, Lit> {
    let mut index = FxHashMap::default();
    for (node, signature) in
        nodes.map(|node| (node, observation.signatures[node])).filter(|(_, signature)| signature.hash != 0)
    {
        index.entry(signature.hash).or_insert(node.lit() ^ signature.inverted);
    }
    index
}

/// The signals that depend on the state alone: the constant, the flops, and the gates with no input in their fanin
/// cone.
pub(super) fn state_signals(netlist: &Netlist) -> Vec<Node> {
    let aig = &netlist.aig;
    let mut reads_input = NodeMap::new(aig.size(), false);
    aig.inputs().for_each(|input| reads_input[input] = true);
    aig.graph
        .gates()
        .for_each(|(gate, fanins)| reads_input[gate] = fanins.iter().any(|fanin| reads_input[fanin.node()]));
    aig.graph.nodes().filter(|&node| !reads_input[node]).collect()
}

pub(super) fn guess(problem: &Problem, seed: u64, stop: Stop) -> Function {
    let [spec, implementation] = [0, 1].map(|side| &problem.designs[side].netlist);
    let seen = [0, 1].map(|side| observe(problem, side, seed, stop));
    let mut function = Function::new(spec, implementation);
    function.links =
        refine::pair_flops(problem, &seen, seed, stop).into_iter().map(|partner| Some((partner?, 0))).collect();

    let now = index(&seen[1], state_signals(implementation).into_iter());
    let earlier = index(&seen[1], implementation.aig.graph.nodes());
    for (flop, link) in function.links.iter_mut().enumerate().filter(|(_, link)| link.is_none()) {
        *link = (0..=MAX_SIGNATURE_LAG.min(problem.last_choice_cycle() as usize)).find_map(|lag| {
            let signature = seen[0].later[lag][flop];
            Some((*if lag == 0 { &now } else { &earlier }.get(&signature.hash)? ^ signature.inverted, lag as u32))
        });
    }

    // A flop of the impl that was retimed forward matches a gate of the spec. The spec's flops behind that gate are
    // linked to values that make the gate equal that flop; any such values will do.
    let moved = index(&seen[0], state_signals(spec).into_iter().filter(|&node| spec.aig.latch(node).is_none()));
    let mut visited = NodeMap::new(spec.aig.size(), false);
    for flop in &implementation.flops {
        let signature = seen[1].signatures[flop.lit.node()];
        let mut wanted = Vec::from_iter(moved.get(&signature.hash).map(|&gate| (gate, flop.lit ^ signature.inverted)));
        while let Some((lit, value)) = wanted.pop() {
            let value = value ^ lit.is_inverted();
            match spec.aig.latch_position(lit.node()) {
                _ if std::mem::replace(&mut visited[lit.node()], true) => {}
                Some(position) => _ = function.links[position].get_or_insert((value, 0)),
                None => {
                    wanted.extend(spec.aig.graph.fanins(lit.node()).into_iter().flatten().map(|fanin| (fanin, value)))
                }
            }
        }
    }
    function
}
