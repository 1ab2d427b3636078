//! Checks the generated Kubernetes objects against those rules of the API reference and of the "restricted" Pod
//! Security Standard that no schema expresses. Also checks that `deploy/kubernetes` stays in step with them.

use serde_json::{Value, json};

use super::Home;
use crate::common::repository;

/// Flags that set every option, and give the cluster a name of the greatest length allowed.
const FULL: &str = "--name 0-name-of-thirty-two-characters0 --workers 10000 --image r.example/l:1 --pull-secret pull \
    --namespace chips --expose load-balancer --storage-class fast --volume-size 1.5G --queue nightly --worker-cpus 8 \
    --node-selector example.com/pool=spot --toleration spot --toleration a/b=c:NoExecute --env ON=no --env A=$(B) \
    --until-idle never";
/// The flags from which `deploy/kubernetes/base` is generated.
const BASE: &str = "--name farm --workers 8 --worker-cpus 4";

fn parse(text: &str) -> Vec<Value> {
    text.split("\n---\n").map(|document| serde_saphyr::from_str(document).unwrap()).collect()
}

fn generated(flags: &str) -> Vec<Value> {
    let home = Home::new();
    let outcome = home.0.run(&format!("cluster up --on kubernetes --dry-run {flags}"));
    assert!(outcome.code == 0 && !home.0.path("home").exists(), "{}", outcome.stderr);
    parse(&outcome.stdout)
}

fn deployed(path: &str) -> Vec<Value> {
    parse(&std::fs::read_to_string(repository().join("deploy/kubernetes").join(path)).unwrap())
}

fn of_kind<'a>(objects: &'a [Value], kind: &str) -> &'a Value {
    objects.iter().find(|object| object["kind"] == kind).unwrap()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn selects(selector: &Value, template: &Value) -> bool {
    selector.as_object().unwrap().iter().all(|(key, value)| template["metadata"]["labels"][key] == *value)
}

fn assert_pod_is_sound(pod: &Value, secret: &Value) {
    let security = &pod["securityContext"];
    assert!(security["runAsNonRoot"] == true && security["runAsUser"].as_u64() > Some(0));
    assert_eq!(
        (&security["seccompProfile"]["type"], &pod["automountServiceAccountToken"]),
        (&json!("RuntimeDefault"), &json!(false))
    );
    let [container] = items(&pod["containers"]) else { panic!("{pod}") };
    let confined =
        json!({"allowPrivilegeEscalation": false, "readOnlyRootFilesystem": true, "capabilities": {"drop": ["ALL"]}});
    assert_eq!(container["securityContext"], confined);
    assert_eq!(container["resources"]["requests"], container["resources"]["limits"]);
    assert!(["cpu", "memory"].iter().all(|key| container["resources"]["requests"][key].is_string()));

    let volume = |mount: &Value| items(&pod["volumes"]).iter().find(|volume| volume["name"] == mount["name"]).unwrap();
    for source in items(&container["volumeMounts"]).iter().filter_map(|mount| volume(mount).get("secret")) {
        assert_eq!(source["secretName"], secret["metadata"]["name"]);
        assert!(
            items(&source["items"]).iter().all(|item| secret["stringData"][item["key"].as_str().unwrap()].is_string())
        );
        // The files belong to root, so only their group can let the pod's user read them.
        assert!(source["defaultMode"] == 0o440 && security["fsGroup"].is_u64());
    }
}

fn assert_workers_are_sound(job: &Value) {
    let pod = &job["template"]["spec"];
    assert_eq!(pod["restartPolicy"], "Never", "a podFailurePolicy needs it");
    assert!(
        ["completions", "completionMode", "selector"].iter().all(|key| job.get(key).is_none()),
        "it is a work queue"
    );
    let rules = items(&job["podFailurePolicy"]["rules"]);
    // Kubernetes applies the first rule that matches, so the rule that ignores disruptions must come first.
    assert_eq!(
        rules[0],
        json!({"action": "Ignore", "onPodConditions": [{"type": "DisruptionTarget", "status": "True"}]})
    );
    for rule in &rules[1..] {
        let codes = &rule["onExitCodes"];
        assert!(rule.get("onPodConditions").is_none() && (rule["action"] == "Ignore" || rule["action"] == "FailJob"));
        assert!(codes["containerName"] == pod["containers"][0]["name"] && codes["operator"] == "In");
        let values: Vec<u64> = items(&codes["values"]).iter().map(|code| code.as_u64().unwrap()).collect();
        assert!(values[0] > 0 && values.is_sorted_by(|a, b| a < b));
    }
    assert!(rules.iter().any(|rule| rule["action"] == "Ignore" && rule["onExitCodes"]["values"] == json!([75])));
    assert!(
        items(&pod["containers"][0]["args"])
            .iter()
            .any(|argument| argument.as_str().unwrap().starts_with("--until-idle="))
    );
    let given: Vec<&Value> = items(&pod["volumes"][0]["secret"]["items"]).iter().map(|item| &item["key"]).collect();
    assert_eq!(given, ["ca.crt", "worker.token"], "a worker must not be able to read designs");
}

#[test]
fn the_objects_keep_the_rules_that_no_schema_has() {
    for objects in ["", FULL].map(generated) {
        for object in &objects {
            let name = object["metadata"]["name"].as_str().unwrap();
            // A StatefulSet adds 11 characters to its name for a label, and a Service's name must start with a letter.
            assert!(
                name.len() <= if object["kind"] == "StatefulSet" { 52 } else { 63 } && name.starts_with("lockstep-")
            );
            assert!(
                object["metadata"]["labels"]
                    .as_object()
                    .unwrap()
                    .values()
                    .all(|label| label.as_str().unwrap().len() <= 63)
            );
        }
        let [secret, policy, claim, service, set, job] =
            ["Secret", "NetworkPolicy", "PersistentVolumeClaim", "Service", "StatefulSet", "Job"]
                .map(|kind| of_kind(&objects, kind));
        let (coordinator, worker) = (&set["spec"]["template"], &job["spec"]["template"]);
        [coordinator, worker].iter().for_each(|template| assert_pod_is_sound(&template["spec"], secret));
        assert_workers_are_sound(&job["spec"]);
        assert!(
            secret["stringData"].as_object().unwrap().values().all(|text| text.as_str().unwrap().starts_with("(made "))
        );

        for selector in [&set["spec"]["selector"]["matchLabels"], &service["spec"]["selector"]] {
            assert!(selects(selector, coordinator) && !selects(selector, worker));
        }
        assert!(set["spec"]["replicas"] == 1 && set["spec"]["serviceName"] == service["metadata"]["name"]);
        assert_eq!(coordinator["spec"]["volumes"][1]["persistentVolumeClaim"]["claimName"], claim["metadata"]["name"]);
        let (container, port) = (&coordinator["spec"]["containers"][0], &service["spec"]["ports"][0]);
        assert!(items(&container["args"]).contains(&json!(format!("--listen=0.0.0.0:{}", port["targetPort"]))));
        assert!(
            port["name"].as_str().unwrap().len() <= 15
                && container["readinessProbe"]["tcpSocket"]["port"] == port["targetPort"]
        );
        let url = format!("--coordinator=https://{}:{}", service["metadata"]["name"].as_str().unwrap(), port["port"]);
        assert!(items(&worker["spec"]["containers"][0]["args"]).contains(&json!(url)));

        assert!([coordinator, worker].iter().all(|pod| selects(&policy["spec"]["podSelector"]["matchLabels"], pod)));
        let [rule] = items(&policy["spec"]["ingress"]) else { panic!("{policy}") };
        assert_eq!(rule["ports"], json!([{"protocol": "TCP", "port": port["targetPort"]}]));
        match rule.get("from") {
            Some(from) => assert!(
                service["spec"]["type"] == "ClusterIP" && selects(&from[0]["podSelector"]["matchLabels"], worker)
            ),
            None => assert_eq!(service["spec"]["type"], "LoadBalancer"),
        }
    }
}

#[test]
fn the_options_reach_the_objects() {
    let objects = generated(FULL);
    assert!(objects.iter().all(|object| object["metadata"]["namespace"] == "chips"));
    let (job, claim) = (of_kind(&objects, "Job"), &of_kind(&objects, "PersistentVolumeClaim")["spec"]);
    assert_eq!([&claim["storageClassName"], &claim["resources"]["requests"]["storage"]], ["fast", "1536Mi"]);
    assert!(job["metadata"]["labels"]["kueue.x-k8s.io/queue-name"] == "nightly" && job["spec"]["suspend"] == true);
    let pod = &job["spec"]["template"]["spec"];
    assert_eq!(
        (&job["spec"]["parallelism"], &pod["nodeSelector"]),
        (&json!(10000), &json!({"example.com/pool": "spot"}))
    );
    let equal = json!({"key": "a/b", "operator": "Equal", "value": "c", "effect": "NoExecute"});
    assert_eq!(pod["tolerations"], json!([{"key": "spot", "operator": "Exists"}, equal]));
    assert_eq!(pod["imagePullSecrets"], json!([{"name": "pull"}]));
    assert_eq!(pod["containers"][0]["resources"]["limits"], json!({"cpu": "8", "memory": "16384Mi"}));
    assert_eq!(pod["containers"][0]["env"], json!([{"name": "ON", "value": "no"}, {"name": "A", "value": "$$(B)"}]));
    assert!(of_kind(&objects, "StatefulSet")["spec"]["template"]["spec"].get("tolerations").is_none());
}

#[test]
fn values_that_the_api_would_refuse_are_refused_at_once() {
    let home = Home::new();
    for flag in [
        "--namespace Chips",
        "--queue a_b",
        "--storage-class a..b",
        "--image 'a b'",
        "--node-selector pool",
        "--node-selector a/b/c=d",
        "--node-selector a=b/c",
        "--toleration a:Sometimes",
        "--toleration =b",
        "--expose ingress",
        "--name a-name-of-thirty-three-characters",
    ] {
        let refusal = home.0.error(&format!("cluster up --on kubernetes --dry-run {flag}"));
        assert!(refusal.contains(flag.split(' ').next().unwrap()), "{refusal}");
    }
}

#[test]
fn the_kustomize_base_is_what_the_generator_makes() {
    let (objects, kustomization) = (generated(BASE), &deployed("base/kustomization.yaml")[0]);
    let files = items(&kustomization["resources"]).iter().map(|file| format!("base/{}", file.as_str().unwrap()));
    let base: Vec<Value> = files.flat_map(|file| deployed(&file)).collect();
    assert_eq!(base, objects[1..], "make it again from `lockstep cluster up --on kubernetes --dry-run {BASE}`");

    let (secret, generator) = (&objects[0], &kustomization["secretGenerator"][0]);
    let files = secret["stringData"].as_object().unwrap().keys().map(|name| format!("credentials/{name}"));
    assert_eq!((&generator["name"], &generator["files"]), (&secret["metadata"]["name"], &files.collect()));
}

#[test]
fn the_nightly_example_starts_the_same_workers_and_may_reach_the_coordinator() {
    let (objects, workers, regress) =
        (generated(BASE), deployed("nightly/workers.yaml"), deployed("nightly/regress.yaml"));
    let (workers, regress) = (&workers[0]["spec"], &regress[0]["spec"]);
    assert_eq!(workers["jobTemplate"]["spec"], of_kind(&objects, "Job")["spec"]);
    assert_eq!(workers["schedule"], regress["schedule"]);
    let pod = &regress["jobTemplate"]["spec"]["template"];
    assert_pod_is_sound(&pod["spec"], &objects[0]);
    assert!(selects(
        &of_kind(&objects, "NetworkPolicy")["spec"]["ingress"][0]["from"][0]["podSelector"]["matchLabels"],
        pod
    ));
    assert!(!selects(&of_kind(&objects, "Service")["spec"]["selector"], pod));
}
