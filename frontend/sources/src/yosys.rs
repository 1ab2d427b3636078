//! Has Yosys elaborate a design, and keeps track of the files that it reads for `$readmemh`.

use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::{fs, io};

use lockstep_hdl::{Elaborator, Frontend, NEWER_YOSYS, YosysOutput, YosysRun};
use lockstep_netlist::Source;

use crate::Revision;
use crate::dependency::Dependency;
use crate::process::{Budget, ask_yosys, run_within, yosys_program};
use crate::search::refuse_ambiguous;

/// The most times that a design is elaborated, if its data files keep changing meanwhile.
const ATTEMPTS: usize = 3;

pub struct Yosys {
    budget: Arc<dyn Budget>,
    frontend: OnceLock<Result<Frontend, String>>,
    dependencies: Mutex<Vec<Dependency>>,
    revision: Option<Arc<Revision>>,
}

/// The data files of one run of Yosys.
struct Data<'a> {
    /// The folder that Yosys runs in.
    working: &'a Path,
    files: Vec<Source>,
    dependencies: Vec<Dependency>,
}

/// A file's device, inode and time of its last change. Any write alters them, even one that is undone again.
fn change_stamp(path: &Path) -> Option<(u64, u64, i64, i64)> {
    let about = path.metadata().ok().filter(|about| about.is_file())?;
    Some((about.dev(), about.ino(), about.ctime(), about.ctime_nsec()))
}

/// Every path at which a data file of the design may lie.
fn data_paths(run: &YosysRun) -> Vec<PathBuf> {
    run.folders.iter().flat_map(|folder| run.data_names.iter().map(|name| folder.join(name))).collect()
}

/// Chooses the folder that has the most of the design's `$readmemh` data files, or the first in a tie, and reads them.
/// It also lists what a cached result would depend on, and refuses an ambiguous name.
fn find_data(run: &YosysRun) -> Result<Data<'_>, String> {
    let paths = |folder: &Path| Vec::from_iter(run.data_names.iter().map(|name| folder.join(name)));
    let count = |folder: &&PathBuf| paths(folder).iter().filter(|path| path.is_file()).count();
    let working = run.folders.iter().rev().max_by_key(count).map_or(Path::new(""), PathBuf::as_path);
    for name in run.data_names.iter().filter(|name| working == Path::new("") && Path::new(name).is_file()) {
        let advice = "Give `$readmemh` the path as seen from its own file";
        run.folders.iter().try_for_each(|folder| refuse_ambiguous(folder, name, advice))?;
    }
    let found = paths(working).into_iter().filter(|path| path.is_file());
    let files = Vec::from_iter(found.filter_map(|path| Source::open(&path).ok()));
    let mut dependencies = Vec::from_iter(files.iter().map(Dependency::on_file));
    // A file that turns up in another of the folders may take the place of these.
    dependencies.extend(data_paths(run).into_iter().filter(|path| !path.is_file()).map(Dependency::Absent));
    // A name that the design computes may be that of any file, so the result is never reused.
    dependencies.extend(run.has_computed_names.then(|| Dependency::File(run.file_name.into(), None)));
    Ok(Data { working, files, dependencies })
}

/// The run with the revision's copies of its folders, in which its data files then are.
fn moved(run: &YosysRun, revision: &Revision) -> Result<YosysRun, String> {
    for path in data_paths(run) {
        revision.on_disk(&path);
    }
    if run.has_computed_names {
        // The strings of the parameters on the command line are only in the text.
        let strings = Vec::from_iter(run.text.split('"').skip(1).step_by(2).filter(|string| string.len() > 1));
        if let Some(string) = strings.iter().find(|string| string.starts_with('/')) {
            return Err(format!(
                "the name of a data file may begin with `{string}`, and so lead into the working tree. Give \
                 `$readmemh` a relative path"
            ));
        }
        revision.copy_files_ending_in(&Vec::from_iter(
            strings.iter().filter_map(|string| string.rsplit('/').next()).filter(|ending| !ending.is_empty()),
        ));
    }
    revision.vouch().map_err(|error| error.to_string())?;
    // Yosys would open a file with an absolute name in the working tree.
    let is_edited = |name: &&String| fs::read(name).ok() != fs::read(revision.on_disk(Path::new(name))).ok();
    if let Some(name) = run.data_names.iter().filter(|name| Path::new(name).is_absolute()).find(is_edited) {
        return Err(format!(
            "{name} has changed since the revision. Give `$readmemh` the path as seen from its own file"
        ));
    }
    Ok(YosysRun { folders: run.folders.iter().map(|folder| revision.on_disk(folder)).collect(), ..run.clone() })
}

fn cannot_run(error: io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound => format!(
            "If this is behavioural Verilog or SystemVerilog, Lockstep needs Yosys to read it, and `{}` was not found. \
             {NEWER_YOSYS}. For plain Verilog, `apt install yosys` or `brew install yosys` will do",
            yosys_program().display()
        ),
        _ => format!("It takes Yosys to read this, and `{}` cannot be run: {error}", yosys_program().display()),
    }
}

impl Yosys {
    pub fn new(budget: Arc<dyn Budget>) -> Yosys {
        Yosys { budget, frontend: OnceLock::new(), dependencies: Mutex::default(), revision: None }
    }

    /// Makes a design that was read from this revision get its data files from there too.
    pub fn with_revision(self, revision: Option<Arc<Revision>>) -> Yosys {
        Yosys { revision, ..self }
    }

    /// What a cached result would rest on, beside the design's own files.
    pub fn dependencies(self) -> Vec<Dependency> {
        self.dependencies.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    fn depend_on(&self, dependencies: impl IntoIterator<Item = Dependency>) {
        self.dependencies.lock().unwrap_or_else(PoisonError::into_inner).extend(dependencies);
    }

    fn ask_for_slang(&self) -> io::Result<Frontend> {
        let (help, _) = ask_yosys(&*self.budget, &["-Q", "-T", "-p", "help read_slang"])?;
        let has_slang = String::from_utf8_lossy(&help).contains("--no-proc");
        self.depend_on([Dependency::on_yosys(&*self.budget)]);
        Ok(if has_slang { Frontend::Slang } else { Frontend::Verilog })
    }

    fn elaborate(&self, run: &YosysRun, working: &Path, data: Vec<Source>) -> io::Result<YosysOutput> {
        let folder = tempfile::tempdir().map_err(io::Error::other)?;
        let home = std::path::absolute(folder.path())?;
        let [text, script, json, log, errors] =
            [run.file_name, "script", "json", "log", "errors"].map(|name| home.join(name));
        fs::write(&text, &run.text).and_then(|()| fs::write(&script, &run.script)).map_err(io::Error::other)?;
        let mut command = Command::new(yosys_program());
        command.args(["-q", "-f", &run.reader]).arg("-l").arg(&log).arg("-s").arg(&script).arg(&text);
        command.current_dir(if working.is_dir() { working } else { Path::new(".") });
        let status =
            run_within(&*self.budget, command.stderr(fs::File::create(&errors).map_err(io::Error::other)?), &json)?;
        // Yosys writes some errors to its standard output.
        let logs = [&log, &errors].into_iter().chain(Some(&json).filter(|_| !status.success()));
        let log_texts =
            Vec::from_iter(logs.map(|path| String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned()));
        let json = if status.success() { Ok(fs::read(json)?) } else { Err(status.to_string()) };
        Ok(YosysOutput { json, log: log_texts.join("\n"), data })
    }
}

impl Elaborator for Yosys {
    fn frontend(&self) -> Result<Frontend, String> {
        self.frontend.get_or_init(|| self.ask_for_slang().map_err(cannot_run)).clone()
    }

    /// Yosys opens the data files by itself. So its result counts only if they are the same before and after: only then
    /// are the bytes that key the cache, and that go into the evidence, the bytes that it has read.
    fn run(&self, run: &YosysRun) -> Result<YosysOutput, String> {
        let revision = self.revision.as_ref().filter(|revision| run.folders.iter().any(|folder| revision.has(folder)));
        let moved = revision.map(|revision| moved(run, revision)).transpose()?;
        let run = moved.as_ref().unwrap_or(run);
        let paths = data_paths(run);
        let stamps = || Vec::from_iter(paths.iter().map(|path| change_stamp(path)));
        let mut attempts = 1..ATTEMPTS;
        loop {
            let before = stamps();
            let Data { working, files, dependencies } = find_data(run)?;
            let answer = self.elaborate(run, working, files).map_err(cannot_run)?;
            let restamped = paths.iter().zip(before.iter().zip(stamps())).find(|(_, (before, after))| *before != after);
            // A clock may be too coarse to show a write, so the bytes are compared too.
            let rewritten = || answer.data.iter().find(|file| !Dependency::on_file(file).is_unchanged(&*self.budget));
            let Some(path) = restamped.map(|(path, _)| path).or_else(|| rewritten().map(|file| &file.path)) else {
                self.depend_on(dependencies);
                return Ok(answer);
            };
            if attempts.next().is_none() {
                return Err(format!("{} keeps changing while Yosys reads it", path.display()));
            }
            tracing::debug!(path = %path.display(), "a data file has changed, so Yosys runs again");
        }
    }
}
