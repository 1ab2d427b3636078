//! Makes a witness circuit of the steps of a proof. Nothing here is trusted: the checker judges the result.
//!
//! Once the lemmas are mapped onto the signals of the model that the job began with, they are k-inductive together,
//! where k is the greatest depth at which one was proved. History latches make that 1-inductive: they keep the last k-1
//! cycles, and the property says that those cycles form a run on which the lemmas held, and which begins in a start
//! state if fewer than k-1 cycles have passed.

use lockstep_netlist::{Aig, Graph, Lit, NodeMap, Safety};
use lockstep_task::{Lemma, Model, Overlay, ProofStep};

use super::Certificate;
use crate::{Refusal, invalid};

/// Builds the witness circuit for `problem`. `root` must be `Model::of(problem)`, possibly with gates added.
pub fn build_certificate(problem: &Safety, root: &Model, proof: &[ProofStep]) -> Result<Certificate, Refusal> {
    let Overlay { aig: model, lemmas, instances, depth } = Overlay::of(root, proof).or_else(invalid)?;
    let history = depth.saturating_sub(1) as usize;
    let leaves = model.inputs().len() + model.latches().len();
    let inits = model.latches().iter().map(|latch| latch.init).chain(vec![Some(false); history * (leaves + 1)]);
    let mut aig = Aig::new(model.inputs().len(), inits);
    let all_leaves: Vec<Lit> = aig.graph.nodes().skip(1).map(|node| node.lit()).collect();
    // `cycles[j]` holds the model's signals j cycles ago, and `valid[j]` is true once the run has had such a cycle.
    let (copies, flags) = all_leaves.split_at((history + 1) * leaves);
    let valid = [&[Lit::TRUE], flags].concat();
    let mut cycles: Vec<NodeMap<Lit>> = Vec::new();
    for age in 0..=history {
        let mut map = NodeMap::unmapped(model.size());
        map.as_mut_slice()[1..=leaves].copy_from_slice(&copies[age * leaves..][..leaves]);
        aig.graph.copy_gates(&model.graph, &mut map);
        cycles.push(map);
    }
    model.latches().iter().for_each(|latch| aig.set_next(latch.node, cycles[0].image(latch.next)));
    for (later, earlier) in copies.iter().zip(&copies[leaves..]).chain(valid.iter().zip(flags)) {
        aig.set_next(earlier.node(), *later);
    }

    let graph = &mut aig.graph;
    let mut property = Vec::new();
    for (age, cycle) in cycles.iter().enumerate().rev() {
        if let Some(&older) = valid.get(age + 1) {
            let at_reset = model.latches().iter().filter_map(|latch| Some(cycle[latch.node] ^ !latch.init?));
            let (is_first, at_reset) = (graph.and(valid[age], !older), conjunction(graph, at_reset.collect()));
            property.extend([graph.or(!older, valid[age]), graph.or(!is_first, at_reset)]);
        }
        let mut facts: Vec<Lit> = lemmas.iter().map(|lemma| express(graph, lemma, cycle)).collect();
        if let Some(later) = age.checked_sub(1).map(|age| &cycles[age]) {
            facts.push(cycle.image(root.constraint()));
            facts.extend(model.latches().iter().map(|latch| !graph.xor(later[latch.node], cycle.image(latch.next))));
        }
        let facts = conjunction(graph, facts);
        property.push(graph.or(!valid[age], facts));
    }
    let bads = vec![!conjunction(graph, property)];
    let witness =
        Safety { bads, constraints: problem.constraints.iter().map(|&lit| cycles[0].image(lit)).collect(), aig };
    Ok(Certificate {
        witness,
        instances: instances.iter().map(|instance| instance.map(|lit| cycles[0].image(lit))).collect(),
    })
}

fn express(graph: &mut Graph, lemma: &Lemma, cycle: &NodeMap<Lit>) -> Lit {
    match lemma {
        Lemma::Equal(a, b) => !graph.xor(cycle.image(*a), cycle.image(*b)),
        Lemma::Clause(lits) => graph.any(lits.iter().map(|&lit| cycle.image(lit))),
    }
}

/// The AND of the terms, as a chain of unshared gates, so that the checker can read the order of the terms from it.
fn conjunction(graph: &mut Graph, terms: Vec<Lit>) -> Lit {
    terms.into_iter().filter(|&term| term != Lit::TRUE).fold(Lit::TRUE, |sum, term| graph.and_as_written(sum, term))
}
