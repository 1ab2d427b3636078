//! Completes a register correspondence by name, where most flops have kept their names and some have not. Synthesis
//! merges flops that take the same data, removes those that take a constant, and makes nameless copies. So with the
//! named flops set alike in both designs, each other flop is linked to a flop or constant that takes the same values.

use fastrand::Rng;
use lockstep_netlist::{Lit, Logic, Port};
use lockstep_notions::{Problem, Side};

use super::Function;
use crate::stimulus::splat;
use crate::tuning::completion::{
    FLOPS_PER_UNLINKED, LINKING_PASSES, LOADS_PER_MISMATCH, PASS_BUDGET, ROUNDS_PER_PASS, STUCK_ROUNDS_FACTOR,
};

/// The next-state values of an unlinked flop of the spec, in 64 runs.
#[derive(Clone, Copy)]
struct Sample {
    /// The runs in which the flop's next state is not X.
    known: u64,
    /// The flop's next state if it holds 0, and if it holds 1. The other unlinked flops have random values, which are
    /// inverted between the two cases.
    next: [u64; 2],
}

impl Sample {
    /// The runs in which the flop loads a known value that is the same in both cases, and so seems to depend on no
    /// unlinked flop.
    fn loads(self) -> u64 {
        self.known & !(self.next[0] ^ self.next[1])
    }
}

/// The start-state function that links only the flops in `Options::ties`, which as a rule are paired by name.
pub(super) fn named(problem: &Problem) -> Function {
    let [spec, implementation] = [0, 1].map(|side| &problem.designs[side].netlist);
    let mut function = Function::new(spec, implementation);
    for tie in problem.options.ties.iter().flatten() {
        function.links[tie.spec] = Some((implementation.flops[tie.implementation].lit ^ tie.inverted, 0));
    }
    function
}

pub(crate) fn completed(problem: &Problem, seed: u64) -> Function {
    let (mut function, inits) = (named(problem), problem.inits(Side::Spec));
    let wanted: Vec<usize> =
        problem.observed_flops(Side::Spec).into_iter().filter(|&flop| inits[flop].is_none()).collect();
    for pass in 0..=LINKING_PASSES {
        let open: Vec<usize> = wanted.iter().copied().filter(|&flop| function.links[flop].is_none()).collect();
        if open.is_empty()
            || FLOPS_PER_UNLINKED * open.len() > wanted.len()
            || open.len() * problem.designs[1].flops > PASS_BUDGET
        {
            break;
        } else if pass == 0 {
            stuck(problem, open, seed).into_iter().for_each(|flop| function.links[flop] = Some((Lit::FALSE, 0)));
        } else if !link(problem, &mut function, &open, seed.wrapping_add(pass as u64)) {
            break;
        }
    }
    function
}

/// Draws a random word whose bias depends on the round, since unbiased bits seldom switch a wide AND or OR.
fn draw(rng: &mut Rng, round: usize) -> u64 {
    let [a, b, c] = [(); 3].map(|()| rng.u64(..));
    [a, a & b, a & b & c, a | b][round % 4]
}

fn random_inputs(problem: &Problem, rng: &mut Rng) -> Vec<u64> {
    problem.inputs.iter().map(|input| input.pinned.map_or_else(|| rng.u64(..), splat)).collect()
}

fn rounds(problem: &Problem) -> usize {
    ROUNDS_PER_PASS.min(PASS_BUDGET / problem.safety.aig.size())
}

/// Narrows `flops` to those that seem stuck at 0: in simulation they stay 0 while they all are, whatever the other
/// flops hold.
fn stuck(problem: &Problem, mut flops: Vec<usize>, seed: u64) -> Vec<usize> {
    let (spec, mut rng) = (&problem.designs[0], Rng::with_seed(seed));
    for round in 0..STUCK_ROUNDS_FACTOR * rounds(problem) {
        if flops.is_empty() {
            break;
        }
        let mut state: Vec<u64> = spec.netlist.flops.iter().map(|_| draw(&mut rng, round)).collect();
        flops.iter().for_each(|&flop| state[flop] = 0);
        let values = spec.evaluate(&state, &random_inputs(problem, &mut rng));
        flops.retain(|&flop| values.value(spec.netlist.aig.latches()[flop].next) == 0);
    }
    flops
}

/// Links the `open` flops of the spec to flops of the impl or to constants, by simulation. Constants are linked only in
/// a pass that matches no flop of the impl. Returns whether any link was made.
fn link(problem: &Problem, function: &mut Function, open: &[usize], seed: u64) -> bool {
    let (spec, implementation) = (&problem.designs[0], &problem.designs[1]);
    let (inits, mut rng) = (problem.inits(Side::Spec), Rng::with_seed(seed));
    let mut taken: Vec<Vec<Sample>> = vec![Vec::new(); open.len()];
    // For each flop of the impl, its present and next state in each round.
    let mut impl_histories: Vec<Vec<[u64; 2]>> = vec![Vec::new(); implementation.flops];
    for round in 0..rounds(problem) {
        let state: Vec<u64> = implementation.netlist.flops.iter().map(|_| draw(&mut rng, round)).collect();
        let inputs = random_inputs(problem, &mut rng);
        let values = implementation.evaluate(&state, &inputs);
        impl_histories
            .iter_mut()
            .zip(implementation.netlist.aig.latches())
            .for_each(|(history, latch)| history.push([latch.node.lit(), latch.next].map(|lit| values.value(lit))));
        let linked = function
            .links
            .iter()
            .zip(&inits)
            .map(|(link, init)| link.map_or(splat(*init == Some(true)), |(signal, _)| values.value(signal)));
        let mut state: Vec<u64> = linked.collect();
        open.iter().for_each(|&flop| state[flop] = rng.u64(..));
        let first = spec.evaluate(&state, &inputs);
        open.iter().for_each(|&flop| state[flop] = !state[flop]);
        let second = spec.evaluate(&state, &inputs);
        for (samples, &flop) in taken.iter_mut().zip(open) {
            let next = spec.netlist.aig.latches()[flop].next;
            let is_unknown = first.value(spec.is_unknown(next)) | second.value(spec.is_unknown(next));
            let swapped = (first.value(next) ^ second.value(next)) & !state[flop];
            samples
                .push(Sample { known: !is_unknown, next: [first.value(next) ^ swapped, second.value(next) ^ swapped] });
        }
    }
    let signals: Vec<Option<Lit>> =
        taken.iter().map(|samples| likeliest(samples, &impl_histories, &implementation.netlist.flops)).collect();
    // A flop may look constant only because it copies one that has no link yet.
    let has_flops = signals.iter().flatten().any(|signal| !signal.is_constant());
    for (&flop, signal) in open.iter().zip(&signals) {
        function.links[flop] = signal.filter(|lit| lit.is_constant() != has_flops).map(|signal| (signal, 0));
    }
    signals.iter().any(Option::is_some)
}

fn likeliest(samples: &[Sample], impl_histories: &[Vec<[u64; 2]>], ports: &[Port]) -> Option<Lit> {
    let [ones, zeros] = [false, true].map(|invert| {
        samples.iter().map(|sample| (sample.next[0].invert_if(invert) & sample.loads()).count_ones()).sum::<u32>()
    });
    if ones == 0 || zeros == 0 {
        return (ones != zeros).then(|| Lit::constant(zeros == 0));
    }
    let candidates = impl_histories.iter().zip(ports).flat_map(|pair| [(pair, false), (pair, true)]);
    let scored = candidates.filter_map(|((words, port), invert)| {
        // Copies of a flop load the same values. The right copy also holds its value whenever the spec's flop does.
        let (mut wrong_loads, mut all_wrong) = (0, 0);
        for (sample, [now, next]) in
            samples.iter().zip(words.iter().map(|pair| pair.map(|word| word.invert_if(invert))))
        {
            let wrong = (sample.next[0] & !now | sample.next[1] & now) ^ next;
            wrong_loads += (wrong & sample.loads()).count_ones();
            all_wrong += (wrong & sample.known).count_ones();
            if wrong_loads > ones.min(zeros) / LOADS_PER_MISMATCH {
                return None;
            }
        }
        Some((wrong_loads, all_wrong, port.lit ^ invert))
    });
    scored.min().map(|(.., signal)| signal)
}
