//! Rebuilds the last adder of a word as a ripple-carry chain, however its carries are computed.
//!
//! After synthesis, or in a conditional-sum adder, a carry may be no gate at all. But the bits are known, so the chain
//! is followed from the lowest one in simulation: a bit XOR the carry so far is the XOR of its column's addends, and
//! some gate reads those. A choice of addends is right if their carry explains the next bits too. SAT then proves each
//! bit equal to the sum that is built for it.

use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_sat::Stop;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::cuts::Cut;
use super::network::{Adder, Definition, Network};
use crate::datapath::signature::Signature;
use crate::tuning::algebra as tuning;

/// The two addends of a bit, beside the carry. Either may be a constant.
type Column = [Lit; 2];

struct Chain {
    bits: Vec<Lit>,
    /// The pairs of nodes that some gate of the bits' cones reads, by the key of their XOR. Each node of the cones also
    /// stands there with the constant.
    columns: FxHashMap<u64, SmallVec<[[Node; 2]; 1]>>,
    /// What `reach` has found for a place and the carry out of it.
    reaches: FxHashMap<(usize, u64, bool), usize>,
}

impl Chain {
    /// The columns that give the bit at `place`, with this carry. None has the carry before, whose key is `earlier`,
    /// since that could make up for a wrong choice there.
    fn columns_for(&self, network: &Network, place: usize, carry: Signature, earlier: u64) -> Vec<Column> {
        let (bit, mut found) = (network.signatures.value(self.bits[place]), Vec::new());
        let wanted = bit ^ carry;
        let unwanted = [bit.key(), carry.key(), earlier];
        let is_earlier = |node: &Node| *node == Node::CONSTANT || !unwanted.contains(&network.keys[*node]);
        let with_key = |key: u64| self.columns.get(&key).into_iter().flatten().copied();
        // If the carry is not the last operand of the bit's XOR gates, no gate may read both addends.
        let operands = |node: Node| network.cuts[node].iter().filter(|cut| cut.as_parity().is_some()).flat_map(|cut| cut.leaves());
        let with_operand = operands(self.bits[place].node()).flat_map(|&a| {
            with_key(wanted.key() ^ network.keys[a]).filter(|pair| pair[1] == Node::CONSTANT && pair[0] != Node::CONSTANT).map(move |[b, _]| [a.min(b), a.max(b)])
        });
        let mut pairs = Vec::from_iter(with_key(wanted.key()).chain(with_operand).filter(|pair| pair.iter().all(is_earlier)));
        let mut seen = FxHashSet::default();
        pairs.retain(|&pair| seen.insert(pair));
        for [a, b] in pairs {
            let b = b.lit() ^ ((network.signatures[a] ^ network.signatures[b]).first() != wanted.first());
            found.extend([[a.lit(), b], [!a.lit(), !b]]);
        }
        found.sort_by_key(|column| column.iter().filter(|addend| addend.is_constant()).count());
        found
    }

    /// How far the chain gets with this column: the number of bits up to the last one that it explains and after which
    /// its carry is a gate of the circuit, or the word ends. It is 0 if there is no such bit.
    fn reach(&mut self, network: &Network, place: usize, [a, b]: Column, carry: Signature) -> usize {
        if place + 1 == self.bits.len() {
            return self.bits.len();
        }
        let (earlier, carry) = (carry.key(), Signature::majority([network.signatures.value(a), network.signatures.value(b), carry]));
        let state = (place, carry.key(), carry.first());
        if let Some(&known) = self.reaches.get(&state) {
            return known;
        }
        let mut most = if carry.key() != 0 && self.gates_like(network, carry).next().is_some() { place + 1 } else { 0 };
        for next in self.columns_for(network, place + 1, carry, earlier) {
            if most == self.bits.len() || self.reaches.len() > tuning::CHAIN_STATES_PER_BIT * self.bits.len() {
                break;
            }
            most = most.max(self.reach(network, place + 1, next, carry));
        }
        *self.reaches.entry(state).or_insert(most)
    }

    fn gates_like(&self, network: &Network, signature: Signature) -> impl Iterator<Item = Lit> {
        let alone = self.columns.get(&signature.key()).into_iter().flatten().filter(|pair| pair[1] == Node::CONSTANT);
        alone.map(move |&[node, _]| node.lit() ^ (network.signatures[node].first() != signature.first()))
    }
}

impl Network {
    /// Rebuilds the adder of `bits`, which are one side of a word, lowest first. The first `lacking` of them are the
    /// other side's, since this side does not compute them. They are replaced by sums that are built here.
    pub(super) fn ripple(&mut self, bits: &mut [Lit], lacking: usize, effort: u64, stop: Stop) {
        let cone = self.graph.cone(bits[lacking..].iter().copied());
        let mut chain = Chain { bits: bits.into(), columns: FxHashMap::default(), reaches: FxHashMap::default() };
        let fanins = self.graph.gates().filter(|&(gate, _)| cone[gate]).map(|(_, fanins)| fanins.map(Lit::node));
        let alone = self.graph.nodes().filter(|&node| cone[node]).map(|node| [node, Node::CONSTANT]);
        for [a, b] in [[Node::CONSTANT; 2]].into_iter().chain(alone).chain(fanins) {
            let pairs = chain.columns.entry(self.keys[a] ^ self.keys[b]).or_default();
            if pairs.len() < 2 * tuning::MAX_LOOKALIKES && !pairs.contains(&[a, b]) {
                pairs.push([a, b]);
            }
        }
        let (mut carry, mut reach, mut is_addend) = (None::<Lit>, 0, NodeMap::new(self.graph.size(), false));
        for place in (0..bits.len()).take_while(|_| !stop()) {
            let bit = self.resolve(bits[place]);
            let known = self.adders.iter().filter(|adder| adder.sum.node() == bit.node() && place >= lacking);
            let known = Vec::from_iter(known.map(|adder| adder.inverted_if(adder.sum != bit)));
            // An adder that is known for this bit may read another form of the same carry.
            let addends = Vec::from_iter(known.iter().flat_map(|adder| adder.addends).map(|addend| self.resolve(addend)));
            if let Some(carry) = carry.filter(|carry| !carry.is_constant() && !addends.contains(carry))
                && let Some(&same) = addends.iter().find(|&&addend| self.signatures.value(addend) == self.signatures.value(carry))
            {
                self.redefine(same, carry, stop);
            }
            // Where the chain has yet to begin, the carry may be any operand of the bit, or else any early signal.
            let operands = self.cuts[bit.node()].iter().filter(|cut| cut.as_parity().is_some()).flat_map(|cut| cut.leaves()).copied();
            let starts = match place < lacking {
                false => Vec::from_iter(operands),
                true => self.early_signals(bit, &cone),
            };
            let starts = [Node::CONSTANT].into_iter().chain(starts).flat_map(|node| [node.lit(), !node.lit()]);
            let mut choices = Vec::new();
            // A chain that will not reach the top may be a stray, and a new one may do better.
            let is_sure = carry.is_some() && (reach == bits.len() || place < lacking);
            for carry in carry.into_iter().chain(starts.filter(|_| !is_sure)) {
                let signature = self.signatures.value(carry);
                for [a, b] in chain.columns_for(self, place, signature, 0) {
                    let has = |adder: &Adder, lit: Lit| adder.addends.iter().any(|&addend| self.resolve(addend) == self.resolve(lit));
                    let adder = known.iter().find(|adder| [a, b, carry].iter().all(|&lit| has(adder, lit)));
                    choices.push((chain.reach(self, place, [a, b], signature), adder.copied(), [a, b, carry]));
                }
            }
            choices.sort_by_key(|(reach, adder, addends)| std::cmp::Reverse((*reach, Some(addends[2]) == carry, adder.is_some())));
            choices.retain(|&(reach, _, addends)| reach > if Some(addends[2]) == carry { place } else { place + 1 });
            let was = carry;
            let chosen = choices.iter().take(tuning::MAX_LOOKALIKES).find_map(|&(reach, adder, addends)| {
                is_addend.grow(self.graph.size(), false);
                addends[..2].iter().for_each(|addend| is_addend[addend.node()] = true);
                let adder = match adder {
                    None if place < lacking => Adder { addends, sum: self.add_sum(addends), carry: self.add_carry(addends) },
                    None => self.replace_bit(bits[place], addends, &is_addend, effort, stop)?,
                    Some(known) => known,
                };
                Some((reach, adder, addends[2]))
            });
            let adder = chosen.map(|(_, adder, _)| adder);
            if let Some(adder) = adder {
                bits[place] = if place < lacking { adder.sum } else { bits[place] };
                if adder.addends.iter().filter(|addend| addend.is_constant()).count() < 2 {
                    self.define_sum(adder);
                }
            }
            let is_left = |carry: &Lit| carry.node().index() >= self.given && chosen.is_none_or(|(.., taken)| taken != *carry);
            if let Some(carry) = carry.filter(is_left) {
                // The chain ends here, so the higher bits must read its last carry.
                self.renew_allowance(0, effort);
                for gate in Vec::from_iter(chain.gates_like(self, self.signatures.value(carry)).take(tuning::MAX_LOOKALIKES)) {
                    self.redefine(self.resolve(gate), carry, stop);
                }
            }
            reach = chosen.map_or(0, |(reach, ..)| reach);
            carry = adder.map(|adder| self.resolve(adder.carry));
            if std::env::var("DBG4").is_ok() { eprintln!("chain {place} {:?} {was:?} -> {carry:?} {:?}", bits[place], Vec::from_iter(choices.iter().take(3).map(|c| (c.0, c.1.is_some(), c.2)))); }
        }
        self.break_loops();
    }

    /// The first nodes of `cone` that depend on no other leaves than `signal` does.
    fn early_signals(&self, signal: Lit, cone: &NodeMap<bool>) -> Vec<Node> {
        let mut is_early = self.graph.cone([signal]);
        self.graph.gates().for_each(|(gate, [a, b])| is_early[gate] = is_early[a.node()] && is_early[b.node()]);
        let nodes = (1..cone.as_slice().len()).map(Node::new);
        nodes.filter(|&node| cone[node] && is_early[node]).take(tuning::MAX_CHAIN_STARTS).collect()
    }

    /// The sums below `bit` that the circuit leaves out, highest first, where its carry comes from a ripple-carry chain.
    /// They end at a carry that the `other` side reads too.
    pub(super) fn dropped_sums(&mut self, bit: Lit, other: Lit) -> Vec<Lit> {
        let is_shared = self.graph.cone([other]);
        let (bit, mut sums) = (self.resolve(bit), Vec::new());
        let adders = self.adders.iter().filter(|adder| adder.sum.node() == bit.node());
        let Some(mut adder) = adders.max_by_key(|adder| adder.is_full()).map(|adder| adder.inverted_if(adder.sum != bit)) else { return sums };
        let has_sum = FxHashSet::from_iter(self.adders.iter().map(|adder| adder.carry.node()));
        loop {
            let as_carry = |carry: Lit| {
                let cuts = self.cuts[carry.node()].iter().filter(|_| !has_sum.contains(&carry.node()) && is_shared.as_slice().get(carry.node().index()) == Some(&false));
                // A partial product is an AND too, but of operands, which no adder has made.
                let is_made = |cut: &&Cut| cut.leaves().len() == 3 || cut.leaves().iter().any(|&leaf| self.is_adder_output[leaf] || self.xor_operands(leaf).next().is_some());
                let (addends, is_inverse) = cuts.filter(is_made).filter_map(Cut::as_carry).max_by_key(|(addends, _)| !addends[2].is_constant())?;
                Some((addends.map(|addend| addend ^ (is_inverse != carry.is_inverted())), carry))
            };
            let carries = adder.addends.into_iter().filter_map(as_carry);
            let Some((addends, carry)) = carries.max_by_key(|(addends, carry)| (!addends[2].is_constant(), carry.node())) else { return sums };
            adder = Adder { addends, sum: self.add_sum(addends), carry };
            self.define_sum(adder);
            self.adders.push(adder);
            sums.push(adder.sum);
        }
    }

    /// Builds an adder, and defines the bit as its sum if they are proved equal.
    fn replace_bit(&mut self, bit: Lit, addends: [Lit; 3], is_addend: &NodeMap<bool>, effort: u64, stop: Stop) -> Option<Adder> {
        let adder = Adder { addends, sum: self.add_sum(addends), carry: self.add_carry(addends) };
        if adder.sum != bit {
            // The carries of the adder itself are outputs of adders too, but they come after its addends.
            let mut is_after = NodeMap::new(self.graph.size(), false);
            let is_addend = |node: Node| is_addend.as_slice().get(node.index()) == Some(&true);
            let first = self.graph.nodes().skip(1).position(is_addend).unwrap_or(0);
            for (gate, fanins) in self.graph.gates().skip_while(|(gate, _)| gate.index() <= first) {
                is_after[gate] = !is_addend(gate) && fanins.iter().any(|fanin| is_after[fanin.node()] || is_addend(fanin.node()));
            }
            let ends_at = |node: Node| is_addend(node) || !is_after[node] && self.ends_window(node);
            let border = self.refute_to(&[&[bit, !adder.sum], &[!bit, adder.sum]], ends_at, tuning::WindowLimits { conflicts: tuning::BIT_WINDOW.conflicts * effort, ..tuning::BIT_WINDOW }, stop)?;
            self.definitions[bit.node()] = Definition::Same { signal: adder.sum ^ bit.is_inverted(), border };
        }
        Some(adder)
    }
}
