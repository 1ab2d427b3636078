//! Recovers the half and full adders of a circuit.
//!
//! Most show in the cuts: a parity and a majority of the same signals. A fast adder has no such majority, since it
//! computes each carry from all lower bits at once, and its polynomial explodes. Simulation finds the gate that acts as
//! the majority, and SAT proves that, which turns the adder into a ripple-carry one.

use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_sat::Stop;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::network::{Adder, Definition, Network};
use crate::circuit::extract::Window;
use crate::tuning::algebra as tuning;

/// The sum of these addends, given a gate that is the parity of their nodes, or its inverse.
fn sum_of(addends: [Lit; 3], parity: Lit) -> Lit {
    addends.iter().fold(parity, |sum, addend| sum ^ addend.is_inverted())
}

impl Network {
    /// `is_compared` marks the signals that may be bits of a word.
    pub(super) fn find_adders(&mut self, is_compared: &NodeMap<bool>, stop: Stop) {
        let given = Vec::from_iter(self.graph.nodes());
        // A half adder's carry is an ordinary AND, so it counts only if it is added to something, or is a result.
        let mut is_added = is_compared.clone();
        given.iter().flat_map(|&node| self.xor_operands(node)).flatten().for_each(|operand| is_added[operand] = true);
        let mut carries = FxHashMap::<&[Node], SmallVec<[([Lit; 3], Lit); 1]>>::default();
        for (&node, cut) in given.iter().flat_map(|node| self.cuts[*node].iter().map(move |cut| (node, cut))) {
            if let Some((addends, is_inverse)) = cut.as_carry().filter(|_| cut.leaves().len() == 3 || is_added[node]) {
                carries.entry(cut.leaves()).or_default().push((addends, node.lit() ^ is_inverse));
            }
        }
        let (mut adders, mut lone_sums) = (Vec::new(), Vec::new());
        for (&node, cut) in given.iter().flat_map(|node| self.cuts[*node].iter().map(move |cut| (node, cut))) {
            let Some(parity) = cut.as_parity().map(|is_inverse| node.lit() ^ is_inverse) else { continue };
            let found = carries.get(cut.leaves()).into_iter().flatten();
            adders.extend(found.map(|&(addends, carry)| Adder { addends, sum: sum_of(addends, parity), carry }));
            lone_sums.push((parity, *cut));
        }
        let has_sum = FxHashSet::from_iter(adders.iter().map(|adder| adder.carry.node()));
        let mut lone_carries = Vec::from_iter(
            carries
                .into_values()
                .flatten()
                .filter(|(addends, carry)| !addends[2].is_constant() && !has_sum.contains(&carry.node())),
        );
        lone_carries.sort_unstable_by_key(|&(_, carry)| carry);
        adders.sort_by_key(|adder| !is_added[adder.carry.node()]);
        adders.into_iter().for_each(|adder| self.record(adder));
        // The XOR within a full adder is no sum of its own, and full adders go first so that theirs are known.
        lone_sums.sort_by_key(|(_, cut)| cut.leaves().len() == 2);
        let mut inner = None;
        for (parity, cut) in lone_sums.into_iter().take_while(|_| !stop()) {
            let is_inner = cut.leaves().len() == 2 && inner.get_or_insert_with(|| self.inner_gates())[parity.node()];
            if is_inner || self.is_adder_output[parity.node()] || self.keys[parity.node()] == 0 {
                continue;
            }
            for addends in cut.addends() {
                self.find_carry(addends, sum_of(addends, parity), &is_added, stop);
            }
        }
        lone_carries
            .into_iter()
            .take_while(|_| !stop())
            .for_each(|(addends, carry)| self.find_sum(addends, carry, stop));
        self.break_loops();
    }

    /// Marks the gates between the outputs of each full adder and its addends.
    fn inner_gates(&self) -> NodeMap<bool> {
        let mut is_inner = NodeMap::new(self.graph.size(), false);
        for adder in self.adders.iter().filter(|adder| adder.is_full()) {
            let window =
                Window::new(&self.graph, [adder.sum, adder.carry], |node| adder.addends.map(Lit::node).contains(&node));
            window.gates.into_iter().for_each(|gate| is_inner[gate] = true);
        }
        is_inner
    }

    /// Notes an adder. Its sum is defined by it, unless it has as good a definition already.
    fn record(&mut self, adder: Adder) {
        let is_better = match &self.definitions[adder.sum.node()] {
            Definition::Function(_) => true,
            Definition::Sum(other) => adder.is_full() && !other.is_full(),
            Definition::Leaf | Definition::Same { .. } => false,
        };
        if is_better {
            self.define_sum(adder);
        }
        if adder.is_full() {
            [adder.sum, adder.carry].iter().for_each(|lit| self.is_adder_output[lit.node()] = true);
        }
        self.adders.push(adder);
    }

    /// Defines the sum by the adder, and the carry by the addends, so that the two cancel whichever comes first.
    pub(super) fn define_sum(&mut self, adder: Adder) {
        let (sum, addends) = (adder.sum.node(), adder.addends.map(Lit::node));
        if self.graph.fanins(sum).is_none() || addends.contains(&sum) {
            return;
        }
        let cut = self.cuts[adder.carry.node()].iter().find(|cut| cut.is_within(&addends));
        if let (Some(&cut), Definition::Function(_)) = (cut, &self.definitions[adder.carry.node()]) {
            self.definitions[adder.carry.node()] = Definition::Function(cut);
        }
        self.definitions[adder.sum.node()] = Definition::Sum(adder);
    }

    /// Whether a short search behind the gate meets one of these nodes. If not, what looks like their sum or carry is
    /// most likely a signal of the other design.
    fn reads_any(&self, gate: Node, nodes: &[Node]) -> bool {
        let earliest = nodes.iter().copied().filter(|&node| node != Node::CONSTANT).min().unwrap_or(gate);
        let mut behind = vec![gate];
        (0..tuning::MAX_SEARCH_BEHIND).any(|slot| {
            let fanins =
                behind.get(slot).and_then(|&node| self.graph.fanins(node)).into_iter().flatten().map(Lit::node);
            behind.extend(Vec::from_iter(fanins.filter(|fanin| *fanin >= earliest && !behind.contains(fanin))));
            behind.get(slot).is_some_and(|node| nodes.contains(node))
        })
    }

    /// Looks for a gate that computes the sum of these addends by XOR gates in another order.
    fn find_sum(&mut self, addends: [Lit; 3], carry: Lit, stop: Stop) {
        let [a, b, c] = addends.map(|addend| self.signatures.value(addend));
        let is_open = |lit: &Lit| {
            lit.node().index() < self.given
                && !self.is_adder_output[lit.node()]
                && self.xor_operands(lit.node()).next().is_some()
        };
        let Some(gate) = self
            .lookalikes(a ^ b ^ c)
            .filter(is_open)
            .find(|lit| self.reads_any(lit.node(), &addends.map(Lit::node)))
            .filter(|_| !self.is_adder_output[carry.node()])
        else {
            return;
        };
        let sum = self.add_sum(addends);
        if self.redefine(gate, sum, stop) {
            self.record(Adder { addends, sum, carry });
        }
    }

    /// Looks for gates that compute the carry of these addends in another way than from them.
    fn find_carry(&mut self, addends: [Lit; 3], sum: Lit, is_added: &NodeMap<bool>, stop: Stop) {
        let signature = self.carry_signature(addends);
        let is_trivial = |lit: Lit| self.keys[lit.node()] == signature.key();
        if addends.into_iter().chain([sum, Lit::FALSE]).any(is_trivial) {
            return;
        }
        let (is_half, nodes) = (addends[2].is_constant(), addends.map(Lit::node));
        let is_direct = |lit: &Lit| self.cuts[lit.node()].iter().any(|cut| cut.is_within(&nodes));
        let is_open = |lit: &Lit| {
            lit.node().index() < self.given
                && matches!(self.definitions[lit.node()], Definition::Function(_))
                && !self.is_adder_output[lit.node()]
                && (is_added[lit.node()] || !is_half)
        };
        let mut gates = Vec::from_iter(
            self.lookalikes(signature)
                .filter(is_open)
                .filter(|lit| !is_direct(lit))
                .take(4 * tuning::MAX_LOOKALIKES)
                .filter(|lit| self.reads_any(lit.node(), &nodes[..2])),
        );
        gates.sort_by_key(|lit| !is_added[lit.node()]);
        let mut is_found = false;
        for gate in gates.into_iter().take(tuning::MAX_LOOKALIKES) {
            let carry = self.add_carry(addends);
            if (!is_found || is_added[gate.node()])
                && self.redefine(gate, carry, stop)
                && !std::mem::replace(&mut is_found, true)
            {
                self.record(Adder { addends, sum, carry });
            }
        }
    }
}
