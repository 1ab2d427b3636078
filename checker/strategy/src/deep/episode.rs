//! One long simulation of a miter in 64 runs. It goes on for as long as its state keeps showing something new.

use lockstep_netlist::{Trace, lane, splat};
use lockstep_notions::Problem;
use lockstep_sat::Stop;

use super::Holds;
use crate::stimulus::step;
use crate::tuning::deep::{MAX_TRACE_VALUES, POLLED_NODES, SHORTEST_EPISODE};

pub(super) struct Episode<'a> {
    pub problem: &'a Problem,
    /// A run from a start state, and the state that it ends in. Without one, the runs begin in random start states.
    pub origin: Option<(&'a Trace, usize, &'a [bool])>,
    pub seed: u64,
}

/// A run in which an output differs, and the cycle of the episode in which it does.
#[derive(Clone, Copy)]
struct Hit {
    run: u32,
    cycle: usize,
}

impl Episode<'_> {
    /// A trace of the miter that ends where an output differs, if the episode has one.
    pub fn search(&self, stop: Stop) -> Option<Trace> {
        let Hit { run, cycle } = self.simulate(stop, &mut |_, _| {}).1?;
        let mut rows = self.origin.map_or(Vec::new(), |(trace, cycles, _)| trace.inputs[..cycles].to_vec());
        // The same seed gives the same episode again. A run skips the cycles in which it breaks an assumption.
        let (start, again) = self.simulate(&|| false, &mut |inputs, allowed| {
            rows.extend((allowed >> run & 1 == 1).then(|| lane(inputs, run)))
        });
        debug_assert!(again.is_some_and(|hit| (hit.run, hit.cycle) == (run, cycle)));
        Some(Trace {
            start: self.origin.map_or_else(|| lane(&start, run), |(trace, ..)| trace.start.clone()),
            inputs: rows,
        })
    }

    /// Returns the first state and the first hit. `record` gets the inputs of each cycle, with the runs that take them.
    fn simulate(&self, stop: Stop, record: &mut dyn FnMut(&[u64], u64)) -> (Vec<u64>, Option<Hit>) {
        let (safety, mut rng) = (&self.problem.safety, fastrand::Rng::with_seed(!self.seed));
        let (aig, outputs) = (&safety.aig, &safety.bads[..self.problem.outputs.len()]);
        let start = match self.origin {
            Some((.., state)) => Vec::from_iter(state.iter().copied().map(splat)),
            None => Vec::from_iter(aig.latches().iter().map(|latch| latch.init.map_or_else(|| rng.u64(..), splat))),
        };
        let (mut holds, mut state) = (Holds::new(self.problem, aig.inputs().len(), self.seed), start.clone());
        // For each latch, the runs in which it has been 0 and those in which it has been 1.
        let (mut seen, mut last_news) = (vec![[0u64; 2]; state.len()], self.problem.opening as usize);
        let longest = MAX_TRACE_VALUES / (64 + aig.inputs().len() + state.len());
        let phases = if self.seed % 2 == 1 { 4 } else { 1 };
        for cycle in 0..longest {
            // A counter takes twice as long to each new bit.
            if cycle > phases * (2 * last_news + SHORTEST_EPISODE)
                || cycle.is_multiple_of(1 + POLLED_NODES / aig.size()) && stop()
            {
                break;
            }
            let inputs = holds.next_cycle();
            let (values, allowed) = step(safety, &mut state, &inputs);
            record(&inputs, allowed);
            let differing = outputs.iter().fold(0, |runs, &bad| runs | values.value(bad)) & allowed;
            if differing != 0 {
                return (start, Some(Hit { run: differing.trailing_zeros(), cycle }));
            } else if allowed != !0 {
                holds.redraw(!allowed);
            }
            for ([zeros, ones], &word) in seen.iter_mut().zip(&state) {
                let had_both = *zeros & *ones != 0;
                (*zeros, *ones) = (*zeros | !word, *ones | word);
                last_news = if !had_both && *zeros & *ones != 0 { cycle.max(last_news) } else { last_news };
            }
        }
        (start, None)
    }
}
