//! Property partitioning: groups objectives by the overlap of their cones of influence.
//!
//! Cones that share no latch or gate can go to different parts, unless one connected component is most of the logic.
//! Otherwise each objective gets a signature: for a few random orders of the latches, the first latch in its cone
//! (min-wise hashing, after Broder). Two cones agree in each order with a probability equal to their overlap, so
//! sorting by signature brings similar cones together. Any grouping is sound, since each objective is decided by
//! itself.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use fastrand::Rng;
use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_task::{Hint, Objective, Part};

use crate::circuit::fanouts::{Fanouts, edges};
use crate::tuning::partition as tuning;
use crate::{Context, Search, Stopped};

pub(crate) struct Partition {
    parts: usize,
    rng: Rng,
}

impl Partition {
    pub fn new(parts: u32, seed: u64) -> Partition {
        Partition { parts: parts.max(1) as usize, rng: Rng::with_seed(seed) }
    }

    /// Packs the connected components of the objectives' cones into parts of similar size. Returns `None` if one
    /// component has more than `MAX_COMPONENT_PERCENT` of their nodes.
    fn by_component(&self, aig: &Aig, objectives: &[Objective], constraint: Lit) -> Option<Vec<Vec<Objective>>> {
        // Every part includes the constraint's cone anyway, so sharing that logic does not connect two objectives.
        let (common, used) = (aig.cone([constraint]), aig.cone(objectives.iter().map(|objective| objective.bad)));
        let counts =
            |node: Node| used[node] && !common[node] && node != Node::CONSTANT && aig.input_position(node).is_none();
        let mut leaders = NodeMap::new(aig.size(), Node::CONSTANT);
        aig.graph.nodes().for_each(|node| leaders[node] = node);
        for (from, to) in edges(aig).filter(|&(from, to)| counts(from) && counts(to)) {
            let (from, to) = (leader(&mut leaders, from), leader(&mut leaders, to));
            leaders[from.max(to)] = from.min(to);
        }
        let mut sizes = NodeMap::new(aig.size(), 0usize);
        aig.graph.nodes().filter(|&node| counts(node)).for_each(|node| sizes[leader(&mut leaders, node)] += 1);
        let mut components: BTreeMap<(Reverse<usize>, Node), Vec<Objective>> = BTreeMap::new();
        for &objective in objectives {
            let leader = leader(&mut leaders, objective.bad.node());
            components.entry((Reverse(sizes[leader] + 1), leader)).or_default().push(objective);
        }
        let total: usize = components.keys().map(|(size, _)| size.0).sum();
        if components.keys().any(|(size, _)| 100 * size.0 > tuning::MAX_COMPONENT_PERCENT * total) {
            return None;
        }
        let mut parts = vec![Vec::new(); self.parts.min(components.len())];
        let mut lightest: BinaryHeap<_> = (0..parts.len()).map(|part| Reverse((0, part))).collect();
        for ((size, _), members) in components {
            let Reverse((load, part)) = lightest.pop()?;
            parts[part].extend(members);
            lightest.push(Reverse((load + size.0, part)));
        }
        Some(parts)
    }

    fn by_signature(&mut self, aig: &Aig, objectives: &[Objective]) -> Vec<Vec<Objective>> {
        let readers = Fanouts::new(aig.size(), || edges(aig));
        let mut signed: Vec<([u32; tuning::SIGNATURE_ORDERS], Objective)> =
            objectives.iter().map(|&open| ([0; tuning::SIGNATURE_ORDERS], open)).collect();
        let mut latches: Vec<Node> = aig.latches().iter().map(|latch| latch.node).collect();
        for order in 0..tuning::SIGNATURE_ORDERS {
            self.rng.shuffle(&mut latches);
            let mut first = NodeMap::new(aig.size(), u32::MAX);
            let mut stack = Vec::new();
            for (&latch, rank) in latches.iter().zip(0..) {
                stack.push(latch);
                while let Some(node) = stack.pop() {
                    if first[node] == u32::MAX {
                        first[node] = rank;
                        stack.extend(readers.of(node));
                    }
                }
            }
            signed.iter_mut().for_each(|(signature, objective)| signature[order] = first[objective.bad.node()]);
        }
        signed.sort_by_key(|&(signature, _)| signature);

        // The sorted list is cut into nearly equal parts. Each cut may shift a little, to where the neighbouring
        // signatures have the least in common.
        let (count, parts) = (signed.len(), self.parts.min(signed.len()));
        let common = |at: usize| signed[at - 1].0.iter().zip(signed[at].0).take_while(|&(&a, b)| a == b).count();
        let slack = (count / parts.max(1)).saturating_sub(1) / 2;
        let mut cuts = vec![0];
        for even in (1..parts).map(|part| part * count / parts) {
            cuts.extend((even - slack..=even + slack).min_by_key(|&at| (common(at), at.abs_diff(even))));
        }
        cuts.push(count);
        cuts.windows(2).map(|cut| signed[cut[0]..cut[1]].iter().map(|&(_, objective)| objective).collect()).collect()
    }
}

/// Finds the root of a node's set in a union-find structure, with path halving.
fn leader(leaders: &mut NodeMap<Node>, mut node: Node) -> Node {
    while leaders[node] != node {
        leaders[node] = leaders[leaders[node]];
        node = leaders[node];
    }
    node
}

impl Search for Partition {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let (aig, constraint) = (context.model.aig(), context.model.constraint());
        let groups = self.by_component(aig, &context.objectives, constraint);
        let groups = groups.unwrap_or_else(|| self.by_signature(aig, &context.objectives));
        let part = |mut members: Vec<Objective>| {
            members.sort_by_key(|objective| objective.id);
            let cone = aig.cone(members.iter().map(|objective| objective.bad).chain([constraint]));
            let size = cone.as_slice().iter().filter(|&&inside| inside).count();
            Part { objectives: members.iter().map(|objective| objective.id).collect(), size }
        };
        context.hint(Hint::Parts(groups.into_iter().filter(|members| !members.is_empty()).map(part).collect()));
        Ok(())
    }
}
