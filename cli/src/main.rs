//! The `lockstep` command: arguments, signals, progress, text and exit codes. The checking is in the `lockstep`
//! library.

mod arguments;
mod commands;
mod exit;
mod logging;
mod progress;
mod regress;
mod report_files;
mod signals;
mod terminal;
mod text;

use arguments::Arguments;
use lockstep::Error;

fn main() {
    let Arguments { command, logging } = Arguments::read();
    logging::install(&logging);
    let as_json = command.wants_json();
    let outcome = std::panic::catch_unwind(|| commands::run(command));
    let outcome = outcome.unwrap_or_else(|_| Err(Error::Internal("Lockstep crashed".into())));
    // Engines may still be winding down or freeing memory, and nobody needs to wait for that.
    std::process::exit(outcome.unwrap_or_else(|error| exit::report_error(&error, as_json)));
}
