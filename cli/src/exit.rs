//! Exit codes. Scripts rely on them.

use lockstep::unstable::SCHEMA;
use lockstep::{Error, Report, Verdict};
use serde_json::{Value, json};

use crate::terminal::{print, print_error};

pub const PASSED: i32 = 0;
pub const FAILED: i32 = 1;
pub use crate::terminal::USAGE;
pub const UNDECIDED: i32 = 3;
pub const VACUOUS: i32 = 4;
/// An internal error, a check whose own evidence turns out invalid, or a cluster that cannot do the work. `verify`
/// reports invalid evidence as `FAILED`.
pub const FAULT: i32 = 5;

pub fn code_of_verdict(verdict: Verdict) -> i32 {
    match verdict {
        _ if verdict.holds() => PASSED,
        _ if verdict.fails() => FAILED,
        Verdict::Vacuous => VACUOUS,
        _ => UNDECIDED,
    }
}

/// The exit code of a check: that of its verdict, unless a property of the slices file makes it worse. A property that
/// fails gives `FAILED`, and one that is undecided turns `PASSED` into `UNDECIDED`.
pub fn code_of(report: &Report) -> i32 {
    match code_of_verdict(report.verdict) {
        _ if report.fails() => FAILED,
        PASSED if !report.passed() => UNDECIDED,
        code => code,
    }
}

pub fn error_json(message: &str) -> Value {
    json!({"schema": SCHEMA, "verdict": "error", "message": message})
}

/// Prints the error, and returns its exit code.
pub fn report_error(error: &Error, as_json: bool) -> i32 {
    let label = if matches!(error, Error::Internal(_)) { "internal error:" } else { "error:" };
    print_error(label, &error.to_string());
    if as_json {
        print(&error_json(&error.to_string()).to_string());
    }
    if matches!(error, Error::Usage(_)) { USAGE } else { FAULT }
}
