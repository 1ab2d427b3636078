//! Takes the events, and keeps the jobs, their groups and the workers in step with them.

mod dispatch;
mod groups;
mod pace;
mod queue;
mod seats;
mod workers;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use groups::Place;
use lockstep_netlist::{Aig, Trace};
use lockstep_task::{AttemptId, Claim, Conclusion, Ending, Fact, JobId, Progress, Report};
use pace::Pace;
use queue::Queue;
use rustc_hash::FxHashMap;
use seats::Seats;
use workers::{Lease, Worker};

use crate::group::{Group, Plan};
use crate::ids::GroupId;
use crate::job::ScheduledJob;
use crate::messages::Effects;
use crate::portfolio::Tier;
use crate::{Action, Event, Ledger, Outcome, Submission, WorkerId};

#[derive(Clone, Copy, Debug)]
pub enum Policy {
    /// The workers are threads of this process. They are never lost, and a crash is an internal error.
    Embedded,
    /// A worker that is silent for `lease` is dismissed, and a task that crashes is tried again. `epoch` differs after
    /// each restart of the coordinator and is part of every attempt's id, so that a report from before a restart is
    /// never mistaken for one on a new attempt.
    Cluster { lease: Duration, epoch: u16 },
}

pub struct Scheduler {
    policy: Policy,
    now: Duration,
    last_tick: Duration,
    jobs: BTreeMap<JobId, ScheduledJob>,
    /// The deadlines of the jobs that have started and have a timeout.
    deadlines: BTreeSet<(Duration, JobId)>,
    groups: FxHashMap<GroupId, (Group, Place)>,
    seats: Seats,
    queue: Queue,
    pace: Pace,
    /// The seated groups that may have nothing left to do.
    maybe_idle: BTreeSet<GroupId>,
    /// The jobs that may have ended.
    maybe_finished: BTreeSet<JobId>,
    workers: BTreeMap<WorkerId, Worker>,
    /// The workers that have a free thread and are not draining.
    idle: BTreeSet<WorkerId>,
    /// The number of threads on all the workers that take tasks.
    threads: usize,
    /// Every attempt that has not ended, cancelled ones too.
    leases: BTreeMap<AttemptId, Lease>,
    effects: Effects,
}

/// Whether replaying a counterexample on the job's original model would take too long. A trace of a small reduced model
/// can stand for a huge one of the original, and every job waits while the scheduler replays it.
fn is_too_long(trace: &Trace, root: &Aig) -> bool {
    let times = |count: usize| trace.inputs.len() as u64 * count as u64;
    times(root.size()) > 1 << 34 || times(root.inputs().len()) > 1 << 30
}

impl Scheduler {
    pub fn new(policy: Policy) -> Scheduler {
        let epoch = if let Policy::Cluster { epoch, .. } = policy { epoch } else { 0 };
        Scheduler {
            policy,
            now: Duration::ZERO,
            last_tick: Duration::ZERO,
            jobs: BTreeMap::new(),
            deadlines: BTreeSet::new(),
            groups: FxHashMap::default(),
            seats: Seats::default(),
            queue: Queue::default(),
            pace: Pace::default(),
            maybe_idle: BTreeSet::new(),
            maybe_finished: BTreeSet::new(),
            workers: BTreeMap::new(),
            idle: BTreeSet::new(),
            threads: 0,
            leases: BTreeMap::new(),
            effects: Effects { actions: Vec::new(), serial: u64::from(epoch) << 48 },
        }
    }

    /// Returns the job's ledger, or `None` once the job has finished.
    pub fn ledger(&self, job: JobId) -> Option<&Ledger> {
        self.jobs.get(&job).map(|job| &job.ledger)
    }

    pub fn progress(&mut self, job: JobId) -> Option<Progress> {
        let job = self.jobs.get_mut(&job)?;
        let mut progress = job.progress(self.now);
        let (mut wholes, mut methods) = (BTreeSet::new(), BTreeSet::from_iter(progress.engines));
        for (group, _) in job.groups.iter().map(|id| &self.groups[id]) {
            wholes.extend((group.tier() == Tier::Whole).then_some(group.current));
            methods.extend(group.running().map(|role| role.method(&job.settings)));
        }
        for aig in wholes.into_iter().map(|model| job.ledger.model(model).aig()) {
            progress.latches += aig.latches().len();
            progress.gates += aig.gate_fanins().len();
        }
        Some(Progress { engines: methods.into_iter().collect(), ..progress })
    }

    /// Returns the number of threads that take tasks, and the number of attempts that have not ended, cancelled ones
    /// too.
    pub fn load(&self) -> (usize, usize) {
        (self.threads, self.leases.len())
    }

    /// Takes one event, and returns what the caller must do. `now` counts from any fixed moment, and never goes back.
    pub fn handle(&mut self, now: Duration, event: Event) -> Vec<Action> {
        self.now = now;
        let mut freed = None;
        match event {
            Event::Submitted(submission) => self.submit(*submission),
            Event::Cancelled(job) => self.conclude(job, Conclusion::Cancelled),
            Event::TimedOut(job) => self.conclude(job, Conclusion::TimedOut),
            Event::Joined { worker, threads } => self.join(worker, threads),
            Event::Draining(worker) => self.drain(worker),
            Event::Left(worker) => self.remove_worker(worker),
            Event::Heard(worker) => self.renew(worker),
            Event::Report(worker, report) => {
                self.renew(worker);
                self.take_report(worker, report);
                freed = Some(worker);
            }
            Event::Evicted(worker, strand) => self.note_eviction(worker, strand),
            Event::Tick => self.tick(),
        }
        loop {
            self.finish_jobs();
            self.admit();
            self.dispatch(freed);
            if self.maybe_idle.is_empty() && self.maybe_finished.is_empty() {
                return std::mem::take(&mut self.effects.actions);
            }
            self.rest_idle_groups();
        }
    }

    fn submit(&mut self, submission: Submission) {
        let id = submission.job;
        if self.jobs.contains_key(&id) {
            return;
        }
        let job = ScheduledJob::new(submission);
        let objectives = job.objectives();
        let plan = Plan { model: job.ledger.smallest_model(&objectives), objectives, whole: None, reduces: true };
        self.jobs.insert(id, job);
        self.add_group(id, plan);
        self.maybe_finished.insert(id);
    }

    fn conclude(&mut self, id: JobId, conclusion: Conclusion) {
        self.jobs.entry(id).and_modify(|job| job.conclude(conclusion));
        self.maybe_finished.insert(id);
    }

    fn finish_jobs(&mut self) {
        while let Some(id) = self.maybe_finished.pop_first() {
            let Some(job) = self.jobs.get(&id) else { continue };
            let Some(conclusion) = job.conclusion.clone().or((job.active == 0).then_some(Conclusion::Exhausted)) else {
                continue;
            };
            job.deadline().inspect(|&deadline| _ = self.deadlines.remove(&(deadline, id)));
            let (groups, progress) = (job.groups.clone(), self.progress(id).unwrap_or_default());
            groups.into_iter().for_each(|group| self.remove_group(group));
            if let Some(ScheduledJob { ledger, .. }) = self.jobs.remove(&id) {
                let progress = Progress { running: 0, ..progress };
                self.effects.actions.push(Action::Finished(id, Box::new(Outcome { conclusion, ledger, progress })));
            }
        }
    }

    fn take_report(&mut self, worker: WorkerId, report: Report) {
        let attempt = report.attempt();
        let Some(&lease) = self.leases.get(&attempt).filter(|lease| lease.worker == worker) else { return };
        if let Report::Ended(..) = report {
            self.end_lease(attempt);
        }
        let group = self.groups.get_mut(&lease.group).filter(|(group, _)| group.is_current(lease.lane, attempt));
        if let Some(((group, _), job)) = group.zip(self.jobs.get_mut(&lease.job)) {
            match (report, self.policy) {
                (Report::Fact(_, Fact { claim: Claim::Trace(trace), .. }), Policy::Cluster { .. })
                    if is_too_long(&trace, job.ledger.root().aig()) =>
                {
                    self.end_attempt(
                        lease,
                        Ending::Crashed("its trace is too long for a coordinator to replay".into()),
                    );
                }
                (Report::Fact(_, fact), _) => match group.learn(lease.lane, fact, job, &mut self.effects) {
                    Ok(touched) => self.touch(lease.job, touched),
                    // The task's earlier facts looked right, but cannot be trusted after this one, so the job ends.
                    Err(fault) => {
                        self.conclude(lease.job, Conclusion::Broken(fault.clone()));
                        self.dismiss(worker, Some(fault));
                    }
                },
                (Report::Hint(_, hint), _) => {
                    group.refresh(self.now, job);
                    if let Some(split) = group.take_hint(lease.lane, hint, job, &mut self.effects) {
                        self.split(lease.group, split);
                    }
                }
                (Report::Ended(_, Ending::Crashed(why)), Policy::Embedded) => {
                    self.conclude(lease.job, Conclusion::Broken(format!("{} crashed: {why}", lease.engine.name())));
                }
                (Report::Ended(_, ending), _) => self.end_attempt(lease, ending),
            }
        }
        self.review(lease.group);
    }

    fn tick(&mut self) {
        while let Some(&(_, job)) = self.deadlines.first().filter(|&&(deadline, _)| deadline <= self.now) {
            self.deadlines.pop_first();
            self.conclude(job, Conclusion::TimedOut);
        }
        self.expire_leases();
        self.last_tick = self.now;
        self.make_room();
        // Invariants and agenda updates that were held back for batching may be due, so review the running groups.
        for id in BTreeSet::from_iter(self.leases.values().map(|lease| lease.group)) {
            if let Some((group, _)) = self.groups.get_mut(&id) {
                group.drop_unused_spares(self.now, &mut self.effects);
            }
            self.review(id);
        }
    }
}
