//! A group: some of a job's objectives, and the lanes in which engines race to decide them.

mod choice;
mod depths;
mod lane;
mod reports;
mod strikes;
mod tasks;
mod team;

use std::time::Duration;

use depths::Depths;
use lane::Lane;
pub(crate) use lane::LaneId;
use lockstep_task::{JobId, ModelId, Order, StrandId};
pub(crate) use reports::{Plan, Split};
use rustc_hash::FxHashMap;
use strikes::Strikes;

use crate::WorkerId;
use crate::agenda::Agenda;
use crate::ids::GroupId;
use crate::job::ScheduledJob;
use crate::messages::Effects;
use crate::portfolio::{self, Role, Tier};
use crate::sharing::Channel;
use crate::tuning::budgets::BUDGET_FACTOR_AFTER_EVICTION;
use crate::tuning::fairness::PROMPT_AGENDA_OBJECTIVES;
use crate::tuning::lanes::SPARE_LANE_LIFE;

/// What a group needs to know of the farm in order to start a task.
#[derive(Clone, Copy)]
pub(crate) struct FarmState {
    pub now: Duration,
    /// The farm's threads beyond one for each group that has a seat.
    pub spare_threads: usize,
    pub least_budget: Duration,
}

pub(crate) struct Group {
    pub id: GroupId,
    pub job: JobId,
    /// If this group is a helper (`Tier::Part`), the main group that works on its objectives too.
    pub whole: Option<GroupId>,
    pub agenda: Agenda,
    /// Whether the standing of one of its objectives has changed since the agenda was last updated.
    pub is_stale: bool,
    refreshed: Duration,
    /// The model for the engines that are not on a ladder: the smallest of the one that the group began with and those
    /// that its finished rungs have left.
    pub current: ModelId,
    lanes: Vec<Lane>,
    channels: FxHashMap<ModelId, Channel>,
    depths: Depths,
    strikes: Vec<Strikes>,
    pub spent: Duration,
    /// The value of `spent` when one of the group's objectives was last decided.
    progressed: Duration,
    /// The size of the group's model when its objectives were partitioned, or when that was tried in vain.
    partitioned: Option<usize>,
}

impl Group {
    pub fn new(id: GroupId, plan: Plan, job: &ScheduledJob) -> Group {
        let tier = if plan.whole.is_some() { Tier::Part } else { Tier::Whole };
        let roles = portfolio::standard_roles(&job.settings, tier, plan.reduces);
        let nodes = if tier == Tier::Whole { job.ledger.model(plan.model).aig().size() } else { 0 };
        Group {
            id,
            job: job.id,
            whole: plan.whole,
            agenda: Agenda::new(plan.objectives, &job.ledger, &job.settings),
            is_stale: false,
            refreshed: Duration::ZERO,
            current: plan.model,
            lanes: roles.into_iter().map(|role| Lane::new(role, false, role.first_turn(nodes))).collect(),
            channels: FxHashMap::default(),
            depths: Depths::default(),
            strikes: Vec::new(),
            spent: Duration::ZERO,
            progressed: Duration::ZERO,
            partitioned: None,
        }
    }

    pub fn tier(&self) -> Tier {
        if self.whole.is_some() { Tier::Part } else { Tier::Whole }
    }

    fn lane(&self, id: LaneId) -> &Lane {
        &self.lanes[id.0]
    }

    fn lane_ids(&self) -> impl Iterator<Item = LaneId> + use<> {
        (0..self.lanes.len()).map(LaneId)
    }

    pub fn running(&self) -> impl Iterator<Item = Role> {
        self.lanes.iter().filter(|lane| lane.attempt.is_some()).map(|lane| lane.role)
    }

    pub fn lives_on(&self, worker: WorkerId) -> bool {
        self.lanes.iter().any(|lane| lane.strand.is_some_and(|strand| strand.worker == worker))
    }

    /// Whether it is time to update the agenda. An update takes time in proportion to the number of open objectives, so
    /// a large agenda is not updated for every fact.
    pub fn is_due(&self, now: Duration) -> bool {
        let excess = self.agenda.unsettled.open.len().saturating_sub(PROMPT_AGENDA_OBJECTIVES);
        now >= self.refreshed + Duration::from_micros(excess as u64)
    }

    pub fn refresh(&mut self, now: Duration, job: &ScheduledJob) {
        if std::mem::take(&mut self.is_stale) {
            let undecided = self.agenda.undecided.open.len();
            self.agenda.update(&job.ledger, &job.settings);
            self.refreshed = now;
            if self.agenda.undecided.open.len() < undecided {
                self.progressed = self.spent;
            }
        }
    }

    /// Ends a lane's strand, and cancels its task if one runs. The lane gives up its cycles or its share of checks, and
    /// any assistants that it has are stopped. The facts that a cancelled task still reports are ignored, so its
    /// engine, whose later facts could rest on them, must never be resumed.
    fn drop_strand(&mut self, id: LaneId, effects: &mut Effects) {
        let lane = &mut self.lanes[id.0];
        (lane.attempt, lane.share, lane.interval) = (None, None, 0..0);
        lane.derived.clear();
        if let Some(strand) = lane.strand.take() {
            effects.order(strand.worker, Order::Cancel(strand.id));
        }
        self.end_round(id, effects);
    }

    fn drop_strands_if(&mut self, effects: &mut Effects, is_unwanted: impl Fn(&Lane) -> bool) {
        for lane in self.lane_ids() {
            if is_unwanted(self.lane(lane)) {
                self.drop_strand(lane, effects);
            }
        }
    }

    pub fn stop(&mut self, effects: &mut Effects) {
        self.drop_strands_if(effects, |_| true);
        self.channels.clear();
    }

    pub fn drop_paused_on(&mut self, worker: WorkerId, effects: &mut Effects) {
        self.drop_strands_if(effects, |lane| lane.attempt.is_none() && lane.strand.is_some_and(|s| s.worker == worker));
    }

    pub fn drop_unused_spares(&mut self, now: Duration, effects: &mut Effects) {
        let is_unused = |lane: &Lane| lane.strand.is_some_and(|strand| now > strand.last_ran + SPARE_LANE_LIFE);
        self.drop_strands_if(effects, |lane| lane.is_spare && lane.attempt.is_none() && is_unused(lane));
    }

    pub fn note_eviction(&mut self, worker: WorkerId, id: StrandId) {
        for lane in &mut self.lanes {
            if let Some(strand) = lane.strand.as_mut().filter(|strand| (strand.worker, strand.id) == (worker, id)) {
                lane.least_budget = BUDGET_FACTOR_AFTER_EVICTION * std::mem::take(&mut strand.spent);
            }
        }
    }
}
