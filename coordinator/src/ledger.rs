//! All that is known about a job: its models, the facts about them, and where each objective stands.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use lockstep_netlist::Trace;
use lockstep_task::{Claim, Derivation, Fact, Invariant, Model, ModelId, ObjectiveId, Reason};

use crate::Method;

/// A position in `Ledger::traces`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TraceId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failure {
    pub cycle: u32,
    pub trace: TraceId,
    pub by: Method,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Standing {
    /// It holds in every cycle below this.
    pub clean: u32,
    pub proved_by: Option<Method>,
    /// The earliest found.
    pub failure: Option<Failure>,
}

struct Known {
    model: Arc<Model>,
    origin: Option<(ModelId, Arc<Derivation>)>,
    invariants: Vec<Arc<Invariant>>,
}

pub struct Ledger {
    root: Arc<Model>,
    models: HashMap<ModelId, Known>,
    standings: Vec<Standing>,
    traces: Vec<Trace>,
    reasons: Vec<Reason>,
    /// Clean intervals with a gap below them, and induction steps whose base is incomplete.
    early_intervals: Vec<(Vec<ObjectiveId>, Range<u32>)>,
    early_steps: Vec<(ModelId, Arc<Invariant>, Method)>,
}

impl Ledger {
    /// The root's objectives are numbered from 0, as `Model::of` numbers them.
    pub(crate) fn new(root: Arc<Model>) -> Ledger {
        Ledger {
            models: HashMap::from([(root.id(), Known { model: root.clone(), origin: None, invariants: Vec::new() })]),
            standings: vec![Standing::default(); root.objectives().len()],
            traces: Vec::new(),
            reasons: Vec::new(),
            early_intervals: Vec::new(),
            early_steps: Vec::new(),
            root,
        }
    }

    pub fn root(&self) -> &Arc<Model> {
        &self.root
    }

    /// By objective.
    pub fn standings(&self) -> &[Standing] {
        &self.standings
    }

    /// Runs of the root. The list only grows.
    pub fn traces(&self) -> &[Trace] {
        &self.traces
    }

    pub(crate) fn model(&self, id: ModelId) -> &Arc<Model> {
        &self.models[&id].model
    }

    pub(crate) fn invariants(&self, id: ModelId) -> &[Arc<Invariant>] {
        &self.models[&id].invariants
    }

    /// The steps that the proofs of these objectives can rest on, in order.
    pub fn proof(&self, wanted: impl Fn(ObjectiveId) -> bool) -> Vec<Reason> {
        let mut first_proofs: HashMap<ObjectiveId, usize> = HashMap::new();
        for (position, reason) in self.reasons.iter().enumerate().rev() {
            if let Reason::Invariant(_, invariant) = reason {
                first_proofs.extend(invariant.proves.iter().filter(|&&id| wanted(id)).map(|&id| (id, position)));
            }
        }
        let goals: HashSet<usize> = first_proofs.into_values().collect();
        let mut needed: HashSet<ModelId> = HashSet::new();
        let mut proof = Vec::new();
        for (position, reason) in self.reasons.iter().enumerate().rev() {
            let (about, is_needed) = match reason {
                Reason::Invariant(model, _) => (model, goals.contains(&position) || needed.contains(model)),
                Reason::Derived(parent, derivation) => (parent, needed.contains(&derivation.model.id())),
            };
            if is_needed {
                // An engine keeps hearing of its task's model after it has derived another from it.
                needed.extend(std::iter::successors(Some(*about), |id| Some(self.models[id].origin.as_ref()?.0)));
                proof.push(reason.clone());
            }
        }
        proof.reverse();
        proof
    }

    /// An objective on which two facts cannot both be true.
    pub(crate) fn contradiction(&self) -> Option<ObjectiveId> {
        let clashes = |standing: &Standing| {
            standing.failure.is_some_and(|failure| standing.proved_by.is_some() || failure.cycle < standing.clean)
        };
        self.standings.iter().position(clashes).map(ObjectiveId::new)
    }

    /// Fails on a fact that is plainly wrong.
    pub(crate) fn record(&mut self, fact: Fact, by: Method) -> Result<(), String> {
        if !self.models.contains_key(&fact.model) {
            return Err(format!("{by} reported on an unknown model"));
        }
        match fact.claim {
            Claim::Invariant(invariant) => self.record_invariant(fact.model, invariant, by),
            Claim::Step(step) => self.early_steps.push((fact.model, step, by)),
            Claim::Clean { objectives, cycles } => self.early_intervals.push((objectives, cycles)),
            Claim::Trace(trace) => self.record_trace(fact.model, trace, by)?,
            Claim::Derived(derivation) => self.record_derivation(fact.model, derivation, by),
        }
        self.join_intervals();
        self.promote_steps();
        Ok(())
    }

    /// A model that is known already keeps its first way back, which is as good as any.
    fn record_derivation(&mut self, parent: ModelId, derivation: Arc<Derivation>, by: Method) {
        let (model, lemmas) = (derivation.model.clone(), derivation.inherited.clone());
        let id = model.id();
        if let Entry::Vacant(new) = self.models.entry(id) {
            self.reasons.push(Reason::Derived(parent, derivation.clone()));
            new.insert(Known { model, origin: Some((parent, derivation)), invariants: Vec::new() });
            if !lemmas.is_empty() {
                self.record_invariant(id, Arc::new(Invariant { lemmas, ..Invariant::default() }), by);
            }
        }
    }

    fn record_invariant(&mut self, model: ModelId, invariant: Arc<Invariant>, by: Method) {
        for id in &invariant.proves {
            self.standings[id.index()].proved_by.get_or_insert(by);
        }
        self.reasons.push(Reason::Invariant(model, invariant.clone()));
        self.models.entry(model).and_modify(|known| known.invariants.push(invariant));
    }

    fn record_trace(&mut self, mut model: ModelId, mut trace: Trace, by: Method) -> Result<(), String> {
        while let Some((parent, derivation)) = &self.models[&model].origin {
            trace = derivation.lift(self.model(*parent), &trace);
            model = *parent;
        }
        let mut failures = self.root.failures(&trace);
        if failures.is_empty() {
            return Err(format!("{by} reported a trace that violates nothing"));
        }
        failures.retain(|&(id, cycle)| self.standings[id.index()].failure.is_none_or(|known| cycle < known.cycle));
        for &(id, cycle) in &failures {
            self.standings[id.index()].failure = Some(Failure { cycle, trace: TraceId(self.traces.len()), by });
        }
        if let Some(&(_, last)) = failures.last() {
            trace.inputs.truncate(last as usize + 1);
            self.traces.push(trace);
        }
        Ok(())
    }

    /// An interval counts for an objective only once no cycle below it is missing.
    fn join_intervals(&mut self) {
        self.early_intervals.sort_by_key(|(_, cycles)| cycles.start);
        self.early_intervals.retain_mut(|(objectives, cycles)| {
            objectives.retain(|id| {
                let clean = &mut self.standings[id.index()].clean;
                let has_gap = *clean < cycles.start;
                *clean = if has_gap { *clean } else { cycles.end.max(*clean) };
                has_gap
            });
            !objectives.is_empty()
        });
    }

    fn promote_steps(&mut self) {
        for (model, step, by) in std::mem::take(&mut self.early_steps) {
            let mut unproved =
                step.proves.iter().map(|id| self.standings[id.index()]).filter(|s| s.proved_by.is_none());
            if unproved.clone().next().is_none() {
                continue;
            }
            if unproved.clone().all(|standing| standing.clean >= step.depth) {
                self.record_invariant(model, step, by);
            } else if unproved.all(|standing| standing.failure.is_none()) {
                self.early_steps.push((model, step, by));
            }
        }
    }
}
