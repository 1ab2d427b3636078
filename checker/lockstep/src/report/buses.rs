//! Groups signals whose names differ only in an index into words, and writes their values in hexadecimal.

use std::collections::BTreeMap;

/// A wider bus is shown in pieces, so that only those that matter take room.
const MAX_WORD_BITS: usize = 32;

/// A word, or a signal by itself.
pub(super) struct Bus {
    pub name: String,
    /// The positions of its signals, the least significant first.
    pub bits: Vec<usize>,
}

/// What is shown of one bit in one cycle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Bit {
    Is(bool),
    Unknown,
    /// The bit has this value, but any other would do.
    Free(bool),
}

/// The parts of a name around its last index.
fn indexed(name: &str) -> Option<(&str, i64, &str)> {
    let (stem, rest) = name.rsplit_once('[')?;
    let (index, suffix) = rest.split_once(']')?;
    Some((stem, index.parse::<i32>().ok()?.into(), suffix)).filter(|_| suffix.is_empty() || suffix.starts_with(':'))
}

/// Groups the signals with these names, in the order of their first positions. A word has consecutive indices.
pub(super) fn buses<'a>(names: impl Iterator<Item = &'a str>) -> Vec<Bus> {
    let (mut by_stem, mut all) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for (position, name) in names.enumerate() {
        match indexed(name) {
            Some((stem, index, suffix)) => by_stem.entry((stem, suffix)).or_default().push((index, position, name)),
            None => all.push(Bus { name: name.into(), bits: vec![position] }),
        }
    }
    for ((stem, suffix), mut bits) in by_stem {
        bits.sort_unstable();
        for word in bits.chunk_by(|low, high| low.0 + 1 == high.0).flat_map(|run| run.chunks(MAX_WORD_BITS)) {
            let name = match word {
                [(low, ..), .., (high, ..)] => format!("{stem}[{high}:{low}]{suffix}"),
                _ => word[0].2.into(),
            };
            all.push(Bus { name, bits: word.iter().map(|&(_, position, _)| position).collect() });
        }
    }
    all.sort_by_key(|bus| bus.bits.iter().min().copied());
    all
}

impl Bus {
    pub fn digits(&self) -> usize {
        self.bits.len().div_ceil(4)
    }

    /// The value in hexadecimal. A digit is `x` if one of its bits is unknown, and `-` if none of them matters. A word
    /// in which nothing matters is one `-`.
    pub fn value(&self, bit: impl Fn(usize) -> Bit) -> String {
        let digit = |positions: &[usize]| {
            let bits = Vec::from_iter(positions.iter().map(|&position| bit(position)));
            let number = bits
                .iter()
                .rev()
                .fold(0, |number, bit| 2 * number + u32::from(matches!(bit, Bit::Is(true) | Bit::Free(true))));
            match char::from_digit(number, 16) {
                _ if bits.iter().all(|bit| matches!(bit, Bit::Free(_))) => '-',
                Some(digit) if !bits.contains(&Bit::Unknown) => digit,
                _ => 'x',
            }
        };
        let text = String::from_iter(self.bits.chunks(4).rev().map(digit));
        if text.chars().all(|digit| digit == '-') { "-".into() } else { text }
    }
}

#[test]
fn consecutive_bits_make_words_with_the_highest_index_first() {
    let mut names = Vec::from_iter(
        ["go", "a[5]", "a[1]", "a[2]", "a[3]", "a[4]", "a[9]", "q[-1]:next", "q[0]:next", "m[0].x"].map(String::from),
    );
    names.extend((0..33).map(|bit| format!("w[{bit}]")));
    let found = buses(names.iter().map(String::as_str));
    let names = Vec::from_iter(found.iter().map(|bus| &*bus.name));
    assert_eq!(names, ["go", "a[5:1]", "a[9]", "q[0:-1]:next", "m[0].x", "w[31:0]", "w[32]"]);
    assert_eq!(found[1].value(|position| Bit::Is([1, 3, 5].contains(&position))), "1a");
    assert_eq!(found[1].value(|position| if position == 2 { Bit::Is(false) } else { Bit::Free(true) }), "-e");
    assert_eq!(found[1].value(|position| if position == 1 { Bit::Unknown } else { Bit::Is(true) }), "xf");
    assert_eq!(found[5].value(|_| Bit::Free(true)), "-");
}
