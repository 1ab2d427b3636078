//! The words of a pair of arrays during a replay. Only the words that a run touches are stored.

use lockstep_notions::{ArrayPair, Problem, Side};
use rustc_hash::FxHashMap;

type Word = Vec<Option<bool>>;

pub(crate) struct Contents<'a> {
    problem: &'a Problem,
    array: &'a ArrayPair,
    /// Whether the spec's bits that have no start value are X, because `safe` may choose them.
    hides_spec: bool,
    /// What each design's bits start at if they have no start value, by address. The first access to a word decides.
    starts: [FxHashMap<u64, Vec<bool>>; 2],
    words: [FxHashMap<u64, Word>; 2],
    /// Whether a design has written at an address with an X in it, after which any word may be anything.
    is_scrambled: [bool; 2],
}

/// The number that the bits spell, unless one is X.
pub(crate) fn number(bits: impl DoubleEndedIterator<Item = Option<bool>>) -> Option<u64> {
    bits.rev().try_fold(0, |number, bit| Some(2 * number + u64::from(bit?)))
}

impl<'a> Contents<'a> {
    pub fn new(problem: &'a Problem, array: &'a ArrayPair, hides_spec: bool) -> Contents<'a> {
        let (starts, words, is_scrambled) = Default::default();
        Contents { problem, array, hides_spec, starts, words, is_scrambled }
    }

    /// The word at an address. `free` is what the trace offers as its start value.
    fn word(&mut self, side: Side, address: u64, free: &[bool]) -> &mut Word {
        let (options, ports) = (&self.problem.options, &self.array.sides[side as usize]);
        self.words[side as usize].entry(address).or_insert_with(|| {
            let starts = &mut self.starts[if options.starts_alike(&ports.shape) { 0 } else { side as usize }];
            let undeclared = starts.entry(address).or_insert_with(|| free.to_vec()).iter();
            let is_hidden = self.hides_spec && side == Side::Spec;
            let start = |(bit, &value): (usize, &bool)| {
                ports.start(address, bit, options.init).or((!is_hidden).then_some(value))
            };
            undeclared.enumerate().map(start).map(|bit| bit.filter(|_| !self.is_scrambled[side as usize])).collect()
        })
    }

    pub fn read(&mut self, side: Side, address: Option<u64>, free: &[bool]) -> Word {
        address.map_or(vec![None; free.len()], |address| self.word(side, address, free).clone())
    }

    /// Writes the bits of `data`, each with its enable.
    pub fn write(&mut self, side: Side, address: Option<u64>, data: &[[Option<bool>; 2]], free: &[bool]) {
        if data.iter().all(|&[_, enable]| enable == Some(false)) {
            return;
        }
        let Some(address) = address else {
            self.words[side as usize].clear();
            self.is_scrambled[side as usize] = true;
            return;
        };
        for (bit, &[value, enable]) in self.word(side, address, free).iter_mut().zip(data) {
            *bit = match enable {
                Some(true) => value,
                Some(false) => *bit,
                None => bit.filter(|_| *bit == value),
            };
        }
    }
}
