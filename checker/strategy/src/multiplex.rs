//! State partitioning: joins both designs into one machine, and finds the classes of its equivalent states with BDDs.

use lockstep_bdd::Partition;
use lockstep_netlist::{Aig, Lit};
use lockstep_notions::{Guess, Problem, Side};
use lockstep_task::Method;

use crate::Inquiry;
use crate::guess::Function;
use crate::tuning::partitioning::{BDD_BUDGET, MAX_FUNCTION_GATES, MAX_PARTITIONED_FLOPS};

/// The classes of equivalent states of both designs, joined into one machine whose first latch selects the design: 0
/// for the spec and 1 for the impl.
pub(crate) struct Classes(Partition);

impl Classes {
    /// A state of `side` that is equivalent to no state of the other design, if there is one.
    pub fn unmatched(&self, problem: &Problem, side: Side) -> Option<Vec<bool>> {
        let mut state = self.0.unmatched(side == Side::Impl)?;
        state.truncate(problem.designs[side as usize].netlist.flops.len());
        Some(state)
    }

    /// The function that maps each state of the other design to an equivalent state of `side`, unless it is too large.
    /// `problem` must have its designs in the same order as when they were partitioned.
    pub fn counterpart(&self, problem: &Problem, side: Side) -> Option<Guess> {
        let [explaining, other] = [side, side.other()].map(|side| &problem.designs[side as usize].netlist);
        let mut function = (self.0.size() <= MAX_FUNCTION_GATES).then(|| Function::new(explaining, other))?;
        let mut state: Vec<Lit> = other.flops.iter().map(|flop| flop.lit).collect();
        state.resize(state.len().max(explaining.flops.len()), Lit::FALSE);
        let signals = self.0.counterpart(side == Side::Spec, &mut function.graph, &state);
        function.links.iter_mut().zip(signals).for_each(|(link, signal)| *link = Some((signal, 0)));
        Some(function.guess())
    }
}

pub(crate) fn most_flops(problem: &Problem) -> usize {
    problem.designs.iter().map(|design| design.netlist.flops.len()).max().unwrap_or(0)
}

/// Builds one machine that acts as the spec or the impl, as its first latch selects, and returns it with its outputs.
/// An input vector that breaks an assumption sets all outputs to 0 and takes both designs to the same state, so it
/// tells no states apart.
fn multiplex(problem: &Problem) -> (Aig, Vec<Lit>) {
    let mut aig = Aig::new(problem.inputs.len(), vec![None; 1 + most_flops(problem)]);
    let inputs: Vec<Lit> = aig.inputs().map(|node| node.lit()).collect();
    let latches: Vec<Lit> = aig.latches().iter().map(|latch| latch.node.lit()).collect();
    let (is_impl, state) = (latches[0], &latches[1..]);
    let allowed = problem.allowed(&mut aig.graph, &inputs);
    let signals = [0, 1].map(|side| {
        let design = &problem.designs[side];
        let cycle = design.cycle(&mut aig.graph, &state[..design.netlist.flops.len()], &inputs);
        let mut signals = [vec![is_impl], design.netlist.aig.next_signals(&cycle)].concat();
        signals.resize(latches.len(), Lit::FALSE);
        signals.extend(problem.outputs.iter().map(|output| cycle.image(output.signals[side])));
        signals
    });
    let select = |(&spec, &implementation): (&Lit, &Lit)| {
        let selected = aig.graph.mux(is_impl, implementation, spec);
        aig.graph.and(allowed, selected)
    };
    let mut next: Vec<Lit> = signals[0].iter().zip(&signals[1]).map(select).collect();
    let outputs = next.split_off(latches.len());
    latches.iter().zip(next).for_each(|(latch, next)| aig.set_next(latch.node(), next));
    (aig, outputs)
}

impl Inquiry<'_> {
    /// Partitions the states of both designs. Returns `None` if the `bdd` engine is not selected, the designs have too
    /// many flops, or the work is stopped or exceeds its budget.
    pub(crate) fn partition(&self, problem: &Problem) -> Option<Classes> {
        let (machine, outputs) = (self.settings.has(Method::Bdd) && most_flops(problem) <= MAX_PARTITIONED_FLOPS)
            .then(|| multiplex(problem))?;
        self.announce("partitioning the states");
        Partition::of(&machine, &outputs, BDD_BUDGET, &|| self.is_stopped()).ok().map(Classes)
    }
}
