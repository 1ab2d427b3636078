//! What the reports say of a regression as a whole.

use std::time::SystemTime;

use serde::Serialize;

use super::history::History;
use super::plan::Plan;

#[derive(Clone, Serialize)]
pub struct Heading {
    pub file: String,
    /// When this run started, in milliseconds since 1970.
    pub started: u64,
    /// When the run before it started, if that is known.
    pub previous: Option<u64>,
    pub seconds: f64,
    pub ended: bool,
    /// The checks of the last run that the file no longer has.
    pub removed: Vec<String>,
    release: &'static str,
}

impl Heading {
    pub fn new(file: String, plan: &Plan, history: Option<&History>) -> Heading {
        Heading {
            file,
            started: SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64),
            previous: history.map(|history| history.started),
            seconds: 0.0,
            ended: false,
            removed: history.map(|history| history.removed(&plan.names)).unwrap_or_default(),
            release: env!("CARGO_PKG_VERSION"),
        }
    }
}
