//! The scheduler with scripted workers, and a clock of the test's own.

mod example;
mod faults;
mod race;
mod sharding;

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use lockstep_netlist::{Aig, Lit, Safety, Trace};
use lockstep_scheduler::{Action, Event, Ledger, Outcome, Policy, Scheduler, Submission, WorkerId};
use lockstep_task::{
    Checked, Claim, Conclusion, Derivation, Ending, Engine, Fact, Hint, Invariant, JobId, Lemma, Method, Model, Notice,
    ObjectiveId, Order, Part, ProofStep, Report, Round, Settings, Share, Task,
};

const JOB: JobId = JobId(7);
const LEASE: Duration = Duration::from_secs(10);
const CLUSTER: Policy = Policy::Cluster { lease: LEASE, epoch: 1 };

struct Farm {
    scheduler: Scheduler,
    now: Duration,
    running: Vec<(WorkerId, Task)>,
    orders: Vec<Order>,
    dismissed: Vec<(WorkerId, Option<String>)>,
    outcome: Option<Box<Outcome>>,
}

/// The test models have so many latches that their number of states does not bound the depth of BMC.
const LATCHES: usize = 32;

fn model(objectives: usize) -> Arc<Model> {
    with_latches(objectives, LATCHES)
}

fn stateless(objectives: usize) -> Arc<Model> {
    with_latches(objectives, 0)
}

/// Objective n fails whenever input n is 1.
fn with_latches(objectives: usize, latches: usize) -> Arc<Model> {
    let aig = Aig::new(objectives, vec![None; latches]);
    let bads: Vec<Lit> = aig.inputs().map(|input| input.lit()).collect();
    Arc::new(Model::of(&Safety { aig, bads, constraints: Vec::new() }))
}

impl Farm {
    fn empty(policy: Policy, workers: u64, threads: usize) -> Farm {
        let (now, running, orders, dismissed, outcome) = Default::default();
        let mut farm = Farm { scheduler: Scheduler::new(policy), now, running, orders, dismissed, outcome };
        (0..workers).for_each(|worker| farm.send(Event::Joined { worker: WorkerId(worker), threads }));
        farm
    }

    fn submit(&mut self, job: JobId, model: Arc<Model>, settings: Settings) {
        let submission = Submission { job, ledger: Ledger::new(model), settings, elapsed: Duration::ZERO };
        self.send(Event::Submitted(Box::new(submission)));
    }

    fn new(settings: Settings, workers: u64, threads: usize) -> Farm {
        Farm::empty(Policy::Embedded, workers, threads).reduced(model(2), settings)
    }

    /// Submits a job, and ends its first two reductions, so that every engine may start.
    fn reduced(mut self, model: Arc<Model>, settings: Settings) -> Farm {
        self.submit(JOB, model, settings);
        self.end(&self.task(|engine| engine == Engine::Reduce), Ending::Exhausted);
        while !self.running.iter().any(|(_, task)| matches!(task.engine, Engine::Strengthen(_))) {
            self.end(&self.running[0].1.clone(), Ending::Paused);
        }
        self.end(&self.task(|engine| matches!(engine, Engine::Strengthen(_))), Ending::Exhausted);
        self
    }

    fn send(&mut self, event: Event) {
        self.now += Duration::from_millis(1);
        for action in self.scheduler.handle(self.now, event) {
            match action {
                Action::Order(worker, order) => {
                    if let Order::Start(task) = &order {
                        self.running.push((worker, task.clone()));
                    }
                    self.orders.push(order);
                }
                Action::Finished(_, outcome) => self.outcome = Some(outcome),
                Action::Dismiss { worker, fault } => self.dismissed.push((worker, fault)),
                Action::Record(..) => {}
            }
        }
    }

    fn conclusion(&self) -> Option<&Conclusion> {
        self.outcome.as_ref().map(|outcome| &outcome.conclusion)
    }

    fn ledger(&self) -> &Ledger {
        self.scheduler.ledger(JOB).unwrap_or_else(|| &self.outcome.as_ref().unwrap().ledger)
    }

    fn worker_of(&self, task: &Task) -> WorkerId {
        self.running.iter().find(|(_, other)| other.attempt == task.attempt).map_or(WorkerId(0), |(worker, _)| *worker)
    }

    fn is_cancelled(&self, task: &Task) -> bool {
        self.orders.iter().any(|order| matches!(order, Order::Cancel(strand) if *strand == task.strand))
    }

    /// Ends the oldest running task as paused, and returns it. The clock advances by its budget divided by the number
    /// of running tasks, as if they had run side by side.
    fn run_one(&mut self) -> Task {
        let task = self.running[0].1.clone();
        self.now += task.budget / self.running.len() as u32;
        self.end(&task, Ending::Paused);
        task
    }

    /// Lets time pass, with a tick and a heartbeat from each of the `heard` workers every second.
    fn wait(&mut self, time: Duration, heard: &[u64]) {
        for _ in 0..time.as_secs() {
            self.now += Duration::from_secs(1);
            heard.iter().for_each(|&worker| self.send(Event::Heard(WorkerId(worker))));
            self.send(Event::Tick);
        }
    }

    fn task(&self, wanted: impl Fn(Engine) -> bool) -> Task {
        self.running.iter().map(|(_, task)| task).find(|task| wanted(task.engine)).unwrap().clone()
    }

    fn bmc(&self) -> Task {
        self.task(|engine| engine == Engine::Bmc)
    }

    fn pdr(&self) -> Task {
        self.task(|engine| matches!(engine, Engine::Pdr { .. }))
    }

    fn claim(&mut self, task: &Task, claim: Claim) {
        self.send(Event::Report(
            self.worker_of(task),
            Report::Fact(task.attempt, Fact { model: task.model.id(), claim }),
        ));
    }

    fn hint(&mut self, task: &Task, hint: Hint) {
        self.send(Event::Report(self.worker_of(task), Report::Hint(task.attempt, hint)));
    }

    fn end(&mut self, task: &Task, ending: Ending) {
        let worker = self.worker_of(task);
        self.running.retain(|(_, running)| running.attempt != task.attempt);
        self.send(Event::Report(worker, Report::Ended(task.attempt, ending)));
    }

    fn proved(&self) -> Vec<Option<Method>> {
        self.ledger().standings().iter().map(|standing| standing.proved_by).collect()
    }
}

fn farm() -> Farm {
    Farm::new(Settings::default(), 1, 8)
}

fn ids(objectives: &[usize]) -> Vec<ObjectiveId> {
    objectives.iter().copied().map(ObjectiveId::new).collect()
}

fn clean(objectives: &[usize], cycles: Range<u32>) -> Claim {
    Claim::Clean { objectives: ids(objectives), cycles }
}

fn proof(objectives: &[usize], depth: u32) -> Arc<Invariant> {
    Arc::new(Invariant { proves: ids(objectives), depth, ..Invariant::default() })
}

fn failure(objective: usize, cycle: usize) -> Claim {
    let mut inputs = vec![vec![false; 2]; cycle + 1];
    inputs[cycle][objective] = true;
    Claim::Trace(Trace { start: vec![false; LATCHES], inputs })
}
