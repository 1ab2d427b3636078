//! `lockstep jobs`.

use lockstep::{Cluster, Error, unstable};
use lockstep_client::Clients;
use lockstep_rpc::{DEFAULT_ADDRESS, Failure};
use lockstep_task::JobId;

use crate::arguments::{Jobs, JobsCommand, Output};
use crate::progress::Progress;
use crate::terminal::print;
use crate::text::{self, listings};
use crate::{exit, signals};

pub fn run(Jobs { cluster, connection, command }: Jobs) -> Result<i32, Error> {
    let url = cluster.as_deref().unwrap_or(DEFAULT_ADDRESS);
    let connect = || Clients::new(connection.access(url), connection.reconnect);
    print(&match command {
        JobsCommand::Watch { job, output } => return report(&connection.cluster(url), job, &output, true),
        JobsCommand::Fetch { job, output } => return report(&connection.cluster(url), job, &output, false),
        JobsCommand::List { json } => listings::jobs(&connect()?.with(|client| client.list())?, json),
        JobsCommand::Workers { json } => listings::workers(&connect()?.with(|client| client.workers())?, json),
        JobsCommand::Prune { older_than, json } => {
            listings::pruned(&connect()?.with(|client| client.prune(older_than))?, json)
        }
        JobsCommand::Cancel { jobs, json } => connect()?.with(|client| {
            jobs.iter().try_for_each(|&job| client.status(job).map(drop)).map_err(|failure| match failure {
                Failure::Usage(why) => Failure::Usage(format!("{why}, so none was cancelled")),
                other => other,
            })?;
            let cancel = |&job| client.cancel(job, false, &mut ()).and_then(|()| client.status(job));
            Ok(listings::jobs(&jobs.iter().map(cancel).collect::<Result<Vec<_>, _>>()?, json))
        })?,
    });
    Ok(exit::PASSED)
}

/// Reports on a job as the command that submitted it would have.
fn report(cluster: &Cluster, job: JobId, output: &Output, waits: bool) -> Result<i32, Error> {
    let (cancel, progress) = (signals::interruption()?, Progress::new(output.quiet, output.verbose));
    text::page::vet(output)?;
    let wanted = (output.save(), output.extras());
    let report = unstable::resume(cluster, job, waits, wanted, &mut |event| progress.hear(event), &cancel)?;
    progress.finish();
    let code = exit::code_of(&report);
    let written = text::page::write(&report, output);
    print(&text::render(report, output));
    written.map(|()| code)
}
