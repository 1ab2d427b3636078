//! The safety problem that engines work on.

use lockstep_netlist::{Aig, Lit, Safety, Trace};

/// An objective's place in the problem as first stated. It keeps this number through every reduction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ObjectiveId(u32);

impl ObjectiveId {
    pub fn new(index: usize) -> ObjectiveId {
        ObjectiveId(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Objective {
    pub id: ObjectiveId,
    /// Must never be true. It includes the constraint of its own cycle.
    pub bad: Lit,
}

/// The hash of a model's content.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ModelId([u8; 32]);

/// A cycle is *reached* if the constraint held in every cycle before it. Facts speak of reached cycles, so none
/// relies on the constraint of its own cycle, and merging by them cannot weaken the constraint itself.
#[derive(Debug)]
pub struct Model {
    id: ModelId,
    aig: Aig,
    constraint: Lit,
    objectives: Vec<Objective>,
}

impl Model {
    pub fn new(aig: Aig, constraint: Lit, objectives: Vec<Objective>) -> Model {
        let counts = [aig.inputs().len(), aig.latches().len(), aig.size()].map(|count| count as u32);
        let mut words = Vec::from(counts);
        words.extend(aig.latches().iter().flat_map(|latch| [latch.next.code(), latch.init.map_or(2, u32::from)]));
        words.extend(aig.gate_fanins().as_flattened().iter().map(|lit| lit.code()));
        words.push(constraint.code());
        words.extend(objectives.iter().flat_map(|objective| [objective.id.0, objective.bad.code()]));
        let bytes: Vec<[u8; 4]> = words.into_iter().map(u32::to_le_bytes).collect();
        Model { id: ModelId(blake3::hash(bytes.as_flattened()).into()), aig, constraint, objectives }
    }

    /// The problem's nodes keep their numbers.
    pub fn of(problem: &Safety) -> Model {
        let mut aig = problem.aig.clone();
        let constraint = aig.graph.all(problem.constraints.iter().copied());
        let objective = |(index, &bad)| Objective { id: ObjectiveId::new(index), bad: aig.graph.and(bad, constraint) };
        let objectives = problem.bads.iter().enumerate().map(objective).collect();
        Model::new(aig, constraint, objectives)
    }

    pub fn id(&self) -> ModelId {
        self.id
    }

    pub fn aig(&self) -> &Aig {
        &self.aig
    }

    pub fn constraint(&self) -> Lit {
        self.constraint
    }

    /// In the order of their ids.
    pub fn objectives(&self) -> &[Objective] {
        &self.objectives
    }

    pub fn objective(&self, id: ObjectiveId) -> Option<Objective> {
        self.objectives.binary_search_by_key(&id, |objective| objective.id).ok().map(|at| self.objectives[at])
    }

    /// The objectives that a trace violates, each with the first cycle in which it does.
    pub fn failures(&self, trace: &Trace) -> Vec<(ObjectiveId, u32)> {
        let mut failures = Vec::new();
        if !trace.fits(&self.aig) {
            return failures;
        }
        let mut intact = self.objectives.clone();
        for (values, cycle) in trace.run(&self.aig).zip(0..) {
            let failed = intact.extract_if(.., |objective| values.value(objective.bad));
            failures.extend(failed.map(|objective| (objective.id, cycle)));
            if !values.value(self.constraint) {
                break;
            }
        }
        failures
    }
}
