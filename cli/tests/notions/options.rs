//! The examples, the options that go with the notions, and what the report says.

use serde_json::{Value, json};

use crate::common::{check_saved_evidence, exit_code, repository};
use crate::{pair, scratch};

#[test]
fn the_table_of_examples() {
    let scratch = scratch(&[]);
    for row in scratch.read("expected.tsv").lines().skip(1) {
        let [line, verdict, cycle, _] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        let report = scratch.json(&format!("{line} --evidence e"));
        assert_eq!(report["verdict"], verdict, "{line}");
        assert!(cycle.is_empty() || report["cycle"].as_u64() == cycle.parse().ok(), "{line}");
    }
}

#[test]
fn the_manual_shows_what_its_examples_give() {
    let manual = std::fs::read_to_string(repository().join("docs/notions.md")).unwrap();
    let examples: Vec<_> = manual.lines().filter_map(|line| line.strip_prefix("lockstep ")?.split_once('#')).collect();
    assert!(examples.len() >= 20);
    let scratch = scratch(&[]);
    for (line, shown) in examples {
        let words: Vec<String> =
            line.split(' ').map(|word| word.strip_suffix(".{spec,impl}.bench").map_or(word.into(), pair)).collect();
        let verdict = shown.trim().split([' ', ',', ':']).next().unwrap();
        assert_eq!(scratch.run(&words.join(" ")).code, exit_code(verdict), "{line}");
    }
}

const HALF_SEEN: &str = "INPUT(d)\nOUTPUT(y)\nOUTPUT(stuck)\ny = DFF(d)\nstuck = DFF(stuck)";

#[test]
fn outputs_that_are_never_compared_are_listed() {
    let scratch = scratch(&[("a.bench", HALF_SEEN)]);
    for notion in ["ternary", "cover", "refine", "steady"] {
        let line = format!("check a.bench a.bench --notion {notion}");
        assert_eq!(scratch.json(&line)["uncompared"], json!(["stuck"]));
        assert!(scratch.run(&line).stdout.contains("stuck: never seen to be compared"));
        let report = scratch.json(&format!("{line} --ignore y --evidence e"));
        assert_eq!((&report["verdict"], &report["outputs"][0]["verdict"]), (&json!("vacuous"), &json!("vacuous")));
    }
    assert_eq!(scratch.json("check a.bench a.bench")["uncompared"], Value::Null);
}

#[test]
fn ignored_outputs_may_differ_or_be_missing() {
    let other = "INPUT(d)\nOUTPUT(y)\nOUTPUT(dbg[0])\nOUTPUT(stuck)\ny = DFF(d)\nstuck = BUF(d)\ndbg[0] = NOT(d)";
    let scratch = scratch(&[("a.bench", HALF_SEEN), ("b.bench", other)]);
    assert!(scratch.error("check a.bench b.bench --ignore stuck").contains("dbg[0]"));
    assert_eq!(scratch.verdict("check a.bench b.bench --ignore dbg[*]"), "different");
    let report = scratch.json("check a.bench b.bench --ignore dbg[*] --ignore s?uck --ignore stuk --evidence e");
    assert_eq!((&report["verdict"], report["outputs"].as_array().unwrap().len()), (&json!("equivalent"), 1));
    assert_eq!(report["warnings"], json!(["--ignore `stuk` matches no output; did you mean `stuck`?"]));
    assert_eq!(scratch.verdict("check a.bench b.bench --ignore * --notion align"), "vacuous");
}

#[test]
fn latency_is_exact() {
    let piped = "INPUT(d)\nOUTPUT(y)\np = DFF(d)\nq = DFF(p)\ny = DFF(q)";
    let scratch = scratch(&[("a.bench", "INPUT(d)\nOUTPUT(y)\ny = DFF(d)"), ("b.bench", piped)]);
    for notion in ["safe", "delay", "ternary", "align", "reset --from-cycle 1"] {
        let verdict = |latency| {
            scratch.verdict(&format!("check a.bench b.bench --notion {notion} --latency {latency} --evidence e"))
        };
        assert_eq!([1, 2, 3].map(verdict), ["different", "equivalent", "different"], "{notion}");
    }
}

#[test]
fn a_stimulus_file_is_read_as_people_write_it() {
    let (scratch, check) = (scratch(&[]), format!("check {} --notion post-reboot --reboot boot", pair("one-hot")));
    let cases = [
        ("inputs rst\n1", "equivalent"),
        ("\u{feff}# power-up\r\nINPUTS t, \"rst\"\r\n\r\nx 0 *3\r\n-,1 # reset\r\n10\r\n", "equivalent"),
        ("inputs t rst\n10 * 500", "different"),
        ("inputs\n*2", "different"),
    ];
    for (text, verdict) in cases {
        scratch.write("boot", text);
        assert_eq!(scratch.verdict(&format!("{check} --evidence e")), verdict, "{text}");
    }
    let faults = [
        ("rst\n1", "boot:1: a stimulus begins with `inputs`"),
        ("\ninputs rts\n1", "boot:2: there is no input `rts`; did you mean `rst`?"),
        ("inputs rst rst\n11", "named twice"),
        ("inputs rst\n1\n11", "boot:3: the row has 2 values for 1 inputs"),
        ("inputs rst\né", "boot:2: `é` is not a value"),
        ("inputs rst\n1 *0", "at least 1"),
        ("inputs rst\n1 *18446744073709551615", "limit"),
        ("inputs \"rst\n1", "not closed"),
        ("inputs rst", "no cycles"),
    ];
    for (text, cause) in faults {
        scratch.write("boot", text);
        assert!(scratch.error(&check).contains(cause), "{text}: {}", scratch.error(&check));
    }
    scratch.write("boot", "inputs rst\n0");
    assert!(scratch.error(&format!("{check} --reset rst=1:1")).contains("another value by --reset"));
    assert!(scratch.error(&format!("{check} --vcd boot")).contains("overwrite"));
}

#[test]
fn a_sequence_reads_back_whatever_the_inputs_are_called() {
    let design = "aag 3 2 1 1 0\n2\n4\n6 2 6\n6\ni0 a \"b\", #c\ni1 1\no0 y\n";
    let scratch = scratch(&[("a.aag", design), ("none.bench", "OUTPUT(y)\nz = GND\ny = DFF(z)")]);
    for name in ["a.aag", "none.bench"] {
        let printed = scratch.run(&format!("check {name} {name} --notion align")).stdout;
        scratch.write("boot", &printed[printed.find("\n#").unwrap()..]);
        assert_eq!(scratch.verdict(&format!("check {name} {name} --notion post-reboot --reboot boot")), "equivalent");
    }
}

#[test]
fn options_that_do_not_suit_a_notion_are_refused() {
    let scratch = scratch(&[("c.aag", "aag 1 0 1 1 0 0 1\n2 2 2\n2\n2\n")]);
    let cases = [
        ("--notion post-reboot", "needs opening cycles"),
        ("--notion delay --reset rst=1:1", "takes no opening cycles"),
        ("--notion align --from-cycle 1", "takes no opening cycles"),
        ("--notion fsm --latency 1", "no --latency"),
        ("--notion delay:-1", "number of cycles"),
        ("--notion delay:4000000000 --latency 4000000000", "limit"),
        ("--notion cover --assume spec.q", "an assumption on an internal signal"),
        ("--sequence s", "needs --notion align"),
        ("--notion fsm --cluster http://127.0.0.1:1 --detach", "cannot --detach"),
    ];
    for (options, cause) in cases {
        let message = scratch.error(&format!("check {} {options}", pair("one-hot")));
        assert!(message.contains(cause), "{options}: {message}");
    }
    assert!(scratch.error("check c.aag c.aag --notion delay:1").contains("constraint that depends on a flop"));
}

#[test]
fn the_summary_names_the_option_that_passes() {
    let scratch = scratch(&[]);
    let hint = |name, flags| {
        let summary = scratch.run(&format!("check {} {flags}", pair(name))).stdout;
        summary.lines().find_map(|line| Some(line.split_once("they are equivalent with ")?.1.to_owned()))
    };
    assert_eq!(hint("duplicated-flop", "").unwrap(), "--notion delay:1");
    assert_eq!(hint("one-hot", "").unwrap(), "--reset rst=1:1");
    assert_eq!(hint("one-hot", "--reset rst=0:1").unwrap(), "--reset rst=1:1 in place of rst=0:1");
    assert_eq!(hint("one-hot", "--notion fsm").unwrap(), "--notion safe --reset rst=1:1");
    assert_eq!(hint("held-flop", "--notion reset").unwrap(), "--notion safe");
    assert_eq!(hint("joint-outputs", "").unwrap(), "--init zero");
    assert_eq!((hint("inverted-data", ""), hint("late-reset", "")), (None, None));
}

#[test]
fn the_table_leaves_out_notions_that_the_options_do_not_suit() {
    let report = scratch(&[]).json(&format!("check {} --notion all --reset rst=1:1", pair("one-hot")));
    let notions: Vec<&String> = report["notions"].as_object().unwrap().keys().collect();
    assert_eq!(notions, ["cover", "post-reboot", "refine", "reset", "safe", "steady", "ternary"]);
}

#[test]
fn depth_counts_the_opening_cycles() {
    let (scratch, line) =
        (scratch(&[]), format!("check {} --notion post-reboot --reset rst=1:2 --engine bmc", pair("late-reset")));
    let report = scratch.json(&format!("{line} --depth 3"));
    assert_eq!((&report["verdict"], &report["depth"]), (&json!("undecided"), &json!(3)));
    assert_eq!(scratch.json(&format!("{line} --depth 4"))["cycle"], 4);
}

/// These folders were written by the first release with format 2, and must never be regenerated.
#[test]
fn evidence_of_format_2_still_verifies() {
    check_saved_evidence("cli/tests/evidence-format-2", 12);
}

/// The impl's output `q` can power up wrong, which a delay cures. Its output `y` is always wrong.
#[test]
fn a_difference_for_every_delay_is_shown_by_a_run_that_no_delay_cures() {
    let chain: String = (0..12).map(|stage| format!("s{} = DFF(s{stage})\n", stage + 1)).collect();
    let ports = format!("INPUT(s0)\nOUTPUT(p)\nOUTPUT(q)\nOUTPUT(y)\np = DFF(s0)\n{chain}");
    let designs = [format!("{ports}q = BUF(p)\ny = BUF(s12)"), format!("{ports}q = DFF(s0)\ny = NOT(s12)")];
    let scratch = scratch(&[("a.bench", &designs[0]), ("b.bench", &designs[1])]);
    for seed in 0..6 {
        assert_eq!(
            scratch.verdict(&format!("check a.bench b.bench --notion delay --evidence e --seed {seed}")),
            "different"
        );
        assert!(scratch.run("verify e").stdout.contains("no delay is long enough"), "seed {seed}");
    }
}

/// With `simulate` as the only engine, nothing can prove the dual-rail miter of a 3-valued notion. The proof of `safe`
/// needs only the reductions, which merge equal signals.
#[test]
fn a_proof_of_safe_settles_the_notions_that_it_implies_unless_a_flop_has_a_value() {
    let (plain, blurred) =
        ("INPUT(d)\nOUTPUT(q)\nq = DFF(d)", "INPUT(d)\nOUTPUT(q)\nq = DFF(n)\nz = XOR(q, q)\nn = OR(d, z)");
    let valued = ".inputs d\n.outputs q\n.latch d q 3\n.latch d unused 0\n.end";
    let scratch = scratch(&[("a.bench", plain), ("b.bench", blurred), ("a.blif", valued)]);
    for notion in ["steady", "refine"] {
        let flags = format!("b.bench --notion {notion} --engine simulate --evidence e");
        assert_eq!(scratch.verdict(&format!("check a.bench {flags}")), "equivalent");
        assert!(scratch.run("verify e").stdout.contains(&format!("of safe, which implies {notion}")));
        assert_eq!(scratch.verdict(&format!("check a.blif {flags} --timeout 1")), "undecided");
    }
}

/// `q` may be 1 in the spec, and so may `t`, but never both.
#[test]
fn a_spec_with_declared_values_is_put_only_in_states_that_it_can_reach() {
    let design = |next| {
        format!(
            ".inputs d\n.outputs t q\n.names one\n1\n.names t q both\n11 1\n.latch one t 0\n.latch {next} q 3\n.end"
        )
    };
    let scratch = scratch(&[("a.blif", &design("both")), ("b.blif", &design("q"))]);
    assert_eq!(scratch.verdict("check a.blif b.blif --notion delay:1 --evidence e"), "different");
    assert!(scratch.run("verify e").stdout.contains("no reachable state"));
}
