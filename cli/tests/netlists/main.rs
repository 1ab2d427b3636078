//! Verilog netlists, Liberty cells, clocks and RTL, through the binary.

mod assertions;
mod blocks;
mod boxes;
mod changes;
mod clocks;
#[path = "../common/mod.rs"]
mod common;
mod debugging;
mod exports;
mod expressions;
mod fuzz;
mod liberty;
mod limits;
mod lists;
mod misreads;
mod ordinary;
mod pairing;
mod random;
mod random_conditions;
mod random_memories;
mod random_rtl;
mod random_streams;
mod readers;
mod reading;
mod revisions;
mod rtl;
mod signoff;
mod switches;
mod systemverilog;
mod unknowns;
mod verilog;
mod yosys;

use std::cell::RefCell;
use std::collections::HashSet;
use std::process::Command;

use common::*;
use serde_json::Value;

/// A folder with `spec.v`, `impl.v` and the examples' `cells.lib`.
pub struct Pair(pub Scratch);

impl Pair {
    pub fn new(spec: &str, implementation: &str) -> Pair {
        Pair(Scratch::with(&[("spec.v", spec), ("impl.v", implementation)]))
    }

    /// Makes a pair of modules that have the same ports and these two bodies.
    pub fn of(ports: &str, spec: &str, implementation: &str) -> Pair {
        Pair::new(&module(ports, spec), &module(ports, implementation))
    }

    /// Checks the pair and returns the JSON report. `--evidence` makes the run check its evidence too.
    #[track_caller]
    pub fn json(&self, options: &str) -> Value {
        self.0.json(&format!("check spec.v impl.v --liberty cells.lib --evidence evidence --timeout 120 {options}"))
    }

    #[track_caller]
    pub fn verdict(&self, options: &str) -> String {
        let report = self.json(options);
        assert_ne!(report["verdict"], "error", "{report}");
        report["verdict"].as_str().unwrap().into()
    }

    #[track_caller]
    pub fn refuses(&self, options: &str, words: &[&str]) {
        let message = self.0.error(&format!("check spec.v impl.v --liberty cells.lib {options}"));
        assert!(words.iter().all(|word| message.contains(word)), "{words:?}: {message}");
    }

    #[track_caller]
    pub fn warns(&self, options: &str, words: &str) {
        let warnings = self.json(options)["warnings"].to_string();
        assert!(warnings.contains(words), "{words}: {warnings}");
    }

    /// Asserts that the designs differ and, if Icarus Verilog is installed, that the testbench fails in the reported
    /// cycle. Returns the report.
    #[track_caller]
    pub fn differs(&self, options: &str) -> Value {
        let report = self.json(&format!("{options} --testbench bench.v"));
        assert_eq!(report["verdict"], "different", "{report}");
        if is_installed("iverilog") {
            let (passes, said) = self.simulate("bench.v");
            assert!(
                !passes && said.contains(&format!("differs in cycle {}:", report["cycle"])),
                "{report}\n{said}\n{}",
                self.0.read("bench.v")
            );
        }
        report
    }

    pub fn simulate(&self, file: &str) -> (bool, String) {
        let run = |program: &str, arguments: &[&str]| {
            Command::new(program).args(arguments).current_dir(self.0.path("")).output().unwrap()
        };
        let compiled = run("iverilog", &["-o", "compiled", file]);
        assert!(compiled.status.success(), "{}\n{}", String::from_utf8_lossy(&compiled.stderr), self.0.read(file));
        let ran = run("vvp", &["-n", "compiled"]);
        (ran.status.success(), String::from_utf8_lossy(&ran.stdout).into())
    }
}

pub fn module(ports: &str, body: &str) -> String {
    format!("module top ({ports});\n{body}\nendmodule\n")
}

/// Returns whether the program is on the path. If not, it prints a notice of the skip, once for each test.
pub fn is_installed(program: &str) -> bool {
    let is_there =
        std::env::split_paths(&std::env::var_os("PATH").unwrap()).any(|folder| folder.join(program).is_file());
    thread_local!(static SAID: RefCell<HashSet<String>> = RefCell::default());
    if !is_there && SAID.with_borrow_mut(|said| said.insert(program.into())) {
        let test = std::thread::current().name().unwrap_or_default().to_string();
        skipped(&format!("what {test} does with {program}, which is not installed"));
    }
    is_there
}

pub fn skipped(what: &str) {
    std::io::Write::write_all(&mut std::io::stderr(), format!("skipped: {what}\n").as_bytes()).unwrap();
}

#[test]
fn the_table_of_netlist_cases() {
    check_table(&repository().join("cli/tests/netlist-cases"));
}

/// These folders were written by the first release that read Verilog, and must never be regenerated.
#[test]
fn evidence_of_format_3_still_verifies() {
    check_saved_evidence("cli/tests/evidence-format-3", 12);
}

/// These folders were written by the first release that saved each design's circuit, and must never be regenerated.
#[test]
fn evidence_of_format_5_still_verifies() {
    check_saved_evidence("cli/tests/evidence-format-5", 15);
}
