//! The Kubernetes objects of one cluster. `deploy/kubernetes/base` has manifests of all but the Secret.

use serde_json::{Map, Value, json};

use super::Exposure;
use crate::commands::{self, STOPPED_EARLY};
use crate::credentials::AUTHORITY;
use crate::{Name, Request, Resources, Role};

pub(super) const PORT: u16 = 7117;
/// The label that holds the cluster's id. Lockstep never changes an object that lacks it.
pub(super) const OWNER_LABEL: &str = "lockstep-id";
pub(super) const COMPONENT_LABEL: &str = "app.kubernetes.io/component";
const INSTANCE_LABEL: &str = "app.kubernetes.io/instance";
/// The id of the user that the container image runs as.
const USER: u32 = 65532;
const CREDENTIALS: &str = "/etc/lockstep";
const STATE: &str = "/var/lib/lockstep";
const WORKER_MEBIBYTES_PER_CPU: u64 = 2048;
const COORDINATOR_MEBIBYTES: u64 = 4096;
const VOLUME_BYTES: u64 = 10 << 30;

/// The name of all the cluster's objects but its Jobs and pods, whose names begin with it.
pub(super) fn base_name(name: &Name) -> String {
    format!("lockstep-{name}")
}

pub(super) struct Objects<'a> {
    pub request: &'a Request,
    pub image: &'a str,
    pub exposure: Exposure,
    /// The cluster's id. A dry run has none.
    pub id: Option<&'a str>,
}

/// Removes the fields that are null or empty lists, which stand for options that the user did not give.
fn pruned(value: Value) -> Value {
    match value {
        Value::Object(map) => {
            let present = map.into_iter().filter(|(_, value)| !value.is_null() && *value != json!([]));
            present.map(|(key, value)| (key, pruned(value))).collect()
        }
        Value::Array(items) => items.into_iter().map(pruned).collect(),
        other => other,
    }
}

impl Objects<'_> {
    fn name(&self) -> String {
        base_name(&self.request.name)
    }

    fn selector(&self, component: Option<&str>) -> Value {
        json!({INSTANCE_LABEL: self.name(), COMPONENT_LABEL: component})
    }

    fn labels(&self, component: Option<&str>) -> Value {
        let mut labels = self.selector(component);
        (labels["app.kubernetes.io/name"], labels[OWNER_LABEL]) = (json!("lockstep"), json!(self.id));
        labels
    }

    fn object(&self, (version, kind): (&str, &str), component: Option<&str>, (key, body): (&str, Value)) -> Value {
        let namespace = &self.request.kubernetes.namespace;
        let metadata = json!({"name": self.name(), "namespace": namespace, "labels": self.labels(component)});
        pruned(json!({"apiVersion": version, "kind": kind, "metadata": metadata, key: body}))
    }

    /// The template of a pod. Its resource requests equal its limits, since a process sizes itself by its limits, and
    /// must be able to count on getting them.
    fn pod(&self, component: &str, arguments: Vec<String>, size: Resources, default_mebibytes: u64) -> Value {
        let memory = format!("{}Mi", size.mebibytes().unwrap_or(default_mebibytes));
        let size = json!({"cpu": size.cpus.unwrap_or(1).to_string(), "memory": memory});
        // Kubernetes would expand `$(NAME)`, and read `$$` as `$`.
        let variable = |(name, value): &(String, String)| json!({"name": name, "value": value.replace('$', "$$")});
        let pull_secrets = self.request.kubernetes.pull_secret.iter().map(|name| json!({"name": name}));
        json!({
            "metadata": {"labels": self.labels(Some(component))},
            "spec": {
                "automountServiceAccountToken": false,
                "enableServiceLinks": false,
                "imagePullSecrets": pull_secrets.collect::<Value>(),
                "securityContext": {
                    "runAsNonRoot": true, "runAsUser": USER, "runAsGroup": USER, "fsGroup": USER,
                    "seccompProfile": {"type": "RuntimeDefault"},
                },
                "containers": [{
                    "name": component,
                    "image": self.image,
                    "command": ["lockstep"],
                    "args": arguments,
                    "env": self.request.environment.iter().map(variable).collect::<Value>(),
                    "resources": {"requests": size, "limits": size},
                    "securityContext": {
                        "allowPrivilegeEscalation": false, "readOnlyRootFilesystem": true,
                        "capabilities": {"drop": ["ALL"]},
                    },
                    "terminationMessagePolicy": "FallbackToLogsOnError",
                    "volumeMounts": [{"name": "credentials", "mountPath": CREDENTIALS, "readOnly": true}],
                }],
                "volumes": [{"name": "credentials", "secret": {"secretName": self.name(), "defaultMode": 0o440}}],
            },
        })
    }

    fn network_policy(&self) -> Value {
        let peers = json!([{"podSelector": {"matchLabels": self.selector(None)}}]);
        // A rule with no `from` admits every source. Port forwarding needs no rule, since its connections start within
        // the pod, so with it only the cluster's pods are admitted.
        let from = Some(peers).filter(|_| self.exposure == Exposure::PortForward);
        let spec = json!({
            "podSelector": {"matchLabels": self.selector(None)},
            "policyTypes": ["Ingress"],
            "ingress": [{"from": from, "ports": [{"protocol": "TCP", "port": PORT}]}],
        });
        self.object(("networking.k8s.io/v1", "NetworkPolicy"), None, ("spec", spec))
    }

    fn volume(&self) -> Value {
        let options = &self.request.kubernetes;
        let size = format!("{}Mi", options.volume_size.unwrap_or(VOLUME_BYTES).div_ceil(1 << 20));
        let spec = json!({
            "accessModes": ["ReadWriteOnce"],
            "storageClassName": options.storage_class,
            "resources": {"requests": {"storage": size}},
        });
        self.object(("v1", "PersistentVolumeClaim"), Some("coordinator"), ("spec", spec))
    }

    fn service(&self) -> Value {
        let spec = json!({
            "type": match self.exposure {
                Exposure::PortForward => "ClusterIP",
                Exposure::NodePort => "NodePort",
                Exposure::LoadBalancer => "LoadBalancer",
            },
            "selector": self.selector(Some("coordinator")),
            "ports": [{"name": "grpc-tls", "protocol": "TCP", "port": PORT, "targetPort": PORT}],
        });
        self.object(("v1", "Service"), Some("coordinator"), ("spec", spec))
    }

    /// The coordinator is a StatefulSet, since that never runs two pods on the same state, and gives its pod a fixed
    /// name to forward a port to.
    fn stateful_set(&self) -> Value {
        let arguments = commands::coordinator(&format!("0.0.0.0:{PORT}"), &format!("{STATE}/state"), CREDENTIALS);
        let mut pod = self.pod("coordinator", arguments, self.request.coordinator, COORDINATOR_MEBIBYTES);
        let push = |list: &mut Value, item| list.as_array_mut().expect("it is a list").push(item);
        push(
            &mut pod["spec"]["volumes"],
            json!({"name": "state", "persistentVolumeClaim": {"claimName": self.name()}}),
        );

        // The probes run `lockstep jobs workers`, since the kubelet's gRPC probe has no TLS in most releases. The
        // scheduler's thread answers that call, so it also finds a scheduler that hangs.
        let dialling = commands::dialling(Role::Client, &format!("https://127.0.0.1:{PORT}"), CREDENTIALS);
        let command: Vec<String> =
            ["lockstep", "jobs", "workers"].map(String::from).into_iter().chain(dialling).collect();
        let probe = |period: u32, failures: u32| json!({"exec": {"command": command}, "periodSeconds": period, "timeoutSeconds": 30, "failureThreshold": failures});
        let container = &mut pod["spec"]["containers"][0];
        push(&mut container["volumeMounts"], json!({"name": "state", "mountPath": STATE}));
        container["ports"] = json!([{"name": "grpc-tls", "protocol": "TCP", "containerPort": PORT}]);
        (container["startupProbe"], container["livenessProbe"]) = (probe(2, 300), probe(60, 5));
        // Readiness checks only the port, since a coordinator whose scheduler is merely busy must stay in its Service.
        container["readinessProbe"] = json!({"tcpSocket": {"port": PORT}, "periodSeconds": 5});

        let selector = json!({"matchLabels": self.selector(Some("coordinator"))});
        let spec = json!({"replicas": 1, "serviceName": self.name(), "selector": selector, "template": pod});
        self.object(("apps/v1", "StatefulSet"), Some("coordinator"), ("spec", spec))
    }

    /// The coordinator's objects, in the order in which they are created. `files` are the credentials, by file name.
    pub fn coordinator(&self, files: Map<String, Value>) -> [Value; 5] {
        let secret = self.object(("v1", "Secret"), None, ("stringData", files.into()));
        [secret, self.network_policy(), self.volume(), self.service(), self.stateful_set()]
    }

    /// A Job that runs `count` workers, with `batch` as the number in its name. Having no `completions`, it is a work
    /// queue: pods are replaced until one exits with 0, which a worker does only when the work is done. The Job fails
    /// at once on exit code 2 (bad usage), and otherwise after `backoffLimit` failures, not counting evictions and
    /// `STOPPED_EARLY`.
    pub fn workers(&self, count: u32, batch: usize) -> Value {
        let (request, options) = (self.request, &self.request.kubernetes);
        let arguments = commands::worker(&format!("https://{}:{PORT}", self.name()), CREDENTIALS, request);
        let memory = WORKER_MEBIBYTES_PER_CPU * u64::from(request.worker.cpus.unwrap_or(1));
        let mut pod = self.pod("worker", arguments, request.worker, memory);
        let selector = options.node_selector.iter().map(|label| (label.key.clone(), json!(label.value)));
        let spec = &mut pod["spec"];
        spec["restartPolicy"] = json!("Never");
        spec["nodeSelector"] = json!(Some(selector.collect::<Map<_, _>>()).filter(|map| !map.is_empty()));
        spec["tolerations"] = json!(options.tolerations);
        let files = [AUTHORITY, Role::Worker.token()].map(|file| json!({"key": file, "path": file}));
        spec["volumes"][0]["secret"]["items"] = json!(files);

        let on_exit = |code: i32| json!({"containerName": "worker", "operator": "In", "values": [code]});
        let spec = json!({
            "parallelism": count,
            "backoffLimit": 6 + 2 * count,
            "ttlSecondsAfterFinished": 3600,
            "suspend": options.queue.as_ref().map(|_| true),
            "podFailurePolicy": {"rules": [
                {"action": "Ignore", "onPodConditions": [{"type": "DisruptionTarget", "status": "True"}]},
                {"action": "Ignore", "onExitCodes": on_exit(STOPPED_EARLY)},
                {"action": "FailJob", "onExitCodes": on_exit(2)},
            ]},
            "template": pod,
        });
        let mut job = self.object(("batch/v1", "Job"), Some("worker"), ("spec", spec));
        job["metadata"]["name"] = json!(format!("{}-workers-{batch}", self.name()));
        job["metadata"]["labels"]["kueue.x-k8s.io/queue-name"] = json!(options.queue);
        pruned(job)
    }
}
