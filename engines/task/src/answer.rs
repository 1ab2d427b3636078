//! What is known of a job, while it runs and once it has ended.

use std::collections::BTreeMap;
use std::time::Duration;

use lockstep_netlist::Trace;

use crate::{Method, ObjectiveId, ProofStep};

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
    /// The objective holds in every cycle below this one.
    pub clean: u32,
    pub proved_by: Option<Method>,
    /// The earliest failure that has been found.
    pub failure: Option<Failure>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Conclusion {
    /// Everything that the settings ask for is known.
    Settled,
    /// No engine has anything left to try.
    Exhausted,
    TimedOut,
    Cancelled,
    /// The objective has both a counterexample and a proof or bound that rules it out. The scheduler keeps both.
    Contradiction(ObjectiveId),
    Broken(String),
}

/// All that is known of a job that has ended.
pub struct Answer {
    pub conclusion: Conclusion,
    /// What is known of each objective, in the order of the objectives.
    pub standings: Vec<Standing>,
    /// The counterexamples, as runs of the job's model.
    pub traces: Vec<Trace>,
    /// The proof of every objective that is proved, or of the objective in a contradiction. It is empty unless it was
    /// asked for.
    pub proof: Vec<ProofStep>,
    pub warnings: Vec<String>,
}

impl Answer {
    /// An answer that says nothing of any of the model's objectives.
    pub fn open(model: &crate::Model, conclusion: Conclusion) -> Answer {
        let (standings, (traces, proof, warnings)) =
            (vec![Standing::default(); model.objectives().len()], Default::default());
        Answer { conclusion, standings, traces, proof, warnings }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    pub objectives: usize,
    pub proved: usize,
    pub failed: usize,
    /// Every objective that is neither proved nor failed holds in all cycles below this one.
    pub clean: u32,
    /// The total number of latches in the reduced models that are being worked on. `gates` is the total of their gates.
    pub latches: usize,
    pub gates: usize,
    /// The engines that have run since progress was last asked for.
    pub engines: Vec<Method>,
    /// For each engine, how long its tasks have held threads.
    pub engine_times: BTreeMap<Method, Duration>,
    /// The number of tasks that are running.
    pub running: usize,
    /// The number of tasks that have started.
    pub tasks: u64,
    /// The number of tasks that were lost to a crash or with their worker.
    pub lost_tasks: u64,
    /// The time since the job's first task started.
    pub elapsed: Duration,
    pub warnings: Vec<String>,
}
