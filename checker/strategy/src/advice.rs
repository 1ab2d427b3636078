//! Advice for a check that fails only because of power-up values: finds options under which it is proved to pass.

use std::sync::Arc;
use std::time::Duration;

use lockstep_correspondence::find_opening;
use lockstep_evidence::Replay;
use lockstep_notions::{Init, Notion, Options, Problem, Verdict};

use crate::{Error, Inquiry, Outcome};

impl<'a> Inquiry<'a> {
    /// The inquiry for a check under other options than the user's.
    pub(crate) fn for_advice(&self) -> Inquiry<'a> {
        let mut inquiry = self.with_all_engines();
        // The user's cuts were given for the notion that was asked for, and need not suit another.
        (inquiry.settings.certify, inquiry.has_rivals, inquiry.cuts) = (false, false, None);
        inquiry
    }

    /// Returns command-line flags under which the failed check is proved to pass, if it finds any. It tries another
    /// notion, a reset and other start values, each for at most `time`. It tries none unless some flop has no start
    /// value and the difference may depend on that.
    pub fn advise(&self, failed: &Outcome, time: Duration) -> Result<Option<String>, Error> {
        let problem = &failed.case.problem;
        let has_valueless =
            problem.is_equivalence() && problem.sides().any(|side| problem.uninitialised_flops(side) > 0);
        let is_cut = problem.options.notion == Notion::Combinational;
        if !has_valueless || is_cut || !failed.fails() || differs_from_any_state(failed)? {
            return Ok(None);
        }
        let inquiry = self.for_advice();
        let asked = Options { ties: None, ..problem.options.clone() };
        let is_free = !asked.notion.is_about_all_states();
        let mut candidates = Vec::new();
        // Only this gives the impl's flops the values that the spec declares.
        if is_free && asked.init == Init::Declared && has_declared(problem) {
            candidates.push(("--init paired".into(), Options { init: Init::Paired, ..asked.clone() }));
        }
        if !matches!(asked.notion, Notion::Safe | Notion::Delay(_)) {
            candidates.push(("--notion safe".into(), Options { notion: Notion::Safe, ..asked.clone() }));
        }
        candidates.push((String::new(), Options { notion: Notion::Delay(0), ..asked.clone() }));
        candidates.extend(self.within(time, |limited| limited.with_other_reset(problem)));
        if is_free && asked.init == Init::Unknown {
            candidates.push(("--init declared".into(), Options { init: Init::Declared, ..asked.clone() }));
        }
        candidates.extend(is_free.then(|| ("--init zero".into(), Options { init: Init::Zero, ..asked.clone() })));
        for (flags, options) in candidates {
            // A candidate whose options conflict with each other is skipped.
            let Ok(other) = problem.recast(options).map(Arc::new) else { continue };
            let outcome = inquiry.within(time, |limited| match flags.is_empty() {
                true => limited.find_delay(&other),
                false => limited.decide(limited.plan(other)?),
            })?;
            if outcome.case.verdict() == Verdict::Holds {
                let notion = outcome.case.problem.options.notion;
                let init = if is_free || !has_declared(problem) { "" } else { " --init unknown" };
                return Ok(Some(if flags.is_empty() { format!("--notion {notion}") } else { flags } + init));
            }
        }
        Ok(None)
    }

    /// The flags and options of the opening cycles that the designs seem to need, in place of any `--reset`.
    fn with_other_reset(&self, problem: &Problem) -> Option<(String, Options)> {
        let asked = &problem.options;
        let notion = if asked.notion.takes_opening() && asked.notion != Notion::PostReboot {
            asked.notion
        } else {
            Notion::Safe
        };
        let (resets, release, reset_clocks, ties) = Default::default();
        let bare = problem.recast(Options { notion, resets, release, reset_clocks, ties, ..asked.clone() }).ok()?;
        let opening = find_opening(&bare, self.correspondence(problem)?, 1, &|| self.is_stopped());
        let (mut flags, mut options) = (opening.flags(&bare), opening.applied_to(&bare, bare.options.clone()));
        if asked.notion.takes_opening() {
            options.notion = asked.notion;
        } else {
            flags = format!("--notion {notion} {flags}");
        }
        if !asked.resets.is_empty() {
            flags +=
                &format!(" in place of {}", Vec::from_iter(asked.resets.iter().map(ToString::to_string)).join(" and "));
        }
        (options != Options { ties: None, ..asked.clone() }).then_some((flags, options))
    }
}

fn has_declared(problem: &Problem) -> bool {
    problem.designs.iter().flat_map(|design| design.netlist.aig.latches()).any(|latch| latch.init.is_some())
}

/// Whether the counterexample still shows a difference when every flop starts at X, so that no power-up value helps.
fn differs_from_any_state(failed: &Outcome) -> Result<bool, Error> {
    let problem = &failed.case.problem;
    let options = Options { notion: Notion::Steady, init: Init::Unknown, ties: None, ..problem.options.clone() };
    let (Ok(steady), Some(trace)) = (problem.recast(options), failed.failing_trace()) else { return Ok(false) };
    Ok(Replay::run(&steady, steady.trace([&[], &[]], trace.inputs))?.failures.iter().any(Option::is_some))
}
