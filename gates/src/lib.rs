//! Verilog netlists and Liberty cells, from text to a plain netlist. Knows nothing of the other design, or of SAT.
//!
//! `Texts` are parsed as `Verilog` and a `Library`, flattened to a `Circuit`, ordered as a `Schematic`, and lowered.
//!
//! Saved evidence is checked against designs read anew, so the netlist made here is part of the evidence format.

mod cell;
mod clocks;
mod flatten;
mod hierarchy;
mod liberty;
mod lower;
mod model;
pub mod names;
mod reprint;
mod rules;
mod schematic;
mod texts;
mod verilog;
mod wiring;

pub use clocks::Edge;
pub use flatten::{BlackBox, BoxPin, Circuit, Terminal};
pub use hierarchy::{BitName, Hierarchy, ScopeId, Signal, Span};
pub use liberty::Library;
use lockstep_netlist::Diagnostic;
pub use lower::Timing;
pub use model::{Model, Register};
pub use rules::Rules;
pub use schematic::Schematic;
pub use texts::Texts;
pub use verilog::{Verilog, annotated, included_names, mismatches};
pub use wiring::Origin;

#[derive(Debug)]
pub struct Error {
    pub diagnostic: Diagnostic,
    /// The text may be good Verilog that takes a synthesis tool to read.
    pub is_behavioural: bool,
}

pub trait Elaborator {}
