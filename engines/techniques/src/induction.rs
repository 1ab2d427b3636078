//! k-induction (Sheeran, Singh and Stålmarck). This engine proves the induction step, and leaves the base case to BMC.
//!
//! The step says that, from any state, if a set of objectives holds for k cycles under the constraint and every known
//! invariant, then it holds in the next cycle. Objectives that break the step leave the set, and stop being assumed.
//! The scheduler counts a step as a proof only once its base case is complete.
//!
//! Simple-path constraints are added on demand: when a counterexample to the step repeats a state, those two cycles are
//! made to differ. That is sound because the shortest run to a failure repeats no state. No depth rests on the ones
//! below it, so a task can begin at any depth.

use std::sync::Arc;

use lockstep_netlist::{Lit, NodeMap};
use lockstep_sat::{Answer, Cadical};
use lockstep_task::{Claim, Invariant, Model, Objective};
use rustc_hash::FxHashMap;

use crate::circuit::as_clauses;
use crate::circuit::cnf::Encoder;
use crate::circuit::unroll::{Start, Unrolling};
use crate::tuning::induction as tuning;
use crate::{Context, Search, Stopped};

pub(crate) struct Induction {
    unrolling: Unrolling,
    encoder: Encoder<Cadical>,
    simple_paths: bool,
    used_simple_paths: bool,
    depth: u32,
    /// The objectives that are being tried together at this depth.
    trying: Option<Vec<Objective>>,
    shrinks: u32,
    /// For each cycle, how many of the known invariants the solver has been given.
    invariants_given: Vec<usize>,
}

impl Induction {
    pub fn new(model: Arc<Model>, simple_paths: bool) -> Induction {
        Induction {
            unrolling: Unrolling::new(model, Start::Anywhere),
            encoder: Encoder::with(Cadical::for_induction()),
            simple_paths,
            used_simple_paths: false,
            depth: 0,
            trying: None,
            shrinks: 0,
            invariants_given: Vec::new(),
        }
    }

    fn require(&mut self, cycle: u32, clause: &[Lit]) {
        let clause: Vec<Lit> = clause.iter().map(|&lit| self.unrolling.lit(cycle, lit)).collect();
        self.encoder.require(&self.unrolling.graph, &clause);
    }

    fn assume_invariants(&mut self, context: &Context) -> Result<(), Stopped> {
        self.invariants_given.resize(self.depth as usize + 1, 0);
        for cycle in 0..=self.depth {
            let known = std::mem::replace(&mut self.invariants_given[cycle as usize], context.invariants.len());
            for invariant in context.invariants.iter().skip(known) {
                let proved = invariant.proves.iter().filter_map(|&id| context.model.objective(id));
                let clauses =
                    invariant.lemmas.iter().flat_map(as_clauses).chain(proved.map(|proved| vec![!proved.bad]));
                clauses.for_each(|clause| self.require(cycle, &clause));
            }
            if context.stop()() {
                return Err(Stopped);
            }
        }
        Ok(())
    }

    /// Makes one query for the induction step, and publishes the step if it holds. Otherwise it forbids a repeated
    /// state, or drops the failing objectives from `set`. Returns whether this depth is finished: the step holds, or
    /// `set` is empty or has shrunk `MAX_SHRINKS_PER_DEPTH` times.
    fn try_step(&mut self, set: &mut Vec<Objective>, context: &Context) -> Result<bool, Stopped> {
        let mut assumptions: Vec<Lit> = (0..self.depth).map(|cycle| !self.unrolling.failure(cycle, set)).collect();
        assumptions.push(self.unrolling.failure(self.depth, set));
        let assumptions: Vec<_> =
            assumptions.iter().map(|&lit| self.encoder.encode(&self.unrolling.graph, lit)).collect();
        match self.encoder.solver.solve(&assumptions, &context.stop()) {
            Answer::Unknown => Err(Stopped),
            Answer::Unsat => {
                let proves = set.iter().map(|objective| objective.id).collect();
                let step = Invariant {
                    lemmas: Vec::new(),
                    proves,
                    depth: self.depth,
                    simple_paths: self.used_simple_paths,
                    instances: Vec::new(),
                };
                context.publish(Claim::Step(Arc::new(step)));
                Ok(true)
            }
            Answer::Sat => {
                let states = if self.simple_paths { self.states(&context.model) } else { Vec::new() };
                let values = self.model_values();
                if self.forbid_repetition(&states, &values) {
                    return Ok(false);
                }
                set.retain(|objective| !values.value(self.unrolling.lit(self.depth, objective.bad)));
                self.shrinks += 1;
                Ok(set.is_empty() || self.shrinks >= tuning::MAX_SHRINKS_PER_DEPTH)
            }
        }
    }

    fn states(&mut self, model: &Model) -> Vec<Vec<Lit>> {
        let latches = model.aig().latches();
        let state = |cycle| latches.iter().map(|latch| self.unrolling.lit(cycle, latch.node.lit())).collect();
        (0..=self.depth).map(state).collect()
    }

    fn model_values(&self) -> NodeMap<bool> {
        let graph = &self.unrolling.graph;
        let mut values = NodeMap::new(graph.size(), false);
        for leaf in graph.nodes().filter(|&node| graph.is_leaf(node)) {
            values[leaf] = self.encoder.leaf_value(leaf, Cadical::value);
        }
        graph.evaluate(&mut values);
        values
    }

    /// Requires any two cycles that have the same state in the solver's model to differ, and tells whether there were
    /// any.
    fn forbid_repetition(&mut self, states: &[Vec<Lit>], values: &NodeMap<bool>) -> bool {
        let mut seen: FxHashMap<Vec<bool>, &[Lit]> = FxHashMap::default();
        let mut repeated = false;
        for state in states {
            if let Some(earlier) = seen.insert(state.iter().map(|&lit| values.value(lit)).collect(), state) {
                let graph = &mut self.unrolling.graph;
                let differences: Vec<Lit> = earlier.iter().zip(state).map(|(&a, &b)| graph.xor(a, b)).collect();
                self.encoder.require(graph, &differences);
                repeated = true;
            }
        }
        self.used_simple_paths |= repeated;
        repeated
    }
}

impl Search for Induction {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        if self.invariants_given.is_empty() {
            self.depth = context.cycles.start;
        }
        while context.proceed()? && self.depth <= context.cycles.end && self.unrolling.can_reach(self.depth) {
            self.assume_invariants(context)?;
            let mut set = self.trying.take().unwrap_or_else(|| context.objectives.clone());
            set.retain(|objective| context.objectives.binary_search_by_key(&objective.id, |open| open.id).is_ok());
            let finished = if set.is_empty() { Ok(true) } else { self.try_step(&mut set, context) };
            self.trying = Some(set);
            if finished? {
                self.require(self.depth, &[context.model.constraint()]);
                (self.depth, self.trying, self.shrinks) = (self.depth + 1, None, 0);
            }
        }
        Ok(())
    }
}
