//! The search loop.

use lockstep_sat::{Answer, Clauses, SatLit, Stop, Var};

use crate::clauses::ClauseRef;
use crate::solver::{Solver, Value};
use crate::tuning;

impl Solver {
    /// Solves under the assumptions, which join the focus and are decided first, in order. The answer is `Unknown` if
    /// `budget` conflicts are spent, or if `stop` returns true at a restart.
    pub fn solve(&mut self, assumptions: &[SatLit], budget: u64, stop: Stop) -> Answer {
        self.retire_temporary();
        self.search(assumptions, budget, stop)
    }

    /// Solves like `solve`, with one more clause that holds for this query alone. The clause's variables join the
    /// focus. Repair must be off.
    pub fn solve_with(&mut self, assumptions: &[SatLit], clause: &[SatLit], budget: u64, stop: Stop) -> Answer {
        assert!(!self.repair.enabled, "defaults need not satisfy a temporary clause");
        self.retire_temporary();
        let activation = self.activation.unwrap_or_else(|| self.new_var());
        self.activation = Some(activation);
        for lit in clause {
            self.focus_on(lit.var());
        }
        let stored = self.store(clause.iter().copied().chain([!activation.lit()]));
        self.temporary.extend(stored);
        self.search(&[&[activation.lit()], assumptions].concat(), budget, stop)
    }

    /// After `Unsat`: whether the refutation needed this assumption.
    pub fn needed(&self, assumption: SatLit) -> bool {
        self.analysis.core.binary_search(&assumption).is_ok()
    }

    fn search(&mut self, assumptions: &[SatLit], budget: u64, stop: Stop) -> Answer {
        self.backtrack(0);
        self.analysis.core.clear();
        for lit in assumptions {
            self.focus_on(lit.var());
        }
        let limit = self.conflicts.saturating_add(budget);
        for run in 1.. {
            self.reduce_database();
            if self.repair.enabled {
                self.prepare_repair();
            }
            let pause = limit.min(self.conflicts + tuning::RESTART_UNIT_CONFLICTS * luby(run));
            if let Some(answer) = self.run(assumptions, pause) {
                return answer;
            }
            self.backtrack(0);
            if self.conflicts >= limit || stop() {
                break;
            }
            if run == 1 {
                self.order.heat_focus();
            }
        }
        Answer::Unknown
    }

    /// Searches until there is an answer or the conflict count reaches `pause`.
    fn run(&mut self, assumptions: &[SatLit], pause: u64) -> Option<Answer> {
        while !self.inconsistent {
            if let Some(conflict) = self.propagate() {
                self.conflicts += 1;
                match self.levels.is_empty() {
                    true => self.inconsistent = true,
                    false => self.learn(conflict),
                }
                continue;
            }
            let decision = match assumptions.get(self.levels.len()) {
                Some(&assumption) if self.get(assumption) == Value::False => {
                    self.collect_core(assumption);
                    self.analysis.core.sort_unstable();
                    break;
                }
                Some(&assumption) => assumption,
                None if self.conflicts >= pause => return None,
                None => match self.pick() {
                    Some(decision) => decision,
                    None => return Some(Answer::Sat),
                },
            };
            self.levels.push(self.trail.len());
            self.repair.checkpoints.push(self.repair.scanned);
            if self.get(decision) == Value::Free {
                self.assign(decision, ClauseRef::NONE);
            }
        }
        Some(Answer::Unsat)
    }

    fn pick(&mut self) -> Option<SatLit> {
        let is_free = |var: Var| self.values[2 * var.index()] == Value::Free;
        match self.order.pick(is_free) {
            Some(var) => Some(var.lit() ^ !self.phases[var.index()]),
            None if self.repair.enabled => self.pick_repair(),
            None => None,
        }
    }

    fn reduce_database(&mut self) {
        let crowded =
            self.database.reducible > tuning::FIRST_LEARNT_LIMIT + tuning::LEARNT_LIMIT_INCREMENT * self.reductions;
        if crowded {
            self.database.reduce(self.conflicts as u32);
            self.reductions += 1;
        }
        if crowded || self.database.is_mostly_waste() {
            self.database.collect(|lit| self.values[lit.code() as usize] == Value::True, &mut self.temporary);
            self.repair.forget_clauses();
        }
    }
}

/// Returns a term of the Luby sequence 1, 1, 2, 1, 1, 2, 4, ..., whose first position is 1.
fn luby(mut position: u64) -> u64 {
    while !(position + 1).is_power_of_two() {
        position -= (1 << position.ilog2()) - 1;
    }
    position.div_ceil(2)
}
