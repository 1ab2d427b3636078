//! The reductions that come before every engine: cone-of-influence reduction, and structural merging of constant and
//! duplicate latches. SAT sweeping, which follows them, is the weakest form of `strengthen`.
//!
//! Each merge rests on an invariant that is published first, and each smaller model comes with the mapping that takes
//! its counterexamples and invariants back to its parent.

mod merge;
mod retime;
mod structure;

pub(crate) use merge::Stage;
pub(crate) use retime::Retime;

use crate::tuning::reduce as tuning;
use crate::{Context, Search, Stopped};

pub(crate) struct Reduce;

impl Search for Reduce {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let mut stage = Stage::of(context);
        stage.merge(structure::stuck_latches(stage.model.aig()), 1, context);
        let copies = structure::copied_latches(stage.model.aig());
        if !copies.is_empty() {
            stage.merge(copies, 1, context);
        }
        for _ in 0..tuning::TWIN_LATCH_PASSES {
            let twins = structure::twin_latches(stage.model.aig());
            if !twins.is_empty() {
                stage.merge(twins, 1, context);
            }
        }
        Ok(())
    }
}
