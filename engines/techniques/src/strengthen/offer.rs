//! Lets other workers take over checks of a long round.
//!
//! A check's truth depends only on the model, the candidates and the cycles in which they are assumed, and a round's id
//! is the hash of those. So a check that an assistant proved under the same id counts as proved here. The round never
//! waits for an answer: it does every check itself that no other worker has done.

use std::sync::Arc;

use lockstep_netlist::{Lit, Node};
use lockstep_task::{Hint, Hypothesis, ModelId, Share};

use super::classes::Classes;
use super::round::Round;
use crate::Context;

pub(super) struct Offer(Arc<lockstep_task::Round>);

impl Offer {
    pub fn new(model: ModelId, hypothesis: Hypothesis, base: Option<u32>, candidates: Vec<(Node, Lit)>) -> Offer {
        Offer(Arc::new(lockstep_task::Round::new(model, hypothesis, base, candidates)))
    }

    /// Tells the scheduler which of the round's checks are still open.
    pub fn renew(&self, round: &Round, context: &Context) {
        context.hint(Hint::Offer(Share { round: self.0.clone(), members: round.open_members() }));
    }

    pub fn take_answers(&self, context: &mut Context, round: &mut Round, classes: &mut Classes) {
        for answer in context.checked.drain(..).filter(|answer| answer.round == self.0.id) {
            // A node that changes class may have no check of its own, so the round must be told of the split
            // explicitly.
            let has_split = classes.split_like(&answer.moved) > 0;
            let mut valid = answer.valid.clone();
            valid.sort_unstable();
            round.mark_valid(&valid, has_split);
        }
    }
}
