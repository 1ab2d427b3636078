//! What the user asks of a job.

use std::fmt;

/// An engine as users name it, and as reports credit it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    /// Always runs.
    Reduce,
    Simulate,
    Strengthen,
    Bmc,
    Induction,
    Pdr,
}

impl Method {
    pub const SELECTABLE: [Method; 5] =
        [Method::Simulate, Method::Strengthen, Method::Bmc, Method::Induction, Method::Pdr];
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
        })
    }
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub methods: Vec<Method>,
    /// The deepest cycle that BMC looks at.
    pub depth: Option<u32>,
    pub shortest: bool,
    pub keep_going: bool,
    /// Every proof must have a witness circuit.
    pub certify: bool,
    /// Runs `strengthen` as the baseline for SSAT→.
    pub encode_candidates: bool,
    pub seed: u64,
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
            seed: 0,
        }
    }
}
