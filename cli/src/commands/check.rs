//! `check`, `diff` and `prove`.

use lockstep::unstable::{self, SCHEMA, Submitted};
use lockstep::{Error, Farm, Request};

use crate::arguments::Run;
use crate::progress::Progress;
use crate::terminal::print;
use crate::{exit, signals, text};

pub fn run(request: Request, run: &Run) -> Result<i32, Error> {
    let (cancel, progress) = (signals::interruption()?, Progress::new(run.output.quiet, run.output.verbose));
    text::page::vet(&run.output)?;
    if run.tethered {
        signals::cancel_at_end_of_stdin(&cancel);
    }
    let mut observer = |event| progress.hear(event);
    let report = match run.remote.cluster.as_deref().map(|url| run.remote.connection.cluster(url)) {
        Some(cluster) if run.remote.detach => match unstable::submit(request, &cluster, &mut observer, &cancel)? {
            Submitted::Ended(report) => *report,
            Submitted::Job(job) => {
                progress.finish();
                let json = serde_json::json!({"schema": SCHEMA, "job": job.to_string()});
                print(&if run.output.json { json.to_string() } else { job.to_string() });
                return Ok(exit::PASSED);
            }
        },
        cluster => lockstep::check(&request, &cluster.map_or(Farm::Local, Farm::Cluster), observer, &cancel)?,
    };
    progress.finish();
    let code = exit::code_of(&report);
    let written = text::page::write(&report, &run.output);
    print(&text::render(report, &run.output));
    written.map(|()| code)
}
