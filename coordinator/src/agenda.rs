//! What is left to find out, given the standings and what the user asked for. It only ever shrinks.

use std::ops::Range;

use lockstep_task::ObjectiveId;

use crate::portfolio::Role;
use crate::{Ledger, Settings};

#[derive(Default)]
pub(crate) struct Agenda {
    /// Objectives that need a verdict, or a trace known to be the shortest.
    pub unsettled: Vec<ObjectiveId>,
    /// Those of them that have no trace.
    pub undecided: Vec<ObjectiveId>,
    /// The cycles that BMC has yet to look at.
    pub cycles: Range<u32>,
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
    pub fn new(mut objectives: Vec<ObjectiveId>, ledger: &Ledger, settings: &Settings) -> Agenda {
        let (mut undecided, mut cycles) = (Vec::new(), Range { start: u32::MAX, end: 0 });
        objectives.retain(|&id| {
            let Some((own, is_undecided)) = in_question(id, ledger, settings) else { return false };
            undecided.extend(is_undecided.then_some(id));
            cycles = cycles.start.min(own.start)..cycles.end.max(own.end);
            true
        });
        cycles.end = cycles.end.min(settings.depth.map_or(u32::MAX, |depth| depth.saturating_add(1)));
        Agenda { unsettled: objectives, undecided, cycles }
    }

    /// Sorted. Only BMC shortens traces, and the reducer must keep their objectives in the model for it.
    pub fn objectives(&self, role: Role) -> &[ObjectiveId] {
        match role {
            Role::Bmc | Role::Reducer { .. } | Role::Assistant(_) | Role::Partition => &self.unsettled,
            _ => &self.undecided,
        }
    }
}
