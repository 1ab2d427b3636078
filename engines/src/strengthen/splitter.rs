//! Splits classes by simulation: random at first, then from the solver's models and their near neighbours.
//!
//! If the classes hold for k cycles of a run, so does the k-inductive invariant hidden among them, and it then holds
//! for ever after. So such a run may be carried on at random, and all that it separates is rightly separated.

use std::sync::Arc;

use fastrand::Rng;
use lockstep_netlist::{Logic, Node};
use lockstep_sat::Stop;
use lockstep_task::Model;
use rustc_hash::FxHashMap;

use super::background::Background;
use super::classes::Classes;
use super::speculation::Speculation;
use crate::Stopped;
use crate::circuit::unroll::Start;
use crate::circuit::wide::{Block, LANES, Simulator, WORDS};
use crate::simulate::Stimulus;

/// Cycles in a row without a split that end the first simulation, and one from a model.
const SEEDING_PATIENCE: u32 = 16;
const MODEL_PATIENCE: u32 = 2;

pub(super) struct Splitter {
    pub model: Arc<Model>,
    pub classes: Classes,
    simulator: Simulator,
    stimulus: Stimulus,
    start: Start,
    rng: Rng,
    quiet_seeding_cycles: u32,
}

impl Splitter {
    pub fn new(model: Arc<Model>, start: Start, seed: u64) -> Splitter {
        let aig = model.aig();
        let mut rng = Rng::with_seed(seed);
        let (mut simulator, mut stimulus) = (Simulator::new(aig), Stimulus::new(aig, rng.u64(..)));
        stimulus.reset(aig, &mut simulator.values);
        stimulus.apply(aig, &mut simulator.values);
        simulator.evaluate(aig);
        let classes = Classes::all_constant(&simulator.values);
        Splitter { model, classes, simulator, stimulus, start, rng, quiet_seeding_cycles: 0 }
    }

    /// Simulates at random until that stops paying. Does nothing after that.
    pub fn seed_classes(&mut self, stop: Stop) -> Result<(), Stopped> {
        let aig = self.model.aig();
        while self.quiet_seeding_cycles < SEEDING_PATIENCE {
            if stop() {
                return Err(Stopped);
            }
            let moved = self.classes.split(&self.simulator.values, Block::ONES);
            self.quiet_seeding_cycles = if moved > aig.size() / 4096 { 0 } else { self.quiet_seeding_cycles + 1 };
            self.simulator.advance(aig, self.simulator.values.value(self.model.constraint()));
            if self.start == Start::Anywhere {
                for latch in aig.latches() {
                    let ([a, b, c, d], [e, f, ..]) = (Block::random(&mut self.rng).0, Block::random(&mut self.rng).0);
                    self.simulator.values[latch.node] = Block([a, b, c & e & a, d | f | b]);
                }
            }
            self.stimulus.apply(aig, &mut self.simulator.values);
            self.simulator.evaluate(aig);
        }
        Ok(())
    }

    /// Simulates the batch of models. Spare lanes take the same models with a leaf or two flipped.
    pub fn split_by(&mut self, speculation: &Speculation, background: &Background, stop: Stop) {
        let model = self.model.clone();
        let aig = model.aig();
        let period = background.models.len().next_power_of_two();
        let flips = self.neighbours(&background.models, period);
        let repeat = u64::MAX / (u64::MAX >> (64 - period));
        let mut sources = speculation.sources.iter().map(|&lit| {
            let word = (background.values[lit.node()] & (u64::MAX >> (64 - period))) * repeat;
            let flipped = flips.get(&lit.node()).copied().unwrap_or_default();
            (Block([word; WORDS]) ^ flipped).invert_if(lit.is_inverted())
        });
        let values = &mut self.simulator.values;
        aig.latches().iter().zip(&mut sources).for_each(|(latch, block)| values[latch.node] = block);

        let mut valid = Block::ONES;
        for cycle in 0..=speculation.assumed_cycles {
            aig.inputs().zip(&mut sources).for_each(|(input, block)| self.simulator.values[input] = block);
            self.simulator.evaluate(aig);
            if cycle < speculation.assumed_cycles {
                if speculation.start == Start::Anywhere {
                    valid = valid & self.classes.holding(&self.simulator.values);
                }
                valid = valid & self.simulator.values.value(model.constraint());
                self.simulator.advance(aig, Block::ONES);
            }
        }
        let mut quiet = 0;
        loop {
            quiet = if self.classes.split(&self.simulator.values, valid) > 0 { 0 } else { quiet + 1 };
            if quiet >= MODEL_PATIENCE || stop() {
                return;
            }
            self.simulator.advance(aig, self.simulator.values.value(model.constraint()));
            self.stimulus.apply(aig, &mut self.simulator.values);
            self.simulator.evaluate(aig);
        }
    }

    /// The lanes in which to flip each leaf. Lane l varies model l mod `period`; the first `period` are exact.
    fn neighbours(&mut self, models: &[Vec<Node>], period: usize) -> FxHashMap<Node, Block> {
        let mut flips: FxHashMap<Node, Block> = FxHashMap::default();
        for lane in models.len()..LANES {
            let leaves = &models[(lane % period).min(models.len() - 1)];
            for _ in 0..1 + lane * 2 / LANES {
                if let Some(&leaf) = self.rng.choice(leaves) {
                    flips.entry(leaf).or_default().flip(lane);
                }
            }
        }
        flips
    }
}
