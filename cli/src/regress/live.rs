//! Publishes the run's progress to the coordinator's live page, and sets the number of concurrent checks from the
//! cluster's size. This runs on a background thread, so publishing never delays or fails a running check.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use lockstep::unstable::seconds;
use lockstep_client::Client;
use lockstep_machine::granted_threads;
use lockstep_rpc::proto::PublishRequest;
use lockstep_rpc::{Failure, Telemetry, random};
use serde::Serialize;
use serde_json::json;

use super::entry::Check;
use super::heading::Heading;
use super::record::Record;
use crate::arguments::ConnectionFlags;
use crate::progress::Progress;

const INTERVAL: Duration = Duration::from_millis(500);
/// How long the run waits at its end for the last update to reach the coordinator.
const FINAL_UPDATE_TIMEOUT: Duration = Duration::from_secs(5);
/// The size at which a batch of updates is closed, well below gRPC's limit for one message.
const BATCH_BYTES: usize = 1 << 20;
const REMOVED_SENT: usize = 1000;
/// The most concurrent checks for each local CPU. A check on a cluster still reads its designs and submits its jobs
/// from this machine.
const CHECKS_PER_CPU: usize = 16;
const MOST_CHECKS: usize = 256;

enum Update {
    Check(u32, String),
    Ended(Heading, Sender<()>),
}

pub struct Live {
    updates: Sender<Update>,
    capacity: Arc<AtomicUsize>,
}

/// A connection to a coordinator that has answered at least once.
pub struct Connection {
    client: Client,
    reconnect: Duration,
    /// The number of concurrent checks that `--threads` asks for.
    wanted: Option<usize>,
    farm_threads: usize,
}

impl Connection {
    /// Contacts the coordinator, so that a wrong URL or bad credentials give one error and not one for every check.
    pub fn new(url: &str, connection: &ConnectionFlags, wanted: Option<usize>) -> Result<Connection, Failure> {
        let client = |patience| Client::new(&connection.access(url), patience, &Telemetry::default());
        let farm_threads = farm_threads(&client(connection.reconnect)?)?;
        Ok(Connection { client: client(Duration::ZERO)?, reconnect: connection.reconnect, wanted, farm_threads })
    }

    /// How many checks may run at once: what `--threads` asks for, or else two for each worker thread, within what this
    /// machine can bear. Two keep the cluster busy while checks start and end. Further checks would only use up their
    /// timeouts while they wait for a worker.
    fn capacity(&self) -> usize {
        let most = (CHECKS_PER_CPU * granted_threads()).min(MOST_CHECKS);
        self.wanted.unwrap_or((2 * self.farm_threads).clamp(2, most))
    }
}

fn farm_threads(client: &Client) -> Result<usize, Failure> {
    Ok(client.workers()?.iter().filter(|worker| !worker.draining).map(|worker| worker.threads as usize).sum())
}

fn text(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("a report is plain data")
}

impl Live {
    pub fn open(connection: Connection, heading: &Heading, checks: &[Check], progress: Arc<Progress>) -> Live {
        if connection.farm_threads == 0 {
            progress.note("the coordinator has no workers yet");
        }
        let ((updates, inbox), capacity) =
            (crossbeam_channel::unbounded(), Arc::new(AtomicUsize::new(connection.capacity())));
        let queued = checks.iter().map(|check| text(&json!({"name": check.name, "verdict": "queued"})));
        let checks: BTreeMap<u32, String> = (0..).zip(queued).collect();
        let (unsent, heading) = (checks.keys().copied().collect(), heading.clone());
        let publisher = Publisher { connection, progress, run: random(), heading, checks, unsent, is_accepted: true };
        let shared = capacity.clone();
        std::thread::spawn(move || publisher.run(&inbox, &shared));
        Live { updates, capacity }
    }

    pub fn capacity(&self) -> usize {
        self.capacity.load(Ordering::Relaxed)
    }

    pub fn start(&self, position: usize, name: &str) {
        let _ = self.updates.send(Update::Check(position as u32, text(&json!({"name": name, "verdict": "running"}))));
    }

    pub fn end(&self, position: usize, record: &Record) {
        let _ = self.updates.send(Update::Check(position as u32, text(record)));
    }

    pub fn close(self, heading: &Heading) {
        let (done, is_done) = crossbeam_channel::unbounded();
        let _ = self.updates.send(Update::Ended(heading.clone(), done));
        let _ = is_done.recv_timeout(FINAL_UPDATE_TIMEOUT);
    }
}

struct Publisher {
    connection: Connection,
    progress: Arc<Progress>,
    run: u64,
    heading: Heading,
    /// The latest JSON of every check, by position. It is kept after sending, since a coordinator that restarts needs
    /// all of it again.
    checks: BTreeMap<u32, String>,
    unsent: BTreeSet<u32>,
    is_accepted: bool,
}

impl Publisher {
    fn run(mut self, inbox: &Receiver<Update>, capacity: &AtomicUsize) {
        let (started, mut last_heard) = (Instant::now(), Instant::now());
        loop {
            self.heading.seconds = seconds(started.elapsed());
            let has_answered = self.publish().and_then(|()| farm_threads(&self.connection.client)).map(|threads| {
                (self.connection.farm_threads, last_heard) = (threads, Instant::now());
            });
            // Start no checks while the coordinator may only be restarting, since a new check gives up at once if it
            // cannot connect.
            let holds_back = has_answered.is_err() && last_heard.elapsed() < self.connection.reconnect;
            let before = capacity.swap(if holds_back { 0 } else { self.connection.capacity() }, Ordering::Relaxed);
            if let Some(failure) = has_answered.err().filter(|_| holds_back && before > 0) {
                self.progress.warn(&format!("{failure}; further checks wait for it"));
            }
            let next = Instant::now() + INTERVAL;
            loop {
                match inbox.recv_timeout(next.saturating_duration_since(Instant::now())) {
                    Ok(Update::Check(position, check)) => {
                        self.checks.insert(position, check);
                        self.unsent.insert(position);
                    }
                    Ok(Update::Ended(heading, _hangs_up)) => {
                        self.heading = heading;
                        return drop(self.publish());
                    }
                    Err(RecvTimeoutError::Timeout) => break,
                    Err(RecvTimeoutError::Disconnected) => return,
                }
            }
        }
    }

    /// Sends the unsent updates in batches, and all checks again if the coordinator has lost some. Fails only if the
    /// coordinator cannot be reached; any other error ends the publishing, with a warning.
    fn publish(&mut self) -> Result<(), Failure> {
        self.heading.removed.truncate(REMOVED_SENT);
        let mut may_resend = true;
        while self.is_accepted {
            let mut request = PublishRequest { run: self.run, summary: text(&self.heading), ..Default::default() };
            let mut bytes = 0;
            for position in &self.unsent {
                request.checks.insert(*position, self.checks[position].clone());
                bytes += self.checks[position].len();
                if bytes > BATCH_BYTES {
                    break;
                }
            }
            match self.connection.client.publish(&request) {
                Ok(Some(held)) => {
                    self.unsent.retain(|position| !request.checks.contains_key(position));
                    if self.unsent.is_empty() && held < self.checks.len() && std::mem::take(&mut may_resend) {
                        self.unsent.extend(self.checks.keys());
                    } else if self.unsent.is_empty() {
                        break;
                    }
                }
                Ok(None) => self.is_accepted = false,
                Err(failure @ Failure::Unreachable(_)) => return Err(failure),
                Err(failure) => {
                    self.progress.warn(&format!("{failure}; its page shows no more of this run"));
                    self.is_accepted = false;
                }
            }
        }
        Ok(())
    }
}
