//! Decides the goals that sweeping has left, in rounds.
//!
//! The engines first get the open goals for all states, and then the failing ones on their region. A counterexample
//! there is simulated on the whole. If nothing fails, it is spurious, and the region grows. If a claim fails, it is
//! dropped and the circuit is cut anew. Each round so drops a claim or grows a region that ends up exact, and the
//! rounds end.
//!
//! A failing point is thus a target: the engines find a run to a state in which it fails, or steer a random run there,
//! and a job of its own then starts in that state, to carry the difference to an objective.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use lockstep_netlist::{Trace, splat};
use lockstep_sat::Stop;
use lockstep_task::{
    Answer, Conclusion, Derivation, Failure, Invariant, Job, JobError, Lemma, Method, Model, ModelChecker, ProofStep,
    Settings, TraceId,
};
use lockstep_techniques::Decision;

use crate::region::Region;
use crate::runs::{Beginning, Findings};
use crate::{Checked, Relation, tuning};

pub(crate) struct Solver<'a> {
    pub settings: &'a Settings,
    pub farm: &'a dyn ModelChecker,
    pub stop: Stop<'a>,
}

/// Decides all objectives of the relation's model together. Without `keep_going` and for any but the shortest, one
/// counterexample is the answer. If there is neither that nor a proof of all, the answer knows nothing.
///
/// `decided` is shown the points once the engines have had the open ones, and before any claim is dropped.
pub fn solve(
    checked: Checked,
    settings: &Settings,
    farm: &dyn ModelChecker,
    stop: Stop,
    decided: &dyn Fn(&Checked),
) -> Result<Answer, JobError> {
    if let Some(trace) = checked.counterexample() {
        return Ok(refuted(&checked.relation.model, trace, Method::Simulate));
    }
    let (model, carried, is_over) = (checked.relation.model.clone(), OnceLock::new(), AtomicBool::new(false));
    let has_ended = || stop() || is_over.load(Ordering::SeqCst) || carried.get().is_some();
    let solver = Solver { settings, farm, stop: &has_ended };
    let keep = |(trace, by)| carried.set(refuted(&model, trace, by)).is_ok();
    let answer = std::thread::scope(|scope| {
        let mut carriers = Vec::new();
        let mut carry = |trace: Trace| {
            if carriers.len() < tuning::MAX_CARRIED_DIFFERENCES {
                carriers.push(scope.spawn(|| solver.carry(&model, trace).map(|found| found.map(keep))));
            }
        };
        let answer = catch_unwind(AssertUnwindSafe(|| solver.rounds(checked, decided, &mut carry)));
        is_over.store(true, Ordering::SeqCst);
        for carrier in carriers {
            carrier.join().unwrap_or_else(|panic| resume_unwind(panic))?;
        }
        answer.unwrap_or_else(|panic| resume_unwind(panic))
    })?;
    let conclusion = if stop() { Conclusion::Cancelled } else { Conclusion::Exhausted };
    Ok(carried.into_inner().or(answer).unwrap_or_else(|| Answer::open(&model, conclusion)))
}

fn refuted(model: &Model, trace: Trace, by: Method) -> Answer {
    let mut answer = Answer::open(model, Conclusion::Settled);
    for (id, cycle) in model.failures(&trace) {
        answer.standings[id.index()].failure = Some(Failure { cycle, trace: TraceId(0), by });
    }
    Answer { traces: vec![trace], ..answer }
}

pub(crate) fn first_failure(answer: &Answer) -> Option<(&Trace, Failure)> {
    let failure =
        answer.standings.iter().filter_map(|standing| standing.failure).min_by_key(|failure| failure.cycle)?;
    Some((&answer.traces[failure.trace.0], failure))
}

impl Checked {
    /// The steps that prove the goals: those of sweeping, and then for each region its derivation and its proof.
    fn steps(&self, regions: Vec<(Arc<Derivation>, Vec<ProofStep>)>) -> Vec<ProofStep> {
        let (root, cut) = (&self.relation.model, Arc::new(Model::new(self.aig.clone(), self.constraint, Vec::new())));
        let (inputs, latches) =
            (self.aig.inputs().collect(), self.aig.latches().iter().map(|latch| latch.node.lit()).collect());
        let derivation = Derivation { model: cut.clone(), inputs, latches, inherited: Vec::new() };
        let lemmas = self.sweep.equalities().map(|(node, signal)| Lemma::Equal(node.lit(), signal)).collect();
        let mut steps = vec![
            ProofStep::Derived(root.id(), Arc::new(derivation)),
            ProofStep::Invariant(
                cut.id(),
                Arc::new(Invariant { lemmas, instances: self.sweep.instances.clone(), ..Invariant::default() }),
            ),
        ];
        steps.extend(self.relation.steps_across_loading());
        for (origin, proof) in regions {
            steps.extend([ProofStep::Derived(cut.id(), origin)].into_iter().chain(proof));
        }
        steps
    }

    /// The answer in which the objectives that `holds` marks are proved, which rests on all claims.
    fn proved(
        &self,
        regions: Vec<(Arc<Derivation>, Vec<ProofStep>)>,
        holds: &[Option<Method>],
        certify: bool,
    ) -> Answer {
        let (root, mut answer) = (&self.relation.model, Answer::open(&self.relation.model, Conclusion::Settled));
        answer.standings.iter_mut().zip(holds).for_each(|(standing, &engine)| standing.proved_by = engine);
        if certify {
            let lemmas =
                self.relation.claims.iter().map(|claim| Lemma::Equal(claim.member.lit(), claim.value)).collect();
            let proves = root.objectives().iter().zip(holds).filter(|(_, engine)| engine.is_some());
            let proves = proves.map(|(objective, _)| objective.id).collect();
            answer.proof = self.steps(regions);
            answer.proof.push(ProofStep::Invariant(
                root.id(),
                Arc::new(Invariant { lemmas, proves, depth: 1, ..Invariant::default() }),
            ));
        }
        answer
    }

    /// The engine that a proof by sweeping is credited to. With claims it is register correspondence.
    fn method(&self) -> Method {
        if self.relation.claims.is_empty() { Method::Reduce } else { Method::Strengthen }
    }

    /// The run of one cycle that has the inputs with which a goal fails, and its values for the latches that are free.
    fn first_cycle(&self, decision: &Decision) -> Option<Trace> {
        let (aig, mut inputs) = (self.relation.model.aig(), decision.counterexample()?);
        let free = inputs.split_off(aig.inputs().len());
        let start = aig.latches().iter().zip(free).map(|(latch, value)| latch.init.unwrap_or(value)).collect();
        Some(Trace { start, inputs: vec![inputs] })
    }

    /// A counterexample of the whole, if the first objective that fails does so in cycle 0 too. Behind a multiplier, no
    /// engine may find those operands again.
    pub fn counterexample(&self) -> Option<Trace> {
        let trace = self.objectives().iter().find_map(|decision| self.first_cycle(decision))?;
        (!self.relation.model.failures(&trace).is_empty()).then_some(trace)
    }

    /// Decides a model that has no claims and whose objectives can fail only in cycle 0, where its latches are free.
    /// Each objective gets its own verdict. Without `keep_going`, only the first that fails gets its counterexample.
    pub fn solve_first_cycle(
        &mut self,
        settings: &Settings,
        farm: &dyn ModelChecker,
        stop: Stop,
    ) -> Result<Answer, JobError> {
        let (solver, mut regions) = (Solver { settings, farm, stop }, Vec::new());
        if settings.keep_going || !self.has_failed() {
            solver.decide_open_goals(self, &mut regions)?;
        }
        let holds = |decision: &Decision| matches!(decision, Decision::Holds).then_some(self.method());
        let mut answer = self.proved(regions, &Vec::from_iter(self.objectives().iter().map(holds)), settings.certify);
        let model = &self.relation.model;
        for (position, decision) in self.objectives().iter().enumerate() {
            let is_wanted =
                answer.standings[position].failure.is_none() && (settings.keep_going || answer.traces.is_empty());
            let Some(trace) = is_wanted.then(|| self.first_cycle(decision)).flatten() else { continue };
            let id = TraceId(answer.traces.len());
            for (objective, cycle) in model.failures(&trace) {
                answer.standings[objective.index()].failure.get_or_insert(Failure {
                    cycle,
                    trace: id,
                    by: Method::Reduce,
                });
            }
            answer.traces.push(trace);
        }
        Ok(answer)
    }
}

impl Solver<'_> {
    pub(crate) fn submit(&self, purpose: &str, model: &Arc<Model>, settings: Settings) -> Result<Answer, JobError> {
        let answer = self.farm.solve(Job::new(purpose, model, &settings), self.stop, &mut |_| {})?;
        match answer.conclusion {
            Conclusion::Contradiction(_) => Err(JobError::Internal(format!("engines disagree on {purpose}"))),
            _ => Ok(answer),
        }
    }

    /// Has the engines decide the open goals for all states. The proof joins `regions`.
    fn decide_open_goals(
        &self,
        checked: &mut Checked,
        regions: &mut Vec<(Arc<Derivation>, Vec<ProofStep>)>,
    ) -> Result<(), JobError> {
        let open =
            Vec::from_iter(checked.unproved().filter(|&goal| matches!(checked.sweep.decisions[goal], Decision::Open)));
        if open.is_empty() || (self.stop)() {
            return Ok(());
        }
        let Region { origin, .. } = checked.region(&open, None);
        let settings = Settings { keep_going: true, shortest: false, depth: None, ..self.settings.clone() };
        let answer = self.submit("the hard compare points", &origin.model, settings)?;
        for (&goal, standing) in open.iter().zip(&answer.standings) {
            checked.sweep.decisions[goal] = match standing.failure {
                Some(Failure { cycle, trace, .. }) => {
                    let mut leaves = vec![0; checked.aig.inputs().len() + checked.aig.latches().len()];
                    let values = origin.inputs.iter().zip(&answer.traces[trace.0].inputs[cycle as usize]);
                    values.for_each(|(node, &value)| leaves[node.index() - 1] = splat(value));
                    Decision::Fails { leaves: leaves.into(), lane: 0 }
                }
                None if standing.proved_by.is_some() => Decision::Holds,
                None => Decision::Open,
            };
        }
        regions.push((origin, answer.proof));
        Ok(())
    }

    fn rounds(
        &self,
        mut checked: Checked,
        decided: &dyn Fn(&Checked),
        carry: &mut dyn FnMut(Trace),
    ) -> Result<Option<Answer>, JobError> {
        let (model, seed) = (checked.relation.model.clone(), self.settings.seed);
        let (mut regions, mut reach, mut is_first) = (Vec::new(), 0, true);
        let mut next: Option<(Beginning, Method, bool)> =
            (!checked.is_proof()).then(|| (Beginning::default(), Method::Simulate, false));
        for round in 0.. {
            let mut is_false = checked.false_at_start();
            if let Some((beginning, by, must_fail)) = next.take() {
                let Findings { false_claims, divergence, counterexample } =
                    beginning.simulate(&checked.relation, tuning::RANDOM_CYCLES, seed.wrapping_add(round), self.stop);
                if let Some(trace) = counterexample {
                    return Ok(Some(refuted(&model, trace, by)));
                } else if false_claims.is_empty() && must_fail {
                    return Err(JobError::Internal("the trace of an exact region does not replay on the whole".into()));
                } else if false_claims.is_empty() && round > 0 {
                    reach = (2 * reach).max(1);
                }
                // A claim that is false from the start is no sign of a fault.
                if let Some(trace) = divergence.filter(|_| !is_false.contains(&true)) {
                    carry(trace);
                }
                false_claims.into_iter().for_each(|claim| is_false[claim] = true);
            }
            if is_false.contains(&true) {
                let Relation { claims, .. } = &checked.relation;
                let claims =
                    claims.iter().zip(is_false).filter(|(_, is_false)| !is_false).map(|(claim, _)| *claim).collect();
                checked = Checked::new(Relation { claims, ..checked.relation }, seed, self.stop);
                (regions, is_first) = (Vec::new(), false);
            }
            while !checked.is_swept() && !(self.stop)() {
                checked.sweep_once(self.stop);
            }
            checked.decide_few(self.stop);
            self.decide_open_goals(&mut checked, &mut regions)?;
            if std::mem::take(&mut is_first) {
                decided(&checked);
            }
            let (goals, mut engine) = (Vec::from_iter(checked.unproved()), checked.method());
            if (self.stop)() && !checked.is_proof() {
                break;
            } else if checked.false_at_start().contains(&true) {
                continue;
            } else if !goals.is_empty() {
                let Region { origin, is_exact } = checked.region(&goals, Some(reach));
                let settings = Settings { keep_going: false, shortest: false, ..self.settings.clone() };
                let work = |solver: &Solver| solver.submit("the region of the failing points", &origin.model, settings);
                let (answer, steered) = self.while_steering((&checked, &goals), work)?;
                if let Some((beginning, by)) = steered {
                    next = Some((beginning, by, true));
                    continue;
                } else if let Some((trace, failure)) = first_failure(&answer) {
                    next = Some((Beginning::of(&checked.relation, &origin, trace), failure.by, is_exact));
                    continue;
                }
                let engines: Option<Vec<Method>> = answer.standings.iter().map(|standing| standing.proved_by).collect();
                let Some(engines) = engines else { break };
                engine = engines.into_iter().fold(engine, Method::max);
                regions.push((origin, answer.proof));
            }
            return Ok(Some(checked.proved(
                regions,
                &vec![Some(engine); model.objectives().len()],
                self.settings.certify,
            )));
        }
        Ok(None)
    }
}
