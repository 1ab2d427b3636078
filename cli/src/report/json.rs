//! The JSON report. Scripts rely on every key here.

use std::collections::BTreeMap;
use std::time::Duration;

use lockstep_evidence::Finding;
use lockstep_notions::{Purpose, Verdict};
use lockstep_task::JobId;
use serde::Serialize;

use super::excerpt::{Excerpt, Room};
use super::{Results, slices, word};

pub const SCHEMA: u32 = 1;
const WAVEFORM: Room = Room { cycles: 128, inputs: 32, outputs: 4, flops: 4, starts: 16 };

#[derive(Default, Serialize)]
struct Report<'a> {
    schema: u32,
    verdict: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    notion: Option<String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    notions: BTreeMap<String, &'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sequence: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    uncompared: Vec<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    excusable: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cycle: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    shortest: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    depth: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    job: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    model: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    flops: Option<Flops>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    boxes: Vec<BlackBox<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    diverged: Option<Diverged<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    slices: Option<slices::Counts>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    constraints: Vec<slices::Stated<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    properties: Vec<slices::Stated<'a>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    cached: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    cache: Option<Usage>,
    /// Only for `regress`, and no promise.
    #[serde(skip_serializing_if = "Option::is_none")]
    waveform: Option<Excerpt>,
    #[serde(skip_serializing_if = "Option::is_none")]
    engines: Option<BTreeMap<String, f64>>,
    seconds: f64,
    warnings: &'a [String],
    outputs: Vec<Output<'a>>,
}

#[derive(Serialize)]
struct Usage {
    reused: usize,
    solved: usize,
    candidates: usize,
    lemmas: usize,
}

#[derive(Serialize)]
struct Flops {
    spec: usize,
    r#impl: usize,
    paired: usize,
}

#[derive(Serialize)]
struct BlackBox<'a> {
    name: &'a str,
    module: &'a str,
}

#[derive(Serialize)]
struct Diverged<'a> {
    cycle: u32,
    /// Each as the spec and as the impl names it.
    flops: Vec<[&'a str; 2]>,
}

#[derive(Serialize)]
struct Output<'a> {
    name: &'a str,
    #[serde(rename = "box", skip_serializing_if = "std::ops::Not::not")]
    is_at_box: bool,
    verdict: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    cycle: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    depth: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    engine: Option<String>,
}

pub(super) fn results(results: &Results, with_waveform: bool, elapsed: Duration) -> String {
    let (problem, verdict) = (results.problem(), results.verdict());
    let case = &results.outcome.case;
    let output = |position: usize| Output {
        name: &problem.outputs[position].name,
        is_at_box: problem.outputs[position].is_at_box,
        verdict: word(results.verdict_of(position), problem.is_equivalence()),
        cycle: if let Finding::Fails { cycle, .. } = case.findings[position] { Some(cycle) } else { None },
        depth: (results.verdict_of(position) == Verdict::Undecided).then(|| results.depth_of(position)),
        engine: results.engine(position).map(|method| method.to_string()),
    };
    let has_verilog = problem.designs.iter().any(|design| design.model.is_some());
    let flop = |side: usize, flop: usize| &*problem.designs[side].netlist.flops[flop].name;
    let failure = case.first_failure().filter(|_| problem.is_equivalence() || with_waveform);
    let relevance = failure.map(|(output, cycle, replay)| replay.relevance(problem, output, cycle));
    let shown = failure.zip(relevance.as_ref()).filter(|_| with_waveform);
    let waveform = shown.map(|(failure, relevance)| Excerpt::new(problem, failure, relevance, &WAVEFORM));
    let divergence = relevance.and_then(|relevance| relevance.divergence);
    let report = Report {
        model: has_verilog.then_some(if problem.reading.steps.is_some() { "step" } else { "cycle" }),
        flops: problem.designs.get(1).map(|own| Flops {
            spec: problem.designs[0].flops,
            r#impl: own.flops,
            paired: problem.named_pairs().len(),
        }),
        boxes: problem.reading.boxes.iter().map(|[name, module]| BlackBox { name, module }).collect(),
        diverged: divergence.map(|(cycle, ties)| Diverged {
            cycle,
            flops: ties.iter().map(|tie| [flop(0, tie.spec), flop(1, tie.implementation)]).collect(),
        }),
        verdict: word(verdict, problem.is_equivalence()),
        notion: problem.is_equivalence().then(|| results.notion()),
        notions: results.survey.iter().map(|row| (row.notion.to_string(), word(row.verdict, true))).collect(),
        sequence: results.aligning_sequence().map(|sequence| format!("{sequence}\n")),
        uncompared: results.uncompared(),
        excusable: results.excusable(),
        cycle: case.first_failure().map(|(_, cycle, _)| cycle),
        shortest: results.shortest.filter(|_| verdict == Verdict::Fails),
        reason: (verdict == Verdict::Undecided).then_some(&results.outcome.reason),
        depth: (verdict == Verdict::Undecided).then(|| results.depth()),
        job: results.job.map(|job| job.to_string()),
        slices: slices::counts(results),
        constraints: slices::stated(results, Purpose::Constraint),
        properties: slices::stated(results, Purpose::Property),
        cached: results.is_cached(),
        cache: results.usage.map(|own| Usage {
            reused: own.reused,
            solved: own.solved,
            candidates: own.candidates,
            lemmas: own.lemmas,
        }),
        waveform,
        engines: Some(results.engine_times.iter().map(|(method, &time)| (method.to_string(), seconds(time))).collect()),
        warnings: &results.warnings,
        outputs: (0..problem.outputs.len()).map(output).collect(),
        ..Report::default()
    };
    render(report, elapsed)
}

pub(super) fn unfinished(notion: Option<String>, job: Option<JobId>, reason: &str, elapsed: Duration) -> String {
    let job = job.map(|job| job.to_string());
    render(
        Report { verdict: "undecided", notion, job, reason: Some(reason), depth: Some(-1), ..Report::default() },
        elapsed,
    )
}

pub fn seconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e6
}

fn render(report: Report, elapsed: Duration) -> String {
    let report = Report { schema: SCHEMA, seconds: seconds(elapsed), ..report };
    serde_json::to_string(&report).expect("a report is plain data")
}
