//! The scheduler in a seeded simulation, with workers that die, freeze, drain, repeat themselves and crash, and with
//! restarts that lose what was not yet stored.
//!
//! An objective that fails does so in only one or two cycles, and induction reports a valid step for it all the same.
//! So if a single cycle of a base case went unchecked, the job would end with a false proof.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use lockstep_netlist::{Aig, Lit, Safety, Trace};
use lockstep_scheduler::{Action, Entry, Event, Ledger, Outcome, Policy, Scheduler, Submission, WorkerId};
use lockstep_task::{
    Claim, Conclusion, Ending, Engine, Fact, Hint, Invariant, JobId, Method, Model, Notice, ObjectiveId, Order, Part,
    Report, Settings, StrandId, Task,
};

const STEP: Duration = Duration::from_millis(20);
const LEASE: Duration = Duration::from_millis(500);
const CYCLES: u32 = 60;

struct SimulatedJob {
    model: Arc<Model>,
    settings: Settings,
    /// For each objective, the cycles in which it fails, and the depth from which its induction step holds.
    truth: Vec<(Vec<u32>, u32)>,
    /// Every pair of an objective and a cycle that a worker has reported clean.
    cleared: HashSet<(ObjectiveId, u32)>,
    journal: Vec<Entry>,
    has_ended: bool,
}

impl SimulatedJob {
    /// Latch t is 1 in cycle t alone, and an objective fails if its input is 1 in one of its cycles.
    fn random(rng: &mut Rng) -> SimulatedJob {
        let count = rng.usize(1..12);
        let mut aig = Aig::new(count, (0..CYCLES).map(|cycle| Some(cycle == 0)));
        let clock: Vec<Lit> = aig.latches().iter().map(|latch| latch.node.lit()).collect();
        clock
            .iter()
            .zip([Lit::FALSE].iter().chain(&clock))
            .for_each(|(latch, &before)| aig.set_next(latch.node(), before));
        let rarity = rng.u8(2..20);
        let mut objective = || {
            let failures = if rng.u8(..rarity) == 0 { rng.usize(1..=2) } else { 0 };
            let cycles: BTreeSet<u32> = (0..failures).map(|_| rng.u32(..CYCLES)).collect();
            let depth = cycles.first().map_or(rng.u32(..CYCLES), |first| first + 1 + rng.u32(..3));
            (Vec::from_iter(cycles), depth)
        };
        let truth: Vec<(Vec<u32>, u32)> = (0..count).map(|_| objective()).collect();
        let bads = truth.iter().zip(aig.inputs()).map(|((cycles, _), input)| {
            let now = aig.graph.any(cycles.iter().map(|&cycle| clock[cycle as usize]));
            aig.graph.and(now, input.lit())
        });
        let bads = bads.collect();
        let settings = Settings {
            methods: vec![Method::Bmc, Method::Induction],
            shortest: rng.bool(),
            keep_going: rng.bool(),
            priority: rng.i32(-2..=2),
            threads: (rng.u8(..4) == 0).then(|| rng.usize(1..4)),
            ..Settings::default()
        };
        let model = Arc::new(Model::of(&Safety { aig, bads, constraints: Vec::new() }));
        SimulatedJob { model, settings, truth, cleared: HashSet::new(), journal: Vec::new(), has_ended: false }
    }

    /// What an honest engine reports in one step of time, and whether it has then done all that it can.
    fn work(&self, task: &mut Task, rng: &mut Rng) -> (Option<Claim>, bool) {
        let cycle = task.cycles.start;
        match task.engine {
            Engine::Bmc | Engine::DeepBmc if !task.cycles.is_empty() && !task.objectives.is_empty() => {
                let fails = |id: &ObjectiveId| self.truth[id.index()].0.contains(&cycle);
                if let Some(position) = task.objectives.iter().position(fails) {
                    let mut trace = Trace::zeros(self.model.aig(), cycle as usize + 1);
                    trace.inputs[cycle as usize][task.objectives.remove(position).index()] = true;
                    return (Some(Claim::Trace(trace)), false);
                }
                task.cycles.start += 1;
                (Some(Claim::Clean { objectives: task.objectives.clone(), cycles: cycle..cycle + 1 }), false)
            }
            Engine::Induction { .. } => {
                let step = |&id: &ObjectiveId| Invariant {
                    proves: vec![id],
                    depth: self.truth[id.index()].1.max(cycle),
                    ..Invariant::default()
                };
                (rng.choice(&task.objectives).map(|id| Claim::Step(Arc::new(step(id)))), false)
            }
            _ => (None, true),
        }
    }

    fn judge(&self, outcome: &Outcome) {
        assert_eq!(outcome.conclusion, Conclusion::Settled, "{:?}", outcome.progress);
        let (standings, Settings { shortest, keep_going, .. }) = (outcome.ledger.standings(), &self.settings);
        let earliest = self.truth.iter().filter_map(|(cycles, _)| cycles.first().copied()).min();
        let found = standings.iter().filter_map(|standing| Some(standing.failure?.cycle)).min();
        assert!(found.is_some() == earliest.is_some() && (!shortest || found == earliest));
        for (index, (standing, (cycles, depth))) in standings.iter().zip(&self.truth).enumerate() {
            let is_cleared = |end| (0..end).all(|cycle| self.cleared.contains(&(ObjectiveId::new(index), cycle)));
            assert!(is_cleared(standing.clean), "a bound rests on a missing cycle");
            assert!(
                standing.proved_by.is_none() || (cycles.is_empty() && is_cleared(*depth)),
                "a proof lacks its base"
            );
            if *keep_going || earliest.is_none() {
                assert_eq!(standing.proved_by.is_some(), cycles.is_empty());
                let cycle = standing.failure.map(|failure| failure.cycle);
                assert!(cycle.is_some() != cycles.is_empty() && (!shortest || cycle == cycles.first().copied()));
            }
            let horizon = if *keep_going { standing.failure.map(|failure| failure.cycle) } else { found };
            if *shortest && standing.proved_by.is_none() {
                assert!(horizon.is_none_or(is_cleared), "a shortest trace rests on a missing cycle");
            }
        }
    }
}

#[derive(Default)]
struct Worker {
    threads: usize,
    /// The running tasks, each with the time at which its budget ends.
    tasks: Vec<(Task, Duration)>,
    strands: HashSet<StrandId>,
    frozen_until: Duration,
    is_draining: bool,
}

#[derive(Default)]
struct World {
    scheduler: Option<Scheduler>,
    now: Duration,
    serial: u64,
    jobs: BTreeMap<JobId, SimulatedJob>,
    workers: BTreeMap<WorkerId, Worker>,
    cancelled: HashSet<StrandId>,
    /// The scheduler's records and results that have not reached the disk yet, and that a restart loses.
    unstored: Vec<Action>,
    history: Vec<(WorkerId, Report)>,
    seen: BTreeMap<&'static str, usize>,
}

impl World {
    fn count(&mut self, what: &'static str) {
        *self.seen.entry(what).or_default() += 1;
    }

    fn send(&mut self, event: Event) {
        for action in self.scheduler.as_mut().unwrap().handle(self.now, event) {
            match action {
                Action::Order(worker, order) => self.execute(worker, order),
                Action::Dismiss { fault, .. } => {
                    assert_eq!(fault, None);
                    self.count("expired leases");
                }
                stored => self.unstored.push(stored),
            }
        }
    }

    fn execute(&mut self, id: WorkerId, order: Order) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        match order {
            Order::Start(task) => {
                assert!(
                    worker.tasks.len() < worker.threads
                        && !worker.is_draining
                        && !self.cancelled.contains(&task.strand)
                );
                worker.strands.insert(task.strand);
                let deadline = self.now + task.budget;
                worker.tasks.push((task, deadline));
            }
            Order::Cancel(strand) => {
                self.cancelled.insert(strand);
                worker.strands.remove(&strand);
                worker.tasks.iter_mut().filter(|(task, _)| task.strand == strand).for_each(|task| task.1 = self.now);
            }
            Order::Notify(attempt, notice) => {
                for (task, _) in worker.tasks.iter_mut().filter(|(task, _)| task.attempt == attempt) {
                    match &notice {
                        Notice::Retire(gone) => task.objectives.retain(|id| !gone.contains(id)),
                        Notice::Limit(end) => task.cycles.end = task.cycles.end.min(*end),
                        _ => {}
                    }
                }
            }
        }
    }

    fn report(&mut self, worker: WorkerId, report: Report) {
        self.history.push((worker, report.clone()));
        self.send(Event::Report(worker, report));
    }

    /// Starts the coordinator from what is stored. The workers lose their streams.
    fn boot(&mut self) {
        self.serial += 1;
        self.scheduler = Some(Scheduler::new(Policy::Cluster { lease: LEASE, epoch: self.serial as u16 }));
        self.unstored.clear();
        self.workers.clear();
        for id in self.jobs.keys().copied().collect::<Vec<_>>() {
            self.submit(id);
        }
    }

    fn submit(&mut self, id: JobId) {
        let SimulatedJob { model, settings, journal, has_ended: false, .. } = &self.jobs[&id] else { return };
        let mut ledger = Ledger::new(model.clone());
        journal.iter().for_each(|entry| assert_eq!(ledger.record(entry), Ok(true)));
        let submission = Submission { job: id, ledger, settings: settings.clone(), elapsed: Duration::ZERO };
        self.send(Event::Submitted(Box::new(submission)));
    }

    fn store(&mut self) {
        for action in std::mem::take(&mut self.unstored) {
            let (Action::Record(id, _) | Action::Finished(id, _)) = action else { unreachable!() };
            let job = self.jobs.get_mut(&id).unwrap();
            assert!(!job.has_ended);
            match action {
                Action::Record(_, entry) => job.journal.push(entry),
                Action::Finished(_, outcome) => (job.has_ended, _) = (true, job.judge(&outcome)),
                _ => unreachable!(),
            }
        }
    }

    fn run_worker(&mut self, id: WorkerId, rng: &mut Rng) {
        self.send(Event::Heard(id));
        for attempt in self.workers[&id].tasks.iter().map(|(task, _)| task.attempt).collect::<Vec<_>>() {
            let tasks = &mut self.workers.get_mut(&id).unwrap().tasks;
            let position = tasks.iter().position(|(task, _)| task.attempt == attempt).unwrap();
            let (task, deadline) = &mut tasks[position];
            let job = self.jobs.get_mut(&task.job).unwrap();
            let mut reports = Vec::new();
            if let Engine::Partition { .. } = task.engine {
                let size = rng.usize(..job.model.aig().size());
                let parts = task.objectives.chunks(rng.usize(1..4)).map(|ids| Part { objectives: ids.into(), size });
                reports.push(Report::Hint(attempt, Hint::Parts(parts.collect())));
                *self.seen.entry("partitions").or_default() += 1;
            }
            let (claim, is_done) = if rng.u8(..3) == 0 { job.work(task, rng) } else { (None, !reports.is_empty()) };
            if let Some(Claim::Clean { objectives, cycles }) = &claim {
                let has_gap = cycles.start > 0 && !job.cleared.contains(&(objectives[0], cycles.start - 1));
                *self.seen.entry("cycles cleared out of order").or_default() += usize::from(has_gap);
                job.cleared.extend(objectives.iter().map(|&id| (id, cycles.start)));
            }
            reports.extend(claim.map(|claim| Report::Fact(attempt, Fact { model: task.model.id(), claim })));
            // Only these two engines crash, so that the others can always finish the job.
            let ending = match task.engine {
                Engine::DeepBmc | Engine::Reduce if rng.u8(..50) == 0 => Some(Ending::Crashed("simulated".into())),
                _ if is_done => Some(Ending::Exhausted),
                _ => (self.now >= *deadline).then_some(Ending::Paused),
            };
            if let Some(ending) = ending {
                tasks.remove(position);
                reports.push(Report::Ended(attempt, ending));
            }
            reports.into_iter().for_each(|report| self.report(id, report));
        }
    }

    fn inject_fault(&mut self, rng: &mut Rng) {
        let victim = rng.choice(self.workers.keys().copied());
        let Some((id, worker)) = victim.and_then(|id| Some((id, self.workers.get_mut(&id)?))) else { return };
        let is_busy = !worker.tasks.is_empty();
        let fault = match rng.u16(..600) {
            0 => (self.boot(), "restarts").1,
            1..4 => (self.workers.remove(&id), self.send(Event::Left(id)), "deaths").2,
            4..7 => (worker.frozen_until = self.now + LEASE.mul_f64(4.0 * rng.f64()), "freezes").1,
            7..9 => (worker.is_draining = true, self.send(Event::Draining(id)), "drains").2,
            9..20 => {
                let strand = worker.strands.iter().copied().min_by_key(|strand| strand.0);
                (strand.map(|strand| self.send(Event::Evicted(id, strand))), "evictions").1
            }
            20..120 if !self.history.is_empty() => {
                let age = rng.usize(..self.history.len()) >> rng.u8(..12);
                let (sender, report) = self.history[self.history.len() - 1 - age].clone();
                (self.send(Event::Report(if rng.bool() { sender } else { id }, report)), "repeated reports").1
            }
            _ => return,
        };
        if is_busy {
            self.count(fault);
        }
    }

    fn step(&mut self, size: usize, rng: &mut Rng) {
        self.now += STEP;
        let thawing = self.now - STEP..self.now;
        let is_gone = |worker: &Worker| {
            (worker.is_draining && worker.tasks.is_empty())
                || (!thawing.start.is_zero() && thawing.contains(&worker.frozen_until))
        };
        // A frozen worker that wakes first sends its pending reports, and only then finds its stream closed.
        for id in self.workers.keys().copied().collect::<Vec<_>>() {
            if self.workers[&id].frozen_until < self.now {
                self.run_worker(id, rng);
            }
        }
        for id in self.workers.iter().filter(|(_, worker)| is_gone(worker)).map(|(&id, _)| id).collect::<Vec<_>>() {
            self.workers.remove(&id);
            self.send(Event::Left(id));
        }
        if self.workers.len() < size && rng.u8(..4) == 0 {
            self.serial += 1;
            let (worker, threads) = (WorkerId(self.serial), rng.usize(1..5));
            self.workers.insert(worker, Worker { threads, ..Worker::default() });
            self.send(Event::Joined { worker, threads });
        }
        self.send(Event::Tick);
        if rng.u8(..8) == 0 {
            self.store();
        }
    }
}

fn simulate(seed: u64) -> BTreeMap<&'static str, usize> {
    let (rng, mut world) = (&mut Rng::with_seed(seed), World::default());
    let (size, jobs) = (1 + rng.usize(..16) * rng.usize(..2), rng.usize(1..10));
    world.boot();
    while world.jobs.len() < jobs || world.jobs.values().any(|job| !job.has_ended) {
        assert!(world.now < Duration::from_secs(3600), "a job is lost");
        if world.jobs.len() < jobs && rng.u8(..20) == 0 {
            let id = JobId(rng.u64(..));
            world.jobs.insert(id, SimulatedJob::random(rng));
            world.submit(id);
        }
        world.step(size, rng);
        if world.now < Duration::from_secs(40) {
            world.inject_fault(rng);
        }
    }
    (0..300).for_each(|_| world.step(size, rng));
    assert!(world.workers.values().all(|worker| worker.strands.is_empty()), "an engine is left behind");
    assert_eq!(world.scheduler.unwrap().load().1, 0);
    world.seen
}

#[test]
fn no_job_is_lost_and_no_verdict_rests_on_a_missing_cycle() {
    let mut seen: BTreeMap<&str, usize> = BTreeMap::new();
    for seed in 0..250 {
        println!("seed {seed}");
        simulate(seed).into_iter().for_each(|(what, count)| *seen.entry(what).or_default() += count);
    }
    assert!(seen.len() == 9 && seen.values().all(|&count| count >= 100), "{seen:?}");
}
