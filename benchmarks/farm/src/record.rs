//! Measures how long each engine takes on real pairs of designs, for `replay` to simulate.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use lockstep_netlist::Source;
use lockstep_notions::{Init, Options, Problem};
use lockstep_pool::Worker;
use lockstep_scheduler::{Action, Event, Ledger, Policy, Scheduler, Submission, WorkerId};
use lockstep_task::{Conclusion, Ending, Engine, JobId, Model, Order, Report, Settings, StrandId, Task};
use serde::{Deserialize, Serialize};

use crate::Result;

#[derive(Default, Serialize, Deserialize)]
pub struct Recording {
    /// The job's wall-clock time on one thread, including the scheduling.
    pub total: Duration,
    /// The time that each engine took to run to its end, by `key`. BMC and the engines that never ended are left out.
    pub exhausted: BTreeMap<String, Duration>,
    /// The `key` of the engine that settled the job, with its time over all its tasks. `None` if the job was not
    /// settled.
    pub decisive: Option<(String, Duration)>,
}

/// A name for a task's engine that is the same in every run. A reduction can be a rung of both ladders, so its name
/// includes the task's seed, which differs between them. It includes the parameters too, which tell rungs apart.
pub fn key(task: &Task) -> String {
    match task.engine {
        Engine::Reduce | Engine::Retime(_) | Engine::Strengthen(_) => format!("{:?} {}", task.engine, task.seed),
        engine => engine.name().into(),
    }
}

fn record(model: Model, limit: Duration) -> Result<Recording> {
    let ((sender, reports), worker, started) = (mpsc::channel(), WorkerId(0), Instant::now());
    let (pool, mut scheduler) = (Worker::start(1, sender)?, Scheduler::new(Policy::Embedded));
    scheduler.handle(Duration::ZERO, Event::Joined { worker, threads: 1 });
    let settings = Settings { timeout: Some(limit), ..Settings::default() };
    let submission =
        Submission { job: JobId(0), ledger: Ledger::new(Arc::new(model)), settings, elapsed: Duration::ZERO };
    let (mut event, mut recording) = (Event::Submitted(Box::new(submission)), Recording::default());
    let (mut strands, mut running) = (HashMap::<StrandId, Duration>::new(), None::<(Task, Instant)>);
    loop {
        let spent = running.as_ref().map(|(task, since)| (key(task), strands[&task.strand] + since.elapsed()));
        if let (Event::Report(_, Report::Ended(_, ending)), Some((task, _)), Some((key, spent))) =
            (&event, &running, &spent)
        {
            strands.insert(task.strand, *spent);
            if *ending == Ending::Exhausted && task.engine != Engine::Bmc {
                recording.exhausted.entry(key.clone()).or_insert(*spent);
            }
        }
        for action in scheduler.handle(started.elapsed(), event) {
            match action {
                Action::Order(_, order) => {
                    if let Order::Start(task) = &order {
                        strands.entry(task.strand).or_default();
                        running = Some((task.clone(), Instant::now()));
                    }
                    pool.execute(order);
                }
                Action::Finished(_, outcome) => {
                    let decisive = spent.filter(|_| outcome.conclusion == Conclusion::Settled);
                    return Ok(Recording { total: started.elapsed(), decisive, ..recording });
                }
                _ => {}
            }
        }
        let report = (started.elapsed() < limit).then(|| reports.recv_timeout(Duration::from_millis(20)).ok());
        event = report.flatten().map_or(Event::Tick, |report| Event::Report(worker, report));
    }
}

pub fn run(folder: &Path, limit: Duration) -> Result<()> {
    let mut recordings = Vec::new();
    for row in std::fs::read_to_string(folder.join("expected.tsv"))?.lines().skip(1) {
        let (files, init) = match row.split('\t').next().unwrap_or_default().split(' ').collect::<Vec<_>>()[..] {
            ["check", spec, other] => ([spec, other], Init::Declared),
            ["check", spec, other, "--init", init] => ([spec, other], init.parse()?),
            _ => return Err(format!("expected `check SPEC IMPL`, perhaps with --init: {row}").into()),
        };
        eprintln!("{}", files[1]);
        let sources =
            files.iter().map(|name| Source::open(&folder.join(name))).collect::<std::result::Result<_, _>>()?;
        recordings.push(record(
            Model::of(&Problem::new(sources, Vec::new(), Options { init, ..Options::default() })?.safety),
            limit,
        )?);
    }
    println!("{}", serde_json::to_string(&recordings)?);
    Ok(())
}
