//! All that is known about a job: its models, the facts about them, and where each objective stands.

mod bounds;
mod proof;

use std::sync::Arc;

use bounds::Pending;
use lockstep_netlist::Trace;
use lockstep_task::{
    Claim, Conclusion, Derivation, Fact, Failure, Invariant, Method, Model, ModelId, ObjectiveId, ProofStep, Standing,
    TraceId,
};
use proof::Step;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::tuning::lanes::LATCH_WEIGHT;

/// One addition to a ledger. Recording a job's entries again, in order, gives the same ledger.
#[derive(Clone, Debug)]
pub enum Entry {
    Fact(Fact, Method),
    /// Facts about `model` may from here on rest on what is known so far of the models in `from`.
    Borrowed {
        model: ModelId,
        from: Vec<ModelId>,
    },
}

/// A model, and what is known of it.
struct Known {
    model: Arc<Model>,
    origin: Option<(ModelId, Arc<Derivation>)>,
    /// Whether this model, or an ancestor whose lemmas it would have inherited, has also been derived in a second way.
    /// Models derived from it then inherit no lemmas; `record_derivation` says why.
    is_contested: bool,
    /// The invariants of this model that have lemmas, in the order in which they were recorded.
    invariants: Vec<Arc<Invariant>>,
    /// The objectives that an invariant of this model has proved.
    proved: FxHashSet<ObjectiveId>,
}

pub struct Ledger {
    root: Arc<Model>,
    models: FxHashMap<ModelId, Known>,
    /// The number of nodes in all the models together.
    nodes: usize,
    standings: Vec<Standing>,
    /// The objectives whose standing has changed since the last call of `take_changed`.
    changed: Vec<ObjectiveId>,
    earliest_failure: Option<u32>,
    contradiction: Option<ObjectiveId>,
    traces: Vec<Trace>,
    steps: Vec<Step>,
    pending: Pending,
}

impl Known {
    fn new(model: Arc<Model>, origin: Option<(ModelId, Arc<Derivation>)>) -> Known {
        Known { model, origin, is_contested: false, invariants: Vec::new(), proved: FxHashSet::default() }
    }
}

impl Ledger {
    pub fn new(root: Arc<Model>) -> Ledger {
        assert!(root.is_root(), "a job's objectives are numbered from 0");
        Ledger {
            models: FxHashMap::from_iter([(root.id(), Known::new(root.clone(), None))]),
            nodes: root.aig().size(),
            standings: vec![Standing::default(); root.objectives().len()],
            changed: Vec::new(),
            earliest_failure: None,
            contradiction: None,
            traces: Vec::new(),
            steps: Vec::new(),
            pending: Pending::default(),
            root,
        }
    }

    pub fn root(&self) -> &Arc<Model> {
        &self.root
    }

    /// The proof of every objective that is proved, or only of the one that a contradiction is about.
    pub fn proof_for(&self, conclusion: &Conclusion) -> Vec<ProofStep> {
        self.proof(|id| !matches!(conclusion, Conclusion::Contradiction(other) if *other != id))
    }

    /// The standing of each objective, in the order of the objectives.
    pub fn standings(&self) -> &[Standing] {
        &self.standings
    }

    /// The counterexamples, as runs of the job's original model. The list only grows.
    pub fn traces(&self) -> &[Trace] {
        &self.traces
    }

    pub(crate) fn model(&self, id: ModelId) -> &Arc<Model> {
        &self.models[&id].model
    }

    pub(crate) fn origin(&self, id: ModelId) -> Option<&(ModelId, Arc<Derivation>)> {
        self.models[&id].origin.as_ref()
    }

    pub(crate) fn invariants(&self, id: ModelId) -> &[Arc<Invariant>] {
        &self.models[&id].invariants
    }

    pub(crate) fn proved_on(&self, id: ModelId) -> &FxHashSet<ObjectiveId> {
        &self.models[&id].proved
    }

    pub(crate) fn nodes(&self) -> usize {
        self.nodes
    }

    /// A model's size, for comparing models. Latches weigh more than gates, since they make the state space.
    pub(crate) fn size(&self, id: ModelId) -> usize {
        let aig = self.model(id).aig();
        aig.size() + LATCH_WEIGHT * aig.latches().len()
    }

    /// The smallest of the known models that have all these objectives.
    pub(crate) fn smallest_model(&self, objectives: &[ObjectiveId]) -> ModelId {
        let suits = |id: &ModelId| objectives.iter().all(|&objective| self.model(*id).objective(objective).is_some());
        self.models.keys().copied().filter(suits).min_by_key(|&id| (self.size(id), id)).unwrap_or(self.root.id())
    }

    pub(crate) fn earliest_failure(&self) -> Option<u32> {
        self.earliest_failure
    }

    /// An objective about which two recorded facts contradict each other, if there is one.
    pub(crate) fn contradiction(&self) -> Option<ObjectiveId> {
        self.contradiction
    }

    pub(crate) fn take_changed(&mut self) -> Vec<ObjectiveId> {
        std::mem::take(&mut self.changed)
    }

    /// Adds an entry, and returns whether it says anything new, and so is worth storing. An entry that is plainly wrong
    /// is refused, and changes nothing.
    pub fn record(&mut self, entry: &Entry) -> Result<bool, &'static str> {
        let known = |id: &ModelId| self.models.get(id).map(|known| &known.model).ok_or("a fact on an unknown model");
        let (fact, by) = match entry {
            Entry::Fact(fact, by) => (fact, *by),
            Entry::Borrowed { model, from } => {
                from.iter().chain([model]).try_for_each(|id| known(id).map(drop))?;
                self.steps.push(Step::Borrowed(*model, from.clone()));
                return Ok(true);
            }
        };
        fact.claim.check(known(&fact.model)?)?;
        match &fact.claim {
            Claim::Invariant(invariant) => self.record_invariant(fact.model, invariant.clone(), by),
            Claim::Step(step) => self.record_step(fact.model, step.clone(), by),
            Claim::Clean { objectives, cycles } if self.record_clean(objectives, cycles.clone()) => {}
            Claim::Clean { .. } => return Ok(false),
            Claim::Trace(trace) => return self.record_trace(fact.model, trace.clone(), by),
            Claim::Derived(derivation) => return Ok(self.record_derivation(fact.model, derivation, by)),
        }
        self.promote_steps();
        Ok(true)
    }

    fn amend(&mut self, id: ObjectiveId, change: impl FnOnce(&mut Standing)) {
        let standing = &mut self.standings[id.index()];
        change(standing);
        if let Some(failure) = standing.failure {
            self.earliest_failure = Some(self.earliest_failure.map_or(failure.cycle, |cycle| cycle.min(failure.cycle)));
            if standing.proved_by.is_some() || failure.cycle < standing.clean {
                self.contradiction.get_or_insert(id);
            }
        }
        self.changed.push(id);
    }

    /// Adds a derived model, and returns whether the ledger has changed.
    ///
    /// If the model is known already, it keeps its first mapping to a parent, which lifts counterexamples as well as
    /// any. But an engine that has derived it with another mapping, or with lemmas from a contested parent, carries
    /// lemmas that may not hold under the first. In those cases the model is marked as contested, and no model derived
    /// from it inherits any lemmas.
    fn record_derivation(&mut self, parent: ModelId, derivation: &Arc<Derivation>, by: Method) -> bool {
        let (id, inherits_lemmas) = (derivation.model.id(), !derivation.inherited.is_empty());
        let is_contested = self.models[&parent].is_contested && inherits_lemmas;
        if let Some(known) = self.models.get_mut(&id) {
            let is_same = known.origin.as_ref().is_some_and(|(first_parent, first)| {
                (*first_parent, &first.inputs, &first.latches) == (parent, &derivation.inputs, &derivation.latches)
            });
            return (is_contested || !is_same) && !std::mem::replace(&mut known.is_contested, true);
        }
        self.steps.push(Step::Derived(parent, derivation.clone()));
        self.nodes += derivation.model.aig().size();
        let known = Known::new(derivation.model.clone(), Some((parent, derivation.clone())));
        self.models.insert(id, Known { is_contested, ..known });
        if inherits_lemmas && !is_contested {
            let lemmas = derivation.inherited.clone();
            self.record_invariant(id, Arc::new(Invariant { lemmas, ..Invariant::default() }), by);
        }
        true
    }

    fn record_invariant(&mut self, model: ModelId, invariant: Arc<Invariant>, by: Method) {
        for &id in &invariant.proves {
            self.amend(id, |standing| standing.proved_by = standing.proved_by.or(Some(by)));
        }
        self.steps.push(Step::Invariant(model, invariant.clone()));
        self.models.entry(model).and_modify(|known| {
            known.proved.extend(&invariant.proves);
            known.invariants.extend((!invariant.lemmas.is_empty()).then_some(invariant));
        });
    }

    fn record_trace(&mut self, mut model: ModelId, mut trace: Trace, by: Method) -> Result<bool, &'static str> {
        while let Some((parent, derivation)) = self.origin(model) {
            trace = derivation.lift(self.model(*parent), &trace);
            model = *parent;
        }
        let mut failures = self.root.failures(&trace);
        if failures.is_empty() {
            return Err("a trace that violates nothing");
        }
        failures.retain(|&(id, cycle)| self.standings[id.index()].failure.is_none_or(|known| cycle < known.cycle));
        let Some(&(_, last)) = failures.last() else { return Ok(false) };
        let position = TraceId(self.traces.len());
        for (id, cycle) in failures {
            self.amend(id, |standing| standing.failure = Some(Failure { cycle, trace: position, by }));
        }
        trace.inputs.truncate(last as usize + 1);
        self.traces.push(trace);
        Ok(true)
    }
}
