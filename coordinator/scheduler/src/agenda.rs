//! What is left to find out, given the standings and what the user asked for. It only ever shrinks.

use std::ops::Range;

use lockstep_task::{ObjectiveId, Settings};

use crate::Ledger;
use crate::portfolio::Role;

pub(crate) struct Agenda {
    /// Objectives that need a verdict, or a trace known to be the shortest.
    pub unsettled: List,
    /// Those of them that have no trace.
    pub undecided: List,
    /// The cycles that BMC has yet to look at.
    pub cycles: Range<u32>,
    /// The end of those that matter because a trace is to be shortened.
    pub shortening: u32,
}

pub(crate) struct List {
    /// Sorted.
    pub open: Vec<ObjectiveId>,
    /// In the order in which they left, so that each task can be told just the latest.
    pub retired: Vec<ObjectiveId>,
}

/// The cycles in which an objective is still in question, and whether no trace bounds them. `None` if it is settled.
pub(crate) fn in_question(id: ObjectiveId, ledger: &Ledger, settings: &Settings) -> Option<(Range<u32>, bool)> {
    let standing = &ledger.standings()[id.index()];
    let own = standing.failure.map(|failure| failure.cycle);
    let failure = if settings.keep_going { own } else { ledger.earliest_failure() };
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
            let Some((own, is_undecided)) = in_question(id, ledger, settings) else { return true };
            *cycles = cycles.start.min(own.start)..cycles.end.max(own.end);
            *shortening = if is_undecided { *shortening } else { own.end.max(*shortening) };
            false
        }));
        cycles.end = cycles.end.min(settings.depth.map_or(u32::MAX, |depth| depth.saturating_add(1)));
        let is_decided = |id| in_question(id, ledger, settings).is_none_or(|(_, is_undecided)| !is_undecided);
        undecided.retired.extend(undecided.open.extract_if(.., |&mut id| is_decided(id)));
    }

    /// Only BMC shortens traces, and the reducer must keep their objectives in the model for it.
    pub fn of(&self, role: Role) -> &List {
        match role {
            Role::Bmc | Role::Reducer { .. } | Role::Assistant(_) | Role::Partition => &self.unsettled,
            _ => &self.undecided,
        }
    }
}
