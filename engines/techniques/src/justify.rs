//! Backward justification, as in sequential test generation (Huang, Cheng and Chen).
//!
//! A *requirement* is a cube of states that all reach a failure under known inputs. The first requirements are the
//! cubes in which an objective fails at once. Each is justified by listing the cubes one cycle before it, breadth first
//! and the largest first. The solver is told every cube that has been seen and every invariant, so it finds no state
//! that is already covered or is known to be unreachable.
//!
//! A requirement that contains a start state gives a counterexample. When no requirement is left to justify, every
//! state that can step into a seen cube is in one too, or breaks an invariant, so the complement of the cubes is
//! inductive.
//!
//! With no reset state the model is a dual-rail miter, whose one start state has X in every flop. A requirement then
//! meets it exactly when it asks no flop for a 0 or a 1, and the invariants include the implications between rails that
//! `implications` proves.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use lockstep_netlist::{Lit, NodeMap};
use lockstep_sat::{Answer, SatLit};
use lockstep_task::{Claim, Invariant, Model, ObjectiveId};

use crate::circuit::as_clauses;
use crate::circuit::cones::Cones;
use crate::circuit::lift::{self, Lifter, Predecessor};
use crate::tuning::justify as tuning;
use crate::{Context, Search, Stopped};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RequirementId(usize);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Goal {
    Objective(ObjectiveId),
    Requirement(RequirementId),
}

struct Requirement {
    states: Predecessor,
    serves: Goal,
}

pub(crate) struct Justify {
    model: Arc<Model>,
    cones: Cones,
    lifter: Lifter,
    /// How many cubes each latch is in. Lifting prefers to keep much-used latches, so that cubes cover each other more
    /// often.
    uses: NodeMap<f32>,
    requirements: Vec<Requirement>,
    literals: usize,
    /// The goals to justify, ordered by the distance of their predecessors from a failure, and then by their number of
    /// literals. It is `None` until the objectives have been queued.
    queue: Option<BinaryHeap<Reverse<(u32, usize, Goal)>>>,
    clean: u32,
    invariants_seen: usize,
}

impl Justify {
    pub fn new(model: Arc<Model>) -> Justify {
        let mut cones = Cones::default();
        cones.require([model.constraint()]);
        Justify {
            cones,
            lifter: Lifter::new(model.clone()),
            uses: NodeMap::new(model.aig().size(), 0.0),
            requirements: Vec::new(),
            literals: 0,
            queue: None,
            clean: 0,
            invariants_seen: 0,
            model,
        }
    }

    /// Finds a cube of states that meet the goal, around a state that is in no cube seen so far. Returns `None` if no
    /// such state is left.
    fn predecessor(&mut self, goal: Goal, context: &Context) -> Result<Option<Predecessor>, Stopped> {
        let aig = self.model.aig();
        let targets: Vec<Lit> = match goal {
            Goal::Objective(id) => self.model.objective(id).iter().map(|objective| objective.bad).collect(),
            Goal::Requirement(id) => self.requirements[id.0].states.cube.next(aig),
        };
        self.cones.focus_on_cones(&aig.graph, targets.iter().copied().chain([self.model.constraint()]));
        self.cones.solver.follow_activity();
        let assumptions: Vec<SatLit> = targets.iter().map(|&lit| self.cones.name(lit)).collect();
        match self.cones.solver.solve(&assumptions, u64::MAX, &context.stop()) {
            Answer::Unknown => Err(Stopped),
            Answer::Unsat => Ok(None),
            Answer::Sat => Ok(Some(self.lifter.lift(&self.cones, &targets, &self.uses))),
        }
    }

    /// Publishes the counterexample that begins at `first`, if it violates an objective that is still open, and starts
    /// afresh. Some of the cubes so far lead to an objective that fails, so their complement cannot be an invariant.
    fn fail(&mut self, first: RequirementId, context: &mut Context) {
        let later = |requirement: &&Requirement| match requirement.serves {
            Goal::Requirement(id) => Some(&self.requirements[id.0]),
            Goal::Objective(_) => None,
        };
        let path = std::iter::successors(Some(&self.requirements[first.0]), later);
        let trace = lift::trace(self.model.aig(), &path.map(|requirement| &requirement.states).collect::<Vec<_>>());
        let open = context.objective_ids();
        if self.model.failures(&trace).iter().any(|(id, _)| open.binary_search(id).is_ok()) {
            context.publish_failure(trace);
        }
        *self = Justify::new(self.model.clone());
    }
}

impl Search for Justify {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        while context.proceed()? && self.literals < tuning::MAX_STORED_LITERALS {
            for invariant in context.invariants.iter().skip(self.invariants_seen) {
                invariant.lemmas.iter().flat_map(as_clauses).for_each(|clause| self.cones.require(clause));
                self.invariants_seen += 1;
            }
            let roots = || context.objectives.iter().map(|open| Reverse((0, 0, Goal::Objective(open.id)))).collect();
            let Some(&Reverse((distance, _, goal))) = self.queue.get_or_insert_with(roots).peek() else {
                let lemmas = self.requirements.iter().map(|requirement| requirement.states.cube.negation()).collect();
                let invariant = Invariant { lemmas, proves: context.objective_ids(), depth: 1, ..Invariant::default() };
                context.publish(Claim::Invariant(Arc::new(invariant)));
                break;
            };
            if distance > std::mem::replace(&mut self.clean, distance) {
                context.publish_clean(0..distance);
            }
            let found = self.predecessor(goal, context)?;
            let queue = self.queue.get_or_insert_default();
            let Some(states) = found else {
                queue.pop();
                continue;
            };
            let (id, lits) = (RequirementId(self.requirements.len()), states.cube.lits());
            queue.push(Reverse((distance + 1, lits.len(), Goal::Requirement(id))));
            self.literals += lits.len() + states.inputs.len() + 16;
            lits.iter().for_each(|lit| self.uses[lit.node()] += 1.0);
            self.cones.require(lits.iter().map(|&lit| !lit));
            let meets_start = states.cube.meets_start(self.model.aig());
            self.requirements.push(Requirement { states, serves: goal });
            if meets_start {
                self.fail(id, context);
            }
        }
        Ok(())
    }
}
