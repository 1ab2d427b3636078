//! A model as BDDs: its variable order, and its transition relation partitioned into clusters.

use std::collections::VecDeque;

use lockstep_bdd::{Bdd, Halt, Level, Operations};
use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_task::Model;

use crate::tuning::reach as tuning;

/// The variable order. Inputs and latches come in the order in which a search back from the objectives and the
/// constraint meets them, cycle by cycle, which keeps the two designs of a miter interleaved. A latch's next-state
/// variable comes right after the latch.
pub(super) struct Order {
    levels: NodeMap<Option<Level>>,
    /// The input or latch at each level. The level of a next-state variable has the constant node.
    pub leaves: Vec<Node>,
    pub latches: Vec<Node>,
}

impl Order {
    pub fn new(model: &Model) -> Order {
        let aig = model.aig();
        let mut order = Order { levels: NodeMap::new(aig.size(), None), leaves: Vec::new(), latches: Vec::new() };
        let mut seen = NodeMap::new(aig.size(), false);
        let mut roots: VecDeque<Lit> =
            model.objectives().iter().map(|objective| objective.bad).chain([model.constraint()]).collect();
        while let Some(root) = roots.pop_front() {
            let mut stack = vec![root.node()];
            while let Some(node) = stack.pop() {
                if std::mem::replace(&mut seen[node], true) || node == Node::CONSTANT {
                    continue;
                }
                if let Some(fanins) = aig.graph.fanins(node) {
                    stack.extend(fanins.map(Lit::node));
                    continue;
                }
                order.levels[node] = Some(Level(order.leaves.len() as u32));
                order.leaves.push(node);
                if let Some(latch) = aig.latch(node) {
                    order.leaves.push(Node::CONSTANT);
                    order.latches.push(node);
                    roots.push_back(latch.next);
                }
            }
        }
        order
    }

    pub fn level(&self, leaf: Node) -> Option<Level> {
        self.levels[leaf]
    }

    fn level_in_cone(&self, leaf: Node) -> Level {
        self.levels[leaf].expect("the leaf is in the cone")
    }

    /// Returns the one state that `values` gives to the latches, or to their next-state variables if `next` is set.
    pub fn state(&self, values: &[bool], next: bool, bdds: &mut Operations) -> Result<Bdd, Halt> {
        let levels = self.latches.iter().map(|&latch| self.level_in_cone(latch));
        bdds.cube(levels.map(|level| (level, values[level.index() + next as usize])))
    }
}

pub(super) struct Machine {
    pub start: Bdd,
    /// The bad-state condition of each objective, in the order of the model's objectives.
    pub bads: Vec<Bdd>,
    /// The clusters, whose conjunction is the transition relation. The first includes the constraint.
    pub clusters: Vec<Bdd>,
    /// For each cluster, the variables that image computation can quantify once that cluster is conjoined.
    pub quantified: Vec<Bdd>,
    pub inputs: Bdd,
}

impl Machine {
    /// The signals whose diagrams `new` needs, in this order: the constraint, the next states and the objectives.
    pub fn roots(model: &Model, order: &Order) -> Vec<Lit> {
        let next = order.latches.iter().filter_map(|&node| model.aig().latch(node)).map(|latch| latch.next);
        [model.constraint()]
            .into_iter()
            .chain(next)
            .chain(model.objectives().iter().map(|objective| objective.bad))
            .collect()
    }

    pub fn new(
        model: &Model,
        order: &Order,
        roots: &[Bdd],
        backward: bool,
        bdds: &mut Operations,
    ) -> Result<Machine, Halt> {
        let aig = model.aig();
        let (next, bads) = roots[1..].split_at(order.latches.len());
        let mut clusters = vec![roots[0]];
        for (&latch, &function) in order.latches.iter().zip(next) {
            let level = Level(order.level_in_cone(latch).0 + 1);
            let (one, zero) = (bdds.cube([(level, true)])?, bdds.cube([(level, false)])?);
            let (relation, last) = (bdds.mux(function, one, zero)?, clusters.len() - 1);
            match bdds.store.nodes(clusters[last]).len() + bdds.store.nodes(relation).len() < tuning::MAX_CLUSTER_NODES
            {
                true => clusters[last] = bdds.and(clusters[last], relation)?,
                false => clusters.push(relation),
            }
        }
        let mut last_use = vec![0; order.leaves.len()];
        for (position, &cluster) in clusters.iter().enumerate() {
            bdds.store.nodes(cluster).iter().for_each(|&node| last_use[bdds.store.level(node).index()] = position);
        }
        let levels = || order.leaves.iter().zip((0..).map(Level));
        let is_input = |leaf: Node| aig.input_position(leaf).is_some();
        let is_dropped = |leaf: Node| is_input(leaf) || (leaf == Node::CONSTANT) == backward;
        let mut quantified = Vec::new();
        for position in 0..clusters.len() {
            let dropped = levels().filter(|&(&leaf, level)| is_dropped(leaf) && last_use[level.index()] == position);
            quantified.push(bdds.cube(dropped.map(|(_, level)| (level, true)))?);
        }
        let start = bdds.cube(levels().filter_map(|(&leaf, level)| Some((level, aig.latch(leaf)?.init?))))?;
        let inputs = bdds.cube(levels().filter(|(leaf, _)| is_input(**leaf)).map(|(_, level)| (level, true)))?;
        Ok(Machine { start, bads: bads.to_vec(), clusters, quantified, inputs })
    }

    pub fn diagrams(&self) -> impl Iterator<Item = Bdd> {
        [&self.bads, &self.clusters, &self.quantified].into_iter().flatten().copied().chain([self.start, self.inputs])
    }

    /// Returns the value at each level for one transition from a state of `from` to a state of `to`. One of the two
    /// sets should be a single state, to keep this cheap.
    pub fn step(&self, from: Bdd, to: Bdd, order: &Order, bdds: &mut Operations) -> Result<Vec<bool>, Halt> {
        let to = bdds.shift(to, true)?;
        let ends = bdds.and(from, to)?;
        let steps = self.clusters.iter().try_fold(ends, |steps, &cluster| bdds.and(steps, cluster))?;
        Ok(bdds.store.pick(steps, order.leaves.len()).expect("each ring is a step from the one before"))
    }
}
