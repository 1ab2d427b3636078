//! Guesses implications by simulation.
//!
//! Far too many implications hold by chance to keep them all. So each *premise*, the a of "a implies b", keeps only its
//! tightest conclusions b: those that are true in the fewest samples beyond the premise's own. An implication between
//! two rails of a dual-rail miter is of that kind, since the rails differ only while a signal is X.

use lockstep_netlist::{Aig, Lit, Node};
use lockstep_sat::Stop;

use crate::Stopped;
use crate::circuit::wide::{Block, Simulator};
use crate::simulate::Stimulus;
use crate::tuning::implications as tuning;

struct Signature {
    lit: Lit,
    ones: usize,
    samples: [Block; tuning::SAMPLED_CYCLES.len()],
}

pub(super) struct Miner {
    /// The sampled values of the flops' literals, and of the literals of the gates that did not stay constant. Each
    /// list is sorted by how often a literal is true.
    kinds: [Vec<Signature>; 2],
    kind: usize,
    premise: usize,
    /// The candidate implications, each as a clause of two literals. A candidate constant repeats one literal.
    pub found: Vec<[Lit; 2]>,
}

impl Miner {
    pub fn new(aig: &Aig, constraint: Lit, seed: u64) -> Miner {
        let (mut simulator, mut stimulus) = (Simulator::new(aig), Stimulus::new(aig, seed));
        let first = 1 + aig.inputs().len();
        let mut samples = vec![[Block::ZERO; tuning::SAMPLED_CYCLES.len()]; aig.size() - first];
        stimulus.reset(aig, &mut simulator.values);
        for cycle in 0..=tuning::SAMPLED_CYCLES[tuning::SAMPLED_CYCLES.len() - 1] {
            stimulus.apply(aig, &mut simulator.values);
            simulator.evaluate(aig);
            if let Ok(slot) = tuning::SAMPLED_CYCLES.binary_search(&cycle) {
                samples
                    .iter_mut()
                    .zip(&simulator.values.as_slice()[first..])
                    .for_each(|(node_samples, &value)| node_samples[slot] = value);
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
                    // A flop that stayed constant in simulation may still change, and then probably together with
                    // similar flops. So it is a candidate both for a constant and for implications.
                    miner.found.extend(never.map(|never| [!never.lit; 2]));
                    miner.kinds[is_gate as usize].extend(both);
                }
            }
        }
        miner.kinds.iter_mut().for_each(|kind| kind.sort_by_key(|signature| signature.ones));
        miner
    }

    pub fn finish(&mut self, aig: &Aig, stop: Stop) -> Result<(), Stopped> {
        while let Some(signatures) = self.kinds.get(self.kind).filter(|_| self.found.len() < tuning::MAX_CANDIDATES) {
            let Some(premise) = signatures.get(self.premise) else {
                (self.kind, self.premise) = (self.kind + 1, 0);
                continue;
            };
            let others = signatures[self.premise + 1..].iter().take(tuning::MAX_COMPARISONS / signatures.len());
            let follows = |other: &&Signature| {
                let is_fanin =
                    |gate: Lit, lit: Lit| aig.graph.fanins(gate.node()).is_some_and(|fanins| fanins.contains(&lit));
                premise.samples.iter().zip(&other.samples).rev().all(|(&a, &b)| (a & !b).is_zero())
                    && !is_fanin(premise.lit, other.lit)
                    && !is_fanin(other.lit, !premise.lit)
            };
            let (least, together) = tuning::KEPT_CONCLUSIONS[self.kind];
            let clauses = others
                .filter(follows)
                .take(least.max(together / signatures.len()))
                .map(|other| [!premise.lit, other.lit]);
            self.found.extend(clauses.map(|[a, b]| [a.min(b), a.max(b)]));
            self.premise += 1;
            if self.premise.is_multiple_of(tuning::PREMISES_BETWEEN_POLLS) && stop() {
                return Err(Stopped);
            }
        }
        self.found.sort_unstable();
        self.found.dedup();
        Ok(())
    }
}
