//! The decoded files of a design or of a set of libraries, with the preprocessed text of each Verilog file.

use std::path::Path;

use lockstep_netlist::{Diagnostic, Source};
use rustc_hash::FxHashSet;

use crate::Rules;
use crate::file::{File, Finder};
use crate::place::{FileId, Locate, Place, Position};
use crate::verilog::preprocess::Preprocessor;
use crate::verilog::uses::used_names;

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

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Use {
    Main,
    Part,
    LibraryModules,
}

pub struct Texts<'a> {
    pub(crate) files: Vec<File<'a>>,
    /// The files that are parsed in their own right, rather than through an `include`, in the order in which they are
    /// read.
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

    /// Decodes and preprocesses the Verilog files of a design. `finder` supplies the included files, and the files of
    /// modules that are used but not defined. Macros carry over from each file to the next.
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
