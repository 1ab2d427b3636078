//! One design of a problem.

use std::ops::Range;

use lockstep_hdl::{Check, Model};
use lockstep_netlist::{Aig, Lit, Logic, Netlist, NodeMap, Port, Source};
use rustc_hash::FxHashMap;

use crate::Init;
use crate::expression::Shape;
use crate::naming::Wanted;
use crate::unknown::Unknowns;

#[derive(Debug)]
pub struct Design {
    pub source: Source,
    pub netlist: Netlist,
    /// For each input of the netlist, its position among the problem's inputs.
    pub inputs: Vec<usize>,
    /// How many of the netlist's flops come from the source file. The step model, X flags and `--latency` add more
    /// after them.
    pub flops: usize,
    /// The hierarchy, registers and clocking of the design, if it was read from Verilog or Yosys JSON.
    pub model: Option<Model>,
    /// The flops that Lockstep has added and whose start values `--init` does not change.
    pub(crate) fixed: Range<usize>,
    /// The X flags and their sources. Only a spec has them, and only if an X can reach a flop, an output or one of
    /// `probes`.
    pub(crate) unknowns: Option<Unknowns>,
    /// How many of the last inputs stood for unknown values (`x`, `z`, floating nets) when the design was read.
    pub(crate) unknown_inputs: usize,
    /// The signals that an unknown value may make X, as positions in one list: the next states, then the outputs, then
    /// `probes`.
    pub(crate) reached: Vec<usize>,
    /// The flops that only ever keep their value or take an `x`.
    pub(crate) x_only_flops: Vec<usize>,
    /// The internal signals that assumptions, constraints and properties name.
    pub(crate) probes: Vec<Port>,
    /// The buses that those name.
    pub(crate) buses: FxHashMap<String, Shape>,
    /// The assertions and assumptions of the source that count. Each is among `probes`.
    pub checks: Vec<Check>,
    /// The visible value of each flop of the source file. In Verilog it can differ from the stored value, as under an
    /// asynchronous clear or in an open latch.
    pub(crate) shown: Vec<Lit>,
    /// Whether constraints and properties may refer to the signals in `shown`, so that evidence must save those too.
    pub(crate) probes_flops: bool,
    /// The circuit that evidence saves, with its probes and before X flags or delays are added. It is `None` if
    /// `netlist` can be saved as it is.
    pub(crate) as_read: Option<Netlist>,
}

impl Design {
    pub(crate) fn new(source: Source, netlist: Netlist, model: Option<Model>) -> Design {
        let (inputs, all) = ((0..netlist.inputs.len()).collect(), netlist.flops.len());
        let flops = model.as_ref().map_or(all, |model| model.registers.len());
        let registers = || model.iter().flat_map(|model| &model.registers);
        let shown = match &model {
            Some(_) => registers().map(|register| register.value).collect(),
            None => netlist.flops.iter().map(|port| port.lit).collect(),
        };
        Design {
            unknown_inputs: model.as_ref().map_or(0, |model| model.unknowns.len()),
            x_only_flops: registers()
                .zip(0..)
                .filter(|(register, _)| register.is_never_defined)
                .map(|(_, flop)| flop)
                .collect(),
            fixed: flops..all,
            unknowns: None,
            reached: Vec::new(),
            probes: Vec::new(),
            buses: FxHashMap::default(),
            checks: Vec::new(),
            probes_flops: false,
            as_read: None,
            source,
            netlist,
            inputs,
            flops,
            model,
            shown,
        }
    }

    /// Sets `probes` to those of the named signals that the design has. With statements, a design from Verilog or Yosys
    /// JSON also gets `probes_flops`.
    pub(crate) fn probe(&mut self, Wanted { bits, buses, checks }: Wanted, has_statements: bool) {
        let probe = |name: &String| Some(Port { name: name.clone(), named_in_file: true, lit: self.signal(name)? });
        self.probes = bits.iter().filter_map(probe).collect();
        (self.buses, self.checks) = (buses, checks);
        self.probes_flops = has_statements && self.model.is_some();
    }

    pub fn probes(&self) -> &[Port] {
        &self.probes
    }

    /// Simulates one cycle, and returns the value of every signal. `inputs` are in the order of the problem's inputs.
    pub fn evaluate<V: Logic>(&self, state: &[V], inputs: &[V]) -> NodeMap<V> {
        let design_inputs: Vec<V> = self.inputs.iter().map(|&position| inputs[position]).collect();
        self.netlist.aig.evaluate(state, &design_inputs)
    }

    pub fn init(&self, flop: usize, init: Init) -> Option<bool> {
        let declared = self.netlist.aig.latches()[flop].init;
        match self.unknowns.as_ref().and_then(|unknowns| unknowns.x_only_flags.get(&flop)) {
            Some(&flagged) => Some(self.init(flagged, init).is_none()),
            None if self.fixed.contains(&flop) => declared,
            None => init.apply(declared),
        }
    }

    /// The flop that stores the X flag of this one, if it can be X.
    pub fn flag_of(&self, flop: usize) -> Option<usize> {
        let flagged = &self.unknowns.as_ref()?.flagged_flops;
        flagged.iter().find(|(other, _)| *other == flop).map(|&(_, flag)| flag)
    }

    /// Whether an X flag is set in every cycle after the first.
    pub fn is_always_set(&self, flag: usize) -> bool {
        self.netlist.aig.latches()[flag].next == Lit::TRUE
    }

    /// Whether the flop only stores the X flag of another.
    pub fn is_flag(&self, flop: usize) -> bool {
        let flags = self.unknowns.as_ref().map_or(&[][..], |unknowns| &unknowns.flagged_flops);
        flags.first().zip(flags.last()).is_some_and(|(first, last)| (first.1..=last.1).contains(&flop))
    }

    /// Looks up a port, a flop or an internal net by its name.
    pub fn signal(&self, name: &str) -> Option<Lit> {
        match &self.model {
            _ if let Some(probe) = self.probes.iter().find(|port| port.name == name) => Some(probe.lit),
            Some(model) => model.hierarchy.find(name).map(|bit| model.bits[bit]).filter(|&lit| lit != Lit::NONE),
            None => self.netlist.signal(name),
        }
    }

    /// The X flag of `lit`: the signal that is true while an `x` or a floating net makes `lit` X. In the impl it is
    /// constant false.
    pub fn is_unknown(&self, lit: Lit) -> Lit {
        self.unknowns
            .as_ref()
            .and_then(|unknowns| unknowns.flags.as_slice().get(lit.node().index()).copied())
            .unwrap_or(Lit::FALSE)
    }

    /// The 3-valued value of `lit` in a simulated cycle. It is X (`None`) unless the signal's X flag is known to be
    /// false.
    pub fn value(&self, values: &NodeMap<Option<bool>>, lit: Lit) -> Option<bool> {
        values.value(lit).filter(|_| values.value(self.is_unknown(lit)) == Some(false))
    }

    /// The visible value of a flop. In Verilog it can differ from the stored value, as under an asynchronous clear.
    pub fn shown(&self, flop: usize) -> Lit {
        self.shown.get(flop).copied().unwrap_or(self.netlist.flops[flop].lit)
    }

    /// Rebuilds the netlist with only its first `inputs` inputs, the others being tied to 0, and with the `added`
    /// flops, which hold their values. Returns the new signal for each old node.
    pub(crate) fn rebuild(&mut self, inputs: usize, added: Vec<(String, Option<bool>)>) -> NodeMap<Lit> {
        let netlist = &mut self.netlist;
        let old = &netlist.aig;
        let mut aig =
            Aig::new(inputs, old.latches().iter().map(|latch| latch.init).chain(added.iter().map(|&(_, init)| init)));
        let mut map = NodeMap::new(old.size(), Lit::FALSE);
        old.inputs().take(inputs).for_each(|node| map[node] = node.lit());
        // Each dropped input becomes a separate gate, not the shared constant, so that it can have its own X flag.
        old.inputs().skip(inputs).for_each(|node| map[node] = aig.graph.and_as_written(Lit::FALSE, Lit::FALSE));
        old.latches().iter().zip(aig.latches()).for_each(|(latch, new)| map[latch.node] = new.node.lit());
        for (node, [a, b]) in old.graph.gates() {
            map[node] = aig.graph.and_as_written(map.image(a), map.image(b));
        }
        old.latches().iter().for_each(|latch| aig.set_next(map[latch.node].node(), map.image(latch.next)));

        netlist.inputs.truncate(inputs);
        self.inputs.truncate(inputs);
        let Netlist { flops, outputs, bads, constraints, wires, .. } = netlist;
        self.shown.iter_mut().filter(|lit| **lit != Lit::NONE).for_each(|lit| *lit = map.image(*lit));
        [flops, outputs, bads, constraints, wires, &mut self.probes]
            .into_iter()
            .flatten()
            .for_each(|port| port.lit = map.image(port.lit));
        let new = added.into_iter().zip(&aig.latches()[netlist.flops.len()..]);
        netlist.flops.extend(new.map(|((name, _), latch)| Port { name, named_in_file: false, lit: latch.node.lit() }));
        self.model.iter_mut().for_each(|model| model.remap(&map));
        if let Some(Unknowns { flags, sources, .. }) = &mut self.unknowns {
            sources.iter_mut().for_each(|node| *node = map[*node].node());
            let mut moved = NodeMap::new(aig.size(), Lit::FALSE);
            netlist
                .aig
                .graph
                .nodes()
                .zip(flags.as_slice())
                .for_each(|(node, &flag)| moved[map[node].node()] = map.image(flag));
            *flags = moved;
        }
        netlist.aig = aig;
        map
    }
}
