//! The ways in which a command ends without a verdict.

use console::style;
use lockstep_cluster::Failure;
use lockstep_evidence::FolderError;

use crate::report::{SCHEMA, print, printable};

#[derive(Debug)]
pub enum Error {
    /// Bad usage or input.
    Usage(String),
    /// A fault of Lockstep's own, such as evidence that does not check.
    Internal(String),
    /// A coordinator that cannot be reached, refuses the call, or cannot do the work.
    Cluster(String),
}

impl Error {
    /// Returns the exit code.
    pub fn report(&self, json: bool) -> i32 {
        let (label, message, code) = match self {
            Error::Usage(message) => ("error:", message, 2),
            Error::Internal(message) => ("internal error:", message, 5),
            Error::Cluster(message) => ("error:", message, 5),
        };
        console::Term::stderr()
            .write_line(&format!("{} {}", style(label).for_stderr().red().bold(), printable(message)))
            .ok();
        if json {
            print(&serde_json::json!({"schema": SCHEMA, "verdict": "error", "message": message}).to_string());
        }
        code
    }
}

impl From<lockstep_notions::Error> for Error {
    fn from(error: lockstep_notions::Error) -> Error {
        Error::Usage(error.to_string())
    }
}

impl From<FolderError> for Error {
    fn from(error: FolderError) -> Error {
        Error::Usage(error.to_string())
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Error {
        match failure {
            Failure::Usage(message) => Error::Usage(message),
            Failure::Unreachable(message) | Failure::Fault(message) => Error::Cluster(message),
        }
    }
}
