//! Rebuilds the last adder of a word as a ripple-carry chain, however its carries are computed.
//!
//! After synthesis, or in a conditional-sum adder, a carry may be no gate at all. Simulation finds the addends of each
//! bit, a full adder is built on those, and SAT proves that the bit is its sum.

use std::cmp::Reverse;

use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_sat::Stop;

use super::columns::Columns;
use super::network::{Adder, Network};
use crate::tuning::algebra::{self as tuning, WindowLimits};

/// One way to make a bit.
#[derive(Clone, Copy)]
struct Choice {
    /// The last is the carry.
    addends: [Lit; 3],
    /// How many bits of the word the chain then gets to.
    reach: usize,
    /// The adder on those addends, if the circuit is known to have one.
    known: Option<Adder>,
}

struct Chain<'a> {
    network: &'a mut Network,
    cone: NodeMap<bool>,
    columns: Columns,
    /// The carry into the next bit and its reach, unless the chain has yet to begin.
    carry: Option<(Lit, usize)>,
    is_addend: NodeMap<bool>,
    effort: u64,
    stop: Stop<'a>,
}

/// Rebuilds the adder of `bits`, which are one side of a word, lowest first. The first `lacking` of them are the other
/// side's, since this side does not compute them. They are replaced by sums that are built here.
pub(super) fn ripple(network: &mut Network, bits: &mut [Lit], lacking: usize, effort: u64, stop: Stop) {
    let (cone, width) = (network.graph.cone(bits[lacking..].iter().copied()), bits.len());
    let (columns, is_addend) = (Columns::new(network, bits, &cone), NodeMap::default());
    let mut chain = Chain { network, cone, columns, carry: None, is_addend, effort, stop };
    for (place, bit) in bits.iter_mut().enumerate().take_while(|_| !stop()) {
        let is_lacking = place < lacking;
        let mut choices = chain.choices(place, *bit, is_lacking, width).into_iter().take(tuning::MAX_LOOKALIKES);
        let chosen =
            choices.find_map(|choice| Some((choice, chain.build(choice, Some(*bit).filter(|_| !is_lacking))?)));
        if let Some((carry, _)) =
            chain.carry.filter(|&(carry, _)| chosen.is_none_or(|(choice, _)| choice.addends[2] != carry))
        {
            chain.end_at(carry);
        }
        chain.carry = chosen.map(|(choice, adder)| (chain.network.resolve(adder.carry), choice.reach));
        if let Some((_, adder)) = chosen {
            *bit = if is_lacking { adder.sum } else { *bit };
            chain.network.define_sum(adder);
        }
    }
    chain.network.break_loops();
}

impl Chain<'_> {
    /// The ways to make the bit at `place`, the best first.
    fn choices(&mut self, place: usize, bit: Lit, is_lacking: bool, width: usize) -> Vec<Choice> {
        let (bit, carry) = (self.network.resolve(bit), self.carry.map(|(carry, _)| carry));
        let known = Vec::from_iter(self.network.adders_of(bit).filter(|_| !is_lacking));
        carry.into_iter().for_each(|carry| self.join(carry, &known));
        // A chain that will not reach the top may be a stray, and a new one may do better.
        let starts = match self.carry {
            Some((_, reach)) if reach == width || is_lacking => Vec::new(),
            _ if is_lacking => self.early_signals(bit),
            _ => [Node::CONSTANT].into_iter().chain(self.network.parity_operands(bit.node())).collect(),
        };
        let (network, mut choices) = (&*self.network, Vec::new());
        for carry_in in carry.into_iter().chain(starts.into_iter().flat_map(|node| [node.lit(), !node.lit()])) {
            let signature = network.signatures.value(carry_in);
            for [a, b] in self.columns.of_bit(network, place, signature, 0) {
                let (addends, reach) = ([a, b, carry_in], self.columns.reach(network, place, [a, b], signature));
                let has = |adder: &Adder, lit: Lit| {
                    adder.addends.iter().any(|&addend| network.resolve(addend) == network.resolve(lit))
                };
                let known = known.iter().find(|adder| addends.iter().all(|&lit| has(adder, lit))).copied();
                let is_of_use = reach > place + usize::from(Some(carry_in) != carry);
                choices.extend((is_of_use && network.are_independent(addends)).then_some(Choice {
                    addends,
                    reach,
                    known,
                }));
            }
        }
        choices.sort_by_key(|choice| Reverse((choice.reach, Some(choice.addends[2]) == carry, choice.known.is_some())));
        choices
    }

    /// Lets a known adder read the chain's carry, if it reads another form of that.
    fn join(&mut self, carry: Lit, known: &[Adder]) {
        let network = &mut *self.network;
        let addends =
            Vec::from_iter(known.iter().flat_map(|adder| adder.addends).map(|addend| network.resolve(addend)));
        let same = addends.iter().find(|&&addend| network.signatures.value(addend) == network.signatures.value(carry));
        if let Some(&same) = same.filter(|_| !carry.is_constant() && !addends.contains(&carry)) {
            network.redefine(same, carry, self.stop);
        }
    }

    /// Lets the higher bits read the last carry of a chain that has ended.
    fn end_at(&mut self, carry: Lit) {
        if carry.node().index() >= self.network.given {
            self.network.renew_allowance(0, self.effort);
            let gates = self.columns.signals_like(self.network, self.network.signatures.value(carry));
            for gate in Vec::from_iter(gates.take(tuning::MAX_LOOKALIKES)) {
                self.network.redefine(self.network.resolve(gate), carry, self.stop);
            }
        }
    }

    /// The constant, and the first nodes of the cone that depend on no other leaves than `signal` does.
    fn early_signals(&self, signal: Lit) -> Vec<Node> {
        let mut is_early = self.network.graph.cone([signal]);
        self.network.graph.gates().for_each(|(gate, [a, b])| is_early[gate] = is_early[a.node()] && is_early[b.node()]);
        let nodes = (1..self.cone.as_slice().len()).map(Node::new).filter(|&node| self.cone[node] && is_early[node]);
        [Node::CONSTANT].into_iter().chain(nodes.take(tuning::MAX_CHAIN_STARTS)).collect()
    }

    /// Returns the adder of a choice. A new one counts only if `bit` is proved to be its sum.
    fn build(&mut self, Choice { addends, known, .. }: Choice, bit: Option<Lit>) -> Option<Adder> {
        let adder = known.unwrap_or_else(|| Adder {
            addends,
            sum: self.network.add_sum(addends),
            carry: self.network.add_carry(addends),
        });
        let (network, is_addend) = (&mut *self.network, &mut self.is_addend);
        is_addend.grow(network.graph.size(), false);
        addends[..2].iter().filter(|addend| !addend.is_constant()).for_each(|addend| is_addend[addend.node()] = true);
        let Some(bit) = bit.filter(|&bit| known.is_none() && network.resolve(bit) != network.resolve(adder.sum)) else {
            return Some(adder);
        };
        // The carries of the adder itself are outputs of adders too, but they come after its addends.
        let mut is_after = NodeMap::new(network.graph.size(), false);
        for (gate, fanins) in network.graph.gates() {
            is_after[gate] =
                !is_addend[gate] && fanins.iter().any(|fanin| is_after[fanin.node()] || is_addend[fanin.node()]);
        }
        let ends_at = |node: Node| is_addend[node] || !is_after[node] && network.ends_window(node);
        let limits = WindowLimits { conflicts: tuning::BIT_WINDOW.conflicts * self.effort, ..tuning::BIT_WINDOW };
        let border = network.refute_to(&[&[bit, !adder.sum], &[!bit, adder.sum]], ends_at, limits, self.stop)?;
        network.define_as(bit, adder.sum, border).then_some(adder)
    }
}
