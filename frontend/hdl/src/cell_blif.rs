//! Writes a Liberty cell or a built-in cell of Yosys as a BLIF model, for the BLIF files that instantiate it.

use crate::Library;
use crate::cell::Cell;
use crate::hierarchy::{BitName, Direction};
use crate::wiring::{Controls, Driver, Wire};

impl Library<'_> {
    /// The BLIF model of the named cell, or the reason why it cannot be modelled in BLIF, as for a latch. `None` if
    /// neither the library nor Yosys has such a cell.
    pub fn blif_model(&self, name: &str) -> Option<Result<String, String>> {
        let cell = if self.has(name) { self.model(name) } else { Ok(Cell::of_yosys(name)?) };
        let refusal =
            |what: &str| format!("cell `{name}` has {what}, which BLIF cannot model; write the netlist as Verilog");
        Some(cell.and_then(|cell| model(&cell).map_err(refusal)))
    }
}

fn model(cell: &Cell) -> Result<String, &'static str> {
    let wiring = &cell.wiring;
    if !wiring.switches.is_empty() || !cell.keepers.is_empty() {
        return Err("a three-state pin");
    } else if wiring.stores.iter().any(|store| store.is_latch) {
        return Err("a latch");
    } else if wiring.drivers.contains(&Driver::Unknown) {
        return Err("an unknown state");
    }
    let mut names = Vec::from_iter((0..wiring.drivers.len()).map(|net| format!("${net}")));
    let mut text = ".model cell\n.names $0\n".to_string();
    for pin in &cell.pins {
        for (bit, net) in pin.nets.iter().enumerate() {
            names[net.index()] = BitName::new(&pin.name, pin.span, bit).to_string();
            let list = if pin.direction == Some(Direction::Output) { ".outputs" } else { ".inputs" };
            text += &format!("{list} {}\n", names[net.index()]);
        }
    }
    // Writes a `.names` table. Each row is a cube over the input wires; the column of an inverted wire is flipped.
    let cover = |inputs: &[Wire], output: &str, rows: &[&str]| {
        let literal = |(wanted, wire): (char, &Wire)| match wanted {
            '-' => '-',
            _ => ['0', '1'][usize::from((wanted == '1') != wire.is_inverted())],
        };
        let rows = rows.iter().map(|row| row.chars().zip(inputs).map(literal).collect::<String>() + " 1\n");
        let inputs: String = inputs.iter().flat_map(|wire| [&*names[wire.net().index()], " "]).collect();
        format!(".names {inputs}{output}\n{}", rows.collect::<String>())
    };
    for net in wiring.nets() {
        let name = &names[net.index()];
        text += &match wiring.driver(net) {
            Driver::Copy(wire) => cover(&[wire], name, &["1"]),
            Driver::And(wires) => cover(&wires, name, &["11"]),
            Driver::Mux(wires) => cover(&wires, name, &["11-", "0-1", "-11"]),
            Driver::Store(id) => {
                let Controls { trigger, data, clear, preset } = wiring.stores[id.0 as usize].controls;
                // An asynchronous clear or preset overrides both the output in this cycle and the next state.
                let overridden = |value: &str, output: &str| {
                    let [clear, preset] = ["clear", "preset"].map(|part| format!("{name}.{part}"));
                    format!(".names {clear} {preset} {value} {output}\n01- 1\n0-1 1\n")
                };
                let [clock, next, held, taken] = ["clock", "next", "held", "data"].map(|part| format!("{name}.{part}"));
                let controls = [(trigger, "clock"), (data, "data"), (clear, "clear"), (preset, "preset")];
                controls.map(|(wire, part)| cover(&[wire], &format!("{name}.{part}"), &["1"])).concat()
                    + &overridden(&taken, &next)
                    + &format!(".latch {next} {held} re {clock}\n")
                    + &overridden(&held, name)
            }
            _ => continue,
        };
    }
    Ok(text + ".end\n")
}
