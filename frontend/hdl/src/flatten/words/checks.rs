//! The assertions and assumptions of a word-level design. Each becomes a signal that is true while it is violated.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::{ASSERTIONS, Site};
use crate::flatten::Flattener;
use crate::hierarchy::BitName;
use crate::place::Fault;
use crate::wiring::{Driver, Net, Origin, Store, Wire, Wiring};
use crate::words::json::{Bit, Cell};
use crate::words::marks;

/// An `assert` or an `assume` in one instance of its module.
#[derive(Clone, Debug)]
pub struct Check {
    pub is_assumption: bool,
    /// The hierarchical name of the signal that is true while it is violated. It ends in the label, or else in the
    /// keyword and the line, as in `u/assume:12`.
    pub name: String,
    pub place: String,
}

/// A check's signal and name, with its cells. A loop makes several cells of one statement.
pub(super) struct Declared<'a> {
    net: Net,
    name: String,
    cells: Vec<&'a Cell>,
}

impl Wiring {
    /// Whether `source` is in the combinational fanin of `wire`.
    fn reads(&self, wire: Wire, source: Wire) -> bool {
        let (mut seen, mut stack) = (FxHashSet::default(), vec![wire.net()]);
        while let Some(net) = stack.pop() {
            if seen.insert(net) {
                stack.extend(self.driver(net).operands().iter().map(|operand| operand.net()));
            }
        }
        seen.contains(&source.net())
    }
}

impl<'a> Flattener<'a, '_> {
    pub(super) fn declare_checks(&mut self, site: &Site<'a>) -> Vec<Declared<'a>> {
        let mut by_name: BTreeMap<(String, bool), Vec<&Cell>> = BTreeMap::new();
        for (_, cell) in site.module.cells.iter().filter(|(_, cell)| ASSERTIONS.contains(&&*cell.kind)) {
            self.circuit.wiring.place = cell.place;
            let keyword = cell.parameters.text("FLAVOR").unwrap_or(&cell.kind[1..]);
            let is_initial =
                cell.parameters.is_set("TRG_ENABLE") && cell.connections.get("TRG").is_none_or(Vec::is_empty);
            if self.modelling.has_checks && ["assert", "assume"].contains(&keyword) && !is_initial {
                let line = self.circuit.places.position(cell.place).line_and_column.map_or(0, |(line, _)| line);
                let name = cell.attributes.text(marks::LABEL).map_or(format!("{keyword}:{line}"), String::from);
                by_name.entry((name, keyword == "assume")).or_default().push(cell);
            } else if keyword != "cover" {
                self.warn(format!("this `{}` is not used", cell.kind));
            }
        }
        let mut taken = FxHashSet::from_iter(
            site.module.netnames.iter().filter(|_| !by_name.is_empty()).map(|(name, _)| name.to_string()),
        );
        let declare = |((mut name, is_assumption), cells): ((String, bool), Vec<&'a Cell>)| {
            // A label in a generate block may also be the name of a net, or of a check of the other kind.
            while !taken.insert(name.clone()) {
                name += "'";
            }
            self.add_signal(site.scope, &name, None);
            let circuit = &mut self.circuit;
            let (net, place) = (circuit.wiring.add(Driver::Nothing), circuit.places.describe(cells[0].place));
            circuit.bits.push(net);
            circuit.checks.push(Check { is_assumption, name: circuit.hierarchy.qualified(site.scope, &name), place });
            Declared { net, name, cells }
        };
        by_name.into_iter().map(declare).collect()
    }

    pub(super) fn connect_checks(&mut self, site: &Site, checks: Vec<Declared>) -> Result<(), Fault> {
        for Declared { net, name, cells } in checks {
            let mut violated = Wire::ZERO;
            for cell in cells {
                self.circuit.wiring.place = cell.place;
                let (clock, [holds, is_on]) = self.sampled_pins(site, cell)?;
                let wiring = &mut self.circuit.wiring;
                let mut fails = wiring.and(is_on, !holds);
                if let Some(clock) = clock {
                    let variable = BitName { name: name.as_str().into(), index: None };
                    fails = wiring.strobe(
                        clock,
                        fails,
                        Origin { scope: site.scope, instance: None, variable, inverts: false },
                    );
                }
                violated = wiring.or(violated, fails);
            }
            self.drive(net, Driver::Copy(violated))?;
        }
        Ok(())
    }

    /// The clock of a check, if it has one, with its condition and its enable as that clock samples them.
    fn sampled_pins(&mut self, site: &Site, cell: &Cell) -> Result<(Option<Wire>, [Wire; 2]), Fault> {
        let pins = [self.sized_word(site, cell, "A", 1)?[0], self.sized_word(site, cell, "EN", 1)?[0]];
        if cell.parameters.is_set("TRG_ENABLE") {
            // Of several triggers, those that the enable reads are asynchronous controls.
            let polarities = cell.parameters.get("TRG_POLARITY").into_iter().flat_map(|value| value.bits());
            let mut triggers = Vec::from_iter(self.word(site, cell, "TRG")?.into_iter().zip(polarities));
            if triggers.len() > 1 {
                triggers.retain(|&(trigger, _)| !self.circuit.wiring.reads(pins[1], trigger));
            }
            return match triggers[..] {
                [(clock, polarity)] => Ok((Some(clock ^ (polarity != Bit::Value(true))), pins)),
                _ => self.place().fail("this assertion or assumption has no single clock"),
            };
        }
        // Before `$check`, Yosys gave the two pins a nameless flop each, and so made the check a cycle late.
        let wiring = &self.circuit.wiring;
        let nameless_flop = |wire: Wire| -> Option<&Store> {
            let Driver::Store(id) = wiring.driver(wiring.behind_assignments(wire).net()) else { return None };
            Some(&wiring.stores[id.0 as usize])
                .filter(|store| !store.is_latch && store.origin.variable.name.starts_with('$'))
        };
        Ok(match pins.map(nameless_flop) {
            [Some(holds), Some(is_on)] if holds.controls.trigger == is_on.controls.trigger => {
                let (clock, controls) = (is_on.controls.trigger, [holds.controls, is_on.controls]);
                let wiring = &mut self.circuit.wiring;
                let overridden = controls.map(|controls| {
                    let set = wiring.or(controls.data, controls.preset);
                    wiring.and(set, !controls.clear)
                });
                (Some(clock), overridden)
            }
            _ => (None, pins),
        })
    }
}
