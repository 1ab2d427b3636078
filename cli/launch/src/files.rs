//! Operations on paths and files, with failures that name the path.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use lockstep_rpc::Failure;

pub(crate) fn file_failure(path: &Path) -> impl Fn(io::Error) -> Failure {
    move |error| Failure::Usage(format!("{}: {error}", path.display()))
}

/// The absolute form of a path, as text. It must be UTF-8, since paths go into scripts and profiles.
pub(crate) fn text_of(path: &Path) -> Result<String, Failure> {
    let refusal = || Failure::Usage(format!("{}: a cluster's paths must be UTF-8", path.display()));
    Ok(std::path::absolute(path).map_err(file_failure(path))?.to_str().ok_or_else(refusal)?.into())
}

/// Writes a file that only its owner can read, from the moment that it is created.
pub(crate) fn write_private(path: &Path, text: &str) -> Result<(), Failure> {
    let file = OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path);
    file.and_then(|mut file| file.write_all(text.as_bytes()).and_then(|()| file.sync_all())).map_err(file_failure(path))
}
