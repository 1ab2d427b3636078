//! The main loop of a *host*, the child process in which a worker runs an engine. It reads orders on stdin and writes
//! reports on stdout, each as a 32-bit little-endian length and a protobuf message, and ends when its worker does.

use std::io::{self, BufWriter, Read, Write};
use std::sync::{Arc, mpsc};

use lockstep_pool::Worker;
use lockstep_proto::v1::CoordinatorMessage;
use lockstep_rpc::Failure;
use lockstep_rpc::wire::{Inbox, encode_report};
use prost::Message;
use signal_hook::consts::{SIGINT, SIGTERM};

/// The hidden subcommand that must call `host`.
pub const HOST_COMMAND: &str = "engine-host";

pub(crate) fn frame(message: &impl Message) -> Vec<u8> {
    let mut bytes = Vec::from((message.encoded_len() as u32).to_le_bytes());
    message.encode(&mut bytes).expect("a vector has room");
    bytes
}

pub fn host() -> Result<(), Failure> {
    run().map_err(|error| Failure::Fault(format!("an engine's process failed: {error}")))
}

fn run() -> io::Result<()> {
    // Ignore these signals. A batch system sends them to every process of a job, but it is for the worker to decide
    // when this process stops.
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::default())?;
    }
    // If memory runs out between two of the worker's measurements, the kernel should kill an engine and not the worker.
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");

    let (sender, reports) = mpsc::channel();
    let worker = Worker::start(1, sender)?;
    std::thread::spawn(move || -> io::Result<()> {
        let mut output = BufWriter::new(io::stdout().lock());
        while let Ok(first) = reports.recv() {
            for report in [first].into_iter().chain(reports.try_iter().take(64)) {
                output.write_all(&frame(&encode_report(&report)))?;
            }
            output.flush()?;
        }
        Ok(())
    });

    let (mut input, mut inbox, mut length) = (io::stdin().lock(), Inbox::default(), [0; 4]);
    while input.read_exact(&mut length).is_ok() {
        let (mut bytes, length) = (Vec::new(), u32::from_le_bytes(length));
        if input.by_ref().take(length.into()).read_to_end(&mut bytes)? < length as usize {
            break;
        }
        let message = CoordinatorMessage::decode(bytes::Bytes::from(bytes))?;
        if let Some((order, _)) = inbox.decode(message).map_err(io::Error::other)? {
            worker.execute(order);
        }
    }
    Ok(())
}
