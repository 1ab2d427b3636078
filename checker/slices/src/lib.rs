//! Decides a large safety problem in slices.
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
    /// What it speaks of. Slices end at these too.
    pub signals: Vec<Lit>,
    pub label: Label,
}

/// A problem, and where to slice it. No cut or constraint need be true.
pub struct Whole<'a> {
    pub model: &'a Arc<Model>,
    /// The terms of the model's constraint.
    pub given: &'a [Lit],
    pub labels: &'a Labels,
    pub cuts: Vec<Cut>,
    pub constraints: Vec<Constraint>,
    /// Latches, by position. One of each range become a cut if they behave alike, and like no other.
    pub twins: Option<[Range<usize>; 2]>,
}

pub enum Error {
    Job(JobError),
    /// Each of these constraints is assumed, within a cycle, by the slice that drives the one before it.
    Circular(Vec<usize>),
    Internal(&'static str),
}

#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// Those that a proof rests on.
    pub slices: usize,
    pub cuts: usize,
    /// Cuts that were false, or too hard to prove.
    pub removed: usize,
    pub rounds: usize,
    /// By constraint, whether it is proved.
    pub constraints: Vec<bool>,
}
