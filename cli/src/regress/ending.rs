//! How one check of a regression has ended.

use std::time::Duration;

use lockstep::{Report, Stop};
use serde_json::Value;

use crate::exit;

pub enum Ending {
    Report(Box<Report>),
    /// The check has no report. `code` is its exit code.
    Error {
        code: i32,
        message: String,
    },
}

impl Ending {
    /// The ending of a check that was interrupted before it had a report.
    pub fn interrupted() -> Ending {
        Ending::Report(Box::new(Report::stopped(None, Stop::Interrupted, Duration::ZERO)))
    }

    pub fn report(&self) -> Option<&Report> {
        if let Ending::Report(report) = self { Some(report) } else { None }
    }

    pub fn code(&self) -> i32 {
        match self {
            Ending::Report(report) => exit::code_of(report),
            Ending::Error { code, .. } => *code,
        }
    }

    pub fn is_interrupted(&self) -> bool {
        self.code() == exit::UNDECIDED && self.report().is_some_and(|report| report.stopped == Some(Stop::Interrupted))
    }

    /// The object that `check --json` prints.
    pub fn json(&self) -> Value {
        match self {
            Ending::Report(report) => serde_json::to_value(report).expect("a report is plain data"),
            Ending::Error { message, .. } => exit::error_json(message),
        }
    }
}
