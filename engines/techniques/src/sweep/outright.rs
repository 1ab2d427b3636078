//! Puts each goal that sweeping has left to Kissat, with all proved equalities merged. Kissat simplifies the whole
//! cone, which pays on a single hard query.

use lockstep_netlist::{Aig, Lit, Node};
use lockstep_sat::{Answer, Kissat, Stop};

use super::{Decision, Pass, Sweep};
use crate::circuit::cnf::Encoder;

impl Sweep {
    /// Decides the open goals one by one, until it is stopped. `aig` must be the circuit that `new` was given.
    pub fn decide_outright(&mut self, aig: &Aig, stop: Stop) {
        let Pass { mut graph, mut images, .. } = Pass::new(aig.size(), self.leaves);
        for (node, [a, b]) in aig.graph.gates() {
            images[node] = match self.merged[node] {
                Lit::NONE => graph.and(images.image(a), images.image(b)),
                signal => images.image(signal),
            };
        }
        for (position, goal) in self.goals.clone().into_iter().enumerate() {
            if !matches!(self.decisions[position], Decision::Open) {
                continue;
            }
            let mut encoder = Encoder::<Kissat>::default();
            encoder.require(&graph, &[images.image(goal)]);
            match encoder.solver.solve(stop) {
                Answer::Unknown => return,
                Answer::Unsat => self.decisions[position] = Decision::Holds,
                Answer::Sat => {
                    let leaves = (1..=self.leaves).map(Node::new);
                    self.simulate_near(&Vec::from_iter(
                        leaves.map(|leaf| leaf.lit() ^ !encoder.leaf_value(leaf, Kissat::value)),
                    ));
                }
            }
        }
    }
}
