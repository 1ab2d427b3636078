//! The agent, which `lockstep worker` runs. It holds a session with the coordinator, and runs each engine in a process
//! of its own, so that an engine that crashes, hangs or outgrows its memory takes nothing else with it.

mod host;
mod hosts;
mod process;
mod session;

use std::time::{Duration, Instant};

pub use host::{HOST_COMMAND, host};
use hosts::Hosts;
use lockstep_machine as machine;
use lockstep_proto::v1::worker_message::Body;
use lockstep_proto::v1::{Draining, Hello};
use lockstep_rpc::dial::pause;
use lockstep_rpc::signals::Signals;
use lockstep_rpc::wire::{Inbox, MAX_NAME_BYTES, shorten};
use lockstep_rpc::{Access, Failure, Line, Telemetry};
pub use session::Session;
use tracing::{info, warn};

const TICK: Duration = Duration::from_millis(50);
/// How long a draining worker waits for its tasks. It then waits `FAREWELL_TIME` for the coordinator to read its last
/// messages.
const DRAIN_TIME: Duration = Duration::from_secs(5);
const FAREWELL_TIME: Duration = Duration::from_secs(2);
/// The cache of models is limited to the worker's memory divided by this. A model takes a few times its size as sent,
/// and must fit beside the engines' memory.
const MEMORY_PER_CACHE_BYTE: u64 = 32;

pub struct WorkerConfig {
    pub access: Access,
    /// The worker's name. By default, the machine's name and the process id.
    pub name: Option<String>,
    pub threads: u32,
    /// The memory for all engines together, in bytes. By default, four fifths of what the machine, its cgroup and its
    /// batch job allow.
    pub memory: Option<u64>,
    /// How long to go on dialling a coordinator that cannot be reached.
    pub patience: Duration,
    /// Leave once the coordinator has had nothing to do for this long.
    pub until_idle: Option<Duration>,
}

/// Why a worker has left.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Departure {
    Signal,
    WorkIsDone,
}

/// Runs until SIGTERM or SIGINT, or until the coordinator says that the work is done, refuses the worker, or stays
/// unreachable for `config.patience`.
pub fn work(config: WorkerConfig, telemetry: &Telemetry) -> Result<Departure, Failure> {
    let line = Line::new(&config.access)?;
    if config.memory.is_some() && machine::memory_of(std::process::id()).is_none() {
        return Err(Failure::Usage("--memory: this system does not tell how much memory is in use".into()));
    }
    let name = config.name.unwrap_or_else(|| format!("{}-{}", machine::host_name(), std::process::id()));
    let (name, memory) = (shorten(&name, MAX_NAME_BYTES), config.memory.or_else(machine::granted_memory));
    let idle_millis = config.until_idle.map_or(0, |time| time.as_millis().clamp(1, u64::MAX.into()) as u64);
    let cache_bytes = memory.map_or(0, |bytes| bytes.div_ceil(MEMORY_PER_CACHE_BYTE));
    let hello = Hello { name: name.clone(), threads: config.threads, idle_millis, cache_bytes, ..Hello::default() };
    let size = memory.map_or(String::new(), |bytes| format!(", memory: {} MiB", bytes >> 20));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(|error| Failure::Fault(error.to_string()))?.block_on(async {
        let (mut signals, mut inbox) = (Signals::new()?, Inbox::default());
        loop {
            let session = tokio::select! {
                session = dial(&line, &hello, config.patience, &mut inbox) => session?,
                () = signals.next() => return Ok(Departure::Signal),
            };
            let (url, threads) = (&line.url, config.threads);
            info!(worker = name, coordinator = url, threads, "{name} joined {url} (threads: {threads}{size})");
            let hosts = Hosts::new(config.threads as usize, memory, telemetry);
            match serve(session, hosts, &mut inbox, &mut signals).await {
                Err(Failure::Unreachable(why)) => warn!(worker = name, "{why}"),
                ended => return ended,
            }
            tokio::time::sleep(pause(Duration::ZERO)).await;
        }
    })
}

async fn dial(line: &Line, hello: &Hello, patience: Duration, inbox: &mut Inbox) -> Result<Session, Failure> {
    let (since, mut last_cause) = (Instant::now(), String::new());
    loop {
        match Session::greet(line, hello.clone(), inbox).await {
            Err(Failure::Unreachable(why)) if since.elapsed() < patience => {
                if why != last_cause {
                    warn!(worker = hello.name, "{why}; trying again");
                }
                last_cause = why;
                tokio::time::sleep(pause(since.elapsed())).await;
            }
            outcome => return outcome,
        }
    }
}

/// Runs the coordinator's tasks. Returns `Ok` once the coordinator says that the work is done, or after a signal, when
/// the running tasks have ended or had `DRAIN_TIME` to do so. A second signal cuts that wait short.
async fn serve(
    mut session: Session,
    mut hosts: Hosts,
    inbox: &mut Inbox,
    signals: &mut Signals,
) -> Result<Departure, Failure> {
    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    let mut drained_by: Option<Instant> = None;
    while drained_by.is_none_or(|deadline| hosts.is_busy() && Instant::now() < deadline) {
        tokio::select! {
            order = session.next(inbox) => match order {
                Ok((order, traceparent)) => hosts.execute(order, &traceparent)?,
                Err(_) if drained_by.is_some() => return Ok(Departure::Signal),
                Err(_) if session.is_released => {
                    info!("the work is done");
                    return Ok(Departure::WorkIsDone);
                }
                Err(failure) => return Err(failure),
            },
            () = hosts.listen() => {}
            _ = ticks.tick() => hosts.tick(),
            () = signals.next() => {
                info!("draining");
                session.send(Body::Draining(Draining {}));
                drained_by = Some(Instant::now() + if drained_by.is_none() { DRAIN_TIME } else { Duration::ZERO });
            }
        }
        hosts.news.drain(..).for_each(|body| session.send(body));
    }
    hosts.stop();
    hosts.news.drain(..).for_each(|body| session.send(body));
    let _ = tokio::time::timeout(FAREWELL_TIME, session.close()).await;
    info!("drained");
    Ok(Departure::Signal)
}
