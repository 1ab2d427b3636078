//! The impl as sites and the nets that leave them, with an event-driven simulation of what inverting one net changes.
//!
//! A buffer or an inverter has no node of its own. Inverting its net inverts its node for the sites that read that net,
//! and for no others.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use lockstep_hdl::{Outlet, OutletId, SiteId};
use lockstep_netlist::{Aig, Lit, Logic as _, Node, NodeMap};
use lockstep_notions::{Design, Problem};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Suspect, sinks};
use crate::tuning::suspects::MAX_SUSPECTS;

pub(super) struct Logic<'a> {
    design: &'a Design,
    pub aig: &'a Aig,
    pub sinks: Vec<Lit>,
    outlets: Vec<Outlet>,
    /// The name of each site, if the design is not Verilog and so has no sites of its own.
    names: Vec<String>,
    /// The site that each node belongs to.
    owners: NodeMap<Option<SiteId>>,
    readers: NodeMap<Vec<Node>>,
    sinks_at: NodeMap<Vec<usize>>,
    /// The outlet that each sink of an output is wired to.
    port_outlets: Vec<Option<OutletId>>,
    reading_sites: FxHashMap<OutletId, Vec<SiteId>>,
    buffers_of: FxHashMap<SiteId, Vec<OutletId>>,
    /// The gate evaluations so far.
    pub effort: usize,
}

/// A site for each named signal of a design in a format such as BENCH, or for each gate if no gate has a name.
fn sites_by_name(design: &Design) -> (Vec<Outlet>, Vec<String>) {
    let netlist = &design.netlist;
    let named = netlist.flops.iter().chain(&netlist.wires).map(|port| (port.lit, port.name.clone()));
    let gates = netlist.aig.graph.gates().filter(|_| netlist.wires.is_empty());
    let all = named.chain(gates.map(|(gate, _)| (gate.lit(), format!("gate {}", gate.lit().code()))));
    let outlet = |((lit, name), site)| (Outlet { site: SiteId(site), lit, is_buffer: false }, name);
    all.zip(0..).map(outlet).unzip()
}

/// The line of a BENCH or BLIF file that defines a signal.
fn defining_line(text: &str, name: &str) -> Option<u32> {
    let defines = |line: &str| {
        let words = Vec::from_iter(line.split_whitespace());
        match words.first() {
            Some(&".names") => words.last() == Some(&name),
            Some(&".latch") => words.get(2) == Some(&name),
            _ => line.split_once('=').is_some_and(|(defined, _)| defined.trim() == name),
        }
    };
    text.lines().position(defines).map(|line| line as u32 + 1)
}

impl<'a> Logic<'a> {
    pub fn new(problem: &'a Problem) -> Logic<'a> {
        let (design, sinks) = (&*problem.designs[1], sinks(problem));
        let (aig, sites) = (&design.netlist.aig, design.model.as_ref().map(|model| &model.sites));
        let (outlets, names) = sites.map_or_else(|| sites_by_name(design), |sites| (sites.outlets.clone(), Vec::new()));
        let (mut owners, mut buffers_of) = (NodeMap::new(aig.size(), None), FxHashMap::<_, Vec<_>>::default());
        for (outlet, id) in outlets.iter().zip(0..).filter(|(outlet, _)| outlet.lit != Lit::NONE) {
            match outlet.is_buffer {
                true => buffers_of.entry(outlet.site).or_default().push(OutletId(id)),
                false => _ = owners[outlet.lit.node()].get_or_insert(outlet.site),
            }
        }
        // A gate with no net of its own belongs to the site that reads it, and a flop's enable and reset to the flop.
        for (latch, &site) in aig.latches().iter().zip(sites.iter().flat_map(|sites| &sites.registers)) {
            aig.graph.fanins(latch.next.node()).inspect(|_| _ = owners[latch.next.node()].get_or_insert(site));
        }
        let (mut readers, mut sinks_at) = (NodeMap::new(aig.size(), Vec::new()), NodeMap::new(aig.size(), Vec::new()));
        for (gate, fanins) in aig.graph.gates().rev() {
            for fanin in fanins.map(Lit::node) {
                readers[fanin].push(gate);
                owners[fanin] = owners[fanin].or(owners[gate].filter(|_| aig.graph.fanins(fanin).is_some()));
            }
        }
        sinks.iter().enumerate().for_each(|(sink, lit)| sinks_at[lit.node()].push(sink));
        let mut reading_sites = FxHashMap::<_, Vec<_>>::default();
        let reads =
            sites.iter().flat_map(|sites| &sites.reads).filter(|(outlet, _)| outlets[outlet.0 as usize].is_buffer);
        reads.for_each(|&(outlet, site)| reading_sites.entry(outlet).or_default().push(site));
        let port_outlets = problem.outputs.iter().map(|output| *sites?.ports.get(output.ports[1])?).collect();
        Logic {
            design,
            aig,
            sinks,
            outlets,
            names,
            owners,
            readers,
            sinks_at,
            port_outlets,
            reading_sites,
            buffers_of,
            effort: 0,
        }
    }

    pub fn node(&self, outlet: OutletId) -> Node {
        self.outlets[outlet.0 as usize].lit.node()
    }

    pub fn site(&self, outlet: OutletId) -> SiteId {
        self.outlets[outlet.0 as usize].site
    }

    /// The site of the flop whose next state is this sink, if it is one.
    pub fn flop_site(&self, sink: usize) -> Option<SiteId> {
        match &self.design.model {
            Some(model) => model.sites.registers.get(sink).copied(),
            None => (sink < self.aig.latches().len()).then_some(SiteId(sink as u32)),
        }
    }

    /// The nets whose nodes are in the cone, in topological order.
    pub fn outlets_in(&self, cone: &NodeMap<bool>) -> Vec<OutletId> {
        let is_inside = |lit: Lit| lit != Lit::NONE && !lit.is_constant() && cone[lit.node()];
        let mut inside = Vec::from_iter(
            (0..).map(OutletId).zip(&self.outlets).filter(|(_, outlet)| is_inside(outlet.lit)).map(|(id, _)| id),
        );
        inside.sort_by_key(|&outlet| self.node(outlet));
        inside
    }

    /// The nodes outside its site from which a net is computed.
    pub fn inputs(&self, outlet: OutletId) -> Vec<Node> {
        let (mut inputs, mut seen, mut stack) = (Vec::new(), FxHashSet::default(), vec![self.node(outlet)]);
        while let Some(node) = stack.pop() {
            match self.aig.graph.fanins(node).filter(|_| self.owners[node] == Some(self.site(outlet))) {
                _ if !seen.insert(node) => {}
                Some(fanins) => stack.extend(fanins.map(Lit::node)),
                None => inputs.push(node),
            }
        }
        inputs
    }

    /// The nets that carry a buffer's output through further buffers, itself included, and the sites that read them.
    fn branch(&self, outlet: OutletId) -> (Vec<OutletId>, FxHashSet<SiteId>) {
        let (mut nets, mut sites, mut next) = (vec![outlet], FxHashSet::default(), 0);
        while let Some(net) = nets.get(next).copied() {
            for &site in self.reading_sites.get(&net).into_iter().flatten().filter(|&&site| sites.insert(site)) {
                let buffers = self.buffers_of.get(&site).into_iter().flatten();
                nets.extend(buffers.filter(|&&buffer| self.node(buffer) == self.node(outlet)));
            }
            next += 1;
        }
        (nets, sites)
    }

    /// Inverts a net, and returns each sink that changes with the patterns in which it does. `values` is restored.
    pub fn invert(&mut self, outlet: OutletId, values: &mut NodeMap<u64>) -> Vec<(usize, u64)> {
        let (root, branch) =
            (self.node(outlet), self.outlets[outlet.0 as usize].is_buffer.then(|| self.branch(outlet)));
        let sees = |site: Option<SiteId>| {
            branch.as_ref().is_none_or(|(_, sites)| site.is_some_and(|site| sites.contains(&site)))
        };
        let is_wired = |&&sink: &&usize| match sink.checked_sub(self.aig.latches().len()) {
            None => sees(self.flop_site(sink)),
            Some(port) => {
                branch.as_ref().is_none_or(|(nets, _)| self.port_outlets[port].is_some_and(|net| nets.contains(&net)))
            }
        };
        let mut changes = Vec::from_iter(self.sinks_at[root].iter().filter(is_wired).map(|&sink| (sink, !0)));
        let mut pending = BinaryHeap::from_iter(self.readers[root].iter().copied().map(Reverse));
        let (mut changed, mut last, mut effort) = (Vec::new(), root, 0);
        while let Some(Reverse(gate)) = pending.pop() {
            if std::mem::replace(&mut last, gate) == gate {
                continue;
            }
            let read = |lit: Lit| values.value(lit).invert_if(lit.node() == root && sees(self.owners[gate]));
            let now = self.aig.graph.fanins(gate).map_or(0, |[a, b]| read(a) & read(b));
            let change = now ^ std::mem::replace(&mut values[gate], now);
            effort += 1;
            if change != 0 {
                changed.push((gate, change));
                pending.extend(self.readers[gate].iter().copied().map(Reverse));
                changes.extend(self.sinks_at[gate].iter().map(|&sink| (sink, change)));
            }
        }
        changed.into_iter().for_each(|(gate, change)| values[gate] ^= change);
        self.effort += effort;
        changes
    }

    /// The first few distinct sites, with their names and places.
    pub fn describe(&self, sites: Vec<SiteId>) -> Vec<Suspect> {
        let (source, mut seen) = (&self.design.source, FxHashSet::default());
        let text = self.design.model.is_none().then(|| source.text().ok()).flatten();
        let describe = |site: SiteId| match &self.design.model {
            Some(model) => {
                let (file, line) = model.sites.position(site);
                let name = model.sites.name(site, &model.hierarchy).unwrap_or_else(|| "an expression".into());
                Suspect { name, file: file.into(), line }
            }
            None => {
                let name = self.names[site.0 as usize].clone();
                Suspect {
                    line: text.as_ref().and_then(|text| defining_line(text, &name)),
                    name,
                    file: source.path.clone(),
                }
            }
        };
        sites.into_iter().filter(|&site| seen.insert(site)).take(MAX_SUSPECTS).map(describe).collect()
    }
}
