//! Enumeration: proves signals equal by simulating every value of the signals that they depend on. The inputs that the
//! fewest gates depend on come last, where the enumerator changes them most often.
//!
//! Why it is sound: the inputs are a cut of the pairs' cones, so every value of the circuit's leaves gives them one of
//! the values that are simulated. The converse need not hold, so a difference at a cut is only a hint.

use lockstep_netlist::{Aig, Graph, Lit, Node};
use lockstep_task::{Reason, Theorem};
use rustc_hash::FxHashSet;

use super::Findings;
use super::enumerator::{Enumerator, supports};
use crate::circuit::extract::{Extract, Window};
use crate::circuit::flow;

/// Pairs of signals, with a cut of their cones that is ready to be enumerated.
pub(crate) struct Enumeration {
    pub pairs: Vec<[Lit; 2]>,
    pub extract: Extract,
    /// The circuit of `extract` with more gates, and its signal that says that some pair differs.
    pub miter: (Aig, Lit),
    pub enumerator: Enumerator,
}

impl Enumeration {
    /// Returns `None` if the cut, which must be sorted, is too large for any enumeration.
    pub fn new(graph: &Graph, pairs: Vec<[Lit; 2]>, cut: &[Node]) -> Option<Enumeration> {
        let window =
            || Window::new(graph, pairs.as_flattened().iter().copied(), |node| cut.binary_search(&node).is_ok());
        let plain =
            Some(window()).filter(|window| window.border.len() <= Theorem::MAX_ENUMERATED_INPUTS)?.extract(graph);
        let mut gates = supports(&plain.circuit).as_slice()[1 + plain.border.len()..].to_vec();
        let (mut unplaced, mut border) = (Vec::from_iter(0..plain.border.len()), Vec::new());
        while let Some(least) =
            (0..unplaced.len()).min_by_key(|&at| gates.iter().filter(|&&gate| gate >> unplaced[at] & 1 == 1).count())
        {
            let input = unplaced.remove(least);
            gates.retain(|gate| gate >> input & 1 == 0);
            border.insert(0, plain.border[input]);
        }
        let extract = Window { border, ..window() }.extract(graph);
        let (mut miter, mut copies) =
            (extract.circuit.clone(), Vec::from_iter(pairs.iter().map(|pair| pair.map(|lit| extract.image(lit)))));
        let supports = supports(&miter);
        copies.sort_by_key(|[a, b]| supports[a.node()] | supports[b.node()]);
        let differences = Vec::from_iter(copies.into_iter().map(|[a, b]| miter.graph.xor(a, b)));
        let differs = miter.graph.any(differences);
        Some(Enumeration { pairs, extract, enumerator: Enumerator::new(&miter, differs)?, miter: (miter, differs) })
    }

    /// Notes the result of the search: the values of the cut at which a pair differs, if there are any. If those are
    /// not values of the leaves, they say nothing, and the pair that the cut was made for is returned.
    pub fn conclude(self, graph: &Graph, found: Option<Vec<bool>>, findings: &mut Findings) -> Option<[Lit; 2]> {
        match found.map(|values| self.extract.pattern(&values)) {
            None => {
                findings.equalities.extend(&self.pairs);
                findings.proofs.push(self.extract.into_instance(&self.pairs, Reason::Enumeration));
            }
            Some(pattern) if pattern.iter().all(|lit| graph.is_leaf(lit.node())) => findings.patterns.push(pattern),
            Some(_) => return self.pairs.last().copied(),
        }
        None
    }
}

/// The smallest cut that leaves all the logic that only one signal of the pair has above it. What both share is mostly
/// what sweeping has merged, and its inputs need not be enumerated.
pub(crate) fn smallest_cut(graph: &Graph, pair: [Lit; 2]) -> Vec<Node> {
    let [left, right] = pair.map(|side| Window::new(graph, [side], |_| false));
    let (in_left, mut network) = (FxHashSet::from_iter(left.gates.iter().copied()), flow::Network::new(graph.size()));
    let shared = FxHashSet::from_iter(right.gates.iter().copied().filter(|gate| in_left.contains(gate)));
    let is_side = |node: Node| pair.map(Lit::node).contains(&node);
    let sinks = Window::new(graph, pair, |node| shared.contains(&node) && !is_side(node)).border;
    let below = Window::new(graph, sinks.iter().map(|node| node.lit()), |_| false);
    below.border.iter().for_each(|&leaf| network.add_node(leaf, &[]));
    for &gate in &below.gates {
        network.add_node(gate, &graph.fanins(gate).expect("a gate has fanins").map(Lit::node));
    }
    sinks.into_iter().for_each(|sink| network.add_sink(sink));
    network.smallest_cut()
}
