//! Keeps latches in the same class as their twins while speculative reduction splits classes.
//!
//! In a miter nearly every latch has a *twin*, its counterpart in the other design: a latch or, after retiming, a gate
//! on latches. When a false candidate is refuted, twins leave their class together. A latch that would be left alone in
//! its class points to something else: an unreachable state that no class excludes. Splitting by that state would set
//! the two designs apart, so the latch is *held* at its twin's value instead.

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use rustc_hash::FxHashMap;

use super::classes::Classes;
use crate::circuit::wide::Block;

pub(super) struct Hold {
    /// Whether each latch has been given its twin's next state. That happens at most once, and the latch is not held
    /// afterwards.
    pub is_tied: NodeMap<bool>,
    /// The next value of each signal that can be a twin.
    pub next: NodeMap<Lit>,
    /// The latches that were held at their twin's value in the cycle that a step round checks, each with that twin.
    pub held: Vec<(Node, Lit)>,
}

impl Hold {
    pub fn new(next: NodeMap<Lit>) -> Hold {
        Hold { is_tied: NodeMap::new(next.as_slice().len(), false), next, held: Vec::new() }
    }

    /// Finds each latch that a split by these lanes would part from all the possible twins in its class, and overwrites
    /// its value with that of the twin that differs in the fewest lanes. Tied latches and the constant class are
    /// skipped. Returns the overwritten latches, each with that twin.
    pub fn apply(&self, aig: &Aig, classes: &Classes, values: &mut NodeMap<Block>, lanes: Block) -> Vec<(Node, Lit)> {
        let (class, sign) =
            (|node| classes.representative(node).node(), |node| classes.representative(node).is_inverted());
        let group = |values: &NodeMap<Block>, node: Node| (class(node), values.value(node.lit() ^ sign(node)) & lanes);
        let watched = || aig.latches().iter().map(|latch| latch.node).filter(|&latch| !self.is_tied[latch]);
        let mut is_watched = NodeMap::new(aig.size(), false);
        // The constant class is ignored: that a latch has never changed says nothing about which signal is its twin.
        watched().for_each(|latch| is_watched[class(latch)] = class(latch) != Node::CONSTANT);
        // A gate with a fanin in its own class only passes that fanin on, so it does not count as a twin.
        let is_twin = |node: Node| {
            let passes_on = aig
                .graph
                .fanins(node)
                .is_some_and(|fanins| fanins.iter().any(|fanin| class(fanin.node()) == class(node)));
            is_watched[class(node)] && self.next[node] != Lit::NONE && !passes_on
        };
        let members: Vec<Node> = classes.equalities().map(|(node, _)| node).filter(|&node| is_twin(node)).collect();
        let leaving = members.iter().filter(|&&node| group(values, node) != group(values, class(node)));
        let mut twins: FxHashMap<Node, Vec<Node>> = leaving.map(|&node| (class(node), vec![class(node)])).collect();
        members.iter().for_each(|&node| twins.get_mut(&class(node)).into_iter().for_each(|list| list.push(node)));
        let mut sizes: FxHashMap<(Node, Block), usize> = FxHashMap::default();
        twins.values().flatten().for_each(|&node| *sizes.entry(group(values, node)).or_default() += 1);

        let mut held = Vec::new();
        for latch in watched().rev() {
            let latch_group = group(values, latch);
            let Some(twins) = twins.get(&latch_group.0).filter(|_| sizes[&latch_group] == 1) else { continue };
            let distance = |&twin: &Node| {
                let other = group(values, twin);
                ((latch_group.1 ^ other.1).count(), sizes[&other] > 1)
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
