//! The scheduler: a pure state machine. An event and the time go in, and orders for workers come out, so threads,
//! a network or a simulator can drive it alike. It knows what engines claim, never how they work.

mod agenda;
mod ledger;
mod portfolio;
mod scheduler;
mod settings;

pub use ledger::{Failure, Ledger, Standing, TraceId};
pub use scheduler::{Conclusion, Event, Scheduler, WorkerId};
pub use settings::{Method, Settings};
