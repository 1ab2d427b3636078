//! The life of a group: it waits for a seat, works, may be split, and ends or, with nothing to try, gives up its seat.

use lockstep_task::{Ending, JobId};

use super::Scheduler;
use super::seats::Class;
use super::workers::Lease;
use crate::group::{Group, Plan, Split};
use crate::ids::GroupId;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Waiting,
    Seated(Class),
    /// The group has nothing to try, until a fact from another group changes its agenda.
    Resting,
}

impl Scheduler {
    pub(super) fn add_group(&mut self, job: JobId, plan: Plan) {
        let Some(job) = self.jobs.get_mut(&job) else { return };
        let id = GroupId(self.effects.next_serial());
        let group = Group::new(id, plan, job);
        job.adopt(id, group.tier(), &group.agenda.unsettled.open);
        self.groups.insert(id, (group, Place::Resting));
        self.relocate(id, Place::Waiting);
    }

    pub(super) fn remove_group(&mut self, id: GroupId) {
        self.relocate(id, Place::Resting);
        if let Some(job) = self.groups.remove(&id).and_then(|(group, _)| self.jobs.get_mut(&group.job)) {
            job.groups.remove(&id);
        }
    }

    /// Moves a group to another place, and drops its engines unless that is a seat. Only this function keeps the seats,
    /// the queue and the job's counts in step. To move a group to a seat, the caller must have taken that seat already.
    fn relocate(&mut self, id: GroupId, to: Place) {
        let Some((group, place)) = self.groups.get_mut(&id) else { return };
        let Some(job) = self.jobs.get_mut(&group.job) else { return };
        let from = std::mem::replace(place, to);
        job.active = job.active + usize::from(to != Place::Resting) - usize::from(from != Place::Resting);
        if let Place::Seated(class) = from {
            self.seats.release(class, job.id);
            job.seated[class.tier as usize] -= 1;
        }
        match to {
            Place::Seated(class) => return job.seated[class.tier as usize] += 1,
            Place::Waiting => self.seats.wait(Class::new(job.settings.priority, group.tier(), group.spent), job.id, id),
            Place::Resting => drop(self.maybe_finished.insert(job.id)),
        }
        group.stop(&mut self.effects);
        self.queue.remove(id);
    }

    pub(super) fn admit(&mut self) {
        loop {
            let limit = |job| self.jobs.get(&job).and_then(|job| job.settings.threads).unwrap_or(self.threads);
            let Some((class, job, id)) = self.seats.admit(self.threads, limit) else { return };
            if self.groups.contains_key(&id) {
                self.relocate(id, Place::Seated(class));
                self.review(id);
            } else {
                self.seats.release(class, job);
            }
        }
    }

    /// Tells these groups that the standings of some of their objectives have changed.
    pub(super) fn touch(&mut self, job: JobId, groups: Vec<GroupId>) {
        self.maybe_finished.insert(job);
        for id in groups {
            self.groups.entry(id).and_modify(|(group, _)| group.is_stale = true);
            self.review(id);
        }
    }

    /// Brings a group up to date after anything has happened to it, and removes it if its objectives are all settled. A
    /// seated group's running tasks are told the news, and it goes back into the queue for threads. A resting group
    /// that has work again starts to wait for a seat. A group that waits for one is left alone.
    pub(super) fn review(&mut self, id: GroupId) {
        let Some((group, place)) = self.groups.get_mut(&id).filter(|(_, place)| *place != Place::Waiting) else {
            return;
        };
        let Some(job) = self.jobs.get_mut(&group.job).filter(|job| job.conclusion.is_none()) else { return };
        if *place == Place::Resting || group.is_due(self.now) {
            group.refresh(self.now, job);
        }
        if group.agenda.unsettled.open.is_empty() {
            return self.remove_group(id);
        }
        let readiness = group.readiness(job);
        if *place == Place::Resting {
            if readiness.0 {
                self.relocate(id, Place::Waiting);
            }
            return;
        }
        group.inform(self.now, job, &mut self.effects);
        self.queue.file(id, readiness);
        if !readiness.0 && group.running().next().is_none() {
            self.maybe_idle.insert(id);
        }
    }

    /// Takes the seats from groups that have nothing to run. A paused spare lane may hold cycles that the group's own
    /// BMC lane could check, so a group's paused engines are dropped before it is judged idle.
    pub(super) fn rest_idle_groups(&mut self) {
        while let Some(id) = self.maybe_idle.pop_first() {
            let Some((group, Place::Seated(_))) = self.groups.get_mut(&id) else { continue };
            let job = &self.jobs[&group.job];
            if group.running().next().is_some() || group.readiness(job).0 {
                continue;
            }
            group.stop(&mut self.effects);
            group.refresh(self.now, job);
            if !group.readiness(job).0 {
                self.relocate(id, Place::Resting);
            }
            self.review(id);
        }
    }

    pub(super) fn split(&mut self, id: GroupId, split: Split) {
        let job = self.groups[&id].0.job;
        split.plans.into_iter().for_each(|plan| self.add_group(job, plan));
        if !split.remains {
            self.remove_group(id);
        }
    }

    pub(super) fn end_attempt(&mut self, lease: Lease, ending: Ending) {
        let Some((group, Place::Seated(seat))) = self.groups.get_mut(&lease.group) else { return };
        let Some(job) = self.jobs.get_mut(&lease.job) else { return };
        let before = group.spent;
        group.end_attempt(lease.lane, ending, self.now, job, &mut self.effects);
        if self.workers.get(&lease.worker).is_some_and(|worker| worker.is_draining) {
            group.drop_paused_on(lease.worker, &mut self.effects);
        }
        let (seat, class) = (*seat, Class::new(job.settings.priority, group.tier(), group.spent));
        let makes_way = Class::ends_term(before, group.spent) && self.seats.has_queue(class);
        if group.outgrow_partition(job) && group.whole.is_none() {
            let is_its_part = |id: &GroupId| self.groups[id].0.whole == Some(lease.group);
            let parts: Vec<GroupId> = job.groups.iter().copied().filter(is_its_part).collect();
            parts.into_iter().for_each(|part| self.remove_group(part));
        }
        if class != seat || makes_way {
            let has_seat = self.seats.try_take(class, lease.job, self.threads);
            self.relocate(lease.group, if has_seat { Place::Seated(class) } else { Place::Waiting });
        }
    }
}
