//! Gives each unknown of the spec the value of its twin in the impl.
//!
//! While a flag is false, the signal is right whatever values the unknowns have, so any values are sound. Those of the
//! twins make the logic that two designs have in common the same gates, where 0 would make it equal only unless X.

use lockstep_netlist::{Aig, Lit, Node, NodeMap};

use crate::{Design, Input, InputKind, Output, Tie};

fn mix(value: u64) -> u64 {
    (value ^ value >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(23)
}

/// A hash of each node's cone, given those of the leaves. All unknowns are alike in it.
fn shapes(aig: &Aig, mut shapes: NodeMap<u64>, is_unknown: &NodeMap<bool>) -> NodeMap<u64> {
    for (node, fanins) in aig.graph.gates().filter(|&(node, _)| !is_unknown[node]) {
        let [a, b] = fanins.map(|own| mix(shapes[own.node()] + u64::from(own.is_inverted())));
        shapes[node] = mix(a.wrapping_add(b)) >> 1;
    }
    shapes
}

/// For each of the spec's unknowns, the position of its twin among the problem's inputs. The designs are walked side by
/// side from their outputs and paired flops, first where their cones have the same shape and then as far as they fit.
pub(crate) fn pair(designs: &[Design; 2], inputs: &[Input], outputs: &[Output], ties: &[Tie]) -> Vec<Option<usize>> {
    let Some(sources) = designs[0].unknowns.as_ref().map(|own| &own.sources) else { return Vec::new() };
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
        leaves.iter_mut().zip(flops(tie)).for_each(|(own, flop)| own[flop.node] = shape);
    }
    let [ours, theirs] = leaves;
    let shapes = [shapes(aigs[0], ours, &is_unknown[0]), shapes(aigs[1], theirs, &is_unknown[1])];
    let is_alike = |[a, b]: [Lit; 2]| shapes[0][a.node()] == shapes[1][b.node()];

    let ends = outputs
        .iter()
        .map(|own| [own.signals[0], own.signals[1]])
        .chain(ties.iter().map(|tie| flops(tie).map(|own| own.next)));
    let (mut alike, mut others): (Vec<[Lit; 2]>, Vec<[Lit; 2]>) = ends.partition(|&pair| is_alike(pair));
    let mut twins: NodeMap<Option<Node>> = NodeMap::new(aigs[0].size(), None);
    while let Some([a, b]) = alike.pop().or_else(|| others.pop()).map(|pair| pair.map(Lit::node)) {
        let fanins = aigs[0].graph.fanins(a).zip(aigs[1].graph.fanins(b)).filter(|_| !is_unknown[0][a]);
        if twins[a].is_some() || fanins.is_none() && !(is_unknown[0][a] && is_unknown[1][b]) {
            continue;
        }
        twins[a] = Some(b);
        // Sorted, since a saved circuit does not keep the order of fanins.
        let Some([[a0, a1], [b0, b1]]) = fanins.map(|(a, b)| [a, b].map(|[x, y]| [x.min(y), x.max(y)])) else {
            continue;
        };
        let fit = |pairs: &[[Lit; 2]; 2]| {
            let each = pairs
                .iter()
                .map(|&[a, b]| 2 * u32::from(is_alike([a, b])) + u32::from(a.is_inverted() == b.is_inverted()));
            each.sum::<u32>()
        };
        let (straight, crossed) = ([[a0, b0], [a1, b1]], [[a0, b1], [a1, b0]]);
        for pair in if fit(&crossed) > fit(&straight) { crossed } else { straight } {
            if is_alike(pair) { alike.push(pair) } else { others.push(pair) }
        }
    }
    let position = |node: Node| Some(designs[1].inputs[aigs[1].input_position(twins[node]?)?]);
    sources.iter().map(|&node| position(node)).collect()
}
