//! Work for a worker, and the messages about it.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crate::{Checked, Fact, Hint, Invariant, Model, ObjectiveId, Share};

/// Names a job. Whoever submits the job chooses it at random, so that submitting twice is harmless.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct JobId(pub u64);

impl fmt::Display for JobId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// One run of one task. Reports from an attempt that the scheduler has given up are ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct AttemptId(pub u64);

/// Names a *strand*: a series of tasks with one engine on one model, whose objectives only shrink and whose invariants
/// only grow. A worker that still has the engine from the strand's last task carries on with it; any other worker
/// starts afresh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StrandId(pub u64);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct FeedId(pub u64);

/// The invariants that one job's engines are given about one model, in the order of publication. A later feed with the
/// same id begins with these, so only the rest has to travel.
#[derive(Clone, Debug, Default)]
pub struct Feed {
    pub id: FeedId,
    pub invariants: Arc<[Arc<Invariant>]>,
}

/// What signal correspondence assumes of its candidates in order to prove them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hypothesis {
    /// No candidate is assumed, which is plain SAT sweeping.
    Nothing,
    /// The equalities between latches are assumed in one cycle, and the other candidates must follow from them. This is
    /// register correspondence, with SAT sweeping of the logic between the merged latches.
    Latches,
    /// All candidates are assumed in this many cycles.
    Signals(u32),
}

impl Hypothesis {
    /// The k for which equalities that are proved under this hypothesis are k-inductive.
    pub fn depth(self) -> u32 {
        match self {
            Hypothesis::Nothing => 0,
            Hypothesis::Latches => 1,
            Hypothesis::Signals(depth) => depth,
        }
    }
}

/// The parameters of signal correspondence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Strengthening {
    pub hypothesis: Hypothesis,
    /// How many cycles of forward-retimed gates are added to the circuit, so that they can be candidates too.
    pub retiming: u32,
    /// The conflict budget for each candidate. A candidate that needs more is dropped, unless only a few are left open
    /// and no check of the round has failed. Under `Hypothesis::Latches` it is also the fixed part of the whole round's
    /// budget.
    pub conflicts: u64,
    /// Whether each candidate equality is encoded as clauses. That is the baseline against which simultaneous SAT
    /// solving (SSAT→) is measured.
    pub encode_candidates: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retiming {
    FewestLatches,
    FurthestForward,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    /// Cone-of-influence reduction and structural merging.
    Reduce,
    /// Forward retiming.
    Retime(Retiming),
    /// Random simulation.
    Simulate,
    /// Signal correspondence, or SAT sweeping.
    Strengthen(Strengthening),
    /// Checks the task's `share` of a round of signal correspondence, on behalf of a `Strengthen` task with the same
    /// parameters.
    Assist(Strengthening),
    /// Speculative reduction: signal correspondence that keeps corresponding latches merged, and then proves that they
    /// are equal.
    Speculate,
    /// Induction over claims about the latches, by sweeping with the methods for arithmetic. If it is to `certify`, its
    /// invariants carry their theorems.
    Datapath { certify: bool },
    /// Solves the task's `share` of the pieces of a puzzle, on behalf of a `Datapath` task.
    Conquer,
    /// Incremental bounded model checking, cycle by cycle.
    Bmc,
    /// Bounded model checking of all the task's cycles in one query.
    DeepBmc,
    /// k-induction.
    Induction { simple_paths: bool },
    /// IC3/PDR.
    Pdr {
        /// Whether counterexamples to generalisation are always blocked, and not only where a proof obligation turns
        /// out hard.
        block_counterexamples: bool,
        localise: bool,
    },
    /// Backward justification of state cubes.
    Justify,
    /// Proves implications between signals, for the other engines.
    Implications,
    /// Lists the reachable states of small state machines within the model, as lemmas for the other engines.
    Islands,
    /// Reachability analysis on BDDs.
    Bdd { backward: bool },
    /// Groups the objectives by their cones of influence, into at most `parts` groups.
    Partition { parts: u32 },
}

impl Engine {
    /// The engine's name in logs and telemetry.
    pub fn name(self) -> &'static str {
        match self {
            Engine::Reduce => "reduce",
            Engine::Retime(_) => "retime",
            Engine::Simulate => "simulate",
            Engine::Strengthen(_) => "strengthen",
            Engine::Assist(_) => "assist",
            Engine::Speculate => "speculate",
            Engine::Islands => "islands",
            Engine::Datapath { .. } => "datapath",
            Engine::Conquer => "conquer",
            Engine::Bmc => "bmc",
            Engine::DeepBmc => "deep-bmc",
            Engine::Induction { .. } => "induction",
            Engine::Pdr { .. } => "pdr",
            Engine::Justify => "justify",
            Engine::Implications => "implications",
            Engine::Bdd { .. } => "bdd",
            Engine::Partition { .. } => "partition",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Task {
    pub job: JobId,
    pub attempt: AttemptId,
    pub strand: StrandId,
    pub model: Arc<Model>,
    /// The objectives to work on, sorted.
    pub objectives: Vec<ObjectiveId>,
    pub feed: Feed,
    pub engine: Engine,
    /// The cycles that BMC looks at. For k-induction these are the depths to try, and the end of the range is included.
    pub cycles: Range<u32>,
    pub share: Option<Share>,
    pub seed: u64,
    pub budget: Duration,
    /// The memory limit in bytes. Only a worker that runs each engine in a process of its own can enforce it.
    pub memory: Option<u64>,
}

impl Task {
    /// Makes a task for all the model's objectives and cycles, with no known invariants and no limits.
    pub fn new(model: Arc<Model>, engine: Engine) -> Task {
        Task {
            job: JobId(0),
            attempt: AttemptId(0),
            strand: StrandId(0),
            objectives: model.objectives().iter().map(|objective| objective.id).collect(),
            model,
            feed: Feed::default(),
            engine,
            cycles: 0..u32::MAX,
            share: None,
            seed: 0,
            budget: Duration::MAX,
            memory: None,
        }
    }
}

/// A message from the scheduler to a running task.
#[derive(Clone, Debug)]
pub enum Notice {
    Feed(Feed),
    /// Another worker's result for a share of this task's round of signal correspondence.
    Checked(Arc<Checked>),
    /// The task can stop working on these objectives, which are sorted.
    Retire(Vec<ObjectiveId>),
    /// The task can ignore this cycle and all later ones.
    Limit(u32),
}

/// A message from the scheduler to a worker.
#[derive(Clone, Debug)]
pub enum Order {
    Start(Task),
    Notify(AttemptId, Notice),
    /// Stop the strand's task if one runs, and discard the engine that the worker keeps for the strand.
    Cancel(StrandId),
}

/// A message from a worker to the scheduler. Every attempt ends with exactly one `Ended`, even if it was cancelled.
#[derive(Clone, Debug)]
pub enum Report {
    Fact(AttemptId, Fact),
    Hint(AttemptId, Hint),
    Ended(AttemptId, Ending),
}

impl Report {
    pub fn attempt(&self) -> AttemptId {
        let (Report::Fact(attempt, _) | Report::Hint(attempt, _) | Report::Ended(attempt, _)) = self;
        *attempt
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The budget ran out, or the task was cancelled.
    Paused,
    /// The engine has finished: more time would add nothing.
    Exhausted,
    Crashed(String),
}

impl Ending {
    /// The ending's name in logs and telemetry.
    pub fn name(&self) -> &'static str {
        match self {
            Ending::Paused => "paused",
            Ending::Exhausted => "exhausted",
            Ending::Crashed(_) => "crashed",
        }
    }
}
