//! Tests of the work at compare points, with the embedded engines.

mod random;
mod steering;

use std::collections::BTreeMap;
use std::time::Duration;

use lockstep_task::{Method, Monitor, Progress};

struct Silent;

impl Monitor for Silent {
    fn wants_progress(&self) -> bool {
        false
    }
    fn progress(&self, _: &Progress, _: i64) {}
    fn announce(&self, _: &str) {}
    fn note(&self, _: &str) {}
    fn warn(&self, _: &str) {}
    fn add_engine_times(&self, _: &BTreeMap<Method, Duration>) {}
    fn has_timed_out(&self) -> bool {
        false
    }
}
