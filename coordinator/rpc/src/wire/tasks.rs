//! Tasks and their engines.

use std::sync::Arc;
use std::time::Duration;

use lockstep_proto::v1::engine::Kind;
use lockstep_proto::v1::{self as proto, engine, strengthening};
use lockstep_task::{AttemptId, Engine, Feed, Hypothesis, JobId, Model, Retiming, StrandId, Strengthening, Task};

use super::facts::{decode_cycles, decode_objectives, encode_cycles, encode_digest, encode_objectives};
use super::reports::{decode_share, encode_share};
use super::{Malformed, micros, required};

/// The limit on a strengthening's induction depth, and on its cycles of retiming.
const MAX_CYCLES: u32 = 1 << 10;
/// A larger conflict budget is cut to this, since engines add to a budget and multiply it, which must not overflow.
const MAX_CONFLICTS: u64 = 1 << 40;

fn encode_strengthening(parameters: Strengthening) -> proto::Strengthening {
    let Strengthening { hypothesis, retiming, conflicts, encode_candidates } = parameters;
    let kind = match hypothesis {
        Hypothesis::Nothing => strengthening::Hypothesis::Nothing,
        Hypothesis::Latches => strengthening::Hypothesis::Latches,
        Hypothesis::Signals(_) => strengthening::Hypothesis::Signals,
    };
    proto::Strengthening { hypothesis: kind.into(), depth: hypothesis.depth(), retiming, conflicts, encode_candidates }
}

fn decode_strengthening(parameters: proto::Strengthening) -> Result<Strengthening, Malformed> {
    let proto::Strengthening { depth, retiming, conflicts, encode_candidates, .. } = parameters;
    let conflicts = conflicts.min(MAX_CONFLICTS);
    let hypothesis = match parameters.hypothesis() {
        _ if depth.max(retiming) > MAX_CYCLES => None,
        strengthening::Hypothesis::Unspecified => None,
        strengthening::Hypothesis::Nothing => Some(Hypothesis::Nothing),
        strengthening::Hypothesis::Latches => Some(Hypothesis::Latches),
        strengthening::Hypothesis::Signals => Some(Hypothesis::Signals(depth)),
    };
    Ok(Strengthening { hypothesis: required(hypothesis, "hypothesis")?, retiming, conflicts, encode_candidates })
}

/// The first revision of the protocol that has this engine.
pub fn revision_of(engine: Engine) -> u32 {
    match engine {
        Engine::Datapath { .. } | Engine::Conquer => 4,
        Engine::Speculate | Engine::Islands => 3,
        Engine::Justify | Engine::Implications | Engine::Bdd { .. } => 2,
        _ => 1,
    }
}

fn encode_engine(engine: Engine) -> Kind {
    match engine {
        Engine::Reduce => Kind::Reduce(engine::Plain {}),
        Engine::Retime(manner) => Kind::Retime(engine::Retime { furthest: manner == Retiming::FurthestForward }),
        Engine::Simulate => Kind::Simulate(engine::Plain {}),
        Engine::Strengthen(parameters) => Kind::Strengthen(encode_strengthening(parameters)),
        Engine::Assist(parameters) => Kind::Assist(encode_strengthening(parameters)),
        Engine::Justify => Kind::Justify(engine::Plain {}),
        Engine::Implications => Kind::Implications(engine::Plain {}),
        Engine::Bdd { backward } => Kind::Bdd(engine::Bdd { backward }),
        Engine::Bmc => Kind::Bmc(engine::Plain {}),
        Engine::DeepBmc => Kind::DeepBmc(engine::Plain {}),
        Engine::Induction { simple_paths } => Kind::Induction(engine::Induction { simple_paths }),
        Engine::Pdr { block_counterexamples, localise } => Kind::Pdr(engine::Pdr { block_counterexamples, localise }),
        Engine::Speculate => Kind::Speculate(engine::Plain {}),
        Engine::Datapath { certify } => Kind::Datapath(engine::Datapath { certify }),
        Engine::Conquer => Kind::Conquer(engine::Plain {}),
        Engine::Islands => Kind::Islands(engine::Plain {}),
        Engine::Partition { parts } => Kind::Partition(engine::Partition { parts }),
    }
}

fn decode_engine(kind: Kind) -> Result<Engine, Malformed> {
    Ok(match kind {
        Kind::Reduce(_) => Engine::Reduce,
        Kind::Retime(engine::Retime { furthest: true }) => Engine::Retime(Retiming::FurthestForward),
        Kind::Retime(engine::Retime { furthest: false }) => Engine::Retime(Retiming::FewestLatches),
        Kind::Simulate(_) => Engine::Simulate,
        Kind::Strengthen(parameters) => Engine::Strengthen(decode_strengthening(parameters)?),
        Kind::Assist(parameters) => Engine::Assist(decode_strengthening(parameters)?),
        Kind::Justify(_) => Engine::Justify,
        Kind::Implications(_) => Engine::Implications,
        Kind::Bdd(engine::Bdd { backward }) => Engine::Bdd { backward },
        Kind::Bmc(_) => Engine::Bmc,
        Kind::DeepBmc(_) => Engine::DeepBmc,
        Kind::Induction(engine::Induction { simple_paths }) => Engine::Induction { simple_paths },
        Kind::Pdr(engine::Pdr { block_counterexamples, localise }) => Engine::Pdr { block_counterexamples, localise },
        Kind::Speculate(_) => Engine::Speculate,
        Kind::Datapath(engine::Datapath { certify }) => Engine::Datapath { certify },
        Kind::Conquer(_) => Engine::Conquer,
        Kind::Islands(_) => Engine::Islands,
        Kind::Partition(engine::Partition { parts }) => Engine::Partition { parts },
    })
}

pub(super) fn encode_task(task: &Task, traceparent: String) -> proto::Task {
    proto::Task {
        job: task.job.0,
        attempt: task.attempt.0,
        strand: task.strand.0,
        model: encode_digest(task.model.id().0),
        objectives: encode_objectives(&task.objectives),
        feed: task.feed.id.0,
        engine: Some(proto::Engine { kind: Some(encode_engine(task.engine)) }),
        cycles: encode_cycles(&task.cycles),
        share: task.share.as_ref().map(encode_share),
        seed: task.seed,
        budget_micros: micros(task.budget),
        memory_bytes: task.memory,
        traceparent,
    }
}

pub(super) fn decode_task(task: proto::Task, model: Arc<Model>, feed: Feed) -> Result<Task, Malformed> {
    let objectives = decode_objectives(task.objectives)?;
    Ok(Task {
        job: JobId(task.job),
        attempt: AttemptId(task.attempt),
        strand: StrandId(task.strand),
        model,
        objectives,
        feed,
        engine: decode_engine(required(task.engine.and_then(|engine| engine.kind), "engine")?)?,
        cycles: decode_cycles(task.cycles)?,
        share: task.share.map(decode_share).transpose()?,
        seed: task.seed,
        budget: Duration::from_micros(task.budget_micros),
        memory: task.memory_bytes,
    })
}
