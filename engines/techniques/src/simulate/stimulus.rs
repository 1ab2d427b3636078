//! Writes random start states and inputs, which can be drawn again from their seed, into the simulator's blocks.

use lockstep_netlist::{Aig, NodeMap, RandomStimulus};

use crate::circuit::wide::{Block, WORDS};

pub(crate) struct Stimulus(RandomStimulus<WORDS>);

impl Stimulus {
    pub fn new(aig: &Aig, seed: u64) -> Stimulus {
        Stimulus(RandomStimulus::new(aig.inputs().len(), seed))
    }

    /// Puts each lane in a start state.
    pub fn reset(&mut self, aig: &Aig, values: &mut NodeMap<Block>) {
        for (latch, words) in aig.latches().iter().zip(self.0.start_state(aig)) {
            values[latch.node] = Block(words);
        }
    }

    /// Sets the inputs of the next cycle.
    pub fn apply(&mut self, aig: &Aig, values: &mut NodeMap<Block>) {
        for (node, &words) in aig.inputs().zip(self.0.next_cycle()) {
            values[node] = Block(words);
        }
    }
}
