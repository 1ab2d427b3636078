//! A design as a plain netlist, with the tables that map the netlist back to the design's source.

use lockstep_netlist::{Aig, Diagnostic, Graph, Lit, Netlist, Node, NodeMap, Port};
use rustc_hash::FxHashMap;

use crate::flatten::Flaw;
use crate::flatten::definition::Part;
use crate::hierarchy::Hierarchy;
use crate::lower::{Flop, Lowerer, Timing};
use crate::rtl::NEWER_YOSYS;
use crate::wiring::{Driver, Net, Origin, Wire};
use crate::{BlackBox, BoxPin, Check, Circuit, Schematic, Sites, Terminal};

/// A flop or a latch of the design. Register `n` is held in flop `n` of the netlist.
#[derive(Debug)]
pub struct Register {
    pub origin: Origin,
    /// The register's output. It differs from the netlist flop's value during an asynchronous clear or preset, at a
    /// clock edge of the step model, and while a latch is open.
    pub value: Lit,
    /// The index of the netlist flop that holds this flop's data input of the previous step. `None` for a latch, and in
    /// the cycle model.
    pub sample: Option<usize>,
    /// Whether the register is known never to be given a 0 or a 1: it only ever keeps its value or takes an `x` or a
    /// `z`.
    pub is_never_defined: bool,
}

/// Describes the netlist in terms of the design. The netlist's inputs are, in order, `inputs`, the outputs of each
/// black box, and one for each unknown value (an `x`, a `z` or a floating net) that is read. Its outputs are `outputs`
/// and then the inputs of each box. The flops after the registers are added by the step model, and their start values
/// must not be changed.
#[derive(Debug)]
pub struct Model {
    pub top: String,
    pub timing: Timing,
    pub inputs: Vec<Terminal>,
    pub outputs: Vec<Terminal>,
    pub boxes: Vec<BlackBox>,
    pub checks: Vec<Check>,
    pub registers: Vec<Register>,
    pub hierarchy: Hierarchy,
    /// The literal for each bit of the hierarchy's signals. It is `Lit::NONE` if the netlist has no signal for the bit,
    /// as for logic outside the cone of influence.
    pub bits: Vec<Lit>,
    /// A description of each unknown, with its source location, in the order of the netlist's inputs.
    pub unknowns: Vec<String>,
    /// The literals of the signals named in the `kept` argument of `Schematic::new`, without those that the design does
    /// not have.
    pub kept: Vec<Lit>,
    /// Signals that are true while several items of a parallel `case` match, whether it is run or not, each with the
    /// place of that `case`. Only a spec has them.
    pub overlaps: Vec<(Lit, String)>,
    /// The indices of the inputs that can change a flop's clock or a latch's enable within one step. Feeding the enable
    /// of a clock gate does not count.
    pub clocking: Vec<usize>,
    /// Where the logic is written. Only an impl has this, since faults are looked for there.
    pub sites: Sites,
    /// Each instantiated name with whether it is a module, a cell or a black box, sorted by name. `None` if the design
    /// is word-level, or has something else that `reprint` cannot print for a testbench.
    pub(crate) parts: Option<Vec<(Box<str>, Part)>>,
}

impl Origin {
    pub fn name(&self, hierarchy: &Hierarchy) -> String {
        match &self.instance {
            Some((instance, false)) => hierarchy.qualified(self.scope, instance),
            Some((instance, true)) => hierarchy.qualified(self.scope, format_args!("{instance}/{}", self.variable)),
            None => hierarchy.qualified(self.scope, &self.variable),
        }
    }
}

impl Model {
    /// Updates the model's literals after the netlist has been rebuilt as a new graph.
    pub fn remap(&mut self, map: &NodeMap<Lit>) {
        let values = self.registers.iter_mut().map(|register| &mut register.value);
        let overlaps = self.overlaps.iter_mut().map(|(lit, _)| lit);
        let lits =
            self.bits.iter_mut().chain(&mut self.kept).chain(values).chain(overlaps).filter(|lit| **lit != Lit::NONE);
        lits.for_each(|lit| *lit = map.try_image(*lit).unwrap_or(Lit::NONE));
        self.overlaps.retain(|&(lit, _)| lit != Lit::NONE && !lit.is_constant());
        self.sites.remap(map);
    }

    /// For each register, the named nets that carry its value: their indices in `bits`, and whether they are inverted.
    pub fn aliases(&self) -> Vec<Vec<(usize, bool)>> {
        let registers: FxHashMap<Node, usize> =
            self.registers.iter().map(|register| register.value.node()).zip(0..).collect();
        let mut aliases = vec![Vec::new(); self.registers.len()];
        for (bit, &lit) in self.bits.iter().enumerate().filter(|(_, lit)| !lit.is_constant()) {
            if let Some(&register) = registers.get(&lit.node()) {
                aliases[register].push((bit, lit != self.registers[register].value));
            }
        }
        aliases
    }
}

/// A flop of the netlist with its start value and its name.
type NamedFlop = (Flop, Option<bool>, String);

/// Builds the netlist's AIG from the gates of `graph` that are read. Also returns the new literal of each old node.
fn assemble(graph: &Graph, is_read: &NodeMap<bool>, inputs: &[Node], flops: &[NamedFlop]) -> (Aig, NodeMap<Lit>) {
    let mut aig = Aig::new(inputs.len(), flops.iter().map(|&(_, init, _)| init));
    let mut map = NodeMap::unmapped(graph.size());
    let leaves = inputs.iter().copied().chain(flops.iter().map(|(flop, ..)| flop.current.node()));
    leaves.zip(1..).for_each(|(node, index)| map[node] = Node::new(index).lit());
    for (node, [a, b]) in graph.gates().filter(|&(node, _)| is_read[node]) {
        map[node] = aig.graph.and_as_written(map.image(a), map.image(b));
    }
    flops.iter().for_each(|(flop, ..)| aig.set_next(map[flop.current.node()].node(), map.image(flop.next)));
    (aig, map)
}

impl Circuit<'_> {
    /// The names of the `ports`, followed by the names of the pins that `pins` selects from each black box.
    fn port_names(&self, ports: &[Terminal], pins: fn(&BlackBox) -> &[BoxPin]) -> Vec<String> {
        let of_boxes = self
            .boxes
            .iter()
            .flat_map(|black_box| pins(black_box).iter().map(|pin| format!("{}/{}", black_box.name, pin.name)));
        ports.iter().map(|port| port.name.to_string()).chain(of_boxes).collect()
    }

    fn describe_unknowns(&self, nets: &[Net]) -> Vec<String> {
        let floats = |net: Net| self.wiring.driver(net) == Driver::Nothing;
        let named = if nets.iter().any(|&net| floats(net)) { &self.bits[..] } else { &[] };
        let floating: FxHashMap<Net, usize> =
            named.iter().enumerate().rev().filter(|&(_, &net)| floats(net)).map(|(bit, &net)| (net, bit)).collect();
        let describe = |&net: &Net| {
            let place = self.places.describe(self.wiring.places[net.index()]);
            match floating.get(&net) {
                Some(&bit) => format!("the floating net `{}` at {place}", self.hierarchy.bit_name(bit)),
                None if floats(net) => format!("an open pin at {place}"),
                None if self.wiring.driver(net) == Driver::Floating => format!("a z at {place}"),
                None => format!("an x at {place}"),
            }
        };
        nets.iter().map(describe).collect()
    }

    /// Refuses the design if one of these `nets`, which are read and have no value, has two drivers or a name that
    /// cannot be resolved. An implicit net with no driver is an error only in the spec, since only there would its X
    /// excuse a difference.
    fn check_flaws(&self, nets: &[Net], is_spec: bool) -> Result<(), Diagnostic> {
        let name = |net: Net| self.name_of(net).unwrap_or_default();
        for (&net, flaw) in nets.iter().filter_map(|net| Some((net, self.flaws.get(net)?))) {
            let cause = match *flaw {
                Flaw::TwoDrivers(places) => return Err(self.places.locate(&self.two_drivers(net, places))),
                Flaw::Unresolved => format!(
                    "`{}` is not declared, or is a name that this Yosys cannot resolve. {NEWER_YOSYS}",
                    name(net)
                ),
                Flaw::Undeclared if is_spec => format!("`{}` is not declared, and nothing drives it", name(net)),
                Flaw::Undeclared => continue,
            };
            return Err(self.diagnostic(net, cause));
        }
        Ok(())
    }
}

impl Schematic<'_> {
    /// Lists the registers and the netlist's flops. The registers' flops come first, then those that the step model
    /// adds.
    fn flops(&self, lowerer: &Lowerer) -> (Vec<Register>, Vec<NamedFlop>) {
        let Lowerer { images, states, clocks, phase, .. } = lowerer;
        let (mut registers, mut flops, mut added) = (Vec::new(), Vec::new(), Vec::new());
        for (node, state) in self.live.iter().filter_map(|node| Some((*node, states.get(node)?))) {
            let (store, _) = self.store(node).expect("it has a state");
            let name = store.origin.name(&self.circuit.hierarchy);
            let sample = state.sampled.map(|_| states.len() + added.len());
            added.extend(state.sampled.map(|flop| (flop, Some(false), format!("{name}:data"))));
            flops.push((state.held, store.init, name));
            let (origin, is_never_defined) = (store.origin.clone(), self.is_never_defined(store));
            registers.push(Register { origin, value: images[node], sample, is_never_defined });
        }
        flops.extend(added);
        // A clock's flop takes the alphabetically first name among the registers on that clock, so that the name does
        // not depend on the order of the file.
        let mut least: FxHashMap<Lit, String> = FxHashMap::default();
        for (store, controls) in self.live.iter().filter_map(|&node| self.store(node)).filter(|_| !clocks.is_empty()) {
            let name = store.origin.name(&self.circuit.hierarchy);
            let known = least.entry(self.pulse(controls.trigger).clock).or_insert_with(|| name.clone());
            *known = name.min(std::mem::take(known));
        }
        let name = |clock: &Lit| format!("{}:clock", least.get(clock).map_or("", String::as_str));
        flops.extend(clocks.iter().map(|(clock, flop)| (*flop, Some(true), name(clock))));
        flops.extend(phase.map(|flop| (flop, Some(false), "clock:phase".into())));
        (registers, flops)
    }

    /// Turns the schematic into a netlist under `timing`. `pinned` lists the inputs that the check holds at one value
    /// in every step, with that value. They serve only to break combinational loops, and stay free inputs of the
    /// netlist. With `is_spec`, reading an implicit net that has no driver is an error.
    pub fn lower(
        self,
        timing: Timing,
        pinned: &[(usize, bool)],
        is_spec: bool,
    ) -> Result<(Netlist, Model), Diagnostic> {
        let mut lowerer = Lowerer::new(&self, &timing, pinned);
        let mut outputs: Vec<Lit> = self.outputs.iter().map(|&lit| lowerer.signal(lit)).collect::<Result<_, _>>()?;
        for pin in self.box_inputs() {
            outputs.push(lowerer.box_input(pin)?);
        }
        let kept: Vec<Lit> = self.kept.iter().map(|&lit| lowerer.signal(lit)).collect::<Result<_, _>>()?;
        lowerer.finish()?;
        let (registers, flops) = self.flops(&lowerer);
        let (Lowerer { graph, images, states, .. }, circuit) = (lowerer, &self.circuit);

        // Lowering has folded more constants, so the cone of influence is taken again. Only what is in it enters the
        // netlist.
        let is_read = graph.cone(outputs.iter().chain(&kept).chain(flops.iter().map(|(flop, ..)| &flop.next)).copied());
        let unknowns = self.unknowns.iter().map(|&(lit, net)| (images[lit.node()].node(), net));
        let (unknown_nodes, unknown_nets): (Vec<Node>, Vec<Net>) = unknowns.filter(|&(node, _)| is_read[node]).unzip();
        circuit.check_flaws(&unknown_nets, is_spec)?;
        let unknowns = circuit.describe_unknowns(&unknown_nets);
        let input_names = circuit.port_names(&circuit.inputs, |black_box| &black_box.outputs);
        let output_names = circuit.port_names(&circuit.outputs, |black_box| &black_box.inputs);
        let inputs: Vec<Node> = (1..=input_names.len()).map(Node::new).chain(unknown_nodes).collect();
        let (aig, map) = assemble(&graph, &is_read, &inputs, &flops);

        let port = |(name, lit)| Port { name, named_in_file: true, lit };
        let input_names = input_names.into_iter().chain(unknowns.iter().cloned());
        let netlist = Netlist {
            inputs: input_names.zip(aig.inputs().map(Node::lit)).map(port).collect(),
            flops: flops.into_iter().map(|(flop, _, name)| (name, map.image(flop.current))).map(port).collect(),
            outputs: output_names.into_iter().zip(outputs.into_iter().map(|lit| map.image(lit))).map(port).collect(),
            bads: Vec::new(),
            constraints: Vec::new(),
            wires: Vec::new(),
            clock: if let Timing::Cycles(edge) = timing { edge.map(|edge| edge.lit()) } else { None },
            warnings: circuit.warnings.clone(),
            aig,
        };
        let image = |lit: Lit| if lit == Lit::NONE { lit } else { images.try_image(lit).unwrap_or(Lit::NONE) };
        let bits = self.named_lits().map(image).collect();
        let clocking = self.clocking();
        let stores = self.live.iter().filter(|node| states.contains_key(node)).filter_map(|&node| self.store(node));
        let sites = match is_spec {
            true => Sites::default(),
            false => self.sites(|net| image(self.lit(net.wire())), stores.map(|(store, _)| store.output)),
        };
        let place = |wire: Wire| circuit.places.describe(circuit.wiring.places[wire.net().index()]);
        let overlaps = circuit.wiring.overlaps.iter().map(|&wire| (image(self.lit(wire)), wire));
        let overlaps = overlaps.filter(|&(lit, _)| is_spec && lit != Lit::NONE && !lit.is_constant());
        let overlaps = overlaps.map(|(lit, wire)| (lit, place(wire))).collect();
        let Circuit { top, inputs, outputs, boxes, checks, hierarchy, parts, is_reprintable, .. } = self.circuit;
        let mut model = Model {
            top: top.into(),
            timing,
            inputs,
            outputs,
            boxes,
            checks,
            registers,
            hierarchy,
            bits,
            unknowns,
            kept,
            overlaps,
            clocking,
            sites,
            parts: is_reprintable.then_some(parts),
        };
        model.remap(&map);
        Ok((netlist, model))
    }
}
