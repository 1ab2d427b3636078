//! Exit codes, the order of checks and their threads, the history, crashes and signals.

use serde_json::json;

use crate::common::{Scratch, command};
use crate::farm::{Process, scratch, signal, until};
use crate::*;

const SHALLOW: &str = "spec = 'adder.blif'\nimpl = 'adder-broken.blif'\nengine = 'bmc'\ndepth = 1";
const VACUOUS: &str = "spec = 'adder.blif'\nimpl = 'adder.blif'\nignore = '*'";

fn start(scratch: &Scratch, text: &str, flags: &str) -> Process {
    scratch.write("r.toml", text);
    Process::start(scratch, command(&scratch.path(""), &format!("regress r.toml --json {flags}")))
}

/// Waits until the regression runs exactly `count` checks, and returns their process ids and command lines.
fn running(run: &Process, count: usize) -> Vec<(u32, String)> {
    let line = |id: u32| Some((id, std::fs::read_to_string(format!("/proc/{id}/cmdline")).ok()?.replace('\0', " ")));
    until("the checks to start", || {
        let all = run.children().into_iter().filter_map(line).filter(|(_, line)| line.contains("--tethered"));
        Some(all.collect::<Vec<_>>()).filter(|all| all.len() == count)
    })
}

fn is_gone(id: u32) -> bool {
    std::fs::read_to_string(format!("/proc/{id}/status")).map_or(true, |status| status.contains("State:\tZ"))
}

#[test]
fn the_exit_code_is_the_gravest() {
    let scratch = Scratch::with(&[]);
    let all = [("a", SAME), ("b", VACUOUS), ("c", SHALLOW), ("d", BROKEN), ("e", "model = 'gone.aig'")];
    let codes = [1, 2, 3, 4, 5].map(|count| Regression::with(&scratch, &checks(&all[..count]), "").code);
    assert_eq!(codes, [0, 4, 3, 1, 2]);
}

#[test]
fn an_expected_verdict_passes_and_no_other_does() {
    let scratch = Scratch::with(&[]);
    for (lines, expect, code) in [
        (BROKEN, "different", 0),
        (SHALLOW, "undecided", 0),
        (VACUOUS, "vacuous", 0),
        (SAME, "equivalent", 0),
        (SAME, "different", 1),
        (SAME, "undecided", 1),
        (BROKEN, "equivalent", 1),
        (SHALLOW, "different", 3),
        ("model = 'gone.aig'", "failed", 2),
    ] {
        let run = Regression::with(&scratch, &checks(&[("a", &format!("{lines}\nexpect = '{expect}'"))]), "");
        assert_eq!((run.code, &run.checks[0]["passed"]), (code, &json!(code == 0)), "{lines} {expect}");
        assert_eq!(run.checks[0]["expect"], expect);
    }
}

#[test]
fn the_history_tells_what_has_changed() {
    let scratch = Scratch::with(&[]);
    let before = checks(&[("breaks", SAME), ("heals", BROKEN), ("drifts", SHALLOW), ("goes", SAME), ("stays", SAME)]);
    let first = Regression::with(&scratch, &before, "--history h.json");
    assert!(first.checks.iter().all(|check| check.get("previous").is_none()) && !first.stderr.contains("warning"));
    // Running only some of the checks keeps the history of the others.
    let part = scratch.run("regress r.toml --history h.json --only stays");
    assert!(part.code == 0 && !part.stdout.contains("since"), "{}", part.stdout);

    let after = checks(&[("breaks", BROKEN), ("heals", SAME), ("drifts", BROKEN), ("comes", SAME), ("stays", SAME)]);
    scratch.write("r.toml", after);
    let summary = scratch.run("regress r.toml --history h.json").stdout;
    let expected = "different   breaks  `alarm` in cycle 3\ndifferent   drifts  `alarm` in cycle 3\n\n\
        since the last run:\n  broke    breaks\n  changed  drifts\n  new      comes\n  fixed    heals\n  \
        removed  goes\n\n3 of 5 checks passed, 2 different (";
    assert!(summary.starts_with(expected), "{summary}");
    assert_eq!(Regression::of(&scratch, "r.toml --history h.json").checks[0]["previous"], "different");

    let whole = scratch.read("h.json");
    for damaged in [&whole[..whole.len() / 2], "", "[]", &whole.replace("\"format\":1", "\"format\":2")] {
        scratch.write("h.json", damaged);
        let run = Regression::of(&scratch, "r.toml --history h.json --only stays");
        assert!(run.code == 0 && run.checks[0].get("previous").is_none(), "{damaged}");
        assert!(run.stderr.contains("warning:") && run.stderr.contains("h.json"), "{}", run.stderr);
        assert_eq!(
            Regression::of(&scratch, "r.toml --history h.json --only stays").checks[0]["previous"],
            "equivalent"
        );
    }
}

#[test]
fn the_longest_check_goes_first_and_gets_its_share_of_threads() {
    let scratch = scratch();
    let padded = [std::fs::read(scratch.path("endless.aig")).unwrap(), b"c\n".to_vec(), vec![b'x'; 1 << 20]];
    scratch.write("padded.aig", padded.concat());
    let text = checks(&[("small", ENDLESS), ("large", "model = 'padded.aig'")]);
    let past = |seconds: f64| json!({"verdict": "undecided", "passed": false, "seconds": seconds});
    let history = json!({"format": 1, "started": 0, "checks": {"small": past(70.0), "large": past(20.0)}});
    scratch.write("h.json", history.to_string());
    for (flags, expected) in [
        ("--threads 1", &["--threads=1 padded.aig"][..]),
        ("--threads 1 --history h.json", &["--threads=1 endless.aig"]),
        ("--threads 4 --history h.json", &["--threads=3 endless.aig", "--threads=1 padded.aig"]),
    ] {
        let run = start(&scratch, &text, flags);
        let lines = running(&run, expected.len());
        assert!(
            expected.iter().all(|arguments| lines.iter().any(|(_, line)| line.contains(arguments))),
            "{flags}: {lines:?}"
        );
        // Even if the run is killed, its checks do not outlive it.
        drop(run);
        until("the checks to end", || lines.iter().all(|&(id, _)| is_gone(id)).then_some(()));
    }
}

#[test]
fn a_crash_and_a_memory_limit_stop_no_other_check() {
    let scratch = scratch();
    let text =
        checks(&[("killed", ENDLESS), ("small", &format!("{SAME}\nmemory = '1K'")), ("fine", SAME), ("bad", "")]);
    let mut run = start(&scratch, &text, "--threads 1");
    signal(running(&run, 1)[0].0, "KILL");
    let checks = run.output()["checks"].clone();
    assert!(run.wait() == Some(5) && checks[0]["message"].as_str().unwrap().contains("SIGKILL"), "{checks}");
    assert!(checks[1]["verdict"] != "error" && checks[2]["verdict"] == "equivalent", "{checks}");
}

#[test]
fn a_signal_ends_the_checks_and_the_reports_are_still_written() {
    let scratch = scratch();
    Regression::with(&scratch, &checks(&[("waiting", SAME)]), "--history h.json");
    let text = checks(&[("endless", &format!("{ENDLESS}\nexpect = 'undecided'")), ("waiting", SAME)]);
    for name in ["INT", "TERM"] {
        let mut run = start(&scratch, &text, &format!("--threads 1 --history h.json --junit {name}.xml --html {name}"));
        let child = running(&run, 1)[0].0;
        run.signal(name);
        let checks = run.output()["checks"].as_array().unwrap().clone();
        assert!(run.wait() == Some(3) && is_gone(child) && checks[1]["previous"] == "equivalent");
        for check in checks {
            assert!(check["passed"] == false && check["reason"].as_str().unwrap().contains("interrupted"), "{check}");
        }
        assert!(
            scratch.read(&format!("{name}.xml")).contains("failures=\"2\"") && scratch.read(name).contains("waiting")
        );
    }
}
