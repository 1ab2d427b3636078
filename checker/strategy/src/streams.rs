//! The strategy for streams. A short wait and a small lead are the easiest to prove, so the miter begins with those, and
//! a counterexample says which of them is too small.

use std::sync::Arc;

use lockstep_evidence::{Finding, Replay};
use lockstep_netlist::Trace;
use lockstep_notions::{Options, Problem};

use crate::tuning::streams::{MAX_TRIED_LEAD, WAIT_FACTOR};
use crate::{Error, Outcome};

/// The problem with the longest wait, and the trace for it with its last inputs kept up that long. With `ends_stalls`, neither design is stalled meanwhile.
fn waited_out(problem: &Problem, trace: &Trace, ends_stalls: bool) -> Result<(Problem, Trace), Error> {
    let patient = problem.recast(Options { wait: problem.options.patience, ..problem.options.clone() })?;
    let (mut trace, mut last) = (patient.trace_from(problem, trace), trace.inputs.last().cloned().unwrap_or_default());
    (0..problem.outputs.len())
        .flat_map(|output| problem.offers_of(output))
        .for_each(|input| last[input] |= ends_stalls);
    trace.inputs.extend(std::iter::repeat_n(last, problem.options.patience as usize));
    Ok((patient, trace))
}

fn longer_wait(options: &Options) -> Option<Options> {
    (options.wait < options.patience)
        .then(|| Options { wait: (options.wait * WAIT_FACTOR).min(options.patience), ..options.clone() })
}

/// The options under which to go on after a design has been held back for too long: a greater lead if waiting would not
/// have helped, and else a longer wait.
pub(crate) fn roomier_streams(outcome: &Outcome) -> Result<Option<Options>, Error> {
    let (problem, options) = (&outcome.case.problem, &outcome.case.problem.options);
    let Some(trace) = outcome.suspect_traces.first().filter(|_| !options.streams.is_empty()) else { return Ok(None) };
    let (patient, trace) = waited_out(problem, trace, false)?;
    let is_stuck =
        trace.run(&patient.safety.aig).any(|values| values.value(patient.safety.bads[patient.outputs.len()]));
    let greater_lead = || {
        (options.lead < MAX_TRIED_LEAD)
            .then(|| Options { lead: options.lead + options.lead.div_ceil(4), ..options.clone() })
    };
    Ok(longer_wait(options).filter(|_| !is_stuck).or_else(greater_lead))
}

/// Keeps a design's failure to catch up only if it lasts for the longest wait. If it does not, the design may just be
/// slow, and the outcome asks for a longer wait.
pub(crate) fn confirm_hangs(mut outcome: Outcome) -> Result<Outcome, Error> {
    let problem = outcome.case.problem.clone();
    let Some((longer, trace)) = longer_wait(&problem.options).zip(outcome.failing_trace()) else { return Ok(outcome) };
    let (engine, findings) = (outcome.finder(), outcome.case.findings.iter_mut().enumerate());
    findings
        .filter(|(output, finding)| problem.is_handshake(*output) && **finding != Finding::Holds)
        .for_each(|(_, finding)| *finding = Finding::Open);
    if outcome.fails() {
        return Ok(outcome);
    }
    let (patient, trace) = waited_out(&problem, &trace, true)?;
    let replay = Replay::run(&patient, trace)?;
    Ok(Outcome::of_replay(&Arc::new(patient), replay, engine)
        .unwrap_or(Outcome { refined: Some(Box::new(longer)), ..outcome }))
}
