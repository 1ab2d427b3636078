//! Turns clocks, latches and asynchronous controls into plain flops that are all updated once in each step.
//!
//! In the cycle model a flop stays a flop, with an enable if its clock is gated. In the step model a flop's output is
//! its data of the previous step if its clock has just risen, and else its previous output. That takes a second flop
//! for the data, and one for each clock. A latch passes its data while it is open, and else gives its previous output.

use lockstep_netlist::{Diagnostic, Graph, Lit, Node, NodeMap};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Schematic;
use crate::clocks::{Edge, Pulse};
use crate::schematic::{ENTERED, and, mux, or};
use crate::wiring::Controls;

#[derive(Clone, Debug)]
pub enum Timing {
    /// The cycle model, in which a step is one cycle of this clock edge. `None` if the design has no clock.
    Cycles(Option<Edge>),
    /// The step model, in which clocks are ordinary signals. The listed inputs are low in even steps and high in odd
    /// ones.
    Steps(Vec<usize>),
}

#[derive(Clone, Copy)]
pub(crate) struct Flop {
    pub current: Lit,
    pub next: Lit,
}

/// The netlist flops that model one flop or latch of the design: its value and, for a flop in the step model, its data
/// input of the previous step.
#[derive(Clone, Copy)]
pub(crate) struct State {
    pub held: Flop,
    pub sampled: Option<Flop>,
}

/// A node of the schematic, to be built on the assumption that the literal is true. Latches in opposite phases form
/// structural loops that are never open all the way round. Those loops vanish when the data of each latch is built on
/// the assumption that the latch is open.
type Case = (Lit, Node);

pub(crate) struct Lowerer<'a> {
    schematic: &'a Schematic<'a>,
    timing: &'a Timing,
    pub graph: Graph,
    /// The literal in `graph` for each node of the schematic, built with no assumption about which latches are open
    /// (see `Case`). It is `Lit::NONE` until the node is built.
    pub images: NodeMap<Lit>,
    in_cases: FxHashMap<Case, Lit>,
    /// Whether each node has a flop or a latch in its combinational fanin. Only then can an assumption change the node.
    reads_store: NodeMap<bool>,
    pub states: FxHashMap<Node, State>,
    unfinished: Vec<Node>,
    /// Each clock of the step model, with the flop that holds its value of the previous step. That flop starts at 1.
    pub clocks: Vec<(Lit, Flop)>,
    clock_positions: FxHashMap<Lit, usize>,
    /// The flop that toggles in every step and drives the clock inputs of `Timing::Steps`. It starts at 0.
    pub phase: Option<Flop>,
    /// The inputs that the check holds at one value in every step, with that value. They serve only to break
    /// combinational loops.
    pinned: &'a [(usize, bool)],
    /// The clocks, enables, clears and presets that the pinned inputs keep at 0. Only those of flops and latches that
    /// were found on a combinational loop are listed.
    inactive: FxHashSet<Lit>,
}

impl<'a> Lowerer<'a> {
    pub fn new(schematic: &'a Schematic<'a>, timing: &'a Timing, pinned: &'a [(usize, bool)]) -> Lowerer<'a> {
        let (mut graph, size) = (Graph::default(), schematic.graph.size());
        let (mut images, mut reads_store) = (NodeMap::unmapped(size), NodeMap::new(size, false));
        for node in schematic.graph.nodes().skip(1) {
            match schematic.graph.fanins(node) {
                Some([a, b]) => reads_store[node] = reads_store[a.node()] || reads_store[b.node()],
                None if schematic.stores.contains_key(&node) => reads_store[node] = true,
                None => images[node] = graph.leaf(),
            }
        }
        let mut phase = None;
        for &input in if let Timing::Steps(toggled) = timing { &toggled[..] } else { &[] } {
            let toggling_clock = phase.get_or_insert_with(|| graph.leaf());
            images[Node::new(1 + input)] = *toggling_clock;
        }
        let phase = phase.map(|current| Flop { current, next: !current });
        let (in_cases, states, unfinished, clocks, clock_positions) = Default::default();
        Lowerer {
            schematic,
            timing,
            graph,
            images,
            in_cases,
            reads_store,
            states,
            unfinished,
            clocks,
            clock_positions,
            phase,
            pinned,
            inactive: FxHashSet::default(),
        }
    }

    fn case(&self, known: Lit, node: Node) -> Case {
        (if self.reads_store[node] { known } else { Lit::TRUE }, node)
    }

    fn image(&mut self, case: Case) -> &mut Lit {
        if case.0 == Lit::TRUE { &mut self.images[case.1] } else { self.in_cases.entry(case).or_insert(Lit::NONE) }
    }

    /// The lowered literal for `lit` on the assumption that `known` is true, or else the case that has to be built
    /// first.
    fn built(&mut self, known: Lit, lit: Lit) -> Result<Lit, Case> {
        let case = self.case(known, lit.node());
        match *self.image(case) {
            Lit::NONE | ENTERED => Err(case),
            image => Ok(image ^ lit.is_inverted()),
        }
    }

    pub fn signal(&mut self, lit: Lit) -> Result<Lit, Diagnostic> {
        let mut path = Vec::from_iter(self.built(Lit::TRUE, lit).err());
        while let Some(&case) = path.last() {
            *self.image(case) = ENTERED;
            match self.build(case) {
                Ok(image) => {
                    *self.image(case) = image;
                    path.pop();
                }
                Err(first) if *self.image(first) == ENTERED => {
                    if !self.break_loop(&path, first) {
                        return Err(self.loop_error(&path, first));
                    }
                    path.drain(1..).for_each(|case| *self.image(case) = Lit::NONE);
                }
                Err(first) => path.push(first),
            }
        }
        Ok(self.images.image(lit))
    }

    /// Tries to break the combinational loop that runs from `start` to the end of `path`. It adds to `inactive` the
    /// controls of the loop's flops and latches that the pinned inputs keep at 0, such as the restore pin of a
    /// retention flop, and returns whether any of them is new.
    fn break_loop(&mut self, path: &[Case], start: Case) -> bool {
        let graph = &self.schematic.graph;
        let mut values = NodeMap::new(graph.size(), None);
        values[Node::CONSTANT] = Some(false);
        self.pinned.iter().for_each(|&(input, value)| values[Node::new(1 + input)] = Some(value));
        graph.evaluate(&mut values);
        let stores = path.iter().skip_while(|&&case| case != start).filter_map(|&(_, node)| self.schematic.store(node));
        let controls = stores.flat_map(|(_, controls)| [controls.trigger, controls.clear, controls.preset]);
        let known = self.inactive.len();
        self.inactive.extend(controls.filter(|&lit| !lit.is_constant() && values.value(lit) == Some(false)));
        self.inactive.len() > known
    }

    fn loop_error(&self, path: &[Case], start: Case) -> Diagnostic {
        let circuit = &self.schematic.circuit;
        let members = path.iter().skip_while(|&&case| case != start);
        let stores: Vec<_> =
            members.filter_map(|&(_, node)| self.schematic.store(node)).map(|(store, _)| store).collect();
        let names: Vec<String> =
            stores.iter().map(|store| format!("`{}`", store.origin.name(&circuit.hierarchy))).take(8).collect();
        let cause = format!(
            "a combinational loop runs through an open latch, a clock or an asynchronous control of {}",
            names.join(", ")
        );
        circuit.diagnostic(stores[0].output, cause)
    }

    fn build(&mut self, (known, node): Case) -> Result<Lit, Case> {
        let schematic = self.schematic;
        if let Some([a, b]) = schematic.graph.fanins(node) {
            let (a, b) = (self.built(known, a)?, self.built(known, b)?);
            return Ok(and(&mut self.graph, a, b));
        }
        let (store, Controls { trigger, data, clear, preset }) =
            schematic.store(node).expect("other leaves have their images");
        let [clear, preset] =
            [clear, preset].map(|control| if self.inactive.contains(&control) { Lit::FALSE } else { control });
        let (clear, preset, is_off) =
            (self.built(known, clear)?, self.built(known, preset)?, self.inactive.contains(&trigger));
        let is_closed = || {
            let terms = schematic.terms(trigger);
            is_off || known != Lit::TRUE && schematic.terms(!known).iter().all(|term| terms.contains(term))
        };
        let is_strobe = schematic.circuit.wiring.strobes.contains(&store.output);
        let value = match self.timing {
            _ if is_strobe && trigger.is_constant() => Lit::FALSE,
            Timing::Cycles(_) if is_strobe => {
                let terms = schematic.pulse(trigger).enables.into_iter().chain([data]);
                let terms: Vec<Lit> = terms.map(|term| self.built(known, term)).collect::<Result<_, _>>()?;
                terms.into_iter().fold(Lit::TRUE, |all, term| and(&mut self.graph, all, term))
            }
            Timing::Steps(_) if store.is_latch && !is_closed() => {
                let clock = schematic.terms(trigger).into_iter().find(|&term| schematic.edge(term).is_some());
                let (is_open, data) = (self.built(known, trigger)?, self.built(clock.unwrap_or(trigger), data)?);
                let held = self.state(node).held.current;
                mux(&mut self.graph, is_open, data, held)
            }
            Timing::Steps(_) if !is_closed() => {
                let clock = schematic.pulse(trigger).clock;
                let now = self.built(known, clock)?;
                let (before, State { held, sampled }) = (self.clock_before(clock), self.state(node));
                let rises = and(&mut self.graph, now, !before);
                let otherwise = if is_strobe { Lit::FALSE } else { held.current };
                mux(&mut self.graph, rises, sampled.map_or(held.current, |flop| flop.current), otherwise)
            }
            _ => self.state(node).held.current,
        };
        Ok(self.overridden(value, clear, preset))
    }

    fn overridden(&mut self, value: Lit, clear: Lit, preset: Lit) -> Lit {
        let set = or(&mut self.graph, value, preset);
        and(&mut self.graph, set, !clear)
    }

    fn flop(&mut self) -> Flop {
        Flop { current: self.graph.leaf(), next: Lit::NONE }
    }

    fn state(&mut self, node: Node) -> State {
        if !self.states.contains_key(&node) {
            let is_sampled = matches!(self.timing, Timing::Steps(_))
                && self.schematic.store(node).is_some_and(|(store, _)| !store.is_latch);
            let state = State { held: self.flop(), sampled: is_sampled.then(|| self.flop()) };
            self.states.insert(node, state);
            self.unfinished.push(node);
        }
        self.states[&node]
    }

    fn clock_before(&mut self, clock: Lit) -> Lit {
        let position = *self.clock_positions.entry(clock).or_insert(self.clocks.len());
        if position == self.clocks.len() {
            let flop = self.flop();
            self.clocks.push((clock, flop));
        }
        self.clocks[position].1.current
    }

    /// Lowers an input of a black box. In the cycle model a gated clock becomes the AND of the clock and its enables.
    pub fn box_input(&mut self, lit: Lit) -> Result<Lit, Diagnostic> {
        let &Timing::Cycles(Some(edge)) = self.timing else { return self.signal(lit) };
        let pulses = [false, true].map(|is_inverted| (self.schematic.pulse(lit ^ is_inverted), is_inverted));
        match pulses.into_iter().find(|(pulse, _)| pulse.clock == edge.lit()) {
            Some((Pulse { clock, enables }, is_inverted)) => {
                Ok(self.all([clock].into_iter().chain(enables))? ^ is_inverted)
            }
            None => self.signal(lit),
        }
    }

    fn all(&mut self, lits: impl IntoIterator<Item = Lit>) -> Result<Lit, Diagnostic> {
        lits.into_iter().try_fold(Lit::TRUE, |all, lit| self.signal(lit).map(|image| and(&mut self.graph, all, image)))
    }

    /// Builds the next-state function of every flop that lowering has created so far, and of the further flops that
    /// those functions read.
    pub fn finish(&mut self) -> Result<(), Diagnostic> {
        let mut finished_clocks = 0;
        loop {
            if let Some(node) = self.unfinished.pop() {
                self.finish_state(node)?;
            } else if let Some(&(clock, _)) = self.clocks.get(finished_clocks) {
                self.clocks[finished_clocks].1.next = self.signal(clock)?;
                finished_clocks += 1;
            } else {
                return Ok(());
            }
        }
    }

    fn finish_state(&mut self, node: Node) -> Result<(), Diagnostic> {
        let (store, Controls { trigger, data, clear, preset }) = self.schematic.store(node).expect("it has a state");
        let (mut state, shown) = (self.states[&node], self.signal(node.lit())?);
        state.held.next = shown;
        if !store.is_latch && !trigger.is_constant() {
            let (enable, data) = (self.all(self.schematic.pulse(trigger).enables)?, self.signal(data)?);
            let (clear, preset) = (self.signal(clear)?, self.signal(preset)?);
            let taken = mux(&mut self.graph, enable, data, shown);
            state.sampled.as_mut().unwrap_or(&mut state.held).next = self.overridden(taken, clear, preset);
        } else if let Some(sampled) = &mut state.sampled {
            sampled.next = shown;
        }
        self.states.insert(node, state);
        Ok(())
    }
}
