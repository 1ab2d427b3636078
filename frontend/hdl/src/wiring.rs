//! A graph of nets and their drivers, which holds a cell's model or a whole flattened design. The nets are in no
//! topological order, and may form loops.

use std::ops::{BitXor, Not};

use lockstep_netlist::Gates;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::hierarchy::{BitName, ScopeId};
use crate::place::Place;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Net(u32);

/// A net or its inverse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Wire(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StoreId(pub u32);

impl Net {
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn wire(self) -> Wire {
        Wire(self.0 << 1)
    }
}

impl Wire {
    pub const ZERO: Wire = Wire(0);
    pub const ONE: Wire = Wire(1);

    pub fn net(self) -> Net {
        Net(self.0 >> 1)
    }

    pub fn is_inverted(self) -> bool {
        self.0 & 1 == 1
    }
}

impl Not for Wire {
    type Output = Wire;

    fn not(self) -> Wire {
        self ^ true
    }
}

impl BitXor<bool> for Wire {
    type Output = Wire;

    fn bitxor(self, invert: bool) -> Wire {
        Wire(self.0 ^ invert as u32)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Driver {
    /// Nothing drives the net, so it floats.
    Nothing,
    /// An input of the design, or an output of a black box.
    Outside,
    /// An `x`.
    Unknown,
    /// A `z`.
    Floating,
    Copy(Wire),
    /// A copy that passes a `z` through, as an `assign` does. `Copy` is a buffer, which turns a `z` into an `x`.
    Assigned(Wire),
    And([Wire; 2]),
    /// A multiplexer: the select, the value for 1 and the value for 0. Where the two values agree, an X on the select
    /// does not reach the output.
    Mux([Wire; 3]),
    /// A multiplexer that passes a `z` through, as Verilog's `?:` does.
    Conditional([Wire; 3]),
    Store(StoreId),
    /// The net has three-state drivers or several drivers, which have yet to be resolved into plain gates.
    Switched,
}

impl Driver {
    /// The combinational fanins of the driver. A flop or a latch has none.
    pub fn operands(&self) -> &[Wire] {
        match self {
            Driver::Copy(wire) | Driver::Assigned(wire) => std::slice::from_ref(wire),
            Driver::And(wires) => wires,
            Driver::Mux(wires) | Driver::Conditional(wires) => wires,
            _ => &[],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NetKind {
    /// The name has been used, but no declaration of it has been seen yet.
    Undeclared,
    Implicit,
    Parameter,
    Wire,
    Variable,
    Supply(bool),
    /// A `tri0` or a `tri1`, with the value that it is pulled to.
    Pulled(bool),
    /// A `wor` if the flag is true, and a `wand` if it is false.
    Wired(bool),
    /// `trireg`, which keeps its value while nothing drives it.
    Charged,
}

/// A three-state driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Switch {
    pub net: Net,
    pub enable: Wire,
    pub data: Wire,
    /// Whether the switch is a transistor, which drives its net only while its data is not `z`.
    pub passes_z: bool,
}

/// The inputs of a flop or a latch. `clear` and `preset` are asynchronous, and `clear` has priority.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Controls<T> {
    /// A flop's clock, or a latch's enable.
    pub trigger: T,
    pub data: T,
    pub clear: T,
    pub preset: T,
}

impl<T: Copy> Controls<T> {
    pub fn map<U>(self, mut change: impl FnMut(T) -> U) -> Controls<U> {
        let [trigger, data, clear, preset] = self.all().map(&mut change);
        Controls { trigger, data, clear, preset }
    }

    pub fn all(self) -> [T; 4] {
        [self.trigger, self.data, self.clear, self.preset]
    }
}

impl Controls<Wire> {
    pub fn plain(trigger: Wire, data: Wire) -> Controls<Wire> {
        Controls { trigger, data, clear: Wire::ZERO, preset: Wire::ZERO }
    }
}

/// The place of a flop or a latch in the design's hierarchy, from which it gets its name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    pub scope: ScopeId,
    /// The name of the cell instance that holds the bit, and whether that instance holds other bits too. `None` for a
    /// variable that a module declares itself.
    pub instance: Option<(Box<str>, bool)>,
    pub variable: BitName,
    /// Whether the cell stores the inverse of its data pin.
    pub inverts: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Store {
    pub is_latch: bool,
    pub controls: Controls<Wire>,
    pub output: Net,
    pub init: Option<bool>,
    pub origin: Origin,
}

/// The error of giving a net two drivers of which one is a flop, a latch or `Driver::Outside`. Those cannot share a
/// net.
pub(crate) struct Clash(pub Net);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Wiring {
    pub drivers: Vec<Driver>,
    /// For each net, the source location of its driver, or of its declaration if it has no driver.
    pub places: Vec<Place>,
    pub stores: Vec<Store>,
    pub switches: Vec<Switch>,
    /// The drivers of nets that have several, apart from those in `switches`: the net, the driven value and the source
    /// location.
    pub shared: Vec<(Net, Wire, Place)>,
    /// The condition and the value of each asynchronous load whose value is not a constant 0 or 1, keyed by the output
    /// net of the loaded variable.
    pub loads: FxHashMap<Net, [Wire; 2]>,
    /// The output nets of the flops and latches that start as `z`.
    pub floating_starts: FxHashSet<Net>,
    /// The output nets of the flops that are strobes, and so hold no value from one edge to the next.
    pub strobes: FxHashSet<Net>,
    /// For each multiplexer of a parallel `case`, the wire that is true while several items match.
    pub overlaps: Vec<Wire>,
    /// The source location that is recorded for each net that is added or driven next.
    pub place: Place,
}

impl Default for Wiring {
    fn default() -> Wiring {
        let (stores, switches, shared, loads, floating_starts, strobes, overlaps, place) = Default::default();
        let (drivers, places) = (vec![Driver::Copy(Wire::ZERO)], vec![place]);
        Wiring { drivers, places, stores, switches, shared, loads, floating_starts, strobes, overlaps, place }
    }
}

/// Finds the signal at the other end of any buffers and inverters, and walks a long chain of them only once.
#[derive(Default)]
pub(crate) struct Sources(FxHashMap<Net, Wire>);

impl Sources {
    pub fn of(&mut self, wiring: &Wiring, mut wire: Wire) -> Wire {
        let mut path = Vec::new();
        while let Driver::Copy(next) | Driver::Assigned(next) = wiring.driver(wire.net()) {
            // A loop of buffers has no source, so the walk stops at the first net that it meets a second time.
            let next = self.0.insert(wire.net(), wire.net().wire()).unwrap_or(next);
            if next.net() == wire.net() {
                break;
            }
            path.push(wire);
            wire = next ^ wire.is_inverted();
        }
        self.0.extend(path.into_iter().map(|visited| (visited.net(), wire ^ visited.is_inverted())));
        wire
    }
}

impl Wiring {
    pub fn nets(&self) -> impl Iterator<Item = Net> + use<> {
        (1..self.drivers.len() as u32).map(Net)
    }

    pub fn driver(&self, net: Net) -> Driver {
        self.drivers[net.index()]
    }

    pub fn add(&mut self, driver: Driver) -> Net {
        self.drivers.push(driver);
        self.places.push(self.place);
        Net(self.drivers.len() as u32 - 1)
    }

    pub fn drive(&mut self, net: Net, driver: Driver) -> Result<(), Clash> {
        let earlier = (self.driver(net), self.places[net.index()]);
        if earlier.0 == Driver::Nothing {
            (self.drivers[net.index()], self.places[net.index()]) = (driver, self.place);
            return Ok(());
        }
        // The competing drivers are only recorded here. `settle_drivers` resolves them once all are known.
        for (contender, place) in [earlier, (driver, self.place)] {
            match contender {
                Driver::Assigned(wire) => self.shared.push((net, wire, place)),
                Driver::Switched => {}
                Driver::Outside | Driver::Store(_) => return Err(Clash(net)),
                gate => {
                    let moved = self.add(gate);
                    self.shared.push((net, moved.wire(), place));
                }
            }
        }
        self.drivers[net.index()] = Driver::Switched;
        Ok(())
    }

    pub fn switch(&mut self, net: Net, enable: Wire, data: Wire) -> Result<(), Clash> {
        self.add_switch(Switch { net, enable, data, passes_z: false })
    }

    pub fn add_switch(&mut self, switch: Switch) -> Result<(), Clash> {
        self.switches.push(switch);
        self.drive(switch.net, Driver::Switched)
    }

    pub fn store(
        &mut self,
        output: Net,
        is_latch: bool,
        controls: Controls<Wire>,
        origin: Origin,
    ) -> Result<(), Clash> {
        self.stores.push(Store { is_latch, controls, output, init: None, origin });
        self.drive(output, Driver::Store(StoreId(self.stores.len() as u32 - 1)))
    }

    /// Records the asynchronous load from which a variable's `clear` and `preset` were made. Those two can only give 0
    /// or 1, so the load is needed to tell whether the variable is given a `z`.
    pub fn note_load(&mut self, variable: Net, is_loaded: Wire, value: Wire) {
        self.loads.extend(
            (is_loaded != Wire::ZERO && value.net() != Wire::ZERO.net()).then_some((variable, [is_loaded, value])),
        );
    }

    pub fn unknown(&mut self) -> Wire {
        self.add(Driver::Unknown).wire()
    }

    pub fn and(&mut self, a: Wire, b: Wire) -> Wire {
        match (a, b) {
            (Wire::ZERO, _) | (_, Wire::ZERO) => Wire::ZERO,
            (Wire::ONE, other) | (other, Wire::ONE) => other,
            _ => self.add(Driver::And([a, b])).wire(),
        }
    }

    pub fn or(&mut self, a: Wire, b: Wire) -> Wire {
        !self.and(!a, !b)
    }

    pub fn xor(&mut self, a: Wire, b: Wire) -> Wire {
        let (only_a, only_b) = (self.and(a, !b), self.and(!a, b));
        self.or(only_a, only_b)
    }

    pub fn mux(&mut self, select: Wire, then: Wire, otherwise: Wire) -> Wire {
        if then == otherwise { then } else { self.add(Driver::Mux([select, then, otherwise])).wire() }
    }

    /// A multiplexer that passes a `z` through, as Verilog's `?:` does.
    pub fn conditional(&mut self, select: Wire, then: Wire, otherwise: Wire) -> Wire {
        if then == otherwise { then } else { self.add(Driver::Conditional([select, then, otherwise])).wire() }
    }

    /// The value of `wire` as a buffer would give it, so that a `z` becomes an `x`.
    pub fn z_to_x(&mut self, wire: Wire) -> Wire {
        if wire.is_inverted() || wire == Wire::ZERO { wire } else { self.add(Driver::Copy(wire)).wire() }
    }

    /// Combines the wires with `gate` in a balanced tree. `wires` must not be empty.
    pub fn reduce(&mut self, gate: fn(&mut Wiring, Wire, Wire) -> Wire, wires: &[Wire]) -> Wire {
        if let &[only] = wires {
            return only;
        }
        let (left, right) = wires.split_at(wires.len() / 2);
        let (a, b) = (self.reduce(gate, left), self.reduce(gate, right));
        gate(self, a, b)
    }

    /// Adds a copy of a cell's model. `map` is indexed by the cell's nets: it gives the wire on each connected pin, and
    /// gets a new net for each other entry. The wires on pins that the cell drives must not be inverted. With
    /// `passes_z`, the cell's buffers and multiplexers pass a `z` through, as in an `assign`.
    pub fn insert(
        &mut self,
        cell: &Wiring,
        map: &mut [Option<Wire>],
        scope: ScopeId,
        instance: &str,
        passes_z: bool,
    ) -> Result<(), Clash> {
        map[0] = Some(Wire::ZERO);
        map.iter_mut().filter(|slot| slot.is_none()).for_each(|slot| *slot = Some(self.add(Driver::Nothing).wire()));
        let image = |wire: Wire| map[wire.net().index()].expect("all have just been filled") ^ wire.is_inverted();
        for net in cell.nets() {
            let driver = match cell.driver(net) {
                Driver::Copy(wire) if passes_z => Driver::Assigned(image(wire)),
                Driver::Mux(wires) if passes_z => Driver::Conditional(wires.map(image)),
                Driver::Copy(wire) => Driver::Copy(image(wire)),
                Driver::And(wires) => Driver::And(wires.map(image)),
                Driver::Mux(wires) => Driver::Mux(wires.map(image)),
                Driver::Unknown => Driver::Unknown,
                _ => continue,
            };
            self.drive(image(net.wire()).net(), driver)?;
        }
        for Switch { net, enable, data, .. } in &cell.switches {
            self.switch(image(net.wire()).net(), image(*enable), image(*data))?;
        }
        for store in &cell.stores {
            let origin =
                Origin { scope, instance: Some((instance.into(), cell.stores.len() > 1)), ..store.origin.clone() };
            self.store(image(store.output.wire()).net(), store.is_latch, store.controls.map(image), origin)?;
            self.stores.last_mut().expect("it has just been added").init = store.init;
        }
        Ok(())
    }
}

impl Gates for Wiring {
    type Bit = Wire;
    const ZERO: Wire = Wire::ZERO;

    fn and(&mut self, a: Wire, b: Wire) -> Wire {
        Wiring::and(self, a, b)
    }

    fn xor(&mut self, a: Wire, b: Wire) -> Wire {
        Wiring::xor(self, a, b)
    }

    fn mux(&mut self, select: Wire, then: Wire, otherwise: Wire) -> Wire {
        match select {
            Wire::ONE => then,
            Wire::ZERO => otherwise,
            _ => self.conditional(select, then, otherwise),
        }
    }
}
