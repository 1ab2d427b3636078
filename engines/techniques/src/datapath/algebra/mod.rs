//! Algebra on gates, which proves two words equal however their sums and products are built.
//!
//! The difference of two n-bit words is a polynomial in their bits, modulo 2^n. Each gate in it is replaced by its
//! polynomial over earlier signals, from the outputs backward. Adders keep it linear, so it comes down to the normal
//! form of both sides: the weighted addends of a tree, or the partial products of a multiplier. There it cancels. For a
//! word of one bit the modulus is 2, and the normal form of an XOR network is its row of a matrix over GF(2).
//!
//! Why it is sound: no step changes the polynomial's value, so if it ends as 0, the words are congruent modulo 2^n, and
//! n-bit words that are congruent are equal. Nothing is assumed of signs, widths or truncation: a dropped carry simply
//! stays in the polynomial, unless its weight is a multiple of 2^n. Simulation only chooses what to try.

mod adders;
mod chains;
mod columns;
mod cuts;
mod dropped;
mod exclusions;
mod import;
mod network;
mod operands;
mod polynomial;
mod proof;
mod rewrite;
mod windows;
mod words;

use std::cmp::Reverse;

use import::Import;
use lockstep_netlist::{Graph, Lit, Node, NodeMap};
use lockstep_sat::Stop;
use lockstep_task::Theorem;
use network::Network;
pub(crate) use operands::{Merging, operand_merges};
use rewrite::Rewriter;
use rustc_hash::{FxHashMap, FxHashSet};
use words::Words;

use super::Findings;
use super::signature::Signature;
use crate::circuit::extract::Window;
use crate::tuning::algebra as tuning;

/// Pairs of signals that look equal, as the bits of two words, lowest first.
type Word = Vec<[Lit; 2]>;

/// What algebra is asked about a circuit.
pub(crate) struct Question<'a> {
    pub circuit: &'a Graph,
    /// The values of each leaf in some patterns.
    pub patterns: &'a dyn Fn(Node) -> Signature,
    /// The signals that look equal, in topological order.
    pub pairs: &'a [[Lit; 2]],
    /// The signals that are proved equal already, and may be the low bits of the same words.
    pub equal: &'a [[Lit; 2]],
    /// The outputs of the miter, behind which the words are most likely to be.
    pub goals: &'a [Lit],
}

/// The words that could not be proved, each by its width, the size of its cones and the effort. They are not tried
/// again until one of those changes.
#[derive(Default)]
pub(crate) struct Failures(FxHashSet<(usize, usize, u64)>);

struct Algebra<'a> {
    network: Network,
    import: Import,
    /// The later signal of each pair that is not yet proved.
    open: FxHashSet<Node>,
    effort: u64,
    failures: &'a mut Failures,
    stop: Stop<'a>,
    findings: Findings,
}

/// Proves what it can of the question's pairs. Greater `effort` allows larger polynomials.
pub(crate) fn prove(question: &Question, effort: u64, failures: &mut Failures, stop: Stop) -> Findings {
    let (network, import) = Import::new(question.circuit, question.patterns, stop);
    let images = |pairs: &[[Lit; 2]]| {
        let images = pairs.iter().map(|pair| pair.map(|lit| import.images.image(lit)));
        Vec::from_iter(images.filter(|[a, b]| a.node() != b.node() && !a.is_constant() && !b.is_constant()))
    };
    let (pairs, equal) = (images(question.pairs), images(question.equal));
    let goals = Vec::from_iter(question.goals.iter().map(|&goal| import.images.image(goal)));
    let open = pairs.iter().map(|pair| pair[0].node()).collect();
    let mut algebra = Algebra { network, import, open, effort, failures, stop, findings: Findings::default() };
    let mut words = algebra.find_words(&pairs, &equal, &goals);
    words.extend(algebra.find_parities(&pairs, &words));
    algebra.prove_all(&words);
    if !algebra.findings.proofs.is_empty() {
        algebra.findings.proofs.append(&mut algebra.import.proofs);
    }
    algebra.findings
}

fn nodes_of(word: &[[Lit; 2]]) -> impl Iterator<Item = Node> {
    word.as_flattened().iter().map(|bit| bit.node())
}

impl Algebra<'_> {
    /// Recovers the adders, and returns the words in the order in which to try them.
    fn find_words(&mut self, pairs: &[[Lit; 2]], equal: &[[Lit; 2]], goals: &[Lit]) -> Vec<Word> {
        let network = &mut self.network;
        let (mut is_compared, results) = (NodeMap::new(network.given, false), network.results(goals));
        let all = [&results, pairs, equal].concat();
        nodes_of(&all).for_each(|node| is_compared[node] = true);
        network.renew_allowance(network.given, self.effort);
        network.find_adders(&is_compared, self.stop);
        // Words are found among the signals that define the bits, and are proved of the bits themselves.
        let resolved = all.as_flattened().iter().rev().map(|&bit| (network.resolve(bit), bit));
        let bits = FxHashMap::from_iter(resolved.map(|(signal, bit)| (signal.node(), bit ^ signal.is_inverted())));
        let bit = |signal: Lit| bits.get(&signal.node()).map_or(signal, |&bit| bit ^ signal.is_inverted());
        let mut finder = Words::new(network, &all, &results);
        let seeds = results.iter().chain(pairs).take_while(|_| !(self.stop)());
        let mut words = Vec::from_iter(seeds.filter_map(|&pair| finder.through(pair)));
        words.retain(|word| word.len() >= tuning::MIN_WORD_BITS);
        words.iter_mut().flatten().for_each(|pair| *pair = pair.map(bit));
        words.sort_by_key(|word| Reverse(word.len()));

        // A word that has most bits in common with a longer one has strayed from that, or that from it. It is tried
        // only afterwards, as short words are. The others go in topological order, since a word's operands may be
        // words.
        let (longest, mut taken, mut tops) =
            (words.first().map_or(0, Vec::len), FxHashSet::default(), FxHashSet::default());
        words.retain(|word| tops.insert(nodes_of(&word[word.len() - 1..]).max()));
        words.sort_by_cached_key(|word| {
            let bits = Vec::from_iter(nodes_of(word).filter(|bit| bit.index() < network.given));
            let is_stray = bits.iter().filter(|&&bit| !taken.insert(bit)).count() > word.len();
            (is_stray || 4 * word.len() < longest, bits.into_iter().max())
        });
        words
    }

    /// The pairs that are the outputs of wide XOR networks, each as a word of one bit. A bit of an adder is none.
    fn find_parities(&self, pairs: &[[Lit; 2]], words: &[Word]) -> Vec<Word> {
        let (in_words, mut widths) = (
            FxHashSet::from_iter(words.iter().flat_map(|word| nodes_of(word))),
            NodeMap::new(self.network.graph.size(), 1u32),
        );
        for gate in self.network.graph.nodes() {
            let operands = self.network.xor_operands(gate);
            widths[gate] = operands.map(|[a, b]| widths[a].saturating_add(widths[b])).max().unwrap_or(1);
        }
        let is_parity = |bit: &Lit| !in_words.contains(&bit.node()) && widths[bit.node()] >= tuning::MIN_PARITY_WIDTH;
        pairs.iter().filter(|pair| pair.iter().any(is_parity)).map(|&pair| vec![pair]).collect()
    }

    fn prove_all(&mut self, words: &[Word]) {
        let (mut proved, mut failures) = (FxHashSet::default(), 0);
        // The nodes after a word that has been tried. They have to wait until that is merged.
        let mut waits = NodeMap::new(self.network.graph.size(), false);
        for word in words {
            let is_mostly =
                |is_so: &dyn Fn(Node) -> bool| nodes_of(word).filter(|&bit| is_so(bit)).count() > word.len();
            if (self.stop)() || failures > tuning::MAX_FAILURES + self.findings.proofs.len() {
                break;
            } else if !self.is_open(word)
                || is_mostly(&|bit| proved.contains(&bit))
                || word.len() > 1 && is_mostly(&|bit| waits[bit])
            {
                continue;
            } else if word.len() >= tuning::MIN_AWAITED_BITS {
                let own = FxHashSet::from_iter(nodes_of(word));
                for (gate, fanins) in
                    self.network.graph.gates().take_while(|(gate, _)| gate.index() < self.network.given)
                {
                    waits[gate] |= fanins.iter().any(|fanin| waits[fanin.node()] || own.contains(&fanin.node()));
                }
                if self.effort == 1 && self.is_plain_sum(word) {
                    continue;
                }
            }
            // The top bit is the likeliest to be a wrong guess, and the lower bits do not need it.
            let lower = &word[..word.len() - 1];
            let has_lower = lower.len() >= tuning::MIN_WORD_BITS && self.is_open(&lower[lower.len() - 1..]);
            match [word, lower].into_iter().take(1 + usize::from(has_lower)).find(|word| self.prove_word(word)) {
                Some(word) => proved.extend(nodes_of(word)),
                None => failures += 1,
            }
        }
    }

    fn is_open(&self, word: &[[Lit; 2]]) -> bool {
        nodes_of(word).any(|bit| self.open.contains(&bit))
    }

    /// Whether a word has so few adders of its own that SAT should prove it.
    fn is_plain_sum(&self, word: &[[Lit; 2]]) -> bool {
        let [left, right] = [0, 1].map(|side| self.network.graph.cone(word.iter().map(|pair| pair[side])));
        let sums = self.network.adders.iter().map(|adder| adder.sum.node()).filter(|&sum| left[sum] != right[sum]);
        100 * FxHashSet::from_iter(sums).len() < tuning::MIN_ADDERS_PER_BIT_PERCENT * word.len()
    }

    /// Makes ripple-carry chains of both sides, and returns the word with any low bits that they had dropped.
    fn ripple(&mut self, word: &[[Lit; 2]]) -> Word {
        let dropped = [0, 1].map(|side| self.network.dropped_sums(word[0][side], word[0][1 - side]));
        let longer = usize::from(dropped[1].len() > dropped[0].len());
        let low_bits = dropped[longer].iter().take(Theorem::MAX_WORD_BITS - word.len()).rev().copied();
        let mut sides = [0, 1].map(|side| Vec::from_iter(low_bits.clone().chain(word.iter().map(|pair| pair[side]))));
        chains::ripple(&mut self.network, &mut sides[longer], 0, self.effort, self.stop);
        chains::ripple(&mut self.network, &mut sides[1 - longer], low_bits.len(), self.effort, self.stop);
        sides[0].iter().zip(&sides[1]).map(|(&a, &b)| [a, b]).collect()
    }

    fn prove_word(&mut self, word: &[[Lit; 2]]) -> bool {
        let gates = Window::new(&self.network.graph, word.as_flattened().iter().copied(), |_| false).gates.len();
        let attempt = (word.len(), gates, self.effort);
        if self.failures.0.contains(&attempt) {
            return false;
        }
        self.network.renew_allowance(gates, self.effort);
        let word = if word.len() > 1 { self.ripple(word) } else { word.into() };
        self.network.renew_allowance(gates, self.effort);
        let (mut rewriter, origin) = (Rewriter::new(&self.network, &word), |lit: Lit| self.import.origin(lit));
        let is_proved = rewriter.run(self.effort, self.stop);
        if is_proved {
            self.findings.equalities.extend(word.iter().filter_map(|&[a, b]| Some([origin(a)?, origin(b)?])));
            self.findings.proofs.push(self.network.theorem(&self.import, &word, &rewriter));
        } else if !(self.stop)() {
            self.failures.0.insert(attempt);
            self.findings
                .patterns
                .extend(rewriter.counterexample().and_then(|leaves| leaves.into_iter().map(origin).collect()));
        }
        is_proved
    }
}
