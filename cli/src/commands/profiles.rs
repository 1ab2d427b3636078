//! Lets the name or URL of a cluster that `cluster up` has started stand for the address and credentials in its saved
//! profile. A `check`, `prove` or `regress` without `--cluster` never looks at a profile.

use lockstep::Error;
use lockstep_launch::{Cluster, Role};
use lockstep_rpc::DEFAULT_ADDRESS;

use crate::arguments::{Command, ConnectionFlags};

pub fn listed(clusters: &[Cluster]) -> String {
    clusters.iter().map(|cluster| cluster.name().to_string()).collect::<Vec<_>>().join(", ")
}

/// The clusters whose profiles can be read. A damaged profile must not stop a command that did not ask for it.
fn readable() -> impl Iterator<Item = Cluster> {
    Cluster::names().into_iter().filter_map(|name| Cluster::open(&name).ok()?)
}

/// What `jobs` asks without `--cluster`: the only cluster that has a profile, not counting temporary ones. It is the
/// default address if there is none or if credentials are given, and an error if there are several.
fn only_one(connection: &ConnectionFlags) -> Result<String, Error> {
    let clusters: Vec<Cluster> =
        readable().filter(|cluster| !cluster.is_temporary() && !connection.has_credentials()).collect();
    match &clusters[..] {
        [] => Ok(DEFAULT_ADDRESS.into()),
        [cluster] => Ok(cluster.name().to_string()),
        _ => Err(Error::Usage(format!("several clusters are up; choose one of {} with --cluster", listed(&clusters)))),
    }
}

/// If the command names a cluster that has a profile, gives the command that cluster's URL and credentials. A cluster
/// is found by its name, or by its URL if no credentials are given. The cluster that is returned must outlive the
/// command, since it may hold a tunnel to the coordinator.
pub fn apply(command: &mut Command) -> Result<Option<Cluster>, Error> {
    let (url, connection, role) = match command {
        Command::Check(check) => (check.run.remote.cluster.as_mut(), &mut check.run.remote.connection, Role::Client),
        Command::Diff(diff) => (diff.run.remote.cluster.as_mut(), &mut diff.run.remote.connection, Role::Client),
        Command::Prove(prove) => (prove.run.remote.cluster.as_mut(), &mut prove.run.remote.connection, Role::Client),
        Command::Regress(regress) if !regress.list => (regress.cluster.as_mut(), &mut regress.connection, Role::Client),
        Command::Worker(worker) => (Some(&mut worker.coordinator), &mut worker.connection, Role::Worker),
        Command::Jobs(jobs) => {
            let url = jobs.cluster.take().map_or_else(|| only_one(&jobs.connection), Ok)?;
            (Some(jobs.cluster.insert(url)), &mut jobs.connection, Role::Client)
        }
        _ => return Ok(None),
    };
    let Some(url) = url else { return Ok(None) };
    let named = url.parse().ok().filter(|name| Cluster::names().contains(name));
    let cluster = match named {
        Some(name) => Cluster::open(&name)?,
        None if connection.has_credentials() => None,
        None => readable().find(|cluster| cluster.is_at(url)),
    };
    if let Some(cluster) = &cluster {
        *url = connection.use_credentials(cluster.access(role)?);
    }
    Ok(cluster)
}
