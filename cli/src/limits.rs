//! What ends a run early: the timeout, the memory limit and signals.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock, mpsc};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};

use crate::Error;

/// How often the limits are looked at.
pub const POLL: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    Timeout,
    Memory,
    Interrupted,
}

impl Halt {
    pub fn reason(self) -> &'static str {
        match self {
            Halt::Timeout => "the timeout was reached",
            Halt::Memory => "the memory limit was reached",
            Halt::Interrupted => "the run was interrupted",
        }
    }
}

pub struct Limits {
    started: Instant,
    timeout: Option<Duration>,
    memory: Option<u64>,
    interrupted: Arc<AtomicBool>,
    /// How many times `POLL` had passed at the last look at the memory, which is too slow to take at every call.
    looks: AtomicU64,
    halt: OnceLock<Halt>,
    /// The bytes that programs which this one has started are using.
    lent: AtomicU64,
}

impl Limits {
    pub fn start(timeout: Option<Duration>, memory: Option<u64>) -> Result<Limits, Error> {
        let interrupted = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, interrupted.clone())
                .map_err(|error| Error::Internal(format!("cannot handle signals: {error}")))?;
        }
        if memory.is_some() && memory_stats::memory_stats().is_none() {
            return Err(Error::Usage("--memory: this system does not tell how much memory is in use".into()));
        }
        Ok(Limits {
            started: Instant::now(),
            timeout,
            memory,
            interrupted,
            looks: AtomicU64::new(u64::MAX),
            halt: OnceLock::new(),
            lent: AtomicU64::new(0),
        })
    }

    /// Starts afresh, but has heard every signal that this one has.
    pub fn successor(&self) -> Limits {
        let (looks, interrupted) = (AtomicU64::new(u64::MAX), self.interrupted.clone());
        Limits { started: Instant::now(), interrupted, looks, halt: OnceLock::new(), lent: AtomicU64::new(0), ..*self }
    }

    /// Takes the end of stdin for an interruption, so that this process never outlives the one that holds the pipe.
    pub fn tether(&self) {
        let interrupted = self.interrupted.clone();
        std::thread::spawn(move || {
            let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            interrupted.store(true, Ordering::Relaxed);
        });
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn counts_memory(&self) -> bool {
        self.memory.is_some()
    }

    /// Counts `now` bytes for another program, in the place of those `before`.
    pub fn lend(&self, before: u64, now: u64) {
        self.lent.fetch_add(now.wrapping_sub(before), Ordering::Relaxed);
    }

    /// Once a limit is reached it stays so.
    pub fn reached(&self) -> Option<Halt> {
        let exceeds = |limit| {
            let look = self.elapsed().div_duration_f64(POLL) as u64;
            self.looks.swap(look, Ordering::Relaxed) != look
                && memory_stats::memory_stats()
                    .is_some_and(|usage| usage.physical_mem as u64 + self.lent.load(Ordering::Relaxed) > limit)
        };
        let now = if self.interrupted.load(Ordering::Relaxed) {
            Some(Halt::Interrupted)
        } else if self.timeout.is_some_and(|timeout| self.elapsed() >= timeout) {
            Some(Halt::Timeout)
        } else {
            self.memory.is_some_and(exceeds).then_some(Halt::Memory)
        };
        now.map(|now| *self.halt.get_or_init(|| now)).or(self.halt.get().copied())
    }

    /// Runs work that should stop at a limit. If it has not `grace` later, `give_up` is called, and must not return.
    pub fn enforce<T>(&self, grace: Duration, give_up: impl FnOnce(Halt) + Send, work: impl FnOnce() -> T) -> T {
        let (sender, is_done) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || self.await_until(grace, &is_done).map_err(give_up));
            let _hangs_up = sender;
            work()
        })
    }

    /// `None` if the sender hangs up.
    fn await_until<T>(&self, grace: Duration, receiver: &mpsc::Receiver<T>) -> Result<Option<T>, Halt> {
        let mut halted: Option<(Halt, Instant)> = None;
        loop {
            match receiver.recv_timeout(POLL) {
                Err(mpsc::RecvTimeoutError::Timeout) => {
                    halted = halted.or_else(|| Some((self.reached()?, Instant::now())))
                }
                received => return Ok(received.ok()),
            }
            if let Some((halt, _)) = halted.filter(|(_, since)| since.elapsed() >= grace) {
                return Err(halt);
            }
        }
    }

    /// Runs work that cannot stop by itself, and abandons it `grace` after a limit is reached.
    pub fn guard<T: Send + 'static>(
        &self,
        grace: Duration,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Halt> {
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || sender.send(work()).ok());
        Ok(self.await_until(grace, &receiver)?.expect("a helper thread crashed"))
    }
}
