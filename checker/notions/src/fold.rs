//! The miter with its opening cycles folded into one.
//!
//! The *opening cycles* are those before the first compared one, such as a reset. Signals that are equal after a reset,
//! or once the spec's state is chosen, are not equal before, so the engines cannot find their equality as an invariant.
//! The opening cycles are therefore unrolled into combinational logic over new inputs, and one cycle loads their result
//! into the latches. The latches start at one possible such result, so what is true of all compared cycles is true from
//! cycle 0. After the loading cycle, the runs are exactly the miter's runs from its first compared cycle.
//!
//! A reboot that is too long to unroll is simulated in 3-valued logic except for its last cycles, and these are
//! unrolled from every binary instance of the result. That keeps every run, and may add some.
//!
//! Like the miter, the circuit built here is part of the evidence format.

use lockstep_netlist::{Aig, Lit, NodeMap, Safety, Trace};

use crate::miter::Miter;
use crate::{Encoding, Guess, Problem, Side, SignalMap, tuning};

/// The most nodes that the unrolled opening cycles may have together. This is part of the evidence format, not tuning:
/// `verify` folds the miter again, and refuses evidence that exceeds the limit.
const MAX_NODES: usize = 1 << 24;
/// The most nodes that 3-valued simulation of opening cycles may evaluate in all. This is part of the evidence format,
/// not tuning: `verify` simulates those cycles again, and refuses evidence that exceeds the limit.
const MAX_SIMULATED_NODES: usize = 1 << 35;
/// The most opening cycles that may be unrolled. Like `MAX_NODES`, this is part of the evidence format.
const MAX_UNROLLED_CYCLES: u32 = 1 << 12;

/// How the runs of a folded miter map to the miter's.
pub(crate) struct Folding {
    /// The number of cycles before the first compared one: 1 if a cycle loads the opening's result, and else 0.
    pub lead: u32,
    /// For each input that folding has added, the start value or opening input of the miter that it stands for.
    origins: Vec<Origin>,
}

#[derive(Clone, Copy)]
enum Origin {
    Start { latch: usize },
    Input { cycle: usize, input: usize },
}

/// The opening cycles as a circuit with no latches.
struct Opening {
    logic: Aig,
    origins: Vec<Origin>,
    /// The values of the designs' latches in the first compared cycle.
    state: Vec<Lit>,
    /// The signal that is true if the constraints held in all unrolled cycles.
    is_allowed: Lit,
    /// For each bad state, the signal that is true if it failed in an opening cycle. Only an input of a black box and
    /// the limit can, since other outputs are not compared yet.
    failures: Vec<Lit>,
}

impl Problem {
    fn can_unroll(&self, cycles: u32) -> bool {
        (cycles as usize).saturating_mul(self.safety.aig.size() - self.opening as usize) <= MAX_NODES
            && cycles <= MAX_UNROLLED_CYCLES
    }

    pub fn can_fold(&self) -> bool {
        // A difference at a black box in an opening cycle counts if the assumptions held up to that cycle. Folding
        // would demand them in all folded cycles, and so could lose the difference.
        let is_early = |assumption| self.first_assumed(assumption) < self.opening;
        self.can_unroll(self.opening) && (self.reading.boxes.is_empty() || !self.assumptions.iter().any(is_early))
    }

    /// Whether the first `cycles` opening cycles can be simulated and the rest unrolled. Each part has a size limit. It
    /// is also ruled out if the spec's state is chosen or tied, since simulation would lose that, and with black boxes,
    /// whose inputs are compared in every cycle, or a limit.
    pub(crate) fn can_simulate(&self, cycles: u32) -> bool {
        self.opening.checked_sub(cycles).is_some_and(|rest| self.can_unroll(rest))
            && (cycles as usize).saturating_mul(self.safety.aig.size()) <= MAX_SIMULATED_NODES
            && !self.guesses_start()
            && self.tied_flops().is_empty()
            && self.reading.boxes.is_empty()
            && !self.has_limit()
    }

    /// The encoding for a reboot that is too long to fold: all but the last few opening cycles are simulated. It is
    /// `None` if they cannot be.
    pub fn simulated(&self) -> Option<Encoding> {
        let last = (tuning::REBOOT_TAIL_NODES / self.safety.aig.size()).min(tuning::REBOOT_TAIL_CYCLES);
        Some(self.opening.saturating_sub(last as u32))
            .filter(|&cycles| self.can_simulate(cycles))
            .map(Encoding::Simulated)
    }

    pub(crate) fn fold(&self, guess: &Guess, simulated: u32) -> (Safety, Option<SignalMap>, Folding) {
        let miter = self.miter(&[], guess);
        let Opening { logic, origins, state, is_allowed, failures } =
            self.unroll_opening(&miter, guess, simulated as usize);
        let needed = logic.cone(state.iter().chain(&failures).copied().chain([is_allowed]));
        let kept: Vec<_> = logic.inputs().zip(origins).filter(|&(node, _)| needed[node]).collect();
        let loads = !kept.is_empty() || is_allowed != Lit::TRUE || failures.iter().any(|&lit| lit != Lit::FALSE);

        let sample = logic.evaluate(&[], &vec![false; logic.inputs().len()]);
        let inits = state.iter().map(|&lit| Some(sample.value(lit))).chain(loads.then_some(Some(false)));
        let mut aig = Aig::new(self.inputs.len() + kept.len(), inits);
        let inputs: Vec<Lit> = aig.inputs().map(|node| node.lit()).collect();
        let mut latches: Vec<Lit> = aig.latches().iter().map(|latch| latch.node.lit()).collect();
        let is_loaded = latches.get(state.len()).copied().unwrap_or(Lit::TRUE);
        latches.truncate(state.len());

        let old = &miter.safety;
        let counted = [&latches[..], &vec![Lit::TRUE; miter.since.len() - 1]].concat();
        let cycle = old.aig.unroll(&mut aig.graph, &counted, &inputs[..self.inputs.len()]);
        let mut opening = NodeMap::unmapped(logic.size());
        kept.iter().zip(&inputs[self.inputs.len()..]).for_each(|(&(node, _), &input)| opening[node] = input);
        for (node, [a, b]) in logic.graph.gates().filter(|&(node, _)| needed[node]) {
            opening[node] = aig.graph.and(opening.image(a), opening.image(b));
        }
        for ((latch, miter_latch), &loaded) in latches.iter().zip(old.aig.latches()).zip(&state) {
            let next = aig.graph.mux(is_loaded, cycle.image(miter_latch.next), opening.image(loaded));
            aig.set_next(latch.node(), next);
        }
        if loads {
            aig.set_next(is_loaded.node(), Lit::TRUE);
        }
        let graph = &mut aig.graph;
        let bads = old.bads.iter().zip(&failures);
        let bads = bads.map(|(&bad, &early)| graph.mux(is_loaded, cycle.image(bad), opening.image(early))).collect();
        let mut constraints: Vec<Lit> =
            old.constraints.iter().map(|&lit| graph.or(!is_loaded, cycle.image(lit))).collect();
        constraints.push(graph.or(is_loaded, opening.image(is_allowed)));
        constraints.retain(|&lit| lit != Lit::TRUE);
        let origins = kept.into_iter().map(|(_, origin)| origin).collect();
        let signal_map = miter.signal_map.map(|signal_map| signal_map.moved(&cycle, is_loaded));
        (Safety { aig, bads, constraints }, signal_map, Folding { lead: loads as u32, origins })
    }

    fn unroll_opening(&self, miter: &Miter, guess: &Guess, first: usize) -> Opening {
        let (aig, cycles, width) = (&miter.safety.aig, self.opening as usize, self.inputs.len());
        let starts = (0..aig.latches().len()).map(|latch| Origin::Start { latch });
        let rows = (first..cycles).flat_map(|cycle| (0..width).map(move |input| Origin::Input { cycle, input }));
        let origins: Vec<Origin> = starts.chain(rows).collect();
        let mut logic = Aig::new(origins.len(), []);
        let leaves: Vec<Lit> = logic.inputs().map(|node| node.lit()).collect();
        let (starts, rows) = leaves.split_at(aig.latches().len());
        let mut known: Vec<Option<bool>> = aig.latches().iter().map(|latch| latch.init).collect();
        for cycle in 0..first as u32 {
            let inputs: Vec<Option<bool>> = (0..width).map(|input| self.forced(input, cycle)).collect();
            known = aig.next_state(&aig.evaluate(&known, &inputs));
        }
        let mut state: Vec<Lit> =
            known.iter().zip(starts).map(|(value, &free)| value.map_or(free, Lit::constant)).collect();
        self.reading.mirror.iter().for_each(|mirror| mirror.start_copy(&mut state[self.latches(Side::Impl)]));

        let (graph, mut is_allowed) = (&mut logic.graph, Lit::TRUE);
        let (links, mut failures) = (self.links(guess), vec![Lit::FALSE; miter.safety.bads.len()]);
        let mut history: Vec<NodeMap<Lit>> = Vec::new();
        for cycle in first..=cycles {
            // The inputs of the first compared cycle come too late to be loaded, so a guess sees them as 0, unless the
            // options force them to 1.
            let input = |at: usize| match self.forced(at, cycle as u32) {
                None if cycle < cycles => rows[(cycle - first) * width + at],
                forced => Lit::constant(forced == Some(true)),
            };
            let inputs: Vec<Lit> = (0..width).map(input).collect();
            if !links.is_empty() && cycle <= self.last_choice_cycle() as usize {
                let impl_state = &state[self.latches(Side::Impl)];
                history.push(self.designs[1].cycle(graph, impl_state, &inputs));
                guess.extend(graph, &mut history[cycle]);
                for link in links.iter().filter(|link| link.lag as usize <= cycle) {
                    state[link.flop] = history[cycle - link.lag as usize].image(Lit::from_code(link.signal));
                }
            }
            if cycle < cycles {
                let map = aig.unroll(graph, &state, &inputs);
                is_allowed = graph.all(miter.safety.constraints.iter().map(|&lit| map.image(lit)).chain([is_allowed]));
                failures
                    .iter_mut()
                    .zip(&miter.safety.bads)
                    .for_each(|(has_failed, &bad)| *has_failed = graph.or(*has_failed, map.image(bad)));
                state = aig.next_signals(&map);
            }
        }
        state.truncate(miter.design_latches());
        Opening { logic, origins, state, is_allowed, failures }
    }
}

impl Folding {
    pub fn unfold(&self, problem: &Problem, trace: &Trace) -> Trace {
        let width = problem.inputs.len();
        let mut unfolded = Trace::zeros(&problem.safety.aig, problem.opening as usize);
        for (&origin, &value) in self.origins.iter().zip(trace.inputs.first().map_or(&[][..], |row| &row[width..])) {
            match origin {
                Origin::Start { latch } => {
                    unfolded.start[latch] = problem.safety.aig.latches()[latch].init.unwrap_or(value)
                }
                Origin::Input { cycle, input } => unfolded.inputs[cycle][input] = value,
            }
        }
        unfolded.inputs.extend(trace.inputs.iter().skip(self.lead as usize).map(|row| row[..width].to_vec()));
        unfolded
    }
}
