//! One check from its request to its report.

use lockstep_embedded::Embedded;
use lockstep_task::Monitor;

use crate::error::Error;
use crate::events::Event;
use crate::farm::Farm;
use crate::limits::{Cancel, Limits};
use crate::prepare::{Preparation, prepare};
use crate::report::Report;
use crate::request::Request;
use crate::session::Session;
use crate::supervise::{LOCAL_GRACE, Supervision, Supervisor};
use crate::words::{Memories, Verdict};

/// Runs one check, and returns once it has a report.
///
/// `observer` is called on the caller's thread with each [`Event`]. After a limit of the request or a cancellation, the
/// report has what is known by then, and says what has [`stopped`](Report::stopped) it. That takes a moment as a rule,
/// and at most about 2 s, or 30 s on a cluster, beside the time to save evidence. A step that cannot be interrupted is
/// then left to end on its own thread.
///
/// RTL needs Yosys: the program that the variable `LOCKSTEP_YOSYS` names, or else `yosys`.
pub fn check(
    request: &Request,
    farm: &Farm,
    mut observer: impl FnMut(Event),
    cancel: &Cancel,
) -> Result<Report, Error> {
    request.validate()?;
    match farm {
        Farm::Local => check_here(request.clone(), &mut observer, cancel),
        #[cfg(feature = "cluster")]
        Farm::Cluster(cluster) => crate::cluster::check(request.clone(), cluster, &mut observer, cancel),
    }
}

fn check_here(request: Request, observer: &mut dyn FnMut(Event), cancel: &Cancel) -> Result<Report, Error> {
    let limits = Limits::start(request.timeout, request.memory, cancel)?;
    let (notion, progress_interval) = (request.reported_notion(), request.extras.progress_interval);
    Supervision { limits, grace: LOCAL_GRACE, progress_interval, observer }.run(
        move |supervisor| {
            let mut farm = None;
            in_passes(request, supervisor, |request| match prepare(request, supervisor)? {
                Preparation::Ended(report) => Ok(*report),
                Preparation::Ready(prepared) => {
                    let farm = match &farm {
                        Some(farm) => farm,
                        None => farm.insert(Embedded::start(request.threads, supervisor.reporter.clone())?),
                    };
                    let session = Session::new(request, supervisor, &prepared);
                    session.finish(session.decide(farm, &|_| {})?)
                }
            })
        },
        |stop, elapsed| Report::stopped(notion, stop, elapsed),
    )
}

/// Runs a check. If arrays leave it undecided before any limit, runs it again with the memories as flops.
pub(crate) fn in_passes(
    request: Request,
    supervisor: &Supervisor,
    mut pass: impl FnMut(&Request) -> Result<Report, Error>,
) -> Result<Report, Error> {
    let report = pass(&request)?;
    let is_open = !report.passed() && !report.fails() && report.verdict != Verdict::Vacuous && report.stopped.is_none();
    if !is_open || request.memories != Memories::Auto || !report.details.could_be_flops {
        return Ok(report);
    }
    supervisor.reporter.announce("reading the memories again, as flops");
    // A limit that comes while the designs are being read again must not lose what the first pass has found.
    let second = pass(&Request { memories: Memories::Flops, ..request })?;
    Ok(if second.details.designs.is_empty() {
        Report { stopped: second.stopped, seconds: second.seconds, ..report }
    } else {
        second
    })
}
