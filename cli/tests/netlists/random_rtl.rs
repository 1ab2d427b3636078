//! Checks random RTL against Icarus Verilog, in four-valued logic.
//!
//! A wrapper gives some random modules a fixed stimulus. What Icarus prints for it becomes the impl, so under `ternary`
//! Lockstep has to find the same 0, 1, x or z on every output in every cycle.
//!
//! The designs avoid what a simulator decides by ignoring an x: the conditions of `if` and `case`, and the index of a
//! write, never hold an x. Operands of `*` or `<` that can hold an x are wires of equal width. That is because
//! `read_slang` works out the result bits that no x can change, as in `x < 0`, where a simulator gives x.

use std::process::Command;

use fastrand::Rng;

use crate::readers::{Reader, with_each_reader};
use crate::{Pair, is_installed};

const CYCLES: usize = 6;
const MODULES_IN_BATCH: usize = 20;
/// The inputs, each as its name, its width, the index of its lowest bit, and whether it can be x.
const INPUTS: [(&str, usize, i32, bool); 8] = [
    ("a", 6, 0, false),
    ("b", 3, 2, false),
    ("sa", 5, 0, false),
    ("sb", 3, 0, false),
    ("k", 2, 0, false),
    ("u", 4, 0, true),
    ("su", 4, -1, true),
    ("w", 11, 0, false),
];

#[derive(Clone)]
struct Signal {
    name: String,
    width: usize,
    low: i32,
    may_be_x: bool,
}

struct Writer {
    rng: Rng,
    signals: Vec<Signal>,
    memories: Vec<String>,
    has_slang: bool,
    /// Whether to avoid `z` in constants. With `read_verilog`, Lockstep refuses a `z` in a variable that is written at
    /// an index.
    refuses_z: bool,
    text: String,
}

impl Writer {
    fn pick<'a>(&mut self, words: &'a str) -> &'a str {
        self.rng.choice(Vec::from_iter(words.split(' '))).unwrap()
    }

    fn signal(&mut self, is_known: bool) -> Signal {
        self.rng
            .choice(Vec::from_iter(self.signals.iter().filter(|signal| !is_known || !signal.may_be_x)))
            .unwrap()
            .clone()
    }

    fn number(&mut self, width: usize, digits: &str) -> String {
        let sign = self.pick(" s");
        format!("{width}'{sign}b{}", (0..width).map(|_| self.pick(digits)).collect::<String>())
    }

    fn leaf(&mut self, is_known: bool) -> String {
        let (Signal { name, width, low, .. }, size) = (self.signal(is_known), self.rng.usize(1..7));
        match self.rng.usize(..10) {
            0 => self.number(size, "0 1"),
            1 if !is_known => self.number(size, if self.refuses_z { "0 1 0 1 x" } else { "0 1 0 1 x z" }),
            2 => self.rng.usize(..9).to_string(),
            3 if width > 1 => {
                let right = self.rng.usize(..width);
                format!("{name}[{}:{}]", low + self.rng.usize(right..width) as i32, low + right as i32)
            }
            _ => name,
        }
    }

    /// An index is kept simple, since simulators differ on the width of an expression there.
    fn index(&mut self, is_known: bool) -> String {
        match self.rng.usize(..4) {
            0 => format!("({} + {})", self.signal(is_known).name, self.rng.usize(..3)),
            _ => self.signal(is_known).name,
        }
    }

    /// Assigns a random expression to a new wire and returns the wire's name, so that the result has a fixed width.
    fn sized(&mut self, depth: u32, is_known: bool) -> String {
        let (expression, width) = (self.expression(depth, is_known), self.rng.usize(1..8));
        self.wire(width, &expression, !is_known)
    }

    fn expression(&mut self, depth: u32, is_known: bool) -> String {
        if depth == 0 {
            return self.leaf(is_known);
        }
        let mut inner = |is_known: bool| {
            let depth = self.rng.u32(..depth);
            self.expression(depth, is_known)
        };
        let [a, b] = [inner(is_known), inner(is_known)];
        let Signal { name, width, .. } = self.signal(is_known);
        match self.rng.usize(..24) {
            0 | 1 => format!("({}({a}))", self.pick("~ - ! & | ^ ~& ~| ~^")),
            2..=4 => format!("({} ? {a} : {b})", self.expression(depth - 1, is_known)),
            5 => format!("{{{name}, {{2{{{}}}}}}}", self.signal(is_known).name),
            6 => format!("{}({name})", self.pick("$signed $unsigned")),
            7 | 8 => format!("({a} {} {})", self.pick("<< >> <<< >>>"), self.index(is_known)),
            9 if !is_known => format!("({a} {} {b})", self.pick("/ %")),
            10 if !is_known && width > 1 => format!("{name}[{}]", self.index(false)),
            11 if !is_known && width > 2 => format!("{name}[{} {} 2]", self.index(false), self.pick("+: -:")),
            // Icarus takes a base of all ones for -1 under a negative exponent, even where it has no sign.
            12 if !is_known && self.rng.bool() => {
                let (width, base) = (self.rng.usize(1..8), self.pick("sa su"));
                self.wire(width, &format!("{base} ** sb"), true)
            }
            12 if !is_known => format!("({name} ** {})", self.pick("k b 2 3")),
            13 | 14 if !is_known && !self.memories.is_empty() => {
                format!("{}[{}]", self.rng.choice(self.memories.clone()).unwrap(), self.index(false))
            }
            15 => format!("({} {} {})", self.leaf(true), self.pick("=== !=="), self.leaf(true)),
            16 if !is_known => {
                let (width, operator) = (self.rng.usize(1..8), self.pick("* < <= > >="));
                let [a, b] = [a, b].map(|operand| self.wire(width, &operand, true));
                self.wire(width, &format!("{a} {operator} {b}"), true)
            }
            16..=18 => {
                let [a, b] = [(); 2].map(|()| self.expression(depth - 1, true));
                format!("({a} {} {b})", self.pick("* < <= > >="))
            }
            // Icarus works out a sum no wider than its target, and so loses an x that is shifted beyond that.
            _ if !is_known && [&a, &b].iter().any(|operand| operand.contains("<<")) => {
                let operator = self.pick("+ - & | ^ ~^ && || == !=");
                let width = self.rng.usize(1..8);
                let [a, b] = [a, b]
                    .map(|operand| if "+-".contains(operator) { self.wire(width, &operand, true) } else { operand });
                format!("({a} {operator} {b})")
            }
            _ => format!("({a} {} {b})", self.pick("+ - & | ^ ~^ && || == !=")),
        }
    }

    fn declare(&mut self, kind: &str, width: usize, may_be_x: bool, rest: &str) -> Signal {
        let (name, low, sign) =
            (format!("n{}", self.text.len()), self.rng.choice([0, 0, 0, 2]).unwrap(), self.pick("  signed"));
        self.text += &format!("  {kind} {sign} [{}:{low}] {name}{rest};\n", low + width as i32 - 1);
        Signal { name, width, low, may_be_x }
    }

    fn wire(&mut self, width: usize, value: &str, may_be_x: bool) -> String {
        let signal = self.declare("wire", width, may_be_x, &format!(" = {value}"));
        self.signals.push(signal.clone());
        signal.name
    }

    fn statement(&mut self, depth: u32, target: &Signal, assignment: &str) -> String {
        let Signal { name, width, .. } = target;
        let inner = |writer: &mut Writer| writer.statement(depth - 1, target, assignment);
        match self.rng.usize(..if depth == 0 { 4 } else { 9 }) {
            0 if *width > 1 => format!("{name}[{}] {assignment} {};", self.index(true), self.expression(1, false)),
            1 if *width > 2 => {
                format!(
                    "{name}[{} {} 2] {assignment} {};",
                    self.index(true),
                    self.pick("+: -:"),
                    self.expression(1, false)
                )
            }
            0..=3 => format!("{name} {assignment} {};", self.expression(2, false)),
            4 => format!("begin {} {} end", inner(self), inner(self)),
            5 => format!("begin if ({}) {} end", self.expression(1, true), inner(self)),
            6 => format!("if ({}) begin {} end else {}", self.expression(1, true), inner(self), inner(self)),
            _ => {
                let (keyword, digits) =
                    self.rng.choice([("case", "0 1"), ("case", "0 1 0 1 0 1 x"), ("casez", "0 1 ?")]).unwrap();
                let items: String =
                    (0..3).map(|_| format!("{}: {} ", self.number(2, digits).replace('s', ""), inner(self))).collect();
                let default = if self.rng.bool() { format!("default: {} ", inner(self)) } else { String::new() };
                format!("{keyword} (k) {items}{default}endcase")
            }
        }
    }

    fn register(&mut self, width: usize) {
        let start = if self.rng.bool() { format!(" = {}", self.number(width, "0 1 0 1 x")) } else { String::new() };
        let register = self.declare("reg", width, true, &start);
        self.signals.push(register.clone());
        let (body, Signal { name, low, .. }) = (self.statement(2, &register, "<="), &register);
        let [first, second] = [(); 2].map(|()| self.number(width, "0 1 0 1 0 1 x"));
        self.text += &match self.rng.usize(..7) {
            0 => format!("  always @(posedge clk) if (rst) {name} <= {first}; else {body}\n"),
            1 => format!("  always @(posedge clk or posedge rst) if (rst) {name} <= {first}; else {body}\n"),
            2 => format!("  always @(posedge clk, negedge set_n) if (!set_n) {name}[{low}] <= 1'b1; else {body}\n"),
            3 => format!("  always @(posedge clk or posedge rst) if (rst) {name} <= {first};\n"),
            4 if self.has_slang => format!(
                "  always @(posedge clk or posedge rst or negedge set_n)\n    \
                 if (rst) {name} <= {first}; else if (!set_n) {name} <= {second}; else {body}\n"
            ),
            _ => format!("  always @(posedge clk) {body}\n"),
        };
    }

    fn memory(&mut self, width: usize) {
        let (name, low, words) = (format!("m{}", self.text.len()), self.rng.usize(..3), self.rng.usize(2..7));
        let range = if self.rng.bool() { [low, low + words - 1] } else { [low + words - 1, low] };
        self.text += &format!("  reg [{}:0] {name} [{}:{}];\n", width - 1, range[0], range[1]);
        let starts: String = (0..self.rng.usize(..=words))
            .map(|word| format!("{name}[{}] = {}; ", low + word, self.number(width, "0 1")))
            .collect();
        self.memories.push(name.clone());
        let write = |writer: &mut Writer| {
            let part = if width > 1 && writer.rng.bool() { "[1]" } else { "" };
            format!(
                "if ({}) {name}[{}]{part} <= {}; ",
                writer.expression(1, true),
                writer.index(true),
                writer.expression(1, false)
            )
        };
        let writes: String = (0..self.rng.usize(1..3)).map(|_| write(self)).collect();
        self.text += &format!("  initial begin {starts}end\n  always @(posedge clk) begin {writes}end\n");
    }

    fn bus(&mut self, width: usize) {
        let kind = self.pick("wire wire tri0 tri1 wand wor");
        let net = self.declare(kind, width, true, "");
        for _ in 0..2 {
            let (enable, value) = (self.sized(1, true), self.expression(1, false));
            self.text += &format!("  assign {} = {enable} ? {value} : {width}'bz;\n", net.name);
        }
        self.signals.push(net);
    }

    /// Returns the random module of this seed. Its output `y` shows the last 32 bits of the concatenation of its
    /// internal signals and `k`.
    fn module(seed: u64, has_slang: bool) -> String {
        let input = |&(name, width, low, may_be_x): &(&str, usize, i32, bool)| Signal {
            name: name.into(),
            width,
            low,
            may_be_x,
        };
        let (signals, memories, text) = (INPUTS.iter().map(input).collect(), Vec::new(), String::new());
        let mut writer = Writer { rng: Rng::with_seed(seed), signals, memories, has_slang, refuses_z: false, text };
        for _ in 0..writer.rng.usize(2..7) {
            let (width, kind) = (writer.rng.usize(1..9), writer.rng.usize(..9));
            writer.refuses_z = !has_slang && matches!(kind, 0..=2 | 4);
            match kind {
                0 | 1 => writer.register(width),
                2 => writer.memory(width),
                3 => writer.bus(width),
                4 => {
                    let target = writer.declare("reg", width, true, "");
                    let body = writer.statement(2, &target, "=");
                    writer.text += &format!("  always @* begin {} = w; {body} end\n", target.name);
                    writer.signals.push(target);
                }
                _ => {
                    let value = writer.expression(3, false);
                    writer.wire(width, &value, true);
                }
            }
        }
        let range = |Signal { width, low, .. }: &Signal| format!("[{}:{low}]", low + *width as i32 - 1);
        let port = |signal: &Signal| {
            format!(
                "input {} {} {}",
                if signal.name.starts_with('s') { "signed" } else { "" },
                range(signal),
                signal.name
            )
        };
        let ports = Vec::from_iter(writer.signals[..INPUTS.len()].iter().map(port)).join(", ");
        let shown =
            Vec::from_iter(writer.signals[INPUTS.len()..].iter().map(|signal| &*signal.name).chain(["k"])).join(", ");
        format!(
            "module d{seed} (input clk, rst, set_n, {ports}, output [31:0] y);\n{}  assign y = {{{shown}}};\nendmodule\n",
            writer.text
        )
    }
}

/// Returns the modules of these seeds, and a top module that drives them with a fixed stimulus.
fn batch(seeds: &[u64], has_slang: bool) -> String {
    let (mut modules, mut body) = (String::new(), String::new());
    for (position, &seed) in seeds.iter().enumerate() {
        let mut rng = Rng::with_seed(!seed);
        // The two asynchronous controls are never active together, since a simulator misses the release of one.
        let controls =
            Vec::from_iter((0..CYCLES).map(|_| rng.choice([['0', '1'], ['0', '1'], ['1', '1'], ['0', '0']]).unwrap()));
        let mut pins = Vec::new();
        for (number, (name, width, _, may_be_x)) in
            [("rst", 1, 0, false), ("set_n", 1, 0, false)].into_iter().chain(INPUTS).enumerate()
        {
            let digit = |bit: usize| match number {
                0 | 1 => controls[bit][number],
                _ if may_be_x && rng.usize(..10) == 0 => 'x',
                _ => ['0', '1'][rng.usize(..2)],
            };
            let (stimulus, all) = (format!("{name}_{seed}"), width * CYCLES);
            let digits: String = (0..all).map(digit).collect();
            body += &format!(
                "  reg [{}:0] {stimulus} = {all}'b{digits};\n  \
                 always @(posedge clk) {stimulus} <= {stimulus} >> {width};\n",
                all - 1
            );
            pins.push(format!(".{name}({stimulus}[{}:0])", width - 1));
        }
        body += &format!("  d{seed} u{seed} (.clk(clk), {}, .y(y[{} +: 32]));\n", pins.join(", "), 32 * position);
        modules += &Writer::module(seed, has_slang);
    }
    format!("{modules}module top (input clk, output [{}:0] y);\n{body}endmodule\n", 32 * seeds.len() - 1)
}

/// Describes the first design on which Lockstep and Icarus disagree, or returns `None` if they agree on all.
fn disagreements(reader: &Reader, seeds: &[u64]) -> Option<String> {
    let spec = batch(seeds, reader.has_slang);
    let pair = Pair::new(&spec, "");
    let step = "#1 $display(\"%b\", t.y); clk = 1; #1 clk = 0;";
    pair.0.write(
        "bench.v",
        format!(
            "{spec}module bench; reg clk = 0; top t (.clk(clk)); initial repeat ({CYCLES}) begin {step} end endmodule\n"
        ),
    );
    let run = |program: &str, line: &str| {
        Command::new(program).args(line.split(' ')).current_dir(pair.0.path("")).output().unwrap()
    };
    let compiled = run("iverilog", "-g2005 -gstrict-expr-width -o compiled bench.v");
    assert!(compiled.status.success(), "{}\n{spec}", String::from_utf8_lossy(&compiled.stderr));
    let printed = String::from_utf8(run("vvp", "-n compiled").stdout).unwrap();
    let (rows, width) = (Vec::from_iter(printed.lines()), 32 * seeds.len());
    assert_eq!(rows.len(), CYCLES, "{printed}");
    let choices: String =
        rows.iter().enumerate().map(|(cycle, row)| format!("t[{cycle}] ? {width}'b{row} : ")).collect();
    let timer = format!("reg [{CYCLES}:0] t = 1; always @(posedge clk) t <= {{t, 1'b0}};");
    pair.0.write(
        "impl.v",
        format!("module top (input clk, output [{}:0] y); {timer} assign y = {choices}0; endmodule", width - 1),
    );

    // The reductions may go on for minutes after BMC has found every cycle clean. So each check has a timeout, which is
    // doubled until the check has an answer or has reached the full depth.
    let check = |seconds: u32| {
        let options = format!("--notion ternary --engine bmc --depth {} --threads 1 --timeout {seconds}", CYCLES - 1);
        pair.0.json(&format!("check spec.v impl.v {options}"))
    };
    let is_clean = |report: &serde_json::Value| report["verdict"] == "undecided" && report["depth"] == CYCLES - 1;
    let is_final = |report: &serde_json::Value| is_clean(report) || !report["reason"].to_string().contains("timeout");
    let report = (1..12).map(|power| check(1 << power)).find(is_final).expect("an hour is enough");
    if report["verdict"] == "equivalent" || is_clean(&report) {
        return None;
    } else if let [seed] = seeds {
        let failing =
            report["outputs"].as_array().into_iter().flatten().filter(|output| output["verdict"] == "different");
        let failing = Vec::from_iter(failing.map(|output| format!("{} in cycle {}", output["name"], output["cycle"])));
        return Some(format!("seed {seed}: {} {failing:?} {}\n{printed}{spec}", report["verdict"], report["message"]));
    }
    let alone = seeds.iter().find_map(|&seed| disagreements(reader, &[seed]));
    alone.or(Some(format!("seeds {seeds:?} together: {report}")))
}

/// `LOCKSTEP_RTL_DESIGNS=FIRST..END` sets the seeds.
#[test]
fn random_rtl_has_the_four_values_that_a_simulator_gives() {
    let range = std::env::var("LOCKSTEP_RTL_DESIGNS").unwrap_or("0..120".into());
    let [first, end] = <[&str; 2]>::from(range.split_once("..").unwrap()).map(|bound| bound.parse::<u64>().unwrap());
    with_each_reader(|reader| {
        let seeds = Vec::from_iter((first..end).filter(|_| is_installed("iverilog")));
        let failures = Vec::from_iter(seeds.chunks(MODULES_IN_BATCH).filter_map(|seeds| disagreements(reader, seeds)));
        assert!(failures.is_empty(), "{} batches disagree with {reader:?}:\n{}", failures.len(), failures.join("\n"));
    });
}
