//! Connects the pins of an instance, and expands its module or inserts the model of its cell.

use std::ops::Range;

use super::definition::{Body, Definition, is_supply};
use super::expression::shape;
use super::{Flattener, Frame, SpecialNet};
use crate::Rules;
use crate::cell::Cell;
use crate::hierarchy::{BitName, Direction, ScopeId};
use crate::names::suggestion;
use crate::place::Fault;
use crate::verilog::syntax::{Expression, ExpressionId, Instance};
use crate::wiring::{Driver, Wire};

/// A single instance, or one element of an array of instances.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub instance: &'a Instance<'a>,
    pub name: &'a str,
    lane: usize,
}

impl<'a> Flattener<'a, '_> {
    pub(super) fn instance(&mut self, frame: Frame<'a>, instance: &'a Instance<'a>) -> Result<(), Fault> {
        let (definition, place) = (self.definition(instance.module, self.place())?, self.place());
        let Some(span) = instance.span else {
            return self.member(frame, Member { instance, name: instance.name, lane: 0 }, &definition);
        };
        (0..span.width()).try_for_each(|lane| {
            self.circuit.wiring.place = place;
            let name = &BitName::new(instance.name, Some(span), lane).to_string();
            self.member(frame, Member { instance, name, lane }, &definition)
        })
    }

    fn member(&mut self, frame: Frame<'a>, member: Member, definition: &Definition<'a>) -> Result<(), Fault> {
        let instance = member.instance;
        let is_connected = || {
            frame.module.connections(instance).iter().any(|(pin, expression)| expression.is_some() && !is_supply(pin))
        };
        match definition.body {
            Body::Missing if is_connected() => self.place().fail(self.missing(instance.module)),
            Body::Missing => {
                self.warn(format!("nothing defines `{}`, and no signal is connected to it", instance.module));
                Ok(())
            }
            Body::Box { .. } | Body::UndeclaredBox => self.black_box(frame, member, definition),
            Body::Cell if instance.parameters.is_some() => {
                self.place().fail(format!("cell `{}` takes no parameters", instance.module))
            }
            Body::Cell | Body::Primitive => {
                self.circuit.is_reprintable &= matches!(definition.body, Body::Cell);
                let wires = self.wires(frame, member, definition)?;
                let name = if instance.name.is_empty() { instance.module } else { member.name };
                self.insert_cell(&definition.cell, instance.module, wires, frame.scope, name)
            }
            Body::Module(module) => {
                let wires = self.wires(frame, member, definition)?;
                let mut net = |wire: Option<Wire>| match wire {
                    Some(wire) if !wire.is_inverted() && wire != Wire::ZERO => wire.net(),
                    _ => self.circuit.wiring.add(wire.map_or(Driver::Nothing, Driver::Copy)),
                };
                let ports = module.ports.iter().zip(&definition.cell.pins);
                let connected = ports
                    .map(|(&port, pin)| (port, pin.nets.iter().map(|pin_net| net(wires[pin_net.index()])).collect()))
                    .collect();
                let inner = self.enter(module, Some(frame.scope), member.name, connected)?;
                self.expand(inner)
            }
        }
    }

    /// Inserts the model of a cell whose type is `kind`. `wires` has what is connected to each net of the model.
    pub(super) fn insert_cell(
        &mut self,
        cell: &Cell,
        kind: &str,
        mut wires: Vec<Option<Wire>>,
        scope: ScopeId,
        instance: &str,
    ) -> Result<(), Fault> {
        // Yosys defines its built-in cells by `assign` and `<=`, which pass a `z` through. A library's cells are gates,
        // which do not.
        let passes_z = kind.starts_with("$_") && self.rules == Rules::Current;
        self.circuit
            .wiring
            .insert(&cell.wiring, &mut wires, scope, instance, passes_z)
            .map_err(|clash| self.clash(clash))?;
        let driven =
            cell.wiring.nets().filter(|&net| !matches!(cell.wiring.driver(net), Driver::Nothing | Driver::Outside));
        let driven = driven.filter_map(|net| Some(wires[net.index()]?.net()));
        self.circuit.cells.add(scope, instance, self.circuit.wiring.place, driven);
        for &(net, kind) in &cell.keepers {
            let wire = wires[net.index()].filter(|wire| !wire.is_inverted() && *wire != Wire::ZERO);
            self.special_nets.extend(wire.map(|wire| SpecialNet {
                net: wire.net(),
                kind,
                scope,
                name: BitName::new(instance, None, 0),
            }));
            self.circuit.is_reprintable = false;
        }
        if cell.has_contention {
            self.warn(format!(
                "cell `{kind}` has a `contention_condition`, and it is not checked that this never holds"
            ));
        }
        Ok(())
    }

    /// Finds the index of the pin that a connection is for, by `name` or, if that is empty, by `position`. Also gives
    /// the range of its bits that is meant: the whole pin, unless the connection names one bit of a bus, as in `D[3]`.
    pub(super) fn pin(
        &self,
        instance: &Instance,
        definition: &Definition,
        position: usize,
        name: &str,
    ) -> Result<(usize, Range<usize>), Fault> {
        let (pins, module) = (&definition.cell.pins, instance.module);
        let whole = |pin: usize| (pin, 0..pins[pin].nets.len());
        let one_bit = || {
            let (bus, index) = name.strip_suffix(']')?.rsplit_once('[')?;
            let pin = definition.pin(bus)?;
            pins[pin].span?.bit(index.parse().ok()?).map(|bit| (pin, bit..bit + 1))
        };
        match name {
            "" if !definition.is_ordered => {
                self.place().fail(format!("the pins of cell `{module}` have no order; connect them by name"))
            }
            "" if position >= pins.len() => self.place().fail(format!("`{module}` has only {} ports", pins.len())),
            "" => Ok(whole(position)),
            _ => definition.pin(name).map(whole).or_else(one_bit).ok_or_else(|| {
                self.place().fault(format!(
                    "`{module}` has no pin `{name}`{}",
                    suggestion(name, pins.iter().map(|pin| &*pin.name))
                ))
            }),
        }
    }

    /// The wire that this instance connects to each net of the definition's cell, or `None` where it connects nothing.
    /// Where an output is connected to more bits than it has, this also drives the excess bits with 0 or with its sign.
    pub(super) fn wires(
        &mut self,
        frame: Frame,
        member: Member,
        definition: &Definition,
    ) -> Result<Vec<Option<Wire>>, Fault> {
        let (instance, mut wires) = (member.instance, vec![None; definition.cell.wiring.drivers.len()]);
        for (position, &(name, expression)) in frame.module.connections(instance).iter().enumerate() {
            let (number, bits) = match self.pin(instance, definition, position, name) {
                Err(_) if is_supply(name) && !matches!(definition.body, Body::Module(_)) => continue,
                found => found?,
            };
            let pin = &definition.cell.pins[number];
            let (Some(expression), Some(direction)) = (expression, pin.direction) else { continue };
            let (connected_width, width) = (shape(frame.module, expression).width, bits.len());
            let width_mismatch = || {
                format!(
                    "pin `{}` of `{}` has {width} bits, and is connected to {connected_width} bits",
                    pin.name, instance.module
                )
            };
            let first = match instance.span {
                _ if connected_width == width => 0,
                Some(span) if connected_width == width * span.width() => member.lane * width,
                Some(_) => return self.place().fail(width_mismatch()),
                None if matches!(frame.module[expression], Expression::Constant(_)) => 0,
                None => {
                    self.warn(width_mismatch());
                    0
                }
            };
            // Each element of an instance array takes only its slice of the bus. Evaluating the whole bus for each
            // would be quadratic.
            let bus = if instance.span.is_some() { self.named(frame, expression)? } else { None };
            let (connected, first) = match bus.map(|nets| nets[first..][..width].iter().map(|net| net.wire()).collect())
            {
                Some(part) => (part, 0),
                None => (self.connection(frame, expression, direction, connected_width.max(width))?, first),
            };
            if direction == Direction::Output && instance.span.is_none() && connected_width > width {
                let is_signed =
                    matches!(definition.body, Body::Module(module) if module[module.ports[number]].is_signed);
                let extension = if is_signed { connected[width - 1] } else { Wire::ZERO };
                connected[width..].iter().try_for_each(|wire| self.drive(wire.net(), Driver::Copy(extension)))?;
            }
            for (net, &wire) in pin.nets[bits].iter().zip(&connected[first..]) {
                if wires[net.index()].replace(wire).is_some() {
                    return self.place().fail(format!("pin `{}` is connected twice", pin.name));
                }
            }
        }
        Ok(wires)
    }

    /// The wires of the expression on a pin. For an input they are its value at `width` bits, and for an output or an
    /// `inout` they are the nets that it names.
    pub(super) fn connection(
        &mut self,
        frame: Frame,
        expression: ExpressionId,
        direction: Direction,
        width: usize,
    ) -> Result<Vec<Wire>, Fault> {
        let mut nets = Vec::new();
        match direction {
            Direction::Input => return self.sized(frame, expression, width),
            Direction::Output => nets = self.target(frame, expression)?,
            Direction::Both if self.gather(frame, expression, &mut nets)? => {}
            // An `inout` may be tied to a constant or an expression. If the instance drives it too, the net has two
            // drivers.
            Direction::Both => {
                nets = self
                    .sized(frame, expression, width)?
                    .into_iter()
                    .map(|wire| self.circuit.wiring.add(Driver::Copy(wire)))
                    .collect()
            }
        }
        self.add_pins(nets.len())?;
        Ok(nets.into_iter().map(|net| net.wire()).collect())
    }
}
