//! What a check has found, with its proofs and traces. The report, the evidence and the cache each take their part of
//! it.

use lockstep_correspondence::{Correspondence, Suspect};
use lockstep_evidence::Case;
use lockstep_notions::{Argument, Problem, Stimulus, Verdict};
use lockstep_strategy::{LemmaStanding, Outcome, Row};

use crate::limits::Stop;

pub(crate) struct Results {
    pub outcome: Outcome,
    /// The verdict on each notion, if all were asked for.
    pub survey: Vec<Row>,
    pub lemmas: Vec<LemmaStanding>,
    /// If the shortest trace was asked for, whether the one found is known to be that.
    pub shortest: Option<bool>,
    /// Options under which a check that fails is proved to pass.
    pub hint: Option<String>,
    /// The correspondence of two designs, with what is known of its points.
    pub listed: Option<Correspondence>,
    pub suspects: Vec<Suspect>,
    /// All warnings, beginning with the problem's.
    pub warnings: Vec<String>,
    /// The limit that has cut the work short, if any has.
    pub stop: Option<Stop>,
    /// Whether the evidence was asked for, and all of it has been checked.
    pub is_checked: bool,
}

impl Results {
    pub fn problem(&self) -> &Problem {
        &self.outcome.case.problem
    }

    pub fn verdict(&self) -> Verdict {
        self.outcome.case.verdict()
    }

    /// The case of each notion that was worked on.
    pub fn cases(&self) -> impl Iterator<Item = &Case> {
        let others = self.survey.iter().filter(|row| row.notion != self.problem().options.notion);
        [&self.outcome.case].into_iter().chain(others.map(|row| &row.outcome.case))
    }

    pub fn aligning_sequence(&self) -> Option<&Stimulus> {
        match &self.outcome.case.argument {
            Some((Argument::Aligned { sequence, .. }, _)) if self.verdict() == Verdict::Holds => Some(sequence),
            _ => None,
        }
    }
}
