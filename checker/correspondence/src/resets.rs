//! Finds the reset inputs: those that, held at one level, take flops out of X in 3-valued simulation.

use std::cmp::Reverse;

use lockstep_netlist::{Logic, Rails};
use lockstep_notions::{InputKind, Problem};

use crate::flops::Flops;
use crate::tuning::resets::{FLOPS_PER_RESET_FLOP, MAX_CANDIDATES, PROBE_CYCLES};

/// An input, by its position among the problem's, with the level at which it is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Level {
    pub input: usize,
    pub value: bool,
}

pub(crate) struct Resets {
    /// The inputs that are named like a reset and act like one.
    pub named: Vec<Level>,
    /// The input that takes the most flops out of X, whatever its name, with the number of those flops.
    pub strongest: Option<(Level, usize)>,
}

/// Whether a word of the name says that the input is a reset. `burst` and `first` do not.
fn sounds_like_reset(name: &str) -> bool {
    let name = name.to_lowercase().replace("burst", "").replace("first", "");
    name.contains("rst") || name.contains("reset")
}

/// The inputs that clock a flop, if the designs need the step model and no `--clock` toggles. A synchronous reset acts
/// only if these toggle while it is held.
pub(crate) fn free_clocks(problem: &Problem) -> Vec<usize> {
    let designs = problem.designs.iter().filter(|_| problem.reading.steps.is_some());
    let clocking = designs
        .flat_map(|design| design.model.iter().flat_map(|model| &model.clocking).map(|&input| design.inputs[input]));
    let is_free = |&input: &usize| {
        let input = &problem.inputs[input];
        input.kind == InputKind::Port && input.held.is_none() && input.script.is_empty() && input.pinned.is_none()
    };
    let mut clocks = Vec::from_iter(clocking.filter(is_free));
    clocks.sort_unstable();
    clocks.dedup();
    clocks
}

/// The inputs that the options leave free in the opening cycles and that are no clocks: first those that are named like
/// a reset, then other scalars, and then the bits of buses.
pub(crate) fn candidates(problem: &Problem) -> Vec<usize> {
    let clocks = free_clocks(problem);
    let is_free = |&position: &usize| {
        let input = &problem.inputs[position];
        input.kind == InputKind::Port && input.held.is_none() && input.script.is_empty() && !clocks.contains(&position)
    };
    let mut inputs = Vec::from_iter((0..problem.inputs.len()).filter(is_free));
    inputs.sort_by_key(|&input| {
        (!sounds_like_reset(&problem.inputs[input].name), problem.inputs[input].name.ends_with(']'))
    });
    inputs.truncate(MAX_CANDIDATES);
    inputs
}

/// For each level of `levels`, which are at most 63, how many more flops are out of X after it has been held than after
/// no input has.
fn gains(problem: &Problem, levels: &[Level]) -> Vec<usize> {
    let (mut inputs, clocks) = (vec![Rails::default(); problem.inputs.len()], free_clocks(problem));
    levels.iter().enumerate().for_each(|(run, level)| inputs[level.input].0[usize::from(!level.value)] |= 1 << run);
    let mut known = [0usize; 64];
    for design in &problem.designs {
        let aig = &design.netlist.aig;
        let start = |(flop, latch): (usize, &lockstep_netlist::Latch)| {
            latch.init.filter(|_| flop >= design.flops).map_or(Rails::default(), |init| Rails::FALSE.invert_if(init))
        };
        let mut state = Vec::from_iter(aig.latches().iter().enumerate().map(start));
        for step in 0..PROBE_CYCLES * (1 + usize::from(problem.reading.steps.is_some())) {
            clocks.iter().for_each(|&clock| inputs[clock] = Rails::FALSE.invert_if(step % 2 == 1));
            state = aig.next_state(&design.evaluate(&state, &inputs));
        }
        for runs in state[..design.flops].iter().map(|Rails([ones, zeros])| ones | zeros).filter(|&runs| runs != 0) {
            known.iter_mut().enumerate().for_each(|(run, count)| *count += (runs >> run & 1) as usize);
        }
    }
    known[..levels.len()].iter().map(|count| count - known[63]).collect()
}

pub(crate) fn find(problem: &Problem) -> Resets {
    let levels = candidates(problem).into_iter().flat_map(|input| [true, false].map(|value| Level { input, value }));
    let levels = Vec::from_iter(levels);
    let gains = Vec::from_iter(levels.chunks(62).flat_map(|levels| gains(problem, levels)));
    let better = |position: usize| position + usize::from(gains[position + 1] > gains[position]);
    let useful = (0..levels.len()).step_by(2).map(better).filter(|&position| gains[position] > 0);
    let useful = Vec::from_iter(useful.map(|position| (levels[position], gains[position])));
    let named =
        useful.iter().map(|&(level, _)| level).filter(|level| sounds_like_reset(&problem.inputs[level.input].name));
    Resets { named: named.collect(), strongest: useful.iter().copied().min_by_key(|&(_, gain)| Reverse(gain)) }
}

/// The resets with which a simulation should begin, and which it should mostly keep off. Designs whose flops all have
/// start values need none.
pub(crate) fn for_simulation(flops: &Flops) -> Vec<Level> {
    let problem = flops.problem;
    let held = problem.inputs.iter().enumerate().filter_map(|(input, port)| Some(Level { input, value: port.held?.0 }));
    let held = Vec::from_iter(held);
    if !held.is_empty() || flops.observed.iter().all(|&flop| flops.inits[flop].is_some()) {
        return held;
    }
    let Resets { named, strongest } = find(problem);
    let is_strong = |&(_, gain): &(Level, usize)| gain * FLOPS_PER_RESET_FLOP >= flops.observed.len();
    if named.is_empty() { strongest.filter(is_strong).map(|(level, _)| level).into_iter().collect() } else { named }
}
