//! Tests and completes a guess from random states of the impl, which move the flops that a run from 0 never does.
//!
//! The spec runs in 3-valued logic, with each linked flop held to its signal and the others at X. A link *strays* if
//! the flop's own next state is known and differs from the signal. Strays are cut, and a flop with no link takes a
//! signal that has all the values that it is known to have. Each new link makes more values known. Under a delay,
//! a flop that the others determine by then needs no link.

use std::ops::RangeInclusive;
use std::sync::Arc;

use lockstep_netlist::{Lit, Logic, Node, NodeMap, Trace};
use lockstep_notions::{Design, Problem, Side};
use lockstep_sat::Stop;
use rustc_hash::FxHashSet;

use super::Function;
use super::behaviour::{next_inputs, state_signals};
use crate::stimulus::{Stimuli, splat};

const LAST_JUDGED: usize = 8;
/// Runs of 64, and the most values of the impl that all of them may keep.
const RUNS: usize = 24;
const MAX_WORDS: usize = 1 << 24;
const ROUNDS: usize = 96;
/// Nodes evaluated and signals compared.
const EFFORT: usize = 1 << 30;

/// The runs in which a signal is 1, and those in which it is 0.
#[derive(Clone, Copy, Default)]
struct Rails([u64; 2]);

impl Logic for Rails {
    const FALSE: Rails = Rails([0, !0]);

    fn conjoin(self, other: Rails) -> Rails {
        Rails([self.0[0] & other.0[0], self.0[1] | other.0[1]])
    }

    fn invert_if(self, invert: bool) -> Rails {
        Rails([self.0[invert as usize], self.0[!invert as usize]])
    }
}

impl Rails {
    fn known(word: u64) -> Rails {
        Rails([word, !word])
    }

    fn admits(self, word: u64) -> bool {
        self.0[0] & !word | self.0[1] & word == 0
    }
}

/// For each cycle, the inputs and the impl's values.
type Run = Vec<(Vec<u64>, NodeMap<u64>)>;

/// The state that the spec's own logic gives in a judged cycle of a run.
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
    /// The cycles in which links are judged. Retimed flops need a few to fall into step, and later ones are less lively.
    judged: RangeInclusive<usize>,
    /// The longest, which is 0 if the spec cannot be steered.
    lags: usize,
    /// Flops of the spec that can have a link and bear on an output.
    wanted: Vec<usize>,
}

impl Coupling {
    pub fn new(problem: &Arc<Problem>, seed: u64) -> Coupling {
        let implementation = &problem.designs[1];
        let aig = &implementation.netlist.aig;
        let last = (problem.steers_until() as usize).clamp(1, LAST_JUDGED);
        let (judged, lags) = (last.div_ceil(2)..=last, last.div_ceil(2).min(problem.steers_until() as usize));
        let mut rng = fastrand::Rng::with_seed(seed);
        let inits = problem.inits(Side::Impl);
        let run = |number: usize| {
            let mut stimuli = Stimuli::new(problem.inputs.len(), rng.u64(..));
            // Lopsided odds reach the wide gates.
            let mut draw = || {
                let [a, b, c] = [(); 3].map(|()| rng.u64(..));
                [a, a, a & b & c, a | b | c][number % 4]
            };
            let state = inits.iter().map(|init| init.map_or_else(&mut draw, splat)).collect();
            record(implementation, state, (0..=last).map(|_| next_inputs(problem, &mut stimuli)))
        };
        let runs = (0..(MAX_WORDS / (aig.size() * (last + 1))).clamp(1, RUNS)).map(run).collect();
        let declared = problem.inits(Side::Spec);
        let wanted = problem.observed_flops(Side::Spec).into_iter().filter(|&flop| declared[flop].is_none()).collect();
        Coupling { problem: problem.clone(), runs, judged, lags, wanted }
    }

    /// Adds a trace against a guess, as runs that begin in its first and its last cycles.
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
        self.runs.truncate(2 * MAX_WORDS / (design.netlist.aig.size() * (self.judged.end() + 1)) + 1);
        // Most candidates for a link fail on these, so they are looked at first.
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
                for (own, link) in state.iter_mut().zip(&function.links) {
                    if let Some((signal, lag)) = link.filter(|&(_, lag)| lag as usize <= cycle) {
                        *own = Rails::known(function.value(&run[cycle - lag as usize].1, signal));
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

    /// The signal's values for a sample, if the run is that old.
    fn value(&self, sample: &Sample, function: &Function, (signal, lag): (Lit, u32)) -> Option<u64> {
        Some(function.value(&self.runs[sample.run][sample.cycle.checked_sub(lag as usize)?].1, signal))
    }

    fn fits(&self, states: &[Sample], function: &Function, flop: usize, link: (Lit, u32)) -> bool {
        states
            .iter()
            .all(|sample| self.value(sample, function, link).is_none_or(|word| sample.state[flop].admits(word)))
    }

    /// Whether the flop needs a link and has none.
    fn is_loose(&self, states: &[Sample], function: &Function, flop: usize) -> bool {
        let is_determined = self.lags > 0 && states.iter().all(|own| own.state[flop].0[0] | own.state[flop].0[1] == !0);
        function.links[flop].is_none() && !is_determined
    }

    fn is_stray(&self, states: &[Sample], function: &Function, flop: usize) -> bool {
        function.links[flop].is_some_and(|link| !self.fits(states, function, flop, link))
    }

    /// The flops that are loose or stray.
    pub fn strays(&self, function: &Function) -> usize {
        let states = self.simulate(function);
        self.wanted
            .iter()
            .filter(|&&flop| self.is_loose(&states, function, flop) || self.is_stray(&states, function, flop))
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
        // A link that strays as soon as it is made was wrong itself, and is not made again.
        let (mut fresh, mut barred) = (FxHashSet::default(), FxHashSet::default());
        for _ in (0..ROUNDS).take_while(|_| !stop()) {
            let states = self.simulate(&function);
            effort += self.runs.len() * self.judged.end() * spec.aig.size();
            let select = |is: fn(&Self, &[Sample], &Function, usize) -> bool| -> Vec<usize> {
                self.wanted.iter().copied().filter(|&flop| is(self, &states, &function, flop)).collect()
            };
            let (strays, loose) = (select(Self::is_stray), select(Self::is_loose));
            if strays.len() + loose.len() < best.0 {
                best = (strays.len() + loose.len(), function.clone());
            }
            for &flop in &strays {
                barred.extend(function.links[flop].take().filter(|_| fresh.contains(&flop)).map(|link| (flop, link)));
            }
            fresh.clear();
            // Far more signals fit a flop that is known at one value alone, so those wait until the others are done.
            for is_thin in [false, true] {
                if !strays.is_empty() || !fresh.is_empty() {
                    break;
                }
                for &flop in &loose {
                    let seen = [0, 1].map(|rail| states.iter().any(|sample| sample.state[flop].0[rail] != 0));
                    if seen == [false; 2] || seen.contains(&false) != is_thin || effort > EFFORT {
                        continue;
                    }
                    let both = signals.iter().flat_map(|&(node, lag)| [(node.lit(), lag), (!node.lit(), lag)]);
                    let fitting =
                        both.inspect(|_| effort += 1).filter(|&link| self.fits(&states, &function, flop, link));
                    let mut candidates = fitting.filter(|&link| !barred.contains(&(flop, link)));
                    function.links[flop] = match is_thin {
                        false => candidates.next(),
                        true => candidates.min_by_key(|&link| {
                            let words = states.iter().filter_map(|sample| self.value(sample, &function, link));
                            words.map(|word| word.invert_if(seen[1]).count_ones()).sum::<u32>()
                        }),
                    };
                    fresh.extend(function.links[flop].map(|_| flop));
                }
            }
            if (strays.is_empty() && fresh.is_empty()) || effort > EFFORT {
                break;
            }
        }
        best.1
    }
}
