//! File lists, as simulators take them.

use std::path::{Path, PathBuf};

use lockstep_hdl::names::suggestion;
use lockstep_netlist::{Diagnostic, Source};

use crate::search::Opener;
use crate::settings::parse_define;

const MAX_NESTING: usize = 32;
/// The most lists of one design. If each list names the next one twice, their number grows exponentially.
const MAX_LISTS: usize = 1 << 12;
const OPTIONS: [&str; 9] = ["+incdir+", "+define+", "+libext+", "-y", "-v", "-f", "-F", "-I", "-D"];
/// The prefixes of the options that are skipped. They only choose a dialect, set the timescale or quieten a simulator.
const IGNORED: [&str; 8] =
    ["-sv", "-sverilog", "+v2k", "+systemverilogext+", "-timescale", "--timescale", "-Wno-", "+notimingcheck"];

/// What the lists of one design say, in their order.
#[derive(Default)]
pub(crate) struct Listed {
    pub files: Vec<PathBuf>,
    pub folders: Vec<PathBuf>,
    pub defines: Vec<String>,
    /// The files of `-v`.
    pub library_files: Vec<PathBuf>,
    /// The folders of `-y`.
    pub library_folders: Vec<PathBuf>,
    /// The endings of `+libext+`.
    pub endings: Vec<String>,
    /// Every list but the design's main file: those that other lists name, and those that `gather` is given as further
    /// files.
    pub nested: Vec<Source>,
}

struct Word {
    text: String,
    offset: usize,
}

/// Splits a list into words, and expands the environment variables in them. Quotation marks keep blanks in a word. A
/// comment begins where a word could, and a lone backslash is skipped. An error has its byte offset.
fn words(text: &str) -> Result<Vec<Word>, (usize, String)> {
    let (mut words, mut rest) = (Vec::new(), text.trim_start());
    while !rest.is_empty() {
        let offset = text.len() - rest.len();
        let length = if rest.starts_with("//") || rest.starts_with('#') {
            rest.find('\n').unwrap_or(rest.len())
        } else if let Some(comment) = rest.strip_prefix("/*") {
            comment.find("*/").ok_or((offset, "this comment is never closed".to_string()))? + 4
        } else {
            let mut is_quoted = false;
            let ends = |letter: char| {
                is_quoted ^= letter == '"';
                letter == '\n' || letter.is_whitespace() && !is_quoted
            };
            let word = &rest[..rest.find(ends).unwrap_or(rest.len())];
            // Two slashes at the end of a word open a comment. Within a word they are part of a path.
            let word = word.strip_suffix("//").filter(|stem| !stem.is_empty()).unwrap_or(word);
            if word.matches('"').count() % 2 == 1 {
                return Err((offset, "this string is never closed".into()));
            }
            words.extend((word != "\\").then_some(Word { text: expanded(word).map_err(|why| (offset, why))?, offset }));
            word.len()
        };
        rest = rest[length..].trim_start();
    }
    Ok(words)
}

/// Replaces `$NAME`, `${NAME}` and `$(NAME)` by their values in the environment.
fn expanded(word: &str) -> Result<String, String> {
    let mut parts = word.split('$');
    let first = parts.next().unwrap_or_default().to_string();
    parts.try_fold(first, |text, part| {
        let plain = || {
            part.split_at(
                part.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_').unwrap_or(part.len()),
            )
        };
        let bracketed = part.strip_prefix(['{', '(']).and_then(|inside| inside.split_once(['}', ')']));
        let (name, rest) = bracketed.unwrap_or_else(plain);
        match std::env::var(name) {
            Ok(value) => Ok(text + &value + rest),
            // In a macro's text, `$name` may be a system function.
            Err(_) if bracketed.is_none() && word.starts_with("+define+") => Ok(text + "$" + part),
            Err(_) => Err(format!("the variable `{name}` is not set")),
        }
    })
}

/// The items after an option such as `+define+`. A `+` within a string is no separator.
fn plus_items(text: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let separates = move |letter: char| {
        is_quoted ^= letter == '"';
        letter == '+' && !is_quoted
    };
    text.split(separates).filter(|item| !item.is_empty())
}

/// Finds a file or folder that a list names: beside the list, or else in the working folder, unless `refuse_ambiguous`
/// objects to that.
fn locate(opener: &Opener, list: &Path, name: &str, is_folder: bool) -> Result<PathBuf, String> {
    let name = name.replace('"', "");
    let home = list.parent().unwrap_or(Path::new(""));
    let candidates = [home.join(&name), PathBuf::from(&name)];
    let fits = |path: &PathBuf| opener.kind(path).is_some_and(|kind| kind.is_dir() == is_folder);
    let found = candidates.iter().find(|path| fits(path)).cloned();
    if found.is_some() && !fits(&candidates[0]) {
        opener.refuse_ambiguous(home, &name, "Write the path as seen from the list")?;
    }
    found.ok_or_else(|| {
        format!(
            "there is no {} `{name}` beside this list or in the working folder",
            if is_folder { "folder" } else { "file" }
        )
    })
}

impl Listed {
    pub fn read(&mut self, list: &Source, opener: &mut Opener) -> Result<(), Diagnostic> {
        self.nest(list, 0, opener)
    }

    fn nest(&mut self, list: &Source, depth: usize, opener: &mut Opener) -> Result<(), Diagnostic> {
        let text = list.text()?;
        let refuse = |(offset, cause): (usize, String)| {
            let line = text[..offset].rsplit('\n').next().unwrap_or_default();
            let number = 1 + text[..offset].matches('\n').count() as u32;
            Diagnostic::at(&list.path, &text, number, &cause).in_column(1 + line.chars().count() as u32)
        };
        let mut words = words(&text).map_err(refuse)?.into_iter();
        while let Some(Word { text: word, offset }) = words.next() {
            let mut argument =
                || words.next().map(|word| word.text).ok_or_else(|| format!("`{word}` needs something after it"));
            let Some(path) =
                self.take(opener, &list.path, &word, &mut argument).map_err(|why| refuse((offset, why)))?
            else {
                continue;
            };
            if depth >= MAX_NESTING || self.nested.len() >= MAX_LISTS {
                return Err(refuse((
                    offset,
                    format!("lists name each other without end, {MAX_NESTING} deep or {MAX_LISTS} times"),
                )));
            }
            let inner = opener.open(&path)?;
            self.nested.push(inner.clone());
            self.nest(&inner, depth + 1, opener)?;
        }
        Ok(())
    }

    /// Takes in one word of a list. If the word names a further list, returns its path.
    fn take(
        &mut self,
        opener: &Opener,
        list: &Path,
        word: &str,
        argument: &mut dyn FnMut() -> Result<String, String>,
    ) -> Result<Option<PathBuf>, String> {
        let option = OPTIONS
            .into_iter()
            .find(|option| word == *option || word.starts_with(option) && !["-y", "-v", "-f", "-F"].contains(option));
        let Some(option) = option else {
            if word.starts_with(['+', '-']) && !IGNORED.iter().any(|option| word.starts_with(option)) {
                return Err(format!(
                    "`{word}` is not an option that a file list may have{}",
                    suggestion(word, OPTIONS.into_iter())
                ));
            } else if word.ends_with("-timescale") {
                argument()?;
            } else if !word.starts_with(['+', '-']) {
                self.files.push(locate(opener, list, word, false)?);
            }
            return Ok(None);
        };
        let rest = &word[option.len()..];
        let items = match option.starts_with('+') {
            true => plus_items(rest).map(String::from).collect(),
            false => vec![if rest.is_empty() { argument()? } else { rest.into() }],
        };
        for item in items {
            match option {
                "+define+" | "-D" => {
                    self.defines.push(parse_define(&item).map_err(|why| format!("in `{item}`, {why}"))?)
                }
                "+incdir+" | "-I" => self.folders.push(locate(opener, list, &item, true)?),
                "+libext+" => self.endings.push(item),
                "-y" => self.library_folders.push(locate(opener, list, &item, true)?),
                "-v" => self.library_files.push(locate(opener, list, &item, false)?),
                _ => return locate(opener, list, &item, false).map(Some),
            }
        }
        Ok(None)
    }
}
