//! Restates a proof that spans several derived models as lemmas on one circuit. Each input and latch of a derived model
//! is a signal of its parent, so its gates can be added to the root model.

use std::collections::HashMap;

use lockstep_netlist::{Aig, Lit, NodeMap};

use crate::{Instance, Lemma, Model, ModelId, ProofStep};

/// The root model with the gates of every derived model added, and all lemmas on its signals, in the order in which
/// they were proved. Each proved objective is among them, as the lemma that its bad-state signal is 0.
pub struct Overlay {
    pub aig: Aig,
    pub lemmas: Vec<Lemma>,
    pub instances: Vec<Instance>,
    /// The depth k at which all the lemmas together are k-inductive.
    pub depth: u32,
}

impl Overlay {
    pub fn of(root: &Model, proof: &[ProofStep]) -> Result<Overlay, &'static str> {
        let mut all = Overlay { aig: root.aig().clone(), lemmas: Vec::new(), instances: Vec::new(), depth: 1 };
        let mut identity = NodeMap::unmapped(root.aig().size());
        root.aig().graph.nodes().for_each(|node| identity[node] = node.lit());
        let mut models: HashMap<ModelId, (&Model, NodeMap<Lit>)> = HashMap::from([(root.id(), (root, identity))]);
        for reason in proof {
            let (ProofStep::Invariant(id, _) | ProofStep::Derived(id, _)) = reason;
            let (model, map) = models.get(id).ok_or("the proof speaks of an unknown model")?;
            match reason {
                ProofStep::Invariant(_, invariant) if invariant.simple_paths => {
                    return Err("the proof uses simple paths, for which there is no witness circuit");
                }
                ProofStep::Invariant(_, invariant) => {
                    all.lemmas.extend(invariant.lemmas.iter().filter_map(|lemma| lemma.map(|lit| map.try_image(lit))));
                    let proved = invariant.proves.iter().filter_map(|&id| model.objective(id));
                    all.lemmas.extend(proved.map(|objective| Lemma::Equal(map.image(objective.bad), Lit::FALSE)));
                    all.instances.extend(invariant.instances.iter().map(|instance| instance.map(|lit| map.image(lit))));
                    all.depth = all.depth.max(invariant.depth);
                }
                // The model of a slice or of a group of objectives may be identical to the root. Other steps need the
                // root's own mapping, so it is not replaced.
                ProofStep::Derived(_, derivation) if derivation.model.id() == root.id() => {}
                ProofStep::Derived(_, derivation) => {
                    let child = derivation.model.aig();
                    let mut child_map = NodeMap::unmapped(child.size());
                    let leaves =
                        derivation.inputs.iter().map(|node| node.lit()).chain(derivation.latches.iter().copied());
                    child
                        .graph
                        .nodes()
                        .skip(1)
                        .zip(leaves)
                        .for_each(|(node, parent)| child_map[node] = map.image(parent));
                    all.aig.graph.copy_gates(&child.graph, &mut child_map);
                    models.insert(derivation.model.id(), (&derivation.model, child_map));
                }
            }
        }
        Ok(all)
    }
}
