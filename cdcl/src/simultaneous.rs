//! SSAT→, implicative simultaneous satisfiability (Khasidashvili and Nadel).
//!
//! Many candidate equivalences are settled by one solver, with no clauses to define them. The search watches one
//! implication `a -> b` at a time, and decides `a`, then `!b`, before anything else. A valid implication becomes a
//! binary clause, which is sound because the formula implies it. A model falsifies every candidate that it separates.
//! After a few restarts the watch moves on, so that easy candidates fall first and help the hard ones.

use lockstep_sat::{Answer, Clauses, SatLit, Stop};

use crate::Solver;

/// Conflicts before the watch first moves on; each later turn is `GROWTH` times as long.
const FIRST_TURN: u64 = 128;
const GROWTH: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Valid,
    Falsified,
    Open,
}

/// The owner of the candidates, which are numbered from 0.
pub trait Candidates {
    fn solver(&mut self) -> &mut Solver;

    /// Focuses the solver on a candidate and gives its two sides, or `None` if an earlier model falsified it.
    fn watch(&mut self, candidate: usize) -> Option<[SatLit; 2]>;

    /// The solver holds a model that separates the watched candidate. Returns true to accept it, or false after
    /// widening the focus or adding clauses, to search again.
    fn accept(&mut self, candidate: usize) -> bool;

    /// Whether the candidates still open are worth their first turn, or a longer one.
    fn deserve_turn(&self, _is_first: bool) -> bool {
        true
    }
}

/// A candidate stays open once it has had a turn of `budget` conflicts, or when `stop` says so.
pub fn solve_simultaneously(candidates: &mut impl Candidates, count: usize, budget: u64, stop: Stop) -> Vec<Status> {
    let mut statuses = vec![Status::Open; count];
    let mut open: Vec<usize> = (0..count).collect();
    let mut turn = FIRST_TURN.min(budget);
    loop {
        for &candidate in &open {
            if stop() || !candidates.deserve_turn(turn <= FIRST_TURN) {
                return statuses;
            }
            statuses[candidate] = take_turn(candidates, candidate, turn, stop);
        }
        open.retain(|&candidate| statuses[candidate] == Status::Open);
        if open.is_empty() || turn >= budget {
            return statuses;
        }
        turn = turn.saturating_mul(GROWTH).min(budget);
    }
}

fn take_turn(candidates: &mut impl Candidates, candidate: usize, turn: u64, stop: Stop) -> Status {
    let Some([left, right]) = candidates.watch(candidate) else { return Status::Falsified };
    for (a, b) in [(left, right), (right, left)] {
        loop {
            match candidates.solver().solve(&[a, !b], turn, stop) {
                Answer::Unsat => break candidates.solver().add_clause(&[!a, b]),
                Answer::Sat if candidates.accept(candidate) => return Status::Falsified,
                Answer::Sat if !stop() => {}
                Answer::Sat | Answer::Unknown => return Status::Open,
            }
        }
    }
    Status::Valid
}
