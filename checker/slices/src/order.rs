//! The order of the claims within a cycle.
//!
//! With no constraints, cuts are proved in the order of their nodes. A constraint comes after the cuts in its
//! combinational fanin cone, and after the other constraints on signals in that cone, since its proof assumes those.

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_task::Label;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Constraint;

/// Returns a rank for each node and each constraint; many may share one. Within a cycle, a proof may assume only
/// constraints of a lower rank. If constraints depend on each other in a loop, fails with their positions.
pub(crate) fn ranks(
    aig: &Aig,
    members: &[(Node, Lit, Label)],
    constraints: &[Constraint],
) -> Result<(NodeMap<u32>, Vec<u32>), Vec<usize>> {
    let (mut equals, mut leaders) = (FxHashMap::<Node, Vec<Node>>::default(), FxHashMap::default());
    for &(member, leader, _) in members.iter().filter(|_| !constraints.is_empty()) {
        leaders.insert(member, leader.node());
        equals.entry(member).or_default().push(leader.node());
        equals.entry(leader.node()).or_default().push(member);
    }
    let upstream = |constraint: &Constraint, is_new: &mut dyn FnMut(Node) -> bool| {
        let mut stack = vec![constraint.holds.node()];
        while let Some(node) = stack.pop() {
            if is_new(node) {
                stack.extend(aig.graph.fanins(node).into_iter().flatten().map(Lit::node));
                stack.extend(equals.get(&node).into_iter().flatten());
            }
        }
    };
    // Inputs are left out: no slice ends at an input, so constraints that share one do not depend on each other.
    let borders = |constraint: &Constraint| -> FxHashSet<Node> {
        let nodes = constraint.signals.iter().map(|lit| leaders.get(&lit.node()).copied().unwrap_or(lit.node()));
        nodes.filter(|node| node.index() > aig.inputs().len()).collect()
    };
    let mut constraints_at = FxHashMap::<Node, Vec<usize>>::default();
    for (position, constraint) in constraints.iter().enumerate() {
        borders(constraint).into_iter().for_each(|node| constraints_at.entry(node).or_default().push(position));
    }
    let needs = constraints.iter().map(|constraint| {
        let (bordered, mut seen) = (borders(constraint), FxHashSet::default());
        upstream(constraint, &mut |node| seen.insert(node));
        let mut needs: Vec<usize> =
            seen.difference(&bordered).filter_map(|node| constraints_at.get(node)).flatten().copied().collect();
        needs.sort_unstable();
        needs.dedup();
        needs
    });

    let last = constraints.len() as u32;
    let (mut nodes, mut ranks) = (NodeMap::new(aig.size(), last), vec![last; constraints.len()]);
    for (position, rank) in sorted(needs.collect())?.into_iter().zip(0..) {
        ranks[position] = rank;
        upstream(&constraints[position], &mut |node| {
            let is_new = nodes[node] == last;
            nodes[node] = nodes[node].min(rank);
            is_new
        });
    }
    Ok((nodes, ranks))
}

/// Sorts the constraints topologically, each after those that it needs. Fails with a cycle of them if there is one.
fn sorted(mut needs: Vec<Vec<usize>>) -> Result<Vec<usize>, Vec<usize>> {
    let (mut order, mut is_placed) = (Vec::new(), vec![false; needs.len()]);
    for first in 0..needs.len() {
        let mut path = vec![first];
        while let Some(&current) = path.last().filter(|&&current| !is_placed[current]) {
            match needs[current].pop() {
                Some(next) if is_placed[next] => {}
                Some(next) if let Some(at) = path.iter().position(|&other| other == next) => {
                    return Err(path.split_off(at));
                }
                Some(next) => path.push(next),
                None => {
                    is_placed[current] = true;
                    order.extend(path.pop());
                }
            }
        }
    }
    Ok(order)
}
