//! When the coordinator last had something to do, for the processes that leave once the work is done.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

#[derive(Default)]
struct State {
    has_open_jobs: bool,
    last_noted: Option<Instant>,
}

#[derive(Clone, Default)]
pub(crate) struct Activity(Arc<Mutex<State>>);

impl Activity {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn note(&self) {
        self.state().last_noted = Some(Instant::now());
    }

    /// Notes that a job has begun or ended, which leaves this many jobs `open`.
    pub fn note_jobs(&self, open: usize) {
        *self.state() = State { has_open_jobs: open > 0, last_noted: Some(Instant::now()) };
    }

    /// Returns once the coordinator has had nothing to do for `time`, counted from this call at the earliest. Without a
    /// `time`, it never returns.
    pub async fn wait_until_idle(&self, time: Option<Duration>) {
        let Some(time) = time else { return std::future::pending().await };
        let mut left = time;
        while !left.is_zero() {
            tokio::time::sleep(left).await;
            left = match *self.state() {
                State { has_open_jobs: true, .. } => time.max(Duration::from_secs(1)),
                State { last_noted, .. } => {
                    last_noted.map_or(Duration::ZERO, |last| time.saturating_sub(last.elapsed()))
                }
            };
        }
    }
}
