//! What ends a check early: the timeout, the memory limit and the caller.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use lockstep_sources::Budget;
use serde::{Deserialize, Serialize};

use crate::error::Error;

/// How often a waiting thread looks at the limits, and how often the memory is sampled.
pub(crate) const POLL: Duration = Duration::from_millis(20);

/// Stops checks from another thread. Its clones stop the same checks, and it stays cancelled.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Makes a handle that has not been cancelled.
    pub fn new() -> Cancel {
        Cancel::default()
    }

    /// Makes each check that was given this handle return soon, with what it knows.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether it has been cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Setting the flag cancels, which a signal handler can safely do.
impl From<Arc<AtomicBool>> for Cancel {
    fn from(flag: Arc<AtomicBool>) -> Cancel {
        Cancel(flag)
    }
}

/// What has stopped a check before it had an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Stop {
    /// The request's timeout.
    Timeout,
    /// The request's memory limit.
    Memory,
    /// The caller, through the check's [`Cancel`].
    Interrupted,
}

impl Stop {
    pub(crate) fn reason(self) -> &'static str {
        match self {
            Stop::Timeout => "the timeout was reached",
            Stop::Memory => "the memory limit was reached",
            Stop::Interrupted => "the run was interrupted",
        }
    }
}

pub(crate) struct Limits {
    started: Instant,
    timeout: Option<Duration>,
    memory: Option<u64>,
    cancel: Cancel,
    /// The number of the `POLL` interval in which the memory was last sampled. That is too slow to do at every call.
    last_sample: AtomicU64,
    reached: OnceLock<Stop>,
    /// The bytes that this check's child processes are using.
    child_memory: AtomicU64,
}

impl Limits {
    pub fn start(timeout: Option<Duration>, memory: Option<u64>, cancel: &Cancel) -> Result<Arc<Limits>, Error> {
        if memory.is_some() && memory_stats::memory_stats().is_none() {
            return Err(Error::Usage("--memory: this system does not tell how much memory is in use".into()));
        }
        Ok(Arc::new(Limits {
            started: Instant::now(),
            timeout,
            memory,
            cancel: cancel.clone(),
            last_sample: AtomicU64::new(u64::MAX),
            reached: OnceLock::new(),
            child_memory: AtomicU64::new(0),
        }))
    }

    pub fn has_timeout(&self) -> bool {
        self.timeout.is_some()
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// The first limit or cancellation that was seen. Once there is one, every later call returns it.
    pub fn reached(&self) -> Option<Stop> {
        let exceeds = |limit| {
            let interval = self.elapsed().div_duration_f64(POLL) as u64;
            self.last_sample.swap(interval, Ordering::Relaxed) != interval
                && memory_stats::memory_stats()
                    .is_some_and(|usage| usage.physical_mem as u64 + self.child_memory.load(Ordering::Relaxed) > limit)
        };
        let now = if self.cancel.is_cancelled() {
            Some(Stop::Interrupted)
        } else if self.timeout.is_some_and(|timeout| self.elapsed() >= timeout) {
            Some(Stop::Timeout)
        } else {
            self.memory.is_some_and(exceeds).then_some(Stop::Memory)
        };
        now.map(|now| *self.reached.get_or_init(|| now)).or(self.reached.get().copied())
    }

    /// Runs `work`, which cannot be interrupted, on another thread. If it has not ended `grace` after a limit is
    /// reached, the thread is left running and that limit is returned.
    pub fn guard<T: Send + 'static>(
        &self,
        grace: Duration,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Stop> {
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || sender.send(work()).ok());
        let mut stopped: Option<(Stop, Instant)> = None;
        loop {
            match receiver.recv_timeout(POLL) {
                Err(RecvTimeoutError::Timeout) => stopped = stopped.or_else(|| Some((self.reached()?, Instant::now()))),
                received => return Ok(received.expect("a helper thread crashed")),
            }
            if let Some((stop, _)) = stopped.filter(|(_, since)| since.elapsed() >= grace) {
                return Err(stop);
            }
        }
    }
}

impl Budget for Limits {
    fn is_spent(&self) -> bool {
        self.reached().is_some()
    }

    fn counts_memory(&self) -> bool {
        self.memory.is_some()
    }

    fn charge_memory(&self, before: u64, now: u64) {
        self.child_memory.fetch_add(now.wrapping_sub(before), Ordering::Relaxed);
    }
}
