//! What a run found, and how it is shown.

pub mod farm;
mod json;
mod summary;
mod table;

use std::sync::Arc;
use std::time::Duration;

pub use json::SCHEMA;
use lockstep_coordinator::{Method, Standing};
use lockstep_evidence::{Comparison, Finding, Replay};
use lockstep_notions::{Notion, Problem, Verdict};
use lockstep_task::JobId;
pub use summary::conditions;

use crate::Error;
use crate::arguments::Output;

#[derive(Clone)]
pub struct Results {
    pub problem: Arc<Problem>,
    /// By output.
    pub findings: Vec<Finding>,
    pub standings: Vec<Standing>,
    pub replays: Arc<Vec<Replay>>,
    pub comparison: Arc<Comparison>,
    /// Why the verdict is undecided, if it is.
    pub reason: String,
    /// If the shortest trace was asked for, whether the one found is known to be that.
    pub shortest: Option<bool>,
    pub warnings: Vec<String>,
    pub kept_going: bool,
    /// On a cluster.
    pub job: Option<JobId>,
}

impl Results {
    pub fn verdict(&self) -> Verdict {
        self.comparison.verdict(&self.problem, &self.findings)
    }

    /// An output is equivalent only if something is compared, like the whole.
    fn verdict_of(&self, output: usize) -> Verdict {
        match self.findings[output] {
            // A difference in another output shows that.
            Finding::Holds if self.replays.is_empty() => self.comparison.verdict(&self.problem, &[Finding::Holds]),
            finding => finding.verdict(),
        }
    }

    /// The earliest: its output, cycle and trace.
    pub fn first_failure(&self) -> Option<(usize, u32, &Replay)> {
        let failures = self.findings.iter().enumerate().filter_map(|(output, finding)| match *finding {
            Finding::Fails { cycle, replay } => Some((output, cycle, &self.replays[replay])),
            _ => None,
        });
        failures.min_by_key(|&(_, cycle, _)| cycle)
    }

    fn engine(&self, output: usize) -> Option<Method> {
        let standing = &self.standings[output];
        standing
            .failure
            .map(|failure| failure.by)
            .or(standing.proved_by)
            .filter(|_| self.verdict_of(output) != Verdict::Undecided)
    }

    /// The last cycle in which the output is known to be clean; -1 if there is none.
    fn depth_of(&self, output: usize) -> i64 {
        self.standings[output].clean as i64 - 1
    }

    fn depth(&self) -> i64 {
        let open = (0..self.findings.len()).filter(|&output| self.verdict_of(output) == Verdict::Undecided);
        open.map(|output| self.depth_of(output)).min().unwrap_or(-1)
    }
}

/// Prints the report and returns the exit code.
pub fn results(results: &Results, output: &Output, elapsed: Duration) -> i32 {
    print(&if output.json { json::results(results, elapsed) } else { summary::summary(results, output, elapsed) });
    exit_code(results.verdict())
}

/// The same for a run that has no results at all.
pub fn unfinished(notion: Option<Notion>, job: Option<JobId>, reason: &str, elapsed: Duration, as_json: bool) -> i32 {
    print(&if as_json { json::unfinished(notion, job, reason, elapsed) } else { format!("undecided: {reason}") });
    exit_code(Verdict::Undecided)
}

fn exit_code(verdict: Verdict) -> i32 {
    match verdict {
        Verdict::Holds => 0,
        Verdict::Fails => 1,
        Verdict::Undecided => 3,
        Verdict::Vacuous => 4,
    }
}

pub fn word(verdict: Verdict, is_equivalence: bool) -> &'static str {
    match (verdict, is_equivalence) {
        (Verdict::Holds, true) => "equivalent",
        (Verdict::Holds, false) => "proved",
        (Verdict::Fails, true) => "different",
        (Verdict::Fails, false) => "failed",
        (Verdict::Undecided, _) => "undecided",
        (Verdict::Vacuous, _) => "vacuous",
    }
}

/// A reader that has gone away is no fault, but a report lost to a full disk must not pass for a verdict.
pub fn print(text: &str) {
    if let Err(error) = console::Term::stdout().write_line(text)
        && error.kind() != std::io::ErrorKind::BrokenPipe
    {
        std::process::exit(Error::Usage(format!("cannot write the report: {error}")).report(false));
    }
}

/// Names come from files, which must not be able to send control sequences to the terminal.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "?")
}

pub fn counted(count: usize, noun: &str) -> String {
    match (count, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ies"),
        (_, None) => format!("{count} {noun}s"),
    }
}
