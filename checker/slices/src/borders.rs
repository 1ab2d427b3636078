//! The *borders*: the signals at which slices end, given the cuts and constraints that have not been removed.

use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_task::Label;
use rustc_hash::FxHashMap;

use crate::Whole;
use crate::claims::{ClaimId, Claims, Kind};

pub(crate) struct Borders<'a> {
    pub whole: &'a Whole<'a>,
    pub claims: &'a Claims,
    /// For each node that a cut replaces by an equal signal (its leader), the claim of that cut.
    cuts: NodeMap<Option<ClaimId>>,
    is_border: NodeMap<bool>,
    labels: FxHashMap<Node, Label>,
    constraints: FxHashMap<Node, Vec<ClaimId>>,
}

impl<'a> Borders<'a> {
    pub fn new(whole: &'a Whole, claims: &'a Claims) -> Borders<'a> {
        let size = whole.model.aig().size();
        let (cuts, is_border) = (NodeMap::new(size, None), NodeMap::new(size, false));
        let (labels, constraints) = Default::default();
        let mut borders = Borders { whole, claims, cuts, is_border, labels, constraints };
        for (id, claim) in claims.live() {
            if let Kind::Cut { member, leader } = claim.kind {
                borders.cuts[member] = Some(id);
                borders.add(leader.node(), claim.label);
            }
        }
        for (id, claim) in claims.live() {
            for (node, number) in borders.constrained_nodes(id).into_iter().zip(1..) {
                borders.add(node, Label(claim.label.0.wrapping_add(number)));
                borders.constraints.entry(node).or_default().push(id);
            }
        }
        borders
    }

    /// Makes the node a border, unless it is an input, which is free already, or the constant, whose value is known.
    fn add(&mut self, node: Node, label: Label) {
        self.is_border[node] = node.index() > self.whole.model.aig().inputs().len();
        self.labels.entry(node).or_insert(label);
    }

    /// The signal that a slice reads in place of `lit`, and the cut, if any, that claims the two to be equal.
    pub fn leader(&self, lit: Lit) -> (Lit, Option<ClaimId>) {
        match self.cuts[lit.node()] {
            Some(id) => (self.claims[id].sides[1] ^ lit.is_inverted(), Some(id)),
            None => (lit, None),
        }
    }

    pub fn is_border(&self, node: Node) -> bool {
        self.is_border[node]
    }

    pub fn constraints_on(&self, node: Node) -> &[ClaimId] {
        self.constraints.get(&node).map_or(&[], Vec::as_slice)
    }

    /// The nodes that a slice reads for the signals of a constraint. Other kinds of claim have none.
    pub fn constrained_nodes(&self, id: ClaimId) -> Vec<Node> {
        let Kind::Constraint(position) = self.claims[id].kind else { return Vec::new() };
        self.whole.constraints[position].signals.iter().map(|&lit| self.leader(lit).0.node()).collect()
    }

    /// The label of an input, a latch or a border. It panics for any other node that no cut or constraint mentions.
    pub fn label(&self, node: Node) -> Label {
        self.whole.labels.leaves.get(node.index() - 1).copied().unwrap_or_else(|| self.labels[&node])
    }

    /// The fanins of a gate, or the next-state signal of a latch.
    pub fn fanins(&self, node: Node) -> impl Iterator<Item = Lit> + use<> {
        let aig = self.whole.model.aig();
        aig.graph.fanins(node).into_iter().flatten().chain(aig.latch(node).map(|latch| latch.next))
    }

    /// The nodes from which the claim's logic is walked back to the borders: both sides of a cut, or else the node that
    /// is read for the claim's signal, unless that is a border itself.
    pub fn roots(&self, id: ClaimId) -> Vec<Node> {
        let claim = &self.claims[id];
        match claim.kind {
            Kind::Cut { .. } => claim.sides.map(Lit::node).into(),
            _ => self.within(claim.sides[0]).into_iter().collect(),
        }
    }

    /// The node that a slice reads for `lit`, or `None` if that node is a border.
    pub fn within(&self, lit: Lit) -> Option<Node> {
        Some(self.leader(lit).0.node()).filter(|&node| !self.is_border(node))
    }
}
