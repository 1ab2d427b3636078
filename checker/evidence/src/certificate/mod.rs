//! Certificates: AIGER witness circuits, as in the Hardware Model Checking Competition.
//!
//! A witness circuit begins with the model's inputs and latches, behaves as the model does on those, and has a property
//! that holds in the start states, is inductive, and implies the model's.

mod build;
mod check;
mod congruence;
mod conjuncts;
mod prover;
mod window;

pub use build::build_certificate;
pub use check::check_certificate;
