//! Random stimulus for bit-parallel simulation, in which each bit of a 64-bit word belongs to one *run*.
//!
//! Uniform inputs rarely keep a reset off or an enable on for long. So in some runs a share of the inputs is *slow*:
//! a slow input keeps its value for tens or hundreds of cycles at a time. All other inputs are uniform in each cycle.
//!
//! The same seed and the same calls give the same values. A simulator therefore need not store its inputs, and can draw
//! them again to build a counterexample.

use std::array::from_fn;
use std::marker::PhantomData;

use fastrand::Rng;

use crate::{Aig, Logic};

/// Says which runs have slow inputs, and how slow they are. Each constant holds three disjoint masks of runs.
///
/// The masks are constants so that the compiler can drop the unused terms from the generator's inner loop.
pub trait RunMix<const WORDS: usize> {
    /// The runs in which an input is slow with probability 1/4, 1/2 and 7/8. All other runs are uniform.
    const SLOW_SHARES: [[u64; WORDS]; 3];
    /// The runs in which a slow input changes once in 256, 64 and 16 cycles on average.
    const CHANGE_RATES: [[u64; WORDS]; 3];
}

/// Four equal groups of runs. The first is uniform, and each later one has more slow inputs, which change more often.
pub struct Graded;

impl<const WORDS: usize> RunMix<WORDS> for Graded {
    const SLOW_SHARES: [[u64; WORDS]; 3] = [quarter(1), quarter(2), quarter(3)];
    const CHANGE_RATES: [[u64; WORDS]; 3] = [quarter(1), quarter(2), quarter(3)];
}

/// The mask of one quarter of the runs, counted from 0.
const fn quarter<const WORDS: usize>(number: usize) -> [u64; WORDS] {
    let (mut mask, mut run) = ([0; WORDS], 16 * WORDS * number);
    while run < 16 * WORDS * (number + 1) {
        mask[run / 64] |= 1 << (run % 64);
        run += 1;
    }
    mask
}

/// Combines three random words, each in the runs of its mask. A run that is in no mask gets 0.
#[inline(always)]
fn by_run<const WORDS: usize>(masks: [[u64; WORDS]; 3], [a, b, c]: [u64; 3]) -> [u64; WORDS] {
    from_fn(|word| masks[0][word] & a | masks[1][word] & b | masks[2][word] & c)
}

#[inline(always)]
fn uniform<const WORDS: usize>(rng: &mut Rng) -> [u64; WORDS] {
    from_fn(|_| rng.u64(..))
}

struct Input<const WORDS: usize> {
    /// The runs in which the input is slow.
    slow: [u64; WORDS],
    /// The input's value in the latest cycle.
    value: [u64; WORDS],
}

/// A seeded generator of start states and input values for `64 * WORDS` runs.
pub struct RandomStimulus<const WORDS: usize, Mix = Graded> {
    rng: Rng,
    inputs: Vec<Input<WORDS>>,
    mix: PhantomData<Mix>,
}

impl<const WORDS: usize, Mix: RunMix<WORDS>> RandomStimulus<WORDS, Mix> {
    pub fn new(inputs: usize, seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let input = |_| {
            let [a, b, c, _] = uniform(&mut rng);
            Input { slow: by_run(Mix::SLOW_SHARES, [a & b, c, a | b | c]), value: uniform(&mut rng) }
        };
        RandomStimulus { inputs: (0..inputs).map(input).collect(), rng, mix: PhantomData }
    }

    /// Draws a signal that is uniform in every run.
    #[inline]
    pub fn uniform(&mut self) -> [u64; WORDS] {
        uniform(&mut self.rng)
    }

    /// Draws a start state, latch by latch. A latch has its initial value, or is uniform if it has none.
    pub fn start_state(&mut self, aig: &Aig) -> impl Iterator<Item = [u64; WORDS]> {
        aig.latches().iter().map(|latch| latch.init.map_or_else(|| self.uniform(), |init| [0.invert_if(init); WORDS]))
    }

    /// Draws the next cycle, input by input. An input advances only when the iterator reaches it.
    ///
    /// It yields references, since arrays passed by value through `zip` are copied on the stack, at twice the cost.
    #[inline]
    pub fn next_cycle(&mut self) -> impl Iterator<Item = &[u64; WORDS]> {
        let rng = &mut self.rng;
        self.inputs.iter_mut().map(move |Input { slow, value }| {
            // A rotated word stands in for a further random one, which would cost more to draw.
            let [a, b, c, d] = uniform(rng);
            let one_in_16 = a & b & c & d;
            let one_in_64 = one_in_16 & a.rotate_left(21) & b.rotate_left(37);
            let one_in_256 = one_in_64 & c.rotate_left(11) & d.rotate_left(47);
            let changes = by_run(Mix::CHANGE_RATES, [one_in_256, one_in_64, one_in_16]);
            let fresh: [u64; WORDS] = uniform(rng);
            *value = from_fn(|word| slow[word] & (value[word] ^ changes[word]) | !slow[word] & fresh[word]);
            &*value
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INPUTS: usize = 64;
    const CYCLES: usize = 2048;

    /// The value of each input in each cycle.
    fn draw<const WORDS: usize, Mix: RunMix<WORDS>>(seed: u64) -> Vec<Vec<[u64; WORDS]>> {
        let mut stimulus = RandomStimulus::<WORDS, Mix>::new(INPUTS, seed);
        (0..CYCLES).map(|_| stimulus.next_cycle().copied().collect()).collect()
    }

    fn bit<const WORDS: usize>(words: [u64; WORDS], run: usize) -> bool {
        words[run / 64] >> (run % 64) & 1 == 1
    }

    fn frequency(events: impl ExactSizeIterator<Item = bool>) -> f64 {
        let total = events.len();
        events.filter(|&happens| happens).count() as f64 / total as f64
    }

    fn change_rate<const WORDS: usize>(cycles: &[Vec<[u64; WORDS]>], input: usize, run: usize) -> f64 {
        frequency(cycles.windows(2).map(|pair| bit(pair[0][input], run) != bit(pair[1][input], run)))
    }

    fn assert_slow<const WORDS: usize>(
        cycles: &[Vec<[u64; WORDS]>],
        runs: std::ops::Range<usize>,
        share: f64,
        period: f64,
    ) {
        let rates = runs.flat_map(|run| (0..INPUTS).map(move |input| change_rate(cycles, input, run)));
        let (slow, fast): (Vec<f64>, Vec<f64>) = rates.partition(|&rate| rate < 0.25);
        let seen_share = slow.len() as f64 / (slow.len() + fast.len()) as f64;
        let seen_period = slow.len() as f64 / slow.iter().sum::<f64>();
        assert!((seen_share - share).abs() < 0.06, "{seen_share} of the inputs are slow, not {share}");
        assert!((seen_period / period - 1.0).abs() < 0.1, "they change once in {seen_period} cycles, not {period}");
        assert!(fast.iter().all(|rate| (rate - 0.5).abs() < 0.06));
    }

    #[test]
    fn a_seed_gives_the_same_runs_again() {
        assert!(draw::<1, Graded>(7) == draw::<1, Graded>(7) && draw::<4, Graded>(7) == draw::<4, Graded>(7));
        assert!(draw::<1, Graded>(7) != draw::<1, Graded>(8) && draw::<4, Graded>(7) != draw::<4, Graded>(8));
    }

    #[test]
    fn the_first_quarter_of_the_runs_is_uniform() {
        fn check<const WORDS: usize>() {
            let cycles = draw::<WORDS, Graded>(1);
            for (run, input) in (0..16 * WORDS).flat_map(|run| (1..INPUTS).map(move |input| (run, input))) {
                let ones = frequency(cycles.iter().map(|row| bit(row[input], run)));
                let like_neighbour =
                    frequency(cycles.iter().map(|row| bit(row[input], run) == bit(row[input - 1], run)));
                for seen in [ones, like_neighbour, change_rate(&cycles, input, run)] {
                    assert!((seen - 0.5).abs() < 0.06, "{seen} for input {input} in run {run} of {WORDS} words");
                }
            }
        }
        check::<1>();
        check::<4>();
    }

    #[test]
    fn slow_inputs_change_seldom() {
        fn check<const WORDS: usize>() {
            let cycles = draw::<WORDS, Graded>(2);
            for (number, share, period) in [(1, 0.25, 256.0), (2, 0.5, 64.0), (3, 0.875, 16.0)] {
                assert_slow(&cycles, 16 * WORDS * number..16 * WORDS * (number + 1), share, period);
            }
        }
        check::<1>();
        check::<2>();
        check::<4>();
    }

    #[test]
    fn a_mix_sets_shares_and_rates_independently() {
        struct Halves;
        impl RunMix<1> for Halves {
            const SLOW_SHARES: [[u64; 1]; 3] = [[!0 >> 32], [!0 << 32], [0]];
            const CHANGE_RATES: [[u64; 1]; 3] = [[0], [0], [!0]];
        }
        let cycles = draw::<1, Halves>(3);
        assert_slow(&cycles, 0..32, 0.25, 16.0);
        assert_slow(&cycles, 32..64, 0.5, 16.0);
    }

    #[test]
    fn every_input_stays_at_each_value_for_long_in_some_run() {
        let cycles = draw::<1, Graded>(4);
        for value in [false, true] {
            let stays = |input: usize| cycles[..16].iter().fold(!0, |all, row| all & row[input][0].invert_if(!value));
            assert!((0..INPUTS).all(|input| stays(input) != 0));
        }
    }

    #[test]
    fn a_start_state_keeps_initial_values_and_draws_the_rest() {
        let aig = Aig::new(0, [Some(false), None, Some(true), None]);
        let state: Vec<[u64; 4]> = RandomStimulus::<4>::new(0, 5).start_state(&aig).collect();
        assert_eq!((state[0], state[2]), ([0; 4], [!0; 4]));
        assert_ne!(state[1], state[3]);
        assert!(state[1].iter().all(|word| (16..48).contains(&word.count_ones())));
    }
}
