//! The cells of a word-level design that stand for a module, a library's cell, a primitive or a black box.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Site;
use crate::cell;
use crate::flatten::definition::{Body, is_supply};
use crate::flatten::{Flattener, Parameter};
use crate::hierarchy::{Direction, Span};
use crate::place::Fault;
use crate::udp::Table;
use crate::verilog::items::primitive;
use crate::verilog::parameters::{bits_value, text_value};
use crate::verilog::syntax::Primitive;
use crate::wiring::{Driver, Net};
use crate::words::json::{Bit, Cell, Module, Value, Values};
use crate::words::marks;

/// The pins of a built-in primitive: its output, and then its inputs.
pub(crate) const TERMINALS: [&str; 4] = ["Y", "A", "B", "C"];

/// A declared pin of a black box. A supply pin has no direction.
struct Declared<'a> {
    name: &'a str,
    direction: Option<Direction>,
    span: Option<Span>,
}

/// The parameters of a black box's instance. `defaults` are the module's, and fill in those that the cell does not
/// list.
fn parameters(cell: &Cell, defaults: &Values) -> Vec<Parameter> {
    let overridden = cell.attributes.text(marks::OVERRIDES).map(|names| FxHashSet::from_iter(names.split(' ')));
    let parameter = |(name, value): (&str, &Value), is_default: bool| Parameter {
        name: name.into(),
        value: Some(if value.is_digits() { bits_value(&value.0) } else { text_value(value.text()) }),
        is_default: is_default || overridden.as_ref().is_some_and(|names| !names.contains(name)),
    };
    let left = defaults.iter().filter(|(name, _)| cell.parameters.get(name).is_none());
    cell.parameters
        .iter()
        .map(|given| parameter(given, false))
        .chain(left.map(|default| parameter(default, true)))
        .collect()
}

impl<'a> Flattener<'a, '_> {
    pub(super) fn word_instance(&mut self, site: &Site<'a>, name: &str, cell: &'a Cell) -> Result<(), Fault> {
        if let Some(primitive) = cell.kind.strip_prefix(marks::PREFIX).and_then(primitive) {
            return self.word_primitive(site, primitive, cell);
        }
        let module = site.words.module(&cell.kind).filter(|_| !cell.kind.starts_with("$_"));
        let kind = module.map_or(&*cell.kind, |defined| defined.source_name(&cell.kind));
        let is_stub = module.is_none_or(|defined| defined.attributes.is_set("blackbox"));
        match module.filter(|_| !(is_stub && self.library.has(kind))) {
            Some(module) if let Some(rows) = module.attributes.text(marks::TABLE) => {
                let start = module.attributes.get(marks::START).map(|value| value.0.contains('1'));
                let model =
                    Table { rows: rows.into(), start }.cell(&Vec::from_iter(module.ports.iter().map(|(name, _)| name)));
                let model =
                    model.or_else(|why| module.place.fail(format!("primitive `{kind}` cannot be modelled: {why}")))?;
                self.word_cell(site, name, cell, &model)
            }
            Some(module) if is_stub || (self.is_box)(kind) => self.module_box(site, name, cell, module),
            Some(module) => {
                if !cell.parameters.is_empty() {
                    return self.place().fail(format!(
                        "the parameters of `{name}` have not been applied; run `hierarchy` before `write_json`"
                    ));
                }
                let connected = self.word_connections(site, cell, module)?;
                let scope = self.add_scope(Some(site.scope), name, kind);
                self.word_module(site.words, module, (scope, site.depth + 1), connected)
            }
            None => self.undefined(site, name, cell, kind),
        }
    }

    fn word_primitive(&mut self, site: &Site, primitive: Primitive, cell: &Cell) -> Result<(), Fault> {
        let inputs = TERMINALS[1..primitive.terminals()].iter().map(|pin| Ok(self.sized_word(site, cell, pin, 1)?[0]));
        let inputs: Vec<_> = inputs.collect::<Result<_, Fault>>()?;
        let &[output] = self.pin_bits(cell, TERMINALS[0])? else { return self.wrong_width(cell, TERMINALS[0]) };
        let output = self.driven_net(site, output)?;
        self.drive_by(primitive, output, &inputs, site.scope)
    }

    /// The nets that the instance `cell` connects to each port of `module`, in the order of the ports.
    fn word_connections(&mut self, site: &Site, cell: &Cell, module: &Module) -> Result<Vec<Vec<Net>>, Fault> {
        let mut connections: FxHashMap<&str, &Vec<Bit>> = cell.connections.iter().collect();
        let mut connected = Vec::new();
        for (name, port) in module.ports.iter() {
            let net = |(flattener, bit): (&mut Self, Bit)| match port.direction {
                Some(Direction::Output) => flattener.driven_net(site, bit),
                _ => Ok(flattener.net_of(site, bit)),
            };
            connected.push(match connections.remove(name).filter(|bits| !bits.is_empty()) {
                None => port.bits.iter().map(|_| self.circuit.wiring.add(Driver::Nothing)).collect(),
                Some(bits) if bits.len() == port.bits.len() => {
                    bits.iter().map(|&bit| net((self, bit))).collect::<Result<_, _>>()?
                }
                Some(_) => return self.wrong_width(cell, name),
            });
        }
        let stray = connections.into_keys().min();
        stray.map_or(Ok(connected), |pin| {
            self.place().fail(format!("`{}` has no pin `{pin}`", module.source_name(&cell.kind)))
        })
    }

    /// Instantiates a type that no module of the design implements: a library cell, a built-in gate or a black box.
    fn undefined(&mut self, site: &Site, name: &str, cell: &Cell, kind: &'a str) -> Result<(), Fault> {
        let definition = self.definition(kind, self.place())?;
        let is_connected = || cell.connections.iter().any(|(pin, bits)| !bits.is_empty() && !is_supply(pin));
        match definition.body {
            Body::Cell if !cell.parameters.is_empty() => {
                self.place().fail(format!("cell `{kind}` takes no parameters"))
            }
            Body::Cell => self.word_cell(site, name, cell, &definition.cell),
            Body::Missing if kind.starts_with('$') => self.place().fail(format!(
                "Yosys's cell `{kind}` cannot be modelled; write the JSON straight after `proc`, or after `techmap`"
            )),
            Body::Missing if is_connected() => self.place().fail(self.missing(kind)),
            Body::Missing => {
                self.warn(format!("nothing defines `{kind}`, and no signal is connected to it"));
                Ok(())
            }
            _ => {
                let pins = definition.cell.pins.iter().map(|pin| Declared {
                    name: &pin.name,
                    direction: pin.direction,
                    span: pin.span,
                });
                self.add_box(site.scope, name, kind, parameters(cell, &Values::default()));
                self.word_box_pins(site, cell, pins.collect())
            }
        }
    }

    fn word_cell(&mut self, site: &Site, name: &str, cell: &Cell, model: &cell::Cell) -> Result<(), Fault> {
        let mut wires = vec![None; model.wiring.drivers.len()];
        for (pin_name, bits) in cell.connections.iter().filter(|(_, bits)| !bits.is_empty()) {
            let pin = match model.pins.iter().find(|pin| *pin.name == *pin_name) {
                Some(pin) if pin.direction.is_none() => continue,
                Some(pin) if pin.nets.len() == bits.len() => pin,
                Some(_) => return self.wrong_width(cell, pin_name),
                None if is_supply(pin_name) => continue,
                None if pin_name.starts_with('$') => {
                    return self
                        .place()
                        .fail(format!("the pins of cell `{}` have no order; connect them by name", cell.kind));
                }
                None => return self.place().fail(format!("`{}` has no pin `{pin_name}`", cell.kind)),
            };
            for (net, &bit) in pin.nets.iter().zip(bits) {
                let outer_net = if pin.direction == Some(Direction::Output) {
                    self.driven_net(site, bit)?
                } else {
                    self.net_of(site, bit)
                };
                wires[net.index()] = Some(outer_net.wire());
                if let (Bit::Net(id), "Q", true) = (bit, pin_name, cell.kind.starts_with("$_")) {
                    self.inits
                        .extend(site.inits.get(&id).map(|&value| (outer_net, value, self.circuit.wiring.place, true)));
                }
            }
        }
        self.insert_cell(model, &cell.kind, wires, site.scope, name)
    }

    fn module_box(&mut self, site: &Site, name: &str, cell: &Cell, module: &Module) -> Result<(), Fault> {
        let mut parameters = parameters(cell, &module.parameter_default_values);
        // In a `$paramod` module, Yosys lists the overridden values as the defaults, so none counts as a true default.
        parameters.iter_mut().for_each(|parameter| parameter.is_default &= !cell.kind.starts_with("$paramod"));
        let black_box = self.add_box(site.scope, name, &cell.kind, parameters);
        (black_box.module, black_box.is_implicit) =
            (module.source_name(&cell.kind).into(), module.attributes.is_set(marks::EMPTY));
        let pins = module.ports.iter().map(|(name, port)| {
            let direction =
                port.direction.filter(|&port_direction| port_direction != Direction::Both || !is_supply(name));
            Declared { name, direction, span: port.span() }
        });
        self.word_box_pins(site, cell, pins.collect())
    }

    /// Connects the pins of the box that was added last. Parameters may change the width of a pin, so each width is
    /// taken from what is connected.
    fn word_box_pins(&mut self, site: &Site, cell: &Cell, declared: Vec<Declared>) -> Result<(), Fault> {
        let mut connections: FxHashMap<&str, &Vec<Bit>> = cell.connections.iter().collect();
        let mut pins = Vec::from_iter(
            declared.iter().map(|pin| (pin.name.to_string(), pin.direction, pin.span, connections.remove(pin.name))),
        );
        for (pin, bits) in cell.connections.iter().filter(|(pin, _)| connections.contains_key(pin) && !is_supply(pin)) {
            if !declared.is_empty() {
                return self.place().fail(format!("`{}` has no pin `{pin}`", cell.kind));
            }
            let position = pin.strip_prefix('$').and_then(|digits| digits.parse::<usize>().ok()?.checked_sub(1));
            pins.push((
                position.map_or(pin.into(), |index| format!("pin{index}")),
                Some(Direction::Both),
                None,
                Some(bits),
            ));
        }
        for (name, direction, span, bits) in pins {
            let mut bits = bits.map_or(&[][..], Vec::as_slice);
            // An unsized number has 32 bits. Its leading zeros are dropped, so that it does not widen an undeclared
            // pin.
            if declared.is_empty() && bits.len() == 32 && bits.iter().all(|bit| matches!(bit, Bit::Value(_))) {
                bits = &bits[..=bits.iter().rposition(|&bit| bit == Bit::Value(true)).unwrap_or(0)];
            }
            let (width, mut wires) = (span.map_or(1, Span::width), Vec::new());
            for &bit in bits {
                let net = if direction == Some(Direction::Output) {
                    self.driven_net(site, bit)?
                } else {
                    self.net_of(site, bit)
                };
                wires.push(Some(net.wire()));
            }
            let fitted = (bits.len() > 1).then_some(Span { left: bits.len() as i32 - 1, right: 0 });
            let span = if bits.is_empty() || bits.len() == width { span } else { fitted };
            wires.resize(span.map_or(1, Span::width), None);
            self.box_pin(&name, span, direction, wires)?;
        }
        Ok(())
    }
}
