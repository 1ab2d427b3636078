//! The results of a check, together with the counterexamples and proofs that support them.

use std::sync::Arc;

use lockstep_netlist::{Safety, Trace};
use lockstep_notions::{Argument, Problem, Side, Verdict};
use lockstep_task::{Model, ProofStep};
use serde::{Deserialize, Serialize};

use crate::{Audit, Replay};

#[derive(Clone)]
pub struct Case {
    pub problem: Arc<Problem>,
    /// The finding for each output, in the order of the problem's outputs.
    pub findings: Vec<Finding>,
    pub replays: Arc<Vec<Replay>>,
    /// The argument that proves the outputs that hold, and a proof of each of its obligations.
    pub argument: Option<(Argument, Vec<Arc<Proof>>)>,
    /// Why the case's single replay refutes the notion, where replaying alone does not show that. Some refutations need
    /// a proof, which comes with them.
    pub refutation: Option<(Refutation, Option<Arc<Proof>>)>,
    pub comparison: Comparison,
    /// The results for the constraints and design properties. They do not affect the verdict.
    pub audit: Option<Audit>,
}

/// What was found for one output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finding {
    Holds,
    /// The output fails in `cycle` of the counterexample at index `replay` of `Case::replays`.
    Fails {
        cycle: u32,
        replay: usize,
    },
    Open,
}

/// The steps by which the engines proved `safety`. A certificate can be made of them if the engines were asked to keep
/// them.
pub struct Proof {
    pub safety: Safety,
    pub root: Arc<Model>,
    pub steps: Vec<ProofStep>,
}

/// The result of the vacuity check: whether any run reaches a cycle in which an output is compared.
#[derive(Clone)]
pub enum Comparison {
    /// Between them, these runs compare an output of each of `Problem::groups`.
    Happens(Vec<Trace>),
    /// No run compares an output of the group at this position, as this proof of `Problem::comparison` shows.
    Never(usize, Arc<Proof>),
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "lowercase")]
pub enum Refutation {
    /// `safe` and `delay`: no state of the spec explains the impl's run.
    Unexplained {
        /// The state of the spec that matches the impl's outputs for the most cycles. The counterexample is replayed
        /// with the spec in this state.
        nearest: Bits,
        /// Whether some states of the spec do explain the run, but only unreachable ones. Showing that takes a proof of
        /// `Problem::reproduction`.
        unreachable: bool,
        /// Whether the run refutes `delay:N` for every N.
        endless: bool,
    },
    /// `align`: the trace's inputs tell apart every pair of states that is reachable from its start, as a proof of
    /// `Problem::separation` shows.
    Separated,
    /// `fsm`: no state of the other design gives the same outputs, on all these input sequences, as the state in which
    /// the trace starts the design `side`.
    Unmatched { side: Side, sequences: Vec<Vec<Bits>> },
}

/// A vector of bits, which is serialised as a string of `0` and `1`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Bits(pub Vec<bool>);

impl TryFrom<String> for Bits {
    type Error = String;

    fn try_from(text: String) -> Result<Bits, String> {
        let bit =
            |digit| "01".contains(digit).then_some(digit == '1').ok_or_else(|| format!("`{digit}` is not 0 or 1"));
        text.chars().map(bit).collect::<Result<_, _>>().map(Bits)
    }
}

impl From<Bits> for String {
    fn from(bits: Bits) -> String {
        bits.0.iter().map(|&value| if value { '1' } else { '0' }).collect()
    }
}

impl Finding {
    pub fn verdict(self) -> Verdict {
        match self {
            Finding::Holds => Verdict::Holds,
            Finding::Fails { .. } => Verdict::Fails,
            Finding::Open => Verdict::Undecided,
        }
    }
}

impl Case {
    /// A case in which no output is decided yet.
    pub fn open(problem: Arc<Problem>) -> Case {
        Case {
            findings: vec![Finding::Open; problem.outputs.len()],
            replays: Arc::default(),
            argument: None,
            refutation: None,
            comparison: Comparison::Unknown,
            audit: None,
            problem,
        }
    }

    pub fn verdict(&self) -> Verdict {
        self.verdict_on(&self.findings)
    }

    /// The verdict that these findings would give. Only an equivalence check can be vacuous: the properties of a single
    /// model hold even if no run meets its constraints.
    pub fn verdict_on(&self, findings: &[Finding]) -> Verdict {
        let compares = match self.comparison {
            _ if !self.problem.is_equivalence() => Some(true),
            Comparison::Happens(_) => Some(true),
            Comparison::Never(..) => Some(false),
            Comparison::Unknown => None,
        };
        Verdict::of_all(findings.iter().map(|finding| finding.verdict()), compares)
    }

    pub fn all_hold(&self) -> bool {
        self.findings.iter().all(|&finding| finding == Finding::Holds)
    }

    /// The output, the cycle and the counterexample of the failure with the lowest cycle.
    pub fn first_failure(&self) -> Option<(usize, u32, &Replay)> {
        let failures = self.findings.iter().enumerate().filter_map(|(output, finding)| match *finding {
            Finding::Fails { cycle, replay } => Some((output, cycle, &self.replays[replay])),
            _ => None,
        });
        failures.min_by_key(|&(_, cycle, _)| cycle)
    }

    /// Reopens every finding that rests on a proof, that is, the outputs and goals that hold, and the failures whose
    /// refutation needs a proof. It also forgets the argument and the result of the vacuity check.
    pub fn withdraw_proofs(&mut self) {
        let was_refuted = self.refutation.take_if(|(_, proof)| proof.is_some()).is_some();
        let rests_on_proof = |finding: &&mut Finding| was_refuted || **finding == Finding::Holds;
        self.findings.iter_mut().filter(rests_on_proof).for_each(|finding| *finding = Finding::Open);
        let goals = self.audit.iter_mut().flat_map(|audit| &mut audit.findings);
        goals.filter(|finding| **finding == Finding::Holds).for_each(|finding| *finding = Finding::Open);
        (self.argument, self.comparison) = (None, Comparison::Unknown);
    }
}
