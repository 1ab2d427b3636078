//! Event-driven simulation of which next states and outputs change when one input or flop of a design is flipped.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use lockstep_netlist::{Aig, Node, NodeMap};
use lockstep_notions::Problem;

pub(super) struct Probe<'a> {
    aig: &'a Aig,
    readers: NodeMap<Vec<Node>>,
    sinks: NodeMap<Vec<usize>>,
}

impl<'a> Probe<'a> {
    pub fn new(problem: &'a Problem, side: usize) -> Probe<'a> {
        let aig = &problem.designs[side].netlist.aig;
        let (mut readers, mut sinks) = (NodeMap::new(aig.size(), Vec::new()), NodeMap::new(aig.size(), Vec::new()));
        aig.graph.gates().for_each(|(gate, fanins)| fanins.iter().for_each(|fanin| readers[fanin.node()].push(gate)));
        let read = aig
            .latches()
            .iter()
            .map(|latch| latch.next)
            .chain(problem.outputs.iter().map(|output| output.signals[side]));
        read.enumerate().for_each(|(sink, lit)| sinks[lit.node()].push(sink));
        Probe { aig, readers, sinks }
    }

    /// Flips `leaf`, and calls `changes` with each *sink* that changes and a mask of the runs in which it does. The
    /// sinks are numbered: first the flops' next states, then the outputs. Restores `values`, and returns the cost,
    /// roughly in gate evaluations.
    pub fn flip(&self, leaf: Node, values: &mut NodeMap<u64>, mut changes: impl FnMut(usize, u64)) -> usize {
        let (mut pending, mut changed, mut effort) = (BinaryHeap::from([Reverse(leaf)]), Vec::new(), 0);
        while let Some(Reverse(node)) = pending.pop() {
            let now = self.aig.graph.fanins(node).map_or(!values[node], |[a, b]| values.value(a) & values.value(b));
            let change = now ^ std::mem::replace(&mut values[node], now);
            effort += 8;
            if change != 0 {
                changed.push((node, change));
                pending.extend(self.readers[node].iter().copied().map(Reverse));
                self.sinks[node].iter().for_each(|&sink| changes(sink, change));
            }
        }
        changed.into_iter().for_each(|(node, change)| values[node] ^= change);
        effort
    }
}
