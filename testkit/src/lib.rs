//! Random circuits, and exhaustive search as the reference that engines are compared with. For tests only.

mod exhaustive;
mod random;

pub use exhaustive::{assignments, earliest_failures, visit_reached};
pub use random::{Shape, random_pair, random_problem, small_problem};
