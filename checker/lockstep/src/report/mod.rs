//! The report of a check. Its serialised form is what `--json` prints, and scripts rely on every key of that.

pub(crate) mod basis;
pub(crate) mod build;
mod buses;
mod cause;
#[allow(missing_docs, reason = "it is no part of the released interface")]
pub(crate) mod details;
#[allow(missing_docs, reason = "it is no part of the released interface")]
pub(crate) mod excerpt;
pub(crate) mod points;
pub mod terms;

use std::collections::BTreeMap;
use std::time::Duration;

use basis::{Assumption, Changes, Lemma, Memory, StreamBounds};
use details::Details;
use points::{Points, Suspect};
use serde::{Deserialize, Serialize};

use crate::limits::Stop;
use crate::words::{Engine, Notion, Verdict};

/// The version of the JSON objects that the command prints. Added keys do not change it.
pub const SCHEMA: u32 = 1;

/// What a check has found. With `serde_json` it gives the object that `lockstep check --json` prints.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of the serialised form, which is 1.
    pub schema: u32,
    /// The verdict on the designs' outputs, or on a model's properties. [`Report::passed`] also looks at `properties`.
    pub verdict: Verdict,
    /// The notion that the verdict is about, or `None` for a model's properties. A search for a delay names the delay
    /// that it has proved, if any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub notion: Option<Notion>,
    /// The verdict on each notion, under [`Notion::All`].
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub notions: BTreeMap<Notion, Verdict>,
    /// The aligning sequence, as the text of a stimulus file, if [`Notion::Align`] holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sequence: Option<String>,
    /// The outputs of equivalent designs that no run was seen to compare.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub uncompared: Vec<String>,
    /// The outputs that an X of the spec can keep from being compared.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub excusable: Vec<String>,
    /// The cycle in which the counterexample shows the difference.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cycle: Option<u32>,
    /// If there is a counterexample and the shortest was asked for, whether this one is known to be that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shortest: Option<bool>,
    /// Why the check is undecided, in words for people.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The limit or cancellation that has left the check, or one of its properties, undecided.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stopped: Option<Stop>,
    /// For an undecided check, the last cycle that is known to show no difference, or -1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub depth: Option<i64>,
    /// On a cluster, the id of the job that `lockstep jobs fetch` can report on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub job: Option<String>,
    /// For Verilog designs, `cycle` if one step of a trace is a clock cycle, and `step` if it is a change of the
    /// inputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub model: Option<String>,
    /// In a check of two designs, how many flops each has, and how many are paired by name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub flops: Option<Flops>,
    /// In a check of two designs, the compare points, whatever the verdict.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub points: Option<Points>,
    /// What could explain a difference, or a failing point of an undecided check. The likeliest comes first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub suspects: Vec<Suspect>,
    /// What the difference or the failing points come of, in words for people, if that is not the designs' logic.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    /// The flags that `--reset auto` has come to. It is empty if the designs have no reset.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reset: Option<String>,
    /// Flags under which a check that does not pass is proved to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hint: Option<String>,
    /// The instances that were compared at their ports.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub boxes: Vec<BlackBox>,
    /// Where paired flops that matter to a difference first diverge.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diverged: Option<Divergence>,
    /// How the designs were sliced, if they were.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub slices: Option<SliceCounts>,
    /// The boundary constraints of a slices file.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<Statement>,
    /// The properties of a slices file, and the `assert` statements of the designs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub properties: Vec<Statement>,
    /// The `assume` statements of the designs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assumptions: Vec<Assumption>,
    /// The lemmas of the request.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lemmas: Vec<Lemma>,
    /// The bounds on streams, if there are any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub streams: Option<StreamBounds>,
    /// The memories that were arrays.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub memories: Vec<Memory>,
    /// What has changed, if the spec is a git revision of Verilog.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changed: Option<Changes>,
    /// The version of Lockstep that has checked the evidence for this verdict, in this run or in the one that the cache
    /// has it from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checked_by: Option<String>,
    /// Whether the cache had all answers, so that no engine had to run.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub cached: bool,
    /// What the cache has done, unless it had the whole report.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cache: Option<CacheUse>,
    /// The seconds of work of each engine.
    pub engines: BTreeMap<Engine, f64>,
    /// How long the check has taken.
    pub seconds: f64,
    /// What may be a mistake, or what the verdict should be read with.
    pub warnings: Vec<String>,
    /// The verdict on each output, or on each property of a model.
    pub outputs: Vec<Output>,
    #[doc(hidden)]
    #[serde(skip)]
    pub details: Details,
}

/// The verdict on one output, or on one property of a model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Output {
    /// Its name in the spec.
    pub name: String,
    /// Whether it is an input of a black box.
    #[serde(default, rename = "box", skip_serializing_if = "std::ops::Not::not")]
    pub is_box_input: bool,
    /// Whether it is the next state of a pair of flops, under [`Notion::Combinational`].
    #[serde(default, rename = "flop", skip_serializing_if = "std::ops::Not::not")]
    pub is_flop: bool,
    /// Its verdict. The first difference can leave other outputs undecided, unless the request says to keep going.
    pub verdict: Verdict,
    /// The cycle in which it differs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cycle: Option<u32>,
    /// If it is undecided, the last cycle in which it is known not to differ, or -1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub depth: Option<i64>,
    /// The engine that has decided it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub engine: Option<Engine>,
}

/// How many flops each of two designs has, and how many are paired by name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Flops {
    /// The spec's flops.
    pub spec: usize,
    /// The impl's flops.
    #[serde(rename = "impl")]
    pub implementation: usize,
    /// The spec's flops that are paired by name.
    pub paired: usize,
}

/// An instance that was compared at its ports.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlackBox {
    /// The name of the instance.
    pub name: String,
    /// Its module or cell.
    pub module: String,
}

/// The first paired flops that differ on the way to a difference at an output.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Divergence {
    /// The cycle in which they differ.
    pub cycle: u32,
    /// Each pair, by its name in the spec and its name in the impl.
    pub flops: Vec<[String; 2]>,
}

/// How the designs were sliced.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SliceCounts {
    /// The slices that the proof rests on.
    pub slices: usize,
    /// The cut points that the proof rests on.
    pub cuts: usize,
    /// The cut points that were false, or too hard to prove.
    pub removed: usize,
    /// The names of those.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub removed_cuts: Vec<String>,
    /// The rounds of refinement.
    pub rounds: usize,
    /// Whether the proof also shows that the opening cycles take any two states to equivalent ones, which proves
    /// [`Notion::Align`].
    pub aligns: bool,
}

/// The verdict on a constraint or property of a slices file, or on an assertion, in each design.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statement {
    /// Its name in the file.
    pub name: String,
    /// The verdict in the spec.
    pub spec: Verdict,
    /// The verdict in the impl.
    #[serde(rename = "impl")]
    pub implementation: Verdict,
    /// For an assertion, its file and line.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub place: Option<String>,
    /// `spec` or `impl`, for an assertion that only this design has. It counts as proved in the other.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub only: Option<String>,
    /// The earliest cycle in which it was seen to fail.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cycle: Option<u32>,
}

/// What the cache has done for a check.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CacheUse {
    /// The objectives that the cache has decided.
    pub reused: usize,
    /// How many of the reused proofs each version of Lockstep has checked the certificates of. The others were never
    /// checked.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub checked: BTreeMap<String, usize>,
    /// The objectives that went to the engines.
    pub solved: usize,
    /// The lemmas of earlier proofs that were tried.
    pub candidates: usize,
    /// The candidates that were proved again.
    pub lemmas: usize,
}

/// A duration in seconds, to the microsecond.
pub fn seconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e6
}

impl Report {
    fn verdicts(&self) -> impl Iterator<Item = Verdict> {
        let properties = self.properties.iter().flat_map(|property| [property.spec, property.implementation]);
        properties.chain([self.verdict])
    }

    /// Whether the verdict holds, and each of `properties` holds in both designs. The command then exits
    /// with 0.
    pub fn passed(&self) -> bool {
        self.verdicts().all(Verdict::holds)
    }

    /// Whether the verdict is `Different` or `Failed`, or one of `properties` fails. The command then exits
    /// with 1.
    pub fn fails(&self) -> bool {
        self.verdicts().any(Verdict::fails)
    }

    /// A report with nothing in it but its verdict.
    fn bare(verdict: Verdict) -> Report {
        Report {
            schema: SCHEMA,
            verdict,
            notion: None,
            notions: BTreeMap::new(),
            sequence: None,
            uncompared: Vec::new(),
            excusable: Vec::new(),
            cycle: None,
            shortest: None,
            reason: None,
            stopped: None,
            depth: None,
            job: None,
            model: None,
            flops: None,
            points: None,
            suspects: Vec::new(),
            cause: None,
            reset: None,
            hint: None,
            boxes: Vec::new(),
            diverged: None,
            slices: None,
            constraints: Vec::new(),
            properties: Vec::new(),
            assumptions: Vec::new(),
            lemmas: Vec::new(),
            streams: None,
            memories: Vec::new(),
            changed: None,
            checked_by: None,
            cached: false,
            cache: None,
            engines: BTreeMap::new(),
            seconds: 0.0,
            warnings: Vec::new(),
            outputs: Vec::new(),
            details: Details::default(),
        }
    }

    /// The report of a check that has no results at all.
    pub(crate) fn undecided(notion: Option<Notion>, reason: String, elapsed: Duration) -> Report {
        let (reason, seconds) = (Some(reason), seconds(elapsed));
        Report { notion, reason, depth: Some(-1), seconds, ..Report::bare(Verdict::Undecided) }
    }

    /// The report of a check that was stopped before it had any results.
    #[doc(hidden)]
    pub fn stopped(notion: Option<Notion>, stop: Stop, elapsed: Duration) -> Report {
        Report { stopped: Some(stop), ..Report::undecided(notion, stop.reason().into(), elapsed) }
    }
}
