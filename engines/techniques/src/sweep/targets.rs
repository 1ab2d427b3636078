//! Chooses what to enumerate in the residue of a sweep: whole goals that have few leaves, the largest first, and then
//! the pairs that look equal, at their smallest cuts.

use lockstep_netlist::{Aig, Graph, Lit, Node, NodeMap};
use lockstep_sat::Stop;

use super::Sweep;
use super::residue::Residue;
use crate::datapath::Findings;
use crate::datapath::enumeration::{Enumeration, smallest_cut};
use crate::tuning::enumeration as tuning;

/// Where a pair is to be enumerated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Depth {
    Leaves,
    SmallestCut,
}

pub(super) struct Targets<'a> {
    graph: &'a Graph,
    /// The most operations that one enumeration may take, and the most inputs that those can allow.
    budget: u64,
    most_inputs: usize,
    /// The pairs that have yet to be tried, with the next one last. A goal is paired with the constant.
    waiting: Vec<([Lit; 2], Depth)>,
    /// The leaves that each node depends on, unless they are too many.
    supports: NodeMap<Option<Box<[Node]>>>,
    /// How many cuts have been looked for in vain.
    misses: usize,
}

impl Targets<'_> {
    /// `depth_of` says where a pair is to be tried, if at all.
    pub fn new(residue: &Residue, budget: u64, depth_of: impl Fn([Lit; 2]) -> Option<Depth>) -> Targets<'_> {
        let (graph, most_inputs) = (&residue.graph, tuning::SPARE_INPUTS + budget.max(1).ilog2() as usize);
        let supports = NodeMap::new(graph.size(), None);
        let mut targets = Targets { graph, budget, most_inputs, waiting: Vec::new(), supports, misses: 0 };
        for node in graph.nodes() {
            targets.supports[node] = match graph.fanins(node) {
                None => Some(Box::from_iter(graph.is_leaf(node).then_some(node))),
                Some(fanins) => targets.leaves(fanins).map(Box::from),
            };
        }
        let size = |goal: &Lit| targets.supports[goal.node()].as_ref().map(|leaves| leaves.len());
        let mut goals = Vec::from_iter(residue.goals.iter().copied().filter(|goal| size(goal) > Some(0)));
        goals.sort_by_key(size);
        let pairs = residue.pairs.iter().rev().filter(|pair| !pair[1].is_constant());
        targets.waiting.extend(pairs.filter_map(|&pair| Some((pair, depth_of(pair)?))));
        targets.waiting.extend(goals.into_iter().map(|goal| ([goal, Lit::FALSE], Depth::Leaves)));
        targets
    }

    fn leaves(&self, [a, b]: [Lit; 2]) -> Option<Vec<Node>> {
        let mut both = [self.supports[a.node()].as_deref()?, self.supports[b.node()].as_deref()?].concat();
        both.sort();
        both.dedup();
        Some(both).filter(|both| both.len() <= self.most_inputs)
    }

    fn within_budget(&self, pairs: Vec<[Lit; 2]>, cut: &[Node]) -> Option<Enumeration> {
        let enumeration = (cut.len() <= self.most_inputs).then(|| Enumeration::new(self.graph, pairs, cut))?;
        enumeration.filter(|enumeration| enumeration.enumerator.cost() <= self.budget)
    }

    pub fn next(&mut self, stop: Stop) -> Option<Enumeration> {
        while let Some((pair, depth)) = self.waiting.pop().filter(|_| self.misses < tuning::MAX_MISSES && !stop()) {
            let leaves = self.leaves(pair);
            let cut = (depth == Depth::SmallestCut).then(|| smallest_cut(self.graph, pair));
            let Some(cut) = leaves.into_iter().chain(cut).min_by_key(Vec::len) else { continue };
            let Some(alone) = self.within_budget(vec![pair], &cut) else {
                self.misses += 1;
                continue;
            };
            // Other goals on the same leaves share most gates, so they come almost for free.
            let is_within = |other: &[Lit; 2]| {
                let leaves = self.supports[other[0].node()].as_deref().filter(|_| other[1].is_constant());
                leaves.is_some_and(|leaves| leaves.iter().all(|leaf| cut.binary_search(leaf).is_ok()))
            };
            let others = self.waiting.iter().map(|&(other, _)| other).filter(is_within);
            let Some(together) = self.within_budget(others.chain([pair]).collect(), &cut) else { return Some(alone) };
            self.waiting.retain(|(other, _)| !together.pairs.contains(other));
            return Some(together);
        }
        None
    }
}

impl Sweep {
    /// Enumerates the goals, and the pairs if they have a `depth`, that take at most `budget` operations each and twice
    /// that in all.
    pub(super) fn apply_enumeration(&mut self, aig: &Aig, budget: u64, depth: Option<Depth>, stop: Stop) -> bool {
        let (residue, mut findings) = (self.residue(aig), Findings::default());
        let (mut left, mut targets) = (2 * budget, Targets::new(&residue, budget, |_| depth));
        while let Some(enumeration) = targets.next(stop) {
            let enumerator = &enumeration.enumerator;
            left = left.saturating_sub(enumerator.cost().max(tuning::LEAST_COST));
            targets.budget = budget.min(left);
            let Ok(found) = enumerator.search(&mut (0..enumerator.blocks()), stop) else { break };
            if let Some(pair) = enumeration.conclude(&residue.graph, found, &mut findings) {
                targets.misses += 1;
                targets.waiting.push((pair, Depth::Leaves));
            }
        }
        self.adopt(aig, &residue, findings)
    }
}
