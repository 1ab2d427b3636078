//! The data of a job: its model, settings and answer, and the tasks and facts that the scheduler and the workers
//! exchange.

mod answer;
mod blob;
mod check;
mod fact;
mod hint;
mod job;
mod label;
mod model;
mod overlay;
mod settings;
mod task;
mod theorem;

pub use answer::{Answer, Conclusion, Failure, Progress, Standing, TraceId};
pub use fact::{Claim, Derivation, Fact, Invariant, Lemma, ProofStep};
pub use hint::{Checked, Hint, Part, Puzzle, Round, RoundId, Share};
pub use job::{Job, JobError, ModelChecker, Monitor};
pub use label::{Label, Labels};
pub use model::{Model, ModelId, Objective, ObjectiveId};
pub use overlay::Overlay;
pub use settings::{Method, Settings};
pub use task::{
    AttemptId, Ending, Engine, Feed, FeedId, Hypothesis, JobId, Notice, Order, Report, Retiming, StrandId,
    Strengthening, Task,
};
pub use theorem::{Case, Instance, Reason, Rewrite, Theorem, decode_instances, encode_instances};
