//! A design as read.

use crate::{Aig, Diagnostic, Lit, Node};

#[derive(Clone, Debug)]
pub struct Port {
    /// Made up from the position, as `i3` or `o0`, where the file gives none.
    pub name: String,
    pub named_in_file: bool,
    pub lit: Lit,
}

/// Each gate of the file is spelt out in two-input ANDs, with no hashing and no simplification, so that it has
/// the same 3-valued behaviour as written: `q XOR q` is X, and a cover is the sum of products that it lists.
#[derive(Clone, Debug)]
pub struct Netlist {
    pub aig: Aig,
    /// In the order of `aig.inputs()`.
    pub inputs: Vec<Port>,
    /// In the order of `aig.latches()`.
    pub flops: Vec<Port>,
    pub outputs: Vec<Port>,
    pub bads: Vec<Port>,
    pub constraints: Vec<Port>,
    /// The gates that have names.
    pub wires: Vec<Port>,
    /// The input literal on whose rising edge every flop steps, if the file names one.
    pub clock: Option<Lit>,
    pub warnings: Vec<Diagnostic>,
}

impl Netlist {
    /// As yet with no ports and no names.
    pub fn of(aig: Aig) -> Netlist {
        let (inputs, flops, outputs, bads, constraints, wires, warnings) = Default::default();
        Netlist { aig, inputs, flops, outputs, bads, constraints, wires, clock: None, warnings }
    }

    /// Any signal by its name.
    pub fn signal(&self, name: &str) -> Option<Lit> {
        self.signals().find(|port| port.name == name).map(|port| port.lit)
    }

    pub fn signals(&self) -> impl Iterator<Item = &Port> {
        [&self.inputs, &self.flops, &self.outputs, &self.wires, &self.bads].into_iter().flatten()
    }

    /// Whether an output, bad state or constraint can depend on the node.
    pub fn observes(&self, node: Node) -> bool {
        let ports = [&self.outputs, &self.bads, &self.constraints].into_iter().flatten();
        self.aig.cone(ports.map(|port| port.lit))[node]
    }
}
