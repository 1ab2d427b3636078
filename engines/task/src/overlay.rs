//! A proof as signals of one circuit. Each input and latch of a derived model is a signal of its parent, so its gates
//! can be laid over the root.

use std::collections::HashMap;

use lockstep_netlist::{Aig, Lit, NodeMap};

use crate::{Lemma, Model, ModelId, Reason};

/// The root with the gates of every derived model, and all lemmas as its signals, in the order of their proof.
pub struct Overlay {
    pub aig: Aig,
    pub lemmas: Vec<Lemma>,
    /// Together they are inductive at this depth.
    pub depth: u32,
}

impl Overlay {
    pub fn of(root: &Model, proof: &[Reason]) -> Result<Overlay, &'static str> {
        let mut all = Overlay { aig: root.aig().clone(), lemmas: Vec::new(), depth: 1 };
        let mut identity = NodeMap::unmapped(root.aig().size());
        root.aig().graph.nodes().for_each(|node| identity[node] = node.lit());
        let mut models: HashMap<ModelId, (&Model, NodeMap<Lit>)> = HashMap::from([(root.id(), (root, identity))]);
        for reason in proof {
            let (Reason::Invariant(id, _) | Reason::Derived(id, _)) = reason;
            let (model, map) = models.get(id).ok_or("the proof speaks of an unknown model")?;
            match reason {
                Reason::Invariant(_, invariant) if invariant.simple_paths => {
                    return Err("the proof uses simple paths, for which there is no witness circuit");
                }
                Reason::Invariant(_, invariant) => {
                    all.lemmas.extend(invariant.lemmas.iter().filter_map(|lemma| lemma.map(|lit| map.try_image(lit))));
                    let proved = invariant.proves.iter().filter_map(|&id| model.objective(id));
                    all.lemmas.extend(proved.map(|objective| Lemma::Equal(map.image(objective.bad), Lit::FALSE)));
                    all.depth = all.depth.max(invariant.depth);
                }
                // A slice or a part may be the root all over again, and other steps need the root as it is.
                Reason::Derived(_, derivation) if derivation.model.id() == root.id() => {}
                Reason::Derived(_, derivation) => {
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
