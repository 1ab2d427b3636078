//! The report for a terminal: the failures first, then what has changed, and the counts.

use std::collections::BTreeMap;

use console::{Style, pad_str};
use lockstep::unstable::terms::counted;

use super::heading::Heading;
use super::record::{Change, Record};
use crate::terminal::printable;
use crate::text::listed;

const FAILURES_SHOWN: usize = 30;
const NAME_COLUMNS: usize = 40;

/// Makes text printable on one line, so that a check's name cannot fake a further line of the report.
pub fn one_line(text: &str) -> String {
    printable(text).replace('\n', " ")
}

pub fn summary(heading: &Heading, records: &[Record]) -> String {
    let mut failures: Vec<&Record> = records.iter().filter(|record| record.code != 0).collect();
    failures.sort_by_key(|record| record.rank());
    let shown = || failures.iter().filter(|record| !record.interrupted).take(FAILURES_SHOWN);
    let width = shown().map(|record| console::measure_text_width(&one_line(&record.name))).max().unwrap_or(0);
    let line = |record: &&Record| {
        let style = if matches!(record.code, 3 | 4) { Style::new().yellow() } else { Style::new().red() };
        let (verdict, name) = (style.apply_to(format!("{:<10}", record.verdict)), one_line(&record.name));
        let name = pad_str(&name, width.min(NAME_COLUMNS), console::Alignment::Left, None);
        format!("{verdict}  {name}  {}", one_line(&record.note))
    };
    let mut lines: Vec<String> = shown().map(line).collect();
    let interrupted = failures.iter().filter(|record| record.interrupted).count();
    let more = failures.len() - interrupted - lines.len();
    lines.extend((more > 0).then(|| format!("and {more} more, which --html, --junit and --json list")));
    lines.extend(
        (interrupted > 0).then(|| format!("the run was interrupted, with {} left", counted(interrupted, "check"))),
    );
    lines.extend((!lines.is_empty()).then(String::new));

    let kinds = [
        ("broke", Change::Broke),
        ("changed", Change::Changed),
        ("new", Change::New),
        ("fixed", Change::Fixed),
        ("slower", Change::Slower),
    ];
    let names = |change| {
        records
            .iter()
            .filter(|record| record.change == Some(change))
            .map(|record| record.name.clone())
            .collect::<Vec<_>>()
    };
    let changes = kinds.map(|(word, change)| (word, names(change))).into_iter();
    let changes = changes.chain([("removed", heading.removed.clone())]).filter(|(_, names)| !names.is_empty());
    let changes: Vec<String> =
        changes.map(|(word, names)| format!("  {word:<8} {}", one_line(&listed(&names)))).collect();
    if !changes.is_empty() {
        lines.extend(["since the last run:".into()].into_iter().chain(changes).chain([String::new()]));
    }
    lines.push(totals(heading, records));
    lines.join("\n")
}

fn totals(heading: &Heading, records: &[Record]) -> String {
    let mut failures: BTreeMap<String, usize> = BTreeMap::new();
    for record in records.iter().filter(|record| record.code != 0) {
        // A check can fail although its verdict is good: another verdict was expected, or one of its properties was not
        // proved.
        let holds = matches!(&*record.verdict, "equivalent" | "proved");
        *failures
            .entry(if holds { format!("{} but failing", record.verdict) } else { record.verdict.clone() })
            .or_default() += 1;
    }
    let passed = records.len() - failures.values().sum::<usize>();
    let style = if failures.is_empty() { Style::new().green() } else { Style::new().red() };
    let mut line = style.bold().apply_to(format!("{passed} of {} passed", counted(records.len(), "check"))).to_string();
    let cached = records.iter().filter(|record| record.cached).count();
    failures.iter().for_each(|(verdict, count)| line += &format!(", {count} {verdict}"));
    let cached = if cached > 0 { format!("{cached} from the cache, ") } else { String::new() };
    format!("{line} ({cached}{:.2} s)", heading.seconds)
}
