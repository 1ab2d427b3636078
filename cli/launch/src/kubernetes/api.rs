//! The calls to the API server, with no async in their interface. `kube` itself repeats those that are throttled.

use std::time::Duration;

use kube::api::{ApiResource, DeleteParams, DynamicObject, ListParams, PostParams, Preconditions};
use kube::{Api, Client};
use lockstep_rpc::{Failure, causes};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use super::Target;
use super::objects::OWNER_LABEL;

const PAGE: u32 = 500;
const TIMEOUT: Duration = Duration::from_secs(30);
/// How many times a listing is started again when the server lets it expire between two pages.
const RESTARTS: u32 = 3;

/// A kind of object: its API group, its name and its plural. All are in version `v1` of their group.
#[derive(Clone, Copy)]
pub(super) struct Kind(&'static str, &'static str, pub &'static str);

pub(super) const POD: Kind = Kind("", "Pod", "pods");
pub(super) const JOB: Kind = Kind("batch", "Job", "jobs");
pub(super) const STATEFUL_SET: Kind = Kind("apps", "StatefulSet", "statefulsets");
pub(super) const SERVICE: Kind = Kind("", "Service", "services");
/// The kinds of object that Lockstep creates, in the order in which they are deleted.
pub(super) const MADE: [Kind; 6] = [
    JOB,
    STATEFUL_SET,
    SERVICE,
    Kind("", "PersistentVolumeClaim", "persistentvolumeclaims"),
    Kind("networking.k8s.io", "NetworkPolicy", "networkpolicies"),
    Kind("", "Secret", "secrets"),
];

pub(super) struct Server {
    pub client: Client,
    pub runtime: Runtime,
    pub namespace: String,
    id: String,
}

pub(super) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn code(error: &kube::Error) -> Option<u16> {
    if let kube::Error::Api(status) = error { Some(status.code) } else { None }
}

impl Server {
    pub fn connect(target: &Target, id: &str) -> Result<Server, Failure> {
        let mut config = target.config()?;
        // `kube` would want the system's certificates even for plain HTTP, as to `kubectl proxy`.
        if config.cluster_url.scheme_str() == Some("http") {
            config.root_cert.get_or_insert_default();
        }
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
        let runtime = runtime.map_err(|error| Failure::Fault(error.to_string()))?;
        let client = runtime.block_on(async { Client::try_from(config) });
        let client =
            client.map_err(|error| Failure::Usage(format!("cannot use the kubeconfig: {}", causes(&error))))?;
        Ok(Server { client, runtime, namespace: target.namespace.clone(), id: id.into() })
    }

    /// Makes one call, and returns `None` if it fails with the HTTP status `tolerated`.
    pub fn call<T>(
        &self,
        what: &str,
        tolerated: Option<u16>,
        call: impl Future<Output = kube::Result<T>>,
    ) -> Result<Option<T>, Failure> {
        let what = format!("{what} in the namespace {}", self.namespace);
        match self.runtime.block_on(async { tokio::time::timeout(TIMEOUT, call).await }) {
            Ok(Ok(value)) => Ok(Some(value)),
            Ok(Err(error)) if tolerated.is_some() && code(&error) == tolerated => Ok(None),
            Ok(Err(kube::Error::Api(status))) => {
                let why = format!("Kubernetes refuses to {what}: {} ({})", status.message, status.code);
                Err(match status.code {
                    401 | 403 => Failure::Fault(why),
                    429 | 500.. => Failure::Unreachable(why),
                    _ => Failure::Usage(why),
                })
            }
            Ok(Err(error)) => {
                Err(Failure::Unreachable(format!("cannot reach Kubernetes to {what}: {}", causes(&error))))
            }
            Err(_) => Err(Failure::Unreachable(format!("Kubernetes took over {} s to {what}", TIMEOUT.as_secs()))),
        }
    }

    fn api(&self, Kind(group, kind, plural): Kind) -> Api<DynamicObject> {
        let api_version = if group.is_empty() { "v1".into() } else { format!("{group}/v1") };
        let [group, version, kind, plural] = [group, "v1", kind, plural].map(String::from);
        Api::namespaced_with(
            self.client.clone(),
            &self.namespace,
            &ApiResource { group, version, api_version, kind, plural },
        )
    }

    pub fn selector(&self) -> String {
        format!("{OWNER_LABEL}={}", self.id)
    }

    /// Lists the objects of this kind that belong to this Lockstep cluster.
    pub fn list(&self, kind: Kind) -> Result<Vec<Value>, Failure> {
        let (api, what) = (self.api(kind), format!("list {}", kind.2));
        for _ in 0..=RESTARTS {
            let (mut items, mut page) = (Vec::new(), ListParams::default().labels(&self.selector()).limit(PAGE));
            while let Some(list) = self.call(&what, Some(410), api.list(&page))? {
                items.extend(list.items.iter().map(|item| json!(item)));
                // A page may be short, or even empty, and still not be the last.
                page.continue_token = list.metadata.continue_.filter(|token| !token.is_empty());
                if page.continue_token.is_none() {
                    return Ok(items);
                }
            }
        }
        Err(Failure::Unreachable(format!("Kubernetes lets the list of {} expire before it is read", kind.2)))
    }

    /// Creates an object. It is no error if this cluster has the object already, as after a call whose answer was lost.
    pub fn create(&self, object: Value) -> Result<(), Failure> {
        let kind = MADE.into_iter().find(|kind| object["kind"] == kind.1).expect("it is of a known kind");
        let (api, name) = (self.api(kind), text(&object["metadata"]["name"]).to_owned());
        let object: DynamicObject = serde_json::from_value(object).expect("it has metadata");
        let what = format!("create the {} {name}", kind.1);
        if self.call(&what, Some(409), api.create(&PostParams::default(), &object))?.is_some() {
            return Ok(());
        }
        let is_same_object =
            |listed: &Value| listed["metadata"]["name"] == name && listed["metadata"]["deletionTimestamp"].is_null();
        self.list(kind)?.iter().any(is_same_object).then_some(()).ok_or_else(|| {
            let (kind, namespace) = (kind.1, &self.namespace);
            Failure::Usage(format!("the namespace {namespace} has another {kind} named {name}; choose another --name"))
        })
    }

    /// Deletes this object if it still exists, and never a later one of the same name. Its pods are deleted too, which
    /// the API does not do for a Job by default.
    pub fn delete(&self, kind: Kind, object: &Value) -> Result<(), Failure> {
        let (api, [name, uid]) = (self.api(kind), ["name", "uid"].map(|key| text(&object["metadata"][key])));
        let how =
            DeleteParams::background().preconditions(Preconditions { uid: Some(uid.into()), resource_version: None });
        let deletion = async {
            match api.delete(name, &how).await {
                // The object is gone, and another has taken its name.
                Err(error) if code(&error) == Some(409) => Ok(()),
                outcome => outcome.map(drop),
            }
        };
        self.call(&format!("delete the {} {name}", kind.1), Some(404), deletion).map(drop)
    }
}
