//! Tests of `lockstep regress`: its file, its runs on this machine and on a cluster, and its reports. The HTML pages
//! are opened in a real browser.
#![cfg(target_os = "linux")]

mod browser;
mod cache;
#[path = "../common/mod.rs"]
mod common;
#[path = "../cluster/credentials.rs"]
mod credentials;
#[path = "../cluster/farm.rs"]
#[allow(dead_code, reason = "the cluster's tests use the rest")]
mod farm;
mod file;
mod live;
mod pages;
mod reports;
mod runs;

use common::Scratch;
use serde_json::Value;

const SAME: &str = "spec = 'adder.blif'\nimpl = 'adder-retimed.blif'";
const BROKEN: &str = "spec = 'adder.blif'\nimpl = 'adder-broken.blif'\nshortest = true";
const ENDLESS: &str = "model = 'endless.aig'";

/// A name that breaks any report that fails to escape it. It has markup, the ends of a script, of a comment and of a
/// CDATA section, and a terminal escape sequence.
const HOSTILE: &str = "</script><img/src=x/onerror=document.title=`owned`><!--]]>&amp;\"'\u{1b}[2J";

/// Returns the text of a regression file, given each check's name and its other lines.
fn checks(entries: &[(&str, &str)]) -> String {
    entries.iter().map(|(name, rest)| format!("[[check]]\nname = {}\n{rest}\n", Value::from(*name))).collect()
}

/// Writes two designs whose only output is named `HOSTILE` and differs in cycle 1. Returns the lines of a regression
/// file that check them.
fn hostile_designs(scratch: &Scratch) -> &'static str {
    for (file, next) in [("plain.aag", 2), ("inverted.aag", 3)] {
        scratch.write(file, format!("aag 2 1 1 1 0\n2\n4 {next}\n4\ni0 i{HOSTILE}\nl0 l{HOSTILE}\no0 {HOSTILE}\n"));
    }
    "spec = 'plain.aag'\nimpl = 'inverted.aag'\nshortest = true"
}

struct Regression {
    code: i32,
    checks: Vec<Value>,
    stderr: String,
}

impl Regression {
    fn of(scratch: &Scratch, arguments: &str) -> Regression {
        let outcome = scratch.run(&format!("regress {arguments} --json"));
        let report: Value = serde_json::from_str(&outcome.stdout).unwrap_or_else(|_| panic!("{}", outcome.stderr));
        assert_eq!(report["schema"], 1);
        let checks = report["checks"].as_array().unwrap_or_else(|| panic!("{report}")).clone();
        Regression { code: outcome.code, checks, stderr: outcome.stderr }
    }

    /// Writes `text` to `r.toml`, and runs that regression.
    fn with(scratch: &Scratch, text: &str, flags: &str) -> Regression {
        scratch.write("r.toml", text);
        Regression::of(scratch, &format!("r.toml {flags}"))
    }

    /// Each check's name and verdict.
    fn verdicts(&self) -> Vec<String> {
        let text = |value: &Value| value.as_str().unwrap().to_string();
        self.checks.iter().map(|check| format!("{} {}", text(&check["name"]), text(&check["verdict"]))).collect()
    }

    fn message(&self, name: &str) -> &str {
        let check = self.checks.iter().find(|check| check["name"] == name).unwrap_or_else(|| panic!("no {name}"));
        check["message"].as_str().unwrap_or_else(|| panic!("{check}"))
    }
}
