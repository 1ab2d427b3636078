//! The signals that ask a coordinator or a worker to stop.

use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::Failure;

pub struct Signals([Signal; 2]);

impl Signals {
    pub fn new() -> Result<Signals, Failure> {
        let listen = |kind| signal(kind).map_err(|error| Failure::Fault(format!("cannot handle signals: {error}")));
        Ok(Signals([listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?]))
    }

    pub async fn next(&mut self) {
        let [terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}
