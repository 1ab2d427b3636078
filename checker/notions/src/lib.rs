//! Turns designs and a notion of equivalence into safety problems, and the answers into a verdict.
//! Knows nothing of which engine answers, or where.

mod argument;
mod boxes;
mod choice;
mod cuts;
mod design;
mod elaborate;
mod expression;
mod files;
mod fold;
mod follow;
mod formula;
mod interface;
mod latency;
mod load;
mod miter;
mod namesakes;
mod notion;
mod options;
mod pairing;
mod pattern;
mod probe;
mod problem;
mod rails;
mod reach;
mod read;
mod renames;
mod sameness;
mod saved;
mod slicing;
mod start;
mod statement;
mod stimulus;
mod timing;
mod tuning;
mod twins;
mod unknown;
mod verdict;

pub use argument::{Argument, Encoded, Encoding};
pub use cuts::{Cuts, Pair};
pub use design::Design;
pub use expression::{Assumption, Signal};
pub use files::{Attachment, Role};
pub use formula::{Formula, Stopped, define_and};
pub use load::{Loader, Reading};
pub use miter::SignalMap;
pub use notion::Notion;
pub use options::{Hold, Init, Matching, Options, Tie};
pub use pattern::matches;
pub use problem::{Input, InputKind, Output, Problem, Side};
pub use renames::Rename;
pub use sameness::is_same_model;
pub use saved::{Analysis, Saved};
pub use slicing::Slicing;
pub use start::{Guess, Link};
pub use statement::{Purpose, Statement};
pub use stimulus::Stimulus;
pub use verdict::Verdict;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    File(#[from] lockstep_netlist::Diagnostic),
    /// The design `side` is behavioural Verilog, which Yosys has to elaborate, and the loader has no elaborator.
    #[error("{cause}")]
    Behavioural { side: Side, cause: Box<lockstep_netlist::Diagnostic> },
    /// The designs and options do not fit together.
    #[error("{0}")]
    Mismatch(String),
    #[error("the check was stopped")]
    Stopped,
}

impl From<Stopped> for Error {
    fn from(_: Stopped) -> Error {
        Error::Stopped
    }
}
