//! The proof cache, as a user of `--cache` meets it, and slices on a cluster.

use serde_json::json;

use crate::common::{command, repository};
use crate::farm::Farm;
use crate::*;

/// Returns a design of `count` independent parts, each with a flop and an output. In the part numbered `changed`,
/// `gate` replaces the gate that drives the flop.
fn parts(count: usize, changed: usize, gate: &str) -> String {
    let part = |n: usize| {
        // Each part has a chain of a different length, so no two cones of influence are alike.
        let chain: String =
            (0..=n).map(|k| format!("c{n}_{} = XOR(c{n}_{k}, {})\n", k + 1, ["a", "b"][k % 2])).collect();
        let last = n + 1;
        let gate = if n == changed { gate } else { "d{n} = AND(x{n}, b)" };
        format!("OUTPUT(q{n})\nq{n} = DFF(d{n})\nc{n}_0 = NAND(q{n}, c)\n{chain}x{n} = OR(c{n}_{last}, c)\n{gate}\n")
            .replace("{n}", &n.to_string())
    };
    "INPUT(a)\nINPUT(b)\nINPUT(c)\n".to_string() + &(0..count).map(part).collect::<String>()
}

const REWRITTEN: &str = "e{n} = XNOR(x{n}, b)\nd{n} = AND(x{n}, e{n})";
const FAULTY: &str = "d{n} = OR(x{n}, b)";

#[test]
fn an_unchanged_check_runs_no_engine_and_a_change_only_its_cone() {
    let scratch = Scratch::with(&[("a.bench", &parts(12, 12, "")), ("b.bench", &parts(12, 3, REWRITTEN))]);
    let check = || scratch.json("check a.bench b.bench --slices auto --cache c");
    let (first, again) = (check(), check());
    assert!(first["verdict"] == "equivalent" && first.get("cached").is_none(), "{first}");
    assert_eq!((&again["cached"], &again["outputs"], &again["engines"]), (&json!(true), &first["outputs"], &json!({})));

    scratch.write("b.bench", parts(12, 7, REWRITTEN));
    let changed = check();
    // Part 3 is as in the spec again, and part 7 is not.
    assert!(changed["verdict"] == "equivalent" && changed.get("cached").is_none(), "{changed}");
    assert!((1..=2).contains(&changed["cache"]["solved"].as_u64().unwrap()), "{changed}");
    scratch.write("b.bench", parts(12, 7, FAULTY));
    assert_eq!((check()["verdict"].as_str(), check()["verdict"].as_str()), (Some("different"), Some("different")));
}

#[test]
fn whatever_changes_the_question_misses() {
    let scratch = Scratch::with(&[("boot", "inputs rst\n1\n1\n")]);
    let questions = [
        ("--reset rst=1:2", "equivalent"),
        ("--reset rst=1:1", "different"),
        ("--reset rst=0:2", "different"),
        ("--reboot boot", "equivalent"),
        ("--init zero", "equivalent"),
        ("--init zero --latency 1", "different"),
        ("--ignore y*", "equivalent"),
        ("--ignore y* --notion reset", "different"),
        ("--assume '!(b[0] | b[1] | b[2] | b[3])'", "equivalent"),
        ("--assume '!(b[0] | b[1] | b[2])'", "different"),
        ("--top arbiter", "equivalent"),
        ("--top switch", "different"),
    ];
    for (flags, verdict) in questions.repeat(2) {
        assert_eq!(scratch.verdict(&format!("check bus.v bus-fast.v {flags} --cache c")), verdict, "{flags}");
    }
    scratch.write("boot", "inputs rst\n1\n");
    assert_eq!(scratch.verdict("check bus.v bus-fast.v --reboot boot --cache c"), "different");
}

fn module(name: &str, body: &str) -> String {
    format!("module {name} (input a, input b, output y);\n{body}\nendmodule\n")
}

const RIGHT: &str = "assign y = a & ~b;";
const WRONG: &str = "assign y = a & b;";
const INSTANCE: &str = "part p (.a(a), .b(b), .y(y));";

#[test]
fn a_change_to_any_file_of_a_check_misses() {
    let library = |function: &str| {
        let pins = "pin (a) { direction : input; } pin (b) { direction : input; }";
        format!(
            "library (l) {{ cell (part) {{ {pins} pin (y) {{ direction : output; function : \"{function}\"; }} }} }}"
        )
    };
    let scratch = Scratch::with(&[
        ("a.v", &module("t", RIGHT)),
        ("instance.v", &module("t", INSTANCE)),
        ("including.v", &module("t", "`include \"body.vh\"")),
        ("renamed.v", "module t (input c, input d, output y);\nassign y = c & ~d;\nendmodule\n"),
    ]);
    for (rest, file, texts) in [
        ("instance.v --liberty l.lib", "l.lib", ["a & !b", "a & b"].map(library)),
        ("instance.v --impl-files part.v", "part.v", [RIGHT, WRONG].map(|body| module("part", body))),
        ("including.v", "body.vh", [RIGHT, WRONG].map(String::from)),
        ("renamed.v --map names", "names", ["a c\nb d", "a d\nb c"].map(String::from)),
        ("a.v --slices s", "s", ["property !(y & b)", "property !y"].map(String::from)),
    ] {
        let line = format!("check a.v {rest} --cache c");
        scratch.write(file, &texts[0]);
        assert_eq!(scratch.verdict(&line), "equivalent", "{line}");
        assert!(scratch.run(&line).stdout.contains("no file or option has changed"), "{line}");
        scratch.write(file, &texts[1]);
        assert_eq!(scratch.run(&line).code, 1, "{line}");
    }
}

#[test]
fn a_pass_under_one_option_is_none_without_it() {
    let with_part = |body| module("part", body) + &module("t", INSTANCE);
    let flops = |second: &str| format!("INPUT(d)\nOUTPUT(p)\nOUTPUT(q)\np = DFF(d)\nq = {second}\n");
    let scratch = Scratch::with(&[
        ("a.v", &with_part(RIGHT)),
        ("b.v", &with_part(WRONG)),
        ("macro.v", &module("t", &format!("`ifdef RIGHT\n{RIGHT}\n`else\n{WRONG}\n`endif"))),
        ("tops.v", &(module("t", WRONG) + &module("other", RIGHT))),
        ("swapped.v", "module t (input b, input a, output y);\nassign y = b & ~a;\nendmodule\n"),
        ("a.bench", &flops("BUFF(p)")),
        ("b.bench", &flops("DFF(d)")),
    ]);
    for (designs, passing, failing) in [
        ("a.v b.v", "--blackbox part", ""),
        ("a.v macro.v", "-D RIGHT", ""),
        ("a.v tops.v --top t", "--impl-top other", ""),
        ("a.v swapped.v", "--match position", ""),
        ("a.bench b.bench", "--from-cycle 1", ""),
        ("a.bench b.bench", "--notion delay", "--notion delay:0"),
    ] {
        let verdicts = [passing, failing].map(|flags| scratch.verdict(&format!("check {designs} {flags} --cache c")));
        assert_eq!(verdicts, ["equivalent", "different"], "{designs} {passing}");
    }
}

#[test]
fn the_start_state_function_is_part_of_the_key() {
    // In the last impl, `y` holds if the flops start equal and `z` if they start opposite. The first two impls put a
    // proof of each in the cache, and the two must not combine into a pass.
    let design = |y: &str, z: &str| format!("INPUT(i)\nOUTPUT(y)\nOUTPUT(z)\nq = DFF(q)\ny = {y}(q)\nz = {z}(q)\n");
    let scratch = Scratch::with(&[("a.bench", &design("BUFF", "BUFF"))]);
    for (y, z, verdict) in [("BUFF", "BUFF", "equivalent"), ("NOT", "NOT", "equivalent"), ("BUFF", "NOT", "different")]
    {
        scratch.write("b.bench", design(y, z));
        for flags in ["", "--slices auto"] {
            assert_eq!(scratch.verdict(&format!("check a.bench b.bench --cache c {flags}")), verdict, "{y} {z}");
        }
    }
}

#[test]
fn evidence_never_rests_on_the_cache() {
    let scratch = Scratch::with(&[]);
    let line = "check adder.blif adder-retimed.blif --cache c";
    scratch.json(line);
    assert!(scratch.json(&format!("{line} --evidence e")).get("cached").is_none());
    assert_eq!(scratch.run("verify e").code, 0);
}

/// A counter that wraps at 10, and so never reaches a value above that. Only clauses over several bits prove it.
fn counter(bad: &str) -> String {
    format!(
        "module m (input clk, input en, output bad);\nreg [3:0] n = 0;\n\
         wire [3:0] more = n ^ {{&n[2:0], &n[1:0], n[0], 1'b1}};\n\
         always @(posedge clk) n <= en ? (n == 4'd10 ? 4'd0 : more) : n;\nassign bad = {bad};\nendmodule\n"
    )
}

#[test]
fn earlier_lemmas_are_proved_again_and_never_trusted() {
    let scratch = Scratch::with(&[("a.v", &counter("1'b0")), ("b.v", &counter("n == 4'd15"))]);
    let check = || scratch.json("check a.v b.v --engine pdr --cache c");
    assert_eq!(check()["verdict"], "equivalent");
    scratch.write("b.v", counter("en && n == 4'd15"));
    let report = check();
    assert!(report["verdict"] == "equivalent" && report["cache"]["lemmas"].as_u64() > Some(0), "{report}");
    scratch.write("b.v", counter("n == 4'd15").replace("4'd10", "4'd15"));
    let report = check();
    assert!(report["verdict"] == "different" && report["cache"]["candidates"].as_u64() > Some(0), "{report}");
}

#[test]
fn regressions_share_a_cache_at_the_same_time_and_survive_its_damage() {
    let scratch = Scratch::with(&[("r.toml", &checks(&[("same", SAME), ("broken", BROKEN)]))]);
    let start = |_| command(&scratch.path(""), "regress r.toml --cache c --quiet").output();
    let runs: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..4).map(|number| scope.spawn(move || start(number))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap().unwrap().status.code()).collect()
    });
    assert_eq!(runs, [Some(1); 4]);
    let run = || Regression::of(&scratch, "r.toml --cache c");
    let warm = run();
    assert!(warm.checks[0]["cached"] == true && warm.verdicts() == ["same equivalent", "broken different"]);

    for entry in std::fs::read_dir(scratch.path("c/v1")).unwrap().map(Result::unwrap) {
        let mut bytes = std::fs::read(entry.path()).unwrap();
        bytes.iter_mut().skip(33).step_by(64).for_each(|byte| *byte ^= 1);
        std::fs::write(entry.path(), bytes).unwrap();
    }
    let damaged = run();
    assert!(damaged.checks[0]["cached"] == false && damaged.verdicts() == warm.verdicts());
    assert_eq!(run().checks[0]["cached"], true);
}

#[test]
fn a_cache_of_format_1_still_hits() {
    let scratch = Scratch::with(&[]);
    std::fs::create_dir_all(scratch.path("c/v1")).unwrap();
    for entry in std::fs::read_dir(repository().join("cli/tests/cache-format-1/v1")).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), scratch.path("c/v1").join(entry.file_name())).unwrap();
    }
    for (implementation, verdict) in [("adder-retimed.blif", "equivalent"), ("adder-broken.blif", "different")] {
        let report = scratch.json(&format!("check adder.blif {implementation} --cache c --cache-size 64K"));
        assert_eq!((&report["verdict"], &report["cached"]), (&json!(verdict), &json!(true)), "{report}");
    }
}

#[test]
fn slices_are_jobs_of_a_cluster() {
    let farm = Farm::start("");
    let _worker = farm.worker("");
    let line = "check bus.v bus-fast.v --reset rst=1:2 --notion post-reboot --slices bus.slices --evidence e";
    let report = farm.json(line);
    assert!(report["verdict"] == "equivalent" && farm.scratch.run("verify e").code == 0, "{report}");
    assert!(farm.jobs().len() as u64 >= report["slices"]["slices"].as_u64().unwrap().max(2));
    assert_eq!(farm.json(&line.replace("1:2", "1:1"))["verdict"], "different");
}
