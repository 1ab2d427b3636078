//! Makes a lane's next task, and tells running tasks what has changed.

use std::time::Duration;

use lockstep_task::{AttemptId, Engine, Feed, FeedId, Method, ModelId, Notice, Order, Settings, StrandId, Task};

use super::lane::{Attempt, Situation, Strand};
use super::{FarmState, Group, LaneId};
use crate::job::ScheduledJob;
use crate::messages::Effects;
use crate::portfolio::Role;
use crate::sharing::Channel;
use crate::tuning::bmc::{DEPTH_PER_DEEP_INTERVAL_CYCLE, NARROWEST_DEEP_INTERVAL};
use crate::tuning::lanes::{CHEAP_TO_RESTART, RESTART_BELOW_PERCENT};
use crate::tuning::splitting::{FEWEST_PARTS, MOST_PARTS, PARTS_PER_SPARE_THREAD};
use crate::{Entry, WorkerId};

impl Group {
    /// Makes a lane's next task. The lane must be ready, and the agenda up to date, since an engine that has dropped an
    /// objective must not be given it again.
    pub fn start(
        &mut self,
        id: LaneId,
        worker: WorkerId,
        FarmState { now, spare_threads, least_budget }: FarmState,
        job: &mut ScheduledJob,
        effects: &mut Effects,
    ) -> Task {
        assert!(!self.is_stale, "a task is made from a fresh agenda");
        let (role, payer) = (self.lane(id).role, self.lane(self.payer(id)));
        let engine = match (role, payer.role.engine(&job.settings)) {
            (Role::Assistant(_), Some(Engine::Strengthen(parameters))) => Engine::Assist(parameters),
            (Role::Assistant(_), Some(Engine::Datapath { .. })) => Engine::Conquer,
            (Role::Partition, _) => Engine::Partition {
                parts: (PARTS_PER_SPARE_THREAD * spare_threads).clamp(FEWEST_PARTS, MOST_PARTS) as u32,
            },
            (_, engine) => engine.expect("a lane that is ready has an engine"),
        };
        let mut cycles = if role == Role::Bmc { self.next_interval(id, job) } else { self.agenda.cycles.clone() };
        match role {
            Role::DeepBmc { .. } => {
                let width = (cycles.start / DEPTH_PER_DEEP_INTERVAL_CYCLE).max(NARROWEST_DEEP_INTERVAL);
                cycles.end = cycles.end.min(cycles.start.saturating_add(width));
            }
            Role::Induction { first_depth } => cycles.start = first_depth,
            _ => {}
        }
        let strand = self.strand_on(id, worker, now, job, effects);
        if let (Role::Assistant(leader), None) = (role, &self.lane(id).share) {
            self.lanes[id.0].share = self.next_share(leader);
        }

        let variant = id.0 as u64 + (u64::from(self.strikes_against(role)) << 32);
        let (feed, situation) = (self.feed(strand.model, now, job, effects), self.situation(role));
        let lane = &mut self.lanes[id.0];
        let task = Task {
            job: job.id,
            attempt: AttemptId(effects.next_serial()),
            strand: strand.id,
            model: job.ledger.model(strand.model).clone(),
            objectives: self.agenda.of(role).open.to_vec(),
            feed,
            engine,
            cycles,
            share: lane.share.clone(),
            seed: job.settings.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(variant),
            budget: role.budget(lane.spent).max(least_budget).max(std::mem::take(&mut lane.least_budget)),
            memory: job.settings.memory,
        };
        lane.interval = if role == Role::Bmc { task.cycles.clone() } else { 0..0 };
        lane.attempt = Some(Attempt {
            id: task.attempt,
            started: now,
            situation: Situation { model: strand.model, ..situation },
            retired: self.agenda.of(role).retired.len(),
            batches: task.feed.invariants.len(),
            answers: 0,
            limit: task.cycles.end,
        });
        job.note_start(role.method(&job.settings), now);
        task
    }

    pub fn method(&self, id: LaneId, settings: &Settings) -> Method {
        self.lane(id).role.method(settings)
    }

    /// Returns the lane's strand. It starts a new one if the lane has none, if the lane must move to another worker, or
    /// if the group has a new current model that is worth restarting the engine for.
    fn strand_on(
        &mut self,
        id: LaneId,
        worker: WorkerId,
        now: Duration,
        job: &ScheduledJob,
        effects: &mut Effects,
    ) -> Strand {
        let payer = self.payer(id);
        let leader_model = self.lane(payer).strand.filter(|_| payer != id).map(|strand| strand.model);
        let fixed = leader_model.or(self.lane(id).reduced_model);
        let model = fixed.unwrap_or(self.current);
        let is_stale = |strand: Strand| {
            let shrinks = || 100 * job.ledger.size(model) < RESTART_BELOW_PERCENT * job.ledger.size(strand.model);
            let gains = fixed.is_none() && strand.model != model && (strand.spent < CHEAP_TO_RESTART || shrinks());
            gains || strand.worker != worker
        };
        if self.lane(id).strand.is_some_and(is_stale) {
            let share = self.lanes[id.0].share.take();
            self.drop_strand(id, effects);
            self.lanes[id.0].share = share;
        }
        let fresh = || {
            let id = StrandId(effects.next_serial());
            Strand { id, worker, model, born: now, spent: Duration::ZERO, last_ran: now }
        };
        *self.lanes[id.0].strand.get_or_insert_with(fresh)
    }

    fn feed(&mut self, model: ModelId, now: Duration, job: &mut ScheduledJob, effects: &mut Effects) -> Feed {
        if !job.settings.share {
            return Feed::default();
        }
        if !self.channels.contains_key(&model) {
            let lanes = &self.lanes;
            self.channels
                .retain(|&id, _| lanes.iter().any(|lane| lane.strand.is_some_and(|strand| strand.model == id)));
        }
        let new = || Channel::new(FeedId(effects.next_serial()), model, &job.ledger);
        let channel = self.channels.entry(model).or_insert_with(new);
        let from = channel.fill(now, self.id, &self.agenda.unsettled.retired, &job.ledger, &mut job.pool);
        if !from.is_empty() {
            job.record(Entry::Borrowed { model, from }, effects).expect("the pool lends from known models");
        }
        channel.feed.clone()
    }

    pub fn inform(&mut self, now: Duration, job: &mut ScheduledJob, effects: &mut Effects) {
        for id in self.lane_ids() {
            let Some(strand) = self.lane(id).strand.filter(|_| self.lane(id).attempt.is_some()) else { continue };
            let feed = self.feed(strand.model, now, job, effects);
            let lane = &mut self.lanes[id.0];
            let Some(attempt) = &mut lane.attempt else { continue };
            let mut notices = Vec::new();
            if std::mem::replace(&mut attempt.batches, feed.invariants.len()) < feed.invariants.len() {
                notices.push(Notice::Feed(feed));
            }
            if let Some(offer) = &lane.offer {
                notices.extend(offer.answers.iter().skip(attempt.answers).cloned().map(Notice::Checked));
                attempt.answers = offer.answers.len();
            }
            let retired = &self.agenda.of(lane.role).retired;
            let mut gone = retired[std::mem::replace(&mut attempt.retired, retired.len())..].to_vec();
            gone.sort_unstable();
            notices.extend((!gone.is_empty()).then_some(Notice::Retire(gone)));
            if self.agenda.cycles.end < attempt.limit {
                attempt.limit = self.agenda.cycles.end;
                notices.push(Notice::Limit(attempt.limit));
            }
            notices.into_iter().for_each(|notice| effects.order(strand.worker, Order::Notify(attempt.id, notice)));
        }
    }
}
