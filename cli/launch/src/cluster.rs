//! Starts, inspects and stops a cluster, in the same way on every backend.

use std::fs::File;
use std::path::Path;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use lockstep_client::Client;
use lockstep_machine::host_name;
use lockstep_rpc::wire::has_ended;
use lockstep_rpc::{Access, Failure, Line, Telemetry};

use crate::backend::{Census, Phase, Site};
use crate::credentials::write_credentials;
use crate::folder::{self, ADDRESS, Folder};
use crate::kubernetes::{self, Kubernetes, Target};
use crate::local::Local;
use crate::profile::{Place, Profile};
use crate::slurm::Slurm;
use crate::{Backend, Name, Patience, Request, Role};

/// How long a cluster gets to stop before it is asked again, with force. This is longer than a worker takes to hand
/// back its tasks and leave.
const GRACE: Duration = Duration::from_secs(10);
/// How long to wait for a cluster to end. This is longer than Slurm and Kubernetes wait before they kill a process.
const STOP_TIMEOUT: Duration = Duration::from_secs(180);

/// A cluster that has a profile: the saved file that says where it is. Its processes need not be running.
pub struct Cluster {
    name: Name,
    folder: Folder,
    profile: Profile,
    site: OnceLock<Box<dyn Site>>,
}

/// The state of a cluster's coordinator, as `lockstep cluster status` shows it.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Condition {
    Ready,
    Waiting,
    Failed,
    Gone,
    /// The coordinator runs but does not answer, or its backend does not answer.
    #[default]
    Unreachable,
}

#[derive(Default)]
pub struct Status {
    pub condition: Condition,
    /// Why the coordinator is not ready, or else what holds up a worker.
    pub reason: Option<String>,
    /// The numbers of workers that are running and waiting, as the backend counts them.
    pub running: u32,
    pub waiting: u32,
    /// The numbers of connected workers, of their threads and of open jobs, as the coordinator counts them.
    pub connected: u32,
    pub threads: u32,
    pub open_jobs: u32,
}

/// What `Cluster::up` would submit for a new cluster. It asks no backend, and writes nothing.
pub fn preview(request: &Request) -> Result<String, Failure> {
    match request.backend {
        Backend::Local => Local { folder: Folder::of(&request.name)? }.preview(request),
        Backend::Slurm => {
            Slurm::new(Folder::of(&request.name)?, &request.name, "ID", request.slurm.clusters()).preview(request)
        }
        Backend::Kubernetes => kubernetes::preview(request),
    }
}

impl Cluster {
    pub fn names() -> Vec<Name> {
        folder::names()
    }

    /// Reads the cluster's profile, without contacting its backend. Returns `None` if there is no such cluster.
    pub fn open(name: &Name) -> Result<Option<Cluster>, Failure> {
        let folder = Folder::of(name)?;
        Ok(Profile::load(&folder)?.map(|profile| Cluster {
            name: name.clone(),
            folder,
            profile,
            site: OnceLock::new(),
        }))
    }

    pub fn name(&self) -> &Name {
        &self.name
    }

    pub fn backend(&self) -> Backend {
        match self.profile.place {
            Place::Local { .. } => Backend::Local,
            Place::Slurm { .. } => Backend::Slurm,
            Place::Kubernetes(_) => Backend::Kubernetes,
        }
    }

    pub fn is_temporary(&self) -> bool {
        self.profile.temporary
    }

    pub fn folder(&self) -> &Path {
        Path::new(&self.folder.path)
    }

    /// The coordinator's saved URL. There is none before it has started, or if it is reached by Kubernetes port
    /// forwarding.
    pub fn url(&self) -> Option<String> {
        self.folder.address()
    }

    pub fn is_at(&self, url: &str) -> bool {
        let line = || Line::new(&Role::Client.access(url.into(), self.folder())).ok();
        self.url().is_some_and(|address| line().is_some_and(|line| line.url == address))
    }

    fn site(&self) -> Result<&dyn Site, Failure> {
        if let Some(site) = self.site.get() {
            return Ok(site.as_ref());
        }
        let (name, folder, id) = (&self.name, self.folder.clone(), &self.profile.id);
        let site: Box<dyn Site> = match &self.profile.place {
            Place::Local { host } if *host != host_name() => {
                return Err(Failure::Usage(format!("the cluster `{name}` runs on {host}; run this there")));
            }
            Place::Local { .. } => Box::new(Local { folder }),
            Place::Slurm { clusters } => Box::new(Slurm::new(folder, name, id, clusters.clone())),
            Place::Kubernetes(target) => Box::new(Kubernetes::connect(target, folder, name, id)?),
        };
        Ok(self.site.get_or_init(|| site).as_ref())
    }

    /// The address and credentials with which to reach the coordinator. The address may be that of a tunnel, which
    /// closes when this `Cluster` is dropped.
    pub fn access(&self, role: Role) -> Result<Access, Failure> {
        let url = self.url().map_or_else(|| self.site()?.address_from_here(), |url| Ok(Some(url)))?;
        let lack = || Failure::Unreachable(format!("the coordinator of `{}` has no address yet", self.name));
        Ok(role.access(url.ok_or_else(lack)?, self.folder()))
    }

    fn client(&self) -> Result<Client, Failure> {
        Client::new(&self.access(Role::Client)?, Duration::ZERO, &Telemetry::default())
    }

    /// Starts what the cluster lacks: the coordinator, and enough workers to make up the requested number. Returns once
    /// the coordinator is ready. If that fails for a new cluster, the cluster is removed again.
    pub fn up(request: &Request, patience: Patience) -> Result<Cluster, Failure> {
        let folder = Folder::of(&request.name)?;
        let lock = folder.lock()?;
        let Some(cluster) = Cluster::open(&request.name)? else {
            let cluster = match Cluster::create(request, folder.clone()) {
                Ok(cluster) => cluster,
                Err(failure) => return folder.remove(lock).and(Err(failure)),
            };
            return match cluster.complete(request, patience) {
                Ok(()) => Ok(cluster),
                Err(failure) => {
                    cluster
                        .tear_down(lock, patience.note)
                        .unwrap_or_else(|second| (patience.note)(&second.to_string()));
                    Err(failure)
                }
            };
        };
        if cluster.backend() != request.backend {
            let (name, backend) = (&cluster.name, cluster.backend());
            return Err(Failure::Usage(format!("there is a cluster `{name}` on {backend}; choose another --name")));
        }
        if let Place::Kubernetes(target) = &cluster.profile.place {
            target.admits(&request.kubernetes)?;
        }
        cluster.complete(request, patience).map(|()| cluster)
    }

    /// Creates a cluster's credentials and profile. The profile is saved before any process is started, so that
    /// whatever is started can be found and stopped.
    fn create(request: &Request, folder: Folder) -> Result<Cluster, Failure> {
        let place = match request.backend {
            Backend::Local => Place::Local { host: host_name() },
            Backend::Slurm => Place::Slurm { clusters: request.slurm.clusters() },
            Backend::Kubernetes => Place::Kubernetes(Target::find(&request.kubernetes)?),
        };
        let profile = Profile::new(place, request.is_temporary);
        let cluster = Cluster { name: request.name.clone(), folder, profile, site: OnceLock::new() };
        // Fail early if the backend cannot be queried, since the cluster could not be cleaned up either.
        cluster.site()?.has_remains()?;
        write_credentials(cluster.folder())?;
        cluster.profile.save(&cluster.folder).map(|()| cluster)
    }

    fn complete(&self, request: &Request, patience: Patience) -> Result<(), Failure> {
        let site = self.site()?;
        if let Phase::Absent = site.census()?.coordinator {
            // Only on Kubernetes does a new coordinator keep the old address, through its Service. Elsewhere the
            // workers of an earlier coordinator could not reach the new one, so they are stopped.
            if self.backend() != Backend::Kubernetes && site.has_remains()? {
                self.clear(patience.note)?;
            }
            self.folder.forget_address();
            site.start_coordinator(request)?;
        }
        let census = patience.until("the coordinator", || self.ready())?;
        match request.workers.saturating_sub(census.running + census.waiting) {
            0 => Ok(()),
            lacking => site.start_workers(request, lacking),
        }
    }

    fn ended(&self, what: &str, log: &str) -> String {
        self.folder.last_log_line(log).map_or(what.into(), |words| format!("{what}; {words}"))
    }

    /// Saves the coordinator's address if that is new, and checks that the coordinator answers. Fails with
    /// `Unreachable` if it may yet do so, which makes the caller wait.
    fn ready(&self) -> Result<Census, Failure> {
        let site = self.site()?;
        let census = site.census()?;
        match census.coordinator {
            Phase::Absent => Err(Failure::Fault(self.ended("the coordinator has ended", "coordinator"))),
            Phase::Stuck(why) => Err(Failure::Fault(format!("the coordinator cannot run: {why}"))),
            Phase::Waiting(why) => Err(Failure::Unreachable(why)),
            Phase::Running => {
                let news = site.address()?.filter(|url| self.url().as_ref() != Some(url));
                news.iter().try_for_each(|url| self.folder.replace(ADDRESS, url))?;
                self.client()?.workers().map(|_| census)
            }
        }
    }

    /// Waits until `count` workers have joined the coordinator, or all that the backend still has if those are fewer.
    /// Fails if the coordinator or every worker has ended, or if `patience` runs out.
    pub fn await_workers(&self, count: u32, patience: Patience) -> Result<(), Failure> {
        let client = self.client()?;
        patience.until(if count == 1 { "a worker" } else { "the workers" }, || {
            let joined = client.workers().map_or(0, |workers| workers.len() as u32);
            if joined >= count {
                return Ok(());
            }
            match self.require_alive(self.site()?.census()?)? {
                Census { running, waiting: 0, leaving: 0, .. } if running <= joined => Ok(()),
                census => Err(Failure::Unreachable(census.hindrance.unwrap_or_else(|| "it is starting".into()))),
            }
        })
    }

    /// Fails if the cluster can do no more work, because its coordinator or all its workers have ended.
    fn require_alive(&self, census: Census) -> Result<Census, Failure> {
        match census {
            Census { coordinator: Phase::Absent, .. } => {
                Err(Failure::Fault(self.ended("the coordinator has ended", "coordinator")))
            }
            Census { running: 0, waiting: 0, leaving: 0, hindrance, .. } => {
                let why = hindrance.map_or(String::new(), |why| format!(": {why}"));
                Err(Failure::Fault(self.ended(&format!("no worker is left{why}"), "worker")))
            }
            census => Ok(census),
        }
    }

    /// Whether any worker is connected. This asks only the coordinator, and not the backend.
    pub fn has_workers(&self) -> bool {
        self.client().and_then(|client| client.workers()).is_ok_and(|workers| !workers.is_empty())
    }

    /// The reason why the cluster will do no more work, if the backend is certain that it will not.
    pub fn fatal_error(&self) -> Option<String> {
        self.require_alive(self.site().and_then(Site::census).ok()?).err().map(|failure| failure.to_string())
    }

    pub fn status(&self) -> Status {
        let mut status = Status::default();
        if let Err(failure) = self.survey(&mut status) {
            status.reason = Some(failure.to_string());
        }
        status
    }

    fn survey(&self, status: &mut Status) -> Result<(), Failure> {
        let census = self.site()?.census()?;
        (status.running, status.waiting) = (census.running, census.waiting);
        (status.condition, status.reason) = match census.coordinator {
            Phase::Absent => (Condition::Gone, Some(self.ended("the coordinator has ended", "coordinator"))),
            Phase::Waiting(why) => (Condition::Waiting, Some(why)),
            Phase::Stuck(why) => (Condition::Failed, Some(why)),
            Phase::Running => {
                let client = self.client()?;
                let workers = client.workers()?;
                (status.connected, status.threads) =
                    (workers.len() as u32, workers.iter().map(|worker| worker.threads).sum());
                status.open_jobs = client.list()?.iter().filter(|job| !has_ended(job)).count() as u32;
                (Condition::Ready, census.hindrance)
            }
        };
        Ok(())
    }

    /// The shell commands that do what `down` would, for a dry run.
    pub fn preview_down(&self) -> Result<String, Failure> {
        Ok(self.site()?.stopping() + &crate::commands::quoted(["rm", "-r", &self.folder.path]))
    }

    /// Stops the cluster, and returns once the backend has nothing of it left. Only then are its profile, state and
    /// logs removed.
    pub fn down(&self, note: &dyn Fn(&str)) -> Result<(), Failure> {
        self.folder.lock().and_then(|lock| self.tear_down(lock, note))
    }

    fn tear_down(&self, lock: File, note: &dyn Fn(&str)) -> Result<(), Failure> {
        let Cluster { name, folder, .. } = self;
        self.clear(note).map_err(|failure| {
            Failure::Fault(format!(
                "the cluster `{name}` may still be up: {failure}\n`lockstep cluster down --name {name}` tries again, \
                 and removing {} forgets it",
                folder.path
            ))
        })?;
        folder.remove(lock)
    }

    fn clear(&self, note: &dyn Fn(&str)) -> Result<(), Failure> {
        let site = self.site()?;
        site.stop(false)?;
        let mut asked = Instant::now();
        Patience { limit: STOP_TIMEOUT, should_stop: &|| false, note }.until("the cluster to end", || {
            if !site.has_remains()? {
                return Ok(());
            } else if asked.elapsed() >= GRACE {
                asked = Instant::now();
                site.stop(true)?;
            }
            Err(Failure::Unreachable(format!(
                "the {} backend still lists some of its processes or objects",
                self.backend()
            )))
        })
    }
}
