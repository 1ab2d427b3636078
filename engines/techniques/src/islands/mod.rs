//! Local reachability analysis: lists the reachable states of small state machines within a design, such as a decimal
//! counter or a one-hot ring.
//!
//! Synthesis may use the unreachable states of such a machine as don't-cares, and induction then fails unless it knows
//! that they are unreachable. An *island* is a few latches that depend on each other. Its states are enumerated from
//! the start state, with all logic beyond its nearest gates left free. That over-approximates the transitions, so a
//! list that is closed under them holds in every cycle, and is inductive by itself.

mod find;

use std::sync::Arc;

use lockstep_netlist::{Aig, Latch, Lit};
use lockstep_sat::{Answer, SatLit};
use lockstep_task::{Claim, Invariant, Lemma};

use crate::circuit::cones::Cones;
use crate::tuning::islands as tuning;
use crate::{Context, Search, Stopped};

/// A state of an island, with one bit for each latch.
type State = u32;

#[derive(Default)]
pub(crate) struct Islands {
    /// The islands that are still to be analysed, or `None` before they have been found.
    islands: Option<Vec<Vec<Latch>>>,
    lemmas: Vec<Lemma>,
}

/// Lists the states that an island can reach. Returns `None` if there are too many, or if a query is too hard.
fn reachable(aig: &Aig, island: &[Latch]) -> Option<Vec<State>> {
    let mut cones = Cones::default();
    let next: Vec<SatLit> = island.iter().map(|latch| cones.focus_on(latch.next)).collect();
    cones.expand(&aig.graph, tuning::GATES_PER_LATCH * island.len());
    let now: Vec<SatLit> = island.iter().map(|latch| cones.focus_on(latch.node.lit())).collect();
    let pack = |bit: &dyn Fn(usize) -> bool| (0..island.len()).map(|at| State::from(bit(at)) << at).sum::<State>();
    let (mut states, mut found, mut done) = (Vec::new(), Some(pack(&|at| island[at].init == Some(true))), 0);
    while states.len() <= tuning::MAX_STATES {
        if let Some(state) = found.take() {
            cones.require(island.iter().enumerate().map(|(at, latch)| latch.next ^ (state >> at & 1 == 1)));
            states.push(state);
        }
        let Some(&state) = states.get(done) else { return Some(states) };
        let assumptions: Vec<SatLit> = now.iter().enumerate().map(|(at, &lit)| lit ^ (state >> at & 1 == 0)).collect();
        match cones.solver.solve(&assumptions, tuning::CONFLICTS_PER_QUERY, &|| false) {
            Answer::Sat => found = Some(pack(&|at| cones.solver.value(next[at]) == Some(true))),
            Answer::Unsat => done += 1,
            Answer::Unknown => break,
        }
    }
    None
}

/// Returns cubes that together cover exactly the states that are not listed. Each cube is a mask of the bits that it
/// fixes, and their values.
fn complement(states: &[State], bits: usize) -> Vec<(State, State)> {
    let is_empty = |fixed: State, values: State| states.iter().all(|state| (state ^ values) & fixed != 0);
    let mut cubes: Vec<(State, State)> = Vec::new();
    // Every unlisted state agrees with some listed state below some bit, and with none once that bit is included. So
    // flipping one bit of each prefix of each listed state finds them all.
    for (bit, state) in (0..bits).flat_map(|bit| states.iter().map(move |state| (bit, state))) {
        let (prefix, values) = (State::MAX >> (State::BITS as usize - 1 - bit), state ^ 1 << bit);
        let is_covered =
            cubes.iter().any(|&(fixed, cube_values)| fixed & !prefix == 0 && (cube_values ^ values) & fixed == 0);
        if !is_covered && is_empty(prefix, values) {
            let widen = |fixed: State, at: usize| {
                Some(fixed & !(1 << at)).filter(|&less| is_empty(less, values)).unwrap_or(fixed)
            };
            cubes.push(((0..bit).fold(prefix, widen), values));
        }
    }
    cubes
}

fn lemmas(aig: &Aig, island: &[Latch]) -> Vec<Lemma> {
    let cubes = reachable(aig, island).map(|states| complement(&states, island.len()));
    let clause = |(fixed, values): (State, State)| {
        let latches = island.iter().enumerate().filter(|(at, _)| fixed >> at & 1 == 1);
        Lemma::Clause(latches.map(|(at, latch)| latch.node.lit() ^ (values >> at & 1 == 1)).collect::<Box<[Lit]>>())
    };
    cubes.filter(|cubes| cubes.len() <= tuning::MAX_LEMMAS).into_iter().flatten().map(clause).collect()
}

impl Search for Islands {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let model = context.model.clone();
        let islands = self.islands.get_or_insert_with(|| find::islands(model.aig(), State::BITS as usize));
        while context.proceed()?
            && let Some(island) = islands.pop()
        {
            self.lemmas.extend(lemmas(model.aig(), &island));
        }
        if !self.lemmas.is_empty() {
            let lemmas = std::mem::take(&mut self.lemmas);
            context.publish(Claim::Invariant(Arc::new(Invariant { lemmas, depth: 1, ..Invariant::default() })));
        }
        Ok(())
    }
}
