//! The record of one check that the terminal, JUnit and HTML reports show. Its texts are clipped, so it stays small
//! however large the designs are.

use std::collections::BTreeMap;
use std::time::Duration;

use lockstep::unstable::{Excerpt, seconds};
use lockstep::{Engine, Verdict};
use serde::{Deserialize, Serialize};

use super::ending::Ending;
use super::entry::{Check, Invocation};
use super::facts::{clip, clip_name, facts, headline, open_properties};
use crate::exit::{self, FAILED, FAULT, PASSED, UNDECIDED, USAGE, VACUOUS};

/// The exit codes that fail a run, the most severe first.
pub const CODES_BY_SEVERITY: [i32; 5] = [FAULT, USAGE, FAILED, UNDECIDED, VACUOUS];
const TEXT_BYTES: usize = 4000;

/// The result of one check as the history stores it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Past {
    pub verdict: String,
    pub passed: bool,
    /// The time of the last run that neither came from the cache nor ended in an error, if there was one.
    pub seconds: Option<f64>,
}

/// How a check differs from the last run.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Change {
    Broke,
    Changed,
    New,
    Fixed,
    Slower,
}

#[derive(Serialize)]
pub struct Record {
    pub name: String,
    /// The verdict, or `error`.
    pub verdict: String,
    /// The check's exit code, after `expect` has been applied: 0 if it has passed. The run exits with the most severe
    /// one.
    pub code: i32,
    pub expect: Option<Verdict>,
    pub cached: bool,
    pub interrupted: bool,
    pub seconds: f64,
    /// A one-line explanation that is shown beside the verdict.
    pub note: String,
    /// Further details, each as a label and a text.
    pub facts: Vec<(&'static str, String)>,
    pub engines: BTreeMap<Engine, f64>,
    pub waveform: Option<Excerpt>,
    pub previous: Option<Past>,
    pub change: Option<Change>,
}

impl Record {
    pub fn new(check: &Check, ending: &Ending, elapsed: Duration) -> Record {
        let (report, interrupted) = (ending.report(), ending.is_interrupted());
        let (expected, found) = (check.expect.map(exit::code_of_verdict), report.map(|report| report.verdict));
        let is_expected = expected.is_some() && expected == found.map(exit::code_of_verdict);
        // A failing property changes the exit code but not the verdict, so both have to match the expectation.
        let is_met = is_expected && !interrupted && expected == Some(ending.code());
        let code = match ending.code() {
            _ if is_met => PASSED,
            PASSED if expected.is_some() => FAILED,
            code => code,
        };
        let remark = match check.expect {
            Some(verdict) if !is_expected && found.is_some() => Some(format!("expected {verdict}")),
            _ => (is_met && ending.code() != PASSED).then(|| "as expected".into()),
        };
        let (notes, mut facts) = match ending {
            Ending::Report(report) => {
                let property = open_properties(report).first().map(|worst| format!("property {worst}"));
                ([remark, headline(report), property], facts(report))
            }
            Ending::Error { message, .. } => {
                let whole = message.contains('\n').then(|| ("message", message.clone()));
                ([remark, message.lines().next().map(String::from), None], Vec::from_iter(whole))
            }
        };
        facts.extend(check.command.as_ref().ok().map(|command| ("command", shell_line(command))));
        Record {
            name: check.name.clone(),
            verdict: found.map_or("error".into(), |verdict| verdict.to_string()),
            code,
            expect: check.expect,
            cached: report.is_some_and(|report| report.cached),
            interrupted,
            seconds: seconds(elapsed),
            note: clip(&notes.into_iter().flatten().collect::<Vec<_>>().join("; "), TEXT_BYTES / 4),
            facts: facts.into_iter().map(|(label, text)| (label, clip(&text, TEXT_BYTES))).collect(),
            engines: report.map(|report| report.engines.clone()).unwrap_or_default(),
            waveform: report.and_then(|report| report.details.waveform.clone()).map(with_clipped_names),
            previous: None,
            change: None,
        }
    }

    /// Returns a sort key that puts the most severe failures first. Within one exit code, interrupted checks come last,
    /// and those that passed last time come first.
    pub fn rank(&self) -> impl Ord + use<> {
        let severity = CODES_BY_SEVERITY.iter().position(|&code| code == self.code).unwrap_or(CODES_BY_SEVERITY.len());
        (severity, self.interrupted, self.change != Some(Change::Broke))
    }

    pub fn headline(&self) -> String {
        if self.note.is_empty() { self.verdict.clone() } else { format!("{}: {}", self.verdict, self.note) }
    }
}

fn with_clipped_names(mut excerpt: Excerpt) -> Excerpt {
    let names = excerpt.rows.iter_mut().map(|row| &mut row.name).chain(&mut excerpt.starts);
    names.for_each(|name| *name = clip_name(name));
    excerpt
}

/// The command that runs this check alone, quoted for a shell.
fn shell_line(command: &Invocation) -> String {
    let quoted = |word: std::ffi::OsString| {
        let word = word.to_string_lossy();
        let is_plain = word.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_=/.,:+@".contains(letter));
        if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
    };
    let words: Vec<String> = command.arguments(&[], &["priority"]).into_iter().map(quoted).collect();
    format!("lockstep {} {}", command.verb.name(), words.join(" "))
}

#[test]
fn a_property_that_fails_fails_its_check_whatever_is_expected() {
    let report = serde_json::json!({"verdict": "equivalent", "cached": true, "schema": 1, "engines": {}, "seconds": 0, "warnings": [],
        "outputs": [], "properties": [
        {"name": "slow", "spec": "undecided", "impl": "undecided"},
        {"name": "sound", "spec": "proved", "impl": "proved"},
        {"name": "one-hot", "spec": "proved", "impl": "failed"},
    ]});
    for expect in [None, Some(Verdict::Equivalent), Some(Verdict::Different)] {
        let check = Check { name: "a".into(), line: 1, expect, command: Err(String::new()) };
        let ending = Ending::Report(serde_json::from_value(report.clone()).unwrap());
        let record = Record::new(&check, &ending, Duration::ZERO);
        assert!(record.code == 1 && record.cached && record.note.ends_with("property `one-hot` failed in the impl"));
        let listed = "`one-hot` failed in the impl, `slow` undecided in the spec and the impl";
        assert_eq!(record.facts, [("properties", listed.into())]);
    }
}
