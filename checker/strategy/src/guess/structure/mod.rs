//! Register correspondence from structure, for retimed designs: retiming moves flops and keeps the gates.
//!
//! With flops read as delays on wires, a design and its retimed form are the same graph. The two are matched, and each
//! match says by how many cycles the one gate lags the other. Trees of ANDs count as one gate, since tools bracket them
//! as they like. A flop of the spec is then linked to the match of the gate that drives it, shifted by that lag.

mod unify;
mod wiring;

use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_notions::Problem;
use lockstep_sat::Stop;
use rustc_hash::FxHashMap;
use unify::unify;
use wiring::{ALWAYS, Timed, Wiring};

use super::Function;
use crate::tuning::structure::{MAX_BUILD_DEPTH, MAX_LINK_LAG, MAX_MATCHED_NODES};

/// Sorts the leaves of a tree of ANDs, drops duplicates and subtracts the least delay from each, so that trees which
/// differ only by a shift in time become equal. Returns them with that delay.
fn normalised(mut leaves: Vec<Timed>) -> (Vec<Timed>, i32) {
    leaves.sort_unstable();
    leaves.dedup();
    let least = leaves.first().map(|leaf| leaf.delay).filter(|&delay| delay != ALWAYS).unwrap_or(0);
    leaves.iter_mut().filter(|leaf| leaf.delay != ALWAYS).for_each(|leaf| leaf.delay -= least);
    (leaves, least)
}

/// Expresses a signal of the impl in an earlier or later cycle as logic over the impl's signals in the present cycle.
struct Builder<'a> {
    wiring: &'a Wiring,
    function: Function,
    /// For each node of the structurally hashed impl, a signal of the impl as read that equals it.
    written: NodeMap<Lit>,
    /// For a node and a number of cycles, the flop, inverted if need be, that holds the node's value from that many
    /// cycles before.
    holders: FxHashMap<(Node, i32), Lit>,
    built: FxHashMap<(Node, i32, bool), Option<Lit>>,
}

impl Builder<'_> {
    /// Builds the signal at the given delay, if it can. A future value (a negative delay) is built by applying its
    /// gates to the flops' next states. With `is_past` the present cycle is over, so its inputs may be read too.
    fn build(&mut self, Timed { delay, lit }: Timed, is_past: bool, depth: usize) -> Option<Lit> {
        let (aig, node, delay) = (&self.wiring.aig, lit.node(), if delay == ALWAYS { 0 } else { delay });
        let known = self.built.get(&(node, delay, is_past)).copied();
        let built = known.unwrap_or_else(|| match (aig.graph.fanins(node), aig.latch(node)) {
            _ if depth > MAX_BUILD_DEPTH => None,
            (None, Some(ring)) if delay > 0 && !self.holders.contains_key(&(node, delay)) => {
                let lap = self.wiring.driver(ring.next);
                self.build(
                    Timed { delay: if lap.delay == ALWAYS { 0 } else { delay - lap.delay - 1 }, lit: lap.lit },
                    is_past,
                    depth + 1,
                )
            }
            _ if delay > 0 => self.holders.get(&(node, delay)).copied(),
            _ if node == Node::CONSTANT || (delay == 0 && is_past) => self.written.try_image(node.lit()),
            (None, Some(_)) if delay == 0 => Some(node.lit()),
            (None, Some(latch)) => self.build(Timed { delay: delay + 1, lit: latch.next }, is_past, depth + 1),
            (None, None) => None,
            (Some(fanins), _) => {
                let [a, b] = fanins.map(|lit| self.build(Timed { delay, lit }, is_past, depth + 1));
                let (a, b) = (a?, b?);
                if delay == 0 { self.written.try_image(node.lit()) } else { Some(self.function.graph.and(a, b)) }
            }
        });
        self.built.insert((node, delay, is_past), built);
        Some(built? ^ lit.is_inverted())
    }
}

pub(super) fn guess(problem: &Problem, stop: Stop) -> Option<Function> {
    let [spec, implementation] = [0, 1].map(|side| &problem.designs[side].netlist);
    let is_small = spec.aig.size() + implementation.aig.size() <= MAX_MATCHED_NODES;
    let wirings = [is_small.then(|| Wiring::new(&problem.designs[0], stop))??, Wiring::new(&problem.designs[1], stop)?];
    let (matches, wiring) = (unify(problem, &wirings, stop), &wirings[1]);
    let (holders, built) = Default::default();
    let (function, written) = (Function::new(spec, implementation), NodeMap::unmapped(wiring.aig.size()));
    let mut builder = Builder { wiring, function, written, holders, built };
    for (node, image) in implementation.aig.graph.nodes().rev().map(|node| (node, wiring.images[node])) {
        builder.written[image.node()] = node.lit() ^ image.is_inverted();
    }
    for flop in &implementation.flops {
        let Timed { delay, lit } = wiring.driver(flop.lit);
        builder.holders.entry((lit.node(), delay)).or_insert(flop.lit ^ lit.is_inverted());
    }
    let mut gates: FxHashMap<Vec<Timed>, (Node, i32)> = FxHashMap::default();
    for (gate, _) in wiring.aig.graph.gates() {
        let (leaves, least) = normalised(wiring.leaves[gate].clone());
        gates.entry(leaves).or_insert((gate, least));
    }
    for (position, flop) in spec.flops.iter().enumerate() {
        let source = wirings[0].driver(flop.lit);
        let matched = |leaf: &Timed| {
            Some(Timed { lit: source.lit.node().lit(), ..source }.then(leaf.then(matches[leaf.lit.node()]?)))
        };
        // Matching skips the gates inside a tree of ANDs, so such a gate is found by way of its leaves.
        let (node, source_leaves) = (source.lit.node(), &wirings[0].leaves[source.lit.node()]);
        let whole = matched(&Timed { delay: 0, lit: node.lit() }).map(|whole| vec![whole]);
        let by_leaves = || {
            let (leaves, least) = normalised(source_leaves.iter().map(matched).collect::<Option<_>>()?);
            let twin = gates
                .get(&leaves)
                .map(|&(gate, gate_least)| vec![Timed { delay: least - gate_least, lit: gate.lit() }]);
            twin.or_else(|| wirings[0].flatten(node).1.then(|| source_leaves.iter().filter_map(matched).collect()))
        };
        let Some(terms) = whole.or_else(|| (!source_leaves.is_empty()).then(by_leaves)?) else { continue };
        builder.function.links[position] = (0..=problem.last_choice_cycle().min(MAX_LINK_LAG)).find_map(|lag| {
            let later = Timed { delay: -(lag as i32), lit: Lit::FALSE };
            let terms =
                terms.iter().map(|&term| builder.build(later.then(term), lag > 0, 0)).collect::<Option<Vec<Lit>>>()?;
            Some((builder.function.graph.all(terms) ^ source.lit.is_inverted(), lag))
        });
    }
    Some(builder.function)
}
