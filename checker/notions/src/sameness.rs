//! Whether two circuits compute the same, however their gates are ordered or spelt.
//!
//! Both are built in one graph on the same leaves. Hashing settles what was only reordered, and SAT the rest.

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

/// They have the same inputs and latches in the same order, and the same next states, bad states and constraints.
pub fn is_same_model(ours: &Safety, theirs: &Safety, stop: Stop) -> Result<bool, Stopped> {
    let inits = |aig: &Aig| Vec::from_iter(aig.latches().iter().map(|latch| latch.init));
    let shape = |own: &Safety| (own.aig.inputs().len(), inits(&own.aig), own.bads.len(), own.constraints.len());
    if shape(ours) != shape(theirs) {
        return Ok(false);
    }
    let mut formula = Formula::default();
    let [inputs, state] = [ours.aig.inputs().len(), ours.aig.latches().len()]
        .map(|count| Vec::from_iter((0..count).map(|_| formula.graph.leaf())));
    let [ours, theirs] = [ours, theirs].map(|Safety { aig, bads, constraints }| {
        let cycle = aig.unroll(&mut formula.graph, &state, &inputs);
        let ends = aig.latches().iter().map(|latch| &latch.next).chain(bads).chain(constraints);
        Vec::from_iter(ends.map(|&lit| cycle.image(lit)))
    });
    let pairs = Vec::from_iter(ours.into_iter().zip(theirs).map(<[Lit; 2]>::from));
    Ok(formula.first_unequal(&pairs, stop)?.is_none())
}
