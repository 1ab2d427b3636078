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
    /// The pin is empty where it goes by position.
    pub connections: Vec<(&'a str, Option<ExpressionId>)>,
    pub is_marked_box: bool,
    /// For a port that is written `.name({a, b[1]})`, each bit of a net that it stands for, from the right.
    pub aliases: Vec<(DeclarationId, Vec<(DeclarationId, usize)>)>,
    /// Each that an instance may override, with its default if that is plain.
    pub parameters: Vec<(&'a str, Option<String>)>,
    /// Of a user-defined primitive.
    pub table: Option<Table>,
    /// Its timing checks drive nets, which few simulators carry out.
    pub has_delayed_nets: bool,
    /// Why the rest of it could not be read. That matters only if it is used.
    pub fault: Option<Fault>,
    /// The names that may be of modules that it instantiates.
    pub mentions: FxHashSet<&'a str>,
}

pub(crate) struct Declaration<'a> {
    pub name: &'a str,
    pub place: Place,
    pub span: Option<Span>,
    pub direction: Option<Direction>,
    pub kind: NetKind,
    pub is_signed: bool,
    /// The start value that Yosys writes as an attribute.
    pub init: Option<Arc<Number>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    And,
    Or,
    Xor,
}

/// Logical operators and comparisons are spelt with these.
pub(crate) enum Expression {
    Net(DeclarationId),
    /// With whether its direction has to be the declaration's.
    Select(DeclarationId, Span, bool),
    Constant(Box<Number>),
    Not(ExpressionId),
    /// To one bit, which the flag inverts.
    Reduce(Operator, bool, ExpressionId),
    Bitwise(Operator, Box<[ExpressionId]>),
    Conditional([ExpressionId; 3]),
    /// So many times, and the most significant part first.
    Join(u32, Box<[ExpressionId]>),
}

pub(crate) enum Item<'a> {
    Assign(Assignment),
    Initial(Assignment),
    /// With how many there are in its array.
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
    /// It drives while its control has this value.
    Switch {
        inverts: bool,
        control: bool,
    },
    /// A transistor, which hands on a `z`. It conducts while its gate has this value.
    Transistor(bool),
    /// `cmos`, which is one of each kind.
    Transmission,
}

pub(crate) struct Instance<'a> {
    pub module: &'a str,
    /// That of a primitive may be empty.
    pub name: &'a str,
    /// Of an array of instances.
    pub span: Option<Span>,
    /// Its overrides by name or by position, each with its value if that is plain.
    pub parameters: Option<Arc<[Override<'a>]>>,
    pub connections: Range<u32>,
}

pub(crate) type Override<'a> = (Option<&'a str>, Option<String>);

/// A chain of `if` and `else if` whose branches take effect at once, and what happens at an edge when none does.
/// A latch has only the chain.
pub(crate) struct Process {
    pub at_once: Vec<(ExpressionId, Vec<Assignment>)>,
    /// The signal whose rise is the edge.
    pub clocked: Option<(ExpressionId, Vec<Statement>)>,
}

pub(crate) enum Statement {
    Assign(Assignment),
    If(ExpressionId, [Vec<Statement>; 2]),
}

impl Primitive {
    /// The fewest that it has. A switch has no more.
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

    /// It only declares its ports.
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
