//! What a user of a healthy cluster sees.

use lockstep_netlist::{Aig, Safety, write_aiger};
use serde_json::Value;

use crate::farm::*;

/// Returns the report without the fields that vary from run to run.
fn stable(mut report: Value) -> Value {
    let fields = report.as_object_mut().unwrap();
    fields.retain(|key, _| !["seconds", "engines", "job"].contains(&key.as_str()));
    fields["outputs"].as_array_mut().unwrap().iter_mut().for_each(|output| output["engine"] = Value::Null);
    report
}

#[test]
fn a_cluster_reports_what_an_embedded_run_does() {
    let farm = Farm::start("");
    let _workers = [farm.worker(""), farm.worker("--threads 3")];
    for line in [
        "check adder.blif adder-retimed.blif",
        "check adder.blif adder-retimed.blif --evidence evidence --assume a0=1",
        "check adder.blif adder-retimed.blif --evidence evidence --assume 'a0 ^ b0'",
        "check adder.blif adder-retimed.blif --evidence evidence --assume 'a0 & !a0'",
        "check adder.blif adder-broken.blif --shortest --keep-going --evidence evidence",
        "check adder.blif adder-broken.blif --engine bmc --depth 2",
        "check counter.v counter-gated.v --liberty cells.lib --evidence evidence",
    ] {
        assert_eq!(stable(farm.json(line)), stable(farm.scratch.json(line)), "{line}");
    }
}

#[test]
fn a_detached_job_is_listed_and_reported_with_none_of_its_files_at_hand() {
    let farm = Farm::start("");
    let line = "check adder.blif adder-broken.blif --shortest --keep-going";
    let with_evidence = stable(farm.scratch.json(&format!("{line} --evidence local")));
    let (expected, job) = (stable(farm.scratch.json(line)), farm.detach(&format!("{line} --priority -3")));
    let listed = farm.jobs().remove(0);
    assert!(listed["job"] == *job && listed["state"] == "queued" && listed["priority"] == -3, "{listed}");
    assert!(
        farm.scratch.run(&format!("jobs list --cluster {}", farm.url)).stdout.contains("adder.blif adder-broken.blif")
    );
    assert_eq!(farm.json(&format!("jobs fetch {job}"))["verdict"], "undecided");

    ["adder.blif", "adder-broken.blif"].iter().for_each(|name| std::fs::remove_file(farm.scratch.path(name)).unwrap());
    let (mut watcher, _worker) = (farm.client(&format!("jobs watch {job} --vcd trace.vcd")), farm.worker(""));
    assert_eq!(stable(watcher.report()), expected);
    assert_eq!(stable(farm.json(&format!("jobs fetch {job} --evidence evidence"))), with_evidence);
    assert!(farm.scratch.read("trace.vcd").contains("alarm"));
    assert_eq!(farm.scratch.run("verify evidence").code, 0);
    let unknown = farm.scratch.error(&format!("jobs fetch 00000000000000ff --cluster {}", farm.url));
    assert!(unknown.contains("there is no job 00000000000000ff"));
}

#[test]
fn timeouts_cancellation_and_ctrl_c_end_a_job_and_free_its_threads() {
    let farm = Farm::start("");
    assert_eq!(farm.json(&format!("{ENDLESS} --timeout 0.3"))["reason"], "the timeout was reached");
    let _worker = farm.worker("--threads 2");
    let is_running = || until("a task", || farm.jobs().pop().filter(|job| job["running"] != 0));

    let job = farm.detach(&format!("{ENDLESS} --timeout 0.5"));
    assert_eq!(farm.json(&format!("jobs watch {job}"))["reason"], "the timeout was reached");
    let mut client = farm.client(ENDLESS);
    farm.ask(&format!("jobs cancel {}", is_running()["job"].as_str().unwrap()));
    assert_eq!(client.report()["reason"], "the job was cancelled");
    let mut client = farm.client(ENDLESS);
    is_running();
    client.signal("INT");
    assert_eq!(client.report()["reason"], "the run was interrupted");

    let states: Vec<Value> = farm.jobs().iter().map(|job| job["state"].clone()).collect();
    assert_eq!(states, ["timed-out", "timed-out", "cancelled", "cancelled"]);
    until("the threads to be free", || (farm.workers()[0]["running"] == 0).then_some(()));
}

#[test]
fn a_small_job_gets_through_a_farm_that_endless_ones_keep_busy() {
    let farm = Farm::start("");
    let _worker = farm.worker("");
    (0..6).for_each(|seed| drop(farm.detach(&format!("{ENDLESS} --seed {seed}"))));
    assert_eq!(farm.json("check adder.blif adder-retimed.blif")["verdict"], "equivalent");
    until("every job to have had a turn", || farm.jobs().iter().all(|job| job["tasks"] != 0).then_some(()));
}

/// The model and its first reduction are each several times the 4 MB limit of one gRPC message.
#[test]
fn a_large_model_travels_in_chunks_and_once() {
    let farm = Farm::start("");
    let mut aig = Aig::new(2, [Some(false); 2]);
    let leaves: Vec<_> = aig.graph.nodes().skip(1).map(|node| node.lit()).collect();
    aig.set_next(leaves[2].node(), leaves[0]);
    let chain = (0..1_200_000).fold(leaves[2], |last, step| aig.graph.and(!last, leaves[step % 2]));
    let bads = vec![aig.graph.and(chain, leaves[2])];
    farm.scratch.write("large.aig", write_aiger(&Safety { aig, bads, constraints: Vec::new() }));
    let _worker = farm.worker("");
    let line = "prove large.aig --engine simulate";
    assert_eq!(farm.json(line)["verdict"], "failed");
    assert_eq!(farm.json(line)["verdict"], "failed");
    assert_eq!(farm.json(line)["verdict"], "failed");
    let worker = farm.workers().remove(0);
    assert!(worker["tasks"].as_u64() >= Some(6) && worker["models"].as_u64() <= Some(2), "{worker}");
}

#[test]
fn health_and_reflection_answer() {
    use tonic_reflection::pb::v1::ServerReflectionRequest;
    use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
    use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

    let farm = Farm::start("");
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let channel = tonic::transport::Endpoint::new(farm.url.clone()).unwrap().connect().await.unwrap();
        let ask = ServerReflectionRequest {
            host: String::new(),
            message_request: Some(MessageRequest::ListServices(String::new())),
        };
        let answers =
            ServerReflectionClient::new(channel.clone()).server_reflection_info(tokio_stream::once(ask)).await;
        let services = format!("{:?}", answers.unwrap().into_inner().message().await.unwrap());
        for service in ["lockstep.v1.Jobs", "lockstep.v1.Workers"] {
            let request = tonic_health::pb::HealthCheckRequest { service: service.into() };
            let health =
                tonic_health::pb::health_client::HealthClient::new(channel.clone()).check(request).await.unwrap();
            assert_eq!(health.get_ref().status(), tonic_health::pb::health_check_response::ServingStatus::Serving);
            assert!(services.contains(service));
        }
    });
}

#[test]
fn a_submission_waits_while_the_coordinator_is_full() {
    let farm = Farm::start("--memory 100K");
    let job = farm.detach(ENDLESS);
    let (mut client, _worker) = (farm.client("check adder.blif adder-retimed.blif"), farm.worker(""));
    client.await_line("its memory is full of open jobs");
    farm.ask(&format!("jobs cancel {job}"));
    assert_eq!(client.report()["verdict"], "equivalent");
}

#[test]
fn a_worker_that_may_have_few_processes_reuses_them() {
    let farm = Farm::start("");
    let mut command = std::process::Command::new("sh");
    command.args([
        "-c",
        "ulimit -n 28; exec \"$0\" \"$@\"",
        env!("CARGO_BIN_EXE_lockstep"),
        "worker",
        "--threads=1",
        "--coordinator",
        &farm.url,
    ]);
    let _worker = Process::start(&farm.scratch, command);
    assert_eq!(verdicts(&farm.json(HARD)), hard_verdicts());
    assert_eq!(farm.lost_tasks(), 0);
}

fn example(name: &str) -> String {
    let path = crate::common::repository().join("examples/notions").join(name);
    format!("'{0}.spec.bench' '{0}.impl.bench'", path.display())
}

#[test]
fn a_cluster_decides_every_notion() {
    let farm = Farm::start("");
    let _worker = farm.worker("--threads 2");
    for name in ["one-hot", "duplicated-flop", "held-flop", "self-xor"] {
        for options in [
            "--notion all",
            "--notion all --evidence evidence",
            "--notion delay",
            "--notion cover --engine justify,bdd",
        ] {
            let line = format!("check {} {options}", example(name));
            let (on_cluster, embedded) = (farm.json(&line), farm.scratch.json(&line));
            ["verdict", "notion", "notions"]
                .iter()
                .for_each(|key| assert_eq!(on_cluster[key], embedded[key], "{line}"));
        }
    }
}

#[test]
fn a_detached_job_keeps_its_start_state_function_and_is_followed_up() {
    let farm = Farm::start("");
    let _worker = farm.worker("");
    for (name, options, verdict) in [
        ("same-name-inverted", "", "equivalent"),
        ("joint-outputs", "", "different"),
        ("late-reset", "--notion post-reboot --reset rst=1:2 --engine bmc --depth 3", "undecided"),
        ("late-reset", "--notion post-reboot --reset rst=1:2 --engine bmc --depth 4", "different"),
        ("held-flop", "--notion steady", "vacuous"),
    ] {
        let job = farm.detach(&format!("check {} {options}", example(name)));
        assert_eq!(farm.json(&format!("jobs watch {job} --evidence evidence"))["verdict"], verdict, "{name}");
    }
}

#[test]
fn a_detached_netlist_job_takes_its_library_with_it() {
    let farm = Farm::start("");
    farm.scratch.write("broken.v", farm.scratch.read("counter-gated.v").replace("XOR2", "OR2"));
    let job = farm.detach("check counter.v broken.v --liberty cells.lib --reset rst_n=0:1 --shortest");
    ["broken.v", "cells.lib"].iter().for_each(|name| std::fs::remove_file(farm.scratch.path(name)).unwrap());
    let _worker = farm.worker("");
    let report = farm.json(&format!("jobs watch {job} --evidence evidence --testbench bench.v"));
    assert!(report["verdict"] == "different" && report["cycle"] == 5, "{report}");
    assert!(farm.scratch.read("bench.v").contains("impl_OR2") && farm.scratch.run("verify evidence").code == 0);
}
