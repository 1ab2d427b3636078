//! Traces and certificates, and their checker. It depends on no engine and not on the project's own SAT solver, so
//! a fault in those cannot also hide itself here.

mod bundle;
mod certificate;
mod manifest;
mod replay;
mod verify;
mod waveform;
mod witness;

pub use bundle::{Bundle, Comparison, Finding, FolderError};
pub use certificate::{build_certificate, check_certificate};
pub use replay::{Relevance, Replay};
pub use verify::{Verified, verify};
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
