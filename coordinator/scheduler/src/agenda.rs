//! What a group has left to find out, given the objectives' standings and the job's settings. An agenda only shrinks.

use std::ops::Range;

use lockstep_task::{ObjectiveId, Settings};

use crate::Ledger;
use crate::portfolio::Role;

pub(crate) struct Agenda {
    /// The objectives that still need a verdict, or a counterexample that is known to be the shortest.
    pub unsettled: List,
    /// The unsettled objectives that have no counterexample yet. Unless the job keeps going after a failure, a
    /// counterexample to any objective empties this list.
    pub undecided: List,
    /// The cycles from the first that is not known to be clean for every unsettled objective, for as long as a failure
    /// would matter and is within the job's depth limit.
    pub cycles: Range<u32>,
    /// BMC must look at the cycles below this one to show that a known counterexample is the shortest, or to shorten
    /// it.
    pub shortening: u32,
}

pub(crate) struct List {
    /// The objectives that are still on the list, sorted.
    pub open: Vec<ObjectiveId>,
    /// The objectives that have left the list, in the order in which they left, so that a running task can be told only
    /// of those that have left since it was last told.
    pub retired: Vec<ObjectiveId>,
}

/// Returns the cycles in which a failure of the objective is neither ruled out nor irrelevant, and whether the
/// objective is undecided. It is undecided until it has a counterexample or, unless the job keeps going after a
/// failure, until any objective has one. Returns `None` if the objective is settled: it is proved, or no such cycle is
/// left.
pub(crate) fn open_cycles_of(id: ObjectiveId, ledger: &Ledger, settings: &Settings) -> Option<(Range<u32>, bool)> {
    let standing = &ledger.standings()[id.index()];
    let failing_cycle = standing.failure.map(|failure| failure.cycle);
    let failure = if settings.keep_going { failing_cycle } else { ledger.earliest_failure() };
    let horizon = failure.map_or(u32::MAX, |cycle| if settings.shortest { cycle } else { 0 });
    (standing.proved_by.is_none() && standing.clean < horizon).then_some((standing.clean..horizon, failure.is_none()))
}

impl Agenda {
    /// `objectives` is sorted.
    pub fn new(objectives: Vec<ObjectiveId>, ledger: &Ledger, settings: &Settings) -> Agenda {
        let [unsettled, undecided] = [objectives.clone(), objectives].map(|open| List { open, retired: Vec::new() });
        let mut agenda = Agenda { unsettled, undecided, cycles: 0..0, shortening: 0 };
        agenda.update(ledger, settings);
        agenda
    }

    pub fn update(&mut self, ledger: &Ledger, settings: &Settings) {
        let Agenda { unsettled, undecided, cycles, shortening } = self;
        (*cycles, *shortening) = (Range { start: u32::MAX, end: 0 }, 0);
        unsettled.retired.extend(unsettled.open.extract_if(.., |&mut id| {
            let Some((open_cycles, is_undecided)) = open_cycles_of(id, ledger, settings) else { return true };
            *cycles = cycles.start.min(open_cycles.start)..cycles.end.max(open_cycles.end);
            *shortening = if is_undecided { *shortening } else { open_cycles.end.max(*shortening) };
            false
        }));
        cycles.end = cycles.end.min(settings.depth.map_or(u32::MAX, |depth| depth.saturating_add(1)));
        let is_decided = |id| open_cycles_of(id, ledger, settings).is_none_or(|(_, is_undecided)| !is_undecided);
        undecided.retired.extend(undecided.open.extract_if(.., |&mut id| is_decided(id)));
    }

    /// The objectives that a lane with this role works on. Only BMC shortens counterexamples, so it gets the objectives
    /// that have one too, and the roles that reduce the model or partition the objectives must keep those objectives
    /// for it.
    pub fn of(&self, role: Role) -> &List {
        match role {
            Role::Bmc | Role::Reducer { .. } | Role::Assistant(_) | Role::Partition => &self.unsettled,
            _ => &self.undecided,
        }
    }
}
