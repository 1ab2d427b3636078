//! Races a notion's main strategy against *rivals*: other strategies that can settle it, such as those of stronger or
//! weaker notions. Each runs on its own thread.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use crate::{Error, Inquiry, Outcome};

type Work<'a> = Box<dyn FnOnce(&Inquiry) -> Result<Option<Outcome>, Error> + Send + 'a>;

pub(crate) struct Rival<'a> {
    /// How long the rival waits before it starts. It starts sooner if the main strategy gives up, and not at all if the
    /// race is decided first.
    pub head_start: Duration,
    /// The rival's strategy, which returns an outcome only if it has reached a verdict.
    pub work: Work<'a>,
}

/// Parks the thread for `time`, or until `is_over` returns true. Whoever makes that true must unpark the thread.
pub(crate) fn wait(time: Duration, is_over: impl Fn() -> bool) {
    let started = Instant::now();
    while let Some(left) = time.checked_sub(started.elapsed()).filter(|_| !is_over()) {
        thread::park_timeout(left);
    }
}

pub(crate) fn join<T>(handle: thread::ScopedJoinHandle<T>) -> T {
    handle.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// A guard that sets the flag when it is dropped, so that even a panic leaves no thread waiting.
pub(crate) struct SetOnDrop<'a>(pub &'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::SeqCst);
    }
}

impl Inquiry<'_> {
    pub(crate) fn race(
        &self,
        main_strategy: impl FnOnce(&Inquiry) -> Result<Outcome, Error>,
        rivals: Vec<Rival>,
    ) -> Result<Outcome, Error> {
        if rivals.is_empty() || !self.has_rivals {
            return main_strategy(self);
        }
        let [is_won, is_alone] = [(); 2].map(|()| AtomicBool::new(false));
        let wants_more = self.settings.shortest || self.settings.keep_going;
        let has_ended = || is_won.load(Ordering::SeqCst);
        let run = |Rival { head_start, work }: Rival| {
            wait(head_start, || is_alone.load(Ordering::SeqCst) || has_ended());
            let mut quiet = self.auxiliary();
            quiet.is_shown = false;
            let result =
                quiet.unless(&has_ended, |inquiry| if inquiry.is_stopped() { Ok(None) } else { work(inquiry) });
            // A rival's counterexample need not be the shortest, nor cover every output. If the user wants either, the
            // main strategy goes on.
            let is_final = |outcome: &Outcome| !(wants_more && outcome.fails());
            is_won.fetch_or(
                result.as_ref().map_or(true, |outcome| outcome.as_ref().is_some_and(is_final)),
                Ordering::SeqCst,
            );
            result
        };
        thread::scope(|scope| {
            let _ends_all = SetOnDrop(&is_won);
            let handles: Vec<_> = rivals.into_iter().map(|rival| scope.spawn(|| run(rival))).collect();
            let result = self.unless(&has_ended, main_strategy);
            is_won.fetch_or(
                result.as_ref().map_or(true, |outcome| outcome.is_decided() || outcome.refined.is_some()),
                Ordering::SeqCst,
            );
            is_alone.store(true, Ordering::SeqCst);
            handles.iter().for_each(|handle| handle.thread().unpark());
            let others: Vec<Option<Outcome>> = handles.into_iter().map(join).collect::<Result<_, _>>()?;
            settle(result?, others.into_iter().flatten())
        })
    }
}

/// The outcome of a race: the first that is decided, starting with the main strategy's, or else the main strategy's
/// undecided one. All decided outcomes must agree.
fn settle(main_outcome: Outcome, rivals: impl IntoIterator<Item = Outcome>) -> Result<Outcome, Error> {
    let mut decided = rivals.into_iter().filter(Outcome::is_decided);
    let winner = if main_outcome.is_decided() { main_outcome } else { decided.next().unwrap_or(main_outcome) };
    if decided.any(|other| other.fails() != winner.fails()) {
        return Err(Error::Internal("one strategy proves what another refutes".into()));
    }
    Ok(winner)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use lockstep_evidence::Finding;
    use lockstep_netlist::Source;
    use lockstep_notions::{Options, Problem};

    use super::*;

    #[test]
    fn any_two_outcomes_that_contradict_each_other_are_an_error() {
        let model = Source { path: "m.aag".into(), bytes: b"aag 1 1 0 1 0\n2\n2\n".to_vec().into() };
        let problem = Arc::new(Problem::new(vec![model], Vec::new(), Options::default()).unwrap());
        let (open, holds, fails) = (Finding::Open, Finding::Holds, Finding::Fails { cycle: 0, replay: 0 });
        // Each way to give one of the three findings to the main strategy and to three rivals.
        for choice in 0..81 {
            let findings = [1, 3, 9, 27].map(|weight| [open, holds, fails][choice / weight % 3]);
            let [main_outcome, rivals @ ..] = std::array::from_fn::<_, 4, _>(|position| {
                let mut outcome = Outcome::open(&problem, &position.to_string());
                outcome.case.findings = vec![findings[position]];
                outcome
            });
            let is_contradictory = findings.contains(&holds) && findings.contains(&fails);
            let winner = findings.iter().position(|&finding| finding != open).unwrap_or(0);
            match settle(main_outcome, rivals) {
                Ok(outcome) => assert!(!is_contradictory && outcome.reason == winner.to_string(), "{choice}"),
                Err(error) => assert!(is_contradictory && matches!(error, Error::Internal(_)), "{choice}"),
            }
        }
    }
}
