//! An expression as parsed. Its terms lie in one list, each after its operands, so that no pass over it recurses.

use std::ops::Range;

/// The most terms in an expression.
const MAX_TERMS: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct TermId(pub usize);

#[derive(Clone, Debug)]
pub(super) enum Operation {
    Name(String),
    /// The bits of a literal, the least significant first. `None` is a wildcard.
    Number {
        bits: Vec<Option<bool>>,
        is_signed: bool,
    },
    /// `'0` or `'1`, which fills any width.
    Fill(bool),
    Unary(&'static str),
    Binary(&'static str),
    Conditional,
    /// `name[left:right]`.
    Part {
        left: i32,
        right: i32,
    },
    /// `name[start +: width]` or, unless it `ascends`, `name[start -: width]`. A select of one bit is one of these too.
    Indexed {
        width: usize,
        ascends: bool,
    },
    /// The operands side by side, this many times over.
    Concatenation(usize),
    Cast(usize),
    Past(u32),
    Function(&'static str),
}

#[derive(Clone, Debug)]
pub(super) struct Term {
    pub operation: Operation,
    pub operands: Vec<TermId>,
}

/// The last term is the whole expression.
#[derive(Clone, Debug, Default)]
pub(super) struct Tree(pub Vec<Term>);

impl Tree {
    pub fn add(&mut self, operation: Operation, operands: impl Into<Vec<TermId>>) -> TermId {
        self.0.push(Term { operation, operands: operands.into() });
        TermId(self.0.len() - 1)
    }

    /// Adds a copy of the terms of one operand, and returns the copy of the last.
    pub fn repeat(&mut self, terms: Range<usize>) -> Result<TermId, String> {
        if self.0.len() + terms.len() > MAX_TERMS {
            return Err(format!("it has more than {MAX_TERMS} terms"));
        }
        let (first, shift) = (self.0.len(), self.0.len() - terms.start);
        self.0.extend_from_within(terms);
        self.0[first..].iter_mut().flat_map(|term| &mut term.operands).for_each(|operand| operand.0 += shift);
        Ok(TermId(self.0.len() - 1))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|term| if let Operation::Name(name) = &term.operation { Some(&**name) } else { None })
    }
}
