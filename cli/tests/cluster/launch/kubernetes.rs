//! The Kubernetes client against a stand-in API server.

use serde_json::{Value, json};

use super::Home;
use super::api_server::{ApiServer, Fault};
use crate::farm::until;

const UP: &str = "cluster up --on kubernetes --image lockstep:test";
const NOTHING: [&str; 0] = [];

fn start() -> (Home, ApiServer) {
    let home = Home::new();
    let server = ApiServer::start(&home);
    (home, server)
}

fn assert_says(message: &Value, causes: &[&str]) {
    assert!(causes.iter().all(|cause| message.as_str().unwrap().contains(cause)), "{message} lacks one of {causes:?}");
}

#[test]
fn a_regression_runs_through_a_forwarded_port_and_leaves_nothing() {
    let (home, server) = start();
    home.regress("--on kubernetes --image lockstep:test --workers 2");
    let made: Vec<String> =
        server.state().calls.iter().filter_map(|call| Some(call.strip_prefix("POST ")?.into())).collect();
    assert_eq!(made, ["secrets", "networkpolicies", "persistentvolumeclaims", "services", "statefulsets", "jobs"]);
    assert_eq!(server.names(), NOTHING);
    home.assert_empty();
}

#[test]
fn a_design_larger_than_the_tunnels_buffers_goes_there_and_back() {
    let (home, _server) = start();
    home.0.write("large.blif", "# a comment that only takes room\n".repeat(150_000) + &home.0.read("adder.blif"));
    home.ask(UP, 0);
    let job = home.0.json("check large.blif adder-broken.blif --cluster kubernetes")["job"].take();
    assert_eq!(home.0.verdict(&format!("jobs fetch {}", job.as_str().unwrap())), "different");
}

#[test]
fn lists_are_read_to_their_last_page_and_again_if_they_expire() {
    let (home, server) = start();
    // These unrelated pods sort before the cluster's, so the first pages of the filtered list are empty.
    (0..4).for_each(|number| drop(server.state().put("pods", json!({"metadata": {"name": format!("a-{number}")}}))));
    let others = server.names();
    home.ask(&format!("{UP} --workers 3"), 0);
    server.fail("GET pods continued", 410, 2);
    assert_eq!((home.status(0)["running"].take(), server.state().faults[0].times), (json!(3), 0));

    server.fail("GET pods continued", 410, 100);
    assert_says(&home.status(5)["reason"], &["expire"]);
    server.state().faults.clear();
    home.ask("cluster down", 0);
    assert_eq!(server.names(), others);
}

#[test]
fn a_name_that_is_taken_is_refused_and_its_owner_spared() {
    let (home, server) = start();
    server
        .state()
        .put("services", json!({"metadata": {"name": "lockstep-kubernetes", "labels": {"lockstep-id": "other"}}}));
    assert_says(&home.ask(UP, 2)["message"], &["chips", "another Service named lockstep-kubernetes", "--name"]);
    assert_eq!(server.names(), ["services/lockstep-kubernetes"]);
    home.assert_empty();
}

#[test]
fn throttling_and_lost_answers_are_borne() {
    let (home, server) = start();
    server.fail("POST secrets", 429, 2);
    server.state().faults.extend([
        Fault { call: "POST services", code: 504, times: 1, takes_effect: true },
        Fault { call: "DELETE services", code: 504, times: 1, takes_effect: true },
    ]);
    home.ask(&format!("{UP} --workers 0"), 0);
    home.ask("cluster down", 0);
    assert!(server.state().faults.iter().all(|fault| fault.times == 0));
    assert_eq!(server.names(), NOTHING);
}

#[test]
fn a_refusal_names_what_was_refused_and_leaves_nothing() {
    let (home, server) = start();
    for (call, status, code, what) in [
        ("GET networkpolicies", 403, 5, "list networkpolicies"),
        ("POST persistentvolumeclaims", 403, 5, "create the PersistentVolumeClaim lockstep-kubernetes"),
        ("GET pods/lockstep-kubernetes-0/portforward", 403, 5, "forward a port"),
        ("POST jobs", 422, 2, "create the Job lockstep-kubernetes-workers-1"),
    ] {
        server.fail(call, status, 1);
        assert_says(&home.ask(UP, code)["message"], &[what, "namespace chips", "the test says no"]);
        assert_eq!(server.names(), NOTHING);
        home.assert_empty();
    }
    assert_says(&home.ask(&format!("{UP} --namespace absent"), 2)["message"], &["namespaces \"absent\" not found"]);
    home.0.write("kubeconfig", home.0.read("kubeconfig").replace("token-of", "expired"));
    assert_says(&home.ask(UP, 5)["message"], &["Unauthorized"]);
    home.assert_empty();
}

#[test]
fn a_cluster_that_cannot_be_taken_down_is_remembered() {
    let (home, server) = start();
    home.ask(&format!("{UP} --workers 0"), 0);
    let kubeconfig = home.0.read("kubeconfig");
    home.0.write("kubeconfig", kubeconfig.replace("127.0.0.1", "127.0.0.2"));
    assert_says(&home.ask("cluster down", 5)["message"], &["leads to http://127.0.0.2", "may still be up"]);
    home.0.write("kubeconfig", kubeconfig.replace(r#""current-context":"test""#, r#""current-context":"other""#));
    server.fail("DELETE services", 403, 1);
    assert_says(&home.ask("cluster down", 5)["message"], &["delete the Service", "may still be up"]);
    assert_eq!(server.names(), ["services/lockstep-kubernetes"]);
    home.ask("cluster down", 0);
    assert_eq!(server.names(), NOTHING);
    home.assert_empty();
}

#[test]
fn a_pod_that_does_not_start_is_explained() {
    let (home, server) = start();
    let waiting = json!({"waiting": {"reason": "ImagePullBackOff", "message": "Back-off pulling image"}});
    server.state().kubelet.stalled = Some(json!({"phase": "Pending", "containerStatuses": [{"state": waiting}]}));
    assert_says(&home.ask(UP, 5)["message"], &["pod lockstep-kubernetes-0: ImagePullBackOff: Back-off pulling image"]);

    let unplaced = json!({"type": "PodScheduled", "status": "False", "reason": "Unschedulable", "message": "no room"});
    server.state().kubelet.stalled = Some(json!({"phase": "Pending", "conditions": [unplaced]}));
    assert_says(&home.ask(&format!("{UP} --wait 0.1s"), 5)["message"], &["in vain", "Unschedulable: no room"]);
    let mut interrupted = home.spawn(UP);
    interrupted.await_line("waiting for the coordinator");
    assert_says(&home.ask("cluster down", 2)["message"], &["another command"]);
    interrupted.signal("INT");
    assert_eq!(interrupted.wait(), Some(5));
    assert_eq!(server.names(), NOTHING);
    home.assert_empty();
}

#[test]
fn queued_workers_are_counted_and_a_completed_job_is_followed_by_another() {
    let (home, server) = start();
    let up = format!("{UP} --workers 40 --queue nightly");
    let status = home.ask(&up, 0)["clusters"][0].take();
    assert_eq!([&status["waiting"], &status["running"]], [40, 0]);
    assert_says(&status["reason"], &["suspended"]);
    home.ask(&up, 0);
    assert_eq!(server.state().all("jobs").len(), 1);
    server.state().all("jobs")[0]["status"] = json!({"conditions": [{"type": "Complete", "status": "True"}]});
    assert_eq!(home.status(0)["waiting"], 0);
    home.ask(&up, 0);
    assert_eq!(server.state().all("jobs")[1]["metadata"]["name"], "lockstep-kubernetes-workers-2");
    assert!(home.0.error(&format!("{up} --namespace other")).contains("another --namespace"));
}

#[test]
fn a_node_port_is_dialled_directly_once_it_is_assigned() {
    let (home, server) = start();
    let mut up = home.spawn(&format!("{UP} --expose node-port --json"));
    up.await_line("has no address yet");
    let port = server.state().kubelet.port();
    server.state().all("services")[0]["spec"]["ports"][0]["nodePort"] = json!(port);
    assert_eq!(up.output()["clusters"][0]["url"], format!("https://127.0.0.1:{port}"));
    home.regress("--cluster kubernetes");
    assert!(!server.state().calls.iter().any(|call| call.contains("portforward")));
}

#[test]
fn a_load_balancer_is_dialled_at_its_address() {
    let (home, server) = start();
    // The load balancer's port is fixed at 7117, so it gets a random loopback address that no other test uses.
    let bind = || std::net::TcpListener::bind((format!("127.71.{}.{}", fastrand::u8(..), fastrand::u8(1..255)), 7117));
    let Ok(balancer) = bind().or_else(|_| bind()) else { return eprintln!("skipped: port 7117 is taken") };
    let up = home.spawn(&format!("{UP} --expose load-balancer"));
    up.await_line("has no address yet");
    let address = balancer.local_addr().unwrap();
    server.state().all("services")[0]["status"] = json!({"loadBalancer": {"ingress": [{"ip": address.ip()}]}});
    balancer.set_nonblocking(true).unwrap();
    until("a call", || balancer.accept().ok());
    assert_eq!(home.0.read("home/clusters/kubernetes/address"), format!("https://{address}\n"));
}

#[test]
fn only_a_kubeconfig_says_where_kubernetes_is() {
    let home = Home::new();
    assert!(home.0.error(UP).contains("there is no kubeconfig"));
    assert!(home.0.error("cluster up --on kubernetes").contains("needs --image"));
    assert!(home.0.error(&format!("{UP} --kubeconfig absent")).contains("absent"));
    home.0.write("kubeconfig", "users:\n- name: a\n  user: {token: hush-hush\nclusters: 3\n");
    let refusal = home.0.error(UP);
    assert!(refusal.contains("kubeconfig") && refusal.contains("line") && !refusal.contains("hush"), "{refusal}");
    let _server = ApiServer::start(&home);
    assert!(home.0.error(&format!("{UP} --context other")).contains("other"));
    home.assert_empty();
}
