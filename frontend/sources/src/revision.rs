//! The files of a git repository as they are in one commit. Each is copied to a temporary folder when it is first asked
//! for, so the cost does not grow with the repository, and neither its working tree nor its index is touched.
//!
//! Every path that leads into the working tree stands for the commit's file, whether it is absolute, relative or a
//! link. Otherwise a file list could give both designs the same edited file, and hide the edit.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::{fs, io};

use lockstep_netlist::{Diagnostic, Source};
use tempfile::TempDir;

/// The most symbolic links on the way to one file.
const MAX_LINKS: usize = 40;
/// A hook gets these, and they would make git take any folder for the top of the hook's repository.
const HOOK_VARIABLES: [&str; 4] = ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_PREFIX"];

pub struct Revision {
    /// The folder under which messages show the commit's files, as in `@HEAD~1`.
    label: PathBuf,
    work_tree: PathBuf,
    copy: TempDir,
    /// By their paths within the working tree.
    entries: Mutex<BTreeMap<PathBuf, Entry>>,
    /// The first reason why a file could not be copied. It must not pass for a file that the commit lacks.
    failure: OnceLock<String>,
}

#[derive(Clone)]
struct Entry {
    kind: Kind,
    object: String,
    /// The submodule that has the object, or an empty path.
    repository: PathBuf,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    File,
    Link,
    Folder,
    Submodule,
    Copied,
}

fn git<Word: AsRef<OsStr>>(folder: &Path, arguments: &[Word]) -> Result<Vec<u8>, String> {
    let mut command = Command::new("git");
    HOOK_VARIABLES.iter().for_each(|variable| _ = command.env_remove(variable));
    let output = command.arg("-C").arg(folder).args(arguments).stdin(Stdio::null()).output();
    let output = output.map_err(|error| format!("`git` cannot be run: {error}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    let complaint = complaint.lines().next().unwrap_or("git has failed").trim_start_matches("fatal: ");
    if output.status.success() { Ok(output.stdout) } else { Err(complaint.into()) }
}

fn path_of(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

fn folder_of(path: &Path) -> PathBuf {
    Path::new(".").join(path.parent().unwrap_or(path))
}

impl Revision {
    /// Opens the commit `name` of the repository that has the file `design`. Where repositories nest, as with a
    /// submodule, that is the working folder's.
    pub fn open(name: &str, design: &Path) -> Result<Revision, Diagnostic> {
        let open = || {
            let top_of = |folder: &Path| {
                git(folder, &["rev-parse", "--show-toplevel"])
                    .map(|top| path_of(top.strip_suffix(b"\n").unwrap_or(&top)))
            };
            let ours = top_of(Path::new(".")).ok().filter(|top| crate::real_path(&folder_of(design)).starts_with(top));
            let work_tree = ours.map_or_else(|| top_of(&folder_of(design)), Ok)?;
            let wanted = ["rev-parse", "--verify", "--quiet", "--end-of-options", &format!("{name}^{{tree}}")];
            let tree = git(&work_tree, &wanted).map_err(|_| "its repository has no such commit")?;
            let revision = Revision {
                label: format!("@{name}").into(),
                work_tree: work_tree.canonicalize().map_err(|error| error.to_string())?,
                copy: tempfile::tempdir().map_err(|error| error.to_string())?,
                entries: Mutex::default(),
                failure: OnceLock::new(),
            };
            revision.list(Path::new(""), String::from_utf8_lossy(&tree).trim())?;
            Ok(revision)
        };
        open().map_err(|why: String| Diagnostic::about(design, &format!("cannot be read as it is in `{name}`: {why}")))
    }

    fn entries(&self) -> MutexGuard<'_, BTreeMap<PathBuf, Entry>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn list(&self, repository: &Path, tree: &str) -> Result<(), String> {
        let listing = git(&self.work_tree.join(repository), &["ls-tree", "-r", "-t", "-z", "--full-tree", tree])?;
        for line in listing.split(|&byte| byte == 0) {
            let Some(tab) = line.iter().position(|&byte| byte == b'\t') else { continue };
            let about = String::from_utf8_lossy(&line[..tab]);
            let kind = match about.split(' ').next() {
                Some("040000") => Kind::Folder,
                Some("120000") => Kind::Link,
                Some("160000") => Kind::Submodule,
                _ => Kind::File,
            };
            let entry = Entry { kind, object: about.rsplit(' ').take(1).collect(), repository: repository.into() };
            self.entries().insert(repository.join(path_of(&line[tab + 1..])), entry);
        }
        Ok(())
    }

    /// Copies the entry at this path of the commit, if there is one. If it is a link, returns its target instead.
    fn reveal(&self, inner: &Path) -> Result<Option<PathBuf>, String> {
        let Some(Entry { kind, object, repository }) = self.entries().get(inner).cloned() else { return Ok(None) };
        let (home, copy) = (self.work_tree.join(&repository), self.copy.path().join(inner));
        let written: io::Result<()> = match kind {
            Kind::Copied => return Ok(None),
            Kind::Link => return Ok(Some(path_of(&git(&home, &["cat-file", "blob", &object])?))),
            Kind::Folder => fs::create_dir_all(copy),
            Kind::Submodule => {
                self.list(inner, &object).map_err(|why| format!("the submodule lacks the commit {object}: {why}"))?;
                fs::create_dir_all(copy)
            }
            Kind::File => {
                let path = inner.strip_prefix(&repository).unwrap_or(inner).as_os_str();
                let words = ["cat-file".as_ref(), "--filters".as_ref(), "--path".as_ref(), path, object.as_ref()];
                fs::write(copy, git(&home, &words)?)
            }
        };
        written.map_err(|error| error.to_string())?;
        self.entries().insert(inner.into(), Entry { kind: Kind::Copied, object, repository });
        Ok(None)
    }

    /// The absolute path without links that `path` comes to. Within the working tree it follows the commit's links.
    fn resolve(&self, path: &Path) -> PathBuf {
        let in_tree = path.strip_prefix(&self.label).map(|inner| self.work_tree.join(inner));
        let mut rest = in_tree.or_else(|_| std::path::absolute(Path::new(".").join(path))).unwrap_or(path.into());
        let (mut reached, mut links) = (PathBuf::new(), 0);
        loop {
            let mut parts = rest.components();
            let mut target = None;
            match parts.next() {
                None => return reached,
                Some(Component::ParentDir) => _ = reached.pop(),
                Some(Component::CurDir) => {}
                Some(part) => {
                    reached.push(part);
                    target = match reached.strip_prefix(&self.work_tree) {
                        Ok(inner) => self.reveal(inner).unwrap_or_else(|why| {
                            self.failure.get_or_init(|| format!("{}: {why}", inner.display()));
                            None
                        }),
                        Err(_) => fs::read_link(&reached).ok(),
                    };
                }
            }
            rest = match target.filter(|_| links < MAX_LINKS) {
                Some(target) => {
                    reached.pop();
                    links += 1;
                    target.join(parts.as_path())
                }
                None => parts.as_path().into(),
            };
        }
    }

    /// Where the file or folder can be read. That is in the copy if `path` leads into the working tree.
    pub fn on_disk(&self, path: &Path) -> PathBuf {
        let resolved = self.resolve(path);
        resolved.strip_prefix(&self.work_tree).map(|inner| self.copy.path().join(inner)).unwrap_or(resolved)
    }

    /// The path by which messages name the file. `on_disk` takes it too.
    pub(crate) fn shown(&self, path: &Path) -> PathBuf {
        match (self.resolve(&path.with_file_name("")).strip_prefix(&self.work_tree), path.file_name()) {
            (Ok(folder), Some(name)) => self.label.join(folder).join(name),
            _ => path.into(),
        }
    }

    /// Whether `shown` has given this path, so that it is one within the repository.
    pub fn has(&self, path: &Path) -> bool {
        path.starts_with(&self.label)
    }

    /// Gives the commit the working tree's file at this path, if that is a file list which the commit lacks, as when a
    /// tool generates it. Returns whether it has done so. The files that the list names are still the commit's.
    pub fn borrow_list(&self, path: &Path) -> bool {
        let (copy, is_list) =
            (self.on_disk(path), Source { path: path.into(), bytes: Default::default() }.is_file_list());
        let has_folder = || copy.parent().is_some_and(|folder| fs::create_dir_all(folder).is_ok());
        is_list && copy.starts_with(self.copy.path()) && !copy.exists() && has_folder() && fs::copy(path, &copy).is_ok()
    }

    /// Copies each file whose path ends in one of these texts.
    pub(crate) fn copy_files_ending_in(&self, endings: &[&str]) {
        let fits =
            |path: &&PathBuf| endings.iter().any(|ending| path.as_os_str().as_bytes().ends_with(ending.as_bytes()));
        let files = Vec::from_iter(self.entries().keys().filter(fits).cloned());
        files.iter().for_each(|file| drop(self.resolve(&self.work_tree.join(file))));
    }

    /// Fails if any file of the commit could not be copied.
    pub(crate) fn vouch(&self) -> Result<(), Diagnostic> {
        self.failure.get().map_or(Ok(()), |why| Err(Diagnostic::about(&self.label, why)))
    }
}
