//! Finds by simulation the relations of the *loose* flops, which names have not paired.
//!
//! 1. Both designs run from reset, with each named pair held equal, so that a fault does not spread. A register of the
//!    spec with few codes is a state machine, and the table of the impl's codes for them is read off the run.
//! 2. Flops with the same values in that run form a class. One that is alone in its design's part of a class may equal
//!    a gate of the other design, as after retiming.
//! 3. A run from reset leaves much untouched. So the classes are split by single cycles from random states in which all
//!    relations hold, and then by SAT.
//! 4. A flop that is left alone is paired with one that loads the same values, or else tried as a constant.

mod classes;
mod loads;
mod machines;
mod narrowed;
mod run;

use classes::Classes;
use fastrand::Rng;
use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_notions::{Side, Tie};
use lockstep_sat::Stop;
use lockstep_techniques::{Decision, Sweep};
pub(crate) use machines::register_of;
use run::{GateIndex, Run};
use rustc_hash::FxHashSet;

use crate::build::Builder;
use crate::flops::{Flops, SIDES, Step};
use crate::resets::Level;
use crate::tuning::behaviour as tuning;
use crate::tuning::machines::MAX_STATES;
use crate::{Basis, Correspondence, Machine};

struct Study<'a> {
    flops: &'a Flops<'a>,
    pairs: &'a [(Tie, Basis)],
    machines: Vec<Machine>,
    classes: Classes,
    /// Each flop that seems to equal a gate of the other design, with the gates that it has equalled so far.
    moved: Vec<(Node, Vec<Lit>)>,
    /// A value for each input, with the resets off. A gate behind an asynchronous reset is read with these.
    idle_inputs: Vec<bool>,
    rng: Rng,
    stop: Stop<'a>,
}

/// The relations that a run from the start values and a few random cycles suggest, with no costly step.
pub(crate) fn sketch(flops: &Flops, stop: Stop) -> Correspondence {
    let run = Run::simulate(flops, &[], &[], stop);
    let (classes, idle_inputs) =
        (Classes::of(flops, &NodeMap::new(flops.size(), false), &run), vec![false; flops.problem.inputs.len()]);
    let mut study = Study {
        flops,
        pairs: &[],
        machines: Vec::new(),
        classes,
        moved: Vec::new(),
        idle_inputs,
        rng: Rng::with_seed(0),
        stop,
    };
    for round in 0..tuning::SKETCH_ROUNDS {
        let (_, step) = study.random_step(&study.builder(false).finish(), round);
        if !study.split(&step) {
            break;
        }
    }
    study.builder(true).finish()
}

fn paired_flops(flops: &Flops, ties: impl IntoIterator<Item = Tie>) -> NodeMap<bool> {
    let mut is_paired = NodeMap::new(flops.size(), false);
    for tie in ties {
        is_paired[flops.leaf(Side::Spec, tie.spec)] = true;
        is_paired[flops.leaf(Side::Impl, tie.implementation)] = true;
    }
    is_paired
}

/// No register with a flop in `data` is taken for a state machine.
pub(crate) fn study(
    flops: &Flops,
    pairs: &[(Tie, Basis)],
    data: &FxHashSet<Node>,
    resets: &[Level],
    stop: Stop,
) -> Correspondence {
    let mut idle_inputs = vec![false; flops.problem.inputs.len()];
    resets.iter().for_each(|reset| idle_inputs[reset.input] = !reset.value);
    let run = Run::simulate(flops, pairs, resets, stop);
    let narrowed = narrowed::pairs(flops, &run);
    let pairs = &Vec::from_iter(pairs.iter().copied().chain(narrowed.into_iter().map(|tie| (tie, Basis::Behaviour))));
    let classes = Classes::of(flops, &paired_flops(flops, pairs.iter().map(|&(tie, _)| tie)), &run);
    let (machines, moved, rng) = (Vec::new(), Vec::new(), Rng::with_seed(0));
    let mut study = Study { flops, pairs, machines, classes, moved, idle_inputs, rng, stop };
    let gates = SIDES.map(|side| run.gates_by_signature(side));
    study.find_machines(&run, &gates, data);
    study.find_moved(&run, &gates);
    study.complete_machines();
    study.refine();
    if study.is_promising() {
        study.complete_machines();
        for _ in 0..tuning::LOAD_MATCHING_PASSES {
            if !study.pair_by_loads() {
                break;
            }
            study.refine();
        }
        study.find_constants();
    }
    let mut builder = study.builder(true);
    for [member, gate] in run.frontier(flops, &study.lone_flops(), &gates[1]) {
        builder.gates(member, gate, &study.idle_inputs);
    }
    builder.invert_moved();
    builder.finish()
}

impl<'a> Study<'a> {
    /// Collects the relations so far. The `last` time, a class with several flops of each design is parted into pairs,
    /// since such flops may be equal in every run from reset, yet start apart.
    fn builder(&self, last: bool) -> Builder<'a> {
        let mut builder = Builder::new(self.flops);
        self.pairs.iter().for_each(|&(tie, basis)| builder.pair(tie, basis));
        for machine in &self.machines {
            // A counter may show itself only once the flops that enable it are no longer taken for constants.
            match machine.rows.len() > MAX_STATES {
                true => machine.equal_columns().for_each(|(flop, other)| builder.equate(flop, other, Basis::Behaviour)),
                false => builder.machine(machine),
            }
        }
        let mut is_moved = NodeMap::new(self.flops.size(), false);
        self.moved.iter().for_each(|&(flop, _)| is_moved[flop] = true);
        // The copies of a moved flop take its gate, and all other classes come before the gates that may read them.
        let (copies, others): (Vec<_>, Vec<_>) =
            self.classes.equalities(self.flops, last).into_iter().partition(|&(_, leader)| is_moved[leader.node()]);
        for (flop, leader) in others {
            builder.equate(flop, leader, if leader.is_constant() { Basis::Constant } else { Basis::Behaviour });
        }
        for (flop, gates) in &self.moved {
            builder.moved(*flop, gates[0], &self.idle_inputs);
            for &(copy, leader) in copies.iter().filter(|(_, leader)| leader.node() == *flop) {
                builder.moved(copy, gates[0] ^ leader.is_inverted(), &self.idle_inputs);
            }
        }
        builder
    }

    /// Looks up, for each lone flop, the gates of the other design that have had its values in the run.
    fn find_moved(&mut self, run: &Run, gates: &[GateIndex; 2]) {
        let (flops, lone) = (self.flops, self.classes.lone_leaders(self.flops).into_iter());
        let equal = lone.map(|flop| (flop, run.equal_gates(flops, &gates[flops.side(flop).other() as usize], flop)));
        self.moved = equal.filter(|(_, gates)| !gates.is_empty()).collect();
    }

    /// The loose flops that have no relation with the other design, and lead their classes.
    fn lone_flops(&self) -> Vec<Node> {
        let mut lone = self.classes.lone_leaders(self.flops);
        let mut is_moved = NodeMap::new(self.flops.size(), false);
        self.moved.iter().for_each(|&(flop, _)| is_moved[flop] = true);
        lone.retain(|&flop| !is_moved[flop]);
        lone
    }

    /// Whether most flops have a relation, so that it is worth looking harder for those of the rest.
    fn is_promising(&self) -> bool {
        let lone = self.lone_flops().len();
        lone <= tuning::TOLERATED_LONE_FLOPS + self.flops.observed.len() / tuning::FLOPS_PER_LONE_FLOP
    }

    /// One cycle from random states in which `relation` holds. Returns those states too.
    fn random_step(&mut self, relation: &Correspondence, round: usize) -> (NodeMap<u64>, Step) {
        let mut state = self.flops.random_state(&mut self.rng, round);
        relation.impose(&mut state);
        let step = self.flops.step(&state, &self.flops.random_inputs(&mut self.rng));
        (state, step)
    }

    /// Splits the classes by a cycle, and drops the gates that a moved flop does not equal after it, except the last.
    /// Returns whether anything has changed.
    fn split(&mut self, step: &Step) -> bool {
        let mut has_changed = self.classes.split(self.flops, step);
        if self.moved.iter().any(|(_, gates)| gates.len() > 1) {
            let inputs = Vec::from_iter(self.idle_inputs.iter().copied().map(lockstep_netlist::splat));
            let values = SIDES.map(|side| self.flops.evaluate(side, &step.next, &inputs));
            for (flop, gates) in &mut self.moved {
                let values = &values[self.flops.side(*flop).other() as usize];
                let is_equal = |gate: &Lit| (values.value(*gate) ^ step.next[*flop]) & !step.unknown[*flop] == 0;
                if gates.iter().any(is_equal) {
                    has_changed |= !is_equal(&gates[0]);
                    gates.retain(is_equal);
                }
            }
        }
        has_changed
    }

    /// Splits the classes until they hold after any cycle from a state in which they hold, as far as the budgets allow.
    fn refine(&mut self) {
        let mut rounds = tuning::REFINEMENT_BUDGET / self.flops.nodes();
        for _ in 0..tuning::MAX_SAT_ROUNDS {
            let (mut relation, mut quiet) = (self.builder(false).finish(), 0);
            let is_open = |study: &Study| {
                study.classes.can_split(study.flops) || study.moved.iter().any(|(_, gates)| gates.len() > 1)
            };
            while quiet < tuning::QUIET_ROUNDS && rounds > 0 && is_open(self) && !(self.stop)() {
                rounds -= 1;
                let (_, step) = self.random_step(&relation, rounds);
                quiet += 1;
                if self.split(&step) {
                    (relation, quiet) = (self.builder(false).finish(), 0);
                }
            }
            rounds = rounds.saturating_sub(tuning::ROUNDS_PER_SAT_ROUND);
            if rounds == 0 || (self.stop)() || !self.is_promising() || !self.split_by_sat(&relation) {
                return;
            }
        }
    }

    /// Both designs for one cycle, from a state in which `relation` holds. The circuit's latches are the flops. Also
    /// returns the signals of each design.
    fn cycle(&self, relation: &Correspondence) -> (Aig, [NodeMap<Lit>; 2]) {
        let flops = self.flops;
        let mut aig = Aig::new(flops.problem.inputs.len(), vec![None; flops.size() - 1]);
        let ports = aig.inputs().zip(&flops.problem.inputs);
        let inputs = Vec::from_iter(ports.map(|(node, input)| input.pinned.map_or(node.lit(), Lit::constant)));
        let mut values = NodeMap::unmapped(relation.functions.size());
        aig.latches().iter().zip(1..).for_each(|(latch, index)| values[Node::new(index)] = latch.node.lit());
        flops.clear_flags(&mut values, Lit::FALSE);
        aig.graph.copy_gates(&relation.functions, &mut values);
        let mut state = values.clone();
        relation.members().for_each(|(_, flop, point)| state[flop] = values.image(point.value));
        let cycles =
            SIDES.map(|side| flops.designs[side as usize].cycle(&mut aig.graph, flops.part(side, &state), &inputs));
        (aig, cycles)
    }

    /// Simulates values for the leaves of the circuit that `cycle` has built.
    fn replay(&self, relation: &Correspondence, leaves: &[u64]) -> Step {
        let (inputs, flops) = leaves.split_at(self.flops.problem.inputs.len());
        let pinned = inputs.iter().zip(&self.flops.problem.inputs);
        let inputs = Vec::from_iter(pinned.map(|(&word, input)| input.pinned.map_or(word, lockstep_netlist::splat)));
        let mut state = NodeMap::new(self.flops.size(), 0);
        state.as_mut_slice()[1..].copy_from_slice(flops);
        self.flops.clear_flags(&mut state, 0);
        relation.impose(&mut state);
        self.flops.step(&state, &inputs)
    }

    /// Has SAT look for the rare cycles that split a class, and returns whether it has found any.
    fn split_by_sat(&mut self, relation: &Correspondence) -> bool {
        let doubtful = self.classes.splittable(self.flops);
        if doubtful.is_empty() {
            return false;
        }
        let (mut aig, cycles) = self.cycle(relation);
        let next = |lit: Lit| match lit.is_constant() {
            true => lit,
            false => {
                cycles[self.flops.side(lit.node()) as usize].image(self.flops.latch(lit.node()).next)
                    ^ lit.is_inverted()
            }
        };
        let goal = |&(flop, leader): &(Node, Lit)| {
            let (side, differs) = (self.flops.side(flop) as usize, aig.graph.xor(next(flop.lit()), next(leader)));
            let unknown = cycles[side].image(self.flops.designs[side].is_unknown(self.flops.latch(flop).next));
            aig.graph.and(differs, !unknown)
        };
        let goals = doubtful.iter().map(goal).collect();
        let mut sweep = Sweep::new(&aig, goals, 0, self.stop);
        sweep.run(&aig, tuning::CONFLICTS, self.stop);
        let (mut seen, mut has_split) = (FxHashSet::default(), false);
        for decision in &sweep.decisions {
            if let Decision::Fails { leaves, .. } = decision
                && seen.insert(leaves.as_ptr())
                && !(self.stop)()
            {
                has_split |= self.split(&self.replay(relation, leaves));
            }
        }
        has_split
    }

    /// Tries the lone flops as constants. Synthesis removes a flop with no start value that can only ever load one
    /// value, which a run from the other value does not show.
    fn find_constants(&mut self) {
        for value in [true, false] {
            let lone = self.lone_flops();
            if lone.is_empty() {
                return;
            }
            let before = self.classes.clone();
            self.classes.try_as_constant(self.flops, &lone, value);
            self.refine();
            self.classes.keep_constants(before);
        }
    }
}
