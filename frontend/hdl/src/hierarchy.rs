//! The instances and signals of a flattened design, under the names that its source gives them.

use std::fmt;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    Input,
    Output,
    #[serde(rename = "inout")]
    Both,
}

/// The `[left:right]` of a bus. Bits are counted from the right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub left: i32,
    pub right: i32,
}

impl Span {
    pub fn width(self) -> usize {
        self.left.abs_diff(self.right) as usize + 1
    }

    pub fn index(self, bit: usize) -> i32 {
        if self.left >= self.right { self.right + bit as i32 } else { self.right - bit as i32 }
    }

    pub fn bit(self, index: i32) -> Option<usize> {
        (self.left.min(self.right)..=self.left.max(self.right))
            .contains(&index)
            .then(|| index.abs_diff(self.right) as usize)
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "[{}:{}]", self.left, self.right)
    }
}

/// A scalar, or one bit of a bus.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BitName {
    pub name: Box<str>,
    pub index: Option<i32>,
}

impl BitName {
    pub(crate) fn new(name: &str, span: Option<Span>, bit: usize) -> BitName {
        BitName { name: name.into(), index: span.map(|span| span.index(bit)) }
    }
}

impl fmt::Display for BitName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.name)?;
        self.index.iter().try_for_each(|index| write!(f, "[{index}]"))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ScopeId(pub(crate) u32);

/// An instance of a module. Scopes are stored in pre-order: the top is first, and each precedes those within it.
#[derive(Debug)]
pub struct Scope {
    pub parent: Option<ScopeId>,
    pub name: Box<str>,
    /// The module that it is an instance of.
    pub module: Box<str>,
}

#[derive(Debug)]
pub struct Signal {
    pub scope: ScopeId,
    pub name: Box<str>,
    pub span: Option<Span>,
    pub is_signed: bool,
    /// Whether it is an input port of its scope.
    pub is_input: bool,
    pub(crate) first: u32,
}

impl Signal {
    /// The indices of this signal's bits, in the numbering that runs through the bits of all signals.
    pub fn bits(&self) -> Range<usize> {
        self.first as usize..self.first as usize + self.span.map_or(1, Span::width)
    }
}

#[derive(Debug, Default)]
pub struct Hierarchy {
    pub(crate) scopes: Vec<Scope>,
    /// The signals of all scopes, in the order of their scopes.
    pub signals: Vec<Signal>,
}

impl Hierarchy {
    /// The instance names on the way from the top down to `scope`, without the name of the top itself.
    pub fn path(&self, scope: ScopeId) -> Vec<&str> {
        let upwards = std::iter::successors(Some(&self.scopes[scope.0 as usize]), |child| {
            Some(&self.scopes[child.parent?.0 as usize])
        });
        let mut path: Vec<&str> =
            upwards.filter(|ancestor| ancestor.parent.is_some()).map(|ancestor| &*ancestor.name).collect();
        path.reverse();
        path
    }

    pub fn module(&self, scope: ScopeId) -> &str {
        &self.scopes[scope.0 as usize].module
    }

    /// The signal with this hierarchical name, in which `.` may stand for `/`.
    pub fn named(&self, name: &str) -> Option<&Signal> {
        let plain = |name: &str| name.replace('.', "/");
        let mut candidates = self.signals.iter().filter(|signal| name.ends_with(&*signal.name));
        candidates.find(|signal| plain(&self.qualified(signal.scope, &signal.name)) == plain(name))
    }

    /// The hierarchical name of `name` within `scope`, as in `cpu/alu/carry[3]`.
    pub fn qualified(&self, scope: ScopeId, name: impl fmt::Display) -> String {
        self.path(scope).into_iter().flat_map(|part| [part, "/"]).collect::<String>() + &name.to_string()
    }

    /// The signal that a bit belongs to. `bit` is an index in the numbering of `Signal::bits`.
    pub fn signal(&self, bit: usize) -> &Signal {
        &self.signals[self.signals.partition_point(|signal| signal.first as usize <= bit) - 1]
    }

    pub fn bit_name(&self, bit: usize) -> String {
        let signal = self.signal(bit);
        self.qualified(signal.scope, BitName::new(&signal.name, signal.span, bit - signal.first as usize))
    }

    /// The index of the bit with this hierarchical name, in which `.` may stand for `/`.
    pub fn find(&self, name: &str) -> Option<usize> {
        let plain = |name: &str| name.replace('.', "/");
        let candidates = self.signals.iter().filter(|signal| name.contains(&*signal.name));
        candidates.flat_map(Signal::bits).find(|&bit| plain(&self.bit_name(bit)) == plain(name))
    }
}
