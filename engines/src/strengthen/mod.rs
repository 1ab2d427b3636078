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
mod early;
mod neighbours;
mod round;
mod speculation;
mod splitter;

use std::sync::Arc;

use lockstep_sat::Stop;
use lockstep_task::{Hypothesis, Lemma, Model, Objective, Strengthening};
use round::{Outcome, Round};
use speculation::{Goal, Speculation};
use splitter::Splitter;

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
            if let Some(extended) = early::with_retimed_gates(stage.model.aig(), self.parameters.retiming) {
                stage.extend(extended, context);
            }
            let correspondence = Correspondence::new(stage.model.clone(), self.parameters, self.seed);
            (stage, correspondence)
        });
        while context.proceed()? {
            // Retiming only adds nodes, so lemmas about the task's model need no translation.
            stage.lemmas = Stage::of(context).lemmas;
            match correspondence.round(&stage.lemmas, &context.stop())? {
                Outcome::Refined if !correspondence.is_hopeless(&context.objectives) => {}
                Outcome::Refined | Outcome::TooHard => break,
                Outcome::Proved => {
                    let equalities = correspondence.splitter.classes.equalities().collect();
                    stage.merge(equalities, self.parameters.hypothesis.depth(), context);
                    break;
                }
            }
        }
        Ok(())
    }
}

/// The search for the largest inductive set of equalities.
struct Correspondence {
    parameters: Strengthening,
    splitter: Splitter,
    /// Cycles from reset in which the classes are proved.
    based: u32,
    round: Option<Round>,
    /// The last model of the step, which satisfies all later assumptions too, since they only weaken.
    last_model: Vec<bool>,
}

impl Correspondence {
    fn new(model: Arc<Model>, parameters: Strengthening, seed: u64) -> Correspondence {
        let splitter = Splitter::new(model, parameters.hypothesis, seed);
        Correspondence { parameters, splitter, based: 0, round: None, last_model: Vec::new() }
    }

    /// Latches alone are tried as a short cut. Once most objectives are lost, what they can still prove is hard
    /// to prove, and the signals will prove it more easily.
    fn is_hopeless(&self, objectives: &[Objective]) -> bool {
        let is_lost =
            |objective: &&Objective| !self.splitter.classes.representative(objective.bad.node()).is_constant();
        self.parameters.hypothesis == Hypothesis::Latches
            && 2 * objectives.iter().filter(is_lost).count() > objectives.len()
    }

    /// Runs one round, or goes on with one that was stopped. `Proved` is for the base and the step together.
    fn round(&mut self, known: &[Lemma], stop: Stop) -> Result<Outcome, Stopped> {
        self.splitter.seed_classes(stop)?;
        let is_step = self.based == self.parameters.hypothesis.depth();
        let round = self.round.get_or_insert_with(|| {
            let goal = if is_step { Goal::Step(self.parameters.hypothesis) } else { Goal::Base(self.based) };
            let speculation = Speculation::new(&self.splitter.model, &self.splitter.classes, known, goal);
            Round::new(speculation, &self.last_model, &self.splitter.classes, self.parameters)
        });
        let outcome = round.run(&mut self.splitter, stop)?;
        if is_step {
            self.last_model = round.last_model();
        }
        self.round = None;
        if outcome == Outcome::Proved && !is_step {
            self.based += 1;
            self.splitter.classes.forget_proofs();
            return Ok(Outcome::Refined);
        }
        Ok(outcome)
    }
}
