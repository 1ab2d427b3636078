//! Yosys must keep to the time and memory limits of a check, and must not outlive the check. A shell script stands in
//! for a Yosys that never ends.
#![cfg(target_os = "linux")]

use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::{Pair, command};

const WAIT_LIMIT: Duration = Duration::from_secs(120);

fn wait_until(what: &str, holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < WAIT_LIMIT, "{what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Starts a check with a wrapper script as its Yosys. The wrapper's child runs the shell command `work` and then
/// sleeps. Returns the check's process and the id of that child.
fn start(pair: &Pair, work: &str, flags: &str) -> (Child, String) {
    let child = format!("echo $$ >id.new; mv id.new id; {work}; sleep 600; :");
    pair.0.write("stand-in", format!("#!/bin/sh\ncase \"$*\" in *help*|-V) exit;; esac\nsh -c '{child}'\nexit 1\n"));
    std::fs::set_permissions(pair.0.path("stand-in"), PermissionsExt::from_mode(0o755)).unwrap();
    let mut check = command(&pair.0.path(""), &format!("check spec.v impl.v {flags}"));
    let check = check.env("LOCKSTEP_YOSYS", "./stand-in").stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    wait_until("Yosys starts", || pair.0.path("id").exists());
    (check, pair.0.read("id").trim().into())
}

fn wait_for_end(id: &str) {
    let stat = || std::fs::read_to_string(format!("/proc/{id}/stat"));
    wait_until("Yosys ends", || stat().ok().is_none_or(|line| line.contains(") Z ")));
}

fn pair() -> Pair {
    Pair::of("input [1:0] a, output [1:0] y", "assign y = a + 1;", "assign y = a;")
}

#[test]
fn it_ends_when_lockstep_is_killed() {
    let pair = pair();
    let (mut check, id) = start(&pair, ":", "");
    check.kill().and_then(|()| check.wait()).unwrap();
    wait_for_end(&id);
}

#[test]
fn its_memory_and_its_time_count() {
    let hoard = "hoard=$(head -c 150000000 /dev/zero | tr \"\\0\" x)";
    for (work, flags, reason) in [(hoard, "--memory 100M", "memory"), (":", "--timeout 3", "time")] {
        let pair = pair();
        let (check, id) = start(&pair, work, &format!("{flags} --json"));
        let output = check.wait_with_output().unwrap();
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(output.status.code() == Some(3) && report["reason"].to_string().contains(reason), "{report}");
        wait_for_end(&id);
    }
}
