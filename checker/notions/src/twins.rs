//! Finds for each unknown value of the spec its *twin*: the unknown value at the structurally corresponding place in
//! the impl. The miter gives the two the same value.
//!
//! While a signal's X flag is false, the signal is right whatever values the unknowns have, so any values are sound.
//! With the twins' values, logic that the designs have in common hashes to the same gates. With 0 instead, it would be
//! equal only while it is not X, which is harder to prove.
//!
//! The hash and the scores here are part of the evidence format, not tuning: `verify` finds the twins again to build
//! the miter.

use lockstep_netlist::{Aig, Lit, Node, NodeMap};

use crate::{Design, Input, InputKind, Output, Tie};

fn mix(value: u64) -> u64 {
    (value ^ value >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(23)
}

/// A structural hash of each node's cone, given the hashes of the leaves in `shapes`. All unknown values hash alike.
fn shapes(aig: &Aig, mut shapes: NodeMap<u64>, is_unknown: &NodeMap<bool>) -> NodeMap<u64> {
    for (node, fanins) in aig.graph.gates().filter(|&(node, _)| !is_unknown[node]) {
        let [a, b] = fanins.map(|fanin| mix(shapes[fanin.node()] + u64::from(fanin.is_inverted())));
        shapes[node] = mix(a.wrapping_add(b)) >> 1;
    }
    shapes
}

/// For each unknown value of the spec, the position of its twin among the problem's inputs, if it has one. The designs
/// are walked side by side, back from their outputs and paired flops: first where the cones have the same structural
/// hash, and then elsewhere for as long as both sides have gates.
pub(crate) fn pair(designs: &[Design; 2], inputs: &[Input], outputs: &[Output], ties: &[Tie]) -> Vec<Option<usize>> {
    let Some(sources) = designs[0].unknowns.as_ref().map(|unknowns| &unknowns.sources) else { return Vec::new() };
    let aigs = designs.each_ref().map(|design| &design.netlist.aig);
    let mut is_unknown = aigs.map(|aig| NodeMap::new(aig.size(), false));
    let mut leaves = aigs.map(|aig| NodeMap::new(aig.size(), 0));
    sources.iter().for_each(|&node| is_unknown[0][node] = true);
    for side in 0..2 {
        for (node, &input) in aigs[side].inputs().zip(&designs[side].inputs) {
            is_unknown[side][node] = inputs[input].kind == InputKind::Unknown;
            leaves[side][node] = if is_unknown[side][node] { 0 } else { 2 + 2 * input as u64 };
        }
    }
    let flops = |tie: &Tie| [aigs[0].latches()[tie.spec], aigs[1].latches()[tie.implementation]];
    for (tie, shape) in ties.iter().zip((2 + 2 * inputs.len() as u64..).step_by(2)) {
        leaves.iter_mut().zip(flops(tie)).for_each(|(shapes, flop)| shapes[flop.node] = shape);
    }
    let [spec_leaves, impl_leaves] = leaves;
    let shapes = [shapes(aigs[0], spec_leaves, &is_unknown[0]), shapes(aigs[1], impl_leaves, &is_unknown[1])];
    let is_alike = |[a, b]: [Lit; 2]| shapes[0][a.node()] == shapes[1][b.node()];

    let ends = outputs
        .iter()
        .map(|output| [output.signals[0], output.signals[1]])
        .chain(ties.iter().map(|tie| flops(tie).map(|latch| latch.next)));
    let (mut alike, mut others): (Vec<[Lit; 2]>, Vec<[Lit; 2]>) = ends.partition(|&pair| is_alike(pair));
    let mut twins: NodeMap<Option<Node>> = NodeMap::new(aigs[0].size(), None);
    while let Some([a, b]) = alike.pop().or_else(|| others.pop()).map(|pair| pair.map(Lit::node)) {
        let fanins = aigs[0].graph.fanins(a).zip(aigs[1].graph.fanins(b)).filter(|_| !is_unknown[0][a]);
        if twins[a].is_some() || fanins.is_none() && !(is_unknown[0][a] && is_unknown[1][b]) {
            continue;
        }
        twins[a] = Some(b);
        // The fanins are sorted, since a saved circuit does not keep their order and must give the same twins.
        let Some([[a0, a1], [b0, b1]]) = fanins.map(|(a, b)| [a, b].map(|[x, y]| [x.min(y), x.max(y)])) else {
            continue;
        };
        let fit = |pairs: &[[Lit; 2]; 2]| {
            let scores = pairs
                .iter()
                .map(|&[a, b]| 2 * u32::from(is_alike([a, b])) + u32::from(a.is_inverted() == b.is_inverted()));
            scores.sum::<u32>()
        };
        let (straight, crossed) = ([[a0, b0], [a1, b1]], [[a0, b1], [a1, b0]]);
        for pair in if fit(&crossed) > fit(&straight) { crossed } else { straight } {
            if is_alike(pair) { alike.push(pair) } else { others.push(pair) }
        }
    }
    let position = |node: Node| Some(designs[1].inputs[aigs[1].input_position(twins[node]?)?]);
    sources.iter().map(|&node| position(node)).collect()
}
