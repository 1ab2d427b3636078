//! Submits jobs to a coordinator, and waits for their answers. `Client` makes the calls of the API, and `Remote` builds
//! a `ModelChecker` on them.

mod client;
mod remote;

pub use client::{Client, Fetched, Observer, Request};
pub use remote::{Clients, Remote, Watcher};
