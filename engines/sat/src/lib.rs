//! Variables, literals and answers of SAT, and CaDiCaL and Kissat behind safe types. This crate knows nothing of
//! circuits.

mod cadical;
mod kissat;
mod tuning;

use std::ops::{BitXor, Not};

pub use cadical::Cadical;
pub use kissat::Kissat;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(u32);

impl Var {
    #[inline]
    pub fn new(index: usize) -> Var {
        Var(index as u32)
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub fn lit(self) -> SatLit {
        SatLit(self.0 << 1)
    }
}

/// A variable or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SatLit(u32);

impl SatLit {
    #[inline]
    pub fn from_code(code: u32) -> SatLit {
        SatLit(code)
    }

    /// The literal as a number: twice its variable, plus one if it is negated.
    #[inline]
    pub fn code(self) -> u32 {
        self.0
    }

    #[inline]
    pub fn var(self) -> Var {
        Var(self.0 >> 1)
    }

    #[inline]
    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    fn dimacs(self) -> i32 {
        let number = (self.0 >> 1) as i32 + 1;
        if self.is_negated() { -number } else { number }
    }
}

impl Not for SatLit {
    type Output = SatLit;

    #[inline]
    fn not(self) -> SatLit {
        SatLit(self.0 ^ 1)
    }
}

impl BitXor<bool> for SatLit {
    type Output = SatLit;

    #[inline]
    fn bitxor(self, negate: bool) -> SatLit {
        SatLit(self.0 ^ negate as u32)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Sat,
    Unsat,
    /// The budget ran out, or the search was stopped.
    Unknown,
}

impl Answer {
    fn from_status(status: i32) -> Answer {
        match status {
            10 => Answer::Sat,
            20 => Answer::Unsat,
            _ => Answer::Unknown,
        }
    }
}

/// A callback that is polled during a search. The search gives up once it returns true.
pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

/// What an encoder needs of a solver.
pub trait Clauses {
    fn new_var(&mut self) -> Var;
    fn add_clause(&mut self, clause: &[SatLit]);
}
