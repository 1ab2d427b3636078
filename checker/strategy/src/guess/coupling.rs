//! Tests and completes a guess by simulation from random states of the impl. These exercise flops that never change in
//! a run from the all-zero state.
//!
//! The spec runs in 3-valued logic, with each linked flop held to its signal. The others begin at their start values,
//! or else at X. A link *strays* if the flop's own next state is known and differs from the signal. Stray links are
//! removed, and a flop with no link gets a signal that agrees with all its known values. Each new link makes more
//! values known. Under `delay`, a flop needs no link if the other flops determine its value by the end of the delay.

use std::ops::RangeInclusive;
use std::sync::Arc;

use lockstep_netlist::{Lit, Logic, Node, NodeMap, Rails, Trace, splat};
use lockstep_notions::{Design, Problem, Side};
use lockstep_sat::Stop;
use rustc_hash::FxHashSet;

use super::Function;
use super::behaviour::state_signals;
use super::observation::next_inputs;
use crate::stimulus::Stimuli;
use crate::tuning::coupling::{
    LAST_CHECKED_CYCLE, MAX_RELINKING_ROUNDS, MAX_SIMULATIONS, MAX_STORED_WORDS, RELINKING_BUDGET,
};

/// A simulation of the impl in 64 runs: for each cycle, the inputs and the values of all nodes.
type Run = Vec<(Vec<u64>, NodeMap<u64>)>;

/// The spec's state in one checked cycle of one simulation, as its next-state logic gives it and before links overwrite
/// it.
struct Sample {
    run: usize,
    cycle: usize,
    state: Vec<Rails>,
}

fn record(design: &Design, mut state: Vec<u64>, rows: impl Iterator<Item = Vec<u64>>) -> Run {
    let cycle = |inputs: Vec<u64>| {
        let values = design.evaluate(&state, &inputs);
        state = design.netlist.aig.next_state(&values);
        (inputs, values)
    };
    rows.map(cycle).collect()
}

pub(super) struct Coupling {
    problem: Arc<Problem>,
    runs: Vec<Run>,
    /// The cycles in which links are checked. Retimed flops need a few cycles to agree with their links, and later
    /// cycles have less switching activity.
    judged: RangeInclusive<usize>,
    /// The most cycles by which a new link may lag, that is, take its signal from an earlier cycle. It is 0 if the
    /// spec's state can be chosen only in cycle 0.
    lags: usize,
    /// The flops of the spec that have no start value and lie in the cone of influence of an output.
    wanted: Vec<usize>,
}

impl Coupling {
    pub fn new(problem: &Arc<Problem>, seed: u64) -> Coupling {
        let implementation = &problem.designs[1];
        let aig = &implementation.netlist.aig;
        let last = (problem.last_choice_cycle() as usize).clamp(1, LAST_CHECKED_CYCLE);
        let (judged, lags) = (last.div_ceil(2)..=last, last.div_ceil(2).min(problem.last_choice_cycle() as usize));
        let mut rng = fastrand::Rng::with_seed(seed);
        let inits = problem.inits(Side::Impl);
        let run = |number: usize| {
            let mut stimuli = Stimuli::new(problem.inputs.len(), rng.u64(..));
            // Some start states are biased, since unbiased bits seldom switch a wide AND or OR.
            let mut draw = || {
                let [a, b, c] = [(); 3].map(|()| rng.u64(..));
                [a, a, a & b & c, a | b | c][number % 4]
            };
            let state = inits.iter().map(|init| init.map_or_else(&mut draw, splat)).collect();
            record(implementation, state, (0..=last).map(|_| next_inputs(problem, &mut stimuli)))
        };
        let runs = (0..(MAX_STORED_WORDS / (aig.size() * (last + 1))).clamp(1, MAX_SIMULATIONS)).map(run).collect();
        let declared = problem.inits(Side::Spec);
        let wanted = problem.observed_flops(Side::Spec).into_iter().filter(|&flop| declared[flop].is_none()).collect();
        Coupling { problem: problem.clone(), runs, judged, lags, wanted }
    }

    /// Adds a counterexample to the simulations, as 64 runs that begin in its first 32 and its last 32 cycles.
    pub fn learn(&mut self, trace: &Trace) {
        let design = &self.problem.designs[1];
        let mut states = vec![self.problem.part(Side::Impl, &trace.start).to_vec()];
        for row in &trace.inputs {
            states.push(design.netlist.aig.next_state(&design.evaluate(&states[states.len() - 1], row)));
        }
        let last = trace.inputs.len() - 1;
        let firsts: Vec<usize> =
            (0..64).map(|lane| if lane < 32 { lane.min(last) } else { last.saturating_sub(lane - 32) }).collect();
        let words = |rows: &[Vec<bool>], later: usize| {
            let word = |bit: usize| {
                firsts.iter().rev().fold(0, |word, first| 2 * word + rows[(first + later).min(last)][bit] as u64)
            };
            (0..rows[0].len()).map(word).collect()
        };
        self.runs.truncate(2 * MAX_STORED_WORDS / (design.netlist.aig.size() * (self.judged.end() + 1)) + 1);
        // The new runs go first, since they rule out most candidates for a link.
        self.runs.insert(
            0,
            record(design, words(&states, 0), (0..=*self.judged.end()).map(|later| words(&trace.inputs, later))),
        );
    }

    fn simulate(&self, function: &Function) -> Vec<Sample> {
        let spec = &self.problem.designs[0];
        let start = |init: &Option<bool>| init.map_or(Rails::default(), |init| Rails::FALSE.invert_if(init));
        let (start, mut samples): (Vec<Rails>, _) =
            (self.problem.inits(Side::Spec).iter().map(start).collect(), Vec::new());
        for (number, run) in self.runs.iter().enumerate() {
            let mut state = start.clone();
            for (cycle, (inputs, _)) in run[..*self.judged.end()].iter().enumerate() {
                for (rails, link) in state.iter_mut().zip(&function.links) {
                    if let Some((signal, lag)) = link.filter(|&(_, lag)| lag as usize <= cycle) {
                        *rails = Rails::known(function.value(&run[cycle - lag as usize].1, signal));
                    }
                }
                let inputs: Vec<Rails> = inputs.iter().copied().map(Rails::known).collect();
                state = spec.netlist.aig.next_state(&spec.evaluate(&state, &inputs));
                if self.judged.contains(&(cycle + 1)) {
                    samples.push(Sample { run: number, cycle: cycle + 1, state: state.clone() });
                }
            }
        }
        samples
    }

    /// The values of a link's signal for a sample, or `None` if the lag reaches back before the run's first cycle.
    fn value(&self, sample: &Sample, function: &Function, (signal, lag): (Lit, u32)) -> Option<u64> {
        Some(function.value(&self.runs[sample.run][sample.cycle.checked_sub(lag as usize)?].1, signal))
    }

    fn fits(&self, states: &[Sample], function: &Function, flop: usize, link: (Lit, u32)) -> bool {
        states
            .iter()
            .all(|sample| self.value(sample, function, link).is_none_or(|word| sample.state[flop].admits(word)))
    }

    /// Whether the flop has no link and needs one. It needs none if the spec's state may be chosen after cycle 0 and
    /// the flop is out of X in every sample.
    fn lacks_link(&self, states: &[Sample], function: &Function, flop: usize) -> bool {
        let is_determined =
            self.lags > 0 && states.iter().all(|sample| sample.state[flop].0[0] | sample.state[flop].0[1] == !0);
        function.links[flop].is_none() && !is_determined
    }

    fn is_stray(&self, states: &[Sample], function: &Function, flop: usize) -> bool {
        function.links[flop].is_some_and(|link| !self.fits(states, function, flop, link))
    }

    /// Counts the flops whose link is missing though needed, or is contradicted by simulation.
    pub fn strays(&self, function: &Function) -> usize {
        let states = self.simulate(function);
        self.wanted
            .iter()
            .filter(|&&flop| self.lacks_link(&states, function, flop) || self.is_stray(&states, function, flop))
            .count()
    }

    pub fn wanted(&self) -> usize {
        self.wanted.len()
    }

    pub fn complete(&self, first: &Function, stop: Stop) -> Function {
        let [spec, implementation] = [0, 1].map(|side| &self.problem.designs[side].netlist);
        let earlier =
            (1..=self.lags as u32).flat_map(|lag| implementation.aig.graph.nodes().map(move |node| (node, lag)));
        let signals: Vec<(Node, u32)> =
            state_signals(implementation).into_iter().map(|node| (node, 0)).chain(earlier).collect();
        let (mut function, mut effort) = (first.clone(), 0);
        let mut best = (usize::MAX, function.clone());
        // A link that simulation contradicts right after it is made is itself at fault, so it is not made again.
        let (mut fresh, mut barred) = (FxHashSet::default(), FxHashSet::default());
        for _ in (0..MAX_RELINKING_ROUNDS).take_while(|_| !stop()) {
            let states = self.simulate(&function);
            effort += self.runs.len() * self.judged.end() * spec.aig.size();
            let select = |is: fn(&Self, &[Sample], &Function, usize) -> bool| -> Vec<usize> {
                self.wanted.iter().copied().filter(|&flop| is(self, &states, &function, flop)).collect()
            };
            let (strays, unlinked) = (select(Self::is_stray), select(Self::lacks_link));
            if strays.len() + unlinked.len() < best.0 {
                best = (strays.len() + unlinked.len(), function.clone());
            }
            for &flop in &strays {
                barred.extend(function.links[flop].take().filter(|_| fresh.contains(&flop)).map(|link| (flop, link)));
            }
            fresh.clear();
            // Far more signals fit a flop that was seen only at 0 or only at 1, so such flops are linked last.
            for is_one_valued in [false, true] {
                if !strays.is_empty() || !fresh.is_empty() {
                    break;
                }
                for &flop in &unlinked {
                    let seen = [0, 1].map(|rail| states.iter().any(|sample| sample.state[flop].0[rail] != 0));
                    if seen == [false; 2] || seen.contains(&false) != is_one_valued || effort > RELINKING_BUDGET {
                        continue;
                    }
                    let both = signals.iter().flat_map(|&(node, lag)| [(node.lit(), lag), (!node.lit(), lag)]);
                    let fitting =
                        both.inspect(|_| effort += 1).filter(|&link| self.fits(&states, &function, flop, link));
                    let mut candidates = fitting.filter(|&link| !barred.contains(&(flop, link)));
                    function.links[flop] = match is_one_valued {
                        false => candidates.next(),
                        true => candidates.min_by_key(|&link| {
                            let words = states.iter().filter_map(|sample| self.value(sample, &function, link));
                            words.map(|word| word.invert_if(seen[1]).count_ones()).sum::<u32>()
                        }),
                    };
                    fresh.extend(function.links[flop].map(|_| flop));
                }
            }
            if (strays.is_empty() && fresh.is_empty()) || effort > RELINKING_BUDGET {
                break;
            }
        }
        best.1
    }
}
