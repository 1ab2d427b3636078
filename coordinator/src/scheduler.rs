//! Shares the workers' threads among the roles of the race, and passes on what each of them finds.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use lockstep_task::{
    AttemptId, Claim, Ending, Fact, Model, ModelId, Notice, ObjectiveId, Order, Report, StrandId, Task,
};

use crate::agenda::Agenda;
use crate::portfolio::{self, Ladder, Role, SWEPT};
use crate::{Ledger, Method, Settings};

/// A lane that has worked longer than this keeps its model, unless the newest is smaller by a tenth.
const CHEAP_TO_RESTART: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct WorkerId(pub u32);

#[derive(Debug)]
pub enum Event {
    Joined { worker: WorkerId, threads: usize },
    Report(Report),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Conclusion {
    /// All that the settings ask for is known.
    Settled,
    /// No engine has anything left to try.
    Exhausted,
    /// The objective has both a trace and a proof or bound that rules it out. The ledger keeps both.
    Contradiction(ObjectiveId),
    Broken(String),
}

/// One role's place in the race.
struct Lane {
    role: Role,
    /// The latest model on a reducer's ladder, once it has one.
    own_model: Option<ModelId>,
    strand: Option<Strand>,
    attempt: Option<Attempt>,
    spent: Duration,
    /// Time spent over weight. The lane with the least goes next.
    turn: Duration,
    /// The inputs on which its engine ran out of things to try.
    exhausted_on: Option<Situation>,
}

#[derive(Clone, Copy)]
struct Strand {
    id: StrandId,
    worker: WorkerId,
    model: ModelId,
    spent: Duration,
}

struct Attempt {
    id: AttemptId,
    started: Duration,
    situation: Situation,
    /// What it has been told so far.
    objectives: Vec<ObjectiveId>,
    invariants: usize,
    limit: u32,
}

/// What, by changing, can give an exhausted role more to do.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Situation {
    model: ModelId,
    objectives: usize,
    clean: u32,
}

pub struct Scheduler {
    settings: Settings,
    ledger: Ledger,
    /// The smallest model that a reducer has finished, which the other engines work on.
    current: ModelId,
    lanes: Vec<Lane>,
    idle_threads: BTreeMap<WorkerId, usize>,
    threads: usize,
    serial: u64,
    conclusion: Option<Conclusion>,
    orders: Vec<(WorkerId, Order)>,
}

impl Lane {
    fn new(role: Role) -> Lane {
        Lane {
            role,
            own_model: None,
            strand: None,
            attempt: None,
            spent: Duration::ZERO,
            turn: role.handicap(),
            exhausted_on: None,
        }
    }
}

impl Scheduler {
    pub fn new(model: Arc<Model>, settings: Settings) -> Scheduler {
        Scheduler {
            lanes: portfolio::standard_roles(&settings).into_iter().map(Lane::new).collect(),
            current: model.id(),
            ledger: Ledger::new(model),
            settings,
            idle_threads: BTreeMap::new(),
            threads: 0,
            serial: 0,
            conclusion: None,
            orders: Vec::new(),
        }
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    pub fn conclusion(&self) -> Option<&Conclusion> {
        self.conclusion.as_ref()
    }

    /// The smallest model so far.
    pub fn current_model(&self) -> &Model {
        self.ledger.model(self.current)
    }

    pub fn running(&self) -> impl Iterator<Item = Method> {
        self.lanes.iter().filter(|lane| lane.attempt.is_some()).map(|lane| lane.role.method(&self.settings))
    }

    /// `now` counts from any fixed moment. Orders must reach each worker in the order given.
    pub fn handle(&mut self, now: Duration, event: Event) -> Vec<(WorkerId, Order)> {
        if self.conclusion.is_some() {
            return Vec::new();
        }
        match event {
            Event::Joined { worker, threads } => {
                *self.idle_threads.entry(worker).or_default() += threads;
                self.threads += threads;
                let spare = portfolio::spare_roles(&self.settings).take(self.threads.saturating_sub(self.lanes.len()));
                self.lanes.extend(spare.map(Lane::new));
            }
            Event::Report(Report::Fact(attempt, fact)) => {
                if let Some(lane) = self.lane_of(attempt) {
                    self.learn(lane, fact);
                }
            }
            Event::Report(Report::Ended(attempt, ending)) => {
                if let Some(lane) = self.lane_of(attempt) {
                    self.end_attempt(lane, ending, now);
                }
            }
        }
        self.conclusion = self.conclusion.take().or(self.ledger.contradiction().map(Conclusion::Contradiction));
        if self.conclusion.is_none() {
            self.advance(now);
        }
        if self.conclusion.is_some() {
            (0..self.lanes.len()).for_each(|lane| self.drop_strand(lane));
        }
        std::mem::take(&mut self.orders)
    }

    fn lane_of(&self, attempt: AttemptId) -> Option<usize> {
        self.lanes.iter().position(|lane| lane.attempt.as_ref().is_some_and(|running| running.id == attempt))
    }

    fn learn(&mut self, lane: usize, fact: Fact) {
        if let Claim::Derived(derivation) = &fact.claim {
            self.lanes[lane].own_model = Some(derivation.model.id());
        }
        if let Err(why) = self.ledger.record(fact, self.lanes[lane].role.method(&self.settings)) {
            self.conclusion = Some(Conclusion::Broken(why));
        }
    }

    fn end_attempt(&mut self, index: usize, ending: Ending, now: Duration) {
        let lane = &mut self.lanes[index];
        let (Some(attempt), Some(strand)) = (lane.attempt.take(), &mut lane.strand) else { return };
        let elapsed = now.saturating_sub(attempt.started);
        lane.turn += elapsed / lane.role.weight(lane.spent);
        lane.spent += elapsed;
        strand.spent += elapsed;
        *self.idle_threads.entry(strand.worker).or_default() += 1;
        match (ending, &mut lane.role) {
            (Ending::Crashed(why), role) => {
                self.conclusion = Some(Conclusion::Broken(format!("{} crashed: {why}", role.method(&self.settings))));
            }
            (Ending::Paused, Role::DeepBmc { doublings }) => *doublings += 1,
            (Ending::Paused, _) => return,
            (Ending::Exhausted, Role::Reducer { ladder, rung }) => {
                *rung += 1;
                let (forks, finished) =
                    ((*ladder, *rung) == (Ladder::Plain, SWEPT), *lane.own_model.get_or_insert(strand.model));
                if self.size(finished) <= self.size(self.current) {
                    self.current = finished;
                }
                for lane in self.lanes.iter_mut().filter(|lane| forks && matches!(lane.role, Role::Reducer { .. })) {
                    lane.own_model = Some(finished);
                }
            }
            (Ending::Exhausted, _) => lane.exhausted_on = Some(attempt.situation),
        }
        self.drop_strand(index);
    }

    /// Latches weigh more than gates, since they make the state space.
    fn size(&self, model: ModelId) -> usize {
        let aig = self.ledger.model(model).aig();
        aig.size() + 7 * aig.latches().len()
    }

    fn drop_strand(&mut self, lane: usize) {
        self.orders.extend(self.lanes[lane].strand.take().map(|strand| (strand.worker, Order::Cancel(strand.id))));
    }

    fn advance(&mut self, now: Duration) {
        let agenda = Agenda::new(self.ledger.standings(), &self.settings);
        if agenda.unsettled.is_empty() {
            self.conclusion = Some(Conclusion::Settled);
            return;
        }
        (0..self.lanes.len()).for_each(|lane| self.inform(lane, &agenda));
        while let Some((&spare, _)) = self.idle_threads.iter().find(|&(_, &idle)| idle > 0) {
            let ready = (0..self.lanes.len()).filter(|&lane| self.is_ready(&self.lanes[lane], &agenda));
            let Some(lane) = ready.min_by_key(|&lane| self.lanes[lane].turn) else { break };
            self.start(lane, spare, &agenda, now);
        }
        if self.threads > 0 && self.running().next().is_none() {
            self.conclusion = Some(Conclusion::Exhausted);
        }
    }

    /// Tells a running task what has changed.
    fn inform(&mut self, lane: usize, agenda: &Agenda) {
        let Lane { role, strand: Some(strand), attempt: Some(attempt), .. } = &mut self.lanes[lane] else { return };
        let invariants = &self.ledger.invariants(strand.model)[attempt.invariants..];
        attempt.invariants += invariants.len();
        let mut notices: Vec<Notice> = invariants.iter().cloned().map(Notice::Invariant).collect();
        let wanted = agenda.objectives(*role);
        if wanted.len() != attempt.objectives.len() {
            notices.push(Notice::Retire(
                attempt.objectives.extract_if(.., |id| wanted.binary_search(id).is_err()).collect(),
            ));
        }
        if agenda.cycles.end < attempt.limit {
            attempt.limit = agenda.cycles.end;
            notices.push(Notice::Limit(attempt.limit));
        }
        self.orders.extend(notices.into_iter().map(|notice| (strand.worker, Order::Notify(attempt.id, notice))));
    }

    fn situation(&self, role: Role, agenda: &Agenda) -> Situation {
        let is_deep = matches!(role, Role::DeepBmc { .. });
        Situation {
            model: self.current,
            objectives: if is_deep || role == Role::Induction { agenda.objectives(role).len() } else { 0 },
            clean: if is_deep { agenda.cycles.start } else { 0 },
        }
    }

    fn is_ready(&self, lane: &Lane, agenda: &Agenda) -> bool {
        let is_reduced = self.lanes[0].role.has_reduced(self.lanes[0].spent);
        let has_work = match lane.role {
            Role::Reducer { ladder: Ladder::Plain, .. } | Role::Simulate => true,
            Role::Reducer { .. } => lane.own_model.is_some(),
            Role::Bmc | Role::DeepBmc { .. } => {
                let is_chosen = self.settings.methods.contains(&lane.role.method(&self.settings));
                is_reduced && !agenda.cycles.is_empty() && (is_chosen || agenda.has_failure)
            }
            Role::Induction | Role::Pdr { .. } => is_reduced,
        };
        has_work
            && lane.attempt.is_none()
            && lane.role.engine(&self.settings).is_some()
            && !agenda.objectives(lane.role).is_empty()
            && lane.exhausted_on != Some(self.situation(lane.role, agenda))
    }

    fn start(&mut self, index: usize, spare: WorkerId, agenda: &Agenda, now: Duration) {
        let own_model = self.lanes[index].own_model;
        let model = own_model.unwrap_or(self.current);
        let is_stale = |strand: Strand| {
            let gains = strand.spent < CHEAP_TO_RESTART || 10 * self.size(model) < 9 * self.size(strand.model);
            (own_model.is_none() && strand.model != model && gains) || self.idle_threads[&strand.worker] == 0
        };
        if self.lanes[index].strand.is_some_and(is_stale) {
            self.drop_strand(index);
        }
        self.serial += 1;
        let situation = self.situation(self.lanes[index].role, agenda);
        let lane = &mut self.lanes[index];
        let Some(engine) = lane.role.engine(&self.settings) else { return };
        let fresh = Strand { id: StrandId(self.serial), worker: spare, model, spent: Duration::ZERO };
        let strand = *lane.strand.get_or_insert(fresh);
        let mut cycles = agenda.cycles.clone();
        if let Role::DeepBmc { .. } = lane.role {
            cycles.end = cycles.end.min(cycles.start.saturating_add((cycles.start / 2).max(8)));
        }
        let task = Task {
            attempt: AttemptId(self.serial),
            strand: strand.id,
            model: self.ledger.model(strand.model).clone(),
            objectives: agenda.objectives(lane.role).to_vec(),
            invariants: self.ledger.invariants(strand.model).to_vec(),
            engine,
            cycles,
            seed: self.settings.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(index as u64),
            budget: lane.role.budget(lane.spent),
        };
        lane.attempt = Some(Attempt {
            id: task.attempt,
            started: now,
            situation: Situation { model: strand.model, ..situation },
            objectives: task.objectives.clone(),
            invariants: task.invariants.len(),
            limit: task.cycles.end,
        });
        self.idle_threads.entry(strand.worker).and_modify(|idle| *idle -= 1);
        self.orders.push((strand.worker, Order::Start(task)));
    }
}
