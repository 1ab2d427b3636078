//! One job through the cache: what is known is reused, earlier lemmas are tried, and the engines get the rest.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use lockstep_netlist::{Aig, Lit, Trace};
use lockstep_task::{
    Answer, Conclusion, Derivation, Failure, Invariant, Job, JobError, Label, Lemma, Method, Model, ModelChecker,
    Objective, ObjectiveId, ProofStep, Settings, Standing, TraceId,
};

use crate::cone::Cones;
use crate::lemmas::Lemmas;
use crate::table::Value;
use crate::tuning::RECHECK_TIME;
use crate::{Cache, Key, lock};

/// A model checker with a cache in front of it. A job whose settings ask for a certificate reuses no proof, since the
/// cache keeps no certificates.
pub struct Cached<'a> {
    pub cache: &'a Cache,
    pub farm: &'a dyn ModelChecker,
    /// Identifies the designs across their revisions. A job tries the lemmas that earlier jobs of the same `family`
    /// have stored for objectives with the same labels.
    pub family: Label,
}

/// The part of a job that the cache has not decided, while the farm works on it.
struct Remainder<'a> {
    job: Job<'a>,
    farm: &'a dyn ModelChecker,
    stop: &'a (dyn Fn() -> bool + Sync),
    /// The answer to the whole job so far.
    answer: Answer,
}

fn is_open(standing: &Standing) -> bool {
    standing.proved_by.is_none() && standing.failure.is_none()
}

fn lemma_key(family: Label, objective: Label) -> Key {
    blake3::derive_key("lockstep lemmas 1", [family.0, objective.0].map(u64::to_le_bytes).as_flattened())
}

/// Records that the trace refutes these objectives, each in its cycle. A replayed trace overrules a stored proof.
fn add_failures(answer: &mut Answer, failures: &[(ObjectiveId, u32)], trace: TraceId, by: Method) {
    for &(id, cycle) in failures {
        let standing = &mut answer.standings[id.index()];
        standing.proved_by = None;
        standing.failure.get_or_insert(Failure { cycle, trace, by });
    }
}

impl ModelChecker for Cached<'_> {
    fn solve(
        &self,
        job: Job,
        stop: &(dyn Fn() -> bool + Sync),
        _: &mut dyn FnMut(&[Trace]),
    ) -> Result<Answer, JobError> {
        let (&Cached { cache, farm, family }, Job { model, settings, labels, .. }) = (self, job);
        let mut cones = Cones::new(model);
        let recalled = cache.recall(&mut cones, model, settings);
        let reused = Vec::from_iter(recalled.standings.iter().map(|standing| standing.proved_by.is_some()));
        lock(&cache.usage).reused += recalled.standings.iter().filter(|standing| !is_open(standing)).count();

        // Lemmas can be kept only from a proof that has a certificate, so one is asked for if the job has labels. That
        // is not done without `pdr`: a proof may then need induction over simple paths, which gives no certificate.
        let certify = settings.certify || labels.is_some() && settings.has(Method::Pdr);
        let job = Job { settings: &Settings { certify, ..settings.clone() }, labels: None, ..job };
        let mut remainder = Remainder { job, farm, stop, answer: recalled };
        let open = remainder.open();
        if remainder.is_done() {
            return Ok(remainder.answer);
        }
        lock(&cache.usage).solved += open.len();

        let lemma_keys: Vec<Key> = (labels.iter())
            .flat_map(|labels| open.iter().map(|objective| lemma_key(family, labels.objectives[objective.id.index()])))
            .collect();
        let (started, earlier) = (Instant::now(), cache.earlier_lemmas(&lemma_keys));
        let earlier_time = earlier.iter().map(|lemmas| lemmas.time).max().unwrap_or_default();
        let (mut aig, mut candidates) = (model.aig().clone(), BTreeSet::new());
        if let Some(labels) = labels {
            candidates.extend(earlier.iter().flat_map(|lemmas| lemmas.lay_over(&mut aig, labels)));
        }
        let candidates = Vec::from_iter(candidates);
        let proved = remainder.recheck(&aig, &candidates, RECHECK_TIME + earlier_time / 2)?;
        lock(&cache.usage).candidates += candidates.len();
        lock(&cache.usage).lemmas += proved.len();
        if !remainder.is_done() {
            let constraint = aig.graph.all(proved.into_iter().chain([model.constraint()]));
            remainder.answer.conclusion = remainder.run(aig, constraint, &[], job.settings)?.0;
        }

        let mut answer = remainder.answer;
        if !matches!(answer.conclusion, Conclusion::Contradiction(_) | Conclusion::Broken(_)) {
            let refuted = refute_reused(model, &reused, &mut answer);
            open.iter().chain(&refuted).for_each(|objective| cache.store(&mut cones, objective, &answer));
            let time = earlier_time.max(started.elapsed());
            if let Some(lemmas) = labels.and_then(|labels| Lemmas::of(model, labels, &answer.proof, time)) {
                let name = cache.put_by_content(&lemmas.pack());
                cache.note(lemma_keys.iter().try_for_each(|key| cache.table.put(key, Value::Lemmas(name))));
            }
            answer.proof.retain(|_| settings.certify);
        }
        Ok(answer)
    }

    fn width(&self) -> usize {
        self.farm.width()
    }

    fn announce(&self, step: &str) {
        self.farm.announce(step);
    }
}

/// The engines never saw the objectives whose proofs were `reused`, so their traces are tried on those here. Returns
/// the objectives that fail.
fn refute_reused(model: &Model, reused: &[bool], answer: &mut Answer) -> Vec<Objective> {
    if reused.contains(&true) {
        let found = answer.standings.iter().filter_map(|standing| standing.failure);
        for (trace, by) in BTreeMap::from_iter(found.map(|failure| (failure.trace.0, failure.by))) {
            let mut failures = model.failures(&answer.traces[trace]);
            failures.retain(|(id, _)| reused[id.index()]);
            add_failures(answer, &failures, TraceId(trace), by);
        }
    }
    let is_refuted = |id: ObjectiveId| reused[id.index()] && answer.standings[id.index()].failure.is_some();
    model.objectives().iter().filter(|objective| is_refuted(objective.id)).copied().collect()
}

impl Cache {
    /// Answers as much of a job as the cache knows. Stored counterexamples are replayed first, unless the shortest is
    /// wanted, and replace any stored proof that they refute. Proofs are reused unless a certificate is wanted.
    fn recall(&self, cones: &mut Cones, model: &Model, settings: &Settings) -> Answer {
        let (traces, proof, warnings) = Default::default();
        let standings = vec![Standing::default(); model.objectives().len()];
        let mut answer = Answer { conclusion: Conclusion::Settled, standings, traces, proof, warnings };
        let stored = Vec::from_iter(model.objectives().iter().map(|objective| self.table.get(cones.key(objective))));
        for (objective, &value) in model.objectives().iter().zip(&stored) {
            let wants_trace = !settings.shortest && (settings.keep_going || answer.traces.is_empty());
            let Some(Value::Failed(by, name)) = value else { continue };
            if wants_trace
                && is_open(&answer.standings[objective.id.index()])
                && let Some(trace) = self.files.get(name).and_then(|bytes| cones.unpack(objective, &bytes))
            {
                let (failures, position) = (model.failures(&trace), TraceId(answer.traces.len()));
                add_failures(&mut answer, &failures, position, by);
                answer.traces.extend((!failures.is_empty()).then_some(trace));
            }
        }
        for (objective, &value) in model.objectives().iter().zip(&stored) {
            let standing = &mut answer.standings[objective.id.index()];
            match (standing.failure, value) {
                (Some(_), Some(Value::Proved(..))) => self.store(cones, objective, &answer),
                (None, _) if !settings.certify => standing.proved_by = self.reuse_proof(cones.key(objective), value),
                _ => {}
            }
        }
        answer
    }

    fn earlier_lemmas(&self, keys: &[Key]) -> Vec<Lemmas> {
        let name = |key| if let Value::Lemmas(name) = self.table.get(key)? { Some(name) } else { None };
        let names: BTreeSet<_> = keys.iter().filter_map(name).collect();
        names.into_iter().filter_map(|name| Lemmas::unpack(&self.files.get(name)?)).collect()
    }

    /// A counterexample is stored at once, in place of any proof, since it is replayed whenever it is used. A proof
    /// waits for `commit`.
    fn store(&self, cones: &mut Cones, objective: &Objective, answer: &Answer) {
        let key = *cones.key(objective);
        match answer.standings[objective.id.index()] {
            Standing { failure: Some(Failure { cycle, trace, by }), .. } => {
                self.retract(&[key]);
                let name = self.put_by_content(&cones.pack(objective, &answer.traces[trace.0], cycle + 1));
                self.note(self.table.put(&key, Value::Failed(by, name)));
            }
            Standing { proved_by: Some(engine), .. } => self.hold_back_proof(&key, engine),
            _ => {}
        }
    }
}

impl Remainder<'_> {
    /// The objectives that need work. Under `shortest` a failed one does too, since it may fail earlier.
    fn open(&self) -> Vec<Objective> {
        let is_wanted =
            |standing: &Standing| is_open(standing) || self.job.settings.shortest && standing.failure.is_some();
        self.job
            .model
            .objectives()
            .iter()
            .filter(|objective| is_wanted(&self.answer.standings[objective.id.index()]))
            .copied()
            .collect()
    }

    fn is_done(&self) -> bool {
        let is_enough = !self.job.settings.keep_going && !self.job.settings.shortest && !self.answer.traces.is_empty();
        is_enough || self.open().is_empty() || self.answer.conclusion != Conclusion::Settled
    }

    /// Runs signal correspondence on the candidate lemmas and the open objectives for at most `time`, and returns the
    /// candidates that it proves. No other engine may run here: unlike an objective, a candidate must also hold in a
    /// cycle that breaks the constraint.
    fn recheck(&mut self, aig: &Aig, candidates: &[Lit], time: Duration) -> Result<Vec<Lit>, JobError> {
        if candidates.is_empty() {
            return Ok(Vec::new());
        }
        let settings = Settings {
            methods: vec![Method::Strengthen],
            keep_going: true,
            shortest: false,
            timeout: Some(self.job.settings.timeout.map_or(time, |timeout| timeout.min(time))),
            ..self.job.settings.clone()
        };
        let (conclusion, proved) = self.run(aig.clone(), self.job.model.constraint(), candidates, &settings)?;
        if !matches!(conclusion, Conclusion::TimedOut | Conclusion::Exhausted) {
            self.answer.conclusion = conclusion;
        }
        Ok(proved)
    }

    /// Submits the open objectives and the candidates as one job, on `aig`, which extends the job's model by further
    /// gates, and merges the result into `answer`. Returns how that job has ended, and the candidates that it has
    /// proved.
    fn run(
        &mut self,
        aig: Aig,
        constraint: Lit,
        candidates: &[Lit],
        settings: &Settings,
    ) -> Result<(Conclusion, Vec<Lit>), JobError> {
        let (open, all) = (self.open(), &mut self.answer);
        let bads = open.iter().map(|objective| objective.bad).chain(candidates.iter().map(|&lit| !lit));
        let objectives = bads.enumerate().map(|(index, bad)| Objective { id: ObjectiveId::new(index), bad }).collect();
        let (inputs, latches) = (aig.inputs().collect(), aig.latches().iter().map(|latch| latch.node.lit()).collect());
        let model = Arc::new(Model::new(aig, constraint, objectives));
        let Answer { conclusion, standings, traces, proof, warnings } =
            self.farm.solve(Job { model: &model, settings, ..self.job }, self.stop, &mut |_| {})?;

        let mut places = vec![None; traces.len()];
        for (objective, mut standing) in open.iter().zip(standings.iter().copied()) {
            if let Some(Failure { trace, .. }) = &mut standing.failure {
                *trace = *places[trace.0].get_or_insert_with(|| {
                    all.traces.push(traces[trace.0].clone());
                    TraceId(all.traces.len() - 1)
                });
            }
            let known = &mut all.standings[objective.id.index()];
            *known = Standing { failure: standing.failure.or(known.failure), ..standing };
        }
        let proved =
            candidates.iter().zip(&standings[open.len()..]).filter(|(_, standing)| standing.proved_by.is_some());
        let proved: Vec<Lit> = proved.map(|(&lit, _)| lit).collect();
        // The proved candidates enter the proof as clauses, so that they are stored again for the design's next
        // revision.
        let lemmas = proved.iter().map(|&lit| Lemma::Clause([lit].into())).collect();
        let restated = ProofStep::Invariant(model.id(), Arc::new(Invariant { lemmas, ..Invariant::default() }));
        let origin = Derivation { model, inputs, latches, inherited: Vec::new() };
        all.proof.extend(
            [ProofStep::Derived(self.job.model.id(), Arc::new(origin))].into_iter().chain(proof).chain([restated]),
        );
        all.warnings.extend(warnings);
        Ok(match conclusion {
            Conclusion::Contradiction(id) => match open.get(id.index()) {
                Some(objective) => (Conclusion::Contradiction(objective.id), Vec::new()),
                None => (Conclusion::Broken("engines disagree on an earlier lemma".into()), Vec::new()),
            },
            other => (other, proved),
        })
    }
}
