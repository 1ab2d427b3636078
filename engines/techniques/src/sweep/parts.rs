//! Sweeps a large circuit in *parts*, each a copy of the cones of some neighbouring goals. A counterexample is then
//! simulated on its part alone. On the whole circuit, that would make the time grow with the square of its size.
//!
//! Why it is sound: a part has the functions of the nodes that it copies, so what is proved there holds for them. A
//! goal that is not proved in its part stays open, for the pass over the whole circuit.

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_sat::Stop;

use super::{Decision, Sweep};
use crate::tuning::sweep as tuning;

struct Part {
    /// The positions of its goals.
    goals: Vec<usize>,
    /// The nodes that they depend on, in order, without the constant.
    nodes: Vec<Node>,
}

impl Sweep {
    /// Tries each open goal once, in a part of about `size` nodes, for as long as the parts overlap little. A part
    /// that one large cone has swollen saves nothing, and is passed over.
    pub(super) fn sweep_parts(&mut self, aig: &Aig, size: usize, conflicts: u64, stop: Stop) {
        let (mut is_taken, mut images) = (NodeMap::new(aig.size(), false), NodeMap::unmapped(aig.size()));
        let (mut covered, mut taken) = (0, 0);
        while self.next_part < self.goals.len() && !stop() {
            let part = self.take_part(aig, size, &mut is_taken);
            taken += part.nodes.len();
            if taken > tuning::MAX_PART_OVERLAP * covered + aig.size() {
                self.next_part = self.goals.len();
            } else if part.nodes.len() <= 2 * size {
                covered += part.nodes.iter().filter(|&&node| images[node] == Lit::NONE).count();
                self.sweep_part(aig, &part, &mut images, conflicts, stop);
            }
        }
    }

    /// Takes the next open goals. `is_taken` is all false before and after, and only saves a map for each part.
    fn take_part(&mut self, aig: &Aig, size: usize, is_taken: &mut NodeMap<bool>) -> Part {
        let (mut goals, mut nodes, mut stack) = (Vec::new(), Vec::new(), Vec::new());
        while self.next_part < self.goals.len() && nodes.len() < size {
            if matches!(self.decisions[self.next_part], Decision::Open) {
                goals.push(self.next_part);
                stack.push(self.goals[self.next_part].node());
            }
            self.next_part += 1;
            while let Some(node) = stack.pop() {
                if node != Node::CONSTANT && !std::mem::replace(&mut is_taken[node], true) {
                    nodes.push(node);
                    match self.merged[node] {
                        Lit::NONE => stack.extend(aig.graph.fanins(node).into_iter().flatten().map(Lit::node)),
                        signal => stack.push(signal.node()),
                    }
                }
            }
        }
        nodes.iter().for_each(|&node| is_taken[node] = false);
        nodes.sort_unstable();
        Part { goals, nodes }
    }

    /// Copies the part, with the equalities that are known, sweeps the copy, and keeps what that proves.
    fn sweep_part(&mut self, aig: &Aig, part: &Part, images: &mut NodeMap<Lit>, conflicts: u64, stop: Stop) {
        let (leaves, gates) = part.nodes.split_at(part.nodes.partition_point(|node| node.index() <= self.leaves));
        let mut copy = Aig::new(leaves.len(), []);
        // For each node of the copy, the first signal of the circuit that has it as its image.
        let mut originals = vec![Lit::FALSE];
        for &leaf in leaves {
            images[leaf] = Node::new(originals.len()).lit();
            originals.push(leaf.lit());
        }
        for &gate in gates {
            images[gate] = match (self.merged[gate], aig.graph.fanins(gate)) {
                (Lit::NONE, Some([a, b])) => copy.graph.and(images.image(a), images.image(b)),
                (signal, _) => images.image(signal),
            };
            if images[gate].node().index() == originals.len() {
                originals.push(gate.lit() ^ images[gate].is_inverted());
            }
        }
        let goals = part.goals.iter().map(|&goal| images.image(self.goals[goal])).collect();
        let mut sweep = Sweep::new(&copy, goals, self.rng.u64(..), stop);
        sweep.sweep_whole(&copy, conflicts, stop);
        let original = |lit: Lit| originals[lit.node().index()] ^ lit.is_inverted();
        for (node, signal) in sweep.equalities() {
            let member = original(node.lit());
            self.merged[member.node()] = original(signal) ^ member.is_inverted();
            self.classes.settle(member.node());
        }
        for (&goal, decision) in part.goals.iter().zip(&sweep.decisions) {
            if matches!(decision, Decision::Holds) {
                self.decisions[goal] = Decision::Holds;
            }
        }
    }
}

#[test]
fn parts_alone_prove_the_goals_that_hold() {
    let mut aig = Aig::new(52, []);
    let goals = Vec::from_iter((1..=50).map(|block| {
        let ([a, b, c], graph) = ([0, 1, 2].map(|offset| Node::new(block + offset).lit()), &mut aig.graph);
        let (either, ab, ac) = (graph.or(b, c), graph.and(a, b), graph.and(a, c ^ (block % 7 == 0)));
        let (factored, expanded) = (graph.and(a, either), graph.or(ab, ac));
        graph.xor(factored, expanded)
    }));
    let mut sweep = Sweep::new(&aig, goals, 0, &|| false);
    sweep.sweep_parts(&aig, 40, u64::MAX, &|| false);
    assert!((1..=50).all(|block| matches!(sweep.decisions[block - 1], Decision::Holds) == (block % 7 != 0)));
    assert_eq!(sweep.equalities().count(), 43);
}
