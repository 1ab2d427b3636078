//! Fair shares among the groups that have a seat.
//!
//! Each has a *turn*: the time that it has had, times its job's price. The least turn goes next.

use std::collections::BTreeSet;
use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::group::GroupId;

/// A group that could not use its share may catch up by this much, and no more.
const MAX_ARREARS: Duration = Duration::from_secs(2);

type Line = BTreeSet<(Duration, GroupId)>;

#[derive(Default)]
pub(super) struct Queue {
    turns: FxHashMap<GroupId, Duration>,
    /// Every group that may start a task; those with a lane that is ready; those with one that has no engine yet.
    all: Line,
    ready: Line,
    loose: Line,
    /// How far the groups that want threads have come. Newcomers begin here.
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

    pub fn first_loose(&self) -> Option<GroupId> {
        groups(&self.loose).next()
    }

    pub fn has(&self, group: GroupId) -> bool {
        self.all.contains(&(self.turn(group), group))
    }

    pub fn file(&mut self, group: GroupId, (is_ready, is_loose): (bool, bool)) {
        self.suspend(group);
        let turn = self.turn(group).max(self.clock.saturating_sub(MAX_ARREARS));
        self.turns.insert(group, turn);
        for (line, belongs) in [(&mut self.all, true), (&mut self.ready, is_ready), (&mut self.loose, is_loose)] {
            line.extend(belongs.then_some((turn, group)));
        }
    }

    /// Takes it out of every line until it is filed again.
    pub fn suspend(&mut self, group: GroupId) {
        let key = (self.turn(group), group);
        for line in [&mut self.all, &mut self.ready, &mut self.loose] {
            line.remove(&key);
        }
    }

    pub fn remove(&mut self, group: GroupId) {
        self.suspend(group);
        self.turns.remove(&group);
    }

    /// Adds `cost` to its turn in place of `paid`, and suspends it.
    pub fn charge(&mut self, group: GroupId, cost: Duration, paid: Duration) {
        let least = self.ready.first().or(self.all.first());
        self.clock = least.map_or(self.clock, |&(turn, _)| turn.max(self.clock));
        self.suspend(group);
        self.turns.entry(group).and_modify(|turn| *turn = turn.saturating_add(cost).saturating_sub(paid));
    }
}
