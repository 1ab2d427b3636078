//! The *region*: the part of the cut circuit that the sequential engines get for the goals that are not proved.
//!
//! It ends at the latches whose claims pass, which it reads as free inputs. That adds runs, so a proof holds for the
//! whole and a counterexample may be spurious. A region with a greater *reach* takes in the logic behind so many of
//! those borders.

use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_task::{Derivation, Model, Objective, ObjectiveId};

use crate::Checked;
use crate::cut::Subject;

pub(crate) struct Region {
    /// The region's model, with an objective for each goal, and how it derives from the cut circuit.
    pub origin: Arc<Derivation>,
    /// Whether it reads no latch as a free input, so that each counterexample makes a goal fail on the whole.
    pub is_exact: bool,
}

impl Checked {
    /// The latches that the values of passing claims read, and those of no other claims. If all claims are constants,
    /// they mark no borders, and every latch is one.
    fn borders(&self) -> NodeMap<bool> {
        let mut is_passing = vec![true; self.relation.claims.len()];
        for goal in self.unproved() {
            if let Subject::Claim(position) = self.goals[goal].subject {
                is_passing[position] = false;
            }
        }
        let graph = &self.relation.model.aig().graph;
        if self.relation.claims.iter().all(|claim| claim.value.is_constant()) {
            let mut borders = NodeMap::new(graph.size(), !self.relation.claims.is_empty());
            self.relation.loaded.into_iter().for_each(|latch| borders[latch] = false);
            return borders;
        }
        let [mut borders, doubtful] = [true, false].map(|wanted| {
            let claims = self.relation.claims.iter().zip(&is_passing).filter(|&(_, &is_passing)| is_passing == wanted);
            graph.cone(claims.map(|(claim, _)| claim.value))
        });
        borders
            .as_mut_slice()
            .iter_mut()
            .zip(doubtful.as_slice())
            .for_each(|(is_border, is_doubtful)| *is_border &= !is_doubtful);
        borders
    }

    /// Builds the region of these goals, with the equalities that sweeping has proved merged. With no `reach`, every
    /// latch is a free input, so the region asks whether the goals hold in all states.
    pub(crate) fn region(&self, goals: &[usize], reach: Option<u32>) -> Region {
        let (cut, borders) = (&self.aig, self.borders());
        let mut merged = NodeMap::new(cut.size(), Lit::NONE);
        self.sweep.equalities().for_each(|(node, signal)| merged[node] = signal);
        let constraint = if reach.is_some() { self.constraint } else { Lit::TRUE };
        let roots = goals.iter().flat_map(|&goal| [self.goals[goal].bad, self.goals[goal].when]).chain([constraint]);
        let (mut stack, mut is_needed) = (Vec::from_iter(roots.map(Lit::node)), NodeMap::new(cut.size(), false));
        let (mut kept, mut free) = (Vec::new(), Vec::new());
        for depth in 0.. {
            while let Some(node) = stack.pop() {
                match (cut.graph.fanins(node), cut.latch(node)) {
                    _ if std::mem::replace(&mut is_needed[node], true) => {}
                    _ if merged[node] != Lit::NONE => stack.push(merged[node].node()),
                    (Some(fanins), _) => stack.extend(fanins.map(Lit::node)),
                    (_, Some(latch)) if reach.is_none() || borders[node] => free.push(*latch),
                    (_, Some(latch)) => {
                        kept.push(*latch);
                        stack.push(latch.next.node());
                    }
                    _ => {}
                }
            }
            if free.is_empty() || reach.is_none_or(|reach| depth >= reach) {
                break;
            }
            stack.extend(free.iter().map(|latch| latch.next.node()));
            kept.append(&mut free);
        }

        let mut inputs =
            Vec::from_iter(cut.inputs().filter(|&node| is_needed[node]).chain(free.iter().map(|latch| latch.node)));
        inputs.sort_unstable();
        kept.sort_unstable_by_key(|latch| latch.node);
        let (mut aig, mut map) =
            (Aig::new(inputs.len(), kept.iter().map(|latch| latch.init)), NodeMap::unmapped(cut.size()));
        let leaves = inputs.iter().copied().chain(kept.iter().map(|latch| latch.node));
        leaves.zip(1..).for_each(|(node, index)| map[node] = Node::new(index).lit());
        for (node, [a, b]) in cut.graph.gates().filter(|&(node, _)| is_needed[node]) {
            map[node] = match merged[node] {
                Lit::NONE => aig.graph.and(map.image(a), map.image(b)),
                signal => map.image(signal),
            };
        }
        kept.iter().for_each(|latch| aig.set_next(map[latch.node].node(), map.image(latch.next)));
        let objective = |(index, &goal): (usize, &usize)| {
            let [bad, when] = [self.goals[goal].bad, self.goals[goal].when].map(|lit| map.image(lit));
            Objective { id: ObjectiveId::new(index), bad: aig.graph.and(bad, when) }
        };
        let objectives = goals.iter().enumerate().map(objective).collect();
        let model = Arc::new(Model::new(aig, map.image(constraint), objectives));
        let latches = kept.iter().map(|latch| latch.node.lit()).collect();
        Region {
            origin: Arc::new(Derivation { model, inputs, latches, inherited: Vec::new() }),
            is_exact: free.is_empty(),
        }
    }
}
