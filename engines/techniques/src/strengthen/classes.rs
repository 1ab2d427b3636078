//! Candidate equivalence classes. Each node points at its *representative*, the earliest signal that it has always
//! equalled so far, and is a *member* if that is not the node itself.

use std::hash::BuildHasher;
use std::ops::Not;

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::circuit::wide::{Block, Simulator};

#[derive(Clone)]
pub(super) struct Classes {
    /// The nodes that are not their own representative, sorted, each with its representative.
    members: Vec<(Node, Lit)>,
    representatives: NodeMap<Lit>,
    /// The nodes that a split has moved to another class since this list was last emptied.
    pub moved: Vec<Node>,
}

impl Classes {
    /// Makes a single class, in which every node is taken to be the constant that it is in the first lane.
    pub fn all_constant(values: &NodeMap<Block>) -> Classes {
        let size = values.as_slice().len();
        let members: Vec<_> =
            (1..size).map(Node::new).map(|node| (node, Lit::constant(values[node].lane(0)))).collect();
        let mut representatives = NodeMap::new(size, Lit::FALSE);
        members.iter().for_each(|&(node, constant)| representatives[node] = constant);
        Classes { members, representatives, moved: Vec::new() }
    }

    /// Rebuilds the classes from the list that `equalities` gave, for a graph of `size` nodes. Returns `None` if
    /// `equalities` cannot have given this list.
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

    /// If a latch's representative is a constant or an earlier latch, returns the value that this implies for the
    /// latch. `zero` is the constant 0, and `value` gives the value of the latch at a position.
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

    /// Splits the classes by the simulator's values in these lanes, and tells how many nodes changed class.
    pub fn split(&mut self, simulator: &Simulator, lanes: Block) -> usize {
        let values = &simulator.values;
        // If the hashes of two groups collide, the groups stay together for now, which costs one more check and nothing
        // else.
        let group = |node: Node, lit| Some(FxBuildHasher.hash_one((values[node] ^ values.value(lit)) & lanes));
        self.regroup(simulator.differing(&self.members, lanes), group)
    }

    /// Repeats the splits of another search, given the nodes that changed class there, sorted, each with its new
    /// representative. Tells how many nodes change class here.
    pub fn split_like(&mut self, moved: &[(Node, Lit)]) -> usize {
        let class = |node: Node| moved.binary_search_by_key(&node, |&(node, _)| node).ok().map(|at| moved[at].1.node());
        self.regroup(0..self.members.len(), |node, lit| {
            let new_class = class(node);
            (new_class != class(lit.node())).then(|| new_class.map_or(u64::MAX, |first| first.index() as u64))
        })
    }

    /// Splits classes. Each member at these positions for which `group` returns a key leaves its class, and forms a new
    /// class with the members of its old class that have the same key. Returns how many members left.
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
