//! Errors and warnings that point into a file.

use std::fmt;
use std::path::{Path, PathBuf};

const EXCERPT_CHARS: usize = 100;
/// The longest cause that is shown in full. A cause quotes names, and in a damaged file a name can be of any length.
const CAUSE_BYTES: usize = 4000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Place {
    File,
    /// A line number, counted from 1.
    Line(u32),
    Byte(u32),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Place::File => write!(f, "the file"),
            Place::Line(line) => write!(f, "line {line}"),
            Place::Byte(offset) => write!(f, "byte {offset}"),
        }
    }
}

/// An error or warning from a parser, which does not know the file's path. `locate` turns it into a `Diagnostic`.
#[derive(Clone, Debug)]
pub(super) struct Fault {
    place: Place,
    cause: String,
}

impl Fault {
    pub fn new(place: Place, cause: impl Into<String>) -> Fault {
        Fault { place, cause: cause.into() }
    }

    pub fn locate(mut self, path: &Path, text: &str) -> Diagnostic {
        let line = match self.place {
            Place::Line(line) => text.lines().nth(line as usize - 1),
            _ => None,
        };
        if self.cause.len() > CAUSE_BYTES {
            let [start, end] =
                [CAUSE_BYTES / 2, self.cause.len() - CAUSE_BYTES / 2].map(|at| self.cause.floor_char_boundary(at));
            self.cause.replace_range(start..end, "...");
        }
        if line.is_some_and(|line| line.contains('\x1b')) {
            self.cause += " (the line has terminal colour codes in it)";
        }
        let excerpt = line.map(|line| line.trim().chars().take(EXCERPT_CHARS).collect());
        Diagnostic { path: path.to_owned(), fault: self, excerpt, column: None }
    }
}

/// An error or warning for the user: the file, the position and the cause, with the source line if there is one.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    path: PathBuf,
    fault: Fault,
    excerpt: Option<String>,
    column: Option<u32>,
}

impl Diagnostic {
    /// A diagnostic about a file as a whole.
    pub fn about(path: &Path, cause: &str) -> Diagnostic {
        Fault::new(Place::File, cause).locate(path, "")
    }

    /// A diagnostic about a line of `text`, counted from 1.
    pub fn at(path: &Path, text: &str, line: u32, cause: &str) -> Diagnostic {
        Fault::new(Place::Line(line), cause).locate(path, text)
    }

    /// Adds a column to the position, counted in characters from 1.
    pub fn in_column(self, column: u32) -> Diagnostic {
        Diagnostic { column: Some(column), ..self }
    }

    pub fn line(&self) -> Option<u32> {
        if let Place::Line(line) = self.fault.place { Some(line) } else { None }
    }

    pub fn cause(&self) -> &str {
        &self.fault.cause
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Appends more text to the cause.
    pub fn and(mut self, more: &str) -> Diagnostic {
        self.fault.cause += more;
        self
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // A file must not be able to send control sequences to the terminal.
        let printable = |text: &str| text.replace(char::is_control, " ");
        let (path, cause) = (self.path.display(), printable(&self.fault.cause));
        let column = self.column.map_or(String::new(), |column| format!(":{column}"));
        match (self.fault.place, &self.excerpt) {
            (Place::File, _) => write!(f, "{path}: {cause}"),
            (Place::Byte(offset), _) => write!(f, "{path}: byte {offset}: {cause}"),
            (Place::Line(line), None) => write!(f, "{path}:{line}{column}: {cause}"),
            (Place::Line(line), Some(text)) => {
                write!(f, "{path}:{line}{column}: {cause}\n{line:>6} | {}", printable(text))
            }
        }
    }
}

impl std::error::Error for Diagnostic {}
