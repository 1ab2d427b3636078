//! Traces in AIGER's witness format: `1`, the bad states reached, the latches, the inputs of each cycle, and `.`.

use lockstep_netlist::Trace;

use crate::{Refusal, invalid};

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
    let row = |line: &&str| {
        let bit =
            |digit| if "01".contains(digit) { Ok(digit == '1') } else { invalid(format!("`{digit}` is not 0 or 1")) };
        line.chars().map(bit).collect::<Result<Vec<bool>, Refusal>>()
    };
    Ok(Trace { start: row(start)?, inputs: inputs.iter().map(row).collect::<Result<_, _>>()? })
}
