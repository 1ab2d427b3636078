//! A circuit as algebra sees it: each gate has one *definition*, by which it is rewritten. Gates may be added, to spell
//! out a carry or a sum that the circuit computes in another way, or not at all.

use std::cell::Cell;

use ethnum::U256;
use lockstep_netlist::{Graph, Lit, Logic, Node, NodeMap};
use lockstep_task::Rewrite;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cuts::{Cut, Cuts};
use super::polynomial::Tail;
use crate::datapath::signature::Signature;

/// The three addends add up to the sum and twice the carry. A half adder has a constant addend.
#[derive(Clone, Copy, Debug)]
pub(super) struct Adder {
    pub addends: [Lit; 3],
    pub sum: Lit,
    pub carry: Lit,
}

impl Adder {
    pub fn is_full(&self) -> bool {
        !self.addends.iter().any(|addend| addend.is_constant())
    }

    /// The same adder, which is as true with all its signals inverted.
    pub fn inverted_if(self, invert: bool) -> Adder {
        Adder { addends: self.addends.map(|lit| lit ^ invert), sum: self.sum ^ invert, carry: self.carry ^ invert }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Definition {
    Leaf,
    Function(Cut),
    Sum(Adder),
    /// SAT has proved that the gate equals this signal, with the signals of the border left free.
    Same {
        signal: Lit,
        border: Vec<Node>,
    },
}

impl Definition {
    pub fn operands(&self) -> SmallVec<[Node; 4]> {
        match self {
            Definition::Leaf => SmallVec::new(),
            Definition::Function(cut) => cut.leaves().into(),
            Definition::Sum(adder) => adder.addends.iter().chain([&adder.carry]).map(|lit| lit.node()).collect(),
            Definition::Same { signal, .. } => SmallVec::from_slice(&[signal.node()]),
        }
    }

    /// The polynomial of `gate`, which may be inverted, in the signals that `written_as` gives for the operands.
    pub fn tail(&self, gate: Lit, written_as: impl Fn(Node) -> Lit) -> Option<Tail> {
        let relative = |lit: Lit| written_as(lit.node()) ^ lit.is_inverted();
        Some(match self {
            Definition::Leaf => return None,
            Definition::Function(cut) => {
                let inverted = cut
                    .leaves()
                    .iter()
                    .zip(0..)
                    .fold(0, |rows, (&leaf, at)| rows | usize::from(written_as(leaf).is_inverted()) << at);
                Tail::of_function(cut.leaves(), |row| (cut.table >> (row ^ inverted) & 1 == 1) != gate.is_inverted())
            }
            Definition::Sum(adder) => {
                let Adder { addends, carry, .. } = adder.inverted_if(adder.sum != gate);
                let terms =
                    addends.map(|lit| (lit, U256::ONE)).into_iter().chain([(carry, U256::new(2).wrapping_neg())]);
                Tail::of_sum(terms.map(|(lit, factor)| (relative(lit), factor)))
            }
            Definition::Same { signal, .. } => Tail::of_sum([(relative(*signal ^ gate.is_inverted()), U256::ONE)]),
        })
    }

    /// The step of a proof that puts `tail` in the gate's place.
    pub fn step(&self, gate: Node) -> Option<Rewrite> {
        Some(match self {
            Definition::Leaf => return None,
            Definition::Function(cut) => Rewrite::Expand { gate, cut: cut.leaves().into() },
            &Definition::Sum(Adder { addends, sum, carry }) => Rewrite::Add { sum, carry, addends },
            Definition::Same { signal, border } => Rewrite::Replace { gate, by: *signal, border: border.clone() },
        })
    }
}

pub(super) struct Network {
    pub(super) graph: Graph,
    /// The number of nodes that the circuit came with.
    pub(super) given: usize,
    pub(super) signatures: NodeMap<Signature>,
    pub(super) keys: NodeMap<u64>,
    /// The nodes that simulation cannot tell apart, up to inversion, in ascending order, by their `Signature::key`.
    lookalikes: FxHashMap<u64, SmallVec<[Node; 2]>>,
    pub(super) cuts: NodeMap<Cuts>,
    pub(super) definitions: NodeMap<Definition>,
    pub(super) adders: Vec<Adder>,
    /// Whether the node is the sum or the carry of a full adder.
    pub(super) is_adder_output: NodeMap<bool>,
    /// How much more work SAT may spend on queries that fail, in gates loaded.
    pub(super) allowance: Cell<i64>,
}

impl Network {
    pub fn new() -> Network {
        let (graph, keys, lookalikes, cuts, adders, is_adder_output, allowance) = Default::default();
        let (signatures, definitions) = (NodeMap::new(0, Signature::FALSE), NodeMap::new(0, Definition::Leaf));
        let mut network = Network {
            graph,
            given: 0,
            signatures,
            keys,
            lookalikes,
            cuts,
            definitions,
            adders,
            is_adder_output,
            allowance,
        };
        network.take_in_new_gates();
        network
    }

    pub fn add_leaf(&mut self, signature: Signature) -> Lit {
        let leaf = self.graph.leaf();
        self.signatures.grow(self.graph.size(), signature);
        self.take_in_new_gates();
        leaf
    }

    pub fn add_and(&mut self, a: Lit, b: Lit) -> Lit {
        let gate = self.graph.and(a, b);
        self.take_in_new_gates();
        gate
    }

    /// Keeps a gate that has been replaced from being found again.
    pub fn forget(&mut self, gate: Node) {
        self.lookalikes.entry(self.keys[gate]).or_default().retain(|node| *node != gate);
    }

    pub fn has_key(&self, key: u64) -> bool {
        self.lookalikes.contains_key(&key)
    }

    fn take_in_new_gates(&mut self) {
        let (known, size) = (self.cuts.as_slice().len(), self.graph.size());
        self.signatures.grow(size, Signature::FALSE);
        self.keys.grow(size, 0);
        self.cuts.grow(size, Cuts::new());
        self.definitions.grow(size, Definition::Leaf);
        self.is_adder_output.grow(size, false);
        for node in (known..size).map(Node::new) {
            if let Some([a, b]) = self.graph.fanins(node) {
                self.signatures[node] = self.signatures.value(a).conjoin(self.signatures.value(b));
                let cuts = Cut::of_gate([a, b], |fanin| &self.cuts[fanin]);
                let is_xor = |cut: &&Cut| cut.leaves().len() == 2 && cut.as_parity().is_some();
                let is_in_adder =
                    |cut: &&Cut| cut.leaves().len() == 3 && (cut.as_carry().is_some() || cut.as_parity().is_some());
                let cut = cuts.iter().find(is_xor).or(cuts.iter().find(is_in_adder)).unwrap_or(&cuts[0]);
                (self.definitions[node], self.cuts[node]) = (Definition::Function(*cut), cuts);
            }
            self.keys[node] = self.signatures[node].key();
            self.lookalikes.entry(self.keys[node]).or_default().push(node);
        }
    }

    /// The signals that have these values in simulation, the latest first.
    pub(super) fn lookalikes(&self, signature: Signature) -> impl Iterator<Item = Lit> {
        let nodes = self.lookalikes.get(&signature.key()).into_iter().flatten().rev();
        let signals = nodes.map(move |&node| node.lit() ^ (self.signatures[node].first() != signature.first()));
        signals.filter(move |&lit| self.signatures.value(lit) == signature)
    }

    pub(super) fn carry_signature(&self, addends: [Lit; 3]) -> Signature {
        Signature::majority(addends.map(|lit| self.signatures.value(lit)))
    }

    pub(super) fn add_carry(&mut self, [a, b, c]: [Lit; 3]) -> Lit {
        let (both, either) = (self.graph.and(a, b), self.graph.or(a, b));
        let passed = self.graph.and(either, c);
        let carry = self.graph.or(both, passed);
        self.take_in_new_gates();
        carry
    }

    pub(super) fn add_sum(&mut self, [a, b, c]: [Lit; 3]) -> Lit {
        let half = self.graph.xor(a, b);
        let sum = self.graph.xor(half, c);
        self.take_in_new_gates();
        sum
    }

    /// Gives gates back their plain definitions until no gate is defined by way of itself.
    pub(super) fn break_loops(&mut self) {
        let (mut is_done, mut is_on_path) =
            (NodeMap::new(self.graph.size(), false), NodeMap::new(self.graph.size(), false));
        for root in self.graph.nodes() {
            let mut path = vec![root];
            while let Some(&node) = path.last() {
                is_on_path[node] = true;
                match self.definitions[node].operands().into_iter().find(|&operand| !is_done[operand]) {
                    None => (is_done[node], is_on_path[node], _) = (true, false, path.pop()),
                    Some(operand) if !is_on_path[operand] => path.push(operand),
                    // A loop has a step to a later node, which no plain definition makes.
                    Some(mut next) => {
                        while let Some(node) = path.pop_if(|node| *node > next) {
                            (is_on_path[node], next) = (false, node);
                        }
                        let gate = path[path.len() - 1];
                        self.definitions[gate] = Definition::Function(self.cuts[gate][0]);
                    }
                }
            }
        }
    }

    /// The signal that stands for this one, once every `Definition::Same` is followed.
    pub(super) fn resolve(&self, mut lit: Lit) -> Lit {
        while let Definition::Same { signal, .. } = self.definitions[lit.node()] {
            lit = signal ^ lit.is_inverted();
        }
        lit
    }

    /// Defines a gate as a signal that it is proved to equal, unless that would define the gate as itself.
    pub(super) fn define_as(&mut self, gate: Lit, signal: Lit, border: Vec<Node>) -> bool {
        let mut by_way_of = std::iter::successors(Some(signal.node()), |&node| match self.definitions[node] {
            Definition::Same { signal, .. } => Some(signal.node()),
            _ => None,
        });
        let is_allowed = self.graph.fanins(gate.node()).is_some() && by_way_of.all(|node| node != gate.node());
        if is_allowed {
            self.definitions[gate.node()] = Definition::Same { signal: signal ^ gate.is_inverted(), border };
        }
        is_allowed
    }

    /// The known adders that have this sum.
    pub(super) fn adders_of(&self, sum: Lit) -> impl Iterator<Item = Adder> {
        self.adders
            .iter()
            .filter(move |adder| adder.sum.node() == sum.node())
            .map(move |adder| adder.inverted_if(adder.sum != sum))
    }

    /// Whether no addend is made of the others. The checker leaves all three free, and must get the same polynomial.
    pub(super) fn are_independent(&self, addends: [Lit; 3]) -> bool {
        let nodes = addends.map(Lit::node);
        nodes.iter().all(|&node| self.cuts[node].iter().all(|cut| !cut.is_within(&nodes)))
    }

    /// The leaves of each cut of which the node is the parity.
    pub(super) fn parity_operands(&self, node: Node) -> impl Iterator<Item = Node> {
        self.cuts[node].iter().filter(|cut| cut.as_parity().is_some()).flat_map(|cut| cut.leaves()).copied()
    }

    /// The two operands, if the node is an XOR gate.
    pub(super) fn xor_operands(&self, node: Node) -> impl Iterator<Item = [Node; 2]> {
        self.cuts[node].iter().filter(|cut| cut.as_parity().is_some()).filter_map(|cut| cut.leaves().try_into().ok())
    }
}
