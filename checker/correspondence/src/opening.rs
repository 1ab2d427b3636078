//! Finds the opening cycles that bring two designs into step, for `--reset auto` and for the hint of a check that lacks
//! them.
//!
//! The designs are simulated from random start states. An opening *serves* if no *trouble* is left after it: every
//! point holds, or, where the correspondence is poor, no output differs in the cycles that follow. The least that
//! serves is taken: the resets alone, then further cycles with the resets off, and only then other inputs held too.
//! Nothing here is trusted. The opening becomes part of the question, and is printed with the verdict.

use fastrand::Rng;
use lockstep_netlist::{NodeMap, splat};
use lockstep_notions::{Hold, Options, Problem, Side};
use lockstep_sat::Stop;

use crate::flops::Flops;
use crate::resets::{self, Level, Resets};
use crate::tuning::opening as tuning;
use crate::{Basis, Correspondence, Standing};

/// The runs in which the free inputs never change during an opening. Random values alone would sooner or later do what
/// an input has to be held for. Run 0 has them all at 0, and run 1 at 1.
const STEADY_RUNS: u64 = 0xFFFF_FFFF;

#[derive(Clone, Debug, Default)]
pub struct Opening {
    holds: Vec<Level>,
    /// The cycles for which the inputs are held. With no holds, these cycles are only left uncompared.
    cycles: u32,
    release: u32,
    clocks: Vec<usize>,
    /// Whether simulation has found trouble without this opening, and none with it.
    pub is_needed: bool,
}

impl Opening {
    /// The problem's options with this opening added.
    pub fn applied_to(&self, problem: &Problem, mut options: Options) -> Options {
        let name = |input: usize| problem.inputs[input].name.clone();
        let hold = |level: &Level| Hold { input: name(level.input), value: level.value, cycles: self.cycles };
        options.resets.extend(self.holds.iter().map(hold));
        options.release = options.release.max(self.release);
        options.reset_clocks.extend(self.clocks.iter().copied().map(name));
        options.from_cycle = options.from_cycle.max(if self.holds.is_empty() { self.cycles } else { 0 });
        Options { ties: None, ..options }
    }

    /// Whether it only leaves cycles uncompared, and holds no input.
    pub fn only_waits(&self) -> bool {
        self.is_needed && self.holds.is_empty() && self.cycles > 0
    }

    /// The opening as the flags of a command line. It is empty if the designs need none.
    pub fn flags(&self, problem: &Problem) -> String {
        let quoted = |word: String| {
            let is_plain =
                word.chars().all(|character| character.is_ascii_alphanumeric() || "_=:./".contains(character));
            if is_plain { word } else { format!("'{}'", word.replace('\'', r"'\''")) }
        };
        let options = self.applied_to(problem, Options::default());
        let mut flags =
            Vec::from_iter(options.resets.iter().map(|hold| format!("--reset {}", quoted(hold.to_string()))));
        flags.extend((options.release > 0).then(|| format!("--release {}", options.release)));
        flags.extend((options.from_cycle > 0).then(|| format!("--from-cycle {}", options.from_cycle)));
        flags.extend(options.reset_clocks.into_iter().map(|clock| format!("--reset-clock {}", quoted(clock))));
        flags.join(" ")
    }
}

/// The trouble that an opening leaves.
#[derive(Clone, Copy, Default)]
struct Trouble {
    all: usize,
    /// The points among `all` that are no plain pair of flops. These are the ones that synthesis has made.
    made: usize,
}

struct Search<'a> {
    flops: Flops<'a>,
    correspondence: &'a Correspondence,
    /// Whether the correspondence is close, which takes a pass over all its points to tell.
    is_close: bool,
    /// The node evaluations that are left.
    budget: usize,
    stop: Stop<'a>,
}

impl Search<'_> {
    fn start(&self, rng: &mut Rng, round: usize) -> NodeMap<u64> {
        let (flops, problem) = (&self.flops, self.flops.problem);
        let mut state = flops.random_state(rng, round);
        let declare = |state: &mut NodeMap<u64>| {
            let inits = state.as_mut_slice().iter_mut().zip(flops.inits.as_slice());
            inits.for_each(|(word, init)| *word = init.map_or(*word, splat));
        };
        declare(&mut state);
        if problem.chooses_start() {
            let values = self.correspondence.evaluate(&state);
            for (flop, start) in self.correspondence.starts.iter().enumerate() {
                state[flops.leaf(Side::Spec, flop)] = start.map_or(0, |signal| values.value(signal));
            }
            declare(&mut state);
        }
        for tie in problem.tied_flops() {
            state[flops.leaf(Side::Spec, tie.spec)] =
                state[flops.leaf(Side::Impl, tie.implementation)] ^ splat(tie.inverted);
        }
        state
    }

    /// One step of both designs. A flop takes its point's value if it is given an X, and also if that point fails, so
    /// that a fault is not mistaken for trouble with the start.
    fn advance(&mut self, state: &mut NodeMap<u64>, inputs: &[u64]) -> Vec<u64> {
        self.budget = self.budget.saturating_sub(self.flops.nodes());
        let step = self.flops.step(state, inputs);
        let values = self.correspondence.evaluate(&step.next);
        *state = step.next;
        for (_, flop, point) in self.correspondence.members() {
            let runs = step.unknown[flop] | splat(self.is_close && point.standing == Standing::Failing);
            state[flop] = state[flop] & !runs | values.value(point.value) & runs;
        }
        step.differences
    }

    fn trouble(&mut self, opening: &Opening) -> Trouble {
        let (problem, correspondence) = (self.flops.problem, self.correspondence);
        let period = if opening.clocks.is_empty() { problem.period } else { 2 };
        let (held, end) = (opening.cycles * period, ((opening.cycles + opening.release) * period).max(problem.opening));
        // Unmatched flops and gates can be out of step unseen, except at the outputs.
        let is_partial = correspondence.unmatched.iter().any(|flops| !flops.is_empty())
            || correspondence.members().count() < correspondence.points.len();
        let watched =
            if is_partial || !self.is_close { tuning::WATCHED_CYCLES + problem.options.most_latency() } else { 0 };
        let mut is_troubled = vec![false; correspondence.points.len() + correspondence.outputs.len()];
        for round in 0..tuning::ROUNDS {
            let rng = &mut Rng::with_seed(round as u64);
            let mut state = self.start(rng, round);
            let levels = Vec::from_iter(problem.inputs.iter().map(|_| rng.u64(..) & !0b11 | 0b10));
            for step in 0..=end + watched {
                if step == end {
                    let values = correspondence.evaluate(&state);
                    for (position, flop, point) in correspondence.members().filter(|_| self.is_close) {
                        is_troubled[position] |=
                            point.standing != Standing::Failing && values[flop] != values.value(point.value);
                    }
                    // All openings are followed by the same inputs, so that chance does not favour one.
                    *rng = Rng::with_seed(!round as u64);
                }
                if step == end + watched {
                    break;
                }
                let steady = if step < end { STEADY_RUNS } else { 0 };
                let mut inputs = Vec::from_iter(levels.iter().map(|level| rng.u64(..) & !steady | level & steady));
                for (input, word) in inputs.iter_mut().enumerate() {
                    let is_free = step < end && step >= problem.assumed_from;
                    *word = problem.forced(input, step).filter(|_| !is_free).map_or(*word, splat);
                }
                for &Level { input, value } in opening.holds.iter().filter(|_| step < held + opening.release * period) {
                    inputs[input] = splat(value == (step < held));
                }
                opening.clocks.iter().filter(|_| step < end).for_each(|&clock| inputs[clock] = splat(step % 2 == 1));
                let differences = self.advance(&mut state, &inputs);
                let outputs = is_troubled[correspondence.points.len()..].iter_mut().zip(differences);
                outputs.for_each(|(is_troubled, runs)| {
                    *is_troubled |= step >= end + problem.options.most_latency() && runs != 0
                });
            }
        }
        let is_made = |point: &crate::Point| point.basis == Basis::Recoded || correspondence.as_pair(point).is_none();
        let made = correspondence
            .points
            .iter()
            .zip(&is_troubled)
            .filter(|&(point, &is_troubled)| is_troubled && is_made(point));
        Trouble { made: made.count(), all: is_troubled.iter().filter(|&&is_troubled| is_troubled).count() }
    }

    fn is_spent(&self) -> bool {
        self.budget == 0 || (self.stop)()
    }

    /// The opening with the fewest cycles, from `opening.cycles` on, that leaves no more trouble than a long one does.
    /// It stays as it is unless the long one at least halves the trouble.
    fn shortest(&mut self, opening: Opening) -> (Opening, Trouble) {
        let with = |cycles: u32| Opening { cycles, ..opening.clone() };
        let mut best = (opening.cycles, self.trouble(&opening));
        let mut too_short = opening.cycles;
        for cycles in tuning::CYCLES.into_iter().filter(|&cycles| cycles > opening.cycles) {
            if best.1.all == 0 || self.is_spent() {
                break;
            }
            let trouble = self.trouble(&with(cycles));
            if 2 * trouble.all <= best.1.all {
                best = (cycles, trouble);
            }
            too_short = if trouble.all > 0 { cycles } else { too_short };
        }
        while best.1.all == 0 && too_short + 1 < best.0 && !self.is_spent() {
            let cycles = (too_short + best.0) / 2;
            if self.trouble(&with(cycles)).all == 0 { best.0 = cycles } else { too_short = cycles }
        }
        (with(best.0), best.1)
    }

    /// Whether a flop that the resets clear in the spec is not cleared in the impl. Holding other inputs could hide
    /// that.
    fn has_lost_reset(&self, resets: &[Level]) -> bool {
        let (flops, rng) = (&self.flops, &mut Rng::with_seed(0));
        let (mut state, mut inputs) = (flops.random_state(rng, 0), flops.random_inputs(rng));
        self.correspondence.impose(&mut state);
        resets.iter().for_each(|reset| inputs[reset.input] = splat(reset.value));
        let step = flops.step(&state, &inputs);
        let failures = self.correspondence.failures(&step);
        self.correspondence
            .members()
            .any(|(position, flop, _)| failures[position] != 0 && [0, !0].contains(&step.next[flop]))
    }

    /// Holds further inputs, one by one, for as long as each lessens the trouble. Returns the opening if it then
    /// serves.
    fn with_more_holds(&mut self, mut opening: Opening) -> Option<Opening> {
        opening.cycles = tuning::CYCLES_WITH_MORE_HOLDS;
        let mut trouble = self.trouble(&opening).all;
        for _ in 0..tuning::MAX_MORE_HOLDS {
            let free = resets::candidates(self.flops.problem)
                .into_iter()
                .filter(|&input| opening.holds.iter().all(|held| held.input != input));
            let (levels, mut best) =
                (Vec::from_iter(free.flat_map(|input| [true, false].map(|value| Level { input, value }))), None);
            for level in levels.into_iter().take(2 * tuning::MAX_INPUTS_TRIED) {
                if trouble == 0 || self.is_spent() {
                    break;
                }
                let left =
                    self.trouble(&Opening { holds: [&opening.holds[..], &[level]].concat(), ..opening.clone() }).all;
                if left < trouble {
                    (best, trouble) = (Some(level), left);
                }
            }
            opening.holds.push(best?);
            if trouble == 0 {
                return Some(self.shortest(Opening { cycles: 1, ..opening }).0);
            }
        }
        None
    }
}

/// Finds the opening to add to the problem's own. It has at least `least_cycles` cycles. If none serves, it is the
/// resets alone.
pub fn find_opening(problem: &Problem, correspondence: &Correspondence, least_cycles: u32, stop: Stop) -> Opening {
    let is_close = correspondence.is_close();
    let mut search = Search { flops: Flops::new(problem), correspondence, is_close, budget: tuning::BUDGET, stop };
    if search.flops.observed.is_empty() {
        return Opening { cycles: least_cycles, ..Opening::default() };
    }
    // Where every flop has a start value, a difference is no matter of power-up, and no opening may hide it.
    let has_free_start = search.flops.observed.iter().any(|&flop| search.flops.inits[flop].is_none());
    let is_needed = has_free_start && search.trouble(&Opening::default()).all > 0;
    let Resets { named, strongest } = resets::find(problem);
    let plain = Opening { cycles: least_cycles.max(u32::from(!named.is_empty())), holds: named, ..Opening::default() };
    if !has_free_start {
        return plain;
    }
    let mut candidates = vec![plain.clone()];
    if let Some((level, _)) = strongest.filter(|_| plain.holds.is_empty()) {
        let by_behaviour = Opening { holds: vec![level], cycles: least_cycles.max(1), ..Opening::default() };
        candidates.insert(usize::from(is_needed || least_cycles == 0), by_behaviour);
    }
    let clocks = resets::free_clocks(problem);
    let clocked = candidates.iter().filter(|_| !clocks.is_empty() && problem.period == 1);
    let clocked = Vec::from_iter(clocked.map(|opening| Opening {
        clocks: clocks.clone(),
        cycles: opening.cycles.max(1),
        ..opening.clone()
    }));

    let mut tried: Vec<(Opening, Trouble)> = Vec::new();
    for opening in candidates.into_iter().chain(clocked) {
        let (opening, trouble) = search.shortest(opening);
        if trouble.all == 0 {
            return Opening { is_needed, ..opening };
        }
        tried.push((opening, trouble));
    }
    let (best, trouble) = tried.iter().min_by_key(|(_, trouble)| trouble.all).cloned().expect("there is a candidate");
    for release in (1..=tuning::MAX_RELEASE).filter(|_| !best.holds.is_empty() && trouble.made > 0) {
        let released = Opening { release, cycles: tuning::CYCLES_WITH_MORE_HOLDS, ..best.clone() };
        if !search.is_spent() && search.trouble(&released).all == 0 {
            return Opening { is_needed, ..search.shortest(Opening { cycles: 1, ..released }).0 };
        }
    }
    let may_hold_more = trouble.made > 0 && !search.has_lost_reset(&best.holds);
    match may_hold_more.then(|| search.with_more_holds(best.clone())).flatten() {
        Some(opening) => Opening { is_needed, ..opening },
        // An input that is no reset by its name, and does not serve, is better left free.
        None if plain.holds.is_empty() && trouble.made == 0 => plain,
        None => best,
    }
}
