//! The solver's state: variables, the focus and the trail.

use lockstep_sat::{Clauses, SatLit, Var};

use crate::clauses::{ClauseRef, Database, PERMANENT};
use crate::defaults::Repair;
use crate::order::Order;
use crate::scratch::Scratch;

/// The value of a literal. The variants are ordered so that one comparison tells whether its clause can be skipped.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Value {
    False,
    Free,
    /// The variable is unassigned, and is neither in the focus nor pinned.
    Outside,
    True,
}

#[derive(Clone, Copy)]
pub(crate) struct Assignment {
    pub level: u32,
    pub reason: ClauseRef,
}

#[derive(Default)]
pub struct Solver {
    pub(crate) database: Database,
    pub(crate) order: Order,
    /// The value of each literal, indexed by its code.
    pub(crate) values: Vec<Value>,
    pub(crate) assignments: Vec<Assignment>,
    pub(crate) phases: Vec<bool>,
    pub(crate) trail: Vec<SatLit>,
    /// Where each decision level begins on the trail.
    pub(crate) levels: Vec<usize>,
    pub(crate) propagated: usize,
    pub(crate) inconsistent: bool,
    pub(crate) conflicts: u64,
    pub(crate) reductions: usize,
    pub(crate) repair: Repair,
    pub(crate) analysis: Scratch,
    /// The activation variable of a query's temporary clause. It also marks the clauses that were learnt from that
    /// clause.
    pub(crate) activation: Option<Var>,
    pub(crate) temporary: Vec<ClauseRef>,
    buffer: Vec<SatLit>,
}

impl Solver {
    pub fn vars(&self) -> usize {
        self.assignments.len()
    }

    /// The number of conflicts so far. Budgets are measured in conflicts.
    pub fn conflicts(&self) -> u64 {
        self.conflicts
    }

    /// The variables that queries may assign, apart from pinned ones, in the order in which they joined the focus.
    pub fn focus(&self) -> &[Var] {
        &self.order.focus
    }

    /// Adds a variable to the focus, and tells whether it was new there. If so, the last model is discarded.
    #[inline]
    pub fn focus_on(&mut self, var: Var) -> bool {
        if self.order.in_focus(var) {
            return false;
        }
        self.backtrack(0);
        self.order.add_to_focus(var);
        if self.get(var.lit()) == Value::Outside {
            self.set_both(var, Value::Free);
        }
        true
    }

    pub fn clear_focus(&mut self) {
        self.retire_temporary();
        self.backtrack(0);
        for slot in 0..self.order.focus.len() {
            let var = self.order.focus[slot];
            if self.get(var.lit()) == Value::Free && !self.repair.is_pinned(var) {
                self.set_both(var, Value::Outside);
            }
        }
        self.order.clear_focus();
    }

    /// The literal's value in the last model; `None` if it is unassigned, as it may be outside the focus.
    #[inline]
    pub fn value(&self, lit: SatLit) -> Option<bool> {
        match self.get(lit) {
            Value::True => Some(true),
            Value::False => Some(false),
            Value::Free | Value::Outside => None,
        }
    }

    /// Makes the search decide the focus by past activity from its first decision, and not in the order in which the
    /// variables were added.
    pub fn follow_activity(&mut self) {
        self.order.heat_focus();
    }

    /// Gives the variables of the focus from this slot on a high activity, so that the search tends to decide them
    /// first, in their order.
    pub fn prefer_from(&mut self, slot: usize) {
        self.order.prefer_from(slot);
    }

    /// Orders the focus roughly by past activity. That is cheaper than `follow_activity`, and suits queries with few
    /// conflicts.
    pub fn sort_focus_by_activity(&mut self) {
        self.order.sort_queue();
    }

    #[inline]
    pub(crate) fn get(&self, lit: SatLit) -> Value {
        self.values[lit.code() as usize]
    }

    #[inline]
    fn set_both(&mut self, var: Var, value: Value) {
        self.values[2 * var.index()..][..2].fill(value);
    }

    #[inline]
    pub(crate) fn level_of(&self, lit: SatLit) -> u32 {
        self.assignments[lit.var().index()].level
    }

    #[inline]
    pub(crate) fn assign(&mut self, lit: SatLit, reason: ClauseRef) {
        self.values[lit.code() as usize] = Value::True;
        self.values[(!lit).code() as usize] = Value::False;
        self.assignments[lit.var().index()] = Assignment { level: self.levels.len() as u32, reason };
        self.trail.push(lit);
    }

    #[inline]
    pub(crate) fn backtrack(&mut self, level: usize) {
        if level < self.levels.len() {
            self.unassign_from(self.levels[level]);
            self.levels.truncate(level);
            self.repair.scanned = self.repair.checkpoints[level];
            self.repair.checkpoints.truncate(level);
        }
    }

    fn unassign_from(&mut self, start: usize) {
        for slot in start..self.trail.len() {
            let lit = self.trail[slot];
            self.set_both(lit.var(), Value::Free);
            self.phases[lit.var().index()] = !lit.is_negated();
            self.order.unassigned(lit.var());
        }
        self.trail.truncate(start);
        self.propagated = start;
    }

    /// Adds a clause at level 0, without its false literals. Returns a reference to it, unless it was satisfied, empty
    /// or a unit.
    pub(crate) fn store(&mut self, clause: impl Iterator<Item = SatLit>) -> Option<ClauseRef> {
        self.backtrack(0);
        let mut lits = std::mem::take(&mut self.buffer);
        lits.clear();
        lits.extend(clause.filter(|&lit| self.get(lit) != Value::False));
        lits.sort_unstable();
        lits.dedup();
        let satisfied = lits.iter().any(|&lit| self.get(lit) == Value::True) || lits.windows(2).any(|w| w[0] == !w[1]);
        let mut stored = None;
        match lits[..] {
            _ if satisfied => {}
            [] => self.inconsistent = true,
            [unit] => {
                self.assign(unit, ClauseRef::NONE);
                self.inconsistent |= self.propagate().is_some();
            }
            _ => stored = Some(self.database.attach(&lits, PERMANENT, 0)),
        }
        self.buffer = lits;
        stored
    }

    /// Removes the last query's temporary clause and its consequences.
    pub(crate) fn retire_temporary(&mut self) {
        let Some(activation) = self.activation else { return };
        self.backtrack(0);
        while let Some(clause) = self.temporary.pop() {
            self.database.detach(clause);
        }
        if self.value(activation.lit()).is_some() {
            self.activation = None;
        }
    }
}

impl Clauses for Solver {
    /// The variable starts outside the focus.
    fn new_var(&mut self) -> Var {
        self.values.extend([Value::Outside; 2]);
        self.database.watches.extend([Vec::new(), Vec::new()]);
        self.assignments.push(Assignment { level: 0, reason: ClauseRef::NONE });
        self.phases.push(false);
        self.repair.add_var();
        self.order.add_var();
        Var::new(self.vars() - 1)
    }

    fn add_clause(&mut self, clause: &[SatLit]) {
        self.store(clause.iter().copied());
    }
}
