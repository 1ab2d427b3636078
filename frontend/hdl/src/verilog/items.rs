//! Parses a module or a user-defined primitive: its header, declarations, assignments, gates, instances and `specify`
//! blocks.

use std::sync::Arc;

use super::number::{MAX_WIDTH, Number};
use super::parameters::{self, plain_value};
use super::parser::Parser;
use super::scanner::{Kind, Token};
use super::syntax::{
    Assignment, DeclarationId, Expression, ExpressionId, Instance, Item, NetKind, Operator, Primitive,
};
use crate::Rules;
use crate::hierarchy::{Direction, Span};
use crate::place::Fault;
use crate::udp::Table;

/// Keywords that begin an item that is not structural Verilog. Without this list, they would be mistaken for the module
/// name of an instantiation.
const BEHAVIOURAL: &str = "function task generate genvar for if case begin integer real time event defparam typedef \
    import enum struct bit int byte always_comb final assert assume cover property sequence alias let bind restrict \
    timeunit timeprecision";
/// The switches that are refused: those that conduct both ways, and the resistive ones, which weaken a signal.
pub(crate) const UNMODELLED_SWITCHES: &str = "tran tranif0 tranif1 rtran rtranif0 rtranif1 rcmos rnmos rpmos";
/// The position of the first delayed signal among the arguments of `$setuphold` and `$recrem`.
pub(crate) const FIRST_DELAYED: usize = 7;

/// The properties that all names in one declaration share.
#[derive(Clone, Copy, Default)]
struct Type {
    direction: Option<Direction>,
    kind: Option<NetKind>,
    is_signed: bool,
    span: Option<Span>,
}

fn direction(token: Token) -> Option<Direction> {
    let known = [("input", Direction::Input), ("output", Direction::Output), ("inout", Direction::Both)];
    known.into_iter().find(|(word, _)| token.is(word)).map(|(_, direction)| direction)
}

fn declared_kind(token: Token) -> Option<NetKind> {
    net_kind(token.text).filter(|_| token.kind == Kind::Word)
}

pub(crate) fn net_kind(word: &str) -> Option<NetKind> {
    Some(match word {
        "wire" | "tri" | "uwire" => NetKind::Wire,
        "reg" | "logic" => NetKind::Variable,
        "supply0" | "supply1" => NetKind::Supply(word == "supply1"),
        "tri0" | "tri1" => NetKind::Pulled(word == "tri1"),
        "wand" | "triand" | "wor" | "trior" => NetKind::Wired(word.ends_with("or")),
        "trireg" => NetKind::Charged,
        _ => return None,
    })
}

pub(crate) fn primitive(word: &str) -> Option<Primitive> {
    let gate = |operator, inverts| Primitive::Gate { operator, inverts };
    Some(match word {
        "and" | "nand" => gate(Operator::And, word == "nand"),
        "or" | "nor" => gate(Operator::Or, word == "nor"),
        "xor" | "xnor" => gate(Operator::Xor, word == "xnor"),
        "buf" | "not" => Primitive::Buffer { inverts: word == "not" },
        "pullup" | "pulldown" => Primitive::Pull(word == "pullup"),
        "bufif0" | "bufif1" | "notif0" | "notif1" => {
            Primitive::Switch { inverts: word.starts_with("not"), control: word.ends_with('1') }
        }
        "nmos" | "pmos" => Primitive::Transistor(word == "nmos"),
        "cmos" => Primitive::Transmission,
        _ => return None,
    })
}

impl Parser<'_> {
    /// Parses a module, from after its name up to `endmodule`.
    pub(super) fn module(&mut self) -> Result<(), Fault> {
        if self.eat("#")? {
            self.expect("(")?;
            self.parameters(")")?;
        }
        let mut aliases = Vec::new();
        if self.eat("(")? && !self.eat(")")? {
            let mut shared = Type::default();
            let mut ports = Vec::new();
            self.list(")", |parser| {
                if parser.eat(".")? {
                    let (port, inner) = parser.port_alias()?;
                    aliases.push((port, inner));
                    ports.push(port);
                    return Ok(());
                } else if direction(parser.token).is_some() {
                    shared = parser.declared_type()?;
                }
                ports.push(if shared.direction.is_some() { parser.declare(shared, None)? } else { parser.net()? });
                Ok(())
            })?;
            self.module.ports = ports;
        }
        self.expect(";")?;
        while !self.token.is("endmodule") {
            self.item()?;
        }
        self.resolve_aliases(&aliases)?;
        self.check_names()
    }

    fn check_names(&self) -> Result<(), Fault> {
        let module = &self.module;
        let mut is_port = vec![false; module.declarations.len()];
        for &port in &module.ports {
            if std::mem::replace(&mut is_port[port.0 as usize], true) {
                return module[port].place.fail(format!("port `{}` is listed twice", module[port].name));
            }
        }
        for (net, is_port) in module.declarations.iter().zip(is_port) {
            match (net.kind, net.direction, is_port) {
                (_, None, true) => return net.place.fail(format!("port `{}` has no direction", net.name)),
                (_, Some(_), false) => return net.place.fail(format!("`{}` is not in the list of ports", net.name)),
                (NetKind::Undeclared, ..) => {
                    return net.place.not_structural(format!("`{}` is not declared", net.name));
                }
                _ => {}
            }
        }
        let used = module.expressions.iter().filter_map(|expression| match expression {
            Expression::Net(net) | Expression::Select(net, ..) => Some(&module[*net]),
            _ => None,
        });
        let mut parameters = used.filter(|net| net.kind == NetKind::Parameter);
        parameters
            .next()
            .map_or(Ok(()), |net| net.place.not_structural(format!("the parameter `{}` is used", net.name)))
    }

    /// Parses parameter declarations. They are recorded but not evaluated, since a module that uses a parameter is not
    /// structural.
    fn parameters(&mut self, end: &str) -> Result<(), Fault> {
        let tokens = self.balanced(&[end])?;
        for parameter in parameters::declared(&tokens) {
            let id = self.named(parameter.name, tokens[parameter.value.start.min(tokens.len()) - 1].place);
            self.declaration(id).kind = NetKind::Parameter;
            self.module
                .parameters
                .extend((!parameter.is_local).then(|| (parameter.name, plain_value(&tokens[parameter.value]))));
        }
        self.expect(end)
    }

    /// Parses a `specify` block. Its `$setuphold` and `$recrem` checks can drive delayed copies of their signals.
    /// Delays are not modelled, so each such copy gets a plain assignment from its signal. Under `Rules::Format4` the
    /// whole block is ignored.
    fn specify(&mut self) -> Result<(), Fault> {
        while !self.eat("endspecify")? {
            if self.token.kind == Kind::End || self.token.is("endmodule") {
                return self.expected("`endspecify`");
            } else if !self.advance()?.is_any("$setuphold $recrem") || self.rules == Rules::Format4 {
                continue;
            }
            let (place, mut signals, mut position) = (self.token.place, Vec::new(), 0);
            self.expect("(")?;
            self.list(")", |parser| {
                if position < 2 {
                    let _ = parser.eat("posedge")? || parser.eat("negedge")?;
                    signals.push(parser.operand()?);
                } else if position >= FIRST_DELAYED && parser.token.is_name() {
                    let assignment =
                        Assignment { target: parser.connected()?, value: signals[(position - FIRST_DELAYED) % 2] };
                    parser.module.items.push((Item::Assign(assignment), place));
                    parser.module.has_delayed_nets = true;
                }
                position += 1;
                parser.balanced(&[")", ","]).map(drop)
            })?;
        }
        Ok(())
    }

    /// Parses a user-defined primitive, from after its name up to and including `endtable`.
    pub(super) fn user_primitive(&mut self) -> Result<(), Fault> {
        let (mut table, header) = (Table::default(), self.balanced(&["table"])?);
        let ports = header.iter().take_while(|token| !token.is(";"));
        for token in ports.filter(|token| token.is_name() && !token.is_any("input output reg wire")) {
            let id = self.named(token.text, token.place);
            self.module.ports.push(id);
        }
        let start =
            header.iter().skip_while(|token| !token.is("=")).skip(1).take_while(|token| token.kind != Kind::Mark);
        table.start =
            start.last().and_then(|token| token.text.chars().next_back()?.to_digit(2)).map(|digit| digit == 1);
        self.expect("table")?;
        table.rows = self.balanced(&["endtable"])?.iter().map(|token| token.text).collect();
        self.module.table = Some(table);
        self.expect("endtable")
    }

    fn item(&mut self) -> Result<(), Fault> {
        let Token { kind, text, place } = self.token;
        match text {
            _ if kind == Kind::Escaped => self.instances(),
            ";" => self.advance().map(drop),
            _ if kind != Kind::Word => self.expected("a declaration, an assignment or an instance"),
            "assign" => {
                self.advance()?;
                self.parameters_or_delay()?;
                self.list(";", |parser| {
                    let (place, target) = (parser.token.place, parser.connected()?);
                    parser.expect("=")?;
                    let value = parser.expression()?;
                    parser.module.items.push((Item::Assign(Assignment { target, value }), place));
                    Ok(())
                })
            }
            "always" | "always_ff" | "always_latch" => self.process(),
            "initial" => self.initial(),
            "parameter" | "localparam" | "specparam" => self.parameters(";"),
            "specify" => self.specify(),
            _ if direction(self.token).is_some() || declared_kind(self.token).is_some() => {
                let init = self.attribute("init").map(Arc::new);
                let shared = self.declared_type()?;
                self.list(";", |parser| parser.declare(shared, init.as_ref()).map(drop))
            }
            _ if let Some(primitive) = primitive(text) => self.primitives(primitive),
            _ if self.module.mentions.contains(text) => self.instances(),
            _ if self.token.is_any(BEHAVIOURAL) => place.not_structural(format!("`{text}` is not structural Verilog")),
            _ if self.token.is_any(UNMODELLED_SWITCHES) => {
                place.fail(format!("the switch `{text}` cannot be modelled"))
            }
            _ => self.instances(),
        }
    }

    fn declared_type(&mut self) -> Result<Type, Fault> {
        let mut shared = Type { direction: direction(self.token), ..Type::default() };
        if shared.direction.is_some() {
            self.advance()?;
        }
        while let Some(kind) = declared_kind(self.token) {
            shared.kind.get_or_insert(kind);
            self.advance()?;
        }
        let _ = self.eat("scalared")? || self.eat("vectored")?;
        shared.is_signed = self.eat("signed")?;
        shared.span = self.span()?;
        self.parameters_or_delay().map(|_| shared)
    }

    fn span(&mut self) -> Result<Option<Span>, Fault> {
        if !self.eat("[")? {
            return Ok(None);
        }
        let (place, left) = (self.token.place, self.index()?);
        self.expect(":")?;
        let span = Span { left, right: self.index()? };
        self.expect("]")?;
        if span.width() > MAX_WIDTH {
            place.fail(format!("a bus has a limit of {MAX_WIDTH} bits"))
        } else {
            Ok(Some(span))
        }
    }

    fn declare(&mut self, shared: Type, init: Option<&Arc<Number>>) -> Result<DeclarationId, Fault> {
        let (place, id) = (self.token.place, self.net()?);
        if self.token.is("[") || self.token.is_name() {
            return place.not_structural("arrays and named types are not structural Verilog");
        }
        let net = self.declaration(id);
        let is_new = matches!(net.kind, NetKind::Undeclared | NetKind::Implicit);
        // A port may be declared once for its direction and once for its type.
        let has_other_span = net.span.is_some() && shared.span.is_some() && net.span != shared.span;
        if has_other_span || net.direction.zip(shared.direction).is_some_and(|(old, new)| old != new) {
            return place.fail(format!("`{}` is declared in two ways", net.name));
        }
        net.kind = shared.kind.unwrap_or(if is_new { NetKind::Wire } else { net.kind });
        net.place = if is_new { place } else { net.place };
        (net.span, net.direction) = (net.span.or(shared.span), net.direction.or(shared.direction));
        net.is_signed |= shared.is_signed;
        net.init = net.init.take().or(init.cloned());
        let (is_variable, is_input) = (net.kind == NetKind::Variable, net.direction == Some(Direction::Input));
        if self.eat("=")? {
            if is_input {
                return place.not_structural("an input with a default is not structural Verilog");
            }
            let assignment = Assignment { target: self.add(Expression::Net(id)), value: self.expression()? };
            if is_variable && !self.is_number(assignment.value) {
                return place.not_structural("a start value must be a number");
            }
            self.module.items.push((if is_variable { Item::Initial } else { Item::Assign }(assignment), place));
        }
        Ok(id)
    }

    /// Parses an expression in a position, such as a port connection, where an undeclared name without a select
    /// declares an implicit net. Under `default_nettype none` it declares nothing.
    fn connected(&mut self) -> Result<ExpressionId, Fault> {
        let first = self.module.expressions.len();
        let expression = self.expression()?;
        for position in (first..self.module.expressions.len()).filter(|_| self.tokens.allows_implicit_nets) {
            if let Expression::Net(id) = self.module.expressions[position] {
                let net = &mut self.module.declarations[id.0 as usize];
                net.kind = if net.kind == NetKind::Undeclared { NetKind::Implicit } else { net.kind };
            }
        }
        Ok(expression)
    }

    fn primitives(&mut self, primitive: Primitive) -> Result<(), Fault> {
        self.advance()?;
        self.parameters_or_delay()?;
        self.list(";", |parser| {
            let (place, mut terminals) = (parser.token.place, Vec::new());
            if parser.token.is_name() {
                parser.advance()?;
            }
            let count = parser.span()?.map_or(1, Span::width) as u32;
            parser.expect("(")?;
            parser.list(")", |parser| parser.connected().map(|terminal| terminals.push(terminal)))?;
            if parser.token.is_name() || parser.token.is("(") {
                return place.fail("drive strengths cannot be modelled");
            } else if terminals.len() < primitive.terminals()
                || primitive.terminals() > 2 && terminals.len() > primitive.terminals()
            {
                return place.fail("the gate has the wrong number of terminals");
            }
            parser.module.items.push((Item::Primitive(primitive, terminals.into(), count), place));
            Ok(())
        })
    }

    fn instances(&mut self) -> Result<(), Fault> {
        let module = self.name()?;
        self.module.mentions.insert(module);
        let tokens = self.parameters_or_delay()?;
        let overrides =
            parameters::overrides(&tokens).into_iter().map(|(name, value)| (name, plain_value(&tokens[value])));
        let parameters: Option<Arc<[_]>> = (!tokens.is_empty()).then(|| overrides.collect());
        self.list(";", |parser| {
            let (place, first) = (parser.token.place, parser.module.connections.len() as u32);
            let name = if parser.token.is("(") { "" } else { parser.name()? };
            let span = parser.span()?;
            parser.expect("(")?;
            if !parser.eat(")")? {
                let is_named = parser.token.is(".");
                parser.list(")", |parser| parser.connection(is_named))?;
            }
            let (parameters, connections) = (parameters.clone(), first..parser.module.connections.len() as u32);
            parser.module.items.push((Item::Instance(Instance { module, name, span, parameters, connections }), place));
            Ok(())
        })
    }

    /// Whether the expression is constant, that is, reads no net.
    pub(super) fn is_number(&self, id: ExpressionId) -> bool {
        let expression = &self.module[id];
        !matches!(expression, Expression::Net(_) | Expression::Select(..))
            && expression.operands().iter().all(|&operand| self.is_number(operand))
    }

    fn connection(&mut self, is_named: bool) -> Result<(), Fault> {
        let mut pin = "";
        if is_named {
            self.expect(".")?;
            pin = self.name()?;
            self.expect("(")?;
        }
        let is_open = self.token.is(")") || self.token.is(",");
        let expression = if is_open { None } else { Some(self.connected()?) };
        self.module.connections.push((pin, expression));
        if is_named { self.expect(")") } else { Ok(()) }
    }
}
