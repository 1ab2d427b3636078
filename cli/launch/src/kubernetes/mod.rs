//! A cluster on Kubernetes: the coordinator is a StatefulSet behind a Service, and the workers are Jobs.

mod api;
mod census;
mod objects;
mod options;
mod target;
mod tunnel;

use std::sync::OnceLock;

use api::{JOB, MADE, POD, SERVICE, STATEFUL_SET, Server, text};
use lockstep_rpc::Failure;
use objects::{Objects, PORT, base_name};
pub use options::{Exposure, KubernetesOptions, Label, Toleration};
use serde_json::{Value, json};
pub(crate) use target::Target;

use crate::backend::{Census, Site};
use crate::commands::quoted;
use crate::credentials::FILES;
use crate::files::file_failure;
use crate::folder::Folder;
use crate::{Name, Request};

/// What a dry run shows of each credential. It is neither a token nor a key, so nobody can deploy it by mistake.
const WITHHELD: &str = "(made when the cluster is started)";

pub(crate) struct Kubernetes {
    server: Server,
    target: Target,
    folder: Folder,
    name: String,
    id: String,
    tunnel: OnceLock<String>,
}

pub(crate) fn preview(request: &Request) -> Result<String, Failure> {
    let options = &request.kubernetes;
    options.check().map_err(Failure::Usage)?;
    let (image, exposure) = (options.image.as_deref().unwrap_or("lockstep"), options.exposure.unwrap_or_default());
    let objects = Objects { request, image, exposure, id: None };
    let coordinator = objects.coordinator(FILES.iter().map(|&name| (name.into(), json!(WITHHELD))).collect());
    let all = coordinator.into_iter().chain((request.workers > 0).then(|| objects.workers(request.workers, 1)));
    let documents = all.map(|object| serde_saphyr::to_string(&object).expect("an object is plain data"));
    Ok(documents.collect::<Vec<_>>().join("---\n").trim_end().into())
}

impl Kubernetes {
    pub fn connect(target: &Target, folder: Folder, name: &Name, id: &str) -> Result<Kubernetes, Failure> {
        let (server, target) = (Server::connect(target, id)?, target.clone());
        Ok(Kubernetes { server, target, folder, name: base_name(name), id: id.into(), tunnel: OnceLock::new() })
    }

    fn objects<'a>(&'a self, request: &'a Request) -> Objects<'a> {
        Objects { request, image: &self.target.image, exposure: self.target.exposure, id: Some(&self.id) }
    }
}

impl Site for Kubernetes {
    /// This looks at pods and at every kind of object that Lockstep creates, and not only at the census. A volume claim
    /// outlasts its pod by a moment, and keeps its name taken.
    fn has_remains(&self) -> Result<bool, Failure> {
        MADE.into_iter().chain([POD]).try_fold(false, |found, kind| Ok(found || !self.server.list(kind)?.is_empty()))
    }

    fn census(&self) -> Result<Census, Failure> {
        Ok(census::count(&self.server.list(STATEFUL_SET)?, &self.server.list(JOB)?, &self.server.list(POD)?))
    }

    fn start_coordinator(&self, request: &Request) -> Result<(), Failure> {
        let read = |name: &str| {
            let path = self.folder.join(name);
            Ok((name.into(), json!(std::fs::read_to_string(&path).map_err(file_failure(&path))?)))
        };
        let files = FILES.into_iter().map(read).collect::<Result<_, Failure>>()?;
        self.objects(request).coordinator(files).into_iter().try_for_each(|object| self.server.create(object))
    }

    fn address(&self) -> Result<Option<String>, Failure> {
        let service = || Ok::<_, Failure>(self.server.list(SERVICE)?.pop().unwrap_or_default());
        let (host, port) = match self.target.exposure {
            Exposure::PortForward => return Ok(None),
            Exposure::NodePort => {
                let pods = self.server.list(POD)?;
                let node = census::pods_of(&pods, "coordinator").next().map(|pod| pod["status"]["hostIP"].clone());
                (node.unwrap_or_default(), service()?["spec"]["ports"][0]["nodePort"].clone())
            }
            Exposure::LoadBalancer => {
                let ingress = &service()?["status"]["loadBalancer"]["ingress"][0];
                (ingress.get("hostname").unwrap_or(&ingress["ip"]).clone(), json!(PORT))
            }
        };
        match (text(&host), port) {
            ("", _) | (_, Value::Null) => {
                Err(Failure::Unreachable(format!("the Service {} has no address yet", self.name)))
            }
            (host, port) if host.contains(':') => Ok(Some(format!("https://[{host}]:{port}"))),
            (host, port) => Ok(Some(format!("https://{host}:{port}"))),
        }
    }

    fn address_from_here(&self) -> Result<Option<String>, Failure> {
        if self.target.exposure != Exposure::PortForward {
            return self.address();
        } else if self.tunnel.get().is_none() {
            let _ = self.tunnel.set(tunnel::open(&self.server, format!("{}-0", self.name))?);
        }
        Ok(self.tunnel.get().cloned())
    }

    fn start_workers(&self, request: &Request, count: u32) -> Result<(), Failure> {
        let batch = |job: &Value| text(&job["metadata"]["name"]).rsplit('-').next()?.parse::<usize>().ok();
        let last = self.server.list(JOB)?.iter().filter_map(batch).max().unwrap_or(0);
        self.server.create(self.objects(request).workers(count, last + 1))
    }

    /// If the server refuses to delete one object, the others are still deleted.
    fn stop(&self, _force: bool) -> Result<(), Failure> {
        let mut outcome = Ok(());
        for kind in MADE {
            let objects = self.server.list(kind)?;
            outcome = objects.iter().map(|object| self.server.delete(kind, object)).fold(outcome, Result::and);
        }
        outcome
    }

    fn stopping(&self) -> String {
        let (kinds, Target { context, namespace, .. }) = (MADE.map(|kind| kind.2).join(","), &self.target);
        let selector = self.server.selector();
        quoted(["kubectl", "delete", &kinds, "--context", context, "--namespace", namespace, "--selector", &selector])
            + "\n"
    }
}
