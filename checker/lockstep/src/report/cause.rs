//! Where a counterexample has its origin: in the flops that first diverge, in start values, or in a parallel `case`.

use lockstep_correspondence::Correspondence;
use lockstep_evidence::{Relevance, Replay};
use lockstep_notions::{Problem, Side, Tie};

use super::terms::listed;

/// The flops whose values a counterexample compares. Names that a state machine keeps in a new code pair nothing.
pub(super) fn compared_pairs(problem: &Problem, correspondence: Option<&Correspondence>) -> Vec<Tie> {
    let is_written = |tie: &Tie| tie.spec < problem.designs[0].flops && tie.implementation < problem.designs[1].flops;
    match correspondence.filter(|correspondence| correspondence.is_likely()) {
        Some(correspondence) => correspondence.pairs().filter(is_written).collect(),
        None => problem.named_pairs(),
    }
}

/// What matters to a failure. Where Lockstep has chosen the spec's start state, that choice may part any flops. So the
/// divergence is then taken from the run in which the spec starts like the impl, which fails no later.
pub(super) fn relevance(
    problem: &Problem,
    (output, cycle, replay): (usize, u32, &Replay),
    correspondence: Option<&Correspondence>,
    pairs: &[Tie],
) -> Relevance {
    let mut relevance = replay.relevance(problem, output, cycle, pairs);
    let choice = problem.choice_cycle();
    if let Some(correspondence) = correspondence
        .filter(|_| problem.guesses_start() && problem.chooses_start() && (choice..Relevance::CYCLES).contains(&cycle))
    {
        let in_impl = replay.state(Side::Impl, choice);
        let mut in_spec = correspondence.spec_state(&in_impl);
        pairs.iter().for_each(|tie| in_spec[tie.spec] = in_impl[tie.implementation] ^ tie.inverted);
        relevance.divergence = Replay::beside(problem, replay.trace.clone(), &in_spec).ok().and_then(|tied| {
            let failures = tied.failures.iter().enumerate().filter_map(|(other, last)| Some((other, (*last)?)));
            let (output, last) = failures.min_by_key(|&(other, _)| other != output)?;
            tied.relevance(problem, output, last, pairs).divergence
        });
    }
    relevance
}

/// Says so if the difference needs flops of the impl to power up at other values than the spec declares for them.
pub(super) fn lost_start_values(
    problem: &Problem,
    correspondence: &Correspondence,
    relevance: &Relevance,
) -> Option<String> {
    let (inits, mut declared) = (problem.inits(Side::Spec), vec![None; problem.designs[1].netlist.flops.len()]);
    for tie in correspondence.pairs() {
        declared[tie.implementation] = inits[tie.spec].map(|value| (tie.spec, value ^ tie.inverted));
    }
    let lost =
        relevance.starts[1].iter().filter_map(|&(flop, value)| declared[flop].filter(|&(_, wanted)| wanted != value));
    let names = Vec::from_iter(lost.map(|(flop, _)| problem.designs[0].netlist.flops[flop].name.clone()));
    (!names.is_empty()).then(|| {
        format!(
            "the spec declares start values that the impl's flops do not have, and the trace starts them otherwise: {}",
            listed(&names)
        )
    })
}

/// Says so if the failing points come of what synthesis has made of a parallel `case`.
pub(super) fn assumed_cases(correspondence: &Correspondence) -> Option<String> {
    (!correspondence.assumed_cases.is_empty()).then(|| {
        format!(
            "the failing points pass wherever at most one item matches in the parallel case at {}. The spec promises \
             that only in cycles that run the case, and the impl relies on it in others too",
            listed(&correspondence.assumed_cases)
        )
    })
}
