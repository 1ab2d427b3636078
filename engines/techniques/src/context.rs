//! An engine's view of its task, kept up to date while it runs.

use std::ops::Range;
use std::sync::Arc;

use lockstep_netlist::Trace;
use lockstep_task::{Checked, Claim, Fact, Hint, Invariant, Model, Notice, Objective, ObjectiveId, Share, Task};

use crate::Stopped;

/// An engine's only contact with the world.
pub trait Link: Sync {
    /// Whether the engine should pause. It is polled often, so it must be cheap.
    fn should_stop(&self) -> bool;
    fn publish(&self, fact: Fact);
    fn hint(&self, hint: Hint);
    /// Whether `receive` would return any notice. It must be as cheap as `should_stop`.
    fn has_notices(&self) -> bool;
    /// Returns the notices, which are the scheduler's messages to a running engine, that have come since the last call.
    fn receive(&self) -> Vec<Notice>;
}

pub(crate) struct Context<'a> {
    link: &'a dyn Link,
    pub model: Arc<Model>,
    /// The objectives that are still open.
    pub objectives: Vec<Objective>,
    /// The known invariants of the model. The list only ever grows, also from one task of an engine to its next.
    pub invariants: Arc<[Arc<Invariant>]>,
    pub cycles: Range<u32>,
    pub share: Option<Share>,
    /// Results from other workers for checks that this engine offered, which it has yet to take in.
    pub checked: Vec<Arc<Checked>>,
}

impl<'a> Context<'a> {
    pub fn new(task: &Task, link: &'a dyn Link) -> Self {
        Context {
            link,
            model: task.model.clone(),
            objectives: task.objectives.iter().filter_map(|&id| task.model.objective(id)).collect(),
            invariants: task.feed.invariants.clone(),
            cycles: task.cycles.clone(),
            share: task.share.clone(),
            checked: Vec::new(),
        }
    }

    pub fn stop(&self) -> impl Fn() -> bool + Sync + use<'a> {
        let link = self.link;
        move || link.should_stop()
    }

    /// Like `stop`, but the callback also returns true when a notice has arrived. It is for an engine that expects
    /// notices, and can afford to be interrupted by them.
    pub fn stop_or_news(&self) -> impl Fn() -> bool + Sync + use<'a> {
        let link = self.link;
        move || link.has_notices() || link.should_stop()
    }

    /// Takes in the notices that have arrived, and tells whether any objective is still open. Returns `Stopped` instead
    /// if the engine should pause.
    pub fn proceed(&mut self) -> Result<bool, Stopped> {
        for notice in self.link.receive() {
            match notice {
                Notice::Feed(feed) => self.invariants = feed.invariants,
                Notice::Checked(checked) => self.checked.push(checked),
                Notice::Retire(ids) => self.retire(&ids),
                Notice::Limit(end) => self.cycles.end = self.cycles.end.min(end),
            }
        }
        if self.link.should_stop() { Err(Stopped) } else { Ok(!self.objectives.is_empty()) }
    }

    /// Removes these objectives from the open ones. `ids` must be sorted.
    pub fn retire(&mut self, ids: &[ObjectiveId]) {
        self.objectives.retain(|objective| ids.binary_search(&objective.id).is_err());
    }

    pub fn objective_ids(&self) -> Vec<ObjectiveId> {
        self.objectives.iter().map(|objective| objective.id).collect()
    }

    pub fn publish(&self, claim: Claim) {
        self.publish_about(&self.model, claim);
    }

    pub fn publish_about(&self, model: &Model, claim: Claim) {
        self.link.publish(Fact { model: model.id(), claim });
    }

    pub fn hint(&self, hint: Hint) {
        self.link.hint(hint);
    }

    pub fn publish_clean(&self, cycles: Range<u32>) {
        self.publish(Claim::Clean { objectives: self.objective_ids(), cycles });
    }

    /// Publishes a trace and retires the objectives that it violates.
    pub fn publish_failure(&mut self, trace: Trace) {
        let mut failed: Vec<ObjectiveId> = self.model.failures(&trace).into_iter().map(|(id, _)| id).collect();
        assert!(!failed.is_empty(), "an engine found a trace that violates nothing");
        failed.sort_unstable();
        self.retire(&failed);
        self.publish(Claim::Trace(trace));
    }
}
