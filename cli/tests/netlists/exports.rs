//! Checks the JSON, BTOR2 and BLIF with cells that Yosys writes against the RTL that they were made from.

use std::process::Command;

use crate::readers::{Reader, with_each_reader};
use crate::{Pair, Scratch};

const DESIGN: &str = "module top (input clk, we, input [2:0] a, b, input [1:0] at, output [47:0] y, output reg [2:0] q = 5);
  wire signed [2:0] sa = a, sb = b;
  wire [2:0] divisor = b | 1;
  reg [2:0] m [0:3];
  integer i;
  initial for (i = 0; i < 4; i = i + 1) m[i] = i + 2;
  always @(posedge clk) begin if (we) m[at] <= a; q <= m[b[1:0]] + `STEP; end
  assign y = {a + b, a - b, a * b, a / divisor, a % divisor, $unsigned(sa / $signed(divisor)), $unsigned(sa % $signed(divisor)),
    a << b, a >> b, $unsigned(sa >>> b), -a, a ~^ b, a < b, a >= b, sa <= sb, sa > sb, a == b, a != b, &a, |a, ^a, !a, a && b};
endmodule
";

fn export(reader: &Reader, scratch: &Scratch, step: u32, script: &str) {
    let script = format!("read_verilog -DSTEP={step} spec.v; {script}");
    let output =
        Command::new(&reader.program).args(["-q", "-p", &script]).current_dir(scratch.path("")).output().unwrap();
    assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn what_yosys_writes_means_what_its_rtl_does() {
    let scratch = Pair::new(DESIGN, "").0;
    with_each_reader(|reader| {
        for script in [
            "proc; write_json out",
            "prep; write_json out",
            "prep; memory_dff; opt -keepdc; write_json out",
            "synth -noalumacc; write_json out",
            "synth; dffunmap; write_blif -icells -attr -param -iname -cname out",
            "prep; dffunmap; write_btor out",
        ] {
            for (step, verdict) in [(1, "equivalent"), (2, "different")] {
                export(reader, &scratch, step, script);
                let report = scratch.json("check spec.v out -D STEP=1 --notion steady --from-cycle 1 --evidence e");
                assert_eq!(report["verdict"], verdict, "{script}: {report}");
            }
        }
    });
}

#[test]
fn json_that_cannot_be_modelled_is_refused() {
    let scratch = Pair::new(DESIGN, "").0;
    scratch.write("broken.json", "{\"modules\": {\n  \"top\": {\"ports\": 3}}}");
    assert!(scratch.error("check broken.json broken.json").contains("broken.json:2:"));
    with_each_reader(|reader| {
        export(reader, &scratch, 1, "prep; write_json out");
        scratch.write("out", scratch.read("out").replace("\"type\": \"$mul\"", "\"type\": \"$novel\""));
        assert!(scratch.error("check out out").contains("$novel"));
    });
}

const COUNTER: &str = "; It counts to LAST and starts again.
1 sort bitvec 4
2 sort bitvec 1
3 zero 1
4 state 1 count
5 init 1 4 3
6 input 2 enable
7 constd 1 LAST
8 eq 2 4 7
9 inc 1 4
10 ite 1 8 3 9
11 ite 1 6 10 4
12 next 1 4 11
13 consth 1 a
14 ugt 2 4 13
15 bad 14 too_high
";

#[test]
fn btor2_is_proved_and_refuted() {
    let scratch =
        Scratch::with(&[("low.btor2", &COUNTER.replace("LAST", "10")), ("high", &COUNTER.replace("LAST", "-5"))]);
    assert_eq!(scratch.verdict("prove low.btor2 --evidence e"), "proved");
    let report = scratch.json("prove high --shortest --evidence f");
    assert!(report["cycle"] == 11 && report["outputs"][0]["name"] == "too_high", "{report}");
    assert_eq!(scratch.verdict("check low.btor2 high"), "different");
    scratch.write("held", scratch.read("high") + "16 constraint -6\n");
    assert_eq!(scratch.verdict("prove held"), "proved");
    for (line, words) in [
        ("16 justice 1 14", "liveness"),
        ("16 add 1 4 6", "wrong sort"),
        ("16 not 1 17", "`17` is no value"),
        ("16 constd 1 16", "no number of 4 bits"),
        ("16 next 1 4 9", "two `next` lines"),
    ] {
        scratch.write("bad", scratch.read("high") + line);
        let message = scratch.error("prove bad");
        assert!(message.contains("bad:17") && message.contains(words), "{line}: {message}");
    }
}
