//! Certificates: AIGER witness circuits, as in the Hardware Model Checking Competition.
//!
//! A witness circuit begins with the model's inputs and latches, behaves as the model does on those, and has a property
//! that holds in the start states, is inductive, and implies the model's.

mod build;
mod check;
mod congruence;
mod conjuncts;
mod cycle;
mod prover;
mod window;

pub use build::build_certificate;
pub use check::check_certificate;
pub(crate) use cycle::Cycle;
use lockstep_netlist::Safety;
use lockstep_task::Instance;
pub(crate) use prover::Prover;

#[derive(Clone)]
pub struct Certificate {
    pub witness: Safety,
    /// Theorems on signals of the witness circuit. It is valid without them, but SAT could not show that in time.
    pub instances: Vec<Instance>,
}
