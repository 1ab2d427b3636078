//! Turns Ctrl-C and SIGTERM into a cancellation.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use lockstep::{Cancel, Error};
use signal_hook::consts::{SIGINT, SIGTERM};

/// Returns a `Cancel` that SIGINT and SIGTERM trigger. From now on those signals no longer end the process.
pub fn interruption() -> Result<Cancel, Error> {
    let flag = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, flag.clone())
            .map_err(|error| Error::Internal(format!("cannot handle signals: {error}")))?;
    }
    Ok(flag.into())
}

/// Triggers `cancel` once stdin is closed, so that this process stops when the one that holds the pipe dies.
pub fn cancel_at_end_of_stdin(cancel: &Cancel) {
    let cancel = cancel.clone();
    std::thread::spawn(move || {
        let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        cancel.cancel();
    });
}
