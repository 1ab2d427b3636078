//! Runs Yosys within the limits of a check, and never lets it outlive the check.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;
use std::{env, fs, io};

use lockstep_gates::{Answer, Elaborator, Frontend, Job, NEWER_YOSYS};
use lockstep_netlist::Source;

use crate::limits::Limits;
use crate::memo::Seen;
use crate::search::refuse_rival;

const POLL: Duration = Duration::from_millis(2);
/// Between two looks at the memory, in polls.
const POLLS_PER_LOOK: u32 = 5;

pub struct Yosys {
    limits: Arc<Limits>,
    frontend: OnceLock<Result<Frontend, String>>,
    seen: Mutex<Vec<Seen>>,
}

/// A relative path would be taken from the folder that it runs in.
fn program() -> OsString {
    let name = env::var_os("LOCKSTEP_YOSYS").unwrap_or("yosys".into());
    let has_folder = Path::new(&name).components().count() > 1;
    std::path::absolute(&name).ok().filter(|_| has_folder).map_or(name, PathBuf::into_os_string)
}

pub fn version() -> Option<Vec<u8>> {
    let output = Command::new(program()).arg("-V").stdin(Stdio::null()).output().ok()?;
    output.status.success().then_some(output.stdout)
}

fn trouble(error: io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound => format!(
            "If this is behavioural Verilog or SystemVerilog, Lockstep needs Yosys to read it, and `{}` was not found. \
             {NEWER_YOSYS}. For plain Verilog, `apt install yosys` or `brew install yosys` will do",
            program().display()
        ),
        _ => format!("It takes Yosys to read this, and `{}` cannot be run: {error}", program().display()),
    }
}

/// A shell that leads a process group, and kills it once its input is closed. That happens when this is dropped, and
/// however Lockstep ends. So no program that a wrapper of Yosys has started is left behind either.
struct Keeper(Child);

impl Keeper {
    fn start() -> io::Result<Keeper> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", "read line; kill -s KILL 0"]).process_group(0);
        shell
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .map(Keeper)
            .map_err(io::Error::other)
    }

    /// The bytes that the processes of the group have resident.
    fn resident(&self, child: &Child) -> u64 {
        let from_proc = |pid: u32| {
            let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
            let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap_or("0");
            let children = fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap_or_default();
            Some((
                kibibytes(line),
                Vec::from_iter(children.split_whitespace().filter_map(|own| own.parse::<u32>().ok())),
            ))
        };
        if !Path::new("/proc/self").exists() {
            let listing = Command::new("ps").args(["-o", "rss=", "-g", &self.0.id().to_string()]).output();
            return listing.map_or(0, |own| String::from_utf8_lossy(&own.stdout).lines().map(kibibytes).sum());
        }
        let (mut bytes, mut pending) = (0, vec![child.id()]);
        while let Some(pid) = pending.pop() {
            let (own, children) = from_proc(pid).unwrap_or_default();
            bytes += own;
            pending.extend(children);
        }
        bytes
    }
}

fn kibibytes(text: &str) -> u64 {
    text.split_whitespace().next().and_then(|own| own.parse::<u64>().ok()).unwrap_or(0) << 10
}

impl Drop for Keeper {
    fn drop(&mut self) {
        // Waiting closes its input.
        self.0.wait().ok();
    }
}

impl Yosys {
    pub fn new(limits: Arc<Limits>) -> Yosys {
        Yosys { limits, frontend: OnceLock::new(), seen: Mutex::default() }
    }

    /// What a cached result would rest on, beside the design's own files.
    pub fn seen(self) -> Vec<Seen> {
        let version = self.frontend.get().map(|_| Seen::yosys());
        self.seen.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().chain(version).collect()
    }

    /// Its standard output goes to this file. It is killed at a limit.
    fn finish(&self, command: &mut Command, output: &Path) -> io::Result<ExitStatus> {
        let (keeper, output) = (Keeper::start()?, fs::File::create(output).map_err(io::Error::other)?);
        let mut child = command.process_group(keeper.0.id() as i32).stdin(Stdio::null()).stdout(output).spawn()?;
        let (mut counted, mut polls) = (0, 0);
        let status = loop {
            if self.limits.counts_memory() && polls % POLLS_PER_LOOK == 0 {
                let now = keeper.resident(&child);
                self.limits.lend(std::mem::replace(&mut counted, now), now);
            }
            match child.try_wait().transpose() {
                Some(status) => break status,
                None if self.limits.reached().is_some() => break child.kill().and_then(|()| child.wait()),
                None => std::thread::sleep(POLL),
            }
            polls += 1;
        };
        self.limits.lend(counted, 0);
        status
    }

    fn ask_for_slang(&self) -> io::Result<Frontend> {
        let help = tempfile::NamedTempFile::new().map_err(io::Error::other)?;
        self.finish(
            Command::new(program()).args(["-Q", "-T", "-p", "help read_slang"]).stderr(Stdio::null()),
            help.path(),
        )?;
        let has_slang = String::from_utf8_lossy(&fs::read(help.path())?).contains("--no-proc");
        Ok(if has_slang { Frontend::Slang } else { Frontend::Verilog })
    }

    /// The folder that has the most of the files which the design reads, and those files.
    fn find_data<'a>(&self, job: &'a Job) -> Result<(&'a Path, Vec<Source>), String> {
        let paths = |folder: &Path| Vec::from_iter(job.data_names.iter().map(|name| folder.join(name)));
        let count = |folder: &&PathBuf| paths(folder).iter().filter(|path| path.is_file()).count();
        let working = job.folders.iter().rev().max_by_key(count).map_or(Path::new(""), PathBuf::as_path);
        for name in job.data_names.iter().filter(|name| working == Path::new("") && Path::new(name).is_file()) {
            let advice = "Give `$readmemh` the path as seen from its own file";
            job.folders.iter().try_for_each(|folder| refuse_rival(folder, name, advice))?;
        }
        let found = paths(working).into_iter().filter(|path| path.is_file());
        let data = Vec::from_iter(found.filter_map(|path| Source::open(&path).ok()));
        let mut seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        seen.extend(data.iter().map(Seen::read));
        // A file that turns up in another of the folders may take the place of these.
        seen.extend(
            job.folders.iter().flat_map(|folder| paths(folder)).filter(|path| !path.is_file()).map(Seen::Absent),
        );
        // What is not known never counts as unchanged.
        seen.extend(job.has_computed_names.then(|| Seen::File(job.file_name.into(), None)));
        Ok((working, data))
    }

    fn elaborate(&self, job: &Job, working: &Path, data: Vec<Source>) -> io::Result<Answer> {
        let folder = tempfile::tempdir().map_err(io::Error::other)?;
        let home = std::path::absolute(folder.path())?;
        let [text, script, json, log, errors] =
            [job.file_name, "script", "json", "log", "errors"].map(|name| home.join(name));
        fs::write(&text, &job.text).and_then(|()| fs::write(&script, &job.script)).map_err(io::Error::other)?;
        let mut command = Command::new(program());
        command.args(["-q", "-f", &job.reader]).arg("-l").arg(&log).arg("-s").arg(&script).arg(&text);
        command.current_dir(if working.is_dir() { working } else { Path::new(".") });
        let status = self.finish(command.stderr(fs::File::create(&errors).map_err(io::Error::other)?), &json)?;
        // Some errors go to its standard output.
        let logs = [&log, &errors].into_iter().chain(Some(&json).filter(|_| !status.success()));
        let said =
            Vec::from_iter(logs.map(|path| String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned()));
        let json = if status.success() { Ok(fs::read(json)?) } else { Err(status.to_string()) };
        Ok(Answer { json, log: said.join("\n"), data })
    }
}

impl Elaborator for Yosys {
    fn frontend(&self) -> Result<Frontend, String> {
        self.frontend.get_or_init(|| self.ask_for_slang().map_err(trouble)).clone()
    }

    fn run(&self, job: &Job) -> Result<Answer, String> {
        let (working, data) = self.find_data(job)?;
        self.elaborate(job, working, data).map_err(trouble)
    }
}
