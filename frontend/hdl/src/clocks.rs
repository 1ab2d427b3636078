//! Decides whether one step of the netlist can stand for a whole clock cycle.
//!
//! A *pulse* is a clock, ANDed with any number of latches that are open whenever that clock is low, as in a clock gate.
//! It rises exactly when the clock does and those latches' data was true just before. So a flop on a pulse is a flop on
//! the clock with an enable. If all flops are on pulses of one input, and no other logic reads that input or a latch,
//! then only the values just before each edge matter.

use lockstep_netlist::{Lit, Node, NodeMap};

use crate::Schematic;
use crate::wiring::{Controls, Store};

/// A conjunction of more terms than this is treated as one signal when clock gates are looked for.
const MAX_TERMS: usize = 64;

/// An edge of one of a design's inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    pub input: usize,
    pub is_falling: bool,
}

pub(crate) struct Pulse {
    pub clock: Lit,
    /// The data inputs of the clock gates' latches. The clock passes only if all of them are true.
    pub enables: Vec<Lit>,
}

impl Edge {
    pub fn describe(self, name: impl std::fmt::Display) -> String {
        format!("the {} edge of `{name}`", if self.is_falling { "falling" } else { "rising" })
    }

    pub(crate) fn lit(self) -> Lit {
        Node::new(1 + self.input).lit() ^ self.is_falling
    }
}

impl Schematic<'_> {
    pub(crate) fn store(&self, node: Node) -> Option<(&Store, Controls<Lit>)> {
        self.stores.get(&node).map(|&(id, controls)| (&self.circuit.wiring.stores[id.0 as usize], controls))
    }

    fn latch(&self, node: Node) -> Option<Controls<Lit>> {
        self.store(node).filter(|(store, _)| store.is_latch).map(|(_, controls)| controls)
    }

    pub(crate) fn edge(&self, lit: Lit) -> Option<Edge> {
        let input = lit.node().index().checked_sub(1).filter(|&input| input < self.circuit.inputs.len())?;
        Some(Edge { input, is_falling: lit.is_inverted() })
    }

    /// Splits an AND tree into the distinct signals whose conjunction `lit` is. A tree with more than `MAX_TERMS`
    /// leaves is returned whole, as one term.
    pub(crate) fn terms(&self, lit: Lit) -> Vec<Lit> {
        let (mut terms, mut stack) = (Vec::new(), vec![lit]);
        for _ in 0..2 * MAX_TERMS {
            let Some(term) = stack.pop() else { return terms };
            match self.graph.fanins(term.node()).filter(|_| !term.is_inverted()) {
                Some(fanins) => stack.extend(fanins),
                None if !terms.contains(&term) => terms.push(term),
                None => {}
            }
        }
        vec![lit]
    }

    /// Splits a gated clock into its root clock and its enables. Any other signal is its own clock, with no enables.
    pub(crate) fn pulse(&self, lit: Lit) -> Pulse {
        let (mut latches, others): (Vec<Lit>, Vec<Lit>) =
            self.terms(lit).into_iter().partition(|term| self.latch(term.node()).is_some());
        let (mut enables, mut known) = (Vec::new(), others.clone());
        // In cascaded clock gates, the downstream latch is closed by the upstream gate's output, not by the root clock.
        // So each latch that is recognised joins the terms that may close the next.
        while let Some(position) = latches.iter().position(|latch| self.is_closed_only_by(latch.node(), &known)) {
            let latch = latches.remove(position);
            enables.extend(self.latch(latch.node()).map(|controls| controls.data ^ latch.is_inverted()));
            known.push(latch);
        }
        match others[..] {
            [clock] if latches.is_empty() => Pulse { clock, enables },
            _ => Pulse { clock: lit, enables: Vec::new() },
        }
    }

    /// Whether the latch works as a clock gate's: it has no clear or preset, and it is closed exactly when a subset of
    /// `known` is all true. That subset must include `known[0]`, which is the clock.
    fn is_closed_only_by(&self, latch: Node, known: &[Lit]) -> bool {
        self.latch(latch).is_some_and(|Controls { trigger, clear, preset, .. }| {
            let closing = self.terms(!trigger);
            [clear, preset] == [Lit::FALSE; 2]
                && known.first().is_some_and(|clock| closing.contains(clock))
                && closing.iter().all(|term| known.contains(term))
        })
    }

    /// The indices of the inputs that can change a flop's clock or a latch's enable within the same step, through gates
    /// and the data inputs of latches. Of a gated clock only the root clock is followed, and not the enables.
    pub(crate) fn clocking(&self) -> Vec<usize> {
        let mut seen = NodeMap::new(self.graph.size(), false);
        let mut stack: Vec<Lit> = self
            .live
            .iter()
            .filter_map(|&node| self.store(node))
            .map(|(_, controls)| self.pulse(controls.trigger).clock)
            .collect();
        while let Some(node) = stack.pop().map(Lit::node) {
            if !std::mem::replace(&mut seen[node], true) {
                stack.extend(
                    self.graph.fanins(node).into_iter().flatten().chain(self.latch(node).map(|controls| controls.data)),
                );
            }
        }
        (0..self.circuit.inputs.len()).filter(|&input| seen[Node::new(1 + input)]).collect()
    }

    /// The input edge to try as the clock of the cycle model: that of the first flop that is clocked from an input, or
    /// else the closing edge of such a latch.
    pub fn likely_clock(&self) -> Option<Edge> {
        let stores = || self.live.iter().filter_map(|&node| self.store(node));
        let flops = stores().filter(|(store, _)| !store.is_latch).map(|(_, controls)| controls.trigger);
        flops
            .chain(stores().map(|(_, controls)| !controls.trigger))
            .find_map(|trigger| self.edge(self.pulse(trigger).clock))
    }

    /// The reason why the design needs the step model, or `None` if one step can be a cycle of `clock`. `described`
    /// names the clock for the message, and is given even if only the other design has that clock.
    pub fn needs_steps(&self, clock: Option<Edge>, described: Option<&str>) -> Option<String> {
        let clock = clock.map(Edge::lit);
        // For each signal that can change within a cycle, a latch or the clock in its fanin that causes this.
        let mut timed: NodeMap<Option<Node>> = NodeMap::new(self.graph.size(), None);
        let latches = self.live.iter().copied().filter(|&node| self.latch(node).is_some());
        latches.chain(clock.map(Lit::node)).for_each(|node| timed[node] = Some(node));
        self.graph.gates().for_each(|(node, [a, b])| timed[node] = timed[a.node()].or(timed[b.node()]));
        let as_data = |lit: Lit| {
            timed[lit.node()].map(|leaf| match self.store(leaf) {
                Some((store, _)) => format!("`{}` is a latch", store.origin.name(&self.circuit.hierarchy)),
                None => format!("the clock `{}` is used as data", self.circuit.inputs[leaf.index() - 1].name),
            })
        };
        let on_clock = |lit: Lit| Some(self.pulse(lit)).filter(|pulse| Some(pulse.clock) == clock);

        for (store, controls) in
            self.live.iter().filter_map(|&node| self.store(node)).filter(|(store, _)| !store.is_latch)
        {
            let Some(Pulse { enables, .. }) =
                on_clock(controls.trigger).or(controls.trigger.is_constant().then(|| self.pulse(controls.trigger)))
            else {
                let edge = self.edge(self.pulse(controls.trigger).clock);
                let flop_clock = edge.map_or("a clock that is generated by logic".into(), |edge| {
                    edge.describe(&self.circuit.inputs[edge.input].name)
                });
                let other = described.map_or(String::new(), |other| format!(", and not on {other}"));
                return Some(format!("`{}` is on {flop_clock}{other}", store.origin.name(&self.circuit.hierarchy)));
            };
            if let Some(reason) =
                enables.into_iter().chain([controls.data, controls.clear, controls.preset]).find_map(as_data)
            {
                return Some(reason);
            }
        }
        // A gated clock may go to a black box. The clock stays a free input when the box's pin is compared, so the
        // comparison covers both of its phases.
        let to_boxes = self
            .box_inputs()
            .flat_map(|pin| on_clock(pin).or_else(|| on_clock(!pin)).map_or(vec![pin], |pulse| pulse.enables));
        self.outputs.iter().chain(&self.kept).copied().chain(to_boxes).find_map(as_data)
    }
}
