//! Everything that affects what a verdict means. Evidence stores it, so its serialised form is part of the evidence
//! format.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::notion::MAX_OPENING;
use crate::{Error, Notion, Rename, Side, Statement, Stimulus, keywords};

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
    #[serde(default, skip_serializing_if = "is_zero")]
    pub release: u32,
    /// The clock inputs that toggle in the opening cycles, and are free after them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reset_clocks: Vec<String>,
    /// Patterns for outputs that are left out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ignore: Vec<String>,
    #[serde(default, skip_serializing_if = "is_zero")]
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
}

fn is_zero(number: &u32) -> bool {
    *number == 0
}

impl Options {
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
            Notion::Delay(cycles) => cycles.saturating_add(self.latency),
            _ => self.opening().saturating_add(self.latency),
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let (notion, first) = (self.notion, self.first_compared());
        Err(Error::Mismatch(match notion {
            _ if !notion.takes_opening() && self.opening() > 0 => {
                let name = if let Notion::Delay(_) = notion { "delay".into() } else { notion.to_string() };
                format!("--notion {name} takes no opening cycles: drop --from-cycle, --reset and --reboot")
            }
            Notion::PostReboot if self.opening() == 0 => {
                "--notion post-reboot needs opening cycles: add --reset, --reboot or --from-cycle".into()
            }
            Notion::Fsm | Notion::Combinational if self.latency > 0 => {
                format!("--notion {notion} compares states, so it takes no --latency")
            }
            _ if self.release > 0 && self.resets.is_empty() => "--release needs a --reset to release".into(),
            _ if !self.reset_clocks.is_empty() && self.opening() == 0 => {
                "--reset-clock needs opening cycles: add --reset, --reboot or --from-cycle".into()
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
