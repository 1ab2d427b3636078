//! A problem encoded as the model of a job, and the conversion of `--depth` to that model's cycles.

use std::sync::Arc;

use lockstep_notions::{Encoded, Encoding, Problem};
use lockstep_task::{Model, Settings};

use crate::Error;
use crate::relations::Known;

/// A problem under one encoding, ready to be submitted as a job. Its model can be built again from the designs, the
/// options and the encoding alone.
pub struct EncodedJob {
    pub encoding: Encoding,
    pub model: Arc<Model>,
    /// The user's `--depth`, counted in the model's cycles, which folding shifts against the designs' cycles.
    pub depth: Option<u32>,
    pub(crate) encoded: Encoded,
    /// Whether it is given up unless its compare points prove it by themselves.
    pub(crate) ends_at_points: bool,
    /// Invariants that are proved already, and which the engines may take for granted.
    pub(crate) known: Option<Known>,
}

impl EncodedJob {
    pub fn new(problem: &Problem, encoding: Encoding, settings: &Settings) -> Result<EncodedJob, Error> {
        let encoded = problem.encode(&encoding)?;
        Ok(EncodedJob::of(problem, encoding, encoded, settings))
    }

    pub(crate) fn of(problem: &Problem, encoding: Encoding, encoded: Encoded, settings: &Settings) -> EncodedJob {
        let depth = settings.depth.map(|depth| shifted(depth, -encoded.offset(problem)));
        EncodedJob {
            encoding,
            model: Arc::new(Model::of(&encoded.safety)),
            depth,
            encoded,
            ends_at_points: false,
            known: None,
        }
    }

    pub(crate) fn is_simulated(&self) -> bool {
        matches!(self.encoding, Encoding::Simulated(_))
    }

    pub(crate) fn resolves(&self) -> bool {
        matches!(&self.encoding, Encoding::Folded(guess) if guess.resolves)
    }

    /// Converts `depth` back from the model's cycles to the `--depth` that the user gave.
    pub fn design_depth(&self, problem: &Problem) -> Option<u32> {
        self.depth.map(|depth| shifted(depth, self.encoded.offset(problem)))
    }
}

pub(crate) fn shifted(cycle: u32, offset: i64) -> u32 {
    (cycle as i64 + offset).clamp(0, u32::MAX as i64) as u32
}
