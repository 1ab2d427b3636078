//! One design of a problem.

use std::ops::Range;

use lockstep_hdl::Model;
use lockstep_netlist::{Aig, Lit, Logic, Netlist, NodeMap, Port, Source};

use crate::Init;
use crate::unknown::Unknowns;

#[derive(Debug)]
pub struct Design {
    pub source: Source,
    pub netlist: Netlist,
    /// For each of its inputs, the position among the problem's.
    pub inputs: Vec<usize>,
    /// How many of the netlist's flops the file has. Clocks, unknowns and `--latency` add more.
    pub flops: usize,
    /// Of Verilog.
    pub model: Option<Model>,
    /// Added flops whose start values no option changes.
    pub(crate) fixed: Range<usize>,
    /// Of a spec in which an X can show.
    pub(crate) unknowns: Option<Unknowns>,
    /// How many of the last inputs were unknowns when it was read.
    pub(crate) unknown_inputs: usize,
    /// The next states, outputs and probes that those may reach, numbered in that order.
    pub(crate) reached: Vec<usize>,
    /// The flops that only ever keep their value or take an `x`.
    pub(crate) blank: Vec<usize>,
    /// The signals inside that the options name.
    pub(crate) probes: Vec<Port>,
    /// What each flop of the file shows, which in Verilog may be ahead of what it holds.
    pub(crate) shown: Vec<Lit>,
    /// Whether the options may stand for those too.
    pub(crate) probes_flops: bool,
    /// The circuit for evidence, if that is not the netlist.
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
            blank: registers().zip(0..).filter(|(register, _)| register.is_blank).map(|(_, flop)| flop).collect(),
            fixed: flops..all,
            unknowns: None,
            reached: Vec::new(),
            probes: Vec::new(),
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

    /// Keeps track of the signals that the options name, as far as it has them.
    pub(crate) fn probe(&mut self, names: &[String], has_statements: bool) {
        let probe = |name: &String| Some(Port { name: name.clone(), named_in_file: true, lit: self.signal(name)? });
        self.probes = names.iter().filter_map(probe).collect();
        self.probes_flops = has_statements && self.model.is_some();
    }

    /// Every signal in one cycle. `inputs` are the problem's.
    pub fn evaluate<V: Logic>(&self, state: &[V], inputs: &[V]) -> NodeMap<V> {
        let own: Vec<V> = self.inputs.iter().map(|&position| inputs[position]).collect();
        self.netlist.aig.evaluate(state, &own)
    }

    pub fn init(&self, flop: usize, init: Init) -> Option<bool> {
        let declared = self.netlist.aig.latches()[flop].init;
        match self.unknowns.as_ref().and_then(|own| own.blank.get(&flop)) {
            Some(&flagged) => Some(self.init(flagged, init).is_none()),
            None if self.fixed.contains(&flop) => declared,
            None => init.apply(declared),
        }
    }

    /// Any signal by its name.
    pub(crate) fn signal(&self, name: &str) -> Option<Lit> {
        match &self.model {
            _ if let Some(probe) = self.probes.iter().find(|port| port.name == name) => Some(probe.lit),
            Some(model) => model.hierarchy.find(name).map(|bit| model.bits[bit]).filter(|&lit| lit != Lit::NONE),
            None => self.netlist.signal(name),
        }
    }

    /// The signal that this one is X, from an `x` or a floating net.
    pub fn is_unknown(&self, lit: Lit) -> Lit {
        self.unknowns
            .as_ref()
            .and_then(|own| own.flags.as_slice().get(lit.node().index()).copied())
            .unwrap_or(Lit::FALSE)
    }

    /// In 3-valued logic, with those as X.
    pub fn value(&self, values: &NodeMap<Option<bool>>, lit: Lit) -> Option<bool> {
        values.value(lit).filter(|_| values.value(self.is_unknown(lit)) == Some(false))
    }

    /// What a flop shows, which in Verilog may be ahead of what it holds.
    pub fn shown(&self, flop: usize) -> Lit {
        self.shown.get(flop).copied().unwrap_or(self.netlist.flops[flop].lit)
    }

    /// Keeps only so many inputs, the others being false, and adds flops that hold their value. Tells where each node
    /// has gone.
    pub(crate) fn rebuild(&mut self, inputs: usize, added: Vec<(String, Option<bool>)>) -> NodeMap<Lit> {
        let netlist = &mut self.netlist;
        let old = &netlist.aig;
        let mut aig =
            Aig::new(inputs, old.latches().iter().map(|latch| latch.init).chain(added.iter().map(|&(_, init)| init)));
        let mut map = NodeMap::new(old.size(), Lit::FALSE);
        old.inputs().take(inputs).for_each(|node| map[node] = node.lit());
        // Each has a node of its own, so that it can have a flag.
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
