//! The worker's handle on an engine's process.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};

use lockstep_proto::v1::{self as proto, CoordinatorMessage};
use lockstep_rpc::wire::{MAX_BYTES, Outbox};
use lockstep_task::{Ending, Order};
use prost::Message;
use signal_hook::consts::{SIGINT, SIGKILL, SIGTERM};
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::{ChildStdout, Command};
use tokio::sync::mpsc;
use tokio::task::AbortHandle;

use crate::host::{HOST_COMMAND, frame};

/// How many bytes of models and invariants a process keeps for later tasks, measured as they are sent.
const CACHE_BYTES: usize = 8 << 20;

/// Identifies an engine's process. Unlike a process id, it is never reused.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct HostId(pub u64);

/// A report from a process or, once the process has ended, the ending to report for its task.
pub(crate) type Output = (HostId, Result<proto::Report, Ending>);

/// A child process that runs engines. Dropping this kills the process.
pub(crate) struct Process {
    pub pid: u32,
    pub outbox: Outbox,
    input: mpsc::UnboundedSender<CoordinatorMessage>,
    reader: AbortHandle,
}

/// The path of the running program. `/proc/self/exe` still leads to it after an upgrade has replaced its file.
fn program() -> io::Result<PathBuf> {
    let link = Path::new("/proc/self/exe");
    if link.exists() { Ok(link.into()) } else { std::env::current_exe() }
}

impl Process {
    pub fn spawn(id: HostId, outputs: mpsc::UnboundedSender<Output>) -> io::Result<Process> {
        let mut command = Command::new(program()?);
        command.arg0("lockstep").arg(HOST_COMMAND).stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true);
        let mut child = command.spawn()?;
        let (Some(pid), Some(mut stdin), Some(stdout)) = (child.id(), child.stdin.take(), child.stdout.take()) else {
            return Err(io::Error::other("the process has no pipes"));
        };
        let (input, mut queue) = mpsc::unbounded_channel::<CoordinatorMessage>();
        tokio::spawn(async move {
            while let Some(message) = queue.recv().await
                && stdin.write_all(&frame(&message)).await.is_ok()
            {}
        });
        let reader = tokio::spawn(async move {
            let mut stdout = BufReader::new(stdout);
            let fault = loop {
                match read_report(&mut stdout).await {
                    Ok(report) => drop(outputs.send((id, Ok(report)))),
                    Err(fault) => break fault,
                }
            };
            let status = if fault.kind() == io::ErrorKind::UnexpectedEof { child.wait().await } else { Err(fault) };
            let _ = outputs.send((id, Err(status.map_or_else(|error| Ending::Crashed(error.to_string()), ending))));
        });
        Ok(Process { pid, outbox: Outbox::new(CACHE_BYTES, []), input, reader: reader.abort_handle() })
    }

    /// Sends an order to the process. A failure is ignored here, since the process's output reports its death.
    pub fn send(&mut self, order: &Order) {
        self.outbox.encode(order, String::new()).into_iter().for_each(|message| drop(self.input.send(message)));
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.reader.abort();
    }
}

async fn read_report(stdout: &mut BufReader<ChildStdout>) -> io::Result<proto::Report> {
    let length = stdout.read_u32_le().await? as usize;
    // The margin leaves room for the `WorkerMessage` in which the report is sent on to the coordinator.
    if length > MAX_BYTES - 16 {
        return Err(io::Error::other("its report is over the limit of 1 GiB"));
    }
    let mut bytes = vec![0; length];
    stdout.read_exact(&mut bytes).await?;
    Ok(proto::Report::decode(bytes::Bytes::from(bytes))?)
}

fn ending(status: ExitStatus) -> Ending {
    match status.signal() {
        // These signals end a process only before it has set its handlers, and so before it has read its task.
        Some(SIGINT | SIGTERM) => Ending::Paused,
        Some(SIGKILL) => Ending::Crashed("its process was killed, perhaps for lack of memory".into()),
        _ => Ending::Crashed(format!("its process ended with {status}")),
    }
}

#[test]
fn a_process_that_is_asked_to_stop_as_it_starts_loses_no_task() {
    for (signal, is_lost) in [(SIGINT, false), (SIGTERM, false), (SIGKILL, true), (signal_hook::consts::SIGSEGV, true)]
    {
        assert_eq!(ending(ExitStatus::from_raw(signal)) != Ending::Paused, is_lost, "{signal}");
    }
}
