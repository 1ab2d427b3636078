//! A value for every node of a round's graph that meets all of its assumptions.
//!
//! The solver assigns only the cone of a check. To split classes by that, it has to become a whole model, or true
//! candidates would be lost to states that the assumptions exclude. So it is laid over the background, and the
//! changes are propagated. Any assumption that this breaks goes back to the solver. If none breaks, the result is
//! the new background. A query thus meets only the assumptions that bear on it.
//!
//! Each value is a word. Bit m is its value in the m-th model since the last batch, and the higher bits repeat the
//! latest, so a batch of models is ready for bit-parallel simulation.

use lockstep_netlist::{Lit, Logic, Node, NodeMap};

use super::speculation::Speculation;
use crate::circuit::fanouts::{Fanouts, wires};

pub(super) const BATCH: usize = 64;

/// Built when the first model needs them.
struct Readers {
    gates: Fanouts<Node>,
    assumptions: Fanouts<[Lit; 2]>,
}

pub(super) struct Background {
    pub values: NodeMap<u64>,
    /// For each model of the batch, the leaves that the solver assigned.
    pub models: Vec<Vec<Node>>,
    /// Assumptions that the very first background breaks. The first model repairs them.
    unmet: Vec<[Lit; 2]>,
    readers: Option<Readers>,
    /// One bit for each node.
    stale: Vec<u64>,
    undo: Vec<(Node, u64)>,
}

impl Background {
    /// Starts from these values of the round's sources.
    pub fn new(speculation: &Speculation, sources: impl Iterator<Item = bool>) -> Background {
        let graph = &speculation.graph;
        let mut values = NodeMap::new(graph.size(), 0u64);
        for (lit, value) in speculation.sources.iter().zip(sources).filter(|(lit, _)| !lit.is_constant()) {
            values[lit.node()] = 0.invert_if(value != lit.is_inverted());
        }
        graph.evaluate(&mut values);
        let unmet =
            speculation.assumptions.iter().copied().filter(|&[a, b]| values.value(a) != values.value(b)).collect();
        let stale = vec![0; graph.size().div_ceil(64)];
        Background { values, models: Vec::new(), unmet, readers: None, stale, undo: Vec::new() }
    }

    #[inline]
    pub fn latest(&self, lit: Lit) -> bool {
        self.values.value(lit) >> 63 == 1
    }

    /// Whether the background, or a model of the batch, tells the two apart.
    pub fn separates(&self, [a, b]: [Lit; 2]) -> bool {
        self.unmet.is_empty() && self.values.value(a) != self.values.value(b)
    }

    /// Makes the leaves true and adds the result to the batch, or changes nothing and returns the assumptions
    /// that it would break.
    pub fn overlay(&mut self, speculation: &Speculation, leaves: &[Lit]) -> Result<(), Vec<[Lit; 2]>> {
        let graph = &speculation.graph;
        let readers = self.readers.take().unwrap_or_else(|| Readers {
            gates: Fanouts::new(graph.size(), || wires(graph)),
            assumptions: Fanouts::new(graph.size(), || {
                speculation.assumptions.iter().flat_map(|&pair| pair.map(|side| (side.node(), pair)))
            }),
        });
        self.undo.clear();
        for &leaf in leaves {
            if !self.latest(leaf) {
                self.change(leaf.node(), self.values[leaf.node()] ^ (!0 << self.models.len()), &readers);
            }
        }
        for word in 0..self.stale.len() {
            while self.stale[word] != 0 {
                let node = Node::new(64 * word + self.stale[word].trailing_zeros() as usize);
                self.stale[word] &= self.stale[word] - 1;
                let [a, b] = graph.fanins(node).expect("only gates read nodes");
                let value = self.values.value(a) & self.values.value(b);
                if value != self.values[node] {
                    self.change(node, value, &readers);
                }
            }
        }
        let touched = self.undo.iter().flat_map(|&(node, _)| readers.assumptions.of(node)).chain(&self.unmet);
        let broken: Vec<[Lit; 2]> = touched.copied().filter(|&[a, b]| self.latest(a) != self.latest(b)).collect();
        self.readers = Some(readers);
        if !broken.is_empty() {
            self.undo.iter().for_each(|&(node, value)| self.values[node] = value);
            return Err(broken);
        }
        self.unmet.clear();
        self.models.push(leaves.iter().map(|leaf| leaf.node()).collect());
        Ok(())
    }

    #[inline]
    fn change(&mut self, node: Node, value: u64, readers: &Readers) {
        self.undo.push((node, std::mem::replace(&mut self.values[node], value)));
        for gate in readers.gates.of(node) {
            self.stale[gate.index() / 64] |= 1 << (gate.index() % 64);
        }
    }

    /// Forgets all models but the latest.
    pub fn begin_batch(&mut self) {
        self.models.clear();
        self.values.as_mut_slice().iter_mut().for_each(|value| *value = 0.invert_if(*value >> 63 == 1));
    }
}
