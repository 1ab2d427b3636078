//! Follows a carry chain through a word in simulation, from the lowest bit up.
//!
//! A bit XOR the carry so far is the XOR of the two addends of its *column*, and some gate reads those. A choice of
//! addends is right if their carry explains the next bits too.

use lockstep_netlist::{Lit, Node, NodeMap};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::network::Network;
use crate::datapath::signature::Signature;
use crate::tuning::algebra as tuning;

/// The two addends of a bit, beside the carry. Either may be a constant.
pub(super) type Column = [Lit; 2];

pub(super) struct Columns {
    bits: Vec<Lit>,
    /// The pairs of nodes that some gate of the cone reads, by the key of their XOR. Each node of the cone also stands
    /// there with the constant.
    pairs: FxHashMap<u64, SmallVec<[[Node; 2]; 1]>>,
    /// What `reach` has found for a place and the carry out of it, by that carry's key and first value.
    reaches: FxHashMap<(usize, u64, bool), usize>,
}

impl Columns {
    /// The addends of `bits` are looked for in `cone`.
    pub fn new(network: &Network, bits: &[Lit], cone: &NodeMap<bool>) -> Columns {
        let mut columns = Columns { bits: bits.into(), pairs: FxHashMap::default(), reaches: FxHashMap::default() };
        let fanins = network.graph.gates().filter(|&(gate, _)| cone[gate]).map(|(_, fanins)| fanins.map(Lit::node));
        let alone = network.graph.nodes().filter(|&node| cone[node]).map(|node| [node, Node::CONSTANT]);
        for [a, b] in [[Node::CONSTANT; 2]].into_iter().chain(alone).chain(fanins) {
            let pairs = columns.pairs.entry(network.keys[a] ^ network.keys[b]).or_default();
            if pairs.len() < 2 * tuning::MAX_LOOKALIKES && !pairs.contains(&[a, b]) {
                pairs.push([a, b]);
            }
        }
        columns
    }

    fn with_key(&self, key: u64) -> impl Iterator<Item = [Node; 2]> {
        self.pairs.get(&key).into_iter().flatten().copied()
    }

    fn nodes_with_key(&self, key: u64) -> impl Iterator<Item = Node> {
        self.with_key(key)
            .filter(|&[node, other]| node != Node::CONSTANT && other == Node::CONSTANT)
            .map(|[node, _]| node)
    }

    /// The signals of the cone that have these values.
    pub fn signals_like(&self, network: &Network, signature: Signature) -> impl Iterator<Item = Lit> {
        let signal = move |node: Node| node.lit() ^ (network.signatures[node].first() != signature.first());
        self.nodes_with_key(signature.key()).map(signal)
    }

    /// The columns that give the bit at `place` with this carry, those with two addends first. None has the carry
    /// before, whose key is `earlier`, since that could make up for a wrong choice there.
    pub fn of_bit(&self, network: &Network, place: usize, carry: Signature, earlier: u64) -> Vec<Column> {
        let (bit, wanted) = (self.bits[place].node(), network.signatures.value(self.bits[place]) ^ carry);
        let unwanted = [network.keys[bit], carry.key(), earlier];
        let is_addend = |node: &Node| *node == Node::CONSTANT || !unwanted.contains(&network.keys[*node]);
        // If the carry is not the last operand of the bit's XOR gates, no gate may read both addends.
        let with_operand =
            |a: Node| self.nodes_with_key(wanted.key() ^ network.keys[a]).map(move |b| [a.min(b), a.max(b)]);
        let pairs = self.with_key(wanted.key()).chain(network.parity_operands(bit).flat_map(with_operand));
        let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
        for [a, b] in pairs.filter(|&pair| pair.iter().all(is_addend) && seen.insert(pair)) {
            let b = b.lit() ^ ((network.signatures[a] ^ network.signatures[b]).first() != wanted.first());
            found.extend([[a.lit(), b], [!a.lit(), !b]]);
        }
        found.sort_by_key(|column| column.iter().filter(|addend| addend.is_constant()).count());
        found
    }

    /// How far the chain gets with this column: the number of bits up to the last one that it explains, and after which
    /// its carry is a gate of the circuit or the word ends. It is 0 if there is no such bit.
    pub fn reach(&mut self, network: &Network, place: usize, [a, b]: Column, carry: Signature) -> usize {
        if place + 1 == self.bits.len() {
            return self.bits.len();
        }
        let next = Signature::majority([network.signatures.value(a), network.signatures.value(b), carry]);
        let state = (place, next.key(), next.first());
        if let Some(&known) = self.reaches.get(&state) {
            return known;
        }
        let mut most = if next.key() != 0 && self.signals_like(network, next).next().is_some() { place + 1 } else { 0 };
        for column in self.of_bit(network, place + 1, next, carry.key()) {
            if most == self.bits.len() || self.reaches.len() > tuning::CHAIN_STATES_PER_BIT * self.bits.len() {
                break;
            }
            most = most.max(self.reach(network, place + 1, column, next));
        }
        *self.reaches.entry(state).or_insert(most)
    }
}
