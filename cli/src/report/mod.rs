//! What a run found, and how it is shown.

mod excerpt;
pub mod farm;
mod json;
mod slices;
mod summary;
mod table;
pub mod terms;

use std::collections::BTreeMap;
use std::time::Duration;

pub use json::{SCHEMA, seconds};
use lockstep_cache::Usage;
use lockstep_coordinator::Method;
use lockstep_evidence::Finding;
use lockstep_netlist::Lit;
use lockstep_notions::{Argument, Problem, Stimulus, Verdict};
use lockstep_strategy::{Outcome, Row};
use lockstep_task::JobId;

use crate::Error;
use crate::arguments::{Asked, Output};

pub struct Results {
    pub asked: Asked,
    pub outcome: Outcome,
    /// For `--notion all`.
    pub survey: Vec<Row>,
    /// If the shortest trace was asked for, whether the one found is known to be that.
    pub shortest: Option<bool>,
    /// Options under which a check that fails is proved to pass.
    pub advice: Option<String>,
    pub warnings: Vec<String>,
    pub kept_going: bool,
    /// On a cluster, the job that `jobs fetch` can report on.
    pub job: Option<JobId>,
    /// Of the cache, if there is one.
    pub usage: Option<Usage>,
    /// Over all its jobs.
    pub engine_times: BTreeMap<Method, Duration>,
}

impl Results {
    pub fn problem(&self) -> &Problem {
        &self.outcome.case.problem
    }

    pub fn verdict(&self) -> Verdict {
        self.outcome.case.verdict()
    }

    /// Equivalent designs pass only if their properties do.
    pub fn exit_code(&self) -> i32 {
        match (self.verdict(), self.outcome.properties()) {
            (Verdict::Holds, properties) | (_, properties @ Verdict::Fails) => exit_code(properties),
            (verdict, _) => exit_code(verdict),
        }
    }

    /// No engine has had to run.
    fn is_cached(&self) -> bool {
        self.usage.is_some_and(|usage| usage.solved == 0 && usage.reused > 0)
    }

    /// A search for a delay reports the one that holds.
    fn notion(&self) -> String {
        if self.verdict() == Verdict::Holds { self.problem().options.notion.to_string() } else { self.asked.label() }
    }

    pub fn aligning_sequence(&self) -> Option<&Stimulus> {
        match &self.outcome.case.argument {
            Some((Argument::Aligned { sequence, .. }, _)) if self.verdict() == Verdict::Holds => Some(sequence),
            _ => None,
        }
    }

    /// Of a verdict `equivalent`, the outputs that no run was seen to compare.
    fn uncompared(&self) -> Vec<&str> {
        let outputs = self.problem().outputs.iter().zip(&self.outcome.compared);
        let is_wanted = self.verdict() == Verdict::Holds && self.problem().is_equivalence();
        outputs.filter(|(_, seen)| is_wanted && !**seen).map(|(output, _)| &*output.name).collect()
    }

    /// The outputs that an X of the spec may keep from being compared.
    fn excusable(&self) -> Vec<&str> {
        let outputs =
            self.problem().outputs.iter().filter(|output| output.unknown != Lit::FALSE && !output.is_at_memory);
        outputs.map(|output| &*output.name).collect()
    }

    /// An output is equivalent only if something is compared, like the whole.
    fn verdict_of(&self, output: usize) -> Verdict {
        let case = &self.outcome.case;
        match case.findings[output] {
            // A difference in another output shows that.
            Finding::Holds if !case.replays.is_empty() => Verdict::Holds,
            finding => case.verdict_on(&[finding]),
        }
    }

    fn engine(&self, output: usize) -> Option<Method> {
        self.outcome.credits[output].engine.filter(|_| self.verdict_of(output) != Verdict::Undecided)
    }

    /// The last cycle in which the output is known to be clean; -1 if there is none.
    fn depth_of(&self, output: usize) -> i64 {
        self.outcome.credits[output].clean as i64 - 1
    }

    fn depth(&self) -> i64 {
        let open = (0..self.problem().outputs.len()).filter(|&output| self.verdict_of(output) == Verdict::Undecided);
        open.map(|output| self.depth_of(output)).min().unwrap_or(-1)
    }
}

/// Prints the report and returns the exit code.
pub fn results(results: &Results, output: &Output, elapsed: Duration) -> i32 {
    print(&if output.json {
        json::results(results, output.waveform, elapsed)
    } else {
        summary::summary(results, output, Some(elapsed))
    });
    results.exit_code()
}

/// The JSON, and the summary without what is true of this run alone.
pub fn lasting(results: &Results, output: &Output) -> (String, String) {
    (json::results(results, false, Duration::ZERO), summary::summary(results, output, None))
}

/// A lasting summary, as that of this run.
pub fn recalled(summary: &str, elapsed: Duration) -> String {
    let rows = [("cache", "no file or option has changed since this was proved".into()), summary::time(elapsed)];
    rows.iter().fold(summary.into(), |text, row| format!("{text}\n{}", summary::line(row)))
}

/// The same for a run that has no results at all.
pub fn unfinished(notion: Option<String>, job: Option<JobId>, reason: &str, elapsed: Duration, as_json: bool) -> i32 {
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
