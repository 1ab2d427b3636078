//! One decoded source file, and the `Finder` that supplies the files which a design does not list.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use lockstep_netlist::{Diagnostic, Source};

use crate::verilog::expansion::Expansion;

/// Beyond this many bytes into a line, a column counts bytes instead of characters. Counting characters would be slow
/// where one line holds a whole netlist.
const LONG_LINE: usize = 1 << 12;

/// Finds the files that a design needs but does not list: included files, and modules in library directories.
pub trait Finder {
    /// Finds the file that an `include` of `name` refers to, where `from` is the including file.
    fn header(&mut self, name: &str, from: &Path) -> Result<Option<Source>, String>;

    /// Whether there is any library directory in which `module` could find a file.
    fn has_library_folders(&self) -> bool {
        false
    }

    /// Finds a file that is named after this module and has not been read yet.
    fn module(&mut self, _name: &str) -> Result<Option<Source>, Diagnostic> {
        Ok(None)
    }
}

#[derive(Clone)]
pub(crate) enum Text<'a> {
    Borrowed(&'a str),
    Shared(Rc<String>),
}

impl Deref for Text<'_> {
    type Target = str;

    fn deref(&self) -> &str {
        match self {
            Text::Borrowed(text) => text,
            Text::Shared(text) => text,
        }
    }
}

pub(crate) struct File<'a> {
    pub path: PathBuf,
    pub text: Text<'a>,
    /// The preprocessed text, or `None` if preprocessing changes nothing in this file.
    pub expansion: Option<Expansion>,
    line_starts: OnceCell<Vec<u32>>,
}

impl<'a> File<'a> {
    pub fn new(path: &Path, text: Cow<'a, str>) -> File<'a> {
        let text = match text {
            Cow::Borrowed(text) => Text::Borrowed(text),
            Cow::Owned(text) => Text::Shared(Rc::new(text)),
        };
        File { path: path.into(), text, expansion: None, line_starts: OnceCell::new() }
    }

    pub fn copied(source: &Source) -> Result<File<'a>, Diagnostic> {
        Ok(File::new(&source.path, source.text()?.into_owned().into()))
    }

    pub fn line_and_column(&self, offset: usize) -> (u32, u32) {
        let ends = || self.text.match_indices('\n').map(|(end, _)| end as u32 + 1);
        let starts = self.line_starts.get_or_init(|| [0].into_iter().chain(ends()).collect());
        let offset = self.text.floor_char_boundary(offset);
        let line = starts.partition_point(|&start| start as usize <= offset);
        let before = &self.text[starts[line - 1] as usize..offset];
        (line as u32, 1 + if before.len() > LONG_LINE { before.len() } else { before.chars().count() } as u32)
    }
}
