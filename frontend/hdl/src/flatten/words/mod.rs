//! Bit-blasts a word-level design. This is where `x` and `z` in RTL get their meaning, which is that of a simulator.

mod checks;
mod instances;
mod memory;
mod operators;
mod storage;

pub use checks::Check;
pub(crate) use instances::TERMINALS;
use lockstep_netlist::MAX_PORTS;
pub use memory::Array;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Flattener, Flaw, PortRole, Terminal};
use crate::Words;
use crate::hierarchy::{BitName, Direction, ScopeId};
use crate::place::{Fault, Place};
use crate::verilog::items::net_kind;
use crate::wiring::{Driver, Net, Wire};
use crate::words::json::{Bit, BitId, Cell, Module};
use crate::words::marks;

const MAX_LEVELS: usize = 200;
/// The number of pins that each instance counts as towards the size limit, since even an empty instance takes memory.
const INSTANCE_PINS: usize = 64;
/// The types of Yosys cells that have no effect on any signal, and are ignored.
const INERT: [&str; 7] = ["$print", "$scopeinfo", "$specify2", "$specify3", "$specrule", "$timinginfo", "$cover"];
const ASSERTIONS: [&str; 5] = ["$assert", "$assume", "$check", "$live", "$fair"];

/// What the caller chooses about the flattening of a word-level design.
#[derive(Clone, Copy)]
pub struct Modelling<'a> {
    /// Whether assertions and assumptions become `Check`s. If not, they get a warning.
    pub has_checks: bool,
    /// Whether the memory with this hierarchical name stays an `Array`.
    pub is_array: &'a dyn Fn(&str, &Array) -> bool,
}

/// One instance of a module.
struct Site<'a> {
    words: &'a Words<'a>,
    module: &'a Module,
    scope: ScopeId,
    depth: usize,
    /// The net for each bit of the module, indexed by `BitId`.
    nets: Vec<Net>,
    inits: FxHashMap<BitId, bool>,
    /// For each bit of the module, the index in `netnames` of its first name that Yosys does not hide, and the bit's
    /// index within that signal. `None` if it has no such name.
    names: Vec<Option<(u32, u32)>>,
}

impl Site<'_> {
    fn name_of(&self, bit: BitId) -> Option<BitName> {
        let (position, bit) = self.names[bit.0 as usize]?;
        let (name, signal) = &self.module.netnames.0[position as usize];
        Some(BitName::new(name, signal.span(), bit as usize))
    }
}

impl<'a> Flattener<'a, '_> {
    pub(super) fn word_top(&mut self, words: &'a Words<'a>) -> Result<(), Fault> {
        let name = self.circuit.top;
        let module =
            words.module(name).ok_or_else(|| Place::default().fault(format!("there is no module `{name}`")))?;
        self.circuit.top = module.source_name(name);
        if module.attributes.is_set("blackbox") {
            return module.place.fail(format!("the top module `{}` is a black box", self.circuit.top));
        } else if module.ports.iter().map(|(_, port)| port.bits.len()).sum::<usize>() > MAX_PORTS {
            return module.place.fail(format!("the ports of `{name}` exceed the limit of {MAX_PORTS} bits"));
        }
        let (mut ports, mut connected) = (Vec::new(), Vec::new());
        let places: FxHashMap<&str, Place> =
            module.netnames.iter().map(|(name, signal)| (name, signal.place)).collect();
        for (name, port) in module.ports.iter() {
            self.circuit.wiring.place = places.get(name).copied().unwrap_or(module.place);
            let driver = if port.direction == Some(Direction::Input) { Driver::Outside } else { Driver::Nothing };
            let nets = Vec::from_iter(port.bits.iter().map(|_| self.circuit.wiring.add(driver)));
            let terminal =
                |(bit, &net)| Terminal { name: BitName::new(name, port.span(), bit), net, purpose: PortRole::Port };
            ports.extend(nets.iter().enumerate().map(terminal).map(|port_bit| (port_bit, port.direction)));
            connected.push(nets);
        }
        let scope = self.add_scope(None, self.circuit.top, self.circuit.top);
        self.word_module(words, module, (scope, 0), connected)?;
        self.finish(ports)
    }

    /// Expands one instance of a module. `connected` has the parent's nets for each port, in the order of the ports.
    fn word_module(
        &mut self,
        words: &'a Words<'a>,
        module: &'a Module,
        (scope, depth): (ScopeId, usize),
        connected: Vec<Vec<Net>>,
    ) -> Result<(), Fault> {
        self.add_pins(INSTANCE_PINS + module.bit_count)?;
        if depth > MAX_LEVELS {
            return self
                .place()
                .fail(format!("a module contains itself, or the hierarchy exceeds the limit of {MAX_LEVELS} levels"));
        }
        let nets = self.word_nets(module, connected)?;
        let mut site = Site {
            words,
            module,
            scope,
            depth,
            nets,
            inits: FxHashMap::default(),
            names: vec![None; module.bit_count],
        };
        self.name_nets(&mut site)?;
        let memories = self.declare_memories(&site)?;
        let checks = self.declare_checks(&site);
        // Flops and latches are built after the logic, since building one inspects the multiplexers on its inputs.
        let (mut stores, mut ports) = (Vec::new(), Vec::new());
        for (name, cell) in module.cells.iter() {
            self.circuit.wiring.place = cell.place;
            self.add_pins(cell.connections.iter().map(|(_, bits)| bits.len()).sum())?;
            match &*cell.kind {
                kind if words.module(kind).is_some() && !kind.starts_with("$_") => {
                    self.word_instance(&site, name, cell)?
                }
                kind if INERT.contains(&kind) => {}
                kind if ASSERTIONS.contains(&kind) => {}
                kind if storage::stores(kind) => stores.push((name, cell)),
                kind if memory::is_port(kind) => ports.push(cell),
                _ if self.operator(&site, name, cell)? => {}
                _ => self.word_instance(&site, name, cell)?,
            }
        }
        for (name, cell) in stores {
            self.circuit.wiring.place = cell.place;
            self.storage(&site, name, cell)?;
        }
        self.connect_memories(&site, memories, &ports)?;
        self.connect_checks(&site, checks)?;
        // A variable that has a start value and no driver keeps that value for ever.
        for (bit, &value) in &site.inits {
            let driver = &mut self.circuit.wiring.drivers[site.nets[bit.0 as usize].index()];
            *driver = if *driver == Driver::Nothing { Driver::Copy(Wire::ZERO ^ value) } else { *driver };
        }
        Ok(())
    }

    /// Finds or creates the net for each bit of the module. A port's bit shares the parent's net, unless the bit is a
    /// constant or already belongs to another port.
    fn word_nets(&mut self, module: &Module, connected: Vec<Vec<Net>>) -> Result<Vec<Net>, Fault> {
        let mut nets: Vec<Option<Net>> = vec![None; module.bit_count];
        let mut ports = Vec::from_iter(module.ports.iter().zip(connected));
        ports.sort_by_key(|((_, port), _)| port.direction == Some(Direction::Output));
        for ((name, port), outer) in ports {
            for (&bit, net) in port.bits.iter().zip(outer) {
                let inner = match bit {
                    Bit::Net(id) => {
                        Some(*nets[id.0 as usize].get_or_insert(net)).filter(|&shared| shared != net).map(Net::wire)
                    }
                    _ => Some(self.constant(bit)),
                };
                match (inner, port.direction) {
                    (_, None) => return module.place.fail(format!("port `{name}` has no direction")),
                    (None, _) => {}
                    (Some(wire), Some(Direction::Output)) => self.drive(net, Driver::Assigned(wire))?,
                    (Some(wire), Some(Direction::Both)) if !matches!(bit, Bit::Net(_)) => {
                        self.drive(net, Driver::Assigned(wire))?
                    }
                    (Some(_), _) => {
                        let why = "is joined to another port or a constant, and the JSON does not say which drives";
                        return module.place.fail(format!("port `{name}` {why}; run `insbuf` before `write_json`"));
                    }
                }
            }
        }
        for (_, signal) in module.netnames.iter() {
            self.circuit.wiring.place = signal.place;
            for bit in &signal.bits {
                if let Bit::Net(id) = bit {
                    nets[id.0 as usize].get_or_insert_with(|| self.circuit.wiring.add(Driver::Nothing));
                }
            }
        }
        self.circuit.wiring.place = module.place;
        Ok(nets.into_iter().map(|net| net.unwrap_or_else(|| self.circuit.wiring.add(Driver::Nothing))).collect())
    }

    fn name_nets(&mut self, site: &mut Site) -> Result<(), Fault> {
        let inputs = site.module.ports.iter().filter(|(_, port)| port.direction == Some(Direction::Input));
        let inputs = FxHashSet::from_iter(inputs.map(|(name, _)| name));
        for ((name, signal), position) in
            site.module.netnames.iter().zip(0..).filter(|((_, netname), _)| !netname.bits.is_empty())
        {
            self.circuit.wiring.place = signal.place;
            self.add_pins(signal.bits.len())?;
            let starts = signal.attributes.get("init").into_iter().flat_map(|init| signal.bits.iter().zip(init.bits()));
            for pair in starts {
                match pair {
                    (&Bit::Net(id), Bit::Value(value)) => drop(site.inits.insert(id, value)),
                    (&Bit::Net(id), Bit::Z) => self.floating_starts.push(site.nets[id.0 as usize]),
                    _ => {}
                }
            }
            if signal.hide_name != 0 {
                continue;
            }
            let declared = self.add_signal(site.scope, name, signal.span());
            (declared.is_signed, declared.is_input) = (signal.signed != 0, inputs.contains(name));
            let kind = signal.attributes.text(marks::NET).and_then(net_kind);
            let flaw = |text: &str| if text == "implicit" { Flaw::Undeclared } else { Flaw::Unresolved };
            let flaw = signal.attributes.text(marks::UNDECLARED).map(flaw);
            for (&bit, place) in signal.bits.iter().zip(0..) {
                let net = self.net_of(site, bit);
                self.circuit.bits.push(net);
                if let Bit::Net(id) = bit {
                    site.names[id.0 as usize].get_or_insert((position, place));
                }
                self.implicit.extend(flaw.map(|flaw| (net, flaw)));
                let name = || BitName::new(name, signal.span(), place as usize);
                kind.into_iter().try_for_each(|kind| self.declare(net, kind, site.scope, name))?;
            }
        }
        Ok(())
    }

    /// The wire for a constant bit. Each `x` and each `z` gets a new net, so that it is independent of all others.
    fn constant(&mut self, bit: Bit) -> Wire {
        match bit {
            Bit::Value(value) => Wire::ZERO ^ value,
            Bit::Z => self.circuit.wiring.add(Driver::Floating).wire(),
            Bit::X | Bit::Net(_) => self.circuit.wiring.unknown(),
        }
    }

    fn wire_of(&mut self, site: &Site, bit: Bit) -> Wire {
        if let Bit::Net(id) = bit { site.nets[id.0 as usize].wire() } else { self.constant(bit) }
    }

    fn net_of(&mut self, site: &Site, bit: Bit) -> Net {
        let wire = self.wire_of(site, bit);
        if let Bit::Net(_) = bit { wire.net() } else { self.circuit.wiring.add(Driver::Assigned(wire)) }
    }

    fn pin_bits<'c>(&self, cell: &'c Cell, pin: &str) -> Result<&'c [Bit], Fault> {
        let bits = cell.connections.get(pin).map(Vec::as_slice);
        bits.ok_or_else(|| self.place().fault(format!("this `{}` has no pin `{pin}`", cell.kind)))
    }

    fn wrong_width<T>(&self, cell: &Cell, pin: &str) -> Result<T, Fault> {
        self.place().fail(format!("pin `{pin}` of this `{}` has the wrong width", cell.kind))
    }

    fn word(&mut self, site: &Site, cell: &Cell, pin: &str) -> Result<Vec<Wire>, Fault> {
        Ok(self.pin_bits(cell, pin)?.iter().map(|&bit| self.wire_of(site, bit)).collect())
    }

    fn sized_word(&mut self, site: &Site, cell: &Cell, pin: &str, width: usize) -> Result<Vec<Wire>, Fault> {
        self.word(site, cell, pin)
            .and_then(|word| if word.len() == width { Ok(word) } else { self.wrong_width(cell, pin) })
    }

    /// Assigns `word` to an output pin of the cell. An assignment passes a `z` through, so a caller that must not do so
    /// applies `z_to_x` first.
    fn assign_word(&mut self, site: &Site, cell: &Cell, pin: &str, word: &[Wire]) -> Result<(), Fault> {
        let bits = self.pin_bits(cell, pin)?;
        if bits.len() != word.len() {
            return self.wrong_width(cell, pin);
        }
        for (&bit, &wire) in bits.iter().zip(word) {
            let net = self.driven_net(site, bit)?;
            self.drive(net, Driver::Assigned(wire))?;
        }
        self.check_size()
    }

    /// The net that an output bit of a cell drives. Yosys marks an unconnected output with `x` or `z`, which gets a new
    /// net.
    fn driven_net(&mut self, site: &Site, bit: Bit) -> Result<Net, Fault> {
        match bit {
            Bit::Net(id) => Ok(site.nets[id.0 as usize]),
            Bit::Value(_) => self.place().fail("a net has two drivers, and one of them is a constant"),
            Bit::X | Bit::Z => Ok(self.circuit.wiring.add(Driver::Nothing)),
        }
    }
}
