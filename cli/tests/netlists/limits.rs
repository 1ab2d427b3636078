//! Small files that expand beyond a limit must be refused, and large files must be read without deep recursion.

use std::fmt::Write;

use lockstep_netlist::{Aig, Safety, write_aiger};

use crate::common::{Scratch, command};
use crate::{Pair, module};

const MILLION: usize = 1_000_000;

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).fold(String::new(), |mut text, number| {
        writeln!(text, "{}", line(number)).unwrap();
        text
    })
}

/// Returns a hierarchy that doubles at each level: `m0` has two instances of `m1`, and so on. The last module has
/// `body`.
fn doubling(levels: usize, body: &str) -> String {
    lines(levels, |level| format!("module m{level} (input a); m{} p (a), q (a); endmodule", level + 1))
        + &format!("module m{levels} (input a); {body} endmodule\n")
}

#[track_caller]
fn assert_refused(scratch: &Scratch, line: &str, place: &str, cause: &str) {
    let ran = command(&scratch.path(""), line).env("LOCKSTEP_YOSYS", "none").output().unwrap();
    let said = String::from_utf8_lossy(&ran.stderr);
    assert!(said.len() < 10_000, "{cause}: the message has {} bytes", said.len());
    assert!(ran.status.code() == Some(2) && said.contains(place) && said.contains(cause), "{cause}: {said}");
}

#[test]
fn verilog_beyond_a_limit_is_refused() {
    let top = |body: &str| module("input a, output y", body);
    let long = "n".repeat(1 << 20);
    let macros = format!("`define M0 /*{}*/\n", " ".repeat(1 << 20))
        + &lines(20, |level| format!("`define M{} `M{level} `M{level}", level + 1));
    let left_nested = (0..190).fold("a".to_string(), |inner, level| format!("({inner}{})", " == a".repeat(level)));
    let wide_ports = (0..1000).map(|port| format!("p{port}")).collect::<Vec<_>>().join(", ");
    let scratch = Scratch::with(&[]);
    for (text, cause) in [
        (macros + &top("`M20"), "limit of 128 MiB"),
        ("`include \"d.v\"\n".to_string() + &top(""), "without end"),
        (top(&format!("assign y = {left_nested};")), "nested more than 200"),
        (top("wire [1048576:0] w;"), "limit of 1048576 bits"),
        (module(&format!("input [1048575:0] {wide_ports}"), ""), "limit of 4194304 bits"),
        (top("m u ();") + &format!("module m (output [1048575:0] {wide_ports}); endmodule"), "limit of 4194304 bits"),
        (top(&format!("wire [1048575:0] {wide_ports};")), "limit of 134217728 nets"),
        (top("m u [1048575:0] ();") + "module m; nothing u [1048575:0] (); endmodule", "limit of 134217728 nets"),
        (top(&format!("and g [1048575:0] (y{});", ", a".repeat(1000))), "536870912 pins"),
        (doubling(24, &format!("assign y = 0{};", " & 0".repeat(1000))), "536870912 pins"),
        (doubling(20, &format!("wire {long};")), "32 GiB of names"),
        (lines(5000, |level| format!("module m{level}; m{} u (); endmodule", level + 1)), "200 levels"),
        (top(&format!("{long}x u (a, y);")) + &format!("module {long}; endmodule"), "nothing defines"),
    ] {
        scratch.write("d.v", text);
        assert_refused(&scratch, "check d.v d.v", "d.v:", cause);
    }
}

#[test]
fn a_cell_beyond_a_limit_is_refused() {
    let scratch = Scratch::with(&[("d.v", &module("input a", "X x ();"))]);
    let bus = |name: &str, rest: &str| format!("bus ({name}) {{ bus_type : wide; {rest} }}\n");
    let columns = (0..13).map(|column| format!("I{column}")).collect::<Vec<_>>();
    let table = format!(
        "pin ({}) {{ direction : input; }} statetable (\"{}\", S) {{ table : \"{}\"; }} \
         pin (Y) {{ direction : output; internal_node : S; }}",
        columns.join(", "),
        columns.join(" "),
        format!("{} : - : L,", "H ".repeat(13)).repeat(1000)
    );
    for (body, cause) in [
        (lines(1000, |index| bus(&format!("B{index}"), "direction : input;")), "limit of 65536 bits"),
        (bus("B", &"pin (B[0:9]) { direction : input; }".repeat(100)), "limit of 16 groups"),
        (bus("Y", &format!("direction : output; function : \"{}\";", "1 ".repeat(10_000))), "67108864 steps"),
        (table, "67108864 steps"),
        (format!("pin (Y) {{ direction : output; function : \"{}\"; }}", "(".repeat(100_000)), "nested more than 200"),
        ("pin (Y) { ".repeat(100_000), "nested more than 16"),
    ] {
        scratch.write("x.lib", format!("library (x) {{ type (wide) {{ bit_width : 40000; }} cell (X) {{ {body} }} }}"));
        assert_refused(&scratch, "check d.v d.v --liberty x.lib", "x.lib:1", cause);
    }
}

#[test]
fn other_files_beyond_a_limit_are_refused() {
    let scratch = Scratch::with(&[]);
    let models = |body: String| {
        lines(24, |level| format!(".model m{level}\n.subckt m{0}\n.subckt m{0}", level + 1)) + ".model m24\n" + &body
    };
    let check = "check adder.blif adder.blif";
    for (text, line, cause) in [
        (models(format!(".names {}y", "a ".repeat(1000))), "prove f".into(), "536870912 pins"),
        (models(format!(".names {}", "y".repeat(1 << 20))), "prove f".into(), "32 GiB of names"),
        ("aig 5000000 5000000 0 0 0\n".into(), "prove f".into(), "limit of 4194304 inputs"),
        (
            format!("inputs {}\n{} *65536", "a ".repeat(MILLION), "0".repeat(MILLION)),
            format!("{check} --reboot f"),
            "limit of 268435456 values",
        ),
        ("inputs a0\n0 *65537".into(), format!("{check} --reboot f"), "limit of 65536 cycles"),
        (format!("property p: {}", "(".repeat(MILLION)), format!("{check} --slices f"), "nested more than 200"),
        (format!("property p: \"{}", " #".repeat(MILLION)), format!("{check} --slices f"), "is not closed"),
        (format!("[defaults]\nignore = {}", "[".repeat(MILLION)), "regress f".into(), "not TOML"),
        (format!("[[check]]\nmodel = '{}x'", "*/../".repeat(17)), "regress f --list".into(), "limit of 16 wildcards"),
    ] {
        scratch.write("f", text);
        assert_refused(&scratch, &line, "f:", cause);
    }
    // The file is sparse, so it takes no disk space.
    std::fs::File::create(scratch.path("f")).unwrap().set_len(5 << 30).unwrap();
    assert_refused(&scratch, "prove f", "f:", "limit of 4 GiB");
}

#[test]
fn evidence_has_only_plain_files() {
    let scratch = Scratch::with(&[]);
    scratch.json("check adder.blif adder-retimed.blif --evidence e");
    std::fs::remove_file(scratch.path("e/miter.aig")).unwrap();
    std::os::unix::fs::symlink("/dev/zero", scratch.path("e/miter.aig")).unwrap();
    assert_refused(&scratch, "verify e", "miter.aig", "no plain file");
}

#[test]
fn a_z_passes_through_any_number_of_assignments() {
    let chain = lines(100_000, |index| format!("assign n{} = n{index};", index + 1));
    let spec = format!("assign n0 = a ? b : 1'bz; {chain} assign y = n100000; pullup (y);");
    let pair = Pair::of("input a, b, output y", &spec, "assign y = a & b;");
    assert_eq!(pair.0.verdict("check spec.v impl.v"), "different");
    pair.0.write("impl.v", module("input a, b, output y", "assign y = !a | b;"));
    assert_eq!(pair.0.verdict("check spec.v impl.v --notion ternary"), "equivalent");
}

/// A naive reader would take time quadratic in the width, both for the array of instances and for the start values.
#[test]
fn a_wide_array_of_instances_and_start_values_along_a_chain() {
    let body = "(* init = 100000'b0 *) wire [99999:0] w; wire [99999:0] n; reg r; always @(posedge a) r <= b; \
        assign w = {w[99998:0], r}; INV u [99999:0] (.A(w), .Y(n)); assign y = n[99999];";
    let pair = Pair::of("input a, b, output y", body, "reg r = 1; always @(posedge a) r <= ~b; assign y = r;");
    assert_eq!(pair.0.verdict("check spec.v impl.v --liberty cells.lib --notion reset"), "equivalent");
}

/// Gate `i` is the NAND of gate `i - 1` and of `a` or `b` in turn, so the last is 1 whenever `b` is 0. Where the format
/// allows it, the file has the last gate first.
#[test]
fn a_chain_of_a_million_gates_in_every_format() {
    let gates = |gate: &dyn Fn(usize, usize, &str) -> String| {
        lines(MILLION, |line| {
            let index = MILLION - line;
            gate(index, index - 1, ["b", "a"][index % 2])
        })
    };
    let ascii = || {
        let lit = |index: usize| 2 * (index + 2) + usize::from(index > 0);
        let body = gates(&|index, last, input| {
            format!("{} {} {}", lit(index) - 1, lit(last), if input == "a" { 2 } else { 4 })
        });
        format!("aag {} 2 0 1 {MILLION}\n2\n4\n{}\n{body}", MILLION + 2, lit(MILLION)).into_bytes()
    };
    let binary = || {
        let mut aig = Aig::new(2, []);
        let inputs: Vec<_> = aig.inputs().map(|node| node.lit()).collect();
        let last = (0..MILLION).fold(inputs[1], |last, index| !aig.graph.and_as_written(last, inputs[index % 2]));
        write_aiger(&Safety { aig, bads: vec![last], constraints: Vec::new() })
    };
    let bench = || {
        let body = gates(&|index, last, input| format!("n{index} = NAND(n{last}, {input})"));
        format!("INPUT(a)\nINPUT(b)\nOUTPUT(n{MILLION})\nn0 = BUF(b)\n{body}").into_bytes()
    };
    let blif = || {
        let body = gates(&|index, last, input| format!(".names n{last} {input} n{index}\n11 0"));
        format!(".inputs a b\n.outputs n{MILLION}\n.conn b n0\n{body}.end\n").into_bytes()
    };
    let verilog = || {
        let body = gates(&|index, last, input| match index % 3 {
            0 => format!("NAND2 g{index} (.A(n{last}), .B({input}), .Y(n{index}));"),
            1 => format!("nand (n{index}, n{last}, {input});"),
            _ => format!("assign n{index} = ~(n{last} & {input});"),
        });
        module("input a, b, output y", &format!("assign n0 = b, y = n{MILLION};\n{body}")).into_bytes()
    };
    let scratch = Scratch::with(&[("zero.v", &module("input a, b, output y", "assign y = 0;"))]);
    let check = "check chain zero.v --match position --liberty cells.lib";
    type Writer<'a> = &'a dyn Fn() -> Vec<u8>;
    let formats: [(Writer, &str, &str); 5] = [
        (&ascii, check, "different"),
        (&binary, "prove chain --evidence e", "failed"),
        (&bench, "check chain chain", "equivalent"),
        (&blif, check, "different"),
        (&verilog, check, "different"),
    ];
    for (chain, line, verdict) in formats {
        scratch.write("chain", chain());
        assert_eq!(scratch.verdict(line), verdict, "{line}");
    }
    assert_eq!(scratch.run("verify e").code, 0);
}
