//! The strategy for streams. A short wait and a small lead are the easiest to prove, so the miter begins with those,
//! and a counterexample says which of them is too small.

use std::sync::Arc;

use lockstep_evidence::{Finding, Replay};
use lockstep_netlist::Trace;
use lockstep_notions::{Options, Problem};

use crate::tuning::streams::{
    BURST_LEAD, BURST_TIME, FULL_RATE_CYCLES, MAX_FULL_RATE_LEAD, MAX_TRIED_LEAD, WAIT_FACTOR,
};
use crate::{Error, Inquiry, Outcome};

const THROTTLED: &str = "even with no stalls, one design gets ahead on a stream and is held back. A proof then says \
    nothing of longer bursts than the lead allows; --stream-lead N covers more";

/// The problem with the longest wait, and the trace for it with its last inputs kept up that long. With `ends_stalls`,
/// neither design is stalled meanwhile.
fn waited_out(problem: &Problem, trace: &Trace, ends_stalls: bool) -> Result<(Problem, Trace), Error> {
    let patient = problem.recast(Options { wait: problem.options.patience, ..problem.options.clone() })?;
    let (mut trace, mut last) = (patient.trace_from(problem, trace), trace.inputs.last().cloned().unwrap_or_default());
    problem
        .offers()
        .flat_map(|[spec, implementation, _]| [spec, implementation])
        .for_each(|input| last[input] |= ends_stalls);
    trace.inputs.extend(std::iter::repeat_n(last, problem.options.patience as usize));
    Ok((patient, trace))
}

/// Whether the bench holds a design back in a run with no stalls.
fn throttles(problem: &Problem) -> Result<bool, Error> {
    let mut trace = Trace::zeros(&problem.safety.aig, problem.opening as usize + FULL_RATE_CYCLES);
    for row in &mut trace.inputs[problem.opening as usize..] {
        problem.offers().flatten().for_each(|input| row[input] = true);
        row.iter_mut()
            .zip(&problem.inputs)
            .for_each(|(value, input)| *value |= input.held.is_some_and(|(active, _)| !active));
    }
    let replay = Replay::run(problem, trace)?;
    let mut rows = replay.trace.inputs.iter().take(replay.cycles as usize).skip(problem.opening as usize);
    Ok(rows.any(|row| problem.offers().any(|[spec, implementation, _]| !row[spec] || !row[implementation])))
}

/// The problem with the least lead at which both designs can run with no stall, if a small one is enough. Designs whose
/// latencies differ need that.
pub(crate) fn at_full_rate(problem: Arc<Problem>) -> Result<Arc<Problem>, Error> {
    if !problem.options.streams.is_empty() && throttles(&problem)? {
        for lead in problem.options.lead + 1..=MAX_FULL_RATE_LEAD {
            let wider = problem.recast(Options { lead, ..problem.options.clone() })?;
            if !throttles(&wider)? {
                return Ok(Arc::new(wider));
            }
        }
    }
    Ok(problem)
}

impl Inquiry<'_> {
    /// If the bench must throttle the faster design, warns of that, and simulates long bursts under a far greater lead.
    pub(crate) fn search_bursts(&self, problem: &Problem) -> Result<Option<Outcome>, Error> {
        if problem.options.streams.is_empty() || !throttles(problem)? {
            return Ok(None);
        }
        self.warn(THROTTLED);
        let options = Options {
            lead: BURST_LEAD.max(problem.options.lead),
            wait: problem.options.patience,
            ..problem.options.clone()
        };
        let Ok(wider) = problem.recast(options) else { return Ok(None) };
        self.within(BURST_TIME, |limited| limited.simulate_briefly(&Arc::new(wider)))
    }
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
    let Some(longer) = longer_wait(&problem.options) else { return Ok(outcome) };
    let Some(trace) = outcome.failing_trace() else { return Ok(outcome) };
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
