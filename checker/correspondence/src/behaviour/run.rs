//! A simulation of both designs from reset, in which the named pairs are held equal.

use lockstep_netlist::{Lit, Logic, Node, NodeMap, RandomStimulus, splat};
use lockstep_notions::{Design, Side, Tie};
use lockstep_sat::Stop;
use rustc_hash::FxHashMap;

use crate::Basis;
use crate::flops::{Flops, SIDES, mix};
use crate::resets::{Level, free_clocks};
use crate::tuning::run as tuning;

/// A hash of a signal's values. They are inverted if the first was 1, so a signal and its complement have the same
/// hash, and a constant has the hash 0.
#[derive(Clone, Copy, Default)]
pub(super) struct Signature {
    pub hash: u64,
    pub is_inverted: bool,
}

pub(super) struct Run {
    /// The state in each cycle after the warm-up.
    pub states: Vec<NodeMap<u64>>,
    /// For each of those cycles and each flop, the runs in which it has been given an X since the last reset.
    pub tainted: Vec<NodeMap<u64>>,
    /// For each design, the flops and the gates that read only flops and resets, with their signatures.
    signals: [Vec<(Node, Signature)>; 2],
    /// The position in `signals` of each design's first gate.
    first_gates: [usize; 2],
}

pub(super) type GateIndex = FxHashMap<u64, Vec<Lit>>;

/// The flops of a design, and then its gates that read no input but those for which `is_fixed` holds.
fn state_signals(design: &Design, is_fixed: impl Fn(usize) -> bool) -> Vec<Node> {
    let aig = &design.netlist.aig;
    let mut reads_input = NodeMap::new(aig.size(), false);
    aig.inputs().zip(&design.inputs).for_each(|(node, &input)| reads_input[node] = !is_fixed(input));
    aig.graph.gates().for_each(|(gate, [a, b])| reads_input[gate] = reads_input[a.node()] | reads_input[b.node()]);
    aig.graph.nodes().skip(1 + aig.inputs().len()).filter(|&node| !reads_input[node]).collect()
}

/// Starts each flop at its declared value, or else at what its cell shows as 0.
fn start(flops: &Flops, pairs: &[(Tie, Basis)]) -> NodeMap<u64> {
    let mut state = NodeMap::new(flops.size(), 0);
    for (side, design) in SIDES.into_iter().zip(&flops.designs) {
        for (position, init) in flops.part(side, &flops.inits).iter().enumerate() {
            let register = design.model.as_ref().and_then(|model| model.registers.get(position));
            state[flops.leaf(side, position)] =
                splat(init.unwrap_or(register.is_some_and(|register| register.origin.inverts)));
        }
    }
    for (tie, _) in pairs {
        let [spec, implementation] = [flops.leaf(Side::Spec, tie.spec), flops.leaf(Side::Impl, tie.implementation)];
        state[implementation] = state[spec].invert_if(tie.inverted);
    }
    flops.clear_flags(&mut state, 0);
    state
}

impl Run {
    pub fn simulate(flops: &Flops, pairs: &[(Tie, Basis)], resets: &[Level], stop: Stop) -> Run {
        let (problem, clocks) = (flops.problem, free_clocks(flops.problem));
        let is_reset = |input: usize| resets.iter().any(|reset| reset.input == input);
        let with_signature =
            |nodes: Vec<Node>| Vec::from_iter(nodes.into_iter().map(|node| (node, Signature::default())));
        let mut run = Run {
            states: Vec::new(),
            tainted: Vec::new(),
            signals: flops.designs.each_ref().map(|design| with_signature(state_signals(design, is_reset))),
            first_gates: flops.designs.each_ref().map(|design| design.netlist.flops.len()),
        };
        // In the step model a clock edge comes only in every other step.
        let pace = 1 + usize::from(problem.reading.steps.is_some());
        let reset_cycles = if resets.is_empty() { 0 } else { pace * tuning::RESET_CYCLES };
        let needs_warm_up = flops.observed.iter().any(|&flop| flops.inits[flop].is_none());
        let first = reset_cycles + if needs_warm_up { pace * tuning::WARM_UP_CYCLES } else { 0 };
        let (mut state, mut stimulus) = (start(flops, pairs), RandomStimulus::<1>::new(problem.inputs.len(), 0));
        let mut tainted = NodeMap::new(flops.size(), 0);
        for cycle in (0..first + pace * tuning::OBSERVED_CYCLES).take_while(|&cycle| cycle <= first || !stop()) {
            // Slow inputs reach deeper states, but would leave some runs out of step, so the warm-up has none.
            let mut inputs = match cycle < first {
                true => Vec::from_iter(problem.inputs.iter().map(|_| stimulus.uniform()[0])),
                false => stimulus.next_cycle().flatten().copied().collect(),
            };
            inputs.iter_mut().zip(&problem.inputs).for_each(|(word, input)| *word = input.pinned.map_or(*word, splat));
            clocks.iter().for_each(|&clock| inputs[clock] = splat(cycle % 2 == 1));
            let seldom = (0..5)
                .fold(if resets.is_empty() || cycle <= first { 0 } else { !0 }, |all, _| all & stimulus.uniform()[0]);
            let resetting = if cycle < reset_cycles { !0 } else { seldom };
            resets.iter().for_each(|reset| inputs[reset.input] = resetting.invert_if(!reset.value));
            let step = flops.step(&state, &inputs);
            if cycle >= first {
                run.observe(&step.values, !resetting);
                run.states.push(state);
                run.tainted.push(tainted.clone());
            }
            for (runs, unknown) in tainted.as_mut_slice().iter_mut().zip(step.unknown.as_slice()) {
                *runs = (*runs | unknown) & !resetting;
            }
            state = step.next;
            for (tie, _) in pairs {
                state[flops.leaf(Side::Spec, tie.spec)] =
                    state[flops.leaf(Side::Impl, tie.implementation)].invert_if(tie.inverted);
            }
        }
        run
    }

    fn observe(&mut self, values: &[NodeMap<u64>; 2], runs: u64) {
        let is_first = self.states.is_empty();
        for (signals, values) in self.signals.iter_mut().zip(values) {
            for (node, signature) in signals {
                signature.is_inverted |= is_first && values[*node] & 1 == 1;
                signature.hash = mix(signature.hash, values[*node].invert_if(signature.is_inverted) & runs);
            }
        }
    }

    pub fn signature(&self, flops: &Flops, flop: Node) -> Signature {
        let (side, position) = flops.locate(flop);
        self.signals[side as usize][position].1
    }

    /// The gates of a design that have changed in the run, by their signatures, the earliest first.
    pub fn gates_by_signature(&self, side: Side) -> GateIndex {
        let mut index = GateIndex::default();
        for (gate, signature) in &self.signals[side as usize][self.first_gates[side as usize]..] {
            let gates = index.entry(signature.hash).or_default();
            gates.extend((gates.len() < tuning::MAX_EQUAL_GATES).then(|| gate.lit() ^ signature.is_inverted));
        }
        index.remove(&0);
        index
    }

    /// The gates in `index` that have had the flop's values.
    pub fn equal_gates(&self, flops: &Flops, index: &GateIndex, flop: Node) -> Vec<Lit> {
        let signature = self.signature(flops, flop);
        index.get(&signature.hash).into_iter().flatten().map(|&gate| gate ^ signature.is_inverted).collect()
    }

    /// The last gates of the spec that read `lone` flops and equal a gate of the impl that does so too, each with that
    /// gate. A memory's read port is like that if one design registers its address, and the other its data and a
    /// bypass.
    pub fn frontier(&self, flops: &Flops, lone: &[Node], impl_gates: &GateIndex) -> Vec<[Lit; 2]> {
        if SIDES.into_iter().any(|side| lone.iter().all(|&flop| flops.side(flop) != side)) {
            return Vec::new();
        }
        let reads_lone = SIDES.map(|side| {
            let aig = &flops.designs[side as usize].netlist.aig;
            let mut reads = NodeMap::new(aig.size(), false);
            lone.iter()
                .filter(|&&flop| flops.side(flop) == side)
                .for_each(|&flop| reads[flops.latch(flop).node] = true);
            aig.graph.gates().for_each(|(gate, [a, b])| reads[gate] = reads[a.node()] | reads[b.node()]);
            reads
        });
        let (spec, signatures) = (&flops.designs[0], FxHashMap::from_iter(self.signals[0].iter().copied()));
        let (aig, mut is_needed) = (&spec.netlist.aig, NodeMap::new(spec.netlist.aig.size(), false));
        let ends = flops.problem.outputs.iter().map(|output| output.signals[0]);
        let observed = flops.observed.iter().filter(|&&flop| flops.side(flop) == Side::Spec);
        ends.chain(observed.map(|&flop| flops.latch(flop).next)).for_each(|end| is_needed[end.node()] = true);
        let (pure, mut frontier) = (state_signals(spec, |_| false), Vec::new());
        for (gate, fanins) in aig.graph.gates().rev() {
            if !is_needed[gate] || !reads_lone[0][gate] {
                continue;
            }
            let signature = signatures.get(&gate).filter(|_| pure.binary_search(&gate).is_ok());
            let equal = signature.and_then(|signature| {
                let other = impl_gates.get(&signature.hash)?.iter().find(|other| reads_lone[1][other.node()])?;
                Some([gate.lit() ^ signature.is_inverted, *other])
            });
            match equal {
                Some(pair) => frontier.push(pair),
                None => fanins.iter().for_each(|fanin| is_needed[fanin.node()] = true),
            }
        }
        frontier
    }
}
