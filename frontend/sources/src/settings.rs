//! The macros and parameters that a user gives, on the command line or in a file list.

/// Whether the text is a plain name, as Verilog and the shell both spell one.
pub fn is_identifier(text: &str) -> bool {
    text.starts_with(|letter: char| !letter.is_ascii_digit())
        && text.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
}

/// Accepts a macro in the form `NAME` or `NAME=TEXT`.
pub fn parse_define(text: &str) -> Result<String, String> {
    if is_identifier(text.split('=').next().unwrap_or_default()) && !text.contains(['\n', '\r']) {
        Ok(text.into())
    } else {
        Err("expected NAME or NAME=TEXT, on one line".into())
    }
}

/// Accepts `NAME=VALUE`. The value is put into the design's text, so it has to be one expression.
pub fn parse_parameter(text: &str) -> Result<String, String> {
    let (name, value) = text.split_once('=').unwrap_or((text, ""));
    let outside: String = value.split('"').step_by(2).collect();
    let depth = outside.chars().try_fold(0usize, |depth, letter| match letter {
        '(' | '[' | '{' => Some(depth + 1),
        ')' | ']' | '}' => depth.checked_sub(1),
        ',' if depth == 0 => None,
        _ => Some(depth).filter(|_| !";`".contains(letter)),
    });
    let is_closed = depth == Some(0) && value.matches('"').count() % 2 == 0 && !value.contains(['\\', '\n', '\r']);
    match is_identifier(name)
        && !value.trim().is_empty()
        && is_closed
        && !["//", "/*", "(*"].iter().any(|opener| outside.contains(opener))
    {
        true => Ok(text.into()),
        false => {
            Err("expected NAME=VALUE with one expression, as in WIDTH=8, MODE=pkg::Fast or 'FILE=\"rom.hex\"'".into())
        }
    }
}
