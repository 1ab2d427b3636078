//! Signal correspondence that *ties* a latch to its twin, its counterpart in the other design, where it would have to
//! separate them: the latch gets the twin's next state. Nothing that is found here holds of the real model unless the
//! ties do.

use std::sync::Arc;

use lockstep_netlist::{Lit, Node};
use lockstep_sat::Stop;
use lockstep_task::{Lemma, Model, Objective, ObjectiveId, Strengthening};

use super::Correspondence;
use super::classes::Classes;
use super::hold::Hold;
use super::round::Outcome;
use crate::Stopped;

pub(super) struct Tying {
    search: Correspondence,
    /// For each tied latch, its original next state and the one that it is given.
    pub ties: Vec<[Lit; 2]>,
}

impl Tying {
    pub fn new(model: Arc<Model>, classes: Classes, hold: Hold, parameters: Strengthening, seed: u64) -> Tying {
        let mut search = Correspondence::new(model, parameters, seed);
        search.splitter.adopt(classes);
        search.splitter.hold = Some(hold);
        Tying { search, ties: Vec::new() }
    }

    /// Returns the equalities that are inductive on the tied model.
    pub fn finish(&mut self, known: &[Lemma], stop: Stop) -> Result<Vec<(Node, Lit)>, Stopped> {
        loop {
            let outcome = self.search.round(known, stop)?;
            let equalities: Vec<(Node, Lit)> = self.search.splitter.classes.equalities().collect();
            if outcome == Outcome::Proved {
                return Ok(equalities);
            }
            let held = self.search.splitter.hold.as_mut().map_or(Vec::new(), |hold| std::mem::take(&mut hold.held));
            // The finer the classes, the likelier a twin is the right one, so latches are tied only after a round that
            // splits nothing.
            if equalities == self.search.snapshot && !held.is_empty() {
                self.tie(held);
            }
        }
    }

    fn tie(&mut self, held: Vec<(Node, Lit)>) {
        let splitter = &mut self.search.splitter;
        let (model, hold) = (&splitter.model, splitter.hold.as_mut().expect("it holds twins"));
        let mut aig = model.aig().clone();
        for (latch, twin) in held {
            let next =
                |lit: Lit| aig.latch(lit.node()).map_or(hold.next.image(lit), |found| found.next ^ lit.is_inverted());
            let sides = [latch.lit(), twin].map(next);
            if !std::mem::replace(&mut hold.is_tied[latch], true) && sides[0] != sides[1] {
                aig.set_next(latch, sides[1]);
                self.ties.push(sides);
            }
        }
        splitter.model = Arc::new(Model::new(aig, model.constraint(), model.objectives().to_vec()));
    }

    /// The tied model, with these objectives and then one for each tie.
    pub fn model(&self, objectives: &[Objective]) -> Model {
        let tied = &self.search.splitter.model;
        let (mut aig, mut objectives) = (tied.aig().clone(), objectives.to_vec());
        let first = tied.objectives().last().map_or(0, |last| last.id.index() + 1);
        for (&[original, given], index) in self.ties.iter().zip(first..) {
            let differ = aig.graph.xor(original, given);
            objectives.push(Objective { id: ObjectiveId::new(index), bad: aig.graph.and(differ, tied.constraint()) });
        }
        Model::new(aig, tied.constraint(), objectives)
    }
}
