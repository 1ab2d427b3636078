//! Counterexamples and certificates, and their checker. This crate depends on no engine and not on the project's own
//! SAT solver, so a bug in those cannot also hide itself here.

mod audit;
mod bundle;
mod case;
mod certificate;
mod contents;
mod explain;
mod manifest;
mod recording;
mod relevance;
mod replay;
mod testbench;
mod theorem;
mod tuning;
mod verify;
mod waveform;
mod witness;

pub use audit::Audit;
pub use bundle::{Bundle, FolderError};
pub use case::{Bits, Case, Comparison, Finding, Proof, Refutation};
pub use certificate::{Certificate, build_certificate, check_certificate};
pub use explain::Explainer;
pub use recording::Recording;
pub use relevance::Relevance;
pub use replay::Replay;
pub use testbench::write_testbench;
pub use theorem::check_theorem;
pub use verify::{Verified, verify, verify_with};
pub use waveform::write_vcd;

#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum Refusal {
    #[error("{0}")]
    Invalid(String),
    #[error("the check was stopped")]
    Stopped,
}

fn invalid<T>(why: impl Into<String>) -> Result<T, Refusal> {
    Err(Refusal::Invalid(why.into()))
}

impl From<lockstep_notions::Error> for Refusal {
    fn from(error: lockstep_notions::Error) -> Refusal {
        match error {
            lockstep_notions::Error::Stopped => Refusal::Stopped,
            _ => Refusal::Invalid(error.to_string()),
        }
    }
}

impl From<lockstep_notions::Stopped> for Refusal {
    fn from(_: lockstep_notions::Stopped) -> Refusal {
        Refusal::Stopped
    }
}
