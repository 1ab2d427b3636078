//! SSAT→, implicative simultaneous satisfiability (Khasidashvili and Nadel).
//!
//! Many candidate equivalences are settled by one solver, with no clauses to define them. The search watches one
//! implication `a -> b` at a time, and decides `a`, then `!b`, before anything else. A valid implication becomes a
//! binary clause, which is sound because the formula implies it. A model falsifies every candidate that it separates. A
//! candidate is watched for one *turn*, a budget of conflicts that grows at each visit, so that easy candidates fall
//! first and help the hard ones.

use lockstep_sat::{Answer, Clauses, SatLit, Stop};

use crate::{Solver, tuning};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Valid,
    Falsified,
    Open,
}

/// The caller's side of the search. It holds the solver and the candidate equivalences, which are numbered from 0.
pub trait Candidates {
    fn solver(&mut self) -> &mut Solver;

    /// Focuses the solver on a candidate and gives its two sides, or `None` if an earlier model falsified it.
    fn watch(&mut self, candidate: usize) -> Option<[SatLit; 2]>;

    /// The solver holds a model that separates the watched candidate. Returns true to accept it, or false after
    /// widening the focus or adding clauses, to search again.
    fn accept(&mut self, candidate: usize) -> bool;

    /// Whether the search should go on giving each candidate a turn, in which each of its two implications may take
    /// `conflicts` conflicts. `open` is the number of candidates that were unsettled when turns of that length began.
    fn should_continue(&self, conflicts: u64, open: usize) -> bool;
}

/// A search over numbered candidates, which can be stopped and then goes on where it was.
pub struct Simultaneous {
    statuses: Vec<Status>,
    turn: u64,
    open: usize,
    /// The candidate whose turn it is, and the conflicts that it has had in this turn.
    watched: usize,
    spent: u64,
}

impl Simultaneous {
    pub fn new(count: usize) -> Simultaneous {
        Simultaneous {
            statuses: vec![Status::Open; count],
            turn: tuning::FIRST_TURN,
            open: count,
            watched: 0,
            spent: 0,
        }
    }

    pub fn statuses(&self) -> &[Status] {
        &self.statuses
    }

    /// Marks an open candidate as valid, because another search has proved it.
    pub fn mark_valid(&mut self, candidate: usize) {
        if self.statuses[candidate] == Status::Open {
            self.statuses[candidate] = Status::Valid;
        }
    }

    /// Runs the search. Returns true once no candidate is open or `should_continue` says no, and false if it was
    /// stopped.
    pub fn run(&mut self, candidates: &mut impl Candidates, stop: Stop) -> bool {
        loop {
            while let Some(&status) = self.statuses.get(self.watched) {
                if status == Status::Open {
                    if !candidates.should_continue(self.turn, self.open) {
                        return true;
                    }
                    let before = candidates.solver().conflicts();
                    let Some(status) = self.take_turn(candidates, stop) else {
                        self.spent += candidates.solver().conflicts() - before;
                        return false;
                    };
                    self.statuses[self.watched] = status;
                }
                (self.watched, self.spent) = (self.watched + 1, 0);
            }
            self.open = self.statuses.iter().filter(|&&status| status == Status::Open).count();
            if self.open == 0 {
                return true;
            }
            (self.turn, self.watched) = (self.turn.saturating_mul(tuning::TURN_GROWTH), 0);
        }
    }

    /// Gives the watched candidate one turn, and returns its status. Returns `None` if the search was stopped.
    fn take_turn(&self, candidates: &mut impl Candidates, stop: Stop) -> Option<Status> {
        if stop() {
            return None;
        }
        let Some([left, right]) = candidates.watch(self.watched) else { return Some(Status::Falsified) };
        let conflicts = self.turn.saturating_sub(self.spent);
        for (a, b) in [(left, right), (right, left)] {
            loop {
                match candidates.solver().solve(&[a, !b], conflicts, stop) {
                    Answer::Unsat => break candidates.solver().add_clause(&[!a, b]),
                    Answer::Sat if candidates.accept(self.watched) => return Some(Status::Falsified),
                    Answer::Sat => {}
                    Answer::Unknown => return (conflicts == 0 || !stop()).then_some(Status::Open),
                }
            }
        }
        Some(Status::Valid)
    }
}
