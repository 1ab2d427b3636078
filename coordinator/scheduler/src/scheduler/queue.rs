//! Fair shares among the groups that have a seat.
//!
//! Each group has a *turn*: the thread time that it has had, times a price (`ScheduledJob::price`) that makes jobs
//! share the threads by their priorities. The lowest turn runs next.

use std::collections::BTreeSet;
use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::ids::GroupId;
use crate::tuning::fairness::MAX_ARREARS;

type Line = BTreeSet<(Duration, GroupId)>;

#[derive(Default)]
pub(super) struct Queue {
    turns: FxHashMap<GroupId, Duration>,
    /// Every group that may start a task, if only in a spare lane, in the order of their turns.
    all: Line,
    /// The groups that have a lane, other than a spare one, that is ready to run.
    ready: Line,
    /// The groups that have a ready lane with no paused engine, which can therefore start on any worker.
    unplaced: Line,
    /// The lowest turn among the groups that want threads; it never goes back. A new group starts with this turn.
    clock: Duration,
}

fn groups(line: &Line) -> impl Iterator<Item = GroupId> {
    line.iter().map(|&(_, group)| group)
}

impl Queue {
    pub fn turn(&self, group: GroupId) -> Duration {
        self.turns.get(&group).copied().unwrap_or(self.clock)
    }

    pub fn len(&self) -> usize {
        self.turns.len()
    }

    pub fn all(&self) -> impl Iterator<Item = GroupId> {
        groups(&self.all)
    }

    pub fn ready(&self) -> impl Iterator<Item = GroupId> {
        groups(&self.ready)
    }

    pub fn first_unplaced(&self) -> Option<GroupId> {
        groups(&self.unplaced).next()
    }

    pub fn has(&self, group: GroupId) -> bool {
        self.all.contains(&(self.turn(group), group))
    }

    pub fn file(&mut self, group: GroupId, (is_ready, is_unplaced): (bool, bool)) {
        self.suspend(group);
        let turn = self.turn(group).max(self.clock.saturating_sub(MAX_ARREARS));
        self.turns.insert(group, turn);
        for (line, belongs) in [(&mut self.all, true), (&mut self.ready, is_ready), (&mut self.unplaced, is_unplaced)] {
            line.extend(belongs.then_some((turn, group)));
        }
    }

    /// Takes a group out of every line until `file` is called for it again. It keeps its turn.
    pub fn suspend(&mut self, group: GroupId) {
        let key = (self.turn(group), group);
        for line in [&mut self.all, &mut self.ready, &mut self.unplaced] {
            line.remove(&key);
        }
    }

    pub fn remove(&mut self, group: GroupId) {
        self.suspend(group);
        self.turns.remove(&group);
    }

    /// Adds `cost` to a group's turn, less what it has `paid` in advance, and takes the group out of every line until
    /// `file` is called for it. It also advances `clock`.
    pub fn charge(&mut self, group: GroupId, cost: Duration, paid: Duration) {
        let least = self.ready.first().or(self.all.first());
        self.clock = least.map_or(self.clock, |&(turn, _)| turn.max(self.clock));
        self.suspend(group);
        self.turns.entry(group).and_modify(|turn| *turn = turn.saturating_add(cost).saturating_sub(paid));
    }
}
