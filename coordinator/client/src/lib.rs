//! Submits jobs to a coordinator, and waits for their answers.

mod client;
mod remote;

pub use client::{Client, Fetched, Observer, Request};
pub use remote::{Clients, Remote, Watcher};
