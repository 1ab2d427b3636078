//! The gate-level model of a cell, and the models of Yosys's built-in gates, flops and latches.

use crate::hierarchy::{BitName, Direction, ScopeId, Span};
use crate::wiring::{Controls, Driver, Net, NetKind, Origin, Wire, Wiring};

/// The name of the state variable in a built-in flop or latch of Yosys. No Liberty function can refer to this name.
pub(crate) const YOSYS_STATE: &str = "stored!";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Pin {
    pub name: Box<str>,
    /// `None` for a power pin.
    pub direction: Option<Direction>,
    pub span: Option<Span>,
    /// The net of each bit of the pin, starting from the rightmost bit of a bus.
    pub nets: Vec<Net>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Cell {
    pub pins: Vec<Pin>,
    pub wiring: Wiring,
    /// The pins that have a pull-up, a pull-down or a bus holder, each with the kind of net that this amounts to.
    pub keepers: Vec<(Net, NetKind)>,
    /// Whether the library gives a `contention_condition`: input values that the cell must never be given.
    pub has_contention: bool,
}

impl Cell {
    pub fn pin(&mut self, name: &str, direction: Option<Direction>, span: Option<Span>) -> &[Net] {
        let nets = (0..span.map_or(1, Span::width)).map(|_| self.wiring.add(Driver::Nothing)).collect();
        self.pins.push(Pin { name: name.into(), direction, span, nets });
        &self.pins[self.pins.len() - 1].nets
    }

    /// Adds a flop or a latch, and returns its output.
    pub fn store(&mut self, variable: BitName, is_latch: bool, controls: Controls<Wire>, inverts: bool) -> Wire {
        let output = self.wiring.add(Driver::Nothing);
        let origin = Origin { scope: ScopeId::default(), instance: None, variable, inverts };
        self.wiring.store(output, is_latch, controls, origin).ok().expect("the net is new");
        output.wire()
    }

    fn input(&mut self, name: &str) -> Wire {
        self.pin(name, Some(Direction::Input), None)[0].wire()
    }

    /// The model of a built-in cell of Yosys such as `$_NAND_` or `$_DFFE_PN0P_`, or `None` for any other name.
    pub fn of_yosys(name: &str) -> Option<Cell> {
        let name = name.strip_prefix("$_")?.strip_suffix('_')?;
        let mut cell = Cell::default();
        let output = cell.pin(if name.contains('_') { "Q" } else { "Y" }, Some(Direction::Output), None)[0];
        let driven = if name == "TBUF" {
            let [data, enable] = ["A", "E"].map(|pin| cell.input(pin));
            cell.wiring.switch(output, enable, data)
        } else {
            let value = match name.split_once('_') {
                Some((family, letters)) => cell.yosys_storage(family, letters.as_bytes(), output.wire())?,
                None => cell.yosys_gate(name)?,
            };
            cell.wiring.drive(output, Driver::Copy(value))
        };
        driven.ok().map(|()| cell)
    }

    fn yosys_gate(&mut self, name: &str) -> Option<Wire> {
        let a = self.input("A");
        if name == "BUF" || name == "NOT" {
            return Some(a ^ (name == "NOT"));
        }
        let b = self.input("B");
        Some(match name {
            "AND" | "NAND" | "ANDNOT" => self.wiring.and(a, b ^ (name == "ANDNOT")) ^ (name == "NAND"),
            "OR" | "NOR" | "ORNOT" => self.wiring.or(a, b ^ (name == "ORNOT")) ^ (name == "NOR"),
            "XOR" | "XNOR" => self.wiring.xor(a, b) ^ (name == "XNOR"),
            "MUX" | "NMUX" => {
                let select = self.input("S");
                self.wiring.mux(select, b, a) ^ (name == "NMUX")
            }
            "AOI3" | "AOI4" | "OAI3" | "OAI4" => {
                // Each OAI is the dual of an AOI.
                let is_dual = name.starts_with('O');
                let c = self.input("C") ^ is_dual;
                let d = if name.ends_with('4') { self.input("D") ^ is_dual } else { Wire::ONE };
                let (left, right) = (self.wiring.and(a ^ is_dual, b ^ is_dual), self.wiring.and(c, d));
                self.wiring.or(left, right) ^ !is_dual
            }
            _ => return None,
        })
    }

    /// Builds a flop or a latch of Yosys. The `letters` of its name, such as the `PN0P` of `$_DFFE_PN0P_`, give the
    /// polarity of each control pin in turn. In `roles`, `V` marks the letter that is the reset value instead.
    fn yosys_storage(&mut self, family: &str, letters: &[u8], output: Wire) -> Option<Wire> {
        let roles = match (family, letters.len()) {
            ("DFF", 1) => "C",
            ("DFF" | "SDFF", 3) => "CRV",
            ("DFFE", 2) => "CE",
            ("DFFE" | "SDFFE" | "SDFFCE", 4) => "CRVE",
            ("DFFSR", 3) => "CSR",
            ("DFFSRE", 4) => "CSRE",
            ("ALDFF", 2) => "CL",
            ("ALDFFE", 3) => "CLE",
            ("DLATCH", 1) => "E",
            ("DLATCH", 3) => "ERV",
            ("DLATCHSR", 3) => "ESR",
            ("SR", 2) => "SR",
            _ => return None,
        };
        let mut active = |role: &str| match roles.find(role).map(|position| letters[position]) {
            Some(letter @ (b'P' | b'N')) if role != "V" => Some(self.input(role) ^ (letter == b'N')),
            Some(letter @ (b'0' | b'1')) if role == "V" => Some(Wire::ZERO ^ (letter == b'1')),
            Some(_) => None,
            None => Some(Wire::ZERO),
        };
        let [clock, enable, set, mut reset, load] =
            [active("C")?, active("E")?, active("S")?, active("R")?, active("L")?];
        let mut value = active("V")?;
        let mut data = if family == "SR" { Wire::ZERO } else { self.input("D") };
        let is_latch = !roles.starts_with('C');
        if family == "SDFFCE" {
            data = self.wiring.mux(std::mem::replace(&mut reset, Wire::ZERO), value, data);
        }
        if roles.contains('E') && !is_latch {
            data = self.wiring.mux(enable, data, output);
        }
        if family == "SDFF" || family == "SDFFE" {
            data = self.wiring.mux(std::mem::replace(&mut reset, Wire::ZERO), value, data);
        } else if roles.contains('L') {
            (reset, value) = (load, self.input("AD"));
        }
        let (clear, sets) = (self.wiring.and(reset, !value), self.wiring.and(reset, value));
        let (trigger, preset) = (if is_latch { enable } else { clock }, self.wiring.or(set, sets));
        Some(self.store(BitName::new(YOSYS_STATE, None, 0), is_latch, Controls { trigger, data, clear, preset }, false))
    }
}
