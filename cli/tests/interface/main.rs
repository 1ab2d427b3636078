//! Flags, exit codes, JSON and messages, as users and their scripts meet them.

#[path = "../common/mod.rs"]
mod common;
mod keys;
mod manual;

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use common::{Scratch, check_table, command, repository, run_in};
use serde_json::{Value, json};

const PLAIN: (&str, &str) = ("plain.bench", "INPUT(d)\nINPUT(se)\nINPUT(si)\nOUTPUT(q)\nq = DFF(d)");
const SCAN: (&str, &str) = (
    "scan.bench",
    "INPUT(d)\nINPUT(se)\nINPUT(si)\nOUTPUT(q)\nq = DFF(m)\nn = NOT(se)\na = AND(n, d)\nb = AND(se, si)\nm = OR(a, b)",
);
const TOGGLE: (&str, &str) = ("toggle.bench", "INPUT(rst)\nOUTPUT(q)\nq = DFF(n)\nn = NOR(rst, q)");

/// Returns a design whose output rises only when a 60-bit counter is full, which is too deep for any engine.
fn endless() -> String {
    let bit =
        |bit: u32| format!("q{bit} = DFF(n{bit})\nn{bit} = XOR(q{bit}, c{bit})\nc{} = AND(q{bit}, c{bit})\n", bit + 1);
    format!("INPUT(c0)\nOUTPUT(c60)\n{}", (0..60).map(bit).collect::<String>())
}

fn endless_pair() -> Scratch {
    Scratch::with(&[("counter.bench", &endless()), ("zero.bench", "INPUT(c0)\nOUTPUT(c60)\nc60 = GND")])
}

#[test]
fn the_table_of_file_cases() {
    check_table(&repository().join("cli/tests/cases"));
}

#[test]
fn the_readme_shows_what_the_examples_print() {
    let readme = std::fs::read_to_string(repository().join("README.md")).unwrap();
    let line = |prefix: &str| readme.lines().find_map(|line| line.strip_prefix(prefix)).unwrap();
    assert!(run_in(&repository(), line("cargo run --release -- ")).stdout.starts_with("equivalent\n"));
    let broken = run_in(&repository(), line("$ lockstep "));
    assert_eq!(broken.code, 1);
    for shown in broken.stdout.lines().filter(|line| line.starts_with("different") || line.contains("alarm  ")) {
        assert!(readme.contains(shown), "{shown}");
    }
}

#[test]
fn the_json_of_a_difference() {
    let mut report =
        Scratch::with(&[]).json("check adder.blif adder-broken.blif --shortest --keep-going --engine pdr,bmc");
    assert!(report["seconds"].take().as_f64().unwrap() > 0.0);
    let engines = report["engines"].take();
    assert!(engines["bmc"].as_f64().unwrap() > 0.0);
    assert!(engines.as_object().unwrap().keys().all(|engine| ["reduce", "pdr", "bmc"].contains(&engine.as_str())));
    for output in report["outputs"].as_array_mut().unwrap() {
        assert!(["pdr", "bmc"].contains(&output["engine"].take().as_str().unwrap()));
    }
    let outputs = json!([
        {"name": "s0", "verdict": "equivalent", "engine": null},
        {"name": "s1", "verdict": "equivalent", "engine": null},
        {"name": "alarm", "verdict": "different", "cycle": 3, "engine": null},
    ]);
    assert_eq!(report["suspects"].take()[0], json!({"name": "alarm", "file": "adder-broken.blif", "line": 31}));
    let points = json!({
        "passing": 6, "failing": [{"spec": "alarm", "impl": "alarm", "output": true}], "open": [],
        "unmatched": {"spec": [], "impl": []},
    });
    let expected = json!({
        "points": points, "suspects": null,
        "schema": 1, "verdict": "different", "notion": "safe", "cycle": 3, "shortest": true, "seconds": null,
        "flops": {"spec": 6, "impl": 5, "paired": 0}, "engines": null, "warnings": [], "outputs": outputs,
    });
    assert_eq!(report, expected);
}

#[test]
fn bmc_looks_as_deep_as_it_is_told_and_no_deeper() {
    let scratch = Scratch::with(&[]);
    let report = scratch.json("check adder.blif adder-broken.blif --engine bmc --depth 2");
    assert_eq!(
        (&report["verdict"], &report["depth"], &report["outputs"][2]["depth"]),
        (&json!("undecided"), &json!(2), &json!(2))
    );
    assert!(report["reason"].as_str().unwrap().contains("--depth"));
    assert_eq!(scratch.verdict("check adder.blif adder-broken.blif --engine bmc --depth 3"), "different");
    let unsure = scratch.json("check adder.blif adder-broken.blif --engine simulate --shortest --depth 0");
    assert_eq!((&unsure["verdict"], &unsure["shortest"]), (&json!("different"), &json!(false)));
}

#[test]
fn assumptions_restrict_the_inputs() {
    let scratch = Scratch::with(&[PLAIN, SCAN]);
    let cases = [
        ("", "different"),
        ("--assume se=0", "equivalent"),
        ("--assume se=1", "different"),
        ("--assume 'se -> si == d'", "equivalent"),
        ("--assume '!(se & (si ^ \"d\"))'", "equivalent"),
        ("--assume '~se | si' --assume 'se=0 || d'", "equivalent"),
        ("--assume '~se | si & d'", "equivalent"),
        ("--assume 'si != d'", "different"),
        ("--assume 'impl.m = d' --notion reset", "equivalent"),
        // The assumption does not apply in cycle 0, which is not compared. `se` can be 1 there, and that shows in cycle
        // 1.
        ("--assume se=0 --from-cycle 1", "different"),
        ("--assume se=0 --reset se=0:1", "equivalent"),
        ("--assume se=0 --assume se=1", "vacuous"),
        ("--assume 'spec.q & !impl.q' --notion reset", "vacuous"),
    ];
    for (options, verdict) in cases {
        assert_eq!(
            scratch.verdict(&format!("check plain.bench scan.bench --init zero --evidence e {options}")),
            verdict,
            "{options}"
        );
        assert_eq!(scratch.run("verify e").code, 0, "{options}");
    }
}

#[test]
fn start_states_and_opening_cycles() {
    let renamed = TOGGLE.1.replace("q = DFF(n)", "q = BUFF(r)\nr = DFF(n)");
    let ones = ".inputs rst\n.outputs q\n.latch n q 1\n.names rst q n\n00 1";
    let scratch = Scratch::with(&[
        TOGGLE,
        ("renamed.bench", &renamed),
        ("one.blif", ones),
        ("wire.bench", "INPUT(rst)\nOUTPUT(q)\nq = BUFF(rst)"),
    ]);
    let cases = [
        ("toggle.bench toggle.bench", "equivalent"),
        ("toggle.bench toggle.bench --notion reset", "different"),
        ("toggle.bench toggle.bench --notion reset --from-cycle 5", "different"),
        ("toggle.bench toggle.bench --notion reset --reset rst=1:1", "equivalent"),
        ("toggle.bench toggle.bench --notion reset --reset rst=0:3", "different"),
        ("toggle.bench one.blif", "equivalent"),
        ("one.blif toggle.bench", "different"),
        ("one.blif toggle.bench --init zero", "different"),
        ("one.blif one.blif --notion reset", "equivalent"),
        ("one.blif one.blif --notion reset --init unknown", "different"),
        ("toggle.bench renamed.bench", "equivalent"),
        ("toggle.bench wire.bench --reset rst=1:1", "different"),
    ];
    for (arguments, verdict) in cases {
        assert_eq!(scratch.verdict(&format!("check {arguments} --evidence e")), verdict, "{arguments}");
    }
}

#[test]
fn ports_pair_by_name_or_else_by_position() {
    let named = ("named.aag", "aag 3 2 0 1 1\n2\n4\n6\n6 2 5\ni0 a\ni1 b\no0 y\n");
    let swapped = ("swapped.aag", "aag 3 2 0 1 1\n2\n4\n6\n6 4 3\ni0 b\ni1 a\no0 y\n");
    let bare = ("bare.aag", "aag 3 2 0 1 1\n2\n4\n6\n6 2 5\n");
    let extra = ("extra.bench", "INPUT(c)\nINPUT(b)\nINPUT(a)\nOUTPUT(y)\nn = NOT(b)\ny = AND(a, n)");
    let scratch = Scratch::with(&[named, swapped, bare, extra, ("none.bench", "INPUT(a)")]);
    assert_eq!(scratch.verdict("check named.aag swapped.aag"), "equivalent");
    assert_eq!(scratch.verdict("check named.aag swapped.aag --match position"), "different");
    assert_eq!(scratch.verdict("check bare.aag bare.aag"), "equivalent");
    assert!(scratch.error("check named.aag bare.aag").contains("--match position"));
    assert_eq!(scratch.verdict("check named.aag bare.aag --match position"), "equivalent");
    let outcome = scratch.run("check named.aag extra.bench");
    assert!(
        outcome.code == 0 && outcome.stderr.contains("warning: only extra.bench has input `c`"),
        "{}",
        outcome.stderr
    );
    assert!(scratch.error("check none.bench named.aag").contains("named.aag has output `y`, which none.bench lacks"));
    assert_eq!(scratch.verdict("check none.bench none.bench --evidence e"), "vacuous");
}

#[test]
fn an_output_listed_twice_keeps_its_positions() {
    let design = |outputs: &str| format!("INPUT(a)\nINPUT(b)\nOUTPUT({outputs})\np = BUF(a)\nq = BUF(b)");
    let scratch = Scratch::with(&[("s.bench", &design("p, p, q")), ("i.bench", &design("p, q, q"))]);
    assert_eq!(scratch.json("check s.bench i.bench")["outputs"].as_array().unwrap().len(), 2);
    assert_eq!(scratch.verdict("check s.bench i.bench"), "equivalent");
    assert_eq!(scratch.verdict("check s.bench i.bench --match position"), "different");
}

#[test]
fn a_start_state_is_chosen_only_where_no_constraint_can_see_it() {
    let design = |output: u8, constraint: u8| format!("aag 2 1 1 1 0 0 1\n2\n4 4 4\n{output}\n{constraint}\n");
    // With the flop chosen as 0, the constraint of `seen` would exclude every run in which the input is 1.
    let seen = "aag 3 1 1 1 1 0 1\n2\n4 4 4\n2\n7\n6 2 5\nl0 own\n";
    let scratch = Scratch::with(&[("blind.aag", &design(4, 2)), ("seen.aag", seen), ("zero.aag", &design(0, 1))]);
    assert_eq!(scratch.verdict("check blind.aag blind.aag --evidence e"), "equivalent");
    assert_eq!(scratch.verdict("check seen.aag zero.aag"), "undecided");
}

#[test]
fn clocks_are_never_merged_silently() {
    let flop = |clock: &str| format!(".inputs d c k\n.outputs q\n.latch d q {clock} 0");
    let files = [
        ("rise.blif", flop("re c")),
        ("fall.blif", flop("fe c")),
        ("other.blif", flop("re k")),
        ("data.blif", flop("").replace("h d", "h c")),
    ];
    let scratch = Scratch::with(&files.each_ref().map(|(name, text)| (*name, &**text)));
    assert_eq!(scratch.verdict("check rise.blif rise.blif"), "equivalent");
    for other in ["fall.blif", "other.blif", "data.blif"] {
        assert!(scratch.error(&format!("check {other} rise.blif")).contains("one edge of one clock"));
    }
}

#[test]
fn bad_usage_says_what_is_wrong() {
    let scratch = Scratch::with(&[PLAIN, SCAN, ("empty.aag", "aag 0 0 0 0 0\n")]);
    let cases = [
        ("--assume sf=0", "did you mean `s"),
        ("--assume 'se &'", "expected a name"),
        ("--assume '(se'", "expected `)`"),
        ("--assume 'se d'", "expected an operator"),
        ("--assume impl.m --notion ternary", "use safe, reset or post-reboot"),
        ("--assume impl.zzz --notion reset", "scan.bench has no signal `zzz`"),
        ("--reset rst=1:2", "no input `rst`"),
        ("--reset se=1", "NAME=V:K"),
        ("--reset se=1:1 --reset se=0:1", "two ways"),
        ("--from-cycle 4000000000", "limit"),
        ("--notion exact", "safe, reset"),
        ("--engine magic", "simulate, strengthen"),
        ("--timeout never", "seconds"),
        ("--memory lots", "512M"),
        ("--threads 0", "--threads"),
        ("--vcd scan.bench", "overwrite"),
        ("--vcd t --witness t", "a file each"),
        ("--evidence e --vcd e/t", "evidence alone"),
        ("--evidence plain.bench", "needs a folder"),
        ("--witness nowhere/trace", "folder that exists"),
        ("--evidence .", "new or empty folder"),
    ];
    for (options, cause) in cases {
        let message = scratch.error(&format!("check plain.bench scan.bench {options}"));
        assert!(message.contains(cause), "{options}: {message}");
    }
    assert!(
        scratch.error(&format!("check plain.bench scan.bench --assume {}se", "(!".repeat(20_000))).contains("nested")
    );
    assert!(scratch.error("check plain.bench gone.blif").contains("gone.blif: cannot read"));
    assert!(scratch.error("prove empty.aag").contains("nothing to prove"));
    assert!(scratch.error("verify gone").contains("gone"));
}

#[test]
fn a_failure_needs_the_constraints_up_to_its_cycle_and_no_further() {
    // The bad state comes in cycle 1, and the constraint fails from cycle 2 on.
    let dead_end = ("end.aag", "aag 2 0 2 0 0 1 1\n2 1\n4 2\n2\n5\n");
    let scratch = Scratch::with(&[dead_end, ("never.aag", "aag 1 1 0 0 0 1 2\n2\n1\n2\n3\n")]);
    for engine in ["simulate", "bmc", "induction", "pdr"] {
        assert_eq!(scratch.json(&format!("prove end.aag --engine {engine}"))["cycle"], 1, "{engine}");
    }
    let report = scratch.json("prove never.aag --evidence e");
    assert!(report["verdict"] == "proved" && report["warnings"][0].as_str().unwrap().contains("cannot be met"));
}

#[test]
fn the_summary_shows_only_the_inputs_that_matter() {
    let scratch = Scratch::with(&[PLAIN, SCAN]);
    let outcome =
        scratch.run("check plain.bench scan.bench --init zero --shortest --assume si=1 --vcd t.vcd --witness t.wit");
    let table = "  cycle   0 1\n  d       0 -\n  se      1 -\n  si      1 1\n  spec.q  0 0\n  impl.q  0 1\n";
    for expected in ["different: `q` in cycle 1, the earliest possible", table, "safe:", "--init zero", "assuming si=1"]
    {
        assert!(outcome.stdout.contains(expected), "{expected}\n{}", outcome.stdout);
    }
    assert!(scratch.read("t.wit").starts_with("1\nb0\n00\n011\n"));
    let waveform = scratch.read("t.vcd");
    let mut parser = vcd::Parser::new(waveform.as_bytes());
    let header = parser.parse_header().unwrap();
    let changes: Vec<vcd::Command> = parser.map(Result::unwrap).collect();
    let rises = |side| {
        changes.contains(&vcd::Command::ChangeScalar(header.find_var(&[side, "q"]).unwrap().code, vcd::Value::V1))
    };
    assert_eq!((rises("spec"), rises("impl")), (false, true));
}

#[test]
fn a_property_that_fails_alone_gives_the_waveform() {
    let scratch = Scratch::with(&[PLAIN, ("low.slices", "property low: !q\n")]);
    let line = "check plain.bench plain.bench --init zero --slices low.slices --vcd t.vcd --witness t.wit --evidence e";
    scratch.run(line);
    assert_eq!(scratch.read("t.vcd"), scratch.read("e/property-0.vcd"));
    assert_eq!(scratch.read("t.wit"), scratch.read("e/property-0.wit"));
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs /dev/full")]
fn a_report_that_cannot_be_written_is_an_error() {
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    let output = command(&repository(), "check examples/adder.blif examples/adder.blif").stdout(full).output().unwrap();
    assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("cannot write"));
}

#[test]
fn limits_end_the_run_with_what_is_known() {
    let scratch = endless_pair();
    for (limit, reason) in
        [("--timeout 0.5", "timeout"), ("--timeout 0.5 --evidence e", "timeout"), ("--memory 1M", "memory")]
    {
        let report = scratch.json(&format!("check counter.bench zero.bench --init zero {limit}"));
        assert!(report["verdict"] == "undecided" && report["reason"].as_str().unwrap().contains(reason), "{report}");
    }
}

#[test]
fn a_log_has_plain_progress_lines_and_ctrl_c_reports_what_is_known() {
    let scratch = endless_pair();
    let mut command = command(&scratch.path(""), "check counter.bench zero.bench --init zero --json --timeout 600");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let line = BufReader::new(child.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    assert!(line.contains("0 of 1 decided, depth ") && !line.contains('\x1b'), "{line}");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &report["reason"]), (Some(3), &json!("the run was interrupted")));
}
