//! Chooses which of the equalities that sweeping has proved are merged before algebra.
//!
//! The operands of the two sides must be, or their polynomials cannot cancel. But within an adder tree, equalities are
//! mostly accidents of range, such as a carry that can never be 1. Merging those removes gates that algebra needs in
//! order to see the adders.

use lockstep_netlist::{Graph, Lit, Node, NodeMap};

use super::cuts::{Cut, Cuts};
use crate::tuning::algebra::{ADDER_LEVELS, OPERAND_READERS};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Merging {
    /// What both sides have, except within adders. It suits sides that are built in different ways.
    Operands,
    /// All that both sides have. It suits sides that have most adders in common.
    Shared,
    All,
}

/// For each node, whether each side reads it. The sides are those of the `pairs` whose signals lie far apart, since a
/// miter has all of one design before the other.
fn sides(graph: &Graph, pairs: &[[Node; 2]]) -> NodeMap<[bool; 2]> {
    let (mut sides, distance) =
        (NodeMap::new(graph.size(), [false; 2]), |[a, b]: &[Node; 2]| a.index().abs_diff(b.index()));
    let widest = pairs.iter().map(distance).max().unwrap_or(0);
    for pair in pairs.iter().filter(|pair| 4 * distance(pair) >= widest) {
        (0..2).for_each(|side| sides[pair[side]][side] = true);
    }
    for (gate, fanins) in graph.gates().rev() {
        let [left, right] = sides[gate];
        for fanin in fanins.map(Lit::node) {
            sides[fanin] = [sides[fanin][0] | left, sides[fanin][1] | right];
        }
    }
    sides
}

/// Returns the earlier signal that each node is to be merged with, or `Lit::NONE`. `firsts` has the first signal that
/// each node is proved to equal, or `Lit::NONE` if the node is of no interest. `pairs` only look equal.
pub(crate) fn operand_merges(
    graph: &Graph,
    firsts: &NodeMap<Lit>,
    pairs: &[[Node; 2]],
    merging: Merging,
) -> NodeMap<Lit> {
    let (sides, mut class_sides) = (sides(graph, pairs), NodeMap::new(graph.size(), [false; 2]));
    let mut readers = NodeMap::new(graph.size(), 0u32);
    for node in graph.nodes().filter(|&node| firsts[node] != Lit::NONE) {
        (0..2).for_each(|side| class_sides[firsts[node].node()][side] |= sides[node][side]);
        graph.fanins(node).into_iter().flatten().for_each(|fanin| readers[fanin.node()] += 1);
    }
    let (mut cuts, mut levels) = (NodeMap::new(graph.size(), Cuts::new()), NodeMap::new(graph.size(), u8::MAX));
    let (mut merges, mut members) =
        (NodeMap::new(graph.size(), Lit::NONE), NodeMap::new(graph.size(), Vec::<Node>::new()));
    for (gate, fanins) in graph.gates().filter(|&(gate, _)| firsts[gate] != Lit::NONE) {
        let fanins = fanins.map(|fanin| merges.try_image(fanin).unwrap_or(fanin));
        cuts[gate] = Cut::of_gate(fanins, |fanin| &cuts[fanin]);
        let is_xor = cuts[gate].iter().any(|cut| cut.as_parity().is_some());
        levels[gate] =
            if is_xor { 0 } else { levels[fanins[0].node()].min(levels[fanins[1].node()]).saturating_add(1) };
        let (first, is_in_adder) = (
            firsts[gate],
            merging == Merging::Operands && levels[gate] <= ADDER_LEVELS && readers[gate] < OPERAND_READERS,
        );
        // Mapping leaves copies of a gate, which hide its adder unless they are merged.
        let is_copy = |other: &&Node| {
            let is_inverse = firsts[**other].is_inverted() != first.is_inverted();
            cuts[gate].iter().any(|cut| cuts[**other].contains(&cut.inverted_if(is_inverse)))
        };
        if first.is_constant() {
            continue;
        } else if class_sides[first.node()] == [true; 2] && !is_in_adder && first.node() != gate {
            merges[gate] = first;
        } else if let Some(&copy) = members[first.node()].iter().rev().take(OPERAND_READERS as usize).find(is_copy) {
            merges[gate] = copy.lit() ^ (firsts[copy].is_inverted() != first.is_inverted());
        } else {
            members[first.node()].push(gate);
        }
    }
    merges
}
