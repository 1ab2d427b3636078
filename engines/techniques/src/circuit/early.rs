//! Adds forward-retimed copies of gates, which compute a gate's value one cycle early.
//!
//! When retiming moves a latch forward over a gate, the latch is fed by that gate's value *one cycle early*, a signal
//! that the other design lacks. Adding such gates gives signal correspondence a match for that signal. Nothing reads
//! the new gates, so behaviour is unchanged.

use lockstep_netlist::{Aig, Lit, NodeMap};

use crate::tuning::circuit as tuning;

/// For each gate that depends on latches alone, adds a copy that reads their next states, until the circuit has
/// `most_nodes` nodes. Returns the next-cycle value of those gates, of the latches and of the constant.
fn add_next_values(aig: &mut Aig, most_nodes: usize) -> NodeMap<Lit> {
    let mut next = NodeMap::unmapped(aig.size());
    aig.latches().iter().for_each(|latch| next[latch.node] = latch.next);
    for node in aig.graph.nodes() {
        let fanins = aig.graph.fanins(node).and_then(|[a, b]| next.try_image(a).zip(next.try_image(b)));
        if let Some((a, b)) = fanins.filter(|_| aig.size() < most_nodes) {
            next[node] = aig.graph.and(a, b);
        }
    }
    next.grow(aig.size(), Lit::NONE);
    next
}

pub(crate) fn with_next_values(aig: &Aig) -> (Aig, NodeMap<Lit>) {
    let mut extended = aig.clone();
    let next = add_next_values(&mut extended, usize::MAX);
    (extended, next)
}

/// Returns the circuit with added gates that compute its gates' values up to `cycles` cycles early, where the latches
/// alone decide them, and within `MAX_RETIMED_GATES_GROWTH`. Returns `None` if that adds no gate.
pub(crate) fn with_retimed_gates(aig: &Aig, cycles: u32) -> Option<Aig> {
    let mut extended = (cycles > 0).then(|| aig.clone())?;
    (0..cycles).for_each(|_| drop(add_next_values(&mut extended, tuning::MAX_RETIMED_GATES_GROWTH * aig.size())));
    (extended.size() > aig.size()).then_some(extended)
}
