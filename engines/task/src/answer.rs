//! What is known of a job, while it runs and once it has ended.

use std::collections::BTreeMap;
use std::time::Duration;

use lockstep_netlist::Trace;

use crate::{Method, ObjectiveId, Reason};

/// A position in the traces of an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TraceId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failure {
    pub cycle: u32,
    pub trace: TraceId,
    pub by: Method,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Standing {
    /// It holds in every cycle below this.
    pub clean: u32,
    pub proved_by: Option<Method>,
    /// The earliest found.
    pub failure: Option<Failure>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Conclusion {
    /// All that the settings ask for is known.
    Settled,
    /// No engine has anything left to try.
    Exhausted,
    TimedOut,
    Cancelled,
    /// The objective has both a trace and a proof or bound that rules it out. The ledger keeps both.
    Contradiction(ObjectiveId),
    Broken(String),
}

/// All that is known of a job that has ended.
pub struct Answer {
    pub conclusion: Conclusion,
    /// By objective.
    pub standings: Vec<Standing>,
    /// Runs of the job's model.
    pub traces: Vec<Trace>,
    /// Of every objective that is proved, or of the one in a contradiction. Empty unless it was asked for.
    pub proof: Vec<Reason>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    pub objectives: usize,
    pub proved: usize,
    pub failed: usize,
    /// Every other objective holds in all cycles below this.
    pub clean: u32,
    /// Of the reduced models that are being worked on.
    pub latches: usize,
    pub gates: usize,
    /// Those that have run since progress was last asked for.
    pub engines: Vec<Method>,
    /// How long the tasks of each have held threads.
    pub engine_times: BTreeMap<Method, Duration>,
    pub running: usize,
    /// Started, and lost to a crash or with their worker.
    pub tasks: u64,
    pub lost_tasks: u64,
    /// Since its first task.
    pub elapsed: Duration,
    pub warnings: Vec<String>,
}
