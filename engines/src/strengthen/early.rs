//! Candidates for a design that has been retimed.
//!
//! A latch that was moved forward over a gate is fed by that gate *one cycle early*, a signal that the other design
//! lacks. Adding such gates gives those latches something to equal. Nothing reads them, so behaviour is unchanged.

use lockstep_netlist::{Aig, NodeMap};

/// How many times its own size a circuit may grow to.
const MAX_GROWTH: usize = 3;

/// Adds, `cycles` times over, each gate that depends on latches alone, applied to their next states.
/// `None` if there is nothing to add.
pub(super) fn with_retimed_gates(aig: &Aig, cycles: u32) -> Option<Aig> {
    let mut extended = (cycles > 0).then(|| aig.clone())?;
    for _ in 0..cycles {
        let mut early = NodeMap::unmapped(extended.size());
        extended.latches().iter().for_each(|latch| early[latch.node] = latch.next);
        for node in extended.graph.nodes() {
            let fanins = extended.graph.fanins(node).and_then(|[a, b]| early.try_image(a).zip(early.try_image(b)));
            if let Some((a, b)) = fanins.filter(|_| extended.size() < MAX_GROWTH * aig.size()) {
                early[node] = extended.graph.and(a, b);
            }
        }
    }
    (extended.size() > aig.size()).then_some(extended)
}
