//! Random circuits, exhaustive search as the reference that engines are compared with, and a way to run an engine
//! with no clock. For tests only.

mod designs;
mod exhaustive;
mod mutate;
mod notions;
mod pausing;
mod random;

pub use designs::{RandomDesign, tiny_designs};
pub use exhaustive::{assignments, earliest_failures, visit_reached};
pub use mutate::{fuzz_cases, mutate};
pub use notions::{Reference, Truth};
pub use pausing::PausingLink;
pub use random::{Shape, random_pair, random_problem, small_problem};
