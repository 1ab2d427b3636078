//! Copies a circuit into a `Network`, and spells out the XOR gates that mapping has hidden.
//!
//! A complex cell often reads the fanins of an XOR's operand in place of the operand, so no cut shows the XOR, nor the
//! adder that it belongs to. Simulation suggests the operands, and SAT proves them in a small window.

use lockstep_netlist::{Graph, Lit, Logic, Node, NodeMap};
use lockstep_sat::Stop;
use lockstep_task::{Instance, Reason};

use super::network::Network;
use crate::circuit::extract::{Extract, Window};
use crate::datapath::signature::Signature;
use crate::tuning::algebra as tuning;

/// How a network stands to the circuit that it was made from.
pub(super) struct Import {
    /// The network's signal for each node of the circuit.
    pub images: NodeMap<Lit>,
    /// The circuit's signal for each node of the network. A gate that was added has `Lit::NONE`, or no entry.
    origins: NodeMap<Lit>,
    /// The theorems that say that each hidden XOR is one, on signals of the circuit.
    pub proofs: Vec<Instance>,
}

impl Import {
    /// `patterns` gives the values of each leaf.
    pub fn new(circuit: &Graph, patterns: impl Fn(Node) -> Signature, stop: Stop) -> (Network, Import) {
        let (images, origins) = (NodeMap::unmapped(circuit.size()), NodeMap::unmapped(1));
        let (mut network, mut import) = (Network::new(), Import { images, origins, proofs: Vec::new() });
        network.renew_allowance(circuit.size(), 1);
        for node in circuit.nodes().skip(1) {
            let known = network.graph.size();
            let built = match circuit.fanins(node) {
                Some([a, b]) => network.add_and(import.images.image(a), import.images.image(b)),
                None => network.add_leaf(patterns(node)),
            };
            import.note(node, built);
            if let Some([a, b]) =
                network.hidden_operands(built.node()).filter(|_| built.node().index() >= known && !stop())
            {
                let xor = network.add_sum([a, b, Lit::FALSE]);
                let Some(border) = network.refute(&[&[built, !xor], &[!built, xor]], tuning::XOR_WINDOW, stop) else {
                    continue;
                };
                let window = import.extract(&network, [built, xor], |node| border.binary_search(&node).is_ok());
                import.proofs.push(import.instance(window, &[[built, xor]], Reason::Sat));
                network.forget(built.node());
                import.note(node, xor);
            }
        }
        network.given = network.graph.size();
        (network, import)
    }

    fn note(&mut self, node: Node, image: Lit) {
        self.images[node] = image;
        self.origins.grow(image.node().index() + 1, Lit::NONE);
        if self.origins[image.node()] == Lit::NONE {
            self.origins[image.node()] = node.lit() ^ image.is_inverted();
        }
    }

    pub fn origin(&self, lit: Lit) -> Option<Lit> {
        self.origins.try_image(Some(lit).filter(|lit| lit.node().index() < self.origins.as_slice().len())?)
    }

    /// Copies a window of the network. It goes on through gates that the circuit lacks, since an instance can only be
    /// applied to the circuit's signals.
    pub fn extract(
        &self,
        network: &Network,
        roots: impl IntoIterator<Item = Lit>,
        is_border: impl Fn(Node) -> bool,
    ) -> Extract {
        Window::new(&network.graph, roots, |node| is_border(node) && self.origin(node.lit()).is_some())
            .extract(&network.graph)
    }

    pub fn instance(&self, extract: Extract, pairs: &[[Lit; 2]], reason: Reason) -> Instance {
        extract
            .into_instance(pairs, reason)
            .map(|input| self.origin(input).expect("a window ends at the circuit's signals"))
    }
}

impl Network {
    /// Two earlier signals whose XOR looks like this gate, unless a cut shows an XOR already. One is close behind it.
    fn hidden_operands(&self, gate: Node) -> Option<[Lit; 2]> {
        let fanins = |node: Node| self.graph.fanins(node).into_iter().flatten();
        // Only a sum of products can be an XOR.
        let is_compound = self
            .graph
            .fanins(gate)
            .is_some_and(|pair| pair.iter().all(|fanin| self.graph.fanins(fanin.node()).is_some()));
        if !is_compound
            || fanins(gate).all(|fanin| !fanin.is_inverted())
            || self.cuts[gate].iter().any(|cut| cut.as_parity().is_some())
        {
            return None;
        }
        let (mut behind, signature) = (Vec::from_iter(fanins(gate).map(Lit::node)), self.signatures[gate]);
        for slot in 0..tuning::MAX_XOR_OPERANDS {
            let &near = behind.get(slot)?;
            behind.extend(Vec::from_iter(fanins(near).map(Lit::node).filter(|node| !behind.contains(node))));
            if !self.has_key(self.keys[gate] ^ self.keys[near]) {
                continue;
            }
            let (a, b) = (self.signatures[near], signature ^ self.signatures[near]);
            // An OR of signals that exclude each other is their XOR too, but it is no sum.
            let are_free =
                (0..4).all(|row| a.invert_if(row & 1 == 1).conjoin(b.invert_if(row > 1)) != Signature::FALSE);
            if let Some(other) = self.lookalikes(b).find(|other| are_free && other.node() != gate) {
                return Some([near.lit(), other]);
            }
        }
        None
    }
}
