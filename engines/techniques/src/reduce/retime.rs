//! Forward retiming, either as far as it goes or to the fewest latches (min-register retiming; Hurst, Mishchenko and
//! Brayton).
//!
//! A gate that depends on latches alone can be replaced by a latch, which starts at the gate's value in the start
//! state, and whose next state is the gate applied to the next states of those latches. The new latch equals the gate
//! in every cycle, so any choice of gates is sound. Going furthest brings two retimings of one design together; a
//! minimum cut leaves the fewest latches.

use lockstep_netlist::{Aig, Graph, Lit, NodeMap};
use lockstep_task::Retiming;

use super::Stage;
use crate::circuit::flow::Network;
use crate::tuning::reduce as tuning;
use crate::{Context, Search, Stopped};

pub(crate) struct Retime {
    manner: Retiming,
    progress: Option<Progress>,
}

impl Retime {
    pub fn new(manner: Retiming) -> Retime {
        Retime { manner, progress: None }
    }
}

struct Progress {
    /// The task's circuit, with a signal added for each new latch.
    parent: Aig,
    retimed: Aig,
    /// For each latch of `retimed`, the signal of `parent` that it equals.
    latches: Vec<Lit>,
    /// The constraint and the objectives, in `retimed`.
    roots: Vec<Lit>,
    steps: usize,
}

impl Search for Retime {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let model = context.model.clone();
        let progress = self.progress.get_or_insert_with(|| Progress {
            parent: model.aig().clone(),
            retimed: model.aig().clone(),
            latches: model.aig().latches().iter().map(|latch| latch.node.lit()).collect(),
            roots: [model.constraint()]
                .into_iter()
                .chain(model.objectives().iter().map(|objective| objective.bad))
                .collect(),
            steps: 0,
        });
        while context.proceed()? && progress.steps < tuning::MAX_RETIMING_CYCLES && progress.step(self.manner) {
            progress.steps += 1;
        }
        if let Some(Progress { parent, retimed, latches, roots, steps: 1.. }) = self.progress.take() {
            let mut stage = Stage::of(context);
            stage.extend(parent, context);
            stage.replace(retimed, latches, &roots, context);
            stage.merge(Vec::new(), 0, context);
        }
        Ok(())
    }
}

impl Progress {
    /// Moves latches forward across the logic of one cycle, and tells whether it did. It does not if no latch would
    /// move, if `FewestLatches` would save none, or if `FurthestForward` would exceed `MAX_RETIMING_LATCH_GROWTH`.
    fn step(&mut self, manner: Retiming) -> bool {
        let aig = &self.retimed;
        let live = aig.cone(self.roots.iter().copied());
        let inits: Vec<Option<bool>> = aig.latches().iter().map(|latch| latch.init).collect();
        let starts = aig.evaluate(&inits, &vec![None; aig.inputs().len()]);
        // A latch with no start value is not moved: the latches that replaced it would need start values that depend on
        // each other.
        let mut movable = NodeMap::new(aig.size(), false);
        let mut network = Network::new(aig.size());
        let live_latches = || aig.latches().iter().filter(|latch| live[latch.node]);
        for latch in live_latches() {
            movable[latch.node] = latch.init.is_some();
            network.add_node(latch.node, &[]);
            network.add_sink(latch.next.node());
            if latch.init.is_none() {
                network.add_sink(latch.node);
            }
        }
        for (gate, fanins) in aig.graph.gates().filter(|&(gate, _)| live[gate]) {
            let fanins = fanins.map(Lit::node);
            movable[gate] = fanins.iter().all(|&fanin| movable[fanin]);
            match movable[gate] {
                true => network.add_node(gate, &fanins),
                false => fanins.into_iter().for_each(|fanin| network.add_sink(fanin)),
            }
        }
        self.roots.iter().for_each(|root| network.add_sink(root.node()));
        let (cut, most) = match manner {
            Retiming::FewestLatches => (network.smallest_cut(), live_latches().count().saturating_sub(1)),
            Retiming::FurthestForward => {
                (network.furthest_cut(), tuning::MAX_RETIMING_LATCH_GROWTH * self.parent.latches().len())
            }
        };
        if cut.len() > most || cut.iter().all(|&node| aig.latch(node).is_some()) {
            return false;
        }

        let mut retimed = Aig::new(aig.inputs().len(), cut.iter().map(|&node| starts[node]));
        let mut now = NodeMap::unmapped(aig.size());
        aig.inputs().for_each(|input| now[input] = input.lit());
        cut.iter().zip(retimed.latches()).for_each(|(&node, latch)| now[node] = latch.node.lit());
        copy_determined(&mut retimed.graph, &aig.graph, &live, &mut now);
        let mut next = NodeMap::unmapped(aig.size());
        live_latches().for_each(|latch| next[latch.node] = now.image(latch.next));
        let behind_cut = aig.graph.cone(cut.iter().map(|node| node.lit()));
        copy_determined(&mut retimed.graph, &aig.graph, &behind_cut, &mut next);
        cut.iter().for_each(|&node| retimed.set_next(now[node].node(), next[node]));

        let mut in_parent = NodeMap::unmapped(aig.size());
        aig.latches().iter().zip(&self.latches).for_each(|(latch, &lit)| in_parent[latch.node] = lit);
        copy_determined(&mut self.parent.graph, &aig.graph, &behind_cut, &mut in_parent);
        self.latches = cut.iter().map(|&node| in_parent[node]).collect();
        self.roots.iter_mut().for_each(|root| *root = now.image(*root));
        self.retimed = retimed;
        true
    }
}

/// Copies each `wanted` gate that is not yet in `map`, provided that its fanins are in `map` or are copied before it.
fn copy_determined(target: &mut Graph, source: &Graph, wanted: &NodeMap<bool>, map: &mut NodeMap<Lit>) {
    for (gate, [a, b]) in source.gates().filter(|&(gate, _)| wanted[gate]) {
        if let (Lit::NONE, Some(a), Some(b)) = (map[gate], map.try_image(a), map.try_image(b)) {
            map[gate] = target.and(a, b);
        }
    }
}
