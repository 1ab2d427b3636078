//! Binary decision diagrams in a fixed variable order.
//!
//! An engine must pause within milliseconds and survive running out of nodes, so every operation here can be stopped in
//! the middle, and fails without harm when its budget is spent. The available BDD crates can do neither.

mod circuit;
mod operations;
mod partition;
mod store;
mod tuning;

pub use circuit::Translation;
pub use operations::Operations;
pub use partition::Partition;
pub use store::{Bdd, Budget, Level, MAX_LEVELS, Store};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// The caller asked for a stop. The operation can be tried again, and finds much of its work in the cache.
    Stopped,
    OverBudget,
}
