//! The reductions that come before every engine: cone reduction, structural merging and SAT sweeping.
//!
//! Each merge rests on an invariant that is published first, and each smaller model comes with its way back.

mod merge;
mod structure;

use lockstep_task::Strengthening;
pub(crate) use merge::Stage;

use crate::strengthen::Correspondence;
use crate::{Context, Search, Stopped};

/// With no cycles assumed, signal correspondence is SAT sweeping.
const SWEEP: Strengthening = Strengthening { depth: 0, retiming: 0, conflicts: 32, encode_candidates: false };
/// Each pass merges one more stage of twin pipelines. Longer ones are left to `strengthen`.
const TWIN_PASSES: usize = 3;

pub(crate) struct Reduce {
    seed: u64,
    sweep: Option<(Stage, Correspondence)>,
}

impl Reduce {
    pub fn new(seed: u64) -> Reduce {
        Reduce { seed, sweep: None }
    }
}

impl Search for Reduce {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let (stage, sweep) = self.sweep.get_or_insert_with(|| {
            let mut stage = Stage::of(context);
            stage.merge(structure::stuck_latches(stage.model.aig()), 1, context);
            for _ in 0..TWIN_PASSES {
                let twins = structure::twin_latches(stage.model.aig());
                if !twins.is_empty() {
                    stage.merge(twins, 1, context);
                }
            }
            let sweep = Correspondence::new(stage.model.clone(), SWEEP, self.seed);
            (stage, sweep)
        });
        if !stage.model.objectives().is_empty() {
            let equalities = sweep.prove(&[], &context.stop())?;
            stage.merge(equalities, 0, context);
        }
        Ok(())
    }
}
