//! Builds the behaviour of a Liberty cell from the functions of its pins, its flops and latches, and its state table.

use rustc_hash::FxHashMap;

use super::function;
use super::pins::{self, Lane, MAX_WIDTH, Names, Terminal};
use super::syntax::Group;
use super::table::Table;
use crate::Rules;
use crate::cell::Cell;
use crate::hierarchy::{BitName, Direction};
use crate::truth::MAX_COLUMNS;
use crate::wiring::{Clash, Controls, Driver, Net, NetKind, Wire};

/// The limit on the work of modelling one cell. A step is one comparison with a row of its state table, and each byte
/// of a function counts as `STEPS_PER_BYTE` steps for each bus bit that it is built for.
const MAX_STEPS: usize = 1 << 26;
const STEPS_PER_BYTE: usize = 16;

struct Modeller<'a> {
    cell: Cell,
    names: Names,
    group: &'a Group<'a>,
    statetable: Option<&'a Group<'a>>,
    /// The outputs of each copy of the state table that has been built, keyed by the wires on that copy's inputs.
    tables: FxHashMap<Vec<Wire>, Vec<Wire>>,
    /// For each pin that has a value of its own and a `three_state` or a `driver_type`, the net with that value before
    /// the three-state driver, and whether the pin is anything but an `output`. It is empty under `Rules::Format4`.
    inner: FxHashMap<Wire, (Net, bool)>,
    steps: usize,
}

pub(super) fn model(group: &Group, library: &Group, rules: Rules) -> Result<Cell, String> {
    let mut cell = Cell::default();
    let (terminals, names) = pins::declare(&mut cell, group, library)?;
    let statetable = group.children("statetable").next();
    let can_float = |terminal: &&Terminal| {
        terminal.value("three_state").or(terminal.value("driver_type")).is_some() && rules == Rules::Current
    };
    let has_value = |terminal: &&Terminal| {
        ["function", "state_function", "internal_node"].iter().any(|name| terminal.value(name).is_some())
    };
    let inner = terminals.iter().filter(can_float).filter(has_value).map(|terminal| {
        (
            terminal.net.wire(),
            (cell.wiring.add(Driver::Nothing), terminal.keyword("direction").as_deref() != Some("output")),
        )
    });
    let inner = inner.collect();
    cell.has_contention = group.value("contention_condition").is_some();
    let mut modeller = Modeller { cell, names, group, statetable, tables: FxHashMap::default(), inner, steps: 0 };
    let banks = group.groups.iter().filter(|child| ["ff", "ff_bank", "latch", "latch_bank"].contains(&child.kind));
    banks.clone().try_for_each(|bank| modeller.declare_states(bank))?;
    banks.clone().try_for_each(|bank| modeller.build_states(bank))?;
    if banks.count() == 0 {
        modeller.name_nodes()?;
    }
    terminals.iter().try_for_each(|terminal| modeller.drive(terminal, &terminals))?;
    Ok(modeller.cell)
}

fn defined_twice(_: Clash) -> String {
    "a pin or state is defined twice".into()
}

/// The value of one state variable of an `ff` or `latch` group while `clear` and `preset` are both active.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Overlap {
    Value(bool),
    Unchanged,
    Unknown,
}

fn overlaps(bank: &Group) -> Result<[Overlap; 2], String> {
    let can_overlap = bank.value("clear").is_some() && bank.value("preset").is_some();
    let read = |name: &str| match bank.value(name).map(str::to_ascii_uppercase).as_deref() {
        Some(level @ ("L" | "H")) => Ok(Overlap::Value(level == "H")),
        Some("N") => Ok(Overlap::Unchanged),
        Some(other) if other != "X" && can_overlap => Err(format!("its `{name}` is `{other}`, and not L, H, N or X")),
        _ => Ok(Overlap::Unknown),
    };
    match [read("clear_preset_var1")?, read("clear_preset_var2")?] {
        // The second variable is derived from the first, so holding it alone would take a second stored bit.
        [first, Overlap::Unchanged] if first != Overlap::Unchanged && can_overlap => {
            Err("only its second variable keeps its value under both `clear` and `preset`".into())
        }
        both => Ok(both),
    }
}

fn mapped_names(map: Option<&str>) -> impl Iterator<Item = &str> {
    map.unwrap_or_default()
        .split(|character: char| character.is_whitespace() || ",\\".contains(character))
        .filter(|name| !name.is_empty())
}

impl<'a> Modeller<'a> {
    fn spend(&mut self, steps: usize) -> Result<(), String> {
        self.steps += steps;
        if self.steps > MAX_STEPS {
            return Err(format!("its functions and its state table exceed the limit of {MAX_STEPS} steps"));
        }
        Ok(())
    }

    fn function(&mut self, text: &str, lane: Lane) -> Result<Wire, String> {
        self.spend(STEPS_PER_BYTE * text.len())?;
        function::build(text, &mut self.cell.wiring, &|name| self.names.resolve(name, lane))
    }

    /// Builds the function of an output pin. Where it names another output, it reads that output's value before the
    /// three-state driver. Where it names an `inout`, it reads the external net, except that a `state_function` reads
    /// the inner value of an `inout` that has an `internal_node`. `nodes` lists the cell's pins for a `state_function`,
    /// and is `None` for a plain `function`.
    fn pin_function(&mut self, text: &str, lane: Lane, nodes: Option<&[Terminal]>) -> Result<Wire, String> {
        self.spend(STEPS_PER_BYTE * text.len())?;
        let shows_node = |wire: Wire| {
            nodes
                .into_iter()
                .flatten()
                .any(|terminal| terminal.net.wire() == wire && terminal.value("internal_node").is_some())
        };
        let within = |wire: Wire| match self.inner.get(&wire) {
            Some(&(net, is_inout)) if !is_inout || shows_node(wire) => net.wire(),
            _ => wire,
        };
        function::build(text, &mut self.cell.wiring, &|name| self.names.resolve(name, lane).map(within))
    }

    fn optional(&mut self, text: Option<&str>, lane: Lane) -> Result<Wire, String> {
        text.map_or(Ok(Wire::ZERO), |text| self.function(text, lane))
    }

    fn declare_states(&mut self, bank: &Group) -> Result<(), String> {
        let (variables, width) = match bank.names[..] {
            [.., width] if bank.kind.ends_with("bank") => {
                (&bank.names[..bank.names.len() - 1], width.parse().unwrap_or(0))
            }
            _ => (&bank.names[..], 1),
        };
        if !(1..=2).contains(&variables.len()) || !(1..=MAX_WIDTH).contains(&width) {
            return Err(format!("its `{}` has the wrong arguments", bank.kind));
        }
        self.spend(STEPS_PER_BYTE * width + self.cell.pins.len())?;
        let mut inputs = self.cell.pins.iter().filter(|pin| pin.direction == Some(Direction::Input));
        if let Some(pin) = inputs.find(|pin| variables.contains(&&*pin.name)) {
            return Err(format!("`{}` is both an input and a state", pin.name));
        }
        // Where a function selects a bit of the bank, the indices are those of the bus that feeds the bank's data
        // input.
        let data = bank.value("next_state").or(bank.value("data_in")).unwrap_or_default();
        let operands =
            data.split(|character| !function::is_in_name(character)).filter_map(|name| self.names.0.get(name)?.1);
        let span = operands.into_iter().find(|span| span.width() == width);
        for variable in variables {
            let nets = (0..width).map(|_| self.cell.wiring.add(Driver::Nothing)).collect();
            self.names.0.insert((*variable).into(), (nets, span));
        }
        Ok(())
    }

    fn build_states(&mut self, bank: &Group) -> Result<(), String> {
        if let Some(second) = ["clocked_on_also", "enable_also"].into_iter().find(|name| bank.value(name).is_some()) {
            return Err(format!("it has a second clock, in `{second}`"));
        }
        let is_latch = bank.kind.starts_with("latch");
        let [trigger, data] =
            if is_latch { ["enable", "data_in"] } else { ["clocked_on", "next_state"] }.map(|name| bank.value(name));
        if trigger.is_some() != data.is_some() {
            return Err(format!("its `{}` has a clock but no data, or data but no clock", bank.kind));
        }
        let inverses = bank.names.get(1).and_then(|name| self.names.0.get(*name)).map(|(nets, _)| nets.clone());
        let (states, overlaps) = (self.names.0[bank.name()].0.clone(), overlaps(bank)?);
        for (place, &state) in states.iter().enumerate() {
            let lane = Lane { place, width: states.len() };
            let [trigger, mut next, clear, preset] = [
                self.optional(trigger, lane)?,
                self.optional(data, lane)?,
                self.optional(bank.value("clear"), lane)?,
                self.optional(bank.value("preset"), lane)?,
            ];
            let inverts = data
                .is_some_and(|text| function::build(text, &mut self.cell.wiring, &|_| Ok(Wire::ZERO)) == Ok(Wire::ONE));
            let wiring = &mut self.cell.wiring;
            let both = wiring.and(clear, preset);
            let [first, second] = overlaps.map(|overlap| match overlap {
                Overlap::Value(value) => Some(Wire::ZERO ^ value),
                Overlap::Unchanged => None,
                Overlap::Unknown => Some(if both == Wire::ZERO { both } else { wiring.unknown() }),
            });
            let [clears, presets] = match first {
                Some(value) => [wiring.and(preset, value), Wire::ZERO],
                None => [preset, clear],
            };
            let (clear, preset) = (wiring.and(clear, !clears), wiring.and(preset, !presets));
            if first.is_none() {
                next = wiring.mux(both, state.wire(), next);
            }
            let variable = BitName { name: bank.name().into(), index: (states.len() > 1).then_some(place as i32) };
            let value = self.cell.store(variable, is_latch, Controls { trigger, data: next, clear, preset }, inverts);
            let wiring = &mut self.cell.wiring;
            wiring.drive(state, Driver::Copy(value)).map_err(defined_twice)?;
            if let Some(&net) = inverses.as_ref().and_then(|nets| nets.get(place)) {
                let inverse =
                    second.filter(|_| both != Wire::ZERO).map_or(!value, |then| wiring.mux(both, then, !value));
                wiring.drive(net, Driver::Copy(inverse)).map_err(defined_twice)?;
            }
        }
        Ok(())
    }

    /// Lets the pins' functions refer by name to nodes of the state table that have no pin of the same name.
    fn name_nodes(&mut self) -> Result<(), String> {
        let Some(table) = self.statetable else { return Ok(()) };
        for node in table.names.get(1).into_iter().flat_map(|names| names.split_whitespace()).take(MAX_COLUMNS) {
            let mut functions =
                self.group.children("pin").filter_map(|pin| pin.value("state_function").or(pin.value("function")));
            if !self.names.0.contains_key(node) && functions.any(|text| text.contains(node)) {
                let value = self.node(node, None, Lane::SCALAR)?;
                self.names.0.insert(node.into(), (vec![self.cell.wiring.add(Driver::Copy(value))], None));
            }
        }
        Ok(())
    }

    fn table(&mut self) -> Result<Table<'a>, String> {
        let group = self.statetable.ok_or("it has no `statetable`")?;
        self.spend(group.value("table").map_or(0, str::len))?;
        Table::parse(group)
    }

    /// The value of a pin whose `internal_node` attribute ties it to a node of the state table.
    fn shown_node(&mut self, node: &str, terminal: &Terminal, all: &[Terminal]) -> Result<Wire, String> {
        let (table, map, name) = (self.table()?, terminal.value("input_map"), &terminal.name);
        // After the inputs, the `input_map` may name a pin for each node's present value. That pin must be tied to the
        // node by its `internal_node`, since feedback from any other signal is not modelled.
        for (pin, &column) in mapped_names(map).skip(table.inputs.len()).zip(&table.nodes) {
            self.spend(all.len())?;
            let is_this_pin = self.names.resolve(pin, terminal.lane) == Ok(terminal.net.wire());
            let shows_it = |other: &Terminal| other.name == pin && other.value("internal_node") == Some(column);
            if !(pin == "-" || pin == column || if column == node { is_this_pin } else { all.iter().any(shows_it) }) {
                return Err(format!("the `input_map` of pin `{name}` puts `{pin}` in the place of node `{column}`"));
            }
        }
        // `inverted_output` is ambiguous: it may invert the node, or only remark that the node is an inverse already.
        // It is taken to invert if the same node also drives a plain output. Otherwise it is taken as a remark if the
        // table has the node's complement too, and is refused if not.
        let inverts = terminal.is_true("inverted_output");
        let is_plain = |other: &Terminal| {
            other.value("internal_node") == Some(node)
                && other.keyword("direction").as_deref() == Some("output")
                && !other.is_true("inverted_output")
        };
        self.spend(if inverts { all.len() } else { 0 })?;
        if inverts && !all.iter().any(is_plain) {
            if table.has_opposite(node) {
                return self.node(node, map, terminal.lane);
            }
            return Err(format!("pin `{name}` is an `inverted_output`, and may show node `{node}` or its inverse"));
        }
        Ok(self.node(node, map, terminal.lane)? ^ inverts)
    }

    /// The value of the named node of the state table, which is built on first use. `map` is the `input_map` that names
    /// the pin on each input of the table; by default that is the pin with the input's name.
    fn node(&mut self, name: &str, map: Option<&str>, lane: Lane) -> Result<Wire, String> {
        let table = self.table()?;
        let position = table
            .nodes
            .iter()
            .position(|node| *node == name)
            .ok_or_else(|| format!("its state table has no `{name}`"))?;
        let mut mapped = mapped_names(map);
        let inputs = table
            .inputs
            .iter()
            .map(|column| self.names.resolve(mapped.next().filter(|name| *name != "-").unwrap_or(column), lane));
        let inputs: Vec<Wire> = inputs.collect::<Result<_, _>>()?;
        if let Some(nodes) = self.tables.get(&inputs) {
            return Ok(nodes[position]);
        } else if table.nodes.len() > 1 && !self.tables.is_empty() && lane == Lane::SCALAR {
            return Err("the nodes of its state table are mapped to different inputs".into());
        }
        let index = (lane.width > 1 || !self.tables.is_empty()).then_some(self.tables.len() as i32);
        self.spend(table.work())?;
        let nodes = table.build(&mut self.cell, &inputs, index)?;
        self.tables.insert(inputs, nodes.clone());
        Ok(nodes[position])
    }

    /// Builds the output of an integrated clock gate that has no function, from its style and the roles of its pins.
    fn gated_clock(&mut self, style: &str, terminals: &[Terminal]) -> Result<Wire, String> {
        self.spend(terminals.len())?;
        let pin =
            |role: &str| terminals.iter().find(|terminal| terminal.is_true(role)).map(|terminal| terminal.net.wire());
        let (Some(clock), Some(enable)) = (pin("clock_gate_clock_pin"), pin("clock_gate_enable_pin")) else {
            return Err("it does not mark its clock and its enable".into());
        };
        let test = pin("clock_gate_test_pin").unwrap_or(Wire::ZERO);
        let (is_inverted, before, after) = match style.strip_suffix("_obs").unwrap_or(style) {
            "latch_posedge" | "latch_posedge_precontrol" => (false, test, Wire::ZERO),
            "latch_negedge" | "latch_negedge_precontrol" => (true, test, Wire::ZERO),
            "latch_posedge_postcontrol" => (false, Wire::ZERO, test),
            "latch_negedge_postcontrol" => (true, Wire::ZERO, test),
            _ => return Err(format!("it is a clock gate of style `{style}` with no function")),
        };
        let controls = Controls::plain(clock ^ !is_inverted, self.cell.wiring.or(enable, before));
        let latched = self.cell.store(BitName::new("IQ", None, 0), true, controls, false);
        let passes = self.cell.wiring.or(latched, after);
        Ok(self.cell.wiring.and(clock ^ is_inverted, passes) ^ is_inverted)
    }

    fn drive(&mut self, terminal: &Terminal, all: &[Terminal]) -> Result<(), String> {
        let (lane, name, direction) = (terminal.lane, &terminal.name, terminal.keyword("direction"));
        let function = terminal.value("function").or(terminal.value("state_function"));
        let gate = self.group.value("clock_gating_integrated_cell").filter(|_| terminal.is_true("clock_gate_out_pin"));
        // On a tie cell, libraries use `driver_type` to say which rail it is tied to, and not that the output can
        // float.
        let is_tie = function.is_some_and(|text| ["0", "1"].contains(&text.trim()));
        let driver_type = terminal.keyword("driver_type").filter(|_| !is_tie);
        let (direction, mut driver_type) = (direction.as_deref(), driver_type.as_deref());
        let is_switched =
            ["pull_up_function", "pull_down_function"].iter().any(|attribute| terminal.value(attribute).is_some());
        let keeper = match driver_type.filter(|_| !is_switched) {
            Some("bus_hold") => Some(NetKind::Charged),
            Some(pull @ ("pull_up" | "pull_down")) => Some(NetKind::Pulled(pull == "pull_up")),
            _ => None,
        };
        self.cell.keepers.extend(keeper.map(|kind| (terminal.net, kind)));
        driver_type = driver_type.filter(|_| keeper.is_none());
        if let Some(kind) = driver_type.filter(|kind| !["open_drain", "open_source"].contains(kind)) {
            return Err(format!("pin `{name}` has a driver of type `{kind}`"));
        }
        let mut value = match (function, terminal.value("internal_node"), gate) {
            _ if direction == Some("input") => return Ok(()),
            (Some(text), ..) => self.pin_function(text, lane, terminal.value("function").is_none().then_some(all))?,
            (_, Some(node), _) if self.statetable.is_some() => self.shown_node(node, terminal, all)?,
            (_, Some(node), _) => self.names.resolve(node, lane)?,
            (.., Some(style)) => self.gated_clock(&style.to_ascii_lowercase(), all)?,
            // Most internal pins with no function exist only for timing. If one is read, it is reported as a floating
            // net.
            _ if direction == Some("internal") || keeper.is_some() => return Ok(()),
            _ => return Err(format!("pin `{name}` has no function")),
        };
        if let Some(text) = terminal.value("x_function") {
            let (is_unknown, unknown) = (self.function(text, lane)?, self.cell.wiring.unknown());
            value = self.cell.wiring.mux(is_unknown, unknown, value);
        }
        let enable = !self.optional(terminal.value("three_state"), lane)?;
        let wiring = &mut self.cell.wiring;
        if let Some(&(net, _)) = self.inner.get(&terminal.net.wire()) {
            wiring.drivers[net.index()] = Driver::Copy(value);
        }
        match driver_type.map_or(enable, |kind| wiring.and(enable, value ^ (kind == "open_drain"))) {
            Wire::ONE => wiring.drive(terminal.net, Driver::Copy(value)),
            enable => wiring.switch(terminal.net, enable, value),
        }
        .map_err(defined_twice)
    }
}
