//! Advice for a check that fails only because of power-up values: finds options under which it is proved to pass.

use std::sync::Arc;
use std::time::Duration;

use lockstep_evidence::Replay;
use lockstep_notions::{Hold, Init, InputKind, Notion, Options, Problem, Side, Verdict};

use crate::tuning::advice::{MAX_RESET_CYCLES, RESET_SEARCH_BUDGET};
use crate::{Error, Inquiry, Outcome};

impl Inquiry<'_> {
    /// Returns command-line flags under which the failed check is proved to pass, if it finds any. It tries another
    /// notion, a reset and other start values, each for at most `time`. It tries none unless some flop has no start
    /// value and the difference may depend on that.
    pub fn advise(&self, failed: &Outcome, time: Duration) -> Result<Option<String>, Error> {
        let problem = &failed.case.problem;
        let has_valueless =
            problem.is_equivalence() && problem.sides().any(|side| problem.uninitialised_flops(side) > 0);
        if !has_valueless || !failed.fails() || differs_from_any_state(failed)? {
            return Ok(None);
        }
        let mut inquiry = self.with_all_engines();
        (inquiry.settings.certify, inquiry.has_rivals) = (false, false);
        // The user's cuts were given for the notion that was asked for, and need not suit another.
        inquiry.cuts = None;
        let asked = Options { ties: None, ..problem.options.clone() };
        let is_free = !asked.notion.is_about_all_states();
        let mut candidates = Vec::new();
        if !matches!(asked.notion, Notion::Safe | Notion::Delay(_)) {
            candidates.push(("--notion safe".into(), Options { notion: Notion::Safe, ..asked.clone() }));
        }
        candidates.push((String::new(), Options { notion: Notion::Delay(0), ..asked.clone() }));
        if let Some(hold) = likely_reset(problem) {
            let (replaced, kept): (Vec<Hold>, _) =
                asked.resets.iter().cloned().partition(|other| other.input == hold.input);
            let mut flags = format!("--reset {hold}");
            replaced.first().inspect(|old| flags += &format!(" in place of {old}"));
            let notion = if asked.notion.takes_opening() { asked.notion } else { Notion::Safe };
            let flags = if notion == asked.notion { flags } else { format!("--notion {notion} {flags}") };
            candidates.push((flags, Options { notion, resets: [kept, vec![hold]].concat(), ..asked.clone() }));
        }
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

/// Guesses the reset: the input that, when held, takes the most flops out of X, with the fewest cycles that do so.
/// Returns `None` if no input that the budget covers does better than holding none.
fn likely_reset(problem: &Problem) -> Option<Hold> {
    let nodes: usize = problem.designs.iter().map(|design| design.netlist.aig.size()).sum();
    let tried = RESET_SEARCH_BUDGET / (2 * MAX_RESET_CYCLES as usize * nodes);
    let known_by_cycle = |held: Option<(usize, bool)>| {
        let inputs: Vec<Option<bool>> =
            (0..problem.inputs.len()).map(|input| Some(held.filter(|held| held.0 == input)?.1)).collect();
        let mut states =
            [Side::Spec, Side::Impl].map(|side| vec![None; problem.designs[side as usize].netlist.flops.len()]);
        let cycle = |_| {
            for (state, design) in states.iter_mut().zip(&problem.designs) {
                *state = design.netlist.aig.next_state(&design.evaluate(state, &inputs));
            }
            states.iter().flatten().flatten().count()
        };
        (0..MAX_RESET_CYCLES).map(cycle).collect::<Vec<usize>>()
    };
    let unaided = known_by_cycle(None).into_iter().max()?;
    let ports = (0..problem.inputs.len()).filter(|&input| problem.inputs[input].kind == InputKind::Port);
    let holds = ports.take(tried).flat_map(|input| [(input, true), (input, false)]);
    let gains = holds.filter_map(|held| {
        let known = known_by_cycle(Some(held));
        let most = known.iter().copied().max().filter(|&most| most > unaided)?;
        Some((std::cmp::Reverse(most), known.iter().position(|&count| count == most)? as u32 + 1, held))
    });
    let (_, cycles, (input, value)) = gains.min()?;
    Some(Hold { input: problem.inputs[input].name.clone(), value, cycles })
}
