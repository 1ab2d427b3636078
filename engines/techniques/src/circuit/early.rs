//! Gates one cycle early.
//!
//! A latch that was moved forward over a gate is fed by that gate *one cycle early*, a signal that the other design
//! lacks. Adding such gates gives those latches something to equal. Nothing reads them, so behaviour is unchanged.

use lockstep_netlist::{Aig, Lit, NodeMap};

/// How many times its own size a circuit may grow to.
const MAX_GROWTH: usize = 3;

/// Adds each gate that depends on latches alone, applied to their next states, while there is room. Returns the next
/// value of those gates, of the latches and of the constant.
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

/// Does so `cycles` times over. `None` if there is nothing to add.
pub(crate) fn with_retimed_gates(aig: &Aig, cycles: u32) -> Option<Aig> {
    let mut extended = (cycles > 0).then(|| aig.clone())?;
    (0..cycles).for_each(|_| drop(add_next_values(&mut extended, MAX_GROWTH * aig.size())));
    (extended.size() > aig.size()).then_some(extended)
}
