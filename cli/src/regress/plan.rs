//! Works out which checks to run: reads the regression file, refuses clashing names and output paths, and applies
//! `--only` and `--skip`.

use std::collections::{HashMap, HashSet};
use std::path::{Component, Path, PathBuf};

use lockstep::Error;
use lockstep_hdl::names::suggestion;
use lockstep_notions::matches;

use super::entry::{Check, NAME};
use super::file::File;
use super::keys::Keys;
use crate::arguments::Regress;

pub struct Plan {
    /// The checks to run, in the order of the regression file.
    pub checks: Vec<Check>,
    /// The names of all checks in the file, including those that `--only` or `--skip` leaves out.
    pub names: HashSet<String>,
    pub warning: Option<String>,
}

impl Plan {
    pub fn read(arguments: &Regress) -> Result<Plan, Error> {
        let (file, mut keys) = (File::open(&arguments.file)?, Keys::new());
        let entries = file.entries(&keys)?;
        let mut checks: Vec<Check> = entries.iter().flat_map(|entry| entry.checks(&file, &mut keys)).collect();
        let mut lines: HashMap<String, u32> = HashMap::new();
        let mut duplicate = |check: &Check| {
            let (name, first) = (&check.name, lines.insert(check.name.clone(), check.line)?);
            Some((check.line, format!("the check in line {first} is named `{name}` too; give each its own `name`")))
        };
        file.refuse(checks.iter().filter_map(&mut duplicate).collect())?;
        keep_files_apart(&file, &checks, arguments)?;

        let path = file.path.display();
        if let Some(unmatched) =
            arguments.only.iter().find(|pattern| !checks.iter().any(|check| matches(pattern, &check.name)))
        {
            let hint = suggestion(unmatched, checks.iter().map(|check| &*check.name));
            return Err(Error::Usage(format!("{path}: no check's name matches --only `{unmatched}`{hint}")));
        }
        let any = |patterns: &[String], name: &str| patterns.iter().any(|pattern| matches(pattern, name));
        checks.retain(|Check { name, .. }| {
            (arguments.only.is_empty() || any(&arguments.only, name)) && !any(&arguments.skip, name)
        });
        if checks.is_empty() {
            return Err(Error::Usage(format!("{path}: --skip leaves no check to run")));
        }
        Ok(Plan { checks, names: lines.into_keys().collect(), warning: file.warning })
    }
}

/// Resolves links and `..` so that paths to the same file compare equal, even if the file does not exist yet.
fn canonical(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or(path.into());
    let existing =
        path.ancestors().find_map(|ancestor| Some((ancestor.canonicalize().ok()?, path.strip_prefix(ancestor).ok()?)));
    let Some((mut resolved, rest)) = existing else { return path };
    for component in rest.components() {
        match component {
            Component::ParentDir => drop(resolved.pop()),
            other => resolved.push(other),
        }
    }
    resolved
}

/// Refuses a run in which two outputs have the same path, one output lies inside another, or an output would overwrite
/// an input.
fn keep_files_apart(file: &File, checks: &[Check], arguments: &Regress) -> Result<(), Error> {
    let commands = || checks.iter().filter_map(|check| Some((&check.name, check.command.as_ref().ok()?)));
    let reports = [("--junit", &arguments.junit), ("--html", &arguments.html), ("--history", &arguments.history)];
    let mut outputs: Vec<(String, &PathBuf, Option<u32>)> =
        reports.into_iter().filter_map(|(flag, path)| Some((flag.into(), path.as_ref()?, None))).collect();
    for (name, command) in commands() {
        outputs.extend(command.outputs.iter().map(|(path, line)| (format!("check `{name}`"), path, Some(*line))));
    }
    let inputs: HashSet<&PathBuf> = commands().flat_map(|(_, command)| &command.inputs).chain([&file.path]).collect();
    let inputs: HashSet<PathBuf> =
        inputs.into_iter().filter(|_| !outputs.is_empty()).map(|input| canonical(input)).collect();

    let mut outputs: Vec<_> = outputs.into_iter().map(|output| (canonical(output.1), output)).collect();
    // Sorting puts a folder's contents right after the folder, so it is enough to compare neighbours.
    outputs.sort_by(|a, b| a.0.cmp(&b.0));
    let mut previous: Option<(&PathBuf, &String, &PathBuf)> = None;
    for (resolved, (writer, path, line)) in &outputs {
        let shown = path.display();
        let cause = match previous.replace((resolved, writer, path)) {
            _ if inputs.contains(resolved) => format!("{writer} would overwrite the input {shown}"),
            Some((other, other_writer, _)) if resolved == other => {
                let hint = line.map_or(String::new(), |_| format!("; {NAME} in a path stands for the check's name"));
                format!("{other_writer} and {writer} would both write {shown}{hint}")
            }
            Some((other, other_writer, outer)) if resolved.starts_with(other) => {
                format!("{writer} would write {shown} inside {}, which {other_writer} writes", outer.display())
            }
            _ => continue,
        };
        return Err(Error::Usage(line.map_or(cause.clone(), |line| file.locate(line, &cause))));
    }
    Ok(())
}
