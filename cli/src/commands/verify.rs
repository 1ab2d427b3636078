//! `verify`: checks a folder of evidence and says what it shows.

use std::time::Instant;

use console::style;
use lockstep::unstable::{SCHEMA, terms, verify_folder};
use lockstep::{Cancel, Error};
use lockstep_evidence::Verified;
use lockstep_notions::Verdict;
use serde_json::json;

use crate::arguments::Verify;
use crate::terminal::{print, printable};
use crate::{exit, signals};

pub fn run(arguments: &Verify) -> Result<i32, Error> {
    let started = Instant::now();
    // Signals are caught only if Yosys will run, so that its temporary files can be removed. Otherwise they may simply
    // end the process.
    let cancel = if arguments.elaborate { signals::interruption()? } else { Cancel::new() };
    let outcome = verify_folder(&arguments.folder, arguments.elaborate, &cancel)?;
    let seconds = started.elapsed().as_secs_f64();
    print(&match (&outcome, arguments.json) {
        (Ok(verified), true) => {
            let verdict = lockstep::Verdict::of(verified.verdict, verified.designs.len() == 2);
            let mut report = json!({"schema": SCHEMA, "valid": true, "verdict": verdict, "options": verified.options, "seconds": seconds});
            if !verified.goals.is_empty() {
                let goal = |(name, verdict): &(String, _)| json!({"name": name, "verdict": lockstep::Verdict::of(*verdict, false)});
                report["statements"] = verified.goals.iter().map(goal).collect();
            }
            verified.caveat.into_iter().for_each(|caveat| report["warnings"] = json!([caveat]));
            report.to_string()
        }
        (Err(why), true) => {
            json!({"schema": SCHEMA, "valid": false, "reason": why.to_string(), "seconds": seconds}).to_string()
        }
        (Ok(verified), false) => describe(verified),
        (Err(why), false) => format!("{}: {}", style("invalid").red().bold(), printable(&why.to_string())),
    });
    Ok(if outcome.is_ok() { exit::PASSED } else { exit::FAILED })
}

fn describe(verified: &Verified) -> String {
    let is_equivalence = verified.designs.len() == 2;
    let count = |verdict| {
        format!(
            "{} {}",
            verified.outputs.iter().filter(|&&output| output == verdict).count(),
            lockstep::Verdict::of(verdict, is_equivalence)
        )
    };
    let mut lines = vec![
        format!(
            "{} evidence for the verdict: {}",
            style("valid").green().bold(),
            lockstep::Verdict::of(verified.verdict, is_equivalence)
        ),
        format!("  designs   {}", printable(&verified.designs.join(", "))),
        format!("  outputs   {}", [Verdict::Holds, Verdict::Fails, Verdict::Undecided].map(count).join(", ")),
    ];
    if is_equivalence {
        let options = &verified.options;
        lines.push(format!("  notion    {}, with --init {}", options.notion, options.init));
        lines.push(format!("  compared  {}", printable(&terms::conditions(options))));
        let proof = verified.argument.as_ref().and_then(|argument| terms::argument(options.notion, argument));
        lines.extend(proof.map(|how| format!("  proof     {how}")));
        lines.extend(verified.refutation.as_ref().map(|why| format!("  because   {}", terms::refutation(why))));
        let goal = |(name, verdict): &(String, _)| {
            format!("  {:<9} {}", lockstep::Verdict::of(*verdict, false), printable(name))
        };
        lines.extend(verified.goals.iter().map(goal));
    }
    lines.extend(verified.caveat.map(|caveat| format!("  warning   {caveat}")));
    lines.join("\n")
}
