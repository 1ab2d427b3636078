//! Mutates well-formed input, for the tests that no parser panics, hangs or trusts a count.

use std::ops::Range;

use fastrand::Rng;

/// Numbers at which counts, widths and offsets tend to go wrong.
const NUMBERS: [&str; 20] = [
    "0",
    "1",
    "2",
    "-1",
    "63",
    "64",
    "65",
    "255",
    "65536",
    "2147483647",
    "2147483648",
    "-2147483648",
    "4294967295",
    "4294967296",
    "9223372036854775807",
    "-9223372036854775808",
    "18446744073709551615",
    "340282366920938463463374607431768211456",
    "1e308",
    "",
];

/// Characters that open, close or escape something in some format, and characters of more than one byte.
const MARKS: &str = "()[]{}<>\"'`\\/*#$%&|^~!?:;,.=+-@_ \t\r\n\0\u{a0}é\u{2028}語\u{feff}😀";

/// How many cases a fuzz test runs: `LOCKSTEP_FUZZ_CASES`, or else `default`.
pub fn fuzz_cases(default: usize) -> usize {
    match std::env::var("LOCKSTEP_FUZZ_CASES") {
        Ok(cases) => cases.parse().expect("LOCKSTEP_FUZZ_CASES is a number"),
        Err(_) => default,
    }
}

/// Returns a copy of `bytes` with a few changes to its bytes, words or lines. Most copies have just one change, so that
/// a parser gets far.
pub fn mutate(bytes: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    loop {
        change(&mut bytes, rng);
        if rng.u8(..5) < 3 {
            return bytes;
        }
    }
}

fn change(bytes: &mut Vec<u8>, rng: &mut Rng) {
    let at = rng.usize(..=bytes.len());
    let from_here = |length: usize| at..bytes.len().min(at + length);
    let word = |rng: &mut Rng| run(bytes, rng, |byte| byte.is_ascii_alphanumeric() || byte == b'_');
    let line = |rng: &mut Rng| {
        let line = run(bytes, rng, |byte| byte != b'\n');
        line.start..bytes.len().min(line.end + 1)
    };
    let (place, new): (Range<usize>, Vec<u8>) = match rng.u8(..20) {
        0 => (from_here(1), vec![rng.u8(..)]),
        1 => (from_here(1), vec![bytes.get(at).unwrap_or(&0) ^ 1 << rng.u8(..8)]),
        2 => (from_here(rng.usize(1..9)), Vec::new()),
        3 => (from_here(bytes.len()), Vec::new()),
        // Writes a very large integer, whether the format has fixed-length integers or varints.
        4 => (from_here(rng.usize(..9)), [vec![0xff; rng.usize(1..10)], vec![rng.u8(..0x80)]].concat()),
        5 | 6 => {
            let mark = rng.choice(MARKS.chars().collect::<Vec<_>>()).expect("there are marks");
            (from_here(rng.usize(..2)), mark.to_string().into_bytes())
        }
        7..=9 => (run(bytes, rng, |byte| byte.is_ascii_digit()), NUMBERS[rng.usize(..NUMBERS.len())].into()),
        10 => (run(bytes, rng, |byte| byte.is_ascii_digit()), rng.u8(..40).to_string().into_bytes()),
        11..=13 => (word(rng), bytes[word(rng)].to_vec()),
        14 => (word(rng), Vec::new()),
        15 => (line(rng), Vec::new()),
        16 | 17 => {
            let before = line(rng).start;
            (before..before, bytes[line(rng)].to_vec())
        }
        18 => {
            let start = rng.usize(..=bytes.len());
            (from_here(0), bytes[start..bytes.len().min(start + rng.usize(1..40))].to_vec())
        }
        // Repeats a few bytes many times, which makes deep nesting and long chains.
        _ => (from_here(0), bytes[from_here(rng.usize(1..8))].repeat(1 << rng.u8(1..13))),
    };
    bytes.splice(place, new);
}

/// Picks a random maximal run of bytes for which `inside` holds. Returns an empty range if there is none.
fn run(bytes: &[u8], rng: &mut Rng, inside: impl Fn(u8) -> bool) -> Range<usize> {
    let starts = (0..bytes.len()).filter(|&at| inside(bytes[at]) && (at == 0 || !inside(bytes[at - 1])));
    let Some(start) = rng.choice(starts.collect::<Vec<_>>()) else { return 0..0 };
    start..start + bytes[start..].iter().take_while(|&&byte| inside(byte)).count()
}
