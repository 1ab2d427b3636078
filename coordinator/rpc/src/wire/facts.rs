//! The wire format of facts and their parts. Whether a fact fits its model is checked later, where the model is known.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use lockstep_netlist::{Lit, Node, Trace};
use lockstep_proto::v1::{self as proto, fact, journal_entry};
use lockstep_scheduler::Entry;
use lockstep_task::{
    Claim, Derivation, Fact, Invariant, Lemma, Method, Model, ModelId, ObjectiveId, decode_instances, encode_instances,
};

use super::{MAX_OBJECTIVES, Malformed, required};

/// The most cycles in a trace. The message's size does not bound them, since a cycle with no inputs takes no room in
/// it.
const MAX_CYCLES: u32 = 1 << 23;
const METHODS: [(Method, proto::Method); 8] = [
    (Method::Reduce, proto::Method::Reduce),
    (Method::Simulate, proto::Method::Simulate),
    (Method::Strengthen, proto::Method::Strengthen),
    (Method::Bmc, proto::Method::Bmc),
    (Method::Induction, proto::Method::Induction),
    (Method::Pdr, proto::Method::Pdr),
    (Method::Justify, proto::Method::Justify),
    (Method::Bdd, proto::Method::Bdd),
];

pub(super) fn encode_method(method: Method) -> i32 {
    METHODS.iter().find(|(listed, _)| *listed == method).expect("every method has a number").1.into()
}

pub(super) fn decode_method(number: i32) -> Result<Method, Malformed> {
    let found = METHODS.iter().find(|&&(_, method)| i32::from(method) == number);
    found.map(|&(method, _)| method).ok_or_else(|| format!("there is no engine number {number}"))
}

pub(super) fn encode_digest(digest: [u8; 32]) -> Bytes {
    Bytes::copy_from_slice(&digest)
}

pub(super) fn decode_digest(bytes: &[u8]) -> Result<[u8; 32], Malformed> {
    bytes.try_into().map_err(|_| "a digest does not have 32 bytes".into())
}

pub fn decode_model_id(bytes: &[u8]) -> Result<ModelId, Malformed> {
    decode_digest(bytes).map(ModelId)
}

/// `ids` is sorted.
pub(super) fn encode_objectives(ids: &[ObjectiveId]) -> Option<proto::Objectives> {
    let (mut runs, mut next) = (Vec::new(), 0);
    for run in ids.chunk_by(|a, b| a.index() + 1 == b.index()) {
        runs.extend([(run[0].index() - next) as u32, run.len() as u32]);
        next = run[0].index() + run.len();
    }
    Some(proto::Objectives { runs })
}

pub(super) fn decode_objectives(set: Option<proto::Objectives>) -> Result<Vec<ObjectiveId>, Malformed> {
    let (mut ids, mut next) = (Vec::new(), 0);
    for &[skip, take] in pairs(&set.unwrap_or_default().runs)? {
        let first = next + skip as usize;
        next = first + take as usize;
        if next > MAX_OBJECTIVES {
            return Err(format!("an objective's number is over the limit of {MAX_OBJECTIVES}"));
        }
        ids.extend((first..next).map(ObjectiveId::new));
    }
    Ok(ids)
}

pub(super) fn pairs(words: &[u32]) -> Result<&[[u32; 2]], Malformed> {
    let (pairs, rest) = words.as_chunks();
    if rest.is_empty() { Ok(pairs) } else { Err("a list of pairs has an odd length".into()) }
}

pub(super) fn encode_nodes(nodes: &[Node]) -> Vec<u32> {
    nodes.iter().map(|node| node.index() as u32).collect()
}

pub(super) fn decode_nodes(words: &[u32]) -> Vec<Node> {
    words.iter().map(|&word| Node::new(word as usize)).collect()
}

pub(super) fn encode_cycles(cycles: &Range<u32>) -> Option<proto::Cycles> {
    Some(proto::Cycles { start: cycles.start, end: cycles.end })
}

pub(super) fn decode_cycles(cycles: Option<proto::Cycles>) -> Result<Range<u32>, Malformed> {
    required(cycles, "cycles").map(|cycles| cycles.start..cycles.end)
}

fn encode_lemmas(lemmas: &[Lemma]) -> Option<proto::Lemmas> {
    let mut words = Vec::new();
    for lemma in lemmas {
        words.push(if let Lemma::Clause(lits) = lemma { lits.len() as u32 + 1 } else { 0 });
        words.extend(lemma.signals().map(Lit::code));
    }
    Some(proto::Lemmas { words })
}

fn decode_lemmas(lemmas: Option<proto::Lemmas>) -> Result<Vec<Lemma>, Malformed> {
    let (words, mut lemmas) = (lemmas.unwrap_or_default().words, Vec::new());
    let mut rest = &words[..];
    while let Some((&header, body)) = rest.split_first() {
        let length = header.checked_sub(1).unwrap_or(2) as usize;
        let (codes, next) = body.split_at_checked(length).ok_or("a lemma is cut short")?;
        lemmas.push(match *codes {
            [a, b] if header == 0 => Lemma::Equal(Lit::from_code(a), Lit::from_code(b)),
            _ => Lemma::Clause(codes.iter().copied().map(Lit::from_code).collect()),
        });
        rest = next;
    }
    Ok(lemmas)
}

pub(super) fn encode_invariant(invariant: &Invariant) -> proto::Invariant {
    let Invariant { lemmas, proves, depth, simple_paths, instances } = invariant;
    let (lemmas, proves) = (encode_lemmas(lemmas), encode_objectives(proves));
    let theorems = if instances.is_empty() { Bytes::new() } else { encode_instances(instances).into() };
    proto::Invariant { lemmas, proves, depth: *depth, simple_paths: *simple_paths, theorems }
}

pub(super) fn decode_invariant(invariant: proto::Invariant) -> Result<Arc<Invariant>, Malformed> {
    let proto::Invariant { lemmas, proves, depth, simple_paths, theorems } = invariant;
    let instances = if theorems.is_empty() { Vec::new() } else { decode_instances(&theorems, usize::MAX)? };
    Ok(Arc::new(Invariant {
        lemmas: decode_lemmas(lemmas)?,
        proves: decode_objectives(proves)?,
        depth,
        simple_paths,
        instances,
    }))
}

pub(super) fn encode_trace(trace: &Trace) -> proto::Trace {
    let mut bits = Vec::new();
    for (position, &bit) in trace.start.iter().chain(trace.inputs.iter().flatten()).enumerate() {
        bits.resize(position / 8 + 1, 0);
        bits[position / 8] |= u8::from(bit) << (position % 8);
    }
    let [latches, inputs, cycles] =
        [trace.start.len(), trace.inputs.first().map_or(0, Vec::len), trace.inputs.len()].map(|count| count as u32);
    proto::Trace { latches, inputs, cycles, bits: bits.into() }
}

pub(super) fn decode_trace(trace: proto::Trace) -> Result<Trace, Malformed> {
    let length = u64::from(trace.latches) + u64::from(trace.inputs) * u64::from(trace.cycles);
    if trace.cycles > MAX_CYCLES || length.div_ceil(8) != trace.bits.len() as u64 {
        return Err("a trace is too long, or its bits do not match its size".into());
    }
    let mut bits = trace.bits.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1));
    let mut take = |count: u32| bits.by_ref().take(count as usize).collect();
    Ok(Trace { start: take(trace.latches), inputs: (0..trace.cycles).map(|_| take(trace.inputs)).collect() })
}

pub(super) fn encode_fact(fact: &Fact) -> proto::Fact {
    let claim = match &fact.claim {
        Claim::Invariant(invariant) => fact::Claim::Invariant(encode_invariant(invariant)),
        Claim::Step(step) => fact::Claim::Step(encode_invariant(step)),
        Claim::Clean { objectives, cycles } => fact::Claim::Clean(proto::Clean {
            objectives: encode_objectives(objectives),
            cycles: encode_cycles(cycles),
        }),
        Claim::Trace(trace) => fact::Claim::Trace(encode_trace(trace)),
        Claim::Derived(derivation) => fact::Claim::Derived(proto::Derivation {
            model: Bytes::from_owner(derivation.model.blob()),
            inputs: encode_nodes(&derivation.inputs),
            latches: derivation.latches.iter().map(|lit| lit.code()).collect(),
            inherited: encode_lemmas(&derivation.inherited),
        }),
    };
    proto::Fact { model: encode_digest(fact.model.0), claim: Some(claim) }
}

pub(super) fn decode_fact(fact: proto::Fact) -> Result<Fact, Malformed> {
    let claim = match required(fact.claim, "claim")? {
        fact::Claim::Invariant(invariant) => Claim::Invariant(decode_invariant(invariant)?),
        fact::Claim::Step(step) => Claim::Step(decode_invariant(step)?),
        fact::Claim::Clean(clean) => {
            Claim::Clean { objectives: decode_objectives(clean.objectives)?, cycles: decode_cycles(clean.cycles)? }
        }
        fact::Claim::Trace(trace) => Claim::Trace(decode_trace(trace)?),
        fact::Claim::Derived(derivation) => Claim::Derived(Arc::new(Derivation {
            model: Arc::new(Model::from_blob(&derivation.model)?),
            inputs: decode_nodes(&derivation.inputs),
            latches: derivation.latches.into_iter().map(Lit::from_code).collect(),
            inherited: decode_lemmas(derivation.inherited)?,
        })),
    };
    Ok(Fact { model: decode_model_id(&fact.model)?, claim })
}

pub fn encode_entry(entry: &Entry) -> proto::JournalEntry {
    let (body, by) = match entry {
        Entry::Fact(fact, by) => (journal_entry::Body::Fact(encode_fact(fact)), encode_method(*by)),
        Entry::Borrowed { model, from } => {
            let from = from.iter().map(|id| encode_digest(id.0)).collect();
            (journal_entry::Body::Borrowed(journal_entry::Borrowed { model: encode_digest(model.0), from }), 0)
        }
    };
    proto::JournalEntry { body: Some(body), by }
}

pub fn decode_entry(entry: proto::JournalEntry) -> Result<Entry, Malformed> {
    Ok(match required(entry.body, "body")? {
        journal_entry::Body::Fact(fact) => Entry::Fact(decode_fact(fact)?, decode_method(entry.by)?),
        journal_entry::Body::Borrowed(loan) => Entry::Borrowed {
            model: decode_model_id(&loan.model)?,
            from: loan.from.iter().map(|id| decode_model_id(id)).collect::<Result<_, _>>()?,
        },
    })
}
