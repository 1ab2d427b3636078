//! Instances that are not looked into: their outputs come from outside, and their inputs go there.

use std::sync::Arc;

use super::definition::{Body, Definition, is_supply, source_name};
use super::expression::shape;
use super::instance::Member;
use super::{Flattener, Frame};
use crate::hierarchy::{BitName, Direction, ScopeId, Span};
use crate::texts::Fault;
use crate::verilog::syntax::Expression;
use crate::wiring::{Driver, Wire};

#[derive(Clone, Debug)]
pub struct BoxPin {
    pub name: BitName,
    /// Nothing is connected to it.
    pub is_open: bool,
    pub(crate) wire: Wire,
}

#[derive(Clone, Debug)]
pub struct BlackBox {
    /// With the instances above it.
    pub name: String,
    pub module: String,
    /// Equal overrides have equal texts.
    pub parameters: Option<Arc<str>>,
    /// It is only a module with nothing in it.
    pub is_implicit: bool,
    /// It is a memory that is too large to be made of flops.
    pub is_memory: bool,
    pub inputs: Vec<BoxPin>,
    pub outputs: Vec<BoxPin>,
    pub(crate) scope: ScopeId,
    pub(crate) instance: Box<str>,
    pub(crate) definition: Box<str>,
    /// As the instance connects them by position.
    pub(crate) ports: Vec<(Box<str>, Option<Span>)>,
}

impl Flattener<'_, '_> {
    pub(super) fn black_box(&mut self, frame: Frame, member: Member, definition: &Definition) -> Result<(), Fault> {
        let instance = member.instance;
        if instance.parameters.as_deref() == Some("") {
            return self.place().beyond("the parameters of this black box are not plain numbers");
        }
        // Yosys has put the parameters of a module that it has elaborated into its name.
        let elaborated = Some(instance.module).filter(|name| source_name(name) != *name);
        self.circuit.boxes.push(BlackBox {
            name: self.circuit.hierarchy.qualified(frame.scope, member.name),
            module: source_name(instance.module).into(),
            parameters: instance.parameters.clone().or(elaborated.map(Arc::from)),
            is_implicit: matches!(definition.body, Body::Box { is_implicit: true }),
            is_memory: false,
            inputs: Vec::new(),
            outputs: Vec::new(),
            scope: frame.scope,
            instance: member.name.into(),
            definition: instance.module.into(),
            ports: Vec::new(),
        });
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
        if instance.span.is_some() {
            return self.place().beyond("an array of black boxes needs a declaration without parameters");
        }
        // Parameters may change the width of a pin, so that is taken from what is connected.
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
            let width = expression.map_or(0, |own| match &frame.module[own] {
                Expression::Constant(number) => number.written_width(),
                _ => shape(frame.module, own).width,
            });
            let wires = expression.zip(direction).map(|(own, direction)| self.connection(frame, own, direction, width));
            let span = (width > 1).then(|| Span { left: width as i32 - 1, right: 0 });
            self.box_pin(&name, span, direction, wires.transpose()?.into_iter().flatten().map(Some).collect())?;
        }
        Ok(())
    }

    fn box_pin(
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
                    let (is_open, wire) =
                        (wire.is_none(), wire.unwrap_or_else(|| self.circuit.wiring.add(Driver::Nothing).wire()));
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
