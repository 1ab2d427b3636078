//! Unit propagation with two watched literals.

use crate::clauses::{ClauseRef, Watch};
use crate::solver::{Solver, Value};

impl Solver {
    /// Assigns the literals that the trail implies. It ends at the first falsified clause, if any, and returns it.
    pub(crate) fn propagate(&mut self) -> Option<ClauseRef> {
        // Above level 0, a clause that watches an unassigned literal outside the focus is skipped. Level 0 is never
        // undone, so there it must be visited, to leave the watches right for every later focus.
        let skippable = if self.levels.is_empty() { Value::True } else { Value::Outside };
        let mut conflict = None;
        while conflict.is_none() && self.propagated < self.trail.len() {
            let falsified = !self.trail[self.propagated];
            self.propagated += 1;
            let mut watches = std::mem::take(&mut self.database.watches[falsified.code() as usize]);
            let mut slot = 0;
            while let Some(&watch) = watches.get(slot) {
                slot += 1;
                if self.get(watch.blocker) >= skippable {
                    continue;
                }
                let clause = watch.clause();
                let mut implied = watch.blocker;
                if !watch.is_binary() {
                    let (values, lits) = (&self.values, self.database.lits_mut(clause));
                    implied = if lits[0] == falsified { lits[1] } else { lits[0] };
                    if values[implied.code() as usize] >= skippable {
                        watches[slot - 1].blocker = implied;
                        continue;
                    }
                    if let Some(found) = lits[2..].iter().position(|lit| values[lit.code() as usize] != Value::False) {
                        let replacement = std::mem::replace(&mut lits[2 + found], falsified);
                        (lits[0], lits[1]) = (implied, replacement);
                        self.database.watches[replacement.code() as usize].push(Watch::new(implied, clause, false));
                        slot -= 1;
                        watches.swap_remove(slot);
                        continue;
                    }
                }
                if self.get(implied) == Value::False {
                    conflict = Some(clause);
                    break;
                }
                self.assign(implied, clause);
            }
            self.database.watches[falsified.code() as usize] = watches;
        }
        conflict
    }
}
