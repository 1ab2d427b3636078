//! Stands in for Kubernetes' controllers and nodes: runs each pod's command as a process, with its mounts as folders.

use serde_json::{Value, json};

use crate::common::{Scratch, command};
use crate::farm::Process;

pub struct Kubelet {
    /// The process of each running pod, with the name of the StatefulSet or Job that owns the pod.
    processes: Vec<(String, Process)>,
    scratch: Scratch,
    secret: Value,
    url: String,
    /// If set, pods get this status and do not run.
    pub stalled: Option<Value>,
}

impl Kubelet {
    pub fn new() -> Kubelet {
        Kubelet {
            processes: Vec::new(),
            scratch: Scratch::with(&[]),
            secret: Value::Null,
            url: String::new(),
            stalled: None,
        }
    }

    pub fn port(&self) -> u16 {
        self.url.rsplit(':').next().unwrap().parse().unwrap()
    }

    fn run(&mut self, owner: &str, spec: &Value) {
        let folder = self.scratch.path(&format!("pod-{}", fastrand::u64(..)));
        std::fs::create_dir_all(folder.join("etc/lockstep")).unwrap();
        let items = spec["volumes"][0]["secret"]["items"].as_array();
        for (key, text) in self.secret.as_object().unwrap() {
            if items.is_none_or(|items| items.iter().any(|item| item["key"] == *key)) {
                std::fs::write(folder.join("etc/lockstep").join(key), text.as_str().unwrap()).unwrap();
            }
        }
        let relocate = |argument: &Value| match argument.as_str().unwrap().split_once('=') {
            Some(("--listen", _)) => "--listen=127.0.0.1:0".into(),
            Some(("--coordinator", _)) => format!("--coordinator={} --threads=1", self.url),
            _ => argument.as_str().unwrap().replace("=/", "="),
        };
        let line: Vec<String> = spec["containers"][0]["args"].as_array().unwrap().iter().map(relocate).collect();
        let process = Process::start(&self.scratch, command(&folder, &line.join(" ")));
        if line[0] == "coordinator" {
            self.url = process.await_line("listening on ");
        }
        self.processes.push((owner.into(), process));
    }

    /// Starts and returns the pods of an object that has just been created. A Secret has none, but is kept for pods to
    /// mount.
    pub fn admit(&mut self, object: &Value) -> Vec<Value> {
        let (name, spec) = (object["metadata"]["name"].as_str().unwrap().to_owned(), &object["spec"]);
        if object["kind"] == "Secret" {
            self.secret = object["stringData"].clone();
        }
        let count = spec["replicas"].as_u64().or(spec["parallelism"].as_u64()).filter(|_| spec["suspend"] != true);
        let pod = |number| {
            let mut pod = spec["template"].clone();
            pod["metadata"]["name"] = json!(format!("{name}-{number}"));
            pod["metadata"]["ownerReferences"] =
                json!([{"apiVersion": "v1", "kind": object["kind"], "name": name, "uid": ""}]);
            pod["status"] = self.stalled.clone().unwrap_or_else(|| {
                self.run(&name, &pod["spec"]);
                json!({"phase": "Running", "hostIP": "127.0.0.1", "conditions": [{"type": "Ready", "status": "True"}]})
            });
            pod
        };
        (0..count.unwrap_or(0)).map(pod).collect()
    }

    pub fn evict(&mut self, owner: &str) {
        self.processes.retain(|(process_owner, _)| process_owner != owner);
    }
}
