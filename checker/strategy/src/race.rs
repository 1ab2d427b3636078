//! A notion's own strategy, raced by those of the notions that can settle it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use crate::{Error, Inquiry, Outcome};

type Work<'a> = Box<dyn FnOnce(&Inquiry) -> Result<Option<Outcome>, Error> + Send + 'a>;

pub(crate) struct Rival<'a> {
    /// It starts after this long, or when the notion's own strategy gives up.
    pub head_start: Duration,
    /// Returns an outcome only if that is a verdict.
    pub work: Work<'a>,
}

/// Parks the thread. Whoever makes `is_over` true unparks it.
pub(crate) fn wait(time: Duration, is_over: impl Fn() -> bool) {
    let started = Instant::now();
    while let Some(left) = time.checked_sub(started.elapsed()).filter(|_| !is_over()) {
        thread::park_timeout(left);
    }
}

pub(crate) fn join<T>(handle: thread::ScopedJoinHandle<T>) -> T {
    handle.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Sets the flag however the scope is left, so that a panic leaves no thread waiting.
pub(crate) struct Raise<'a>(pub &'a AtomicBool);

impl Drop for Raise<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::SeqCst);
    }
}

impl Inquiry<'_> {
    pub(crate) fn race(
        &self,
        own: impl FnOnce(&Inquiry) -> Result<Outcome, Error>,
        rivals: Vec<Rival>,
    ) -> Result<Outcome, Error> {
        if rivals.is_empty() || !self.has_rivals {
            return own(self);
        }
        let [is_won, is_alone] = [(); 2].map(|()| AtomicBool::new(false));
        let wants_more = self.settings.shortest || self.settings.keep_going;
        let has_ended = || is_won.load(Ordering::SeqCst);
        let run = |Rival { head_start, work }: Rival| {
            wait(head_start, || is_alone.load(Ordering::SeqCst) || has_ended());
            let mut quiet = self.aside();
            quiet.is_shown = false;
            let result =
                quiet.unless(&has_ended, |inquiry| if inquiry.is_stopped() { Ok(None) } else { work(inquiry) });
            // A rival's trace is not the shortest, and is not for every output, so the notion's own strategy goes on.
            let is_final = |outcome: &Outcome| !(wants_more && outcome.fails());
            is_won.fetch_or(
                result.as_ref().map_or(true, |outcome| outcome.as_ref().is_some_and(is_final)),
                Ordering::SeqCst,
            );
            result
        };
        thread::scope(|scope| {
            let _ends_all = Raise(&is_won);
            let handles: Vec<_> = rivals.into_iter().map(|rival| scope.spawn(|| run(rival))).collect();
            let result = self.unless(&has_ended, own);
            is_won.fetch_or(result.as_ref().map_or(true, Outcome::is_decided), Ordering::SeqCst);
            is_alone.store(true, Ordering::SeqCst);
            handles.iter().for_each(|handle| handle.thread().unpark());
            let others: Vec<Option<Outcome>> = handles.into_iter().map(join).collect::<Result<_, _>>()?;
            let mut verdicts = [result?].into_iter().chain(others.into_iter().flatten());
            let own = verdicts.next().expect("it was put first");
            let Some(other) = verdicts.next() else { return Ok(own) };
            if own.is_decided() && own.fails() != other.fails() {
                return Err(Error::Internal("one strategy proves what another refutes".into()));
            }
            Ok(if own.is_decided() { own } else { other })
        })
    }
}
