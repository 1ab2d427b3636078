//! A model as bytes (a *blob*), in the layout that `proto/lockstep/v1/facts.proto` describes. These bytes are stored on
//! disk, so the layout must stay stable.

use lockstep_netlist::{Aig, Lit};

use crate::{Objective, ObjectiveId};

/// The most inputs that a blob may declare. Inputs take no room in it, so nothing else bounds what its header can make
/// a reader allocate.
const MAX_INPUTS: usize = 1 << 24;

pub(crate) fn encode(aig: &Aig, constraint: Lit, objectives: &[Objective]) -> Vec<u8> {
    let mut words = Vec::from([aig.inputs().len(), aig.latches().len(), aig.size()].map(|count| count as u32));
    words.extend(aig.latches().iter().flat_map(|latch| [latch.next.code(), latch.init.map_or(2, u32::from)]));
    words.extend(aig.gate_fanins().as_flattened().iter().map(|lit| lit.code()));
    words.push(constraint.code());
    words.extend(objectives.iter().flat_map(|objective| [objective.id.index() as u32, objective.bad.code()]));
    words.into_iter().map(u32::to_le_bytes).collect::<Vec<_>>().into_flattened()
}

pub(crate) fn decode(bytes: &[u8]) -> Result<(Aig, Lit, Vec<Objective>), String> {
    let malformed = |what: &str| format!("a model is malformed: {what}");
    let (words, rest) = bytes.as_chunks::<4>();
    let words: Vec<u32> = words.iter().map(|&word| u32::from_le_bytes(word)).collect();
    let sections = || {
        let (header, body) = words.split_first_chunk::<3>().filter(|_| rest.is_empty())?;
        let [inputs, latches, size] = header.map(|count| count as usize);
        let (latches, body) = body.split_at_checked(2 * latches)?;
        let (gates, body) = body.split_at_checked(2 * size.checked_sub(1 + inputs + latches.len() / 2)?)?;
        let (&constraint, objectives) = body.split_first().filter(|(_, rest)| rest.len() % 2 == 0)?;
        Some((inputs, size, [latches, gates, objectives].map(|words| words.as_chunks::<2>().0), constraint))
    };
    let (inputs, size, [latches, gates, objectives], constraint) =
        sections().ok_or_else(|| malformed("its length does not match its header"))?;
    if inputs > MAX_INPUTS {
        return Err(format!("a model has {inputs} inputs, and a cluster takes at most {MAX_INPUTS}"));
    }
    let below = |limit: usize, code: u32| {
        Some(Lit::from_code(code))
            .filter(|lit| lit.node().index() < limit)
            .ok_or_else(|| malformed("a signal refers to a node that is not defined"))
    };
    if latches.iter().any(|&[_, init]| init > 2) {
        return Err(malformed("a start value is not 0, 1 or 2"));
    }

    let mut aig = Aig::new(inputs, latches.iter().map(|&[_, init]| (init < 2).then_some(init == 1)));
    aig.graph.reserve(gates.len());
    for &[a, b] in gates {
        let next = aig.size();
        if a >= b || aig.graph.and(below(next, a)?, below(next, b)?).node().index() != next {
            return Err(malformed("a gate is trivial, repeated or has its fanins out of order"));
        }
    }
    for (position, &[next, _]) in latches.iter().enumerate() {
        aig.set_next(aig.latches()[position].node, below(size, next)?);
    }
    if !objectives.is_sorted_by(|a, b| a[0] < b[0]) {
        return Err(malformed("its objectives are out of order"));
    }
    let objective = |&[id, bad]: &[u32; 2]| Ok(Objective { id: ObjectiveId::new(id as usize), bad: below(size, bad)? });
    Ok((aig, below(size, constraint)?, objectives.iter().map(objective).collect::<Result<_, String>>()?))
}
