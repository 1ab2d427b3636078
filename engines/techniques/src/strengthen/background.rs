//! The *background*: a value for every node of a round's circuit, which together satisfy all the round's assumptions.
//!
//! These values are the solver's defaults for model repair, so the solver finds a complete model by changing only a few
//! leaves. Completeness matters: splitting classes by a state that the assumptions exclude would lose true candidates.
//! Each model becomes the background for the next query.
//!
//! Each value is a word. Bit m is its value in the m-th model of the present *batch*, the models that have yet to split
//! the classes, and the higher bits repeat the latest, so a batch of models is ready for bit-parallel simulation.

use lockstep_netlist::{Graph, Lit, Logic, Node, NodeMap};

use super::speculation::Speculation;
use crate::circuit::fanouts::{Fanouts, wires};

/// A counterexample in the present batch: a model in which two candidate signals differ.
pub(super) struct Separation {
    /// The two signals that the model tells apart.
    pub sides: [Lit; 2],
    /// The inputs and latches that the solver assigned in order to tell them apart.
    pub leaves: Vec<Node>,
}

pub(super) struct Background {
    pub values: NodeMap<u64>,
    /// The models of the present batch. There are at most 64, since each takes one bit of a word.
    pub models: Vec<Separation>,
    /// The fanouts of each node. They are built when the first model needs them.
    readers: Option<Fanouts<Node>>,
    /// One bit for each gate that has a changed fanin.
    stale: Vec<u64>,
}

impl Background {
    /// Evaluates the round's unrolled circuit on these values of its inputs, which need not meet the assumptions.
    /// Missing values are 0.
    pub fn new(speculation: &Speculation, sources: &[bool]) -> Background {
        let graph = &speculation.circuit.graph;
        let mut values = NodeMap::new(graph.size(), 0u64);
        for (leaf, &value) in speculation.circuit.inputs().zip(sources) {
            values[leaf] = 0.invert_if(value);
        }
        graph.evaluate(&mut values);
        Background { values, models: Vec::new(), readers: None, stale: vec![0; graph.size().div_ceil(64)] }
    }

    #[inline]
    pub fn latest(&self, lit: Lit) -> bool {
        self.values.value(lit) >> 63 == 1
    }

    /// Whether the two signals differ in the background or in any model of the batch.
    pub fn separates(&self, [a, b]: [Lit; 2]) -> bool {
        self.values.value(a) != self.values.value(b)
    }

    /// Adds the model that differs from the latest in the `flipped` leaves, and calls `changed` with each node whose
    /// value changes, and its new value.
    pub fn add_model(
        &mut self,
        graph: &Graph,
        flipped: &[Node],
        model: Separation,
        mut changed: impl FnMut(Node, bool),
    ) {
        let Background { values, stale, models, readers } = self;
        let readers = readers.get_or_insert_with(|| Fanouts::new(graph.size(), || wires(graph)));
        let mut change = |values: &mut NodeMap<u64>, stale: &mut [u64], node: Node, value: u64| {
            values[node] = value;
            changed(node, value >> 63 == 1);
            readers.of(node).iter().for_each(|gate| stale[gate.index() / 64] |= 1 << (gate.index() % 64));
        };
        for &leaf in flipped {
            let value = values[leaf] ^ (!0 << models.len());
            change(values, stale, leaf, value);
        }
        for word in 0..stale.len() {
            while stale[word] != 0 {
                let node = Node::new(64 * word + stale[word].trailing_zeros() as usize);
                stale[word] &= stale[word] - 1;
                let [a, b] = graph.fanins(node).expect("only gates read nodes");
                let value = values.value(a) & values.value(b);
                if value != values[node] {
                    change(values, stale, node, value);
                }
            }
        }
        models.push(model);
    }

    /// Forgets all models but the latest.
    pub fn begin_batch(&mut self) {
        self.models.clear();
        self.values.as_mut_slice().iter_mut().for_each(|value| *value = 0.invert_if(*value >> 63 == 1));
    }
}
