//! Orders the checks by how likely they are to fail: first the candidates that have never been proved, and then those
//! nearest to a node that has changed class since their proof.

use lockstep_netlist::{Aig, Node, NodeMap};

use super::classes::Classes;
use super::speculation::Check;
use crate::tuning::strengthen as tuning;

const UNPROVED: u8 = 0;
const FAR: u8 = u8::MAX;

/// For each node, the distance in gates to the nearest node that has changed class since this node was last proved. It
/// is `UNPROVED` for a node that has no proof, and `FAR` if no change is near.
pub(super) struct Suspicion(NodeMap<u8>);

impl Suspicion {
    pub fn new(nodes: usize) -> Suspicion {
        Suspicion(NodeMap::new(nodes, UNPROVED))
    }

    pub fn note_proof(&mut self, node: Node) {
        self.0[node] = FAR;
    }

    /// Divides the checks into passes, the likeliest to fail first. Within each they keep their order.
    pub fn arrange(&mut self, checks: &[Check], aig: &Aig, classes: &mut Classes) -> Vec<Vec<Check>> {
        self.spread(aig, classes);
        let mut order: Vec<usize> = (0..checks.len()).collect();
        order.sort_by_key(|&position| self.0[checks[position].member]);
        let unproved = order.partition_point(|&position| self.0[checks[position].member] == UNPROVED);
        let (mut rest, mut passes) = (order.as_mut_slice(), Vec::new());
        let rechecks = (0..14).map(|pass| tuning::FIRST_RECHECK_PASS << (2 * pass));
        for size in [unproved].into_iter().chain(rechecks).chain([usize::MAX]) {
            let pass = rest.split_off_mut(..size.min(rest.len())).expect("it has so many");
            pass.sort_unstable();
            passes.extend((!pass.is_empty()).then(|| pass.iter().map(|&position| checks[position]).collect()));
        }
        passes
    }

    /// Updates the distances, by spreading forward from the nodes that have changed class, through this cycle and the
    /// next.
    fn spread(&mut self, aig: &Aig, classes: &mut Classes) {
        let moved = std::mem::take(&mut classes.moved);
        if moved.is_empty() || classes.equalities().all(|(node, _)| self.0[node] == UNPROVED) {
            return;
        }
        let mut near = NodeMap::new(aig.size(), FAR);
        moved.into_iter().for_each(|node| near[node] = UNPROVED);
        for _ in 0..2 {
            for latch in aig.latches() {
                near[latch.node] = near[latch.node].min(near[latch.next.node()].saturating_add(1));
            }
            for (gate, [a, b]) in aig.graph.gates() {
                near[gate] = near[gate].min(near[a.node()].min(near[b.node()]).saturating_add(1));
            }
        }
        for (node, first) in classes.equalities() {
            self.0[node] = self.0[node].min(near[node]).min(near[first.node()].saturating_add(1));
        }
    }
}
