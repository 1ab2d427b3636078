//! Runs Yosys as a child process within the limits of a check, and never lets it outlive the check.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;
use std::{env, fs, io};

const POLL: Duration = Duration::from_millis(2);
/// The child's memory is sampled once in this many polls.
const POLLS_PER_SAMPLE: u32 = 5;

/// The limits of a check, as a child process is held to them.
pub trait Budget: Send + Sync {
    fn is_spent(&self) -> bool;
    fn counts_memory(&self) -> bool;
    /// Counts `now` bytes for a child process, in place of the `before` that were last counted for it.
    fn charge_memory(&self, before: u64, now: u64);
}

/// The program that `LOCKSTEP_YOSYS` names, or else `yosys`. A path with a folder in it is made absolute, since Yosys
/// runs in another folder.
pub(crate) fn yosys_program() -> OsString {
    let name = env::var_os("LOCKSTEP_YOSYS").unwrap_or("yosys".into());
    let has_folder = Path::new(&name).components().count() > 1;
    std::path::absolute(&name).ok().filter(|_| has_folder).map_or(name, PathBuf::into_os_string)
}

/// Runs Yosys with these arguments. Returns its standard output, and whether it has succeeded.
pub(crate) fn ask_yosys(budget: &dyn Budget, arguments: &[&str]) -> io::Result<(Vec<u8>, bool)> {
    let output = tempfile::NamedTempFile::new().map_err(io::Error::other)?;
    let status =
        run_within(budget, Command::new(yosys_program()).args(arguments).stderr(Stdio::null()), output.path())?;
    Ok((fs::read(output.path())?, status.success()))
}

/// A shell that leads the process group in which Yosys runs, and kills the group once its own input is closed. That
/// happens when this is dropped, and however Lockstep ends. So no program that a wrapper of Yosys has started is left
/// behind either.
struct Reaper(Child);

impl Reaper {
    fn start() -> io::Result<Reaper> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", "read line; kill -s KILL 0"]).process_group(0);
        shell
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .map(Reaper)
            .map_err(io::Error::other)
    }

    /// The resident bytes of `child` and its descendants or, on a system without `/proc`, of the whole process group.
    fn resident(&self, child: &Child) -> u64 {
        let from_proc = |pid: u32| {
            let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
            let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap_or("0");
            let children = fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap_or_default();
            Some((
                kibibytes(line),
                Vec::from_iter(children.split_whitespace().filter_map(|child| child.parse::<u32>().ok())),
            ))
        };
        if !Path::new("/proc/self").exists() {
            let listing = Command::new("ps").args(["-o", "rss=", "-g", &self.0.id().to_string()]).output();
            return listing.map_or(0, |listing| String::from_utf8_lossy(&listing.stdout).lines().map(kibibytes).sum());
        }
        let (mut bytes, mut pending) = (0, vec![child.id()]);
        while let Some(pid) = pending.pop() {
            let (resident, children) = from_proc(pid).unwrap_or_default();
            bytes += resident;
            pending.extend(children);
        }
        bytes
    }
}

/// Reads a number of KiB, and returns it in bytes.
fn kibibytes(text: &str) -> u64 {
    text.split_whitespace().next().and_then(|number| number.parse::<u64>().ok()).unwrap_or(0) << 10
}

impl Drop for Reaper {
    fn drop(&mut self) {
        // Waiting closes the shell's input.
        self.0.wait().ok();
    }
}

/// Runs the command with its standard output in the file `output`, and kills it when the budget is spent.
pub(crate) fn run_within(budget: &dyn Budget, command: &mut Command, output: &Path) -> io::Result<ExitStatus> {
    let (reaper, output) = (Reaper::start()?, fs::File::create(output).map_err(io::Error::other)?);
    let mut child = command.process_group(reaper.0.id() as i32).stdin(Stdio::null()).stdout(output).spawn()?;
    let (mut counted, mut polls) = (0, 0);
    let status = loop {
        if budget.counts_memory() && polls % POLLS_PER_SAMPLE == 0 {
            let now = reaper.resident(&child);
            budget.charge_memory(std::mem::replace(&mut counted, now), now);
        }
        match child.try_wait().transpose() {
            Some(status) => break status,
            None if budget.is_spent() => break child.kill().and_then(|()| child.wait()),
            None => std::thread::sleep(POLL),
        }
        polls += 1;
    };
    budget.charge_memory(counted, 0);
    status
}
