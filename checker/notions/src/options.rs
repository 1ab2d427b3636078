//! Everything that affects what a verdict means. Evidence stores it, so its serialised form is part of the evidence
//! format.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::notion::MAX_OPENING;
use crate::{
    Condition, Error, Latency, Memories, Notion, Output, Recall, Rename, Side, SourceAssumptions, Statement, Stimulus,
    Stream, keywords, pattern,
};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Options {
    pub notion: Notion,
    pub init: Init,
    pub from_cycle: u32,
    pub resets: Vec<Hold>,
    pub assumptions: Vec<String>,
    /// How ports are paired. `None` pairs them by name, or by position when neither file names them.
    pub matching: Option<Matching>,
    pub top: Option<String>,
    /// The flops of the spec that the miter starts like flops of the impl, under `safe`, `delay` or `Init::Paired`.
    /// Under `combinational` these are the pairs at which the designs are cut. `None` ties flops by name.
    pub ties: Option<Vec<Tie>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reboot: Option<Stimulus>,
    /// For how many further opening cycles the inputs of `resets` are held at their opposite values.
    #[serde(default, skip_serializing_if = "is_default")]
    pub release: u32,
    /// The clock inputs that toggle in the opening cycles, and are free after them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reset_clocks: Vec<String>,
    /// Patterns for outputs that are left out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ignore: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub latency: u32,
    /// Whether to skip the proof that the chosen start state of the spec hides no difference behind an X.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub trust_start: bool,
    /// The top module of the impl, if it differs from `top`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub impl_top: Option<String>,
    /// Patterns for the modules and cells that are treated as black boxes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub blackboxes: Vec<String>,
    /// The clock inputs that toggle in every step, if the designs need the step model.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub clocks: Vec<String>,
    /// Verilog macros, each `NAME` or `NAME=TEXT`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub defines: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spec_defines: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub impl_defines: Vec<String>,
    /// Values for parameters of both top modules, each `NAME=VALUE`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parameters: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spec_parameters: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub impl_parameters: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub renames: Vec<Rename>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub statements: Vec<Statement>,
    /// The assumptions that hold in the opening cycles too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub always: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// The latencies that replace `latency` for some outputs. Of two that match one output, the later counts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub latencies: Vec<Latency>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub streams: Vec<Stream>,
    /// The most words by which a design may lead the other on a stream.
    #[serde(default, skip_serializing_if = "is_default")]
    pub lead: u32,
    /// The cycles, a power of 2, for which a design may fail to catch up on a stream although nothing stalls it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub wait: u32,
    /// The greatest `wait` that is tried. A design that fails that long is said to hang.
    #[serde(default, skip_serializing_if = "is_default")]
    pub patience: u32,
    /// Hints, which change no verdict. The saved circuits have the signals that they name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lemmas: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub source_assumptions: SourceAssumptions,
    /// Whether the `assert` statements of the designs are proved. They then join `statements`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub source_assertions: bool,
    /// With `None`, no memory is an array, and one that is too large for flops is compared at its ports.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub memories: Option<Memories>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub recall: Recall,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Options {
    /// The greatest `lead`, `wait` and depth of `recall`.
    pub const MAX_LEAD: u32 = 1 << 10;
    pub const MAX_WAIT: u32 = 1 << 16;
    pub const MAX_RECALL: u32 = 16;

    /// By how many cycles the spec's output is delayed.
    pub fn latency_of(&self, output: &Output) -> u32 {
        let given = self.latencies.iter().rfind(|latency| pattern::matches_bit(&latency.pattern, &output.name));
        if output.is_at_box { 0 } else { given.map_or(self.latency, |latency| latency.cycles) }
    }

    pub(crate) fn least_latency(&self) -> u32 {
        self.latencies.iter().map(|latency| latency.cycles).fold(self.latency, u32::min)
    }

    pub fn most_latency(&self) -> u32 {
        self.latencies.iter().map(|latency| latency.cycles).fold(self.latency, u32::max)
    }

    pub(crate) fn top_of(&self, side: Side) -> Option<&str> {
        self.impl_top.as_deref().filter(|_| side == Side::Impl).or(self.top.as_deref())
    }

    /// The macros for one design: the shared ones, and then those for this side. Of two for one name, the later counts.
    pub fn defines_of(&self, side: Side) -> Vec<&str> {
        self.defines.iter().chain([&self.spec_defines, &self.impl_defines][side as usize]).map(String::as_str).collect()
    }

    /// The name and value of each parameter for one design: the shared ones, and then those for this side.
    pub(crate) fn parameters_of(&self, side: Side) -> Vec<(&str, &str)> {
        let all = self.parameters.iter().chain([&self.spec_parameters, &self.impl_parameters][side as usize]);
        all.filter_map(|assignment| assignment.split_once('=')).collect()
    }

    /// The number of opening cycles that `--reset` with its `--release`, `--reboot` and `--from-cycle` ask for: the
    /// greatest of them.
    pub fn opening(&self) -> u32 {
        let reboot = self.reboot.iter().map(|stimulus| stimulus.cycles.len().try_into().unwrap_or(u32::MAX));
        self.resets
            .iter()
            .map(|hold| hold.cycles.saturating_add(self.release))
            .chain(reboot)
            .fold(self.from_cycle, u32::max)
    }

    pub fn first_compared(&self) -> u32 {
        match self.notion {
            // `--latency` needs no uncompared cycles here, since an aligning sequence can be that much longer.
            Notion::Align => 0,
            Notion::Delay(cycles) => cycles.saturating_add(self.least_latency()),
            _ => self.opening().saturating_add(self.least_latency()),
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let (notion, first, has_streams) = (self.notion, self.first_compared(), !self.streams.is_empty());
        Err(Error::Mismatch(match notion {
            _ if !notion.takes_opening() && self.opening() > 0 => {
                let name = if let Notion::Delay(_) = notion { "delay".into() } else { notion.to_string() };
                format!("--notion {name} takes no opening cycles: drop --from-cycle, --reset and --reboot")
            }
            Notion::PostReboot if self.opening() == 0 => {
                "--notion post-reboot needs opening cycles: add --reset, --reboot or --from-cycle".into()
            }
            Notion::Fsm | Notion::Combinational if self.most_latency() > 0 => {
                format!("--notion {notion} compares states, so it takes no --latency")
            }
            _ if self.release > 0 && self.resets.is_empty() => "--release needs a --reset to release".into(),
            _ if !self.reset_clocks.is_empty() && self.opening() == 0 => {
                "--reset-clock needs opening cycles: add --reset, --reboot or --from-cycle".into()
            }
            _ if has_streams && self.latency > 0 => {
                "with --stream, --latency needs a pattern for the outputs that it is about".into()
            }
            _ if has_streams && !(1..=Options::MAX_LEAD).contains(&self.lead) => {
                format!("--stream-lead is from 1 to {}", Options::MAX_LEAD)
            }
            _ if has_streams
                && ![self.wait, self.patience]
                    .iter()
                    .all(|cycles| cycles.is_power_of_two() && *cycles <= Options::MAX_WAIT) =>
            {
                format!("--stream-wait is a power of 2, up to {}", Options::MAX_WAIT)
            }
            _ if self.recall.reads.iter().chain(&self.recall.writes).any(|&depth| depth > Options::MAX_RECALL) => {
                format!("at most {} accesses to an array are recalled", Options::MAX_RECALL)
            }
            _ if first > MAX_OPENING => {
                format!("the cycles before the first compared one have a limit of {MAX_OPENING}, not {first}")
            }
            _ => return Ok(()),
        }))
    }
}

keywords! {
    #[derive(Default)]
    Init {
        #[default]
        Declared = "declared",
        /// Flops with no declared value start at 0.
        Zero = "zero",
        /// Declared values are dropped.
        Unknown = "unknown",
        /// A flop with no declared value starts like its namesake in the other design, if it has one.
        Paired = "paired",
    }
}

keywords! {
    #[derive(Default)]
    Matching {
        #[default]
        Name = "name",
        Position = "position",
    }
}

impl Init {
    /// The start value of a flop, apart from any that `Paired` gives it from its namesake.
    pub fn apply(self, declared: Option<bool>) -> Option<bool> {
        match self {
            Init::Declared | Init::Paired => declared,
            Init::Zero => declared.or(Some(false)),
            Init::Unknown => None,
        }
    }
}

/// An input held at a value in the first cycles.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Hold {
    pub input: String,
    pub value: bool,
    pub cycles: u32,
}

impl fmt::Display for Hold {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}={}:{}", self.input, self.value as u8, self.cycles)
    }
}

impl FromStr for Hold {
    type Err = String;

    fn from_str(text: &str) -> Result<Hold, String> {
        let parse = || {
            let (input, rest) = text.rsplit_once('=')?;
            let (value, cycles) = rest.split_once(':')?;
            let value = ["0", "1"].iter().position(|&digit| digit == value.trim())? == 1;
            Some(Hold { input: input.trim().into(), value, cycles: cycles.trim().parse().ok().filter(|&k| k > 0)? })
        };
        parse().ok_or_else(|| "expected NAME=V:K, with V 0 or 1 and K at least 1, as in rst=1:2".into())
    }
}

/// A pair of corresponding flops, each given by its position among its design's flops. `inverted` says that one is the
/// complement of the other. As one of `Options::ties`, it makes the miter start the spec's flop from the impl's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tie {
    pub spec: usize,
    #[serde(rename = "impl")]
    pub implementation: usize,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub inverted: bool,
}
