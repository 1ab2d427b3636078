//! The miter: both designs on shared inputs, with one bad state for each output that differs in a compared cycle.
//!
//! Saved evidence is checked against a miter built anew, so the circuit built here is part of the evidence format.

use lockstep_netlist::{Aig, Lit, NodeMap, Safety};

use crate::{Assumption, Design, Input, Options, Output, Signal, start};

pub(crate) struct Plan<'a> {
    pub designs: &'a [Design],
    pub options: &'a Options,
    pub inputs: &'a [Input],
    pub opening: u32,
}

impl Plan<'_> {
    /// The miter, and its signal for "this cycle is compared".
    pub fn build(&self, outputs: &[Output], assumptions: &[Assumption]) -> (Safety, Lit) {
        let ties = self.options.ties.as_deref().unwrap_or_default();
        let counted = self.opening.max(!ties.is_empty() as u32) as usize;
        let mut aig = Aig::new(self.inputs.len(), self.inits().chain(vec![Some(false); counted]));
        let latches: Vec<Lit> = aig.latches().iter().map(|latch| latch.node.lit()).collect();
        let (flops, counter) = latches.split_at(latches.len() - counted);
        // `since[k]` is true from cycle k on.
        let since = [&[Lit::TRUE], counter].concat();
        since.windows(2).for_each(|pair| aig.set_next(pair[1].node(), pair[0]));
        let comparing = since[self.opening as usize];

        // Forced inputs are wired in, where constants can simplify the logic, and not left to constraints.
        let mut inputs: Vec<Lit> = aig.inputs().map(|node| node.lit()).collect();
        for (lit, input) in inputs.iter_mut().zip(self.inputs) {
            let held = input.held.map(|(value, cycles)| (!since[cycles as usize], value));
            for (when, value) in held.into_iter().chain(input.pinned.map(|value| (comparing, value))) {
                *lit = aig.graph.and(!when, *lit ^ value) ^ value;
            }
        }
        let mut state = flops.to_vec();
        for tie in ties {
            let partner = flops[self.designs[0].netlist.flops.len() + tie.implementation];
            state[tie.spec] = aig.graph.mux(since[1], flops[tie.spec], partner);
        }

        let mut slots = flops.iter().zip(state);
        let mut maps = Vec::new();
        for Design { netlist, inputs: positions, .. } in self.designs {
            let mut map = NodeMap::unmapped(netlist.aig.size());
            netlist.aig.inputs().zip(positions).for_each(|(node, &position)| map[node] = inputs[position]);
            let own: Vec<_> = netlist.aig.latches().iter().zip(&mut slots).collect();
            own.iter().for_each(|&(flop, (_, value))| map[flop.node] = value);
            aig.graph.copy_gates(&netlist.aig.graph, &mut map);
            own.iter().for_each(|&(flop, (latch, _))| aig.set_next(latch.node(), map.image(flop.next)));
            maps.push(map);
        }

        let graph = &mut aig.graph;
        let mut bads = Vec::new();
        for output in outputs {
            let signals = output.signals.iter().zip(&maps).map(|(&lit, map)| map.image(lit));
            let differs = signals.fold(Lit::FALSE, |sum, lit| graph.xor(sum, lit));
            bads.push(graph.and(comparing, differs));
        }
        let mut constraints = Vec::new();
        for (design, map) in self.designs.iter().zip(&maps) {
            constraints.extend(design.netlist.constraints.iter().map(|port| map.image(port.lit)));
        }
        let is_wired = |assumption: &Assumption| {
            assumption.as_pin().is_some_and(|(position, value)| self.inputs[position].pinned == Some(value))
        };
        for assumption in assumptions.iter().filter(|assumption| !is_wired(assumption)) {
            let holds = assumption.build(graph, |signal| match signal {
                Signal::Input(position) => inputs[position],
                Signal::Inside(side, lit) => maps[side as usize].image(lit),
            });
            constraints.push(graph.or(!comparing, holds));
        }
        (Safety { aig, bads, constraints }, comparing)
    }

    fn inits(&self) -> impl Iterator<Item = Option<bool>> {
        let chosen = start::is_chosen(self.designs, self.options);
        self.designs.iter().enumerate().flat_map(move |(side, design)| {
            let inits = design.netlist.aig.latches().iter().map(|latch| self.options.init.apply(latch.init));
            inits.map(move |init| init.or((chosen && side == 0).then_some(false)))
        })
    }
}
