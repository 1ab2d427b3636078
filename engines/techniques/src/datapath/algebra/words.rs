//! Finds *words*: rows of pairs of signals that look equal, in the order of their weights. The next bit of a word is
//! the one to which the carry of the last is added. A wrong guess only makes the proof fail.

use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_task::Theorem;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::network::{Adder, Network};
use crate::tuning::algebra as tuning;

/// Says that `upper` weighs twice as much as `lower`.
#[derive(Clone, Copy)]
struct Link {
    lower: Lit,
    upper: Lit,
    /// Whether the path between them runs through adders alone. If not, the sign of the weight is a guess.
    is_signed: bool,
}

type Table<T> = FxHashMap<Node, SmallVec<[T; 2]>>;

pub(super) struct Words<'a> {
    network: &'a Network,
    /// The links by the node of their lower bit, and by that of their upper one.
    links: [Table<Link>; 2],
    /// The signals that each node is to be compared with.
    partners: Table<Lit>,
    /// The pairs that a miter compares, both ways round.
    results: FxHashSet<[Node; 2]>,
    /// For each node, a hashed set of the leaves that it depends on.
    supports: NodeMap<u128>,
    taken: FxHashSet<Node>,
}

impl Network {
    /// The pairs that a miter compares: the operands of the first XOR gates behind the goals, if those look constant.
    pub(super) fn results(&self, goals: &[Lit]) -> Vec<[Lit; 2]> {
        let (mut is_reached, mut results) = (NodeMap::new(self.graph.size(), false), Vec::new());
        goals.iter().for_each(|goal| is_reached[goal.node()] = true);
        for (gate, fanins) in self.graph.gates().rev() {
            match self.xor_operands(gate).next() {
                _ if !is_reached[gate] || self.keys[gate] != 0 => {}
                Some([a, b]) => {
                    results.push([b.lit(), a.lit() ^ (self.signatures[a].first() != self.signatures[b].first())])
                }
                None => fanins.iter().for_each(|fanin| is_reached[fanin.node()] = true),
            }
        }
        results.reverse();
        results
    }
}

impl Words<'_> {
    pub fn new<'a>(network: &'a Network, pairs: &[[Lit; 2]], results: &[[Lit; 2]]) -> Words<'a> {
        let mut partners = Table::default();
        for [a, b] in pairs.iter().map(|pair| pair.map(|lit| network.resolve(lit))).flat_map(|[a, b]| [[a, b], [b, a]])
        {
            partners.entry(a.node()).or_default().push(b ^ a.is_inverted());
        }
        let (mut readers, mut parities) = (Table::<Adder>::default(), Table::<Node>::default());
        for adder in &network.adders {
            for addend in adder.addends.map(|lit| network.resolve(lit)).into_iter().filter(|lit| !lit.is_constant()) {
                readers.entry(addend.node()).or_default().push(adder.inverted_if(addend.is_inverted()));
            }
        }
        for gate in network.graph.nodes() {
            for operand in network.xor_operands(gate).flatten() {
                parities.entry(network.resolve(operand.lit()).node()).or_default().push(gate);
            }
        }
        let mut is_bit = NodeMap::new(network.graph.size(), false);
        for node in network.graph.nodes().skip(1) {
            let is_other = |lit: Lit| network.resolve(lit).node() != node;
            is_bit[node] = partners.contains_key(&node)
                || network.keys[node] != 0 && network.lookalikes(network.signatures[node]).any(is_other);
        }
        let mut links = [Table::default(), Table::default()];
        for adder in network.adders.iter().filter(|adder| is_bit[network.resolve(adder.sum).node()]) {
            let (lower, mut column) = (network.resolve(adder.sum), vec![(network.resolve(adder.carry), true)]);
            for slot in 0..tuning::MAX_COLUMN_WALK {
                let Some(&(upper, is_signed)) = column.get(slot) else { break };
                if is_bit[upper.node()] && upper.node() != lower.node() {
                    let link = Link { lower, upper, is_signed };
                    links
                        .iter_mut()
                        .zip([lower, upper])
                        .for_each(|(table, end)| table.entry(end.node()).or_default().push(link));
                }
                let sums = readers
                    .get(&upper.node())
                    .into_iter()
                    .flatten()
                    .map(|adder| (adder.sum ^ upper.is_inverted(), is_signed));
                let others = parities.get(&upper.node()).into_iter().flatten().map(|gate| (gate.lit(), false));
                for (next, is_signed) in sums.chain(others).map(|(lit, is_signed)| (network.resolve(lit), is_signed)) {
                    if column.iter().all(|&(seen, was_signed)| seen.node() != next.node() || is_signed && !was_signed) {
                        column.push((next, is_signed));
                    }
                }
            }
        }
        let results = results
            .iter()
            .map(|pair| pair.map(|lit| network.resolve(lit).node()))
            .flat_map(|[a, b]| [[a, b], [b, a]])
            .collect();
        let mut supports = NodeMap::new(network.graph.size(), 0);
        for node in network.graph.nodes() {
            supports[node] = network
                .graph
                .fanins(node)
                .map_or(1 << (node.index() % 127), |[a, b]| supports[a.node()] | supports[b.node()]);
        }
        Words { network, links, partners, results, supports, taken: FxHashSet::default() }
    }

    /// The word that this pair is a bit of, lowest bit first, unless an earlier word has had the pair.
    pub fn through(&mut self, pair: [Lit; 2]) -> Option<Vec<[Lit; 2]>> {
        let pair = pair.map(|lit| self.network.resolve(lit));
        if pair.iter().any(|lit| self.taken.contains(&lit.node())) || pair[0] == pair[1] {
            return None;
        }
        let mut word = vec![pair];
        for is_downward in [true, false] {
            while let Some(next) = self.step(&word, is_downward).filter(|_| word.len() < Theorem::MAX_WORD_BITS) {
                word.push(next);
            }
            if is_downward {
                word.reverse();
            }
        }
        // Above the last bit that a miter compares, there is mostly just the carry that the word drops.
        let last_result = word.iter().rposition(|pair| self.results.contains(&pair.map(Lit::node)));
        word.truncate(last_result.filter(|last| last + 3 >= word.len()).map_or(usize::MAX, |last| last + 1));
        self.taken.extend(word.as_flattened().iter().map(|lit| lit.node()));
        Some(word)
    }

    /// The bits next to this one, each with the polarity that gives it a weight of the same sign.
    fn neighbours(&self, bit: Lit, is_downward: bool) -> impl Iterator<Item = (Lit, bool)> {
        self.links[usize::from(is_downward)].get(&bit.node()).into_iter().flatten().map(move |link| {
            let [near, far] = if is_downward { [link.upper, link.lower] } else { [link.lower, link.upper] };
            (far ^ (near != bit), link.is_signed)
        })
    }

    /// The best pair to follow the last one of `word`: one that both sides lead to, and that leads on.
    fn step(&self, word: &[[Lit; 2]], is_downward: bool) -> Option<[Lit; 2]> {
        let (last, network) = (word[word.len() - 1], self.network);
        let is_new = |lit: Lit| word.as_flattened().iter().all(|bit| bit.node() != lit.node());
        let fanins = |node: Node| network.graph.fanins(node).into_iter().flatten().map(Lit::node);
        let inner_gates =
            Vec::from_iter(last.iter().flat_map(|bit| fanins(bit.node())).flat_map(|gate| fanins(gate).chain([gate])));
        let mut best: Option<(_, [Lit; 2])> = None;
        for side in 0..2 {
            for (bit, is_signed) in self.neighbours(last[side], is_downward).filter(|&(bit, _)| is_new(bit)) {
                let partners = Vec::from_iter(
                    self.partners.get(&bit.node()).into_iter().flatten().map(|&lit| lit ^ bit.is_inverted()),
                );
                let lookalikes = network
                    .lookalikes(network.signatures.value(bit))
                    .take(tuning::MAX_LOOKALIKES)
                    .map(|lit| network.resolve(lit));
                for other in partners.iter().copied().chain(lookalikes).filter(|&other| other != bit && is_new(other)) {
                    let is_linked =
                        self.neighbours(last[1 - side], is_downward).any(|(lit, _)| lit.node() == other.node());
                    let leads_on = [bit, other].map(|lit| self.neighbours(lit, is_downward).next().is_some());
                    let is_result = self.results.contains(&[bit.node(), other.node()]);
                    let [lower, upper] = if is_downward { [other, last[side]] } else { [last[side], other] };
                    let is_inside = || !is_downward && [bit, other].iter().any(|lit| inner_gates.contains(&lit.node()));
                    if !is_result
                        && (is_inside()
                            || self.supports[lower.node()] & !self.supports[upper.node()] != 0
                            || self.neighbours(lower, false).any(|(lit, _)| lit.node() == upper.node()))
                    {
                        continue;
                    }
                    let merit = (
                        is_result,
                        is_linked,
                        partners.contains(&other),
                        is_signed,
                        leads_on.map(u8::from).iter().sum::<u8>(),
                        bit.node().max(other.node()),
                    );
                    if best.is_none_or(|(most, _)| merit > most) {
                        best = Some((merit, if side == 0 { [bit, other] } else { [other, bit] }));
                    }
                }
            }
        }
        best.map(|(_, pair)| pair)
    }
}
