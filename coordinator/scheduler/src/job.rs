//! The scheduler's state for one job: its ledger, and what its groups have in common.

use std::collections::BTreeSet;
use std::time::Duration;

use lockstep_task::{Conclusion, JobId, Method, ObjectiveId, Progress, Settings};

use crate::agenda::open_cycles_of;
use crate::ids::GroupId;
use crate::messages::Effects;
use crate::portfolio::{Tier, share_of_parts};
use crate::sharing::Pool;
use crate::timesheet::Timesheet;
use crate::{Action, Entry, Ledger, Submission};

const MAX_WARNINGS: usize = 16;

pub(crate) struct ScheduledJob {
    pub id: JobId,
    pub settings: Settings,
    pub ledger: Ledger,
    pub pool: Pool,
    /// How the job ends. It is set only once, and the job is finished after the current event has been handled.
    pub conclusion: Option<Conclusion>,
    pub groups: BTreeSet<GroupId>,
    /// For each objective, the main group and the helper that were last given it, indexed by `Tier`. Either may have
    /// been removed since.
    owners: Vec<[Option<GroupId>; 2]>,
    is_settled: Vec<bool>,
    unsettled: usize,
    /// How many of the job's main groups and how many of its helpers have a seat, indexed by `Tier`.
    pub seated: [usize; 2],
    /// How many of the job's groups have a seat or wait for one.
    pub active: usize,
    /// For each `Tier`, the thread time spent and the objectives settled while any of the job's helper groups had a
    /// seat.
    results_by_tier: [(Duration, usize); 2],
    /// Groups that were passed over because the job had all the threads that it may use.
    pub parked: Vec<GroupId>,
    started: Option<Duration>,
    /// The job's counters and warnings, and the time that it used before the coordinator restarted. `progress` fills in
    /// the other fields.
    pub tally: Progress,
    timesheet: Timesheet,
}

impl ScheduledJob {
    pub fn new(Submission { job, mut ledger, settings, elapsed }: Submission) -> ScheduledJob {
        let objectives = ledger.standings().len();
        ledger.take_changed();
        let mut job = ScheduledJob {
            id: job,
            settings,
            ledger,
            pool: Pool::default(),
            conclusion: None,
            groups: BTreeSet::new(),
            owners: vec![[None; 2]; objectives],
            is_settled: vec![false; objectives],
            unsettled: objectives,
            seated: [0; 2],
            active: 0,
            results_by_tier: Default::default(),
            parked: Vec::new(),
            started: None,
            tally: Progress { objectives, elapsed, ..Progress::default() },
            timesheet: Timesheet::default(),
        };
        job.settle(&job.objectives());
        job
    }

    /// The objectives that are not settled yet.
    pub fn objectives(&self) -> Vec<ObjectiveId> {
        (0..self.is_settled.len()).filter(|&index| !self.is_settled[index]).map(ObjectiveId::new).collect()
    }

    pub fn adopt(&mut self, group: GroupId, tier: Tier, objectives: &[ObjectiveId]) {
        self.groups.insert(group);
        objectives.iter().for_each(|id| self.owners[id.index()][tier as usize] = Some(group));
    }

    /// Enters a fact or a loan of lemmas in the ledger, has it stored if it is news, and concludes the job if it
    /// settles the last objective or shows a contradiction. Returns the groups whose agendas it may have changed.
    pub fn record(&mut self, entry: Entry, effects: &mut Effects) -> Result<Vec<GroupId>, &'static str> {
        let earliest = self.ledger.earliest_failure();
        if self.ledger.record(&entry)? {
            effects.actions.push(Action::Record(self.id, entry));
        }
        let mut changed = self.ledger.take_changed();
        if !self.settings.keep_going && self.ledger.earliest_failure() != earliest {
            changed = self.objectives();
        }
        self.settle(&changed);
        let mut groups: Vec<GroupId> = changed.iter().flat_map(|id| self.owners[id.index()]).flatten().collect();
        groups.sort_unstable();
        groups.dedup();
        Ok(groups)
    }

    fn settle(&mut self, changed: &[ObjectiveId]) {
        for &id in changed.iter().filter(|&&id| open_cycles_of(id, &self.ledger, &self.settings).is_none()) {
            self.unsettled -= usize::from(!std::mem::replace(&mut self.is_settled[id.index()], true));
        }
        if let Some(id) = self.ledger.contradiction() {
            self.conclude(Conclusion::Contradiction(id));
        } else if self.unsettled == 0 {
            self.conclude(Conclusion::Settled);
        }
    }

    pub fn conclude(&mut self, conclusion: Conclusion) {
        self.conclusion.get_or_insert(conclusion);
    }

    pub fn warn(&mut self, warning: String) {
        if self.tally.warnings.len() < MAX_WARNINGS && !self.tally.warnings.contains(&warning) {
            self.tally.warnings.push(warning);
        }
    }

    pub fn note_start(&mut self, method: Method, now: Duration) {
        self.started.get_or_insert(now);
        self.timesheet.start(method, now);
        self.tally.running += 1;
        self.tally.tasks += 1;
        if let Err(place) = self.tally.engines.binary_search(&method) {
            self.tally.engines.insert(place, method);
        }
    }

    pub fn note_end(&mut self, method: Method, now: Duration) {
        self.timesheet.end(method, now);
        self.tally.running = self.tally.running.saturating_sub(1);
    }

    pub fn unsettled(&self) -> usize {
        self.unsettled
    }

    pub fn credit(&mut self, tier: Tier, spent: Duration, decided: usize) {
        if self.seated[Tier::Part as usize] > 0 {
            let total = &mut self.results_by_tier[tier as usize];
            *total = (total.0 + spent, total.1 + decided);
        }
    }

    fn elapsed(&self, now: Duration) -> Duration {
        self.tally.elapsed + self.started.map_or(Duration::ZERO, |started| now.saturating_sub(started))
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.started?.checked_add(self.settings.timeout?.saturating_sub(self.tally.elapsed))
    }

    pub fn is_at_its_limit(&self) -> bool {
        self.settings.threads.is_some_and(|limit| self.tally.running >= limit)
    }

    /// How much a second of thread time adds to the turn of one of the job's groups of this tier. The price rises with
    /// the number of such groups that have a seat, and falls with the job's priority and with the tier's share of the
    /// job's time, so that jobs get time by their priorities however many groups they have.
    pub fn price(&self, tier: Tier) -> f64 {
        let [whole, part] = self.results_by_tier.map(|(spent, decided)| decided as f64 / spent.as_secs_f64().max(1.0));
        let parts = share_of_parts(&self.settings, self.results_by_tier[Tier::Whole as usize].0, part > whole);
        let share = match (tier, self.seated) {
            (Tier::Whole, [_, 0]) | (Tier::Part, [0, _]) => 1.0,
            (Tier::Whole, _) => 1.0 - parts,
            (Tier::Part, _) => parts,
        };
        self.seated[tier as usize].max(1) as f64 / share / 2f64.powi(self.settings.priority)
    }

    /// The job's progress, without the size of its models, which only the groups know. It lists only the engines that
    /// have started a task since the last call.
    pub fn progress(&mut self, now: Duration) -> Progress {
        let standings = self.ledger.standings().iter();
        let open = standings.clone().filter(|standing| standing.proved_by.is_none() && standing.failure.is_none());
        let failed = standings.clone().filter(|standing| standing.failure.is_some()).count();
        Progress {
            proved: standings.len() - failed - open.clone().count(),
            failed,
            clean: open.map(|standing| standing.clean).min().unwrap_or(0),
            engines: std::mem::take(&mut self.tally.engines),
            engine_times: self.timesheet.totals(now),
            elapsed: self.elapsed(now),
            ..self.tally.clone()
        }
    }
}
