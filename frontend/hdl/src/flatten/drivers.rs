//! Resolves nets with several drivers. An assignment counts as a three-state driver that is on while its value is not
//! `z`. Drivers that are always on may share a net only if it is a `wand` or a `wor`, or if they are copies of each
//! other, as parallel buffers are.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::Flattener;
use super::floating::Drives;
use crate::Rules;
use crate::place::{Fault, Place};
use crate::wiring::{Driver, Net, NetKind, Sources, Switch, Wire, Wiring};

/// The limit on the gates that are compared to tell whether two drivers are copies of each other.
const MAX_COMPARED_GATES: usize = 1000;

/// For each net, the values that are assigned to it, each with its source location.
type Shared = BTreeMap<Net, Vec<(Wire, Place)>>;

/// Whether the two wires are the same gates on the same signals, as far as `MAX_COMPARED_GATES` comparisons can show. A
/// net in `always_on` is represented by its first driver, since its other drivers have to be copies of that one.
fn are_copies(wiring: &Wiring, sources: &mut Sources, always_on: &Shared, pair: [Wire; 2]) -> bool {
    let mut stack = vec![pair];
    for _ in 0..MAX_COMPARED_GATES {
        let Some(pair) = stack.pop() else { return true };
        let [a, b] = pair.map(|wire| sources.of(wiring, wire));
        let first_driver = |wire: Wire| always_on.get(&wire.net()).map(|drivers| drivers[0].0 ^ wire.is_inverted());
        match (first_driver(a), first_driver(b), wiring.driver(a.net()), wiring.driver(b.net())) {
            _ if a == b => {}
            (Some(a), ..) => stack.push([a, b]),
            (_, Some(b), ..) => stack.push([a, b]),
            _ if a.is_inverted() != b.is_inverted() => return false,
            (.., Driver::And(fanins_a), Driver::And(fanins_b)) => {
                stack.extend([0, 1].map(|at| [fanins_a[at], fanins_b[at]]))
            }
            (
                ..,
                Driver::Mux(fanins_a) | Driver::Conditional(fanins_a),
                Driver::Mux(fanins_b) | Driver::Conditional(fanins_b),
            ) => stack.extend([0, 1, 2].map(|at| [fanins_a[at], fanins_b[at]])),
            _ => return false,
        }
    }
    false
}

impl Flattener<'_, '_> {
    /// Leaves each net that has several drivers with either three-state drivers only, or one plain driver. Drivers that
    /// are always on are merged if they are copies of each other; except on a `wand` or a `wor`, any other driver
    /// beside them is a conflict. A lone assignment that can give `z` to a `held` net also becomes a three-state
    /// driver. A net is held if a pull, a stored charge or the outside gives it a value while the design does not drive
    /// it.
    pub(super) fn settle_drivers(&mut self, held: &FxHashSet<Net>) -> Result<(), Fault> {
        let is_wired = |special: &&super::SpecialNet| matches!(special.kind, NetKind::Wired(_));
        let wired: FxHashSet<Net> = self.special_nets.iter().filter(is_wired).map(|special| special.net).collect();
        let drives = &mut Drives::new(&mut self.circuit.wiring, held, true, self.rules == Rules::Current);
        let (mut switches, mut always_on) = (std::mem::take(&mut drives.wiring.switches), Shared::new());
        for switch in switches.iter_mut().filter(|switch| switch.passes_z) {
            let is_driven = drives.is_driven(switch.data);
            (switch.enable, switch.passes_z) = (drives.wiring.and(switch.enable, is_driven), false);
        }
        let mut switched: BTreeMap<Net, Place> =
            switches.iter().map(|switch| (switch.net, drives.wiring.places[switch.net.index()])).collect();
        for (net, data, place) in std::mem::take(&mut drives.wiring.shared) {
            match drives.is_driven(data) {
                Wire::ONE if !wired.contains(&net) => always_on.entry(net).or_default().push((data, place)),
                enable => {
                    switches.push(Switch { net, enable, data, passes_z: false });
                    switched.extend((enable != Wire::ZERO).then_some((net, place)));
                }
            }
        }
        let mut held_nets = Vec::from_iter(held.iter().copied());
        held_nets.sort_unstable();
        for net in held_nets {
            let Driver::Assigned(data) = drives.wiring.driver(net) else { continue };
            let enable = drives.is_driven(data);
            drives.wiring.drivers[net.index()] = match enable {
                Wire::ONE => continue,
                Wire::ZERO => Driver::Nothing,
                _ => Driver::Switched,
            };
            switches.extend((enable != Wire::ZERO).then_some(Switch { net, enable, data, passes_z: false }));
        }
        switches.retain(|switch| !always_on.contains_key(&switch.net));
        self.circuit.wiring.switches = switches;

        let (wiring, mut sources) = (&self.circuit.wiring, Sources::default());
        let conflict = |(net, drivers): (&Net, &Vec<(Wire, Place)>)| {
            let unlike = drivers[1..]
                .iter()
                .find(|driver| !are_copies(wiring, &mut sources, &always_on, [drivers[0].0, driver.0]));
            unlike.map(|driver| driver.1).or(switched.get(net).copied())
        };
        let conflicts = Vec::from_iter(always_on.iter().map(conflict));
        for ((net, drivers), conflict) in always_on.into_iter().zip(conflicts) {
            self.circuit.wiring.drivers[net.index()] = Driver::Copy(drivers[0].0);
            let Some(conflict) = conflict else { continue };
            let mut places = [drivers[0].1, conflict];
            places.sort_by_key(|place| (place.file.0, place.at));
            if self.verilog.is_some() {
                return Err(self.circuit.two_drivers(net, places));
            }
            // In RTL, two drivers are common on a net that nothing reads, such as a loop variable of two blocks. So the
            // error is raised only if the net turns out to be read.
            self.circuit.wiring.drivers[net.index()] = Driver::Unknown;
            self.circuit.flaws.insert(net, super::Flaw::TwoDrivers(places));
        }
        Ok(())
    }
}
