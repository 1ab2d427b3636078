//! The `Runs` service: keeps the regression runs that clients publish, in bounded memory, only for the live page to
//! show.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use lockstep_proto::v1::runs_server::Runs;
use lockstep_proto::v1::{PublishRequest, PublishResponse};
use lockstep_rpc::dial::random;
use serde_json::{Map, Value, json};
use tonic::{Request, Response, Status};

use crate::activity::Activity;

const MOST_RUNS: usize = 32;
pub(crate) const BYTES_PER_RUN: usize = 64 << 20;
const BYTES_IN_ALL: usize = 128 << 20;
/// The bytes that a check is taken to need besides its text.
const OVERHEAD: usize = 96;

struct Run {
    id: u64,
    /// A random number that changes if the run is dropped and published again, so that a page knows to start afresh.
    serial: u64,
    /// The number of messages received for this run. Each check is kept with the version that last changed it.
    version: u64,
    summary: String,
    /// The run's id, file and start time, by which the page lists it.
    label: Value,
    checks: BTreeMap<u32, (u64, Arc<str>)>,
    check_bytes: usize,
    heard: Instant,
}

impl Run {
    fn bytes(&self) -> usize {
        2 * self.summary.len() + self.check_bytes
    }
}

/// What a page asks for, and what it has already.
#[derive(Default)]
pub(crate) struct Query {
    /// The id of the run to show. The newest run is shown if this names none that is kept.
    pub run: Option<u64>,
    pub serial: Option<u64>,
    pub since: u64,
}

#[derive(Clone, Default)]
pub(crate) struct RunService {
    /// The runs, the oldest first.
    runs: Arc<Mutex<Vec<Run>>>,
    /// Each message counts as activity, since a regression is at work even while its checks only read their designs and
    /// have no open job.
    activity: Activity,
}

/// Parses a JSON object. Clients' texts are pasted into a larger JSON document unchanged, so each must be one whole
/// object.
fn object(text: &str) -> Result<Map<String, Value>, Status> {
    serde_json::from_str(text).map_err(|error| Status::invalid_argument(format!("expected a JSON object: {error}")))
}

impl RunService {
    pub fn new(activity: Activity) -> RunService {
        RunService { runs: Arc::default(), activity }
    }

    fn runs(&self) -> MutexGuard<'_, Vec<Run>> {
        self.runs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn store(&self, PublishRequest { run: id, summary, checks }: PublishRequest) -> Result<u32, Status> {
        let fields = object(&summary)?;
        checks.values().try_for_each(|check| object(check).map(drop))?;
        let (file, started) =
            (fields.get("file").and_then(Value::as_str), fields.get("started").and_then(Value::as_u64));
        let label = json!({"id": format!("{id:016x}"), "file": file, "started": started});

        let (runs, heard) = (&mut *self.runs(), Instant::now());
        let place = runs.iter().position(|run| run.id == id).unwrap_or_else(|| {
            let (summary, label, checks) = Default::default();
            runs.push(Run { id, serial: random(), version: 0, summary, label, checks, check_bytes: 0, heard });
            runs.len() - 1
        });
        let run = &mut runs[place];
        (run.summary, run.label, run.heard, run.version) = (summary, label, heard, run.version + 1);
        for (position, check) in checks {
            run.check_bytes += OVERHEAD + check.len();
            let replaced = run.checks.insert(position, (run.version, check.into()));
            run.check_bytes -= replaced.map_or(0, |(_, old)| OVERHEAD + old.len());
        }
        let held = run.checks.len() as u32;
        if run.bytes() > BYTES_PER_RUN {
            runs.remove(place);
            return Err(Status::out_of_range(format!("the report is over {} MiB", BYTES_PER_RUN >> 20)));
        }
        while runs.len() > MOST_RUNS || runs.iter().map(Run::bytes).sum::<usize>() > BYTES_IN_ALL {
            let stalest = runs.iter().filter(|run| run.id != id).min_by_key(|run| run.heard).map(|run| run.id);
            runs.retain(|run| Some(run.id) != stalest);
        }
        Ok(held)
    }

    /// The labels of the runs as a JSON array, the newest first.
    pub fn labels(&self) -> Value {
        self.runs().iter().rev().map(|run| run.label.clone()).collect()
    }

    /// One run as JSON, with only the checks that the page does not have yet, or `null` if there is no run.
    pub fn news(&self, query: &Query) -> String {
        let runs = self.runs();
        let Some(run) = runs.iter().find(|run| Some(run.id) == query.run).or(runs.last()) else { return "null".into() };
        let since = if query.serial == Some(run.serial) { query.since } else { 0 };
        let changed = run.checks.iter().filter(|(_, (version, _))| *version > since);
        let changed: Vec<(u32, Arc<str>)> = changed.map(|(&position, (_, check))| (position, check.clone())).collect();
        let (Run { id, serial, version, summary, .. }, silence) = (run, run.heard.elapsed().as_secs());
        let head = format!(
            r#""id":"{id:016x}","serial":"{serial:016x}","version":{version},"silence":{silence},"summary":{summary}"#
        );
        drop(runs);
        let checks: Vec<String> = changed.iter().map(|(position, check)| format!("[{position},{check}]")).collect();
        format!(r#"{{{head},"checks":[{}]}}"#, checks.join(","))
    }
}

#[tonic::async_trait]
impl Runs for RunService {
    async fn publish(&self, request: Request<PublishRequest>) -> Result<Response<PublishResponse>, Status> {
        self.activity.note();
        let service = self.clone();
        let stored = tokio::task::spawn_blocking(move || service.store(request.into_inner())).await;
        Ok(Response::new(PublishResponse { checks: stored.map_err(|error| Status::internal(error.to_string()))?? }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn publish(service: &RunService, run: u64, position: u32, check: &str) -> Result<u32, Status> {
        service.store(PublishRequest { run, summary: "{}".into(), checks: [(position, check.into())].into() })
    }

    fn news(service: &RunService, query: Query) -> Value {
        serde_json::from_str(&service.news(&query)).unwrap()
    }

    #[test]
    fn a_page_gets_what_it_lacks_and_only_whole_objects() {
        let service = RunService::default();
        assert_eq!(news(&service, Query::default()), Value::Null);
        for (position, check, held) in [(0, r#"{"a":1}"#, 1), (1, "{}", 2), (0, r#"{"a":2}"#, 2)] {
            assert_eq!(publish(&service, 7, position, check).unwrap(), held);
        }
        assert!(["[]", "{", r#"{}],[9,{}"#].iter().all(|check| publish(&service, 7, 2, check).is_err()));
        let serial = Some(service.runs()[0].serial);
        assert_eq!(news(&service, Query { run: None, serial, since: 2 })["checks"], json!([[0, {"a": 2}]]));
        assert_eq!(
            news(&service, Query { run: None, serial: None, since: 2 })["checks"],
            json!([[0, {"a": 2}], [1, {}]])
        );
    }

    #[test]
    fn memory_is_bounded_and_the_stalest_run_makes_room() {
        let service = RunService::default();
        let ids = || service.runs().iter().map(|run| run.id).collect::<Vec<_>>();
        for run in (0..MOST_RUNS as u64).chain([0, 99]) {
            publish(&service, run, 0, "{}").unwrap();
        }
        assert!(ids().len() == MOST_RUNS && ids().starts_with(&[0, 2]));

        let large = format!(r#"{{"a":"{}"}}"#, "x".repeat(BYTES_PER_RUN * 3 / 4));
        [100, 101, 102].into_iter().for_each(|run| assert_eq!(publish(&service, run, 0, &large).unwrap(), 1));
        assert_eq!(ids(), [101, 102]);
        assert_eq!(publish(&service, 102, 1, &large).unwrap_err().code(), tonic::Code::OutOfRange);
        assert_eq!(ids(), [101]);
    }
}
