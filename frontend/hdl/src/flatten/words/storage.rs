//! Word-level flops and latches.

use lockstep_netlist::Gates;

use super::Site;
use crate::flatten::Flattener;
use crate::hierarchy::BitName;
use crate::place::Fault;
use crate::wiring::{Controls, Driver, Net, Origin, Store, StoreId, Wire, Wiring};
use crate::words::json::{Bit, Cell};

/// The limit on the multiplexers and assignments that are searched in the fanin of one flop or latch.
const MAX_STEPS: usize = 256;

pub(super) fn stores(kind: &str) -> bool {
    let flops =
        ["$dff", "$dffe", "$adff", "$adffe", "$aldff", "$aldffe", "$sdff", "$sdffe", "$sdffce", "$dffsr", "$dffsre"];
    flops.contains(&kind) || ["$dlatch", "$adlatch", "$dlatchsr", "$sr"].contains(&kind)
}

impl Wiring {
    /// Follows a chain of plain assignments backwards from `wire`, and returns the wire at its source.
    pub(super) fn behind_assignments(&self, wire: Wire) -> Wire {
        let before = |target: &Wire| match self.driver(target.net()) {
            Driver::Assigned(source) if !target.is_inverted() => Some(source),
            _ => None,
        };
        std::iter::successors(Some(wire), before).take(MAX_STEPS).last().unwrap_or(wire)
    }

    /// A latch's data without the branches that leave the latch closed, which Yosys fills with `x`. Removing them keeps
    /// the data independent of the enable, and a clock gate is recognised only if that is so.
    fn while_open(&self, mut enable: Wire, mut data: Wire) -> Wire {
        let is_closed = |wire: Wire| {
            self.behind_assignments(wire) == Wire::ZERO
                || self.driver(self.behind_assignments(wire).net()) == Driver::Unknown
        };
        for _ in 0..MAX_STEPS {
            let drivers =
                [enable, data].map(|wire| Some(self.behind_assignments(wire)).filter(|source| !source.is_inverted()));
            let [Some(Driver::Conditional(opens)), Some(Driver::Conditional(takes))] =
                drivers.map(|source| Some(self.driver(source?.net())))
            else {
                break;
            };
            let Some(closed) = (1..3).find(|&arm| opens[0] == takes[0] && is_closed(opens[arm])) else { break };
            (enable, data) = (opens[3 - closed], takes[3 - closed]);
        }
        data
    }

    /// Separates the branches of `wire` that only feed back the bit `stored`, as where an asynchronous reset leaves
    /// part of a register alone. Such a branch is neither a combinational loop nor a load. Returns the condition under
    /// which `wire` is `stored` and its value otherwise, or `None` if no such branch is found.
    fn split_feedback(&mut self, stored: Net, wire: Wire, steps: &mut usize) -> Option<(Wire, Wire)> {
        *steps = steps.checked_sub(1).filter(|_| !wire.is_inverted())?;
        match self.driver(wire.net()) {
            _ if wire.net() == stored => Some((Wire::ONE, Wire::ZERO)),
            Driver::Assigned(source) => self.split_feedback(stored, source, steps),
            Driver::Conditional([select, then, otherwise]) => {
                let arms = [then, otherwise].map(|arm| self.split_feedback(stored, arm, steps));
                arms[0].or(arms[1])?;
                let (then, otherwise) =
                    (arms[0].unwrap_or((Wire::ZERO, then)), arms[1].unwrap_or((Wire::ZERO, otherwise)));
                Some((self.mux(select, then.0, otherwise.0), self.mux(select, then.1, otherwise.1)))
            }
            _ => None,
        }
    }

    /// Adds a *strobe*, which is true when the clock has an edge and `data` was true just before. In the cycle model
    /// that is within the cycle that the edge ends.
    pub(super) fn strobe(&mut self, clock: Wire, data: Wire, origin: Origin) -> Wire {
        let data = self.z_to_x(data);
        let output = self.variable(false, Controls::plain(clock, data), Some(false), origin);
        self.strobes.insert(output);
        output.wire()
    }

    /// Adds a flop or a latch for a variable of the design, and returns its output net.
    pub(super) fn variable(
        &mut self,
        is_latch: bool,
        controls: Controls<Wire>,
        init: Option<bool>,
        origin: Origin,
    ) -> Net {
        let output = self.add(Driver::Store(StoreId(self.stores.len() as u32)));
        self.stores.push(Store { is_latch, controls, output, init, origin });
        output
    }
}

impl Flattener<'_, '_> {
    /// The `width` bits of a control pin as active-high signals. All are 0 if the cell has no such pin.
    pub(super) fn active(&mut self, site: &Site, cell: &Cell, pin: &str, width: usize) -> Result<Vec<Wire>, Fault> {
        let is_low = cell.parameters.get(&format!("{pin}_POLARITY")).is_some_and(|polarity| !polarity.0.contains('1'));
        match cell.connections.get(pin) {
            Some(_) => Ok(self.sized_word(site, cell, pin, width)?.into_iter().map(|wire| wire ^ is_low).collect()),
            None => Ok(vec![Wire::ZERO; width]),
        }
    }

    /// The value of a parameter as `width` constant wires. Missing digits are 0.
    pub(super) fn parameter_word(&mut self, cell: &Cell, name: &str, width: usize) -> Vec<Wire> {
        let bits = cell.parameters.get(name).into_iter().flat_map(|value| value.bits()).take(width);
        Wiring::resized(&Vec::from_iter(bits.map(|bit| self.constant(bit))), width, false)
    }

    /// The origin of a stored bit. It is named after the net on `bit`, or else after bit `place` of the cell.
    pub(super) fn origin(site: &Site, bit: Bit, cell: &str, place: usize) -> Origin {
        let named = if let Bit::Net(id) = bit { site.name_of(id) } else { None };
        let variable = named.unwrap_or_else(|| BitName { name: cell.into(), index: Some(place as i32) });
        Origin { scope: site.scope, instance: None, variable, inverts: false }
    }

    pub(super) fn storage(&mut self, site: &Site, name: &str, cell: &Cell) -> Result<(), Fault> {
        let (outputs, has) = (self.pin_bits(cell, "Q")?, |pin: &str| cell.connections.get(pin).is_some());
        let (width, is_latch) = (outputs.len(), !cell.kind.contains("dff"));
        if !has(if is_latch { "EN" } else { "CLK" }) && cell.kind != "$sr" {
            return self.place().fail(format!("this `{}` has no clock or enable", cell.kind));
        }
        let mut control = |pin: &str| self.active(site, cell, pin, 1).map(|word| word[0]);
        let [clock, enable, reset, load] =
            [control("CLK")?, control("EN")?, control("SRST")?, control(if has("AD") { "ALOAD" } else { "ARST" })?];
        let [clears, presets] = [self.active(site, cell, "CLR", width)?, self.active(site, cell, "SET", width)?];
        let data = if cell.kind == "$sr" { vec![Wire::ZERO; width] } else { self.sized_word(site, cell, "D", width)? };
        let loaded = if has("AD") {
            self.sized_word(site, cell, "AD", width)?
        } else {
            self.parameter_word(cell, "ARST_VALUE", width)
        };
        let (resets, mut word) = (self.parameter_word(cell, "SRST_VALUE", width), Vec::new());
        for (place, &bit) in outputs.iter().enumerate() {
            let stored = self.driven_net(site, bit)?;
            let wiring = &mut self.circuit.wiring;
            let enable_if = |is_so: bool| if is_so && has("EN") && !is_latch { enable } else { Wire::ONE };
            let mut next = if is_latch { wiring.while_open(enable, data[place]) } else { data[place] };
            // If a latch's own block reads it, Yosys puts its old value, not an `x`, in the branches that do not assign
            // it.
            let (mut trigger, is_held) = (
                if is_latch { enable } else { clock },
                is_latch.then(|| wiring.split_feedback(stored, next, &mut { MAX_STEPS })),
            );
            if let Some((holds, other)) = is_held.flatten() {
                (trigger, next) = (wiring.and(enable, !holds), other);
            }
            next = Gates::mux(wiring, enable_if(cell.kind != "$sdffce"), next, stored.wire());
            next = Gates::mux(wiring, reset, resets[place], next);
            next = Gates::mux(wiring, enable_if(cell.kind == "$sdffce"), next, stored.wire());
            let (mut loads, mut value) = (load, loaded[place]);
            if let Some((holds, other)) = wiring.split_feedback(stored, value, &mut { MAX_STEPS }) {
                (loads, value, next) = (wiring.and(load, !holds), other, wiring.conditional(load, stored.wire(), next));
            }
            let (clear, preset) = (wiring.and(loads, !value), wiring.and(loads, value));
            let (clear, preset) = (wiring.or(clear, clears[place]), wiring.or(preset, presets[place]));
            let controls = Controls { trigger, data: next, clear, preset };
            let init = if let Bit::Net(id) = bit { site.inits.get(&id).copied() } else { None };
            let variable = wiring.variable(is_latch, controls, init, Self::origin(site, bit, name, place));
            wiring.note_load(variable, loads, value);
            word.push(variable.wire());
        }
        self.assign_word(site, cell, "Q", &word)
    }
}
