//! For a check that fails: options under which it is proved to pass, if power-up values alone are to blame.

use std::sync::Arc;
use std::time::Duration;

use lockstep_evidence::Replay;
use lockstep_notions::{Hold, Init, InputKind, Notion, Options, Problem, Side, Verdict};

use crate::{Error, Inquiry, Outcome};

const LONGEST_RESET: u32 = 8;
/// Of the designs, in all cycles that are simulated to find a reset.
const MAX_NODES: usize = 1 << 26;

impl Inquiry<'_> {
    /// Gives each option that it tries this much time.
    pub fn advise(&self, failed: &Outcome, time: Duration) -> Result<Option<String>, Error> {
        let problem = &failed.case.problem;
        let has_valueless = problem.is_equivalence() && problem.sides().any(|side| problem.valueless_flops(side) > 0);
        if !has_valueless || !failed.fails() || differs_from_any_state(failed)? {
            return Ok(None);
        }
        let mut inquiry = self.with_all_engines();
        (inquiry.settings.certify, inquiry.has_rivals) = (false, false);
        // The slices are for the notion that was asked.
        inquiry.cuts = None;
        let own = Options { ties: None, ..problem.options.clone() };
        let is_free = !own.notion.is_about_all_states();
        let mut candidates = Vec::new();
        if !matches!(own.notion, Notion::Safe | Notion::Delay(_)) {
            candidates.push(("--notion safe".into(), Options { notion: Notion::Safe, ..own.clone() }));
        }
        candidates.push((String::new(), Options { notion: Notion::Delay(0), ..own.clone() }));
        if let Some(hold) = likely_reset(problem) {
            let (replaced, kept): (Vec<Hold>, _) =
                own.resets.iter().cloned().partition(|other| other.input == hold.input);
            let mut flags = format!("--reset {hold}");
            replaced.first().inspect(|old| flags += &format!(" in place of {old}"));
            let notion = if own.notion.takes_opening() { own.notion } else { Notion::Safe };
            let flags = if notion == own.notion { flags } else { format!("--notion {notion} {flags}") };
            candidates.push((flags, Options { notion, resets: [kept, vec![hold]].concat(), ..own.clone() }));
        }
        if is_free && own.init == Init::Unknown {
            candidates.push(("--init declared".into(), Options { init: Init::Declared, ..own.clone() }));
        }
        candidates.extend(is_free.then(|| ("--init zero".into(), Options { init: Init::Zero, ..own.clone() })));
        for (flags, options) in candidates {
            // Options that do not suit each other are no advice.
            let Ok(other) = problem.recast(options).map(Arc::new) else { continue };
            let outcome = inquiry.within(time, |own| match flags.is_empty() {
                true => own.find_delay(&other),
                false => own.decide(own.plan(other)?),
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

/// Whether the failure shows with every flop at X.
fn differs_from_any_state(failed: &Outcome) -> Result<bool, Error> {
    let problem = &failed.case.problem;
    let options = Options { notion: Notion::Steady, init: Init::Unknown, ties: None, ..problem.options.clone() };
    let (Ok(steady), Some(trace)) = (problem.recast(options), failed.failing_trace()) else { return Ok(false) };
    Ok(Replay::run(&steady, steady.trace([&[], &[]], trace.inputs))?.failures.iter().any(Option::is_some))
}

/// The input that by itself takes the most flops out of X, and for how long it gains by being held.
fn likely_reset(problem: &Problem) -> Option<Hold> {
    let nodes: usize = problem.designs.iter().map(|design| design.netlist.aig.size()).sum();
    let tried = MAX_NODES / (2 * LONGEST_RESET as usize * nodes);
    let known_by_cycle = |held: Option<(usize, bool)>| {
        let inputs: Vec<Option<bool>> =
            (0..problem.inputs.len()).map(|own| Some(held.filter(|held| held.0 == own)?.1)).collect();
        let mut states =
            [Side::Spec, Side::Impl].map(|side| vec![None; problem.designs[side as usize].netlist.flops.len()]);
        let cycle = |_| {
            for (state, design) in states.iter_mut().zip(&problem.designs) {
                *state = design.netlist.aig.next_state(&design.evaluate(state, &inputs));
            }
            states.iter().flatten().flatten().count()
        };
        (0..LONGEST_RESET).map(cycle).collect::<Vec<usize>>()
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
