//! Waits for a backend, and tells the user what is being waited for.

use std::time::{Duration, Instant};

use lockstep_rpc::Failure;

/// The shortest and the longest pause between two polls. The pause grows with the wait, since a batch system is shared
/// with other users.
const PAUSES: (Duration, Duration) = (Duration::from_millis(20), Duration::from_secs(5));
const FIRST_NOTE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy)]
pub struct Patience<'a> {
    /// The longest wait, for each thing that is waited for.
    pub limit: Duration,
    pub should_stop: &'a dyn Fn() -> bool,
    pub note: &'a dyn Fn(&str),
}

impl Patience<'_> {
    /// Repeats `probe` for as long as it fails with `Unreachable`, and returns its first other result. Fails once
    /// `limit` has passed or `should_stop` returns true.
    pub(crate) fn until<T>(&self, what: &str, mut probe: impl FnMut() -> Result<T, Failure>) -> Result<T, Failure> {
        let (started, mut noted) = (Instant::now(), String::new());
        loop {
            let why = match probe() {
                Err(Failure::Unreachable(why)) => why,
                outcome => return outcome,
            };
            let waited = started.elapsed();
            if waited >= self.limit {
                let limit = humantime::format_duration(self.limit);
                return Err(Failure::Fault(format!("waited {limit} in vain for {what}: {why}")));
            } else if waited >= FIRST_NOTE && why != noted {
                (self.note)(&format!("waiting for {what}: {why}"));
                noted = why;
            }
            let next = waited + (waited / 8).clamp(PAUSES.0, PAUSES.1);
            while started.elapsed() < next.min(self.limit) {
                if (self.should_stop)() {
                    return Err(Failure::Fault(format!("interrupted while waiting for {what}")));
                }
                std::thread::sleep(PAUSES.0);
            }
        }
    }
}
