//! Runs a check on a thread of its own, while the caller's thread hands its events to the observer.
//!
//! Building a large model cannot be interrupted. If such a step outlasts a limit by the grace period, the caller stops
//! waiting for it. The abandoned thread ends once the step does, and writes nothing more.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::{Duration, Instant};

use crate::error::{Error, catch_crash};
use crate::events::{Event, Reporter};
use crate::limits::{Limits, POLL, Stop};

/// How long work in this process may go on after a limit.
pub const LOCAL_GRACE: Duration = Duration::from_secs(2);
/// How long a check on a cluster may go on after a limit, since its jobs have to be ended too.
pub const CLUSTER_GRACE: Duration = Duration::from_secs(30);

/// The size of a main thread's stack on Linux. A new thread would get a quarter of it.
const STACK_BYTES: usize = 8 << 20;

enum Phase {
    /// The check may be writing files, so the caller waits for it.
    Essential,
    /// The check is planning or searching, and the caller may stop waiting for it. The instant is that at which a limit
    /// was first seen to be reached in this phase.
    Abandonable(Option<Instant>),
    Abandoned,
}

/// What the thread of a check shares with the caller's thread.
pub(crate) struct Supervisor {
    pub limits: Arc<Limits>,
    pub reporter: Arc<Reporter>,
    phase: Mutex<Phase>,
    /// What the check's thread frees after the caller has the result.
    leftovers: Mutex<Vec<Box<dyn Send>>>,
}

/// What the thread of a check sends to the caller's thread.
enum Message<T> {
    Event(Event),
    Ended(Result<T, Error>),
}

impl Supervisor {
    fn phase(&self) -> MutexGuard<'_, Phase> {
        self.phase.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Frees `data` only after the caller has the check's result, since freeing large designs takes a while.
    pub fn free_later(&self, data: impl Send + 'static) {
        self.leftovers.lock().unwrap_or_else(PoisonError::into_inner).push(Box::new(data));
    }

    /// Runs a step that the caller may stop waiting for. If it has, the error only serves to end the thread.
    pub fn abandonable<T>(&self, step: impl FnOnce() -> T) -> Result<T, Abandoned> {
        *self.phase() = Phase::Abandonable(None);
        let result = step();
        match std::mem::replace(&mut *self.phase(), Phase::Essential) {
            Phase::Abandoned => Err(Abandoned),
            _ => Ok(result),
        }
    }

    /// Abandons the check if its step has outlasted a limit by `grace`, and returns that limit.
    fn abandon_if_late(&self, grace: Duration) -> Option<Stop> {
        let (stop, mut phase) = (self.limits.reached()?, self.phase());
        let Phase::Abandonable(since) = &mut *phase else { return None };
        (since.get_or_insert_with(Instant::now).elapsed() >= grace).then(|| {
            *phase = Phase::Abandoned;
            stop
        })
    }
}

pub(crate) struct Abandoned;

impl From<Abandoned> for Error {
    /// Nobody receives it. It is not `Internal`, since the cache takes that for a sign of a false proof.
    fn from(Abandoned: Abandoned) -> Error {
        Error::Usage("the check was abandoned".into())
    }
}

pub(crate) struct Supervision<'a> {
    pub limits: Arc<Limits>,
    pub grace: Duration,
    pub progress_interval: Duration,
    pub observer: &'a mut dyn FnMut(Event),
}

impl Supervision<'_> {
    /// Runs `work` on a new thread, passes its events to the observer, and returns its result. If an abandonable step
    /// outlasts a limit by `grace`, it returns `abandoned(limit, elapsed time)` instead.
    pub fn run<T: Send + 'static>(
        self,
        work: impl FnOnce(&Supervisor) -> Result<T, Error> + Send + 'static,
        abandoned: impl FnOnce(Stop, Duration) -> T,
    ) -> Result<T, Error> {
        // A failure to send is ignored: it means that the caller has stopped waiting for the check.
        let (sender, messages) = mpsc::channel();
        let event_sender = sender.clone();
        let send_event = move |event| drop(event_sender.send(Message::Event(event)));
        let supervisor = Arc::new(Supervisor {
            reporter: Arc::new(Reporter::new(send_event, self.limits.clone(), self.progress_interval)),
            limits: self.limits,
            phase: Mutex::new(Phase::Essential),
            leftovers: Mutex::default(),
        });
        let shared = supervisor.clone();
        let check = move || {
            let result = catch_crash(|| work(&shared));
            let leftovers = std::mem::take(&mut *shared.leftovers.lock().unwrap_or_else(PoisonError::into_inner));
            drop(sender.send(Message::Ended(result)));
            drop(leftovers);
        };
        let thread = std::thread::Builder::new().name("check".into()).stack_size(STACK_BYTES);
        thread.spawn(check).map_err(|error| Error::Usage(format!("cannot start a thread: {error}")))?;
        loop {
            match messages.recv_timeout(POLL) {
                Ok(Message::Event(event)) => (self.observer)(event),
                Ok(Message::Ended(result)) => return result,
                Err(_) => {}
            }
            supervisor.reporter.due_note().into_iter().for_each(&mut *self.observer);
            if let Some(stop) = supervisor.abandon_if_late(self.grace) {
                return Ok(abandoned(stop, supervisor.limits.elapsed()));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Cancel;

    fn supervise<T: Send + 'static>(
        work: impl FnOnce(&Supervisor) -> Result<T, Error> + Send + 'static,
        abandoned: T,
    ) -> Result<T, Error> {
        let limits = Limits::start(Some(Duration::ZERO), None, &Cancel::new())?;
        let supervision =
            Supervision { limits, grace: Duration::ZERO, progress_interval: Duration::MAX, observer: &mut |_| {} };
        supervision.run(work, |_, _| abandoned)
    }

    #[test]
    fn a_step_that_outlasts_a_limit_is_abandoned_and_its_thread_goes_no_further() {
        let ((release, is_released), (went_on, has_gone_on)) = (mpsc::channel::<()>(), mpsc::channel());
        let work = move |supervisor: &Supervisor| {
            supervisor.abandonable(|| is_released.recv().ok())?;
            went_on.send(()).ok();
            Ok("finished")
        };
        assert_eq!(supervise(work, "abandoned"), Ok("abandoned"));
        drop(release);
        assert!(has_gone_on.recv().is_err());
    }

    #[test]
    fn leftovers_are_freed_after_the_caller_has_the_result() {
        /// When it is dropped, it waits for a message and then tells whether one came.
        struct Leftover(mpsc::Receiver<()>, mpsc::Sender<bool>);
        impl Drop for Leftover {
            fn drop(&mut self) {
                self.1.send(self.0.recv_timeout(Duration::from_secs(60)).is_ok()).unwrap();
            }
        }
        let ((returned, has_returned), (freed, is_freed)) = (mpsc::channel(), mpsc::channel());
        let work = move |supervisor: &Supervisor| {
            supervisor.free_later(Leftover(has_returned, freed));
            Ok("finished")
        };
        assert_eq!(supervise(work, "abandoned"), Ok("finished"));
        returned.send(()).unwrap();
        assert_eq!(is_freed.recv(), Ok(true));
    }

    #[test]
    fn other_work_is_waited_for_and_a_panic_is_an_error() {
        let slow = |_: &Supervisor| {
            std::thread::sleep(5 * POLL);
            Ok("finished")
        };
        assert_eq!(supervise(slow, "abandoned"), Ok("finished"));
        assert!(matches!(supervise(|_| panic!("on purpose"), ()), Err(Error::Internal(_))));
    }
}
