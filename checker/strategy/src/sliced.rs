//! Hands the job on a 2-valued miter to the slicer, with the cuts and constraints as signals of that miter.

use std::sync::Arc;

use lockstep_netlist::{Lit, Trace};
use lockstep_notions::{Encoding, Pair, Problem, Purpose, Side, Signal, SignalMap, Statement, Tie};
use lockstep_sat::Stop;
use lockstep_slices::{self as slices, Constraint, Cut, Tally, Whole};
use lockstep_task::{Answer, Conclusion, Job, JobError, Label, Labels, Model, ModelChecker, Settings};
use rustc_hash::FxHashMap;

use crate::{EncodedJob, Error, Inquiry};

/// The slicer's result. The answer is about `root`, which is the job's model with any gates that the constraints add.
pub(crate) struct Sliced {
    pub root: Arc<Model>,
    pub answer: Answer,
    pub tally: SliceTally,
}

#[derive(Clone)]
pub struct SliceTally {
    pub counts: Tally,
    /// The names of the cuts that were removed, in the spec.
    pub removed: Vec<String>,
}

/// The slicer and the compare points submit their jobs through the inquiry, so that the inquiry collects their warnings
/// and stops if the farm cancels one.
impl ModelChecker for Inquiry<'_> {
    fn solve(&self, job: Job, stop: Stop, found: &mut dyn FnMut(&[Trace])) -> Result<Answer, JobError> {
        let answer = self.farm.solve(job, stop, found)?;
        // A slice has a timeout of its own, and the work on a region stops jobs that it no longer needs. Neither ends
        // the check.
        if answer.conclusion == Conclusion::TimedOut || answer.conclusion == Conclusion::Cancelled && stop() {
            Ok(answer)
        } else {
            self.conclude(answer)
        }
    }

    fn width(&self) -> usize {
        self.farm.width()
    }

    fn announce(&self, step: &str) {
        Inquiry::announce(self, step);
    }
}

/// The user's constraints, each with its position among all statements.
pub(crate) fn constraints(problem: &Problem) -> impl Iterator<Item = (usize, &Statement)> {
    problem.options.statements.iter().enumerate().filter(|(_, statement)| statement.purpose == Purpose::Constraint)
}

impl Inquiry<'_> {
    /// Solves the job in slices. Returns `None` if the user asked for no slices, or if the encoding does not say where
    /// the designs' signals are in its model.
    pub(crate) fn in_slices(
        &self,
        problem: &Problem,
        encoded_job: &EncodedJob,
        labels: &Labels,
    ) -> Result<Option<Sliced>, Error> {
        let (Some(cuts), Some(signal_map)) = (self.cuts, &encoded_job.encoded.signal_map) else { return Ok(None) };
        let (root, constraints) = with_constraints(problem, encoded_job, signal_map)?;
        let flops = if cuts.at_flops { self.paired_flops(problem, &encoded_job.encoding) } else { Vec::new() };
        let pairs = || cuts.pairs.iter().chain(&flops);
        let whole = Whole {
            model: &root,
            given: &encoded_job.encoded.safety.constraints,
            labels,
            cuts: pairs().map(|pair| placed(pair, signal_map)).collect(),
            constraints,
            twins: cuts.at_flops.then(|| [Side::Spec, Side::Impl].map(|side| problem.latches(side))),
        };
        let settings = Settings { depth: encoded_job.depth, ..self.settings.clone() };
        let (answer, tally) =
            slices::solve(&whole, &settings, self, &|| self.is_stopped()).map_err(|error| match error {
                slices::Error::Job(error) => error.into(),
                slices::Error::Circular(circle) => Error::Usage(circular(problem, &circle)),
                slices::Error::Internal(why) => Error::Internal(why.into()),
            })?;
        // A cut that the slicer has found by itself has the label of the spec's flop.
        let found = problem.designs[0].netlist.flops.iter().map(|flop| ("spec", &flop.name));
        let named = pairs().map(|pair| ("cut", &pair.name)).chain(found).filter(|_| !tally.removed.is_empty());
        let names = FxHashMap::from_iter(named.map(|(kind, name)| (Label::of(kind, name), name)));
        let removed = tally.removed.iter().filter_map(|label| names.get(label).copied().cloned()).collect();
        Ok(Some(Sliced { root, answer, tally: SliceTally { counts: tally, removed } }))
    }

    /// The flops that match by name, that the correspondence pairs, or that the encoding's start-state function links.
    fn paired_flops(&self, problem: &Problem, encoding: &Encoding) -> Vec<Pair> {
        let [spec, implementation] = [0, 1].map(|side| &problem.designs[side].netlist);
        let pair = |tie: Tie| Pair {
            signals: [spec.flops[tie.spec].lit, implementation.flops[tie.implementation].lit ^ tie.inverted],
            name: spec.flops[tie.spec].name.clone(),
        };
        let links = if let Encoding::Folded(guess) = encoding { &guess.links[..] } else { &[] };
        let found =
            self.correspondence(problem).filter(|found| found.is_likely()).into_iter().flat_map(|found| found.pairs());
        let mut ties = Vec::from_iter(
            links.iter().filter_map(|link| problem.as_tie(link)).chain(problem.namesakes()).chain(found),
        );
        ties.sort_by_key(|tie| (tie.spec, tie.implementation, tie.inverted));
        ties.dedup();
        ties.into_iter().map(pair).collect()
    }
}

fn placed(Pair { signals: [in_spec, in_impl], name }: &Pair, signal_map: &SignalMap) -> Cut {
    let signals = [Signal::Inside(Side::Spec, *in_spec), Signal::Inside(Side::Impl, *in_impl)];
    Cut { signals: signals.map(|signal| signal_map.of(signal)), label: Label::of("cut", name) }
}

fn with_constraints(
    problem: &Problem,
    encoded_job: &EncodedJob,
    signal_map: &SignalMap,
) -> Result<(Arc<Model>, Vec<Constraint>), Error> {
    if constraints(problem).next().is_none() {
        return Ok((encoded_job.model.clone(), Vec::new()));
    }
    let (mut safety, goals) = (encoded_job.encoded.safety.clone(), problem.goals()?);
    // In cycle 0 a folded miter already holds a state that the opening cycles can lead to, unless assumptions restrict
    // the runs. A constraint can then be claimed in every cycle, and not only in the compared ones.
    let is_always = encoded_job.encoding != Encoding::Miter && safety.constraints.is_empty();
    let binds = if is_always { Lit::TRUE } else { signal_map.comparing };
    let graph = &mut safety.aig.graph;
    let constraint = |(position, statement): (usize, &Statement)| {
        let readings = &goals[2 * position..][..2];
        let [in_spec, in_impl] = [0, 1].map(|side| signal_map.build(graph, &readings[side]));
        let both = graph.and(in_spec, in_impl);
        Constraint {
            holds: graph.or(!binds, both),
            signals: readings
                .iter()
                .flat_map(|reading| reading.signals())
                .map(|signal| signal_map.of(signal))
                .collect(),
            label: Label::of("constraint", &statement.name),
        }
    };
    let constraints = constraints(problem).map(constraint).collect();
    Ok((Arc::new(Model::of(&safety)), constraints))
}

fn circular(problem: &Problem, circle: &[usize]) -> String {
    let names: Vec<&str> = constraints(problem).map(|(_, statement)| &*statement.name).collect();
    let steps = circle.iter().zip(circle.iter().cycle().skip(1));
    let steps: Vec<String> =
        steps.map(|(&prover, &next)| format!("`{}` would assume `{}`", names[prover], names[next])).collect();
    format!(
        "--slices: the constraints are circular within a cycle: the proof of {}, with no flop between. \
         Join them into one constraint, or drop one",
        steps.join(", and that of ")
    )
}
