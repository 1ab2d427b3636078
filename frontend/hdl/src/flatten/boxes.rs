//! Black boxes, which are instances whose contents are not modelled. A box's outputs become free inputs of the design,
//! and its inputs become compare points.

use rustc_hash::FxHashSet;

use super::definition::{Body, Definition, is_supply, source_name};
use super::expression::shape;
use super::instance::Member;
use super::{Array, Flattener, Frame};
use crate::Rules;
use crate::hierarchy::{BitName, Direction, ScopeId, Span};
use crate::place::Fault;
use crate::verilog::syntax::{Expression, Override};
use crate::wiring::{Driver, Wire};

#[derive(Clone, Debug)]
pub struct BoxPin {
    pub name: BitName,
    /// Whether the pin is left unconnected.
    pub is_open: bool,
    pub(crate) wire: Wire,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    /// The value in a canonical form, so that equal values have equal texts. `None` for a default that is an expression
    /// which has not been evaluated.
    pub value: Option<String>,
    /// Whether the parameter has its default value, because the instance does not override it.
    pub is_default: bool,
}

/// The parameters of an instance: its overrides, and then the default of each declared parameter that it leaves alone.
pub(super) fn parameters(overrides: &[Override], declared: &[(&str, Option<String>)]) -> Vec<Parameter> {
    let given = |(position, (name, value)): (usize, &Override)| Parameter {
        name: name
            .or(declared.get(position).map(|declaration| declaration.0))
            .map_or(format!("${}", position + 1), String::from),
        value: value.clone(),
        is_default: false,
    };
    let mut all = Vec::from_iter(overrides.iter().enumerate().map(given));
    let names: FxHashSet<String> = all.iter().map(|parameter| parameter.name.clone()).collect();
    let left = declared.iter().filter(|(name, _)| !names.contains(*name));
    all.extend(left.map(|(name, value)| Parameter { name: name.to_string(), value: value.clone(), is_default: true }));
    all
}

#[derive(Clone, Debug)]
pub struct BlackBox {
    /// The hierarchical name of the instance.
    pub name: String,
    pub module: String,
    pub parameters: Vec<Parameter>,
    /// Whether the instance is a box without the user's asking, because its module is empty or it is a large memory.
    pub is_implicit: bool,
    /// Whether the box stands for a memory.
    pub is_memory: bool,
    /// The memory, if it stays an array. Its pins are then no compare points.
    pub array: Option<Array>,
    pub inputs: Vec<BoxPin>,
    pub outputs: Vec<BoxPin>,
    pub(crate) scope: ScopeId,
    pub(crate) instance: Box<str>,
    pub(crate) definition: Box<str>,
    /// The names and ranges of the ports, in the order that a connection by position follows.
    pub(crate) ports: Vec<(Box<str>, Option<Span>)>,
}

impl Flattener<'_, '_> {
    pub(super) fn black_box(&mut self, frame: Frame, member: Member, definition: &Definition) -> Result<(), Fault> {
        let instance = member.instance;
        let (is_implicit, declared) = match definition.body {
            Body::Box { is_implicit, module } => (is_implicit, module.filter(|_| self.rules == Rules::Current)),
            _ => (false, None),
        };
        let parameters = parameters(
            instance.parameters.as_deref().unwrap_or_default(),
            declared.map_or(&[], |module| &module.parameters),
        );
        self.add_box(frame.scope, member.name, instance.module, parameters).is_implicit = is_implicit;
        let is_declared = !matches!(definition.body, Body::UndeclaredBox);
        if is_declared && instance.parameters.is_none() {
            let wires = self.wires(frame, member, definition)?;
            for pin in &definition.cell.pins {
                self.box_pin(
                    &pin.name,
                    pin.span,
                    pin.direction,
                    pin.nets.iter().map(|net| wires[net.index()]).collect(),
                )?;
            }
            return Ok(());
        }
        // The box has no declaration, or has parameters that may change the width of a pin. So each width is taken from
        // the expression that is connected.
        for (position, &(name, expression)) in frame.module.connections(instance).iter().enumerate() {
            let (name, direction) =
                match is_declared.then(|| self.pin(instance, definition, position, name)).transpose()? {
                    Some((pin, _)) if name.is_empty() => {
                        (definition.cell.pins[pin].name.to_string(), definition.cell.pins[pin].direction)
                    }
                    Some((pin, _)) => (name.into(), definition.cell.pins[pin].direction),
                    None => (
                        if name.is_empty() { format!("pin{position}") } else { name.into() },
                        Some(Direction::Both).filter(|_| !is_supply(name)),
                    ),
                };
            let width = expression.map_or(0, |connected| match &frame.module[connected] {
                Expression::Constant(number) => number.written_width(),
                _ => shape(frame.module, connected).width,
            });
            let wires = expression
                .zip(direction)
                .map(|(connected, direction)| self.connection(frame, connected, direction, width));
            let span = (width > 1).then(|| Span { left: width as i32 - 1, right: 0 });
            self.box_pin(&name, span, direction, wires.transpose()?.into_iter().flatten().map(Some).collect())?;
        }
        Ok(())
    }

    /// Adds a box that has no pins yet.
    pub(super) fn add_box(
        &mut self,
        scope: ScopeId,
        instance: &str,
        kind: &str,
        mut parameters: Vec<Parameter>,
    ) -> &mut BlackBox {
        // Yosys encodes the parameters of an elaborated module in its name, so that name stands in for them.
        if parameters.iter().all(|parameter| parameter.is_default) && source_name(kind) != kind {
            parameters.push(Parameter { name: "$paramod".into(), value: Some(kind.into()), is_default: false });
        }
        let (inputs, outputs, ports) = Default::default();
        self.circuit.boxes.push_mut(BlackBox {
            name: self.circuit.hierarchy.qualified(scope, instance),
            module: source_name(kind).into(),
            is_implicit: false,
            is_memory: false,
            array: None,
            instance: instance.into(),
            definition: kind.into(),
            parameters,
            inputs,
            outputs,
            scope,
            ports,
        })
    }

    /// Adds a pin to the box that was added last. `wires` has what is connected to each bit of the pin.
    pub(super) fn box_pin(
        &mut self,
        name: &str,
        span: Option<Span>,
        direction: Option<Direction>,
        wires: Vec<Option<Wire>>,
    ) -> Result<(), Fault> {
        let number = self.circuit.boxes.len() - 1;
        self.circuit.boxes[number].ports.push((name.into(), span));
        for (bit, wire) in wires.into_iter().enumerate() {
            let name = BitName::new(name, span, bit);
            match (direction, wire) {
                (Some(Direction::Input), _) => {
                    let open = if self.rules == Rules::Current { Driver::Floating } else { Driver::Nothing };
                    let (is_open, wire) =
                        (wire.is_none(), wire.unwrap_or_else(|| self.circuit.wiring.add(open).wire()));
                    self.circuit.boxes[number].inputs.push(BoxPin { name, is_open, wire });
                }
                (Some(Direction::Output), Some(wire)) => {
                    self.drive(wire.net(), Driver::Outside)?;
                    self.circuit.boxes[number].outputs.push(BoxPin { name, is_open: false, wire });
                }
                (Some(Direction::Both), Some(wire)) => self.undirected.push((number, name, wire.net())),
                _ => {}
            }
        }
        Ok(())
    }
}
