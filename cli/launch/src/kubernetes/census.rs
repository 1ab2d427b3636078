//! Works out a cluster's `Census` from its StatefulSet, Jobs and pods.

use serde_json::Value;

use super::api::text;
use super::objects::COMPONENT_LABEL;
use crate::backend::{Census, Phase};

/// The reasons that Kubernetes gives for a waiting container, when the container is unlikely ever to run without help.
const DEAD_ENDS: [&str; 4] = ["CrashLoopBackOff", "ImagePullBackOff", "InvalidImageName", "ErrImageNeverPull"];

fn condition<'a>(object: &'a Value, kind: &str, status: &str) -> Option<&'a Value> {
    object["status"]["conditions"]
        .as_array()?
        .iter()
        .find(|condition| condition["type"] == kind && condition["status"] == status)
}

fn explain(state: &Value) -> String {
    let last_line = text(&state["message"]).trim().lines().last();
    [text(&state["reason"])].into_iter().chain(last_line).collect::<Vec<_>>().join(": ")
}

fn container(pod: &Value) -> &Value {
    &pod["status"]["containerStatuses"][0]
}

fn hindrance(pod: &Value) -> Option<String> {
    let (state, before) = (&container(pod)["state"], &container(pod)["lastState"]["terminated"]);
    let crashed = (state["waiting"]["reason"] == "CrashLoopBackOff").then_some(before);
    let ended = Some(&state["terminated"]).filter(|termination| termination["exitCode"] != 0);
    let causes = [crashed, Some(&state["waiting"]), ended, condition(pod, "PodScheduled", "False")];
    let cause = causes.into_iter().flatten().find(|candidate| candidate.is_object())?;
    Some(format!("pod {}: {}", text(&pod["metadata"]["name"]), explain(cause)))
}

fn is_not_deleted(object: &&Value) -> bool {
    object["metadata"]["deletionTimestamp"].is_null()
}

pub(super) fn pods_of<'a>(pods: &'a [Value], component: &'a str) -> impl Iterator<Item = &'a Value> {
    pods.iter().filter(is_not_deleted).filter(move |pod| pod["metadata"]["labels"][COMPONENT_LABEL] == component)
}

fn coordinator(sets: &[Value], pods: &[Value]) -> Phase {
    let Some(set) = sets.iter().find(is_not_deleted) else { return Phase::Absent };
    let Some(pod) = pods_of(pods, "coordinator").next() else {
        let name = text(&set["metadata"]["name"]);
        return Phase::Waiting(format!("it has no pod yet; `kubectl describe statefulset {name}` tells why"));
    };
    match hindrance(pod) {
        _ if condition(pod, "Ready", "True").is_some() => Phase::Running,
        Some(why) if DEAD_ENDS.contains(&text(&container(pod)["state"]["waiting"]["reason"])) => Phase::Stuck(why),
        why => Phase::Waiting(why.unwrap_or_else(|| "its pod is starting".into())),
    }
}

/// The condition that says why a Job has failed, if it has. A Job is `Failed` only once its last pod has gone, but it
/// starts no more pods from the moment that it is a `FailureTarget`.
fn failure(job: &Value) -> Option<&Value> {
    condition(job, "Failed", "True").or_else(|| condition(job, "FailureTarget", "True"))
}

/// How many pods the Job is trying to keep running. Once one pod has succeeded, the Job replaces none, so only its
/// active pods count. It is 0 for a Job that is complete or failing.
fn wanted(job: &Value) -> u32 {
    let has_ended = condition(job, "Complete", "True").or(failure(job)).is_some();
    let is_ending = job["status"]["succeeded"].as_u64().is_some_and(|count| count > 0);
    let count = if is_ending { &job["status"]["active"] } else { &job["spec"]["parallelism"] };
    count.as_u64().filter(|_| !has_ended).map_or(0, |count| count.try_into().unwrap_or(u32::MAX))
}

pub(super) fn count(sets: &[Value], jobs: &[Value], pods: &[Value]) -> Census {
    let workers = || pods_of(pods, "worker");
    let running = workers().filter(|pod| pod["status"]["phase"] == "Running").count() as u32;
    let waiting = jobs.iter().filter(is_not_deleted).map(wanted).fold(0, u32::saturating_add).saturating_sub(running);
    let of_job = |job: &Value| {
        let held = (job["spec"]["suspend"] == true).then(|| "it is suspended until its queue admits it".into());
        let why = failure(job).map(explain).or(held)?;
        Some(format!("job {}: {why}", text(&job["metadata"]["name"])))
    };
    let in_phase = |phase| workers().filter(|pod| pod["status"]["phase"] == phase).find_map(hindrance);
    let hindrance = in_phase("Pending").or_else(|| in_phase("Failed")).or_else(|| jobs.iter().find_map(of_job));
    Census {
        coordinator: coordinator(sets, pods),
        running,
        waiting,
        hindrance: hindrance.filter(|_| waiting > 0 || running == 0),
        ..Census::default()
    }
}

#[cfg(test)]
mod tests {
    use lockstep_testkit::{fuzz_cases, mutate};
    use serde_json::json;

    use super::*;

    #[test]
    fn no_worker_is_expected_of_a_job_that_is_failing() {
        let doomed = json!({"type": "FailureTarget", "status": "True", "reason": "BackoffLimitExceeded"});
        let job = json!({"metadata": {"name": "a"}, "spec": {"parallelism": 8}, "status": {"conditions": [doomed]}});
        let census = count(&[], &[job], &[]);
        assert_eq!((census.waiting, census.hindrance.as_deref()), (0, Some("job a: BackoffLimitExceeded")));
    }

    #[test]
    fn damaged_objects_count_no_pod_twice() {
        let pod = |component: &str, phase: &str| {
            let state = json!({"waiting": {"reason": "CrashLoopBackOff", "message": "a\nb"}});
            let status = json!({"phase": phase, "containerStatuses": [{"state": state}]});
            json!({"metadata": {"name": "a", "labels": {COMPONENT_LABEL: component}}, "status": status})
        };
        let job = json!({"spec": {"parallelism": 8, "suspend": false}, "status": {"succeeded": 0, "active": 2}});
        let pods = [pod("coordinator", "Running"), pod("worker", "Running"), pod("worker", "Pending")];
        let (lists, cases, mut read) = (json!([[{}], [job, job], pods]).to_string(), fuzz_cases(4000), 0);
        for seed in 0..cases {
            let damaged = mutate(lists.as_bytes(), &mut fastrand::Rng::with_seed(seed as u64));
            if let Ok([sets, jobs, pods]) = serde_json::from_slice::<[Vec<Value>; 3]>(&damaged) {
                let Census { running, waiting, .. } = count(&sets, &jobs, &pods);
                assert!(running as usize <= pods.len() && running.checked_add(waiting).is_some(), "seed {seed}");
                read += 1;
            }
        }
        assert!(read > cases / 10, "{read}");
    }
}
