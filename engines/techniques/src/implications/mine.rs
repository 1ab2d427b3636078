//! Guesses implications by simulation.
//!
//! Far too many hold by chance to keep them all. So each signal keeps its tightest: those whose conclusion is true in
//! the fewest more runs. A covering relation between two rails is of that kind, since they differ only while one is X.

use lockstep_netlist::{Aig, Lit, Node};
use lockstep_sat::Stop;

use crate::Stopped;
use crate::circuit::wide::{Block, Simulator};
use crate::simulate::Stimulus;

/// Early cycles are where X is, and late ones where the counters are.
const SAMPLED_CYCLES: [u32; 12] = [0, 1, 2, 3, 4, 6, 9, 14, 22, 35, 55, 87];
/// Conclusions for each premise among the flops, and among the gates, and for all of those together if that is more.
const KEPT: [(usize, usize); 2] = [(8, 1 << 14), (1, 1 << 12)];
/// Of signatures, for each of the two.
const COMPARISONS: usize = 1 << 24;
const MAX_CANDIDATES: usize = 1 << 16;

struct Signature {
    lit: Lit,
    ones: usize,
    samples: [Block; SAMPLED_CYCLES.len()],
}

pub(super) struct Miner {
    /// The flops' and the gates' literals, each by how often it is true.
    kinds: [Vec<Signature>; 2],
    kind: usize,
    premise: usize,
    /// Each is a clause.
    pub found: Vec<[Lit; 2]>,
}

impl Miner {
    pub fn new(aig: &Aig, constraint: Lit, seed: u64) -> Miner {
        let (mut simulator, mut stimulus) = (Simulator::new(aig), Stimulus::new(aig, seed));
        let first = 1 + aig.inputs().len();
        let mut samples = vec![[Block::ZERO; SAMPLED_CYCLES.len()]; aig.size() - first];
        stimulus.reset(aig, &mut simulator.values);
        for cycle in 0..=SAMPLED_CYCLES[SAMPLED_CYCLES.len() - 1] {
            stimulus.apply(aig, &mut simulator.values);
            simulator.evaluate(aig);
            if let Ok(slot) = SAMPLED_CYCLES.binary_search(&cycle) {
                samples
                    .iter_mut()
                    .zip(&simulator.values.as_slice()[first..])
                    .for_each(|(own, &value)| own[slot] = value);
            }
            simulator.advance(aig, simulator.values.value(constraint));
        }
        let mut miner = Miner { kinds: Default::default(), kind: 0, premise: 0, found: Vec::new() };
        for (samples, node) in samples.into_iter().zip((first..).map(Node::new)) {
            let is_gate = aig.latch(node).is_none();
            let both = [(node.lit(), samples), (!node.lit(), samples.map(|block| !block))].map(|(lit, samples)| {
                Signature { lit, ones: samples.iter().map(|block| block.count()).sum(), samples }
            });
            match both.iter().find(|signature| signature.ones == 0) {
                Some(_) if is_gate => {}
                never => {
                    // A flop that simulation has not moved may well move, and then with others like it.
                    miner.found.extend(never.map(|never| [!never.lit; 2]));
                    miner.kinds[is_gate as usize].extend(both);
                }
            }
        }
        miner.kinds.iter_mut().for_each(|kind| kind.sort_by_key(|signature| signature.ones));
        miner
    }

    pub fn finish(&mut self, aig: &Aig, stop: Stop) -> Result<(), Stopped> {
        while let Some(signatures) = self.kinds.get(self.kind).filter(|_| self.found.len() < MAX_CANDIDATES) {
            let Some(premise) = signatures.get(self.premise) else {
                (self.kind, self.premise) = (self.kind + 1, 0);
                continue;
            };
            let others = signatures[self.premise + 1..].iter().take(COMPARISONS / signatures.len());
            let follows = |other: &&Signature| {
                let is_fanin =
                    |gate: Lit, lit: Lit| aig.graph.fanins(gate.node()).is_some_and(|own| own.contains(&lit));
                premise.samples.iter().zip(&other.samples).rev().all(|(&a, &b)| (a & !b).is_zero())
                    && !is_fanin(premise.lit, other.lit)
                    && !is_fanin(other.lit, !premise.lit)
            };
            let (least, together) = KEPT[self.kind];
            let clauses = others
                .filter(follows)
                .take(least.max(together / signatures.len()))
                .map(|other| [!premise.lit, other.lit]);
            self.found.extend(clauses.map(|[a, b]| [a.min(b), a.max(b)]));
            self.premise += 1;
            if self.premise.is_multiple_of(64) && stop() {
                return Err(Stopped);
            }
        }
        self.found.sort_unstable();
        self.found.dedup();
        Ok(())
    }
}
