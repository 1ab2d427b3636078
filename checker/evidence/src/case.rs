//! What a check has found, with the grounds for it.

use std::sync::Arc;

use lockstep_netlist::{Safety, Trace};
use lockstep_notions::{Argument, Problem, Side, Verdict};
use lockstep_task::{Model, Reason};
use serde::{Deserialize, Serialize};

use crate::{Audit, Replay};

#[derive(Clone)]
pub struct Case {
    pub problem: Arc<Problem>,
    /// By output.
    pub findings: Vec<Finding>,
    pub replays: Arc<Vec<Replay>>,
    /// For the outputs that hold: the argument, and a proof of each of its obligations.
    pub argument: Option<(Argument, Vec<Arc<Proof>>)>,
    /// Where a trace alone shows no difference: why the one replay does, with the proof that this may need.
    pub refutation: Option<(Refutation, Option<Arc<Proof>>)>,
    pub comparison: Comparison,
    /// Of the constraints and properties. The verdict is not about them.
    pub audit: Option<Audit>,
}

/// What was found for one output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finding {
    Holds,
    /// `replay` is a position among the case's replays.
    Fails {
        cycle: u32,
        replay: usize,
    },
    Open,
}

/// What the engines found, from which a certificate can be made if they were asked to keep it.
pub struct Proof {
    pub safety: Safety,
    pub root: Arc<Model>,
    pub steps: Vec<Reason>,
}

/// Whether any run compares anything.
#[derive(Clone)]
pub enum Comparison {
    Happens(Trace),
    /// With the proof of `Problem::comparison`.
    Never(Arc<Proof>),
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "lowercase")]
pub enum Refutation {
    /// `safe` and `delay`: no state of the spec explains the impl's run.
    Unexplained {
        /// The one that it is shown beside, which explains it for the longest.
        nearest: Bits,
        /// Only states that the spec cannot reach explain it, which takes a proof of `Problem::reproduction`.
        unreachable: bool,
        /// It refutes every delay.
        endless: bool,
    },
    /// `align`: `Problem::separation` holds for the trace.
    Separated,
    /// `fsm`: no state of the other design answers all these sequences as this side's start state does.
    Unmatched { side: Side, sequences: Vec<Vec<Bits>> },
}

/// Stored as a string of 0 and 1.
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
    /// Nothing is known.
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

    /// A model's properties hold even if no run meets its constraints.
    pub fn verdict_on(&self, findings: &[Finding]) -> Verdict {
        let compares = match self.comparison {
            _ if !self.problem.is_equivalence() => Some(true),
            Comparison::Happens(_) => Some(true),
            Comparison::Never(_) => Some(false),
            Comparison::Unknown => None,
        };
        Verdict::of_all(findings.iter().map(|finding| finding.verdict()), compares)
    }

    pub fn all_hold(&self) -> bool {
        self.findings.iter().all(|&finding| finding == Finding::Holds)
    }

    /// The earliest: its output, cycle and trace.
    pub fn first_failure(&self) -> Option<(usize, u32, &Replay)> {
        let failures = self.findings.iter().enumerate().filter_map(|(output, finding)| match *finding {
            Finding::Fails { cycle, replay } => Some((output, cycle, &self.replays[replay])),
            _ => None,
        });
        failures.min_by_key(|&(_, cycle, _)| cycle)
    }

    /// Leaves only what a replay has shown.
    pub fn withdraw_proofs(&mut self) {
        let was_refuted = self.refutation.take_if(|(_, proof)| proof.is_some()).is_some();
        let rests_on_proof = |finding: &&mut Finding| was_refuted || **finding == Finding::Holds;
        self.findings.iter_mut().filter(rests_on_proof).for_each(|finding| *finding = Finding::Open);
        let goals = self.audit.iter_mut().flat_map(|audit| &mut audit.findings);
        goals.filter(|finding| **finding == Finding::Holds).for_each(|finding| *finding = Finding::Open);
        (self.argument, self.comparison) = (None, Comparison::Unknown);
    }
}
