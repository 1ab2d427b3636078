//! Passes invariants between engines, and between the groups of a job.
//!
//! A lemma is true of one model. Within a group, each model has a *channel* that feeds its lemmas to the engines that
//! work on it. Between groups, lemmas on latches go through the job's *pool*.
//!
//! The pool gives each latch a *name*, and a latch that a derived model keeps from its parent keeps its name. So two
//! latches with the same name equal the same signal of a common ancestor in every reached cycle, and a lemma holds in
//! any model that has latches with all its names. Passing a lemma to another model is a *loan*. The ledger records each
//! loan, so that a proof includes the facts of the lending model.

use std::sync::Arc;
use std::time::Duration;

use lockstep_netlist::{Lit, Node};
use lockstep_task::{Feed, FeedId, Invariant, Lemma, ModelId, ObjectiveId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Ledger;
use crate::ids::GroupId;
use crate::tuning::lemmas::{
    BATCH_DELAY, CHANNEL_SIGNALS, CHANNEL_SIGNALS_PER_NODE, LONGEST_FED_LEMMA, LONGEST_LENT_LEMMA, POOL_LEMMAS,
    PROMPT_BATCHES,
};

struct Loan {
    /// The lemma, with the names of latches in place of its model's signals.
    lemma: Lemma,
    model: ModelId,
    lender: GroupId,
}

#[derive(Default)]
pub(crate) struct Pool {
    loans: Vec<Loan>,
    seen: FxHashSet<Lemma>,
    /// For each model that has been asked about, the names of its latches. A name has the form of a signal.
    names: FxHashMap<ModelId, Arc<[Lit]>>,
    last_name: usize,
}

impl Pool {
    fn names(&mut self, model: ModelId, ledger: &Ledger) -> Arc<[Lit]> {
        let lineage = std::iter::successors(Some(model), |&id| Some(ledger.origin(id)?.0));
        let unnamed: Vec<ModelId> = lineage.take_while(|id| !self.names.contains_key(id)).collect();
        for id in unnamed.into_iter().rev() {
            let parent = ledger.origin(id).map(|(parent, way)| (ledger.model(*parent).aig(), &self.names[parent], way));
            let name = |position: usize| {
                let kept = parent.and_then(|(aig, names, way)| {
                    let lit = way.latches[position];
                    Some(names[aig.latch_position(lit.node())?] ^ lit.is_inverted())
                });
                kept.unwrap_or_else(|| {
                    self.last_name += 1;
                    Node::new(self.last_name).lit()
                })
            };
            let names = (0..ledger.model(id).aig().latches().len()).map(name).collect();
            self.names.insert(id, names);
        }
        self.names[&model].clone()
    }

    /// Offers an invariant's short lemmas on latches to the other groups. The invariant must be in the ledger already.
    pub fn lend(&mut self, lender: GroupId, model: ModelId, invariant: &Invariant, ledger: &Ledger) {
        if invariant.lemmas.is_empty() {
            return;
        }
        let (aig, names) = (ledger.model(model).aig(), self.names(model, ledger));
        let name = |lit: Lit| match aig.latch_position(lit.node()) {
            Some(position) => Some(names[position] ^ lit.is_inverted()),
            None => lit.is_constant().then_some(lit),
        };
        let short = invariant.lemmas.iter().filter(|lemma| lemma.signals().count() <= LONGEST_LENT_LEMMA);
        for lemma in short.filter_map(|lemma| lemma.map(name)).map(in_order) {
            if self.loans.len() < POOL_LEMMAS && self.seen.insert(lemma.clone()) {
                self.loans.push(Loan { lemma, model, lender });
            }
        }
    }
}

fn in_order(lemma: Lemma) -> Lemma {
    match lemma {
        Lemma::Clause(mut lits) => {
            lits.sort_unstable();
            Lemma::Clause(lits)
        }
        equality => equality,
    }
}

pub(crate) struct Channel {
    pub feed: Feed,
    model: ModelId,
    seen: FxHashSet<Lemma>,
    /// How many more signals this channel's feed may carry, summed over its lemmas.
    room: usize,
    /// How many of the model's invariants, of the group's retired objectives and of the pool's loans the channel has
    /// looked at so far.
    taken: usize,
    retired: usize,
    borrowed: usize,
    last_batch: Duration,
}

impl Channel {
    pub fn new(id: FeedId, model: ModelId, ledger: &Ledger) -> Channel {
        let (feed, room) = (
            Feed { id, ..Feed::default() },
            CHANNEL_SIGNALS + CHANNEL_SIGNALS_PER_NODE * ledger.model(model).aig().size(),
        );
        Channel {
            feed,
            model,
            seen: FxHashSet::default(),
            room,
            taken: 0,
            retired: 0,
            borrowed: 0,
            last_batch: Duration::ZERO,
        }
    }

    /// Adds the new lemmas to the feed as one batch, if a batch is due, and returns the models from which it has
    /// borrowed. The batch also names the objectives that are proved on this model and that the group has `retired`.
    pub fn fill(
        &mut self,
        now: Duration,
        group: GroupId,
        retired: &[ObjectiveId],
        ledger: &Ledger,
        pool: &mut Pool,
    ) -> Vec<ModelId> {
        let delay = BATCH_DELAY * self.feed.invariants.len().saturating_sub(PROMPT_BATCHES) as u32;
        if now < self.last_batch + delay {
            return Vec::new();
        }
        let mut batch = Invariant::default();
        let known = ledger.invariants(self.model);
        for invariant in &known[std::mem::replace(&mut self.taken, known.len())..] {
            batch.lemmas.extend(invariant.lemmas.iter().filter_map(|lemma| self.admit(lemma)));
        }
        let (proved, new) =
            (ledger.proved_on(self.model), &retired[std::mem::replace(&mut self.retired, retired.len())..]);
        batch.proves.extend(new.iter().filter(|id| proved.contains(id)));
        batch.proves.sort_unstable();
        let lenders = self.borrow(group, ledger, pool, &mut batch.lemmas);
        if !batch.lemmas.is_empty() || !batch.proves.is_empty() {
            self.feed.invariants = self.feed.invariants.iter().cloned().chain([Arc::new(batch)]).collect();
            self.last_batch = now;
        }
        lenders
    }

    fn admit(&mut self, lemma: &Lemma) -> Option<Lemma> {
        let length = lemma.signals().count();
        let lemma = (length <= self.room.min(LONGEST_FED_LEMMA)).then(|| in_order(lemma.clone()))?;
        self.seen.insert(lemma.clone()).then(|| {
            self.room -= length;
            lemma
        })
    }

    fn borrow(&mut self, group: GroupId, ledger: &Ledger, pool: &mut Pool, batch: &mut Vec<Lemma>) -> Vec<ModelId> {
        let first = std::mem::replace(&mut self.borrowed, pool.loans.len());
        if pool.loans[first..].iter().all(|loan| loan.lender == group) {
            return Vec::new();
        }
        let names = pool.names(self.model, ledger);
        let latches = ledger.model(self.model).aig().latches().iter().zip(names.iter());
        let mut by_name: FxHashMap<Node, Lit> =
            latches.map(|(latch, name)| (name.node(), latch.node.lit() ^ name.is_inverted())).collect();
        by_name.insert(Node::CONSTANT, Lit::FALSE);
        let mut lenders = Vec::new();
        for loan in pool.loans[first..].iter().filter(|loan| loan.lender != group) {
            let translated = loan.lemma.map(|name| Some(*by_name.get(&name.node())? ^ name.is_inverted()));
            if let Some(lemma) = translated.and_then(|lemma| self.admit(&lemma)) {
                batch.push(lemma);
                lenders.push(loan.model);
            }
        }
        lenders.sort_unstable();
        lenders.dedup();
        lenders
    }
}
