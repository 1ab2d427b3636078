//! Random simulation that hunts for counterexamples, restarting from rare states. It claims nothing but
//! counterexamples, which are replayed, so it cannot be wrong.

mod explorer;
mod stimulus;

use std::sync::Arc;

pub(crate) use explorer::Explorer;
use lockstep_task::Model;
pub(crate) use stimulus::Stimulus;

use crate::{Context, Search, Stopped};

pub(crate) struct Simulate(Explorer);

impl Simulate {
    pub fn new(model: Arc<Model>, seed: u64) -> Simulate {
        Simulate(Explorer::new(model, seed))
    }
}

impl Search for Simulate {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let explorer = &mut self.0;
        while context.proceed()? && !explorer.has_seen_all() {
            explorer.step();
            let values = &explorer.simulator.values;
            while let Some(lane) = context.objectives.iter().find_map(|open| values.value(open.bad).first_lane()) {
                context.publish_failure(explorer.trace(lane));
            }
        }
        Ok(())
    }
}
