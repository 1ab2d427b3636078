//! A cluster on this machine. Each process leads a process group of its own, and its log file stays locked for as long
//! as that group has members. So the lock tells whether the group is alive, and a process id that the system has reused
//! is never signalled.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use lockstep_machine::{granted_memory, granted_threads};
use lockstep_rpc::Failure;
use rustix::process::{Pid, Signal, kill_process_group};

use crate::Request;
use crate::backend::{Census, Phase, Site};
use crate::commands::{self, FOREIGN_VARIABLES, program, quoted};
use crate::files::file_failure;
use crate::folder::Folder;

pub(crate) struct Local {
    pub folder: Folder,
}

fn is_alive(log: &Path) -> bool {
    File::open(log).is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

fn group_of(log: &Path) -> Option<Pid> {
    // Ids below 2 are refused, since signalling group 1 would signal every process.
    Pid::from_raw(fs::read_to_string(log.with_extension("pid")).ok()?.trim().parse().ok().filter(|&id| id > 1)?)
}

impl Local {
    fn living(&self, prefix: &str) -> Vec<PathBuf> {
        self.folder.logs(prefix).into_iter().filter(|log| is_alive(log)).collect()
    }

    fn coordinator(&self, request: &Request) -> Vec<String> {
        let mut words = commands::coordinator_in(&self.folder.path, "127.0.0.1:0", request);
        words.extend(request.coordinator.memory.map(|bytes| format!("--memory={bytes}")));
        words
    }

    /// The arguments of a worker. Unless the request gives their size, the workers get equal shares of the threads and
    /// the memory that this process may use.
    fn worker(&self, request: &Request, url: &str) -> Vec<String> {
        let workers = request.workers.max(1);
        let threads = request.worker.cpus.map_or((granted_threads() / workers as usize).max(1), usize::from);
        let memory = request.worker.memory.or_else(|| Some(granted_memory()? / u64::from(workers)));
        let mut words = commands::worker(url, &self.folder.path, request);
        words.push(format!("--threads={threads}"));
        words.extend(memory.map(|bytes| format!("--memory={bytes}")));
        words
    }

    fn spawn(&self, name: &str, arguments: &[String], request: &Request) -> Result<(), Failure> {
        let path = self.folder.join(&format!("{name}.log"));
        let log = OpenOptions::new().append(true).create(true).open(&path).map_err(file_failure(&path))?;
        log.lock().map_err(file_failure(&path))?;
        let mut command = Command::new(program()?);
        FOREIGN_VARIABLES.iter().for_each(|name| _ = command.env_remove(name));
        command.args(arguments).envs(request.environment.iter().cloned()).current_dir("/").process_group(0);
        let child = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log).spawn();
        let mut child = child.map_err(|error| Failure::Fault(format!("cannot start the {name}: {error}")))?;
        self.folder.replace(&format!("{name}.pid"), &child.id().to_string()).inspect_err(|_| drop(child.kill()))
    }

    pub fn preview(&self, request: &Request) -> Result<String, Failure> {
        let (program, set) = (program()?, request.environment.iter().map(|(name, value)| format!("{name}={value}")));
        let start: Vec<String> = ["env".into()].into_iter().chain(set).chain([program]).collect();
        let line = |words: Vec<String>| format!("{} &", quoted(start.iter().chain(&words)));
        let workers = (0..request.workers).map(|_| line(self.worker(request, "URL")));
        Ok([line(self.coordinator(request))].into_iter().chain(workers).collect::<Vec<_>>().join("\n"))
    }
}

impl Site for Local {
    fn census(&self) -> Result<Census, Failure> {
        let (has_coordinator, running) = (!self.living("coordinator").is_empty(), self.living("worker").len() as u32);
        let coordinator = if has_coordinator { Phase::Running } else { Phase::Absent };
        Ok(Census { coordinator, running, ..Census::default() })
    }

    fn start_coordinator(&self, request: &Request) -> Result<(), Failure> {
        self.spawn("coordinator", &self.coordinator(request), request)
    }

    fn address(&self) -> Result<Option<String>, Failure> {
        Ok(self.folder.address())
    }

    fn start_workers(&self, request: &Request, count: u32) -> Result<(), Failure> {
        let arguments = self.worker(request, &self.folder.address().unwrap_or_default());
        let names = (0..).map(|number| format!("worker-{number}"));
        let free = names.filter(|name| !is_alive(&self.folder.join(&format!("{name}.log"))));
        free.take(count as usize).try_for_each(|name| self.spawn(&name, &arguments, request))
    }

    fn stop(&self, force: bool) -> Result<(), Failure> {
        for group in self.living("").iter().filter_map(|log| group_of(log)) {
            // The group may have ended meanwhile. If it survives the signal, the next census shows that.
            let _ = kill_process_group(group, if force { Signal::KILL } else { Signal::TERM });
        }
        Ok(())
    }

    fn stopping(&self) -> String {
        let groups = self.living("").into_iter().filter_map(|log| group_of(&log));
        groups.map(|group| format!("kill -- -{}\n", group.as_raw_nonzero())).collect()
    }
}
