//! Random inputs that can be drawn again from their seed.
//!
//! Even odds rarely keep a reset off or an enable on for long. So only the first quarter of the lanes is uniform;
//! in the others, some inputs keep their value for tens of cycles at a time.

use fastrand::Rng;
use lockstep_netlist::{Aig, NodeMap};

use crate::circuit::wide::Block;

pub(crate) struct Stimulus {
    rng: Rng,
    /// For each input, the lanes in which it is sluggish, and its last value.
    inputs: Vec<(Block, Block)>,
}

impl Stimulus {
    pub fn new(aig: &Aig, seed: u64) -> Stimulus {
        let mut rng = Rng::with_seed(seed);
        let mut input = |_| {
            let [a, b, c, _] = Block::random(&mut rng).0;
            (Block([0, a & b, c, a | b | c]), Block::random(&mut rng))
        };
        Stimulus { inputs: aig.inputs().map(&mut input).collect(), rng }
    }

    /// Puts each lane in a start state.
    pub fn reset(&mut self, aig: &Aig, values: &mut NodeMap<Block>) {
        for latch in aig.latches() {
            values[latch.node] = latch.init.map_or_else(|| Block::random(&mut self.rng), Block::splat);
        }
    }

    /// Sets the inputs of the next cycle.
    pub fn apply(&mut self, aig: &Aig, values: &mut NodeMap<Block>) {
        for (node, (sluggish, value)) in aig.inputs().zip(&mut self.inputs) {
            let [a, b, c, d] = Block::random(&mut self.rng).0;
            let often = a & b & c & d;
            let seldom = often & a.rotate_left(21) & b.rotate_left(37);
            let toggles = Block([0, seldom & c.rotate_left(11) & d.rotate_left(47), seldom, often]);
            *value = sluggish.select(*value ^ toggles, Block::random(&mut self.rng));
            values[node] = *value;
        }
    }
}
