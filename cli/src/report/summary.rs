//! The report for people: the verdict, and exactly what it is a verdict on.

use std::collections::BTreeMap;
use std::time::Duration;

use console::style;
use lockstep_cache::Usage;
use lockstep_evidence::Finding;
use lockstep_gates::Purpose;
use lockstep_netlist::Lit;
use lockstep_notions::{Problem, Side, Verdict};
use lockstep_strategy::Row;

use super::{Results, counted, printable, slices, table, terms, word};
use crate::arguments::{Asked, Output};

const OUTPUTS_LISTED: usize = 12;

pub(super) type Line = (&'static str, String);

pub(super) fn time(elapsed: Duration) -> Line {
    ("time", format!("{:.2} s", elapsed.as_secs_f64()))
}

pub(super) fn line((label, text): &Line) -> String {
    format!("  {} {}", style(format!("{label:<10}")).dim(), printable(text))
}

/// With no time, it has nothing else of this run either.
pub(super) fn summary(results: &Results, output: &Output, elapsed: Option<Duration>) -> String {
    let (problem, case) = (results.problem(), &results.outcome.case);
    let mut rows: Vec<Line> = Vec::new();
    let roles: &[&'static str] = if problem.is_equivalence() { &["spec", "impl"] } else { &["model"] };
    rows.extend(roles.iter().copied().zip(problem.sides().map(|side| describe_design(problem, side))));
    if problem.is_equivalence() {
        rows.push(("notion", describe_notion(results)));
    }
    rows.extend(terms::clocks(problem).map(|model| ("clocks", model)));
    rows.push(("start", terms::start(problem)));
    if problem.is_equivalence() && problem.designs.iter().all(|design| design.flops > 0) {
        let (paired, all) = (problem.named_pairs().len(), problem.designs[0].flops);
        rows.push(("paired", format!("{paired} of the spec's {} by name", counted(all, "flop"))));
    }
    let at_boxes = problem.outputs.iter().filter(|output| output.is_at_box).count();
    let boxes: Vec<String> = problem.reading.boxes.iter().map(|[name, kind]| format!("{name} ({kind})")).collect();
    if !boxes.is_empty() {
        rows.push(("boxes", format!("{}, with {} compared from cycle 0", listed(&boxes), counted(at_boxes, "input"))));
    }
    let constraints = problem.designs.iter().map(|design| design.netlist.constraints.len()).sum();
    let constrained =
        if constraints > 0 { format!(", under {}", counted(constraints, "constraint")) } else { String::new() };
    let (verb, noun) = if problem.is_equivalence() { ("compared", "output") } else { ("checked", "property") };
    rows.push((
        verb,
        format!(
            "{} {}{constrained}",
            counted(problem.outputs.len() - at_boxes, noun),
            terms::conditions(&problem.options)
        ),
    ));
    if let Some((excusable, values)) =
        Some(results.excusable()).filter(|own| !own.is_empty()).zip(problem.designs[0].unknown_values())
    {
        rows.push(("excused", format!("{}: not compared while X, from {values}", listed(&excusable))));
    }
    rows.extend(tallies(results));
    let uncompared = Some(results.uncompared()).filter(|names| !names.is_empty());
    rows.extend(
        uncompared.map(|names| ("unseen", format!("{}: never seen to be compared on a 0 or 1", listed(&names)))),
    );
    let argument = case.argument.as_ref().filter(|_| results.verdict() == Verdict::Holds);
    rows.extend(argument.and_then(|(own, _)| terms::argument(problem.options.notion, own)).map(|how| ("proof", how)));
    rows.extend(slices::lines(results));
    rows.extend(case.refutation.as_ref().map(|(refutation, _)| ("because", terms::refutation(refutation))));
    let advice = |flags| format!("only power-up values make the designs differ: they are equivalent with {flags}");
    rows.extend(results.advice.as_ref().map(|flags| ("hint", advice(flags))));
    if results.verdict() == Verdict::Fails {
        let files: Vec<String> = output
            .vcd
            .iter()
            .chain(&output.witness)
            .chain(&output.testbench)
            .map(|path| path.display().to_string())
            .collect();
        match (&files[..], &output.evidence) {
            ([], None) => rows.push((
                "trace",
                "not saved; add --vcd FILE, --testbench FILE, --witness FILE or --evidence DIR".into(),
            )),
            ([], Some(folder)) => rows.push(("trace", folder.join("trace-0.vcd").display().to_string())),
            _ => rows.push(("trace", files.join(", "))),
        }
    }
    rows.extend(output.evidence.as_ref().map(|folder| ("evidence", folder.display().to_string())));
    if let Some(elapsed) = elapsed {
        rows.extend(results.usage.map(describe_usage));
        rows.extend(results.job.map(|job| ("job", job.to_string())));
        rows.push(time(elapsed));
    }

    let mut lines = vec![headline(results)];
    if let Some((output, cycle, replay)) = case.first_failure() {
        lines.extend([String::new(), printable(&table::table(problem, replay, output, cycle)), String::new()]);
    }
    lines.extend(rows.iter().map(line));
    if !results.survey.is_empty() {
        lines.push(String::new());
        lines.extend(results.survey.iter().map(survey_row));
    }
    if let Some(sequence) = results.aligning_sequence() {
        lines.push(format!("\n# The aligning sequence, as --reboot reads it\n{}", printable(&sequence.to_string())));
    }
    lines.join("\n")
}

fn describe_usage(Usage { reused, solved, candidates, lemmas }: Usage) -> Line {
    let again =
        (candidates > 0).then(|| format!("; {lemmas} of {} proved again", counted(candidates, "earlier lemma")));
    ("cache", format!("{reused} of {} reused{}", counted(reused + solved, "cone"), again.unwrap_or_default()))
}

fn survey_row(row: &Row) -> String {
    let verdict = style(format!("{:<11}", word(row.verdict, true)));
    let verdict = match row.verdict {
        Verdict::Holds => verdict.green(),
        Verdict::Fails => verdict.red(),
        Verdict::Undecided | Verdict::Vacuous => verdict.yellow(),
    };
    let inferred = row.follows_from.map_or(String::new(), |other| format!(" (follows from {other})"));
    format!("  {:<12} {verdict} {}{inferred}", row.notion.to_string(), style(row.notion.meaning()).dim())
}

fn listed(names: &[impl std::borrow::Borrow<str>]) -> String {
    match names.len().saturating_sub(OUTPUTS_LISTED) {
        0 => names.join(", "),
        more => format!("{} and {more} more", names[..OUTPUTS_LISTED].join(", ")),
    }
}

fn headline(results: &Results) -> String {
    let (problem, verdict) = (results.problem(), results.verdict());
    let name = style(word(verdict, problem.is_equivalence())).bold();
    match (verdict, results.outcome.case.first_failure()) {
        (_, Some((output, cycle, _))) => {
            let earliest = if results.shortest == Some(true) { ", the earliest possible" } else { "" };
            let output = &problem.outputs[output];
            let kind = if output.is_at_box { "the black box input " } else { "" };
            format!("{}: {kind}`{}` in cycle {cycle}{earliest}", name.red(), printable(&output.name))
        }
        (Verdict::Holds, _) => match results.outcome.properties() {
            Verdict::Holds => name.green().to_string(),
            Verdict::Fails => format!("{name}, but {}", style("a property fails").red().bold()),
            _ => format!("{name}, but {}", style("a property is undecided").yellow().bold()),
        },
        (Verdict::Vacuous, _) if problem.outputs.is_empty() => {
            let left = if problem.options.ignore.is_empty() { "" } else { " that are not ignored" };
            format!("{}: the designs have no outputs{left}", name.yellow())
        }
        (Verdict::Vacuous, _) if problem.options.notion.is_ternary(Side::Spec) => {
            let unless = if problem.safety.constraints.is_empty() { "" } else { ", or no run meets the assumptions" };
            format!(
                "{}: the outputs stay X{unless}, so nothing is compared. --notion safe compares them",
                name.yellow()
            )
        }
        (Verdict::Vacuous, _) if problem.outputs.iter().all(|output| output.unknown != Lit::FALSE) => {
            format!(
                "{}: an x or a floating net makes every output of the spec X, so nothing is compared",
                name.yellow()
            )
        }
        (Verdict::Vacuous, _) => format!("{}: no run meets the assumptions, so nothing is compared", name.yellow()),
        _ => format!("{}: {}", name.yellow(), results.outcome.reason),
    }
}

fn describe_design(problem: &Problem, side: Side) -> String {
    let design = &problem.designs[side as usize];
    let netlist = &design.netlist;
    let sizes = [
        (
            design.model.as_ref().map_or(netlist.inputs.len(), |model| {
                model.inputs.iter().filter(|own| own.purpose == Purpose::Port).count()
            }),
            "input",
        ),
        (design.flops, "flop"),
        (netlist.aig.gate_fanins().len(), "AND gate"),
    ];
    let top = design.model.as_ref().map_or(String::new(), |model| format!("module {}, ", model.top));
    format!("{} ({top}{})", design.source.path.display(), sizes.map(|(count, noun)| counted(count, noun)).join(", "))
}

fn describe_notion(results: &Results) -> String {
    match results.asked {
        Asked::AnyDelay if results.verdict() != Verdict::Holds => {
            "delay: from some cycle on the impl behaves like some reachable state of the spec".into()
        }
        _ => format!("{}: {}", results.notion(), results.problem().options.notion.meaning()),
    }
}

/// A row for each verdict that some output has.
fn tallies(results: &Results) -> Vec<Line> {
    let (problem, case) = (results.problem(), &results.outcome.case);
    let mut engines = BTreeMap::new();
    let (mut failing, mut open) = (Vec::new(), Vec::new());
    for (position, (output, finding)) in problem.outputs.iter().zip(&case.findings).enumerate() {
        match (finding, results.engine(position)) {
            (Finding::Holds, Some(engine)) => *engines.entry(engine).or_insert(0) += 1,
            (Finding::Fails { cycle, .. }, engine) => {
                let engine = engine.map_or(String::new(), |engine| format!(", {engine}"));
                failing.push(format!("{} (cycle {cycle}{engine})", output.name))
            }
            _ => open.push(output.name.clone()),
        }
    }
    let proved: Vec<String> = engines.iter().map(|(engine, count)| format!("{count} by {engine}")).collect();
    let mut note = String::new();
    if !open.is_empty() && results.depth() >= problem.opening as i64 {
        note += &format!("; no failure through cycle {}", results.depth());
    }
    if !open.is_empty() && results.verdict() == Verdict::Fails {
        note += &format!(
            "; {}",
            if results.kept_going || case.refutation.is_some() {
                &results.outcome.reason
            } else {
                "--keep-going decides every output"
            }
        );
    }
    let rows = [
        (Verdict::Holds, proved.join(", ")),
        (Verdict::Fails, listed(&failing)),
        (Verdict::Undecided, listed(&open) + &note),
    ];
    let shown = rows.into_iter().filter(|(_, text)| !text.is_empty() && results.verdict() != Verdict::Vacuous);
    shown.map(|(verdict, text)| (word(verdict, problem.is_equivalence()), text)).collect()
}
