//! The coordinator's folder: its format, a disk that is full, and pruning.

use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::common::repository;
use crate::farm::*;

/// Starts a coordinator on a copy of a released store. The fixtures in `state-format-1` must never be regenerated.
fn farm_from_fixture(name: &str) -> Farm {
    let (scratch, mut bytes) = (scratch(), Vec::new());
    let fixture = std::fs::File::open(repository().join("cli/tests/state-format-1").join(name)).unwrap();
    flate2::read::GzDecoder::new(fixture).read_to_end(&mut bytes).unwrap();
    std::fs::create_dir(scratch.path("state")).unwrap();
    scratch.write("state/lockstep.redb", bytes);
    Farm::start_in(scratch, "")
}

/// This store was written by the first release with a cluster. It holds three jobs: a proof, a counterexample, and a
/// check of a multiplier that `kill -9` cut short.
#[test]
fn the_released_format_opens_whole() {
    let farm = farm_from_fixture("lockstep.redb.gz");
    let jobs = farm.jobs();
    assert_eq!(jobs.iter().map(|job| &job["state"]).collect::<Vec<_>>(), ["settled", "settled", "running"]);
    let report = |index: usize| {
        let report = farm.json(&format!("jobs watch {} --evidence evidence", jobs[index]["job"].as_str().unwrap()));
        assert_eq!(farm.scratch.run("verify evidence").code, 0);
        report
    };
    assert!(report(0)["verdict"] == "equivalent" && report(1)["verdict"] == "different");
    let _worker = farm.worker("");
    assert_eq!(verdicts(&report(2)), verdicts_of_products(1));
}

/// This store holds what later releases added to the format: a Liberty library, a start-state function, the newer
/// engines and their times, and every final state of a job except `broken`. It also holds a job that `kill -9` cut
/// short after its groups of objectives had shared lemmas.
#[test]
fn what_was_added_to_the_released_format_opens_too() {
    let farm = farm_from_fixture("additions.redb.gz");
    let (jobs, _worker) = (farm.jobs(), farm.worker(""));
    let expected = [
        ("settled", "equivalent", "reduce"),
        ("settled", "equivalent", "reduce"),
        ("settled", "equivalent", "bdd"),
        ("settled", "different", "justify"),
        ("exhausted", "undecided", "bmc"),
        ("timed-out", "undecided", "reduce"),
        ("cancelled", "undecided", "reduce"),
        ("running", "equivalent", "pdr"),
    ];
    assert_eq!(jobs.len(), expected.len());
    for (job, (state, verdict, engine)) in jobs.iter().zip(expected) {
        let report = farm.json(&format!("jobs watch {} --evidence evidence", job["job"].as_str().unwrap()));
        assert!(job["state"] == state && report["verdict"] == verdict, "{job} {report}");
        assert!(report["engines"][engine].as_f64() > Some(0.0), "{report}");
        assert!(verdict == "undecided" || farm.scratch.run("verify evidence").code == 0, "{job}");
    }
}

#[test]
fn a_folder_is_private_and_serves_one_coordinator() {
    let farm = Farm::start("");
    for name in ["state", "state/lockstep.redb"] {
        assert_eq!(std::fs::metadata(farm.scratch.path(name)).unwrap().permissions().mode() & 0o077, 0, "{name}");
    }
    assert!(
        farm.scratch.error("coordinator --state state --listen 127.0.0.1:0").contains("in use by another coordinator")
    );
    std::fs::create_dir(farm.scratch.path("other")).unwrap();
    farm.scratch.write("other/lockstep.redb", [7; 8192]);
    assert!(
        farm.scratch.error("coordinator --state other --listen 127.0.0.1:0").contains("cannot use the state in other")
    );
    assert_eq!(std::fs::read(farm.scratch.path("other/lockstep.redb")).unwrap(), [7; 8192]);
}

/// A limit on file size makes writes fail as a full disk does, and needs no root.
#[test]
fn a_full_disk_is_a_clear_error_and_loses_nothing() {
    let farm = Farm::start("");
    let limit = |bytes: &str| {
        let status = Command::new("prlimit")
            .arg(format!("--pid={}", farm.coordinator.id()))
            .arg(format!("--fsize={bytes}:"))
            .status();
        status.is_ok_and(|status| status.success())
    };
    let mut waiting = farm.client("check adder.blif adder-broken.blif");
    let job = until("the job", || farm.jobs().pop())["job"].as_str().unwrap().to_string();
    // The limit applies to the coordinator's log too, which stays below 4096 bytes.
    if !limit("4096") {
        return crate::network::skip("the full disk, for lack of prlimit");
    }
    let _worker = farm.worker("");
    for report in [waiting.report(), farm.json("check adder.blif adder-retimed.blif")] {
        let message = report["message"].as_str().unwrap();
        assert!(message.contains("cannot use the state in state") && message.contains("File too large"), "{message}");
    }
    let listed = farm.jobs().remove(0);
    assert!(listed["state"] == "queued" && listed["warnings"].to_string().contains("held back"), "{listed}");
    assert_eq!(farm.json("jobs prune --older-than 0")["verdict"], "error");
    assert!(!farm.scratch.path("state/reserve").exists());

    assert!(limit("unlimited"));
    farm.coordinator.await_line("the state can be written again");
    assert_eq!(farm.json(&format!("jobs watch {job}"))["verdict"], "different");
    assert_eq!(farm.json("check adder.blif adder-retimed.blif")["verdict"], "equivalent");
    assert!(farm.scratch.path("state/reserve").exists());
}

#[test]
fn pruning_deletes_ended_jobs_and_what_only_they_need() {
    let mut farm = Farm::start("");
    let worker = farm.worker("");
    farm.json("check adder.blif adder-retimed.blif");
    farm.json("check adder.blif adder-broken.blif");
    drop(worker);
    let open = farm.detach("check adder.blif adder-broken.blif");
    assert!(farm.scratch.error(&format!("jobs prune --older-than 7 --cluster {}", farm.url)).contains("with its unit"));
    assert_eq!(farm.ask("jobs prune --older-than 1h")["pruned_jobs"], 0);
    let pruned = farm.ask("jobs prune --older-than 0");
    assert!(pruned["pruned_jobs"] == 2 && pruned["pruned_files"] == 2, "{pruned}");
    farm.restart();
    assert_eq!(farm.jobs().len(), 1);
    let _worker = farm.worker("");
    assert_eq!(farm.json(&format!("jobs watch {open}"))["verdict"], "different");
}

#[test]
fn retention_prunes_by_itself() {
    let farm = Farm::start("--retain 1s");
    farm.ask(&format!("jobs cancel {}", farm.detach(ENDLESS)));
    until("the job to go", || farm.jobs().is_empty().then_some(()));
}
