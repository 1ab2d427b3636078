//! Flops and latches that are written as `always` blocks, and their start values.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::{Flattener, Frame};
use crate::Rules;
use crate::cell::YOSYS_STATE;
use crate::constants::Constants;
use crate::hierarchy::BitName;
use crate::place::Fault;
use crate::verilog::syntax::{Assignment, Expression, ExpressionId, Module, Process, Statement};
use crate::wiring::{Controls, Driver, Net, Origin, Sources, Wire, Wiring};

/// The new value of each variable that is assigned. A variable that is absent keeps its value.
type Updates = BTreeMap<Net, Wire>;

/// The names of the bits of an assignment's target, starting from the rightmost bit.
fn bit_names(module: &Module, id: ExpressionId) -> Vec<BitName> {
    match &module[id] {
        &Expression::Net(net) => {
            (0..module[net].width()).map(|bit| BitName::new(module[net].name, module[net].span, bit)).collect()
        }
        &Expression::Select(net, part, _) => {
            let bits =
                [part.left, part.right].map(|index| module[net].span.and_then(|span| span.bit(index)).unwrap_or(0));
            (bits[0].min(bits[1])..=bits[0].max(bits[1]))
                .map(|bit| BitName::new(module[net].name, module[net].span, bit))
                .collect()
        }
        Expression::Join(_, parts) => parts.iter().rev().flat_map(|&part| bit_names(module, part)).collect(),
        _ => Vec::new(),
    }
}

impl Flattener<'_, '_> {
    pub(super) fn initial(&mut self, frame: Frame, assignment: Assignment) -> Result<(), Fault> {
        let (mut updates, mut constants) = (Updates::new(), Constants::default());
        self.update(frame, assignment, &mut updates, &mut BTreeMap::new())?;
        for (net, wire) in updates {
            let value = constants
                .of(&self.circuit.wiring, wire)
                .ok_or_else(|| self.place().fault("a start value must be a number"))?;
            self.inits.extend(value.map(|value| (net, value, self.circuit.wiring.place, false)));
            let wiring = &self.circuit.wiring;
            let is_z = self.rules == Rules::Current
                && wiring.driver(Sources::default().of(wiring, wire).net()) == Driver::Floating;
            self.floating_starts.extend(is_z.then_some(net));
        }
        Ok(())
    }

    pub(super) fn apply_inits(&mut self) -> Result<(), Fault> {
        let (wiring, mut sources) = (&mut self.circuit.wiring, Sources::default());
        for net in std::mem::take(&mut self.floating_starts) {
            let source = sources.of(wiring, net.wire()).net();
            match wiring.driver(source) {
                Driver::Store(_) => drop(wiring.floating_starts.insert(source)),
                // The variable is never assigned, so it stays `z`. `read_slang` drives such a variable with an `x`.
                Driver::Nothing | Driver::Unknown => wiring.drivers[source.index()] = Driver::Floating,
                _ => {}
            }
        }
        let mut constants = FxHashSet::default();
        for (net, value, place, is_attribute) in std::mem::take(&mut self.inits) {
            let source = if is_attribute { sources.of(wiring, net.wire()) } else { net.wire() };
            match wiring.driver(source.net()) {
                Driver::Store(id) => {
                    let store = &mut wiring.stores[id.0 as usize];
                    // A library's flop powers up in an arbitrary state, even if an `init` attribute has survived on its
                    // net.
                    if !is_attribute || store.origin.instance.is_none() || *store.origin.variable.name == *YOSYS_STATE {
                        store.init = Some(value ^ source.is_inverted());
                    }
                }
                _ if is_attribute => {}
                // A variable with a start value and no driver is a constant. A later start value replaces an earlier
                // one.
                driver if driver == Driver::Nothing || constants.contains(&net) => {
                    wiring.drivers[net.index()] = Driver::Copy(Wire::ZERO ^ value);
                    constants.insert(net);
                }
                _ => return place.fail("this variable has a start value, but is not a plain flop or latch"),
            }
        }
        Ok(())
    }

    fn update(
        &mut self,
        frame: Frame,
        Assignment { target, value }: Assignment,
        updates: &mut Updates,
        names: &mut BTreeMap<Net, BitName>,
    ) -> Result<(), Fault> {
        let nets = self.target(frame, target)?;
        names.extend(nets.iter().copied().zip(bit_names(frame.module, target)));
        updates.extend(nets.iter().copied().zip(self.sized(frame, value, nets.len())?));
        Ok(())
    }

    /// The kind of multiplexer with which an `if` merges its branches. Under the current rules it passes a `z` through.
    fn branch(&self) -> fn(&mut Wiring, Wire, Wire, Wire) -> Wire {
        if self.rules == Rules::Current { Wiring::conditional } else { Wiring::mux }
    }

    /// Executes the statements symbolically, and returns the new value of each variable that they assign. `earlier`
    /// gives each variable's value from before the statements, and `names` collects the names of the assigned bits.
    fn execute(
        &mut self,
        frame: Frame,
        statements: &[Statement],
        earlier: &dyn Fn(Net) -> Wire,
        names: &mut BTreeMap<Net, BitName>,
    ) -> Result<Updates, Fault> {
        let (mut updates, branch) = (Updates::new(), self.branch());
        for statement in statements {
            match statement {
                Statement::Assign(assignment) => self.update(frame, *assignment, &mut updates, names)?,
                Statement::If(condition, [then, otherwise]) => {
                    let select = self.condition(frame, *condition)?;
                    let so_far = |net: Net| updates.get(&net).copied().unwrap_or_else(|| earlier(net));
                    let branches =
                        [self.execute(frame, then, &so_far, names)?, self.execute(frame, otherwise, &so_far, names)?];
                    let mut merged = Updates::new();
                    for &net in branches.iter().flat_map(Updates::keys) {
                        let [then, otherwise] = branches
                            .each_ref()
                            .map(|changes| changes.get(&net).copied().unwrap_or_else(|| so_far(net)));
                        merged.entry(net).or_insert_with(|| branch(&mut self.circuit.wiring, select, then, otherwise));
                    }
                    self.add_pins(merged.len())?;
                    updates.extend(merged);
                }
            }
        }
        Ok(updates)
    }

    pub(super) fn process(&mut self, frame: Frame, process: &Process) -> Result<(), Fault> {
        let (mut names, mut branches) = (BTreeMap::new(), Vec::new());
        for (condition, assignments) in &process.asynchronous {
            let mut updates = Updates::new();
            assignments.iter().try_for_each(|&assignment| self.update(frame, assignment, &mut updates, &mut names))?;
            branches.push((self.condition(frame, *condition)?, updates));
        }
        let clocked = match &process.clocked {
            Some((clock, body)) => Some((
                self.self_determined_value(frame, *clock)?[0],
                self.execute(frame, body, &Net::wire, &mut names)?,
            )),
            None => None,
        };
        self.add_pins(names.len() * branches.len())?;
        let branch = self.branch();
        for (net, variable) in names {
            self.check_size()?;
            let wiring = &mut self.circuit.wiring;
            // The unclocked branches are folded from last to first, so that the first has priority. `is_set` says that
            // the branch taken assigns this bit `value`. `is_held` says that a branch which does not assign the bit has
            // a true condition.
            let (mut is_set, mut is_held, mut value) = (Wire::ZERO, Wire::ZERO, None);
            for (condition, updates) in branches.iter().rev() {
                match updates.get(&net) {
                    Some(&assigned) => {
                        is_set = wiring.or(*condition, is_set);
                        value = Some(value.map_or(assigned, |later| branch(wiring, *condition, assigned, later)));
                    }
                    None => (is_set, is_held) = (wiring.and(!*condition, is_set), wiring.or(*condition, is_held)),
                }
            }
            let value = value.unwrap_or(Wire::ZERO);
            let controls = match &clocked {
                None => Controls::plain(is_set, value),
                Some((clock, updates)) => Controls {
                    trigger: *clock,
                    data: branch(wiring, is_held, net.wire(), updates.get(&net).copied().unwrap_or(net.wire())),
                    clear: wiring.and(is_set, !value),
                    preset: wiring.and(is_set, value),
                },
            };
            wiring.note_load(net, if clocked.is_some() { is_set } else { Wire::ZERO }, value);
            let origin = Origin { scope: frame.scope, instance: None, variable, inverts: false };
            wiring.store(net, clocked.is_none(), controls, origin).map_err(|clash| self.clash(clash))?;
        }
        Ok(())
    }
}
