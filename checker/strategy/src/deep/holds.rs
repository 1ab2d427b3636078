//! Stimulus that holds: most inputs keep one value for thousands of cycles, and the resets stay off. That fills a FIFO
//! and runs a timer out, which inputs that change every few hundred cycles never do.

use fastrand::Rng;
use lockstep_notions::Problem;

use crate::tuning::deep::{LONGEST_PHASE_BITS, SHORTEST_PHASE_BITS};

/// Four groups of 16 runs. In the first every input is held, in the second three in four, and in the third every other
/// one. In the last, each input leaves its held value for one cycle in 16.
const GROUPS: [u64; 4] = [0xFFFF, 0xFFFF << 16, 0xFFFF << 32, 0xFFFF << 48];

/// One input in 64 runs.
#[derive(Clone, Copy, Default)]
struct Hold {
    value: u64,
    /// The runs in which it is random in every cycle.
    is_loose: u64,
    /// The runs in which it is kept at `value` whatever else is drawn.
    is_kept: u64,
    /// Whether it is the next bit of the same bus as the input before it.
    continues_bus: bool,
}

pub(crate) struct Holds {
    rng: Rng,
    inputs: Vec<Hold>,
    /// The held values are drawn again after this many cycles, if ever.
    phase: Option<usize>,
    cycle: usize,
}

impl Holds {
    /// The stimulus for a model whose first inputs are the problem's. The same seed and calls give the same values.
    pub fn new(problem: &Problem, inputs: usize, seed: u64) -> Holds {
        let mut rng = Rng::with_seed(seed);
        let bus = |input: usize| Some(problem.inputs.get(input)?.name.rsplit_once('[')?.0);
        let first_reset = problem.options.resets.first().map(|hold| &hold.input);
        let hold = |position: usize| {
            let continues_bus = position > 0 && bus(position).is_some() && bus(position) == bus(position - 1);
            let held =
                problem.inputs.get(position).and_then(|input| Some((input.held?.0, Some(&input.name) == first_reset)));
            // An input that is held beside the reset may be one that the designs need, so it is kept off in most runs
            // only.
            let is_kept = held.map_or(0, |(_, is_first)| if is_first { !0 } else { rng.u64(..) | rng.u64(..) });
            Hold {
                value: if held.is_some_and(|(value, _)| value) { 0 } else { !0 },
                is_loose: 0,
                is_kept,
                continues_bus,
            }
        };
        let inputs = (0..inputs).map(hold).collect();
        let phase = (seed % 2 == 1).then(|| 1 << rng.u32(SHORTEST_PHASE_BITS..=LONGEST_PHASE_BITS));
        let mut holds = Holds { rng, inputs, phase, cycle: 0 };
        holds.redraw(!0);
        holds
    }

    /// Draws new held values in these runs.
    pub fn redraw(&mut self, runs: u64) {
        let (mut before, mut is_uniform) = (Hold::default(), 0);
        for hold in &mut self.inputs {
            let [a, b, value, fresh] = [(); 4].map(|()| self.rng.u64(..));
            // In half the runs the bits of a bus are all alike.
            let (follows, changes) = (if hold.continues_bus { is_uniform } else { 0 }, runs & !hold.is_kept);
            let blend =
                |old: u64, own: u64, earlier: u64| old & !changes | (own & !follows | earlier & follows) & changes;
            hold.value = blend(hold.value, value, before.value);
            hold.is_loose = blend(hold.is_loose, GROUPS[1] & a & b | GROUPS[2] & a, before.is_loose);
            (before, is_uniform) = (*hold, if hold.continues_bus { is_uniform } else { fresh });
        }
    }

    pub fn next_cycle(&mut self) -> Vec<u64> {
        self.cycle += 1;
        if self.phase.is_some_and(|phase| self.cycle.is_multiple_of(phase)) {
            let runs = self.rng.u64(..);
            self.redraw(runs);
        }
        let value = |hold: &Hold| {
            let [a, b] = [(); 2].map(|()| self.rng.u64(..));
            let seldom = a & b & a.rotate_left(17) & b.rotate_left(29);
            hold.value ^ (hold.is_loose & a | GROUPS[3] & seldom) & !hold.is_kept
        };
        self.inputs.iter().map(value).collect()
    }
}
