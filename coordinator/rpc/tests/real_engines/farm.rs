//! A scheduler and workers in one thread, on a clock so fast that even tiny problems are split and shared out.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use lockstep_netlist::{Node, Safety};
use lockstep_rpc::wire::{Inbox, Outbox, decode_report, encode_report};
use lockstep_scheduler::{Action, Entry, Event, Ledger, Outcome, Policy, Scheduler, Submission, WorkerId};
use lockstep_task::{Ending, JobId, Method, Model, Notice, Order, Report, Settings, StrandId, Task};
use lockstep_techniques::Runner;
use lockstep_testkit::{PausingLink, earliest_failures, small_problem};

/// A small random problem with up to 40 extra objectives, each of which holds or first fails after cycle 1.
pub fn problem(seed: u64) -> Safety {
    let (mut problem, rng) = (small_problem(seed), &mut Rng::with_seed(!seed));
    let (original_bads, size) = (problem.bads.len(), problem.aig.size());
    for _ in 0..40 {
        let bad = problem.aig.graph.all((0..3).map(|_| Node::new(rng.usize(1..size)).lit() ^ rng.bool()));
        problem.bads.push(bad);
    }
    let mut truth = earliest_failures(&problem).into_iter().enumerate();
    problem.bads.retain(|_| {
        truth.next().is_some_and(|(index, cycle)| index < original_bads || cycle.is_none_or(|cycle| cycle > 1))
    });
    problem
}

/// A random choice of engines. It always includes `pdr`, so that a small problem is always settled.
pub fn some_methods(rng: &mut Rng) -> Vec<Method> {
    Method::SELECTABLE.into_iter().filter(|&method| method == Method::Pdr || rng.bool()).collect()
}

/// A task that has run. The scheduler has yet to get its reports.
pub struct Turn {
    pub worker: WorkerId,
    pub task: Task,
    pub notices: Vec<Notice>,
    pub reports: Vec<Report>,
}

pub struct Farm {
    scheduler: Scheduler,
    now: Duration,
    links: Vec<(Outbox, Inbox)>,
    running: Vec<(WorkerId, Task, Vec<Notice>)>,
    /// The engine of each strand, with the number of tasks that it has run.
    engines: HashMap<StrandId, (Option<Runner>, u64)>,
    pub journal: Vec<Entry>,
    pub outcome: Option<Box<Outcome>>,
    /// Why a worker was dismissed.
    pub fault: Option<String>,
}

impl Farm {
    pub fn start(policy: Policy, model: &Arc<Model>, settings: &Settings, workers: u64, journal: Vec<Entry>) -> Farm {
        let mut ledger = Ledger::new(model.clone());
        journal.iter().for_each(|entry| assert_eq!(ledger.record(entry), Ok(true)));
        // The cache is so small that models and feeds are forgotten, and sent again.
        let links = (0..workers).map(|_| (Outbox::new(600, []), Inbox::default())).collect();
        let (now, running, engines, outcome, fault) = Default::default();
        let mut farm =
            Farm { scheduler: Scheduler::new(policy), now, links, running, engines, journal, outcome, fault };
        (0..workers).for_each(|worker| farm.send(Event::Joined { worker: WorkerId(worker), threads: 2 }));
        farm.send(Event::Submitted(Box::new(Submission {
            job: JobId(0),
            ledger,
            settings: settings.clone(),
            elapsed: now,
        })));
        farm
    }

    pub fn send(&mut self, event: Event) {
        for action in self.scheduler.handle(self.now, event) {
            match action {
                Action::Order(worker, order) => {
                    let (outbox, inbox) = &mut self.links[worker.0 as usize];
                    let messages = outbox.encode(&order, String::new());
                    let orders: Vec<_> =
                        messages.into_iter().filter_map(|message| inbox.decode(message).unwrap()).collect();
                    let [(order, _)] = orders.try_into().unwrap();
                    self.execute(worker, order);
                }
                Action::Record(_, entry) => self.journal.push(entry),
                Action::Finished(_, outcome) => self.outcome = Some(outcome),
                Action::Dismiss { fault, .. } => self.fault = Some(fault.expect("no lease runs out")),
            }
        }
    }

    fn execute(&mut self, worker: WorkerId, order: Order) {
        match order {
            Order::Start(task) => {
                self.engines.entry(task.strand).or_default();
                self.running.push((worker, task, Vec::new()));
            }
            Order::Notify(attempt, notice) => {
                self.running
                    .iter_mut()
                    .filter(|(_, task, _)| task.attempt == attempt)
                    .for_each(|task| task.2.push(notice.clone()));
            }
            Order::Cancel(strand) => drop(self.engines.remove(&strand)),
        }
    }

    /// Runs one of the started tasks for a few steps. Returns `None` if the job has ended or has no task.
    pub fn run(&mut self, rng: &mut Rng) -> Option<Turn> {
        if self.outcome.is_some() || self.running.is_empty() {
            return None;
        }
        self.now += Duration::from_millis(rng.u64(..40));
        let (worker, task, notices) = self.running.swap_remove(rng.usize(..self.running.len()));
        let mut reports = vec![Report::Ended(task.attempt, Ending::Paused)];
        if let Some((runner, runs)) = self.engines.get_mut(&task.strand) {
            *runs += 1;
            let link = PausingLink::new(2 + *runs * (1 + task.strand.0 % 8), notices.clone());
            let ending = runner.get_or_insert_with(|| Runner::new(&task)).run(&task, &link);
            let (facts, hints) = link.into_reports();
            reports = facts.into_iter().map(|fact| Report::Fact(task.attempt, fact)).collect();
            reports.extend(hints.into_iter().map(|hint| Report::Hint(task.attempt, hint)));
            reports.push(Report::Ended(task.attempt, ending));
        }
        let reports = reports.iter().map(|report| decode_report(encode_report(report)).unwrap()).collect();
        Some(Turn { worker, task, notices, reports })
    }
}
