//! Runs engines one after another on a model that is private to another engine. Their facts are collected here, and are
//! not published to the scheduler.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64};
use std::sync::{Arc, Mutex};

use lockstep_netlist::Trace;
use lockstep_sat::Stop;
use lockstep_task::{
    Claim, Derivation, Ending, Engine, Fact, Hint, Invariant, Model, Notice, ObjectiveId, ProofStep, Task,
};

use crate::{Context, Link, Runner, Stopped};

pub(crate) enum Verdict {
    /// Every objective is proved.
    Proved,
    /// An objective fails. The counterexample is a run of the root model.
    Failed(Trace),
    Undecided,
}

pub(crate) struct Inner {
    root: Arc<Model>,
    /// The chain of reductions from the root, each of the model before it. The engines work on the last model.
    derivations: Vec<Arc<Derivation>>,
    /// The known invariants of the last model.
    invariants: Vec<Arc<Invariant>>,
    proof: Vec<ProofStep>,
    open: Vec<ObjectiveId>,
    trace: Option<Trace>,
    /// The engines still to run, each with its limit of polls. The next to run is at the end.
    engines: Vec<(Engine, u64)>,
    running: Option<(Task, Runner)>,
    /// How many more times the running engine may poll for a stop before it is given up.
    polls_left: AtomicI64,
    seed: u64,
}

#[derive(Default)]
struct Collector<'a> {
    stop: Option<Stop<'a>>,
    facts: Mutex<Vec<Fact>>,
    has_trace: AtomicBool,
}

impl Collector<'_> {
    fn into_facts(self) -> Vec<Fact> {
        self.facts.into_inner().expect("no engine runs under the lock")
    }
}

impl Link for Collector<'_> {
    fn should_stop(&self) -> bool {
        self.has_trace.load(Relaxed) || self.stop.is_some_and(|stop| stop())
    }

    fn publish(&self, fact: Fact) {
        self.has_trace.fetch_or(matches!(fact.claim, Claim::Trace(_)), Relaxed);
        self.facts.lock().expect("no engine runs under the lock").push(fact);
    }

    fn hint(&self, _: Hint) {}

    fn has_notices(&self) -> bool {
        false
    }

    fn receive(&self) -> Vec<Notice> {
        Vec::new()
    }
}

impl Inner {
    /// Each engine comes with a limit on how often it may poll for a stop. Most engines poll about once for each query,
    /// so this limits their work without a clock.
    pub fn new(root: Arc<Model>, engines: &[(Engine, u64)], seed: u64) -> Inner {
        let (engines, polls_left) = (engines.iter().rev().copied().collect(), AtomicI64::new(0));
        let open = root.objectives().iter().map(|objective| objective.id).collect();
        let (derivations, invariants, proof, trace, running) = Default::default();
        Inner { root, derivations, invariants, proof, open, trace, engines, running, polls_left, seed }
    }

    pub fn root(&self) -> &Arc<Model> {
        &self.root
    }

    pub fn proof(&self) -> &[ProofStep] {
        &self.proof
    }

    fn task(&self, engine: Engine) -> Task {
        let model = self.derivations.last().map_or(&self.root, |last| &last.model);
        let mut task = Task { objectives: self.open.clone(), seed: self.seed, ..Task::new(model.clone(), engine) };
        task.feed.invariants = self.invariants.as_slice().into();
        task
    }

    /// Runs `work` with a context on the last model, and records what it publishes as if it were an engine.
    pub fn within(&mut self, work: impl FnOnce(&Context)) {
        let link = Collector::default();
        work(&Context::new(&self.task(Engine::Reduce), &link));
        self.record(link.into_facts());
    }

    /// Runs until all objectives are proved, one fails, or the engines end or reach their limit.
    pub fn run(&mut self, stop: Stop) -> Result<Verdict, Stopped> {
        loop {
            if let Some(trace) = self.trace.take() {
                return Ok(Verdict::Failed(trace));
            } else if self.open.is_empty() {
                return Ok(Verdict::Proved);
            } else if stop() {
                return Err(Stopped);
            }
            let (mut task, mut runner) = match self.running.take() {
                Some(running) => running,
                None => {
                    let Some((engine, limit)) = self.engines.pop() else { return Ok(Verdict::Undecided) };
                    self.polls_left = AtomicI64::new(limit.try_into().unwrap_or(i64::MAX));
                    let task = self.task(engine);
                    (task.clone(), Runner::new(&task))
                }
            };
            task.objectives.clone_from(&self.open);
            let stop = || stop() || self.polls_left.fetch_sub(1, Relaxed) <= 0;
            let link = Collector { stop: Some(&stop), ..Collector::default() };
            let ending = runner.run(&task, &link);
            self.record(link.into_facts());
            self.running = (ending == Ending::Paused && self.polls_left.load(Relaxed) > 0).then_some((task, runner));
        }
    }

    fn record(&mut self, facts: Vec<Fact>) {
        for Fact { model, claim } in facts {
            match claim {
                Claim::Invariant(invariant) => {
                    self.open.retain(|id| invariant.proves.binary_search(id).is_err());
                    self.invariants.push(invariant.clone());
                    self.proof.push(ProofStep::Invariant(model, invariant));
                }
                Claim::Derived(derivation) => {
                    let lemmas = derivation.inherited.clone();
                    self.invariants = vec![Arc::new(Invariant { lemmas, ..Invariant::default() })];
                    self.derivations.push(derivation.clone());
                    self.proof.push(ProofStep::Derived(model, derivation));
                }
                Claim::Trace(trace) if self.trace.is_none() => {
                    let parents =
                        [&self.root].into_iter().chain(self.derivations.iter().map(|derivation| &derivation.model));
                    let steps: Vec<_> = self.derivations.iter().zip(parents).collect();
                    self.trace = Some(
                        steps.into_iter().rfold(trace, |trace, (derivation, parent)| derivation.lift(parent, &trace)),
                    );
                }
                Claim::Trace(_) | Claim::Clean { .. } | Claim::Step(_) => {}
            }
        }
    }
}
