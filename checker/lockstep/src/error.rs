//! The ways in which a check ends without a report.

use std::panic::{AssertUnwindSafe, catch_unwind};

use lockstep_evidence::FolderError;
use lockstep_task::JobError;

/// Why there is no report. A limit or a cancellation is no error: it gives the verdict `undecided`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A bad request, or a file that cannot be read or written. The message names the flag or the file, and the cause.
    #[error("{0}")]
    Usage(String),
    /// A fault in Lockstep or in a worker, such as evidence that does not check.
    #[error("{0}")]
    Internal(String),
    /// The coordinator cannot be reached, refuses the call, or cannot do the work.
    #[error("{0}")]
    Cluster(String),
}

#[doc(hidden)]
impl From<lockstep_notions::Error> for Error {
    fn from(error: lockstep_notions::Error) -> Error {
        Error::Usage(error.to_string())
    }
}

#[doc(hidden)]
impl From<FolderError> for Error {
    fn from(error: FolderError) -> Error {
        Error::Usage(error.to_string())
    }
}

#[doc(hidden)]
impl From<JobError> for Error {
    fn from(error: JobError) -> Error {
        match error {
            JobError::Internal(why) => Error::Internal(why),
            JobError::Refused(why) => Error::Usage(why),
            JobError::Farm(why) => Error::Cluster(why),
        }
    }
}

#[doc(hidden)]
#[cfg(feature = "cluster")]
impl From<lockstep_rpc::Failure> for Error {
    fn from(failure: lockstep_rpc::Failure) -> Error {
        JobError::from(failure).into()
    }
}

/// Runs `work`, and turns a panic into an internal error.
pub(crate) fn catch_crash<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(Error::Internal("Lockstep crashed".into())))
}
