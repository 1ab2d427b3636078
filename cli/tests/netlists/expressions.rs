//! Expressions in flags must mean what they mean in a design, where Yosys reads them.

use fastrand::Rng;

use crate::Pair;
use crate::readers::with_each_reader;

const LEAVES: [&str; 14] =
    ["a", "b", "c", "s", "t", "a[2:1]", "c[1:3]", "a[b]", "a[1+:2]", "3'd5", "4'sd9", "2", "1'b1", "8'hc3"];
const BINARY: [&str; 19] =
    ["+", "-", "*", "&", "|", "^", "~^", "<<", ">>", ">>>", "<", "<=", ">", ">=", "==", "!=", "&&", "||", "+"];
const UNARY: [&str; 8] = ["-", "~", "!", "&", "|", "^", "$signed", "$unsigned"];

fn expression(rng: &mut Rng, depth: u32) -> String {
    let kind = if depth == 0 { 0 } else { rng.usize(..10) };
    let (leaf, binary, other, unary) = (rng.choice(LEAVES), rng.choice(BINARY), rng.choice(BINARY), rng.choice(UNARY));
    let mut part = || expression(rng, depth - 1);
    match kind {
        0 => leaf.unwrap().into(),
        1 | 2 => format!("({}({}))", unary.unwrap(), part()),
        3 => format!("({} ? {} : {})", part(), part(), part()),
        4 => format!("{{s, {{2{{b}}}}, a {} t}}", binary.unwrap()),
        5 | 6 => format!("({} {} {} {} {})", part(), binary.unwrap(), part(), other.unwrap(), part()),
        _ => format!("({} {} {})", part(), binary.unwrap(), part()),
    }
}

#[test]
fn random_expressions_have_the_values_that_yosys_gives_them() {
    const COUNT: usize = 150;
    with_each_reader(|reader| {
        let mut rng = Rng::with_seed(u64::from(reader.has_slang));
        let texts = [(); COUNT]
            .map(|()| format!("{} {} s", expression(&mut rng, 2), rng.choice(["<", "==", ">=", "&"]).unwrap()));
        let body = String::from_iter(
            texts.iter().enumerate().map(|(bit, text)| format!("assign y[{bit}] = ({text}) != 0;\n")),
        );
        let ports = format!(
            "input [3:0] a, input [1:0] b, input [0:4] c, input signed [2:0] s, input signed [4:0] t, output [{}:0] y",
            COUNT - 1
        );
        let pair = Pair::of(&ports, &body, &body);
        let lemmas = texts.iter().enumerate().map(|(bit, text)| format!("--lemma=y[{bit}] == (({text}) != 0)"));
        let output = crate::command(&pair.0.path(""), "check spec.v impl.v --json --lemma y[0]!=y[0]")
            .args(lemmas)
            .output()
            .unwrap();
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let lemmas = report["lemmas"].as_array().unwrap_or_else(|| panic!("{report}"));
        assert_eq!((lemmas.len(), lemmas[0]["verdict"].as_str()), (COUNT + 1, Some("failed")));
        lemmas[1..].iter().for_each(|lemma| assert_eq!(lemma["verdict"], "proved", "{lemma}"));
    });
}

#[test]
fn a_wrong_expression_is_refused_with_its_cause() {
    let pair = Pair::of("input [3:0] a, output [3:0] y", "assign y = a;", "assign y = a;");
    for (flags, words) in [
        ("--assume 'a[4]'", "a[4]"),
        ("--assume 'a +'", "a +"),
        ("--assume-always '$onehot(b)'", "`b`"),
        ("--assume '$random'", "$random"),
        ("--when 'z: a'", "matches no output"),
        ("--when a", "PATTERN: EXPR"),
        ("--latency 'y: soon'", "PATTERN: K"),
        ("--lemma 'spec.b == a'", "no signal `b`"),
        ("--stream a,y", "one bit each"),
    ] {
        pair.refuses(flags, &[words]);
    }
}

#[test]
fn a_select_from_an_array_gets_a_warning() {
    with_each_reader(|reader| {
        let body = "assign y = lanes ^ plain;";
        let pair = Pair::of("input logic [1:0][3:0] lanes, input logic [7:0] plain, output [7:0] y", body, body);
        if reader.has_slang {
            pair.warns("--assume 'lanes[1] == 0'", "`lanes` seems to be an array");
            assert_eq!(pair.json("--assume 'plain[1] && lanes != 0'")["warnings"], serde_json::json!([]));
        }
    });
}

#[test]
fn the_size_of_a_select_is_right_or_refused() {
    with_each_reader(|reader| {
        let pair = Pair::of("input [7:0] a, output [7:0] y", "assign y = a + $bits(a[3:1]);", "assign y = a + 3;");
        assert_eq!(pair.json("")["verdict"], if reader.has_slang { "equivalent" } else { "error" });
    });
}
