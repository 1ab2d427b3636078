//! Guesses by simulation what the latches of a datapath hold: the value of another latch or of a gate that reads only
//! latches, either always or while a *guard* is true, such as the valid bit of a gated pipeline stage.

use std::hash::{Hash, Hasher};

use fastrand::Rng;
use lockstep_netlist::{Lit, Logic, Node, NodeMap, splat};
use lockstep_task::Model;
use rustc_hash::{FxHashMap, FxHasher};

use crate::tuning::datapath as tuning;

#[derive(Clone, Copy, Debug)]
pub(super) struct Claim {
    pub latch: Node,
    pub value: Lit,
    pub guard: Lit,
}

/// The values of the signals that read only latches, in each cycle of 64 random runs.
struct History {
    signals: Vec<Node>,
    cycles: Vec<Vec<u64>>,
    /// For each cycle, the runs in which it is reached.
    reached: Vec<u64>,
}

impl History {
    fn new(model: &Model, rng: &mut Rng) -> History {
        let (aig, mut reads_input) = (model.aig(), NodeMap::new(model.aig().size(), false));
        aig.inputs().for_each(|input| reads_input[input] = true);
        aig.graph.gates().for_each(|(gate, [a, b])| reads_input[gate] = reads_input[a.node()] || reads_input[b.node()]);
        let signals = Vec::from_iter(aig.graph.nodes().filter(|&node| !reads_input[node]));
        let mut state = Vec::from_iter(aig.latches().iter().map(|latch| latch.init.map_or(rng.u64(..), splat)));
        let (mut history, mut reached) = (History { signals, cycles: Vec::new(), reached: Vec::new() }, !0);
        // In some runs an input is mostly 0, and in some mostly 1, so that any reset is off for long in a few.
        let biases = Vec::from_iter(aig.inputs().map(|_| [rng.u64(..), rng.u64(..)]));
        for _ in 0..tuning::SIMULATED_CYCLES {
            let mut draw =
                |&[is_biased, usual]: &[u64; 2]| usual ^ rng.u64(..) & (rng.u64(..) & rng.u64(..) | !is_biased);
            let values = aig.evaluate(&state, &Vec::from_iter(biases.iter().map(&mut draw)));
            history.cycles.push(history.signals.iter().map(|&signal| values[signal]).collect());
            history.reached.push(reached);
            (state, reached) = (aig.next_state(&values), reached & values.value(model.constraint()));
        }
        history
    }

    /// For each cycle, the runs in which the signal at this position has this value.
    fn runs_with(&self, position: usize, value: bool) -> Vec<u64> {
        self.cycles
            .iter()
            .zip(&self.reached)
            .map(|(values, reached)| values[position].invert_if(!value) & reached)
            .collect()
    }

    /// Sorts the signals at these positions into classes that agree in `runs`. Returns the first signal of each one's
    /// class, or for a class of one latch and gates, the last gate.
    fn leaders(&self, positions: &[usize], runs: &[u64], is_latch: impl Fn(Node) -> bool) -> Vec<Lit> {
        let Some(first) = runs.iter().position(|&runs| runs != 0) else {
            return positions.iter().map(|&at| self.signals[at].lit()).collect();
        };
        let class_of = |&position: &usize| {
            let (is_inverted, mut hasher) =
                (self.cycles[first][position] >> runs[first].trailing_zeros() & 1 == 1, FxHasher::default());
            self.cycles
                .iter()
                .zip(runs)
                .for_each(|(values, runs)| (values[position].invert_if(is_inverted) & runs).hash(&mut hasher));
            (hasher.finish(), self.signals[position].lit() ^ is_inverted)
        };
        let (classes, mut ends) =
            (Vec::from_iter(positions.iter().map(class_of)), FxHashMap::<u64, [Lit; 2]>::default());
        classes.iter().for_each(|&(class, signal)| ends.entry(class).or_insert([signal; 2])[1] = signal);
        let leader = |&(class, signal): &(u64, Lit)| {
            let [first, last] = ends[&class];
            (if first == signal && !is_latch(last.node()) && !first.is_constant() { last } else { first })
                ^ signal.is_inverted()
        };
        classes.iter().map(leader).collect()
    }
}

/// Returns at most one claim for each latch.
pub(super) fn guess(model: &Model, seed: u64) -> Vec<Claim> {
    let (aig, latches) = (model.aig(), model.aig().latches().len());
    if latches == 0 {
        return Vec::new();
    }
    // The constant and the latches are the first signals.
    let (history, is_latch) = (History::new(model, &mut Rng::with_seed(seed)), |node: Node| aig.latch(node).is_some());
    let all = Vec::from_iter(0..history.signals.len());
    let (mut claims, mut alone) = (Vec::new(), vec![0]);
    let leaders = history.leaders(&all, &history.reached, is_latch);
    // A gate that reads the latch itself says nothing about it.
    let reads =
        |gate: Lit, latch: Node| !is_latch(gate.node()) && !gate.is_constant() && reads_soon(model, gate.node(), latch);
    for (position, &value) in leaders.iter().enumerate().take(1 + latches).skip(1) {
        let latch = history.signals[position];
        match value.node() == latch || reads(value, latch) {
            true => alone.push(position),
            false => claims.push(Claim { latch, value, guard: Lit::TRUE }),
        }
    }

    let mut readers = NodeMap::new(aig.size(), 0u32);
    aig.graph.gates().flat_map(|(_, fanins)| fanins).for_each(|fanin| readers[fanin.node()] += 1);
    claims.iter().for_each(|claim| readers[claim.value.node()] += readers[claim.latch]);
    let mut guards = alone[1..].to_vec();
    // A guard is paired with its like in the other design, or else it is one design's own.
    let is_paired = Vec::from_iter(claims.iter().map(|claim| claim.value.node()));
    guards.sort_by_key(|&position| {
        std::cmp::Reverse((is_paired.contains(&history.signals[position]), readers[history.signals[position]]))
    });
    let guards =
        guards.into_iter().take(tuning::MAX_GUARDS).flat_map(|position| [true, false].map(|value| (position, value)));
    let mut guards = Vec::from_iter(
        guards.map(|(position, value)| (history.signals[position].lit() ^ !value, history.runs_with(position, value))),
    );
    let samples = |runs: &[u64]| runs.iter().map(|runs| runs.count_ones()).sum::<u32>();
    guards.retain(|(_, runs)| samples(runs) >= tuning::MIN_GUARDED_SAMPLES);
    // The guard that is true most often gives the strongest claim.
    guards.sort_by_key(|(_, runs)| std::cmp::Reverse(samples(runs)));
    for (guard, runs) in guards {
        let mut leaders = history.leaders(&alone, &runs, is_latch).into_iter();
        alone.retain(|&position| {
            let (latch, value) = (history.signals[position], leaders.next().expect("each has a leader"));
            let is_claim = value.node() != latch && !value.is_constant() && latch != guard.node();
            claims.extend(is_claim.then_some(Claim { latch, value, guard }));
            !is_claim
        });
    }
    claims
}

/// Whether the latch is among the first signals behind the gate.
fn reads_soon(model: &Model, gate: Node, latch: Node) -> bool {
    let mut behind = vec![gate];
    (0..tuning::MAX_SEARCH_BEHIND).any(|slot| {
        behind.extend(
            behind.get(slot).and_then(|&node| model.aig().graph.fanins(node)).into_iter().flatten().map(Lit::node),
        );
        behind.get(slot) == Some(&latch)
    })
}
