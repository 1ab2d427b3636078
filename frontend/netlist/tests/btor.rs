//! Checks each operator of BTOR2 against its definition, on all operands of up to 4 bits.

use lockstep_netlist::Source;

/// The result that an operator should give. `[a, b]` are the operands as unsigned numbers, and `[x, y]` as signed ones.
/// The caller truncates the result to its width.
fn defined(name: &str, width: i32, [a, b]: [i32; 2], [x, y]: [i32; 2]) -> i32 {
    let (modulus, turn) = (1 << width, b % width);
    let overflows = |value: i32| i32::from(!(0..modulus).contains(&value));
    let quotient = x.checked_div(y).unwrap_or(if x < 0 { 1 } else { -1 });
    match name {
        "not" => !a,
        "inc" => a + 1,
        "dec" => a - 1,
        "neg" => -a,
        "redand" => i32::from(a == modulus - 1),
        "redor" => i32::from(a != 0),
        "redxor" => a.count_ones() as i32,
        "and" => a & b,
        "nand" => !(a & b),
        "or" => a | b,
        "nor" => !(a | b),
        "xor" => a ^ b,
        "xnor" | "iff" => !(a ^ b),
        "implies" => !a | b,
        "add" => a + b,
        "sub" => a - b,
        "mul" => a * b,
        "udiv" => a.checked_div(b).unwrap_or(-1),
        "urem" => a.checked_rem(b).unwrap_or(a),
        "sdiv" => quotient,
        "srem" => x.checked_rem(y).unwrap_or(x),
        "smod" => x.checked_rem(y).map_or(x, |rest| (rest + y) % y),
        "sll" => a << b,
        "srl" => a >> b,
        "sra" => x >> b,
        "rol" => a << turn | a >> (width - turn),
        "ror" => a >> turn | a << (width - turn),
        "eq" => i32::from(a == b),
        "neq" => i32::from(a != b),
        "ult" => i32::from(a < b),
        "ulte" => i32::from(a <= b),
        "ugt" => i32::from(a > b),
        "ugte" => i32::from(a >= b),
        "slt" => i32::from(x < y),
        "slte" => i32::from(x <= y),
        "sgt" => i32::from(x > y),
        "sgte" => i32::from(x >= y),
        "uaddo" => overflows(a + b),
        "usubo" => overflows(a - b),
        "umulo" => overflows(a * b),
        "saddo" => overflows(x + y + modulus / 2),
        "ssubo" => overflows(x - y + modulus / 2),
        "smulo" => overflows(x * y + modulus / 2),
        "sdivo" => i32::from(x == -modulus / 2 && y == -1),
        _ => panic!("{name}"),
    }
}

#[test]
fn every_operator_computes_its_function() {
    let words = "not inc dec neg and nand or nor xor xnor add sub mul udiv urem sdiv srem smod sll srl sra rol ror";
    let bits =
        "redand redor redxor eq neq ult ulte ugt ugte slt slte sgt sgte uaddo usubo umulo saddo ssubo smulo sdivo";
    for width in 1..=4 {
        let of_bits = if width == 1 { "iff implies" } else { "" };
        for (names, sort, result_width) in [(words, 1, width), (bits, 2, 1), (of_bits, 2, 1)] {
            for name in names.split_whitespace() {
                let is_unary = name.starts_with("red") || ["not", "inc", "dec", "neg"].contains(&name);
                let operands = if is_unary { "3" } else { "3 4" };
                let text = format!(
                    "1 sort bitvec {width}\n2 sort bitvec 1\n3 input 1\n4 input 1\n5 {name} {sort} {operands}\n6 output 5\n"
                );
                let netlist = Source { path: name.into(), bytes: text.into_bytes().into() }.parse(None).unwrap();
                for both in 0..1 << (2 * width) {
                    let inputs = Vec::from_iter((0..2 * width).map(|bit| Some(both >> bit & 1 == 1)));
                    let values = netlist.aig.evaluate(&[], &inputs);
                    let outputs = netlist.outputs.iter().rev().map(|port| values.value(port.lit).unwrap());
                    let plain = [both % (1 << width), both >> width];
                    let signed = plain.map(|value: i32| value << (32 - width) >> (32 - width));
                    assert_eq!(
                        outputs.fold(0, |sum, bit| 2 * sum + i32::from(bit)),
                        defined(name, width, plain, signed).rem_euclid(1 << result_width),
                        "{name} of {plain:?} in {width} bits"
                    );
                }
            }
        }
    }
}

#[test]
fn only_a_state_has_a_start_value() {
    let text = "1 sort bitvec 1\n2 zero 1\n3 input 1\n4 input 1\n5 and 1 3 4\n6 init 1 5 2\n7 bad 5\n";
    let error = Source { path: "m".into(), bytes: text.as_bytes().to_vec().into() }.parse(None).err().unwrap();
    assert!(error.to_string().contains("m:6: 5 is no state"), "{error}");
}

#[test]
fn a_second_start_value_is_refused() {
    // The start values are the constants 2 and 3, and the input 4.
    let head = "1 sort bitvec 1\n2 zero 1\n3 one 1\n4 input 1\n5 state 1\n";
    let parse = |text: String| Source { path: "m".into(), bytes: text.into_bytes().into() }.parse(None);
    for tail in ["8 next 1 5 4\n9 bad 5\n", "9 bad 5\n"] {
        for first in 2..=4 {
            assert!(parse(format!("{head}6 init 1 5 {first}\n{tail}")).is_ok());
            for second in [4, 3, 2] {
                let text = format!("{head}6 init 1 5 {first}\n7 init 1 5 {second}\n{tail}");
                let error = parse(text.clone()).err().unwrap_or_else(|| panic!("this is accepted:\n{text}"));
                assert!(error.to_string().contains("m:7: 5 has two `init` lines"), "{error}");
            }
        }
    }
}
