//! The flops of both designs under one numbering, and the simulation of both in 64 runs.
//!
//! A flop is a leaf of `Correspondence::functions`, so a state is a `NodeMap` and a function of flops is a `Lit`. The
//! flops that store X flags stay 0, which treats each X as a value that may be chosen once it is in a flop. Only a flop
//! that never holds anything else stays X.

use std::sync::Arc;

use fastrand::Rng;
use lockstep_netlist::{Graph, Latch, Lit, Node, NodeMap, splat};
use lockstep_notions::{Design, Notion, Problem, Side};
use rustc_hash::FxHashSet;

pub(crate) const SIDES: [Side; 2] = [Side::Spec, Side::Impl];

pub(crate) fn leaf(designs: &[Arc<Design>; 2], side: Side, position: usize) -> Node {
    Node::new(1 + position + if side == Side::Impl { designs[0].netlist.flops.len() } else { 0 })
}

pub(crate) fn locate(designs: &[Arc<Design>; 2], leaf: Node) -> Option<(Side, usize)> {
    let (index, [spec, implementation]) =
        (leaf.index().checked_sub(1)?, designs.each_ref().map(|design| design.netlist.flops.len()));
    match index.checked_sub(spec) {
        None => Some((Side::Spec, index)),
        Some(position) => (position < implementation).then_some((Side::Impl, position)),
    }
}

/// The leaves in the cone of one signal, in order.
pub(crate) fn leaves_of(graph: &Graph, root: Lit) -> Vec<Node> {
    let (mut seen, mut stack) = (FxHashSet::default(), vec![root.node()]);
    while let Some(node) = stack.pop() {
        stack.extend(graph.fanins(node).filter(|_| !seen.contains(&node)).into_iter().flatten().map(Lit::node));
        seen.insert(node);
    }
    let mut leaves = Vec::from_iter(seen.into_iter().filter(|&node| graph.is_leaf(node)));
    leaves.sort_unstable();
    leaves
}

pub(crate) fn mix(a: u64, b: u64) -> u64 {
    let word = (a.rotate_left(23) ^ b).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (word ^ word >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9)
}

pub(crate) struct Flops<'a> {
    pub problem: &'a Problem,
    pub designs: [Arc<Design>; 2],
    /// The flops that an output can depend on, without X flags. Those of the impl come first, since a flop of the impl
    /// leads its class: its next state has no X to allow for.
    pub observed: Vec<Node>,
    pub inits: NodeMap<Option<bool>>,
    /// The X flags, each with the value that it keeps.
    flags: Vec<(Node, bool)>,
}

/// One simulated cycle of both designs.
pub(crate) struct Step {
    pub values: [NodeMap<u64>; 2],
    pub next: NodeMap<u64>,
    /// For each flop, the runs in which it is given an X.
    pub unknown: NodeMap<u64>,
    /// For each output, the runs in which it differs.
    pub differences: Vec<u64>,
}

impl<'a> Flops<'a> {
    pub fn new(problem: &'a Problem) -> Flops<'a> {
        let designs = [0, 1].map(|side| problem.designs[side].clone());
        let of = |side: Side, positions: Vec<usize>| positions.into_iter().map(move |position| (side, position));
        let observed = of(Side::Impl, problem.observed_flops(Side::Impl))
            .chain(of(Side::Spec, problem.observed_flops(Side::Spec)));
        let observed = observed.filter(|&(side, position)| !designs[side as usize].is_flag(position));
        let spec_flops = 0..designs[0].netlist.flops.len();
        let flags = spec_flops
            .filter(|&flop| designs[0].is_flag(flop))
            .map(|flop| (leaf(&designs, Side::Spec, flop), designs[0].is_always_set(flop)));
        // `combinational` frees every flop, but simulation pairs more of them if it starts from their declared values.
        let values = SIDES.map(|side| match problem.options.notion {
            Notion::Combinational => {
                designs[side as usize].netlist.aig.latches().iter().map(|latch| latch.init).collect()
            }
            _ => problem.inits(side),
        });
        let mut inits = NodeMap::new(1 + values[0].len() + values[1].len(), Some(false));
        inits.as_mut_slice()[1..].copy_from_slice(&values.concat());
        Flops {
            observed: observed.map(|(side, position)| leaf(&designs, side, position)).collect(),
            flags: flags.collect(),
            problem,
            designs,
            inits,
        }
    }

    /// The number of nodes in a state: the constant, and a leaf for each flop.
    pub fn size(&self) -> usize {
        self.inits.as_slice().len()
    }

    /// The number of nodes of both designs, which is the cost of simulating one cycle.
    pub fn nodes(&self) -> usize {
        self.designs.iter().map(|design| design.netlist.aig.size()).sum()
    }

    pub fn leaf(&self, side: Side, position: usize) -> Node {
        leaf(&self.designs, side, position)
    }

    pub fn locate(&self, flop: Node) -> (Side, usize) {
        locate(&self.designs, flop).expect("it is a flop")
    }

    pub fn side(&self, flop: Node) -> Side {
        self.locate(flop).0
    }

    pub fn latch(&self, flop: Node) -> Latch {
        let (side, position) = self.locate(flop);
        self.designs[side as usize].netlist.aig.latches()[position]
    }

    /// The part of a state that belongs to one design.
    pub fn part<'s, T: Clone>(&self, side: Side, state: &'s NodeMap<T>) -> &'s [T] {
        &state.as_slice()[self.leaf(side, 0).index()..][..self.designs[side as usize].netlist.flops.len()]
    }

    /// A graph with a leaf for each flop.
    pub fn graph(&self) -> Graph {
        let mut graph = Graph::default();
        (1..self.size()).for_each(|_| _ = graph.leaf());
        graph
    }

    /// Resets the X flags of a state. `zero` is the value false.
    pub fn clear_flags<T: Copy + std::ops::Not<Output = T>>(&self, state: &mut NodeMap<T>, zero: T) {
        self.flags.iter().for_each(|&(flag, is_set)| state[flag] = if is_set { !zero } else { zero });
    }

    /// A random state, whose bias depends on the round, since unbiased bits seldom switch a wide AND or OR.
    pub fn random_state(&self, rng: &mut Rng, round: usize) -> NodeMap<u64> {
        let mut state = NodeMap::new(self.size(), 0);
        state.as_mut_slice()[1..].fill_with(|| match (round % 4, rng.u64(..)) {
            (1, word) => word & rng.u64(..) & word.rotate_left(17),
            (3, word) => word | rng.u64(..) | word.rotate_left(17),
            (_, word) => word,
        });
        self.clear_flags(&mut state, 0);
        state
    }

    pub fn random_inputs(&self, rng: &mut Rng) -> Vec<u64> {
        self.problem.inputs.iter().map(|input| input.pinned.map_or_else(|| rng.u64(..), splat)).collect()
    }

    pub fn evaluate(&self, side: Side, state: &NodeMap<u64>, inputs: &[u64]) -> NodeMap<u64> {
        self.designs[side as usize].evaluate(self.part(side, state), inputs)
    }

    pub fn step(&self, state: &NodeMap<u64>, inputs: &[u64]) -> Step {
        let values = SIDES.map(|side| self.evaluate(side, state, inputs));
        let (mut next, mut unknown) = (NodeMap::new(self.size(), 0), NodeMap::new(self.size(), 0));
        for (side, design) in SIDES.into_iter().zip(&self.designs) {
            let values = &values[side as usize];
            for (position, latch) in design.netlist.aig.latches().iter().enumerate() {
                let flop = self.leaf(side, position);
                (next[flop], unknown[flop]) = (values.value(latch.next), values.value(design.is_unknown(latch.next)));
            }
        }
        self.clear_flags(&mut next, 0);
        let differences = self.problem.outputs.iter().map(|output| {
            let [spec, implementation] = [0, 1].map(|side| values[side].value(output.signals[side]));
            (spec ^ implementation) & !values[0].value(output.unknown)
        });
        Step { differences: differences.collect(), values, next, unknown }
    }
}
