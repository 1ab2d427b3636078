//! Builds gates for expressions, by Verilog's rules for width and sign, and for continuous assignments and gate
//! primitives.

use super::{Flattener, Frame, SpecialNet};
use crate::Rules;
use crate::hierarchy::{BitName, ScopeId};
use crate::place::Fault;
use crate::verilog::number::{Bit, MAX_WIDTH};
use crate::verilog::syntax::{Assignment, Expression, ExpressionId, Module, NetKind, Operator, Primitive};
use crate::wiring::{Driver, Net, Switch, Wire, Wiring};

#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub width: usize,
    is_signed: bool,
}

impl Shape {
    fn plain(width: usize) -> Shape {
        Shape { width, is_signed: false }
    }

    fn with(self, other: Shape) -> Shape {
        Shape { width: self.width.max(other.width), is_signed: self.is_signed && other.is_signed }
    }
}

pub(super) fn shape(module: &Module, id: ExpressionId) -> Shape {
    let common = |ids: &[ExpressionId]| {
        ids.iter().fold(Shape { width: 0, is_signed: true }, |all, &operand| all.with(shape(module, operand)))
    };
    match &module[id] {
        &Expression::Net(net) => Shape { width: module[net].width(), is_signed: module[net].is_signed },
        Expression::Select(_, span, _) => Shape::plain(span.width()),
        Expression::Constant(number) => Shape { width: number.width, is_signed: number.is_signed },
        &Expression::Not(inner) => shape(module, inner),
        Expression::Reduce(..) => Shape::plain(1),
        Expression::Bitwise(_, operands) => common(operands),
        Expression::Conditional(parts) => common(&parts[1..]),
        Expression::Join(times, parts) => {
            let once = parts.iter().fold(0usize, |sum, &part| sum.saturating_add(shape(module, part).width));
            Shape::plain(once.saturating_mul(*times as usize))
        }
    }
}

fn gate(operator: Operator) -> fn(&mut Wiring, Wire, Wire) -> Wire {
    match operator {
        Operator::And => Wiring::and,
        Operator::Or => Wiring::or,
        Operator::Xor => Wiring::xor,
    }
}

impl<'a> Flattener<'a, '_> {
    /// The nets of an expression that is a name or a part select, or `None` for any other expression.
    pub(super) fn named(&self, frame: Frame, id: ExpressionId) -> Result<Option<&[Net]>, Fault> {
        match frame.module[id] {
            Expression::Net(net) => Ok(Some(self.nets(frame, net))),
            Expression::Select(net, part, is_directed) => {
                let name = frame.module[net].name;
                let Some(span) = frame.module[net].span else {
                    return self.place().fail(format!("`{name}` is not a bus"));
                };
                match (span.bit(part.left), span.bit(part.right)) {
                    (Some(left), Some(right)) if left >= right || !is_directed => {
                        Ok(Some(&self.nets(frame, net)[left.min(right)..=left.max(right)]))
                    }
                    (Some(_), Some(_)) => self.place().fail(format!("{part} runs against `{name}`, which is {span}")),
                    _ => self.place().fail(format!("{part} is outside `{name}`, which is {span}")),
                }
            }
            _ => Ok(None),
        }
    }

    /// Appends the nets of the expression to `nets`, starting from its rightmost bit. Returns whether the expression
    /// consists of nets alone, so that it can be driven.
    pub(super) fn gather(&self, frame: Frame, id: ExpressionId, nets: &mut Vec<Net>) -> Result<bool, Fault> {
        match &frame.module[id] {
            Expression::Join(1, parts) if nets.len() <= MAX_WIDTH => parts
                .iter()
                .rev()
                .try_fold(true, |all, &part| Ok(all && nets.len() <= MAX_WIDTH && self.gather(frame, part, nets)?)),
            _ => Ok(self.named(frame, id)?.map(|named_nets| nets.extend(named_nets)).is_some()),
        }
    }

    pub(super) fn target(&self, frame: Frame, id: ExpressionId) -> Result<Vec<Net>, Fault> {
        let mut nets = Vec::new();
        if self.gather(frame, id, &mut nets)? {
            Ok(nets)
        } else {
            self.place().fail("only nets can be driven, and this is an expression")
        }
    }

    /// Evaluates the expression as the right-hand side of an assignment to `width` bits.
    pub(super) fn sized(&mut self, frame: Frame, id: ExpressionId, width: usize) -> Result<Vec<Wire>, Fault> {
        let self_determined = shape(frame.module, id);
        let mut wires =
            self.evaluate(frame, id, Shape { width: self_determined.width.max(width), ..self_determined })?;
        wires.truncate(width);
        Ok(wires)
    }

    pub(super) fn self_determined_value(&mut self, frame: Frame, id: ExpressionId) -> Result<Vec<Wire>, Fault> {
        self.evaluate(frame, id, shape(frame.module, id))
    }

    pub(super) fn condition(&mut self, frame: Frame, id: ExpressionId) -> Result<Wire, Fault> {
        self.self_determined_value(frame, id).map(|wires| self.circuit.wiring.reduce(Wiring::or, &wires))
    }

    /// Evaluates the expression at the width and sign of `context`, which is at least as wide as the expression.
    fn evaluate(&mut self, frame: Frame, id: ExpressionId, context: Shape) -> Result<Vec<Wire>, Fault> {
        if context.width > MAX_WIDTH {
            return self.place().fail(format!("an expression has a limit of {MAX_WIDTH} bits"));
        }
        self.add_pins(context.width)?;
        let mut wires: Vec<Wire> = match &frame.module[id] {
            Expression::Net(_) | Expression::Select(..) => {
                self.named(frame, id)?.into_iter().flatten().map(|net| net.wire()).collect()
            }
            Expression::Constant(number) => {
                let filling = number.fills.then(|| std::iter::repeat(number.top()));
                let bits = number.bits().chain(filling.into_iter().flatten()).take(context.width);
                let wiring = &mut self.circuit.wiring;
                bits.map(|bit| match bit {
                    Bit::X => wiring.unknown(),
                    Bit::Z => wiring.add(Driver::Floating).wire(),
                    _ => Wire::ZERO ^ (bit == Bit::One),
                })
                .collect()
            }
            &Expression::Not(inner) => self.evaluate(frame, inner, context)?.into_iter().map(|wire| !wire).collect(),
            &Expression::Reduce(operator, inverts, inner) => {
                vec![
                    self.self_determined_value(frame, inner)
                        .map(|wires| self.circuit.wiring.reduce(gate(operator), &wires))?
                        ^ inverts,
                ]
            }
            Expression::Bitwise(operator, operands) => {
                let mut wires = self.evaluate(frame, operands[0], context)?;
                for &operand in &operands[1..] {
                    for (wire, other) in wires.iter_mut().zip(self.evaluate(frame, operand, context)?) {
                        *wire = gate(*operator)(&mut self.circuit.wiring, *wire, other);
                    }
                }
                wires
            }
            &Expression::Conditional([condition, then, otherwise]) => {
                let select = self.condition(frame, condition)?;
                let pairs =
                    self.evaluate(frame, then, context)?.into_iter().zip(self.evaluate(frame, otherwise, context)?);
                pairs
                    .map(|(then, otherwise)| {
                        self.circuit.wiring.add(Driver::Conditional([select, then, otherwise])).wire()
                    })
                    .collect()
            }
            Expression::Join(times, parts) => {
                let parts: Vec<Vec<Wire>> = parts
                    .iter()
                    .rev()
                    .map(|&part| self.self_determined_value(frame, part))
                    .collect::<Result<_, _>>()?;
                parts.concat().repeat(*times as usize)
            }
        };
        // An operator turns a `z` into an `x` even if it folds away, as in `~~a` or `a & 1`, so a buffer takes its
        // place.
        let is_operator =
            matches!(frame.module[id], Expression::Not(_) | Expression::Reduce(..) | Expression::Bitwise(..));
        for wire in wires.iter_mut().filter(|_| is_operator && self.rules == Rules::Current) {
            if !matches!(self.circuit.wiring.driver(wire.net()), Driver::And(_)) {
                *wire = self.circuit.wiring.z_to_x(*wire);
            }
        }
        wires.resize(context.width, if context.is_signed { wires[wires.len() - 1] } else { Wire::ZERO });
        Ok(wires)
    }

    pub(super) fn assign(&mut self, frame: Frame, Assignment { target, value }: Assignment) -> Result<(), Fault> {
        let nets = self.target(frame, target)?;
        let wires = self.sized(frame, value, nets.len())?;
        nets.into_iter().zip(wires).try_for_each(|(net, wire)| self.drive(net, Driver::Assigned(wire)))
    }

    /// Builds an array of `count` gate primitives. Each gate takes its own bit of a terminal, but all share a terminal
    /// that is one bit wide.
    pub(super) fn primitive(
        &mut self,
        frame: Frame,
        primitive: Primitive,
        terminals: &[ExpressionId],
        count: usize,
    ) -> Result<(), Fault> {
        let width = |id: ExpressionId| shape(frame.module, id).width;
        let is_number = |id: ExpressionId| matches!(frame.module[id], Expression::Constant(_));
        if !terminals.iter().all(|&id| [1, count].contains(&width(id)) || is_number(id) && count == 1) {
            return self.place().fail("a terminal of a gate must be one bit wide");
        }
        self.add_pins(count * terminals.len())?;
        let driven = match primitive {
            Primitive::Buffer { .. } => terminals.len() - 1,
            Primitive::Pull(_) => terminals.len(),
            _ => 1,
        };
        let outputs: Vec<Vec<Net>> =
            terminals[..driven].iter().map(|&id| self.target(frame, id)).collect::<Result<_, _>>()?;
        let all: Vec<Vec<Wire>> =
            terminals[driven..].iter().map(|&id| self.self_determined_value(frame, id)).collect::<Result<_, _>>()?;
        for lane in 0..count {
            self.check_size()?;
            let inputs: Vec<Wire> = all.iter().map(|terminal| terminal[lane % terminal.len()]).collect();
            for net in outputs.iter().map(|terminal| terminal[lane % terminal.len()]) {
                self.drive_by(primitive, net, &inputs, frame.scope)?;
            }
        }
        Ok(())
    }

    /// Drives `net` by one gate primitive. The caller must give as many `inputs` as the primitive takes.
    pub(super) fn drive_by(
        &mut self,
        primitive: Primitive,
        net: Net,
        inputs: &[Wire],
        scope: ScopeId,
    ) -> Result<(), Fault> {
        let wiring = &mut self.circuit.wiring;
        let driven = match primitive {
            Primitive::Gate { operator, inverts } => {
                let value = wiring.reduce(gate(operator), inputs);
                wiring.drive(net, Driver::Copy(value ^ inverts))
            }
            Primitive::Buffer { inverts } => wiring.drive(net, Driver::Copy(inputs[0] ^ inverts)),
            Primitive::Switch { inverts, control } => wiring.switch(net, inputs[1] ^ !control, inputs[0] ^ inverts),
            Primitive::Transistor(control) => {
                let (enable, passes_z) = (inputs[1] ^ !control, self.rules == Rules::Current);
                wiring.add_switch(Switch { net, enable, data: inputs[0], passes_z })
            }
            Primitive::Transmission => {
                let enable = wiring.or(inputs[1], !inputs[2]);
                wiring.add_switch(Switch { net, enable, data: inputs[0], passes_z: true })
            }
            Primitive::Pull(value) => {
                self.special_nets.push(SpecialNet {
                    net,
                    kind: NetKind::Pulled(value),
                    scope,
                    name: BitName::new("", None, 0),
                });
                Ok(())
            }
        };
        driven.map_err(|clash| self.clash(clash))
    }
}
