//! Splits classes by simulation: random at first, then from the solver's models and their near neighbours.
//!
//! If the classes hold for k cycles of a run, so does their largest k-inductive subset, which then holds for ever
//! after. So such a run may be carried on at random, and no equality that it refutes could have been proved.

use std::sync::Arc;

use fastrand::Rng;
use lockstep_sat::Stop;
use lockstep_task::{Hypothesis, Model};

use super::background::Background;
use super::classes::Classes;
use super::hold::Hold;
use super::neighbours;
use super::speculation::{Goal, Speculation};
use super::suspicion::Suspicion;
use crate::Stopped;
use crate::circuit::wide::{Block, Simulator};
use crate::simulate::Stimulus;
use crate::tuning::strengthen as tuning;

pub(super) struct Splitter {
    pub model: Arc<Model>,
    pub classes: Classes,
    pub suspicion: Suspicion,

    pub hold: Option<Hold>,
    simulator: Simulator,
    stimulus: Stimulus,
    hypothesis: Hypothesis,
    rng: Rng,
    cycles: u32,
    quiet_seeding_cycles: u32,
}

impl Splitter {
    pub fn new(model: Arc<Model>, hypothesis: Hypothesis, seed: u64) -> Splitter {
        let aig = model.aig();
        let mut rng = Rng::with_seed(seed);
        let (mut simulator, mut stimulus) = (Simulator::new(aig), Stimulus::new(aig, rng.u64(..)));
        stimulus.reset(aig, &mut simulator.values);
        stimulus.apply(aig, &mut simulator.values);
        simulator.evaluate(aig);
        let classes = Classes::all_constant(&simulator.values);
        Splitter {
            suspicion: Suspicion::new(aig.size()),
            model,
            classes,
            hold: None,
            simulator,
            stimulus,
            hypothesis,
            rng,
            cycles: 0,
            quiet_seeding_cycles: 0,
        }
    }

    /// Forms the first classes, by simulating at random until few nodes change class for `QUIET_SEEDING_CYCLES` cycles
    /// in a row. Once that is done, or after `adopt`, it does nothing.
    pub fn seed_classes(&mut self, stop: Stop) -> Result<(), Stopped> {
        while self.quiet_seeding_cycles < tuning::QUIET_SEEDING_CYCLES {
            if stop() {
                return Err(Stopped);
            }

            let moved = self.classes.split(&self.simulator, Block::ONES);
            let pays = moved > self.model.aig().size() / tuning::NODES_PER_QUIET_SPLIT;
            self.quiet_seeding_cycles = if pays { 0 } else { self.quiet_seeding_cycles + 1 };
            self.next_cycle();
        }
        Ok(())
    }

    /// Takes over the classes of another search, and skips the first simulation.
    pub fn adopt(&mut self, classes: Classes) {
        (self.classes, self.quiet_seeding_cycles) = (classes, tuning::QUIET_SEEDING_CYCLES);
    }

    /// Moves the simulation on to another state: a random one for SAT sweeping, and the clocked one for signal
    /// correspondence. Under register correspondence any state that satisfies the latch classes will do, and a random
    /// one toggles far more signals. But latch classes split only by clocking, so random states and clocked states take
    /// turns.
    fn next_cycle(&mut self) {
        let aig = self.model.aig();
        self.cycles += 1;
        let jumps = match self.hypothesis {
            Hypothesis::Nothing => true,
            Hypothesis::Latches => self.cycles.is_multiple_of(2),
            Hypothesis::Signals(_) => false,
        };
        if jumps {
            let values = &mut self.simulator.values;
            for latch in aig.latches() {
                let twin = self.classes.twin(aig, latch.node, Block::ZERO, |at| values[aig.latches()[at].node]);
                values[latch.node] = twin.filter(|_| self.hypothesis == Hypothesis::Latches).unwrap_or_else(|| {
                    // Some lanes are biased towards 0 or 1, in order to toggle wide ANDs and ORs.
                    let [a, b, c, d] = Block::random(&mut self.rng).0;
                    Block([a, b, c & d & a.rotate_left(7), c | d | b.rotate_left(7)])
                });
            }
        } else {
            self.simulator.advance(aig, self.simulator.values.value(self.model.constraint()));
        }
        self.stimulus.apply(aig, &mut self.simulator.values);
        self.simulator.evaluate(aig);
    }

    /// Splits the classes by simulating the batch of models, their variations, and random continuations of both. With a
    /// `hold`, a step round keeps latches at their twins' values and does not split them off.
    pub fn split_by(&mut self, speculation: &Speculation, background: &Background, stop: Stop) {
        let model = self.model.clone();
        let (aig, goal) = (model.aig(), speculation.goal);
        let (sources, valid) = neighbours::vary(speculation, background, &mut self.rng);
        let mut sources = sources.into_iter();
        aig.latches().iter().zip(&mut sources).for_each(|(latch, block)| self.simulator.values[latch.node] = block);
        for cycle in 0..=goal.cycles_before_check() {
            aig.inputs().zip(&mut sources).for_each(|(input, block)| self.simulator.values[input] = block);
            self.simulator.evaluate(aig);
            if cycle < goal.cycles_before_check() {
                self.simulator.advance(aig, Block::ONES);
            }
        }
        let mut quiet = 0;
        self.cycles = 0;
        loop {
            if let (Some(hold), Goal::Step(_)) = (&mut self.hold, goal) {
                let held = hold.apply(aig, &self.classes, &mut self.simulator.values, valid);
                if !held.is_empty() {
                    self.simulator.evaluate(aig);
                }
                hold.held.extend(held.into_iter().filter(|_| self.cycles == 0));
            }
            quiet = if self.classes.split(&self.simulator, valid) > 0 { 0 } else { quiet + 1 };
            if quiet >= tuning::QUIET_COUNTEREXAMPLE_CYCLES || stop() {
                return;
            }
            self.next_cycle();
        }
    }
}
