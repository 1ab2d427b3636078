//! `coordinator` and `worker`.

use lockstep::Error;
use lockstep_agent::{Departure, WorkerConfig, work};
use lockstep_launch::STOPPED_EARLY;
use lockstep_machine::granted_threads;
use lockstep_rpc::{Credentials, Telemetry, Trust, wire};
use lockstep_service::{ServiceConfig, serve};

use crate::arguments::{Coordinator, Worker};

pub fn coordinator(arguments: Coordinator) -> Result<i32, Error> {
    let trust = Trust {
        identity: arguments.tls_cert.zip(arguments.tls_key),
        clients: Credentials { token_file: arguments.client_token_file, authority: arguments.client_ca },
        workers: Credentials { token_file: arguments.worker_token_file, authority: arguments.worker_ca },
        insecure: arguments.insecure,
    };
    let Coordinator { listen, state, lease, retain, memory, address_file, until_idle, .. } = arguments;
    serve(
        ServiceConfig { listen, state, lease, retain, memory, trust, address_file, until_idle },
        &Telemetry::from_environment("lockstep-coordinator")?,
    )?;
    Ok(0)
}

pub fn worker(Worker { coordinator, threads, memory, name, until_idle, connection }: Worker) -> Result<i32, Error> {
    let threads = threads.map_or_else(|| (granted_threads() as u32).min(wire::MAX_THREADS), u32::from);
    let config = WorkerConfig {
        access: connection.access(&coordinator),
        name,
        threads,
        memory,
        patience: connection.reconnect,
        until_idle,
    };
    let departure = work(config, &Telemetry::from_environment("lockstep-worker")?)?;
    Ok(if until_idle.is_some() && departure == Departure::Signal { STOPPED_EARLY } else { 0 })
}
