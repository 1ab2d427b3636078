//! The constants that trade the cache's hits against its cost. No verdict depends on them.

use std::time::Duration;

/// Cones overlap, so hashing each one can take quadratic time. Once a model's walks have visited this many nodes, plus
/// `CONE_WORK_PER_NODE` for each of its nodes, further objectives are keyed by the whole model. Changing either
/// constant can turn stored entries into misses.
pub(crate) const CONE_WORK: usize = 1 << 24;
/// See `CONE_WORK`.
pub(crate) const CONE_WORK_PER_NODE: usize = 32;
/// The most clauses of one proof that are kept as candidates for the next version of the design.
pub(crate) const MAX_KEPT_CLAUSES: usize = 1 << 16;
/// The time limit for proving stored lemmas again is this, plus half the time that it took to find them.
pub(crate) const RECHECK_TIME: Duration = Duration::from_secs(2);
