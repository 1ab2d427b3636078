//! Conflict analysis: learning a clause from a conflict, and finding the assumptions that an `Unsat` rests on.

use lockstep_sat::{SatLit, Var};

use crate::clauses::ClauseRef;
use crate::scratch::Mark;
use crate::solver::Solver;
use crate::tuning;

impl Solver {
    /// Learns the first-UIP clause, jumps back and asserts it.
    pub(crate) fn learn(&mut self, conflict: ClauseRef) {
        self.analysis.marks.resize(self.vars(), Mark::Unseen);
        let mut learnt = std::mem::take(&mut self.analysis.learnt);
        self.resolve(conflict, &mut learnt);
        let asserted = learnt[0];
        learnt.retain(|&lit| lit == asserted || !self.is_redundant(lit.var(), 0));
        self.analysis.clear();
        self.order.decay();

        let Some(second) = (1..learnt.len()).max_by_key(|&slot| self.level_of(learnt[slot])) else {
            self.backtrack(0);
            self.assign(asserted, ClauseRef::NONE);
            self.analysis.learnt = learnt;
            return;
        };
        learnt.swap(1, second);
        let glue = self.glue(&learnt);
        self.backtrack(self.level_of(learnt[1]) as usize);
        let clause = self.database.attach(&learnt, glue, self.conflicts as u32);
        if self.activation.is_some_and(|activation| learnt.contains(&!activation.lit())) {
            self.temporary.push(clause);
        }
        self.assign(asserted, clause);
        self.analysis.learnt = learnt;
    }

    /// Resolves back from the conflict to the first UIP, and leaves the literal to be asserted first in `learnt`.
    fn resolve(&mut self, mut clause: ClauseRef, learnt: &mut Vec<SatLit>) {
        let level = self.levels.len() as u32;
        let (mut open, mut slot) = (0, self.trail.len());
        learnt.clear();
        loop {
            self.database.touch(clause, self.conflicts as u32);
            for &lit in self.database.lits(clause) {
                let lit_level = self.assignments[lit.var().index()].level;
                if lit_level > 0 && self.analysis.marks[lit.var().index()] == Mark::Unseen {
                    self.analysis.mark(lit.var(), Mark::Covered);
                    self.order.bump(lit.var());
                    if lit_level == level {
                        open += 1;
                    } else {
                        learnt.push(lit);
                    }
                }
            }
            slot -= 1;
            while self.analysis.marks[self.trail[slot].var().index()] == Mark::Unseen {
                slot -= 1;
            }
            open -= 1;
            if open == 0 {
                learnt.push(!self.trail[slot]);
                let last = learnt.len() - 1;
                return learnt.swap(0, last);
            }
            clause = self.assignments[self.trail[slot].var().index()].reason;
        }
    }

    /// Whether the other literals of the learnt clause imply this variable's value, through reason clauses no more than
    /// `MAX_MINIMISE_DEPTH` deep.
    fn is_redundant(&mut self, var: Var, depth: u32) -> bool {
        let reason = self.assignments[var.index()].reason;
        if reason == ClauseRef::NONE || depth > tuning::MAX_MINIMISE_DEPTH {
            return false;
        }
        for slot in 0..self.database.lits(reason).len() {
            let lit = self.database.lits(reason)[slot];
            if lit.var() == var || self.level_of(lit) == 0 {
                continue;
            }
            if self.analysis.marks[lit.var().index()] == Mark::Unseen {
                let mark = if self.is_redundant(lit.var(), depth + 1) { Mark::Covered } else { Mark::Needed };
                self.analysis.mark(lit.var(), mark);
            }
            if self.analysis.marks[lit.var().index()] == Mark::Needed {
                return false;
            }
        }
        true
    }

    fn glue(&mut self, clause: &[SatLit]) -> u32 {
        let levels = &mut self.analysis.levels;
        levels.clear();
        levels.extend(clause.iter().map(|lit| self.assignments[lit.var().index()].level));
        levels.sort_unstable();
        levels.dedup();
        levels.len() as u32
    }

    /// Collects the assumptions that make the assumption `failed` false, and `failed` itself.
    pub(crate) fn collect_core(&mut self, failed: SatLit) {
        self.analysis.core.push(failed);
        if self.level_of(failed) == 0 {
            return;
        }
        self.analysis.marks.resize(self.vars(), Mark::Unseen);
        self.analysis.mark(failed.var(), Mark::Covered);
        for &lit in self.trail[self.levels[0]..].iter().rev() {
            if self.analysis.marks[lit.var().index()] == Mark::Unseen {
                continue;
            }
            match self.assignments[lit.var().index()].reason {
                ClauseRef::NONE => self.analysis.core.push(lit),
                reason => {
                    self.database.lits(reason).iter().for_each(|lit| self.analysis.mark(lit.var(), Mark::Covered))
                }
            }
        }
        self.analysis.clear();
    }
}
