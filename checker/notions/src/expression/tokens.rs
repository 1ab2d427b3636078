//! The tokens of a SystemVerilog expression.

use super::tree::Operation;
use super::{MAX_WIDTH, PREFIXES};

/// Where one mark begins another, the longer comes first.
const MARKS: [&str; 47] = [
    "<<<", ">>>", "===", "!==", "==?", "!=?", "<->", "|->", "->", "||", "&&", "==", "!=", "<=", ">=", "<<", ">>", "~^",
    "^~", "~&", "~|", "+:", "-:", "**", "'(", "|", "^", "&", "=", "!", "~", "(", ")", "[", "]", "{", "}", ",", "?",
    ":", "<", ">", "+", "-", "*", "/", "%",
];

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Mark(&'static str),
    /// A name, or a word of the language such as `inside` or `$past`.
    Word,
    Quoted(String),
    /// An `Operation::Number` or an `Operation::Fill`.
    Literal(Operation),
}

#[derive(Clone, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
}

fn is_letter(character: char) -> bool {
    character.is_alphabetic() || "_$".contains(character)
}

fn length_while(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|character| !belongs(character)).unwrap_or(text.len())
}

/// The length of the hierarchical name that the text begins with, with its plain indices.
fn name_length(text: &str) -> usize {
    let is_prefixed = |text: &str| PREFIXES.iter().any(|(prefix, _)| text.starts_with(prefix));
    let mut end = 0;
    loop {
        end += length_while(&text[end..], |character| is_letter(character) || character.is_ascii_digit());
        while let Some(digits) = text[end..].strip_prefix('[').map(|rest| length_while(rest, |c| c.is_ascii_digit()))
            && digits > 0
            && text[end + 1 + digits..].starts_with(']')
        {
            end += digits + 2;
        }
        // Reports write `/` between instances. Within a design, it is no division unless a blank or a prefix follows.
        let inner = text[end..]
            .strip_prefix('.')
            .or(text[end..].strip_prefix('/').filter(|rest| is_prefixed(text) && !is_prefixed(rest)));
        if !inner.is_some_and(|rest| rest.starts_with(is_letter)) {
            return end;
        }
        end += 1;
    }
}

/// The bits of a decimal number, without leading zeros.
fn decimal(digits: &str) -> Option<Vec<Option<bool>>> {
    let mut bits = Vec::new();
    for digit in digits.chars().filter(|&digit| digit != '_').take(MAX_WIDTH / 8) {
        let mut carry = digit.to_digit(10)?;
        for bit in &mut bits {
            carry += 10 * u32::from(*bit == Some(true));
            (*bit, carry) = (Some(carry & 1 == 1), carry >> 1);
        }
        bits.extend((0..u32::BITS - carry.leading_zeros()).map(|place| Some(carry >> place & 1 == 1)));
    }
    (digits.len() <= MAX_WIDTH / 8).then_some(bits)
}

fn literal(text: &str) -> Result<Operation, String> {
    let wrong = || format!("`{text}` is not a number");
    let Some((size, based)) = text.split_once('\'') else {
        let mut bits = decimal(text).ok_or_else(wrong)?;
        bits.resize(32.max(bits.len() + 1), Some(false));
        return Ok(Operation::Number { bits, is_signed: true });
    };
    if size.is_empty() && ["0", "1"].contains(&based) {
        return Ok(Operation::Fill(based == "1"));
    }
    let based = based.to_ascii_lowercase().replace('_', "");
    let (base, digits) = based
        .strip_prefix('s')
        .unwrap_or(&based)
        .split_at_checked(1)
        .filter(|(_, digits)| !digits.is_empty())
        .ok_or_else(wrong)?;
    let mut bits = match ["b", "", "o", "h"].iter().position(|&letter| letter == base) {
        None if base == "d" => decimal(digits).ok_or_else(wrong)?,
        None => return Err(wrong()),
        Some(highest) => {
            let value =
                |digit: char| if "xz?".contains(digit) { Some(None) } else { digit.to_digit(2 << highest).map(Some) };
            let values: Vec<Option<u32>> = digits.chars().rev().map(value).collect::<Option<_>>().ok_or_else(wrong)?;
            values.iter().flat_map(|&value| (0..=highest).map(move |place| Some(value? >> place & 1 == 1))).collect()
        }
    };
    let width = match size {
        "" => bits.len().max(32),
        _ => size
            .parse()
            .ok()
            .filter(|width| (1..=MAX_WIDTH).contains(width))
            .ok_or(format!("the width of `{text}` is not from 1 to {MAX_WIDTH}"))?,
    };
    if bits.iter().skip(width).any(|&bit| bit == Some(true)) {
        return Err(format!("`{text}` does not fit its width"));
    }
    bits.resize(width, if bits.last() == Some(&None) { None } else { Some(false) });
    Ok(Operation::Number { bits, is_signed: based.starts_with('s') })
}

/// The tokens in reverse order, so that the next one can be popped.
pub(super) fn tokens(text: &str) -> Result<Vec<Token<'_>>, String> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let (kind, length) = if let Some(mark) = MARKS.into_iter().find(|mark| rest.starts_with(mark)) {
            (Kind::Mark(mark), mark.len())
        } else if first == '"' {
            let (name, _) = rest[1..].split_once('"').ok_or("a quotation mark is not closed")?;
            (Kind::Quoted(name.into()), name.len() + 2)
        } else if first == '\\' {
            let length = length_while(rest, |character| !character.is_whitespace());
            (Kind::Quoted(rest[1..length].into()), length)
        } else if is_letter(first) {
            (Kind::Word, name_length(rest))
        } else if first.is_ascii_digit() || first == '\'' {
            let mut length = length_while(rest, |character| character.is_ascii_alphanumeric() || character == '_');
            if let Some(based) = rest[length..].strip_prefix('\'').filter(|based| !based.starts_with('(')) {
                let has_base = based.starts_with(is_letter);
                length += 1 + length_while(based, |c| c.is_ascii_alphanumeric() || c == '_' || c == '?' && has_base);
            }
            (Kind::Literal(literal(&rest[..length])?), length)
        } else {
            return Err(format!("`{first}` has no meaning here; put a name that has it in double quotes"));
        };
        tokens.push(Token { kind, text: &rest[..length] });
        rest = rest[length..].trim_start();
    }
    tokens.reverse();
    Ok(tokens)
}
