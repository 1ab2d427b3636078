//! Guesses relations between words from simulation: sums and differences that stay constant or take few values, Gray
//! codes, bounds, orderings, one-hot codes, and equalities that hold while a flag is set.

use lockstep_netlist::{Aig, Gates, Graph, Lit, inverted};

use super::samples::{Samples, Word};
use crate::tuning::relations as tuning;

/// A word of several bits, with its value in each sample.
struct Number<'a> {
    word: &'a Word,
    bits: Vec<Lit>,
    values: Vec<u64>,
}

/// A latch or its inverse, with the samples in which that is true.
struct Flag {
    lit: Lit,
    samples: Vec<u64>,
    is_unmatched: bool,
}

struct Miner<'a> {
    graph: &'a mut Graph,
    found: Vec<Lit>,
}

/// Builds in the circuit the signals that were true in all samples, and returns them, the likeliest to matter first.
pub(super) fn mine(aig: &mut Aig, samples: &Samples, words: &[Word]) -> Vec<Lit> {
    let lit = |&latch: &usize| aig.latches()[latch].node.lit();
    let wide = words.iter().filter(|word| word.latches.len() > 1).take(tuning::MAX_WORDS);
    let numbers = Vec::from_iter(wide.map(|word| Number {
        word,
        bits: word.latches.iter().map(lit).collect(),
        values: samples.values(&word.latches, usize::MAX),
    }));
    let narrow =
        (1..=tuning::MAX_FLAG_WORD_BITS).flat_map(|width| words.iter().filter(move |word| word.latches.len() == width));
    let latches = narrow
        .flat_map(|word| word.latches.iter().map(|latch| (latch, word.is_unmatched)))
        .filter(|(latch, _)| !samples.is_constant(**latch));
    let flags = Vec::from_iter(latches.take(tuning::MAX_FLAGS).flat_map(|(latch, is_unmatched)| {
        [false, true].map(|inverts| Flag {
            lit: lit(latch) ^ inverts,
            samples: samples.bits[*latch].iter().map(|&word| if inverts { !word } else { word }).collect(),
            is_unmatched,
        })
    }));
    let mut miner = Miner { graph: &mut aig.graph, found: Vec::new() };
    let focus = || {
        numbers.iter().enumerate().take_while(|(_, number)| number.word.is_unmatched).take(tuning::MAX_UNMATCHED_WORDS)
    };
    for (position, a) in focus() {
        miner.alone(a);
        let mut unrelated = Vec::new();
        for b in &numbers[position + 1..] {
            if !miner.linear(&[a, b]) {
                miner.compare(a, b);
                unrelated.push(b);
            }
        }
        for (second, b) in unrelated.iter().enumerate() {
            unrelated[second + 1..].iter().for_each(|c| _ = miner.linear(&[a, b, c]));
        }
    }
    miner.exclusions(&flags);
    for (position, a) in focus() {
        numbers[position + 1..]
            .iter()
            .filter(|b| b.bits.len() == a.bits.len())
            .for_each(|b| miner.guarded([a, b], samples, &flags));
    }
    let mut seen = rustc_hash::FxHashSet::default();
    miner.found.retain(|&lit| lit != Lit::TRUE && seen.insert(lit));
    miner.found
}

impl Miner<'_> {
    fn is_full(&self) -> bool {
        self.found.len() >= tuning::MAX_CANDIDATES
    }

    fn alone(&mut self, Number { bits, values, .. }: &Number) {
        let (least, most) =
            values.iter().fold((u64::MAX, 0), |(least, most), &value| (value.min(least), value.max(most)));
        for (bound, is_upper) in
            [(most, true), (least, false)].into_iter().filter(|_| most < 1 << tuning::MAX_BOUND_BITS)
        {
            let bound = Graph::number(bound, bits.len());
            self.found.push(!if is_upper {
                self.graph.less(&bound, bits, false)
            } else {
                self.graph.less(bits, &bound, false)
            });
        }
        if values.iter().all(|value| value.count_ones() <= 1) {
            let [any, several] = self.graph.any_and_several(bits);
            self.found.extend([!several].into_iter().chain((least > 0).then_some(any)));
        }
    }

    fn compare(&mut self, a: &Number, b: &Number) {
        for (a, b) in [(a, b), (b, a)].into_iter().filter(|_| a.bits.len() == b.bits.len()) {
            let pairs = || a.values.iter().zip(&b.values);
            if self.is_full() {
                return;
            } else if pairs().all(|(a, b)| *a == b ^ b >> 1) {
                let shifted = Graph::resized(&b.bits[1..], b.bits.len(), false);
                let code = self.graph.bitwise(Gates::xor, &b.bits, &shifted);
                self.found.extend(inverted(&self.graph.bitwise(Gates::xor, &a.bits, &code)));
            } else if pairs().all(|(a, b)| a <= b) && pairs().any(|(a, b)| a == b && *a > 0) {
                self.found.push(!self.graph.less(&b.bits, &a.bits, false));
            }
        }
    }

    /// `start` plus or minus each term, in this many bits. Bit N of `signs` says that term N is subtracted.
    fn sum(&mut self, start: u64, terms: &[&Number], signs: u32, width: usize) -> Vec<Lit> {
        let mut ordered = Vec::from_iter(
            terms
                .iter()
                .enumerate()
                .map(|(term, number)| (signs >> term & 1 == 1, Graph::resized(&number.bits, width, false))),
        );
        ordered.sort_by_key(|&(is_subtracted, _)| is_subtracted);
        ordered.iter().fold(Graph::number(start, width), |sum, (is_subtracted, bits)| match is_subtracted {
            true => self.graph.subtract(&sum, bits).0,
            false => self.graph.add(&sum, bits, Lit::FALSE).0,
        })
    }

    /// Looks for a sum or difference of the terms that is constant in its low bits, or takes few values as pointers
    /// that wrap early do. Returns whether it is constant.
    fn linear(&mut self, terms: &[&Number]) -> bool {
        let widths = || terms.iter().map(|term| term.bits.len() as u32);
        let (narrowest, widest) = (widths().min().unwrap_or(0), widths().max().unwrap_or(0));
        for signs in (0..1 << terms.len()).step_by(2).take_while(|_| !self.is_full()).collect::<Vec<u32>>() {
            let signed = |sample: usize| {
                terms.iter().enumerate().map(move |(term, number)| {
                    if signs >> term & 1 == 1 { number.values[sample].wrapping_neg() } else { number.values[sample] }
                })
            };
            let mut sums = (0..terms[0].values.len()).map(|sample| signed(sample).fold(0, u64::wrapping_add));
            let (first, mut others) = (sums.next().unwrap_or(0), Vec::new());
            let width = sums.try_fold(widest, |width, sum| {
                others.extend(
                    (sum != first && others.len() < tuning::MAX_VALUES && !others.contains(&sum)).then_some(sum),
                );
                Some(width.min((sum ^ first).trailing_zeros()))
                    .filter(|&width| width >= narrowest || others.len() < tuning::MAX_VALUES)
            });
            match width {
                // A claim for each bit lets the low ones stand if the high ones fall, and each is easy given those
                // below.
                Some(width) if width >= narrowest => {
                    let rest = self.sum(first, &terms[1..], !signs >> 1, width as usize);
                    let differences =
                        self.graph.bitwise(Gates::xor, &Graph::resized(&terms[0].bits, rest.len(), false), &rest);
                    self.found.extend(inverted(&differences));
                    return true;
                }
                Some(_) if widest < tuning::MAX_BOUND_BITS => {
                    let sum = self.sum(0, terms, signs, widest as usize + 3);
                    let cases = Vec::from_iter(
                        others
                            .into_iter()
                            .chain([first])
                            .map(|value| self.graph.equal(&sum, &Graph::number(value, sum.len()))),
                    );
                    self.found.push(self.graph.any(cases));
                }
                _ => {}
            }
        }
        false
    }

    /// Claims of two flags that were never true together that they never are.
    fn exclusions(&mut self, flags: &[Flag]) {
        for (position, a) in flags.iter().enumerate() {
            for b in flags[position + 1..].iter().filter(|b| a.is_unmatched || b.is_unmatched) {
                if !self.is_full() && a.samples.iter().zip(&b.samples).all(|(a, b)| a & b == 0) {
                    self.found.push(!self.graph.and(a.lit, b.lit));
                }
            }
        }
    }

    /// Claims that bits of two words are equal while one flag is set, or else two, as with a byte enable.
    fn guarded(&mut self, [a, b]: [&Number; 2], samples: &Samples, flags: &[Flag]) {
        let few = &flags[..flags.len().min(2 * tuning::MAX_PAIRED_FLAGS)];
        let pairs = || {
            few.iter()
                .enumerate()
                .flat_map(|(position, first)| few[position + 1..].iter().map(move |second| [first, second]))
        };
        for (bit, latches) in a.word.latches.iter().zip(&b.word.latches).map(|(&a, &b)| [a, b]).enumerate() {
            let [ours, theirs] = latches.map(|latch| &samples.bits[latch]);
            let guards = |[first, second]: &[&Flag; 2]| {
                let guarded = || (0..ours.len()).map(|cycle| (first.samples[cycle] & second.samples[cycle], cycle));
                guarded().all(|(guard, cycle)| guard & (ours[cycle] ^ theirs[cycle]) == 0)
                    && [0, !0].iter().all(|phase| {
                        guarded().map(|(guard, cycle)| (guard & (ours[cycle] ^ phase)).count_ones()).sum::<u32>()
                            >= tuning::MIN_GUARDED_SAMPLES
                    })
            };
            if ours == theirs || self.is_full() {
                continue;
            }
            let mut found =
                Vec::from_iter(flags.iter().map(|flag| [flag; 2]).filter(guards).take(tuning::MAX_GUARDS_PER_BIT));
            let single = Vec::from_iter(found.iter().map(|[flag, _]| flag.lit));
            found.extend(
                pairs()
                    .filter(|pair| pair.iter().all(|flag| !single.contains(&flag.lit)))
                    .filter(guards)
                    .take(tuning::MAX_GUARDS_PER_BIT),
            );
            for [first, second] in found {
                let differs = self.graph.xor(a.bits[bit], b.bits[bit]);
                self.found.push(!self.graph.all([first.lit, second.lit, differs]));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A word counts as varying if it does so in the opening cycles, which are not sampled.
    #[test]
    fn a_word_that_is_zero_in_all_samples_is_claimed_to_stay_zero() {
        let mut aig = Aig::new(0, [None; 2]);
        let bits = Vec::from_iter(aig.latches().iter().map(|latch| latch.node.lit()));
        let word = Word { latches: vec![0, 1], is_unmatched: true, is_in_memory: false };
        let mut miner = Miner { graph: &mut aig.graph, found: Vec::new() };
        miner.alone(&Number { word: &word, bits, values: vec![0; 4] });
        let claims = miner.found;
        let hold = |state: [bool; 2]| claims.iter().all(|&claim| aig.evaluate(&state, &[]).value(claim));
        assert_eq!([[false, false], [true, false], [false, true]].map(hold), [true, false, false]);
    }
}
