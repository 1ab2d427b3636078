//! Composes the results of the slices into the answer for the whole problem.

use std::sync::Arc;

use lockstep_netlist::Lit;
use lockstep_task::{Answer, Conclusion, Invariant, Lemma, ProofStep, Standing};

use crate::claims::{ClaimId, Claims, Kind, State};
use crate::whole::Failures;
use crate::{Tally, Whole};

/// What is kept of a slice after its job has ended.
pub(crate) struct Solved {
    pub assumed: Vec<ClaimId>,
    /// The steps of the slice's proof, beginning with its derivation from the whole model. The list is empty unless a
    /// certificate is wanted, and is emptied once a claim that the slice assumed is removed.
    pub proof: Vec<ProofStep>,
}

/// For each slice, whether its proofs count: it proves some claim, and every claim that it assumes is proved by a slice
/// whose proofs count too.
fn valid_slices(claims: &Claims, solved: &[Solved]) -> Vec<bool> {
    let (mut proves, mut readers) = (vec![Vec::new(); solved.len()], vec![Vec::new(); claims.len()]);
    let mut unproved = Vec::new();
    for (id, claim) in claims.iter() {
        match claim.state {
            State::Proved(slice, _) => proves[slice.0].push(id),
            _ => unproved.push(id),
        }
    }
    for (slice, result) in solved.iter().enumerate() {
        result.assumed.iter().for_each(|id| readers[id.index()].push(slice));
    }
    while let Some(id) = unproved.pop() {
        readers[id.index()].iter().for_each(|&slice| unproved.append(&mut proves[slice]));
    }
    proves.iter().map(|claims| !claims.is_empty()).collect()
}

/// Builds the answer. It is `Settled` if each objective is decided or a counterexample ends the job; if not, its
/// conclusion is `otherwise`. It also records in `tally` the slices, cuts and constraints whose proofs count.
pub(crate) fn compose(
    whole: &Whole,
    claims: &Claims,
    solved: Vec<Solved>,
    failures: Failures,
    otherwise: Conclusion,
    tally: &mut Tally,
) -> Answer {
    let is_valid = valid_slices(claims, &solved);
    // Every claim that is neither proved nor removed is clean below this cycle, so no live claim fails there.
    let open = claims.live().filter(|(_, claim)| !matches!(claim.state, State::Proved(..)));
    let clean = open.map(|(_, claim)| claim.clean.map_or(0, |(_, cycles)| cycles)).min().unwrap_or(0);
    let failing =
        |&failure| Standing { clean: if Option::is_some(&failure) { 0 } else { clean }, proved_by: None, failure };
    let mut standings: Vec<Standing> = failures.by_objective.iter().map(failing).collect();

    let mut relation = Invariant { depth: 1, ..Invariant::default() };
    tally.constraints = vec![false; whole.constraints.len()];
    for (_, claim) in claims.iter() {
        let State::Proved(slice, engine) = claim.state else { continue };
        match claim.kind {
            _ if !is_valid[slice.0] => {}
            Kind::Cut { member, leader } => {
                relation.lemmas.push(Lemma::Equal(leader, member.lit()));
                tally.cuts += 1;
            }
            Kind::Constraint(position) => {
                relation.lemmas.push(Lemma::Equal(claim.sides[0], Lit::TRUE));
                tally.constraints[position] = true;
            }
            Kind::Objective(id) => {
                relation.proves.push(id);
                standings[id.index()].proved_by = Some(engine);
            }
        }
    }
    tally.slices = is_valid.iter().filter(|&&is_valid| is_valid).count();
    let steps = solved.into_iter().zip(is_valid).filter(|(_, is_valid)| *is_valid).flat_map(|(result, _)| result.proof);
    let proof = steps.chain([ProofStep::Invariant(whole.model.id(), Arc::new(relation))]).collect();
    let is_settled = failures.is_enough()
        || standings.iter().all(|standing| standing.proved_by.is_some() || standing.failure.is_some());
    let conclusion = if is_settled { Conclusion::Settled } else { otherwise };
    Answer { conclusion, standings, traces: failures.traces, proof, warnings: Vec::new() }
}
