//! The result of a check: its evidence, as a `Case`, and the further details that a report gives.

use std::sync::Arc;

use lockstep_evidence::{Case, Finding, Proof, Refutation, Replay};
use lockstep_netlist::Trace;
use lockstep_notions::{Argument, Options, Problem, Verdict};
use lockstep_task::Method;

use crate::sliced::SliceTally;

#[derive(Clone)]
pub struct Outcome {
    pub case: Case,
    /// The deciding engine and the checked depth for each output, in the order of the outputs.
    pub credits: Vec<Credit>,
    /// Why something is undecided, if it is.
    pub reason: String,
    /// Whether it is proved that no difference can show before the one found.
    pub is_shortest: bool,
    /// For each output, whether some run was seen to compare it. The list is empty if no vacuity check was made, or
    /// only a simulation that found no such run.
    pub compared: Vec<bool>,
    /// The counts of slices and cuts, if the last job was solved in slices.
    pub slices: Option<SliceTally>,
    /// Counterexamples that may be spurious, because they rest on a guessed start state or an approximate encoding.
    /// Each ends in its failing cycle, and the shortest comes first.
    pub(crate) suspect_traces: Vec<Trace>,
    /// The first cycle in which the encoding that was tried can fail, if that is known. No real difference is earlier.
    pub(crate) earliest: Option<u32>,
    /// Whether a counterexample has reached the miter's limit.
    pub(crate) has_reached_limit: bool,
    /// The options under which the check is to go on, with a miter that leaves out fewer runs.
    pub(crate) refined: Option<Box<Options>>,
}

#[derive(Clone, Copy, Default)]
pub struct Credit {
    pub engine: Option<Method>,
    /// The output is proved not to differ in any cycle below this one.
    pub clean: u32,
}

impl Outcome {
    pub(crate) fn open(problem: &Arc<Problem>, reason: &str) -> Outcome {
        Outcome {
            case: Case::open(problem.clone()),
            credits: vec![Credit::default(); problem.outputs.len()],
            reason: reason.into(),
            is_shortest: false,
            compared: Vec::new(),
            slices: None,
            suspect_traces: Vec::new(),
            earliest: None,
            has_reached_limit: false,
            refined: None,
        }
    }

    /// The outcome for a refutation of the notion as a whole, and not of single outputs. Each output that differs in
    /// the replay fails, and the others are undecided.
    pub(crate) fn refuted(
        problem: &Arc<Problem>,
        replay: Replay,
        refutation: (Refutation, Option<Arc<Proof>>),
        engine: Option<Method>,
    ) -> Outcome {
        let mut outcome = Outcome::open(
            problem,
            "one start state must match all outputs at once, so the other outputs have no separate verdict",
        );
        let finding =
            |failure: &Option<u32>| failure.map_or(Finding::Open, |cycle| Finding::Fails { cycle, replay: 0 });
        outcome.case.findings = replay.failures.iter().map(finding).collect();
        outcome.credits.iter_mut().for_each(|credit| credit.engine = engine);
        (outcome.case.replays, outcome.case.refutation) = (Arc::new(vec![replay]), Some(refutation));
        outcome
    }

    /// The outcome in which the outputs fail that do so in a replay, if any does. The others are undecided.
    pub(crate) fn of_replay(problem: &Arc<Problem>, replay: Replay, engine: Option<Method>) -> Option<Outcome> {
        let mut outcome = Outcome::open(problem, "the search that found the difference decides no other output");
        outcome.case.replays = Arc::new(vec![replay]);
        outcome.take_replayed_failures(engine);
        Some(outcome).filter(Outcome::fails)
    }

    /// Makes each undecided output fail that does so in one of the replays.
    pub(crate) fn take_replayed_failures(&mut self, engine: Option<Method>) {
        for (position, replay) in self.case.replays.iter().enumerate() {
            for ((finding, credit), &failure) in
                self.case.findings.iter_mut().zip(&mut self.credits).zip(&replay.failures)
            {
                if let (Finding::Open, Some(cycle)) = (*finding, failure) {
                    (*finding, credit.engine) = (Finding::Fails { cycle, replay: position }, engine);
                }
            }
        }
    }

    /// Turns this outcome, which proves all outputs of another problem, into a proof of `problem`. `argument` says why
    /// the one implies the other.
    pub(crate) fn into_proof_of(self, problem: &Arc<Problem>, argument: Argument) -> Outcome {
        let proofs = self.case.argument.map(|(_, proofs)| proofs).unwrap_or_default();
        let case =
            Case { findings: self.case.findings, argument: Some((argument, proofs)), ..Case::open(problem.clone()) };
        Outcome { case, ..self }
    }

    /// Says so if the check is undecided because the miter leaves out runs, and no refinement helps.
    pub(crate) fn with_reason_of_limit(mut self) -> Outcome {
        let problem = &self.case.problem;
        if self.fails() || self.suspect_traces.is_empty() {
            return self;
        } else if problem.has_arrays() {
            self.reason = "the designs use a memory differently, or the proof needs to know what it holds, and no run \
                was found in which their outputs differ. With a smaller memory, as with -G, its words can be flops"
                .into();
        } else if self.has_reached_limit {
            self.reason = format!(
                "a design must be able to lead the other by more than {} words; raise --stream-lead",
                problem.options.lead
            );
        }
        self
    }

    pub(crate) fn fails(&self) -> bool {
        self.case.verdict() == Verdict::Fails
    }

    /// Whether the counterexample refutes `delay` for every number of cycles.
    pub(crate) fn is_endless(&self) -> bool {
        matches!(self.case.refutation, Some((Refutation::Unexplained { endless: true, .. }, _)))
    }

    pub(crate) fn is_decided(&self) -> bool {
        self.fails() || self.case.all_hold()
    }

    /// The engine that found the counterexample, whether that is a real difference or refutes only a guess.
    pub(crate) fn finder(&self) -> Option<Method> {
        let mut others =
            self.case.findings.iter().zip(&self.credits).filter(|(finding, _)| **finding != Finding::Holds);
        others.find_map(|(_, credit)| credit.engine)
    }

    /// The counterexample that is reported, cut off after the cycle of its first difference.
    pub(crate) fn failing_trace(&self) -> Option<Trace> {
        let (_, cycle, replay) = self.case.first_failure()?;
        Some(until(&replay.trace, cycle))
    }
}

pub(crate) fn until(trace: &Trace, last: u32) -> Trace {
    Trace { start: trace.start.clone(), inputs: trace.inputs[..=last as usize].to_vec() }
}
