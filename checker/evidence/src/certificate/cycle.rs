//! Brings the signals of a circuit into a prover.

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_task::Instance;

use super::prover::Prover;
use crate::Refusal;

/// One cycle of a circuit in a prover's graph. A signal's cone is copied there only when the signal is asked for.
pub(crate) struct Cycle<'a> {
    aig: &'a Aig,
    map: NodeMap<Lit>,
}

impl<'a> Cycle<'a> {
    /// Starts a cycle in which the `given` inputs and latches have those values, and all others are free.
    pub fn new(aig: &'a Aig, given: impl IntoIterator<Item = (Node, Lit)>) -> Cycle<'a> {
        let mut map = NodeMap::unmapped(aig.size());
        given.into_iter().for_each(|(node, lit)| map[node] = lit);
        Cycle { aig, map }
    }

    pub fn lit(&mut self, prover: &mut Prover, lit: Lit) -> Lit {
        let mut stack = Vec::from_iter((self.map[lit.node()] == Lit::NONE).then_some(lit.node()));
        while let Some(&node) = stack.last() {
            let fanins = self.aig.graph.fanins(node);
            if let Some(missing) = fanins.iter().flatten().find(|fanin| self.map[fanin.node()] == Lit::NONE) {
                stack.push(missing.node());
                continue;
            }
            self.map[node] = match fanins {
                Some([a, b]) => prover.graph.and(self.map.image(a), self.map.image(b)),
                None => prover.graph.leaf(),
            };
            stack.pop();
        }
        self.map.image(lit)
    }

    pub fn assume(&mut self, prover: &mut Prover, equalities: impl IntoIterator<Item = [Lit; 2]>) {
        for sides in equalities {
            let sides = sides.map(|side| self.lit(prover, side));
            prover.assume(sides);
        }
    }

    pub fn prove(
        &mut self,
        prover: &mut Prover,
        goals: impl IntoIterator<Item = [Lit; 2]>,
        complaint: &str,
    ) -> Result<(), Refusal> {
        goals.into_iter().try_for_each(|sides| {
            let sides = sides.map(|side| self.lit(prover, side));
            prover.prove(sides, complaint)
        })
    }

    /// Assumes the claims of theorems, which must have been checked, for the signals that they are applied to.
    pub fn apply<'i>(&mut self, prover: &mut Prover, instances: impl IntoIterator<Item = &'i Instance>) {
        for Instance { theorem, inputs } in instances {
            let given = theorem.circuit.inputs().zip(inputs).map(|(input, &signal)| (input, self.lit(prover, signal)));
            Cycle::new(&theorem.circuit, given).assume(prover, theorem.claims.iter().copied());
        }
    }

    /// The model's cycle on the same inputs and latches as this cycle of the witness circuit.
    pub fn of_model<'m>(&mut self, prover: &mut Prover, model: &'m Aig) -> Cycle<'m> {
        let latches = model.latches().iter().zip(self.aig.latches()).map(|(latch, shared)| (latch.node, shared.node));
        let leaves = model.inputs().zip(self.aig.inputs()).chain(latches);
        Cycle::new(model, leaves.map(|(leaf, shared)| (leaf, self.lit(prover, shared.lit()))))
    }
}
