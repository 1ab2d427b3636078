//! Which lane of a group should have a free thread.

use std::time::Duration;

use super::lane::{Lane, Situation};
use super::{FarmState, Group, LaneId};
use crate::WorkerId;
use crate::job::ScheduledJob;
use crate::portfolio::{self, Ladder, Leader, Role, Tier};
use crate::tuning::assistants::MAX_ASSISTANTS;
use crate::tuning::lanes::{MOVING_COST_FACTOR, SPARE_LANES_PER_THREAD};
use crate::tuning::splitting::SPLIT_SPEEDUP_IF_IDLE;

impl Group {
    pub(super) fn situation(&self, role: Role) -> Situation {
        let is_deep = matches!(role, Role::DeepBmc { .. });
        let counts_objectives = is_deep || matches!(role, Role::Induction { .. });
        Situation {
            model: self.current,
            objectives: if counts_objectives { self.agenda.of(role).open.len() } else { 0 },
            clean: if is_deep { self.agenda.cycles.start } else { 0 },
        }
    }

    /// Whether the first reductions have come far enough for the other engines to start, or the group has no reducer.
    fn is_reduced(&self) -> bool {
        let first = &self.lanes[0];
        !matches!(first.role, Role::Reducer { .. }) || first.role.has_reduced(self.tier(), first.spent)
    }

    /// Whether to partition the group's objectives, which needs two or more that are unsettled and no earlier
    /// partition. A main group (`Tier::Whole`) waits until it has run for `portfolio::patience`, and a part until it
    /// has run for that long without deciding an objective. An idle thread shortens the wait.
    fn should_split(&self, job: &ScheduledJob, has_idle_threads: bool) -> bool {
        let patience = portfolio::patience(job.ledger.model(self.current).aig().size());
        let tried = if self.tier() == Tier::Whole { self.spent } else { self.spent - self.progressed };
        self.partitioned.is_none()
            && self.agenda.unsettled.open.len() > 1
            && tried >= if has_idle_threads { patience / SPLIT_SPEEDUP_IF_IDLE } else { patience }
    }

    fn is_ready(&self, id: LaneId, job: &ScheduledJob, has_idle_threads: bool) -> bool {
        let (lane, settings) = (self.lane(id), &job.settings);
        if lane.attempt.is_some() || self.agenda.of(lane.role).open.is_empty() || self.has_given_up(lane.role) {
            return false;
        }
        let bmc_is_wanted = || settings.has(lane.role.method(settings)) || job.ledger.earliest_failure().is_some();
        let has_work = match lane.role {
            Role::Reducer { ladder, .. } => {
                (ladder == Ladder::Plain || lane.reduced_model.is_some()) && lane.role.engine(settings).is_some()
            }
            Role::Assistant(leader) => lane.share.is_some() || self.wants_help(leader),
            Role::Datapath { .. } if lane.reduced_model.is_some() => true,
            Role::Simulate if !lane.is_spare => true,
            _ if !self.is_reduced() => false,
            Role::Bmc => bmc_is_wanted() && !self.next_interval(id, job).is_empty(),
            Role::DeepBmc { .. } => !self.agenda.cycles.is_empty(),
            Role::Simulate | Role::Induction { .. } | Role::Pdr(_) => true,
            Role::Speculate | Role::Datapath { .. } => self.lanes[0].role.has_tried_correspondence(),
            Role::Justify | Role::Implications | Role::Bdd { .. } => true,
            Role::Partition => self.should_split(job, has_idle_threads),
        };
        has_work && lane.exhausted_on != Some(self.situation(lane.role))
    }

    fn ready_lanes(&self, job: &ScheduledJob) -> impl Iterator<Item = LaneId> {
        self.lane_ids().take_while(|&id| !self.lane(id).is_spare).filter(move |&id| self.is_ready(id, job, false))
    }

    /// Returns whether the group has a lane that is ready to run, not counting spare lanes, and whether one of those
    /// lanes has no paused engine, and so can start on any worker at no cost.
    pub fn readiness(&self, job: &ScheduledJob) -> (bool, bool) {
        self.ready_lanes(job)
            .fold((false, false), |(_, unplaced), id| (true, unplaced || self.lane(id).strand.is_none()))
    }

    /// The lane whose turn is charged for this lane's time: for an assistant the reducer that it helps, and otherwise
    /// the lane itself.
    pub(super) fn payer(&self, id: LaneId) -> LaneId {
        if let Role::Assistant(leader) = self.lane(id).role { self.leader(leader).unwrap_or(id) } else { id }
    }

    /// Picks the ready lane, other than a spare one, with the lowest turn, after adding a penalty for the work that it
    /// would lose by moving to another worker. Returns the lane, the worker to run it on, and that lost work. `place`
    /// says where a lane would run, given the worker that holds its paused engine and the workers on which it has
    /// crashed.
    pub fn choose(
        &self,
        place: impl Fn(Option<WorkerId>, &[WorkerId]) -> Option<WorkerId>,
        FarmState { now, least_budget, .. }: FarmState,
        job: &ScheduledJob,
    ) -> Option<(LaneId, WorkerId, Duration)> {
        let costs = self.ready_lanes(job).filter_map(|id| {
            let worker = place(self.lane(id).strand.map(|strand| strand.worker), self.crash_sites(self.lane(id).role))?;
            Some((id, worker, self.lane(id).cost_on(worker, now)?))
        });
        costs.min_by_key(|&(id, _, cost)| {
            let payer = self.lane(self.payer(id));
            payer.turn + (MOVING_COST_FACTOR * cost + least_budget) / payer.role.weight(self.tier(), payer.spent)
        })
    }

    fn spare_lane(&self, worker: WorkerId, job: &ScheduledJob, suits: impl Fn(&Lane) -> bool) -> Option<LaneId> {
        let is_free = |lane: &Lane| lane.strand.is_none_or(|strand| strand.worker == worker) && suits(lane);
        self.lane_ids().find(|&id| is_free(self.lane(id)) && self.may_fill_in(id, worker, job))
    }

    fn may_fill_in(&self, id: LaneId, worker: WorkerId, job: &ScheduledJob) -> bool {
        !self.crash_sites(self.lane(id).role).contains(&worker) && self.is_ready(id, job, true)
    }

    fn add_spare(&mut self, role: Role) -> LaneId {
        self.lanes.push(Lane::new(role, true, role.first_turn(0)));
        LaneId(self.lanes.len() - 1)
    }

    /// Picks a lane with which an idle thread divides the group's work, rather than racing it: one that partitions the
    /// objectives, or an assistant in a long round of signal correspondence. It adds an assistant's lane if need be.
    pub fn choose_division(&mut self, worker: WorkerId, job: &ScheduledJob) -> Option<LaneId> {
        let divides = |lane: &Lane| matches!(lane.role, Role::Partition | Role::Assistant(_));
        self.spare_lane(worker, job, divides).or_else(|| {
            let team = |leader| self.lanes.iter().filter(|lane| lane.role == Role::Assistant(leader)).count();
            let is_short = |&leader: &Leader| {
                self.wants_help(leader)
                    && team(leader) < MAX_ASSISTANTS
                    && self.strikes_against(Role::Assistant(leader)) == 0
            };
            let leader = Leader::ALL.into_iter().find(is_short)?;
            Some(self.add_spare(Role::Assistant(leader)))
        })
    }

    /// Picks a spare lane for an idle thread, among those whose engines are paused on that thread's worker.
    pub fn choose_paused_spare(&self, worker: WorkerId, job: &ScheduledJob) -> Option<LaneId> {
        self.spare_lane(worker, job, |lane| lane.is_spare && lane.strand.is_some())
    }

    /// Picks a spare lane for an idle thread, and adds lanes until one can run. None is added before the first
    /// reductions are done, or once no objective is undecided, unless the job wants the shortest counterexample. The
    /// number of spare lanes that a group may have grows with the farm's `threads`.
    pub fn choose_new_spare(&mut self, worker: WorkerId, job: &ScheduledJob, threads: usize) -> Option<LaneId> {
        if let Some(lane) = self.spare_lane(worker, job, |lane| lane.is_spare) {
            return Some(lane);
        }
        if !self.is_reduced() || self.agenda.undecided.open.is_empty() && !job.settings.shortest {
            return None;
        }
        let spares = self.lanes.iter().filter(|lane| lane.is_spare && !matches!(lane.role, Role::Assistant(_))).count();
        for role in portfolio::spare_roles(&job.settings).take(SPARE_LANES_PER_THREAD * threads).skip(spares) {
            let lane = self.add_spare(role);
            if self.may_fill_in(lane, worker, job) {
                return Some(lane);
            }
        }
        None
    }
}
