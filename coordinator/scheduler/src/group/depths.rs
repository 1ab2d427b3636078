//! Deals out cycles to the BMC lanes, the lowest first.
//!
//! The intervals here only keep two lanes from checking the same cycle. No verdict rests on them: the ledger itself
//! counts cycles only from 0 and without a gap.

use std::ops::Range;

use lockstep_task::ModelId;

use super::lane::Lane;
use super::{Group, LaneId};
use crate::job::ScheduledJob;
use crate::tuning::bmc::{DEPTH_PER_INTERVAL_CYCLE, NARROWEST_INTERVAL};

#[derive(Default)]
pub(super) struct Depths {
    /// The intervals that BMC has shown to be clean. There may be unchecked cycles below them.
    cleared: Vec<Range<u32>>,
    /// A model, and the first cycle to which BMC could not unroll it.
    reach: Option<(ModelId, u32)>,
}

impl Depths {
    pub fn limit_reach(&mut self, model: ModelId, cycle: u32) {
        let known = self.reach.filter(|&(other, _)| other == model).map_or(u32::MAX, |(_, cycle)| cycle);
        self.reach = Some((model, cycle.min(known)));
    }
}

impl Group {
    /// The cycles that a BMC lane should check next: the rest of its interval, or else the lowest interval that is
    /// neither cleared nor another lane's. The BMC lane that is not spare also leaves its interval for a lower one that
    /// is free. The result can be empty.
    pub(super) fn next_interval(&self, lane: LaneId, job: &ScheduledJob) -> Range<u32> {
        let reach = self.depths.reach.filter(|&(model, _)| model == self.current).map_or(u32::MAX, |(_, cycle)| cycle);
        // A shortest counterexample repeats no state, so the number of states bounds the depth that is worth searching.
        // BMC goes deeper only to rule out a failure earlier than a known counterexample.
        let latches = job.ledger.model(self.current).aig().latches().len();
        let longest_run = if latches < 31 { 2 << latches } else { u32::MAX };
        let limit = self.agenda.cycles.end.min(reach).min(longest_run.max(self.agenda.shortening));
        let Lane { interval, is_spare, .. } = self.lane(lane);
        let (remaining, free) =
            (interval.start.max(self.agenda.cycles.start)..interval.end.min(limit), self.free_interval(limit));
        // A spare lane may never run again, so the BMC lane that is not spare gives up its interval for any gap below
        // it.
        if remaining.is_empty() || (!is_spare && !free.is_empty() && free.start < remaining.start) {
            free
        } else {
            remaining
        }
    }

    fn free_interval(&self, limit: u32) -> Range<u32> {
        let mut start = self.agenda.cycles.start;
        let owned = self.lanes.iter().map(|lane| &lane.interval).filter(|interval| !interval.is_empty());
        let mut taken: Vec<&Range<u32>> = owned.chain(&self.depths.cleared).collect();
        taken.sort_by_key(|interval| interval.start);
        let mut end = limit;
        for interval in taken {
            if interval.start > start {
                end = end.min(interval.start);
                break;
            }
            start = start.max(interval.end);
        }
        start..end.min(start.saturating_add((start / DEPTH_PER_INTERVAL_CYCLE).max(NARROWEST_INTERVAL)))
    }

    /// If these cycles, which a BMC lane has reported clean, include the start of its interval, notes them as cleared
    /// and moves that start past them.
    pub(super) fn advance_interval(&mut self, lane: LaneId, cycles: &Range<u32>) {
        let remaining = &mut self.lanes[lane.0].interval;
        if !cycles.contains(&remaining.start) {
            return;
        }
        let done = std::mem::replace(&mut remaining.start, cycles.end)..cycles.end;
        let cleared = &mut self.depths.cleared;
        cleared.retain(|interval| interval.end >= self.agenda.cycles.start);
        match cleared.iter_mut().find(|interval| interval.end == done.start) {
            Some(interval) => interval.end = done.end,
            None => cleared.push(done),
        }
    }
}
