//! A start state for a spec whose reset lasts one cycle.
//!
//! In that cycle a recoded machine of the impl may be in an illegal state, and load flops that have no reset with
//! values that no state of the spec would. But the spec may have a state in which it keeps those flops as they are. It
//! then starts in that state, with the values that the impl is about to load.

use fastrand::Rng;
use lockstep_netlist::{Lit, Node, NodeMap, splat};
use lockstep_notions::{Link, Problem, Side, Tie};

use crate::flops::Flops;
use crate::{Correspondence, Standing, tuning};

/// What a flop of the spec starts at, in place of the value that goes with the impl's state.
#[derive(Clone, Copy)]
enum Start {
    Constant(bool),
    /// The next state of this flop of the impl, inverted or not.
    Next(Node, bool),
}

type Starts = Vec<(Node, Start)>;

impl Correspondence {
    /// Simulates the cycle of the reset from random states of the impl. Returns the state before and after it.
    fn reset_cycle(&self, flops: &Flops, starts: &Starts, round: usize) -> [NodeMap<u64>; 2] {
        let (problem, rng) = (flops.problem, &mut Rng::with_seed(round as u64));
        let mut state = flops.random_state(rng, round);
        let declare = |state: &mut NodeMap<u64>| {
            let inits = state.as_mut_slice().iter_mut().zip(flops.inits.as_slice());
            inits.for_each(|(word, init)| *word = init.map_or(*word, splat));
        };
        declare(&mut state);
        let values = self.evaluate(&state);
        for (flop, start) in self.starts.iter().enumerate() {
            state[flops.leaf(Side::Spec, flop)] = start.map_or(0, |signal| values.value(signal));
        }
        let draw = |input: usize| problem.forced(input, 0).map_or_else(|| rng.u64(..), splat);
        let inputs = Vec::from_iter((0..problem.inputs.len()).map(draw));
        let in_impl = flops.evaluate(Side::Impl, &state, &inputs);
        for &(flop, start) in starts {
            state[flop] = match start {
                Start::Constant(value) => splat(value),
                Start::Next(other, is_inverted) => in_impl.value(flops.latch(other).next ^ is_inverted),
            };
        }
        declare(&mut state);
        let next = flops.step(&state, &inputs).next;
        [state, next]
    }

    /// How many points that do not fail by themselves are false after the reset.
    fn out_of_step(&self, flops: &Flops, starts: &Starts) -> usize {
        let count = |round: usize| {
            let values = self.evaluate(&self.reset_cycle(flops, starts, round)[1]);
            let sound = self.members().filter(|(.., point)| point.standing != Standing::Failing);
            sound.filter(|&(_, flop, point)| values[flop] != values.value(point.value)).count()
        };
        (0..tuning::HOLDING_ROUNDS).map(count).sum()
    }

    /// `codes`, and a start for each paired flop that the spec keeps under them.
    fn with_kept_flops(&self, flops: &Flops, codes: &Starts) -> Starts {
        let cycles = Vec::from_iter((0..tuning::HOLDING_ROUNDS).map(|round| self.reset_cycle(flops, codes, round)));
        let start = |tie: Tie| {
            (flops.leaf(Side::Spec, tie.spec), Start::Next(flops.leaf(Side::Impl, tie.implementation), tie.inverted))
        };
        let is_kept = |(flop, _): &(Node, Start)| cycles.iter().all(|[before, after]| before[*flop] == after[*flop]);
        self.pairs().map(start).filter(is_kept).chain(codes.iter().copied()).collect()
    }

    /// The links that bring the designs into step where the usual ones do not. It is empty if simulation finds none.
    pub(crate) fn holding_links(&self, problem: &Problem) -> Vec<Link> {
        // Where flops can be X, most must start like their namesakes.
        if problem.opening != 1 || self.machines.is_empty() || problem.can_resolve() {
            return Vec::new();
        }
        let (flops, mut codes) = (&Flops::new(problem), Starts::new());
        let mut left = self.out_of_step(flops, &codes);
        let mut tries = tuning::HOLDING_BUDGET / flops.nodes();
        for machine in &self.machines {
            let earlier = codes.clone();
            for row in &machine.rows {
                if left == 0 || tries == 0 {
                    break;
                }
                let code = machine.flops.iter().zip(row).take(machine.width);
                let more =
                    [earlier.clone(), code.map(|(&flop, &value)| (flop, Start::Constant(value))).collect()].concat();
                let count = self.out_of_step(flops, &self.with_kept_flops(flops, &more));
                (left, codes) = if count < left { (count, more) } else { (left, codes) };
                tries -= 1;
            }
        }
        if left > 0 || codes.is_empty() {
            return Vec::new();
        }
        let link = |(flop, start): (Node, Start)| {
            let signal = match start {
                Start::Constant(value) => Lit::constant(value),
                Start::Next(other, is_inverted) => flops.latch(other).next ^ is_inverted,
            };
            Link { flop: flops.locate(flop).1, signal: signal.code(), lag: 0 }
        };
        self.with_kept_flops(flops, &codes)
            .into_iter()
            .filter(|&(flop, _)| flops.inits[flop].is_none())
            .map(link)
            .collect()
    }
}
