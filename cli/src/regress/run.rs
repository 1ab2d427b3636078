//! Tracks a run in progress: records each check that ends, and keeps the terminal and the coordinator informed.

use std::time::{Duration, Instant};

use lockstep::unstable::seconds;
use lockstep::unstable::terms::counted;
use serde_json::Value;

use super::ending::Ending;
use super::heading::Heading;
use super::history::History;
use super::live::Live;
use super::plan::Plan;
use super::pool::Event;
use super::record::Record;
use super::summary::one_line;
use crate::progress::Progress;

/// A verdict that fails its check is announced at once only if the run is this old, since a shorter run soon prints its
/// summary. Errors are always announced.
const FIRST_NOTE: Duration = Duration::from_secs(1);
/// The size limit for all waveforms together, so that the HTML page can still be opened when every check fails.
const WAVEFORM_BYTES: usize = 24 << 20;

pub struct Run<'a> {
    pub plan: &'a Plan,
    pub history: Option<&'a History>,
    pub started: Instant,
    pub progress: &'a Progress,
    pub live: Option<&'a Live>,
    pub wants_json: bool,
    pub tally: Tally,
}

#[derive(Default)]
pub struct Tally {
    /// The checks that have ended: each one's position in the plan, its record, and its object for `--json` if that
    /// flag is given.
    ended: Vec<(usize, Record, String)>,
    running: Vec<usize>,
    failing: usize,
    waveform_bytes: usize,
}

impl Run<'_> {
    pub fn handle(&mut self, event: Event) {
        match event {
            Event::Started(position) => {
                self.tally.running.push(position);
                self.live.inspect(|live| live.start(position, &self.plan.checks[position].name));
            }
            Event::Ended(position, ending, elapsed) => self.end(position, ending, elapsed),
            Event::Tick if self.progress.is_due(self.started.elapsed()) => self.show(),
            Event::Tick => {}
        }
    }

    fn show(&self) {
        let (Tally { ended, running, failing, .. }, now) = (&self.tally, self.started.elapsed());
        let oldest = running.first().map_or(String::new(), |&position| {
            let more = if running.len() > 1 { format!(" and {} more", running.len() - 1) } else { String::new() };
            format!("; running {}{more}", one_line(&self.plan.checks[position].name))
        });
        let all = counted(self.plan.checks.len(), "check");
        let text = format!("{:.2} s: {} of {all} done, {failing} failing{oldest}", now.as_secs_f64(), ended.len());
        self.progress.show(text, now);
    }

    fn end(&mut self, position: usize, ending: Ending, elapsed: Duration) {
        let mut record = Record::new(&self.plan.checks[position], &ending, elapsed);
        self.history.inspect(|history| history.compare(&mut record));
        self.tally.waveform_bytes +=
            record.waveform.as_ref().map_or(0, |waveform| serde_json::to_vec(waveform).map_or(0, |json| json.len()));
        if self.tally.waveform_bytes > WAVEFORM_BYTES && record.waveform.take().is_some() {
            record.facts.push(("waveform", "left out, as the report has too many; the command shows it".into()));
        }
        match &ending {
            Ending::Error { message, .. } => self.progress.error(&format!("{}: {message}", one_line(&record.name))),
            _ if record.code == 0 || record.interrupted || self.started.elapsed() < FIRST_NOTE => {}
            _ => self.progress.note(&one_line(&format!("{}: {}", record.name, record.headline()))),
        }
        self.live.inspect(|live| live.end(position, &record));
        self.tally.running.retain(|&other| other != position);
        self.tally.failing += usize::from(record.code != 0);
        let json = if self.wants_json { json(&record, &ending) } else { String::new() };
        self.tally.ended.push((position, record, json));
    }

    /// The records and the objects for `--json`, in the order of the file.
    pub fn finish(mut self, heading: &mut Heading) -> (Vec<Record>, Vec<String>) {
        (heading.seconds, heading.ended) = (seconds(self.started.elapsed()), true);
        self.tally.ended.sort_by_key(|(position, ..)| *position);
        self.tally.ended.into_iter().map(|(_, record, json)| (record, json)).unzip()
    }
}

/// Returns a check's object for `--json`. Users' scripts rely on these keys, so none may be renamed or removed.
fn json(record: &Record, ending: &Ending) -> String {
    let Value::Object(mut report) = ending.json() else { unreachable!("a report is an object") };
    let added = [
        ("name", Some(record.name.clone().into())),
        ("passed", Some((record.code == 0).into())),
        ("cached", Some(record.cached.into())),
        ("expect", record.expect.map(|verdict| verdict.to_string().into())),
        ("previous", record.previous.as_ref().map(|past| past.verdict.clone().into())),
    ];
    report.extend(added.into_iter().filter_map(|(key, value)| Some((key.into(), value?))));
    report.entry("seconds").or_insert(record.seconds.into());
    Value::Object(report).to_string()
}
