//! Builds the condition under which a wire is driven, and so is not `z`.
//!
//! An `assign`, a `?:`, a transistor and a variable pass a `z` through, while every gate turns it into an `x`. So
//! whether a wire is driven is itself a signal. That signal is built only for the wires where it matters.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::cell::YOSYS_STATE;
use crate::hierarchy::BitName;
use crate::wiring::{Controls, Driver, Net, Origin, Store, StoreId, Switch, Wire, Wiring};

pub(super) struct Drives<'a> {
    pub wiring: &'a mut Wiring,
    /// Nets that have a value even while none of their drivers gives one.
    held: &'a FxHashSet<Net>,
    /// Whether a net with no driver at all counts as `z`. Where output ports and the inputs of black boxes are compared
    /// it does not, and counts as `x`.
    undriven_is_z: bool,
    /// Whether a variable can store a `z` that is assigned to it.
    stores_keep_z: bool,
    switches: FxHashMap<Net, Vec<Switch>>,
    assigned: FxHashMap<Net, Vec<Wire>>,
    known: FxHashMap<Net, Wire>,
    /// The nets that no `z` can reach in any number of cycles.
    never_z: FxHashSet<Net>,
    /// Pairs of a variable and its shadow register, which stores whether the variable is not `z`. The shadow's data
    /// input has yet to be built.
    pending_shadows: Vec<[StoreId; 2]>,
}

impl<'a> Drives<'a> {
    pub fn new(
        wiring: &'a mut Wiring,
        held: &'a FxHashSet<Net>,
        undriven_is_z: bool,
        stores_keep_z: bool,
    ) -> Drives<'a> {
        let (mut switches, mut assigned): (FxHashMap<Net, Vec<Switch>>, FxHashMap<Net, Vec<Wire>>) = Default::default();
        wiring.switches.iter().for_each(|switch| switches.entry(switch.net).or_default().push(*switch));
        wiring.shared.iter().for_each(|&(net, wire, _)| assigned.entry(net).or_default().push(wire));
        let (known, never_z, pending_shadows) = Default::default();
        Drives { wiring, held, undriven_is_z, stores_keep_z, switches, assigned, known, never_z, pending_shadows }
    }

    /// Builds the signal that is true while the wire is not `z`.
    pub fn is_driven(&mut self, wire: Wire) -> Wire {
        let answer = self.within_cycle(wire);
        while let Some([variable, shadow]) = self.pending_shadows.pop() {
            let data = self.within_cycle(self.wiring.stores[variable.0 as usize].controls.data);
            self.wiring.stores[shadow.0 as usize].controls.data = data;
            if let Some(&[is_loaded, value]) = self.wiring.loads.get(&self.wiring.stores[variable.0 as usize].output) {
                let is_driven = self.within_cycle(value);
                let [clear, preset] = [!is_driven, is_driven].map(|level| self.wiring.and(is_loaded, level));
                let controls = &mut self.wiring.stores[shadow.0 as usize].controls;
                (controls.clear, controls.preset) = (clear, preset);
            }
        }
        answer
    }

    /// The signal that says that the wire is driven, or `None` if that has not been built yet.
    fn answer(&self, wire: Wire) -> Option<Wire> {
        let is_never_z = wire.is_inverted() || self.held.contains(&wire.net());
        if is_never_z { Some(Wire::ONE) } else { self.known.get(&wire.net()).copied() }
    }

    fn switches_of(&self, net: Net) -> &[Switch] {
        self.switches.get(&net).map_or(&[], |switches| switches)
    }

    /// The wires that can pass a `z` to the net combinationally.
    fn sources(&self, net: Net) -> Vec<Wire> {
        match self.wiring.driver(net) {
            Driver::Assigned(source) => vec![source],
            Driver::Conditional([_, then, otherwise]) => vec![then, otherwise],
            Driver::Switched => {
                let transistors =
                    self.switches_of(net).iter().filter(|switch| switch.passes_z).map(|switch| switch.data);
                transistors.chain(self.assigned.get(&net).into_iter().flatten().copied()).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Builds the signal that says that the wire is driven. Each variable on the way that can be `z` gets a register
    /// that stores whether it is not, whose inputs are left for later in `pending_shadows`. The depth-first search uses
    /// an explicit stack, since a chain of assignments can be millions long.
    fn within_cycle(&mut self, wire: Wire) -> Wire {
        // Each wire on the stack comes with whether its sources have been visited.
        let mut stack = vec![(wire, false)];
        while let Some((visited, is_ready)) = stack.pop() {
            let net = visited.net();
            if is_ready {
                let answer = self.combine(net);
                self.known.insert(net, answer);
            } else if self.answer(visited).is_none() {
                // If a combinational loop leads back here, the net counts as driven. Such a loop is refused later.
                self.known.insert(net, Wire::ONE);
                stack.push((visited, true));
                stack.extend(self.sources(net).into_iter().rev().map(|source| (source, false)));
            }
        }
        self.answer(wire).expect("it has been visited")
    }

    fn combine(&mut self, net: Net) -> Wire {
        let answers = Vec::from_iter(
            self.sources(net).into_iter().map(|source| self.answer(source).expect("it has been visited")),
        );
        match self.wiring.driver(net) {
            Driver::Nothing => Wire::ONE ^ self.undriven_is_z,
            Driver::Floating => Wire::ZERO,
            Driver::Assigned(_) => answers[0],
            Driver::Conditional([select, ..]) => self.wiring.mux(select, answers[0], answers[1]),
            Driver::Switched => {
                let (mut answers, mut any) = (answers.into_iter(), Wire::ZERO);
                for Switch { enable, passes_z, .. } in self.switches_of(net).to_vec() {
                    let is_driving =
                        self.wiring.and(enable, passes_z.then(|| answers.next()).flatten().unwrap_or(Wire::ONE));
                    any = self.wiring.or(any, is_driving);
                }
                answers.fold(any, |any, is_driving| self.wiring.or(any, is_driving))
            }
            Driver::Store(id) if self.may_float(net) => self.shadow(id),
            _ => Wire::ONE,
        }
    }

    /// Whether a `z` can structurally reach the net, through any number of variables but not through a library's flop
    /// or latch. Always false unless `stores_keep_z` is set.
    fn may_float(&mut self, net: Net) -> bool {
        let (mut seen, mut stack) = (FxHashSet::default(), vec![net.wire()]);
        while let Some(wire) = stack.pop().filter(|_| self.stores_keep_z) {
            let net = wire.net();
            if wire.is_inverted() || self.held.contains(&net) || self.never_z.contains(&net) || !seen.insert(net) {
                continue;
            }
            match self.wiring.driver(net) {
                Driver::Floating => return true,
                Driver::Switched if !self.switches_of(net).is_empty() => return true,
                Driver::Store(_) if self.wiring.floating_starts.contains(&net) => return true,
                Driver::Store(id) => {
                    stack.extend(self.wiring.loads.get(&net).map(|&[_, value]| value));
                    let store = &self.wiring.stores[id.0 as usize];
                    let is_variable = store.origin.instance.is_none() || *store.origin.variable.name == *YOSYS_STATE;
                    stack.extend(is_variable.then_some(store.controls.data));
                }
                _ => stack.extend(self.sources(net)),
            }
        }
        self.never_z.extend(seen);
        false
    }

    fn shadow(&mut self, id: StoreId) -> Wire {
        let Store { is_latch, controls, init, origin, output } = self.wiring.stores[id.0 as usize].clone();
        let init = if self.wiring.floating_starts.contains(&output) { Some(false) } else { init.map(|_| true) };
        let shadow = StoreId(self.wiring.stores.len() as u32);
        let variable = BitName { name: format!("{}:driven", origin.variable).into(), index: None };
        let controls =
            Controls { clear: Wire::ZERO, preset: self.wiring.or(controls.clear, controls.preset), ..controls };
        let output = self.wiring.add(Driver::Store(shadow));
        let origin = Origin { variable, instance: origin.instance.map(|(name, _)| (name, true)), ..origin };
        self.wiring.stores.push(Store { is_latch, controls, output, init, origin });
        self.pending_shadows.push([id, shadow]);
        output.wire()
    }
}
