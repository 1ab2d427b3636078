//! Merges signals that are proved equal, and reduces the model to its cone of influence.
//!
//! Each node is replaced by an earlier signal that equals it in every reached cycle, so no value changes. Then all
//! that neither an open objective nor the constraint can depend on is cut away.

use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_task::{Claim, Derivation, Invariant, Lemma, Model, Objective};

use crate::Context;

/// The latest model in a chain of derived models, with the lemmas that are known to hold of it.
pub(crate) struct Stage {
    pub model: Arc<Model>,
    pub lemmas: Vec<Lemma>,
}

impl Stage {
    pub fn of(context: &Context) -> Stage {
        let lemmas = context.invariants.iter().flat_map(|invariant| invariant.lemmas.iter().cloned()).collect();
        Stage { model: context.model.clone(), lemmas }
    }

    /// Publishes and moves on to a model with the same inputs and latches, and more gates. It does nothing if `aig`
    /// adds no gate.
    pub fn extend(&mut self, aig: Aig, context: &Context) {
        if aig.size() == self.model.aig().size() {
            return;
        }
        let (inputs, latches) = (aig.inputs().collect(), aig.latches().iter().map(|latch| latch.node.lit()).collect());
        let model = Arc::new(Model::new(aig, self.model.constraint(), self.model.objectives().to_vec()));
        self.descend(Derivation { model, inputs, latches, inherited: Vec::new() }, context);
    }

    /// Publishes a model with the same inputs and new latches. `latches` gives the signal of the present model that
    /// each new latch equals, and `roots` gives the new constraint followed by the objectives. The known lemmas are
    /// dropped.
    pub fn replace(&mut self, aig: Aig, latches: Vec<Lit>, roots: &[Lit], context: &Context) {
        let objectives = self.model.objectives().iter().zip(&roots[1..]).map(|(old, &bad)| Objective { bad, ..*old });
        let inputs = aig.inputs().collect();
        let model = Arc::new(Model::new(aig, roots[0], objectives.collect()));
        self.descend(Derivation { model, inputs, latches, inherited: Vec::new() }, context);
        self.lemmas.clear();
    }

    fn descend(&mut self, derivation: Derivation, context: &Context) {
        let parent = std::mem::replace(&mut self.model, derivation.model.clone());
        context.publish_about(&parent, Claim::Derived(Arc::new(derivation)));
    }

    /// Publishes the equalities as an invariant that is inductive at `depth`, and that proves the objectives which
    /// merging turns into 0. Then it publishes and moves on to the merged model, cut to the cone of influence of the
    /// constraint and the remaining open objectives, unless that is the same model.
    pub fn merge(&mut self, equalities: Vec<(Node, Lit)>, depth: u32, context: &Context) {
        let (merged, merged_map) = substitute(self.model.aig(), &equalities);
        let open = context.objectives.iter().filter_map(|objective| self.model.objective(objective.id));
        let (proved, open): (Vec<Objective>, Vec<Objective>) =
            open.partition(|objective| merged_map.image(objective.bad) == Lit::FALSE);
        if !equalities.is_empty() || !proved.is_empty() {
            let lemmas = equalities.into_iter().map(|(node, lit)| Lemma::Equal(node.lit(), lit)).collect();
            let proves = proved.iter().map(|objective| objective.id).collect();
            let invariant = Invariant { lemmas, proves, depth, ..Invariant::default() };
            context.publish_about(&self.model, Claim::Invariant(Arc::new(invariant)));
        }

        let roots = open.iter().map(|objective| objective.bad).chain([self.model.constraint()]);
        let kept = merged.cone(roots.map(|root| merged_map.image(root)));
        let inputs: Vec<Node> = merged.inputs().filter(|&node| kept[node]).collect();
        let latches: Vec<Node> = merged.latches().iter().map(|latch| latch.node).filter(|&node| kept[node]).collect();
        let (aig, kept_map) = restrict(&merged, &kept, &inputs, &latches);
        let image = |lit| kept_map.try_image(merged_map.image(lit));
        let root = |lit| image(lit).expect("roots are kept");
        let objectives =
            open.iter().map(|objective| Objective { id: objective.id, bad: root(objective.bad) }).collect();
        let model = Arc::new(Model::new(aig, root(self.model.constraint()), objectives));
        if model.id() == self.model.id() {
            return;
        }
        self.lemmas = self.lemmas.iter().filter_map(|lemma| lemma.map(image)).filter(says_something).collect();
        let latches = latches.into_iter().map(Node::lit).collect();
        self.descend(Derivation { model, inputs, latches, inherited: self.lemmas.clone() }, context);
    }
}

fn says_something(lemma: &Lemma) -> bool {
    match lemma {
        Lemma::Equal(a, b) => a != b,
        Lemma::Clause(lits) => !lits.contains(&Lit::TRUE),
    }
}

/// Rebuilds the circuit with the equalities merged and with structural hashing, keeping its inputs and latches. Also
/// returns the new signal for each old node.
fn substitute(aig: &Aig, equalities: &[(Node, Lit)]) -> (Aig, NodeMap<Lit>) {
    let mut merged = Aig::new(aig.inputs().len(), aig.latches().iter().map(|latch| latch.init));
    merged.graph.reserve(aig.gate_fanins().len());
    let mut replacements = NodeMap::new(aig.size(), Lit::NONE);
    for &(node, earlier) in equalities {
        assert!(earlier.node() < node, "a node is replaced by an earlier one");
        replacements[node] = earlier;
    }
    let mut map = NodeMap::unmapped(aig.size());
    for node in aig.graph.nodes() {
        map[node] = match (replacements[node], aig.graph.fanins(node)) {
            (Lit::NONE, None) => node.lit(),
            (Lit::NONE, Some([a, b])) => merged.graph.and(map.image(a), map.image(b)),
            (earlier, _) => map.image(earlier),
        };
    }
    aig.latches().iter().for_each(|latch| merged.set_next(latch.node, map.image(latch.next)));
    (merged, map)
}

/// Copies only the `kept` nodes, whose leaves are `inputs` and `latches`. Also returns the new signal for each kept
/// node.
fn restrict(aig: &Aig, kept: &NodeMap<bool>, inputs: &[Node], latches: &[Node]) -> (Aig, NodeMap<Lit>) {
    let old_latches = || latches.iter().filter_map(|&node| aig.latch(node));
    let mut small = Aig::new(inputs.len(), old_latches().map(|latch| latch.init));
    small.graph.reserve(aig.graph.gates().filter(|&(node, _)| kept[node]).count());
    let mut map = NodeMap::unmapped(aig.size());
    for (&old, new) in inputs.iter().chain(latches).zip(small.graph.nodes().skip(1)) {
        map[old] = new.lit();
    }
    for (node, [a, b]) in aig.graph.gates().filter(|&(node, _)| kept[node]) {
        map[node] = small.graph.and(map.image(a), map.image(b));
    }
    old_latches().for_each(|latch| small.set_next(map[latch.node].node(), map.image(latch.next)));
    (small, map)
}
