//! Groups claims into slices. Any grouping is sound. A good one repeats little logic, and never parts the claims
//! that share a latch, since each part would have to find that latch's invariants again.

use std::collections::BTreeMap;

use lockstep_netlist::{Node, NodeMap};

use crate::borders::Borders;
use crate::claims::{ClaimId, Kind};
use crate::tuning::{MAX_SLICE_DOUBLINGS, SLICE_DOUBLINGS_PER_BORDER, SLICE_NODES};

/// Groups the open claims into slices, the largest first. Each constraint gets a slice of its own, which is sorted as
/// if it were empty. The claims of one slice all have the same `reach` and the same number of timeouts.
pub(crate) fn partition(borders: &Borders, open: impl Iterator<Item = ClaimId>) -> Vec<Vec<ClaimId>> {
    let mut peers = BTreeMap::<_, Vec<ClaimId>>::new();
    let mut slices = Vec::new();
    for id in open {
        let claim = &borders.claims[id];
        match claim.kind {
            // A constraint gets a slice to itself, since that slice takes in the logic behind the constraint's signals,
            // where the slices of other claims should end.
            Kind::Constraint(_) => slices.push((0, vec![id])),
            _ => peers.entry((claim.reach, claim.timeouts)).or_default().push(id),
        }
    }
    let is_stateful = stateful(borders);
    for ((reach, _), claims) in peers {
        // Slices that extend through many borders share much logic, so they are made larger.
        let nodes = SLICE_NODES << (SLICE_DOUBLINGS_PER_BORDER * reach).min(MAX_SLICE_DOUBLINGS);
        slices.extend(pack(borders, bundles(borders, &claims, &is_stateful), nodes));
    }
    slices.sort_by_key(|&(size, _)| std::cmp::Reverse(size));
    slices.into_iter().map(|(_, claims)| claims).collect()
}

/// For each node, whether it is a latch or depends on one within its slice. A chain of latches that shifts in a
/// constant is left out, since such a chain counts the first cycles and every slice has it.
fn stateful(borders: &Borders) -> NodeMap<bool> {
    let aig = borders.whole.model.aig();
    let mut is_stateful = NodeMap::new(aig.size(), false);
    for latch in aig.latches() {
        let before = latch.next.node();
        let counts =
            latch.next.is_constant() || before < latch.node && aig.latch(before).is_some() && !is_stateful[before];
        is_stateful[latch.node] = !counts;
    }
    for (node, fanins) in aig.graph.gates() {
        is_stateful[node] = fanins.iter().any(|&lit| borders.within(lit).is_some_and(|fanin| is_stateful[fanin]));
    }
    is_stateful
}

/// A union-find structure over the positions of claims.
struct UnionFind(Vec<usize>);

impl UnionFind {
    fn find(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b)] = a.min(b);
    }
}

/// Groups claims whose logic shares a latch that `is_stateful` marks into *bundles*, which are never split. Bundles
/// that share gates come next to each other.
fn bundles(borders: &Borders, claims: &[ClaimId], is_stateful: &NodeMap<bool>) -> Vec<Vec<ClaimId>> {
    let aig = borders.whole.model.aig();
    let [mut by_state, mut by_gates] = [(); 2].map(|()| UnionFind((0..claims.len()).collect()));
    let mut owners = NodeMap::<Option<u32>>::new(aig.size(), None);
    for (position, &id) in claims.iter().enumerate() {
        let mut stack = borders.roots(id);
        while let Some(node) = stack.pop() {
            let Some(other) = owners[node] else {
                owners[node] = Some(position as u32);
                stack.extend(borders.fanins(node).filter_map(|lit| borders.within(lit)));
                continue;
            };
            if is_stateful[node] {
                by_state.join(position, other as usize);
            }
            if is_stateful[node] || aig.graph.fanins(node).is_some() {
                by_gates.join(position, other as usize);
            }
        }
    }
    let mut bundles = BTreeMap::<_, Vec<ClaimId>>::new();
    for (position, &id) in claims.iter().enumerate() {
        bundles.entry((by_gates.find(position), by_state.find(position))).or_default().push(id);
    }
    bundles.into_values().collect()
}

/// Packs the bundles into slices of about `nodes` nodes, and returns each slice with its size. A full slice still takes
/// a bundle if it has most of that bundle's logic already.
fn pack(borders: &Borders, bundles: Vec<Vec<ClaimId>>, nodes: usize) -> Vec<(usize, Vec<ClaimId>)> {
    let mut slices: Vec<(usize, Vec<ClaimId>)> = Vec::new();
    // The last bundle that has each node, counted from 1, and the first bundle of the last slice.
    let (mut visits, mut first) = (NodeMap::new(borders.whole.model.aig().size(), 0), 1);
    for (bundle, number) in bundles.into_iter().zip(1..) {
        let mut stack: Vec<Node> = bundle.iter().flat_map(|&id| borders.roots(id)).collect();
        let (mut size, mut new) = (0, 0);
        while let Some(node) = stack.pop() {
            let last: u32 = std::mem::replace(&mut visits[node], number);
            if last != number {
                (size, new) = (size + 1, new + usize::from(last < first));
                stack.extend(borders.fanins(node).filter_map(|lit| borders.within(lit)));
            }
        }
        match slices.last_mut().filter(|(full, _)| *full < nodes || 2 * new < size) {
            Some((full, claims)) => {
                *full += new;
                claims.extend(bundle);
            }
            None => {
                first = number;
                slices.push((size, bundle));
            }
        }
    }
    slices
}
