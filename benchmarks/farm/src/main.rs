//! Measures how one coordinator copes with more workers than this machine could really run.

mod record;
mod replay;
mod stand_ins;

use std::path::PathBuf;
use std::time::Duration;

use clap::Parser;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Parser)]
enum Command {
    /// A real coordinator over real gRPC, with workers that answer each task at once
    StandIns {
        /// The `lockstep` binary
        lockstep: PathBuf,
        #[arg(long, default_value_t = 200)]
        workers: usize,
        #[arg(long, default_value_t = 100_000)]
        objectives: usize,
    },
    /// Run the pairs of FOLDER/expected.tsv on one thread, and print how long each engine took, as JSON
    Record {
        folder: PathBuf,
        /// Seconds for each pair
        #[arg(long, default_value_t = 20.0)]
        limit: f64,
    },
    /// The scheduler with simulated workers, whose engines take the times that `record` printed
    Replay {
        times: PathBuf,
        #[arg(long, default_value_t = 1000)]
        workers: usize,
        #[arg(long, default_value_t = 200_000)]
        jobs: usize,
        /// Microseconds that a message takes each way
        #[arg(long, default_value_t = 250)]
        latency: u64,
        /// Microseconds that the one scheduling thread spends on each event and each action, besides scheduling
        #[arg(long, default_value_t = 10)]
        overhead: u64,
    },
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::StandIns { lockstep, workers, objectives } => stand_ins::run(&lockstep, workers, objectives),
        Command::Record { folder, limit } => record::run(&folder, Duration::try_from_secs_f64(limit)?),
        Command::Replay { times, workers, jobs, latency, overhead } => {
            let recordings: Vec<record::Recording> = serde_json::from_slice(&std::fs::read(times)?)?;
            replay::run(&recordings, workers, jobs, [latency, overhead].map(Duration::from_micros))
        }
    }
}
