//! Equalities between latches that can be seen without a solver. Each set is 1-inductive.

use lockstep_netlist::{Aig, Lit, Logic, Node};
use rustc_hash::FxHashMap;

use crate::circuit::fanouts::{Fanouts, edges};

/// The largest set of latches that keep their start values under 3-valued simulation, with all else at X.
pub(super) fn stuck_latches(aig: &Aig) -> Vec<(Node, Lit)> {
    let inits: Vec<Option<bool>> = aig.latches().iter().map(|latch| latch.init).collect();
    let mut values = aig.evaluate(&inits, &vec![None; aig.inputs().len()]);
    let readers = Fanouts::new(aig.size(), || edges(aig));
    // Values only ever turn to X, so each node changes at most once.
    let mut suspects: Vec<Node> = aig.latches().iter().map(|latch| latch.node).collect();
    while let Some(node) = suspects.pop() {
        let now = match aig.graph.fanins(node) {
            Some([a, b]) => values.value(a).conjoin(values.value(b)),
            None => aig.latch(node).and_then(|latch| values.value(latch.next)),
        };
        if values[node].is_some() && values[node] != now {
            values[node] = None;
            suspects.extend(readers.of(node));
        }
    }
    aig.latches().iter().filter_map(|latch| Some((latch.node, Lit::constant(values[latch.node]?)))).collect()
}

/// Latches with the same start value and next state as an earlier one, up to inversion.
pub(super) fn twin_latches(aig: &Aig) -> Vec<(Node, Lit)> {
    let mut first_with: FxHashMap<Lit, Lit> = FxHashMap::default();
    let twins = aig.latches().iter().filter_map(|latch| {
        let init = latch.init?;
        let first = *first_with.entry(latch.next ^ init).or_insert(latch.node.lit() ^ init);
        (first.node() != latch.node).then_some((latch.node, first ^ init))
    });
    twins.collect()
}
