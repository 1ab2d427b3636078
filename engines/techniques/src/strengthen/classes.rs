//! Candidate classes: each node points at the earliest signal that it has equalled so far.

use std::hash::BuildHasher;
use std::ops::Not;

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::circuit::wide::{Block, Simulator};

#[derive(Clone)]
pub(super) struct Classes {
    /// The nodes that are not their own representative, in order, each with it.
    members: Vec<(Node, Lit)>,
    representatives: NodeMap<Lit>,
    /// The nodes that have moved since these were last taken.
    pub moved: Vec<Node>,
}

impl Classes {
    /// One class: every node is taken for the constant that it is in the first lane.
    pub fn all_constant(values: &NodeMap<Block>) -> Classes {
        let size = values.as_slice().len();
        let members: Vec<_> =
            (1..size).map(Node::new).map(|node| (node, Lit::constant(values[node].lane(0)))).collect();
        let mut representatives = NodeMap::new(size, Lit::FALSE);
        members.iter().for_each(|&(node, constant)| representatives[node] = constant);
        Classes { members, representatives, moved: Vec::new() }
    }

    /// The classes that `equalities` listed, for a graph of `size` nodes. `None` if no classes list so.
    pub fn from_equalities(size: usize, members: &[(Node, Lit)]) -> Option<Classes> {
        let mut representatives = NodeMap::new(size, Lit::FALSE);
        (0..size).map(Node::new).for_each(|node| representatives[node] = node.lit());
        let mut last = Node::CONSTANT;
        for &(node, lit) in members {
            let is_ordered = last < node && node.index() < size && lit.node() < node;
            if !is_ordered || representatives[lit.node()].node() != lit.node() {
                return None;
            }
            (representatives[node], last) = (lit, node);
        }
        Some(Classes { members: members.to_vec(), representatives, moved: Vec::new() })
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

    /// Splits the classes by these lanes, and tells how many nodes moved.
    pub fn split(&mut self, simulator: &Simulator, lanes: Block) -> usize {
        let values = &simulator.values;
        // Two groups of one class with one hash stay together for now, which costs a check and nothing more.
        let group = |node: Node, lit| Some(FxBuildHasher.hash_one((values[node] ^ values.value(lit)) & lanes));
        self.regroup(simulator.differing(&self.members, lanes), group)
    }

    /// Splits the classes as another search has, in which these nodes moved. Tells how many move here.
    pub fn split_like(&mut self, moved: &[(Node, Lit)]) -> usize {
        let class = |node: Node| moved.binary_search_by_key(&node, |&(node, _)| node).ok().map(|at| moved[at].1.node());
        self.regroup(0..self.members.len(), |node, lit| {
            let own = class(node);
            (own != class(lit.node())).then(|| own.map_or(u64::MAX, |first| first.index() as u64))
        })
    }

    /// Of the members at these positions, those for which `group` names one leave their class, and stay with those of
    /// the same class and group.
    fn regroup(
        &mut self,
        positions: impl IntoIterator<Item = usize>,
        group: impl Fn(Node, Lit) -> Option<u64>,
    ) -> usize {
        let mut groups: FxHashMap<(Node, u64), Lit> = FxHashMap::default();
        let mut moved = 0;
        for position in positions {
            let (node, lit) = &mut self.members[position];
            let Some(group) = group(*node, *lit) else { continue };
            *lit = *groups.entry((lit.node(), group)).or_insert(node.lit() ^ lit.is_inverted()) ^ lit.is_inverted();
            self.representatives[*node] = *lit;
            moved += 1;
            self.moved.push(*node);
        }
        if moved > 0 {
            self.members.retain(|&(node, lit)| lit.node() != node);
        }
        moved
    }

    /// Takes the nodes out of their classes, so that they are neither checked nor assumed.
    pub fn drop_members(&mut self, nodes: impl IntoIterator<Item = Node>) {
        nodes.into_iter().for_each(|node| self.representatives[node] = node.lit());
        self.members.retain(|&(node, _)| self.representatives[node].node() != node);
    }
}
