//! Checks the JSON reports against `released-keys.txt`, which lists every released key with its type.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::common::{Scratch, repository};

/// The objects whose keys are data (names of engines, notions or versions), and so are recorded as `*`.
const MAPS: [&str; 3] = [".engines", ".notions", ".checked"];

fn add_keys(path: &str, value: &Value, keys: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Null => return,
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(items) => return items.iter().for_each(|item| add_keys(&format!("{path}[]"), item, keys)),
        Value::Object(fields) => {
            for (key, field) in fields {
                let key = if MAPS.iter().any(|map| path.ends_with(map)) { "*" } else { key };
                add_keys(&format!("{path}.{key}"), field, keys);
            }
            return;
        }
    };
    keys.insert(format!("{path}: {kind}"));
}

struct KeyCollector {
    scratch: Scratch,
    keys: BTreeSet<String>,
}

impl KeyCollector {
    /// Runs the command, records the keys of its report with `name` as their prefix, and returns the report.
    fn ask(&mut self, name: &str, line: &str) -> Value {
        let outcome = self.scratch.run(&format!("{line} --json"));
        let report = serde_json::from_str(&outcome.stdout).unwrap_or_else(|_| panic!("{line}: {}", outcome.stderr));
        add_keys(name, &report, &mut self.keys);
        report
    }
}

const RTL: &str = "module top (input clk, v, r, input [1:0] a, output ov, ir, output [1:0] y);
reg [1:0] m [0:3]; always @(posedge clk) m[a] <= a; assign y = m[a] | a, ov = v, ir = r;
always @* assume (a != 3); always @* assert (a != 2); endmodule";

impl KeyCollector {
    /// Returns false if Yosys or git is missing.
    fn ask_about_rtl(&mut self) -> bool {
        self.scratch.write("top.v", RTL);
        let script =
            "yosys -V && git init && git add top.v && git -c user.name=a -c user.email=a@example.com commit -m First";
        let output = std::process::Command::new("sh").args(["-c", script]).current_dir(self.scratch.path("")).output();
        if !output.is_ok_and(|output| output.status.success()) {
            std::io::Write::write_all(
                &mut std::io::stderr(),
                b"skipped: the keys of reports on RTL, which need Yosys and git\n",
            )
            .unwrap();
            return false;
        }
        self.scratch.write("top.v", RTL.replace("| a,", "& a,").replace("assert (a != 2)", "other: assert (a != 2)"));
        self.ask("check", "diff HEAD top.v --memories arrays --lemma a==0 --keep-going");
        self.ask("check", "check top.v top.v --stream v,ir --stream ov,r");
        true
    }
}

impl Drop for KeyCollector {
    fn drop(&mut self) {
        self.scratch.run("cluster down --on local");
    }
}

const HALF_SEEN: &str = "INPUT(d)\nOUTPUT(y)\nOUTPUT(stuck)\ny = DFF(d)\nstuck = DFF(stuck)";
const DELAY: &str = "INPUT(d)\nOUTPUT(q)\nq = DFF(d)";
const REGRESSION: &str = "[[check]]\nspec = 'adder.blif'\nimpl = 'adder.blif'\nexpect = 'equivalent'\n";

#[test]
fn released_keys_stay_and_new_ones_are_listed() {
    let files = [
        ("half.bench", HALF_SEEN),
        ("delay.bench", DELAY),
        ("wider.bench", &format!("INPUT(unused)\n{DELAY}")),
        ("started.blif", ".inputs d\n.outputs q\n.latch d q 1\n.end\n"),
        ("inverted.bench", "INPUT(d)\nOUTPUT(q)\nn = NOT(d)\nq = DFF(n)"),
        ("q.slices", "cut q\n"),
        ("r.toml", REGRESSION),
        ("false.slices", "constraint never: q\nproperty never_either: q\n"),
    ];
    let mut collector = KeyCollector { scratch: Scratch::with(&files), keys: BTreeSet::new() };
    for name in ["macro.spec.v", "macro.impl.v", "x-in-spec.spec.v", "x-in-spec.impl.v", "cells.lib"] {
        let case = std::fs::read(repository().join("cli/tests/netlist-cases").join(name)).unwrap();
        collector.scratch.write(&format!("case-{name}"), case);
    }
    let checks = [
        "adder.blif adder-broken.blif --shortest",
        "adder.blif adder-broken.blif --engine bmc --depth 1",
        "adder.blif adder-retimed.blif --evidence e",
        "adder.blif adder-retimed.blif --cache c",
        "adder.blif adder-retimed.blif --cache c",
        "adder.blif adder-retimed.blif --cache c --evidence e",
        "./adder.blif adder-retimed.blif --cache c",
        "adder.blif adder-retimed.blif --timeout 0.000001",
        "adder.blif missing.blif",
        "delay.bench delay.bench --notion all",
        "delay.bench delay.bench --notion align",
        "delay.bench delay.bench --slices false.slices --keep-going",
        "half.bench half.bench --notion ternary",
        "delay.bench wider.bench",
        "counter.v counter-broken.v --liberty cells.lib",
        "counter.v counter-broken.v --liberty cells.lib --notion combinational",
        "counter.v counter-gated.v --liberty cells.lib --notion reset",
        "counter.v counter-gated.v --liberty cells.lib --reset auto",
        "adder.blif adder-retimed.blif --init unknown --notion combinational",
        "started.blif delay.bench",
        "delay.bench inverted.bench --init zero --slices q.slices",
        "case-macro.spec.v case-macro.impl.v --liberty case-cells.lib",
        "case-x-in-spec.spec.v case-x-in-spec.impl.v --liberty case-cells.lib",
        "bus.v bus-fast.v --reset rst=1:2 --notion post-reboot --slices bus.slices",
    ];
    for line in checks {
        collector.ask("check", &format!("check {line}"));
    }
    collector.ask("check", "prove adder.blif");
    let has_rtl = collector.ask_about_rtl();
    collector.ask("verify", "verify e");
    collector.scratch.write("e/manifest.json", collector.scratch.read("e/manifest.json").replace("holds", "fails"));
    collector.ask("verify", "verify e");
    for _ in 0..2 {
        collector.ask("regress", "regress r.toml --history h.json");
    }
    if cfg!(target_os = "linux") {
        collector.ask("cluster", "cluster up --on local --workers 1");
        collector.ask("check", "check adder.blif adder-retimed.blif --cluster local");
        let detached = collector.ask("detach", "check adder.blif adder-retimed.blif --cluster local --detach");
        let job = detached["job"].as_str().unwrap();
        collector.ask("check", &format!("jobs watch {job}"));
        collector.ask("jobs-list", "jobs list");
        collector.ask("jobs-workers", "jobs workers");
        collector.ask("jobs-cancel", &format!("jobs cancel {job}"));
        collector.ask("jobs-prune", "jobs prune --older-than 0");
        collector.ask("cluster", "cluster status");
        collector.ask("cluster", "cluster down --on local");
    }

    let released: BTreeSet<String> = include_str!("../released-keys.txt").lines().map(Into::into).collect();
    let lines = |a: &BTreeSet<String>, b| a.difference(b).map(|line| format!("\n{line}")).collect::<String>();
    let are_all_there = released.is_subset(&collector.keys) || !cfg!(target_os = "linux") || !has_rtl;
    assert!(are_all_there, "scripts rely on these:{}", lines(&released, &collector.keys));
    assert!(
        collector.keys.is_subset(&released),
        "add these to released-keys.txt:{}",
        lines(&collector.keys, &released)
    );
}
