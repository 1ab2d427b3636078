//! The report for people: the verdict, and exactly what it is a verdict on.

use std::collections::BTreeMap;
use std::time::Duration;

use console::style;
use lockstep_evidence::Finding;
use lockstep_notions::{Design, Init, Notion, Options, Problem, Side, Verdict};

use super::{Results, counted, printable, table, word};
use crate::arguments::Output;

const OUTPUTS_LISTED: usize = 12;

pub(super) fn summary(results: &Results, output: &Output, elapsed: Duration) -> String {
    let problem = &results.problem;
    let mut rows: Vec<(&str, String)> = Vec::new();
    let roles: &[&str] = if problem.is_equivalence() { &["spec", "impl"] } else { &["model"] };
    rows.extend(roles.iter().copied().zip(problem.designs.iter().map(describe_design)));
    if problem.is_equivalence() {
        rows.push(("notion", describe_notion(problem)));
    }
    rows.push(("start", describe_start(problem)));
    let constraints = problem.designs.iter().map(|design| design.netlist.constraints.len()).sum();
    let constrained =
        if constraints > 0 { format!(", under {}", counted(constraints, "constraint")) } else { String::new() };
    let (verb, noun) = if problem.is_equivalence() { ("compared", "output") } else { ("checked", "property") };
    rows.push((
        verb,
        format!("{} {}{constrained}", counted(problem.outputs.len(), noun), conditions(&problem.options)),
    ));
    rows.extend(tallies(results));
    if results.verdict() == Verdict::Fails {
        let files: Vec<String> =
            output.vcd.iter().chain(&output.witness).map(|path| path.display().to_string()).collect();
        match (&files[..], &output.evidence) {
            ([], None) => rows.push(("trace", "not saved; add --vcd FILE, --witness FILE or --evidence DIR".into())),
            ([], Some(folder)) => rows.push(("trace", folder.join("trace-0.vcd").display().to_string())),
            _ => rows.push(("trace", files.join(", "))),
        }
    }
    rows.extend(output.evidence.as_ref().map(|folder| ("evidence", folder.display().to_string())));
    rows.extend(results.job.map(|job| ("job", job.to_string())));
    rows.push(("time", format!("{:.2} s", elapsed.as_secs_f64())));

    let mut lines = vec![headline(results)];
    if let Some((output, cycle, replay)) = results.first_failure() {
        lines.extend([String::new(), printable(&table::table(problem, replay, output, cycle)), String::new()]);
    }
    lines.extend(
        rows.iter().map(|(label, text)| format!("  {} {}", style(format!("{label:<10}")).dim(), printable(text))),
    );
    lines.join("\n")
}

fn headline(results: &Results) -> String {
    let (problem, verdict) = (&results.problem, results.verdict());
    let name = style(word(verdict, problem.is_equivalence())).bold();
    match (verdict, results.first_failure()) {
        (_, Some((output, cycle, _))) => {
            let earliest = if results.shortest == Some(true) { ", the earliest possible" } else { "" };
            format!("{}: `{}` in cycle {cycle}{earliest}", name.red(), printable(&problem.outputs[output].name))
        }
        (Verdict::Holds, _) => name.green().to_string(),
        (Verdict::Vacuous, _) if problem.outputs.is_empty() => {
            format!("{}: the designs have no outputs", name.yellow())
        }
        (Verdict::Vacuous, _) => format!("{}: no run meets the assumptions, so nothing is compared", name.yellow()),
        _ => format!("{}: {}", name.yellow(), results.reason),
    }
}

fn describe_design(design: &Design) -> String {
    let netlist = &design.netlist;
    let sizes =
        [(netlist.inputs.len(), "input"), (netlist.flops.len(), "flop"), (netlist.aig.gate_fanins().len(), "AND gate")];
    format!("{} ({})", design.source.path.display(), sizes.map(|(count, noun)| counted(count, noun)).join(", "))
}

fn describe_notion(problem: &Problem) -> String {
    match problem.options.notion {
        Notion::Safe => "safe: each start state of the impl behaves like some start state of the spec".into(),
        Notion::Reset => "reset: every start state of the impl behaves like every start state of the spec".into(),
    }
}

fn describe_start(problem: &Problem) -> String {
    let valueless: usize =
        [Side::Spec, Side::Impl].iter().zip(&problem.designs).map(|(&side, _)| problem.valueless_flops(side)).sum();
    let flops: usize = problem.designs.iter().map(|design| design.netlist.flops.len()).sum();
    let start = match problem.options.init {
        _ if flops == 0 => "there are no flops".into(),
        Init::Zero => "flops start at their declared values, or else at 0 (--init zero)".into(),
        Init::Unknown => "every flop may start at 0 or 1 (--init unknown)".into(),
        Init::Declared if valueless == 0 => "every flop starts at its declared value".into(),
        Init::Declared => format!("{valueless} of {flops} flops have no declared value, and may start at 0 or 1"),
    };
    match problem.options.ties.as_ref().map_or(0, Vec::len) {
        0 => start,
        ties => format!("{start}; {ties} of the spec's paired with the impl's by name"),
    }
}

/// In which cycles outputs are compared.
pub fn conditions(options: &Options) -> String {
    let mut text = match options.opening() {
        0 => "in every cycle".into(),
        first => format!("from cycle {first} on"),
    };
    for hold in &options.resets {
        text += &format!(", after {}={} for {}", hold.input, hold.value as u8, counted(hold.cycles as usize, "cycle"));
    }
    options.assumptions.iter().fold(text, |text, assumption| format!("{text}, assuming {assumption}"))
}

/// A row for each verdict that some output has.
fn tallies(results: &Results) -> Vec<(&'static str, String)> {
    let problem = &results.problem;
    let mut engines = BTreeMap::new();
    let (mut failing, mut open) = (Vec::new(), Vec::new());
    for (position, (output, finding)) in problem.outputs.iter().zip(&results.findings).enumerate() {
        match (finding, results.engine(position)) {
            (Finding::Holds, Some(engine)) => *engines.entry(engine).or_insert(0) += 1,
            (Finding::Fails { cycle, .. }, Some(engine)) => {
                failing.push(format!("{} (cycle {cycle}, {engine})", output.name))
            }
            _ => open.push(output.name.clone()),
        }
    }
    let listed = |names: Vec<String>| match names.len().saturating_sub(OUTPUTS_LISTED) {
        0 => names.join(", "),
        more => format!("{} and {more} more", names[..OUTPUTS_LISTED].join(", ")),
    };
    let proved: Vec<String> = engines.iter().map(|(engine, count)| format!("{count} by {engine}")).collect();
    let mut note = String::new();
    if !open.is_empty() && results.depth() >= problem.opening as i64 {
        note += &format!("; no failure through cycle {}", results.depth());
    }
    if !open.is_empty() && results.verdict() == Verdict::Fails {
        note +=
            &format!("; {}", if results.kept_going { &results.reason } else { "--keep-going decides every output" });
    }
    let rows = [
        (Verdict::Holds, proved.join(", ")),
        (Verdict::Fails, listed(failing)),
        (Verdict::Undecided, listed(open) + &note),
    ];
    let shown = rows.into_iter().filter(|(_, text)| !text.is_empty() && results.verdict() != Verdict::Vacuous);
    shown.map(|(verdict, text)| (word(verdict, problem.is_equivalence()), text)).collect()
}
