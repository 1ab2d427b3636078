//! `assume` and `assert` in the source.

use serde_json::{Value, json};

use crate::Pair;
use crate::readers::with_each_reader;

const PORTS: &str = "input clk, rst, input [1:0] a, output y";
const OR: &str = "assign y = |a;";
const XOR: &str = "assign y = ^a;";
const NOT_BOTH: &str = "always @* legal: assume (a != 3);";

fn report(pair: &Pair, flags: &str) -> (i32, Value) {
    let outcome = pair.0.run(&format!("check spec.v impl.v --json --evidence evidence {flags}"));
    (outcome.code, serde_json::from_str(&outcome.stdout).unwrap())
}

#[test]
fn an_assumption_of_the_impl_alone_hides_nothing_unless_that_is_asked_for() {
    with_each_reader(|_| {
        let in_spec = Pair::of(PORTS, &format!("{OR} {NOT_BOTH}"), XOR);
        let used = in_spec.json("");
        assert_eq!(used["verdict"], "equivalent");
        assert_eq!(
            ["name", "design", "used"].map(|key| &used["assumptions"][0][key]),
            [&json!("legal"), &json!("spec"), &json!(true)]
        );
        assert!(in_spec.0.run("check spec.v impl.v").stdout.contains("spec.legal (spec.v:2"));
        assert_eq!(in_spec.verdict("--source-assumptions none"), "different");

        let in_impl = Pair::of(PORTS, OR, &format!("{XOR} {NOT_BOTH}"));
        let unused = in_impl.differs("");
        assert!(
            unused["assumptions"][0]["used"] == false && unused["cause"].to_string().contains("only the impl assumes"),
            "{unused}"
        );
        assert_eq!(in_impl.verdict("--source-assumptions both"), "equivalent");
        assert_eq!(Pair::of(PORTS, &format!("{OR} always @* assume (a > 3);"), XOR).verdict(""), "vacuous");
    });
}

#[test]
fn assertions_are_proved_and_a_false_one_fails_the_check() {
    with_each_reader(|_| {
        let counter =
            "reg [2:0] n; always @(posedge clk) n <= rst || n == 5 ? 0 : n + 1; always @* bounded: assert (n <= 5);";
        let pair =
            Pair::of(PORTS, &format!("{OR} {counter}"), &format!("{OR} {counter} always @* tight: assert (n < 5);"));
        let (code, report) = report(&pair, "--reset rst=1:1");
        let property = |name: &str| {
            report["properties"].as_array().unwrap().iter().find(|property| property["name"] == name).unwrap()
        };
        assert_eq!((code, &report["verdict"]), (1, &json!("equivalent")));
        assert_eq!([&property("bounded")["spec"], &property("bounded")["impl"]], ["proved"; 2]);
        assert_eq!([&property("tight")["impl"], &property("tight")["only"]], ["failed", "impl"]);
        assert_eq!(pair.verdict("--reset rst=1:1 --no-assertions"), "equivalent");
    });
}

/// Each property has the earliest cycle in which free inputs can break it, if they can. No trace may be shorter.
#[test]
fn concurrent_properties_hold_or_fail_as_their_delays_say() {
    let properties = [
        ("a[0] |-> a[1]", Some(0)),
        ("a[0] |=> a[1]", Some(1)),
        ("a[0] |-> ##2 a[1]", Some(2)),
        ("a[0] ##1 a[1] |=> ##1 y", Some(3)),
        ("a[0] |-> ##[1:3] a[1]", Some(3)),
        ("a[0] |=> late[0]", None),
        ("a[0] |-> ##2 late[1]", None),
        ("a[0] |-> ##1 late[1]", Some(1)),
        ("a[0] |-> ##[1:2] late[1]", None),
        ("a[0] |=> cleared", Some(1)),
        ("disable iff (rst) a[0] |=> cleared", None),
        ("late[1] |-> $past(a[0], 2)", None),
        ("!late[0] || $past(a[0])", None),
        ("$past(late[1], 3) || !$past(late[1], 3) && a[0] && 0", Some(0)),
        ("##1 $stable(a)", Some(1)),
    ];
    let logic = "reg [1:0] late = 0; reg cleared = 0; always @(posedge clk) begin late <= {late[0], a[0]}; cleared \
        <= a[0] && !rst; end";
    let statements = properties
        .iter()
        .enumerate()
        .map(|(at, (text, _))| format!("p{at}: assert property (@(posedge clk) {text});\n"));
    let body = format!("{OR} {logic}\n{}", String::from_iter(statements));
    with_each_reader(|_| {
        let (_, report) = report(&Pair::of(PORTS, &body, &body), "--engine bmc,induction,pdr");
        for (at, (text, cycle)) in properties.iter().enumerate() {
            let found =
                report["properties"].as_array().unwrap().iter().find(|property| property["name"] == format!("p{at}"));
            let found = found.unwrap_or_else(|| panic!("{text}: {report}"));
            assert_eq!(found["spec"], if cycle.is_some() { "failed" } else { "proved" }, "{text}");
            assert!(found["cycle"].as_u64() >= *cycle, "{text}: {found}");
        }
    });
}

#[test]
fn a_bound_file_counts_and_what_cannot_be_modelled_is_named() {
    with_each_reader(|reader| {
        let endless = format!("{OR}\nassume property (@(posedge clk) a[0] |-> s_eventually a[1]);");
        Pair::of(PORTS, &endless, OR).warns("", "spec.v:3:1: this `assume` is not used");
        if reader.has_slang {
            let pair = Pair::of(PORTS, OR, XOR);
            pair.0.write(
                "rules.sv",
                "module rules (input clk, input [1:0] a); assume property (@(posedge clk) a != \
                3); endmodule\nbind top rules checks (.*);",
            );
            assert_eq!(pair.verdict("--top top --spec-files rules.sv"), "equivalent");
            assert_eq!(pair.verdict("--top top --impl-files rules.sv"), "different");
        }
    });
}

#[test]
fn defaults_keep_to_their_generate_block_and_a_reset_block_may_assert() {
    let body = format!(
        "{OR} if (0) begin : unused default disable iff (rst); end free: assert property (@(posedge clk) !rst);
        reg q; always @(posedge clk or posedge rst) if (rst) q <= 0; else begin q <= a[0]; inner: assert (a != 3); end
        cleared: assert property (@(posedge clk) disable iff (rst) a[0] |=> q);"
    );
    with_each_reader(|_| {
        let (_, report) = report(&Pair::of(PORTS, &body, &body), "");
        let verdicts = report["properties"]
            .as_array()
            .unwrap()
            .iter()
            .map(|property| format!("{} {}", property["name"], property["spec"]));
        assert_eq!(
            Vec::from_iter(verdicts).join(" ").replace('"', ""),
            "cleared proved free failed inner failed",
            "{report}"
        );
        assert_eq!(report["model"], "cycle");
    });
}
