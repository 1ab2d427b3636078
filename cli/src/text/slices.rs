//! What the summary says of slices, constraints and design properties.

use lockstep::unstable::terms::{counted, listed};
use lockstep::{Report, SliceCounts, Statement};

/// The constraints that hold in both designs are listed by name if there are at most this many, and otherwise only
/// counted. The same goes for the properties.
const LISTED: usize = 8;

/// Returns the label and the text of each row.
pub(super) fn rows(report: &Report) -> Vec<(&'static str, String)> {
    let mut rows = Vec::new();
    if let Some(&SliceCounts { slices, cuts, removed, ref removed_cuts, aligns, .. }) = report.slices.as_ref() {
        let removed = if removed > 0 {
            format!("; {} removed: {}", counted(removed, "cut"), listed(removed_cuts))
        } else {
            String::new()
        };
        rows.push(("slices", format!("{slices} proved, at {}{removed}", counted(cuts, "cut"))));
        rows.extend(aligns.then(|| ("also", "align: the reboot takes any two states to equivalent ones".into())));
    }
    for (statements, label) in [(&report.constraints, "constraint"), (&report.properties, "property")] {
        let is_proved = |statement: &&Statement| statement.spec.holds() && statement.implementation.holds();
        let proved = statements.iter().filter(is_proved).count();
        if proved > LISTED {
            rows.push((label, format!("{proved} proved in both designs")));
        }
        for Statement { name, spec, implementation, cycle, place, only, .. } in
            statements.iter().filter(|statement| proved <= LISTED || !is_proved(statement))
        {
            let verdicts = if let Some(design) = only {
                format!("{} in the {design}, which alone has it", if design == "spec" { spec } else { implementation })
            } else if spec == implementation {
                format!("{spec} in both designs")
            } else {
                format!("{spec} in the spec, {implementation} in the impl")
            };
            let cycle = cycle.map_or(String::new(), |cycle| format!(" (cycle {cycle})"));
            let place = place.as_ref().map_or(String::new(), |place| format!(" ({place})"));
            rows.push((label, format!("{name}{place}: {verdicts}{cycle}")));
        }
    }
    rows
}
