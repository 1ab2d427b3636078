//! Runs one check as a process of its own, so that its crash or its use of memory affects no other check.

use std::ffi::OsString;
use std::io::{self, Read};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};

use lockstep::Error;
use lockstep::unstable::FullReport;
use serde::Deserialize;

use super::ending::Ending;
use super::entry::Invocation;
use crate::arguments::{Regress, flag};
use crate::exit;

/// How many bytes from the end of a check's stderr are kept, to be shown if the check crashes.
const STDERR_KEPT: usize = 1000;

#[derive(Deserialize)]
struct ErrorObject {
    message: String,
}

/// What a check's process has printed.
pub struct Printed {
    stdout: Vec<u8>,
    stderr_tail: String,
}

impl Printed {
    /// Reads the check's result from its stdout. Returns `None` if the process was killed, if its JSON is incomplete,
    /// or if its report does not agree with its exit code.
    pub fn ending(&self, status: &io::Result<ExitStatus>) -> Option<Ending> {
        match status.as_ref().ok()?.code()? {
            code @ (exit::USAGE | exit::FAULT) => {
                let ErrorObject { message } = serde_json::from_slice(&self.stdout).ok()?;
                Some(Ending::Error { code, message })
            }
            code => {
                let report: FullReport = serde_json::from_slice(&self.stdout).ok()?;
                Some(Ending::Report(Box::new(report.into()))).filter(|ending| ending.code() == code)
            }
        }
    }

    pub fn crash(&self, status: &io::Result<ExitStatus>) -> Ending {
        let how = status.as_ref().map_or_else(ToString::to_string, ToString::to_string);
        let message = format!("the check ended without a report ({how})\n{}", self.stderr_tail).trim_end().into();
        Ending::Error { code: exit::FAULT, message }
    }
}

pub struct Launcher {
    program: PathBuf,
    /// The flags that every check gets.
    flags: Vec<OsString>,
    /// The keys of the regression file that are not passed on, because `flags` overrides them or because they do not
    /// apply to a local run.
    without: Vec<&'static str>,
}

impl Launcher {
    pub fn new(arguments: &Regress, url: Option<&str>) -> Result<Launcher, Error> {
        let program = std::env::current_exe();
        let program = program.map_err(|error| Error::Internal(format!("cannot find this program: {error}")))?;
        let mut flags: Vec<OsString> = ["--json", "--full-report", "--quiet", "--tethered"].map(Into::into).into();
        let mut without = Vec::new();
        flags.extend((arguments.html.is_some() || url.is_some()).then(|| "--waveform".into()));
        if let Some(folder) = &arguments.cache {
            flags.push(flag("cache", folder));
            without.push("cache");
        }
        match url {
            Some(url) => flags.extend([flag("cluster", url)].into_iter().chain(arguments.connection.flags())),
            None => without.extend(["threads", "priority"]),
        }
        Ok(Launcher { program, flags, without })
    }

    /// Starts the check's process, and calls `done` on another thread once the process has closed its output. Closing
    /// the process's stdin stops the check.
    pub fn start(
        &self,
        command: &Invocation,
        threads: Option<usize>,
        done: impl FnOnce(Printed) + Send + 'static,
    ) -> io::Result<Child> {
        let threads = threads.map(|threads| flag("threads", threads.to_string()));
        let flags: Vec<OsString> = self.flags.iter().cloned().chain(threads).collect();
        let mut child = Command::new(&self.program)
            .arg(command.verb.name())
            .args(command.arguments(&flags, &self.without))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let (stdout, stderr) = (child.stdout.take().expect("it is piped"), child.stderr.take().expect("it is piped"));
        let listening = std::thread::Builder::new().spawn(move || tail(stderr)).and_then(|stderr_tail| {
            std::thread::Builder::new().spawn(move || {
                let (mut pipe, mut stdout) = (stdout, Vec::new());
                let _ = pipe.read_to_end(&mut stdout);
                done(Printed { stdout, stderr_tail: stderr_tail.join().unwrap_or_default() });
            })
        });
        if let Err(error) = listening {
            let _ = child.kill().and_then(|()| child.wait());
            return Err(error);
        }
        Ok(child)
    }
}

fn tail(mut stream: impl Read) -> String {
    let (mut kept, mut buffer) = (Vec::new(), [0; 4096]);
    while let Ok(length @ 1..) = stream.read(&mut buffer) {
        kept.extend(&buffer[..length]);
        kept.drain(..kept.len().saturating_sub(STDERR_KEPT));
    }
    String::from_utf8_lossy(&kept).trim().into()
}
