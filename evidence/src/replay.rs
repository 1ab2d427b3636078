//! Runs a trace of the miter on the designs as read, and sees for itself what differs.
//!
//! Only the free choices are taken from the trace. Start values, held inputs and assumptions come from the files and
//! the options. Under `safe`, a spec flop with no value is X, so a difference holds for all of the spec's start states.

use lockstep_netlist::{Lit, NodeMap, Trace};
use lockstep_notions::{Design, Problem, Signal};

use crate::witness::write_witness;
use crate::{Refusal, invalid};

pub(crate) type Values = NodeMap<Option<bool>>;

pub struct Replay {
    /// The trace, with the inputs that the options force put in.
    pub trace: Trace,
    /// For each design, its flops' values in each cycle.
    states: Vec<Vec<Vec<Option<bool>>>>,
    /// For each output, the first cycle in which it fails.
    pub failures: Vec<Option<u32>>,
    /// Cycles from 0 in which the constraints and assumptions hold. The replay ends there.
    pub cycles: u32,
}

/// The part of a trace that makes an output fail, whatever the rest is.
pub struct Relevance {
    /// For each cycle up to the failure, whether each input matters.
    pub inputs: Vec<Vec<bool>>,
    /// For each design, the positions of the flops whose start values matter, with those values.
    pub starts: Vec<Vec<(usize, bool)>>,
}

impl Replay {
    pub fn run(problem: &Problem, mut trace: Trace) -> Result<Replay, Refusal> {
        if !trace.fits(&problem.safety.aig) {
            return invalid("the trace does not fit the miter's inputs, latches and start values");
        }
        for (inputs, cycle) in trace.inputs.iter_mut().zip(0..) {
            inputs
                .iter_mut()
                .enumerate()
                .for_each(|(input, value)| *value = problem.forced(input, cycle).unwrap_or(*value));
        }
        let mut chosen = trace.start.iter();
        let start_of = |(side, design): (usize, &Design)| {
            let unknown = side == 0 && problem.guesses_start();
            let flops = design.netlist.aig.latches().iter().zip(&mut chosen);
            vec![
                flops
                    .map(|(flop, &value)| problem.options.init.apply(flop.init).or((!unknown).then_some(value)))
                    .collect(),
            ]
        };
        let states = problem.designs.iter().enumerate().map(start_of).collect();
        let mut replay = Replay { trace, states, failures: vec![None; problem.outputs.len()], cycles: 0 };
        while (replay.cycles as usize) < replay.trace.inputs.len() && replay.step(problem) {
            replay.cycles += 1;
        }
        Ok(replay)
    }

    /// Tells whether the cycle is allowed.
    fn step(&mut self, problem: &Problem) -> bool {
        let cycle = self.cycles;
        let values = self.values(problem, cycle);
        let mut constraints = problem
            .designs
            .iter()
            .zip(&values)
            .flat_map(|(design, values)| design.netlist.constraints.iter().map(|port| values.value(port.lit)));
        let signal = |signal| match signal {
            Signal::Input(position) => Some(self.trace.inputs[cycle as usize][position]),
            Signal::Inside(side, lit) => values[side as usize].value(lit),
        };
        let compared = cycle >= problem.opening;
        let assumed =
            !compared || problem.assumptions.iter().all(|assumption| assumption.evaluate(signal) == Some(true));
        if !assumed || !constraints.all(|value| value == Some(true)) {
            return false;
        }
        for (output, failure) in problem.outputs.iter().zip(&mut self.failures).filter(|_| compared) {
            let mut signals = output.signals.iter().zip(&values).map(|(&lit, values)| values.value(lit));
            if signals.try_fold(false, |sum, value| Some(sum ^ value?)) == Some(true) {
                failure.get_or_insert(cycle);
            }
        }
        for ((design, values), states) in problem.designs.iter().zip(&values).zip(&mut self.states) {
            states.push(design.netlist.aig.next_state(values));
        }
        true
    }

    /// Whether it reaches a cycle in which some output is compared.
    pub fn compares(&self, problem: &Problem) -> bool {
        self.cycles > problem.opening && !problem.outputs.is_empty()
    }

    /// The trace as an AIGER witness for the miter.
    pub fn witness(&self) -> Vec<u8> {
        write_witness(&self.trace, (0..self.failures.len()).filter(|&output| self.failures[output].is_some()))
    }

    /// Every signal of each design in one cycle; `None` is X.
    pub fn values(&self, problem: &Problem, cycle: u32) -> Vec<Values> {
        let shared = &self.trace.inputs[cycle as usize];
        let evaluate = |(design, states): (&Design, &Vec<Vec<_>>)| {
            let inputs: Vec<Option<bool>> = design.inputs.iter().map(|&position| Some(shared[position])).collect();
            design.netlist.aig.evaluate(&states[cycle as usize], &inputs)
        };
        problem.designs.iter().zip(&self.states).map(evaluate).collect()
    }

    /// Works back from the output and the assumptions: a true AND needs both fanins, and a false one a false fanin.
    pub fn relevance(&self, problem: &Problem, output: usize, last: u32) -> Relevance {
        let mut inputs = vec![vec![false; problem.inputs.len()]; last as usize + 1];
        let mut wanted: Vec<Vec<Lit>> = problem.outputs[output].signals.iter().map(|&lit| vec![lit]).collect();
        let mut starts = Vec::new();
        for cycle in (0..=last).rev() {
            let assumed = problem.assumptions.iter().filter(|_| cycle >= problem.opening);
            for signal in assumed.flat_map(|assumption| assumption.signals()) {
                match signal {
                    Signal::Input(position) => inputs[cycle as usize][position] = true,
                    Signal::Inside(side, lit) => wanted[side as usize].push(lit),
                }
            }
            for ((design, values), wanted) in problem.designs.iter().zip(self.values(problem, cycle)).zip(&mut wanted) {
                let aig = &design.netlist.aig;
                wanted.extend(design.netlist.constraints.iter().map(|port| port.lit));
                let needed = justify(design, &values, wanted);
                aig.inputs().zip(&design.inputs).for_each(|(node, &at)| inputs[cycle as usize][at] |= needed[node]);
                let flops = aig.latches().iter().enumerate().filter(|(_, flop)| needed[flop.node]);
                *wanted = flops.clone().map(|(_, flop)| flop.next).collect();
                if cycle == 0 {
                    let free = flops.filter(|(_, flop)| problem.options.init.apply(flop.init).is_none());
                    starts.push(free.filter_map(|(position, flop)| Some((position, values[flop.node]?))).collect());
                }
            }
        }
        Relevance { inputs, starts }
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
