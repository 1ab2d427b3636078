//! Lifting: widens one predecessor state to a cube of predecessors, by the unsatisfiable core of a SAT query.

use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, NodeMap, Trace};
use lockstep_sat::{Answer, SatLit};
use lockstep_task::Model;

use super::cube::Cube;
use crate::circuit::cones::Cones;

/// A cube of states and an input vector, under which every state of the cube meets the constraint and makes the target
/// signals true.
pub(crate) struct Predecessor {
    pub cube: Cube,
    pub inputs: Vec<Lit>,
}

/// Lifts states to cubes. Its solver is given the gates alone: if it assumed a lemma or the constraint, a cube could
/// include states that do not reach the targets.
pub(crate) struct Lifter {
    model: Arc<Model>,
    cones: Cones,
}

impl Lifter {
    pub fn new(model: Arc<Model>) -> Lifter {
        Lifter { model, cones: Cones::default() }
    }

    /// Lifts the state in the last SAT model of `found`, and prefers to keep the latches with the highest `activity`.
    /// The targets and the constraint must be true in that model.
    pub fn lift(&mut self, found: &Cones, targets: &[Lit], activity: &NodeMap<f32>) -> Predecessor {
        self.lift_hiding(found, targets, activity, |_| false)
    }

    /// Lifts like `lift`, but prefers to keep the latches that localisation `hides`, so that fewer visible latches are
    /// needed.
    pub fn lift_hiding(
        &mut self,
        found: &Cones,
        targets: &[Lit],
        activity: &NodeMap<f32>,
        hides: impl Fn(Lit) -> bool,
    ) -> Predecessor {
        let aig = self.model.aig();
        let goals = || targets.iter().copied().chain([self.model.constraint()]);
        self.cones.focus_on_cones(&aig.graph, goals());
        let leaves = self.cones.leaves(&aig.graph).map(|leaf| leaf ^ (found.value(leaf) == Some(false)));
        let (mut state, inputs): (Vec<Lit>, Vec<Lit>) = leaves.partition(|leaf| aig.latch(leaf.node()).is_some());
        state.sort_by(|&a, &b| hides(b).cmp(&hides(a)).then(activity[b.node()].total_cmp(&activity[a.node()])));
        let assumptions: Vec<SatLit> = inputs.iter().chain(&state).map(|&lit| self.cones.name(lit)).collect();
        let missed: Vec<SatLit> = goals().map(|goal| self.cones.name(!goal)).collect();
        // With every input and latch assumed, the query is mere propagation, so it needs no budget.
        let answer = self.cones.solver.solve_with(&assumptions, &missed, u64::MAX, &|| false);
        assert_eq!(answer, Answer::Unsat, "a model's leaves decide its targets");
        let needed = state.iter().zip(&assumptions[inputs.len()..]).filter(|&(_, &lit)| self.cones.solver.needed(lit));
        Predecessor { cube: needed.map(|(&lit, _)| lit).collect(), inputs }
    }
}

/// Builds the run that passes through these predecessors in turn. The first cube must contain a start state.
pub(crate) fn trace(aig: &Aig, path: &[&Predecessor]) -> Trace {
    let mut trace = Trace::zeros(aig, path.len());
    for lit in path[0].cube.lits() {
        trace.start[aig.latch_position(lit.node()).expect("cubes are over latches")] = !lit.is_inverted();
    }
    for (inputs, predecessor) in trace.inputs.iter_mut().zip(path) {
        for lit in &predecessor.inputs {
            inputs[aig.input_position(lit.node()).expect("these are inputs")] = !lit.is_inverted();
        }
    }
    trace
}
