//! Helps the checker across the loading cycle.
//!
//! The cut circuit has one copy of the logic for that cycle, and one for all others. In the whole, each next state
//! chooses between the two, so a claim's gate reads those choices one cycle later. If the gate is a multiplier, SAT
//! cannot see that it gives the choice between the two copies' results. A theorem by cases says so.

use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_task::{Case, Derivation, Instance, Invariant, Lemma, Model, ProofStep, Reason, Theorem};

use crate::Relation;
use crate::cut::same_leaves;

impl Relation {
    /// The steps that prove, for each gate of a claim, that its next value is a choice between those two cases.
    pub(crate) fn steps_across_loading(&self) -> Vec<ProofStep> {
        let (root, whole) = (&self.model, self.model.aig());
        let sides = self.claims.iter().flat_map(|claim| [claim.member.lit(), claim.value]);
        let gates = Vec::from_iter(sides.filter(|side| whole.graph.fanins(side.node()).is_some()));
        let Some(loaded) = self.loaded.filter(|_| !gates.is_empty()) else { return Vec::new() };
        let leaves = whole.inputs().len() + whole.latches().len();
        let mut circuit = Aig::new(leaves, []);
        let [as_is, running, loading] = [loaded.lit(), Lit::TRUE, Lit::FALSE].map(|value| {
            let (mut now, mut later) = (same_leaves(whole), NodeMap::unmapped(whole.size()));
            now[loaded] = value;
            let read = whole.graph.cone(gates.iter().copied());
            for latch in whole.latches().iter().filter(|latch| read[latch.node]) {
                later[latch.node] = circuit.graph.copy_cone(&whole.graph, &mut now, latch.next);
            }
            Vec::from_iter(gates.iter().map(|&gate| circuit.graph.copy_cone(&whole.graph, &mut later, gate)))
        });
        let claim = |at: usize| [as_is[at], circuit.graph.mux(loaded.lit(), running[at], loading[at])];
        let claims = Vec::from_iter((0..gates.len()).map(claim));
        let lemmas = claims.iter().map(|&[gate, choice]| Lemma::Equal(gate, choice)).collect();

        // A model with the leaves of the whole and the gates of the theorem, so that both number their signals alike.
        let mut aig = Aig::new(whole.inputs().len(), whole.latches().iter().map(|latch| latch.init));
        circuit.gate_fanins().iter().for_each(|&[a, b]| _ = aig.graph.and(a, b));
        let (inputs, latches) =
            (whole.inputs().collect(), whole.latches().iter().map(|latch| latch.node.lit()).collect());
        let model = Arc::new(Model::new(aig, Lit::TRUE, Vec::new()));
        // Within a case, the claims follow by hashing, which a theorem that claims nothing asks the checker for.
        let nothing = Theorem { circuit: Aig::new(0, []), claims: Vec::new(), reason: Reason::Enumeration };
        let instance = Some(Instance { theorem: Arc::new(nothing), inputs: Vec::new() });
        let cases = [loaded.lit(), !loaded.lit()].map(|signal| Case { cube: vec![signal], instance: instance.clone() });
        let inputs_of_theorem = circuit.inputs().map(Node::lit).collect();
        let theorem = Arc::new(Theorem { circuit, claims, reason: Reason::Cases(cases.into()) });
        let invariant = Invariant {
            lemmas,
            instances: vec![Instance { theorem, inputs: inputs_of_theorem }],
            ..Invariant::default()
        };
        let step = ProofStep::Invariant(model.id(), Arc::new(invariant));
        vec![
            ProofStep::Derived(root.id(), Arc::new(Derivation { model, inputs, latches, inherited: Vec::new() })),
            step,
        ]
    }
}
