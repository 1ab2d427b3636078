//! Matches the gates of two designs from the outputs backward. Matching stops wherever their structures differ.

use std::collections::BinaryHeap;

use lockstep_netlist::{Node, NodeMap};
use lockstep_notions::Problem;
use lockstep_sat::Stop;
use rustc_hash::FxHashMap;

use super::wiring::{ALWAYS, Timed, Wiring};
use crate::tuning::structure::{COLOUR_DEPTH, GATES_PER_BROKEN_TIE, MAX_TIE_BREAKING_PASSES};

struct Unifier<'a> {
    wirings: &'a [Wiring; 2],
    matches: NodeMap<Option<Timed>>,
    is_taken: NodeMap<bool>,
    /// Candidate pairs of a spec signal and an impl signal, each with the depth to which their fanin cones are alike.
    /// Inputs and outputs get a depth above all others. The deepest are matched first, since they are the surest and
    /// help to tell the others apart.
    pending: BinaryHeap<(usize, Timed, Timed)>,
    /// The matched gates that have leaves which look alike, and so could not be paired yet.
    unclear: Vec<Node>,
}

impl Unifier<'_> {
    fn drain(&mut self) {
        while let Some((_, in_spec, other)) = self.pending.pop() {
            if self.matches[in_spec.lit.node()].is_none() {
                let delay = if in_spec.delay.max(other.delay) == ALWAYS { ALWAYS } else { other.delay - in_spec.delay };
                self.matches[in_spec.lit.node()] = Some(Timed { delay, lit: other.lit ^ in_spec.lit.is_inverted() });
                self.is_taken[other.lit.node()] = true;
                self.pair_leaves(in_spec.lit.node(), false);
            }
        }
    }

    /// Queues pairs of a matched gate's leaves (the inputs of its tree of ANDs) and those of its match. A leaf with
    /// several candidates that look alike is left for later, except that with `picks` one such leaf takes its first
    /// candidate.
    fn pair_leaves(&mut self, gate: Node, mut picks: bool) {
        let [spec, implementation] = self.wirings;
        let Some(found) = self.matches[gate].filter(|found| !found.lit.is_inverted()) else { return };
        let all: Vec<Timed> = implementation.leaves[found.lit.node()].iter().map(|&leaf| found.then(leaf)).collect();
        let (mut left, mut open) = (all.clone(), Vec::new());
        for &leaf in &spec.leaves[gate] {
            match self.matches[leaf.lit.node()] {
                Some(known) => left.retain(|&other| other != leaf.then(known)),
                None => open.push(leaf),
            }
        }
        let mut is_unclear = false;
        for depth in (0..=COLOUR_DEPTH).rev() {
            let mut position = 0;
            while let Some(&spec_leaf) = open.get(position) {
                let colour = spec.colour(depth, spec_leaf);
                // Gates that the spec has twice can be one in the impl.
                let pool = if depth == COLOUR_DEPTH
                    && !left.iter().any(|&leaf| implementation.colour(depth, leaf) == colour)
                {
                    &all
                } else {
                    &left
                };
                let mut alike: Vec<Timed> =
                    pool.iter().copied().filter(|&leaf| implementation.colour(depth, leaf) == colour).collect();
                if alike.iter().any(|leaf| !self.is_taken[leaf.lit.node()]) {
                    alike.retain(|leaf| !self.is_taken[leaf.lit.node()]);
                }
                let Some(&other) = alike.first() else {
                    position += 1;
                    continue;
                };
                let has_rivals = alike.iter().any(|leaf| leaf.lit.node() != other.lit.node());
                if !has_rivals || std::mem::take(&mut picks) {
                    self.pending.push((depth, spec_leaf, other));
                }
                is_unclear |= has_rivals;
                open.retain(|&leaf| leaf != spec_leaf && !(has_rivals && spec.colour(depth, leaf) == colour));
                left.retain(|leaf| !alike.contains(leaf) || (!has_rivals && *leaf != other));
            }
        }
        self.unclear.extend(is_unclear.then_some(gate));
    }
}

/// For each node of the spec, the signal of the impl that matches it and the delay between them, if one is found.
pub(super) fn unify(problem: &Problem, wirings: &[Wiring; 2], stop: Stop) -> NodeMap<Option<Timed>> {
    let [spec, implementation] = wirings;
    let (matches, is_taken) = (NodeMap::new(spec.aig.size(), None), NodeMap::new(implementation.aig.size(), false));
    let mut unifier = Unifier { wirings, matches, is_taken, pending: BinaryHeap::new(), unclear: Vec::new() };
    let impl_inputs: FxHashMap<usize, Node> =
        problem.designs[1].inputs.iter().copied().zip(implementation.aig.inputs()).collect();
    let inputs = spec
        .aig
        .inputs()
        .zip(&problem.designs[0].inputs)
        .filter_map(|(input, at)| Some([input, *impl_inputs.get(at)?].map(Node::lit)));
    let outputs =
        problem.outputs.iter().map(|output| [0, 1].map(|side| wirings[side].images.image(output.signals[side])));
    let ports = inputs.map(|pair| (COLOUR_DEPTH + 2, pair)).chain(outputs.map(|pair| (COLOUR_DEPTH + 1, pair)));
    unifier
        .pending
        .extend(ports.map(|(rank, [in_spec, other])| (rank, spec.driver(in_spec), implementation.driver(other))));
    unifier.drain();
    for pass in (0..MAX_TIE_BREAKING_PASSES).take_while(|_| !stop()) {
        let unclear = std::mem::take(&mut unifier.unclear);
        let picks = if pass % 2 == 0 { 0 } else { 1 + unclear.len() / GATES_PER_BROKEN_TIE };
        for (position, gate) in unclear.into_iter().enumerate().take_while(|_| !stop()) {
            unifier.pair_leaves(gate, position < picks);
            unifier.drain();
        }
    }
    unifier.matches
}
