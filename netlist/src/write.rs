//! Binary AIGER 1.9, without symbols.

use crate::Safety;

pub fn write_aiger(problem: &Safety) -> Vec<u8> {
    let Safety { aig, bads, constraints } = problem;
    let (inputs, latches, gates) = (aig.inputs().len(), aig.latches().len(), aig.gate_fanins().len());
    let mut text =
        format!("aig {} {inputs} {latches} 0 {gates} {} {}\n", aig.size() - 1, bads.len(), constraints.len());
    for latch in aig.latches() {
        text += &match latch.init {
            Some(false) => format!("{}\n", latch.next.code()),
            Some(true) => format!("{} 1\n", latch.next.code()),
            None => format!("{} {}\n", latch.next.code(), latch.node.lit().code()),
        };
    }
    for lit in bads.iter().chain(constraints) {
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
