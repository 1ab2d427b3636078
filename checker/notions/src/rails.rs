//! Builds one cycle of a design in a graph, in binary or in dual-rail encoding.
//!
//! In dual-rail encoding a signal has the rails "is 1" and "is 0", and is X when neither is true. The rails are made
//! from the gates as written, so `q XOR q` is X when `q` is. The rails themselves are Boolean signals, so later
//! simplification cannot change the 3-valued behaviour.

use lockstep_hdl::Rules;
use lockstep_netlist::{Aig, Graph, Lit, Logic, Node, NodeMap};

use crate::{Design, InputKind, Notion, Problem, Side};

pub(crate) enum Rails {
    Binary(NodeMap<Lit>),
    /// The rails "is 1" and "is 0" of each node.
    Dual(NodeMap<[Lit; 2]>),
}

/// The rails of X: neither "is 1" nor "is 0".
pub(crate) const X: [Lit; 2] = [Lit::FALSE; 2];

impl Problem {
    /// Whether the notion takes an input as X, whatever value a trace gives it. `ternary` does so with the impl's
    /// unknown values, except under the rules of formats 1 to 4.
    pub fn is_x(&self, input: usize) -> bool {
        self.inputs[input].kind == InputKind::Unknown
            && self.options.notion == Notion::Ternary
            && self.reading.rules == Rules::Current
    }

    /// The nodes of the spec's unknown values, which 3-valued logic takes as X. The list is empty for the impl. It is
    /// also empty under a binary notion and under the rules of formats 1 to 4, where X flags track the unknown values
    /// instead.
    pub fn x_sources(&self, side: Side) -> &[Node] {
        let is_direct = self.options.notion.is_ternary(side) && self.reading.rules == Rules::Current;
        self.designs[side as usize].unknowns.as_ref().filter(|_| is_direct).map_or(&[], |unknowns| &unknowns.sources)
    }

    /// Builds one cycle of a design, in dual-rail encoding if the notion asks for that. `state` then has two signals
    /// for each flop: "is 1" and then "is 0". `given` has the rails of the inputs that replace those in `inputs`.
    pub(crate) fn design_cycle(
        &self,
        graph: &mut Graph,
        side: Side,
        state: &[Lit],
        inputs: &[Lit],
        given: &[(usize, [Lit; 2])],
    ) -> Rails {
        let design = &self.designs[side as usize];
        let mut rails =
            Vec::from_iter(inputs.iter().enumerate().map(|(at, &lit)| if self.is_x(at) { X } else { [lit, !lit] }));
        given.iter().for_each(|&(at, pair)| rails[at] = pair);
        if !self.options.notion.is_ternary(side) {
            return Rails::Binary(design.cycle_with_twins(
                graph,
                state,
                &Vec::from_iter(rails.iter().map(|pair| pair[0])),
            ));
        }
        let inputs = Vec::from_iter(design.inputs.iter().map(|&at| rails[at]));
        Rails::of_aig(graph, &design.netlist.aig, state.as_chunks().0, &inputs, self.x_sources(side))
    }

    /// Simulates one cycle of a design in 3-valued logic, with `None` for X. It gives what `design_cycle` encodes.
    pub fn ternary_cycle(&self, side: Side, state: &[Option<bool>], inputs: &[Option<bool>]) -> NodeMap<Option<bool>> {
        let (design, mut sources) = (&self.designs[side as usize], self.x_sources(side).iter().peekable());
        let aig = &design.netlist.aig;
        let mut values = NodeMap::new(aig.size(), Some(false));
        aig.inputs().zip(&design.inputs).for_each(|(node, &at)| values[node] = inputs[at].filter(|_| !self.is_x(at)));
        aig.latches().iter().zip(state).for_each(|(flop, &value)| values[flop.node] = value);
        for (node, [a, b]) in aig.graph.gates() {
            let is_unknown = sources.next_if_eq(&&node).is_some();
            values[node] = if is_unknown { None } else { values.value(a).conjoin(values.value(b)) };
        }
        values
    }
}

impl Rails {
    /// Builds one dual-rail cycle of `aig` in `graph`. The gates in `unknowns`, which must be sorted, are X.
    pub fn of_aig(graph: &mut Graph, aig: &Aig, state: &[[Lit; 2]], inputs: &[[Lit; 2]], unknowns: &[Node]) -> Rails {
        let (mut rails, mut unknowns) = (NodeMap::new(aig.size(), [Lit::NONE; 2]), unknowns.iter().peekable());
        rails[Node::CONSTANT] = [Lit::FALSE, Lit::TRUE];
        aig.inputs().zip(inputs).for_each(|(node, &pair)| rails[node] = pair);
        aig.latches().iter().zip(state).for_each(|(flop, &pair)| rails[flop.node] = pair);
        for (node, fanins) in aig.graph.gates() {
            let [a, b] = fanins.map(|fanin| of(&rails, fanin));
            let is_unknown = unknowns.next_if_eq(&&node).is_some();
            rails[node] = if is_unknown { X } else { [graph.and(a[0], b[0]), graph.or(a[1], b[1])] };
        }
        Rails::Dual(rails)
    }

    /// The rails "is 1" and "is 0" of a signal.
    pub fn of(&self, lit: Lit) -> [Lit; 2] {
        match self {
            Rails::Binary(map) => [map.image(lit), !map.image(lit)],
            Rails::Dual(rails) => of(rails, lit),
        }
    }

    /// The next state of each of the design's latches in the miter: one for a flop, or two in dual-rail encoding.
    pub fn next_state(&self, design: &Design) -> Vec<Lit> {
        let width = if let Rails::Dual(_) = self { 2 } else { 1 };
        design.netlist.aig.latches().iter().flat_map(|flop| self.of(flop.next).into_iter().take(width)).collect()
    }
}

fn of(rails: &NodeMap<[Lit; 2]>, lit: Lit) -> [Lit; 2] {
    let [one, zero] = rails[lit.node()];
    if lit.is_inverted() { [zero, one] } else { [one, zero] }
}

impl Design {
    /// Builds one binary cycle of the design in `graph`. `inputs` are in the order of the problem's inputs.
    pub fn cycle(&self, graph: &mut Graph, state: &[Lit], inputs: &[Lit]) -> NodeMap<Lit> {
        let design_inputs: Vec<Lit> = self.inputs.iter().map(|&position| inputs[position]).collect();
        self.netlist.aig.unroll(graph, state, &design_inputs)
    }

    /// Like `cycle`, but each unknown value of the spec that has a twin in the impl takes the twin's value instead of
    /// 0.
    pub(crate) fn cycle_with_twins(&self, graph: &mut Graph, state: &[Lit], inputs: &[Lit]) -> NodeMap<Lit> {
        let (aig, unknowns) = (&self.netlist.aig, self.unknowns.iter());
        let mut twins = unknowns.flat_map(|unknowns| unknowns.sources.iter().zip(&unknowns.twins)).peekable();
        let mut map = NodeMap::unmapped(aig.size());
        aig.inputs().zip(&self.inputs).for_each(|(node, &position)| map[node] = inputs[position]);
        aig.latches().iter().zip(state).for_each(|(flop, &lit)| map[flop.node] = lit);
        for (node, [a, b]) in aig.graph.gates() {
            let twin = twins.next_if(|(source, _)| **source == node).and_then(|(_, twin)| *twin);
            map[node] = twin.map_or_else(|| graph.and(map.image(a), map.image(b)), |position| inputs[position]);
        }
        map
    }
}
