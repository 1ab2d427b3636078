//! Looks for the headers and modules that one design names, and reads each file once.

use std::collections::{HashMap, HashSet};
use std::fs::FileType;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use lockstep_hdl::Finder;
use lockstep_netlist::{Diagnostic, Source};

use crate::Revision;

/// The endings of the files that `-y` finds, unless `+libext+` gives others.
const ENDINGS: [&str; 3] = [".v", ".sv", ""];

/// What a further file is to its design.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FileRole {
    /// More modules of the design.
    Part,
    /// Modules that count only where no other file defines them, from `-v` and `-y`.
    Library,
    /// A file list other than the design's main file.
    List,
    /// A header, with the name by which it is included.
    Header(String),
}

/// The files that have been opened through it, by their real paths. It reads each once, so both designs get the same
/// bytes.
#[derive(Default)]
pub struct Opener {
    opened: HashMap<PathBuf, Source>,
    /// The commit that stands in for its working tree, if any does.
    revision: Option<Arc<Revision>>,
}

pub fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or(path.into())
}

/// Checks a path `name` that a file in the folder `home` gives, and that was found in the working folder. It is refused
/// if it leads to something else from `home`, or from a parent of `home` that does not contain the working folder. The
/// designs of two source trees would otherwise both get the working folder's copy.
pub(crate) fn refuse_ambiguous(home: &Path, name: &str, advice: &str) -> Result<(), String> {
    let (home, working, found) =
        (real_path(&Path::new(".").join(home)), real_path(Path::new(".")), real_path(Path::new(name)));
    let home_tree = home.ancestors().take_while(|folder| !working.starts_with(folder));
    let is_other = |path: &PathBuf| path.exists() && path.is_dir() == found.is_dir() && real_path(path) != found;
    match home_tree.map(|folder| folder.join(name)).find(is_other) {
        Some(other) => {
            Err(format!("`{name}` could be the one in the working folder, or {}. {advice}", other.display()))
        }
        None => Ok(()),
    }
}

impl Opener {
    pub fn at(revision: Arc<Revision>) -> Opener {
        Opener { opened: HashMap::new(), revision: Some(revision) }
    }

    /// The real path at which the file or folder is read.
    pub(crate) fn real(&self, path: &Path) -> PathBuf {
        self.revision.as_ref().map_or_else(|| real_path(path), |revision| revision.on_disk(path))
    }

    /// What lies at this path, if anything does.
    pub(crate) fn kind(&self, path: &Path) -> Option<FileType> {
        let about =
            self.revision.as_ref().map_or_else(|| path.metadata(), |revision| revision.on_disk(path).metadata());
        Some(about.ok()?.file_type())
    }

    fn is_file(&self, path: &Path) -> bool {
        self.kind(path).is_some_and(|kind| kind.is_file())
    }

    pub fn open(&mut self, path: &Path) -> Result<Source, Diagnostic> {
        let (key, shown) =
            (self.real(path), self.revision.as_ref().map_or(path.into(), |revision| revision.shown(path)));
        self.vouch()?;
        let read = || {
            let bytes = Source::read_bytes(if self.revision.is_some() { &key } else { path });
            let bytes = bytes.map_err(|error| Diagnostic::about(&shown, &format!("cannot read the file: {error}")))?;
            Ok(Source { path: key.clone(), bytes: Arc::new(bytes) })
        };
        let source = self.opened.get(&key).cloned().map_or_else(read, Ok)?;
        Ok(Source { path: shown, ..self.opened.entry(key).or_insert(source).clone() })
    }

    /// Fails if a file of the revision could not be read, and may so have been taken for absent.
    pub(crate) fn vouch(&self) -> Result<(), Diagnostic> {
        self.revision.iter().try_for_each(|revision| revision.vouch())
    }

    /// As `refuse_ambiguous`. A revision has a working folder of its own, and so nothing to refuse.
    pub(crate) fn refuse_ambiguous(&self, home: &Path, name: &str, advice: &str) -> Result<(), String> {
        if self.revision.is_some() { Ok(()) } else { refuse_ambiguous(home, name, advice) }
    }
}

pub(crate) struct Search<'a> {
    pub opener: &'a mut Opener,
    pub folders: Vec<PathBuf>,
    pub library_folders: &'a [PathBuf],
    pub endings: &'a [String],
    /// The real paths of the design's main file, parts and library files so far, so that none is added twice.
    pub taken: HashSet<PathBuf>,
    pub found: Vec<(FileRole, Source)>,
}

impl Search<'_> {
    /// All copies of a header that could be meant: the one beside `from`, the file that includes it, and then those in
    /// the include folders. The one beside `from` is the only one if an include folder leads to it too, as with
    /// `-I old -I new` for `old/top.sv`. The working folder is tried only if there is no other copy.
    fn copies(&self, name: &str, from: &Path) -> Result<Vec<PathBuf>, String> {
        let home = from.parent().unwrap_or(Path::new(""));
        let real = |path: &Path| self.opener.real(path);
        let within = |folder: &Path| Some(folder.join(name)).filter(|path| self.opener.is_file(path));
        let elsewhere = Vec::from_iter(self.folders.iter().filter_map(|folder| within(folder)));
        Ok(match within(home) {
            Some(beside) if elsewhere.iter().any(|path| real(path) == real(&beside)) => vec![beside],
            None if let Some(path) = within(Path::new("")).filter(|_| elsewhere.is_empty()) => {
                self.opener.refuse_ambiguous(
                    home,
                    name,
                    "Name each design's folder with --spec-include and --impl-include",
                )?;
                vec![path]
            }
            beside => beside.into_iter().chain(elsewhere).collect(),
        })
    }
}

impl Finder for Search<'_> {
    fn header(&mut self, name: &str, from: &Path) -> Result<Option<Source>, String> {
        let role = FileRole::Header(name.into());
        let earlier = self.found.iter().find(|(known, _)| *known == role).map(|(_, source)| source.clone());
        let copies: Result<Vec<Source>, _> =
            self.copies(name, from)?.iter().map(|path| self.opener.open(path)).collect();
        let copies = copies.map_err(|error| error.to_string())?;
        let Some(first) = copies.first() else { return Ok(None) };
        if let Some(other) = copies.iter().chain(&earlier).find(|other| other.bytes != first.bytes) {
            return Err(format!(
                "`{name}` could be {} or {}, which differ. If each belongs to one design, use --spec-include and --impl-include",
                first.path.display(),
                other.path.display()
            ));
        }
        self.found.extend(earlier.is_none().then(|| (role, first.clone())));
        Ok(Some(first.clone()))
    }

    fn has_library_folders(&self) -> bool {
        !self.library_folders.is_empty()
    }

    fn module(&mut self, name: &str) -> Result<Option<Source>, Diagnostic> {
        let given = Vec::from_iter(self.endings.iter().map(String::as_str));
        let endings = if given.is_empty() { &ENDINGS[..] } else { &given };
        let mut paths = self
            .library_folders
            .iter()
            .flat_map(|folder| endings.iter().map(move |ending| folder.join(format!("{name}{ending}"))));
        let path = paths
            .find(|path| !name.contains('/') && self.opener.is_file(path))
            .filter(|path| self.taken.insert(self.opener.real(path)));
        let source = path.map(|path| self.opener.open(&path)).transpose()?;
        self.found.extend(source.clone().map(|source| (FileRole::Library, source)));
        Ok(source)
    }
}
