//! Where in a design an unknown value can show.
//!
//! Most unknowns never can: the default of a complete `case`, the data of a write that is off. An *end* is a next state
//! or an output. It is *reached* if it can be X for some inputs and some state, while all reached flops are X. Random
//! simulation finds most such ends, and SAT shows that there are no more. Taking an end for reached is always sound,
//! since its flag then says exactly when it is X. So the search has a budget, and gives up in that direction.

use fastrand::Rng;
use lockstep_gates::Rules;
use lockstep_netlist::{Aig, Graph, Lit, Logic, NodeMap};
use lockstep_sat::Stop;

use crate::{Formula, Stopped};

/// Of simulation in each pass, before SAT is asked.
const ROUNDS: usize = 4;
/// The conflicts of one query about one end, and how many such queries may run out of them.
const CONFLICTS: u32 = 300;
const MAX_HARD_QUERIES: usize = 64;
/// Each round of simulation and each query counts for all nodes of the formula.
const MAX_WORK: usize = 1 << 31;

/// Completes `flags`, which has those of the leaves. `values` tells where the design's nodes are in `graph`.
pub(crate) fn propagate(
    design: &Graph,
    rules: Rules,
    graph: &mut Graph,
    values: &NodeMap<Lit>,
    flags: &mut NodeMap<Lit>,
) {
    for (node, [a, b]) in design.gates() {
        // AIGER does not keep the order of a gate's fanins, and a saved circuit has to give the same flags.
        let [a, b] = if rules == Rules::Current && a < b { [b, a] } else { [a, b] };
        let (a_is_x, b_is_x) = (flags[a.node()], flags[b.node()]);
        if rules == Rules::Current && a.node() == b.node() {
            flags[node] = a_is_x;
        } else if [a_is_x, b_is_x] != [Lit::FALSE; 2] {
            let b_passes = if a_is_x == Lit::FALSE { Lit::FALSE } else { graph.or(b_is_x, values.image(b)) };
            let (from_a, from_b) = (graph.and(a_is_x, b_passes), graph.and(b_is_x, values.image(a)));
            flags[node] = graph.or(from_a, from_b);
        }
    }
}

/// A design whose inputs from `first` on are unknowns. Its first `ends` are the next states of its flops.
pub(crate) struct Reach<'a> {
    pub aig: &'a Aig,
    pub first: usize,
    pub ends: &'a [Lit],
    pub rules: Rules,
}

impl Reach<'_> {
    /// One cycle with these flags on the flops: the leaves for the other inputs and the state, and the ends' flags.
    fn cycle(&self, flagged: &[Lit], graph: &mut Graph) -> (Vec<Lit>, Vec<Lit>) {
        let Reach { aig, first, ends, rules } = *self;
        let free: Vec<Lit> = (0..first + aig.latches().len()).map(|_| graph.leaf()).collect();
        let inputs = [&free[..first], &vec![Lit::FALSE; aig.inputs().len() - first]].concat();
        let values = aig.unroll(graph, &free[first..], &inputs);
        let mut flags = NodeMap::new(aig.size(), Lit::FALSE);
        aig.inputs().skip(first).for_each(|node| flags[node] = Lit::TRUE);
        aig.latches().iter().zip(flagged).for_each(|(latch, &flag)| flags[latch.node] = flag);
        propagate(&aig.graph, rules, graph, &values, &mut flags);
        (free, ends.iter().map(|end| flags[end.node()]).collect())
    }

    /// For each end, whether it is reached. The old formats hold no answer, and need the exact one.
    pub fn search(&self) -> Vec<bool> {
        let is_bounded = self.rules == Rules::Current;
        let (mut found, mut rng) = (vec![false; self.ends.len()], Rng::with_seed(0));
        let (mut work, mut hard_queries) = (0usize, 0);
        // Each pass has the flops found so far as constants, so most ends are never asked about.
        loop {
            let known = found.clone();
            let mut formula = Formula::for_short_queries();
            let flagged = Vec::from_iter(known[..self.aig.latches().len()].iter().copied().map(Lit::constant));
            let (free, flags) = self.cycle(&flagged, &mut formula.graph);
            let size = formula.graph.size();
            let mut simulate = |graph: &Graph, near: &[bool], found: &mut [bool]| {
                let mut values = NodeMap::new(graph.size(), 0);
                for (position, leaf) in free.iter().enumerate() {
                    let [a, b, c] = [(); 3].map(|()| rng.u64(..));
                    values[leaf.node()] = near.get(position).map_or(a, |&value| (a & b & c & !1).invert_if(value));
                }
                graph.evaluate(&mut values);
                found.iter_mut().zip(&flags).for_each(|(found, &flag)| *found |= values.value(flag) != 0);
            };
            (0..ROUNDS).for_each(|_| simulate(&formula.graph, &[], &mut found));
            // Building a pass costs as much as many rounds.
            work += 64 * size;
            let has_new_flop = |found: &[bool]| found[..flagged.len()] != known[..flagged.len()];
            for end in (0..if has_new_flop(&found) { 0 } else { flags.len() }).filter(|&end| flags[end] != Lit::FALSE) {
                if found[end] {
                    continue;
                } else if is_bounded && (hard_queries >= MAX_HARD_QUERIES || work > MAX_WORK) {
                    found[end] = true;
                    continue;
                }
                match formula.solve_within(&[flags[end]], &free, is_bounded.then_some(CONFLICTS)) {
                    Ok(None) => {}
                    // Values near a solution find its like.
                    Ok(Some(solution)) => {
                        simulate(&formula.graph, &solution, &mut found);
                        work += 8 * size;
                    }
                    Err(Stopped) => (found[end], hard_queries) = (true, hard_queries + 1),
                }
            }
            if !has_new_flop(&found) {
                return found;
            } else if is_bounded && work > MAX_WORK {
                return self.wired();
            }
        }
    }

    /// The ends that an unknown is wired to, in any number of cycles.
    fn wired(&self) -> Vec<bool> {
        let mut readers = NodeMap::new(self.aig.size(), Vec::new());
        self.aig.graph.gates().for_each(|(node, fanins)| fanins.iter().for_each(|own| readers[own.node()].push(node)));
        self.aig.latches().iter().for_each(|latch| readers[latch.next.node()].push(latch.node));
        let (mut seen, mut stack) =
            (NodeMap::new(self.aig.size(), false), Vec::from_iter(self.aig.inputs().skip(self.first)));
        while let Some(node) = stack.pop() {
            if !std::mem::replace(&mut seen[node], true) {
                stack.extend(&readers[node]);
            }
        }
        self.ends.iter().map(|end| seen[end.node()]).collect()
    }

    /// Whether no other end than these is reached.
    pub fn is_closed(&self, reached: &[bool], stop: Stop) -> Result<bool, Stopped> {
        let mut formula = Formula::for_short_queries();
        let flagged = Vec::from_iter(reached[..self.aig.latches().len()].iter().copied().map(Lit::constant));
        let (_, flags) = self.cycle(&flagged, &mut formula.graph);
        let others = flags.iter().zip(reached).filter(|(_, is_reached)| !**is_reached);
        Ok(formula.first_unequal(&Vec::from_iter(others.map(|(&flag, _)| [flag, Lit::FALSE])), stop)?.is_none())
    }

    /// The positions of the unknowns that the ends are wired to. Those that random values carry to an end come first.
    pub fn showing(&self) -> Vec<usize> {
        let (aig, mut rng) = (self.aig, Rng::with_seed(0));
        let mut random = |count: usize| Vec::from_iter((0..count).map(|_| rng.u64(..)));
        let values = aig.evaluate(&random(aig.latches().len()), &random(aig.inputs().len()));
        let mut is_x = NodeMap::new(aig.size(), 0u64);
        aig.inputs().skip(self.first).for_each(|node| is_x[node] = !0);
        for (node, [a, b]) in aig.graph.gates() {
            let [a_passes, b_passes] = [a, b].map(|lit| is_x[lit.node()] | values.value(lit));
            is_x[node] = (is_x[a.node()] | is_x[b.node()]) & a_passes & b_passes;
        }
        // The runs in which a node is X, as is every node on some path from it to an end.
        let mut shows = NodeMap::new(aig.size(), 0u64);
        self.ends.iter().for_each(|end| shows[end.node()] = is_x[end.node()]);
        for (node, fanins) in aig.graph.gates().rev() {
            let runs = shows[node];
            fanins.iter().for_each(|fanin| shows[fanin.node()] |= runs & is_x[fanin.node()]);
        }
        let wired = aig.graph.cone(self.ends.iter().copied());
        let mut unknowns = Vec::from_iter(aig.inputs().enumerate().skip(self.first).filter(|&(_, node)| wired[node]));
        unknowns.sort_by_key(|&(_, node)| shows[node] == 0);
        unknowns.into_iter().map(|(position, _)| position).collect()
    }

    /// The flops that the way of an unknown to an end is wired to, within one cycle.
    pub fn deciding(&self) -> Vec<usize> {
        let mut graph = Graph::default();
        let (free, flags) = self.cycle(&[], &mut graph);
        let cone = graph.cone(flags);
        (0..self.aig.latches().len()).filter(|&flop| cone[free[self.first + flop].node()]).collect()
    }
}
