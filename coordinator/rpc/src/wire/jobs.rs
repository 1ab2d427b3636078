//! Jobs as clients see them: settings, status and result.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use lockstep_proto::v1::job_status::EngineTime;
use lockstep_proto::v1::{self as proto, JobState, JobStatus};
use lockstep_task::{
    Answer, Claim, Conclusion, Fact, Failure, Method, Model, ObjectiveId, Progress, ProofStep, Settings, Standing,
    TraceId,
};
use rustc_hash::FxHashMap;

use super::facts::{decode_fact, decode_method, decode_trace, encode_fact, encode_method, encode_trace};
use super::{Malformed, micros, required};

/// The most cycles in all the traces of a result together. A cycle takes far more room in memory than in a message,
/// where it may take none.
const MAX_RESULT_CYCLES: u64 = 1 << 26;

pub fn encode_settings(settings: &Settings) -> proto::Settings {
    proto::Settings {
        methods: settings.methods.iter().copied().map(encode_method).collect(),
        depth: settings.depth,
        shortest: settings.shortest,
        keep_going: settings.keep_going,
        certify: settings.certify,
        seed: settings.seed,
        priority: settings.priority,
        timeout_micros: settings.timeout.map(micros),
        threads: settings.threads.map(|threads| threads.try_into().unwrap_or(u32::MAX)),
        memory_bytes: settings.memory,
        encode_candidates: settings.encode_candidates,
        no_sharing: !settings.share,
    }
}

pub fn decode_settings(settings: Option<&proto::Settings>) -> Result<Settings, Malformed> {
    let settings = required(settings, "settings")?;
    let mut methods: Vec<Method> = settings.methods.iter().copied().map(decode_method).collect::<Result<_, _>>()?;
    methods.sort_unstable();
    methods.dedup();
    if methods.is_empty() || !Settings::PRIORITIES.contains(&settings.priority) || settings.threads == Some(0) {
        return Err("a job needs an engine, a thread, and a priority from -10 to 10".into());
    }
    Ok(Settings {
        methods,
        depth: settings.depth,
        shortest: settings.shortest,
        keep_going: settings.keep_going,
        certify: settings.certify,
        encode_candidates: settings.encode_candidates,
        share: !settings.no_sharing,
        seed: settings.seed,
        priority: settings.priority,
        timeout: settings.timeout_micros.map(Duration::from_micros),
        threads: settings.threads.map(|threads| threads as usize),
        memory: settings.memory_bytes,
    })
}

pub fn has_ended(status: &JobStatus) -> bool {
    status.ended_millis.is_some()
}

/// The word for a job's state. Users' scripts rely on these words, so they must not change.
pub fn state_name(state: JobState) -> &'static str {
    match state {
        JobState::Unspecified => "unknown",
        JobState::Queued => "queued",
        JobState::Running => "running",
        JobState::Settled => "settled",
        JobState::Exhausted => "exhausted",
        JobState::TimedOut => "timed-out",
        JobState::Cancelled => "cancelled",
        JobState::Broken => "broken",
    }
}

/// A job's status with its latest progress. `earlier` is the status that the job had when it was submitted, or resumed
/// after a restart of the coordinator; the numbers of tasks and lost tasks, the engines' times and the warnings add to
/// those in it.
pub fn update_status(earlier: &JobStatus, progress: &Progress) -> JobStatus {
    let new_warnings = progress.warnings.iter().filter(|warning| !earlier.warnings.contains(warning));
    let tasks = earlier.tasks + progress.tasks;
    let mut times = decode_engine_times(earlier);
    progress.engine_times.iter().for_each(|(&method, &time)| *times.entry(method).or_default() += time);
    let engine_time = |(method, time)| EngineTime { method: encode_method(method), micros: micros(time) };
    JobStatus {
        state: if tasks > 0 { JobState::Running } else { JobState::Queued }.into(),
        elapsed_micros: micros(progress.elapsed),
        objectives: progress.objectives as u32,
        proved: progress.proved as u32,
        failed: progress.failed as u32,
        clean: progress.clean,
        latches: progress.latches as u64,
        gates: progress.gates as u64,
        engines: progress.engines.iter().copied().map(encode_method).collect(),
        engine_times: times.into_iter().map(engine_time).collect(),
        running: progress.running as u32,
        tasks,
        lost_tasks: earlier.lost_tasks + progress.lost_tasks,
        warnings: earlier.warnings.iter().chain(new_warnings).cloned().collect(),
        ..earlier.clone()
    }
}

/// The time of each engine. An engine that only a later release knows is left out.
pub fn decode_engine_times(status: &JobStatus) -> BTreeMap<Method, Duration> {
    let decode = |time: &EngineTime| Some((decode_method(time.method).ok()?, Duration::from_micros(time.micros)));
    status.engine_times.iter().filter_map(decode).collect()
}

/// The progress that a status reports. An engine that only a later release knows is left out.
pub fn decode_progress(status: &JobStatus) -> Progress {
    Progress {
        objectives: status.objectives as usize,
        proved: status.proved as usize,
        failed: status.failed as usize,
        clean: status.clean,
        latches: status.latches as usize,
        gates: status.gates as usize,
        engines: status.engines.iter().filter_map(|&number| decode_method(number).ok()).collect(),
        engine_times: decode_engine_times(status),
        running: status.running as usize,
        tasks: status.tasks,
        lost_tasks: status.lost_tasks,
        elapsed: Duration::from_micros(status.elapsed_micros),
        warnings: status.warnings.clone(),
    }
}

/// Encodes all of an answer but its proof.
pub fn encode_outcome(answer: &Answer) -> proto::Outcome {
    let (state, fault, contradiction) = match &answer.conclusion {
        Conclusion::Settled => (JobState::Settled, "", None),
        Conclusion::Exhausted => (JobState::Exhausted, "", None),
        Conclusion::TimedOut => (JobState::TimedOut, "", None),
        Conclusion::Cancelled => (JobState::Cancelled, "", None),
        Conclusion::Contradiction(id) => (JobState::Broken, "", Some(id.index() as u32)),
        Conclusion::Broken(why) => (JobState::Broken, &why[..], None),
    };
    let standing = |standing: &Standing| proto::Standing {
        clean: standing.clean,
        proved_by: standing.proved_by.map_or(0, encode_method),
        failed_by: standing.failure.map_or(0, |failure| encode_method(failure.by)),
        cycle: standing.failure.map_or(0, |failure| failure.cycle),
        trace: standing.failure.map_or(0, |failure| failure.trace.0 as u32),
    };
    proto::Outcome {
        state: state.into(),
        fault: fault.into(),
        contradiction,
        standings: answer.standings.iter().map(standing).collect(),
        traces: answer.traces.iter().map(encode_trace).collect(),
        warnings: answer.warnings.clone(),
    }
}

pub fn decode_conclusion(outcome: &proto::Outcome) -> Result<Conclusion, Malformed> {
    Ok(match (outcome.state(), outcome.contradiction) {
        (JobState::Settled, None) => Conclusion::Settled,
        (JobState::Exhausted, None) => Conclusion::Exhausted,
        (JobState::TimedOut, None) => Conclusion::TimedOut,
        (JobState::Cancelled, None) => Conclusion::Cancelled,
        (JobState::Broken, None) => Conclusion::Broken(outcome.fault.clone()),
        (JobState::Broken, Some(id)) if (id as usize) < outcome.standings.len() => {
            Conclusion::Contradiction(ObjectiveId::new(id as usize))
        }
        _ => return Err("the job has ended in a way that this release does not know".into()),
    })
}

pub fn encode_proof(proof: Vec<ProofStep>) -> Vec<proto::Fact> {
    let fact = |reason| match reason {
        ProofStep::Invariant(model, invariant) => Fact { model, claim: Claim::Invariant(invariant) },
        ProofStep::Derived(model, derivation) => Fact { model, claim: Claim::Derived(derivation) },
    };
    proof.into_iter().map(|reason| encode_fact(&fact(reason))).collect()
}

fn decode_proof(facts: Vec<proto::Fact>, root: &Arc<Model>) -> Result<Vec<ProofStep>, Malformed> {
    let mut models = FxHashMap::from_iter([(root.id(), root.clone())]);
    let reason = |fact| {
        let Fact { model, claim } = decode_fact(fact)?;
        claim.check(models.get(&model).ok_or("a proof speaks of an unknown model")?)?;
        match claim {
            Claim::Invariant(invariant) => Ok(ProofStep::Invariant(model, invariant)),
            Claim::Derived(derivation) if models.insert(derivation.model.id(), derivation.model.clone()).is_none() => {
                Ok(ProofStep::Derived(model, derivation))
            }
            _ => Err("a proof has a step that is neither an invariant nor a new model".into()),
        }
    };
    facts.into_iter().map(reason).collect()
}

/// Decodes the answer to a job, and checks that it fits `root`, the model that was submitted.
pub fn decode_answer(result: proto::JobResult, root: &Arc<Model>) -> Result<Answer, Malformed> {
    let outcome = required(result.outcome, "outcome")?;
    if result.model != root.id().0[..] || outcome.standings.len() != root.objectives().len() {
        return Err("the result is for another model".into());
    }
    let conclusion = decode_conclusion(&outcome)?;
    if outcome.traces.iter().map(|trace| u64::from(trace.cycles)).sum::<u64>() > MAX_RESULT_CYCLES {
        return Err(format!("its traces are over the limit of {MAX_RESULT_CYCLES} cycles"));
    }
    let traces: Vec<_> = outcome.traces.into_iter().map(decode_trace).collect::<Result<_, _>>()?;
    if !traces.iter().all(|trace| trace.fits(root.aig())) {
        return Err("a trace is no run of the model".into());
    }
    let standing = |standing: proto::Standing| {
        let method = |number| (number != 0).then(|| decode_method(number)).transpose();
        let trace = TraceId(standing.trace as usize);
        let failure = method(standing.failed_by)?.map(|by| Failure { cycle: standing.cycle, trace, by });
        if failure.is_some() && traces.get(trace.0).is_none_or(|run| run.inputs.len() <= standing.cycle as usize) {
            return Err("a failure has no trace that reaches its cycle".into());
        }
        let is_ruled_out = failure.is_some() && (standing.proved_by != 0 || standing.cycle < standing.clean);
        if is_ruled_out && !matches!(conclusion, Conclusion::Contradiction(_) | Conclusion::Broken(_)) {
            return Err("an objective both holds and fails".into());
        }
        Ok(Standing { clean: standing.clean, proved_by: method(standing.proved_by)?, failure })
    };
    let standings = outcome.standings.into_iter().map(standing).collect::<Result<_, Malformed>>()?;
    Ok(Answer { conclusion, standings, traces, proof: decode_proof(result.proof, root)?, warnings: outcome.warnings })
}

#[test]
fn engine_times_add_up_over_restarts() {
    let progress = |times: &[(Method, u64)]| Progress {
        engine_times: times.iter().map(|&(method, seconds)| (method, Duration::from_secs(seconds))).collect(),
        ..Progress::default()
    };
    let earlier = update_status(&JobStatus::default(), &progress(&[(Method::Bmc, 1), (Method::Pdr, 2)]));
    let later = update_status(&earlier, &progress(&[(Method::Pdr, 3)]));
    assert_eq!(decode_engine_times(&later), progress(&[(Method::Bmc, 1), (Method::Pdr, 5)]).engine_times);
}

#[test]
fn a_result_that_is_at_odds_with_itself_or_only_claims_to_be_large_is_refused() {
    use lockstep_netlist::{Aig, Lit, Safety};
    let root = Arc::new(Model::of(&Safety { aig: Aig::new(0, []), bads: vec![Lit::TRUE], constraints: Vec::new() }));
    let refusal = |standing, cycles, traces| {
        let (state, traces) = (JobState::Settled.into(), vec![proto::Trace { cycles, ..Default::default() }; traces]);
        let outcome = Some(proto::Outcome { state, standings: vec![standing], traces, ..Default::default() });
        decode_answer(proto::JobResult { model: root.id().0.to_vec().into(), outcome, ..Default::default() }, &root)
            .err()
    };
    let failed = proto::Standing { failed_by: encode_method(Method::Bmc), ..Default::default() };
    assert_eq!(refusal(failed, 1, 1), None);
    assert!(refusal(proto::Standing { cycle: 1, ..failed }, 1, 1).unwrap().contains("its cycle"));
    assert!(refusal(proto::Standing { clean: 1, ..failed }, 1, 1).unwrap().contains("holds and fails"));
    assert!(refusal(proto::Standing { proved_by: failed.failed_by, ..failed }, 1, 1).unwrap().contains("holds and"));
    assert!(refusal(failed, 1 << 23, 9).unwrap().contains("over the limit"));
}
