//! The values that flags take.

use std::ffi::{OsStr, OsString};
use std::time::Duration;

use lockstep::{Engine, Notion};
use lockstep_sources::is_identifier;
use lockstep_task::JobId;

/// The engines that `--engine` takes.
pub const ENGINES: [Engine; 7] = {
    use Engine::{Bdd, Bmc, Induction, Justify, Pdr, Simulate, Strengthen};
    [Simulate, Strengthen, Bmc, Induction, Pdr, Justify, Bdd]
};

/// The notions that the help lists.
pub const NOTIONS: [Notion; 11] = {
    use Notion::{Align, Combinational, Cover, Delay, Fsm, PostReboot, Refine, Reset, Safe, Steady, Ternary};
    [Safe, Reset, PostReboot, Delay(2), Ternary, Cover, Refine, Steady, Align, Fsm, Combinational]
};

pub fn notions() -> String {
    let rows = NOTIONS.map(|notion| format!("  {:<14} {}\n", notion.to_string(), notion.meaning()));
    format!(
        "Notions:\n{}  delay          finds a delay that holds\n  all            a table of which notions hold",
        rows.concat()
    )
}

pub fn engine(name: &str) -> Result<Engine, String> {
    let found = name.trim().parse().ok().filter(|engine| ENGINES.contains(engine));
    found.ok_or_else(|| format!("the engines are {}", ENGINES.map(|engine| engine.to_string()).join(", ")))
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "expected a number of seconds above 0, and below 10^19".into())
}

/// Reads a size in bytes. Its units are powers of 1024.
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

/// Reads a time such as `10m`. A bare number is seconds.
pub fn duration(text: &str) -> Result<Duration, String> {
    let bare = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    bare.or(humantime::parse_duration(text).ok()).ok_or_else(|| "expected a time such as 30s, 10m, 12h or 7d".into())
}

pub fn lease(text: &str) -> Result<Duration, String> {
    let allowed = Duration::from_millis(500)..=Duration::from_secs(86_400);
    Some(duration(text)?).filter(|lease| allowed.contains(lease)).ok_or_else(|| "a lease lasts from 0.5s to 1d".into())
}

/// Reads a time, or `never`, which becomes the longest `Duration`.
pub fn idleness(text: &str) -> Result<Duration, String> {
    let time = if text == "never" { Duration::MAX } else { duration(text)? };
    Some(time).filter(|time| time.as_secs() > 0).ok_or_else(|| "expected at least 1s, or `never`".into())
}

/// Reads the age at which jobs are deleted. Unless it is 0 it needs its unit: a user who wrote 7 for 7d would otherwise
/// delete nearly everything.
pub fn age(text: &str) -> Result<Duration, String> {
    let zero = (text == "0").then_some(Duration::ZERO);
    zero.or(humantime::parse_duration(text).ok())
        .ok_or_else(|| "expected a time with its unit, such as 12h or 7d".into())
}

/// Jobs are kept for at least a second, since a client that waits for one needs a moment to fetch its result.
pub fn retention(text: &str) -> Result<Duration, String> {
    Some(age(text)?).filter(|time| time.as_secs() > 0).ok_or_else(|| "jobs are kept for at least 1s".into())
}

pub fn job(text: &str) -> Result<JobId, String> {
    let id = u64::from_str_radix(text, 16).ok().filter(|_| text.len() == 16);
    id.map(JobId).ok_or_else(|| "a job's id has 16 hexadecimal digits; `lockstep jobs list` shows them".into())
}

pub fn variable(text: &str) -> Result<(String, String), String> {
    let parts = text.split_once('=').filter(|(name, _)| is_identifier(name));
    parts.map(|(name, value)| (name.into(), value.into())).ok_or_else(|| "expected NAME=VALUE".into())
}

/// Joins a flag and its value into one argument, so that no value can be taken for a flag.
pub fn flag(name: &str, value: impl AsRef<OsStr>) -> OsString {
    let mut flag = OsString::from(format!("--{name}="));
    flag.push(value);
    flag
}

/// Keeps the text of a value that parses as a `T`.
pub fn checked<T: std::str::FromStr<Err = String>>(text: &str) -> Result<String, String> {
    text.parse::<T>().map(|_| text.into())
}

#[derive(Clone)]
pub enum Latency {
    All(u32),
    /// `PATTERN: K`.
    Some(String),
}

pub fn latency(text: &str) -> Result<Latency, String> {
    text.parse().map(Latency::All).or_else(|_| checked::<lockstep_notions::Latency>(text).map(Latency::Some))
}
