//! Turns Ctrl-C and SIGTERM into a cancellation.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use lockstep::{Cancel, Error};
use signal_hook::consts::{SIGINT, SIGTERM};

/// From now on the two signals cancel what is returned, and no longer end the process.
pub fn interruption() -> Result<Cancel, Error> {
    let flag = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, flag.clone())
            .map_err(|error| Error::Internal(format!("cannot handle signals: {error}")))?;
    }
    Ok(flag.into())
}

/// With this, a process never outlives the one that holds the pipe to its stdin.
pub fn cancel_at_end_of_stdin(cancel: &Cancel) {
    let cancel = cancel.clone();
    std::thread::spawn(move || {
        let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        cancel.cancel();
    });
}
