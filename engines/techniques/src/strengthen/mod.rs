//! Signal correspondence (van Eijk), on the simultaneous SAT solver (SSAT→). With no candidates assumed it is SAT
//! sweeping, and with only those between latches it is register correspondence.
//!
//! Simulation sorts all signals into classes that look equal, up to inversion. Classes are split until they hold
//! in the first k cycles from reset (the base), and then until, assumed in k cycles from any state, they hold in the
//! next (the step). What is left is a k-inductive invariant.
//!
//! Soundness rests on the last round of each kind alone: it proves every candidate, and nothing is split or dropped
//! during it. Splitting classes later cannot undo a base. All else, from simulation to the order of the checks,
//! only decides how large the invariant is and how soon it is found. Other workers may prove some of a round's checks;
//! see `offer`. For candidates that are true but not inductive, see `speculate`.

mod assist;
mod background;
mod classes;

mod hold;
mod neighbours;
mod offer;
mod round;
mod speculate;
mod speculation;
mod splitter;
mod suspicion;
mod ties;

use std::sync::Arc;

pub(crate) use assist::Assist;
use lockstep_netlist::{Lit, Node};
use lockstep_sat::Stop;
use lockstep_task::{Hint, Hypothesis, Lemma, Model, Objective, Strengthening};
use offer::Offer;
use round::{Outcome, Round};
pub(crate) use speculate::Speculate;
use speculation::{Goal, Speculation};
use splitter::Splitter;
use suspicion::Suspicion;

use crate::circuit::early;
use crate::reduce::Stage;
use crate::tuning::strengthen as tuning;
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
        if context.proceed()? {
            correspondence.offer(context);
        }
        while context.proceed()? {
            if correspondence.round.is_none() {
                // Retiming only adds nodes, so lemmas about the task's model need no translation.
                stage.lemmas = Stage::of(context).lemmas;
            }
            let outcome = if let Some((round, offer)) = correspondence.round.as_mut().zip(correspondence.offer.as_ref())
            {
                offer.take_answers(context, round, &mut correspondence.splitter.classes);
                let Ok(outcome) = correspondence.round(&stage.lemmas, &context.stop_or_news()) else { continue };
                correspondence.offer = None;
                context.hint(Hint::RoundOver);
                outcome
            } else {
                correspondence.round(&stage.lemmas, &context.stop())?
            };
            match outcome {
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
    /// The number of cycles from reset in which the classes have been proved.
    base_cycles: u32,
    round: Option<Round>,
    /// The candidates as they were when the round began. An `Offer` takes them, and leaves this empty.
    snapshot: Vec<(Node, Lit)>,
    /// How many tasks have begun while the present round was under way.
    resumptions: u32,
    offer: Option<Offer>,
    /// The unrolled circuit's input values in the last SAT model of the induction step. It satisfies the assumptions of
    /// all later rounds too, since splitting only weakens them.
    last_model: Vec<bool>,
}

impl Correspondence {
    fn new(model: Arc<Model>, parameters: Strengthening, seed: u64) -> Correspondence {
        let splitter = Splitter::new(model, parameters.hypothesis, seed);
        let (snapshot, last_model) = Default::default();
        Correspondence {
            parameters,
            splitter,
            base_cycles: 0,
            round: None,
            snapshot,
            resumptions: 0,
            offer: None,
            last_model,
        }
    }

    /// The next cycle of the base case to prove, or `None` if the base case is complete.
    fn base(&self) -> Option<u32> {
        Some(self.base_cycles).filter(|&cycle| cycle < self.parameters.hypothesis.depth())
    }

    /// Offers the round's open checks to other workers. This is called as each task begins, and only a round that has
    /// outlasted a whole task is long enough to be worth sharing.
    fn offer(&mut self, context: &Context) {
        let base = self.base();
        let Some(round) = &self.round else { return };
        self.resumptions += 1;
        if self.resumptions > tuning::RESUMPTIONS_BEFORE_SHARING {
            let (model, hypothesis) = (self.splitter.model.id(), self.parameters.hypothesis);
            let new = || Offer::new(model, hypothesis, base, std::mem::take(&mut self.snapshot));
            self.offer.get_or_insert_with(new).renew(round, context);
        }
    }

    /// Whether register correspondence should be given up because most objectives have left the constant class.
    /// Register correspondence is only a short cut: what it could still prove is then hard, and full signal
    /// correspondence will prove it more easily.
    fn is_hopeless(&self, objectives: &[Objective]) -> bool {
        let is_lost =
            |objective: &&Objective| !self.splitter.classes.representative(objective.bad.node()).is_constant();
        self.parameters.hypothesis == Hypothesis::Latches
            && 2 * objectives.iter().filter(is_lost).count() > objectives.len()
    }

    /// Runs one round, or goes on with one that was stopped. It returns `Proved` only when both the base case and the
    /// step hold; a round that proves a cycle of the base case gives `Refined`.
    fn round(&mut self, known: &[Lemma], stop: Stop) -> Result<Outcome, Stopped> {
        self.splitter.seed_classes(stop)?;
        let (base, is_step) = (self.base(), self.base().is_none());
        let round = self.round.get_or_insert_with(|| {
            (self.snapshot, self.resumptions) = (self.splitter.classes.equalities().collect(), 0);
            let goal = Goal::new(base, self.parameters.hypothesis);
            let speculation = Speculation::new(&self.splitter.model, &self.splitter.classes, known, goal);

            Round::new(speculation, &self.last_model, &mut self.splitter, self.parameters)
        });
        let outcome = round.run(&mut self.splitter, stop)?;
        if is_step {
            self.last_model = round.last_model();
        }
        self.round = None;
        if outcome == Outcome::Proved && !is_step {
            self.base_cycles += 1;
            self.splitter.suspicion = Suspicion::new(self.splitter.model.aig().size());
            return Ok(Outcome::Refined);
        }
        Ok(outcome)
    }
}
