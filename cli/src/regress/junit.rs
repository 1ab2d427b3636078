//! The report as JUnit XML, for CI systems.

use std::time::{Duration, SystemTime};

use super::heading::Heading;
use super::record::Record;

/// Escapes text for XML. Most control characters are replaced by U+FFFD, since XML forbids them even as character
/// references.
fn escaped(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\n' => escaped += "&#10;",
            '\t' => escaped += "&#9;",
            _ if character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}') => escaped.push('\u{fffd}'),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// Returns the JUnit element that marks a check as not passed. An undecided check is a `failure` and not `skipped`,
/// since CI systems show skipped tests as harmless.
fn element(record: &Record) -> Option<&'static str> {
    match record.code {
        0 => None,
        2 | 5 => Some("error"),
        _ => Some("failure"),
    }
}

fn case(record: &Record, suite: &str) -> String {
    let facts = record.facts.iter().map(|(label, text)| escaped(&format!("{label}: {text}")));
    let (facts, headline) = (facts.collect::<Vec<_>>().join("\n"), escaped(&record.headline()));
    let body = match element(record) {
        Some(tag) => format!("<{tag} type=\"{}\" message=\"{headline}\">{facts}</{tag}>", escaped(&record.verdict)),
        None => format!("<system-out>{headline}{}\n{facts}</system-out>", if record.cached { " (cached)" } else { "" }),
    };
    let (name, time) = (escaped(&record.name), record.seconds);
    format!("    <testcase name=\"{name}\" classname=\"{suite}\" time=\"{time:.3}\">\n      {body}\n    </testcase>\n")
}

pub fn junit(heading: &Heading, records: &[Record]) -> String {
    let suite = escaped(&std::path::Path::new(&heading.file).file_stem().unwrap_or_default().to_string_lossy());
    let [failures, errors] =
        ["failure", "error"].map(|tag| records.iter().filter(|record| element(record) == Some(tag)).count());
    let (tests, time) = (records.len(), heading.seconds);
    let totals = format!("tests=\"{tests}\" failures=\"{failures}\" errors=\"{errors}\" time=\"{time:.3}\"");
    let started = humantime::format_rfc3339_seconds(SystemTime::UNIX_EPOCH + Duration::from_millis(heading.started));
    let cases: String = records.iter().map(|record| case(record, &suite)).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"lockstep\" {totals}>\n  \
         <testsuite name=\"{suite}\" {totals} skipped=\"0\" timestamp=\"{started}\">\n{cases}  </testsuite>\n\
         </testsuites>\n"
    )
}
