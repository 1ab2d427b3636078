//! Deals out cycles to the BMC lanes, the lowest first.
//!
//! This only avoids doing a cycle twice. Whether one is missing is for the ledger to say.

use std::ops::Range;

use lockstep_task::ModelId;

use super::{Group, LaneId};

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
    /// The rest of the lane's interval, or else the lowest that is neither cleared nor another lane's. Can be empty.
    pub(super) fn next_interval(&self, lane: LaneId) -> Range<u32> {
        let reach = self.depths.reach.filter(|&(model, _)| model == self.current).map_or(u32::MAX, |(_, cycle)| cycle);
        let (mut start, limit) = (self.agenda.cycles.start, self.agenda.cycles.end.min(reach));
        let own = &self.lane(lane).interval;
        if own.start.max(start) < own.end.min(limit) {
            return own.start.max(start)..own.end.min(limit);
        }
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
