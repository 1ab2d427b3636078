//! Turns a `[[check]]` entry of a regression file into checks: one, or one for each match of its wildcards. Each check
//! has either a command line or an error message.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use lockstep::Verdict;

use super::file::{Entry, File};
use super::glob::{Captures, Glob};
use super::keys::{Keys, Kind, Verb, is_keyword};
use crate::arguments::flag;

/// The placeholder in a path that is replaced by the check's name.
pub const NAME: &str = "{name}";

pub struct Check {
    pub name: String,
    pub line: u32,
    pub expect: Option<Verdict>,
    pub command: Result<Invocation, String>,
}

pub struct Invocation {
    pub verb: Verb,
    /// The command-line flags, each with the key of the regression file that it comes from.
    pub flags: Vec<(String, OsString)>,
    pub designs: Vec<PathBuf>,
    /// The files and folders that the regression file names for the check to read, including the designs. Files that
    /// those refer to, such as Verilog headers, are not listed.
    pub inputs: Vec<PathBuf>,
    /// The paths that the check writes, each with the line of the regression file that names it.
    pub outputs: Vec<(PathBuf, u32)>,
    pub threads: Option<usize>,
}

impl Invocation {
    /// Returns the arguments that follow `check` or `prove`. The flags in `more` are added, and the flags whose keys
    /// are in `without` are left out.
    pub fn arguments(&self, more: &[OsString], without: &[&str]) -> Vec<OsString> {
        let flags = self.flags.iter().filter(|(key, _)| !without.contains(&&**key)).map(|(_, flag)| flag);
        let separator = self.designs.iter().any(|path| path.as_os_str().as_encoded_bytes().starts_with(b"-"));
        let designs = self.designs.iter().map(OsString::from);
        flags.chain(more).cloned().chain(separator.then(|| "--".into())).chain(designs).collect()
    }
}

/// An error in the regression file: its line number and its message.
type Fault = (u32, String);
/// A check's name, and the paths of its spec and impl, or of its model, or why they were not found.
type Pair = (String, Result<Vec<PathBuf>, Fault>);

impl Entry {
    pub fn checks(&self, file: &File, keys: &mut Keys) -> Vec<Check> {
        let (verb, base) = (self.verb(), file.folder());
        let pairs = self.pairs(verb, base).unwrap_or_else(|fault| vec![(self.name_as_a_whole(verb), Err(fault))]);
        let check = |(name, designs): Pair| {
            let command = designs.and_then(|designs| self.invocation(verb, &name, designs, base, keys));
            let expect = self.text("expect").ok().flatten().and_then(|word| word.parse().ok());
            Check { name, line: self.line, expect, command: command.map_err(|(line, why)| file.locate(line, &why)) }
        };
        pairs.into_iter().map(check).collect()
    }

    fn verb(&self) -> Verb {
        let is_in_entry = |key: &str| self.settings.get(key).is_some_and(|setting| !setting.is_default);
        let has_pair = is_in_entry("spec") || is_in_entry("impl");
        if is_in_entry("model") || (self.settings.contains_key("model") && !has_pair) {
            Verb::Prove
        } else {
            Verb::Check
        }
    }

    fn line_of(&self, key: &str) -> u32 {
        self.settings.get(key).map_or(self.line, |setting| setting.line)
    }

    fn text(&self, key: &str) -> Result<Option<&str>, Fault> {
        let values =
            self.settings.get(key).map(|setting| setting.values.as_ref().map_err(|why| (setting.line, why.clone())));
        Ok(values.transpose()?.and_then(|values| values.first()).map(String::as_str))
    }

    /// Names the entry as a single check. This is used if the entry has no wildcards, or if they cannot be expanded.
    fn name_as_a_whole(&self, verb: Verb) -> String {
        let mut designs = verb.designs().iter().rev().filter_map(|key| self.text(key).ok()?);
        let pattern = designs.clone().map(Glob::new).find(|glob| glob.wildcards() > 0);
        match (self.text("name").ok().flatten(), pattern, designs.next()) {
            (Some(name), Some(glob), _) => format!("{name}/{}", glob.middle(glob.text)),
            (Some(name), None, _) => name.into(),
            (None, Some(glob), _) => glob.text.into(),
            (None, None, Some(design)) => stem(design),
            (None, None, None) => format!("line {}", self.line),
        }
    }

    fn pairs(&self, verb: Verb, base: &Path) -> Result<Vec<Pair>, Fault> {
        let prefix = self.text("name")?;
        let mut designs: Vec<(&str, String)> = Vec::new();
        for &key in verb.designs() {
            let missing =
                || (self.line, format!("`{key}` is missing; a check has a `spec` and an `impl`, or a `model`"));
            let text = self.text(key)?.ok_or_else(missing)?;
            designs.push((key, prefix.map_or(text.into(), |name| text.replace(NAME, name))));
        }
        let globs: Vec<Glob> = designs.iter().map(|(_, text)| Glob::new(text)).collect();
        let Some(lead) = globs.iter().rfind(|glob| glob.wildcards() > 0) else {
            return Ok(vec![(self.name_as_a_whole(verb), Ok(globs.iter().map(|glob| base.join(glob.text)).collect()))]);
        };
        if globs.iter().any(|glob| ![0, lead.wildcards()].contains(&glob.wildcards())) {
            let why = "files pair by what the wildcards match, so `spec` and `impl` need equally many, or one none";
            return Err((self.line_of("impl"), why.into()));
        }
        let mut found: Vec<Option<BTreeMap<Captures, PathBuf>>> = Vec::new();
        for (glob, (key, _)) in globs.iter().zip(&designs) {
            let files = (glob.wildcards() > 0).then(|| glob.expand(base));
            found.push(files.transpose().map_err(|why| (self.line_of(key), why))?);
        }
        let pair = |captures: &Captures| {
            let filled = lead.fill(captures);
            let matched = Some(lead.middle(&filled).into()).filter(|middle: &String| !middle.is_empty());
            let matched = matched.unwrap_or_else(|| stem(&filled));
            let design = |side: usize| {
                let (key, wanted) = (designs[side].0, base.join(globs[side].fill(captures)));
                let Some(files) = &found[side] else { return Ok(wanted) };
                files.get(captures).cloned().ok_or_else(|| {
                    let other = base.join(globs[1 - side].fill(captures));
                    (self.line_of(key), format!("{} has no {key}: there is no {}", other.display(), wanted.display()))
                })
            };
            let name = prefix.map_or(matched.clone(), |prefix| format!("{prefix}/{matched}"));
            (name, (0..globs.len()).map(design).collect())
        };
        let all: BTreeSet<&Captures> = found.iter().flatten().flat_map(BTreeMap::keys).collect();
        Ok(all.into_iter().map(pair).collect())
    }

    fn invocation(
        &self,
        verb: Verb,
        name: &str,
        designs: Vec<PathBuf>,
        base: &Path,
        keys: &mut Keys,
    ) -> Result<Invocation, Fault> {
        if let Some(word) = self.text("expect")?.filter(|word| word.parse::<Verdict>().is_err()) {
            let why = format!("`{word}` is none of equivalent, different, proved, failed, undecided and vacuous");
            return Err((self.line_of("expect"), why));
        }
        let (flags, outputs, inputs) = (Vec::new(), Vec::new(), designs.clone());
        let threads = self.text("threads")?.and_then(|text| text.parse().ok());
        let mut command = Invocation { verb, flags, designs, inputs, outputs, threads };
        for (key, setting) in &self.settings {
            let fault = |why: String| (setting.line, why);
            let definition = keys.find(key).map_err(fault)?.1;
            if ["name", "expect"].contains(&&**key) || verb.designs().contains(&&**key) {
                continue;
            }
            match (definition.verbs.contains(&verb), setting.is_default) {
                (true, _) => {}
                (false, true) => continue,
                (false, false) => return Err(fault(format!("`{key}` does not go with `{}`", verb.designs()[0]))),
            }
            for value in setting.values.as_ref().map_err(|why| fault(why.clone()))? {
                let mut add = |flag: OsString| command.flags.push((key.clone(), flag));
                match definition.kind {
                    Kind::Switch => add(format!("--{key}").into()),
                    kind if kind == Kind::Text || is_keyword(key, value) => add(flag(key, value)),
                    Kind::Output => {
                        let path = base.join(value.replace(NAME, &within_folder(name)));
                        add(flag(key, &path));
                        command.outputs.push((path, setting.line));
                    }
                    _ => {
                        let text = value.replace(NAME, name);
                        let paths = match definition.is_list && value.contains(['*', '?']) {
                            true => Glob::new(&text).expand(base).map_err(fault)?.into_values().collect(),
                            false => vec![base.join(text)],
                        };
                        paths.iter().for_each(|path| add(flag(key, path)));
                        command.inputs.extend(paths);
                    }
                }
            }
        }
        // Some flags, such as `--priority`, require `--cluster`. A regression file must be valid with or without a
        // cluster, so the flags are validated with a dummy `--cluster`.
        let tried = keys.try_out(verb, &command.arguments(&[flag("cluster", "URL")], &[]));
        tried.map_err(|(key, why)| (self.line_of(&key), why))?;
        Ok(command)
    }
}

fn stem(path: &str) -> String {
    let path = Path::new(path.strip_suffix(".gz").unwrap_or(path));
    path.file_stem().unwrap_or(path.as_os_str()).to_string_lossy().into()
}

/// Makes a check's name safe to use in an output path. The name may come from a file's path, and a part such as `..`
/// would lead out of the output folder.
fn within_folder(name: &str) -> String {
    name.split('/').map(|part| if matches!(part, "" | "." | "..") { "_" } else { part }).collect::<Vec<_>>().join("/")
}
