//! Memories. Each word is a register, or a constant if nothing writes to the memory. An address out of range reads X
//! and writes nothing, and of two writes to one bit the later port wins. A memory that the caller keeps as an `Array`
//! is a box with pins for its ports, whose meaning the caller supplies. Any other that is too large for registers
//! becomes a black box. That is sound: two memories with the same shape and start values that get the same addresses
//! and data in every cycle also read the same data, so both designs may share the read data as a free input.

use std::collections::BTreeMap;

use lockstep_netlist::{Gates, inverted};
use rustc_hash::FxHashMap;

use super::Site;
use crate::constants::Constants;
use crate::flatten::{Flattener, Parameter};
use crate::hierarchy::{BitName, Direction, Span};
use crate::place::Fault;
use crate::wiring::{Controls, Driver, Net, Origin, Sources, Wire, Wiring};
use crate::words::json::{Bit, Cell, Memory, Value};

/// A memory that is not made of flops. Its box has the pins `readN_address` and `readN_data` for each read port, and
/// `writeN_enable`, `writeN_address` and `writeN_data` for each write port. The last two are 0 unless enabled, and
/// come inverted too, with `_zeros` after their names. Later write ports win, and a read sees earlier cycles' writes.
#[derive(Clone, Debug)]
pub struct Array {
    pub words: usize,
    pub width: usize,
    pub reads: usize,
    pub writes: usize,
    /// The start value of each bit that has one, keyed by `word * width + bit`.
    pub contents: BTreeMap<usize, bool>,
}

impl Array {
    /// A memory with more bits than this cannot be made of flops.
    pub const MAX_FLOPS: usize = 1 << 19;

    pub fn fits_in_flops(&self) -> bool {
        self.words * self.width <= Array::MAX_FLOPS
    }
}

pub(super) fn is_port(kind: &str) -> bool {
    ["$memrd", "$memwr", "$meminit"].contains(&kind.strip_suffix("_v2").unwrap_or(kind))
}

/// The name of the memory that a port belongs to.
fn memory_of(port: &Cell) -> &str {
    let name = port.parameters.text("MEMID").unwrap_or_default();
    name.strip_prefix('\\').unwrap_or(name)
}

/// A memory with the nets of all its words, one word after the other. It has no nets if it is to be a box.
pub(super) struct Declared<'a> {
    name: &'a str,
    memory: &'a Memory,
    nets: Vec<Net>,
    /// Its shape, still without contents, if it stays an array.
    array: Option<Array>,
}

struct Write {
    clock: Wire,
    address: Vec<Wire>,
    enables: Vec<Wire>,
    data: Vec<Wire>,
}

/// The start value of each memory bit that has one, keyed by `word * width + bit`.
type Contents = BTreeMap<usize, bool>;

impl Memory {
    /// Builds the index of the word at this address, and the condition that the address is in range.
    fn word_at(&self, wiring: &mut Wiring, address: &[Wire]) -> (Vec<Wire>, Wire) {
        let width = 1 + address
            .len()
            .max(u64::BITS as usize - (self.start_offset as u64 + self.size as u64).leading_zeros() as usize);
        let address = Wiring::resized(address, width, false);
        let (mut number, is_below) = match self.start_offset {
            0 => (address, Wire::ZERO),
            offset => wiring.subtract(&address, &Wiring::number(offset as u64, width)),
        };
        let is_before_end = wiring.less(&number, &Wiring::number(self.size as u64, width), false);
        number.truncate(self.size.next_power_of_two().trailing_zeros() as usize);
        (number, wiring.and(!is_below, is_before_end))
    }
}

impl<'a> Flattener<'a, '_> {
    pub(super) fn declare_memories(&mut self, site: &Site<'a>) -> Result<Vec<Declared<'a>>, Fault> {
        let (mut all, mut counts) = (Vec::new(), FxHashMap::<_, usize>::default());
        for (_, cell) in site.module.cells.iter().filter(|(_, cell)| is_port(&cell.kind)) {
            *counts.entry((memory_of(cell), cell.kind.trim_end_matches("_v2"))).or_default() += 1;
        }
        for (name, memory) in site.module.memories.iter() {
            self.circuit.wiring.place = memory.place;
            let is_addressable = |number: i64| (0..1 << 31).contains(&number);
            if !is_addressable(memory.start_offset)
                || ![memory.size, memory.width]
                    .iter()
                    .all(|&dimension| dimension > 0 && is_addressable(dimension as i64))
            {
                return self
                    .place()
                    .fail(format!("memory `{name}` is empty, or has an index that is negative or beyond 2^31"));
            }
            let first = self.circuit.bits.len();
            let span = (memory.width > 1).then_some(Span { left: memory.width as i32 - 1, right: 0 });
            let [reads, writes] = ["$memrd", "$memwr"].map(|kind| counts.get(&(name, kind)).copied().unwrap_or(0));
            let shape = Array { words: memory.size, width: memory.width, reads, writes, contents: Contents::new() };
            let is_array = (self.modelling.is_array)(&self.circuit.hierarchy.qualified(site.scope, name), &shape);
            for word in (0..memory.size).take_while(|_| shape.fits_in_flops() && !is_array) {
                self.add_signal(site.scope, &format!("{name}[{}]", memory.start_offset + word as i64), span);
                self.circuit.bits.extend((0..memory.width).map(|_| self.circuit.wiring.add(Driver::Nothing)));
            }
            self.check_size()?;
            all.push(Declared {
                name,
                memory,
                nets: self.circuit.bits[first..].to_vec(),
                array: is_array.then_some(shape),
            });
        }
        Ok(all)
    }

    pub(super) fn connect_memories(
        &mut self,
        site: &Site,
        memories: Vec<Declared>,
        ports: &[&Cell],
    ) -> Result<(), Fault> {
        let mut by_memory: FxHashMap<&str, Vec<&Cell>> =
            memories.iter().map(|declared| (declared.name, Vec::new())).collect();
        for &cell in ports {
            let name = memory_of(cell);
            let memory_ports = by_memory.get_mut(name);
            memory_ports.ok_or_else(|| cell.place.fault(format!("there is no memory `{name}`")))?.push(cell);
        }
        for declared in &memories {
            let mut ports = by_memory.remove(declared.name).unwrap_or_default();
            ports.sort_by_key(|cell| ["PORTID", "PRIORITY"].iter().find_map(|key| cell.parameters.get(key)?.number()));
            let of_kind = |kind: &'static str| ports.iter().copied().filter(move |cell| cell.kind.starts_with(kind));
            let contents = self.contents(site, declared.memory, of_kind("$meminit"))?;
            let writes: Vec<Write> =
                of_kind("$memwr").map(|cell| self.write_port(site, declared, cell)).collect::<Result<_, _>>()?;
            self.circuit.wiring.place = declared.memory.place;
            if declared.nets.is_empty() {
                self.memory_box(site, declared, &contents, &writes)?;
            } else {
                self.memory_words(site, declared, &contents, &writes)?;
            }
            of_kind("$memrd")
                .enumerate()
                .try_for_each(|(port, cell)| self.read_port(site, declared, (port, cell), &writes))?;
        }
        Ok(())
    }

    fn contents<'c>(
        &mut self,
        site: &Site,
        memory: &Memory,
        cells: impl Iterator<Item = &'c Cell>,
    ) -> Result<Contents, Fault> {
        let (mut contents, mut constants) = (Contents::new(), Constants::default());
        for cell in cells {
            self.circuit.wiring.place = cell.place;
            let mut values = |pin: &str| {
                let value = |bit: &Bit| match *bit {
                    Bit::Net(id) => constants.of(&self.circuit.wiring, site.nets[id.0 as usize].wire()),
                    Bit::Value(value) => Some(Some(value)),
                    Bit::X | Bit::Z => Some(None),
                };
                let values: Option<Vec<_>> = cell.connections.get(pin).into_iter().flatten().map(value).collect();
                values.ok_or_else(|| cell.place.fault("the start values of a memory must be numbers"))
            };
            let (address, data, enables) = (values("ADDR")?, values("DATA")?, values("EN")?);
            let address = address
                .iter()
                .rev()
                .try_fold(0i64, |sum, &bit| sum.checked_mul(2).map(|doubled| doubled + i64::from(bit == Some(true))));
            let first = address
                .and_then(|word_address| (word_address - memory.start_offset).checked_mul(memory.width as i64))
                .unwrap_or(i64::MIN);
            for (value, place) in data
                .into_iter()
                .zip(0i64..)
                .filter(|&(_, offset)| enables.get(offset as usize % memory.width) != Some(&Some(false)))
            {
                let Some(bit) = usize::try_from(first.saturating_add(place))
                    .ok()
                    .filter(|&position| position < memory.size * memory.width)
                else {
                    continue;
                };
                contents.remove(&bit);
                contents.extend(value.map(|value| (bit, value)));
            }
        }
        Ok(contents)
    }

    fn write_port(
        &mut self,
        site: &Site,
        Declared { name, memory, .. }: &Declared,
        cell: &Cell,
    ) -> Result<Write, Fault> {
        self.circuit.wiring.place = cell.place;
        if !cell.parameters.is_set("CLK_ENABLE") {
            return self.place().fail(format!("memory `{name}` is written with no clock, which cannot be modelled"));
        }
        let (clock, address) = (self.active(site, cell, "CLK", 1)?[0], self.word(site, cell, "ADDR")?);
        let [enables, data] =
            [self.sized_word(site, cell, "EN", memory.width)?, self.sized_word(site, cell, "DATA", memory.width)?];
        Ok(Write { clock, address, enables, data })
    }

    fn memory_words(
        &mut self,
        site: &Site,
        declared: &Declared,
        contents: &Contents,
        writes: &[Write],
    ) -> Result<(), Fault> {
        let (Declared { name, memory, nets, .. }, mut sources) = (declared, Sources::default());
        self.add_pins(4 * nets.len() * (1 + writes.len()))?;
        let wiring = &mut self.circuit.wiring;
        let Some(first) = writes.first() else {
            // Nothing writes to the memory, so its bits are constants. One with no start value is driven with `x`,
            // since a net with no driver would be `z`.
            for (bit, net) in nets.iter().enumerate() {
                wiring.drivers[net.index()] =
                    contents.get(&bit).map_or(Driver::Unknown, |&value| Driver::Copy(Wire::ZERO ^ value));
            }
            return Ok(());
        };
        let clock = sources.of(wiring, first.clock);
        if writes.iter().any(|write| sources.of(wiring, write.clock) != clock) {
            return self.place().fail(format!(
                "memory `{name}` is written on two clocks, which cannot be modelled; make its module a --blackbox"
            ));
        }
        let mut next = Vec::from_iter(nets.iter().map(|net| net.wire()));
        for Write { address, enables, data, .. } in writes {
            let (number, is_within) = memory.word_at(wiring, address);
            // Yosys gives each bit of a word its own enable net, but these are mostly copies of one signal. Tracing
            // them to their sources lets the bits share one gate.
            let (mut gates, enables) =
                (FxHashMap::default(), Vec::from_iter(enables.iter().map(|&enable| sources.of(wiring, enable))));
            let hits = wiring.decode(&[&number[..], &[!is_within]].concat(), memory.size);
            for (word, hit) in next.chunks_mut(memory.width).zip(hits) {
                gates.clear();
                for ((next_bit, &enable), &value) in word.iter_mut().zip(&enables).zip(data) {
                    let writes = *gates.entry(enable).or_insert_with(|| wiring.and(hit, enable));
                    *next_bit = Gates::mux(wiring, writes, value, *next_bit);
                }
            }
        }
        for (bit, (net, next)) in nets.iter().zip(next).enumerate() {
            let word = format!("{name}[{}]", memory.start_offset + (bit / memory.width) as i64);
            let variable =
                BitName { name: word.into(), index: (memory.width > 1).then_some((bit % memory.width) as i32) };
            let origin = Origin { scope: site.scope, instance: None, variable, inverts: false };
            let output = wiring.variable(false, Controls::plain(clock, next), contents.get(&bit).copied(), origin);
            wiring.drivers[net.index()] = Driver::Assigned(output.wire());
        }
        self.check_size()
    }

    fn memory_box(
        &mut self,
        site: &Site,
        Declared { name, memory, array, .. }: &Declared,
        contents: &Contents,
        writes: &[Write],
    ) -> Result<(), Fault> {
        let mut hasher = blake3::Hasher::new();
        for (&bit, &value) in contents {
            hasher.update(&(2 * bit as u64 + u64::from(value)).to_le_bytes());
        }
        let shape = [
            ("words", memory.size.to_string()),
            ("width", memory.width.to_string()),
            ("contents", hasher.finalize().to_string()),
        ];
        let shape = shape.map(|(name, value)| Parameter { name: name.into(), value: Some(value), is_default: false });
        let black_box = self.add_box(site.scope, name, "memory", shape.into());
        (black_box.is_memory, black_box.is_implicit) = (true, true);
        black_box.array = array.clone().map(|shape| Array { contents: contents.clone(), ..shape });
        for (port, Write { clock, address, enables, data }) in writes.iter().enumerate() {
            let (number, is_within) = memory.word_at(&mut self.circuit.wiring, address);
            // Address and data are masked by the enables, so that they are compared only during a write. An X on an
            // enable turns the masked 1s into X, which excuses any value there. So the inverted address and data get
            // pins too: an X enable then allows this write or none, but no other.
            let wiring = &mut self.circuit.wiring;
            let mut writes = is_within;
            if array.is_some() {
                let variable = BitName { name: format!("{name}:write{port}").into(), index: None };
                writes = wiring.strobe(
                    *clock,
                    writes,
                    Origin { scope: site.scope, instance: None, variable, inverts: false },
                );
            }
            let enables = wiring.bitwise(Wiring::and, enables, &vec![writes; enables.len()]);
            let is_on = vec![wiring.any(&enables); number.len()];
            let [number, number_zeros] =
                [number.clone(), inverted(&number)].map(|word| wiring.bitwise(Wiring::and, &word, &is_on));
            let [data, data_zeros] =
                [data.clone(), inverted(data)].map(|word| wiring.bitwise(Wiring::and, &word, &enables));
            let (clock, zeros) = (vec![*clock], [("address_zeros", number_zeros), ("data_zeros", data_zeros)]);
            let pins = [("clock", clock), ("address", number), ("enable", enables), ("data", data)];
            // The enables of an array include its clock.
            for (pin, word) in pins.into_iter().skip(usize::from(array.is_some())).chain(zeros) {
                self.memory_pin(&format!("write{port}_{pin}"), Direction::Input, &word)?;
            }
        }
        Ok(())
    }

    fn memory_pin(&mut self, name: &str, direction: Direction, word: &[Wire]) -> Result<(), Fault> {
        let span = (word.len() > 1).then_some(Span { left: word.len() as i32 - 1, right: 0 });
        self.box_pin(name, span, Some(direction), word.iter().copied().map(Some).collect())
    }

    fn read_port(
        &mut self,
        site: &Site,
        declared: &Declared,
        (port, cell): (usize, &Cell),
        writes: &[Write],
    ) -> Result<(), Fault> {
        let Declared { memory, nets, .. } = declared;
        self.circuit.wiring.place = cell.place;
        self.add_pins(4 * nets.len())?;
        if self.pin_bits(cell, "DATA")?.len() != memory.width {
            return self.wrong_width(cell, "DATA");
        }
        let address = self.word(site, cell, "ADDR")?;
        let (number, is_within) = memory.word_at(&mut self.circuit.wiring, &address);
        let stored = if nets.is_empty() {
            let word = Vec::from_iter((0..memory.width).map(|_| self.circuit.wiring.add(Driver::Nothing).wire()));
            self.memory_pin(&format!("read{port}_address"), Direction::Input, &number)?;
            self.memory_pin(&format!("read{port}_data"), Direction::Output, &word)?;
            word
        } else {
            let wires = Vec::from_iter(nets.iter().map(|net| net.wire()));
            self.circuit.wiring.select(&Vec::from_iter(wires.chunks(memory.width)), &number)
        };
        let word = self.circuit.wiring.defined_if(is_within, &stored);
        let word = self.circuit.wiring.tainted_moves(&word, &address);
        let word = if cell.parameters.is_set("CLK_ENABLE") {
            self.registered(site, cell, word, &address, writes)?
        } else {
            word
        };
        self.assign_word(site, cell, "DATA", &word)
    }

    /// Builds the output register of a synchronous read port, which Yosys's `memory_dff` has merged into the port.
    fn registered(
        &mut self,
        site: &Site,
        cell: &Cell,
        mut word: Vec<Wire>,
        address: &[Wire],
        writes: &[Write],
    ) -> Result<Vec<Wire>, Fault> {
        let is_in = |mask: &str, port: usize| {
            cell.parameters.get(mask).and_then(|value| value.bits().nth(port)) == Some(Bit::Value(true))
        };
        let (outputs, wiring) = (self.pin_bits(cell, "DATA")?, &mut self.circuit.wiring);
        for (port, write) in writes.iter().enumerate() {
            let is_transparent = is_in("TRANSPARENCY_MASK", port) || cell.parameters.is_set("TRANSPARENT");
            let [read_address, write_address] = [address, &write.address]
                .map(|port_address| Wiring::resized(port_address, address.len().max(write.address.len()), false));
            let collides = wiring.equal(&read_address, &write_address);
            for (place, read_bit) in
                word.iter_mut().enumerate().filter(|_| is_transparent || is_in("COLLISION_X_MASK", port))
            {
                let (is_written, value) = (
                    wiring.and(collides, write.enables[place]),
                    if is_transparent { write.data[place] } else { wiring.unknown() },
                );
                *read_bit = Gates::mux(wiring, is_written, value, *read_bit);
            }
        }
        let mut control = |pin: &str| self.active(site, cell, pin, 1).map(|word| word[0]);
        let [clock, enable, reset, load] = [control("CLK")?, control("EN")?, control("SRST")?, control("ARST")?];
        let [resets, loaded] = ["SRST_VALUE", "ARST_VALUE"].map(|name| self.parameter_word(cell, name, word.len()));
        let mut inits = cell.parameters.get("INIT_VALUE").into_iter().flat_map(Value::bits);
        for (place, read_bit) in word.iter_mut().enumerate() {
            let held = self.driven_net(site, outputs[place])?.wire();
            let wiring = &mut self.circuit.wiring;
            let reset = wiring.and(reset, if cell.parameters.is_set("CE_OVER_SRST") { enable } else { Wire::ONE });
            let taken = Gates::mux(wiring, enable, *read_bit, held);
            let (data, clear, preset) = (
                Gates::mux(wiring, reset, resets[place], taken),
                wiring.and(load, !loaded[place]),
                wiring.and(load, loaded[place]),
            );
            let init = if let Some(Bit::Value(value)) = inits.next() { Some(value) } else { None };
            let origin = Self::origin(site, outputs[place], cell.parameters.text("MEMID").unwrap_or_default(), place);
            *read_bit = wiring.variable(false, Controls { trigger: clock, data, clear, preset }, init, origin).wire();
        }
        Ok(word)
    }
}
