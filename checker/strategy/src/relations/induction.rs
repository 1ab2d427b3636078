//! Finds the largest subset of candidate invariants that is inductive, by dropping those that fail until none does.
//!
//! Soundness rests on the base case and on the last round, which proves every candidate from the very set that it
//! assumes. Latches that are taken to be equal share one signal, so logic that the designs have in common collapses.

use fastrand::Rng;
use lockstep_netlist::{Aig, Lit, splat};
use lockstep_notions::Formula;
use lockstep_sat::Stop;

use super::classes::Classes;
use crate::tuning::relations::{CONFLICTS, FOLLOWED_CYCLES};

pub(super) struct Candidates<'a> {
    pub aig: &'a Aig,
    pub constraint: Lit,
    pub classes: Classes,
    /// The signals that are claimed to be true in every cycle.
    pub claims: Vec<Lit>,
    pub rng: Rng,
}

impl Candidates<'_> {
    /// Drops candidates until the rest are proved. Returns false if it is stopped before that.
    pub fn prove(&mut self, stop: Stop) -> bool {
        for is_step in [false, true] {
            while !self.claims.is_empty() && self.round(is_step, stop) {}
        }
        !stop() && !self.claims.is_empty()
    }

    /// Adds to the proved claims that these bad states are never reached, as far as that follows within one cycle. It
    /// gives up at the first that is hard.
    pub fn rule_out(&mut self, bads: &[Lit], stop: Stop) {
        let (aig, mut formula) = (self.aig, Formula::on(Default::default()));
        let [state, inputs] = [aig.latches().len(), aig.inputs().len()]
            .map(|count| Vec::from_iter((0..count).map(|_| formula.graph.leaf())));
        let now = aig.unroll(&mut formula.graph, &self.classes.merged(&state), &inputs);
        self.claims.iter().chain([&self.constraint]).for_each(|&claim| formula.require(now.image(claim)));
        for &bad in bads.iter().take_while(|_| !stop()) {
            match formula.solve_within(&[now.image(bad)], &[], Some(CONFLICTS)) {
                Ok(None) => self.claims.push(!bad),
                Ok(Some(_)) => {}
                Err(_) => break,
            }
        }
    }

    /// Checks each candidate once, and returns whether that has dropped any and was not stopped.
    fn round(&mut self, is_step: bool, stop: Stop) -> bool {
        let (aig, mut formula) = (self.aig, Formula::on(Default::default()));
        let graph = &mut formula.graph;
        let mut start = Vec::from_iter(
            aig.latches()
                .iter()
                .map(|latch| latch.init.filter(|_| !is_step).map_or_else(|| graph.leaf(), Lit::constant)),
        );
        let rows =
            Vec::from_iter((0..=usize::from(is_step)).map(|_| Vec::from_iter(aig.inputs().map(|_| graph.leaf()))));
        let mut state = start.clone();
        if is_step {
            start = self.classes.merged(&start);
            let before = aig.unroll(graph, &start, &rows[0]);
            state = aig.next_signals(&before);
            self.claims.iter().chain([&self.constraint]).for_each(|&claim| formula.require(before.image(claim)));
        }
        let merged = self.classes.merged(&state);
        let now = aig.unroll(&mut formula.graph, &merged, &rows[rows.len() - 1]);
        let (leaves, leaders) = ([start, rows.concat()].concat(), self.classes.clone());
        let mut has_dropped = false;
        for latch in (0..state.len()).filter(|&latch| state[latch] != merged[latch]) {
            if stop() {
                return false;
            } else if self.classes.leader(latch) == leaders.leader(latch) {
                let differs = formula.graph.xor(state[latch], merged[latch]);
                match formula.solve_within(&[differs], &leaves, Some(CONFLICTS)) {
                    Ok(None) => continue,
                    Ok(Some(values)) => self.follow(&values, is_step),
                    Err(_) => self.classes.release(latch),
                }
                has_dropped = true;
            }
        }
        // The claims are the costly part, and rest on the equalities, so they wait until those stand.
        for claim in self.claims.clone().into_iter().filter(|_| !has_dropped).collect::<Vec<_>>() {
            if stop() {
                return false;
            } else if self.claims.contains(&claim) {
                match formula.solve_within(&[!now.image(claim)], &leaves, Some(CONFLICTS)) {
                    Ok(None) => {
                        formula.require(now.image(claim));
                        continue;
                    }
                    Ok(Some(values)) => self.follow(&values, is_step),
                    Err(_) => {}
                }
                self.claims.retain(|&other| other != claim);
                has_dropped = true;
            }
        }
        has_dropped
    }

    /// Drops what fails in a solver's run, or in random cycles after it. The run begins in a state that meets all
    /// candidates, so every later one meets their largest inductive subset.
    fn follow(&mut self, values: &[bool], is_step: bool) {
        let (aig, mut words) = (self.aig, values.iter().copied().map(splat));
        let mut state = Vec::from_iter(words.by_ref().take(aig.latches().len()));
        for cycle in 0..FOLLOWED_CYCLES {
            let inputs = Vec::from_iter(aig.inputs().map(|_| words.next().unwrap_or_else(|| self.rng.u64(..))));
            let values = aig.evaluate(&state, &inputs);
            if cycle >= usize::from(is_step) {
                self.classes.refine(&state);
                self.claims.retain(|&claim| values.value(claim) == !0);
            }
            let allowed = values.value(self.constraint);
            state
                .iter_mut()
                .zip(aig.next_state(&values))
                .for_each(|(word, next)| *word = next & allowed | *word & !allowed);
        }
    }
}
