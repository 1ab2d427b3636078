//! Distributed signal correspondence: an *assistant* checks a share of another task's round.
//!
//! The assistant rebuilds the round from the model and the candidates, and answers under the id that it computes from
//! those, so it cannot vouch for any question but the one that it solved. A member is reported valid only when all its
//! checks hold. Splits of classes are reported too, and are harmless: splitting a class only withdraws candidates.

use std::sync::Arc;

use lockstep_netlist::Node;
use lockstep_task::{Checked, Hint, Model, RoundId, Share, Strengthening};

use super::classes::Classes;
use super::round::Round;
use super::speculation::{Goal, Speculation};
use super::splitter::Splitter;
use crate::circuit::early;
use crate::reduce::Stage;
use crate::{Context, Search, Stopped};

pub(crate) struct Assist {
    parameters: Strengthening,
    splitter: Splitter,
    /// The round that is being worked on, with its id and the sorted members whose checks are this task's share.
    work: Option<(RoundId, Round, Vec<Node>)>,
}

impl Assist {
    pub fn new(model: Arc<Model>, parameters: Strengthening, seed: u64) -> Assist {
        let extended = early::with_retimed_gates(model.aig(), parameters.retiming);
        let extended = extended.map(|aig| Arc::new(Model::new(aig, model.constraint(), model.objectives().to_vec())));
        Assist {
            parameters,
            splitter: Splitter::new(extended.unwrap_or(model), parameters.hypothesis, seed),
            work: None,
        }
    }

    /// Rebuilds the round that a share belongs to. Returns `None` if that round does not fit this model and these
    /// parameters.
    fn begin(&mut self, share: &Share, context: &Context) -> Option<(RoundId, Round, Vec<Node>)> {
        let (model, hypothesis, asked) = (self.splitter.model.clone(), self.parameters.hypothesis, &share.round);
        let id = lockstep_task::Round::new(model.id(), hypothesis, asked.base, asked.candidates.clone()).id;
        let fits = id == asked.id && asked.base.is_none_or(|cycle| cycle < hypothesis.depth());
        let classes = Classes::from_equalities(model.aig().size(), &asked.candidates).filter(|_| fits)?;
        let speculation =
            Speculation::new(&model, &classes, &Stage::of(context).lemmas, Goal::new(asked.base, hypothesis));
        self.splitter.adopt(classes);
        let round = Round::new(speculation, &[], &mut self.splitter, self.parameters);
        Some((id, round, Vec::new()))
    }
}

impl Search for Assist {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let Some(mut share) = context.share.take().filter(|share| !share.members.is_empty()) else { return Ok(()) };
        share.members.sort_unstable();
        if self.work.as_ref().is_none_or(|(id, ..)| *id != share.round.id) {
            self.work = self.begin(&share, context);
        }
        let Some((id, round, members)) = &mut self.work else { return Ok(()) };
        if *members != share.members {
            *members = share.members;
            round.confine(members);
        }
        let (unproved_members, ending) = round.run_confined(&mut self.splitter, &context.stop());
        let valid = members.iter().copied().filter(|member| unproved_members.binary_search(member).is_err()).collect();
        let now =
            share.round.candidates.iter().map(|&(node, old)| (node, old, self.splitter.classes.representative(node)));
        let moved = now.filter(|(_, old, new)| old != new).map(|(node, _, new)| (node, new)).collect();
        context.hint(Hint::Checked(Arc::new(Checked { round: *id, valid, moved })));
        ending
    }
}
