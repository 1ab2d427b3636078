//! Traces in AIGER's witness format: `1`, the bad states reached, the latches, the inputs of each cycle, and `.`.

use lockstep_netlist::Trace;

use crate::{Bits, Refusal, invalid};

pub(crate) fn write_witness(trace: &Trace, bads: impl IntoIterator<Item = usize>) -> Vec<u8> {
    let properties: String = bads.into_iter().map(|bad| format!("b{bad}")).collect();
    let mut bytes = format!("1\n{properties}\n").into_bytes();
    for row in [&trace.start].into_iter().chain(&trace.inputs) {
        bytes.extend(row.iter().map(|&value| b'0' + value as u8).chain([b'\n']));
    }
    bytes.extend(b".\n");
    bytes
}

pub(crate) fn read_witness(bytes: &[u8]) -> Result<Trace, Refusal> {
    let text = String::from_utf8_lossy(bytes);
    let lines: Vec<&str> = text.lines().collect();
    let ["1", _, start, inputs @ .., "."] = &lines[..] else { return invalid("it is not an AIGER witness") };
    let row = |line: &&str| Bits::try_from(line.to_string()).map(|bits| bits.0).or_else(invalid);
    Ok(Trace { start: row(start)?, inputs: inputs.iter().map(row).collect::<Result<_, _>>()? })
}
