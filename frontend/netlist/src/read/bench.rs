//! The ISCAS BENCH format: `INPUT(a)`, `OUTPUT(y)` and `y = GATE(a, b)`.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::draft::{Draft, Driver, Function, NetId, Operand};
use super::{Fault, Place, text};

#[derive(Default)]
struct Parser<'a> {
    nets: FxHashMap<&'a str, NetId>,
    draft: Draft,
}

pub(super) fn parse(text: &str) -> Result<Draft, Fault> {
    let mut parser = Parser::default();
    for (place, line) in text::statements(text) {
        match line.split_once('=') {
            Some((target, gate)) => parser.gate(target.trim(), gate.trim(), place)?,
            None => parser.port(line, place)?,
        }
    }
    Ok(parser.draft)
}

/// Splits `WORD(a, b)`. A bare word has no arguments.
fn call(text: &str, place: Place) -> Result<(String, Vec<&str>), Fault> {
    let Some((word, rest)) = text.split_once('(') else { return Ok((text.to_ascii_uppercase(), Vec::new())) };
    let inside = rest.strip_suffix(')').ok_or_else(|| Fault::new(place, "expected `)` at the end of the line"))?;
    let arguments = if inside.trim().is_empty() { Vec::new() } else { inside.split(',').map(str::trim).collect() };
    Ok((word.trim().to_ascii_uppercase(), arguments))
}

impl<'a> Parser<'a> {
    fn net(&mut self, name: &'a str, place: Place) -> Result<NetId, Fault> {
        match self.nets.entry(name) {
            Entry::Occupied(known) => Ok(*known.get()),
            Entry::Vacant(_) if name.is_empty() => Err(Fault::new(place, "a net's name is missing")),
            Entry::Vacant(_) if name.contains(char::is_whitespace) => {
                Err(Fault::new(place, format!("`{name}` is not one name; is a comma or a line break missing?")))
            }
            Entry::Vacant(new) => Ok(*new.insert(self.draft.add_net(Some(name), place)?)),
        }
    }

    fn port(&mut self, line: &'a str, place: Place) -> Result<(), Fault> {
        let (word, names) = call(line, place)?;
        if names.is_empty() || !["INPUT", "OUTPUT"].contains(&word.as_str()) {
            return Err(Fault::new(place, "expected `INPUT(name)`, `OUTPUT(name)` or `name = GATE(...)`"));
        }
        for name in names {
            let net = self.net(name, place)?;
            if word == "OUTPUT" {
                self.draft.outputs.push((Some(name.into()), net.operand(false)));
            } else if self.draft.net(net).driver != Driver::Input {
                self.draft.drive(net, Driver::Input, &[], place)?;
            }
        }
        Ok(())
    }

    fn gate(&mut self, target: &'a str, gate: &'a str, place: Place) -> Result<(), Fault> {
        const MANY: Option<usize> = None;
        let xor = |inverted| Driver::Gate { function: Function::Xor, inverted };
        let (word, names) = call(gate, place)?;
        let (driver, invert_fanins, arity) = match word.as_str() {
            "AND" => (Driver::AND, false, MANY),
            "NAND" => (Driver::NAND, false, MANY),
            "OR" => (Driver::NAND, true, MANY),
            "NOR" => (Driver::AND, true, MANY),
            "XOR" => (xor(false), false, MANY),
            "XNOR" | "NXOR" => (xor(true), false, MANY),
            "BUF" | "BUFF" => (Driver::AND, false, Some(1)),
            "NOT" | "INV" => (Driver::NAND, false, Some(1)),
            "DFF" => (Driver::Flop { init: None }, false, Some(1)),
            "VDD" => (Driver::AND, false, Some(0)),
            "GND" => (Driver::NAND, false, Some(0)),
            _ => {
                let known = "AND, NAND, OR, NOR, XOR, XNOR, BUFF, NOT, DFF, VDD and GND";
                return Err(Fault::new(place, format!("unknown gate `{word}`; the gates are {known}")));
            }
        };
        if arity.map_or(names.is_empty(), |arity| arity != names.len()) {
            let wanted = arity.map_or("at least 1".into(), |arity| arity.to_string());
            return Err(Fault::new(place, format!("{word} takes {wanted} input(s), not {}", names.len())));
        }
        let target = self.net(target, place)?;
        let operands: Result<Vec<Operand>, Fault> =
            names.into_iter().map(|name| Ok(self.net(name, place)?.operand(invert_fanins))).collect();
        self.draft.drive(target, driver, &operands?, place)
    }
}
