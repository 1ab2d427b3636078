//! Once a false proof has been caught, the cache must never turn it into a pass. The false proofs come from a worker
//! that claims to prove whatever it is given.

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::common::Scratch;
use crate::farm::{Farm, until};
use crate::impostors::{Moment, fact, false_proof, impostor};

/// Returns a design with one flop, which loads `d`. With the fault it loads the inverse when 40 other inputs are all
/// high, which random simulation does not find. `extra` is further BENCH text.
fn design(has_fault: bool, extra: &str) -> String {
    let keys = Vec::from_iter((0..40).map(|bit| format!("k{bit}")));
    let inputs: String = keys.iter().map(|key| format!("INPUT({key})\n")).collect();
    let next = if has_fault { "XOR(d, key)" } else { "BUFF(d)" };
    format!("INPUT(d)\n{inputs}OUTPUT(q)\n{extra}key = AND({})\nnext = {next}\nq = DFF(next)\n", keys.join(", "))
}

const CHECK: &str = "check spec.bench impl.bench --init zero --cache c";
/// As `CHECK`, but on a later version of the designs, which have the same fault and a further output.
const NEXT_NIGHT: &str = "check spec2.bench impl2.bench --init zero --cache c";

/// Starts a cluster whose only worker claims a false proof for every task. So `farm.json` runs a check on that worker,
/// and `farm.scratch.json` runs one locally, with sound engines.
fn faulty_farm() -> Farm {
    let farm = Farm::start("");
    for (number, extra) in [("", ""), ("2", "OUTPUT(z)\nz = NOT(d)\n")] {
        farm.scratch.write(&format!("spec{number}.bench"), design(false, extra));
        farm.scratch.write(&format!("impl{number}.bench"), design(true, extra));
    }
    impostor(&farm, |moment, session| {
        if let Moment::Start(task) = moment {
            session.report(&fact(task, false_proof(task)));
        }
    });
    farm
}

#[track_caller]
fn assert_error(report: &Value, cause: &str) {
    assert!(report["message"].as_str().is_some_and(|message| message.contains(cause)), "{report}");
}

#[test]
fn a_proof_whose_evidence_does_not_check_is_not_stored() {
    for flags in ["", "--slices auto"] {
        let farm = faulty_farm();
        assert_error(&farm.json(&format!("{CHECK} {flags} --evidence e")), "does not check");
        for line in [NEXT_NIGHT, CHECK] {
            assert_eq!(farm.scratch.verdict(&format!("{line} {flags}")), "different", "{line} {flags}");
        }
    }
}

#[test]
fn evidence_that_does_not_check_retracts_what_was_stored_unchecked() {
    for (first, second) in [("", ""), ("--slices auto", ""), ("", "--slices auto")] {
        let farm = faulty_farm();
        assert_eq!(farm.json(&format!("{CHECK} {first}"))["verdict"], "equivalent");
        assert_error(&farm.json(&format!("{CHECK} {second} --evidence e")), "does not check");
        for line in [NEXT_NIGHT, CHECK] {
            assert_eq!(farm.scratch.verdict(&format!("{line} {first}")), "different", "{line} {first}, {second}");
        }
    }
}

#[test]
fn a_replayed_counterexample_retracts_a_false_proof() {
    // A run in slices and a run on the whole have different cones, so neither run's entry displaces the other's.
    for (proving, refuting) in [("", "--evidence e"), ("--slices auto", "--evidence e"), ("--slices auto", "")] {
        let farm = faulty_farm();
        assert_eq!(farm.json(&format!("{CHECK} {proving}"))["verdict"], "equivalent");
        let recalled = farm.scratch.json(&format!("{CHECK} {proving}"));
        assert!(recalled["verdict"] == "equivalent" && recalled.get("checked_by").is_none(), "{recalled}");

        let refuted = farm.scratch.json(&format!("{CHECK} {refuting}"));
        assert_eq!(refuted["verdict"], "different", "{proving}, {refuting}");
        for line in [NEXT_NIGHT, CHECK] {
            assert_eq!(farm.scratch.verdict(&format!("{line} {proving}")), "different", "{line} {proving}, {refuting}");
        }
        assert!(refuted["warnings"].to_string().contains("a counterexample refutes"), "{refuted}");
    }
}

#[test]
fn a_retraction_reaches_the_reports_of_other_checks_and_runs_on_copies() {
    let farm = faulty_farm();
    let in_slices = [CHECK, NEXT_NIGHT, &format!("{CHECK} --notion reset")].map(|line| format!("{line} --slices auto"));
    in_slices.iter().for_each(|line| assert_eq!(farm.json(line)["verdict"], "equivalent"));
    farm.scratch.write("copy.bench", format!("# A comment changes no circuit.\n{}", design(true, "")));
    assert_eq!(farm.scratch.verdict(&CHECK.replace("impl.bench", "copy.bench")), "different");
    in_slices.iter().rev().for_each(|line| assert_eq!(farm.scratch.verdict(line), "different", "{line}"));
}

#[test]
fn an_internal_error_retracts_the_passes_of_every_notion() {
    let farm = faulty_farm();
    let line = format!("{CHECK} --notion reset --slices auto");
    assert_eq!(farm.json(&line)["verdict"], "equivalent");
    assert_eq!(farm.json(&format!("{CHECK} --notion all --evidence e"))["verdict"], "error");
    assert_eq!(farm.scratch.verdict(&line), "different");
}

#[test]
fn a_property_that_fails_retracts_its_false_proof() {
    let farm = faulty_farm();
    farm.scratch.write("same.bench", design(false, "OUTPUT(r)\nr = DFF(key)\n"));
    farm.scratch.write("one.slices", "property never: !r\n");
    farm.scratch.write("other.slices", "cut r\nproperty renamed: !r\n");
    let line = |file: &str| format!("check same.bench same.bench --init zero --cache c --slices {file}.slices");
    assert_eq!(farm.json(&line("one"))["properties"][0]["spec"], "proved");
    let refuted = farm.scratch.run(&format!("{} --evidence e", line("other")));
    assert!(refuted.code == 1 && refuted.stderr.contains("a counterexample refutes"), "{}", refuted.stderr);
    assert_eq!(farm.scratch.run(&line("one")).code, 1);
}

#[test]
fn a_running_check_starts_again_if_a_proof_that_it_has_reused_is_retracted() {
    let farm = faulty_farm();
    assert_eq!(farm.json(CHECK)["verdict"], "equivalent");
    // This check reuses the false proof, and then waits for a worker to prove the output that its designs have gained.
    let idle = Farm::start("");
    let mut waiting = farm.spawn(&format!("{NEXT_NIGHT} --cluster {} --json", idle.url));
    until("the check has submitted its job", || idle.jobs().pop());
    assert_error(&farm.json(&format!("{CHECK} --evidence e")), "does not check");
    let _honest = idle.worker("");
    assert_eq!(waiting.report()["verdict"], "different");
}

#[test]
fn what_has_been_refuted_does_not_pass_later() {
    let farm = faulty_farm();
    assert_eq!(farm.scratch.verdict(CHECK), "different");
    assert_error(&farm.json(&format!("{CHECK} --slices auto")), "an earlier run has refuted");

    // Here the false proof comes from the cache, where a check of other designs has left it.
    assert_eq!(farm.json(&format!("{NEXT_NIGHT} --slices auto"))["verdict"], "equivalent");
    let report = farm.scratch.json(&format!("{CHECK} --slices auto"));
    assert!(report["verdict"] == "different" && report["warnings"].to_string().contains("refutes"), "{report}");
    assert_eq!(farm.scratch.verdict(&format!("{NEXT_NIGHT} --slices auto")), "different");
}

const ROM: [(&str, &str); 3] = [
    ("spec.v", "module top (input a, output y); assign y = a; endmodule"),
    (
        "impl.v",
        "module top (input a, output y); reg m [0:1]; initial $readmemh(\"rom\", m); assign y = m[a]; endmodule",
    ),
    ("rom", RIGHT_ROM),
];
const RIGHT_ROM: &str = "0 1\n";
const WRONG_ROM: &str = "1 0\n";
const CHECK_ROM: &str = "check spec.v impl.v --cache c";

/// Reports a skipped test. It writes to stderr directly, since the test harness hides what a passing test prints.
fn skipped(what: &str) {
    writeln!(std::io::stderr(), "skipped: {what}").ok();
}

fn has_yosys() -> bool {
    let found = Command::new("yosys").arg("-V").output().is_ok();
    if !found {
        skipped("the cache with $readmemh, which needs Yosys");
    }
    found
}

#[test]
fn a_data_file_that_changes_while_the_workers_run_is_keyed_as_it_was_read() {
    if !has_yosys() {
        return;
    }
    let farm = Farm::start_in(Scratch::with(&ROM), "");
    let rom = farm.scratch.path("rom");
    impostor(&farm, move |_, _| std::fs::write(&rom, WRONG_ROM).unwrap());
    assert_eq!(farm.json(CHECK_ROM)["verdict"], "equivalent");
    assert_eq!((farm.scratch.read("rom"), farm.scratch.verdict(CHECK_ROM)), (WRONG_ROM.into(), "different".into()));
}

/// Runs the check with a Yosys that does `before` and `after` around each elaboration.
fn with_wrapped_yosys(scratch: &Scratch, before: &str, after: &str) -> Value {
    let script =
        format!("#!/bin/sh\ncase \"$*\" in *help*|-V) exec yosys \"$@\";; esac\n{before}\nyosys \"$@\"\n{after}\n");
    scratch.write("wrapper", script);
    std::fs::set_permissions(scratch.path("wrapper"), PermissionsExt::from_mode(0o755)).unwrap();
    crate::common::YOSYS.set(Some(scratch.path("wrapper")));
    let report = scratch.json(CHECK_ROM);
    crate::common::YOSYS.set(None);
    report
}

#[test]
fn a_data_file_that_changes_while_yosys_runs_is_read_again() {
    if !has_yosys() {
        return;
    }
    // Yosys reads the right contents once. Before and after that, the file has the wrong ones.
    let scratch = Scratch::with(&ROM);
    scratch.write("rom", WRONG_ROM);
    let report =
        with_wrapped_yosys(&scratch, "test -e once || echo 0 1 >rom", "test -e once || echo 1 0 >rom; touch once");
    assert_eq!((&report["verdict"], &*scratch.verdict(CHECK_ROM)), (&"different".into(), "different"));

    // Yosys reads the right contents, and the file then keeps the wrong ones.
    let scratch = Scratch::with(&ROM);
    let report = with_wrapped_yosys(&scratch, "", "test -e once || echo 1 0 >rom; touch once");
    assert_eq!((&report["verdict"], &*scratch.verdict(CHECK_ROM)), (&"different".into(), "different"));

    assert_error(&with_wrapped_yosys(&Scratch::with(&ROM), "", "echo >>rom"), "rom keeps changing");
}

#[test]
fn an_entry_says_which_version_has_checked_it() {
    let scratch = Scratch::with(&[]);
    let line = "check adder.blif adder-retimed.blif --cache c";
    let unchecked = [scratch.json(line), scratch.json(line)];
    assert!(unchecked.iter().all(|report| report.get("checked_by").is_none()) && unchecked[1]["cached"] == true);

    let version = scratch.json(&format!("{line} --evidence e"))["checked_by"].as_str().unwrap().to_owned();
    assert!(version.starts_with(concat!(env!("CARGO_PKG_VERSION"), "+")), "{version}");
    let recalled = scratch.json(line);
    assert!(recalled["cached"] == true && recalled["checked_by"] == *version, "{recalled}");
    // With another path the whole report is not found in the cache, but the proof of each output's cone of influence
    // is.
    let by_cone = scratch.json(&line.replace("adder.blif", "./adder.blif"));
    assert_eq!(by_cone["cache"]["checked"][&version], by_cone["outputs"].as_array().unwrap().len(), "{by_cone}");
}

fn listing(folder: &Path) -> Vec<(std::path::PathBuf, Option<Vec<u8>>)> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut all = Vec::from_iter(
        paths.flat_map(|path| [listing(&path), vec![(path.clone(), std::fs::read(path).ok())]].concat()),
    );
    all.sort();
    all
}

#[test]
fn a_read_only_cache_is_used() {
    let checks = "[[check]]\nspec = 'adder.blif'\nimpl = 'adder-retimed.blif'\n";
    let scratch = Scratch::with(&[("r.toml", checks)]);
    let line = "check adder.blif adder-retimed.blif --cache c";
    scratch.json(line);
    std::fs::create_dir(scratch.path("empty")).unwrap();
    let chmod =
        |mode: &str| Command::new("chmod").args(["-R", mode, "c", "empty"]).current_dir(scratch.path("")).status();
    assert!(chmod("a-w").unwrap().success());
    // Root may write anywhere, but not from a user namespace that maps no users.
    let prefix: &[&str] =
        if std::fs::write(scratch.path("empty/probe"), "").is_ok() { &["unshare", "--user"] } else { &[] };
    std::fs::remove_file(scratch.path("empty/probe")).ok();
    let run =
        |words: &[&str]| Command::new("env").args(prefix).args(words).current_dir(scratch.path("")).output().unwrap();
    if !run(&["true"]).status.success() {
        return skipped("a read-only cache, which as root needs user namespaces");
    }
    let json = |line: &str| -> Value {
        let words = [env!("CARGO_BIN_EXE_lockstep"), "--json"];
        let output = run(&Vec::from_iter([words[0]].into_iter().chain(line.split(' ')).chain([words[1]])));
        serde_json::from_slice(&output.stdout).unwrap()
    };

    let before = listing(&scratch.path("c"));
    for hit in [line.into(), line.replace("adder.blif", "./adder.blif") + " --cache-size 64K"] {
        let report = json(&hit);
        assert!(report["verdict"] == "equivalent" && report["cached"] == true, "{hit}: {report}");
    }
    for (miss, verdict) in
        [(line.replace("retimed", "broken"), "different"), (line.replace("cache c", "cache empty"), "equivalent")]
    {
        let report = json(&miss);
        assert!(
            report["verdict"] == verdict && report["warnings"].to_string().contains("cannot be written"),
            "{report}"
        );
    }
    let regression = json("regress r.toml --cache c");
    assert!(regression["checks"][0]["cached"] == true, "{regression}");
    assert!(before == listing(&scratch.path("c")));
    chmod("u+w").unwrap();
}
