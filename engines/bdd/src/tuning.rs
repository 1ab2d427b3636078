//! The constants that trade the BDD package's speed against its memory and how soon it stops.
//!
//! No verdict's soundness depends on them. They decide only how soon an answer is found, and whether one is found
//! within the limits.

/// The steps of recursion between two checks of whether to stop. Raising it delays a stop.
pub(crate) const STEPS_BETWEEN_POLLS: u64 = 1 << 12;
/// Garbage is collected only once new nodes amount to at least the node budget divided by this. Raising it saves
/// memory, but collects more often, and each collection empties the cache of results.
pub(crate) const GARBAGE_BUDGET_DIVISOR: usize = 32;
