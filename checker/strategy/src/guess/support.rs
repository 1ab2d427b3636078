//! Register correspondence from the dependences among flops (the s-graph of Syal and Hsiao, found by simulation).
//!
//! The method needs neither similar gates nor a common start state, so it serves where flops are inverted and the start
//! state never stops mattering. Flops are split into classes by the inputs, outputs and classes that they read and
//! feed, until nothing splits. A class that still has several flops of a design is then split by picking a pair. The
//! polarity of each pair is left to `repair`.

use lockstep_netlist::{Node, NodeMap};
use lockstep_notions::{Problem, Side};
use lockstep_sat::Stop;

use super::classes::{self, Class, is_open, split};
use super::probe::Probe;
use super::{Function, mix};
use crate::tuning::support::{MIN_DEPENDENCE_RUNS, PROBE_WORDS, SUPPORT_BUDGET};

/// One end of a dependence: a flop by its position, or a port by a hash that is the same in both designs.
#[derive(Clone, Copy)]
enum End {
    Flop(usize),
    Port(u64),
}

/// For each flop, the flops and ports that it reads, and those that it feeds, as far as flipping them in simulation
/// shows it often enough. Returns `None` if the work is stopped or exceeds its budget.
fn neighbours(problem: &Problem, side: usize, seed: u64, stop: Stop) -> Option<Vec<[Vec<End>; 2]>> {
    let (probe, design) = (Probe::new(problem, side), &problem.designs[side]);
    let (aig, mut rng) = (&design.netlist.aig, fastrand::Rng::with_seed(seed));
    let flops = aig.latches().len();
    let mut words = |count: usize| -> Vec<u64> { (0..count).map(|_| rng.u64(..)).collect() };
    let mut samples: Vec<NodeMap<u64>> =
        (0..PROBE_WORDS).map(|_| aig.evaluate(&words(flops), &words(aig.inputs().len()))).collect();
    let inputs = aig.inputs().zip(design.inputs.iter().map(|&position| End::Port(mix(1, position as u64))));
    let sources: Vec<(Node, End)> =
        aig.latches().iter().map(|latch| latch.node).zip((0..).map(End::Flop)).chain(inputs).collect();
    let observed = problem.observed_flops([Side::Spec, Side::Impl][side]);
    let (mut neighbours, mut effort) = (vec![[Vec::new(), Vec::new()]; flops], 0);
    for (node, source) in sources {
        if stop() || effort > SUPPORT_BUDGET {
            return None;
        }
        let mut seen = std::collections::BTreeMap::<usize, u32>::new();
        for values in &mut samples {
            effort += probe.flip(node, values, |sink, change| *seen.entry(sink).or_default() += change.count_ones());
        }
        for (sink, _) in seen.into_iter().filter(|&(sink, count)| {
            count >= MIN_DEPENDENCE_RUNS && (sink >= flops || observed.binary_search(&sink).is_ok())
        }) {
            let target = if sink < flops { End::Flop(sink) } else { End::Port(mix(2, (sink - flops) as u64)) };
            for (end, direction, other) in [(target, 0, source), (source, 1, target)] {
                if let End::Flop(flop) = end {
                    neighbours[flop][direction].push(other);
                }
            }
        }
    }
    Some(neighbours)
}

pub(super) fn guess(problem: &Problem, seed: u64, stop: Stop) -> Option<Function> {
    let [spec, implementation] = [0, 1].map(|side| &problem.designs[side].netlist);
    let graphs = [neighbours(problem, 0, seed, stop)?, neighbours(problem, 1, seed, stop)?];
    let mut classes: Vec<Class> = vec![classes::observed(problem)];
    let mut effort = 0;
    while let Some(open) = classes.iter().position(is_open).filter(|_| effort < SUPPORT_BUDGET && !stop()) {
        let mut colours = graphs.each_ref().map(|graph| vec![0; graph.len()]);
        for (class, colour) in classes.iter().zip(1..) {
            classes::members(class).for_each(|(side, flop)| colours[side][flop] = colour);
        }
        let before = classes.len();
        for direction in [0, 1] {
            let mut key = |side: usize, flop: usize| {
                let ends = &graphs[side][flop][direction];
                effort += 8 + ends.len();
                let name = |end: &End| match *end {
                    End::Flop(other) => mix(colours[side][other], (other == flop) as u64),
                    End::Port(name) => name,
                };
                ends.iter().map(name).fold(0, u64::wrapping_add)
            };
            classes = split(classes, &mut key);
        }
        effort += colours[0].len();
        if classes.len() == before {
            classes::pick(&mut classes, open, problem);
        }
    }
    let mut function = Function::new(spec, implementation);
    classes::pairs(&classes)
        .for_each(|(flop, other)| function.links[flop] = Some((implementation.flops[other].lit, 0)));
    Some(function)
}
