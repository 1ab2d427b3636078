//! Builds the cut circuit, and decides its goals for all states by simulation and SAT sweeping.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_sat::Stop;
use lockstep_task::Model;
use lockstep_techniques::{Decision, Sweep};

use crate::tuning::{MAX_OUTRIGHT_GOALS, OUTRIGHT_TIME};

#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub member: Node,
    /// A signal that reads only latches. It reads them as they are, even those that are members.
    pub value: Lit,
}

/// A safety problem with claims about it, which may be false.
#[derive(Clone)]
pub struct Relation {
    pub model: Arc<Model>,
    /// Each has a member of its own.
    pub claims: Vec<Claim>,
    /// The latch that is 0 in a first cycle which only loads the result of the opening cycles, and 1 ever after. That
    /// cycle gets goals of its own, so that a point's standing does not depend on how the designs start.
    pub loaded: Option<Node>,
    /// Inputs, by position, with the values that random runs should mostly give them. A reset that is on half the time
    /// lets no difference travel far.
    pub usual_inputs: Vec<(usize, bool)>,
}

impl Relation {
    pub fn new(model: Arc<Model>, claims: Vec<Claim>) -> Relation {
        Relation { model, claims, loaded: None, usual_inputs: Vec::new() }
    }
}

/// What a goal is about: the claim or the objective at a position.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Subject {
    Claim(usize),
    Objective(usize),
}

#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub subject: Subject,
    /// The signal of the cut circuit that must be 0.
    pub bad: Lit,
    /// The signal that is true in the cycles to which the goal applies.
    pub when: Lit,
}

pub struct Checked {
    pub relation: Relation,
    /// The cut circuit, which has the inputs and latches of the whole.
    pub(crate) aig: Aig,
    /// Its signal for each node of the whole, in any cycle but the loading one.
    pub(crate) images: NodeMap<Lit>,
    pub(crate) constraint: Lit,
    /// A goal for each claim and then for each objective. With a loading cycle, all of them follow again for that.
    pub(crate) goals: Vec<Goal>,
    pub(crate) sweep: Sweep,
}

/// The map that takes the constant, the inputs and the latches of `aig` to themselves.
pub(crate) fn same_leaves(aig: &Aig) -> NodeMap<Lit> {
    let mut map = NodeMap::unmapped(aig.size());
    aig.graph.nodes().take(1 + aig.inputs().len() + aig.latches().len()).for_each(|node| map[node] = node.lit());
    map
}

impl Checked {
    /// Builds the cut circuit and simulates it, which settles the goals that hash to 0 and most of those that fail.
    pub fn new(relation: Relation, seed: u64, stop: Stop) -> Checked {
        let (model, whole) = (&relation.model, relation.model.aig());
        let mut aig = Aig::new(whole.inputs().len(), whole.latches().iter().map(|latch| latch.init));
        aig.graph.reserve(whole.gate_fanins().len());
        let (mut as_they_are, mut values) = (same_leaves(whole), NodeMap::new(whole.size(), Lit::NONE));
        for claim in &relation.claims {
            values[claim.member] = aig.graph.copy_cone(&whole.graph, &mut as_they_are, claim.value);
        }
        let mut running = same_leaves(whole);
        for node in whole.graph.nodes().skip(1) {
            running[node] = match (values[node], whole.graph.fanins(node)) {
                _ if Some(node) == relation.loaded => Lit::TRUE,
                (Lit::NONE, Some([a, b])) => aig.graph.and_merging(running.image(a), running.image(b)),
                (Lit::NONE, None) => node.lit(),
                (value, _) => value,
            };
        }
        let loading = relation.loaded.map(|loaded| {
            let mut loading = running.clone();
            loading[loaded] = Lit::FALSE;
            for (node, fanins) in whole.graph.gates().filter(|&(node, _)| values[node] == Lit::NONE) {
                if fanins.iter().any(|fanin| loading[fanin.node()] != running[fanin.node()]) {
                    loading[node] = aig.graph.and_merging(loading.image(fanins[0]), loading.image(fanins[1]));
                }
            }
            loading
        });

        let is_running = relation.loaded.map_or(Lit::TRUE, Node::lit);
        let mut goals = Vec::new();
        for (cycle, when) in
            [(&running, is_running)].into_iter().chain(loading.iter().map(|cycle| (cycle, !is_running)))
        {
            let mut later = NodeMap::unmapped(whole.size());
            whole.latches().iter().for_each(|latch| later[latch.node] = cycle.image(latch.next));
            for (position, claim) in relation.claims.iter().enumerate() {
                let [a, b] =
                    [claim.member.lit(), claim.value].map(|side| aig.graph.copy_cone(&whole.graph, &mut later, side));
                let differs = aig.graph.xor(a, b);
                let bad = aig.graph.and(differs, cycle.image(model.constraint()));
                goals.push(Goal { subject: Subject::Claim(position), bad, when });
            }
            let objectives = model.objectives().iter().map(|objective| cycle.image(objective.bad)).enumerate();
            goals.extend(objectives.map(|(position, bad)| Goal { subject: Subject::Objective(position), bad, when }));
        }
        let in_any_cycle = |aig: &mut Aig, lit: Lit| {
            aig.graph.mux(is_running, running.image(lit), loading.as_ref().map_or(Lit::FALSE, |cycle| cycle.image(lit)))
        };
        for latch in whole.latches() {
            let next = in_any_cycle(&mut aig, latch.next);
            aig.set_next(latch.node, next);
        }
        let constraint =
            if model.constraint() == Lit::TRUE { Lit::TRUE } else { in_any_cycle(&mut aig, model.constraint()) };
        let sweep = Sweep::new(&aig, goals.iter().map(|goal| goal.bad).collect(), seed, stop);
        Checked { relation, aig, images: running, constraint, goals, sweep }
    }

    /// Whether sweeping has done what it can: no goal is open, or its budgets are spent.
    pub fn is_swept(&self) -> bool {
        self.sweep.is_spent()
    }

    /// Makes the next pass of sweeping, which has a greater budget than the last. A pass that is stopped keeps what it
    /// has proved, and is made again by the next call.
    pub fn sweep_once(&mut self, stop: Stop) {
        if !self.is_swept() {
            self.sweep.advance(&self.aig, stop);
        }
    }

    /// Solves the goals that sweeping has left open outright, for a limited time, if they are few and none fails.
    pub(crate) fn decide_few(&mut self, stop: Stop) {
        let is_open = |goal: usize| matches!(self.sweep.decisions[goal], Decision::Open);
        if (1..=MAX_OUTRIGHT_GOALS).contains(&self.unproved().count()) && self.unproved().all(is_open) {
            let started = Instant::now();
            self.sweep.decide_outright(&self.aig, &|| stop() || started.elapsed() >= OUTRIGHT_TIME);
        }
    }

    /// When the first goal was found to fail. It is set even in the middle of a pass.
    pub fn first_failure(&self) -> Arc<OnceLock<Instant>> {
        self.sweep.first_failure.clone()
    }

    /// Whether some objective fails in a state in which all claims hold.
    pub fn has_failed(&self) -> bool {
        self.objectives().iter().any(|decision| matches!(decision, Decision::Fails { .. }))
    }

    /// Whether each claim holds one cycle after any state in which all do. A counterexample has values for the inputs
    /// and latches, which meet the claims once each member is given its value.
    pub fn claims(&self) -> &[Decision] {
        &self.sweep.decisions[..self.relation.claims.len()]
    }

    /// Whether each objective holds in every state in which all claims do.
    pub fn objectives(&self) -> &[Decision] {
        &self.sweep.decisions[self.relation.claims.len()..][..self.relation.model.objectives().len()]
    }

    /// For each claim, whether it can be false in the first cycle or right after the loading cycle.
    pub fn false_at_start(&self) -> Vec<bool> {
        let aig = self.relation.model.aig();
        let inits = Vec::from_iter(aig.latches().iter().map(|latch| latch.init));
        let values = aig.evaluate(&inits, &vec![None; aig.inputs().len()]);
        let loading = self.sweep.decisions.get(self.claims().len() + self.objectives().len()..).unwrap_or_default();
        let is_false = |(position, claim): (usize, &Claim)| {
            values[claim.member].is_none_or(|value| values.value(claim.value) != Some(value))
                || matches!(loading.get(position), Some(Decision::Fails { .. }))
        };
        self.relation.claims.iter().enumerate().map(is_false).collect()
    }

    /// Whether the claims prove every objective, with nothing left for the engines.
    pub fn is_proof(&self) -> bool {
        self.sweep.decisions.iter().all(|decision| matches!(decision, Decision::Holds))
            && !self.false_at_start().contains(&true)
    }

    /// The positions of the goals that are not proved.
    pub(crate) fn unproved(&self) -> impl Iterator<Item = usize> {
        (0..self.goals.len()).filter(|&goal| !matches!(self.sweep.decisions[goal], Decision::Holds))
    }
}
