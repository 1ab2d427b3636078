//! Copies the gates between some roots and a border into a circuit of their own.

use std::sync::Arc;

use lockstep_netlist::{Aig, Graph, Lit, Node};
use lockstep_task::{Instance, Reason, Theorem};
use rustc_hash::{FxHashMap, FxHashSet};

/// The gates that some roots depend on down to a border, and the signals at which they end. Both lists are sorted.
pub(crate) struct Window {
    pub border: Vec<Node>,
    pub gates: Vec<Node>,
}

impl Window {
    pub fn new(graph: &Graph, roots: impl IntoIterator<Item = Lit>, is_border: impl Fn(Node) -> bool) -> Window {
        let (mut stack, mut seen) = (Vec::from_iter(roots), FxHashSet::from_iter([Node::CONSTANT]));
        let (mut border, mut gates) = (Vec::new(), Vec::new());
        while let Some(node) = stack.pop().map(Lit::node) {
            match graph.fanins(node) {
                _ if !seen.insert(node) => {}
                Some(fanins) if !is_border(node) => {
                    gates.push(node);
                    stack.extend(fanins);
                }
                _ => border.push(node),
            }
        }
        border.sort_unstable();
        gates.sort_unstable();
        Window { border, gates }
    }

    /// Makes the circuit, with an input for each signal of the border, in the order of `border`.
    pub fn extract(self, graph: &Graph) -> Extract {
        let mut circuit = Aig::new(self.border.len(), []);
        circuit.graph.reserve(self.gates.len());
        let mut images = FxHashMap::from_iter(self.border.iter().copied().zip(circuit.inputs().map(Node::lit)));
        images.insert(Node::CONSTANT, Lit::FALSE);
        let mut extract = Extract { circuit, border: self.border, images };
        for gate in self.gates {
            let [a, b] = graph.fanins(gate).expect("a gate has fanins").map(|fanin| extract.image(fanin));
            extract.images.insert(gate, extract.circuit.graph.and(a, b));
        }
        extract
    }
}

pub(crate) struct Extract {
    pub circuit: Aig,
    pub border: Vec<Node>,
    images: FxHashMap<Node, Lit>,
}

impl Extract {
    /// The copy of a signal within the window.
    pub fn image(&self, lit: Lit) -> Lit {
        self.images[&lit.node()] ^ lit.is_inverted()
    }

    /// The signals of the border that these values of the inputs make true.
    pub fn pattern(&self, values: &[bool]) -> Vec<Lit> {
        self.border.iter().zip(values).map(|(node, &value)| node.lit() ^ !value).collect()
    }

    /// States as a theorem that these pairs of original signals are equal.
    pub fn into_instance(self, pairs: &[[Lit; 2]], reason: Reason) -> Instance {
        let claims = pairs.iter().map(|pair| pair.map(|lit| self.image(lit))).collect();
        let inputs = self.border.into_iter().map(Node::lit).collect();
        Instance { theorem: Arc::new(Theorem { circuit: self.circuit, claims, reason }), inputs }
    }
}
