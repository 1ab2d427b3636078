//! Candidate classes: each node points at the earliest signal that it has equalled so far.

use std::hash::BuildHasher;
use std::ops::Not;

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::circuit::wide::Block;

pub(super) struct Classes {
    /// The nodes that are not their own representative, in order, each with it.
    members: Vec<(Node, Lit)>,
    representatives: NodeMap<Lit>,
    /// Proved by the solver in some round since the node last moved, and so unlikely to fail in the next.
    proved_before: NodeMap<bool>,
}

impl Classes {
    /// One class: every node is taken for the constant that it is in the first lane.
    pub fn all_constant(values: &NodeMap<Block>) -> Classes {
        let size = values.as_slice().len();
        let members: Vec<_> =
            (1..size).map(Node::new).map(|node| (node, Lit::constant(values[node].lane(0)))).collect();
        let mut representatives = NodeMap::new(size, Lit::FALSE);
        members.iter().for_each(|&(node, constant)| representatives[node] = constant);
        Classes { members, representatives, proved_before: NodeMap::new(size, false) }
    }

    #[inline]
    pub fn representative(&self, node: Node) -> Lit {
        self.representatives[node]
    }

    /// If a latch is taken for a constant or for an earlier latch: its value, given `zero` and that latch's by position.
    pub fn twin<V>(&self, aig: &Aig, latch: Node, zero: V, value: impl Fn(usize) -> V) -> Option<V>
    where
        V: Not<Output = V>,
    {
        let twin = self.representatives[latch];
        let value = match aig.latch_position(twin.node()) {
            Some(position) if twin.node() != latch => value(position),
            _ if twin.is_constant() => zero,
            _ => return None,
        };
        Some(if twin.is_inverted() { !value } else { value })
    }

    pub fn equalities(&self) -> impl ExactSizeIterator<Item = (Node, Lit)> {
        self.members.iter().copied()
    }

    pub fn was_proved(&self, node: Node) -> bool {
        self.proved_before[node]
    }

    pub fn note_proof(&mut self, node: Node) {
        self.proved_before[node] = true;
    }

    pub fn forget_proofs(&mut self) {
        self.proved_before.as_mut_slice().fill(false);
    }

    /// The lanes in which every class holds.
    pub fn holding(&self, values: &NodeMap<Block>) -> Block {
        !self.members.iter().fold(Block::ZERO, |sum, &(node, lit)| sum | (values[node] ^ values.value(lit)))
    }

    /// Splits the classes by these lanes, and tells how many nodes moved.
    pub fn split(&mut self, values: &NodeMap<Block>, lanes: Block) -> usize {
        // Two groups of one class with one hash stay together for now, which costs a check and nothing more.
        let mut groups: FxHashMap<(Node, u64), Lit> = FxHashMap::default();
        let mut moved = 0;
        self.members.retain_mut(|(node, lit)| {
            let difference = (values[*node] ^ values.value(*lit)) & lanes;
            if difference.is_zero() {
                return true;
            }
            let key = (lit.node(), FxBuildHasher.hash_one(difference));
            *lit = *groups.entry(key).or_insert(node.lit() ^ lit.is_inverted()) ^ lit.is_inverted();
            (self.representatives[*node], self.proved_before[*node]) = (*lit, false);
            moved += 1;
            lit.node() != *node
        });
        moved
    }

    /// Takes the nodes out of their classes, so that they are neither checked nor assumed.
    pub fn drop_members(&mut self, nodes: impl IntoIterator<Item = Node>) {
        nodes.into_iter().for_each(|node| self.representatives[node] = node.lit());
        self.members.retain(|&(node, _)| self.representatives[node].node() != node);
    }
}
