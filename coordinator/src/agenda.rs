//! What is left to find out, given the standings and what the user asked for. It only ever shrinks.

use std::ops::Range;

use lockstep_task::ObjectiveId;

use crate::portfolio::Role;
use crate::{Settings, Standing};

pub(crate) struct Agenda {
    /// Objectives that need a verdict, or a trace known to be the shortest.
    pub unsettled: Vec<ObjectiveId>,
    /// Those of them that have no trace.
    undecided: Vec<ObjectiveId>,
    /// The cycles that BMC has yet to look at.
    pub cycles: Range<u32>,
    pub has_failure: bool,
}

impl Agenda {
    pub fn new(standings: &[Standing], settings: &Settings) -> Agenda {
        let earliest = standings.iter().filter_map(|standing| Some(standing.failure?.cycle)).min();
        let (mut unsettled, mut undecided) = (Vec::new(), Vec::new());
        let mut cycles = Range { start: u32::MAX, end: 0 };
        for (index, standing) in standings.iter().enumerate().filter(|(_, standing)| standing.proved_by.is_none()) {
            let failure = if settings.keep_going { standing.failure.map(|failure| failure.cycle) } else { earliest };
            let horizon = failure.map_or(u32::MAX, |cycle| if settings.shortest { cycle } else { 0 });
            if standing.clean < horizon {
                unsettled.push(ObjectiveId::new(index));
                undecided.extend(failure.is_none().then_some(ObjectiveId::new(index)));
                cycles = cycles.start.min(standing.clean)..cycles.end.max(horizon);
            }
        }
        cycles.end = cycles.end.min(settings.depth.map_or(u32::MAX, |depth| depth.saturating_add(1)));
        Agenda { unsettled, undecided, cycles, has_failure: earliest.is_some() }
    }

    /// Sorted. Only BMC shortens traces, and the reducer must keep their objectives in the model for it.
    pub fn objectives(&self, role: Role) -> &[ObjectiveId] {
        match role {
            Role::Bmc | Role::Reducer { .. } => &self.unsettled,
            _ => &self.undecided,
        }
    }
}
