//! Measures a real coordinator with stand-ins for workers. Each stand-in has a connection of its own, and ends every
//! task at once. It answers a task of partitioning with equal parts, and any other by claiming to prove one objective.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use lockstep_agent::Session;
use lockstep_client::{Client, Request};
use lockstep_netlist::{Aig, Safety};
use lockstep_rpc::wire::Inbox;
use lockstep_rpc::{Access, Failure, Line, Telemetry};
use lockstep_task::{Claim, Ending, Engine, Fact, Hint, Invariant, Model, Order, Part, Report, Settings, Task};

use crate::Result;

struct Coordinator(Child);

impl Drop for Coordinator {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Each objective has an input, a latch and a gate of its own.
fn model(objectives: usize) -> Model {
    let mut aig = Aig::new(objectives, vec![Some(false); objectives]);
    let bads: Vec<_> = aig.latches().iter().map(|latch| latch.node.lit()).collect();
    for (input, latch) in aig.inputs().zip(&bads) {
        let next = aig.graph.and(input.lit(), *latch);
        aig.set_next(latch.node(), next);
    }
    Model::of(&Safety { aig, bads, constraints: Vec::new() })
}

fn answer(task: &Task) -> [Report; 2] {
    let first = if let Engine::Partition { parts } = task.engine {
        let pieces = task.objectives.chunks(task.objectives.len().div_ceil(parts as usize));
        Report::Hint(
            task.attempt,
            Hint::Parts(pieces.map(|ids| Part { objectives: ids.into(), size: 3 * ids.len() }).collect()),
        )
    } else {
        let proves = fastrand::choice(&task.objectives).copied().into_iter().collect();
        let claim = Claim::Invariant(Arc::new(Invariant { proves, depth: 1, ..Invariant::default() }));
        Report::Fact(task.attempt, Fact { model: task.model.id(), claim })
    };
    let ends =
        matches!(task.engine, Engine::Reduce | Engine::Retime(_) | Engine::Strengthen(_) | Engine::Partition { .. });
    [first, Report::Ended(task.attempt, if ends { Ending::Exhausted } else { Ending::Paused })]
}

async fn stand_in(line: Line, number: usize) -> std::result::Result<(), Failure> {
    let mut inbox = Inbox::default();
    let mut session = Session::open(&line, &format!("stand-in-{number}"), 1, &mut inbox).await?;
    loop {
        if let (Order::Start(task), _) = session.next(&mut inbox).await? {
            answer(&task).iter().for_each(|report| session.report(report));
        }
    }
}

pub fn run(lockstep: &Path, workers: usize, objectives: usize) -> Result<()> {
    let state = tempfile::tempdir()?;
    let mut command = Command::new(lockstep);
    command.args(["coordinator", "--listen", "127.0.0.1:0", "--state"]).arg(state.path()).stderr(Stdio::piped());
    let mut coordinator = Coordinator(command.spawn()?);
    let mut log = BufReader::new(coordinator.0.stderr.take().ok_or("no log")?).lines().map_while(|line| line.ok());
    let url = log.find_map(|line| Some(line.split_once("listening on ")?.1.to_string())).ok_or("no coordinator")?;
    std::thread::spawn(|| log.count());

    let access = Access { url, ..Access::default() };
    let (line, runtime) = (Line::new(&access)?, tokio::runtime::Runtime::new()?);
    (0..workers).for_each(|number| drop(runtime.spawn(stand_in(line.clone(), number))));
    let client = Client::new(&access, Duration::from_secs(10), &Telemetry::default())?;
    let joined = (0..600)
        .inspect(|_| std::thread::sleep(Duration::from_millis(50)))
        .any(|_| client.workers().is_ok_and(|all| all.len() == workers));
    if !joined {
        return Err("not every stand-in has joined".into());
    }

    let (model, settings) = (model(objectives), Settings { certify: true, ..Settings::default() });
    let started = Instant::now();
    let job =
        client.submit(Request { name: "stand-ins", model: &model, context: None, settings: &settings }, &mut ())?;
    let status = client.wait(job, &mut ())?.ok_or("the job did not end")?;
    let seconds = started.elapsed().as_secs_f64();
    if status.proved as usize != objectives || status.lost_tasks > 0 {
        return Err(format!("the job went wrong: {status:?}").into());
    }
    let memory = std::fs::read_to_string(format!("/proc/{}/status", coordinator.0.id()))?;
    let peak =
        memory.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<u64>().ok());
    println!("{workers} stand-ins, {objectives} objectives: {} tasks in {seconds:.1} s", status.tasks);
    println!("{:.0} tasks a second", status.tasks as f64 / seconds);
    println!("{} MiB at the coordinator's peak", peak.ok_or("no peak")? >> 10);
    Ok(())
}
