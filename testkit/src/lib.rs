//! Random circuits, exhaustive search as the reference that engines are compared with, and a way to run an engine
//! with no clock. For tests only.

mod exhaustive;
mod pausing;
mod random;

pub use exhaustive::{assignments, earliest_failures, visit_reached};
pub use pausing::Pausing;
pub use random::{Shape, random_pair, random_problem, small_problem};
