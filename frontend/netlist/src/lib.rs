//! Designs as read, the flat and-inverter graph, and the file formats. Knows nothing of SAT or of equivalence.

mod aig;
mod arithmetic;
mod graph;
mod kernel;
mod lit;
mod netlist;
mod read;
mod simulate;
mod stimulus;
mod write;

pub use aig::{Aig, Latch, Safety};
pub use arithmetic::{Gates, inverted};
pub use graph::Graph;
pub use kernel::Kernel;
pub use lit::{Lit, Node, NodeMap};
pub use netlist::{Netlist, Port};
pub use read::{CellModels, Diagnostic, Extent, MAX_NETS, MAX_PINS, MAX_PORTS, Source};
pub use simulate::{Logic, Rails, Trace, lane, splat};
pub use stimulus::{Graded, RandomStimulus, RunMix};
pub use write::{write_aiger, write_netlist};
