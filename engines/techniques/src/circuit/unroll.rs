//! Time-frame expansion: a model's cycles side by side in one graph. It is built only as far as it is asked for, with
//! constants propagated and gates shared across cycles.

use std::sync::Arc;

use lockstep_netlist::{Graph, Lit, Node, NodeMap, Trace};
use lockstep_task::{Model, Objective};

use crate::tuning::circuit as tuning;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Start {
    Reset,
    Anywhere,
}

pub(crate) struct Unrolling {
    pub graph: Graph,
    model: Arc<Model>,
    start: Start,
    cycles: Vec<NodeMap<Lit>>,
    /// For each cycle, the signal which says that the constraint held in all earlier cycles.
    reached: Vec<Lit>,
}

impl Unrolling {
    pub fn new(model: Arc<Model>, start: Start) -> Unrolling {
        Unrolling { graph: Graph::default(), model, start, cycles: Vec::new(), reached: vec![Lit::TRUE] }
    }

    pub fn has_room_for(&self, cycle: u32) -> bool {
        (cycle as usize + 1) * (self.model.aig().size() + 16) <= tuning::MAX_UNROLLING_ENTRIES
            && self.graph.size() <= tuning::MAX_UNROLLED_NODES
    }

    /// Whether the cycle is worth looking at: memory allows it, and the cycle is within twice the number of states. A
    /// shortest counterexample repeats no state, so it cannot be longer.
    pub fn can_reach(&self, cycle: u32) -> bool {
        let latches = self.model.aig().latches().len() as u32;
        self.has_room_for(cycle) && cycle.checked_shr(latches).is_none_or(|laps| laps <= 1)
    }

    pub fn lit(&mut self, cycle: u32, lit: Lit) -> Lit {
        let aig = self.model.aig();
        let cycle = cycle as usize;
        if self.cycles.len() <= cycle {
            self.cycles.resize_with(cycle + 1, || NodeMap::unmapped(aig.size()));
        }
        let mut stack = vec![(cycle, lit.node())];
        while let Some(&(cycle, node)) = stack.last() {
            let known = |cycle: usize, lit: Lit| self.cycles[cycle].try_image(lit).ok_or((cycle, lit.node()));
            let built = known(cycle, node.lit()).or_else(|_| match (aig.graph.fanins(node), aig.latch(node)) {
                (Some([a, b]), _) => match (known(cycle, a), known(cycle, b)) {
                    (Ok(Lit::FALSE), _) | (_, Ok(Lit::FALSE)) => Ok(Lit::FALSE),
                    (a, b) => Ok(self.graph.and(a?, b?)),
                },
                (None, Some(latch)) if cycle > 0 => known(cycle - 1, latch.next),
                (None, latch) => Ok(match latch.and_then(|latch| latch.init) {
                    Some(init) if self.start == Start::Reset => Lit::constant(init),
                    _ => self.graph.leaf(),
                }),
            });
            match built {
                Ok(built) => {
                    self.cycles[cycle][node] = built;
                    stack.pop();
                }
                Err(missing) => stack.push(missing),
            }
        }
        self.cycles[cycle].image(lit)
    }

    /// Returns the signal which says that the constraint has held in all cycles before this one.
    pub fn reached(&mut self, cycle: u32) -> Lit {
        while self.reached.len() <= cycle as usize {
            let last = self.reached.len() - 1;
            let constraint = self.lit(last as u32, self.model.constraint());
            self.reached.push(self.graph.and(self.reached[last], constraint));
        }
        self.reached[cycle as usize]
    }

    /// Returns the signal which says that the constraint has held in all earlier cycles and one of the objectives is
    /// violated in this one, which includes this cycle's constraint. Constraints of later cycles play no part:
    /// requiring them would hide a counterexample that cannot be continued.
    pub fn failure(&mut self, cycle: u32, objectives: &[Objective]) -> Lit {
        let reached = self.reached(cycle);
        let bads: Vec<Lit> = objectives.iter().map(|objective| self.lit(cycle, objective.bad)).collect();
        let bad = self.graph.any(bads);
        self.graph.and(reached, bad)
    }

    /// Builds the run from reset up to cycle `last` in which the graph's leaves have the values that `leaf_value`
    /// gives.
    pub fn trace(&self, last: u32, leaf_value: impl Fn(Node) -> bool) -> Trace {
        let aig = self.model.aig();
        let value =
            |cycle: usize, node: Node| self.cycles[cycle].try_image(node.lit()).is_some_and(|l| leaf_value(l.node()));
        Trace {
            start: aig.latches().iter().map(|latch| latch.init.unwrap_or_else(|| value(0, latch.node))).collect(),
            inputs: (0..=last as usize).map(|cycle| aig.inputs().map(|input| value(cycle, input)).collect()).collect(),
        }
    }
}
