//! The verdicts and times of the last run. They let the next run start its longest checks first and report what has
//! changed. They never decide a verdict.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use lockstep::Error;
use lockstep_netlist::Source;
use serde::{Deserialize, Serialize};

use super::entry::Check;
use super::record::{Change, Past, Record};
use crate::arguments::Regress;

const FORMAT: u32 = 1;
/// A factor and a margin in seconds. A check is reported as slower if it takes longer than both its last time
/// multiplied by the factor, and its last time plus the margin.
const SLOWER: (f64, f64) = (2.0, 1.0);
/// The fixed cost of any check, as a number of bytes that is added to the size of its input files.
const OVERHEAD: f64 = 1000.0;
/// The longest recorded time that is believed, in seconds. A longer one comes from a damaged file, and could make the
/// sum of the costs infinite.
const LONGEST: f64 = 1e9;

#[derive(Default, Serialize, Deserialize)]
pub struct History {
    format: u32,
    /// When the recorded run started, in milliseconds since 1970.
    pub started: u64,
    checks: BTreeMap<String, Past>,
}

/// Returns the path of the history file, if there is to be one. A `--history` that cannot be written is an error. The
/// default file in the cache need not be writable, since a cache may be read-only.
pub fn file_path(arguments: &Regress) -> Result<Option<PathBuf>, Error> {
    let refusal = |path: &Path, error| Error::Usage(format!("{}: cannot keep the history: {error}", path.display()));
    let path = match (&arguments.history, &arguments.cache) {
        (None, None) => return Ok(None),
        (Some(path), _) => path.canonicalize().unwrap_or(path.clone()),
        (None, Some(cache)) => {
            let (folder, file) = (cache.join("runs"), arguments.file.canonicalize().unwrap_or(arguments.file.clone()));
            if let Some(error) = std::fs::create_dir_all(&folder).err().filter(|_| !cache.is_dir()) {
                return Err(refusal(&folder, error));
            }
            folder.join(format!("{}.json", &blake3::hash(file.as_os_str().as_encoded_bytes()).to_hex()[..32]))
        }
    };
    if path.exists() && !path.is_file() {
        return Err(refusal(&path, io::Error::other("this is no plain file")));
    }
    match temporary_beside(&path) {
        Err(error) if arguments.history.is_some() => Err(refusal(&path, error.kind().into())),
        _ => Ok(Some(path)),
    }
}

fn temporary_beside(path: &Path) -> io::Result<tempfile::NamedTempFile> {
    let folder = Path::new(".").join(path.parent().unwrap_or(path));
    tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o666)).tempfile_in(folder)
}

impl History {
    /// Reads the history. Returns `None` if the file does not exist, and the reason if the file cannot be used.
    pub fn load(path: &Path) -> Result<Option<History>, String> {
        let bytes = match Source::read_bytes(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            read => read.map_err(|error| error.to_string())?,
        };
        History::parse(&bytes).map(Some)
    }

    fn parse(bytes: &[u8]) -> Result<History, String> {
        let damaged = |error| format!("it is damaged ({error})");
        let document: serde_json::Value = serde_json::from_slice(bytes).map_err(damaged)?;
        match document["format"].as_u64() {
            Some(format) if format != u64::from(FORMAT) => Err(format!("this release does not know format {format}")),
            _ => serde_json::from_value(document).map_err(damaged),
        }
    }

    /// Writes the history, dropping the checks that are not in `names`. Checks that were skipped or interrupted keep
    /// their old entries, and those that were cached or had an error keep their old times. The file is read again for
    /// those, since another run may have updated it meanwhile.
    pub fn save(path: &Path, started: u64, names: &HashSet<String>, records: &[Record]) -> io::Result<()> {
        let mut checks = History::load(path).ok().flatten().unwrap_or_default().checks;
        checks.retain(|name, _| names.contains(name));
        for record in records.iter().filter(|record| !record.interrupted) {
            let has_worked = !record.cached && record.verdict != "error";
            let seconds = has_worked.then_some(record.seconds).or_else(|| checks.get(&record.name)?.seconds);
            let past = Past { verdict: record.verdict.clone(), passed: record.code == 0, seconds };
            checks.insert(record.name.clone(), past);
        }
        let mut temporary = temporary_beside(path)?;
        temporary.write_all(&serde_json::to_vec(&History { format: FORMAT, started, checks })?)?;
        Ok(temporary.persist(path).map(drop)?)
    }

    pub fn compare(&self, record: &mut Record) {
        record.previous = self.checks.get(&record.name).cloned();
        let is_slower = |before: f64| record.seconds > (before * SLOWER.0).max(before + SLOWER.1);
        record.change = match &record.previous {
            _ if record.interrupted => None,
            None => Some(Change::New),
            Some(past) if past.passed && record.code != 0 => Some(Change::Broke),
            Some(past) if !past.passed && record.code == 0 => Some(Change::Fixed),
            Some(past) if past.verdict != record.verdict => Some(Change::Changed),
            Some(past) => past.seconds.is_some_and(is_slower).then_some(Change::Slower),
        };
    }

    /// Returns the names of the checks that are in the history but not in the regression file.
    pub fn removed(&self, names: &HashSet<String>) -> Vec<String> {
        self.checks.keys().filter(|name| !names.contains(*name)).cloned().collect()
    }
}

/// Estimates how long each check will take, as its recorded time. For a check without one, the size of its input files
/// is multiplied by the other checks' average time per byte. If no check has a time, the sizes are the costs.
pub fn costs(checks: &[Check], history: Option<&History>) -> Vec<f64> {
    let size = |check: &Check| {
        let files = check.command.iter().flat_map(|command| &command.inputs).filter_map(|path| path.metadata().ok());
        OVERHEAD + files.map(|file| file.len() as f64).sum::<f64>()
    };
    let time =
        |check: &Check| history?.checks.get(&check.name)?.seconds.filter(|&seconds| seconds > 0.0 && seconds < LONGEST);
    let known: Vec<(Option<f64>, f64)> = checks.iter().map(|check| (time(check), size(check))).collect();
    let timed = known.iter().filter_map(|&(time, size)| Some((time?, size)));
    let rate = timed.reduce(|a, b| (a.0 + b.0, a.1 + b.1)).map_or(1.0, |(time, size)| time / size);
    known.into_iter().map(|(time, size)| time.unwrap_or(size * rate)).collect()
}

#[test]
fn a_damaged_history_gives_finite_costs_or_is_refused() {
    use lockstep_testkit::{fuzz_cases, mutate};

    let past = r#"{"verdict":"equivalent","passed":true,"seconds":12}"#;
    let text = format!(r#"{{"format":1,"started":5,"checks":{{"a":{past},"b":{past}}}}}"#);
    let checks =
        ["a", "b", "c"].map(|name| Check { name: name.into(), line: 1, expect: None, command: Err(String::new()) });
    let damaged = (0..fuzz_cases(5000)).map(|case| mutate(text.as_bytes(), &mut fastrand::Rng::with_seed(case as u64)));
    let mut read = 0;
    for bytes in damaged.chain([text.replace("12", "1e308").into()]) {
        let Ok(history) = History::parse(&bytes) else { continue };
        assert!(costs(&checks, Some(&history)).iter().sum::<f64>().is_finite(), "{}", String::from_utf8_lossy(&bytes));
        read += 1;
    }
    assert!(read > 1);
}
