//! Where slices end, by the claims that still stand.

use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_task::Label;
use rustc_hash::FxHashMap;

use crate::Whole;
use crate::claims::{ClaimId, Claims, Kind};

pub(crate) struct Borders<'a> {
    pub whole: &'a Whole<'a>,
    pub claims: &'a Claims,
    /// For each member, its cut.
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
        let mut own = Borders { whole, claims, cuts, is_border, labels, constraints };
        for (id, claim) in claims.live() {
            if let Kind::Cut { member, leader } = claim.kind {
                own.cuts[member] = Some(id);
                own.add(leader.node(), claim.label);
            }
        }
        for (id, claim) in claims.live() {
            for (node, number) in own.spoken_of(id).into_iter().zip(1..) {
                own.add(node, Label(claim.label.0.wrapping_add(number)));
                own.constraints.entry(node).or_default().push(id);
            }
        }
        own
    }

    /// An input is free already, and the constant is known.
    fn add(&mut self, node: Node, label: Label) {
        self.is_border[node] = node.index() > self.whole.model.aig().inputs().len();
        self.labels.entry(node).or_insert(label);
    }

    /// What a reader of the signal sees, and the cut that says so.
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

    /// The leaders of a constraint's signals.
    pub fn spoken_of(&self, id: ClaimId) -> Vec<Node> {
        let Kind::Constraint(position) = self.claims[id].kind else { return Vec::new() };
        self.whole.constraints[position].signals.iter().map(|&lit| self.leader(lit).0.node()).collect()
    }

    /// Of an input, a latch or a border.
    pub fn label(&self, node: Node) -> Label {
        self.whole.labels.leaves.get(node.index() - 1).copied().unwrap_or_else(|| self.labels[&node])
    }

    /// What a gate or latch reads.
    pub fn fanins(&self, node: Node) -> impl Iterator<Item = Lit> + use<> {
        let aig = self.whole.model.aig();
        aig.graph.fanins(node).into_iter().flatten().chain(aig.latch(node).map(|latch| latch.next))
    }

    /// The nodes whose logic the claim's slice has, as far as it looks through no border.
    pub fn roots(&self, id: ClaimId) -> Vec<Node> {
        let claim = &self.claims[id];
        match claim.kind {
            Kind::Cut { .. } => claim.sides.map(Lit::node).into(),
            _ => self.within(claim.sides[0]).into_iter().collect(),
        }
    }

    /// The node that a reader of the signal sees, unless slices end there.
    pub fn within(&self, lit: Lit) -> Option<Node> {
        Some(self.leader(lit).0.node()).filter(|&node| !self.is_border(node))
    }
}
