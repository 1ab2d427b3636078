//! What the scheduler and the workers exchange: models, tasks and facts. All of it is plain data.

mod fact;
mod model;
mod task;

pub use fact::{Claim, Derivation, Fact, Invariant, Lemma, Reason};
pub use model::{Model, ModelId, Objective, ObjectiveId};
pub use task::{AttemptId, Ending, Engine, Hypothesis, Notice, Order, Report, Retiming, StrandId, Strengthening, Task};
