//! Cuts one slice out of the whole.
//!
//! The slice's nodes keep their order, so the cone of a claim looks the same whatever else the slice holds.
//!
//! Engines assume a model's constraint in the failing cycle too, but in that cycle a cut or constraint may assume only
//! what precedes it in the order of proof. So the slice's constraint is that all assumptions hold, or else that such a
//! claim fails. Until a claim fails, that is the same as all assumptions holding.

use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, Node};
use lockstep_task::{Derivation, Label, Labels, Model, Objective, ObjectiveId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::borders::Borders;
use crate::claims::{ClaimId, Kind};

pub(crate) struct Slice {
    /// The slice's model, with an objective for each claim, and how it derives from the whole. Unlike the inputs of a
    /// reduced model, its inputs may be any signals of the whole.
    pub origin: Arc<Derivation>,
    pub labels: Labels,
    pub assumed: Vec<ClaimId>,
    /// Whether the slice ends at no border, so that each of its counterexamples makes some claim fail on the whole.
    pub is_exact: bool,
}

/// A walk through the cone of influence of some claims, which collects what their slice holds.
struct Walk<'a> {
    borders: &'a Borders<'a>,
    /// The nodes whose logic is in the slice.
    driven: FxHashSet<Node>,
    /// The borders that the slice reads as free inputs.
    free: FxHashSet<Node>,
    /// The borders that the slice extends through, taking in the logic that drives them: those within its `reach`, and
    /// the signals of a constraint that it is to prove.
    opened: FxHashSet<Node>,
    assumed: FxHashSet<ClaimId>,
}

impl Walk<'_> {
    /// Notes that the slice reads `lit`. Returns the node whose logic the slice then needs, or `None` at a free border.
    fn read(&mut self, lit: Lit) -> Option<Node> {
        let (leader, cut) = self.borders.leader(lit);
        self.assumed.extend(cut);
        let is_free = self.borders.is_border(leader.node()) && !self.opened.contains(&leader.node());
        self.free.extend(is_free.then_some(leader.node()));
        (!is_free).then_some(leader.node())
    }

    fn drive(&mut self, nodes: impl IntoIterator<Item = Node>) {
        let mut stack = Vec::from_iter(nodes);
        while let Some(node) = stack.pop() {
            if self.driven.insert(node) {
                stack.extend(self.borders.fanins(node).filter_map(|lit| self.read(lit)));
            }
        }
    }

    fn include(&mut self, lit: Lit) {
        let node = self.read(lit);
        self.drive(node);
    }
}

impl Slice {
    /// Builds the slice for these claims. `cut_free` holds the conjuncts of the whole model's constraint that depend on
    /// no cut within a cycle.
    pub fn new(borders: &Borders, claims: &[ClaimId], cut_free: &[Lit]) -> Slice {
        let (driven, free, assumed) = Default::default();
        let opened = claims.iter().flat_map(|&id| borders.constrained_nodes(id)).collect();
        let mut walk = Walk { borders, driven, free, opened, assumed };
        for claim in claims.iter().map(|&id| &borders.claims[id]) {
            match claim.kind {
                Kind::Cut { .. } => walk.drive(claim.sides.map(Lit::node)),
                _ => walk.include(claim.sides[0]),
            }
        }
        borders.whole.given.iter().for_each(|&lit| walk.include(lit));
        for _ in 0..borders.claims[claims[0]].reach {
            let free = std::mem::take(&mut walk.free);
            if free.is_empty() {
                break;
            }
            walk.opened.extend(&free);
            walk.drive(free);
        }
        let mut constraints: Vec<ClaimId> =
            walk.free.iter().flat_map(|&node| borders.constraints_on(node)).copied().collect();
        constraints.sort_unstable();
        constraints.dedup();
        constraints.iter().for_each(|&id| walk.include(borders.claims[id].sides[0]));
        walk.assumed.extend(&constraints);
        walk.build(claims, &constraints, cut_free)
    }
}

impl Walk<'_> {
    fn build(self, claims: &[ClaimId], constraints: &[ClaimId], cut_free: &[Lit]) -> Slice {
        let (borders, whole) = (self.borders, self.borders.whole.model.aig());
        let mut nodes = Vec::from_iter(self.driven.iter().copied());
        nodes.sort_unstable();
        let ports = nodes.iter().filter(|&&node| whole.input_position(node).is_some());
        let mut inputs: Vec<Node> = ports.chain(&self.free).copied().collect();
        inputs.sort_unstable();
        let latches: Vec<_> = nodes.iter().filter_map(|&node| whole.latch(node)).collect();
        let mut aig = Aig::new(inputs.len(), latches.iter().map(|latch| latch.init));

        let free: FxHashMap<Node, Lit> = inputs.iter().copied().zip(aig.inputs().map(Node::lit)).collect();
        let mut driven: FxHashMap<Node, Lit> = free.clone();
        driven.insert(Node::CONSTANT, Lit::FALSE);
        driven.extend(latches.iter().zip(aig.latches()).map(|(latch, copy)| (latch.node, copy.node.lit())));
        let read = |driven: &FxHashMap<Node, Lit>, lit: Lit| {
            let leader = borders.leader(lit).0;
            *free.get(&leader.node()).unwrap_or_else(|| &driven[&leader.node()]) ^ leader.is_inverted()
        };
        for &node in &nodes {
            if let Some([a, b]) = whole.graph.fanins(node) {
                driven.insert(node, aig.graph.and(read(&driven, a), read(&driven, b)));
            }
        }
        latches.iter().for_each(|latch| aig.set_next(driven[&latch.node].node(), read(&driven, latch.next)));

        let graph = &mut aig.graph;
        let holds = |&id: &ClaimId| read(&driven, borders.claims[id].sides[0]);
        // `premises[n]` is what may be assumed in the same cycle, with the first n constraints.
        let mut premises = vec![graph.all(cut_free.iter().map(|&lit| read(&driven, lit)))];
        constraints.iter().for_each(|id| premises.push(graph.and(premises[premises.len() - 1], holds(id))));
        let late = borders.whole.given.iter().filter(|lit| !cut_free.contains(lit)).map(|&lit| read(&driven, lit));
        let all = graph.all(late.chain(premises.last().copied()));
        let mut constraint = all;
        let objective = |(index, &id): (usize, &ClaimId)| {
            let claim = &borders.claims[id];
            let [a, b] = claim.sides.map(|side| match claim.kind {
                Kind::Cut { .. } => driven[&side.node()] ^ side.is_inverted(),
                _ if side.is_constant() => side,
                _ => read(&driven, side),
            });
            let earlier = constraints.partition_point(|&other| borders.claims[other].rank < claim.rank);
            let premise = if matches!(claim.kind, Kind::Objective(_)) { all } else { premises[earlier] };
            let differs = graph.xor(a, b);
            let bad = graph.and(differs, premise);
            if premise != all {
                constraint = graph.or(constraint, bad);
            }
            Objective { id: ObjectiveId::new(index), bad }
        };
        let objectives = claims.iter().enumerate().map(objective).collect();

        let latches: Vec<Lit> = latches.iter().map(|latch| latch.node.lit()).collect();
        // A latch may be in the slice twice, as a free input and with its logic, so inputs get labels of their own.
        let leaves = inputs.iter().map(|&node| Label(!borders.label(node).0));
        let labels = Labels {
            leaves: leaves.chain(latches.iter().map(|lit| borders.label(lit.node()))).collect(),
            objectives: claims.iter().map(|&id| borders.claims[id].label).collect(),
        };
        let model = Arc::new(Model::new(aig, constraint, objectives));
        Slice {
            origin: Arc::new(Derivation { model, inputs, latches, inherited: Vec::new() }),
            labels,
            is_exact: self.free.is_empty(),
            assumed: self.assumed.into_iter().collect(),
        }
    }
}
