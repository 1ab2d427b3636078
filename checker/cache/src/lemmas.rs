//! The clauses of a proof, as logic over the labels (stable names) of inputs and latches, so that they can be tried on
//! a changed model. Equalities are not kept, since signal correspondence proposes them all anyway.

use std::time::Duration;

use lockstep_netlist::{Aig, Graph, Lit, NodeMap};
use lockstep_task::{Label, Labels, Lemma, Model, Objective, ObjectiveId, Overlay, ProofStep};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::tuning::MAX_KEPT_CLAUSES;

pub(crate) struct Lemmas {
    /// How long the job that proved them took, or an earlier job whose lemmas it tried, if that took longer.
    pub time: Duration,
    leaves: Vec<Label>,
    /// The clauses as a model with no latches. Its inputs stand for `leaves`, and each objective is a negated clause.
    logic: Model,
}

impl Lemmas {
    pub fn of(model: &Model, labels: &Labels, proof: &[ProofStep], time: Duration) -> Option<Lemmas> {
        let is_clause = |lemma: &Lemma| matches!(lemma, Lemma::Clause(_));
        proof.iter().find(
            |reason| matches!(reason, ProofStep::Invariant(_, invariant) if invariant.lemmas.iter().any(is_clause)),
        )?;
        let Overlay { mut aig, lemmas, .. } = Overlay::of(model, proof).ok()?;
        let mut seen = FxHashSet::from_iter([Lit::TRUE]);
        let clauses = lemmas.iter().filter(|lemma| is_clause(lemma)).map(|lemma| aig.graph.any(lemma.signals()));
        let clauses: Vec<Lit> = clauses.filter(|&lit| seen.insert(lit)).take(MAX_KEPT_CLAUSES).collect();

        let needed = aig.graph.cone(clauses.iter().copied());
        let leaves: Vec<_> = aig.graph.nodes().filter(|&node| needed[node] && aig.graph.is_leaf(node)).collect();
        let (mut logic, mut map) = (Aig::new(leaves.len(), []), NodeMap::unmapped(aig.size()));
        leaves.iter().zip(logic.inputs()).for_each(|(&leaf, input)| map[leaf] = input.lit());
        copy_mapped(&mut logic.graph, &aig.graph, &mut map, &needed);
        let objective =
            |(index, &clause): (usize, &Lit)| Objective { id: ObjectiveId::new(index), bad: !map.image(clause) };
        Some(Lemmas {
            time,
            leaves: leaves.iter().map(|leaf| labels.leaves[leaf.index() - 1]).collect(),
            logic: Model::new(logic, Lit::TRUE, clauses.iter().enumerate().map(objective).collect()),
        })
    }

    /// Adds to `aig` each clause whose inputs and latches the model still has, and returns their signals.
    pub fn lay_over(&self, aig: &mut Aig, labels: &Labels) -> Vec<Lit> {
        let leaves: FxHashMap<Label, Lit> =
            labels.leaves.iter().copied().zip(aig.graph.nodes().skip(1).map(|node| node.lit())).collect();
        let (logic, mut map) = (self.logic.aig(), NodeMap::unmapped(self.logic.aig().size()));
        logic
            .inputs()
            .zip(&self.leaves)
            .for_each(|(input, label)| map[input] = *leaves.get(label).unwrap_or(&Lit::NONE));
        copy_mapped(&mut aig.graph, &logic.graph, &mut map, &NodeMap::new(logic.size(), true));
        self.logic.objectives().iter().filter_map(|objective| map.try_image(!objective.bad)).collect()
    }

    /// The packed form has the time in milliseconds, the number of leaves and their labels, each in 64 bits, and then
    /// the model.
    pub fn pack(&self) -> Vec<u8> {
        let words = [self.time.as_millis() as u64, self.leaves.len() as u64].into_iter();
        let words = words.chain(self.leaves.iter().map(|label| label.0));
        words.flat_map(u64::to_le_bytes).chain(self.logic.blob().iter().copied()).collect()
    }

    pub fn unpack(bytes: &[u8]) -> Option<Lemmas> {
        let mut words = bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word));
        let (time, count) = (Duration::from_millis(words.next()?), words.next()? as usize);
        let logic = Model::from_blob(bytes.get(count.checked_add(2)?.checked_mul(8)?..)?).ok()?;
        Some(Lemmas { time, leaves: words.take(count).map(Label).collect(), logic })
    }
}

/// Copies each wanted gate whose fanins are both mapped, and records its image in `map`. Other gates stay unmapped.
fn copy_mapped(target: &mut Graph, source: &Graph, map: &mut NodeMap<Lit>, wanted: &NodeMap<bool>) {
    for (node, [a, b]) in source.gates().filter(|&(node, _)| wanted[node]) {
        map[node] = map.try_image(a).zip(map.try_image(b)).map_or(Lit::NONE, |(a, b)| target.and(a, b));
    }
}

/// A checksum finds accidental damage, but anyone who may write the cache can compute one.
#[test]
fn damaged_lemmas_are_laid_over_a_model_or_missed() {
    use lockstep_testkit::{fuzz_cases, mutate, small_problem};

    let problem = small_problem(1);
    let leaves = problem.aig.inputs().len() + problem.aig.latches().len();
    let labels = Labels { leaves: (0..leaves as u64).map(Label).collect(), objectives: Vec::new() };
    let mut logic = Aig::new(leaves, []);
    let inputs: Vec<Lit> = logic.inputs().map(|node| node.lit()).collect();
    let objectives = vec![Objective { id: ObjectiveId::new(0), bad: logic.graph.all(inputs) }];
    let logic = Model::new(logic, Lit::TRUE, objectives);
    let packed = Lemmas { time: Duration::from_secs(1), leaves: labels.leaves.clone(), logic }.pack();
    let mut laid = 0;
    for case in 0..fuzz_cases(5000) {
        let Some(lemmas) = Lemmas::unpack(&mutate(&packed, &mut fastrand::Rng::with_seed(case as u64))) else {
            continue;
        };
        let mut aig = problem.aig.clone();
        let clauses = lemmas.lay_over(&mut aig, &labels);
        assert!(clauses.iter().all(|clause| clause.node().index() < aig.size()), "case {case}");
        laid += clauses.len();
    }
    assert!(laid > 0);
}
