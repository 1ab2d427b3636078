//! Bit-parallel simulation of 256 runs at once, each in one *lane*.

use std::array::from_fn;
use std::ops::{BitAnd, BitOr, BitXor, Not};

use fastrand::Rng;
use lockstep_netlist::{Aig, Kernel, Lit, Logic, Node, NodeMap};

pub(crate) const WORDS: usize = 4;
pub(crate) const LANES: usize = 64 * WORDS;

/// One signal's value in each run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(align(32))]
pub(crate) struct Block(pub [u64; WORDS]);

impl Block {
    pub const ZERO: Block = Block([0; WORDS]);
    pub const ONES: Block = Block([!0; WORDS]);

    #[inline]
    pub fn splat(value: bool) -> Block {
        Block::ZERO.invert_if(value)
    }

    #[inline]
    pub fn random(rng: &mut Rng) -> Block {
        Block(from_fn(|_| rng.u64(..)))
    }

    #[inline]
    pub fn is_zero(self) -> bool {
        self.0.iter().fold(0, |sum, word| sum | word) == 0
    }

    pub fn count(self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn lane(self, lane: usize) -> bool {
        self.0[lane / 64] >> (lane % 64) & 1 == 1
    }

    pub fn flip(&mut self, lane: usize) {
        self.0[lane / 64] ^= 1 << (lane % 64);
    }

    pub fn first_lane(self) -> Option<usize> {
        self.0.iter().position(|&word| word != 0).map(|word| 64 * word + self.0[word].trailing_zeros() as usize)
    }

    /// Takes `then` in the lanes that are set in `self`, and `otherwise` in the rest.
    #[inline]
    pub fn select(self, then: Block, otherwise: Block) -> Block {
        (self & then) | (!self & otherwise)
    }
}

macro_rules! lanewise {
    ($operator:ident, $method:ident) => {
        impl $operator for Block {
            type Output = Block;

            #[inline(always)]
            fn $method(self, other: Block) -> Block {
                // The four words are spelt out, since a closure is not always inlined.
                let ([a, b, c, d], [e, f, g, h]) = (self.0, other.0);
                Block([a.$method(e), b.$method(f), c.$method(g), d.$method(h)])
            }
        }
    };
}
lanewise!(BitAnd, bitand);
lanewise!(BitOr, bitor);
lanewise!(BitXor, bitxor);

impl Not for Block {
    type Output = Block;

    #[inline(always)]
    fn not(self) -> Block {
        self ^ Block::ONES
    }
}

impl Logic for Block {
    const FALSE: Block = Block::ZERO;

    #[inline(always)]
    fn conjoin(self, other: Block) -> Block {
        self & other
    }

    #[inline(always)]
    fn invert_if(self, invert: bool) -> Block {
        const MASKS: [Block; 2] = [Block::ZERO, Block::ONES];
        self ^ MASKS[invert as usize]
    }
}

#[inline(always)]
fn read(values: &[Block], lit: Lit) -> Block {
    values[lit.node().index()].invert_if(lit.is_inverted())
}

pub(crate) struct Simulator {
    pub values: NodeMap<Block>,
    next: Vec<Block>,
    kernel: Kernel,
}

impl Simulator {
    pub fn new(aig: &Aig) -> Simulator {
        Simulator { values: NodeMap::new(aig.size(), Block::ZERO), next: Vec::new(), kernel: Kernel::fastest() }
    }

    /// Computes the gates from the inputs and latches in `values`.
    pub fn evaluate(&mut self, aig: &Aig) {
        let (gates, values) = (aig.gate_fanins(), self.values.as_mut_slice());
        self.kernel.run(
            #[inline(always)]
            || {
                let first = values.len() - gates.len();
                for (offset, &[a, b]) in gates.iter().enumerate() {
                    values[first + offset] = read(values, a) & read(values, b);
                }
            },
        );
    }

    /// Returns the positions of the pairs whose two signals differ in at least one of these lanes.
    pub fn differing(&self, pairs: &[(Node, Lit)], lanes: Block) -> Vec<usize> {
        let (values, mut found) = (self.values.as_slice(), Vec::new());
        self.kernel.run(
            #[inline(always)]
            || {
                for (position, &(node, lit)) in pairs.iter().enumerate() {
                    if (values[node.index()] ^ read(values, lit)) & lanes != Block::ZERO {
                        found.push(position);
                    }
                }
            },
        );
        found
    }

    /// Clocks the latches in the lanes of `moving`; the other lanes keep their state.
    pub fn advance(&mut self, aig: &Aig, moving: Block) {
        self.next.resize(aig.latches().len(), Block::ZERO);
        let (values, state) = (self.values.as_mut_slice(), self.next.as_mut_slice());
        self.kernel.run(
            #[inline(always)]
            || {
                for (next, latch) in state.iter_mut().zip(aig.latches()) {
                    *next = moving.select(read(values, latch.next), values[latch.node.index()]);
                }
            },
        );
        values[1 + aig.inputs().len()..][..state.len()].copy_from_slice(state);
    }
}

#[cfg(test)]
mod tests {
    use lockstep_testkit::{Shape, random_problem};

    use super::*;

    #[test]
    fn every_kernel_agrees_with_plain_simulation_in_every_lane() {
        println!("kernels that this processor can test: {:?}", Kernel::supported());
        let mut rng = Rng::with_seed(1);
        for _ in 0..20 {
            let aig = random_problem(&mut rng, Shape { inputs: 12, latches: 30, gates: 500 }).aig;
            let inputs: Vec<Block> = aig.inputs().map(|_| Block::random(&mut rng)).collect();
            let state: Vec<Block> = aig.latches().iter().map(|_| Block::random(&mut rng)).collect();
            for kernel in Kernel::supported() {
                let mut simulator = Simulator { kernel, ..Simulator::new(&aig) };
                let leaves = [&inputs[..], &state].concat();
                simulator.values.as_mut_slice()[1..][..leaves.len()].copy_from_slice(&leaves);
                simulator.evaluate(&aig);
                for lane in 0..LANES {
                    let pick = |blocks: &[Block]| blocks.iter().map(|block| block.lane(lane)).collect::<Vec<_>>();
                    let plain = aig.evaluate(&pick(&state), &pick(&inputs));
                    assert_eq!(pick(simulator.values.as_slice()), plain.as_slice(), "{kernel:?}, lane {lane}");
                }
            }
        }
    }
}
