//! Finds an initialising sequence, which takes as many flops of both designs out of X as it can. It uses greedy
//! simulation of the dual-rail miter, and BMC on that miter where simulation stalls.

use lockstep_netlist::{Lit, Safety, Trace, lane, splat};
use lockstep_notions::{Notion, Problem};
use lockstep_task::Method;

use crate::inquiry::Reply;
use crate::stimulus::{Stimuli, pinned, state_after, step};
use crate::tuning::initialise::{BMC_DEPTH, BMC_TIME, LOOKAHEAD_CYCLES, MAX_INITIALISING_CYCLES};
use crate::{Error, Inquiry};

pub(crate) struct Initialiser {
    dual: Problem,
    /// The dual-rail miter's state after the input vectors `rows`, which are the sequence so far: two latches for each
    /// flop, and then the latches of any cycle counter.
    state: Vec<bool>,
    flops: usize,
    pub rows: Vec<Vec<bool>>,
}

impl Initialiser {
    pub fn new(problem: &Problem) -> Result<Initialiser, Error> {
        let dual = problem.with_notion(Notion::Steady)?;
        let flops = problem.designs.iter().map(|design| design.netlist.flops.len()).sum();
        Ok(Initialiser { state: Trace::zeros(&dual.safety.aig, 0).start, flops, rows: Vec::new(), dual })
    }

    fn known(&self) -> usize {
        self.state[..2 * self.flops].iter().filter(|&&rail| rail).count()
    }

    fn is_done(&self, inquiry: &Inquiry) -> bool {
        self.known() == self.flops || self.rows.len() >= MAX_INITIALISING_CYCLES || inquiry.is_stopped()
    }

    fn extend(&mut self, rows: impl IntoIterator<Item = Vec<bool>>) {
        let rows: Vec<Vec<bool>> = rows.into_iter().map(|row| pinned(&self.dual, row)).collect();
        self.state = state_after(&self.dual.safety.aig, &self.state, &rows);
        self.rows.extend(rows);
    }

    pub fn simulate(&mut self, inquiry: &Inquiry) {
        let mut tries = LOOKAHEAD_CYCLES.iter();
        for seed in inquiry.settings.seed / 2.. {
            let Some(&lookahead) = tries.next().filter(|_| !self.is_done(inquiry)) else { return };
            let mut stimuli = Stimuli::new(self.dual.inputs.len(), seed);
            let mut state: Vec<u64> = self.state.iter().copied().map(splat).collect();
            let (mut cycles, mut most, mut best) = (Vec::new(), self.known(), None);
            for _ in 0..lookahead {
                let inputs: Vec<u64> = stimuli.next_cycle().flatten().copied().collect();
                let (_, allowed) = step(&self.dual.safety, &mut state, &inputs);
                cycles.push((inputs, allowed));
                for run in 0..64 {
                    let known = state[..2 * self.flops].iter().filter(|&word| word >> run & 1 == 1).count();
                    if known > most {
                        (most, best) = (known, Some((run, cycles.len())));
                    }
                }
            }
            if let Some((run, length)) = best {
                let taken = cycles[..length].iter().filter(|(_, allowed)| allowed >> run & 1 == 1);
                self.extend(taken.map(|(words, _)| lane(words, run)));
                tries = LOOKAHEAD_CYCLES.iter();
            }
        }
    }

    /// Extends the sequence by BMC and simulation in turn, for at most `BMC_TIME`, and returns whether it has grown.
    pub fn search(&mut self, inquiry: &Inquiry) -> Result<bool, Error> {
        let mut bmc = inquiry.with_all_engines();
        (bmc.settings.methods, bmc.settings.depth, bmc.settings.certify) = (vec![Method::Bmc], Some(BMC_DEPTH), false);
        let before = self.rows.len();
        bmc.within(BMC_TIME, |bmc| {
            while !self.is_done(bmc) {
                let Reply::Fails(mut trace, _) = bmc.ask("an initialising sequence", self.gain())? else { break };
                trace.inputs.pop();
                self.extend(trace.inputs);
                self.simulate(bmc);
            }
            Ok(self.rows.len() > before)
        })
    }

    /// A safety problem whose counterexample extends the sequence: at its end, every flop that is out of X after `rows`
    /// is out of X again, and so is at least one more.
    fn gain(&self) -> Safety {
        let mut safety = self.dual.started_at(&self.state);
        let rails: Vec<Lit> = safety.aig.latches()[..2 * self.flops].iter().map(|latch| latch.node.lit()).collect();
        let (graph, mut kept, mut gained) = (&mut safety.aig.graph, Lit::TRUE, Lit::FALSE);
        for (&[one, zero], now) in rails.as_chunks().0.iter().zip(self.state.chunks(2)) {
            let is_known = graph.or(one, zero);
            if now.contains(&true) { kept = graph.and(kept, is_known) } else { gained = graph.or(gained, is_known) }
        }
        Safety { bads: vec![graph.and(kept, gained)], ..safety }
    }
}
