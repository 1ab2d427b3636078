//! The flags that say what is written, and in which form.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};
use lockstep::Save;
use lockstep::unstable::{Extras, Room};
use tracing::level_filters::LevelFilter;

/// How much of a counterexample is shown: `TABLE` in a terminal, and `WAVEFORM` on an HTML page.
const TABLE: Room = Room { cycles: 16, columns: 90, inputs: 20, outputs: 4, flops: 0, starts: 8 };
const WAVEFORM: Room = Room { cycles: 128, columns: usize::MAX, inputs: 32, outputs: 4, flops: 4, starts: 16 };

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Write certificates, traces and copies of the inputs here, and check them before answering
    #[arg(long, value_name = "DIR")]
    pub evidence: Option<PathBuf>,
    /// Write the reported trace as a waveform
    #[arg(long, value_name = "FILE")]
    pub vcd: Option<PathBuf>,
    /// Write the reported trace as an AIGER witness
    #[arg(long, value_name = "FILE")]
    pub witness: Option<PathBuf>,
    /// Write the reported trace as a Verilog file that holds the designs too, and fails in a simulator
    #[arg(long, value_name = "FILE")]
    pub testbench: Option<PathBuf>,
    /// Write the aligning sequence of --notion align, as --reboot reads it
    #[arg(long, value_name = "FILE")]
    pub sequence: Option<PathBuf>,
    /// Write the report as a page, with the compare points, the suspects and the waveform
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Print one JSON object, and nothing else on stdout
    #[arg(long)]
    pub json: bool,
    /// Show no progress
    #[arg(long, short)]
    pub quiet: bool,
    /// Log each reduction and each engine's result
    #[arg(long, short, conflicts_with = "quiet")]
    pub verbose: bool,
    /// For `regress`: print the report with its details, which are in no released format
    #[arg(long, hide = true)]
    pub full_report: bool,
    /// For `regress`: add an excerpt of the counterexample to the details of --full-report
    #[arg(long, hide = true)]
    pub waveform: bool,
}

impl Output {
    pub fn save(&self) -> Save {
        let mut save = Save::default();
        save.evidence = self.evidence.clone();
        save.vcd = self.vcd.clone();
        save.witness = self.witness.clone();
        save.testbench = self.testbench.clone();
        save.sequence = self.sequence.clone();
        save
    }

    pub fn extras(&self) -> Extras {
        let usual = Extras::default();
        let progress_interval = match (self.quiet, self.verbose) {
            (true, _) => Duration::MAX,
            (_, true) => Duration::ZERO,
            _ => usual.progress_interval,
        };
        let (excerpt, waveform) =
            ((!self.json).then_some(TABLE), (self.waveform || self.html.is_some()).then_some(WAVEFORM));
        Extras { progress_interval, excerpt, waveform, wants_hint: !self.json, ..usual }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Logging")]
pub struct Logging {
    /// The least important events that are logged to stderr
    #[arg(long, value_name = "LEVEL", default_value = "info", env = "LOCKSTEP_LOG_LEVEL", global = true)]
    log_level: LogLevel,
    /// Log a line of text, or a JSON object, for each event
    #[arg(long, value_name = "FORMAT", default_value = "text", env = "LOCKSTEP_LOG_FORMAT", global = true)]
    pub log_format: LogFormat,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogLevel {
    Off,
    Error,
    Warn,
    Info,
    Debug,
    Trace,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

impl Logging {
    pub fn level(&self) -> LevelFilter {
        match self.log_level {
            LogLevel::Off => LevelFilter::OFF,
            LogLevel::Error => LevelFilter::ERROR,
            LogLevel::Warn => LevelFilter::WARN,
            LogLevel::Info => LevelFilter::INFO,
            LogLevel::Debug => LevelFilter::DEBUG,
            LogLevel::Trace => LevelFilter::TRACE,
        }
    }
}
