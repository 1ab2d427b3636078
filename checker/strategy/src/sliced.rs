//! Hands the job on a binary miter to the slicer, with the cuts and constraints as signals of that miter.

use std::sync::Arc;

use lockstep_netlist::{Lit, Trace};
use lockstep_notions::{Cuts, Encoding, Pair, Problem, Purpose, Side, Signal, Sites, Statement};
use lockstep_sat::Stop;
use lockstep_slices::{self as slices, Constraint, Cut, Tally, Whole};
use lockstep_task::{Answer, Conclusion, Job, JobError, Label, Labels, Model, ModelChecker, Settings};

use crate::{Error, Inquiry, Lead};

/// The answer is about `root`, which may have more gates than the lead's model.
pub(crate) struct Sliced {
    pub root: Arc<Model>,
    pub answer: Answer,
    pub tally: Tally,
}

/// The farm as the slicer sees it: the inquiry takes note of how each job has ended.
impl ModelChecker for Inquiry<'_> {
    fn solve(&self, job: Job, stop: Stop, found: &mut dyn FnMut(&[Trace])) -> Result<Answer, JobError> {
        let answer = self.farm.solve(job, stop, found)?;
        // A slice has a timeout of its own, which does not end the check.
        if answer.conclusion == Conclusion::TimedOut { Ok(answer) } else { self.conclude(answer) }
    }

    fn width(&self) -> usize {
        self.farm.width()
    }

    fn announce(&self, step: &str) {
        Inquiry::announce(self, step);
    }
}

/// With their positions among the statements.
pub(crate) fn constraints(problem: &Problem) -> impl Iterator<Item = (usize, &Statement)> {
    problem.options.statements.iter().enumerate().filter(|(_, own)| own.purpose == Purpose::Constraint)
}

impl Inquiry<'_> {
    /// `None` if there are no slices, or the encoding has no place for them.
    pub(crate) fn in_slices(&self, problem: &Problem, lead: &Lead, labels: &Labels) -> Result<Option<Sliced>, Error> {
        let (Some(cuts), Some(sites)) = (self.cuts, &lead.encoded.sites) else { return Ok(None) };
        let (root, constraints) = with_constraints(problem, lead, sites)?;
        let whole = Whole {
            model: &root,
            given: &lead.encoded.safety.constraints,
            labels,
            cuts: placed(problem, cuts, &lead.encoding, sites),
            constraints,
            twins: cuts.at_flops.then(|| [Side::Spec, Side::Impl].map(|side| problem.latches(side))),
        };
        let settings = Settings { depth: lead.depth, ..self.settings.clone() };
        let (answer, tally) =
            slices::solve(&whole, &settings, self, &|| self.is_stopped()).map_err(|error| match error {
                slices::Error::Job(error) => error.into(),
                slices::Error::Circular(circle) => Error::Usage(circular(problem, &circle)),
                slices::Error::Internal(why) => Error::Internal(why.into()),
            })?;
        Ok(Some(Sliced { root, answer, tally }))
    }
}

fn placed(problem: &Problem, cuts: &Cuts, encoding: &Encoding, sites: &Sites) -> Vec<Cut> {
    let flops = if cuts.at_flops { problem.paired_flops(encoding) } else { Vec::new() };
    let cut = |Pair { signals: [ours, theirs], name }: &Pair| Cut {
        signals: [Signal::Inside(Side::Spec, *ours), Signal::Inside(Side::Impl, *theirs)]
            .map(|signal| sites.of(signal)),
        label: Label::of("cut", name),
    };
    cuts.pairs.iter().chain(&flops).map(cut).collect()
}

fn with_constraints(problem: &Problem, lead: &Lead, sites: &Sites) -> Result<(Arc<Model>, Vec<Constraint>), Error> {
    if constraints(problem).next().is_none() {
        return Ok((lead.model.clone(), Vec::new()));
    }
    let (mut safety, goals) = (lead.encoded.safety.clone(), problem.goals()?);
    // Before it has loaded, a folded miter is in a state that it may load, if nothing restricts the runs.
    let is_always = lead.encoding != Encoding::Miter && safety.constraints.is_empty();
    let binds = if is_always { Lit::TRUE } else { sites.comparing };
    let graph = &mut safety.aig.graph;
    let constraint = |(position, statement): (usize, &Statement)| {
        let readings = &goals[2 * position..][..2];
        let [ours, theirs] = [0, 1].map(|side| sites.build(graph, &readings[side]));
        let both = graph.and(ours, theirs);
        Constraint {
            holds: graph.or(!binds, both),
            signals: readings.iter().flat_map(|own| own.signals()).map(|signal| sites.of(signal)).collect(),
            label: Label::of("constraint", &statement.name),
        }
    };
    let constraints = constraints(problem).map(constraint).collect();
    Ok((Arc::new(Model::of(&safety)), constraints))
}

fn circular(problem: &Problem, circle: &[usize]) -> String {
    let names: Vec<&str> = constraints(problem).map(|(_, own)| &*own.name).collect();
    let steps = circle.iter().zip(circle.iter().cycle().skip(1));
    let steps: Vec<String> =
        steps.map(|(&own, &next)| format!("`{}` would assume `{}`", names[own], names[next])).collect();
    format!(
        "--slices: the constraints are circular within a cycle: the proof of {}, with no flop between. \
         Join them into one constraint, or drop one",
        steps.join(", and that of ")
    )
}
