//! The scheduler: a pure state machine. An event and the time go in, and actions come out, so threads, a network or a
//! simulator can drive it alike. It knows what engines claim, never how they work.
//!
//! A *job* has a `ledger` of facts. Its open objectives are divided among *groups*, and in each group the engines
//! race in *lanes*. A lane runs as a series of short tasks. `docs/scheduler.md` follows one job from start to end.

mod agenda;
mod group;
mod ids;
mod job;
mod ledger;
mod messages;
mod portfolio;
mod scheduler;
mod sharing;
mod timesheet;
mod tuning;

pub use ids::WorkerId;
pub use ledger::{Entry, Ledger};
pub use messages::{Action, Event, Outcome, Submission};
pub use scheduler::{Policy, Scheduler};
