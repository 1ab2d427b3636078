//! The workers, the attempts that they hold, and what happens when either falls silent.

use std::collections::BTreeSet;
use std::time::Duration;

use lockstep_task::{AttemptId, Ending, Engine, JobId, Method, StrandId};

use super::{Policy, Scheduler};
use crate::group::LaneId;
use crate::ids::GroupId;
use crate::tuning::budgets::LONGEST_BUDGET;
use crate::tuning::faults::OVERRUN_LEASES;
use crate::{Action, WorkerId};

pub(super) struct Worker {
    threads: usize,
    busy: usize,
    pub is_draining: bool,
    last_heard: Duration,
    /// The groups that have, or recently had, an engine on this worker.
    pub groups: BTreeSet<GroupId>,
}

/// An attempt's hold on a thread.
#[derive(Clone, Copy)]
pub(super) struct Lease {
    pub worker: WorkerId,
    pub job: JobId,
    pub group: GroupId,
    pub lane: LaneId,
    pub engine: Engine,
    pub method: Method,
    pub started: Duration,
    pub budget: Duration,
    pub price: f64,
}

impl Lease {
    /// What is added to the group's turn when the task starts, and replaced by the real cost when it ends. Without a
    /// deposit, one group would take every thread that is free at that moment.
    fn deposit(&self) -> Duration {
        self.budget.min(LONGEST_BUDGET).mul_f64(self.price)
    }
}

impl Scheduler {
    pub(super) fn join(&mut self, id: WorkerId, threads: usize) {
        self.remove_worker(id);
        let worker = Worker { threads, busy: 0, is_draining: false, last_heard: self.now, groups: BTreeSet::new() };
        self.workers.insert(id, worker);
        self.idle.extend((threads > 0).then_some(id));
        self.threads += threads;
    }

    pub(super) fn renew(&mut self, id: WorkerId) {
        self.workers.entry(id).and_modify(|worker| worker.last_heard = self.now);
    }

    pub(super) fn drain(&mut self, id: WorkerId) {
        let Some(worker) = self.workers.get_mut(&id).filter(|worker| !worker.is_draining) else { return };
        worker.is_draining = true;
        self.threads -= worker.threads;
        self.idle.remove(&id);
        for group in worker.groups.clone() {
            self.groups.entry(group).and_modify(|(group, _)| group.drop_paused_on(id, &mut self.effects));
            self.review(group);
        }
    }

    pub(super) fn remove_worker(&mut self, id: WorkerId) {
        self.drain(id);
        let held = self.leases.iter().filter(|(_, lease)| lease.worker == id);
        for (attempt, lease) in held.map(|(&attempt, &lease)| (attempt, lease)).collect::<Vec<_>>() {
            self.end_lease(attempt);
            if let Some(((group, _), job)) = self.groups.get_mut(&lease.group).zip(self.jobs.get_mut(&lease.job)) {
                group.lose_worker(id, job, &mut self.effects);
            }
            self.review(lease.group);
        }
        self.workers.remove(&id);
    }

    pub(super) fn dismiss(&mut self, worker: WorkerId, fault: Option<String>) {
        self.remove_worker(worker);
        self.effects.actions.push(Action::Dismiss { worker, fault });
    }

    pub(super) fn note_eviction(&mut self, worker: WorkerId, strand: StrandId) {
        for id in self.workers.get(&worker).iter().flat_map(|worker| &worker.groups) {
            self.groups.entry(*id).and_modify(|(group, _)| group.note_eviction(worker, strand));
        }
    }

    pub(super) fn begin_lease(&mut self, attempt: AttemptId, lease: Lease) {
        if let Some(worker) = self.workers.get_mut(&lease.worker) {
            worker.busy += 1;
            worker.groups.insert(lease.group);
            if worker.busy == worker.threads {
                self.idle.remove(&lease.worker);
            }
        }
        self.queue.charge(lease.group, lease.deposit(), Duration::ZERO);
        self.leases.insert(attempt, lease);
    }

    /// Frees an attempt's thread, and charges its group for the time. The caller must then review that group, which
    /// puts it back in the queue.
    pub(super) fn end_lease(&mut self, attempt: AttemptId) {
        let Some(lease) = self.leases.remove(&attempt) else { return };
        if let Some(worker) = self.workers.get_mut(&lease.worker) {
            worker.busy -= 1;
            self.idle.extend((!worker.is_draining).then_some(lease.worker));
        }
        self.queue.charge(lease.group, self.now.saturating_sub(lease.started).mul_f64(lease.price), lease.deposit());
        if let Some(job) = self.jobs.get_mut(&lease.job) {
            job.note_end(lease.method, self.now);
            std::mem::take(&mut job.parked).into_iter().for_each(|group| self.review(group));
        }
    }

    pub(super) fn expire_leases(&mut self) {
        let Policy::Cluster { lease: term, .. } = self.policy else { return };
        // If the scheduler itself has been held up, the workers' messages may still be queued, so none is blamed.
        if self.now > self.last_tick + term / 2 {
            self.workers.values_mut().for_each(|worker| worker.last_heard = self.now);
            return;
        }
        let silent = self.workers.iter().filter(|(_, worker)| self.now > worker.last_heard + term);
        let mut lost: BTreeSet<WorkerId> = silent.map(|(&id, _)| id).collect();
        let is_overdue = |lease: &Lease, terms| self.now > lease.started + 2 * lease.budget + terms * term;
        let overdue = self.leases.iter().filter(|(_, lease)| is_overdue(lease, OVERRUN_LEASES));
        let overdue = overdue.map(|(&attempt, &lease)| (attempt, lease, is_overdue(&lease, OVERRUN_LEASES + 1)));
        for (attempt, lease, has_had_notice) in overdue.collect::<Vec<_>>() {
            if self.groups.get(&lease.group).is_some_and(|(group, _)| group.is_current(lease.lane, attempt)) {
                self.end_attempt(lease, Ending::Crashed("it ran far beyond its budget".into()));
            } else if has_had_notice {
                lost.insert(lease.worker);
            }
        }
        lost.into_iter().for_each(|worker| self.dismiss(worker, None));
    }
}
