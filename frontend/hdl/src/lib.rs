//! Verilog, Yosys JSON and Liberty cells, from text to a plain netlist. Knows nothing of the other design, or of SAT.
//!
//! `Texts` are parsed as `Verilog` and a `Library`. What is not structural becomes a `Handover` to Yosys, whose answer is
//! read as `Words`. Either is flattened to a `Circuit`, ordered as a `Schematic`, and lowered.

mod cell;
mod cell_blif;
mod clocks;
mod constants;
mod flatten;
mod hierarchy;
mod liberty;
mod lower;
mod model;
pub mod names;
mod place;
mod reprint;
mod rtl;
mod rules;
mod schematic;
mod texts;
mod truth;
mod udp;
mod verilog;
mod wiring;
mod words;

pub use clocks::Edge;
pub use flatten::{BlackBox, BoxPin, Circuit, Parameter, Purpose, Terminal};
pub use hierarchy::{BitName, Hierarchy, ScopeId, Signal, Span};
pub use liberty::Library;
use lockstep_netlist::Diagnostic;
pub use lower::Timing;
pub use model::{Model, Register};
pub use reprint::escaped;
pub use rtl::{Answer, Elaborated, Elaborator, Frontend, Handover, NEWER_YOSYS, Request, YosysRun};
pub use rules::Rules;
pub use schematic::Schematic;
pub use texts::{Finder, Listing, Texts};
pub use verilog::Verilog;
pub use wiring::Origin;
pub use words::Words;

#[derive(Debug)]
pub struct Error {
    pub diagnostic: Diagnostic,
    /// The text may be good Verilog that takes a synthesis tool to read.
    pub is_behavioural: bool,
}
