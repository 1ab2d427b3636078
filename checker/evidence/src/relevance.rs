//! Which inputs and start values of a replay matter, so that a report can leave out the rest.

use lockstep_netlist::{Lit, NodeMap};
use lockstep_notions::{Design, Problem, Signal, Tie};

use crate::Replay;
use crate::replay::Values;

/// The part of a counterexample that is enough to make an output fail, whatever values the rest has.
pub struct Relevance {
    /// For each cycle up to the failure, whether each input matters.
    pub inputs: Vec<Vec<bool>>,
    /// For each design, whether each node matters in some cycle.
    pub nodes: Vec<NodeMap<bool>>,
    /// For each design, the positions of the flops whose start values matter, with those values. Values that the file
    /// or `--init` fixes are left out, except that under `delay:N` with N > 0 the spec's start is its state in cycle N.
    pub starts: Vec<Vec<(usize, bool)>>,
    /// The first cycle in which two paired flops differ and at least one of them matters, and all such pairs then.
    /// Opening cycles before the failure are skipped.
    pub divergence: Option<(u32, Vec<Tie>)>,
}

impl Relevance {
    /// Only this many last cycles of a trace are justified, since that costs more than finding the trace did. In
    /// earlier ones every input matters. The start values and the divergence are then not known.
    pub const CYCLES: u32 = 1 << 14;
}

impl Replay {
    /// Finds what makes `output` fail in cycle `last`, by justifying the output, the assumptions and the constraints
    /// backwards: a true AND needs both fanins, and a false AND needs one false fanin. `pairs` are the flops to
    /// compare.
    pub fn relevance(&self, problem: &Problem, output: usize, last: u32, pairs: &[Tie]) -> Relevance {
        let mut inputs = vec![vec![false; problem.inputs.len()]; last as usize + 1];
        let mut wanted: Vec<Vec<Lit>> = problem.outputs[output].signals.iter().map(|&lit| vec![lit]).collect();
        wanted[0].push(problem.outputs[output].unknown);
        let (mut starts, mut divergence) = (vec![Vec::new(); wanted.len()], None);
        let inits = Vec::from_iter(problem.sides().map(|side| problem.inits(side)));
        let recorded = Vec::from_iter(problem.sides().map(|side| problem.recorded_inputs(side)));
        let mut nodes =
            Vec::from_iter(problem.designs.iter().map(|design| NodeMap::new(design.netlist.aig.size(), false)));
        let first = last.saturating_sub(Relevance::CYCLES - 1);
        inputs[..first as usize].iter_mut().for_each(|row| row.fill(true));
        for cycle in (first..=last).rev() {
            let assumed = problem.assumptions_in(cycle);
            for signal in assumed.flat_map(|assumption| assumption.signals()).chain(problem.bench.network.signals()) {
                match signal {
                    Signal::Input(position) => inputs[cycle as usize][position] = true,
                    Signal::Inside(side, lit) => wanted[side as usize].push(lit),
                    Signal::Bench(_) | Signal::Running => {}
                }
            }
            // Any earlier write may have stored the word that is read.
            for array in &problem.reading.arrays {
                wanted.iter_mut().zip(&array.sides).for_each(|(wanted, ports)| wanted.extend(ports.pins()));
            }
            let (all, mut relevant) = (self.values(problem, cycle), Vec::new());
            for (side, values) in all.iter().enumerate() {
                let (design, wanted) = (&problem.designs[side], &mut wanted[side]);
                let aig = &design.netlist.aig;
                wanted.extend(design.netlist.constraints.iter().map(|port| port.lit));
                let needed = justify(design, values, wanted);
                aig.inputs().zip(&recorded[side]).for_each(|(node, &at)| inputs[cycle as usize][at] |= needed[node]);
                nodes[side].as_mut_slice().iter_mut().zip(needed.as_slice()).for_each(|(ever, &now)| *ever |= now);
                let flops = aig.latches().iter().enumerate().filter(|(_, flop)| needed[flop.node]);
                *wanted = flops.clone().map(|(_, flop)| flop.next).collect();
                if cycle == if side == 0 { problem.choice_cycle() } else { 0 } {
                    let free = flops.filter(|(position, _)| cycle > 0 || inits[side][*position].is_none());
                    starts[side] = free.filter_map(|(position, flop)| Some((position, values[flop.node]?))).collect();
                    wanted.clear();
                }
                relevant.push(needed);
            }
            let diverges = |tie: &&Tie| {
                let shown = [(0, tie.spec), (1, tie.implementation)]
                    .map(|(side, flop)| (side, problem.designs[side].shown(flop)));
                let [spec_value, impl_value] = shown.map(|(side, lit)| problem.designs[side].value(&all[side], lit));
                spec_value.zip(impl_value).is_some_and(|(a, b)| a != b ^ tie.inverted)
                    && shown.iter().any(|&(side, lit)| relevant[side][lit.node()])
            };
            let diverged: Vec<Tie> = pairs.iter().filter(diverges).copied().collect();
            if !diverged.is_empty() && cycle >= problem.opening.min(last) {
                divergence = Some((cycle, diverged));
            }
        }
        Relevance { inputs, nodes, starts, divergence: divergence.filter(|_| first == 0) }
    }
}

fn justify(design: &Design, values: &Values, roots: &[Lit]) -> NodeMap<bool> {
    let aig = &design.netlist.aig;
    let mut needed = NodeMap::new(aig.size(), false);
    roots.iter().for_each(|root| needed[root.node()] = true);
    for (gate, fanins) in aig.graph.gates().rev() {
        if needed[gate] {
            let falsifying = fanins.iter().filter(|&&fanin| values.value(fanin) == Some(false));
            match falsifying.min_by_key(|fanin| (!needed[fanin.node()], fanin.node())) {
                Some(fanin) => needed[fanin.node()] = true,
                None => fanins.iter().for_each(|fanin| needed[fanin.node()] = true),
            }
        }
    }
    needed
}
