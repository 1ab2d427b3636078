//! Many failing and passing patterns from a few failing ones, with what the impl gets wrong in each.

use fastrand::Rng;
use lockstep_netlist::{Node, NodeMap, RandomStimulus, splat};
use lockstep_notions::{Side, Signal};

use super::Pattern;
use crate::Correspondence;
use crate::flops::{Flops, Step};
use crate::tuning::suspects as tuning;

/// 64 patterns. A *sink* is a next state or an output of the impl, numbered as in `sinks`.
pub(super) struct Word {
    pub values: [NodeMap<u64>; 2],
    /// For each sink, the patterns in which the spec says what it must be, and those among them in which it is wrong.
    pub cared: Vec<u64>,
    pub wrong: Vec<u64>,
    pub wrong_sinks: Vec<usize>,
    pub failing: u64,
}

fn judge(flops: &Flops, correspondence: &Correspondence, step: Step) -> Word {
    let (count, failures) = (flops.designs[1].netlist.flops.len(), correspondence.failures(&step));
    let (mut cared, mut wrong) = (vec![0; count], vec![0; count]);
    for (position, flop, point) in correspondence.members() {
        let in_impl = correspondence.member_flop(point).filter(|_| point.side == Side::Impl);
        if let Some(sink) = in_impl.or(correspondence.as_pair(point).map(|tie| tie.implementation)) {
            cared[sink] |= !step.unknown[flop];
            wrong[sink] |= failures[position];
        }
    }
    // The next states that `combinational` compares as outputs are sinks already.
    for (output, &runs) in flops.problem.outputs.iter().zip(&step.differences) {
        let compared = !step.values[0].value(output.unknown) & splat(output.flops.is_none());
        cared.push(compared);
        wrong.push(runs & compared);
    }
    let wrong_sinks = (0..wrong.len()).filter(|&sink| wrong[sink] != 0).collect();
    Word { failing: wrong.iter().fold(0, |all, runs| all | runs), values: step.values, cared, wrong, wrong_sinks }
}

/// Takes 64 copies of the failing patterns on random walks, each of which keeps a change only if the pattern still
/// fails. The first word has where they end. The others have the changes that were tried last, of which many pass.
pub(super) fn around(flops: &Flops, correspondence: &Correspondence, failing: &[Pattern]) -> Vec<Word> {
    if failing.is_empty() {
        return Vec::new();
    }
    let (problem, mut rng) = (flops.problem, Rng::with_seed(0));
    let word = |bit: &dyn Fn(&Pattern) -> bool| {
        (0..64).fold(0, |word, run| word | u64::from(bit(&failing[run % failing.len()])) << run)
    };
    let mut state = NodeMap::new(flops.size(), 0);
    (1..flops.size()).for_each(|index| state[Node::new(index)] = word(&|pattern| pattern.state[index - 1]));
    let mut inputs = Vec::from_iter((0..problem.inputs.len()).map(|input| word(&|pattern| pattern.inputs[input])));
    let mut is_assumed = vec![false; inputs.len()];
    for signal in problem.assumptions.iter().flat_map(|assumption| assumption.signals()) {
        if let Signal::Input(input) = signal {
            is_assumed[input] = true;
        }
    }
    for (word, input) in inputs.iter_mut().zip(&problem.inputs) {
        *word = input.pinned.map_or(*word, splat);
    }
    let simulate = |state: &NodeMap<u64>, inputs: &[u64]| {
        let mut state = state.clone();
        flops.clear_flags(&mut state, 0);
        correspondence.impose(&mut state);
        judge(flops, correspondence, flops.step(&state, inputs))
    };
    let mut words = Vec::new();
    for round in 0..tuning::MUTATION_ROUNDS {
        // A fault that few patterns excite survives only small changes, so their size varies from a half to 1 in 64.
        let mut flips = || (0..=round % 6).fold(!0, |runs, _| runs & rng.u64(..));
        let (mut changed_state, mut changed_inputs) = (state.clone(), inputs.clone());
        changed_state.as_mut_slice()[1..].iter_mut().for_each(|word| *word ^= flips());
        changed_inputs
            .iter_mut()
            .zip(&is_assumed)
            .for_each(|(word, &is_assumed)| *word ^= flips() & !splat(is_assumed));
        let tried = simulate(&changed_state, &changed_inputs);
        let old = state.as_mut_slice().iter_mut().chain(&mut inputs);
        let new = changed_state.as_slice().iter().chain(&changed_inputs);
        old.zip(new).for_each(|(old, new)| *old ^= (*old ^ new) & tried.failing);
        words.extend((round + tuning::PATTERN_WORDS > tuning::MUTATION_ROUNDS).then_some(tried));
    }
    words.insert(0, simulate(&state, &inputs));
    words
}

/// The signals of both designs in the first cycles of a random run from their declared values, or else from 0.
pub(super) fn from_reset(flops: &Flops) -> Vec<[NodeMap<u64>; 2]> {
    let (mut state, mut stimulus) =
        (NodeMap::new(flops.size(), 0), RandomStimulus::<1>::new(flops.problem.inputs.len(), 0));
    state
        .as_mut_slice()
        .iter_mut()
        .zip(flops.inits.as_slice())
        .for_each(|(word, &init)| *word = splat(init == Some(true)));
    let cycle = |_| {
        let step = flops.step(&state, &Vec::from_iter(stimulus.next_cycle().flatten().copied()));
        state = step.next;
        step.values
    };
    (0..tuning::PATTERN_WORDS).map(cycle).collect()
}
