//! The *residue*: the cones of the open goals with all proved equalities merged, and the pairs in it that still look
//! equal. The methods of `datapath` work on that.

use lockstep_netlist::{Aig, Graph, Lit, Node, NodeMap};

use super::{Decision, Sweep};
use crate::datapath::Findings;
use crate::datapath::algebra::{Merging, operand_merges};

pub(crate) struct Residue {
    /// It has the leaves of the circuit.
    pub graph: Graph,
    /// For each node, the first signal of the circuit that it was built for.
    originals: Vec<Lit>,
    /// The signal for each node of the circuit, where it has one.
    pub images: NodeMap<Lit>,
    /// Each pair is a gate and an earlier signal, in the order of the gates.
    pub pairs: Vec<[Lit; 2]>,
    /// The gates that are proved equal to an earlier signal, each with that signal.
    pub merged: Vec<[Lit; 2]>,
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
        aig.graph
            .nodes()
            .filter(|&node| cone[node] || node.index() <= self.leaves)
            .for_each(|node| distances[node] = if cone[node] { 0 } else { fringe / 2 });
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
            let image = |signal: Lit| {
                Some(signal).filter(|&signal| signal != Lit::NONE).and_then(|signal| images.try_image(signal))
            };
            let (merge, equal, leader) =
                (image(merges[node]), image(self.merged[node]), image(self.classes.leader(node)));
            images[node] = merge.unwrap_or(built);
            let pair = |other: Option<Lit>| {
                other.filter(|other| is_new && other.node() < built.node()).map(|other| [built, other])
            };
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
        if merging == Merging::All {
            return self.residue_merging(aig, &self.merged.clone(), fringe);
        }
        let mut firsts = residue.images.clone();
        for image in firsts.as_mut_slice().iter_mut().filter(|image| **image != Lit::NONE) {
            *image = residue.original(*image);
        }
        let pairs = residue.pairs.iter().filter(|pair| !pair[1].is_constant());
        let pairs = Vec::from_iter(pairs.map(|pair| pair.map(|lit| residue.original(lit).node())));
        self.residue_merging(aig, &operand_merges(&aig.graph, &firsts, &pairs, merging), fringe)
    }

    /// Merges what has been proved of the residue and simulates the patterns. Returns whether that has changed
    /// anything.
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
}

impl Residue {
    pub fn original(&self, lit: Lit) -> Lit {
        self.originals[lit.node().index()] ^ lit.is_inverted()
    }
}
