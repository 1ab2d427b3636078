//! Facts that count only once no cycle below them is unchecked: BMC's clean intervals, and induction steps, which need
//! their base case.

use std::ops::Range;
use std::sync::Arc;

use lockstep_task::{Invariant, Method, ModelId, ObjectiveId};

use super::Ledger;

/// The clean intervals and induction steps that do not count yet, because a cycle below them is unchecked.
#[derive(Default)]
pub(super) struct Pending {
    intervals: Vec<(Vec<ObjectiveId>, Range<u32>)>,
    steps: Vec<(ModelId, Arc<Invariant>, Method)>,
}

impl Ledger {
    /// Records that these objectives cannot fail in these cycles. Returns false if each of them was known to be clean
    /// from cycle 0 to the end of these.
    pub(super) fn record_clean(&mut self, objectives: &[ObjectiveId], cycles: Range<u32>) -> bool {
        if objectives.iter().all(|id| self.standings[id.index()].clean >= cycles.end) {
            return false;
        }
        let mut intervals = std::mem::take(&mut self.pending.intervals);
        // BMC reports cycle by cycle, which would otherwise make the list as long as the interval.
        match intervals.iter_mut().find(|(ids, known)| known.end == cycles.start && ids == objectives) {
            Some((_, known)) => known.end = cycles.end,
            None => intervals.push((objectives.to_vec(), cycles)),
        }
        intervals.sort_by_key(|(_, cycles)| cycles.start);
        intervals.retain_mut(|(objectives, cycles)| {
            objectives.retain(|&id| {
                let standing = self.standings[id.index()];
                let has_gap = standing.clean < cycles.start;
                if !has_gap && standing.clean < cycles.end {
                    self.amend(id, |standing| standing.clean = cycles.end);
                }
                has_gap && standing.proved_by.is_none() && standing.failure.is_none_or(|at| at.cycle >= cycles.start)
            });
            !objectives.is_empty()
        });
        self.pending.intervals = intervals;
        true
    }

    pub(super) fn record_step(&mut self, model: ModelId, step: Arc<Invariant>, by: Method) {
        self.pending.steps.push((model, step, by));
    }

    pub(super) fn promote_steps(&mut self) {
        for (model, step, by) in std::mem::take(&mut self.pending.steps) {
            let mut unproved =
                step.proves.iter().map(|id| self.standings[id.index()]).filter(|s| s.proved_by.is_none());
            if unproved.clone().next().is_none() {
                continue;
            }
            if unproved.clone().all(|standing| standing.clean >= step.depth) {
                self.record_invariant(model, step, by);
            } else if unproved.all(|standing| standing.failure.is_none()) {
                self.pending.steps.push((model, step, by));
            }
        }
    }
}
