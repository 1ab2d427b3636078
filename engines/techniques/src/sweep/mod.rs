//! SAT sweeping of one combinational circuit, which decides many *goals* at once: signals that should never be 1.
//!
//! Simulation sorts the nodes into classes that look equal. The circuit is then rebuilt in topological order with
//! structural hashing, and each node that SAT proves equal to the leader of its class is replaced by that. So each
//! query is about two signals whose fanins are merged already. A counterexample is simulated at once, with its near
//! neighbours, and splits every class that it can.
//!
//! What SAT leaves open goes to the methods of `datapath`, in the order of `plan`, and their equalities are merged too.
//!
//! Why it is sound: only proved equalities are merged, so the rebuilt circuit has the same functions, and a goal holds
//! only if it has become the constant 0 there, or SAT shows that it is. A goal fails only where simulation of the
//! original circuit makes it 1.
//!
//! Latches count as free leaves. Unlike `strengthen`, nothing is assumed, so no proof is ever taken back, and a goal
//! that fails costs the others nothing.

mod cases;
mod classes;
mod outright;
mod parts;
mod patterns;
mod plan;
mod residue;
mod siege;
mod targets;
#[cfg(test)]
mod tests;
mod words;

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use classes::Classes;
use fastrand::Rng;
use lockstep_netlist::{Aig, Graph, Lit, Node, NodeMap};
use lockstep_sat::{Answer, Stop};
use lockstep_task::Instance;
use patterns::Counterexamples;
pub(crate) use siege::Siege;

use crate::circuit::cones::Cones;
use crate::datapath::algebra::Failures;
use crate::tuning::sweep as tuning;

#[derive(Clone, Debug)]
pub enum Decision {
    Holds,
    /// The goal is 1 in the pattern `lane` of `leaves`, which has a word for each input and then for each latch.
    Fails {
        leaves: Arc<[u64]>,
        lane: u32,
    },
    Open,
}

impl Decision {
    pub fn holds(&self) -> bool {
        matches!(self, Decision::Holds)
    }

    pub fn fails(&self) -> bool {
        matches!(self, Decision::Fails { .. })
    }

    /// The values of the inputs and then of the latches that make the goal 1, if it fails.
    pub fn counterexample(&self) -> Option<Vec<bool>> {
        let Decision::Fails { leaves, lane } = self else { return None };
        Some(leaves.iter().map(|word| word >> lane & 1 == 1).collect())
    }
}

pub struct Sweep {
    goals: Vec<Lit>,
    /// What is known of each goal.
    pub decisions: Vec<Decision>,
    /// When simulation first made a goal fail. It is shared, so that a caller's `stop` can read it during a pass.
    pub first_failure: Arc<OnceLock<Instant>>,
    /// For each node that is proved equal to an earlier signal, that signal, and else `Lit::NONE`.
    merged: NodeMap<Lit>,
    classes: Classes,
    /// The number of inputs and latches, which are the first nodes after the constant.
    leaves: usize,
    /// The position of the first goal that has yet to be tried in a part of the circuit.
    next_part: usize,
    /// The theorems that the equalities rest on where SAT has not proved them.
    pub instances: Vec<Instance>,
    counterexamples: Counterexamples,
    failures: Failures,
    /// The position of the next stage of the plan.
    stage: usize,
    rng: Rng,
}

/// The circuit that one pass rebuilds, and the solver on it.
struct Pass {
    graph: Graph,
    /// The signal of `graph` for each node of the original circuit.
    images: NodeMap<Lit>,
    /// For each gate of `graph` that has been proved equal to an earlier one, the original signal that replaces it.
    replaced: NodeMap<Lit>,
    cones: Cones,
    queries: usize,
    /// How many more queries on whole cones have run out of their budget than have been decided.
    misses: isize,
}

impl Sweep {
    /// Simulates the circuit at random, which finds most goals that fail.
    pub fn new(aig: &Aig, goals: Vec<Lit>, seed: u64, stop: Stop) -> Sweep {
        let decision = |&goal: &Lit| if goal == Lit::FALSE { Decision::Holds } else { Decision::Open };
        let mut sweep = Sweep {
            decisions: goals.iter().map(decision).collect(),
            first_failure: Arc::default(),
            merged: NodeMap::new(aig.size(), Lit::NONE),
            classes: Classes::new(&aig.graph, &goals),
            leaves: aig.inputs().len() + aig.latches().len(),
            next_part: 0,
            instances: Vec::new(),
            counterexamples: Counterexamples::default(),
            failures: Failures::default(),
            stage: 0,
            rng: Rng::with_seed(seed),
            goals,
        };
        // The classes begin with the pattern of zeros, so a goal that fails only there must be recorded now.
        sweep.simulate();
        // Only gates are put to the solver, so no leaf may be left looking constant.
        sweep.classes.values.as_mut_slice()[1..=sweep.leaves].fill(!0);
        sweep.simulate();
        let mut quiet = 0;
        let mut draws = [Sweep::draw_leaves, Sweep::draw_corners].into_iter().cycle();
        while quiet < tuning::QUIET_WORDS && !sweep.is_over() && !stop() {
            draws.next().expect("they go on for ever")(&mut sweep);
            let pays = sweep.simulate() > sweep.classes.gates.len() / tuning::NODES_PER_QUIET_SPLIT;
            quiet = if pays { 0 } else { quiet + 1 };
        }
        sweep
    }

    pub fn is_over(&self) -> bool {
        !self.decisions.iter().any(|decision| matches!(decision, Decision::Open))
    }

    /// The proved equalities, each as a node and an earlier signal, in the order of the nodes.
    pub fn equalities(&self) -> impl Iterator<Item = (Node, Lit)> {
        let all = self.merged.as_slice().iter().enumerate().filter(|&(_, &lit)| lit != Lit::NONE);
        all.map(|(index, &lit)| (Node::new(index), lit))
    }

    /// Simulates the drawn patterns, records the goals that they fail, and returns how many nodes change class.
    fn simulate(&mut self) -> usize {
        let (moved, mut leaves) = (self.classes.split(), None);
        let values = &self.classes.values;
        for (decision, &goal) in self.decisions.iter_mut().zip(&self.goals) {
            if matches!(decision, Decision::Open) && values.value(goal) != 0 {
                let leaves = leaves.get_or_insert_with(|| Arc::from(&values.as_slice()[1..=self.leaves]));
                *decision = Decision::Fails { leaves: Arc::clone(leaves), lane: values.value(goal).trailing_zeros() };
                self.first_failure.get_or_init(Instant::now);
            }
        }
        moved
    }

    /// Makes one pass over the cones of the open goals, in which a query may take `conflicts` conflicts. It keeps what
    /// earlier passes have proved. `aig` must be the circuit that `new` was given.
    pub fn run(&mut self, aig: &Aig, conflicts: u64, stop: Stop) {
        if self.classes.gates.len() > tuning::MAX_GATES_WITHOUT_PARTS {
            self.sweep_parts(aig, tuning::PART_NODES, conflicts, stop);
        }
        self.sweep_whole(aig, conflicts, stop);
    }

    /// The nodes that the open goals depend on, also by way of the signals that merged nodes stand for.
    fn open_cone(&self, graph: &Graph) -> NodeMap<bool> {
        let open = self.goals.iter().zip(&self.decisions).filter(|(_, decision)| matches!(decision, Decision::Open));
        let mut cone = NodeMap::new(graph.size(), false);
        open.for_each(|(goal, _)| cone[goal.node()] = true);
        for &(node, [a, b]) in self.classes.gates.iter().rev() {
            if cone[node] {
                [a, b, self.merged[node]]
                    .iter()
                    .filter(|&&lit| lit != Lit::NONE)
                    .for_each(|lit| cone[lit.node()] = true);
            }
        }
        cone
    }

    fn sweep_whole(&mut self, aig: &Aig, conflicts: u64, stop: Stop) {
        if self.is_over() {
            return;
        }
        self.classes.restrict(self.open_cone(&aig.graph));
        let (mut pass, is_hasty) = (Pass::new(aig.size(), self.leaves), conflicts <= tuning::HASTY_CONFLICTS);
        // For each node, the most candidates that were too hard on a path to it from the leaves or from a merged node.
        let mut hardness = NodeMap::new(aig.size(), 0u32);
        for (node, [a, b]) in self.classes.gates.clone() {
            if self.merged[node] != Lit::NONE {
                pass.images[node] = pass.images.image(self.merged[node]);
                continue;
            }
            let built = pass.graph.and(pass.images.image(a), pass.images.image(b));
            pass.replaced.grow(pass.graph.size(), Lit::NONE);
            pass.images[node] = built;
            hardness[node] = hardness[a.node()].max(hardness[b.node()]);
            let budget = match hardness[node] {
                _ if is_hasty && pass.misses > tuning::MAX_HASTY_MISSES => 0,
                0 => conflicts,
                hard if hard <= tuning::MAX_HARD_ON_PATH => conflicts / tuning::DOWNSTREAM_BUDGET_DIVISOR,
                _ => 0,
            };
            match pass.replaced.try_image(built).map_or_else(|| self.equal_signal(&mut pass, node, budget, stop), Ok) {
                Ok(signal) if signal.node() == node => {}
                Ok(signal) => {
                    (pass.images[node], hardness[node]) = (pass.images.image(signal), 0);
                    self.classes.settle(node);
                    if pass.images[node] != built {
                        self.merged[node] = signal;
                        pass.replace(built, signal);
                    }
                }
                Err(TooHard) => hardness[node] += 1,
            }
        }
        for (decision, &goal) in self.decisions.iter_mut().zip(&self.goals) {
            if matches!(decision, Decision::Open) && pass.images.image(goal) == Lit::FALSE {
                *decision = Decision::Holds;
            }
        }
    }

    /// Finds the earliest signal that the node is proved to equal, which is the node itself if it is alone in its
    /// class.
    fn equal_signal(&mut self, pass: &mut Pass, node: Node, conflicts: u64, stop: Stop) -> Result<Lit, TooHard> {
        loop {
            let leader = self.classes.leader(node);
            let sides = [pass.images[node], pass.images.image(leader)];
            if sides[0] == sides[1] {
                return Ok(leader);
            }
            let answer = if stop() { Answer::Unknown } else { pass.separate(sides, conflicts, stop) };
            match answer {
                Answer::Unsat => return Ok(leader),
                Answer::Unknown => return Err(TooHard),
                Answer::Sat => {
                    self.simulate_near(&Vec::from_iter(pass.cones.leaves(&pass.graph)));
                    assert!(self.classes.leader(node) != leader, "a model separates the signals that it was found for");
                }
            }
        }
    }
}

/// A query has run out of its budget, or the work was stopped.
struct TooHard;

impl Pass {
    fn new(nodes: usize, leaves: usize) -> Pass {
        let (mut graph, mut images) = (Graph::default(), NodeMap::unmapped(nodes));
        (1..=leaves).for_each(|index| images[Node::new(index)] = graph.leaf());
        Pass { graph, images, replaced: NodeMap::new(0, Lit::NONE), cones: Cones::default(), queries: 0, misses: 0 }
    }

    /// Notes that the gate `built` equals the original `signal`, so that hashing never brings the gate back. A gate
    /// that is older than the signal's image has readers already, and stays.
    fn replace(&mut self, built: Lit, signal: Lit) {
        if self.images[signal.node()].node() < built.node() {
            self.replaced[built.node()] = signal ^ built.is_inverted();
        }
    }

    /// Looks for a model in which the signals differ. After `Sat`, the solver's focus holds both their cones. With no
    /// `conflicts`, only the window is searched, and the cones get a glance if they are small.
    fn separate(&mut self, sides: [Lit; 2], conflicts: u64, stop: Stop) -> Answer {
        self.queries += 1;
        if self.cones.solver.vars() > tuning::MAX_SOLVER_VARIABLES && self.queries > tuning::MIN_QUERIES_PER_SOLVER {
            (self.cones, self.queries) = (Cones::default(), 0);
        }
        self.cones.clear_focus();
        let [left, right] = sides.map(|side| self.cones.focus_on(side));
        self.cones.expand(&self.graph, tuning::WINDOW_GATES);
        let is_large = !self.cones.is_closed();
        for assumptions in [[left, !right], [!left, right]] {
            if !self.cones.is_closed() {
                if self.cones.solver.solve(&assumptions, tuning::WINDOW_CONFLICTS, stop) == Answer::Unsat {
                    continue;
                }
                self.cones.expand(&self.graph, if conflicts > 0 { usize::MAX } else { tuning::SMALL_CONE_GATES });
                if !self.cones.is_closed() {
                    return Answer::Unknown;
                }
                self.cones.solver.follow_activity();
            }
            let answer = self.cones.solver.solve(&assumptions, conflicts.max(tuning::GLANCE_CONFLICTS), stop);
            let change = if answer == Answer::Unknown { 1 } else { -isize::from(is_large) };
            self.misses = (self.misses + change).max(-4 * tuning::MAX_HASTY_MISSES);
            if answer != Answer::Unsat {
                return answer;
            }
        }
        Answer::Unsat
    }
}

#[test]
fn goals_and_equalities_agree_with_all_values_of_the_leaves() {
    for seed in 0..1500 {
        let aig = lockstep_testkit::small_problem(seed).aig;
        let (inputs, leaves) = (aig.inputs().len(), aig.inputs().len() + aig.latches().len());
        let goals = Vec::from_iter(aig.graph.nodes().flat_map(|node| [node.lit(), !node.lit()]));
        // Being stopped at first leaves every false candidate to the solver.
        let mut sweep = Sweep::new(&aig, goals.clone(), seed, &|| seed % 2 == 0);
        match seed % 4 {
            0 => sweep.decide_outright(&aig, &|| false),
            _ if seed % 3 == 0 => {
                sweep.sweep_parts(&aig, 1 + seed as usize % 17, u64::MAX, &|| false);
                sweep.run(&aig, u64::MAX, &|| false);
            }
            _ => sweep.run(&aig, u64::MAX, &|| false),
        }
        let evaluate = |values: &[bool]| aig.evaluate(&values[inputs..], &values[..inputs]);
        let patterns = (0..1u32 << leaves).map(|bits| Vec::from_iter((0..leaves).map(|leaf| bits >> leaf & 1 == 1)));
        let all = Vec::from_iter(patterns.map(|pattern| evaluate(&pattern)));
        for (decision, &goal) in sweep.decisions.iter().zip(&goals) {
            match decision.counterexample() {
                Some(pattern) => assert!(evaluate(&pattern).value(goal), "{seed}"),
                None => assert!(matches!(decision, Decision::Holds) && all.iter().all(|values| !values.value(goal))),
            }
        }
        assert!(sweep.equalities().all(|(node, lit)| all.iter().all(|values| values[node] == values.value(lit))));
    }
}
