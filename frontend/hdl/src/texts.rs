//! The decoded files of a design or of a set of libraries, with the preprocessed text of each Verilog file.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use lockstep_netlist::{Diagnostic, Source};
use rustc_hash::FxHashSet;

use crate::Rules;
use crate::place::{FileId, Locate, Place, Position};
use crate::verilog::preprocess::{Expansion, Preprocessor};
use crate::verilog::used_names;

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

/// The Verilog files of one design.
pub struct Listing<'a> {
    /// The file that messages about the whole design name. It is read after `parts`, or not at all if it is a file
    /// list.
    pub main: &'a Source,
    pub parts: Vec<&'a Source>,
    /// Library files. Their modules count only where no other file defines them, and are never taken for the top.
    pub library_files: Vec<&'a Source>,
    /// The predefined macros, each as `NAME` or `NAME=TEXT`.
    pub defines: Vec<&'a str>,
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

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Use {
    Main,
    Part,
    LibraryModules,
}

pub(crate) struct File<'a> {
    pub path: PathBuf,
    pub text: Text<'a>,
    /// The preprocessed text, or `None` if preprocessing changes nothing in this file.
    expansion: Option<Expansion>,
    line_starts: OnceCell<Vec<u32>>,
}

impl<'a> File<'a> {
    fn new(path: &Path, text: Cow<'a, str>) -> File<'a> {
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

pub struct Texts<'a> {
    pub(crate) files: Vec<File<'a>>,
    /// The files that are not just included, in the order in which they are read.
    units: Vec<(FileId, Use)>,
    pub(crate) rules: Rules,
}

impl<'a> Texts<'a> {
    /// Decodes files that need no preprocessing, such as Liberty libraries.
    pub fn plain(sources: &[&'a Source], rules: Rules) -> Result<Texts<'a>, Diagnostic> {
        let files = sources.iter().map(|source| Ok(File::new(&source.path, source.text()?)));
        let units = (0..sources.len() as u32).map(|file| (FileId(file), Use::Part)).collect();
        Ok(Texts { files: files.collect::<Result<_, Diagnostic>>()?, units, rules })
    }

    /// Decodes and preprocesses the Verilog files of a design. Macros carry over from each file to the next.
    pub fn verilog(listing: &Listing<'a>, rules: Rules, finder: &mut dyn Finder) -> Result<Texts<'a>, Diagnostic> {
        let sources = [&[listing.main], &listing.parts[..], &listing.library_files].concat();
        let mut texts = Texts::plain(&sources, rules)?;
        let (design_units, library_files) = texts.units.split_at_mut(1 + listing.parts.len());
        library_files.iter_mut().for_each(|(_, role)| *role = Use::LibraryModules);
        design_units[0].1 = Use::Main;
        design_units.rotate_left(1);
        texts.units.retain(|&(_, role)| role != Use::Main || !listing.main.is_file_list());

        let bytes = texts.files.iter().map(|file| file.text.len()).sum();
        let mut preprocessor = Preprocessor::new(&listing.defines, bytes, rules);
        let (mut defined, mut wanted, mut next) = (FxHashSet::default(), Vec::new(), 0);
        loop {
            while let Some(&(file, _)) = texts.units.get(next) {
                texts.files[file.0 as usize].expansion = preprocessor.expand(&mut texts.files, file, finder)?;
                if finder.has_library_folders() {
                    let (defined_here, used) = used_names(texts.text(file));
                    defined.extend(defined_here.into_iter().map(String::from));
                    wanted.extend(used.into_iter().rev().map(String::from));
                }
                next += 1;
            }
            let Some(name) = wanted.pop() else { return Ok(texts) };
            if defined.insert(name.clone())
                && let Some(source) = finder.module(&name)?
            {
                texts.units.push((FileId(texts.files.len() as u32), Use::LibraryModules));
                texts.files.push(File::copied(&source)?);
            }
        }
    }

    pub(crate) fn units(&self) -> impl DoubleEndedIterator<Item = FileId> {
        self.units.iter().map(|&(file, _)| file)
    }

    pub(crate) fn use_of(&self, file: FileId) -> Use {
        self.units.iter().find(|(unit, _)| *unit == file).map_or(Use::Part, |&(_, role)| role)
    }

    /// The preprocessed text of a file. The offset in a `Place` refers to this text, and not to the original.
    pub(crate) fn text(&self, file: FileId) -> &str {
        let file = &self.files[file.0 as usize];
        file.expansion.as_ref().map_or(&*file.text, |expansion| &expansion.text)
    }
}

impl Locate for Texts<'_> {
    fn position(&self, place: Place) -> Position<'_> {
        let expansion = self.files[place.file.0 as usize].expansion.as_ref();
        let place = place.offset().zip(expansion).map_or(place, |(offset, expanded)| expanded.origin(offset));
        let file = &self.files[place.file.0 as usize];
        Position { path: &file.path, line_and_column: place.offset().map(|offset| file.line_and_column(offset)) }
    }

    fn quoted(&self, path: &Path) -> String {
        self.files.iter().find(|file| file.path == path).map(|file| file.text.to_string()).unwrap_or_default()
    }
}
