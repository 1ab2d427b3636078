//! Finds islands: small sets of latches that depend on each other through few gates.

use lockstep_netlist::{Aig, Latch, Node, NodeMap};

use crate::circuit::fanouts::Fanouts;
use crate::tuning::islands as tuning;

/// Returns the islands that have from two to `most` latches. Every latch in them has a start value.
pub(super) fn islands(aig: &Aig, most: usize) -> Vec<Vec<Latch>> {
    let mut all: Vec<Vec<Node>> =
        tuning::SEARCH_RADII.iter().flat_map(|&radius| components(aig, &near(aig, radius))).collect();
    all.retain(|island| (2..=most).contains(&island.len()));
    all.iter_mut().for_each(|island| island.sort_unstable());
    all.sort_unstable();
    all.dedup();
    all.iter().map(|island| island.iter().filter_map(|&node| aig.latch(node)).copied().collect()).collect()
}

/// Pairs each latch that has a start value with the latches that it reads, searching back through `radius` nodes.
fn near(aig: &Aig, radius: usize) -> Vec<(Node, Node)> {
    let (mut edges, mut seen_by) = (Vec::new(), NodeMap::new(aig.size(), Node::CONSTANT));
    for latch in aig.latches().iter().filter(|latch| latch.init.is_some()) {
        let mut queue = vec![latch.next.node()];
        for slot in 0..radius {
            let Some(&node) = queue.get(slot) else { break };
            let fanins = aig.graph.fanins(node).into_iter().flatten().map(|fanin| fanin.node());
            queue.extend(fanins.filter(|&fanin| std::mem::replace(&mut seen_by[fanin], latch.node) != latch.node));
        }
        edges.extend(queue.into_iter().filter(|&node| aig.latch(node).is_some()).map(|node| (latch.node, node)));
    }
    edges
}

/// Finds the strongly connected components of the latches, by Kosaraju's two searches.
fn components(aig: &Aig, edges: &[(Node, Node)]) -> Vec<Vec<Node>> {
    let forward = Fanouts::new(aig.size(), || edges.iter().copied());
    let backward = Fanouts::new(aig.size(), || edges.iter().map(|&(from, to)| (to, from)));
    let mut seen = NodeMap::new(aig.size(), false);
    let order: Vec<Node> = aig.latches().iter().flat_map(|latch| finished(latch.node, &forward, &mut seen)).collect();
    seen.as_mut_slice().fill(false);
    order.into_iter().rev().map(|node| finished(node, &backward, &mut seen)).collect()
}

/// The unseen nodes that a depth-first search reaches, in the order in which it leaves them.
fn finished(root: Node, edges: &Fanouts<Node>, seen: &mut NodeMap<bool>) -> Vec<Node> {
    let mut stack = Vec::from_iter((!std::mem::replace(&mut seen[root], true)).then(|| (root, edges.of(root).iter())));
    let mut order = Vec::new();
    while let Some((node, rest)) = stack.last_mut() {
        match rest.find(|&&next| !std::mem::replace(&mut seen[next], true)) {
            Some(&next) => stack.push((next, edges.of(next).iter())),
            None => {
                order.push(*node);
                stack.pop();
            }
        }
    }
    order
}
