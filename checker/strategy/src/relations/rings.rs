//! Guesses which words of a memory are in use, where it is a ring buffer. Two such memories may differ in the other
//! words, as after a write during the reset, and then only the equality of the used words is inductive.

use lockstep_netlist::{Aig, Gates, Graph, Lit};

use super::samples::{Memory, Samples, Word};
use crate::tuning::relations as tuning;

/// A number that the circuit can compute, with its value in each sample of the first episode.
#[derive(Clone)]
struct Term {
    bits: Vec<Lit>,
    values: Vec<u64>,
}

struct Ring<'a> {
    graph: &'a mut Graph,
    words: u64,
    /// The bits that hold any number up to `words`.
    width: usize,
}

impl Ring<'_> {
    /// How far `to` is ahead of `from`, both being positions in the ring.
    fn distance(&mut self, from: &[Lit], to: &[Lit]) -> Vec<Lit> {
        let (difference, wraps) = (self.graph.subtract(to, from).0, self.graph.less(to, from, false));
        let lap = self.graph.choose(wraps, &Graph::number(self.words, self.width), &Graph::number(0, self.width));
        self.graph.add(&difference, &lap, Lit::FALSE).0
    }

    /// The position that a pointer stands for. Any higher bit counts laps.
    fn position(&self, pointer: &Term) -> Term {
        let bits = (self.words - 1).ilog2() as usize + 1;
        Term {
            bits: Graph::resized(&pointer.bits[..bits], self.width, false),
            values: pointer.values.iter().map(|value| value % (1 << bits)).collect(),
        }
    }

    /// What may be the number of words in use from `head` on: the distance to another pointer. With no
    /// bit for laps, a flag tells a full ring from an empty one.
    fn fillings(&mut self, head: &Term, pointers: &[Term], flags: &[Lit]) -> Vec<Term> {
        let (mut fillings, words, from) = (Vec::new(), self.words, self.position(head));
        for other in pointers {
            let to = self.position(other);
            let values =
                Vec::from_iter(from.values.iter().zip(&to.values).map(|(from, to)| (to + 2 * words - from) % words));
            let distance = self.distance(&from.bits, &to.bits);
            let laps =
                head.bits.get((words - 1).ilog2() as usize + 1).zip(other.bits.get((words - 1).ilog2() as usize + 1));
            let is_level = self.graph.equal(&from.bits, &to.bits);
            let signs = laps.map_or(flags.to_vec(), |(&a, &b)| vec![self.graph.xor(a, b)]);
            for sign in signs.into_iter().chain([Lit::FALSE]) {
                let is_full = self.graph.and(is_level, sign);
                let bits = self.graph.choose(is_full, &Graph::number(words, self.width), &distance);
                fillings.push(Term { bits, values: values.clone() });
            }
        }
        fillings
    }
}

/// Whether the words that would be in use have been written in the first episode, but for those that chance has given
/// their old values.
fn is_plausible(head: &Term, filling: &Term, is_unwritten: &[Vec<bool>], width: usize) -> bool {
    let words = is_unwritten.len() as u64;
    let used = head.values.iter().zip(&filling.values).enumerate();
    let used = used
        .flat_map(|(sample, (&head, &count))| (head..head + count.min(words)).map(move |word| (sample, word % words)));
    let (all, unwritten) = used.fold((0, 0), |(all, unwritten), (sample, word)| {
        (all + 1, unwritten + usize::from(is_unwritten[word as usize][sample]))
    });
    all > 0 && unwritten <= all / tuning::UNWRITTEN_ONE_IN + (all >> (width - 1).min(32))
}

/// Claims that two memories of the same shape agree in each word that is in use.
pub(super) fn mine(aig: &mut Aig, samples: &Samples, words: &[Word], [spec, implementation]: [&Memory; 2]) -> Vec<Lit> {
    let latches = Vec::from_iter(aig.latches().iter().map(|latch| latch.node.lit()));
    let lits = |word: &[usize]| Vec::from_iter(word.iter().map(|&latch| latches[latch]));
    let (size, cycles) = (spec.words.len() as u64, tuning::SAMPLED_CYCLES / 4);
    let early = |word: &[usize]| samples.values(word, cycles);
    let least_bits = (size - 1).ilog2() as usize + 1;
    let plain = || words.iter().filter(|word| !word.is_in_memory).map(|word| &word.latches[..]);
    let pointers =
        plain().filter(|word| (least_bits..=least_bits + 1).contains(&word.len())).take(tuning::MAX_POINTERS);
    let pointers = Vec::from_iter(pointers.map(|word| Term { bits: lits(word), values: early(word) }));
    let flags = Vec::from_iter(
        plain()
            .filter(|word| word.len() == 1)
            .take(tuning::MAX_POINTERS)
            .flat_map(|word| [latches[word[0]], !latches[word[0]]]),
    );
    let is_unwritten = Vec::from_iter(spec.words.iter().map(|word| {
        Vec::from_iter(early(word).chunks(cycles).flat_map(|run| run.iter().map(|value| *value == run[0])))
    }));

    let (mut ring, mut claims) =
        (Ring { graph: &mut aig.graph, words: size, width: size.ilog2() as usize + 1 }, Vec::new());
    let (mut guesses, mut heads) = (Vec::new(), Vec::new());
    for pointer in &pointers {
        let head = ring.position(pointer);
        if heads.contains(&head.values) {
            continue;
        }
        let is_likely = |filling: &Term| is_plausible(&head, filling, &is_unwritten, spec.words[0].len());
        // A counter makes the simplest claims, and has a relation of its own to any other pointer.
        let counter = pointers.iter().find(|counter| counter.bits.len() == ring.width && is_likely(counter)).cloned();
        let fillings = counter.map_or_else(|| ring.fillings(pointer, &pointers, &flags), |counter| vec![counter]);
        guesses.extend(fillings.into_iter().filter(is_likely).map(|filling| (head.bits.clone(), filling.bits)));
        heads.push(head.values);
    }
    for (head, filling) in guesses.into_iter().take((tuning::MAX_RING_CLAIMS / size as usize).max(1)) {
        claims.push(!ring.graph.less(&Graph::number(size, ring.width), &filling, false));
        for (position, (ours, theirs)) in spec.words.iter().zip(&implementation.words).enumerate() {
            let distance = ring.distance(&head, &Graph::number(position as u64, ring.width));
            let (is_used, agrees) =
                (ring.graph.less(&distance, &filling, false), ring.graph.equal(&lits(ours), &lits(theirs)));
            claims.push(ring.graph.or(!is_used, agrees));
        }
    }
    claims
}
