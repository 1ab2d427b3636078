//! Source locations in a design's files, and the errors that point at them.

use std::path::Path;

use lockstep_netlist::Diagnostic;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct FileId(pub u32);

/// A source location, kept compact because every net has one. The reader that made it implements `Locate`, which turns
/// it into a path, a line and a column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub file: FileId,
    /// One more than the byte offset in the file's preprocessed text. For Yosys JSON it is one more than an index into
    /// the reader's table of lines and columns. 0 stands for the file as a whole.
    pub at: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub place: Place,
    pub cause: String,
    /// Whether the text may be valid behavioural Verilog, which only a synthesis tool can elaborate.
    pub is_behavioural: bool,
}

impl Place {
    pub fn of(file: FileId, offset: usize) -> Place {
        Place { file, at: u32::try_from(offset).unwrap_or(u32::MAX).saturating_add(1) }
    }

    pub fn offset(self) -> Option<usize> {
        self.at.checked_sub(1).map(|offset| offset as usize)
    }

    pub fn fault(self, cause: impl Into<String>) -> Fault {
        Fault { place: self, cause: cause.into(), is_behavioural: false }
    }

    pub fn fail<T>(self, cause: impl Into<String>) -> Result<T, Fault> {
        Err(self.fault(cause))
    }

    pub fn not_structural<T>(self, cause: impl Into<String>) -> Result<T, Fault> {
        Err(Fault { is_behavioural: true, ..self.fault(cause) })
    }
}

/// A source location in the form that messages show.
pub(crate) struct Position<'a> {
    pub path: &'a Path,
    /// The line and the column, both counted from 1, or `None` for the file as a whole.
    pub line_and_column: Option<(u32, u32)>,
}

pub(crate) trait Locate {
    fn position(&self, place: Place) -> Position<'_>;

    /// The text of the file with this path, for quoting a line.
    fn quoted(&self, path: &Path) -> String;

    fn describe(&self, place: Place) -> String {
        let Position { path, line_and_column } = self.position(place);
        let suffix = line_and_column.map_or(String::new(), |(line, column)| format!(":{line}:{column}"));
        format!("{}{suffix}", path.display())
    }

    fn locate(&self, fault: &Fault) -> Diagnostic {
        match self.position(fault.place) {
            Position { path, line_and_column: None } => Diagnostic::about(path, &fault.cause),
            Position { path, line_and_column: Some((line, column)) } => {
                Diagnostic::at(path, &self.quoted(path), line, &fault.cause).in_column(column)
            }
        }
    }
}
