//! Reads parameters from tokens: a module's declarations, an instance's overrides, and their literal values.

use std::ops::Range;

use super::number::{Bit, Number};
use super::scanner::{Kind, Token};

pub(crate) struct Declared<'a> {
    pub name: &'a str,
    /// The tokens of the default value. The range is empty if the declaration has no `=`.
    pub value: Range<usize>,
    pub is_local: bool,
}

/// Splits the tokens at the commas that are outside all brackets.
pub(crate) fn items(tokens: &[Token]) -> Vec<Range<usize>> {
    let (mut items, mut start, mut depth) = (Vec::new(), 0, 0i32);
    for (position, token) in tokens.iter().enumerate() {
        depth += token.nesting();
        if depth == 0 && token.is(",") {
            items.push(std::mem::replace(&mut start, position + 1)..position);
        }
    }
    items.extend((!tokens.is_empty()).then_some(start..tokens.len()));
    items
}

/// The parameters that `tokens` declare. The tokens are the list after a module's `#`, or one declaration without its
/// `;`.
pub(crate) fn declared<'a>(tokens: &[Token<'a>]) -> Vec<Declared<'a>> {
    let (mut all, mut is_local) = (Vec::new(), false);
    for item in items(tokens) {
        let (mut name, mut value, mut depth) = (None, item.end..item.end, 0);
        for (token, position) in tokens[item.clone()].iter().zip(item.start..) {
            depth += token.nesting();
            match token {
                _ if depth > 0 => {}
                _ if token.is("=") => {
                    value.start = position + 1;
                    break;
                }
                _ if token.is("parameter") || token.is("localparam") || token.is("specparam") => {
                    is_local = !token.is("parameter")
                }
                _ => name = Some(token.text).filter(|_| token.is_name()).or(name),
            }
        }
        all.extend(name.map(|name| Declared { name, value, is_local }));
    }
    all
}

/// The overrides in the list after an instance's `#`, each with its name and the range of its value in `tokens`. A
/// positional override has no name. One with no value, such as `.NAME()`, is left out.
pub(crate) fn overrides<'a>(tokens: &[Token<'a>]) -> Vec<(Option<&'a str>, Range<usize>)> {
    let each = items(tokens).into_iter().map(|item| match &tokens[item.clone()] {
        [dot, name, open, .., _] if dot.is(".") && open.is("(") => (Some(name.text), item.start + 3..item.end - 1),
        _ => (None, item),
    });
    each.filter(|(_, value)| !value.is_empty()).collect()
}

/// A canonical text for a literal number or string, so that equal values compare equal however they are spelt. Returns
/// `None` for an expression that would have to be evaluated, and for a number such as `'1` whose value depends on the
/// width that it is given.
pub(crate) fn plain_value(tokens: &[Token]) -> Option<String> {
    let (is_negated, tokens) = match tokens {
        [minus, rest @ ..] if minus.is("-") => (true, rest),
        _ => (false, tokens),
    };
    if let Some(real) = real_literal(tokens) {
        return Some(format!("{:?}", if is_negated { -real } else { real }));
    }
    let number = match Vec::from_iter(tokens.iter().map(|token| (token.kind, token.text)))[..] {
        [(Kind::Text, text)] if !is_negated => return Some(text_value(text)),
        [(Kind::Decimal, size)] => Number::parse(Some(size), None)?,
        [(Kind::Based, based)] => {
            Number::parse(None, Some(based)).filter(|number| !number.fills || number.top() == Bit::Zero)?
        }
        [(Kind::Decimal, size), (Kind::Based, based)] => Number::parse(Some(size), Some(based))?,
        _ => return None,
    };
    let mut bits = Vec::from_iter(number.bits());
    if is_negated && bits.iter().any(|bit| matches!(bit, Bit::X | Bit::Z)) {
        // Arithmetic on an unknown bit makes the whole result unknown.
        bits.fill(Bit::X);
    } else if is_negated {
        // Two's complement keeps the bits up to the lowest 1, and inverts the others.
        let lowest = bits.iter().position(|&bit| bit != Bit::Zero).map_or(bits.len(), |place| place + 1);
        bits[lowest..].iter_mut().for_each(|bit| *bit = Bit::from(*bit == Bit::Zero));
    }
    if number.is_signed && bits[bits.len() - 1] == Bit::One {
        bits.resize(bits.len().max(32), Bit::One);
    }
    Some(bits_value(&bits.into_iter().rev().map(|bit| ['0', '1', 'x', 'z'][bit as usize]).collect::<String>()))
}

/// The value of a real number with a point or an exponent. It may span several tokens, since a sign is a token of its
/// own.
pub(crate) fn real_literal(tokens: &[Token]) -> Option<f64> {
    let is_part = |token: &Token| token.kind == Kind::Decimal || token.is_any("- +");
    let text = tokens.iter().map(|token| is_part(token).then_some(token.text)).collect::<Option<String>>()?;
    text.replace('_', "").parse().ok().filter(|_| text.contains(['.', 'e', 'E']))
}

/// The canonical text for a value given as binary digits, the most significant first.
pub(crate) fn bits_value(digits: &str) -> String {
    format!("'b{}", digits.trim_start_matches('0'))
}

/// The canonical text for a string. That is the value of its bytes, unless it spells a real number with a decimal
/// point, which is how Yosys writes real parameters.
pub(crate) fn text_value(text: &str) -> String {
    let bits = || bits_value(&text.bytes().map(|byte| format!("{byte:08b}")).collect::<String>());
    Some(text).filter(|text| text.contains('.')).and_then(real_value).unwrap_or_else(bits)
}

fn real_value(text: &str) -> Option<String> {
    text.replace('_', "").parse::<f64>().ok().map(|real| format!("{real:?}"))
}
