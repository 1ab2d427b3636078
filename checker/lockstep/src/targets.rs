//! Refuses, before any work is done, to write where that would fail or destroy a user's file.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::Error;
use crate::request::Save;

fn targets(save: &Save) -> Vec<&PathBuf> {
    [&save.vcd, &save.witness, &save.testbench, &save.sequence].into_iter().flatten().collect()
}

/// Refuses to write over one of these inputs. It is called again as more inputs become known.
pub(crate) fn protect_inputs(inputs: &[PathBuf], save: &Save) -> Result<(), Error> {
    let is_input = |file| inputs.iter().any(|input| inode(input) == Some(file));
    match targets(save).into_iter().find(|target| inode(target).is_some_and(is_input)) {
        Some(target) => Err(Error::Usage(format!("{}: that would overwrite this input", target.display()))),
        None => Ok(()),
    }
}

/// Refuses the paths for traces and the aligning sequence unless each is a file of its own, in a folder that exists and
/// is not the evidence folder. The testbench must not overwrite a file that is something else.
pub(crate) fn vet_targets(save: &Save) -> Result<(), Error> {
    let targets = targets(save);
    for (position, &target) in targets.iter().enumerate() {
        if targets[..position].contains(&target) {
            return Err(Error::Usage(format!(
                "{}: --vcd, --witness, --testbench and --sequence need a file each",
                target.display()
            )));
        }
        if let Some(folder) = save.evidence.as_ref().filter(|folder| target.parent() == Some(folder)) {
            return Err(Error::Usage(format!(
                "{} is for the evidence alone, which includes the traces",
                folder.display()
            )));
        }
        let has_folder = target.parent().is_some_and(|folder| folder.as_os_str().is_empty() || folder.is_dir());
        if !has_folder || target.is_dir() {
            return Err(Error::Usage(format!("{}: this needs a file name in a folder that exists", target.display())));
        }
    }
    protect_foreign("--testbench", save.testbench.as_ref(), |text| text.contains("module lockstep_testbench;"))
}

/// Identifies a file, whichever link leads to it.
fn inode(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().filter(|file| file.is_file()).map(|file| (file.dev(), file.ino()))
}

/// Refuses to overwrite a file, unless it is empty or `is_ours` recognises it as what the flag writes. A user who
/// forgets a flag's value easily gives it a design in its place.
pub fn protect_foreign(flag: &str, path: Option<&PathBuf>, is_ours: impl Fn(&str) -> bool) -> Result<(), Error> {
    let Some(path) = path.filter(|path| path.is_file()) else { return Ok(()) };
    let bytes = std::fs::read(path).unwrap_or_default();
    if bytes.trim_ascii().is_empty() || is_ours(&String::from_utf8_lossy(&bytes)) {
        return Ok(());
    }
    let path = path.display();
    Err(Error::Usage(format!("{path}: {flag} would overwrite this file, which it has not written; remove it first")))
}
