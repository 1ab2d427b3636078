//! A discrete-event simulation of a nightly run. Every job is submitted at the start, and behaves like a random one of
//! the recorded jobs that were settled. The scheduler is the real one, and the time that it really takes counts as
//! simulated time, during which other messages wait. An engine that is cancelled or moved loses its work.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use lockstep_netlist::{Aig, Lit, Safety};
use lockstep_scheduler::{Action, Event, Ledger, Policy, Scheduler, Submission, WorkerId};
use lockstep_task::{Claim, Ending, Fact, Invariant, JobId, Model, Order, Report, Settings, StrandId, Task};

use crate::Result;
use crate::record::{Recording, key};

const TICK: Duration = Duration::from_millis(25);

enum Happening {
    AtCoordinator(Event),
    AtWorker(WorkerId, Order),
    /// A task ends on a worker. The flag says whether the task settles its job.
    TaskEnds(WorkerId, Ending, bool),
}

/// The time of an event, and a serial number that orders the events of equal time.
type Slot = (Duration, u64);

#[derive(Default)]
struct Farm {
    agenda: BTreeMap<Slot, Happening>,
    serial: u64,
    /// For each busy worker, its task, the time at which that began, and the slot of its end.
    running: HashMap<WorkerId, (Task, Duration, Slot)>,
    strands: HashMap<StrandId, Duration>,
    busy: Duration,
    tasks: u64,
}

impl Farm {
    fn plan(&mut self, when: Duration, happening: Happening) -> Slot {
        self.serial += 1;
        self.agenda.insert((when, self.serial), happening);
        (when, self.serial)
    }

    fn start(&mut self, now: Duration, worker: WorkerId, task: Task, recording: &Recording) {
        let (key, done) = (key(&task), *self.strands.entry(task.strand).or_default());
        let decisive = recording.decisive.as_ref().filter(|(engine, _)| *engine == key).map(|(_, time)| time);
        let left = decisive.or(recording.exhausted.get(&key)).map(|time| time.saturating_sub(done));
        let (time, ending) = match left.filter(|&left| left <= task.budget) {
            Some(left) => (left, Happening::TaskEnds(worker, Ending::Exhausted, decisive.is_some())),
            None => (task.budget, Happening::TaskEnds(worker, Ending::Paused, false)),
        };
        let slot = self.plan(now + time, ending);
        self.running.insert(worker, (task, now, slot));
        self.tasks += 1;
    }

    fn end(&mut self, now: Duration, arrival: Duration, worker: WorkerId, ending: Ending, settles: bool) {
        let Some((task, started, slot)) = self.running.remove(&worker) else { return };
        self.agenda.remove(&slot);
        self.busy += now - started;
        self.strands.entry(task.strand).and_modify(|done| *done += now - started);
        let claim = Claim::Invariant(Arc::new(Invariant { proves: task.objectives, ..Invariant::default() }));
        let fact = settles.then(|| Report::Fact(task.attempt, Fact { model: task.model.id(), claim }));
        for report in fact.into_iter().chain([Report::Ended(task.attempt, ending)]) {
            self.plan(arrival, Happening::AtCoordinator(Event::Report(worker, report)));
        }
    }
}

pub fn run(recordings: &[Recording], workers: usize, jobs: usize, [latency, overhead]: [Duration; 2]) -> Result<()> {
    let decided: Vec<&Recording> = recordings.iter().filter(|recording| recording.decisive.is_some()).collect();
    let mut rng = fastrand::Rng::with_seed(0);
    let drawn: Option<Vec<&Recording>> = (0..jobs).map(|_| rng.choice(&decided).copied()).collect();
    let drawn = drawn.ok_or("no recorded job was decided")?;
    let model = Arc::new(Model::of(&Safety { aig: Aig::new(1, []), bads: vec![Lit::FALSE], constraints: Vec::new() }));
    // Heartbeats are not simulated, so the lease is a whole day, to keep it from running out.
    let mut scheduler = Scheduler::new(Policy::Cluster { lease: Duration::from_secs(86_400), epoch: 0 });
    for job in (0..jobs as u64).map(JobId) {
        let submission = Submission {
            job,
            ledger: Ledger::new(model.clone()),
            settings: Settings::default(),
            elapsed: Duration::ZERO,
        };
        scheduler.handle(Duration::ZERO, Event::Submitted(Box::new(submission)));
    }
    let mut farm = Farm::default();
    let joins = (0..workers as u64).map(|worker| Event::Joined { worker: WorkerId(worker), threads: 1 });
    for event in joins.chain([Event::Tick]) {
        farm.plan(Duration::ZERO, Happening::AtCoordinator(event));
    }

    let (mut free_at, mut scheduling, mut open) = (Duration::ZERO, Duration::ZERO, jobs);
    let mut saturated = None;
    while open > 0 {
        let ((now, _), happening) = farm.agenda.pop_first().ok_or("the farm has come to a halt")?;
        match happening {
            Happening::AtCoordinator(event) => {
                let (begins, is_tick, clock) = (free_at.max(now), matches!(event, Event::Tick), Instant::now());
                let actions = scheduler.handle(begins, event);
                let took = clock.elapsed() + overhead * (1 + actions.len() as u32);
                (free_at, scheduling) = (begins + took, scheduling + took);
                is_tick.then(|| farm.plan(begins + TICK, Happening::AtCoordinator(Event::Tick)));
                for action in actions {
                    match action {
                        Action::Order(worker, order) => {
                            _ = farm.plan(free_at + latency, Happening::AtWorker(worker, order))
                        }
                        Action::Finished(..) => open -= 1,
                        _ => {}
                    }
                }
            }
            Happening::AtWorker(worker, Order::Start(task)) => {
                let recording = drawn[task.job.0 as usize];
                farm.start(now, worker, task, recording);
            }
            Happening::AtWorker(worker, Order::Cancel(strand)) => {
                farm.strands.remove(&strand);
                if farm.running.get(&worker).is_some_and(|(task, ..)| task.strand == strand) {
                    farm.end(now, now + latency, worker, Ending::Paused, false);
                }
            }
            Happening::AtWorker(_, Order::Notify(..)) => {}
            Happening::TaskEnds(worker, ending, settles) => farm.end(now, now + latency, worker, ending, settles),
        }
        if open < workers {
            saturated.get_or_insert((farm.busy, free_at));
        }
    }

    let percent = |time: Duration, span: Duration| 100.0 * time.div_duration_f64(span) / workers as f64;
    let alone: Duration = drawn.iter().map(|recording| recording.total).sum();
    println!("simulated: {workers} workers, {jobs} jobs, {} tasks in {:.1} s", farm.tasks, free_at.as_secs_f64());
    println!("{:.1}% of the workers' time is spent in tasks", percent(farm.busy, free_at));
    saturated.inspect(|&(busy, span)| println!("{:.1}% while there are more jobs than workers", percent(busy, span)));
    println!("{:.1}% of it is what the jobs took when each ran alone on one thread", percent(alone, free_at));
    println!("the scheduling thread is {:.0}% busy", 100.0 * scheduling.div_duration_f64(free_at));
    Ok(())
}
