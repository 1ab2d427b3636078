//! Finds equalities between latches from the structure alone, without a solver. Each set that is returned is
//! 1-inductive.

use lockstep_netlist::{Aig, Graph, Lit, Logic, Node, NodeMap};
use rustc_hash::FxHashMap;

use crate::circuit::fanouts::{Fanouts, edges};
use crate::tuning::reduce as tuning;

/// Finds the largest set of latches that keep their start values under ternary simulation, with all inputs and other
/// latches at X.
pub(super) fn stuck_latches(aig: &Aig) -> Vec<(Node, Lit)> {
    let inits: Vec<Option<bool>> = aig.latches().iter().map(|latch| latch.init).collect();
    let mut values = aig.evaluate(&inits, &vec![None; aig.inputs().len()]);
    let readers = Fanouts::new(aig.size(), || edges(aig));
    // Values only ever turn to X, so each node changes at most once.
    let mut worklist: Vec<Node> = aig.latches().iter().map(|latch| latch.node).collect();
    while let Some(node) = worklist.pop() {
        let now = match aig.graph.fanins(node) {
            Some([a, b]) => values.value(a).conjoin(values.value(b)),
            None => aig.latch(node).and_then(|latch| values.value(latch.next)),
        };
        if values[node].is_some() && values[node] != now {
            values[node] = None;
            worklist.extend(readers.of(node));
        }
    }
    aig.latches().iter().filter_map(|latch| Some((latch.node, Lit::constant(values[latch.node]?)))).collect()
}

/// Finds the latches with the same start value and next state as an earlier latch, up to inversion.
pub(super) fn twin_latches(aig: &Aig) -> Vec<(Node, Lit)> {
    let mut first_with: FxHashMap<Lit, Lit> = FxHashMap::default();
    let twins = aig.latches().iter().filter_map(|latch| {
        let init = latch.init?;
        let first = *first_with.entry(latch.next ^ init).or_insert(latch.node.lit() ^ init);
        (first.node() != latch.node).then_some((latch.node, first ^ init))
    });
    twins.collect()
}

/// Structural register correspondence: finds the latches whose logic is a copy of an earlier latch's, feedback loops
/// included, as in the part of two designs that is unchanged.
///
/// All latches with start values are first assumed equal, up to inversion. Classes are then split until the members of
/// each class have the same next-state gate, when every latch is replaced by the first of its class. If the rounds that
/// are allowed run out before that, the result is empty.
pub(super) fn copied_latches(aig: &Aig) -> Vec<(Node, Lit)> {
    let latches = aig.latches();
    let first = latches.iter().position(|latch| latch.init.is_some());
    let mut leaders =
        Vec::from_iter((0..latches.len()).map(|position| latches[position].init.and(first).unwrap_or(position)));
    let polarity = |position: usize| latches[position].init == Some(true);
    let stand_in = |member: usize, leader: usize| latches[leader].node.lit() ^ (polarity(member) != polarity(leader));
    for _ in 0..tuning::COPY_SEARCH_MIN_ROUNDS.max(tuning::COPY_SEARCH_NODES / aig.size()) {
        let (mut graph, mut map) = (Graph::default(), NodeMap::unmapped(aig.size()));
        graph.reserve(aig.size());
        aig.inputs().chain(latches.iter().map(|latch| latch.node)).for_each(|node| map[node] = graph.leaf());
        latches
            .iter()
            .zip(&leaders)
            .enumerate()
            .for_each(|(member, (latch, &leader))| map[latch.node] = stand_in(member, leader));
        for (node, [a, b]) in aig.graph.gates() {
            let gate = graph.and(map.image(a), map.image(b));
            // A multiplexer whose two data inputs are the same signal is just that signal.
            let same = graph.as_mux(gate.node()).filter(|[_, then, otherwise]| then == otherwise);
            map[node] = same.map_or(gate, |[_, value, _]| value ^ gate.is_inverted());
        }
        let mut firsts: FxHashMap<(usize, Lit), usize> = FxHashMap::default();
        let split = |(member, &leader): (usize, &usize)| {
            *firsts.entry((leader, map.image(latches[member].next) ^ polarity(member))).or_insert(member)
        };
        let finer = Vec::from_iter(leaders.iter().enumerate().map(split));
        if finer == leaders {
            let followers = leaders.into_iter().enumerate().filter(|(member, leader)| member != leader);
            return followers.map(|(member, leader)| (latches[member].node, stand_in(member, leader))).collect();
        }
        leaders = finer;
    }
    Vec::new()
}
