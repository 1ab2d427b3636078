//! The log of a coordinator or a worker: one line on stderr for each thing that an operator may want to know.

use std::io::Write;
use std::time::SystemTime;

/// Names and causes come from peers, which must not be able to forge lines or control a terminal.
pub fn log(message: impl AsRef<str>) {
    let now = humantime::format_rfc3339_millis(SystemTime::now());
    let line = format!("{now} {}\n", message.as_ref().replace(char::is_control, "?"));
    // A log on a full disk is no reason to stop.
    let _ = std::io::stderr().write_all(line.as_bytes());
}
