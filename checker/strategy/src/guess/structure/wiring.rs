//! A design with its flops read as delays on wires. Each gate gets *colours*: hashes of its fanin cone that no retiming
//! changes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_notions::Design;
use lockstep_sat::Stop;
use rustc_hash::FxHashMap;

use crate::guess::mix;
use crate::tuning::structure::{COLOUR_DEPTH, MAX_AGE_PASSES, MAX_AND_TREE_SIGNALS, MAX_TOTAL_LEAVES};

/// The delay of a signal that never changes, such as a flop that holds its value.
pub(super) const ALWAYS: i32 = i32::MAX;

/// The signal `lit` as it was `delay` cycles before.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Timed {
    pub delay: i32,
    pub lit: Lit,
}

impl Timed {
    /// Substitutes `other` for this signal's node, which `other` equals: the delays add up, and so do the inversions.
    pub fn then(self, other: Timed) -> Timed {
        let delay = if self.delay.max(other.delay) == ALWAYS { ALWAYS } else { self.delay + other.delay };
        Timed { delay, lit: other.lit ^ self.lit.is_inverted() }
    }
}

pub(super) struct Wiring {
    /// The design after structural hashing, with its inputs and flops in their original places.
    pub aig: Aig,
    /// For each node of the design as read, its signal in `aig`.
    pub images: NodeMap<Lit>,
    /// For each flop, the gate, input or constant at the head of its chain of flops, with the chain's length as the
    /// delay. In a ring of flops with no gates, one flop counts as the head. Any other node is its own driver.
    drivers: NodeMap<Timed>,
    /// For each gate at the root of a tree of ANDs, the leaves of that tree.
    pub leaves: NodeMap<Vec<Timed>>,
    /// For each input and each root of a tree of ANDs, the fewest flops between it and an input, if one leads to it. A
    /// signal's delay plus its node's age is the same under any retiming.
    ages: NodeMap<Option<i32>>,
    /// `colours[k]` hashes the k levels of gates behind each node, where a tree of ANDs is one level.
    colours: Vec<NodeMap<u64>>,
}

impl Wiring {
    /// Returns `None` if the work is stopped or the design is too large.
    pub fn new(design: &Design, stop: Stop) -> Option<Wiring> {
        let written = &design.netlist.aig;
        let mut aig = Aig::new(written.inputs().len(), vec![None; written.latches().len()]);
        let leaves: Vec<Lit> = aig.graph.nodes().skip(1).map(Node::lit).collect();
        let (inputs, state) = leaves.split_at(written.inputs().len());
        let images = written.unroll(&mut aig.graph, state, inputs);
        written.latches().iter().for_each(|latch| aig.set_next(latch.node, images.image(latch.next)));
        let (leaves, aig) = (NodeMap::new(aig.size(), Vec::new()), &aig);
        let mut wiring = Wiring {
            aig: aig.clone(),
            images,
            drivers: drivers(aig),
            leaves,
            ages: NodeMap::new(aig.size(), None),
            colours: Vec::new(),
        };
        // A gate that is read only by other gates, and never inverted, is inside their trees of ANDs and is not a root.
        let mut is_root = NodeMap::new(aig.size(), false);
        let ends = design.netlist.outputs.iter().chain(&design.netlist.bads).map(|port| wiring.images.image(port.lit));
        let inverted = aig.gate_fanins().iter().flatten().copied().filter(|fanin| fanin.is_inverted());
        ends.chain(inverted)
            .chain(aig.latches().iter().map(|latch| latch.next))
            .for_each(|lit| is_root[lit.node()] = true);
        let (roots, mut total): (Vec<Node>, _) =
            (aig.graph.gates().map(|(gate, _)| gate).filter(|&gate| is_root[gate]).collect(), 0);
        for &gate in &roots {
            wiring.leaves[gate] = wiring.flatten(gate).0;
            total += wiring.leaves[gate].len();
            (total <= MAX_TOTAL_LEAVES && !stop()).then_some(())?;
        }
        aig.inputs().for_each(|input| wiring.ages[input] = Some(0));
        for _ in 0..MAX_AGE_PASSES {
            let mut has_changed = false;
            for &gate in &roots {
                let age = wiring.leaves[gate].iter().filter_map(|&leaf| wiring.age(leaf)).min();
                has_changed |= std::mem::replace(&mut wiring.ages[gate], age) != age;
            }
            if !has_changed || stop() {
                break;
            }
        }
        let mut colours = NodeMap::new(aig.size(), 0);
        colours[Node::CONSTANT] = 1;
        aig.inputs().zip(&design.inputs).for_each(|(node, &position)| colours[node] = mix(2, position as u64));
        for depth in 0..=COLOUR_DEPTH {
            wiring.colours.push((!stop()).then(|| colours.clone())?);
            for &gate in &roots {
                let mut leaf_colours: Vec<u64> = wiring.leaves[gate]
                    .iter()
                    .map(|&leaf| {
                        wiring.colour(
                            depth,
                            Timed { delay: leaf.delay.saturating_sub(wiring.ages[gate].unwrap_or(0)), ..leaf },
                        )
                    })
                    .collect();
                leaf_colours.sort_unstable();
                leaf_colours.dedup();
                colours[gate] = leaf_colours.into_iter().fold(3, mix);
            }
        }
        Some(wiring)
    }

    pub fn driver(&self, lit: Lit) -> Timed {
        Timed { delay: 0, lit }.then(self.drivers[lit.node()])
    }

    /// Returns the leaves of the tree of ANDs at `gate`, which extends through flops. Each is at the least delay at
    /// which it occurs. The flag is false if some signal occurs at several delays, so that the gate is not just the AND
    /// of those leaves.
    pub fn flatten(&self, gate: Node) -> (Vec<Timed>, bool) {
        let (mut leaves, mut seen, mut is_exact) = (Vec::new(), FxHashMap::default(), true);
        let mut pending = BinaryHeap::from([Reverse(Timed { delay: 0, lit: gate.lit() })]);
        while let Some(Reverse(signal)) = pending.pop() {
            match (seen.insert(signal.lit, signal.delay), self.aig.graph.fanins(signal.lit.node())) {
                (Some(delay), _) => is_exact &= delay == signal.delay,
                (_, Some(fanins)) if !signal.lit.is_inverted() && seen.len() <= MAX_AND_TREE_SIGNALS => {
                    pending.extend(fanins.map(|fanin| Reverse(signal.then(self.driver(fanin)))));
                }
                _ => leaves.extend((signal.lit != Lit::TRUE).then_some(signal)),
            }
        }
        (leaves, is_exact)
    }

    fn age(&self, signal: Timed) -> Option<i32> {
        Some(self.ages[signal.lit.node()]?.saturating_add(signal.delay))
    }

    pub fn colour(&self, depth: usize, signal: Timed) -> u64 {
        // The flops of a ring may be inverted in one design and not in the other, so their polarity is ignored.
        let is_inverted = signal.lit.is_inverted() && self.aig.latch(signal.lit.node()).is_none();
        mix(self.colours[depth][signal.lit.node()], (self.age(signal).unwrap_or(-1) as u64) << 1 | is_inverted as u64)
    }
}

fn drivers(aig: &Aig) -> NodeMap<Timed> {
    let mut drivers = NodeMap::new(aig.size(), Timed { delay: 0, lit: Lit::FALSE });
    aig.graph.nodes().for_each(|node| drivers[node].lit = node.lit());
    let held = aig.latches().iter().filter(|latch| latch.next == latch.node.lit()).map(|latch| latch.node);
    held.chain([Node::CONSTANT]).for_each(|node| drivers[node].delay = ALWAYS);
    let mut is_seen = NodeMap::new(aig.size(), false);
    for first in aig.latches() {
        let mut chain = Vec::new();
        let mut node = first.node;
        while let Some(latch) = aig.latch(node).filter(|_| !std::mem::replace(&mut is_seen[node], true)) {
            chain.push(latch);
            node = latch.next.node();
        }
        for latch in chain.into_iter().rev().filter(|latch| latch.node != node) {
            drivers[latch.node] = Timed { delay: 1, lit: latch.next }.then(drivers[latch.next.node()]);
        }
    }
    drivers
}
