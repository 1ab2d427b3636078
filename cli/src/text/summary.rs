//! The report for people: the verdict, and exactly what it is a verdict on.

use std::collections::BTreeMap;

use console::{StyledObject, style};
use lockstep::unstable::terms::{counted, listed};
use lockstep::unstable::{DesignSize, SurveyRow};
use lockstep::{CacheUse, Report, Save, Verdict};

use super::table::table;
use super::{basis, slices};
use crate::terminal::printable;

const SUSPECTS_SHOWN: usize = 5;

/// A label and its text.
pub(super) type Row = (&'static str, String);

pub(super) fn summary(report: &Report, saved: &Save) -> String {
    let (details, mut lines) = (&report.details, vec![headline(report)]);
    if let Some(excerpt) = &details.excerpt {
        lines.extend([String::new(), printable(&table(excerpt, report.diverged.as_ref())), String::new()]);
    }
    // A check that was stopped before it had results has only its headline.
    if !details.designs.is_empty() {
        let rows = [question(report), answer(report), points(report), run(report, saved)].concat();
        let line = |(label, text): &Row| format!("  {} {}", style(format!("{label:<10}")).dim(), printable(text));
        lines.extend(rows.iter().map(line));
    }
    if !details.survey.is_empty() {
        lines.push(String::new());
        lines.extend(details.survey.iter().map(survey_line));
    }
    if let Some(sequence) = &report.sequence {
        let sequence = sequence.strip_suffix('\n').unwrap_or(sequence);
        lines.push(format!("\n# The aligning sequence, as --reboot reads it\n{}", printable(sequence)));
    }
    lines.join("\n")
}

fn coloured(verdict: Verdict, text: String) -> StyledObject<String> {
    match verdict {
        _ if verdict.holds() => style(text).green(),
        _ if verdict.fails() => style(text).red(),
        _ => style(text).yellow(),
    }
}

pub(super) fn headline(report: &Report) -> String {
    let verdict = report.verdict;
    let word = coloured(verdict, verdict.to_string()).bold();
    let first_failure = report
        .outputs
        .iter()
        .find_map(|output| Some(output).zip(output.cycle.filter(|_| output.cycle == report.cycle)));
    if let Some((output, cycle)) = first_failure {
        let earliest = if report.shortest == Some(true) { ", the earliest possible" } else { "" };
        let kind = if output.is_box_input { "the black box input " } else { "" };
        match output.name.rsplit_once(':').filter(|_| output.is_flop) {
            Some((flop, _)) => format!("{word}: the next state of `{}`", printable(flop)),
            None if report.details.is_hang => {
                format!("{word}: one design hangs at `{}`, up to cycle {cycle}", printable(&output.name))
            }
            None => format!("{word}: {kind}`{}` in cycle {cycle}{earliest}", printable(&output.name)),
        }
    } else if let Some(why) = report.details.vacuity.as_ref().or(report.reason.as_ref()) {
        format!("{word}: {}", printable(why))
    } else if report.passed() {
        word.to_string()
    } else if report.fails() {
        format!("{}, but {}", style(verdict).bold(), style("a property fails").red().bold())
    } else {
        format!("{}, but {}", style(verdict).bold(), style("a property is undecided").yellow().bold())
    }
}

/// The rows that say what was asked.
pub(super) fn question(report: &Report) -> Vec<Row> {
    let (details, is_equivalence) = (&report.details, report.details.designs.len() == 2);
    let roles: &[&'static str] = if is_equivalence { &["spec", "impl"] } else { &["model"] };
    let mut rows = Vec::from_iter(roles.iter().copied().zip(details.designs.iter().map(describe_design)));
    rows.extend(report.notion.map(|notion| ("notion", format!("{notion}: {}", notion.meaning()))));
    rows.extend(details.clocks.clone().map(|clocks| ("clocks", clocks)));
    rows.push(("start", details.start.clone()));
    if let Some(flops) = report.flops.as_ref().filter(|flops| flops.spec > 0 && flops.implementation > 0) {
        let others = String::from_iter(details.relations.iter().map(|relation| format!("; {relation}")));
        rows.push((
            "paired",
            format!("{} of the spec's {} by name{others}", flops.paired, counted(flops.spec, "flop")),
        ));
    }
    rows.extend(
        report.reset.as_deref().map(|flags| ("reset", if flags.is_empty() { "none was found" } else { flags }.into())),
    );
    let box_inputs = report.outputs.iter().filter(|output| output.is_box_input).count();
    if !report.boxes.is_empty() {
        let boxes = Vec::from_iter(report.boxes.iter().map(|black| format!("{} ({})", black.name, black.module)));
        rows.push((
            "boxes",
            format!("{}, with {} compared from cycle 0", listed(&boxes), counted(box_inputs, "input")),
        ));
    }
    let constrained = match details.constraints {
        0 => String::new(),
        count => format!(", under {}", counted(count, "constraint")),
    };
    let (verb, noun) = if is_equivalence { ("compared", "output") } else { ("checked", "property") };
    let flops = report.outputs.iter().filter(|output| output.is_flop).count();
    let states = if flops > 0 { format!(" and {}", counted(flops, "next state")) } else { String::new() };
    let outputs = counted(report.outputs.len() - box_inputs - flops, noun);
    rows.push((verb, format!("{outputs}{states} {}{constrained}", details.conditions)));
    if let Some(values) = details.unknown_values.as_ref().filter(|_| !report.excusable.is_empty()) {
        rows.push(("excused", format!("{}: not compared while X, from {values}", listed(&report.excusable))));
    }
    rows.extend(basis::rows(report));
    rows
}

/// The rows that say what was found.
pub(super) fn answer(report: &Report) -> Vec<Row> {
    let (details, mut rows) = (&report.details, outputs_by_verdict(report));
    if !report.uncompared.is_empty() {
        rows.push(("unseen", format!("{}: never seen to be compared on a 0 or 1", listed(&report.uncompared))));
    }
    rows.extend(details.proof.clone().map(|how| ("proof", how)));
    rows.extend(slices::rows(report));
    rows.extend(basis::findings(report));
    rows.extend(details.refutation.clone().map(|why| ("because", why)));
    rows.extend(report.cause.clone().map(|cause| ("cause", cause)));
    let hint = |flags| match report.verdict.fails() {
        true => format!("only power-up values make the designs differ: they are equivalent with {flags}"),
        false => format!("the designs are equivalent with {flags}"),
    };
    rows.extend(report.hint.as_ref().map(|flags| ("hint", hint(flags))));
    rows
}

/// The rows on compare points and suspects. After a pass the points are only counted.
fn points(report: &Report) -> Vec<Row> {
    let Some(points) = &report.points else { return Vec::new() };
    let mut rows = vec![("points", points.counts())];
    if !report.verdict.holds() {
        rows.extend(points.flaws().into_iter().map(|(kind, names)| ("", format!("{kind}: {names}"))));
    }
    let suspects = report.suspects.iter().take(SUSPECTS_SHOWN).enumerate();
    rows.extend(
        suspects.map(|(rank, suspect)| (if rank == 0 { "suspects" } else { "" }, format!("{}. {suspect}", rank + 1))),
    );
    rows
}

/// The rows about this run rather than the designs: the saved files, the cache, the cluster's job and the time.
pub(super) fn run(report: &Report, saved: &Save) -> Vec<Row> {
    let mut rows = Vec::new();
    if report.verdict.fails() {
        let files = saved.vcd.iter().chain(&saved.witness).chain(&saved.testbench);
        let trace = match (&Vec::from_iter(files.map(|path| path.display().to_string()))[..], &saved.evidence) {
            ([], None) => "not saved; add --vcd FILE, --testbench FILE, --witness FILE or --evidence DIR".into(),
            ([], Some(folder)) => folder.join("trace-0.vcd").display().to_string(),
            (files, _) => files.join(", "),
        };
        rows.push(("trace", trace));
    }
    rows.extend(saved.evidence.as_ref().map(|folder| ("evidence", folder.display().to_string())));
    if report.details.is_recalled {
        let checked = report
            .checked_by
            .as_ref()
            .map_or("no evidence was checked".into(), |version| format!("Lockstep {version} checked its evidence"));
        rows.push(("cache", format!("no file or option has changed since this was proved; {checked}")));
    }
    rows.extend(report.cache.as_ref().map(|usage| ("cache", describe_cache(usage))));
    rows.extend(report.job.clone().map(|job| ("job", job)));
    rows.push(("time", format!("{:.2} s", report.seconds)));
    rows
}

fn describe_cache(CacheUse { reused, checked, solved, candidates, lemmas, .. }: &CacheUse) -> String {
    let mut text = format!("{reused} of {} reused", counted(reused + solved, "cone"));
    if !checked.is_empty() {
        text += &format!(", {} with a checked certificate", checked.values().sum::<usize>());
    }
    if *candidates > 0 {
        text += &format!("; {lemmas} of {} proved again", counted(*candidates, "earlier lemma"));
    }
    text
}

fn survey_line(SurveyRow { notion, verdict, follows_from }: &SurveyRow) -> String {
    let inferred = follows_from.map_or(String::new(), |other| format!(" (follows from {other})"));
    let verdict = coloured(*verdict, format!("{verdict:<11}"));
    format!("  {:<12} {verdict} {}{inferred}", notion.to_string(), style(notion.meaning()).dim())
}

fn describe_design(DesignSize { path, top, inputs, flops, gates }: &DesignSize) -> String {
    let sizes = [(inputs, "input"), (flops, "flop"), (gates, "AND gate")].map(|(&count, noun)| counted(count, noun));
    let top = top.as_ref().map_or(String::new(), |top| format!("module {top}, "));
    format!("{path} ({top}{})", sizes.join(", "))
}

/// A row for each verdict that some output has, or none if the check is vacuous. Proved outputs are only counted, by
/// engine.
fn outputs_by_verdict(report: &Report) -> Vec<Row> {
    let (mut engines, mut failing, mut open) = (BTreeMap::new(), Vec::new(), Vec::new());
    for output in report.outputs.iter().filter(|_| report.verdict != Verdict::Vacuous) {
        match (output.cycle, output.engine) {
            (Some(cycle), engine) => {
                let engine = engine.map_or(String::new(), |engine| format!(", {engine}"));
                failing.push(format!("{} (cycle {cycle}{engine})", output.name))
            }
            (None, Some(engine)) if output.verdict.holds() => *engines.entry(engine).or_insert(0) += 1,
            _ => open.push(output.name.clone()),
        }
    }
    let proved = Vec::from_iter(engines.iter().map(|(engine, count)| format!("{count} by {engine}")));
    let mut undecided = listed(&open);
    let depth = report.outputs.iter().filter_map(|output| output.depth).min();
    if let Some(depth) = depth.filter(|&depth| !open.is_empty() && depth >= report.details.first_compared.into()) {
        undecided += &format!("; no failure through cycle {depth}");
    }
    if !open.is_empty() && report.verdict.fails() {
        let why = report.details.undecided_because.as_deref().unwrap_or("--keep-going decides every output");
        undecided += &format!("; {why}");
    }
    let [holds, fails] =
        if report.details.designs.len() == 2 { ["equivalent", "different"] } else { ["proved", "failed"] };
    let rows = [(holds, proved.join(", ")), (fails, listed(&failing)), ("undecided", undecided)];
    rows.into_iter().filter(|(_, text)| !text.is_empty()).collect()
}
