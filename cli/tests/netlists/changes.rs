//! Changes to RTL as designers make them: large memories, counters, deep faults, conditions and streams.

use serde_json::json;

use crate::random_streams::{PORTS, STREAMS};
use crate::readers::with_each_reader;
use crate::{Forgery, Pair};

const RAM_PORTS: &str = "input clk, rst, we, input [19:0] wa, ra, input [31:0] wd, output [31:0] q";
const WRITES: &str = "reg [31:0] mem [0:1048575]; always @(posedge clk) if (we && !rst) mem[wa] <= wd;";
const BYPASS_BEFORE: &str =
    "reg [31:0] r; always @(posedge clk) r <= we && !rst && wa == ra ? wd : mem[ra]; assign q = r;";
const BYPASS_AFTER: &str = "reg hit; reg [31:0] r, d; assign q = hit ? d : r;
    always @(posedge clk) begin hit <= we && !rst && wa == ra; r <= mem[ra]; d <= wd; end";
/// Nothing clears the posted write before cycle 0, so the memory may get any word then.
const POSTED: &str = "reg [31:0] mem [0:1048575]; reg posted; reg [19:0] address; reg [31:0] data, r; assign q = r;
    always @(posedge clk) begin
        {posted, address, data} <= {we && !rst, wa, wd};
        if (posted) mem[address] <= data;
        r <= we && !rst && wa == ra ? wd : posted && address == ra ? data : mem[ra];
    end";

fn ram(implementation: &str) -> Pair {
    Pair::of(RAM_PORTS, &format!("{WRITES} {BYPASS_BEFORE}"), implementation)
}

#[test]
fn a_memory_of_a_million_words_is_an_array() {
    with_each_reader(|_| {
        let moved = format!("{WRITES} {BYPASS_AFTER}");
        let report = ram(&moved).json("--reset rst=1:1");
        let memories = json!([{"name": "mem", "words": 1 << 20, "width": 32}]);
        assert_eq!((&report["verdict"], &report["memories"]), (&json!("equivalent"), &memories));
        assert_eq!(ram(&POSTED.replace("mem", "renamed")).verdict("--reset rst=1:1"), "equivalent");
        ram(&moved.replace("mem[wa] <= wd", "mem[wa] <= wd ^ (wa == 777777)")).differs("--reset rst=1:1");
    });
}

#[test]
fn only_safe_lets_the_spec_start_with_a_write_of_the_impl() {
    with_each_reader(|_| {
        assert_ne!(
            ram(POSTED).0.verdict("check spec.v impl.v --reset rst=1:1 --init paired --timeout 2"),
            "equivalent"
        );
        // What this impl writes in cycle 0 depends on an input, so no start state of the spec explains it.
        let first = "reg first = 1; always @(posedge clk) first <= 0;";
        let early = format!("{first} {} {BYPASS_BEFORE}", WRITES.replace("!rst", "(!rst || first)"));
        assert_ne!(ram(&early).0.verdict("check spec.v impl.v --reset rst=1:2 --timeout 2"), "equivalent");
    });
}

#[test]
fn small_arrays_that_decide_nothing_become_flops() {
    let scrambled = |mask: u32| {
        format!(
            "reg [31:0] mem [0:63]; always @(posedge clk) if (we) mem[wa[5:0]] <= wd ^ {mask}; assign q = \
             mem[ra[5:0]] ^ {mask};"
        )
    };
    let body =
        |mask: u32| format!("{} integer i; initial for (i = 0; i < 64; i = i + 1) mem[i] = {mask};", scrambled(mask));
    with_each_reader(|reader| {
        let pair = Pair::of(RAM_PORTS, &body(0), &body(1));
        if reader.has_slang {
            let report = pair.json("");
            assert_eq!((&report["verdict"], report.get("memories")), (&json!("equivalent"), None));
        }
    });
}

const UP: &str = "reg [31:0] count, limit; assign done = count == limit;
    always @(posedge clk) if (rst) {count, limit} <= 0; else if (load) {count, limit} <= {32'd0, n}; else if (!done) \
        count <= count + 1;";
const DOWN: &str = "reg [31:0] left; assign done = left == 0;
    always @(posedge clk) if (rst) left <= 0; else if (load) left <= n; else if (!done) left <= left - 1;";
const TIMER_PORTS: &str = "input clk, rst, load, input [31:0] n, output done";

#[test]
fn relations_between_words_are_found_and_lemmas_change_no_verdict() {
    with_each_reader(|_| {
        let pair = Pair::of(TIMER_PORTS, UP, DOWN);
        assert_eq!(pair.verdict("--reset rst=1:1"), "equivalent");
        let report =
            pair.json("--reset rst=1:1 --lemma 'impl.left == spec.limit - spec.count' --lemma 'impl.left == 0'");
        let verdicts = [&report["verdict"], &report["lemmas"][0]["verdict"], &report["lemmas"][1]["verdict"]];
        assert_eq!(verdicts, ["equivalent", "proved", "failed"]);
        assert!(report["warnings"].to_string().contains("is false in cycle"), "{report}");
        // This lemma would exclude the difference if it were taken on trust.
        Pair::of(TIMER_PORTS, UP, &DOWN.replace("left - 1", "left - 1 - (left == 9)"))
            .differs("--reset rst=1:1 --lemma 'impl.left != 9'");
    });
}

#[test]
fn ring_buffers_may_differ_in_the_words_that_are_not_in_use() {
    let fifo = |pointers: &str| {
        format!(
            "reg [3:0] mem [0:15]; {pointers} assign dout = empty ? 0 : mem[rp[3:0]]; wire wr = push && !full, \
            rd = pop && !empty;
        always @(posedge clk) begin if (wr) mem[wp[3:0]] <= din; wp <= rst ? 0 : wp + wr; rp <= rst ? 0 : rp + rd; end"
        )
    };
    let laps = "reg [4:0] wp, rp; assign empty = wp == rp, full = wp == (rp ^ 5'd16);";
    let counted = "reg [3:0] wp, rp; reg [4:0] count; assign empty = count == 0, full = count == 16;
        always @(posedge clk) count <= rst ? 0 : count + (push && !full) - (pop && !empty);";
    let ports = "input clk, rst, push, pop, input [3:0] din, output full, empty, output [3:0] dout";
    with_each_reader(|_| {
        assert_eq!(Pair::of(ports, &fifo(laps), &fifo(counted)).verdict("--reset rst=1:1"), "equivalent")
    });
}

#[test]
fn a_deep_fault_is_found_with_the_reset_off_and_the_inputs_held() {
    let divider = |last: u32| {
        format!(
            "reg [15:0] count; assign tick = count == {last}; always @(posedge clk) count <= rst || tick || !en ? 0 \
             : count + 1;"
        )
    };
    with_each_reader(|_| {
        let report =
            Pair::of("input clk, rst, en, output tick", &divider(20_000), &divider(20_001)).json("--reset rst=1:1");
        assert!(report["verdict"] == "different" && report["cycle"].as_u64() > Some(20_000), "{report}");
    });
}

#[test]
fn the_search_goes_on_from_the_states_of_a_simulation() {
    const STEPS: u32 = 300;
    let lock = |alarm: &str| {
        format!(
            "reg [15:0] step; always @(posedge clk) step <= !rst && key == step * 16'd77 ? step + 1 : 0; assign y = \
             {alarm};"
        )
    };
    let rows = (0..STEPS).map(|step| format!("#{}\n0!\nb{:b} #\n#{}\n1!\n", 2 * step + 2, step * 77, 2 * step + 3));
    let header = "$scope module tb $end $scope module dut $end $var wire 1 ! clk $end $var wire 1 \" rst $end \
        $var wire 16 # key [15:0] $end $upscope $end $upscope $end $enddefinitions $end\n#0\n0!\n1\"\nb0 \
            #\n#1\n1!\n#2\n0\"\n";
    with_each_reader(|_| {
        let pair = Pair::of(
            "input clk, rst, input [15:0] key, output y",
            &lock("0"),
            &lock(&format!("step == {}", STEPS + 2)),
        );
        pair.0.write("run.vcd", header.to_string() + String::from_iter(rows.clone()).trim_end());
        assert_eq!(pair.verdict("--reset rst=1:1 --engine bmc --depth 10"), "undecided");
        let report = pair.differs("--reset rst=1:1 --engine bmc --depth 10 --from-vcd run.vcd");
        assert!(report["cycle"].as_u64() > Some(STEPS.into()), "{report}");
        pair.0.write("bad.vcd", header.replace("b0 #", "b7 #"));
        pair.refuses("--from-vcd bad.vcd", &["bad.vcd"]);
    });
}

fn gated() -> Pair {
    let body = |enable: &str| {
        format!(
            "reg [3:0] r = 0; reg v = 0; always @(posedge clk) begin v <= go; if ({enable}) r <= a; end assign y = \
             r, valid = v;"
        )
    };
    Pair::of("input clk, go, input [3:0] a, output [3:0] y, output valid", &body("1"), &body("go"))
}

#[test]
fn the_summary_the_evidence_and_the_cache_cover_each_condition() {
    with_each_reader(|_| {
        let (pair, check) = (gated(), "check spec.v impl.v --cache cache");
        for (flags, words) in [("--when 'y: valid'", "y only when valid"), ("--assume-always go", "always assuming go")]
        {
            let outcome = pair.0.run(&format!("{check} {flags}"));
            assert!(outcome.code == 0 && outcome.stdout.contains(words), "{}", outcome.stdout);
            assert_eq!(pair.0.verdict(check), "different");
            assert_eq!(pair.verdict(flags), "equivalent");
            assert!(pair.0.run("verify evidence").stdout.contains(words));
        }
        assert_eq!(pair.0.verdict(&format!("{check} --when 'y: !valid'")), "different");
        assert!(
            pair.0
                .run("check spec.v impl.v --when 'y: valid && !valid'")
                .stdout
                .contains("vacuous: no run compares anything under --when")
        );
        let forgery = Forgery::within(pair.0, "spec.v impl.v --when 'y: valid'");
        forgery.edit(|manifest| manifest["options"]["conditions"][0]["text"] = json!("1"));
        assert_eq!(forgery.0.run("verify e").code, 1);
    });
}

#[test]
fn a_condition_counts_where_it_holds_in_either_design() {
    let bodies = ["assign valid = a && b, y = a;", "assign valid = a, y = a && b;"];
    for [spec, implementation] in [bodies, [bodies[1], bodies[0]]] {
        Pair::of("input a, b, output valid, y", spec, implementation).differs("--when 'y: valid' --ignore valid");
    }
}

#[test]
fn conditions_are_keys_of_a_regression() {
    with_each_reader(|_| {
        let pair = gated();
        let entry =
            |name: &str, keys: &str| format!("[[check]]\nname = '{name}'\nspec = 'spec.v'\nimpl = 'impl.v'\n{keys}\n");
        let entries = [
            entry("when", "latency = 0\nwhen = ['y: valid']"),
            entry("late", "assume_always = 'go'\nlatency = ['y: 1']\nexpect = 'different'"),
        ];
        pair.0.write("night.toml", format!("[defaults]\nlatency = 3\n{}", entries.concat()));
        let outcome = pair.0.run("regress night.toml");
        assert_eq!(outcome.code, 0, "{}{}", outcome.stdout, outcome.stderr);
    });
}

/// A pipeline in which each stage applies a function of `x` to its word.
fn pipeline(stages: &[&str]) -> String {
    let stage = |(at, function): (usize, &&str)| {
        format!(
            "reg v{0} = 0; reg [1:0] d{0}; wire r{0}; assign r{at} = !v{0} || r{0};
            always @(posedge clk) if (r{at}) begin v{0} <= v{at}; d{0} <= {1}; end\n",
            at + 1,
            function.replace('x', &format!("d{at}"))
        )
    };
    let (body, last) = (String::from_iter(stages.iter().enumerate().map(stage)), stages.len());
    format!(
        "wire r0, v0 = in_valid; wire [1:0] d0 = in_data;\n{body} assign in_ready = r0, r{last} = out_ready, \
         out_valid = v{last}, out_data = d{last};"
    )
}

#[test]
fn streams_follow_words_through_stages_and_state_their_bounds() {
    with_each_reader(|_| {
        let spec = pipeline(&["~(x + 1)"]);
        let report = Pair::of(PORTS, &spec, &pipeline(&["x + 1", "x", "~x"])).json(STREAMS);
        assert!(report["verdict"] == "equivalent" && report["streams"]["lead"].as_u64() > Some(2), "{report}");
        assert_eq!(Pair::of(PORTS, &spec, &pipeline(&["~x", "x + 1"])).verdict(STREAMS), "different");
        let silent = pipeline(&["~(x + 1)"]).replace("out_valid = v1", "out_valid = 0");
        let said = Pair::of(PORTS, &spec, &silent).0.run(&format!("check spec.v impl.v {STREAMS} --stream-wait 64"));
        assert!(
            said.code == 1 && said.stdout.contains("hangs") && said.stdout.contains("a wait of at most 64 cycles"),
            "{}",
            said.stdout
        );
        assert_ne!(Pair::of(PORTS, &silent, &silent).verdict(STREAMS), "equivalent");
    });
}

#[test]
fn a_slow_spec_does_not_hide_a_fault_in_a_burst() {
    let slow = pipeline(&["x"])
        .replace("!v1 || r1", "!v1")
        .replace("if (r0) begin", "if (r1 && v1) v1 <= 0; else if (r0) begin");
    let burst = "reg [4:0] run = 0; always @(posedge clk) run <= in_valid && in_ready ? run + 1 : 0;";
    with_each_reader(|_| {
        let right = Pair::of(PORTS, &slow, &pipeline(&["x"])).json(STREAMS);
        assert!(right["verdict"] == "equivalent" && right["warnings"].to_string().contains("held back"), "{right}");
        assert_eq!(
            Pair::of(PORTS, &slow, &format!("{burst} {}", pipeline(&["x ^ (run == 30)"]))).verdict(STREAMS),
            "different"
        );
    });
}

#[test]
fn an_assumption_that_paces_a_stream_hides_no_hang() {
    let source = |valid: &str| {
        format!(
            "reg [1:0] n = 0; assign out_valid = {valid}, out_data = n; always @(posedge clk) n <= n + (out_valid && \
             out_ready);"
        )
    };
    let paced = "reg was = 0; always @(posedge clk) was <= out_ready; always @* assume (!(was && out_ready));";
    let (ports, flags) = (
        "input clk, out_ready, output out_valid, output [1:0] out_data",
        "--stream out_valid,out_ready,out_data --stream-wait 16",
    );
    with_each_reader(|_| {
        assert_eq!(Pair::of(ports, &(source("n < 2") + paced), &source("1")).verdict(flags), "different");
        assert_eq!(
            Pair::of(ports, &(source("1") + paced), &source("1")).verdict(&format!("{flags} --from-cycle 3")),
            "equivalent"
        );
    });
}

#[test]
fn no_choice_for_an_array_may_excuse_an_output() {
    let ports = "input clk, we, d, input [1:0] at, output q, v";
    let store = |data: &str| format!("reg mem [0:3]; always @(posedge clk) if (we) mem[at] <= {data};");
    let spec = format!(
        "{} assign q = mem[0] ? 1'bx : d, v = 0;",
        "reg mem [0:3]; always @(posedge clk) if (we && at != 0) mem[at] <= d;"
    );
    let preloading = "reg mem [0:3]; reg first = 1; assign q = d ^ !first, v = mem[at] & 0;
        always @(posedge clk) begin first <= 0; if (first) mem[0] <= 1; if (we && at != 0) mem[at] <= d; end";
    with_each_reader(|_| {
        assert_ne!(Pair::of(ports, &spec, preloading).verdict("--memories arrays"), "equivalent");
        let [spec, implementation] =
            [("1'bx", "d"), ("0", "!d")].map(|(data, q)| format!("{} assign v = mem[at], q = {q};", store(data)));
        Pair::of(ports, &spec, &implementation)
            .refuses("--memories arrays --init zero --when 'q: v'", &["can write an X to `mem`"]);
    });
}

#[test]
fn the_cache_tells_apart_designs_that_differ_only_in_an_assumption_or_a_start_value() {
    let memory = |first: u32| {
        format!("reg m [0:1]; initial m[0] = {first}; always @(posedge clk) if (a) m[b] <= 1; assign y = m[b];")
    };
    let assuming = |signal: &str| format!("assign y = 1; always @* assume ({signal});");
    with_each_reader(|_| {
        for (specs, implementation) in
            [(["b", "a"].map(assuming), "assign y = a;".into()), ([1, 0].map(memory), memory(0))]
        {
            let pair = Pair::of("input clk, a, b, output y", "", &implementation);
            for (spec, verdict) in specs.iter().zip(["different", "equivalent"]) {
                pair.0.write("spec.v", crate::module("input clk, a, b, output y", spec));
                assert_eq!(pair.0.verdict("check spec.v impl.v --cache cache --memories arrays"), verdict, "{spec}");
            }
        }
    });
}
