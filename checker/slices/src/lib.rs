//! Decides a large safety problem in slices, by assume-guarantee reasoning. The undivided problem is the *whole*.
//!
//! A *cut* claims that two signals are equal, and a *constraint* that one is true. In a slice, whatever reads either
//! signal of a cut reads one free input instead, and the constraints on such inputs are assumed. Each of these claims
//! is in turn an objective of the slice that drives its signals.
//!
//! Why it is sound: claims have a fixed order, and each is proved from all claims in earlier cycles, and in its own
//! cycle only from claims before it. So on a run of the whole there is no first claim to fail. An objective counts as
//! proved only if everything that its slice assumes does, and a trace counts only as a run of the whole.
//!
//! The proofs of the slices, laid over the whole and followed by the claims in their order, are an ordinary proof of
//! the whole, so its certificate is checked with no knowledge of slices.

mod borders;
mod claims;
mod compose;
mod order;
mod partition;
mod refine;
mod screen;
mod slice;
mod tuning;
mod whole;

use std::ops::Range;
use std::sync::Arc;

use lockstep_netlist::Lit;
use lockstep_task::{JobError, Label, Labels, Model};
pub use refine::solve;

#[derive(Clone, Copy)]
pub struct Cut {
    pub signals: [Lit; 2],
    pub label: Label,
}

pub struct Constraint {
    pub holds: Lit,
    /// The signals that the constraint mentions. Slices end at these, as they do at cuts.
    pub signals: Vec<Lit>,
    pub label: Label,
}

/// A safety problem, and where to slice it. The cuts and constraints are only claims, and may be false.
pub struct Whole<'a> {
    pub model: &'a Arc<Model>,
    /// The conjuncts of the model's constraint, which are assumed and need no proof.
    pub given: &'a [Lit],
    pub labels: &'a Labels,
    pub cuts: Vec<Cut>,
    pub constraints: Vec<Constraint>,
    /// The positions of each design's latches, if a register correspondence is to be looked for. Two latches, one from
    /// each range, become a cut if they have equal or opposite values in simulation and no other candidate does.
    pub twins: Option<[Range<usize>; 2]>,
}

pub enum Error {
    Job(JobError),
    /// Constraints that form a cycle, by position: each is assumed, within one clock cycle, by the slice that drives
    /// the one before it.
    Circular(Vec<usize>),
    Internal(&'static str),
}

#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// The number of slices whose proofs count, because all that they assume is proved too.
    pub slices: usize,
    pub cuts: usize,
    /// The cuts that were dropped because they were false, or too hard to prove.
    pub removed: Vec<Label>,
    pub rounds: usize,
    /// Whether each constraint is proved, in the order of `Whole::constraints`.
    pub constraints: Vec<bool>,
}
