//! What the summary says of arrays, assumptions in the source, lemmas and changed modules.

use lockstep::Report;
use lockstep::unstable::terms::{counted, listed};

use super::summary::Row;

/// The rows that are part of the question.
pub(super) fn rows(report: &Report) -> Vec<Row> {
    let arrays = report.memories.iter().map(|memory| {
        format!("{} ({} of {})", memory.name, counted(memory.words, "word"), counted(memory.width, "bit"))
    });
    let assumptions = |used: bool| {
        let chosen = report.assumptions.iter().filter(|assumption| assumption.used == used);
        Vec::from_iter(
            chosen.map(|assumption| format!("{}.{} ({})", assumption.design, assumption.name, assumption.place)),
        )
    };
    // Each assumption that the verdict rests on is named, however many there are.
    let rows = [
        ("arrays", listed(&Vec::from_iter(arrays))),
        ("assumed", assumptions(true).join(", ")),
        ("unused", listed(&assumptions(false))),
    ];
    rows.into_iter().filter(|(_, text)| !text.is_empty()).collect()
}

/// The rows that are part of the answer.
pub(super) fn findings(report: &Report) -> Vec<Row> {
    let mut rows = Vec::from_iter(report.lemmas.iter().map(|lemma| {
        let cycle = lemma.cycle.map_or(String::new(), |cycle| format!(" (cycle {cycle})"));
        ("lemma", format!("{}: {}{cycle}", lemma.text, lemma.verdict))
    }));
    if let Some(changed) = &report.changed {
        rows.push((
            "changed",
            if changed.modules.is_empty() { "the text of no module".into() } else { listed(&changed.modules) },
        ));
        rows.extend(
            (!changed.bearing.is_empty())
                .then(|| ("bearing", format!("on the difference: {}", listed(&changed.bearing)))),
        );
    }
    rows
}
