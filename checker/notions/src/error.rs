//! Why designs and options could not be made into a problem.

use crate::{Side, Stopped};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    File(#[from] lockstep_netlist::Diagnostic),
    /// The design `side` is behavioural Verilog, which Yosys has to elaborate, and the loader has no elaborator.
    #[error("{cause}")]
    Behavioural { side: Side, cause: Box<lockstep_netlist::Diagnostic> },
    /// The designs, options or saved evidence do not fit together or exceed a limit, or Yosys is needed and cannot be
    /// run.
    #[error("{0}")]
    Mismatch(String),
    #[error("the check was stopped")]
    Stopped,
}

impl From<Stopped> for Error {
    fn from(_: Stopped) -> Error {
        Error::Stopped
    }
}

pub(crate) fn mismatch<T>(why: impl Into<String>) -> Result<T, Error> {
    Err(Error::Mismatch(why.into()))
}
