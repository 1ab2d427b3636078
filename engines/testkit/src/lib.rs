//! Helpers for tests only: random circuits, exhaustive search as the reference for engines and notions, mutation of
//! files for fuzzing, and a way to pause an engine that does not depend on time.

mod arithmetic;
mod designs;
mod exhaustive;
mod mutate;
mod notions;
mod pausing;
mod random;

pub use arithmetic::{Sum, all_patterns};
pub use designs::{RandomDesign, tiny_designs};
pub use exhaustive::{assignments, earliest_failures, visit_reached};
pub use mutate::{fuzz_cases, mutate};
pub use notions::{Reference, Truth};
pub use pausing::PausingLink;
pub use random::{Shape, random_pair, random_problem, small_problem};
