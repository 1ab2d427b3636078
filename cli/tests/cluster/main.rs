//! Real coordinators, workers and clients, each a process on loopback or in a network namespace of the test's own.
#![cfg(target_os = "linux")]

mod cache;
mod clients;
#[path = "../common/mod.rs"]
mod common;
mod credentials;
#[path = "../../../coordinator/rpc/tests/real_engines/damage.rs"]
mod damage;
mod farm;
mod faults;
mod fuzz;
mod impostors;
mod jobs;
mod launch;
mod logging;
mod network;
mod state;
mod telemetry;
mod trust;
