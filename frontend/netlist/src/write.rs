//! Writes binary AIGER 1.9.

use crate::{Aig, Lit, Netlist, Port, Safety};

/// Writes a safety problem as binary AIGER, without a symbol table.
pub fn write_aiger(problem: &Safety) -> Vec<u8> {
    write(&problem.aig, [&[], &problem.bads, &problem.constraints])
}

/// Writes a netlist as binary AIGER, with a symbol for each port and flop. The names of wires and the clock are not
/// recorded. Reading it back gives every node the number that it has here.
pub fn write_netlist(netlist: &Netlist) -> Vec<u8> {
    let Netlist { aig, inputs, flops, outputs, bads, constraints, .. } = netlist;
    let lits = [outputs, bads, constraints].map(|ports| Vec::from_iter(ports.iter().map(|port| port.lit)));
    let mut bytes = write(aig, lits.each_ref().map(Vec::as_slice));
    for (letter, ports) in "ilobc".chars().zip([inputs, flops, outputs, bads, constraints]) {
        for (position, port) in ports.iter().enumerate() {
            bytes.extend(format!("{letter}{position} {}\n", port.symbol()).bytes());
        }
    }
    bytes
}

impl Port {
    /// The port's name in a form that an AIGER symbol can hold: on one line, and with no blank at either end.
    pub fn symbol(&self) -> String {
        let name = self.name.replace(char::is_control, " ");
        if name.trim().is_empty() { "_".into() } else { name.trim().into() }
    }
}

fn write(aig: &Aig, [outputs, bads, constraints]: [&[Lit]; 3]) -> Vec<u8> {
    let counts = [aig.size() - 1, aig.inputs().len(), aig.latches().len(), outputs.len(), aig.gate_fanins().len()];
    let counts = counts.into_iter().chain([bads.len(), constraints.len()]);
    let mut text = format!("aig{}\n", counts.map(|count| format!(" {count}")).collect::<String>());
    for latch in aig.latches() {
        text += &match latch.init {
            Some(false) => format!("{}\n", latch.next.code()),
            Some(true) => format!("{} 1\n", latch.next.code()),
            None => format!("{} {}\n", latch.next.code(), latch.node.lit().code()),
        };
    }
    for lit in outputs.iter().chain(bads).chain(constraints) {
        text += &format!("{}\n", lit.code());
    }
    let mut bytes = text.into_bytes();
    for (node, [a, b]) in aig.graph.gates() {
        let (high, low) = (a.max(b).code(), a.min(b).code());
        for mut delta in [node.lit().code() - high, high - low] {
            while delta >= 0x80 {
                bytes.push(delta as u8 | 0x80);
                delta >>= 7;
            }
            bytes.push(delta as u8);
        }
    }
    bytes
}
