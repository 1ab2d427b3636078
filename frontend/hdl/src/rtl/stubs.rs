//! Stubs for the modules that Yosys must not look into: black boxes, library cells, primitives and undefined modules.
//! Each is declared to Yosys as a black box.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::edits::{Piece, encode_name};
use super::outline::{Instances, Unit};
use super::{Frontend, Handover};
use crate::cell::Cell;
use crate::flatten::definition::{SUPPLIES, is_supply, order_pins};
use crate::hierarchy::Direction;
use crate::place::Fault;
use crate::verilog::parameters::{Declared, real_literal};
use crate::words::marks::PREFIX;
use crate::{Library, Verilog};

/// The items of a black box that its ports and parameters can depend on.
const HEADER_ITEMS: &str = "input output inout parameter localparam import typedef function";

impl Handover<'_> {
    /// Whether a module has only declarations that drive nothing, and `specify` blocks, yet has a port that could drive
    /// a net: an output, or an `inout` that is not a supply pin.
    pub(super) fn is_empty(&self, unit: &Unit) -> bool {
        let lexemes = &self.lexemes;
        let declares = |item: Range<usize>| {
            let (first, is_assigned) = (lexemes.at(item.start), lexemes.find(item.start, "= ;") + 1 < item.end);
            first.is_any("parameter localparam specparam specify timeunit timeprecision ;")
                || first.is_any("input output inout wire reg logic") && !is_assigned
        };
        let drives = |at: usize| match lexemes.at(at) {
            token if token.is("inout") => !is_supply(lexemes.before(lexemes.find(at, ", ; )")).text),
            token => token.is("output"),
        };
        let ports = unit.ports.map_or(0..0, |open| lexemes.within(open));
        let has_values = ports.clone().any(|at| lexemes.at(at).is_any("= supply0 supply1 tri0 tri1"));
        !has_values && lexemes.statements(unit.body.clone()).all(declares) && unit.tokens.clone().any(drives)
    }

    /// Strips a module down to what its header needs, and marks it as a black box.
    pub(super) fn make_box(&mut self, unit: &Unit) {
        self.edits.before(unit.tokens.start, ["(* blackbox *)".into()]);
        let dropped =
            self.lexemes.statements(unit.body.clone()).filter(|item| !self.lexemes.at(item.start).is_any(HEADER_ITEMS));
        dropped.for_each(|item| self.edits.remove(item));
        for at in unit.tokens.clone().filter(|_| self.frontend == Frontend::Slang) {
            if self.lexemes.at(at).is_any("real realtime") && !self.lexemes.before(at).is_any("input output") {
                self.edits.replace(at..at + 1, []);
            }
        }
        self.lexemes.parameters(unit).into_iter().for_each(|parameter| self.quote_real(parameter.value));
    }

    /// `read_slang` refuses a black box with a type parameter. If the type is a plain vector and no instance overrides
    /// it, the parameter becomes an unused `int`, and each use of it is replaced by the vector type. That may change
    /// the order of a port's dimensions, but leaves its bits as they are.
    pub(super) fn spell_out_box_types(&mut self) {
        let lexemes = &self.lexemes;
        for name in self.boxes.keys().filter(|_| self.frontend == Frontend::Slang) {
            let unit = &self.units[self.by_name[name]];
            for Declared { name: parameter, value, .. } in lexemes.parameters(unit) {
                let keyword = value.start.wrapping_sub(3);
                let is_vector = lexemes.at(value.start).is_any("logic reg bit")
                    && lexemes.outermost(value.start + 1..value.end).all(|at| lexemes.at(at).is("["));
                let is_overridden = self.overridden.get(name).is_some_and(|names| names.contains(parameter));
                if lexemes.at(keyword).is("type") && is_vector && !is_overridden {
                    self.edits.replace(keyword..keyword + 1, ["int".into()]);
                    self.edits.after(value.start - 1, ["0".into()]);
                    self.edits.hide(value.clone());
                    for at in (value.end..unit.body.end).filter(|&at| lexemes.at(at).text == parameter) {
                        self.edits.replace(at..at + 1, [Piece::Copy(value.clone())]);
                    }
                }
            }
        }
    }

    /// Puts the value in quotes if it is a real literal and the front end is `read_slang`. That refuses a real
    /// parameter of a black box but accepts a string, which serves as well for comparing the parameters of two
    /// instances.
    pub(super) fn quote_real(&mut self, value: Range<usize>) {
        if let Some(real) = real_literal(self.lexemes.slice(value.clone())).filter(|_| self.frontend == Frontend::Slang)
        {
            self.edits.replace(value, [format!("\"{real:.17e}\"").into()]);
        }
    }

    /// If the instances are of a library cell or of one of Yosys's own cells, declares a stub and makes them instances
    /// of it. Returns whether they are. Connections by position are refused unless a Verilog module gives the pins'
    /// order.
    pub(super) fn declare_cell(
        &mut self,
        instances: &Instances,
        library: &Library,
        verilog: &Verilog,
    ) -> Result<bool, Fault> {
        let (token, lexemes) = (self.lexemes.at(instances.kind), &self.lexemes);
        let found = library
            .has(token.text)
            .then(|| library.outline(token.text))
            .transpose()
            .or_else(|why| token.place.fail(why))?;
        let Some(mut cell) = found.or_else(|| Cell::of_yosys(token.text)) else { return Ok(false) };
        let is_ordered = verilog.module(token.text).is_some_and(|stub| order_pins(&mut cell, stub));
        if !is_ordered
            && instances.members.iter().flat_map(|member| lexemes.connections(member)).any(|(pin, _)| pin.is_none())
        {
            return token.place.fail(format!("the pins of cell `{}` have no order; connect them by name", token.text));
        }
        let port = |pin: &crate::cell::Pin| {
            let direction = match pin.direction {
                Some(Direction::Output) => "output",
                Some(Direction::Both) => "inout",
                _ => "input",
            };
            format!(
                "{direction} {} {}",
                pin.span.map(|span| span.to_string()).unwrap_or_default(),
                encode_name(&pin.name)
            )
        };
        let supplies = SUPPLIES.into_iter().flat_map(|name| [name.to_string(), name.to_lowercase()]);
        let supplies =
            supplies.filter(|name| cell.pins.iter().all(|pin| *pin.name != **name)).map(|name| format!("input {name}"));
        let ports = Vec::from_iter(cell.pins.iter().map(port).chain(supplies)).join(", ");
        let stub = format!("{PREFIX}cell{}", self.cells.len());
        let stub = self.cells.entry(token.text.into()).or_insert(stub).clone();
        self.renamed.insert(stub.clone(), token.text.into());
        self.stubs.entry(stub.clone()).or_insert((format!("({ports});"), instances.kind));
        self.edits.replace(instances.kind..instances.kind + 1, [stub.into()]);
        Ok(true)
    }

    /// `read_slang` needs a declaration of every module. So each instance of an undefined module gets a stub of its
    /// own, in which every pin is an input as wide as its connection. Which pins are outputs is inferred later, as in a
    /// netlist.
    pub(super) fn declare_unknown(&mut self, instances: &Instances) -> Result<(), Fault> {
        let (kind, overrides) = (self.lexemes.at(instances.kind), self.lexemes.overrides(instances));
        overrides.iter().for_each(|(_, value)| self.quote_real(value.clone()));
        for member in &instances.members {
            let (lexemes, stub) = (&self.lexemes, format!("{PREFIX}unknown{}", member.open));
            let (mut parameters, mut ports, mut given) =
                (vec![format!("parameter {PREFIX} = 0")], Vec::new(), Vec::<Piece>::new());
            for (position, (name, value)) in overrides.iter().enumerate() {
                let name = encode_name(&name.map_or(format!("${}", position + 1), String::from));
                given.extend([format!(", .{name}(").into(), Piece::Copy(value.clone()), ")".into()]);
                parameters.push(format!("{name} = 0"));
            }
            let mut names = FxHashSet::default();
            for (position, (pin, value)) in lexemes.connections(member).into_iter().enumerate() {
                if pin == Some("*") || member.open > member.start + 1 || pin.is_some_and(|pin| !names.insert(pin)) {
                    return kind.place.fail(format!(
                        "nothing defines `{}`, so it cannot have `.*`, be an array or have a pin twice",
                        kind.text
                    ));
                }
                parameters.push(format!("{PREFIX}{position} = 1"));
                ports.push(format!(
                    "input [{PREFIX}{position}-1:0] {}",
                    encode_name(&pin.map_or(format!("${}", position + 1), String::from))
                ));
                if !value.is_empty() {
                    given.extend([format!(", .{PREFIX}{position}($bits(").into(), Piece::Copy(value), "))".into()]);
                }
            }
            self.stubs.insert(
                stub.clone(),
                (format!("#({}) ({});", parameters.join(", "), ports.join(", ")), instances.kind),
            );
            self.renamed.insert(stub.clone(), kind.text.into());
            let start =
                if member.start == instances.parameters_or_delay.end { instances.kind } else { member.start - 1 };
            let opening = format!("{}{stub} #(.{PREFIX}(0)", if start == instances.kind { "" } else { "; " });
            self.edits.replace(start..start + 1, [opening.into()].into_iter().chain(given).chain([")".into()]));
        }
        self.edits.hide(instances.parameters_or_delay.clone());
        Ok(())
    }
}
