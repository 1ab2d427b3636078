//! The safety problem that engines work on.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use lockstep_netlist::{Aig, Lit, Safety, Trace};

use crate::blob;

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
    /// The bad-state signal, which must never be true. It is already conjoined with the constraint of the same cycle.
    pub bad: Lit,
}

/// The BLAKE3 hash of a model's encoding as bytes, `Model::blob`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ModelId(pub [u8; 32]);

/// The id is a hash already, and the scheduler looks models up all the time, so its first eight bytes will do.
impl Hash for ModelId {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(u64::from_le_bytes(self.0.as_chunks().0[0]));
    }
}

/// A safety problem: a circuit, a constraint on its runs, and the objectives to prove.
///
/// A cycle is *reached* if the constraint held in every cycle before it. Facts speak of reached cycles, so no fact
/// relies on the constraint of its own cycle, and merging signals by a fact cannot weaken the constraint itself.
#[derive(Debug)]
pub struct Model {
    id: ModelId,
    aig: Aig,
    constraint: Lit,
    objectives: Vec<Objective>,
    /// The encoded model. It is kept after its first use, so that a model on its way to many workers is in memory once.
    blob: OnceLock<Arc<[u8]>>,
}

impl Model {
    pub fn new(aig: Aig, constraint: Lit, objectives: Vec<Objective>) -> Model {
        let id = ModelId(blake3::hash(&blob::encode(&aig, constraint, &objectives)).into());
        Model { id, aig, constraint, objectives, blob: OnceLock::new() }
    }

    /// Decodes a model, and refuses any bytes that `blob` cannot have written.
    pub fn from_blob(bytes: &[u8]) -> Result<Model, String> {
        let (aig, constraint, objectives) = blob::decode(bytes)?;
        Ok(Model { id: ModelId(blake3::hash(bytes).into()), aig, constraint, objectives, blob: OnceLock::new() })
    }

    pub fn blob(&self) -> Arc<[u8]> {
        self.blob.get_or_init(|| blob::encode(&self.aig, self.constraint, &self.objectives).into()).clone()
    }

    /// Makes the model of a safety problem. The problem's nodes keep their numbers.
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

    /// The objectives, in the order of their ids.
    pub fn objectives(&self) -> &[Objective] {
        &self.objectives
    }

    pub fn objective(&self, id: ObjectiveId) -> Option<Objective> {
        self.objectives.binary_search_by_key(&id, |objective| objective.id).ok().map(|at| self.objectives[at])
    }

    /// Whether the objectives are numbered from 0 without a gap, as those of a job's first model must be.
    pub fn is_root(&self) -> bool {
        self.objectives.last().is_none_or(|last| last.id.index() + 1 == self.objectives.len())
    }

    /// The objectives that a trace violates, each with the first cycle in which it does, earliest first. Cycles after
    /// the constraint has failed do not count, and a trace that does not fit the model violates nothing.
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
