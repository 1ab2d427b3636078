//! The values of the options that say when outputs are compared, and how memories and source assumptions count. Their
//! serialised forms are part of the evidence format.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::keywords;

/// `--when`: the outputs that match are compared only while the expression holds in either design.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Condition {
    pub pattern: String,
    pub text: String,
}

/// `--latency` for the outputs that match.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Latency {
    pub pattern: String,
    pub cycles: u32,
}

/// `--stream`: the patterns for the ports of a ready and valid interface.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stream {
    pub valid: String,
    pub ready: String,
    pub data: Vec<String>,
}

/// How many earlier accesses the miter remembers for each port of an array, in the spec and in the impl.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Recall {
    pub reads: [u32; 2],
    pub writes: [u32; 2],
    /// Whether the spec's arrays start with what the impl writes in cycle 0 from its start state alone, where `safe`
    /// may choose that.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub preloads: bool,
}

keywords! {
    /// Which memories stay arrays. One that is too large for flops always does.
    Memories {
        Auto = "auto",
        Arrays = "arrays",
        Flops = "flops",
    }
}

keywords! {
    /// Whose `assume` statements restrict the runs.
    #[derive(Default)]
    SourceAssumptions {
        #[default]
        None = "none",
        Spec = "spec",
        Both = "both",
    }
}

/// Splits `PATTERN: REST` at the first colon outside brackets.
fn split_pattern(text: &str) -> Option<(&str, &str)> {
    let mut depth = 0;
    let is_end = |character: char| {
        depth += i32::from(character == '[') - i32::from(character == ']');
        character == ':' && depth == 0
    };
    let (pattern, rest) = text.split_once(is_end)?;
    Some((pattern.trim(), rest.trim())).filter(|(pattern, rest)| !pattern.is_empty() && !rest.is_empty())
}

impl FromStr for Condition {
    type Err = String;

    fn from_str(text: &str) -> Result<Condition, String> {
        let (pattern, text) = split_pattern(text).ok_or("expected 'PATTERN: EXPR', as in 'data[*]: valid'")?;
        Ok(Condition { pattern: pattern.into(), text: text.into() })
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.pattern, self.text)
    }
}

impl FromStr for Latency {
    type Err = String;

    fn from_str(text: &str) -> Result<Latency, String> {
        let latency = split_pattern(text)
            .and_then(|(pattern, cycles)| Some(Latency { pattern: pattern.into(), cycles: cycles.parse().ok()? }));
        latency.ok_or_else(|| "expected a number of cycles, or 'PATTERN: K', as in 'data[*]: 2'".into())
    }
}

impl FromStr for Stream {
    type Err = String;

    fn from_str(text: &str) -> Result<Stream, String> {
        match &Vec::from_iter(text.split(',').map(|name| name.trim().to_string()))[..] {
            all @ [valid, ready, data @ ..] if !all.contains(&String::new()) => {
                Ok(Stream { valid: valid.clone(), ready: ready.clone(), data: data.into() })
            }
            _ => Err("expected VALID,READY,DATA..., as in in_valid,in_ready,in_data".into()),
        }
    }
}

impl fmt::Display for Stream {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{},{}", self.valid, self.ready)?;
        self.data.iter().try_for_each(|pattern| write!(f, ",{pattern}"))
    }
}
