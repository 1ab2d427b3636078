//! `verify`: checks a folder of evidence and says what it shows.

use std::sync::Arc;
use std::time::Instant;

use console::style;
use lockstep_evidence::{Bundle, Verified, verify_with};
use lockstep_gates::Elaborator;
use lockstep_notions::Verdict;
use serde_json::json;

use crate::Error;
use crate::arguments::Verify;
use crate::limits::Limits;
use crate::report::{SCHEMA, print, printable, terms, word};
use crate::yosys::Yosys;

/// Returns the exit code.
pub fn run(arguments: &Verify) -> Result<i32, Error> {
    let started = Instant::now();
    let yosys = arguments
        .elaborate
        .then(|| Limits::start(None, None).map(|limits| Yosys::new(Arc::new(limits))))
        .transpose()?;
    yosys.iter().try_for_each(|own| own.frontend().map(drop)).map_err(Error::Usage)?;
    let outcome = verify_with(&Bundle::load(&arguments.folder)?, yosys.as_ref().map(|own| own as _), &|| false);
    let seconds = started.elapsed().as_secs_f64();
    print(&match (&outcome, arguments.json) {
        (Ok(shown), true) => {
            let verdict = word(shown.verdict, shown.designs.len() == 2);
            let mut report = json!({"schema": SCHEMA, "valid": true, "verdict": verdict, "options": shown.options, "seconds": seconds});
            if !shown.goals.is_empty() {
                let goal = |(name, verdict): &(String, _)| json!({"name": name, "verdict": word(*verdict, false)});
                report["statements"] = shown.goals.iter().map(goal).collect();
            }
            shown.caveat.into_iter().for_each(|caveat| report["warnings"] = json!([caveat]));
            report.to_string()
        }
        (Err(why), true) => {
            json!({"schema": SCHEMA, "valid": false, "reason": why.to_string(), "seconds": seconds}).to_string()
        }
        (Ok(shown), false) => describe(shown),
        (Err(why), false) => format!("{}: {}", style("invalid").red().bold(), printable(&why.to_string())),
    });
    Ok(outcome.is_err() as i32)
}

fn describe(shown: &Verified) -> String {
    let is_equivalence = shown.designs.len() == 2;
    let count = |verdict| {
        format!("{} {}", shown.outputs.iter().filter(|&&v| v == verdict).count(), word(verdict, is_equivalence))
    };
    let mut lines = vec![
        format!("{} evidence for the verdict: {}", style("valid").green().bold(), word(shown.verdict, is_equivalence)),
        format!("  designs   {}", printable(&shown.designs.join(", "))),
        format!("  outputs   {}", [Verdict::Holds, Verdict::Fails, Verdict::Undecided].map(count).join(", ")),
    ];
    if is_equivalence {
        let options = &shown.options;
        lines.push(format!("  notion    {}, with --init {}", options.notion, options.init));
        lines.push(format!("  compared  {}", printable(&terms::conditions(options))));
        let proof = shown.argument.as_ref().and_then(|argument| terms::argument(options.notion, argument));
        lines.extend(proof.map(|how| format!("  proof     {how}")));
        lines.extend(shown.refutation.as_ref().map(|own| format!("  because   {}", terms::refutation(own))));
        let goal = |(name, verdict): &(String, _)| format!("  {:<9} {}", word(*verdict, false), printable(name));
        lines.extend(shown.goals.iter().map(goal));
    }
    lines.extend(shown.caveat.map(|caveat| format!("  warning   {caveat}")));
    lines.join("\n")
}
