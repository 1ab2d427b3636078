//! Decides a notion of equivalence by a series of jobs, each a safety problem that a `ModelChecker` solves.
//!
//! What is done here only searches: for a start-state function, an aligning sequence, a run that nothing explains.
//! Each verdict comes as a `Case`, whose meaning is fixed by the crates `notions` and `evidence`.

mod advice;
mod align;
mod attempt;
mod audit;
mod blindness;
mod choice;
mod comparison;
mod delay;
mod fsm;
mod guess;
mod initialise;
mod inquiry;
mod labels;
mod lead;
mod memories;
mod multiplex;
mod outcome;
mod plan;
mod provers;
mod race;
mod refuters;
mod sliced;
mod stimulus;
mod survey;
mod unexplained;
mod unknowns;

pub use inquiry::Inquiry;
pub use lead::Lead;
use lockstep_evidence::{Case, Refusal};
use lockstep_task::JobError;
pub use outcome::{Credit, Outcome};
pub use plan::Plan;
pub use survey::Row;

pub enum Error {
    /// A fault of Lockstep's own.
    Internal(String),
    /// The farm cannot take the job as it is, or cannot do the work.
    Usage(String),
    Farm(String),
    /// Two engines disagree. Each case has one of their claims, under a name for it.
    Disagreement {
        about: String,
        cases: Vec<(&'static str, Case)>,
    },
}

impl From<JobError> for Error {
    fn from(error: JobError) -> Error {
        match error {
            JobError::Internal(why) => Error::Internal(why),
            JobError::Refused(why) => Error::Usage(why),
            JobError::Farm(why) => Error::Farm(why),
        }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Error {
        Error::Internal(refusal.to_string())
    }
}

/// Every problem made here is derived from one that the user's options have passed for.
impl From<lockstep_notions::Error> for Error {
    fn from(error: lockstep_notions::Error) -> Error {
        Error::Internal(error.to_string())
    }
}
