//! Finds equalities between latches from the structure alone, without a solver. Each set that is returned is
//! 1-inductive.

use std::hash::Hash;

use fastrand::Rng;
use lockstep_netlist::{Aig, Graph, Latch, Lit, Logic, Node, NodeMap};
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
///
/// Building the gates anew for each round is slow, so rounds of random simulation come between them. Copies have the same
/// values, so simulation never parts them, and the result is the same.
pub(super) fn copied_latches(aig: &Aig) -> Vec<(Node, Lit)> {
    let (mut classes, mut rng) = (Classes::new(aig), Rng::with_seed(0));
    for round in 0..tuning::COPY_SEARCH_MIN_ROUNDS.max(tuning::COPY_SEARCH_NODES / aig.size()) {
        classes.drop_unused_gates(aig);
        for _ in 0..if round == 0 { tuning::COPY_SEARCH_FIRST_SIMULATIONS } else { tuning::COPY_SEARCH_SIMULATIONS } {
            if !classes.split_by_values(aig, &mut rng) {
                break;
            }
        }
        if classes.equalities().next().is_none() || !classes.split_by_gates(aig) {
            return classes.equalities().collect();
        }
    }
    Vec::new()
}

/// Classes of latches that are assumed to be equal, or inverse where their start values differ.
struct Classes<'a> {
    latches: &'a [Latch],
    /// For each latch, the position of the first latch of its class.
    leaders: Vec<usize>,
    /// The gates that matter to the next states of latches that are not alone in their class, each with its fanins.
    gates: Vec<(Node, [Lit; 2])>,
}

impl<'a> Classes<'a> {
    /// One class has all latches with a start value. Each other latch is alone.
    fn new(aig: &'a Aig) -> Classes<'a> {
        let latches = aig.latches();
        let first = latches.iter().position(|latch| latch.init.is_some());
        let leaders = latches.iter().enumerate().map(|(position, latch)| latch.init.and(first).unwrap_or(position));
        Classes { latches, leaders: leaders.collect(), gates: aig.graph.gates().collect() }
    }

    fn starts_high(&self, position: usize) -> bool {
        self.latches[position].init == Some(true)
    }

    /// Each latch but the first of its class, with the signal that it is assumed to equal.
    fn equalities(&self) -> impl Iterator<Item = (Node, Lit)> {
        let members = self.leaders.iter().copied().enumerate().filter(|(member, leader)| member != leader);
        members.map(|(member, leader)| {
            let is_inverse = self.starts_high(member) != self.starts_high(leader);
            (self.latches[member].node, self.latches[leader].node.lit() ^ is_inverse)
        })
    }

    /// Splits the classes by a key for each latch's position, and tells whether any was split.
    fn split<K: Hash + Eq>(&mut self, key: impl Fn(&Self, usize) -> K) -> bool {
        let mut firsts: FxHashMap<(usize, K), usize> = FxHashMap::default();
        let mut has_split = false;
        for member in 0..self.leaders.len() {
            let leader = self.leaders[member];
            if leader != member && key(self, member) != key(self, leader) {
                self.leaders[member] = *firsts.entry((leader, key(self, member))).or_insert(member);
                has_split = true;
            }
        }
        has_split
    }

    /// Drops the gates that only latches which are alone in their class depend on. Later rounds then cost less.
    fn drop_unused_gates(&mut self, aig: &Aig) {
        let mut is_used = NodeMap::new(aig.size(), false);
        for (member, &leader) in self.leaders.iter().enumerate().filter(|&(member, &leader)| member != leader) {
            [member, leader].iter().for_each(|&position| is_used[self.latches[position].next.node()] = true);
        }
        for &(node, [a, b]) in self.gates.iter().rev() {
            if is_used[node] {
                (is_used[a.node()], is_used[b.node()]) = (true, true);
            }
        }
        self.gates.retain(|&(node, _)| is_used[node]);
    }

    /// Splits by the next states in 64 random states in which the classes hold.
    fn split_by_values(&mut self, aig: &Aig, rng: &mut Rng) -> bool {
        let mut values = NodeMap::new(aig.size(), 0u64);
        aig.inputs().chain(self.latches.iter().map(|latch| latch.node)).for_each(|node| values[node] = rng.u64(..));
        self.equalities().for_each(|(member, signal)| values[member] = values.value(signal));
        self.gates.iter().for_each(|&(node, [a, b])| values[node] = values.value(a) & values.value(b));
        self.split(|classes, member| values.value(classes.latches[member].next ^ classes.starts_high(member)))
    }

    /// Splits by the gates of the next states, when each latch is replaced by the first of its class.
    fn split_by_gates(&mut self, aig: &Aig) -> bool {
        self.drop_unused_gates(aig);
        let (mut graph, mut map) = (Graph::default(), NodeMap::unmapped(aig.size()));
        graph.reserve(1 + aig.inputs().len() + self.latches.len() + self.gates.len());
        aig.inputs().chain(self.latches.iter().map(|latch| latch.node)).for_each(|node| map[node] = graph.leaf());
        self.equalities().for_each(|(member, signal)| map[member] = signal);
        for &(node, [a, b]) in &self.gates {
            let gate = graph.and(map.image(a), map.image(b));
            // A multiplexer whose two data inputs are the same signal is just that signal.
            let same = graph.as_mux(gate.node()).filter(|[_, then, otherwise]| then == otherwise);
            map[node] = same.map_or(gate, |[_, value, _]| value ^ gate.is_inverted());
        }
        self.split(|classes, member| map.image(classes.latches[member].next) ^ classes.starts_high(member))
    }
}

#[test]
fn simulation_does_not_change_which_latches_are_copies() {
    let mut found = 0;
    for aig in (0..2000).map(|seed| lockstep_testkit::small_problem(seed).aig) {
        let mut by_gates_alone = Classes::new(&aig);
        while by_gates_alone.split_by_gates(&aig) {}
        let copies = copied_latches(&aig);
        assert_eq!(copies, Vec::from_iter(by_gates_alone.equalities()));
        found += copies.len();
    }
    assert!(found > 100, "{found}");
}
