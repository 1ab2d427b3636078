//! Decides `fsm`: finds a function in each direction that maps the states of one design to equivalent states of the
//! other, or finds a state that has no equivalent.
//!
//! State partitioning, which computes the classes of equivalent states with BDDs, decides small machines outright. For
//! larger ones the functions are guessed as for `safe`, in both directions. Where a guess fails for a state, input
//! sequences rule out candidates for that state's counterpart, until one candidate is equivalent and corrects the
//! guess, or none is left.

use std::sync::Arc;

use fastrand::Rng;
use lockstep_evidence::{Bits, Explainer, Finding, Refusal, Refutation, Replay};
use lockstep_notions::{Argument, Encoding, Guess, Problem, Side};
use lockstep_task::Method;

use crate::guess::{Function, Guesser};
use crate::inquiry::Reply;
use crate::multiplex::most_flops;
use crate::race::Rival;
use crate::stimulus::random_rows;
use crate::tuning::fsm::{
    FIRST_SEQUENCE_CYCLES, MAX_CORRECTED_STATES, MAX_CORRECTED_TINY_STATES, PARTITION_FIRST_FLOPS, TINY_MACHINE_FLOPS,
};
use crate::tuning::race::PARTITIONING_HEAD_START;
use crate::{EncodedJob, Error, Inquiry, Outcome};

const UNDECIDED: &str = "no mapping between equivalent states of the two designs was found. State partitioning gave no \
    answer: the designs are too large for it or for its certificate, or the bdd engine is not selected";
const NO_CERTIFICATE: &str = "state partitioning finds the designs equivalent, but it has no short certificate, and \
    with --evidence only a checked proof counts";

enum Match {
    Found(Vec<bool>),
    None(Box<Outcome>),
    Unknown,
}

impl Inquiry<'_> {
    pub(crate) fn fsm(&self, problem: &Arc<Problem>, allowed: &[bool]) -> Result<Outcome, Error> {
        let mut inquiry = self.auxiliary();
        let mut rivals = Vec::new();
        if most_flops(problem) > PARTITION_FIRST_FLOPS {
            let work = |racer: &Inquiry| Ok(racer.fsm_by_partition(problem, allowed)?.filter(Outcome::is_decided));
            rivals.push(Rival { head_start: PARTITIONING_HEAD_START, work: Box::new(work) });
            inquiry.has_rivals = true;
        } else if let Some(outcome) = inquiry.fsm_by_partition(problem, allowed)? {
            return Ok(outcome);
        }
        let by_guesses = |racer: &Inquiry| racer.fsm_by_functions(problem, allowed, None);
        inquiry.race(|racer| Ok(by_guesses(racer)?.unwrap_or_else(|| Outcome::open(problem, UNDECIDED))), rivals)
    }

    fn fsm_by_partition(&self, problem: &Arc<Problem>, allowed: &[bool]) -> Result<Option<Outcome>, Error> {
        let Some(classes) = self.partition(problem) else { return Ok(None) };
        for side in problem.sides() {
            let Some(state) = classes.unmatched(problem, side) else { continue };
            return match self.find_match(
                problem,
                side,
                &state,
                vec![self.first_sequence(problem, allowed)],
                Some(Method::Bdd),
            )? {
                Match::None(refuted) => Ok(Some(*refuted)),
                Match::Found(_) => Err(Error::Internal("state partitioning missed an equivalent state".into())),
                Match::Unknown => Ok(None),
            };
        }
        if !self.settings.certify {
            let mut outcome = Outcome::open(problem, "");
            outcome.case.findings.fill(Finding::Holds);
            outcome.credits.iter_mut().for_each(|credit| credit.engine = Some(Method::Bdd));
            return Ok(Some(outcome));
        }
        let functions = problem.sides().map(|side| classes.counterpart(problem, side)).collect::<Option<Vec<Guess>>>();
        let certified = functions.map(|functions| self.fsm_by_functions(problem, allowed, Some(&functions)));
        let certified = certified.transpose()?.flatten();
        if certified.is_none() {
            self.warn(NO_CERTIFICATE);
        }
        Ok(certified.or_else(|| Some(Outcome::open(problem, NO_CERTIFICATE))))
    }

    /// Proves `safe` in both directions, under the functions that are `given` or else under guesses. A state for which
    /// a function fails either has no equivalent, which refutes `fsm`, or is used to correct the guess. Returns `None`
    /// if that leaves the problem undecided.
    fn fsm_by_functions(
        &self,
        problem: &Arc<Problem>,
        allowed: &[bool],
        given: Option<&[Guess]>,
    ) -> Result<Option<Outcome>, Error> {
        let limit =
            if most_flops(problem) > TINY_MACHINE_FLOPS { MAX_CORRECTED_STATES } else { MAX_CORRECTED_TINY_STATES };
        let corrections = if given.is_some() { 0 } else { limit };
        let mut halves: Vec<(Guess, Outcome)> = Vec::new();
        for side in problem.sides() {
            let safe = Arc::new(problem.explained_by(side)?);
            let mut guess = given.map_or_else(
                || Guesser::new(&safe, self).next(self, false).map(|best| best.guess).unwrap_or_default(),
                |functions| functions[side as usize].clone(),
            );
            for _ in 0..=corrections {
                let outcome =
                    self.attempt(&safe, &EncodedJob::new(&safe, Encoding::Folded(guess.clone()), &self.settings)?)?;
                if outcome.case.all_hold() {
                    halves.push((guess, outcome));
                    break;
                }
                let Some(trace) = outcome.failing_trace().or(outcome.suspect_traces.first().cloned()) else { break };
                let state = safe.part(Side::Impl, &trace.start);
                let sequences = vec![trace.inputs.clone(), self.first_sequence(problem, allowed)];
                match self.find_match(problem, side.other(), state, sequences, outcome.finder())? {
                    Match::None(refuted) => return Ok(Some(*refuted)),
                    Match::Found(other) => guess = Function::of(&safe, &guess).mended(&safe, state, &other).guess(),
                    Match::Unknown => break,
                }
            }
        }
        let Ok([(forward, first), (backward, second)]) = <[_; 2]>::try_from(halves) else { return Ok(None) };
        let mut outcome = first.into_proof_of(problem, Argument::Mutual([forward, backward]));
        let converse = second.case.argument.into_iter().flat_map(|(_, proofs)| proofs);
        outcome.case.argument.iter_mut().for_each(|(_, proofs)| proofs.extend(converse.clone()));
        Ok(Some(outcome))
    }

    fn first_sequence(&self, problem: &Problem, allowed: &[bool]) -> Vec<Vec<bool>> {
        random_rows(problem, allowed, FIRST_SEQUENCE_CYCLES, &mut Rng::with_seed(self.settings.seed))
    }

    /// Tries to refute `fsm` with inputs under which the outputs differ from every pair of states. Any state of the
    /// impl then has no equivalent, so the all-zero state is used.
    pub(crate) fn refute_by_any_state(
        &self,
        problem: &Arc<Problem>,
        rows: Vec<Vec<bool>>,
        engine: Option<Method>,
    ) -> Result<Option<Outcome>, Error> {
        let state = vec![false; problem.designs[1].netlist.flops.len()];
        let found = self.find_match(problem, Side::Impl, &state, vec![rows], engine)?;
        Ok(if let Match::None(refuted) = found { Some(*refuted) } else { None })
    }

    /// Looks for a state of the other design that is equivalent to `state`, a state of `side`. The input sequences in
    /// `pending` are used first to rule out candidates.
    fn find_match(
        &self,
        problem: &Arc<Problem>,
        side: Side,
        state: &[bool],
        mut pending: Vec<Vec<Vec<bool>>>,
        engine: Option<Method>,
    ) -> Result<Match, Error> {
        let pair = |other: &[bool], rows| {
            problem.trace(if side == Side::Spec { [state, other] } else { [other, state] }, rows)
        };
        let (mut explainer, mut sequences) = (Explainer::new(problem, side.other()), Vec::new());
        pending.reverse();
        loop {
            let rows = match pending.pop() {
                Some(rows) => rows,
                None => match self.ask(
                    "are two states equivalent?",
                    problem.started_at(&pair(&explainer.nearest, Vec::new()).start),
                )? {
                    Reply::Holds(_) => return Ok(Match::Found(explainer.nearest)),
                    Reply::Fails(trace, _) => trace.inputs,
                    Reply::Unknown => return Ok(Match::Unknown),
                },
            };
            let replay = Replay::run(problem, pair(&[], rows))?;
            let gap = match explainer.add(&replay, &|| self.is_stopped()) {
                Err(Refusal::Stopped) => return Ok(Match::Unknown),
                gap => gap?,
            };
            let rows = &replay.trace.inputs[..gap.map_or(replay.cycles, |cycle| cycle + 1) as usize];
            sequences.push(rows.iter().cloned().map(Bits).collect());
            if gap.is_some() {
                let shown = Replay::run(problem, pair(&explainer.nearest, rows.to_vec()))?;
                let refutation = (Refutation::Unmatched { side, sequences }, None);
                return Ok(Match::None(Box::new(Outcome::refuted(problem, shown, refutation, engine))));
            }
        }
    }
}
