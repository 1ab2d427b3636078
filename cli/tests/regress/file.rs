//! What a regression file can say, and what is refused.

use crate::common::{Scratch, repository, run_in};
use crate::*;

fn refusal(scratch: &Scratch, text: &str, flags: &str) -> String {
    scratch.write("r.toml", text);
    scratch.error(&format!("regress r.toml {flags}"))
}

fn copy(scratch: &Scratch, from: &str, to: &str) {
    std::fs::create_dir_all(scratch.path(to).parent().unwrap()).unwrap();
    std::fs::copy(scratch.path(from), scratch.path(to)).unwrap();
}

#[test]
fn the_example_passes_from_any_folder() {
    for (folder, file) in [("", "examples/regression.toml"), ("examples", "regression.toml")] {
        let outcome = run_in(&repository().join(folder), &format!("regress {file}"));
        assert!(outcome.stdout.starts_with("6 of 6 checks passed"), "{}", outcome.stdout);
    }
}

#[test]
fn keys_are_flags_and_override_the_defaults() {
    let scratch = Scratch::with(&[("bad.aag", "aag 1 1 0 1 0\n2\n2\n")]);
    let pair = "spec = 'adder.blif'\nimpl = 'adder-broken.blif'";
    let text = "[defaults]\nnotion = 'reset'\nengine = ['bmc']\ndepth = 0x2\ntimeout = 60.5\npriority = -3\n"
        .to_string()
        + &checks(&[
            ("shallow", pair),
            ("unbounded", &format!("{pair}\ndepth = false\nkeep_going = true\nengine = 'bmc,pdr'\nthreads = 99")),
            ("ignoring", &format!("{pair}\nignore = ['alarm', 's1']\nkeep-going = false\nengine = []")),
            ("model", "model = 'bad.aag'"),
        ]);
    let run = Regression::with(&scratch, &text, "");
    assert_eq!(run.verdicts(), ["shallow undecided", "unbounded different", "ignoring equivalent", "model failed"]);
    assert!(run.checks[0]["depth"] == 2 && run.checks[0]["notion"] == "reset");
    assert_eq!(run.checks[1]["outputs"][0]["verdict"], "equivalent");
    assert_eq!(run.checks[2]["outputs"].as_array().unwrap().len(), 1);
    assert!(run.code == 1 && run.checks.iter().all(|check| check["cached"] == false));
}

#[test]
fn values_are_never_taken_for_flags() {
    let scratch = Scratch::with(&[]);
    copy(&scratch, "adder.blif", "--help");
    copy(&scratch, "adder-broken.blif", "-a b;$c.blif");
    let text = checks(&[("--json", "spec = '--help'\nimpl = '-a b;$c.blif'\nvcd = '{name}'\nignore = '--version'")]);
    assert_eq!(Regression::with(&scratch, &text, "").verdicts(), ["--json different"]);
    assert!(scratch.read("--json").contains("alarm"));
}

#[test]
fn globs_pair_files_and_report_those_that_are_left_over() {
    let scratch = Scratch::with(&[]);
    for name in ["a", "b", "deep/er/c", "lonely", ".hidden"] {
        copy(&scratch, "adder.blif", &format!("x*/gold/{name}.blif"));
    }
    for (name, design) in [("a", "retimed"), ("b", "broken"), ("deep/er/c", "retimed"), ("stray", "retimed")] {
        copy(&scratch, &format!("adder-{design}.blif"), &format!("x*/new/{name}.net.blif"));
    }
    let rest = checks(&[
        ("one", "spec = 'gold/a.blif'\nimpl = 'new/?.net.blif'"),
        ("none", "spec = 'gold/*.aig'\nimpl = 'new/*.aig'"),
        ("uneven", "spec = 'gold/*.blif'\nimpl = '*/*.net.blif'"),
    ]);
    let first = "[[check]]\nspec = 'gold/**/*.blif'\nimpl = 'new/**/*.net.blif'\nevidence = 'proofs/{name}'\n";
    scratch.write("x*/r.toml", first.to_string() + &rest);
    let run = Regression::of(&scratch, "x*/r.toml");
    let verdicts = "a equivalent,b different,lonely error,stray error,deep/er/c equivalent,one/a equivalent,\
                    one/b different,none/* error,uneven/*/* error";
    assert_eq!((run.code, run.verdicts().join(",")), (2, verdicts.into()));
    assert!(run.message("lonely").contains("r.toml:3: x*/gold/lonely.blif has no impl: there is no x*/new/lonely.net"));
    assert!(run.message("stray").contains("has no spec"));
    assert!(run.message("none/*").contains("no file matches `x*/gold/*.aig`"));
    assert!(run.message("uneven/*/*").contains("equally many"));
    assert_eq!(scratch.run("verify x*/proofs/deep/er/c").code, 0);
}

#[test]
fn a_list_of_files_may_have_wildcards() {
    let scratch = Scratch::with(&[]);
    let pair = "spec = 'counter-gated.v'\nimpl = 'counter-gated.v'";
    let text = checks(&[("a", &format!("{pair}\nliberty = '*.lib'")), ("b", &format!("{pair}\nliberty = ['*.db']"))]);
    let run = Regression::with(&scratch, &text, "");
    assert!(run.verdicts()[0] == "a equivalent" && run.message("b").contains("no file matches `*.db`"));
}

#[test]
fn a_broken_entry_stops_nothing_else() {
    let scratch = Scratch::with(&[]);
    let cases = [
        ("spec = 'adder.blif'\nimpl = 'gone.blif'".to_string(), "gone.blif: cannot read"),
        ("spec = 'adder.blif'".into(), "r.toml:1: `impl` is missing"),
        ("spec = 'adder.blif'\nimpl = 7".into(), "r.toml:4: `impl` takes a path"),
        (format!("{SAME}\ntimeout = 'soon'"), "r.toml:5: invalid value 'soon' for '--timeout <SECONDS>'"),
        (format!("{SAME}\ndepth = -1"), "r.toml:5: invalid value '-1'"),
        (format!("{SAME}\nshortest = 'yes'"), "r.toml:5: `shortest` is true or false"),
        (format!("{SAME}\nnotion = ['safe', 'reset']"), "r.toml:5: `notion` takes one value"),
        (format!("{SAME}\ntop = \"a\\u0000\""), "r.toml:5: `top` has a zero byte"),
        (format!("{SAME}\nseed = 1979-05-27"), "r.toml:5: `seed` takes a number"),
        (format!("{SAME}\nexpect = 'error'"), "r.toml:5: `error` is none of"),
        (format!("{SAME}\nvcd = 'adder.blif/t.vcd'"), "cannot make the folder"),
        ("model = 'm.aig'\nnotion = 'safe'".into(), "r.toml:4: `notion` does not go with `model`"),
        ("model = 'm.aig'\nspec = 'a.aig'".into(), "r.toml:4: `spec` does not go with `model`"),
    ];
    for (lines, cause) in cases {
        let run = Regression::with(&scratch, &checks(&[("bad", &lines), ("good", SAME)]), "--quiet");
        assert_eq!((run.code, run.verdicts()), (2, vec!["bad error".into(), "good equivalent".into()]), "{lines}");
        assert!(run.message("bad").contains(cause) && run.stderr.contains(cause), "{lines}: {}", run.stderr);
    }
}

#[test]
fn a_file_that_cannot_mean_what_it_says_is_refused_before_any_work() {
    let scratch = Scratch::with(&[]);
    let one = checks(&[("a", &format!("{SAME}\nevidence = 'e'"))]);
    let and = |lines: &str| one.clone() + &checks(&[("b", &format!("{SAME}\n{lines}"))]);
    for (text, flags, cause) in [
        (and("timout = 5"), "", "r.toml:10: unknown key `timout`; did you mean `timeout`?"),
        (and("keepgoing = true"), "", "did you mean `keep-going`?"),
        (and("waveform = true"), "", "unknown key"),
        (and("keep-going = true\nkeep_going = false"), "", "r.toml:11: `keep-going` is given twice"),
        (and("cluster = 'farm'"), "", "pass --cluster to `lockstep regress`"),
        (and("detach = true"), "", "does not suit"),
        (and("timeout = "), "", "r.toml:10: this is not TOML"),
        (format!("[default]\n{one}"), "", "r.toml:1: unknown key `default`; did you mean `defaults`?"),
        (format!("timeout = 5\n{one}"), "", "belongs under `[defaults]`"),
        (format!("[check]\n{SAME}"), "", "in two brackets"),
        ("[defaults]\n".into(), "", "there is no `[[check]]`"),
        (one.repeat(2), "", "r.toml:6: the check in line 1 is named `a` too"),
        (and("evidence = './x/../e/'"), "", "r.toml:10: check `a` and check `b` would both write"),
        (and("vcd = 'e/t.vcd'"), "", "inside e, which check `a` writes"),
        (and("vcd = 'adder.blif'"), "", "check `b` would overwrite the input adder.blif"),
        (one.clone(), "--html r.toml", "--html would overwrite the input r.toml"),
        (one.clone(), "--html x --junit ./x", "would both write"),
        (one.clone(), "--junit nowhere/x.xml", "nowhere/x.xml: cannot write the report"),
        (one.clone(), "--junit bus.v", "bus.v: --junit would overwrite this file"),
        (one.clone(), "--html bus.v", "bus.v: --html would overwrite this file"),
        (one.clone(), "--history bus.v", "bus.v: --history would overwrite this file"),
        (one.clone(), "--history nowhere/h.json", "cannot keep the history"),
        (one.clone(), "--only a --only bb", "no check's name matches --only `bb`"),
        (one.clone(), "--skip *", "leaves no check"),
    ] {
        let message = refusal(&scratch, &text, flags);
        assert!(message.contains(cause) && !scratch.path("e").exists(), "{cause}: {message}");
    }
    assert!(scratch.json("regress gone.toml")["message"].as_str().unwrap().contains("gone.toml: cannot read"));
}

#[test]
fn names_are_listed_and_filtered() {
    let scratch = Scratch::with(&[]);
    let text = checks(&[("alu/add", SAME), ("alu/sub", BROKEN), ("fpu", "")]) + "[[check]]\nmodel = 'x/m.aig.gz'";
    let run = Regression::with(&scratch, &text, "--only alu/* --skip *sub");
    assert_eq!((run.code, run.verdicts()), (0, vec!["alu/add equivalent".into()]));
    let listed = scratch.run("regress r.toml --list");
    assert_eq!((listed.code, &*listed.stdout), (2, "alu/add\nalu/sub\nfpu\nm\n"));
    assert!(listed.stderr.contains("fpu: r.toml:10: `spec` is missing"), "{}", listed.stderr);
    let run = Regression::of(&scratch, "r.toml --list --skip fpu --skip alu*");
    assert_eq!((run.code, run.checks), (0, vec![serde_json::json!({"name": "m"})]));
}

#[test]
fn the_file_may_be_saved_by_any_editor() {
    let scratch = Scratch::with(&[]);
    let text = format!("\u{feff}{}", checks(&[("größe", SAME)]).replace('\n', "\r\n"));
    for bytes in [text.encode_utf16().flat_map(u16::to_le_bytes).collect(), text.into_bytes()] {
        scratch.write("r.toml", bytes);
        let run = Regression::of(&scratch, "r.toml --quiet");
        assert_eq!((run.verdicts(), &*run.stderr), (vec!["größe equivalent".into()], ""));
    }
    scratch.write("r.toml", checks(&[("größe", SAME)]).chars().map(|character| character as u8).collect::<Vec<_>>());
    let run = Regression::of(&scratch, "r.toml");
    assert!(run.verdicts() == ["größe equivalent"] && run.stderr.contains("r.toml:2: this is not UTF-8"));
}
