//! Modules as parsed. A module may have millions of instances, so its parts lie in flat tables.

use std::ops::{Index, Range};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::number::Number;
use crate::hierarchy::{Direction, Span};
use crate::place::{Fault, Place};
use crate::udp::Table;
pub(crate) use crate::wiring::NetKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DeclarationId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ExpressionId(pub u32);

#[derive(Default)]
pub(crate) struct Module<'a> {
    pub name: &'a str,
    pub place: Place,
    pub ports: Vec<DeclarationId>,
    pub declarations: Vec<Declaration<'a>>,
    pub expressions: Vec<Expression>,
    pub items: Vec<(Item<'a>, Place)>,
    /// The pin name and expression of each connection of all instances. The name is empty for a positional connection,
    /// and the expression is `None` for an open pin.
    pub connections: Vec<(&'a str, Option<ExpressionId>)>,
    pub is_marked_box: bool,
    /// For each port that is written like `.name({a, b[1]})`, the net bits that it stands for, rightmost first.
    pub aliases: Vec<(DeclarationId, Vec<(DeclarationId, usize)>)>,
    /// The parameters that an instance may override, each with its default if that is a literal.
    pub parameters: Vec<(&'a str, Option<String>)>,
    /// The truth table, if the module is a user-defined primitive.
    pub table: Option<Table>,
    /// Whether the module's timing checks drive delayed nets, which few simulators implement.
    pub has_delayed_nets: bool,
    /// Why the rest of the module could not be parsed. The error matters only if the module is used.
    pub fault: Option<Fault>,
    /// The names of the modules that this one instantiates. If `fault` is set, every name in the unparsed rest is
    /// included too.
    pub mentions: FxHashSet<&'a str>,
}

pub(crate) struct Declaration<'a> {
    pub name: &'a str,
    pub place: Place,
    pub span: Option<Span>,
    pub direction: Option<Direction>,
    pub kind: NetKind,
    pub is_signed: bool,
    /// The start value from an `(* init = ... *)` attribute, as Yosys writes it.
    pub init: Option<Arc<Number>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    And,
    Or,
    Xor,
}

/// An expression. Logical operators and comparisons have no variants of their own, but are built from these.
pub(crate) enum Expression {
    Net(DeclarationId),
    /// A bit-select or part-select. The flag is set for `[a:b]`, which must run in the direction of the declared range.
    Select(DeclarationId, Span, bool),
    Constant(Box<Number>),
    Not(ExpressionId),
    /// A reduction to one bit. The flag inverts the result.
    Reduce(Operator, bool, ExpressionId),
    Bitwise(Operator, Box<[ExpressionId]>),
    Conditional([ExpressionId; 3]),
    /// A concatenation, with its repeat count and its parts, the most significant first.
    Join(u32, Box<[ExpressionId]>),
}

pub(crate) enum Item<'a> {
    Assign(Assignment),
    Initial(Assignment),
    /// A built-in gate or switch, with its terminals and the size of its instance array, which is 1 for a single
    /// instance.
    Primitive(Primitive, Box<[ExpressionId]>, u32),
    Instance(Instance<'a>),
    Process(Box<Process>),
}

#[derive(Clone, Copy)]
pub(crate) struct Assignment {
    pub target: ExpressionId,
    pub value: ExpressionId,
}

#[derive(Clone, Copy)]
pub(crate) enum Primitive {
    Gate {
        operator: Operator,
        inverts: bool,
    },
    Buffer {
        inverts: bool,
    },
    Pull(bool),
    /// A tri-state buffer, which drives its output while its control input has the value `control`.
    Switch {
        inverts: bool,
        control: bool,
    },
    /// An `nmos` or `pmos` transistor. It conducts while its gate has the given value and, unlike a tri-state buffer,
    /// passes a `z` at its input on as `z`.
    Transistor(bool),
    /// A `cmos` switch: an `nmos` and a `pmos` transistor in parallel.
    Transmission,
}

pub(crate) struct Instance<'a> {
    pub module: &'a str,
    /// The instance's name, which may be empty for an instance of a primitive.
    pub name: &'a str,
    /// The range, if this is an array of instances.
    pub span: Option<Span>,
    /// The parameter overrides, by name or by position, each with its value if that is a literal.
    pub parameters: Option<Arc<[Override<'a>]>>,
    pub connections: Range<u32>,
}

pub(crate) type Override<'a> = (Option<&'a str>, Option<String>);

/// An `always` block that describes flops or latches. `asynchronous` is the chain of `if` and `else if` branches that
/// take effect asynchronously. `clocked` is what happens at a clock edge when none of them applies; a latch has no such
/// part.
pub(crate) struct Process {
    pub asynchronous: Vec<(ExpressionId, Vec<Assignment>)>,
    /// The signal whose rising edge is the clock edge, and the statements that run at that edge.
    pub clocked: Option<(ExpressionId, Vec<Statement>)>,
}

pub(crate) enum Statement {
    Assign(Assignment),
    If(ExpressionId, [Vec<Statement>; 2]),
}

impl Primitive {
    /// The least number of terminals that the primitive has. A tri-state buffer or a transistor switch has exactly this
    /// many.
    pub fn terminals(self) -> usize {
        match self {
            Primitive::Pull(_) => 1,
            Primitive::Gate { .. } | Primitive::Buffer { .. } => 2,
            Primitive::Switch { .. } | Primitive::Transistor(_) => 3,
            Primitive::Transmission => 4,
        }
    }
}

impl Expression {
    pub fn operands(&self) -> &[ExpressionId] {
        match self {
            Expression::Net(_) | Expression::Select(..) | Expression::Constant(_) => &[],
            Expression::Not(inner) | Expression::Reduce(_, _, inner) => std::slice::from_ref(inner),
            Expression::Bitwise(_, operands) | Expression::Join(_, operands) => operands,
            Expression::Conditional(operands) => operands,
        }
    }
}

impl Declaration<'_> {
    pub fn width(&self) -> usize {
        self.span.map_or(1, Span::width)
    }
}

impl Module<'_> {
    pub fn connections(&self, instance: &Instance) -> &[(&str, Option<ExpressionId>)] {
        &self.connections[instance.connections.start as usize..instance.connections.end as usize]
    }

    pub fn has_all_ports(&self) -> bool {
        self.ports.iter().all(|&port| self[port].direction.is_some())
            && (self.fault.is_none() || !self.ports.is_empty())
    }

    /// Whether the module was parsed in full and drives nothing: it has only declarations, and no port is a supply or
    /// pulled net. A user-defined primitive is never empty.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
            && self.fault.is_none()
            && self.table.is_none()
            && self
                .declarations
                .iter()
                .all(|net| !matches!(net.kind, NetKind::Supply(_) | NetKind::Pulled(_)) || net.direction.is_none())
    }
}

impl<'a> Index<DeclarationId> for Module<'a> {
    type Output = Declaration<'a>;

    fn index(&self, id: DeclarationId) -> &Declaration<'a> {
        &self.declarations[id.0 as usize]
    }
}

impl Index<ExpressionId> for Module<'_> {
    type Output = Expression;

    fn index(&self, id: ExpressionId) -> &Expression {
        &self.expressions[id.0 as usize]
    }
}
