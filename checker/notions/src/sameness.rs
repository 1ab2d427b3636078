//! A combinational equivalence check of two circuits, whatever the order and structure of their gates.
//!
//! Both are built in one graph on the same inputs and state. Structural hashing settles what was only reordered, and
//! SAT the rest.

use lockstep_netlist::{Aig, Lit, Safety};
use lockstep_sat::Stop;

use crate::{Formula, Stopped};

impl Formula {
    /// The position of the first pair of signals that can differ.
    pub(crate) fn first_unequal(&mut self, pairs: &[[Lit; 2]], stop: Stop) -> Result<Option<usize>, Stopped> {
        for (position, &[a, b]) in pairs.iter().enumerate().filter(|(_, [a, b])| a != b) {
            let differs = self.graph.xor(a, b);
            if self.solve(&[differs], &[], stop)?.is_some() {
                return Ok(Some(position));
            }
        }
        Ok(None)
    }
}

/// Whether two models have the same inputs, latches and start values by position, and equivalent next states, bad
/// states and constraints.
pub fn is_same_model(left: &Safety, right: &Safety, stop: Stop) -> Result<bool, Stopped> {
    let inits = |aig: &Aig| Vec::from_iter(aig.latches().iter().map(|latch| latch.init));
    let shape =
        |model: &Safety| (model.aig.inputs().len(), inits(&model.aig), model.bads.len(), model.constraints.len());
    if shape(left) != shape(right) {
        return Ok(false);
    }
    let mut formula = Formula::default();
    let [inputs, state] = [left.aig.inputs().len(), left.aig.latches().len()]
        .map(|count| Vec::from_iter((0..count).map(|_| formula.graph.leaf())));
    let [left_ends, right_ends] = [left, right].map(|Safety { aig, bads, constraints }| {
        let cycle = aig.unroll(&mut formula.graph, &state, &inputs);
        let ends = aig.latches().iter().map(|latch| &latch.next).chain(bads).chain(constraints);
        Vec::from_iter(ends.map(|&lit| cycle.image(lit)))
    });
    let pairs = Vec::from_iter(left_ends.into_iter().zip(right_ends).map(<[Lit; 2]>::from));
    Ok(formula.first_unequal(&pairs, stop)?.is_none())
}
