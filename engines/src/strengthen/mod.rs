//! Invariant strengthening by signal correspondence (van Eijk), on the SSAT→ solver.
//!
//! Simulation sorts all signals into classes that look equal, up to inversion. Classes are split until they hold
//! in the first k cycles from reset (the base), and then until, assumed in k cycles from any state, they hold in the
//! next (the step). What is left is a k-inductive invariant.
//!
//! Soundness rests on the last round of each kind alone: it proves every candidate, and nothing is split or dropped
//! during it. Splitting classes later cannot undo a base. All else, from simulation to the order of the checks,
//! only decides how large the invariant is and how soon it is found.

mod background;
mod classes;
mod retime;
mod round;
mod speculation;
mod splitter;

use std::sync::Arc;

use lockstep_netlist::{Lit, Node};
use lockstep_sat::Stop;
use lockstep_task::{Lemma, Model, Strengthening};
use round::Round;
use speculation::Speculation;
use splitter::Splitter;

use crate::circuit::unroll::Start;
use crate::reduce::Stage;
use crate::{Context, Search, Stopped};

pub(crate) struct Strengthen {
    parameters: Strengthening,
    seed: u64,
    work: Option<(Stage, Correspondence)>,
}

impl Strengthen {
    pub fn new(parameters: Strengthening, seed: u64) -> Strengthen {
        Strengthen { parameters, seed, work: None }
    }
}

impl Search for Strengthen {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let (stage, correspondence) = self.work.get_or_insert_with(|| {
            let mut stage = Stage::of(context);
            if let Some(extended) = retime::with_retimed_gates(stage.model.aig(), self.parameters.retiming) {
                stage.extend(extended, context);
            }
            let correspondence = Correspondence::new(stage.model.clone(), self.parameters, self.seed);
            (stage, correspondence)
        });
        while context.proceed()? {
            // Retiming only adds nodes, so lemmas about the task's model need no translation.
            stage.lemmas = Stage::of(context).lemmas;
            if let Some(equalities) = correspondence.round(&stage.lemmas, &context.stop())? {
                stage.merge(equalities, self.parameters.depth, context);
                break;
            }
        }
        Ok(())
    }
}

/// The search for the largest inductive set of equalities.
pub(crate) struct Correspondence {
    parameters: Strengthening,
    splitter: Splitter,
    /// Cycles from reset in which the classes are proved.
    based: u32,
    round: Option<Round>,
    /// The last model of the step, which satisfies all later assumptions too, since they only weaken.
    last_model: Vec<bool>,
}

impl Correspondence {
    pub fn new(model: Arc<Model>, parameters: Strengthening, seed: u64) -> Correspondence {
        let start = if parameters.depth == 0 { Start::Anywhere } else { Start::Reset };
        let splitter = Splitter::new(model, start, seed);
        Correspondence { parameters, splitter, based: 0, round: None, last_model: Vec::new() }
    }

    /// Each node that equals an earlier signal, with that signal, given the `known` invariants.
    pub fn prove(&mut self, known: &[Lemma], stop: Stop) -> Result<Vec<(Node, Lit)>, Stopped> {
        loop {
            if let Some(equalities) = self.round(known, stop)? {
                return Ok(equalities);
            }
        }
    }

    /// Runs one round, or goes on with one that was stopped. Returns the equalities once they are proved.
    fn round(&mut self, known: &[Lemma], stop: Stop) -> Result<Option<Vec<(Node, Lit)>>, Stopped> {
        self.splitter.seed_classes(stop)?;
        let is_step = self.based == self.parameters.depth;
        let round = self.round.get_or_insert_with(|| {
            let (start, known) = if is_step { (Start::Anywhere, known) } else { (Start::Reset, &[][..]) };
            let speculation = Speculation::new(&self.splitter.model, &self.splitter.classes, known, start, self.based);
            Round::new(speculation, &self.last_model, &self.splitter.classes, self.parameters)
        });
        let all_proved = round.run(&mut self.splitter, stop)?;
        if is_step {
            self.last_model = round.last_model();
        }
        self.round = None;
        if all_proved && is_step {
            return Ok(Some(self.splitter.classes.equalities().collect()));
        }
        if all_proved {
            self.based += 1;
            self.splitter.classes.forget_proofs();
        }
        Ok(None)
    }
}
