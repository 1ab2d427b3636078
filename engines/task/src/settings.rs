//! What the user asks of a job.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

/// An engine as users name it, and as reports credit it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    /// The structural reductions, which always run.
    Reduce,
    Simulate,
    Strengthen,
    Bmc,
    Induction,
    Pdr,
    Justify,
    Bdd,
}

impl Method {
    pub const SELECTABLE: [Method; 7] = [
        Method::Simulate,
        Method::Strengthen,
        Method::Bmc,
        Method::Induction,
        Method::Pdr,
        Method::Justify,
        Method::Bdd,
    ];
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Method::Reduce => "reduce",
            Method::Simulate => "simulate",
            Method::Strengthen => "strengthen",
            Method::Bmc => "bmc",
            Method::Induction => "induction",
            Method::Pdr => "pdr",
            Method::Justify => "justify",
            Method::Bdd => "bdd",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    pub methods: Vec<Method>,
    /// The deepest cycle that BMC looks at.
    pub depth: Option<u32>,
    pub shortest: bool,
    pub keep_going: bool,
    /// Whether every proof must have a certificate (a witness circuit).
    pub certify: bool,
    /// Whether signal correspondence encodes each candidate equality as clauses. That is the baseline against which
    /// simultaneous SAT solving (SSAT→) is measured.
    pub encode_candidates: bool,
    /// Whether engines are given each other's invariants. Turning it off gives the baseline for measuring that.
    pub share: bool,
    pub seed: u64,
    /// The job's priority. Each step up doubles its share of the threads.
    pub priority: i32,
    /// The time limit, counted from the job's first task.
    pub timeout: Option<Duration>,
    /// The most tasks of this job that run at once.
    pub threads: Option<usize>,
    /// The memory limit for each task, in bytes.
    pub memory: Option<u64>,
}

impl Settings {
    pub const PRIORITIES: RangeInclusive<i32> = -10..=10;

    pub fn has(&self, method: Method) -> bool {
        self.methods.contains(&method)
    }
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            methods: Method::SELECTABLE.into(),
            depth: None,
            shortest: false,
            keep_going: false,
            certify: false,
            encode_candidates: false,
            share: true,
            seed: 0,
            priority: 0,
            timeout: None,
            threads: None,
            memory: None,
        }
    }
}
