//! Names this build by its sources. A cached report is valid only for the code that made it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::{fs, io};

/// The folders whose crates a verdict or a report rests on.
const PARTS: [&str; 4] = ["frontend", "engines", "checker", "coordinator/scheduler"];

fn add(path: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    if path.is_file() {
        let is_source = path.extension().is_some_and(|ending| ending == "rs");
        return if is_source { fs::read(path).map(|bytes| bytes.hash(hasher)) } else { Ok(()) };
    }
    let mut paths: Vec<_> = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<_>>()?;
    paths.sort();
    paths.iter().try_for_each(|path| add(path, hasher))
}

fn main() -> io::Result<()> {
    let mut hasher = DefaultHasher::new();
    for folder in PARTS.map(|part| format!("../../{part}")) {
        println!("cargo::rerun-if-changed={folder}");
        add(Path::new(&folder), &mut hasher)?;
    }
    println!("cargo::rustc-env=LOCKSTEP_BUILD={:016x}", hasher.finish());
    Ok(())
}
