//! `lockstep cluster`, and `regress --on`.

use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError};
use lockstep::unstable::SCHEMA;
use lockstep::{Cancel, Error};
use lockstep_launch::{Backend, Cluster, Condition, Name, Patience, Request, Role, export_credentials, preview};
use serde_json::json;

use super::profiles::listed;
use crate::arguments::{Choice, ClusterCommand, Launch, Regress, Up};
use crate::progress::Progress;
use crate::terminal::print;
use crate::text::listings;
use crate::{exit, regress, signals};

/// How often a regression looks whether its cluster can still do the work.
const WATCH_INTERVAL: Duration = Duration::from_secs(2);
/// While no worker is connected, each look asks the backend, which others share. So the interval doubles, up to this.
const LONGEST_WATCH_INTERVAL: Duration = Duration::from_secs(30);

pub fn run(command: ClusterCommand) -> Result<i32, Error> {
    match command {
        ClusterCommand::Up(arguments) => up(&arguments),
        ClusterCommand::Down { choice, dry_run } => down(&choice, dry_run),
        ClusterCommand::Status { choice, .. } => Ok(report(&chosen(&choice)?, choice.json)),
        ClusterCommand::Credentials { folder } => {
            print(&format!("wrote {} to {}", export_credentials(&folder)?.join(", "), folder.display()));
            Ok(0)
        }
    }
}

/// A `Progress` that only prints lines. It has no spinner to get in the way of a regression's.
fn notes(quiet: bool) -> Progress {
    let progress = Progress::new(quiet, false);
    progress.finish();
    progress
}

fn request(launch: &Launch, backend: Backend, name: Option<Name>, progress: &Progress) -> Request {
    launch
        .inapplicable_flags(backend)
        .iter()
        .for_each(|flag| progress.warn(&format!("{flag} has no effect with --on {backend}")));
    let is_temporary = name.is_none();
    launch.request(backend, name.unwrap_or_else(Name::random), is_temporary)
}

/// Calls `work` with a `Patience` whose waits end on Ctrl-C or SIGTERM. The process lives on, so that it can stop what
/// it has started.
fn patiently<T>(
    request: &Request,
    cancel: &Cancel,
    progress: &Progress,
    work: impl FnOnce(Patience) -> Result<T, Error>,
) -> Result<T, Error> {
    work(Patience { limit: request.wait, should_stop: &|| cancel.is_cancelled(), note: &|note| progress.note(note) })
}

fn up(arguments: &Up) -> Result<i32, Error> {
    let (progress, name) = (notes(false), arguments.name.clone().unwrap_or(arguments.on.into()));
    let request = request(&arguments.launch, arguments.on, Some(name), &progress);
    if arguments.dry_run {
        print(&preview(&request)?);
        return Ok(0);
    }
    let cluster = patiently(&request, &signals::interruption()?, &progress, |patience| {
        let cluster = Cluster::up(&request, patience)?;
        // Only local workers are waited for. On Slurm or Kubernetes they may be queued for hours, and jobs can be
        // submitted meanwhile.
        if request.backend == Backend::Local {
            cluster.await_workers(request.workers, patience)?;
        }
        Ok(cluster)
    })?;
    let code = report(&[cluster], arguments.json);
    if !arguments.json {
        let name = &request.name;
        print(&format!("\nUse it with `--cluster {name}`, and stop it with `lockstep cluster down --name {name}`."));
    }
    Ok(code)
}

fn report(clusters: &[Cluster], as_json: bool) -> i32 {
    let statuses: Vec<_> = clusters.iter().map(|cluster| (cluster, cluster.status())).collect();
    print(&listings::clusters(&statuses, as_json));
    if statuses.iter().all(|(_, status)| status.condition == Condition::Ready) { exit::PASSED } else { exit::FAULT }
}

fn chosen(Choice { on, name, .. }: &Choice) -> Result<Vec<Cluster>, Error> {
    let mut clusters = Vec::new();
    for name in name.clone().map_or_else(Cluster::names, |name| vec![name]) {
        clusters.extend(Cluster::open(&name)?.filter(|cluster| on.is_none_or(|backend| cluster.backend() == backend)));
    }
    match name {
        Some(name) if clusters.is_empty() => {
            let place = on.map_or(String::new(), |backend| format!(" on {backend}"));
            Err(Error::Usage(format!("there is no cluster `{name}`{place}; `lockstep cluster status` lists them")))
        }
        _ => Ok(clusters),
    }
}

/// Takes down the one cluster that `choice` selects, and refuses if it selects several. The temporary cluster of a
/// `regress --on` counts only if `--name` names it, since the regression may still be running.
fn down(choice: &Choice, dry_run: bool) -> Result<i32, Error> {
    let (spared, clusters): (Vec<_>, Vec<_>) =
        chosen(choice)?.into_iter().partition(|cluster| cluster.is_temporary() && choice.name.is_none());
    let progress = notes(false);
    if !spared.is_empty() {
        progress.warn(&format!("the clusters of regressions are taken down only by --name: {}", listed(&spared)));
    }
    let text = match &clusters[..] {
        [] => "no cluster to take down".into(),
        [cluster] if dry_run => cluster.preview_down()?,
        [cluster] => {
            cluster.down(&|note| progress.note(note))?;
            format!("the cluster `{}` is down", cluster.name())
        }
        _ => return Err(Error::Usage(format!("choose one of {} with --name", listed(&clusters)))),
    };
    let names: Vec<String> = clusters.iter().map(|cluster| cluster.name().to_string()).collect();
    print(&if choice.json { json!({"schema": SCHEMA, "down": names}).to_string() } else { text });
    Ok(0)
}

/// Takes the cluster down however the regression ends, also by a panic.
struct Temporary<'a> {
    cluster: &'a Cluster,
    progress: &'a Progress,
    has_failed: &'a mut bool,
}

impl Drop for Temporary<'_> {
    fn drop(&mut self) {
        if let Err(failure) = self.cluster.down(&|note| self.progress.note(note)) {
            self.progress.error(&failure.to_string());
            *self.has_failed = true;
        }
    }
}

/// Runs a regression on a cluster of its own.
pub fn regress_on(backend: Backend, mut arguments: Regress) -> Result<i32, Error> {
    let progress = &notes(arguments.quiet);
    let request = request(&arguments.launch, backend, None, progress);
    if request.workers == 0 {
        return Err(Error::Usage("--workers: a regression needs at least one".into()));
    }
    regress::validate(&arguments)?;
    let mut has_failed = false;
    let cancel = &signals::interruption()?;
    let code = patiently(&request, cancel, progress, |patience| {
        progress.note(&format!("starting the cluster `{}` on {backend}", request.name));
        let cluster = &Cluster::up(&request, patience)?;
        let _goes_down = Temporary { cluster, progress, has_failed: &mut has_failed };
        // A check's timeout must not run out in a queue.
        cluster.await_workers(1, patience)?;
        let url = arguments.connection.use_credentials(cluster.access(Role::Client)?);
        std::thread::scope(|scope| {
            let (sender, has_ended) = crossbeam_channel::bounded::<()>(0);
            let watch = scope.spawn(move || watch(cluster, &has_ended, cancel, progress));
            let code = regress::run(&arguments, Some(&url), cancel);
            drop(sender);
            code.map(|code| if watch.join().unwrap_or(true) { exit::FAULT } else { code })
        })
    })?;
    Ok(if has_failed { exit::FAULT } else { code })
}

/// Polls the cluster until the regression ends, which closes `has_ended`. If the coordinator or all the workers end
/// first, as at a time limit, this interrupts the regression and returns true.
fn watch(cluster: &Cluster, has_ended: &Receiver<()>, cancel: &Cancel, progress: &Progress) -> bool {
    let mut interval = WATCH_INTERVAL;
    while has_ended.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
        if cluster.has_workers() {
            interval = WATCH_INTERVAL;
        } else if let Some(why) = cluster.fatal_error() {
            progress.error(&format!("the regression is stopped, since {why}"));
            cancel.cancel();
            return true;
        } else {
            interval = (interval * 2).min(LONGEST_WATCH_INTERVAL);
        }
    }
    false
}
