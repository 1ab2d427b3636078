//! Finds the files that a path with wildcards stands for. As in a shell, `*` and `?` stay within one name and do not
//! match a dot at its start, and `**/` is any number of folders.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use lockstep_notions::matches;

const FOLDERS: &str = "**/";
/// The limits on one search. Each wildcard can multiply the paths to try, and `..` or a symbolic link lets the search
/// visit the same folders again and again.
const MAX_WILDCARDS: usize = 16;
const MAX_PATHS: usize = 1 << 20;

/// The text that each wildcard has matched. The match of `**/` is either empty or ends in a slash.
pub type Captures = Vec<String>;

pub struct Glob<'a> {
    pub text: &'a str,
    /// The literal text before, between and after the wildcards. There is one more literal than there are wildcards.
    literals: Vec<&'a str>,
}

impl<'a> Glob<'a> {
    pub fn new(text: &'a str) -> Glob<'a> {
        let (mut literals, mut start) = (Vec::new(), 0);
        while let Some(at) = text[start..].find(['*', '?']).map(|found| start + found) {
            literals.push(&text[start..at]);
            let is_folders = text[at..].starts_with(FOLDERS) && (at == 0 || text[..at].ends_with('/'));
            start = at + if is_folders { FOLDERS.len() } else { 1 };
        }
        literals.push(&text[start..]);
        Glob { text, literals }
    }

    pub fn wildcards(&self) -> usize {
        self.literals.len() - 1
    }

    /// Returns the pattern with each wildcard replaced by its capture.
    pub fn fill(&self, captures: &[String]) -> String {
        let after = captures.iter().zip(&self.literals[1..]).flat_map(|(capture, literal)| [capture, *literal]);
        [self.literals[0]].into_iter().chain(after).collect()
    }

    /// Returns the part of `filled` from the first wildcard through the last, without trailing slashes. `filled` is the
    /// pattern itself or a result of `fill`.
    pub fn middle<'b>(&self, filled: &'b str) -> &'b str {
        filled[self.literals[0].len()..filled.len() - self.literals[self.wildcards()].len()].trim_end_matches('/')
    }

    /// Finds the matching files, keyed by what the wildcards matched. A relative pattern starts at `base`. It is an
    /// error if nothing matches or a folder cannot be read, since designs would then go unchecked.
    pub fn expand(&self, base: &Path) -> Result<BTreeMap<Captures, PathBuf>, String> {
        if self.wildcards() > MAX_WILDCARDS {
            return Err(format!("a path has a limit of {MAX_WILDCARDS} wildcards"));
        }
        let parts: Vec<&str> = self.text.split('/').filter(|part| !part.is_empty()).collect();
        let root = if self.text.starts_with('/') { Path::new("/") } else { base };
        let (mut found, mut pending) = (BTreeMap::new(), vec![(root.to_owned(), &parts[..], Captures::new(), None)]);
        let mut tried = 0;
        // While a `**/` is being expanded, `below` holds the folders that it has matched so far.
        while let Some((path, parts, captures, below)) = pending.pop() {
            tried += 1;
            if tried + pending.len() > MAX_PATHS {
                return Err(format!("the search for `{}` exceeds the limit of {MAX_PATHS} paths", self.text));
            }
            let with = |more: Captures| [captures.clone(), more].concat();
            match parts {
                [] if path.is_dir() || path.symlink_metadata().is_err() => {}
                [] => {
                    if let Some(other) = found.insert(captures, path.clone()) {
                        return Err(format!("{} and {} cannot be told apart", other.display(), path.display()));
                    }
                }
                ["**", rest @ ..] if !rest.is_empty() => {
                    let below: String = below.unwrap_or_default();
                    // `**/` does not follow symbolic links, since they could form a cycle.
                    let is_entered =
                        |name: &str, child: &Path| !name.starts_with('.') && child.is_dir() && !child.is_symlink();
                    for (name, child) in list(&path)?.into_iter().filter(|(name, child)| is_entered(name, child)) {
                        pending.push((child, parts, captures.clone(), Some(format!("{below}{name}/"))));
                    }
                    pending.push((path, rest, with(vec![below]), None));
                }
                [part, rest @ ..] if !part.contains(['*', '?']) => {
                    pending.push((path.join(part), rest, captures, None))
                }
                [part, rest @ ..] => {
                    for (name, child) in list(&path)? {
                        if matches(part, &name) && (part.starts_with('.') || !name.starts_with('.')) {
                            pending.push((child, rest, with(capture(part, &name)), None));
                        }
                    }
                }
            }
        }
        if found.is_empty() { Err(format!("no file matches `{}`", base.join(self.text).display())) } else { Ok(found) }
    }
}

fn list(folder: &Path) -> Result<Vec<(String, PathBuf)>, String> {
    let entries = std::fs::read_dir(Path::new(".").join(folder)).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    match entries {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(Vec::new()),
        Err(error) => Err(format!("{}: cannot read the folder: {error}", folder.display())),
        Ok(entries) => {
            let names = entries.iter().map(|entry| entry.file_name());
            Ok(names.map(|name| (name.to_string_lossy().into(), folder.join(name))).collect())
        }
    }
}

/// Returns what each wildcard matches in `name`, which must match the pattern. Earlier stars match as little as they
/// can.
fn capture(pattern: &str, mut name: &str) -> Captures {
    let mut captures = Captures::new();
    for (at, symbol) in pattern.char_indices() {
        let length = match symbol {
            '*' => name.char_indices().map(|(end, _)| end).find(|&end| matches(&pattern[at + 1..], &name[end..])),
            _ => name.chars().next().map(char::len_utf8),
        };
        let (taken, rest) = name.split_at(length.unwrap_or(name.len()));
        captures.extend(matches!(symbol, '*' | '?').then(|| taken.into()));
        name = rest;
    }
    captures
}

#[test]
fn wildcards_are_captured_and_filled_in_again() {
    assert_eq!(capture("*_v?.*", "a_b_vé.aig.gz"), ["a_b", "é", "aig.gz"]);
    let glob = Glob::new("gold/**/top_*.aig");
    let filled = glob.fill(&["a/b/".into(), "x".into()]);
    assert_eq!((&*filled, glob.middle(&filled)), ("gold/a/b/top_x.aig", "a/b/top_x"));
    assert_eq!((Glob::new("a**/b").wildcards(), Glob::new("**/b").wildcards()), (2, 1));
}
