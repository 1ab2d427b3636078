//! The speculatively reduced circuit of one round: some cycles in which the candidates are assumed, and one in which
//! they are checked.
//!
//! In every cycle each member is replaced by its representative, so two designs that correspond collapse into one
//! and most checks vanish by hashing. In the assumed cycles that is what the assumption says. In the checked cycle
//! it is sound by induction over the node order: the first member to differ from its representative has only
//! correct replacements in its cone, so its check fails.

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_task::{Hypothesis, Lemma, Model};

use super::classes::Classes;
use crate::circuit::as_equality;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    /// The candidates hold in this cycle from reset. Earlier rounds have proved them in the cycles before.
    Base(u32),
    Step(Hypothesis),
}

impl Goal {
    pub fn new(base: Option<u32>, hypothesis: Hypothesis) -> Goal {
        base.map_or(Goal::Step(hypothesis), Goal::Base)
    }

    /// The number of cycles in the circuit before the one that is checked.
    pub fn cycles_before_check(self) -> u32 {
        match self {
            Goal::Base(cycles) | Goal::Step(Hypothesis::Signals(cycles)) => cycles,
            Goal::Step(Hypothesis::Nothing | Hypothesis::Latches) => 0,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Check {
    pub member: Node,
    pub representative: Lit,
    /// The member's own logic and its representative, as signals of the checked cycle. In a latch's next-state check
    /// under register correspondence, they are the two next states, each conjoined with the constraint.
    pub sides: [Lit; 2],
}

pub(super) struct Speculation {
    /// The unrolled circuit. Its inputs are the latches of the first cycle, and then the inputs of each cycle.
    pub circuit: Aig,
    pub goal: Goal,
    /// Pairs of signals that must be equal in any model, such as a member's own logic and its representative, or the
    /// constraint and true.
    pub assumptions: Vec<[Lit; 2]>,
    pub checks: Vec<Check>,
    /// The signal that is used for each input of `circuit`: the input itself, or the earlier latch or the constant that
    /// a latch is merged with.
    pub sources: Vec<Lit>,
}

impl Speculation {
    pub fn new(model: &Model, classes: &Classes, known: &[Lemma], goal: Goal) -> Speculation {
        let aig = model.aig();
        let cycles = goal.cycles_before_check() as usize + 1;
        let mut circuit = Aig::new(aig.latches().len() + cycles * aig.inputs().len(), []);
        circuit.graph.reserve(aig.size() * cycles * 2 / 3);
        let (assumptions, checks, sources) = Default::default();
        let mut built = Speculation { circuit, goal, assumptions, checks, sources };
        let mut state = built.first_state(aig, classes);
        built.sources.clone_from(&state);
        let mut map = NodeMap::unmapped(aig.size());
        for _ in 0..goal.cycles_before_check() {
            let merged = built.add_cycle(aig, classes, &state, &mut map);
            if let Goal::Step(_) = goal {
                built.assumptions.extend(merged.iter().map(|check| check.sides));
                let lemmas =
                    known.iter().map(|lemma| as_equality(lemma, &mut built.circuit.graph, |lit| map.image(lit)));
                built.assumptions.extend(lemmas);
            }
            built.assumptions.push([map.image(model.constraint()), Lit::TRUE]);
            state = aig.latches().iter().map(|latch| map.image(latch.next)).collect();
        }
        built.assumptions.retain(|[a, b]| a != b);

        built.checks = built.add_cycle(aig, classes, &state, &mut map);
        if goal == Goal::Step(Hypothesis::Latches) {
            built.check_next_states(model, classes, &map);
        }
        built
    }

    fn first_state(&self, aig: &Aig, classes: &Classes) -> Vec<Lit> {
        let mut state: Vec<Lit> = Vec::new();
        for (latch, leaf) in aig.latches().iter().zip(self.circuit.inputs()) {
            let known = match self.goal {
                Goal::Base(_) => latch.init.map(Lit::constant),
                Goal::Step(hypothesis) if hypothesis.depth() == 0 => None,
                Goal::Step(_) => classes.twin(aig, latch.node, Lit::FALSE, |position| state[position]),
            };
            state.push(known.unwrap_or(leaf.lit()));
        }
        state
    }

    /// Fills `map` with one more cycle. Returns a check for each member whose own logic does not hash to its
    /// representative.
    fn add_cycle(&mut self, aig: &Aig, classes: &Classes, state: &[Lit], map: &mut NodeMap<Lit>) -> Vec<Check> {
        let inputs: Vec<Lit> =
            self.circuit.inputs().skip(self.sources.len()).take(aig.inputs().len()).map(Node::lit).collect();
        let mut merged = Vec::new();
        let mut place = |map: &mut NodeMap<Lit>, member: Node, unmerged: Lit| {
            let representative = classes.representative(member);
            map[member] = if representative.node() == member { unmerged } else { map.image(representative) };
            if unmerged != map[member] {
                merged.push(Check { member, representative, sides: [unmerged, map[member]] });
            }
        };
        let mut nodes = aig.graph.nodes().skip(1);
        for (&unmerged, node) in inputs.iter().chain(state).zip(&mut nodes) {
            place(map, node, unmerged);
        }
        for (&[a, b], node) in aig.gate_fanins().iter().zip(nodes) {
            let unmerged = self.circuit.graph.and(map.image(a), map.image(b));
            place(map, node, unmerged);
        }
        self.sources.extend(inputs);
        merged
    }

    /// Adds the checks that latches which were merged in the checked cycle have equal next states, provided that the
    /// constraint holds.
    fn check_next_states(&mut self, model: &Model, classes: &Classes, map: &NodeMap<Lit>) {
        let aig = model.aig();
        for latch in aig.latches() {
            if let Some(twin) = classes.twin(aig, latch.node, Lit::FALSE, |at| map.image(aig.latches()[at].next)) {
                let sides = [map.image(latch.next), twin]
                    .map(|side| self.circuit.graph.and(side, map.image(model.constraint())));
                if sides[0] != sides[1] {
                    self.checks.push(Check {
                        member: latch.node,
                        representative: classes.representative(latch.node),
                        sides,
                    });
                }
            }
        }
    }
}
