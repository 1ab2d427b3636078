//! Looks for the headers and modules that one design names, and reads each file once.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use lockstep_gates::Finder;
use lockstep_netlist::{Diagnostic, Source};
use lockstep_notions::{Attachment, Role, Side};

/// Of a file that `-y` finds, where no `+libext+` says.
const ENDINGS: [&str; 3] = [".v", ".sv", ""];

/// Every file that has been read, by its real path. Both designs get the same bytes of one.
#[derive(Default)]
pub struct Opener(HashMap<PathBuf, Source>);

pub fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or(path.into())
}

/// For a path that a file in the folder `home` names, and that has been found in the working folder. That is not what a file in another tree
/// means if its own tree has the path too: both designs would get the same file.
pub fn refuse_rival(home: &Path, name: &str, advice: &str) -> Result<(), String> {
    let (home, working, found) =
        (identity(&Path::new(".").join(home)), identity(Path::new(".")), identity(Path::new(name)));
    let own_tree = home.ancestors().take_while(|folder| !working.starts_with(folder));
    let is_rival = |path: &PathBuf| path.exists() && path.is_dir() == found.is_dir() && identity(path) != found;
    match own_tree.map(|folder| folder.join(name)).find(is_rival) {
        Some(rival) => {
            Err(format!("`{name}` could be the one in the working folder, or {}. {advice}", rival.display()))
        }
        None => Ok(()),
    }
}

impl Opener {
    pub fn open(&mut self, path: &Path) -> Result<Source, Diagnostic> {
        let (path, identity) = (path.to_owned(), identity(path));
        let source = self.0.get(&identity).cloned().map_or_else(|| Source::open(&path), Ok)?;
        Ok(Source { path, ..self.0.entry(identity).or_insert(source).clone() })
    }
}

pub struct Search<'a> {
    pub side: Side,
    pub opener: &'a mut Opener,
    pub folders: Vec<PathBuf>,
    pub shelves: &'a [PathBuf],
    pub endings: &'a [String],
    /// The design's files so far, by their real paths.
    pub taken: HashSet<PathBuf>,
    pub found: Vec<Attachment>,
}

impl Search<'_> {
    /// All copies of a header that could be meant, the nearest first. One beside the file that includes it goes before
    /// all others if its folder is among those to look in, as with `-I old -I new` for `old/top.sv`.
    fn copies(&self, name: &str, from: &Path) -> Result<Vec<PathBuf>, String> {
        let home = from.parent().unwrap_or(Path::new(""));
        let within = |folder: &Path| Some(folder.join(name)).filter(|path| path.is_file());
        let elsewhere = Vec::from_iter(self.folders.iter().filter_map(|folder| within(folder)));
        Ok(match within(home) {
            Some(beside) if elsewhere.iter().any(|path| identity(path) == identity(&beside)) => vec![beside],
            None if let Some(path) = within(Path::new("")).filter(|_| elsewhere.is_empty()) => {
                refuse_rival(home, name, "Name each design's folder with --spec-include and --impl-include")?;
                vec![path]
            }
            beside => beside.into_iter().chain(elsewhere).collect(),
        })
    }
}

impl Finder for Search<'_> {
    fn header(&mut self, name: &str, from: &Path) -> Result<Option<Source>, String> {
        let role = Role::Included(self.side, name.into());
        let earlier = self.found.iter().find(|own| own.role == role).map(|own| own.source.clone());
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
        self.found.extend(earlier.is_none().then(|| Attachment { role, source: first.clone() }));
        Ok(Some(first.clone()))
    }

    fn has_shelves(&self) -> bool {
        !self.shelves.is_empty()
    }

    fn module(&mut self, name: &str) -> Result<Option<Source>, Diagnostic> {
        let given = Vec::from_iter(self.endings.iter().map(String::as_str));
        let endings = if given.is_empty() { &ENDINGS[..] } else { &given };
        let mut paths =
            self.shelves.iter().flat_map(|shelf| endings.iter().map(move |own| shelf.join(format!("{name}{own}"))));
        let path =
            paths.find(|path| !name.contains('/') && path.is_file()).filter(|path| self.taken.insert(identity(path)));
        let source = path.map(|path| self.opener.open(&path)).transpose()?;
        self.found.extend(source.clone().map(|source| Attachment { role: Role::Shelved(self.side), source }));
        Ok(source)
    }
}
