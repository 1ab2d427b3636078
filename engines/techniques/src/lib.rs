//! The proof engines and reductions. They meet only through facts, and know nothing of files, threads or clocks.

mod bmc;
mod circuit;
mod context;
mod datapath;
mod deep_bmc;
mod implications;
mod induction;
mod inner;
mod islands;
mod justify;
mod partition;
mod pdr;
mod reach;
mod reduce;
mod simulate;
mod strengthen;
mod sweep;
mod tuning;

use context::Context;
pub use context::Link;
use lockstep_task::{Ending, Engine, Task};
pub use sweep::{Decision, Sweep};

/// The engine was asked to pause. It is left in a state from which it can go on.
struct Stopped;

trait Search: Send {
    /// Runs the engine. Returns `Ok` when it has finished, so that more time would add nothing.
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped>;
}

/// An engine with all that it has learnt. It is kept between tasks that continue each other (a strand).
pub struct Runner(Box<dyn Search>);

impl Runner {
    pub fn new(task: &Task) -> Runner {
        let (model, seed) = (task.model.clone(), task.seed);
        Runner(match task.engine {
            Engine::Reduce => Box::new(reduce::Reduce),
            Engine::Retime(manner) => Box::new(reduce::Retime::new(manner)),
            Engine::Simulate => Box::new(simulate::Simulate::new(model, seed)),
            Engine::Strengthen(parameters) => Box::new(strengthen::Strengthen::new(parameters, seed)),
            Engine::Speculate => Box::new(strengthen::Speculate::new(&model, seed)),
            Engine::Assist(parameters) => Box::new(strengthen::Assist::new(model, parameters, seed)),
            Engine::Partition { parts } => Box::new(partition::Partition::new(parts, seed)),
            Engine::Datapath { certify } => Box::new(datapath::Datapath::new(certify, seed)),
            Engine::Conquer => Box::<datapath::pieces::Conquer>::default(),
            Engine::Bmc => Box::new(bmc::Bmc::new(model)),
            Engine::Islands => Box::<islands::Islands>::default(),
            Engine::Justify => Box::new(justify::Justify::new(model)),
            Engine::Implications => Box::new(implications::Implications::new(model, seed)),
            Engine::Bdd { backward } => Box::new(reach::Reach::new(model, backward)),
            Engine::DeepBmc => Box::new(deep_bmc::DeepBmc),
            Engine::Induction { simple_paths } => Box::new(induction::Induction::new(model, simple_paths)),
            Engine::Pdr { block_counterexamples, localise } => {
                Box::new(pdr::Pdr::new(model, block_counterexamples, localise, seed))
            }
        })
    }

    /// Runs the engine on a task, which must belong to the strand that the runner was made for.
    pub fn run(&mut self, task: &Task, link: &dyn Link) -> Ending {
        match self.0.run(&mut Context::new(task, link)) {
            Ok(()) => Ending::Exhausted,
            Err(Stopped) => Ending::Paused,
        }
    }
}
