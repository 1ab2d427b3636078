//! Proves where the words of streams are, in designs that move them under a control which does not look at them.
//!
//! The *data* latches are those that a stream's data can reach, and the *control* is all others. This visits each
//! reachable state of the control with symbolic values in the data latches. For each state it keeps the equations
//! between data latches that hold on every way into it: that two hold the same word, or that one holds what a stage of
//! a pipeline makes of another. The cost grows only linearly with the width of the words.
//!
//! Why it is sound: from each state, every combination of the control's inputs is tried on the most general values that
//! meet its equations. A state is visited again whenever it loses an equation. So at the end it is inductive that the
//! control is in one of those states, and that the equations of that state hold.

use std::collections::{BTreeMap, VecDeque};

use lockstep_netlist::{Aig, Gates, Graph, Lit, Node, NodeMap, lane, splat};
use lockstep_notions::Problem;
use lockstep_sat::Stop;
use rustc_hash::{FxHashMap, FxHashSet};

use super::terms::{Equations, Terms, Valuation, absorbing_and};
use crate::tuning::transport as tuning;

/// The values of the control's latches.
type State = Vec<bool>;

/// A model's logic, split into the part that follows from the control and its inputs, and the *symbolic* rest.
struct Split<'a> {
    aig: &'a Aig,
    constraint: Lit,
    /// The positions of the latches of each kind.
    data: Vec<usize>,
    control: Vec<usize>,
    /// The positions of the control's inputs.
    choices: Vec<usize>,
    /// The other inputs: data, and those that a folded miter has for its opening cycles.
    free: Vec<Node>,
    symbolic_gates: Vec<(Node, [Lit; 2])>,
    /// The nodes outside the symbolic part on which that, the next states, the bad states and the constraint depend.
    steering: Vec<Node>,
    /// The bad states, less those that were not false in some state.
    unreached: Vec<Lit>,
}

/// Extends a set of nodes by all gates that read one of them.
fn spread(aig: &Aig, nodes: &mut NodeMap<bool>) {
    aig.graph.gates().for_each(|(gate, [a, b])| nodes[gate] = nodes[a.node()] || nodes[b.node()]);
}

impl<'a> Split<'a> {
    fn of(problem: &Problem, aig: &'a Aig, constraint: Lit, bads: &[Lit]) -> Split<'a> {
        let (mut is_symbolic, inputs) = (NodeMap::new(aig.size(), false), Vec::from_iter(aig.inputs()));
        problem.streamed_inputs().for_each(|input| is_symbolic[inputs[input]] = true);
        loop {
            spread(aig, &mut is_symbolic);
            let reached = Vec::from_iter(
                aig.latches().iter().filter(|latch| is_symbolic[latch.next.node()] && !is_symbolic[latch.node]),
            );
            if reached.is_empty() {
                break;
            }
            reached.iter().for_each(|latch| is_symbolic[latch.node] = true);
        }
        let unreached = bads.to_vec();
        let cone = aig.cone(unreached.iter().copied().chain([constraint]));
        let (data, control): (Vec<usize>, _) = (0..aig.latches().len())
            .filter(|&latch| cone[aig.latches()[latch].node])
            .partition(|&latch| is_symbolic[aig.latches()[latch].node]);
        inputs[problem.inputs.len()..].iter().for_each(|&input| is_symbolic[input] = true);
        spread(aig, &mut is_symbolic);
        let symbolic_gates = Vec::from_iter(aig.graph.gates().filter(|&(gate, _)| cone[gate] && is_symbolic[gate]));
        let nexts = data.iter().chain(&control).map(|&latch| aig.latches()[latch].next);
        let read = symbolic_gates
            .iter()
            .flat_map(|&(_, fanins)| fanins)
            .chain(nexts)
            .chain(bads.iter().copied())
            .chain([constraint]);
        let steering =
            FxHashSet::from_iter(read.map(Lit::node).filter(|&node| !is_symbolic[node])).into_iter().collect();
        let choices = (0..inputs.len()).filter(|&input| cone[inputs[input]] && !is_symbolic[inputs[input]]).collect();
        let free = inputs.into_iter().filter(|&input| cone[input] && is_symbolic[input]).collect();
        Split { aig, constraint, data, control, choices, free, symbolic_gates, steering, unreached }
    }

    /// The values that `steering` can have in a state.
    fn moves(&self, state: &State) -> FxHashSet<Vec<bool>> {
        let (mut words, mut inputs) = (vec![0; self.aig.latches().len()], vec![0; self.aig.inputs().len()]);
        self.control.iter().zip(state).for_each(|(&latch, &value)| words[latch] = splat(value));
        let mut moves = FxHashSet::default();
        for first in (0..1u64 << self.choices.len()).step_by(64) {
            for (bit, &input) in self.choices.iter().enumerate() {
                inputs[input] = (0..64).fold(0, |word, run| word | ((first + run) >> bit & 1) << run);
            }
            let values = self.aig.evaluate(&words, &inputs);
            let (steering, mut left) = (Vec::from_iter(self.steering.iter().map(|&node| values[node])), u64::MAX);
            while left != 0 {
                let run = left.trailing_zeros();
                left &= steering.iter().fold(0, |differing, &word| differing | word ^ splat(word >> run & 1 == 1));
                moves.insert(lane(&steering, run));
            }
        }
        moves
    }

    /// The states that can follow, with the values of their data latches. It is `None` if a next state of the control
    /// is not constant.
    fn successors(
        &mut self,
        state: &State,
        words: &[Lit],
        graph: &mut Graph,
        values: &mut NodeMap<Lit>,
    ) -> Option<Vec<(State, Vec<Lit>)>> {
        let (latches, mut found) = (self.aig.latches(), Vec::new());
        self.data.iter().zip(words).for_each(|(&latch, &word)| values[latches[latch].node] = word);
        self.free.iter().for_each(|&input| values[input] = graph.leaf());
        for steering in self.moves(state) {
            self.steering.iter().zip(steering).for_each(|(&node, value)| values[node] = Lit::constant(value));
            for &(gate, [a, b]) in &self.symbolic_gates {
                values[gate] = absorbing_and(graph, values.image(a), values.image(b));
            }
            if values.image(self.constraint) != Lit::FALSE {
                self.unreached.retain(|&bad| values.image(bad) == Lit::FALSE);
                let next = |&latch: &usize| values.image(latches[latch].next);
                let state = self.control.iter().map(next).map(|lit| lit.is_constant().then_some(lit == Lit::TRUE));
                found.push((state.collect::<Option<_>>()?, self.data.iter().map(next).collect()));
            }
        }
        Some(found)
    }

    /// All reachable states with their equations. It is `None` if there are too many, or if they prove nothing.
    fn explore(&mut self, terms: &mut Terms, stop: Stop) -> Option<Vec<(State, Equations)>> {
        let (init, mut graph) = (|&latch: &usize| self.aig.latches()[latch].init, Graph::default());
        let start: State = self.control.iter().map(init).collect::<Option<_>>()?;
        let words =
            Vec::from_iter(self.data.iter().map(|latch| init(latch).map_or_else(|| graph.leaf(), Lit::constant)));
        let (mut positions, mut states) =
            (FxHashMap::from_iter([(start.clone(), 0)]), vec![(start, terms.describe(&words, &graph))]);
        let (mut queue, mut is_queued, mut visits) = (VecDeque::from([0]), vec![true], 0);
        let mut values = NodeMap::new(self.aig.size(), Lit::FALSE);
        while let Some(position) = queue.pop_front() {
            visits += 1;
            let is_too_much = states.len() * (self.data.len() + self.control.len()) > tuning::MAX_STORED_VALUES
                || visits > tuning::VISITS_PER_STATE * states.len();
            if stop() || is_too_much || self.unreached.is_empty() {
                return None;
            }
            (is_queued[position], graph) = (false, Graph::default());
            let words = terms.solve(&states[position].1, &mut graph);
            for (state, words) in self.successors(&states[position].0, &words, &mut graph, &mut values)? {
                let next = *positions.entry(state.clone()).or_insert(states.len());
                if next == states.len() {
                    states.push((state, terms.describe(&words, &graph)));
                    is_queued.push(false);
                } else if terms.hold(&states[next].1, &words, &mut graph) {
                    continue;
                } else {
                    states[next].1 = terms.widen(&states[next].1, &words, &mut graph);
                }
                queue.extend((!std::mem::replace(&mut is_queued[next], true)).then_some(next));
            }
        }
        Some(states)
    }
}

/// A decision diagram over `variables` that gives each of these sorted states its label. Other states get `otherwise`,
/// or whatever keeps the diagram small.
fn decide(graph: &mut Graph, variables: &[Lit], states: &[(&[bool], bool)], otherwise: Option<Lit>) -> Lit {
    let Some(&(first, label)) = states.first() else { return otherwise.unwrap_or(Lit::FALSE) };
    if variables.is_empty() || otherwise.is_none() && states.iter().all(|state| state.1 == label) {
        return Lit::constant(label);
    }
    let depth = first.len() - variables.len();
    let (low, high) = states.split_at(states.partition_point(|(state, _)| !state[depth]));
    if otherwise.is_none() && (low.is_empty() || high.is_empty()) {
        return decide(graph, &variables[1..], states, None);
    }
    let [low, high] = [low, high].map(|half| decide(graph, &variables[1..], half, otherwise));
    Gates::mux(graph, variables[0], high, low)
}

/// Signals of the model that are true in every cycle, and that are inductive together.
pub(super) struct Proved {
    /// For each bad state that is never reached, its inverse.
    pub outcomes: Vec<Lit>,
    /// What makes those inductive. It is built only for a certificate.
    pub support: Vec<Lit>,
}

/// Proves what it can of the bad states, each of which must imply the constraint.
pub(super) fn prove(
    problem: &Problem,
    aig: &mut Aig,
    constraint: Lit,
    bads: &[Lit],
    certifies: bool,
    stop: Stop,
) -> Option<Proved> {
    let mut split = Split::of(problem, aig, constraint, bads);
    if split.data.len() > u16::MAX.into() || split.choices.len() > tuning::MAX_CHOICES {
        return None;
    }
    let mut terms = Terms::new(split.data.len());
    let mut states = split.explore(&mut terms, stop)?;
    tracing::debug!(states = states.len(), "the control of the streams is explored");
    let outcomes = split.unreached.iter().map(|&bad| !bad).collect();
    if !certifies {
        return Some(Proved { outcomes, support: Vec::new() });
    }
    let lits = |latches: &[usize]| Vec::from_iter(latches.iter().map(|&latch| aig.latches()[latch].node.lit()));
    let (control, data) = (lits(&split.control), lits(&split.data));
    states.sort_unstable();
    let mut holders: BTreeMap<(u16, Lit), Vec<usize>> = BTreeMap::new();
    for (position, (_, equations)) in states.iter().enumerate() {
        equations
            .iter()
            .filter(|equation| !terms.is_free(equation))
            .for_each(|&equation| holders.entry(equation).or_default().push(position));
    }
    // The bits of one word share their states, and make one claim.
    let (graph, mut known, mut by_states) = (&mut aig.graph, Valuation::of(&data), BTreeMap::new());
    for ((latch, term), positions) in holders {
        let value = terms.value(term, graph, &mut known)?;
        by_states.entry(positions).or_insert_with(Vec::new).push(!graph.xor(data[latch as usize], value));
    }
    let labelled = |positions: &[usize]| {
        Vec::from_iter(
            states.iter().enumerate().map(|(at, (state, _))| (&state[..], positions.binary_search(&at).is_ok())),
        )
    };
    let mut support = vec![decide(graph, &control, &labelled(&Vec::from_iter(0..states.len())), Some(Lit::FALSE))];
    for (positions, equations) in by_states {
        let (guard, hold) = (decide(graph, &control, &labelled(&positions), None), graph.all(equations));
        support.push(graph.or(!guard, hold));
    }
    Some(Proved { outcomes, support })
}
