//! Completing a model by repair, for a formula of which one model is known.
//!
//! *Pinned* variables take part in every query, but are not decided like those of the focus. Each has a default,
//! and the defaults together satisfy the clauses. An unassigned variable is read as its default, so only a clause
//! with a literal that was assigned against its default can be false. The search decides a pinned variable only to
//! mend such a clause, and ends when there is none. It thus costs what it changes, however much is pinned.
//! `Unsat` does not depend on the defaults at all.

use lockstep_sat::{SatLit, Var};

use crate::defaults::Cursor;
use crate::solver::{Solver, Value};

impl Solver {
    /// Pins the variables of the present focus: propagation and repair may still assign them once the focus is cleared.
    pub fn pin_focus(&mut self) {
        self.order.focus.iter().for_each(|var| self.repair.vars[var.index()].pinned = true);
    }

    /// Switches repair on or off. With it, `Sat` means that the assigned values and the defaults of the unassigned
    /// pinned variables are a model. The defaults must satisfy the clauses over the pinned variables and the focus.
    pub fn set_repair(&mut self, enabled: bool) {
        self.repair.enabled = enabled;
    }

    #[inline]
    pub fn set_default(&mut self, var: Var, value: bool) {
        self.repair.vars[var.index()].default = value;
        self.phases[var.index()] = value;
    }

    #[inline]
    fn is_default(&self, lit: SatLit) -> bool {
        self.repair.vars[lit.var().index()].default != lit.is_negated()
    }

    /// The literals that the last search has assigned above level 0, whether by decision or by propagation.
    pub fn decided(&self) -> &[SatLit] {
        self.levels.first().map_or(&[], |&start| &self.trail[start..])
    }

    /// The literals of `decided` that differ from their defaults.
    pub fn changes(&self) -> impl Iterator<Item = SatLit> {
        self.decided().iter().copied().filter(|&lit| !self.is_default(lit))
    }

    /// Starts the scan for falsified clauses afresh, and indexes the new clauses. It runs at level 0, where every
    /// assigned value equals its default because the defaults are a model, so the scan can skip that level.
    pub(crate) fn prepare_repair(&mut self) {
        self.repair.scanned = Cursor { trail: self.trail.len() as u32, occurrence: 0 };
        self.repair.occurrences.resize_with(2 * self.vars(), Vec::new);
        for clause in self.database.given_since(self.repair.indexed) {
            let lits = self.database.lits(clause);
            if lits.len() > 2 {
                lits.iter().for_each(|lit| self.repair.occurrences[lit.code() as usize].push(clause));
            }
        }
        self.repair.indexed = self.database.end();
    }

    /// Finds the first clause that is false when unassigned variables take their defaults, and returns a literal that
    /// would satisfy it.
    pub(crate) fn pick_repair(&mut self) -> Option<SatLit> {
        while let Some(&changed) = self.trail.get(self.repair.scanned.trail as usize) {
            if !self.is_default(changed) {
                let clauses = &self.repair.occurrences[(!changed).code() as usize];
                while let Some(&clause) = clauses.get(self.repair.scanned.occurrence as usize) {
                    let lits = self.database.lits(clause);
                    let holds = |&lit: &SatLit| match self.get(lit) {
                        Value::Free => self.is_default(lit),
                        value => value != Value::False,
                    };
                    if !lits.iter().any(holds) {
                        let free = lits.iter().copied().filter(|&lit| self.get(lit) == Value::Free);
                        return free.max_by_key(|lit| self.repair.vars[lit.var().index()].rank);
                    }
                    self.repair.scanned.occurrence += 1;
                }
            }
            self.repair.scanned = Cursor { trail: self.repair.scanned.trail + 1, occurrence: 0 };
        }
        None
    }

    /// Sets a variable's rank. Among the variables that can repair a clause, the one with the highest rank is changed.
    #[inline]
    pub fn set_rank(&mut self, var: Var, rank: u32) {
        self.repair.vars[var.index()].rank = rank;
    }
}
