//! Writes to stdout and stderr.

use console::{Term, style};

/// The exit code for bad usage or input.
pub const USAGE: i32 = 2;

/// Prints a line to stdout. A closed pipe is ignored. Any other failure ends the process with `USAGE`, so that a report
/// lost to a full disk does not leave an exit code that passes for a verdict.
pub fn print(text: &str) {
    if let Err(error) = Term::stdout().write_line(text)
        && error.kind() != std::io::ErrorKind::BrokenPipe
    {
        print_error("error:", &format!("cannot write the report: {error}"));
        std::process::exit(USAGE);
    }
}

pub fn print_error(label: &str, message: &str) {
    Term::stderr().write_line(&format!("{} {}", style(label).for_stderr().red().bold(), printable(message))).ok();
}

/// Replaces control characters other than newline by `?`. Names come from files, which must not be able to send control
/// sequences to the terminal.
pub fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n', "?")
}
