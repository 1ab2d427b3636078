//! The *residue*: the cones of the open goals with all proved equalities merged, and the pairs in it that still look
//! equal. The methods of `datapath` work on that.

use lockstep_netlist::{Aig, Graph, Lit, Node, NodeMap};
use lockstep_sat::Stop;

use super::{Decision, Sweep};
use crate::datapath::Findings;
use crate::datapath::algebra::{self, Merging, Question, operand_merges};
use crate::datapath::enumeration::{Enumeration, smallest_cut};
use crate::tuning::{enumeration, sweep as tuning};

pub(crate) struct Residue {
    /// It has the leaves of the circuit.
    pub graph: Graph,
    /// For each node, the first signal of the circuit that it was built for.
    originals: Vec<Lit>,
    /// The signal for each node of the circuit, where it has one.
    images: NodeMap<Lit>,
    /// Each pair is a gate and an earlier signal, in the order of the gates.
    pub pairs: Vec<[Lit; 2]>,
    /// The gates that are proved equal to an earlier signal, each with that signal.
    merged: Vec<[Lit; 2]>,
    /// The open goals.
    pub goals: Vec<Lit>,
}

impl Sweep {
    pub(crate) fn residue(&mut self, aig: &Aig) -> Residue {
        self.residue_merging(aig, &self.merged.clone(), 0)
    }

    /// Builds a residue in which only `merges` are made, and which has `fringe` levels of gates above the open cones.
    fn residue_merging(&mut self, aig: &Aig, merges: &NodeMap<Lit>, fringe: u8) -> Residue {
        let cone = self.open_cone(&aig.graph);
        self.classes.restrict(cone.clone());
        let (mut graph, mut images) = (Graph::default(), NodeMap::unmapped(aig.size()));
        let mut originals = Vec::from_iter((0..=self.leaves).map(|index| Node::new(index).lit()));
        originals[1..].iter().for_each(|leaf| images[leaf.node()] = graph.leaf());
        let (mut distances, is_used) = (NodeMap::new(aig.size(), u8::MAX), aig.graph.cone(self.goals.iter().copied()));
        aig.graph.nodes().filter(|&node| cone[node] || node.index() <= self.leaves).for_each(|node| distances[node] = if cone[node] { 0 } else { fringe / 2 });
        let (mut pairs, mut merged) = (Vec::new(), Vec::new());
        for (node, [a, b]) in aig.graph.gates() {
            distances[node] = distances[node].min(distances[a.node()].max(distances[b.node()]).saturating_add(1));
            if distances[node] > fringe || !is_used[node] {
                distances[node] = u8::MAX;
                continue;
            }
            let built = graph.and(images.image(a), images.image(b));
            let is_new = built.node().index() == originals.len();
            originals.extend(is_new.then_some(node.lit()));
            let image = |signal: Lit| Some(signal).filter(|&signal| signal != Lit::NONE).and_then(|signal| images.try_image(signal));
            let (merge, equal, leader) = (image(merges[node]), image(self.merged[node]), image(self.classes.leader(node)));
            images[node] = merge.unwrap_or(built);
            let pair = |other: Option<Lit>| other.filter(|other| is_new && other.node() < built.node()).map(|other| [built, other]);
            match merge.or(equal) {
                None => pairs.extend(pair(leader).filter(|_| cone[node])),
                equal => merged.extend(pair(equal)),
            }
        }
        let open = self.goals.iter().zip(&self.decisions).filter(|(_, decision)| matches!(decision, Decision::Open));
        let goals = open.map(|(&goal, _)| images.image(goal)).collect();
        Residue { graph, originals, images, pairs, merged, goals }
    }

    /// The same residue with only the merges that `merging` asks for.
    pub(super) fn loosen(&mut self, aig: &Aig, residue: &Residue, merging: Merging, fringe: u8) -> Residue {
        let merges = if merging == Merging::All { self.merged.clone() } else { {
            let mut firsts = residue.images.clone();
            firsts.as_mut_slice().iter_mut().filter(|image| **image != Lit::NONE).for_each(|image| *image = residue.original(*image));
            let pairs = residue.pairs.iter().filter(|pair| !pair[1].is_constant());
            operand_merges(&aig.graph, &firsts, &Vec::from_iter(pairs.map(|pair| pair.map(|lit| residue.original(lit).node()))), merging)
        } };
        self.residue_merging(aig, &merges, fringe)
    }

    /// Merges what has been proved of the residue and simulates the patterns. Returns whether that has changed anything.
    pub(crate) fn adopt(&mut self, aig: &Aig, residue: &Residue, findings: Findings) -> bool {
        let original = |lit: Lit| residue.original(lit);
        let (cone, mut is_news) = (self.open_cone(&aig.graph), false);
        for [a, b] in findings.equalities.iter().map(|pair| pair.map(original)) {
            let (earlier, later) = (a.min(b), a.max(b));
            let is_there = cone[earlier.node()] || earlier.is_constant();
            if earlier != later && is_there && cone[later.node()] && self.merged[later.node()] == Lit::NONE {
                self.merged[later.node()] = earlier ^ later.is_inverted();
                self.classes.settle(later.node());
                is_news = true;
            }
        }
        if is_news {
            self.instances.extend(findings.proofs.iter().map(|proof| proof.map(original)));
        }
        let candidates = self.classes.candidates();
        findings.patterns.iter().for_each(|pattern| self.simulate_near(pattern));
        is_news || self.classes.candidates() < candidates
    }

    pub(super) fn apply_algebra(&mut self, aig: &Aig, effort: u64, merging: Merging, stop: Stop) -> bool {
        let (signatures, residue) = (self.simulate_signatures(), self.residue(aig));
        if residue.pairs.is_empty() {
            return false;
        }
        // The low bits of a word are proved early and leave the open cones, but algebra needs the whole word.
        let residue = self.loosen(aig, &residue, merging, tuning::RESIDUE_FRINGE);
        let goals = Vec::from_iter(self.goals.iter().filter_map(|&goal| residue.images.try_image(goal)));
        let patterns = &|leaf: Node| signatures[leaf.index() - 1];
        let question = Question { circuit: &residue.graph, patterns, pairs: &residue.pairs, equal: &residue.merged, goals: &goals };
        let findings = algebra::prove(&question, effort, &mut self.failures, stop);
        self.adopt(aig, &residue, findings)
    }

    /// Enumerates the goals, or else the pairs, whose cones take at most `budget` operations.
    pub(super) fn apply_enumeration(&mut self, aig: &Aig, budget: u64, with_pairs: bool, stop: Stop) -> bool {
        let (residue, mut findings) = (self.residue(aig), Findings::default());
        let (mut left, mut chooser) = (2 * budget, residue.enumerations(|_| with_pairs.then_some(true)));
        while let Some(enumeration) = chooser.next_within(budget.min(left)).filter(|_| !stop()) {
            left -= enumeration.enumerator.cost();
            let t = std::time::Instant::now();
            let Ok(found) = enumeration.enumerator.search(&mut (0..enumeration.enumerator.blocks()), stop) else { break };
            if std::env::var("DBG").is_ok() { eprintln!("enum {} pairs {} inputs cost {} {:?} {}", enumeration.pairs.len(), enumeration.extract.border.len(), enumeration.enumerator.cost(), t.elapsed(), found.is_none()); }
            chooser.conclude(enumeration, found, &mut findings);
        }
        self.adopt(aig, &residue, findings)
    }
}

/// Chooses what to enumerate in a residue.
pub(crate) struct Enumerations<'a> {
    graph: &'a Graph,
    /// The pairs that have yet to be tried, with the next one last. Each says whether it is to be tried at a cut.
    waiting: Vec<([Lit; 2], bool)>,
    /// The leaves that each node depends on, unless they are too many.
    supports: NodeMap<Option<Box<[Node]>>>,
    misses: usize,
}

impl Residue {
    pub fn original(&self, lit: Lit) -> Lit {
        self.originals[lit.node().index()] ^ lit.is_inverted()
    }

    /// `at_cut` says whether a pair is to be tried at its smallest cut or on its leaves, or else `None`.
    pub fn enumerations(&self, at_cut: impl Fn([Lit; 2]) -> Option<bool>) -> Enumerations<'_> {
        let mut supports: NodeMap<Option<Box<[Node]>>> = NodeMap::new(self.graph.size(), None);
        for node in self.graph.nodes() {
            supports[node] = match self.graph.fanins(node) {
                None => Some(Box::from_iter(self.graph.is_leaf(node).then_some(node))),
                Some([a, b]) => supports[a.node()].as_ref().zip(supports[b.node()].as_ref()).and_then(|(a, b)| {
                    let mut both = [&a[..], b].concat();
                    both.sort();
                    both.dedup();
                    (both.len() <= 48).then(|| both.into())
                }),
            };
        }
        let size = |[goal, _]: &[Lit; 2]| supports[goal.node()].as_ref().map(|leaves| leaves.len());
        let mut goals = Vec::from_iter(self.goals.iter().map(|&goal| [goal, Lit::FALSE]).filter(|pair| size(pair).is_some() && !pair[0].is_constant()));
        goals.sort_by_key(size);
        let pairs = self.pairs.iter().rev().filter(|pair| !pair[1].is_constant()).filter_map(|&pair| Some((pair, at_cut(pair)?)));
        let waiting = pairs.chain(goals.into_iter().map(|goal| (goal, false))).collect();
        Enumerations { graph: &self.graph, waiting, supports, misses: 0 }
    }
}

impl Enumerations<'_> {
    fn leaves(&self, [a, b]: [Lit; 2]) -> Option<Vec<Node>> {
        let mut both = [self.supports[a.node()].as_deref()?, self.supports[b.node()].as_deref()?].concat();
        both.sort();
        both.dedup();
        Some(both)
    }

    pub fn next_within(&mut self, budget: u64) -> Option<Enumeration> {
        // Even the smallest circuit takes an operation for each block of 1,024 lanes.
        let most_inputs = 8 + budget.max(1).ilog2() as usize;
        while let Some((pair, at_cut)) = self.waiting.pop() {
            let leaves = self.leaves(pair).filter(|leaves| leaves.len() <= most_inputs);
            let may_cut = at_cut && self.misses < enumeration::MAX_MISSES;
            let cut = may_cut.then(|| smallest_cut(self.graph, pair)).filter(|cut| leaves.as_ref().is_none_or(|leaves| cut.len() < leaves.len()));
            self.misses += usize::from(may_cut);
            let Some(cut) = cut.or(leaves.clone()).filter(|cut| cut.len() <= most_inputs) else { continue };
            let fits = |enumeration: &Enumeration| enumeration.enumerator.cost() <= budget;
            let Some(alone) = Enumeration::new(self.graph, vec![pair], &cut).filter(fits) else { continue };
            self.misses -= usize::from(may_cut);
            // Other goals on the same leaves share most gates, so they come almost for free.
            let is_within = |&(other, at_cut): &([Lit; 2], bool)| !at_cut && self.leaves(other).is_some_and(|leaves| leaves.iter().all(|leaf| cut.binary_search(leaf).is_ok()));
            let others = self.waiting.iter().filter(|other| is_within(other)).map(|&(other, _)| other);
            let Some(together) = Enumeration::new(self.graph, others.chain([pair]).collect(), &cut).filter(fits) else { return Some(alone) };
            self.waiting.retain(|(other, _)| !together.pairs.contains(other));
            return Some(together);
        }
        None
    }

    /// Notes the result of a search: the values of the cut at which a pair differs, if there are any.
    pub fn conclude(&mut self, enumeration: Enumeration, found: Option<Vec<bool>>, findings: &mut Findings) {
        if let Some(pair) = enumeration.conclude(self.graph, found, findings) {
            self.misses += 1;
            self.waiting.push((pair, false));
        }
    }
}
