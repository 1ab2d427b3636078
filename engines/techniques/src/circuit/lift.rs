//! Widens one predecessor state to a cube of them.

use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, NodeMap, Trace};
use lockstep_sat::{Answer, SatLit};
use lockstep_task::Model;

use super::cube::Cube;
use crate::circuit::cones::Cones;

/// Under these inputs, every state of the cube meets the constraint and the targets.
pub(crate) struct Predecessor {
    pub cube: Cube,
    pub inputs: Vec<Lit>,
}

/// Its solver has the gates alone: a lemma or the constraint taken for granted would admit states that do not qualify.
pub(crate) struct Lifter {
    model: Arc<Model>,
    cones: Cones,
}

impl Lifter {
    pub fn new(model: Arc<Model>) -> Lifter {
        Lifter { model, cones: Cones::default() }
    }

    /// `found` holds a model in which the targets and the constraint are true.
    pub fn lift(&mut self, found: &Cones, targets: &[Lit], activity: &NodeMap<f32>) -> Predecessor {
        self.lift_hiding(found, targets, activity, |_| false)
    }

    /// Leans on the latches that are hidden rather than on the others.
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
        // With every leaf assumed this is propagation, so it needs no budget.
        let answer = self.cones.solver.solve_with(&assumptions, &missed, u64::MAX, &|| false);
        assert_eq!(answer, Answer::Unsat, "a model's leaves decide its targets");
        let needed = state.iter().zip(&assumptions[inputs.len()..]).filter(|&(_, &lit)| self.cones.solver.needed(lit));
        Predecessor { cube: needed.map(|(&lit, _)| lit).collect(), inputs }
    }
}

/// The run through these predecessors in turn. The first meets a start state.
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
