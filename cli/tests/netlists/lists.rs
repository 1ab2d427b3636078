//! File lists, headers, macros and parameters, for both designs and for each.

use crate::readers::with_each_reader;
use crate::{Scratch, command, run_in};

const TOP: &str =
    "`include \"mask.vh\"\nmodule top (input [1:0] a, output [1:0] y);\n  leaf l (a & `MASK, y);\nendmodule\n";

fn scratch(files: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::with(&[]);
    for (name, text) in files {
        std::fs::create_dir_all(scratch.path(name).parent().unwrap()).unwrap();
        scratch.write(name, text);
    }
    scratch
}

/// Makes two source trees, `old` and `new`, each with its file list. They differ only in the header `mask.vh`.
fn trees() -> Scratch {
    let list = "// The design.\n+incdir+include+.\n-F lists/leaves.f  # nested\n/* -y nowhere */ \"rtl/the top.v\"\n";
    let leaf = "module leaf (input [1:0] a, output [1:0] y);\n`ifdef PLAIN assign y = a; `else assign y = ~a; `endif\nendmodule\n";
    let files = ["old", "new"].map(|side| {
        [
            ("design.f", list),
            ("lists/leaves.f", "+libext+.vlib -y ../shelf\n+define+UNUSED=1+PLAIN\n"),
            ("rtl/the top.v", TOP),
            ("shelf/leaf.vlib", leaf),
            ("shelf/unread.vlib", "not Verilog"),
            ("include/mask.vh", if side == "old" { "`define MASK 2'b11\n" } else { "`define MASK 2'b01\n" }),
        ]
        .map(|(name, text)| (format!("{side}/{name}"), text))
    });
    scratch(&Vec::from_iter(files.iter().flatten().map(|(name, text)| (&**name, *text))))
}

#[test]
fn each_list_has_its_own_folders_macros_and_shelves() {
    let scratch = trees();
    scratch.write("plain.v", "module top (input [1:0] a, output [1:0] y); assign y = a; endmodule");
    assert_eq!(scratch.verdict("check old/design.f plain.v --evidence e"), "equivalent");
    assert_eq!(scratch.verdict("check old/design.f new/design.f --evidence f"), "different");
    assert_eq!(scratch.verdict("check old/design.f new/design.f --assume '!a[1]'"), "equivalent");
    std::fs::remove_dir_all(scratch.path("old")).unwrap();
    assert_eq!([scratch.run("verify e").code, scratch.run("verify f").code], [0, 0]);
}

#[test]
fn a_list_takes_variables_from_the_environment() {
    let scratch = trees();
    scratch.write("outer.f", "-f ${SIDE}/design.f\n");
    let run = |side: &str| command(&scratch.path(""), "check outer.f old/design.f").env("SIDE", side).output().unwrap();
    assert_eq!([run("old").status.code(), run("new").status.code()], [Some(0), Some(1)]);
    assert!(scratch.error("check outer.f old/design.f").contains("outer.f:1:4: the variable `SIDE` is not set"));
}

#[test]
fn a_bad_list_gets_its_place_and_cause() {
    let scratch = trees();
    for (text, words) in [
        ("\n  missing.v", "bad.f:2:3: there is no file `missing.v`"),
        ("+incdir+missing", "bad.f:1:1: there is no folder `missing`"),
        ("+defin+A", "`+defin+A` is not an option"),
        ("counter.v -y", "bad.f:1:11: `-y` needs something after it"),
        ("/* counter.v", "never closed"),
        ("-f bad.f", "without end"),
        ("// nothing\n", "bad.f"),
    ] {
        scratch.write("bad.f", text);
        let message = scratch.error("check bad.f old/design.f");
        assert!(message.contains(words), "{text}: {message}");
    }
}

#[test]
fn a_header_that_could_be_either_of_two_is_an_error() {
    let scratch = trees();
    scratch.write("top.v", format!("{TOP}{}", scratch.read("old/shelf/leaf.vlib")));
    let message = scratch.error("check top.v top.v -I old/include -I new/include");
    assert!(
        ["top.v:1", "old/include/mask.vh", "new/include/mask.vh"].iter().all(|file| message.contains(file)),
        "{message}"
    );
    assert_eq!(scratch.verdict("check top.v top.v --spec-include old/include --impl-include new/include"), "different");
    scratch.write("new/include/mask.vh", scratch.read("old/include/mask.vh"));
    assert_eq!(scratch.verdict("check top.v top.v -I old/include -I new/include"), "equivalent");
}

#[test]
fn a_cached_report_is_void_once_a_listed_file_changes() {
    let scratch = trees();
    let check = || scratch.verdict("check old/design.f new/design.f --assume '!a[1]' --cache c");
    for (name, text) in [
        ("new/lists/leaves.f", "+libext+.vlib -y ../shelf\n"),
        ("new/shelf/leaf.vlib", "module leaf (input [1:0] a, output [1:0] y); assign y = 0; endmodule"),
        ("new/include/mask.vh", "`define MASK 0\n"),
    ] {
        let before = scratch.read(name);
        assert_eq!(check(), "equivalent");
        scratch.write(name, text);
        assert_eq!(check(), "different", "{name}");
        scratch.write(name, before);
    }
}

#[test]
fn parameters_and_macros_for_both_designs_and_for_each() {
    let design = "`ifndef STEP\n`define STEP 1\n`endif\n\
        module top #(parameter W = 2, parameter signed [7:0] BIAS = 0, parameter MODE = \"add\")\n\
          (input [W-1:0] a, output [W-1:0] y);\n\
          localparam L = 1;\n  assign y = MODE == \"add\" ? a + `STEP + BIAS : a - L;\nendmodule\n";
    let scratch = scratch(&[("d.v", design)]);
    with_each_reader(|_| {
        for (flags, verdict) in [
            ("-G W=5", "equivalent"),
            ("--impl-param BIAS=4", "equivalent"),
            ("--impl-param BIAS=4 -G W=3", "different"),
            ("-G BIAS=1 --spec-param BIAS=0 --spec-define STEP=2", "equivalent"),
            ("--spec-param BIAS=-2 --impl-param 'MODE=\"sub\"' -G W=8", "equivalent"),
            ("--impl-param 'MODE=\"sub\"'", "different"),
            ("-D STEP=2 --impl-define STEP=3", "different"),
        ] {
            assert_eq!(scratch.verdict(&format!("check d.v d.v --evidence e {flags}")), verdict, "{flags}");
            assert_eq!(scratch.run("verify e --elaborate").code, 0, "{flags}");
        }
        assert_eq!(scratch.json("check d.v d.v -G W=5")["outputs"].as_array().unwrap().len(), 5);
        for (flags, words) in [
            ("-G BIAZ=1", "`BIAS`"),
            ("--impl-param L=2", "no parameter `L`"),
            ("-G 'W=1); wire (x'", "one expression"),
        ] {
            let message = scratch.error(&format!("check d.v d.v {flags}"));
            assert!(message.contains(words), "{flags}: {message}");
        }
    });
}

#[test]
fn a_list_of_another_tree_does_not_get_the_files_of_the_working_folder() {
    let design = |y: &str| format!("module top (input a, output y); assign y = {y}; endmodule");
    let list = "rtl/top.v// From the root of the tree.\n";
    let (old, new) = (design("a"), design("~a"));
    let scratch =
        scratch(&[("old/sim/d.f", list), ("new/sim/d.f", list), ("old/rtl/top.v", &old), ("new/rtl/top.v", &new)]);
    let outcome = run_in(&scratch.path("new"), "check ../old/sim/d.f sim/d.f");
    assert!(outcome.code == 2 && outcome.stderr.contains("old/rtl/top.v"), "{}", outcome.stderr);
    assert_eq!(run_in(&scratch.path("new"), "check ../old/rtl/top.v sim/d.f").code, 1);
}

#[test]
fn the_data_of_a_memory_is_found_beside_its_source_or_in_the_working_folder() {
    let rom = |name: &str| {
        format!(
            "module top (input a, output y); reg m [0:1]; initial $readmemb(\"{name}\", m); assign y = m[a]; endmodule"
        )
    };
    let (beside, rooted) = (rom("beside.txt"), rom("data/rooted.txt"));
    let files = [
        ("a.f", "rtl/a.v"),
        ("rtl/a.v", &beside),
        ("rtl/b.v", &rooted),
        ("rtl/beside.txt", "0 1"),
        ("data/rooted.txt", "1 0"),
    ];
    let scratch = scratch(&files);
    with_each_reader(|_| {
        assert_eq!(scratch.verdict("check a.f rtl/b.v"), "different");
        assert_eq!(scratch.verdict("check rtl/b.v rtl/b.v --evidence e"), "equivalent");
        assert_eq!(scratch.run("verify e --elaborate").code, 0);
    });
}

#[test]
fn a_source_of_another_tree_does_not_get_the_header_or_the_data_of_the_working_folder() {
    for body in ["`include \"more/it\"\n", "reg m [0:1]; initial $readmemb(\"more/it\", m); assign y = m[a];"] {
        let design = format!("module top (input a, output y); {body} endmodule");
        let [old, new] = if body.starts_with('`') { ["assign y = a;", "assign y = ~a;"] } else { ["0 1", "1 0"] };
        let scratch = scratch(&[
            ("old/rtl/top.v", &design),
            ("new/rtl/top.v", &design),
            ("old/more/it", old),
            ("new/more/it", new),
        ]);
        with_each_reader(|_| {
            let outcome = run_in(&scratch.path("new"), "check ../old/rtl/top.v rtl/top.v");
            assert!(outcome.code == 2 && outcome.stderr.contains("old/more/it"), "{}", outcome.stderr);
        });
    }
}

#[test]
fn a_cached_report_is_void_once_nearer_data_turns_up() {
    let rom = "module top (input a, output y); reg m [0:1]; initial $readmemb(\"data\", m); assign y = m[a]; endmodule";
    with_each_reader(|_| {
        let scratch = scratch(&[("old/top.v", rom), ("new/top.v", rom), ("old/data", "0 1"), ("data", "0 1")]);
        let check = || scratch.json("check old/top.v new/top.v --cache c");
        assert!(check()["verdict"] == "equivalent" && check().get("cache").is_none());
        scratch.write("new/data", "1 0");
        assert_eq!(check()["verdict"], "different");
    });
}
