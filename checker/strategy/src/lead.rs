//! A problem's first job.

use std::sync::Arc;

use lockstep_notions::{Encoded, Encoding, Problem};
use lockstep_task::{Model, Settings};

use crate::Error;

/// Whoever has the designs, the options and the encoding can make its model again.
pub struct Lead {
    pub encoding: Encoding,
    pub model: Arc<Model>,
    /// The user's limit, in the model's cycles.
    pub depth: Option<u32>,
    pub(crate) encoded: Encoded,
}

impl Lead {
    pub fn new(problem: &Problem, encoding: Encoding, settings: &Settings) -> Result<Lead, Error> {
        let encoded = problem.encode(&encoding)?;
        Ok(Lead::of(problem, encoding, encoded, settings))
    }

    pub(crate) fn of(problem: &Problem, encoding: Encoding, encoded: Encoded, settings: &Settings) -> Lead {
        let depth = settings.depth.map(|depth| shifted(depth, -encoded.offset(problem)));
        Lead { encoding, model: Arc::new(Model::of(&encoded.safety)), depth, encoded }
    }

    pub(crate) fn is_simulated(&self) -> bool {
        matches!(self.encoding, Encoding::Simulated(_))
    }

    pub(crate) fn resolves(&self) -> bool {
        matches!(&self.encoding, Encoding::Folded(guess) if guess.resolves)
    }

    /// The user's limit, given the model's.
    pub fn users_depth(&self, problem: &Problem) -> Option<u32> {
        self.depth.map(|depth| shifted(depth, self.encoded.offset(problem)))
    }
}

pub(crate) fn shifted(cycle: u32, offset: i64) -> u32 {
    (cycle as i64 + offset).clamp(0, u32::MAX as i64) as u32
}
