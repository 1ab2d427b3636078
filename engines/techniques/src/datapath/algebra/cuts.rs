//! Cuts of up to three signals, with the function that a gate has of each. They show XOR and majority gates, however
//! those are spelt in ANDs.

use lockstep_netlist::{Lit, Node};
use smallvec::SmallVec;

use crate::tuning::algebra::MAX_CUTS_PER_GATE;

/// The truth table of each of three leaves.
const LEAF_TABLES: [u8; 3] = [0xAA, 0xCC, 0xF0];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cut {
    /// The leaves in ascending order. Unused places hold the constant.
    nodes: [Node; 3],
    size: u8,
    pub table: u8,
}

pub(super) type Cuts = SmallVec<[Cut; 4]>;

impl Cut {
    fn trivial(node: Node) -> Cut {
        Cut { nodes: [node, Node::CONSTANT, Node::CONSTANT], size: 1, table: LEAF_TABLES[0] }
    }

    pub fn leaves(&self) -> &[Node] {
        &self.nodes[..self.size.into()]
    }

    pub fn inverted_if(self, invert: bool) -> Cut {
        Cut { table: if invert { !self.table } else { self.table }, ..self }
    }

    pub fn is_within(&self, nodes: &[Node]) -> bool {
        self.leaves().iter().all(|leaf| nodes.contains(leaf))
    }

    /// The table of this cut's function over `leaves`, which include its own.
    fn table_over(&self, leaves: &[Node]) -> u8 {
        let table_of = |leaf: &Node| leaves.iter().position(|other| other == leaf).map_or(0, |at| LEAF_TABLES[at]);
        let [a, b, c] = self.nodes.each_ref().map(table_of);
        let bit = |row: u8| (self.table >> row & 1).wrapping_neg();
        let choose = |select: u8, then: u8, otherwise: u8| select & then | !select & otherwise;
        let half = |row: u8| choose(b, choose(a, bit(row + 3), bit(row + 2)), choose(a, bit(row + 1), bit(row)));
        choose(c, half(4), half(0))
    }

    fn conjoin(&self, other: &Cut) -> Option<Cut> {
        let mut cut = *self;
        for leaf in other.leaves().iter().filter(|leaf| !self.leaves().contains(leaf)) {
            *cut.nodes.get_mut(usize::from(cut.size))? = *leaf;
            cut.size += 1;
        }
        cut.nodes[..cut.size.into()].sort_unstable();
        cut.table = self.table_over(cut.leaves()) & other.table_over(cut.leaves());
        Some(cut)
    }

    /// The cuts of an AND gate, given those of its fanins. The first is that of the fanins themselves.
    pub fn of_gate<'a>(fanins: [Lit; 2], cuts_of: impl Fn(Node) -> &'a [Cut]) -> Cuts {
        let [left, right] = fanins.map(|fanin| {
            let all = [Cut::trivial(fanin.node())].into_iter().chain(cuts_of(fanin.node()).iter().copied());
            all.map(move |cut| cut.inverted_if(fanin.is_inverted()))
        });
        let mut cuts = Cuts::new();
        for cut in left.flat_map(|a| right.clone().filter_map(move |b| a.conjoin(&b))) {
            // A leaf that is made of the others would be free on one path and not on another.
            let is_covered = |other: &Cut| other.is_within(cut.leaves());
            let has_inner_leaf = || cut.size == 3 && cuts_of(cut.nodes[2]).iter().any(is_covered);
            if cuts.len() < MAX_CUTS_PER_GATE && !cuts.iter().any(is_covered) && !has_inner_leaf() {
                cuts.push(cut);
            }
        }
        cuts
    }

    /// If the function is the parity of two or three leaves, or its inverse, whether it is the inverse.
    pub fn as_parity(&self) -> Option<bool> {
        let parity = LEAF_TABLES[..self.size.into()].iter().fold(0, |sum, table| sum ^ table);
        (self.size > 1 && (self.table == parity || self.table == !parity)).then_some(self.table != parity)
    }

    /// The four ways to make addends of two or three leaves. Inverting all addends only inverts sum and carry, so the
    /// last is never inverted. With two leaves it is the constant 0.
    pub fn addends(&self) -> [[Lit; 3]; 4] {
        let [a, b, c] = self.nodes.map(Node::lit);
        [[a, b, c], [!a, b, c], [a, !b, c], [!a, !b, c]]
    }

    /// If the function is the carry of one of `addends`, or its inverse, those addends and whether it is the inverse.
    pub fn as_carry(&self) -> Option<([Lit; 3], bool)> {
        let [a, b, c] = LEAF_TABLES;
        let c = if self.size == 3 { c } else { 0 };
        let tables = [[a, b], [!a, b], [a, !b], [!a, !b]].map(|[a, b]| a & b | (a | b) & c);
        let choice = tables.iter().position(|&table| self.size > 1 && (self.table == table || self.table == !table))?;
        Some((self.addends()[choice], self.table != tables[choice]))
    }
}
