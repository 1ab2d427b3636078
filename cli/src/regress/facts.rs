//! Condenses the report of one check into the short texts that a regression's reports show.

use lockstep::unstable::terms::counted;
use lockstep::{Report, Statement, Verdict};

use crate::text::listed;

const WARNINGS_LISTED: usize = 12;
const SUSPECTS_LISTED: usize = 5;
const POINT_LIST_BYTES: usize = 1000;
const NAME_BYTES: usize = 200;

pub fn clip(text: &str, bytes: usize) -> String {
    if text.len() <= bytes { text.into() } else { format!("{}…", &text[..text.floor_char_boundary(bytes)]) }
}

pub fn clip_name(name: &str) -> String {
    clip(name, NAME_BYTES)
}

/// Explains the verdict in a few words, such as which output fails in which cycle, or why the check is undecided.
pub fn headline(report: &Report) -> Option<String> {
    if report.verdict == Verdict::Vacuous {
        return Some("nothing is compared".into());
    }
    let Some(cycle) = report.cycle else { return report.reason.clone() };
    Some(match report.outputs.iter().find(|output| output.cycle == Some(cycle)) {
        Some(output) => format!("`{}` in cycle {cycle}", clip_name(&output.name)),
        None => format!("in cycle {cycle}"),
    })
}

/// Describes the properties that are not proved for both designs: first the failures, then what is undecided.
pub fn open_properties(report: &Report) -> Vec<String> {
    let describe = |verdict: Verdict, property: &Statement| {
        let sides = [("spec", property.spec), ("impl", property.implementation)].into_iter();
        let sides = Vec::from_iter(sides.filter(|&(_, found)| found == verdict).map(|(side, _)| side));
        (!sides.is_empty())
            .then(|| format!("`{}` {verdict} in the {}", clip_name(&property.name), sides.join(" and the ")))
    };
    let with = |verdict| report.properties.iter().filter_map(move |property| describe(verdict, property));
    with(Verdict::Failed).chain(with(Verdict::Undecided)).collect()
}

/// Returns the details of a report as labelled texts, leaving out those that are empty.
pub fn facts(report: &Report) -> Vec<(&'static str, String)> {
    let list = |names: &mut dyn Iterator<Item = String>| listed(&Vec::from_iter(names));
    let outputs = || report.outputs.iter();
    let mut failing =
        outputs().filter_map(|output| Some(format!("{} (cycle {})", clip_name(&output.name), output.cycle?)));
    let undecided = outputs().filter(|output| output.verdict == Verdict::Undecided);
    let (all, holding) = (report.outputs.len(), outputs().filter(|output| output.verdict.holds()).count());
    let diverged = report.diverged.as_ref().map(|diverged| {
        format!("in cycle {}: {}", diverged.cycle, list(&mut diverged.flops.iter().map(|[spec, _]| clip_name(spec))))
    });
    let properties = match (report.properties.len(), open_properties(report)) {
        (0, _) => String::new(),
        (all, open) if open.is_empty() => format!("{} proved for both designs", counted(all, "property")),
        (_, open) => listed(&open),
    };
    let points = report.points.as_ref().filter(|_| !report.verdict.holds()).map(|points| {
        let lists =
            points.flaws().into_iter().map(|(kind, names)| format!("; {kind}: {}", clip(&names, POINT_LIST_BYTES)));
        points.counts() + &String::from_iter(lists)
    });
    let depth = report.depth.filter(|&depth| depth >= 0);
    let facts = [
        ("notion", report.notion.map(String::from).unwrap_or_default()),
        ("notions", list(&mut report.notions.iter().map(|(notion, verdict)| format!("{notion} {verdict}")))),
        ("proved", if all > 0 { format!("{holding} of {all}") } else { String::new() }),
        ("failing", list(&mut failing)),
        ("undecided", list(&mut undecided.map(|output| clip_name(&output.name)))),
        ("depth", depth.map_or(String::new(), |depth| format!("no failure through cycle {depth}"))),
        ("diverged", diverged.unwrap_or_default()),
        ("cause", report.cause.clone().unwrap_or_default()),
        ("reset", report.reset.clone().unwrap_or_default()),
        ("hint", report.hint.as_ref().map_or(String::new(), |flags| format!("equivalent with {flags}"))),
        ("points", points.unwrap_or_default()),
        (
            "suspects",
            list(&mut report.suspects.iter().take(SUSPECTS_LISTED).map(|suspect| clip_name(&suspect.to_string()))),
        ),
        ("unseen", list(&mut report.uncompared.iter().map(|name| clip_name(name)))),
        ("properties", properties),
        ("job", report.job.clone().unwrap_or_default()),
    ];
    let warnings = report.warnings.iter().take(WARNINGS_LISTED).map(|warning| ("warning", warning.clone()));
    facts.into_iter().chain(warnings).filter(|(_, text)| !text.is_empty()).collect()
}
