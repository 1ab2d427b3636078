//! A small CDCL solver for millions of small, related queries.
//!
//! Each query has a *focus*: the variables that it may assign, besides any that are pinned (see `repair`). A clause
//! with any other unassigned variable counts as satisfied, so a query costs what its focus costs, however much else is
//! loaded. `Unsat` holds for the whole formula, since it is derived from its clauses. `Sat` gives a model of the
//! clauses within the focus; whether that extends to the rest is for the caller to know.

mod analyze;
mod clauses;
mod defaults;
mod order;
mod propagate;
mod repair;
mod scratch;
mod search;
mod simultaneous;
mod solver;
mod tuning;

pub use simultaneous::{Candidates, Simultaneous, Status};
pub use solver::Solver;
pub use tuning::FIRST_TURN;
