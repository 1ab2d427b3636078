//! A design as it was read from a file: its circuit and the names of its signals.

use crate::{Aig, Diagnostic, Lit, Node};

#[derive(Clone, Debug)]
pub struct Port {
    /// The name from the file. If the file gives none, a name such as `i3` or `o0` is made from the position.
    pub name: String,
    pub named_in_file: bool,
    pub lit: Lit,
}

/// A design as read. Each gate of an AIGER, BENCH or BLIF file is built from two-input ANDs, with no hashing and no
/// simplification, so that it has the same 3-valued behaviour as written: `q XOR q` is X, and a BLIF cover is the sum
/// of products that it lists. BTOR2's operators are hashed and simplified as they are bit-blasted.
#[derive(Clone, Debug)]
pub struct Netlist {
    pub aig: Aig,
    /// The inputs, in the order of `aig.inputs()`.
    pub inputs: Vec<Port>,
    /// The flops, in the order of `aig.latches()`.
    pub flops: Vec<Port>,
    pub outputs: Vec<Port>,
    pub bads: Vec<Port>,
    pub constraints: Vec<Port>,
    /// The gates that have names.
    pub wires: Vec<Port>,
    /// The input literal on whose rising edge every flop is clocked, if the file names a clock.
    pub clock: Option<Lit>,
    pub warnings: Vec<Diagnostic>,
}

impl Netlist {
    /// A netlist of this circuit, with no ports and no names yet.
    pub fn of(aig: Aig) -> Netlist {
        let (inputs, flops, outputs, bads, constraints, wires, warnings) = Default::default();
        Netlist { aig, inputs, flops, outputs, bads, constraints, wires, clock: None, warnings }
    }

    /// Looks up an input, flop, output, wire or bad state by its name.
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
