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
mod cuts;
mod exclusions;
mod import;
mod network;
mod operands;
mod polynomial;
mod proof;
mod rewrite;
mod windows;
mod words;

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

/// The words that could not be proved, each by its width, the size of its cones and the effort. They are not tried again
/// until one of those changes.
#[derive(Default)]
pub(crate) struct Failures(FxHashSet<(usize, usize, u64)>);

struct Algebra<'a> {
    failures: &'a mut Failures,
    network: Network,
    import: Import,
    effort: u64,
    stop: Stop<'a>,
    findings: Findings,
}

/// Proves what it can of the question's pairs. Greater `effort` allows larger polynomials.
pub(crate) fn prove(question: &Question, effort: u64, failures: &mut Failures, stop: Stop) -> Findings {
    let t = std::time::Instant::now();
    let (network, import) = Import::new(question.circuit, question.patterns, stop);
    let images = |pairs: &[[Lit; 2]]| {
        let images = pairs.iter().map(|pair| pair.map(|lit| import.images.image(lit)));
        Vec::from_iter(images.filter(|[a, b]| a != b && !a.is_constant() && !b.is_constant()))
    };
    let (pairs, equal) = (images(question.pairs), images(question.equal));
    let goals = Vec::from_iter(question.goals.iter().map(|&goal| import.images.image(goal)));
    if std::env::var("DBG").is_ok() { eprintln!("import {} hidden in {:?}", import.proofs.len(), t.elapsed()); }
    let mut algebra = Algebra { failures, network, import, effort, stop, findings: Findings::default() };
    let words = algebra.find_words(&pairs, &equal, &goals);
    if std::env::var("DBG").is_ok() { eprintln!("adders {} in {:?}; nodes {}; pairs {}", algebra.network.adders.len(), t.elapsed(), algebra.network.given, pairs.len()); }
    let in_words = FxHashSet::from_iter(words.iter().flatten().flatten().map(|bit| bit.node()));
    let mut widths = NodeMap::new(algebra.network.graph.size(), 1u32);
    for gate in algebra.network.graph.nodes() {
        widths[gate] = algebra.network.xor_operands(gate).map(|[a, b]| widths[a].saturating_add(widths[b])).max().unwrap_or(1);
    }
    let is_parity = |bit: &Lit| !in_words.contains(&bit.node()) && widths[bit.node()] >= tuning::MIN_PARITY_WIDTH;
    let parities = Vec::from_iter(pairs.iter().filter(|pair| pair.iter().any(is_parity)).map(|&pair| vec![pair]));
    let open = FxHashSet::from_iter(pairs.iter().map(|pair| pair[0].node()));
    let (mut proved, mut failures) = (FxHashSet::default(), 0);
    // The nodes after a word that has been tried. They have to wait until it is merged.
    let mut waits = NodeMap::new(algebra.network.graph.size(), false);
    for word in words.iter().chain(&parities).take_while(|_| !stop()) {
        let bits = || word.as_flattened().iter().map(|bit| bit.node());
        if bits().all(|bit| !open.contains(&bit)) || bits().filter(|bit| proved.contains(bit)).count() > word.len() {
            continue;
        } else if word.len() > 1 && bits().filter(|&bit| waits[bit]).count() > word.len() {
            continue;
        }
        if word.len() >= tuning::MIN_AWAITED_BITS {
            let own = FxHashSet::from_iter(bits());
            for (gate, fanins) in algebra.network.graph.gates().take_while(|(gate, _)| gate.index() < algebra.network.given) {
                waits[gate] |= fanins.iter().any(|fanin| waits[fanin.node()] || own.contains(&fanin.node()));
            }
            if effort == 1 && algebra.is_plain_sum(word) {
                continue;
            }
        }
        // The top bit is the likeliest to be a wrong guess, and the lower bits do not need it.
        let lengths = [word.len(), word.len() - 1].into_iter().filter(|&length| length == word.len() || length >= tuning::MIN_WORD_BITS && open.contains(&word[length - 1][0].node().max(word[length - 1][1].node())));
        match lengths.into_iter().find(|&length| algebra.prove_word(&word[..length])) {
            Some(length) => proved.extend(bits().take(2 * length)),
            None => failures += 1,
        }
        if failures > tuning::MAX_FAILURES + algebra.findings.proofs.len() {
            break;
        }
    }
    if !algebra.findings.proofs.is_empty() {
        algebra.findings.proofs.append(&mut algebra.import.proofs);
    }
    algebra.findings
}

impl Algebra<'_> {
    /// Recovers the adders, and returns the words of two bits or more, the longest first.
    fn find_words(&mut self, pairs: &[[Lit; 2]], equal: &[[Lit; 2]], goals: &[Lit]) -> Vec<Vec<[Lit; 2]>> {
        let network = &mut self.network;
        let (mut is_compared, results) = (NodeMap::new(network.given, false), network.results(goals));
        let all = [&results, pairs, equal].concat();
        all.as_flattened().iter().for_each(|lit| is_compared[lit.node()] = true);
        network.renew_allowance(network.given, self.effort);
        network.find_adders(&is_compared, self.stop);
        // Words are found among the signals that define the bits, and are proved of the bits themselves.
        let resolved = all.as_flattened().iter().rev().map(|&bit| (network.resolve(bit), bit));
        let bits = FxHashMap::from_iter(resolved.map(|(signal, bit)| (signal.node(), bit ^ signal.is_inverted())));
        let bit = |signal: Lit| bits.get(&signal.node()).map_or(signal, |&bit| bit ^ signal.is_inverted());
        let (mut finder, mut tops) = (Words::new(network, &all, &results), FxHashSet::default());
        let mut words = Vec::from_iter(results.iter().chain(pairs).filter_map(|&pair| finder.through(pair)));
        words.iter_mut().for_each(|word| word.truncate(Theorem::MAX_WORD_BITS));
        words.iter_mut().flatten().for_each(|pair| *pair = pair.map(bit));
        words.sort_by_key(|word| std::cmp::Reverse(word.len()));
        // A word that has most bits in common with a longer one has strayed from that, or that from it. It is tried only
        // afterwards, as short words are. The others go in topological order, since a word's operands may be words.
        let (longest, mut taken) = (words.first().map_or(0, Vec::len), FxHashSet::default());
        let mut ranked = Vec::from_iter(words.into_iter().filter(|word| word.len() >= tuning::MIN_WORD_BITS).filter_map(|word| {
            let bits = Vec::from_iter(word.as_flattened().iter().map(|bit| bit.node()).filter(|bit| bit.index() < network.given));
            let is_stray = bits.iter().filter(|&&bit| !taken.insert(bit)).count() > word.len();
            tops.insert(word[word.len() - 1].iter().map(|bit| bit.node()).max()).then_some(((is_stray || 4 * word.len() < longest, bits.into_iter().max()), word))
        }));
        ranked.sort();
        let words = ranked.into_iter().map(|(_, word)| word).collect();
        words
    }

    /// Whether a word has so few adders of its own that SAT should prove it.
    fn is_plain_sum(&self, word: &[[Lit; 2]]) -> bool {
        let [left, right] = [0, 1].map(|side| self.network.graph.cone(word.iter().map(|pair| pair[side])));
        let sums = self.network.adders.iter().map(|adder| adder.sum.node()).filter(|&sum| left[sum] != right[sum]);
        2 * FxHashSet::from_iter(sums).len() < tuning::MIN_HALF_ADDERS_PER_BIT * word.len()
    }

    fn prove_word(&mut self, word: &[[Lit; 2]]) -> bool {
        let (network, stop, t) = (&mut self.network, self.stop, std::time::Instant::now());
        if std::env::var("DBG").is_ok() { eprintln!("word {} {:?}", word.len(), &word); }
        let attempt = (word.len(), Window::new(&network.graph, word.as_flattened().iter().copied(), |_| false).gates.len(), self.effort);
        if self.failures.0.contains(&attempt) {
            return false;
        }
        network.renew_allowance(attempt.1, self.effort);
        let mut word = word.to_vec();
        if word.len() > 1 {
            // A result that is shifted or rounded has lost its low bits, but their carry still counts.
            let dropped = [0, 1].map(|side| network.dropped_sums(word[0][side], word[0][1 - side]));
            let longer = usize::from(dropped[1].len() > dropped[0].len());
            let low_bits = dropped[longer].iter().take(Theorem::MAX_WORD_BITS - word.len()).rev();
            let mut sides = [0, 1].map(|side| Vec::from_iter(low_bits.clone().copied().chain(word.iter().map(|pair| pair[side]))));
            network.ripple(&mut sides[longer], 0, self.effort, stop);
            network.ripple(&mut sides[1 - longer], low_bits.len(), self.effort, stop);
            word = sides[0].iter().zip(&sides[1]).map(|(&a, &b)| [a, b]).collect();
        }
        if std::env::var("DBG").is_ok() { eprintln!("ripple {:?}", t.elapsed()); }
        network.renew_allowance(attempt.1, self.effort);
        let mut rewriter = Rewriter::new(network, &word);
        let is_proved = rewriter.run(self.effort, stop);
        if is_proved {
            let origins = |&[a, b]: &[Lit; 2]| Some([self.import.origin(a)?, self.import.origin(b)?]);
            self.findings.equalities.extend(word.iter().filter_map(origins));
            self.findings.proofs.push(network.theorem(&self.import, &word, &rewriter));
        } else if !stop() {
            self.failures.0.insert(attempt);
        }
        if std::env::var("DBG").is_ok() { eprintln!("total {:?}", t.elapsed()); }
        is_proved
    }
}
