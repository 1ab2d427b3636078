//! The miter: both designs on shared inputs, with a bad state for each output, which is true when that output differs
//! in a compared cycle.
//!
//! Saved evidence is checked against a miter built anew, so the circuit built here is part of the evidence format.

use lockstep_hdl::Rules;
use lockstep_netlist::{Aig, Graph, Lit, Node, NodeMap, Safety};

use crate::arrays::Slots;
use crate::choice::Mirror;
use crate::rails::Rails;
use crate::{Assumption, Guess, Judge, Notion, Output, Problem, Side, Signal, Tie};

/// The miter's inputs are the problem's inputs. It has one bad state for each output, and then one for the limit if
/// there is that. Its latches are those of each design in turn, one for a flop or two in dual-rail encoding; those of
/// the bench; those of the arrays' slots; and a shift register that counts the first cycles.
pub(crate) struct Miter {
    pub safety: Safety,
    /// For each output, the signal that is true in the cycles in which the output is compared.
    pub compared: Vec<Lit>,
    /// `since[k]` is true from cycle k on.
    pub since: Vec<Lit>,
    pub signal_map: Option<SignalMap>,
    pub stored_words: Vec<Vec<usize>>,
}

/// The map from the designs' signals to those of a binary miter. A dual-rail miter has none.
#[derive(Clone, Debug)]
pub struct SignalMap {
    surroundings: Surroundings,
    designs: Vec<NodeMap<Lit>>,
    /// The signal that is true from the first compared cycle on.
    pub comparing: Lit,
}

/// The signals of a miter that belong to neither design.
#[derive(Clone, Debug)]
struct Surroundings {
    inputs: Vec<Lit>,
    bench: Vec<Lit>,
    running: Lit,
}

impl Surroundings {
    fn of(&self, signal: Signal, inside: impl FnOnce(Side, Lit) -> Lit) -> Lit {
        match signal {
            Signal::Input(position) => self.inputs[position],
            Signal::Inside(side, lit) => inside(side, lit),
            Signal::Bench(latch) => self.bench[latch.index()],
            Signal::Running => self.running,
        }
    }
}

impl SignalMap {
    pub fn of(&self, signal: Signal) -> Lit {
        self.surroundings.of(signal, |side, lit| self.designs[side as usize].image(lit))
    }

    /// The same signals in another circuit, where `map` gives that circuit's signal for each node of the miter.
    pub(crate) fn moved(mut self, map: &NodeMap<Lit>, comparing: Lit) -> SignalMap {
        let Surroundings { inputs, bench, running } = &mut self.surroundings;
        let all = self.designs.iter_mut().flat_map(NodeMap::as_mut_slice).chain(inputs).chain(bench).chain([running]);
        all.for_each(|lit| *lit = map.image(*lit));
        SignalMap { comparing, ..self }
    }
}

impl Miter {
    /// The number of latches before those that count cycles.
    pub fn design_latches(&self) -> usize {
        self.safety.aig.latches().len() + 1 - self.since.len()
    }
}

impl Problem {
    /// Builds the miter, without reading `safety`, `compared` or `signal_map`, which are set from the result. `ties`
    /// start flops of the spec like flops of the impl. The guess affects only flops that can be X.
    pub(crate) fn miter(&self, ties: &[Tie], guess: &Guess) -> Miter {
        let is_cut = self.options.notion == Notion::Combinational;
        let counted = self.opening.max(u32::from(is_cut || !ties.is_empty())) as usize;
        let inits: Vec<Vec<Option<bool>>> = self.sides().map(|side| self.latch_inits(side)).collect();
        let flop_count = inits.iter().map(Vec::len).sum();
        let mut all_inits = [inits.concat(), vec![Some(false); self.bench.nexts.len()]].concat();
        let mut new_latch = |init| {
            all_inits.push(init);
            Node::new(self.inputs.len() + all_inits.len()).lit()
        };
        let slots = Vec::from_iter(self.reading.arrays.iter().map(|array| Slots::new(self, array, &mut new_latch)));
        let mut aig = Aig::new(self.inputs.len(), all_inits.into_iter().chain(vec![Some(false); counted]));
        let latches: Vec<Lit> = aig.latches().iter().map(|latch| latch.node.lit()).collect();
        aig.graph.reserve(self.designs.iter().map(|design| design.netlist.aig.size()).sum());
        let (flops, counter) = (&latches[..flop_count], &latches[latches.len() - counted..]);
        let since = [&[Lit::TRUE], counter].concat();
        since.windows(2).for_each(|pair| aig.set_next(pair[1].node(), pair[0]));
        let comparing = if is_cut { !since[1] } else { since[self.opening as usize] };
        let surroundings = Surroundings {
            inputs: self.wire_inputs(&mut aig, &since),
            bench: latches[flop_count..][..self.bench.nexts.len()].to_vec(),
            running: since[self.assumed_from as usize],
        };
        let slot_words = slots
            .iter()
            .flat_map(Slots::words)
            .map(|word| word.iter().filter_map(|lit| aig.latch_position(lit.node())).collect());
        let bench_words =
            self.bench.words.iter().map(|word| word.iter().map(|latch| flop_count + latch.index()).collect());
        let stored_words = bench_words.chain(slot_words).collect();
        let mut state = flops.to_vec();
        for tie in ties {
            let partner = flops[inits[0].len() + tie.implementation] ^ tie.inverted;
            state[tie.spec] = if is_cut { partner } else { aig.graph.mux(since[1], flops[tie.spec], partner) };
        }
        let flagged_flops = self.designs[0].unknowns.iter().flat_map(|unknowns| &unknowns.flagged_flops);
        for &(_, flag) in flagged_flops.filter(|_| guess.resolves || is_cut) {
            state[flag] = Lit::constant(inits[0][flag] == Some(true));
        }
        let (cycles, array_limit) = self.step_designs(&mut aig, &state, &surroundings, slots);
        if !self.options.notion.is_ternary(Side::Spec) && !is_cut {
            self.fill_unknown_flops(&mut aig, guess);
        }
        let image = |signal| surroundings.of(signal, |side, lit| cycles[side as usize].of(lit)[0]);
        let bench = self.bench.network.build(&mut aig.graph, image);
        surroundings
            .bench
            .iter()
            .zip(&self.bench.nexts)
            .for_each(|(latch, &next)| aig.set_next(latch.node(), bench.image(next)));
        let graph = &mut aig.graph;
        let (mut bads, mut compared) = (Vec::new(), Vec::new());
        for (position, output) in self.outputs.iter().enumerate() {
            let sides: Vec<[Lit; 2]> = output.signals.iter().zip(&cycles).map(|(&lit, cycle)| cycle.of(lit)).collect();
            let plain = |graph: &mut Graph| self.compare_output(graph, output, sides, cycles[0].of(output.unknown));
            let [differs, is_seen] = match self.bench.judges.get(&position) {
                None => plain(graph),
                Some(&Judge::When(condition)) => plain(graph).map(|lit| graph.and(lit, bench.image(condition))),
                Some(&Judge::Instead { fails, is_seen }) => [fails, is_seen].map(|lit| bench.image(lit)),
            };
            bads.push(graph.and(if output.is_at_box && !is_cut { Lit::TRUE } else { comparing }, differs));
            compared.push(graph.and(comparing, is_seen));
        }
        if (self.has_arrays() || self.bench.limit.is_some()) && !self.reading.is_search {
            bads.push(graph.or(array_limit, bench.image(self.bench.limit.unwrap_or(Lit::FALSE))));
        }
        // A constraint that is X excludes no run.
        let mut constraints = Vec::new();
        for (design, cycle) in self.designs.iter().zip(&cycles) {
            constraints.extend(design.netlist.constraints.iter().map(|port| !cycle.of(port.lit)[1]));
        }
        let is_wired = |assumption: &Assumption| {
            self.first_assumed(assumption) == self.assumed_from
                && assumption.as_pin().is_some_and(|(position, value)| self.inputs[position].pinned == Some(value))
        };
        for assumption in self.assumptions.iter().filter(|assumption| !is_wired(assumption)) {
            let holds = assumption.build(graph, image);
            constraints.push(graph.or(!since[self.first_assumed(assumption) as usize], holds));
        }
        let binary = |cycle| if let Rails::Binary(map) = cycle { Some(map) } else { None };
        let designs: Option<_> = cycles.into_iter().map(binary).collect();
        let signal_map = designs.map(|designs| SignalMap { surroundings, designs, comparing });
        Miter { safety: Safety { aig, bads, constraints }, compared, since, signal_map, stored_words }
    }

    /// Builds one cycle of each design, with what the bench drives and what is read from the arrays, and sets the next
    /// states of their latches. Also returns the signal that an array's slots have reached their limit.
    fn step_designs(
        &self,
        aig: &mut Aig,
        state: &[Lit],
        surroundings: &Surroundings,
        mut slots: Vec<Slots>,
    ) -> (Vec<Rails>, Lit) {
        let mut inputs = surroundings.inputs.clone();
        if !self.bench.drives.is_empty() {
            let bench = self.bench.network.build(&mut aig.graph, |signal| surroundings.of(signal, |_, _| Lit::FALSE));
            self.bench.drives.iter().for_each(|&(position, lit)| inputs[position] = bench.image(lit));
        }
        let mut words: [Vec<(usize, [Lit; 2])>; 2] = Default::default();
        let cycles =
            |graph: &mut Graph, words: &[Vec<_>; 2]| {
                Vec::from_iter(self.sides().map(|side| {
                    self.design_cycle(graph, side, &state[self.latches(side)], &inputs, &words[side as usize])
                }))
            };
        // Each pass gets right the addresses of one more level of reads.
        for level in 0..self.read_levels() {
            let partial = cycles(&mut aig.graph, &words);
            slots.iter_mut().for_each(|slots| slots.read(&mut aig.graph, level, &partial, &inputs, &mut words));
        }
        let (cycles, mut limit) = (cycles(&mut aig.graph, &words), Lit::FALSE);
        let nexts = self.designs.iter().zip(&cycles).flat_map(|(design, cycle)| cycle.next_state(design));
        nexts.enumerate().for_each(|(latch, next)| aig.set_next(aig.latches()[latch].node, next));
        for slots in slots {
            let (nexts, is_reached) = slots.write(&mut aig.graph, &cycles, &inputs);
            nexts.into_iter().for_each(|(latch, next)| aig.set_next(latch.node(), next));
            limit = aig.graph.or(limit, is_reached);
        }
        (cycles, limit)
    }

    /// Gives each flop of the spec, while it is X, the value of its namesake in the impl, or else of the flop that the
    /// guess links it to, if any. That is sound, since nothing that is compared depends on the value then. It makes the
    /// two flops equal in every cycle, which engines find far sooner than "equal unless X".
    fn fill_unknown_flops(&self, aig: &mut Aig, guess: &Guess) {
        let Some(unknowns) = &self.designs[0].unknowns else { return };
        let partners = self.reading.mirror.as_ref().map_or_else(|| self.partners(guess), Mirror::partners);
        let latches = aig.latches().to_vec();
        let impl_latches = &latches[self.designs[0].netlist.flops.len()..];
        for (flop, flag, tie) in
            unknowns.flagged_flops.iter().filter_map(|&(flop, flag)| Some((flop, flag, partners[flop]?)))
        {
            let next = aig.graph.mux(
                latches[flag].next,
                impl_latches[tie.implementation].next ^ tie.inverted,
                latches[flop].next,
            );
            aig.set_next(latches[flop].node, next);
        }
    }

    /// Returns the inputs as the designs see them, with the values that `--reset`, `--reboot` and assumptions of a
    /// constant input force. Those are wired in instead of being left to constraints, so that constants can simplify
    /// the logic.
    fn wire_inputs(&self, aig: &mut Aig, since: &[Lit]) -> Vec<Lit> {
        let mut inputs: Vec<Lit> = aig.inputs().map(|node| node.lit()).collect();
        for (lit, input) in inputs.iter_mut().zip(&self.inputs) {
            let mut forces = Vec::from_iter(input.held.map(|(value, cycles)| (!since[cycles as usize], value)));
            let mut cycle = 0;
            for run in input.script.chunk_by(|a, b| a == b) {
                forces.extend(run[0].map(|value| (aig.graph.and(since[cycle], !since[cycle + run.len()]), value)));
                cycle += run.len();
            }
            forces.extend(input.pinned.map(|value| (since[self.assumed_from as usize], value)));
            for (when, value) in forces {
                *lit = aig.graph.and(!when, *lit ^ value) ^ value;
            }
        }
        inputs
    }

    fn latch_inits(&self, side: Side) -> Vec<Option<bool>> {
        let inits = self.inits(side).into_iter();
        if self.options.notion.is_ternary(side) {
            return inits.flat_map(|init| [true, false].map(|value| Some(init == Some(value)))).collect();
        }
        let chosen = (side == Side::Spec && self.chooses_start()).then_some(false);
        let mut inits =
            Vec::from_iter(inits.enumerate().map(|(flop, init)| init.or(chosen.filter(|_| !self.unchosen.has(flop)))));
        self.tied_flops().into_iter().filter(|_| side == Side::Spec).for_each(|tie| inits[tie.spec] = None);
        inits
    }
}

impl Problem {
    /// Whether the output is left uncompared while an `x` of the spec reaches it. Under the rules of formats 1 to 4, an
    /// input of a black box fails instead.
    pub fn excuses(&self, output: &Output) -> bool {
        !output.is_at_box || self.reading.rules == Rules::Current
    }

    /// Returns two signals: one is true when the output violates the notion, and the other when it is compared. `sides`
    /// has the output's two rails in each design, and `flag` has the rails of `Output::unknown`.
    fn compare_output(&self, graph: &mut Graph, output: &Output, mut sides: Vec<[Lit; 2]>, flag: [Lit; 2]) -> [Lit; 2] {
        let (notion, [is_unknown, is_known]) = (self.options.notion, flag);
        if self.reading.rules == Rules::Format4 && (notion.is_ternary(Side::Spec) || output.is_at_box) {
            sides[0] = sides[0].map(|rail| graph.and(rail, is_known));
        }
        match sides[..] {
            [a, b] if output.is_at_box => {
                let agreements = [0, 1].map(|rail| graph.and(a[rail], b[rail]));
                let is_excused = if self.excuses(output) { is_unknown } else { Lit::FALSE };
                [!graph.any(agreements.into_iter().chain([is_excused])), !is_excused]
            }
            [a, b] if notion.is_ternary(Side::Spec) => compare_rails(graph, notion, a, b),
            _ => {
                let differs = sides.iter().fold(Lit::FALSE, |sum, side| graph.xor(sum, side[0]));
                [graph.and(is_known, differs), is_known]
            }
        }
    }

    /// The signal that is true when the output of the design `side`, in this binary `cycle`, is consistent with the
    /// other design giving `value`. An X of the spec is consistent with either value if `excuses` holds of the output,
    /// and else with neither.
    pub fn admits(&self, graph: &mut Graph, output: &Output, cycle: &NodeMap<Lit>, side: Side, value: bool) -> Lit {
        let is_equal = cycle.image(output.signals[side as usize]) ^ !value;
        let is_unknown = if side == Side::Spec { cycle.image(output.unknown) } else { Lit::FALSE };
        if self.excuses(output) { graph.or(is_equal, is_unknown) } else { graph.and(is_equal, !is_unknown) }
    }
}

fn compare_rails(graph: &mut Graph, notion: Notion, a: [Lit; 2], b: [Lit; 2]) -> [Lit; 2] {
    let known = [a, b].map(|[one, zero]| graph.or(one, zero));
    let (faults, is_seen) = match notion {
        Notion::Ternary => ([0, 1].map(|rail| graph.xor(a[rail], b[rail])), graph.any(known)),
        Notion::Steady => ([0, 1].map(|rail| graph.and(a[rail], b[1 - rail])), graph.all(known)),
        _ => ([0, 1].map(|rail| graph.and(a[rail], !b[rail])), known[0]),
    };
    [graph.any(faults), is_seen]
}
