//! Runs one job on one encoding of a problem. The answer is not taken on trust: a counterexample counts only if the
//! designs as read fail on it, in the cycle claimed, or at the inputs of a black box in that cycle or an earlier one.

use std::sync::Arc;

use lockstep_evidence::{Case, Finding, Proof, Refusal, Replay};
use lockstep_netlist::Trace;
use lockstep_notions::{Argument, Encoding, Guess, Init, Notion, Problem};
use lockstep_task::{Answer, Conclusion, Job, Settings};

use crate::arrays::deeper_recall;
use crate::encoded_job::shifted;
use crate::labels::labels;
use crate::outcome::until;
use crate::sliced::Sliced;
use crate::{Credit, EncodedJob, Error, Inquiry, Outcome};

impl Inquiry<'_> {
    /// Whether the opening cycles may be folded into one: the problem must allow it, and `--depth` must not end within
    /// those cycles, since a folded miter cannot stop part-way through them.
    pub(crate) fn may_fold(&self, problem: &Problem) -> bool {
        problem.can_fold() && self.settings.depth.is_none_or(|depth| depth >= problem.opening)
    }

    /// The encoding for a problem whose spec has no start state to choose: the miter, with its opening cycles folded if
    /// `may_fold` allows. With `--shortest` and black boxes they stay unfolded. A box's inputs are compared in those
    /// cycles too, and folding would hide in which of them the designs first differ.
    pub(crate) fn plain_encoding(&self, problem: &Problem) -> Encoding {
        let needs_each_cycle = self.settings.shortest && !problem.reading.boxes.is_empty();
        // Folding also gives tied flops their values from cycle 0 on.
        let has_ties = problem.options.init == Init::Paired && problem.options.notion != Notion::Combinational;
        match (problem.opening > 0 || has_ties) && self.may_fold(problem) && !needs_each_cycle {
            true => Encoding::Folded(Guess::default()),
            false => Encoding::Miter,
        }
    }

    pub(crate) fn attempt_plain(&self, problem: &Arc<Problem>) -> Result<Outcome, Error> {
        self.attempt(problem, &EncodedJob::new(problem, self.plain_encoding(problem), &self.settings)?)
    }

    pub(crate) fn attempt(&self, problem: &Arc<Problem>, encoded_job: &EncodedJob) -> Result<Outcome, Error> {
        let EncodedJob { encoding, encoded, model, .. } = encoded_job;
        let offset = encoded.offset(problem);
        let settings = Settings { depth: encoded_job.depth, ..self.settings.clone() };
        // Traces are replayed as they come, so that little is left to do when the run is stopped.
        let mut replays: Vec<Result<Replay, Refusal>> = Vec::new();
        let replay = |replays: &mut Vec<_>, traces: &[Trace]| {
            let new = traces.iter().skip(replays.len());
            replays.extend(new.map(|trace| Replay::run(problem, encoded.restore(problem, trace))));
        };
        let purpose = problem.options.notion.to_string();
        let names = problem.outputs.iter().map(|output| &*output.name);
        let labels = self.wants_labels.then(|| labels(problem, model, names));
        let cycle_offset = self.is_shown.then_some(offset);
        let job = Job { purpose: &purpose, model, settings: &settings, labels: labels.as_ref(), cycle_offset };
        let sliced = labels.as_ref().map(|labels| self.in_slices(problem, encoded_job, labels)).transpose()?.flatten();
        // Slices do not give the shortest counterexample, so if they find one and the shortest is wanted, the unsliced
        // model is solved too.
        let (root, answer, slices) = match sliced.filter(|sliced| !settings.shortest || sliced.answer.traces.is_empty())
        {
            Some(Sliced { root, answer, tally }) => (root, answer, Some(tally)),
            None if let Some(known) = &encoded_job.known => {
                (known.root.clone(), known.solve(self, &purpose, &settings)?, None)
            }
            None => {
                let whole = |inquiry: &Inquiry| {
                    inquiry.conclude(inquiry.submit(job, &mut |traces| replay(&mut replays, traces))?)
                };
                let (root, answer) = self.solve_miter(problem, encoded_job, &settings, whole)?;
                (root, answer, None)
            }
        };
        let Answer { conclusion, standings, traces, proof: steps, .. } = answer;
        replay(&mut replays, &traces);
        let replays: Vec<Replay> = replays.into_iter().collect::<Result<_, _>>()?;

        let mut outcome = Outcome { slices, ..Outcome::open(problem, self.undecided_reason()) };
        let later = |cycle: u32| shifted(cycle, offset);
        let standing = |output: usize| standings[encoded.objective(output)];
        let limit = standings.get(problem.outputs.len()).filter(|_| problem.has_limit());
        let reached = limit.and_then(|limit| limit.failure);
        let mut suspect_traces = Vec::from_iter(reached.map(|failure| (later(failure.cycle), failure.trace.0)));
        outcome.has_reached_limit = reached.is_some();
        for (output, credit) in outcome.credits.iter_mut().enumerate() {
            let mut status = standing(output);
            if let Some(limit) = limit.filter(|limit| limit.proved_by.is_none()) {
                (status.proved_by, status.clean) =
                    (None, if status.proved_by.is_some() { limit.clean } else { status.clean.min(limit.clean) });
            }
            // The inputs of a black box are compared in the opening cycles too, and the model's cycle 0 may stand for
            // all of those. So none of them is known to be free of differences until that cycle is.
            let is_at_box = problem.outputs[output].is_at_box;
            let clean = if is_at_box && status.clean == 0 { 0 } else { later(status.clean) };
            *credit = Credit { engine: status.failure.map(|failure| failure.by).or(status.proved_by), clean };
            let shows = |cycle: u32, replay: &Replay| {
                replay.failures[output].filter(|&replayed| replayed == cycle || is_at_box && replayed < cycle)
            };
            outcome.case.findings[output] = match status.failure.map(|failure| (later(failure.cycle), failure.trace.0))
            {
                None if status.proved_by.is_some() => Finding::Holds,
                None => Finding::Open,
                Some((cycle, replay)) if let Some(cycle) = shows(cycle, &replays[replay]) => {
                    Finding::Fails { cycle, replay }
                }
                Some(suspect)
                    if problem.guesses_start()
                        || problem.has_arrays()
                        || encoded_job.resolves()
                        || encoded_job.is_simulated() =>
                {
                    suspect_traces.push(suspect);
                    Finding::Open
                }
                Some(_) => {
                    let name = &problem.outputs[output].name;
                    return Err(Error::Internal(format!("the trace for `{name}` does not replay on the designs")));
                }
            };
        }
        suspect_traces.sort_unstable();
        suspect_traces.dedup();
        let first_suspect = suspect_traces.first().copied();
        outcome.suspect_traces =
            suspect_traces.into_iter().map(|(cycle, replay)| until(&replays[replay].trace, cycle)).collect();
        let first = standings.iter().filter_map(|standing| standing.failure).map(|failure| later(failure.cycle)).min();
        let is_exact = |cycle: u32| offset <= 0 || cycle >= problem.opening;
        outcome.earliest =
            first.filter(|&cycle| settings.shortest && conclusion == Conclusion::Settled && is_exact(cycle));

        let argument = Argument::Direct { notion: problem.options.notion, encoding: encoding.clone() };
        let proof = Proof { safety: encoded.safety.clone(), root, steps };
        let mut proofs = vec![Arc::new(proof)];
        if !matches!(conclusion, Conclusion::Contradiction(_)) {
            proofs.extend(self.prove_choice(&mut outcome, encoding)?);
        }
        (outcome.case.replays, outcome.case.argument) = (Arc::new(replays), Some((argument, proofs)));
        if problem.has_arrays() {
            // What the arrays really hold may make a trace fail elsewhere than it does in the miter.
            outcome.take_replayed_failures(
                standings.iter().find_map(|standing| standing.failure).map(|failure| failure.by),
            );
            let found = first_suspect
                .filter(|_| !outcome.fails())
                .map(|(cycle, trace)| until(&encoded.restore(problem, &traces[trace]), cycle));
            outcome.refined = found.and_then(|trace| deeper_recall(problem, &trace)).map(Box::new);
        }
        outcome.is_shortest = outcome.case.first_failure().is_some_and(|(_, cycle, _)| Some(cycle) == outcome.earliest);
        let Conclusion::Contradiction(id) = conclusion else { return Ok(outcome) };

        let output = (0..problem.outputs.len()).find(|&output| encoded.objective(output) == id.index()).unwrap_or(0);
        let case = |finding| {
            let mut findings = vec![Finding::Open; problem.outputs.len()];
            findings[output] = finding;
            Case { findings, ..outcome.case.clone() }
        };
        let status = standing(output);
        let trace =
            status.failure.map(|failure| Finding::Fails { cycle: later(failure.cycle), replay: failure.trace.0 });
        let cases =
            [trace.map(|trace| ("trace", case(trace))), status.proved_by.map(|_| ("proof", case(Finding::Holds)))];
        let about = format!("`{}`: {status:?}", problem.outputs[output].name);
        Err(Error::Disagreement { about, cases: cases.into_iter().flatten().collect() })
    }
}
