//! Sequential circuits.

use crate::{Graph, Lit, Node, NodeMap};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Latch {
    pub node: Node,
    pub next: Lit,
    /// The start value. A latch with `None` may start at either value.
    pub init: Option<bool>,
}

/// A sequential and-inverter graph. Its nodes are the constant, the inputs, the latches and then the gates, so only
/// gates may be added to `graph`.
#[derive(Clone, Debug)]
pub struct Aig {
    pub graph: Graph,
    inputs: usize,
    latches: Vec<Latch>,
}

impl Aig {
    /// A circuit with no gates. Each latch holds its value until `set_next` gives it a next state.
    pub fn new(inputs: usize, inits: impl IntoIterator<Item = Option<bool>>) -> Aig {
        let mut graph = Graph::default();
        for _ in 0..inputs {
            graph.leaf();
        }
        let latch = |init| {
            let leaf = graph.leaf();
            Latch { node: leaf.node(), next: leaf, init }
        };
        let latches = inits.into_iter().map(latch).collect();
        Aig { graph, inputs, latches }
    }

    #[inline]
    pub fn size(&self) -> usize {
        self.graph.size()
    }

    pub fn inputs(&self) -> impl ExactSizeIterator<Item = Node> + use<> {
        (1..1 + self.inputs).map(Node::new)
    }

    #[inline]
    pub fn latches(&self) -> &[Latch] {
        &self.latches
    }

    /// The node's position among the inputs, if it is an input.
    #[inline]
    pub fn input_position(&self, node: Node) -> Option<usize> {
        node.index().checked_sub(1).filter(|&position| position < self.inputs)
    }

    /// The node's position among the latches, if it is a latch.
    #[inline]
    pub fn latch_position(&self, node: Node) -> Option<usize> {
        node.index().checked_sub(1 + self.inputs).filter(|&position| position < self.latches.len())
    }

    #[inline]
    pub fn latch(&self, node: Node) -> Option<&Latch> {
        self.latch_position(node).map(|position| &self.latches[position])
    }

    pub fn set_next(&mut self, latch: Node, next: Lit) {
        let position = self.latch_position(latch).expect("only a latch has a next state");
        self.latches[position].next = next;
    }

    pub fn set_init(&mut self, position: usize, init: Option<bool>) {
        self.latches[position].init = init;
    }

    /// Copies one cycle of the circuit into `graph`, where `state` and `inputs` are signals of `graph`. Returns the
    /// signal in `graph` for each node of the circuit.
    pub fn unroll(&self, graph: &mut Graph, state: &[Lit], inputs: &[Lit]) -> NodeMap<Lit> {
        assert!(state.len() == self.latches.len() && inputs.len() == self.inputs);
        let mut map = NodeMap::unmapped(self.size());
        map.as_mut_slice()[1..][..self.inputs].copy_from_slice(inputs);
        map.as_mut_slice()[1 + self.inputs..][..state.len()].copy_from_slice(state);
        graph.copy_gates(&self.graph, &mut map);
        map
    }

    /// The next-state signals of a cycle that `unroll` has built.
    pub fn next_signals(&self, cycle: &NodeMap<Lit>) -> Vec<Lit> {
        self.latches.iter().map(|latch| cycle.image(latch.next)).collect()
    }

    /// The fanins of each gate, in order. The gates are the last nodes of the graph.
    #[inline]
    pub fn gate_fanins(&self) -> &[[Lit; 2]] {
        self.graph.fanins_from(1 + self.inputs + self.latches.len())
    }

    /// The cone of influence of `roots`: the nodes that can affect them, in the same cycle or a later one.
    pub fn cone(&self, roots: impl IntoIterator<Item = Lit>) -> NodeMap<bool> {
        let mut seen = NodeMap::new(self.size(), false);
        let mut stack: Vec<Node> = roots.into_iter().map(Lit::node).collect();
        while let Some(node) = stack.pop() {
            if std::mem::replace(&mut seen[node], true) {
                continue;
            }
            match self.graph.fanins(node) {
                Some(fanins) => stack.extend(fanins.map(Lit::node)),
                None => stack.extend(self.latch(node).map(|latch| latch.next.node())),
            }
        }
        seen
    }
}

/// A safety problem as AIGER states it: no bad signal may be true in a cycle if all constraints have held in that cycle
/// and in every earlier one.
#[derive(Clone, Debug)]
pub struct Safety {
    pub aig: Aig,
    pub bads: Vec<Lit>,
    pub constraints: Vec<Lit>,
}
