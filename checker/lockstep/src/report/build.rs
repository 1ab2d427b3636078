//! Makes the report of a check from its results.

use std::collections::BTreeMap;
use std::time::Duration;

use lockstep_cache::Usage;
use lockstep_evidence::{Finding, Relevance};
use lockstep_netlist::Lit;
use lockstep_notions::{self as notions, Design, Problem, Purpose, Verdict as Inner};
use lockstep_task::Method;

use super::details::{DesignSize, Details, SurveyRow};
use super::excerpt::{Excerpt, Room};
use super::points::{self, Points, Suspect};
use super::{
    BlackBox, CacheUse, Divergence, Flops, Output, Report, SliceCounts, Statement, basis, cause, seconds, terms,
};
use crate::results::Results;
use crate::version::version;
use crate::words::{Engine, Notion, Verdict};

/// What a report says of the run, beside its results.
pub(crate) struct RunFacts<'a> {
    pub asked: Notion,
    pub reset: Option<String>,
    pub keeps_going: bool,
    pub is_diff: bool,
    /// The room for `Details::excerpt` and for `Details::waveform`.
    pub rooms: [Option<&'a Room>; 2],
    pub usage: Option<Usage>,
    pub engine_times: BTreeMap<Method, Duration>,
}

pub(crate) fn build(results: &Results, run: RunFacts) -> Report {
    let (problem, case, verdict) = (results.problem(), &results.outcome.case, results.verdict());
    let outputs = Vec::from_iter((0..problem.outputs.len()).map(|position| output(results, position)));
    let properties = statements(results, &[Purpose::Property, Purpose::Assertion]);
    let is_undecided = verdict == Inner::Undecided;
    let has_open_property =
        properties.iter().any(|property| [property.spec, property.implementation].contains(&Verdict::Undecided));

    let failure = case.first_failure().filter(|_| problem.is_equivalence() || run.rooms.iter().any(Option::is_some));
    let listed = results.listed.as_ref();
    let pairs = failure.map(|_| cause::compared_pairs(problem, listed)).unwrap_or_default();
    let relevance = failure.map(|failure| cause::relevance(problem, failure, listed, &pairs));
    let [excerpt, waveform] =
        run.rooms.map(|room| Some(Excerpt::new(problem, failure?, relevance.as_ref()?, &pairs, room?)));
    let has_verilog = problem.designs.iter().any(|design| design.model.is_some());
    let unseen = problem.outputs.iter().zip(&results.outcome.compared).filter(|(_, seen)| !**seen);
    let unseen = unseen.filter(|_| verdict == Inner::Holds && problem.is_equivalence());
    let excusable = problem.outputs.iter().filter(|output| output.unknown != Lit::FALSE && !output.is_at_memory);
    let details = Details { excerpt, waveform, ..details(results, run.keeps_going) };
    Report {
        notion: problem.is_equivalence().then(|| match verdict {
            Inner::Holds => Notion::of(problem.options.notion),
            _ => run.asked.reported(),
        }),
        notions: details.survey.iter().map(|row| (row.notion, row.verdict)).collect(),
        sequence: results.aligning_sequence().map(|sequence| format!("{sequence}\n")),
        uncompared: unseen.map(|(output, _)| output.name.clone()).collect(),
        excusable: excusable.map(|output| output.name.clone()).collect(),
        cycle: case.first_failure().map(|(_, cycle, _)| cycle),
        shortest: results.shortest.filter(|_| verdict == Inner::Fails),
        reason: is_undecided.then(|| results.outcome.reason.clone()),
        stopped: results.stop.filter(|_| is_undecided || has_open_property),
        depth: is_undecided.then(|| outputs.iter().filter_map(|output| output.depth).min().unwrap_or(-1)),
        model: has_verilog.then(|| if problem.reading.steps.is_some() { "step" } else { "cycle" }.into()),
        flops: problem.designs.get(1).map(|implementation| Flops {
            spec: problem.designs[0].flops,
            implementation: implementation.flops,
            paired: problem.named_pairs().len(),
        }),
        points: listed.map(|listed| Points::of(problem, listed)),
        suspects: results.suspects.iter().map(Suspect::of).collect(),
        assumptions: basis::assumptions(problem),
        lemmas: basis::lemmas(problem, &results.lemmas),
        streams: basis::stream_bounds(problem),
        memories: basis::memories(problem),
        changed: run.is_diff.then(|| basis::changes(problem, relevance.as_ref())).flatten(),
        cause: failure
            .and_then(|failure| {
                basis::broken_assumptions(problem, failure).or_else(|| basis::late_reset(problem, failure))
            })
            .or_else(|| cause::lost_start_values(problem, listed?, relevance.as_ref()?))
            .or_else(|| listed.filter(|_| is_undecided || verdict == Inner::Fails).and_then(cause::assumed_cases)),
        reset: run.reset,
        hint: results.hint.clone(),
        boxes: problem.reading.boxes.iter().cloned().map(|[name, module]| BlackBox { name, module }).collect(),
        diverged: relevance.and_then(|relevance| divergence(problem, relevance)),
        slices: results.outcome.slices.as_ref().map(|tally| SliceCounts {
            slices: tally.counts.slices,
            cuts: tally.counts.cuts,
            removed: tally.counts.removed.len(),
            removed_cuts: tally.removed.clone(),
            rounds: tally.counts.rounds,
            aligns: verdict == Inner::Holds && problem.reboot_aligns(),
        }),
        constraints: statements(results, &[Purpose::Constraint]),
        properties,
        checked_by: results.is_checked.then(|| version().to_string()),
        cached: run.usage.as_ref().is_some_and(|usage| usage.solved == 0 && usage.reused > 0),
        cache: run.usage.map(|Usage { reused, checked, solved, candidates, lemmas }| {
            let checked = checked.into_iter().map(|(version, count)| (version.to_string(), count)).collect();
            CacheUse { reused, checked, solved, candidates, lemmas }
        }),
        engines: run.engine_times.into_iter().map(|(method, time)| (Engine::of(method), seconds(time))).collect(),
        warnings: results.warnings.clone(),
        outputs,
        details,
        ..Report::bare(Verdict::of(verdict, problem.is_equivalence()))
    }
}

fn output(results: &Results, position: usize) -> Output {
    let (problem, case, credit) = (results.problem(), &results.outcome.case, results.outcome.credits[position]);
    // Like the whole, an output is equivalent only if something is compared. A counterexample shows that something is.
    let verdict = match case.findings[position] {
        Finding::Holds if !case.replays.is_empty() => Inner::Holds,
        finding => case.verdict_on(&[finding]),
    };
    Output {
        name: problem.outputs[position].name.clone(),
        is_box_input: problem.outputs[position].is_at_box,
        is_flop: problem.outputs[position].flops.is_some(),
        verdict: Verdict::of(verdict, problem.is_equivalence()),
        cycle: if let Finding::Fails { cycle, .. } = case.findings[position] { Some(cycle) } else { None },
        depth: (verdict == Inner::Undecided).then_some(i64::from(credit.clean) - 1),
        engine: credit.engine.filter(|_| verdict != Inner::Undecided).map(Engine::of),
    }
}

fn divergence(problem: &Problem, relevance: Relevance) -> Option<Divergence> {
    let (cycle, pairs) = relevance.divergence?;
    let name = |side: usize, flop: usize| problem.designs[side].netlist.flops[flop].name.clone();
    Some(Divergence {
        cycle,
        flops: pairs.iter().map(|pair| [name(0, pair.spec), name(1, pair.implementation)]).collect(),
    })
}

fn statements(results: &Results, purposes: &[Purpose]) -> Vec<Statement> {
    let describe = |(position, statement): (usize, &notions::Statement)| {
        let [spec, implementation] = [0, 1].map(|side| results.outcome.statement(position, side));
        let assertion = |side: usize| {
            results.problem().designs[side]
                .assertion(&statement.name)
                .filter(|_| statement.purpose == Purpose::Assertion)
        };
        let [in_spec, in_impl] = [0, 1].map(assertion);
        Statement {
            name: statement.name.clone(),
            place: in_impl.or(in_spec).map(|check| check.place.clone()),
            only: (in_spec.is_some() != in_impl.is_some())
                .then(|| if in_spec.is_some() { "spec" } else { "impl" }.into()),
            spec: Verdict::of(spec.0, false),
            implementation: Verdict::of(implementation.0, false),
            cycle: spec.1.into_iter().chain(implementation.1).min(),
        }
    };
    let all = results.problem().options.statements.iter().enumerate();
    all.filter(|(_, statement)| purposes.contains(&statement.purpose)).map(describe).collect()
}

fn design_size(design: &Design) -> DesignSize {
    let (netlist, model) = (&design.netlist, design.model.as_ref());
    let ports = model.map(|model| model.inputs.iter().filter(|input| input.purpose == lockstep_hdl::PortRole::Port));
    DesignSize {
        path: design.source.path.display().to_string(),
        top: model.map(|model| model.top.clone()),
        inputs: ports.map_or(netlist.inputs.len(), Iterator::count),
        flops: design.flops,
        gates: netlist.aig.gate_fanins().len(),
    }
}

fn details(results: &Results, keeps_going: bool) -> Details {
    let (problem, case, verdict) = (results.problem(), &results.outcome.case, results.verdict());
    let argument = case.argument.as_ref().filter(|_| verdict == Inner::Holds);
    let survey = results.survey.iter().map(|row| SurveyRow {
        notion: Notion::of(row.notion),
        verdict: Verdict::of(row.verdict, true),
        follows_from: row.follows_from.map(Notion::of),
    });
    Details {
        designs: problem.designs.iter().map(|design| design_size(design)).collect(),
        clocks: terms::clocks(problem),
        start: terms::start(problem),
        conditions: terms::conditions(&problem.options),
        first_compared: problem.opening,
        constraints: problem.designs.iter().map(|design| design.netlist.constraints.len()).sum(),
        unknown_values: problem.designs[0].unknown_values().map(String::from),
        proof: argument.and_then(|(argument, _)| terms::argument(problem.options.notion, argument)),
        refutation: case.refutation.as_ref().map(|(refutation, _)| terms::refutation(refutation)),
        vacuity: (verdict == Inner::Vacuous).then(|| terms::vacuity(case)),
        undecided_because: (keeps_going || case.refutation.is_some()).then(|| results.outcome.reason.clone()),
        relations: results.listed.iter().flat_map(|listed| points::relations(problem, listed)).collect(),
        survey: survey.collect(),
        excerpt: None,
        waveform: None,
        is_recalled: false,
        is_hang: case.first_failure().is_some_and(|(output, ..)| problem.is_handshake(output)),
        could_be_flops: problem.reading.arrays.iter().any(|array| array.sides[0].shape.fits_in_flops()),
    }
}
