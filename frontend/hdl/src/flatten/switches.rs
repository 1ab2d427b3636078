//! Resolves the nets that can float: three-state buses, pulled, wired and charged nets, and ports and pins of black
//! boxes that the design does not always drive.
//!
//! While a design does not drive a port or a box's pin, the net takes a free value that both designs share. So if one
//! design leaves it undriven, the two agree there only if the other does too.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::floating::Drives;
use super::{BoxPin, Flattener, PortRole, SpecialNet, Terminal};
use crate::Rules;
use crate::hierarchy::{BitName, Direction};
use crate::place::Fault;
use crate::wiring::{Controls, Driver, Net, NetKind, Origin, Sources, Store, StoreId, Switch, Wire, Wiring};

/// The value that the environment or a black box gives a net while no three-state driver of the design is on.
#[derive(Clone, Copy)]
struct Idle {
    value: Wire,
    /// The signal that says that nothing outside drives the net either. Only a net that is pulled or holds its value
    /// has one, since only there does it make a difference.
    is_released: Option<Wire>,
}

fn released(name: &BitName) -> BitName {
    BitName { name: format!("{name}:released").into(), index: None }
}

impl Flattener<'_, '_> {
    /// Replaces all three-state and shared drivers by plain gates, or by a latch or a flop on a net that holds its
    /// charge. Also gives a direction to each black box's pin that has none, sorts the `ports` into the design's inputs
    /// and outputs, and adds the inputs that model high impedance.
    pub(super) fn resolve_switches(&mut self, ports: Vec<(Terminal, Option<Direction>)>) -> Result<(), Fault> {
        let inouts = ports.iter().filter(|(_, direction)| *direction == Some(Direction::Both));
        let inouts: FxHashSet<Net> = inouts.map(|(terminal, _)| terminal.net).collect();
        if self.rules == Rules::Current {
            self.refuse_unresolvable_nets(&inouts)?;
        }
        let keepers = self
            .special_nets
            .iter()
            .filter(|special| !matches!(special.kind, NetKind::Wired(_)))
            .map(|special| special.net);
        let keepers: FxHashSet<Net> = keepers.collect();
        let held = inouts.iter().chain(&keepers).copied().chain(self.undirected.iter().map(|pin| pin.2)).collect();
        self.settle_drivers(&held)?;
        let keepers = if self.rules == Rules::Current { keepers } else { FxHashSet::default() };
        let mut idle = self.connect_boxes(&inouts, &keepers);
        let mut added = Vec::new();
        for (terminal, direction) in ports {
            let (wiring, net) = (&mut self.circuit.wiring, terminal.net);
            let (outside, is_read) = match (direction, wiring.driver(net)) {
                (Some(Direction::Input), driver) => ((driver == Driver::Outside).then_some(net), false),
                (Some(Direction::Both), Driver::Nothing) if !keepers.contains(&net) => {
                    wiring.drivers[net.index()] = Driver::Outside;
                    (Some(net), false)
                }
                (Some(Direction::Both), driver @ (Driver::Switched | Driver::Nothing)) if !idle.contains_key(&net) => {
                    let [value, is_released] = [(); 2].map(|()| wiring.add(Driver::Outside));
                    let is_released = keepers.contains(&net).then_some(is_released);
                    let purpose = PortRole::Released { input: self.circuit.inputs.len() };
                    added.extend(is_released.map(|net| Terminal { name: released(&terminal.name), net, purpose }));
                    idle.insert(net, Idle { value: value.wire(), is_released: is_released.map(Net::wire) });
                    if driver == Driver::Nothing {
                        wiring.switch(net, Wire::ZERO, Wire::ZERO).ok();
                    }
                    (Some(value), driver == Driver::Switched || is_released.is_some())
                }
                _ => (None, true),
            };
            self.circuit.inputs.extend(outside.map(|net| Terminal { net, ..terminal.clone() }));
            self.circuit.outputs.extend(is_read.then_some(terminal));
        }
        self.mark_joined(&inouts);
        if self.rules == Rules::Current {
            self.compare_high_impedance(&held);
        }
        self.circuit.is_reprintable &= added.is_empty();
        self.circuit.inputs.extend(added);
        self.build_switches(idle);
        self.check_size()
    }

    /// Refuses the nets that cannot be resolved without more knowledge of their drivers: a `wand` or a `wor` that is an
    /// `inout` of the top, and a net with several drivers to which transistors pass the weak value of a pulled or
    /// charged net.
    fn refuse_unresolvable_nets(&self, inouts: &FxHashSet<Net>) -> Result<(), Fault> {
        let wiring = &self.circuit.wiring;
        let (wired, weak): (Vec<_>, Vec<_>) =
            self.special_nets.iter().partition(|special| matches!(special.kind, NetKind::Wired(_)));
        if let Some(SpecialNet { net, name, .. }) = wired.into_iter().find(|special| inouts.contains(&special.net)) {
            return wiring.places[net.index()]
                .fail(format!("`{name}` is a wired net and an `inout` of the top, which cannot be modelled"));
        }
        let (mut passed_to, mut drivers) = (FxHashMap::<Net, Vec<Net>>::default(), FxHashMap::<Net, usize>::default());
        for switch in wiring.switches.iter().filter(|switch| switch.passes_z && !switch.data.is_inverted()) {
            passed_to.entry(switch.data.net()).or_default().push(switch.net);
        }
        let pulled =
            weak.iter().filter(|special| matches!(special.kind, NetKind::Pulled(_))).map(|special| special.net);
        let driven = wiring.switches.iter().map(|switch| switch.net).chain(wiring.shared.iter().map(|shared| shared.0));
        driven.chain(pulled).for_each(|net| *drivers.entry(net).or_default() += 1);
        let mut pending = Vec::from_iter(weak.iter().map(|special| special.net));
        while let Some(source) = pending.pop() {
            for net in passed_to.remove(&source).unwrap_or_default() {
                if drivers[&net] > 1 {
                    let cause =
                        "a transistor passes the weak value of a pulled or charged net to a net with other drivers";
                    return wiring.places[net.index()].fail(format!("{cause}, and strengths cannot be modelled"));
                }
                pending.push(net);
            }
        }
        Ok(())
    }

    fn mark_joined(&mut self, inouts: &FxHashSet<Net>) {
        let (wiring, mut sources) = (&self.circuit.wiring, Sources::default());
        for output in self.circuit.outputs.iter_mut().filter(|output| inouts.contains(&output.net)) {
            let source = sources.of(wiring, output.net.wire());
            if !source.is_inverted() && inouts.contains(&source.net()) && wiring.driver(source.net()) == Driver::Outside
            {
                output.purpose = PortRole::Joined;
            }
        }
    }

    /// Gives each output port and each input of a black box that can be `z` a free value for the times when it is. That
    /// value is a new input of the design, or a new output of the box. Boxes that stand for large memories are left
    /// out.
    fn compare_high_impedance(&mut self, held: &FxHashSet<Net>) {
        let super::Circuit { wiring, inputs, outputs, boxes, .. } = &mut self.circuit;
        let drives = &mut Drives::new(wiring, held, false, true);
        // If the wire can be `z`, this gives a new free input, and a net that is the wire while driven and else that
        // input.
        let mut or_idle = |wire: Wire| {
            let is_driven = Some(drives.is_driven(wire)).filter(|&condition| condition != Wire::ONE)?;
            let idle = drives.wiring.add(Driver::Outside);
            Some((idle, drives.wiring.add(Driver::Mux([is_driven, wire, idle.wire()]))))
        };
        for output in outputs {
            if let Some((net, shown)) = or_idle(output.net.wire()) {
                inputs.push(Terminal { name: output.name.clone(), net, purpose: PortRole::Idle });
                output.net = shown;
            }
        }
        for black_box in boxes.iter_mut().filter(|black_box| !black_box.is_memory) {
            for pin in &mut black_box.inputs {
                if let Some((idle, shown)) = or_idle(pin.wire) {
                    black_box.outputs.push(BoxPin { wire: idle.wire(), ..pin.clone() });
                    pin.wire = shown.wire();
                }
            }
        }
    }

    /// Gives a direction to each pin of a black box that may go either way. The pin is an output if nothing else can
    /// drive its net, an input if something always does, and else both. `ports` are the top's `inout`s, and `keepers`
    /// are the nets that are pulled or hold their charge. Returns what the boxes drive on each net that has a pin which
    /// is both.
    fn connect_boxes(&mut self, ports: &FxHashSet<Net>, keepers: &FxHashSet<Net>) -> BTreeMap<Net, Idle> {
        let (wiring, boxes) = (&mut self.circuit.wiring, &mut self.circuit.boxes);
        let mut idle: BTreeMap<Net, Idle> = BTreeMap::new();
        // If several boxes share a net with no driver, the first is taken to drive it. Sorting by name makes that the
        // same box in both designs.
        self.undirected.sort_by(|a, b| (&boxes[a.0].name, &a.1.name).cmp(&(&boxes[b.0].name, &b.1.name)));
        for (number, name, net) in std::mem::take(&mut self.undirected) {
            let pin = |net: Net| BoxPin { name: name.clone(), is_open: false, wire: net.wire() };
            match wiring.driver(net) {
                Driver::Nothing if !ports.contains(&net) && !keepers.contains(&net) => {
                    wiring.drivers[net.index()] = Driver::Outside;
                    boxes[number].outputs.push(pin(net));
                    continue;
                }
                Driver::Nothing | Driver::Switched => {
                    let (from_box, earlier) = (wiring.add(Driver::Outside), idle.get(&net));
                    // Where several boxes can drive the net, their values are XORed, so that each of them affects it.
                    let value = earlier.map_or(from_box.wire(), |earlier| wiring.xor(earlier.value, from_box.wire()));
                    let mut is_released = earlier.and_then(|earlier| earlier.is_released);
                    boxes[number].outputs.push(pin(from_box));
                    if is_released.is_none() && keepers.contains(&net) {
                        let release_wire = is_released.insert(wiring.add(Driver::Outside).wire());
                        boxes[number].outputs.push(BoxPin { name: released(&name), ..pin(release_wire.net()) });
                        self.circuit.is_reprintable = false;
                    }
                    idle.insert(net, Idle { value, is_released });
                    wiring.switch(net, Wire::ZERO, Wire::ZERO).ok();
                }
                _ => {}
            }
            boxes[number].inputs.push(pin(net));
        }
        idle
    }

    fn build_switches(&mut self, idle: BTreeMap<Net, Idle>) {
        let (wiring, is_current) = (&mut self.circuit.wiring, self.rules == Rules::Current);
        let mut switches: BTreeMap<Net, Vec<Switch>> = BTreeMap::new();
        std::mem::take(&mut wiring.switches)
            .into_iter()
            .for_each(|switch| switches.entry(switch.net).or_default().push(switch));
        let (mut pulls, mut wired, mut charged) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
        for special in std::mem::take(&mut self.special_nets) {
            match special.kind {
                // A net that is pulled both ways is X. Under `Rules::Format4` its first pull wins instead.
                NetKind::Pulled(value) => {
                    let pull = pulls.entry(special.net).or_insert(Some(value));
                    *pull = pull.filter(|&earlier| earlier == value || !is_current);
                }
                NetKind::Wired(is_or) => wired.extend([(special.net, is_or)]),
                _ => charged.push(special),
            }
        }
        // This gives the condition that anything drives the net, and the net's value under that condition.
        let resolve = |wiring: &mut Wiring, net: Net, switches: &[Switch]| {
            wiring.place = wiring.places[net.index()];
            let (is_driven, value) = combine_switches(wiring, switches, wired.get(&net).copied());
            match idle.get(&net) {
                Some(&Idle { value: outside, is_released: Some(is_released) }) => {
                    (wiring.or(is_driven, !is_released), wiring.mux(is_driven, value, outside))
                }
                _ => (is_driven, value),
            }
        };
        let first_charged = wiring.stores.len();
        for SpecialNet { net, scope, name, .. } in
            charged.into_iter().filter(|special| !is_current || !pulls.contains_key(&special.net))
        {
            let Some(net_switches) = switches.remove(&net) else { continue };
            let (is_driven, value) = resolve(wiring, net, &net_switches);
            let origin = Origin { scope, instance: None, variable: name, inverts: false };
            wiring.drivers[net.index()] = Driver::Store(StoreId(wiring.stores.len() as u32));
            let controls = Controls::plain(is_driven, value);
            wiring.stores.push(Store { is_latch: true, controls, output: net, init: None, origin });
        }
        for (&net, pull) in &pulls {
            if wiring.driver(net) == Driver::Nothing {
                wiring.drivers[net.index()] = pull.map_or(Driver::Unknown, |value| Driver::Copy(Wire::ZERO ^ value));
            }
        }
        for (net, net_switches) in switches {
            let (is_driven, value) = resolve(wiring, net, &net_switches);
            let outside =
                idle.get(&net).filter(|external| external.is_released.is_none()).map(|external| external.value);
            let pulled = pulls.get(&net).map(|pull| pull.map_or_else(|| wiring.unknown(), |value| Wire::ZERO ^ value));
            let otherwise = outside.or(pulled).unwrap_or_else(|| wiring.add(Driver::Floating).wire());
            wiring.drivers[net.index()] = Driver::Mux([is_driven, value, otherwise]);
        }
        join_charged_pairs(wiring, first_charged);
    }
}

/// Returns the condition that any of the switches is on, and the net's value under that condition. Two switches that
/// disagree give X, unless the net is a `wand` or a `wor`.
fn combine_switches(wiring: &mut Wiring, switches: &[Switch], is_wired_or: Option<bool>) -> (Wire, Wire) {
    if let [only] = switches {
        return (only.enable, only.data);
    }
    let mut any = |value: Option<bool>| {
        let terms: Vec<Wire> = switches
            .iter()
            .map(|switch| wiring.and(switch.enable, value.map_or(Wire::ONE, |value| switch.data ^ !value)))
            .collect();
        wiring.reduce(Wiring::or, &terms)
    };
    let [is_driven, one, zero] = [None, Some(true), Some(false)].map(&mut any);
    if let Some(is_or) = is_wired_or {
        return (is_driven, if is_or { one } else { !zero });
    }
    let unknown = wiring.unknown();
    let wins = wiring.or(!zero, unknown);
    (is_driven, wiring.and(one, wins))
}

/// Finds two nets that hold their charge, of which one feeds the other and which are driven in opposite phases. That is
/// how a master-slave flop is drawn in transistors, so the second net's latch becomes a flop on the first's data. The
/// latches of such nets start at index `first` of the stores.
fn join_charged_pairs(wiring: &mut Wiring, first: usize) {
    let mut sources = Sources::default();
    for slave in first..wiring.stores.len() {
        let Store { controls, output, .. } = wiring.stores[slave];
        let passed = sources.of(wiring, controls.data);
        let Driver::Store(StoreId(master)) = wiring.driver(passed.net()) else { continue };
        let Store { controls: before, is_latch, .. } = wiring.stores[master as usize];
        let [earlier, later] = [before.trigger, controls.trigger].map(|trigger| sources.of(wiring, trigger));
        if master as usize >= first && is_latch && earlier == !later {
            let held = wiring.add(Driver::Store(StoreId(slave as u32)));
            wiring.drivers[output.index()] = Driver::Copy(held.wire() ^ passed.is_inverted());
            let store = &mut wiring.stores[slave];
            (store.is_latch, store.controls.data, store.output) = (false, before.data, held);
        }
    }
}
