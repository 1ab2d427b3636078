//! Gives each free thread a task.
//!
//! A worker chooses only among the groups that have engines paused on it and the few groups whose turn is next, so the
//! cost of a choice does not grow with the farm.

use std::time::Duration;

use lockstep_task::Order;

use super::groups::Place;
use super::workers::Lease;
use super::{Policy, Scheduler};
use crate::WorkerId;
use crate::group::{FarmState, LaneId};
use crate::ids::GroupId;
use crate::tuning::fairness::{LONGEST_WAIT_OF_NEW_JOB, LOOKAHEAD};
use crate::tuning::lanes::{MOVING_COST_FACTOR, MOVING_TOLL};

impl Scheduler {
    /// Starts tasks until no free thread finds work. `freed` is the worker that has just reported. It chooses first,
    /// since it holds the engine and the model of the task that has just ended.
    pub(super) fn dispatch(&mut self, freed: Option<WorkerId>) {
        if let Some(worker) = freed {
            while self.idle.contains(&worker) && self.start_task_for(worker) {}
        }
        // If one idle worker finds nothing, the others could only find lanes that are paused on them, and
        // `start_task_for` starts those whichever worker it is called for. So the loop stops at the first failure.
        while self.idle.first().copied().is_some_and(|worker| self.start_task_for(worker)) {}
    }

    /// Tries to start one task for this idle worker. Returns whether it is worth trying again.
    fn start_task_for(&mut self, worker: WorkerId) -> bool {
        let candidates = self.candidates(worker);
        let Some((id, lane, worker)) =
            self.choose(worker, &candidates).or_else(|| self.choose_spare(worker, candidates))
        else {
            return false;
        };
        let farm = self.farm_state();
        let Some((group, _)) = self.groups.get_mut(&id) else { return false };
        let Some(job) = self.jobs.get_mut(&group.job) else { return false };
        if job.is_at_its_limit() {
            job.parked.push(id);
            self.queue.suspend(id);
            return true;
        }
        if group.is_stale {
            group.refresh(self.now, job);
        } else {
            let task = group.start(lane, worker, farm, job, &mut self.effects);
            self.deadlines.extend(job.deadline().map(|deadline| (deadline, job.id)));
            let (price, budget, engine) = (job.price(group.tier()), task.budget, task.engine);
            let (method, started) = (group.method(lane, &job.settings), self.now);
            let lease = Lease { worker, job: job.id, group: id, lane, engine, method, started, budget, price };
            self.begin_lease(task.attempt, lease);
            self.pace.count_task(self.now);
            self.effects.order(worker, Order::Start(task));
        }
        self.review(id);
        true
    }

    fn farm_state(&self) -> FarmState {
        let least_budget =
            if let Policy::Cluster { .. } = self.policy { self.pace.least_budget() } else { Duration::ZERO };
        FarmState { now: self.now, spare_threads: self.threads.saturating_sub(self.queue.len()), least_budget }
    }

    fn candidates(&mut self, worker: WorkerId) -> Vec<GroupId> {
        let Some(resident) = self.workers.get_mut(&worker).map(|worker| &mut worker.groups) else { return Vec::new() };
        resident.retain(|id| self.groups.get(id).is_some_and(|(group, _)| group.lives_on(worker)));
        let resident = resident.iter().copied().filter(|&id| self.queue.has(id));
        let mut candidates: Vec<GroupId> =
            resident.chain(self.queue.first_unplaced()).chain(self.queue.ready().take(LOOKAHEAD)).collect();
        candidates.sort_unstable_by_key(|&id| (self.queue.turn(id), id));
        candidates.dedup();
        candidates
    }

    /// Chooses the worker for a lane. The lane stays at `home`, where its engine is paused, if a thread is free there.
    /// It keeps away from the workers on which it has crashed, unless there are no others.
    fn place(&self, worker: WorkerId, home: Option<WorkerId>, crash_sites: &[WorkerId]) -> Option<WorkerId> {
        let is_healthy = |id: &WorkerId| !crash_sites.contains(id);
        let has_choice = || self.workers.iter().any(|(id, worker)| !worker.is_draining && is_healthy(id));
        match home.filter(|home| self.idle.contains(home)) {
            None if !is_healthy(&worker) && has_choice() => self.idle.iter().copied().find(is_healthy),
            home => home.or(Some(worker)),
        }
    }

    fn choose(&self, worker: WorkerId, candidates: &[GroupId]) -> Option<(GroupId, LaneId, WorkerId)> {
        let mut best: Option<(Duration, (GroupId, LaneId, WorkerId))> = None;
        for &id in candidates {
            let (group, turn) = (&self.groups[&id].0, self.queue.turn(id));
            if best.is_some_and(|(score, _)| score <= turn) {
                break;
            }
            let job = &self.jobs[&group.job];
            let place = |home, crash_sites: &[WorkerId]| self.place(worker, home, crash_sites);
            let Some((lane, place, cost)) = group.choose(place, self.farm_state(), job) else { continue };
            let toll = if cost.is_zero() {
                cost
            } else {
                (MOVING_COST_FACTOR * cost + MOVING_TOLL).mul_f64(job.price(group.tier()))
            };
            if best.is_none_or(|(score, _)| turn + toll < score) {
                best = Some((turn + toll, (id, lane, place)));
            }
        }
        best.map(|(_, choice)| choice)
    }

    fn choose_spare(&mut self, worker: WorkerId, mut candidates: Vec<GroupId>) -> Option<(GroupId, LaneId, WorkerId)> {
        let next_in_turn: Vec<GroupId> = self.queue.all().take(LOOKAHEAD).collect();
        candidates.extend(&next_in_turn);
        let divisions = candidates.iter().map(|&id| (id, Spare::Division));
        let paused = candidates.iter().map(|&id| (id, Spare::Paused));
        divisions.chain(paused).chain(next_in_turn.iter().map(|&id| (id, Spare::New))).find_map(|(id, kind)| {
            let (group, _) = self.groups.get_mut(&id)?;
            let job = &self.jobs[&group.job];
            let lane = match kind {
                Spare::Division => group.choose_division(worker, job),
                Spare::Paused => group.choose_paused_spare(worker, job),
                Spare::New => group.choose_new_spare(worker, job, self.threads),
            };
            Some((id, lane?, worker))
        })
    }

    /// Cancels the newest task for the sake of a new job that has no thread at all, if no thread is free and no running
    /// task's budget ends within `LONGEST_WAIT_OF_NEW_JOB`. Only a task that cannot pause, or that restarts an evicted
    /// engine, has so long a budget.
    pub(super) fn make_room(&mut self) {
        let Some((group, Place::Seated(class))) = self.queue.first_unplaced().map(|id| &self.groups[&id]) else {
            return;
        };
        if class.age > 0 || !self.idle.is_empty() || self.jobs[&group.job].tally.running > 0 {
            return;
        }
        let soon = self.now + LONGEST_WAIT_OF_NEW_JOB;
        if self.leases.values().all(|lease| lease.started + lease.budget > soon)
            && let Some((&attempt, &lease)) = self.leases.last_key_value()
            && let Some((group, _)) = self.groups.get_mut(&lease.group)
            && group.is_current(lease.lane, attempt)
        {
            group.interrupt(lease.lane, &mut self.effects);
        }
    }
}

/// The kinds of work that an otherwise idle thread can be given, the most useful first: dividing a group's work (by a
/// partition or as an assistant), resuming a spare lane that is paused on its worker, and starting a spare lane.
#[derive(Clone, Copy)]
enum Spare {
    Division,
    Paused,
    New,
}
