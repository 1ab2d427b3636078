//! The files that reports are written to.

use std::path::Path;

use lockstep::Error;

pub fn unwritable(path: &Path, error: std::io::Error) -> String {
    format!("{}: cannot write the report: {error}", path.display())
}

/// Tests whether a report can be written, without changing the file. Otherwise a misspelt folder would show only after
/// the whole run.
pub fn try_writing(path: &Path) -> Result<(), Error> {
    let is_new = path.symlink_metadata().is_err();
    let opened = std::fs::OpenOptions::new().append(true).create(true).open(path);
    let restored = opened.and_then(|_| if is_new { std::fs::remove_file(path) } else { Ok(()) });
    restored.map_err(|error| Error::Usage(unwritable(path, error)))
}
