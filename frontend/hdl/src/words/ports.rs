//! Splits a memory that Yosys's `memory_collect` has made into one `$mem_v2` cell. The result is the only form that
//! flattening reads: a declaration, a cell for each port, and a cell for the start values.

use super::json::{Bit, Cell, Memory, Module, Named, Value};

/// The pins and the parameters of a read port. The collected cell concatenates their values for all its read ports.
const READ: [&[&str]; 2] = [
    &["CLK", "EN", "ARST", "SRST", "ADDR", "DATA"],
    &[
        "CLK_ENABLE",
        "CLK_POLARITY",
        "CE_OVER_SRST",
        "ARST_VALUE",
        "SRST_VALUE",
        "INIT_VALUE",
        "TRANSPARENCY_MASK",
        "COLLISION_X_MASK",
    ],
];
const WRITE: [&[&str]; 2] = [&["CLK", "EN", "ADDR", "DATA"], &["CLK_ENABLE", "CLK_POLARITY"]];

/// The slice that belongs to `port`, where `all` is the concatenation of equal slices for `count` ports.
fn port_slice<T>(all: &[T], port: usize, count: usize) -> &[T] {
    &all[port * (all.len() / count)..][..all.len() / count]
}

impl Module {
    pub(super) fn split_memories(&mut self) -> Result<(), String> {
        let collected = Vec::from_iter(self.cells.0.extract_if(.., |(_, cell)| cell.kind == "$mem_v2"));
        for (name, cell) in collected {
            let number = |key: &str| {
                let value = cell.parameters.get(key).and_then(Value::number).and_then(|wide| u32::try_from(wide).ok());
                value.ok_or_else(|| format!("has a memory `{name}` with no `{key}`"))
            };
            let part = |kind: &str| {
                let mut part = Cell { kind: kind.into(), attributes: cell.attributes.clone(), ..Cell::default() };
                part.parameters.set_text("MEMID", &name);
                part
            };
            for (prefix, kind, [pins, parameters]) in [("RD", "$memrd_v2", READ), ("WR", "$memwr_v2", WRITE)] {
                let count = number(&format!("{prefix}_PORTS"))? as usize;
                if cell.connections.get(&format!("{prefix}_CLK")).map_or(0, Vec::len) != count {
                    return Err(format!("has a memory `{name}` whose pins do not fit its ports"));
                }
                for port in 0..count {
                    let mut port_cell = part(kind);
                    for pin in pins {
                        let all = cell.connections.get(&format!("{prefix}_{pin}")).map_or(&[][..], Vec::as_slice);
                        port_cell.connections.set(pin, port_slice(all, port, count).to_vec());
                    }
                    for key in parameters {
                        let all = cell.parameters.get(&format!("{prefix}_{key}")).filter(|value| value.is_digits());
                        let digits =
                            port_slice(all.map_or(&[][..], |value| value.0.as_bytes()), count - 1 - port, count);
                        port_cell.parameters.set(key, Value(String::from_utf8_lossy(digits).into()));
                    }
                    port_cell.parameters.set("PORTID", Value::of_number(port as u64));
                    self.cells.0.push((format!("{name}${prefix}{port}"), port_cell));
                }
            }
            let (offset, mut start) = (number("OFFSET")?, part("$meminit"));
            let data: Vec<Bit> = cell.parameters.get("INIT").into_iter().flat_map(Value::bits).collect();
            start.connections =
                Named(vec![("ADDR".into(), Value::of_number(offset.into()).bits().collect()), ("DATA".into(), data)]);
            self.cells.0.push((format!("{name}$INIT"), start));
            let (width, size) = (number("WIDTH")? as usize, number("SIZE")? as usize);
            let (attributes, start_offset) = (cell.attributes.clone(), (offset as i32).into());
            self.memories.0.push((name, Memory { attributes, width, start_offset, size, place: cell.place }));
        }
        Ok(())
    }
}
