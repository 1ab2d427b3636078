//! The safety problems for refutations that range over all reachable states. In each, the designs run freely under the
//! assumptions, while combinational logic applies a fixed input sequence to the state that they are in.
//!
//! Like the miter, the circuits built here are part of the evidence format.

use lockstep_netlist::{Lit, Safety, Trace};

use crate::{Guess, Problem, Side};

fn constants(row: &[bool]) -> Vec<Lit> {
    row.iter().copied().map(Lit::constant).collect()
}

impl Problem {
    /// The miter with these start values for its first latches.
    pub fn started_at(&self, start: &[bool]) -> Safety {
        let mut safety = self.safety.clone();
        start.iter().enumerate().for_each(|(latch, &value)| safety.aig.set_init(latch, Some(value)));
        safety
    }

    /// The safety problem that refutes `align`. It holds if the trace's inputs tell apart every pair of states that is
    /// reachable from the trace's start. No such pair is then equivalent, so no sequence aligns that start.
    pub fn separation(&self, trace: &Trace) -> Safety {
        let mut safety = self.started_at(&trace.start);
        let miter = &self.safety;
        let mut state: Vec<Lit> = miter.aig.latches().iter().map(|latch| latch.node.lit()).collect();
        let (graph, mut agree) = (&mut safety.aig.graph, Lit::TRUE);
        for row in &trace.inputs {
            let cycle = miter.aig.unroll(graph, &state, &constants(row));
            agree = graph.all(miter.bads.iter().map(|&bad| !cycle.image(bad)).chain([agree]));
            state = miter.aig.next_signals(&cycle);
        }
        Safety { bads: vec![agree], ..safety }
    }

    /// The safety problem that refutes `delay`. It holds if no reachable state of the spec gives these outputs for
    /// these inputs. An output is `None` in a cycle in which it is not compared. An X of the spec matches either value.
    pub fn reproduction<'a>(&self, cycles: impl Iterator<Item = (&'a [bool], Vec<Option<bool>>)>) -> Safety {
        let mut safety = self.miter(&[], &Guess::default()).safety;
        let (spec, inits) = (&self.designs[0], self.inits(Side::Spec));
        let mut state: Vec<Lit> = safety.aig.latches()[..inits.len()].iter().map(|latch| latch.node.lit()).collect();
        inits.into_iter().enumerate().for_each(|(latch, init)| safety.aig.set_init(latch, init));
        let (graph, mut agree) = (&mut safety.aig.graph, Lit::TRUE);
        for (row, expected) in cycles {
            let cycle = spec.cycle(graph, &state, &constants(row));
            let outputs = self.outputs.iter().zip(expected).filter_map(|(output, value)| Some((output, value?)));
            let fits: Vec<Lit> =
                outputs.map(|(output, value)| self.admits(graph, output, &cycle, Side::Spec, value)).collect();
            agree = graph.all(fits.into_iter().chain([agree]));
            state = spec.netlist.aig.next_signals(&cycle);
        }
        Safety { bads: vec![agree], ..safety }
    }
}
