//! Decides a notion of equivalence by a series of jobs, each a safety problem that a `ModelChecker` solves.
//!
//! This crate only searches: for a start-state function, an input sequence that takes the designs to equivalent states,
//! or a run of the impl that no state of the spec *explains* by giving the same outputs. Each verdict comes with its
//! evidence, as a `Case`, whose meaning is fixed by the crates `notions` and `evidence`.

mod advice;
mod align;
mod arrays;
mod attempt;
mod audit;
mod blindness;
mod choice;
mod comparison;
mod deep;
mod delay;
mod encoded_job;
mod fsm;
mod guess;
mod initialise;
mod inquiry;
mod labels;
mod memories;
mod multiplex;
mod outcome;
mod plan;
mod points;
mod provers;
mod race;
mod refuters;
mod relations;
mod reset_hint;
mod sliced;
mod stimulus;
mod streams;
mod survey;
mod tuning;
mod unexplained;
mod unknowns;

pub use encoded_job::EncodedJob;
pub use inquiry::Inquiry;
use lockstep_evidence::{Case, Refusal};
use lockstep_task::JobError;
pub use outcome::{Credit, Outcome};
pub use plan::Plan;
pub use points::{Board, Precedence};
pub use relations::LemmaStanding;
pub use survey::{Row, searched_notions};

pub enum Error {
    /// A bug in Lockstep itself.
    Internal(String),
    /// The request cannot be carried out as given: the farm refuses the job, or the constraints are circular.
    Usage(String),
    /// The farm cannot do the work.
    Farm(String),
    /// Two engines disagree. `cases` holds the evidence for each claim, under the name "trace" or "proof".
    Disagreement { about: String, cases: Vec<(&'static str, Case)> },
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

/// Each problem made here is derived from one for which the user's options were accepted, so an error is a bug.
impl From<lockstep_notions::Error> for Error {
    fn from(error: lockstep_notions::Error) -> Error {
        Error::Internal(error.to_string())
    }
}
