//! The values that flags take.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use lockstep_coordinator::Method;
use lockstep_notions::Notion;
use lockstep_task::JobId;

/// The value of `--notion`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Asked {
    One(Notion),
    AnyDelay,
    All,
}

impl Asked {
    /// The notion that the options must suit.
    pub fn first(self) -> Notion {
        match self {
            Asked::One(notion) => notion,
            Asked::AnyDelay => Notion::Delay(0),
            Asked::All => Notion::default(),
        }
    }

    /// What the verdict is on.
    pub fn label(self) -> String {
        if self == Asked::All { self.first().to_string() } else { self.to_string() }
    }
}

impl Default for Asked {
    fn default() -> Asked {
        Asked::One(Notion::default())
    }
}

impl FromStr for Asked {
    type Err = String;

    fn from_str(text: &str) -> Result<Asked, String> {
        match text {
            "delay" => Ok(Asked::AnyDelay),
            "all" => Ok(Asked::All),
            _ if text.starts_with("delay:") => text.parse().map(Asked::One),
            _ => text.parse().map(Asked::One).map_err(|choices| format!("{choices}, delay, all")),
        }
    }
}

impl fmt::Display for Asked {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Asked::One(notion) => notion.fmt(f),
            Asked::AnyDelay => f.write_str("delay"),
            Asked::All => f.write_str("all"),
        }
    }
}

pub const NOTIONS: [Notion; 10] = {
    use Notion::{Align, Cover, Delay, Fsm, PostReboot, Refine, Reset, Safe, Steady, Ternary};
    [Safe, Reset, PostReboot, Delay(2), Ternary, Cover, Refine, Steady, Align, Fsm]
};

pub fn notions() -> String {
    let rows = NOTIONS.map(|notion| format!("  {:<12} {}\n", notion.to_string(), notion.meaning()));
    format!(
        "Notions:\n{}  delay        finds a delay that holds\n  all          a table of which notions hold",
        rows.concat()
    )
}

pub fn method(name: &str) -> Result<Method, String> {
    let found = Method::SELECTABLE.into_iter().find(|method| method.to_string() == name.trim());
    found.ok_or_else(|| format!("the engines are {}", Method::SELECTABLE.map(|method| method.to_string()).join(", ")))
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "expected a number of seconds above 0, and below 10^19".into())
}

/// Units are powers of 1024.
pub fn size(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power =
        ["", "K", "M", "G", "T"].iter().position(|&prefix| prefix == unit.trim_end_matches('B').trim_end_matches('I'));
    let bytes = number.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * 1024f64.powi(power as i32));
    bytes
        .filter(|&bytes| bytes >= 1.0)
        .map(|bytes| bytes as u64)
        .ok_or_else(|| "expected a size such as 512M or 8G".into())
}

/// A bare number is seconds.
pub fn duration(text: &str) -> Result<Duration, String> {
    let bare = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    bare.or(humantime::parse_duration(text).ok()).ok_or_else(|| "expected a time such as 30s, 10m, 12h or 7d".into())
}

pub fn lease(text: &str) -> Result<Duration, String> {
    let allowed = Duration::from_millis(500)..=Duration::from_secs(86_400);
    Some(duration(text)?).filter(|lease| allowed.contains(lease)).ok_or_else(|| "a lease lasts from 0.5s to 1d".into())
}

/// `never` is the longest time there is.
pub fn idleness(text: &str) -> Result<Duration, String> {
    let time = if text == "never" { Duration::MAX } else { duration(text)? };
    Some(time).filter(|time| time.as_secs() > 0).ok_or_else(|| "expected at least 1s, or `never`".into())
}

/// What is deleted by age needs a unit, since 7 for 7d would delete nearly everything.
pub fn age(text: &str) -> Result<Duration, String> {
    let zero = (text == "0").then_some(Duration::ZERO);
    zero.or(humantime::parse_duration(text).ok())
        .ok_or_else(|| "expected a time with its unit, such as 12h or 7d".into())
}

/// A client that waits needs a moment to fetch its result.
pub fn retention(text: &str) -> Result<Duration, String> {
    Some(age(text)?).filter(|time| time.as_secs() > 0).ok_or_else(|| "jobs are kept for at least 1s".into())
}

pub fn job(text: &str) -> Result<JobId, String> {
    let id = u64::from_str_radix(text, 16).ok().filter(|_| text.len() == 16);
    id.map(JobId).ok_or_else(|| "a job's id has 16 hexadecimal digits; `lockstep jobs list` shows them".into())
}

fn is_name(text: &str) -> bool {
    text.starts_with(|own: char| !own.is_ascii_digit())
        && text.chars().all(|own| own.is_ascii_alphanumeric() || own == '_')
}

pub fn variable(text: &str) -> Result<(String, String), String> {
    let parts = text.split_once('=').filter(|(name, _)| is_name(name));
    parts.map(|(name, value)| (name.into(), value.into())).ok_or_else(|| "expected NAME=VALUE".into())
}

pub fn define(text: &str) -> Result<String, String> {
    if is_name(text.split('=').next().unwrap_or_default()) && !text.contains(['\n', '\r']) {
        Ok(text.into())
    } else {
        Err("expected NAME or NAME=TEXT, on one line".into())
    }
}

/// The value is put into the design's text, so it has to be one expression.
pub fn parameter(text: &str) -> Result<String, String> {
    let (name, value) = text.split_once('=').unwrap_or((text, ""));
    let outside: String = value.split('"').step_by(2).collect();
    let depth = outside.chars().try_fold(0usize, |depth, own| match own {
        '(' | '[' | '{' => Some(depth + 1),
        ')' | ']' | '}' => depth.checked_sub(1),
        ',' if depth == 0 => None,
        _ => Some(depth).filter(|_| !";`".contains(own)),
    });
    let is_closed = depth == Some(0) && value.matches('"').count() % 2 == 0 && !value.contains(['\\', '\n', '\r']);
    match is_name(name)
        && !value.trim().is_empty()
        && is_closed
        && !["//", "/*", "(*"].iter().any(|own| outside.contains(own))
    {
        true => Ok(text.into()),
        false => {
            Err("expected NAME=VALUE with one expression, as in WIDTH=8, MODE=pkg::Fast or 'FILE=\"rom.hex\"'".into())
        }
    }
}
