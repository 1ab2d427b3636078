//! Tasks that crash, or are lost with their worker, are tried again: elsewhere if possible, and not for ever.

use super::{Group, LaneId};
use crate::WorkerId;
use crate::job::ScheduledJob;
use crate::messages::Effects;
use crate::portfolio::Role;
use crate::tuning::faults::{CRASH_STRIKES, MAX_STRIKES};

pub(super) struct Strikes {
    culprit: Role,
    count: u32,
    /// The workers on which the engine has crashed. The fault may be a worker's, such as too little memory.
    workers: Vec<WorkerId>,
}

/// The role that a failure is counted against. Roles that differ only in induction's first depth or in deep BMC's
/// budget share their strikes, or else each of them would have to crash in turn before the engine was given up.
fn culprit(role: Role) -> Role {
    match role {
        Role::DeepBmc { .. } => Role::DeepBmc { doublings: 0 },
        Role::Induction { .. } => Role::Induction { first_depth: 0 },
        other => other,
    }
}

impl Group {
    fn strikes(&self, role: Role) -> Option<&Strikes> {
        self.strikes.iter().find(|strikes| strikes.culprit == culprit(role))
    }

    pub(super) fn strikes_against(&self, role: Role) -> u32 {
        self.strikes(role).map_or(0, |strikes| strikes.count)
    }

    pub(super) fn has_given_up(&self, role: Role) -> bool {
        self.strikes_against(role) >= MAX_STRIKES
    }

    pub(super) fn crash_sites(&self, role: Role) -> &[WorkerId] {
        self.strikes(role).map_or(&[], |strikes| &strikes.workers)
    }

    pub fn lose_worker(&mut self, worker: WorkerId, job: &mut ScheduledJob, effects: &mut Effects) {
        for id in self.lane_ids() {
            let lane = self.lane(id);
            if lane.attempt.is_some() && lane.strand.is_some_and(|strand| strand.worker == worker) {
                self.strike(id, u32::from(!lane.is_spare), None, "its worker was lost", job, effects);
            }
        }
        self.drop_paused_on(worker, effects);
    }

    pub(super) fn note_crash(&mut self, id: LaneId, why: &str, job: &mut ScheduledJob, effects: &mut Effects) {
        let lane = self.lane(id);
        job.warn(format!("a task of {} failed: {why}", lane.role.method(&job.settings)));
        // A faulty worker can fail several lanes of one role at once, so a spare lane's crash adds no strikes on a
        // worker where the role has crashed before.
        let site = lane.strand.map(|strand| strand.worker).filter(|site| !self.crash_sites(lane.role).contains(site));
        self.strike(id, if site.is_none() && lane.is_spare { 0 } else { CRASH_STRIKES }, site, why, job, effects);
    }

    fn strike(
        &mut self,
        id: LaneId,
        count: u32,
        site: Option<WorkerId>,
        why: &str,
        job: &mut ScheduledJob,
        effects: &mut Effects,
    ) {
        self.drop_strand(id, effects);
        job.tally.lost_tasks += 1;
        let culprit = culprit(self.lane(id).role);
        let position = self.strikes.iter().position(|strikes| strikes.culprit == culprit).unwrap_or(self.strikes.len());
        if position == self.strikes.len() {
            self.strikes.push(Strikes { culprit, count: 0, workers: Vec::new() });
        }
        self.strikes[position].count += count;
        self.strikes[position].workers.extend(site);
        if self.has_given_up(culprit) {
            job.warn(format!("a task of {} failed too often, and was given up: {why}", culprit.method(&job.settings)));
            self.advance_rung(id, job);
        }
    }
}
