//! Keeps latches with their twins while classes are split.
//!
//! In a miter nearly every latch has a twin: a latch or, after retiming, a gate on latches. When a false candidate
//! falls, twins leave their class together. A latch that would be left alone is a sign of something else: a state
//! that cannot be reached, though no class excludes it. Splitting by that state would set the two designs apart, so the
//! latch is held at its twin's value instead.

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use rustc_hash::FxHashMap;

use super::classes::Classes;
use crate::circuit::wide::Block;

pub(super) struct Hold {
    /// A latch is tied at most once, and not held after that.
    pub is_tied: NodeMap<bool>,
    /// The next value of each signal that can be a twin.
    pub next: NodeMap<Lit>,
    /// The latches held in a checked cycle, each with its twin.
    pub held: Vec<(Node, Lit)>,
}

impl Hold {
    pub fn new(next: NodeMap<Lit>) -> Hold {
        Hold { is_tied: NodeMap::new(next.as_slice().len(), false), next, held: Vec::new() }
    }

    /// Gives each latch that these lanes would leave alone the value of the nearest in its class, and returns them.
    pub fn apply(&self, aig: &Aig, classes: &Classes, values: &mut NodeMap<Block>, lanes: Block) -> Vec<(Node, Lit)> {
        let (class, sign) =
            (|node| classes.representative(node).node(), |node| classes.representative(node).is_inverted());
        let group = |values: &NodeMap<Block>, node: Node| (class(node), values.value(node.lit() ^ sign(node)) & lanes);
        let watched = || aig.latches().iter().map(|latch| latch.node).filter(|&latch| !self.is_tied[latch]);
        let mut is_watched = NodeMap::new(aig.size(), false);
        // That a latch has never changed says nothing of its twin.
        watched().for_each(|latch| is_watched[class(latch)] = class(latch) != Node::CONSTANT);
        // A gate that only passes on a member is no twin of it.
        let is_twin = |node: Node| {
            let passes_on =
                aig.graph.fanins(node).is_some_and(|fanins| fanins.iter().any(|own| class(own.node()) == class(node)));
            is_watched[class(node)] && self.next[node] != Lit::NONE && !passes_on
        };
        let members: Vec<Node> = classes.equalities().map(|(node, _)| node).filter(|&node| is_twin(node)).collect();
        let strays = members.iter().filter(|&&node| group(values, node) != group(values, class(node)));
        let mut twins: FxHashMap<Node, Vec<Node>> = strays.map(|&node| (class(node), vec![class(node)])).collect();
        members.iter().for_each(|&node| twins.get_mut(&class(node)).into_iter().for_each(|list| list.push(node)));
        let mut sizes: FxHashMap<(Node, Block), usize> = FxHashMap::default();
        twins.values().flatten().for_each(|&node| *sizes.entry(group(values, node)).or_default() += 1);

        let mut held = Vec::new();
        for latch in watched().rev() {
            let own = group(values, latch);
            let Some(twins) = twins.get(&own.0).filter(|_| sizes[&own] == 1) else { continue };
            let distance = |&twin: &Node| {
                let other = group(values, twin);
                ((own.1 ^ other.1).count(), sizes[&other] > 1)
            };
            let others = twins.iter().copied().filter(|&twin| twin != latch && self.next[twin] != Lit::NONE);
            let Some(twin) = others.min_by_key(distance) else { continue };
            *sizes.entry(group(values, twin)).or_default() += 1;
            let twin = twin.lit() ^ (sign(latch) != sign(twin));
            values[latch] = values.value(twin);
            held.push((latch, twin));
        }
        held
    }
}
