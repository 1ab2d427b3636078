//! The circuit that is left where some signals have given values, and the choice of a signal to split on.

use fastrand::Rng;
use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use rustc_hash::FxHashMap;

use crate::tuning::cases::SELECTING_LEVELS;

pub(crate) struct Cofactor {
    /// It has the inputs of the whole.
    pub circuit: Aig,
    /// For each goal, a signal that is true where the goal and all signals of the cube are.
    pub goals: Vec<Lit>,
}

/// The signals that are true wherever this one is, as far as AND gates say so, and that signal.
pub(crate) fn implied_by(circuit: &Aig, signal: Lit) -> Vec<Lit> {
    let (mut cube, mut next) = (vec![signal], 0);
    while let Some(&lit) = cube.get(next) {
        for fanin in circuit.graph.fanins(lit.node()).filter(|_| !lit.is_inverted()).into_iter().flatten() {
            cube.extend((!cube.contains(&fanin)).then_some(fanin));
        }
        next += 1;
    }
    cube
}

impl Cofactor {
    /// The readers of the cube's signals get constants, so logic that differs only outside the cube hashes to the same
    /// gates. The gates behind those signals stay, as a condition on each goal.
    pub fn new(whole: &Aig, goals: &[Lit], cube: &[Lit]) -> Cofactor {
        let (mut circuit, mut images) = (Aig::new(whole.inputs().len(), []), NodeMap::unmapped(whole.size()));
        circuit.graph.reserve(whole.gate_fanins().len());
        let mut conditions = Vec::new();
        for lit in cube {
            let value = Lit::constant(!lit.is_inverted());
            conditions.extend((std::mem::replace(&mut images[lit.node()], value) == !value).then_some(Lit::FALSE));
        }
        for node in whole.graph.nodes().skip(1) {
            let gate = whole.graph.fanins(node).map(|[a, b]| circuit.graph.and(images.image(a), images.image(b)));
            match images[node] {
                Lit::NONE => images[node] = gate.unwrap_or(node.lit()),
                value => conditions.extend(gate.map(|gate| gate ^ (value == Lit::FALSE))),
            }
        }
        let is_inside = circuit.graph.all(conditions);
        let goals = goals.iter().map(|&goal| circuit.graph.and(images.image(goal), is_inside)).collect();
        Cofactor { circuit, goals }
    }

    /// The number of gates that the goals depend on. Mapped logic often needs more than constants to fall away, so a
    /// gate is taken to go if it looks like a much shallower signal.
    fn size(&self) -> usize {
        let (graph, mut rng) = (&self.circuit.graph, Rng::with_seed(0));
        let (mut values, mut levels) = (NodeMap::new(graph.size(), 0u64), NodeMap::new(graph.size(), 0u32));
        let (mut firsts, mut stand_ins) = (FxHashMap::default(), NodeMap::new(graph.size(), None));
        for node in graph.nodes().skip(1) {
            (values[node], levels[node]) = match graph.fanins(node) {
                Some([a, b]) => (values.value(a) & values.value(b), 1 + levels[a.node()].max(levels[b.node()])),
                None => (rng.u64(..), 0),
            };
            if (16..=48).contains(&values[node].count_ones()) {
                let first = *firsts.entry(values[node].min(!values[node])).or_insert(node);
                stand_ins[node] = (4 * levels[first] < levels[node]).then_some(first);
            }
        }
        let (mut is_needed, mut size) = (NodeMap::new(graph.size(), false), 0);
        self.goals.iter().for_each(|goal| is_needed[goal.node()] = true);
        for (gate, fanins) in graph.gates().rev() {
            if is_needed[gate] {
                stand_ins[gate]
                    .map_or(fanins.map(Lit::node), |first| [first; 2])
                    .into_iter()
                    .for_each(|read| is_needed[read] = true);
                size += 1;
            }
        }
        size
    }
}

/// The signal whose two cofactors are smallest together, and their size as a percentage of the whole. It tries this
/// many of the signals that have the most readers, and as many of those that have the most just behind the goals, where
/// results are selected.
pub(crate) fn best_split(
    circuit: &Aig,
    goals: &[Lit],
    tried: usize,
    may_split: impl Fn(Node) -> bool,
) -> Option<(Node, usize)> {
    let (mut depths, mut readers) = (NodeMap::new(circuit.size(), u32::MAX), NodeMap::new(circuit.size(), [0u32; 2]));
    goals.iter().for_each(|goal| depths[goal.node()] = 0);
    for (gate, fanins) in circuit.graph.gates().rev() {
        let is_needed = depths[gate] != u32::MAX;
        for fanin in fanins.map(Lit::node).into_iter().filter(|_| is_needed) {
            depths[fanin] = depths[fanin].min(depths[gate] + 1);
            // What only the goals read is a condition on them, such as that of an earlier split.
            let counts = [u32::MAX, SELECTING_LEVELS].map(|levels| u32::from((1..levels).contains(&depths[gate])));
            readers[fanin] = [readers[fanin][0] + counts[0], readers[fanin][1] + counts[1]];
        }
    }
    let (mut signals, mut chosen) =
        (Vec::from_iter(circuit.graph.nodes().filter(|&node| readers[node][0] > 1 && may_split(node))), Vec::new());
    for kind in 0..2 {
        signals.sort_by_key(|&node| std::cmp::Reverse(readers[node][kind]));
        chosen.extend(signals.drain(..tried.min(signals.len())));
    }
    let size = |lit: Lit| Cofactor::new(circuit, goals, &implied_by(circuit, lit)).size();
    let (signal, halves) =
        chosen.into_iter().map(|node| (node, size(node.lit()) + size(!node.lit()))).min_by_key(|&(_, size)| size)?;
    Some((signal, 100 * halves / Cofactor::new(circuit, goals, &[]).size().max(1)))
}
