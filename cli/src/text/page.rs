//! The report of one check as an HTML page.

use lockstep::unstable::protect_foreign;
use lockstep::{Error, Report};
use serde_json::json;

use super::summary;
use crate::arguments::Output;
use crate::report_files::{try_writing, unwritable};

/// Refuses, before any work is done, a page that could not be written or would destroy another file.
pub fn vet(output: &Output) -> Result<(), Error> {
    let Some(path) = &output.html else { return Ok(()) };
    let is_taken = [&output.vcd, &output.witness, &output.testbench, &output.sequence].contains(&&output.html);
    if is_taken || output.evidence.as_deref().is_some_and(|folder| path.parent() == Some(folder)) {
        return Err(Error::Usage(format!("{}: --html needs a file of its own, outside the evidence", path.display())));
    }
    protect_foreign("--html", Some(path), lockstep_page::is_page)?;
    try_writing(path)
}

/// Writes the page, if one was asked for.
pub fn write(report: &Report, output: &Output) -> Result<(), Error> {
    let Some(path) = &output.html else { return Ok(()) };
    let (saved, plain) = (output.save(), |text: String| console::strip_ansi_codes(&text).into_owned());
    let has_results = !report.details.designs.is_empty();
    let data = json!({
        "headline": plain(summary::headline(report)),
        "tone": if report.passed() { "good" } else if report.fails() { "bad" } else { "open" },
        "designs": Vec::from_iter(report.details.designs.iter().map(|design| &design.path)),
        "question": has_results.then(|| summary::question(report)),
        "answer": has_results.then(|| [summary::answer(report), summary::run(report, &saved)].concat()),
        "warnings": report.warnings,
        "points": report.points,
        "suspects": report.suspects,
        "diverged": report.diverged,
        "waveform": report.details.waveform,
    });
    let page = lockstep_page::check(&data.to_string(), &plain(summary::summary(report, &saved)));
    std::fs::write(path, page).map_err(|error| Error::Usage(unwritable(path, error)))
}
