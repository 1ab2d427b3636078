//! The part of a report that is only for people: what the verdict is about, and what it rests on. It is not in the
//! JSON.

use serde::{Deserialize, Serialize};

use super::Report;
use super::excerpt::Excerpt;
use crate::words::{Notion, Verdict};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Details {
    /// The spec and the impl, or the one model. It is empty if the check has ended before it had results.
    pub designs: Vec<DesignSize>,
    /// For Verilog designs, whether the cycle model or the step model applies, and why, in words.
    pub clocks: Option<String>,
    /// The values at which flops start.
    pub start: String,
    /// In which cycles, and under which assumptions, outputs are compared.
    pub conditions: String,
    pub first_compared: u32,
    /// How many constraints the designs' files have.
    pub constraints: usize,
    /// Where the spec's X values come from.
    pub unknown_values: Option<String>,
    /// How the notion was proved, in words. It is `None` unless the verdict holds, and for a plain proof on the miter.
    pub proof: Option<String>,
    /// Why the counterexample refutes the notion, where its trace alone does not show that.
    pub refutation: Option<String>,
    /// Why nothing is compared.
    pub vacuity: Option<String>,
    /// The reason to give for outputs that are undecided although a difference was found. It is `None` if the check
    /// simply stops at the first difference.
    pub undecided_because: Option<String>,
    /// How many flops are related in each other way than by name, in words.
    pub relations: Vec<String>,
    pub survey: Vec<SurveyRow>,
    /// The counterexample for a terminal, and for a page.
    pub excerpt: Option<Excerpt>,
    pub waveform: Option<Excerpt>,
    /// Whether the whole report comes from the cache.
    pub is_recalled: bool,
    /// Whether the difference is that a design hangs on a stream.
    #[serde(default)]
    pub is_hang: bool,
    /// Whether some array is small enough to be made of flops.
    #[serde(default)]
    pub could_be_flops: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DesignSize {
    pub path: String,
    pub top: Option<String>,
    pub inputs: usize,
    pub flops: usize,
    pub gates: usize,
}

/// The verdict on one notion, under `Notion::All`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SurveyRow {
    pub notion: Notion,
    pub verdict: Verdict,
    /// The notion from whose verdict this one was inferred, if it was not decided by itself.
    pub follows_from: Option<Notion>,
}

/// A report that serialises with its details, which the JSON of a `Report` omits. The cache stores this, and a check
/// that runs as a child process of a regression prints it.
#[derive(Serialize, Deserialize)]
pub struct FullReport {
    report: Report,
    details: Details,
}

impl From<Report> for FullReport {
    fn from(mut report: Report) -> FullReport {
        FullReport { details: std::mem::take(&mut report.details), report }
    }
}

impl From<FullReport> for Report {
    fn from(FullReport { report, details }: FullReport) -> Report {
        Report { details, ..report }
    }
}
