//! The wire format of the reports that workers send about their tasks.

use std::sync::Arc;

use bytes::Bytes;
use lockstep_netlist::{Lit, Node};
use lockstep_proto::v1::ended::How;
use lockstep_proto::v1::report::Body;
use lockstep_proto::v1::{self as proto};
use lockstep_task::{AttemptId, Checked, Ending, Hint, Model, Part, Puzzle, Report, Round, RoundId, Share};

use super::facts::{
    decode_digest, decode_fact, decode_nodes, decode_objectives, encode_digest, encode_fact, encode_nodes,
    encode_objectives, pairs,
};
use super::{MAX_OBJECTIVES, Malformed, required, shorten};

const MAX_CAUSE_BYTES: usize = 1024;

fn encode_classes(classes: &[(Node, Lit)]) -> Vec<u32> {
    classes.iter().flat_map(|(node, lit)| [node.index() as u32, lit.code()]).collect()
}

fn decode_classes(words: &[u32]) -> Result<Vec<(Node, Lit)>, Malformed> {
    let pairs = pairs(words)?;
    if !pairs.is_sorted_by(|a, b| a[0] < b[0]) {
        return Err("candidates are out of order".into());
    }
    Ok(pairs.iter().map(|&[node, lit]| (Node::new(node as usize), Lit::from_code(lit))).collect())
}

pub(super) fn encode_share(Share { round, members }: &Share) -> proto::Share {
    let (candidates, members) = (encode_classes(&round.candidates), encode_nodes(members));
    let (puzzle, enumerate) = round
        .puzzle
        .as_ref()
        .map(|puzzle| (Bytes::from_owner(puzzle.circuit.blob()), puzzle.is_enumerated))
        .unwrap_or_default();
    proto::Share { round: encode_digest(round.id.0), base: round.base, candidates, members, puzzle, enumerate }
}

pub(super) fn decode_share(share: proto::Share) -> Result<Share, Malformed> {
    let (id, candidates) = (RoundId(decode_digest(&share.round)?), decode_classes(&share.candidates)?);
    let circuit = (!share.puzzle.is_empty()).then(|| Model::from_blob(&share.puzzle)).transpose()?;
    if circuit.as_ref().is_some_and(|circuit| !circuit.aig().latches().is_empty() || circuit.objectives().len() != 1) {
        return Err("a puzzle has latches, or not just one objective".into());
    }
    let puzzle = circuit.map(|circuit| Puzzle { circuit: Arc::new(circuit), is_enumerated: share.enumerate });
    Ok(Share {
        round: Arc::new(Round { id, base: share.base, candidates, puzzle }),
        members: decode_nodes(&share.members),
    })
}

pub(super) fn encode_checked(Checked { round, valid, moved }: &Checked) -> proto::Checked {
    proto::Checked { round: encode_digest(round.0), valid: encode_nodes(valid), moved: encode_classes(moved) }
}

pub(super) fn decode_checked(checked: proto::Checked) -> Result<Arc<Checked>, Malformed> {
    let (round, moved) = (RoundId(decode_digest(&checked.round)?), decode_classes(&checked.moved)?);
    Ok(Arc::new(Checked { round, valid: decode_nodes(&checked.valid), moved }))
}

fn decode_parts(parts: proto::Parts) -> Result<Vec<Part>, Malformed> {
    let mut room = MAX_OBJECTIVES;
    let decode = |part: proto::parts::Part| {
        let objectives = decode_objectives(part.objectives)?;
        room = room.checked_sub(objectives.len().max(1)).ok_or("parts have too many objectives")?;
        Ok(Part { objectives, size: part.size.try_into().unwrap_or(usize::MAX) })
    };
    parts.parts.into_iter().map(decode).collect()
}

pub fn encode_report(report: &Report) -> proto::Report {
    let ended = |how: How, cause| Body::Ended(proto::Ended { how: how.into(), cause: shorten(cause, MAX_CAUSE_BYTES) });
    let part =
        |part: &Part| proto::parts::Part { objectives: encode_objectives(&part.objectives), size: part.size as u64 };
    let body = match report {
        Report::Fact(_, fact) => Body::Fact(encode_fact(fact)),
        Report::Hint(_, Hint::Parts(parts)) => Body::Parts(proto::Parts { parts: parts.iter().map(part).collect() }),
        Report::Hint(_, Hint::Offer(share)) => Body::Offer(encode_share(share)),
        Report::Hint(_, Hint::RoundOver) => Body::RoundOver(Default::default()),
        Report::Hint(_, Hint::Checked(checked)) => Body::Checked(encode_checked(checked)),
        Report::Ended(_, Ending::Paused) => ended(How::Paused, ""),
        Report::Ended(_, Ending::Exhausted) => ended(How::Exhausted, ""),
        Report::Ended(_, Ending::Crashed(cause)) => ended(How::Crashed, cause),
    };
    proto::Report { attempt: report.attempt().0, body: Some(body) }
}

pub fn decode_report(report: proto::Report) -> Result<Report, Malformed> {
    let attempt = AttemptId(report.attempt);
    Ok(match required(report.body, "body")? {
        Body::Fact(fact) => Report::Fact(attempt, decode_fact(fact)?),
        Body::Parts(parts) => Report::Hint(attempt, Hint::Parts(decode_parts(parts)?)),
        Body::Offer(share) => Report::Hint(attempt, Hint::Offer(decode_share(share)?)),
        Body::RoundOver(_) => Report::Hint(attempt, Hint::RoundOver),
        Body::Checked(checked) => Report::Hint(attempt, Hint::Checked(decode_checked(checked)?)),
        Body::Ended(ended) => Report::Ended(attempt, decode_ending(&ended)?),
    })
}

pub fn decode_ending(ended: &proto::Ended) -> Result<Ending, Malformed> {
    match ended.how() {
        How::Unspecified => required(None, "how"),
        How::Paused => Ok(Ending::Paused),
        How::Exhausted => Ok(Ending::Exhausted),
        How::Crashed => Ok(Ending::Crashed(shorten(&ended.cause, MAX_CAUSE_BYTES))),
    }
}
