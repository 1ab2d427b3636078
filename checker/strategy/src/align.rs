//! Decides `align`: grows an input sequence until it *aligns* every pair of a spec state and an impl state, which is to
//! take it to a pair of equivalent states; or finds a pair that no sequence aligns.
//!
//! The search begins with a sequence that takes as many flops out of X as it can, and asks for a `post-reboot` proof
//! under it. A counterexample gives a pair that is not equivalent after the sequence. For that pair a second,
//! distinguishing sequence grows. Either it comes to tell apart every pair that is reachable from there, which refutes
//! the notion; or an equivalent pair is reached, and the path to it extends the first sequence. Equivalent pairs stay
//! equivalent and pairs that are told apart stay so, so each step gains a pair, and both loops end.

use std::sync::Arc;

use fastrand::Rng;
use lockstep_evidence::{Refutation, Replay};
use lockstep_netlist::Trace;
use lockstep_notions::{Argument, Problem, Stimulus};

use crate::initialise::Initialiser;
use crate::inquiry::Reply;
use crate::stimulus::{pinned, random_rows, state_after};
use crate::tuning::align::{FIRST_REFUTATION_TIME, MAX_PADDED_CYCLES, MAX_SEQUENCE_CYCLES, PADDING_CYCLES};
use crate::{Error, Inquiry, Outcome};

type Rows = Vec<Vec<bool>>;

enum Alignment {
    /// These input vectors take the pair of states to a pair of equivalent states.
    Aligned(Rows),
    Unalignable(Box<Outcome>),
    Unknown,
}

impl Inquiry<'_> {
    pub(crate) fn align(&self, problem: &Arc<Problem>, allowed: &[bool]) -> Result<Outcome, Error> {
        let inquiry = self.auxiliary();
        let mut initialiser = Initialiser::new(problem)?;
        initialiser.simulate(self);
        // The sequence must be usable with `--reboot`, which takes no empty one.
        let mut rows = if initialiser.rows.is_empty() { vec![allowed.to_vec()] } else { initialiser.rows.clone() };
        let mut initialiser = Some(initialiser);
        while rows.len() <= MAX_SEQUENCE_CYCLES && !self.is_stopped() {
            let sequence = Stimulus::of(&problem.inputs, &rows);
            let rebooted = Arc::new(problem.rebooted(&sequence)?);
            let outcome = inquiry.attempt_plain(&rebooted)?;
            if outcome.case.all_hold() {
                let encoding = inquiry.plain_encoding(&rebooted);
                return Ok(outcome.into_proof_of(problem, Argument::Aligned { sequence, encoding }));
            }
            let Some(Trace { mut start, inputs }) = outcome.failing_trace() else {
                return Ok(Outcome::open(problem, self.undecided_reason()));
            };
            start.truncate(problem.safety.aig.latches().len());
            let (opening, distinguishing) = inputs.split_at(rebooted.opening as usize);
            let pair = state_after(&problem.safety.aig, &start, opening);
            if let Some(mut initialiser) = initialiser.take() {
                // If the sequence takes each design to one state from every start, this trace tells every pair of
                // states apart.
                let whole = Trace { start, inputs: inputs.clone() };
                if let Some(refuted) =
                    self.within(FIRST_REFUTATION_TIME, |limited| limited.refute_alignment(problem, whole))?
                {
                    return Ok(refuted);
                } else if initialiser.search(self)? {
                    rows = initialiser.rows;
                    continue;
                }
            }
            match self.follow_pair(problem, Trace { start: pair, inputs: distinguishing.to_vec() }, allowed)? {
                Alignment::Aligned(more) => rows = [opening, &more].concat(),
                Alignment::Unalignable(outcome) => return Ok(*outcome),
                Alignment::Unknown => break,
            }
        }
        let too_long = format!(
            "no aligning sequence of up to {MAX_SEQUENCE_CYCLES} cycles was found, and no pair of states was shown to \
             have none"
        );
        Ok(Outcome::open(problem, if rows.len() > MAX_SEQUENCE_CYCLES { &too_long } else { self.undecided_reason() }))
    }

    /// Finds out whether the pair of states in which `distinguishing` starts can be aligned. The trace's inputs must
    /// make the outputs of that pair differ.
    fn follow_pair(
        &self,
        problem: &Arc<Problem>,
        mut distinguishing: Trace,
        allowed: &[bool],
    ) -> Result<Alignment, Error> {
        let (aig, mut rng) = (&problem.safety.aig, Rng::with_seed(self.settings.seed));
        while distinguishing.inputs.len() <= MAX_SEQUENCE_CYCLES {
            let mut path = match self.separate(problem, &distinguishing)? {
                Ok(refuted) => return Ok(Alignment::Unalignable(Box::new(refuted))),
                Err(Some(path)) => path,
                Err(None) => break,
            };
            path.pop();
            path =
                path.into_iter().map(|row| pinned(problem, row)).chain(distinguishing.inputs.iter().cloned()).collect();
            match self.ask(
                "are two states equivalent?",
                problem.started_at(&state_after(aig, &distinguishing.start, &path)),
            )? {
                Reply::Holds(_) => return Ok(Alignment::Aligned(path)),
                Reply::Fails(trace, _) => {
                    distinguishing.inputs.extend(trace.inputs.into_iter().map(|row| pinned(problem, row)));
                    let padding = PADDING_CYCLES.min(MAX_PADDED_CYCLES.saturating_sub(distinguishing.inputs.len()));
                    distinguishing.inputs.extend(random_rows(problem, allowed, padding, &mut rng));
                }
                Reply::Unknown => break,
            }
        }
        Ok(Alignment::Unknown)
    }

    /// Refutes `align` if the trace's inputs tell apart every pair of states that is reachable from its start. If not,
    /// the inner error holds the inputs that lead to a pair which they do not tell apart, or `None` if the job is
    /// undecided.
    fn separate(&self, problem: &Arc<Problem>, trace: &Trace) -> Result<Result<Outcome, Option<Rows>>, Error> {
        Ok(match self.ask("can a pair of states be aligned?", problem.separation(trace))? {
            Reply::Holds(proof) => {
                let replay = Replay::run(problem, trace.clone())?;
                Ok(Outcome::refuted(problem, replay, (Refutation::Separated, Some(proof)), None))
            }
            Reply::Fails(trace, _) => Err(Some(trace.inputs)),
            Reply::Unknown => Err(None),
        })
    }

    pub(crate) fn refute_alignment(&self, problem: &Arc<Problem>, trace: Trace) -> Result<Option<Outcome>, Error> {
        Ok(self.separate(problem, &trace)?.ok())
    }
}
