//! The report of a check that has passed, kept under all that went into it, so that an unchanged check parses no file.

use std::path::PathBuf;
use std::time::Duration;

use lockstep_cache::{Cache, Key};
use lockstep_netlist::Source;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::arguments::{Asked, Output};
use crate::files::Opened;
use crate::progress::Progress;
use crate::report::{self, Results, print};

pub struct Memo<'a> {
    cache: &'a Cache,
    key: Key,
    others: Vec<Seen>,
}

/// What turns out to matter only as the designs are read, and so is in no key. Each has a hash, or `None` if it cannot
/// be had, which never counts as unchanged.
#[derive(Clone, Serialize, Deserialize)]
pub enum Seen {
    File(PathBuf, Option<Key>),
    Absent(PathBuf),
    /// Its version.
    Yosys(Option<Key>),
}

fn hash(bytes: &[u8]) -> Key {
    blake3::hash(bytes).into()
}

impl Seen {
    pub fn read(Source { path, bytes }: &Source) -> Seen {
        Seen::File(path.clone(), Some(hash(bytes)))
    }

    pub fn yosys() -> Seen {
        Seen::Yosys(crate::yosys::version().as_deref().map(hash))
    }

    pub fn path(&self) -> Option<&PathBuf> {
        if let Seen::File(path, _) = self { Some(path) } else { None }
    }

    fn is_unchanged(&self) -> bool {
        match self {
            Seen::File(path, then) => then.is_some() && *then == std::fs::read(path).ok().as_deref().map(hash),
            Seen::Absent(path) => !path.is_file(),
            Seen::Yosys(then) => then.is_some() && *then == crate::yosys::version().as_deref().map(hash),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Kept {
    json: Map<String, Value>,
    summary: String,
    others: Vec<Seen>,
}

impl<'a> Memo<'a> {
    /// `None` if the report is not all that is asked for.
    pub fn new(cache: &'a Cache, opened: &Opened, asked: Asked, output: &Output) -> Option<Memo<'a>> {
        if output.evidence.is_some() || output.sequence.is_some() || !matches!(asked, Asked::One(_) | Asked::AnyDelay) {
            return None;
        }
        let describe =
            |Source { path, bytes }: &Source| json!([path.to_string_lossy(), blake3::hash(bytes).as_bytes()]);
        let Opened { sources, attachments, options, slicing } = opened;
        let all = json!([
            env!("LOCKSTEP_BUILD"),
            asked.to_string(),
            options,
            Vec::from_iter(sources.iter().map(describe)),
            Vec::from_iter(attachments.iter().map(|own| json!([own.role, describe(&own.source)]))),
            slicing.as_ref().map(|own| own.text()),
            console::colors_enabled(),
        ]);
        Some(Memo {
            cache,
            key: blake3::derive_key("lockstep check 1", all.to_string().as_bytes()),
            others: Vec::new(),
        })
    }

    pub fn resting_on(self, others: Vec<Seen>) -> Memo<'a> {
        Memo { others, ..self }
    }

    /// Prints the report, if there is one.
    pub fn recall(&self, output: &Output, progress: &Progress, elapsed: Duration) -> bool {
        let kept = self.cache.get(&self.key).and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let is_valid = |kept: &Kept| kept.others.iter().all(Seen::is_unchanged);
        let Some(Kept { mut json, summary, .. }) = kept.filter(is_valid) else { return false };
        let warnings = json.get("warnings").and_then(Value::as_array).into_iter().flatten();
        warnings.filter_map(Value::as_str).for_each(|warning| progress.warn(warning));
        json.retain(|key, _| !["job", "cache"].contains(&&**key));
        let fresh = [("cached", json!(true)), ("engines", json!({})), ("seconds", json!(report::seconds(elapsed)))];
        json.extend(fresh.map(|(key, value)| (key.into(), value)));
        progress.finish();
        print(&if output.json { Value::Object(json).to_string() } else { report::recalled(&summary, elapsed) });
        true
    }

    pub fn keep(&self, results: &Results, output: &Output) {
        if results.exit_code() == 0 && self.cache.trouble().is_none() {
            let (json, summary) = report::lasting(results, output);
            let json = serde_json::from_str(&json).expect("a report is an object");
            // JSON cannot hold a path that is not UTF-8.
            if let Ok(bytes) = serde_json::to_vec(&Kept { json, summary, others: self.others.clone() }) {
                self.cache.put(&self.key, &bytes);
            }
        }
    }
}
