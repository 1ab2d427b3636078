//! Binary decision diagrams in a fixed variable order.
//!
//! An engine must pause within milliseconds and survive running out of nodes, so every operation here can be stopped
//! in the middle, and fails without harm at its budget. The BDD crates at hand can do neither.

mod circuit;
mod operations;
mod partition;
mod store;

pub use circuit::Translation;
pub use operations::Operations;
pub use partition::Partition;
pub use store::{Bdd, Budget, Level, MAX_LEVELS, Store};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// The operation can be tried again, and finds much of its work in the cache.
    Stopped,
    OverBudget,
}
