//! Deals out cycles to the BMC lanes, the lowest first.
//!
//! This only avoids doing a cycle twice. Whether one is missing is for the ledger to say.

use std::ops::Range;

use lockstep_task::ModelId;

use super::lane::Lane;
use super::{Group, LaneId};
use crate::job::Job;

const NARROWEST_INTERVAL: u32 = 8;

#[derive(Default)]
pub(super) struct Depths {
    /// Intervals that are cleared, but may have a gap below them.
    cleared: Vec<Range<u32>>,
    /// The first cycle of this model that BMC could not unroll.
    reach: Option<(ModelId, u32)>,
}

impl Depths {
    pub fn limit_reach(&mut self, model: ModelId, cycle: u32) {
        let known = self.reach.filter(|&(other, _)| other == model).map_or(u32::MAX, |(_, cycle)| cycle);
        self.reach = Some((model, cycle.min(known)));
    }
}

impl Group {
    /// The rest of the lane's interval, or the lowest that is neither cleared nor another lane's. Can be empty.
    pub(super) fn next_interval(&self, lane: LaneId, job: &Job) -> Range<u32> {
        let reach = self.depths.reach.filter(|&(model, _)| model == self.current).map_or(u32::MAX, |(_, cycle)| cycle);
        // A shortest run repeats no state, so only a bound on another objective's trace is worth more cycles.
        let latches = job.ledger.model(self.current).aig().latches().len();
        let longest_run = if latches < 31 { 2 << latches } else { u32::MAX };
        let limit = self.agenda.cycles.end.min(reach).min(longest_run.max(self.agenda.shortening));
        let Lane { interval, is_spare, .. } = self.lane(lane);
        let (own, free) =
            (interval.start.max(self.agenda.cycles.start)..interval.end.min(limit), self.free_interval(limit));
        // Spare lanes may never run again, so the standard one must fill the gaps that they leave.
        if own.is_empty() || (!is_spare && !free.is_empty() && free.start < own.start) { free } else { own }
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
        start..end.min(start.saturating_add((start / 4).max(NARROWEST_INTERVAL)))
    }

    /// A BMC lane has reported these cycles clean.
    pub(super) fn advance_interval(&mut self, lane: LaneId, cycles: &Range<u32>) {
        let own = &mut self.lanes[lane.0].interval;
        if !cycles.contains(&own.start) {
            return;
        }
        let done = std::mem::replace(&mut own.start, cycles.end)..cycles.end;
        let cleared = &mut self.depths.cleared;
        cleared.retain(|interval| interval.end >= self.agenda.cycles.start);
        match cleared.iter_mut().find(|interval| interval.end == done.start) {
            Some(interval) => interval.end = done.end,
            None => cleared.push(done),
        }
    }
}
