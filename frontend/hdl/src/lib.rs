//! Turns Verilog, Yosys JSON and Liberty cells into a plain netlist. It knows nothing of the other design, or of SAT.
//!
//! `Texts` are parsed as `Verilog` and a `Library`. A design that is not structural becomes a `Handover` to Yosys,
//! whose elaborated result is read as `Words`. Either form is flattened to a `Circuit`, cut down to its cone of
//! influence as a `Schematic`, and lowered to a netlist whose flops all share one implicit clock.

mod cell;
mod cell_blif;
mod clocks;
mod constants;
mod file;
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
mod sites;
mod texts;
mod truth;
mod udp;
mod verilog;
mod wiring;
mod words;

pub use clocks::Edge;
pub use file::Finder;
pub use flatten::{Array, BlackBox, BoxPin, Check, Circuit, Modelling, Parameter, PortRole, Terminal};
pub use hierarchy::{BitName, Hierarchy, ScopeId, Signal, Span};
pub use liberty::Library;
use lockstep_netlist::Diagnostic;
pub use lower::Timing;
pub use model::{Model, Register};
pub use reprint::escaped;
pub use rtl::{Elaborated, Elaborator, Frontend, Handover, NEWER_YOSYS, Omissions, Request, YosysOutput, YosysRun};
pub use rules::Rules;
pub use schematic::Schematic;
pub use sites::{Outlet, OutletId, SiteId, Sites};
pub use texts::{Listing, Texts};
pub use verilog::Verilog;
pub use wiring::Origin;
pub use words::Words;

#[derive(Debug)]
pub struct Error {
    pub diagnostic: Diagnostic,
    /// Whether the text may be valid behavioural Verilog, which only a synthesis tool can elaborate.
    pub is_behavioural: bool,
}
