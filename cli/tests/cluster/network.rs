//! A coordinator in one network namespace, its worker and client in another, and a cable between them that is cut.

use std::io::Write;
use std::process::Command;

use crate::common::Scratch;
use crate::credentials::{SERVER, with_credentials};
use crate::farm::*;

/// Reports a skipped test. It writes to stderr directly, since the test harness hides what a passing test prints.
pub fn skip(what: &str) {
    std::io::stderr().write_all(format!("skipped: {what}\n").as_bytes()).unwrap();
}

/// A process that holds a namespace open.
struct Namespace(Process);

impl Namespace {
    fn new(scratch: &Scratch, mut unshare: Command) -> Namespace {
        unshare.args(["sh", "-c", "echo entered >&2; exec sleep 1000"]);
        let holder = Process::start(scratch, unshare);
        holder.await_line("entered");
        Namespace(holder)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--user", "--net", "--preserve-credentials", "--target", &self.0.id().to_string()]);
        command.args(line.split_whitespace()).env("PATH", with_system_tools());
        command
    }

    fn ip(&self, line: &str) {
        assert!(self.command(&format!("ip {line}")).status().unwrap().success(), "ip {line}");
    }

    fn lockstep(&self, scratch: &Scratch, line: &str) -> Process {
        let mut command = self.command("");
        command.arg(env!("CARGO_BIN_EXE_lockstep")).args(line.split_whitespace()).current_dir(scratch.path(""));
        Process::start(scratch, command)
    }
}

fn with_system_tools() -> String {
    format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap_or_default())
}

fn unshare() -> Command {
    let mut command = Command::new("unshare");
    command.args(["--user", "--map-root-user", "--net"]).env("PATH", with_system_tools());
    command
}

#[test]
fn the_network_is_cut_and_healed() {
    if !unshare().args(["ip", "link", "add", "type", "veth"]).output().is_ok_and(|probe| probe.status.success()) {
        return skip("the cut network, for lack of unshare, ip or user namespaces");
    }
    let scratch = with_credentials("10.0.0.1");
    let near = Namespace::new(&scratch, unshare());
    let far = Namespace::new(&scratch, near.command("unshare --net"));
    near.ip(&format!("link add cable type veth peer name cable netns {}", far.0.id()));
    for (side, address) in [(&near, "10.0.0.1"), (&far, "10.0.0.2")] {
        [format!("address add {address}/24 dev cable"), "link set cable up".into(), "link set lo up".into()]
            .iter()
            .for_each(|line| side.ip(line));
    }

    let coordinator =
        near.lockstep(&scratch, &format!("coordinator --state state --listen 10.0.0.1:7117 --lease 3s {SERVER}"));
    let url = coordinator.await_line("listening on ");
    let as_client = format!("--cluster {url} --tls-ca server-ca.pem --token-file client.token --json");
    let as_worker = format!("--coordinator {url} --tls-ca server-ca.pem --token-file worker.token --threads 1");
    let worker = far.lockstep(&scratch, &format!("worker {as_worker}"));
    let mut client = far.lockstep(&scratch, &format!("{HARD} {as_client} --evidence evidence"));
    let job = || near.lockstep(&scratch, &format!("jobs list {as_client}")).output()["jobs"][0].clone();
    until("some progress", || job()["proved"].as_u64().filter(|&proved| proved > 0));

    near.ip("link set cable down");
    assert_eq!(coordinator.await_line("its lease ran out; "), "1 of its tasks were lost");
    // The cable stays down until the worker and the client have noticed the outage too.
    worker.await_line("cannot reach the coordinator");
    client.await_line("trying again");
    assert_eq!(job()["state"], "running");
    near.ip("link set cable up");
    assert_eq!(verdicts(&client.report()), hard_verdicts());
    assert!(worker.log().matches(" joined ").count() >= 2);

    let open = near.lockstep(&scratch, "coordinator --state other --listen 10.0.0.1:7118 --insecure");
    let url = open.await_line("listening on ");
    assert_eq!(far.lockstep(&scratch, &format!("jobs list --cluster {url} --insecure")).wait(), Some(0));
}
