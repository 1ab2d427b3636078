//! Writes to stdout and stderr.

use console::{Term, style};

/// The exit code for bad usage or input.
pub const USAGE: i32 = 2;

/// A reader that has gone away is no fault, but a report lost to a full disk must not pass for a verdict.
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

/// Names come from files, which must not be able to send control sequences to the terminal.
pub fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n', "?")
}
