//! Fills the lanes of a simulation from a batch of counterexamples: each model once as it is, and many times varied.
//!
//! A model differs little from the one before it, so by itself it splits few classes. Its distance-1 neighbours, with
//! one leaf of its cone flipped, also split similar candidates near the one that it refutes. Randomising the other
//! leaves as well sends varied data down the paths that the model has sensitised. Flips that break an assumption are
//! traced back and undone.

use fastrand::Rng;
use lockstep_netlist::{Lit, Node, NodeMap};

use super::background::Background;
use super::speculation::Speculation;
use crate::circuit::wide::{Block, LANES, Simulator, WORDS};
use crate::tuning::strengthen as tuning;

/// The simulation of one batch. Lane l varies model l modulo `period`; the last model also fills the slots beyond the
/// end of the batch.
struct Lanes<'a> {
    speculation: &'a Speculation,
    background: &'a Background,
    period: usize,
    /// The mask, within one word, of the lanes that vary the first model.
    first: u64,
    simulator: Simulator,
}

/// Varies the models of the batch. Returns the values of the speculation's `sources`, and the lanes in which they meet
/// its assumptions.
pub(super) fn vary(speculation: &Speculation, background: &Background, rng: &mut Rng) -> (Vec<Block>, Block) {
    let period = background.models.len().next_power_of_two();
    let first = u64::MAX / (u64::MAX >> (64 - period));
    let mut lanes = Lanes { speculation, background, period, first, simulator: Simulator::new(&speculation.circuit) };
    lanes.scramble(rng);
    let mut blame = NodeMap::new(speculation.circuit.size(), Block::ZERO);
    for repairs in 0..=tuning::MAX_LANE_REPAIRS {
        lanes.simulator.evaluate(&speculation.circuit);
        if repairs == tuning::MAX_LANE_REPAIRS
            || lanes.blame_violations(&mut blame).count() < LANES / tuning::BROKEN_LANES_ONE_IN
        {
            break;
        }
        lanes.undo_blamed_flips(&mut blame);
    }
    let values = &lanes.simulator.values;
    let broken =
        speculation.assumptions.iter().fold(Block::ZERO, |sum, &[a, b]| sum | (values.value(a) ^ values.value(b)));
    (speculation.sources.iter().map(|&lit| values.value(lit)).collect(), !broken)
}

impl Lanes<'_> {
    #[inline]
    fn unvaried(&self, node: Node) -> Block {
        Block([(self.background.values[node] & (u64::MAX >> (64 - self.period))) * self.first; WORDS])
    }

    /// Sets the leaves of all lanes. The first 64 lanes have the models and their distance-1 neighbours, the next 64
    /// also randomise the leaves outside each model's cone, and the rest randomise every leaf.
    fn scramble(&mut self, rng: &mut Rng) {
        let models = &self.background.models;
        let leaves = |lane: usize| &models[(lane % self.period).min(models.len() - 1)].leaves;
        let mut in_cone = NodeMap::new(1 + self.speculation.circuit.inputs().len(), 0u64);
        (0..self.period).for_each(|slot| leaves(slot).iter().for_each(|&leaf| in_cone[leaf] |= self.first << slot));
        for leaf in self.speculation.circuit.inputs() {
            let [_, b, c, d] = Block::random(rng).0;
            self.simulator.values[leaf] = self.unvaried(leaf) ^ Block([0, b & !in_cone[leaf], c, d]);
        }
        for lane in models.len()..LANES {
            if let Some(&leaf) = rng.choice(leaves(lane)) {
                self.simulator.values[leaf].flip(lane);
            }
        }
    }

    /// Marks in `blame` both signals of each broken assumption, and of each check that a fully randomised lane fails to
    /// falsify. Returns the lanes in which that happens.
    fn blame_violations(&self, blame: &mut NodeMap<Block>) -> Block {
        let differ = |[a, b]: [Lit; 2]| self.simulator.values.value(a) ^ self.simulator.values.value(b);
        let assumptions = self.speculation.assumptions.iter().map(|&sides| (sides, differ(sides)));
        let checks = self.background.models.iter().enumerate().map(|(slot, model)| {
            (model.sides, !differ(model.sides) & Block([0, 0, self.first << slot, self.first << slot]))
        });
        assumptions.chain(checks).fold(Block::ZERO, |broken, (sides, lanes)| {
            sides.iter().for_each(|side| blame[side.node()] = blame[side.node()] | lanes);
            broken | lanes
        })
    }

    /// Follows the blame back through the nodes that changed, and restores the leaves that it reaches.
    fn undo_blamed_flips(&mut self, blame: &mut NodeMap<Block>) {
        let graph = &self.speculation.circuit.graph;
        for node in graph.nodes().rev() {
            if blame[node].is_zero() {
                continue;
            }
            let blamed = std::mem::take(&mut blame[node]) & (self.simulator.values[node] ^ self.unvaried(node));
            match graph.fanins(node) {
                Some(fanins) => fanins.iter().for_each(|fanin| blame[fanin.node()] = blame[fanin.node()] | blamed),
                None => self.simulator.values[node] = self.simulator.values[node] ^ blamed,
            }
        }
    }
}
