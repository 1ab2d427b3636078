//! Rewrites the operands that Yosys would refuse or misread.

use super::Handover;
use super::edits::Piece;
use super::lexemes::Lexemes;
use super::outline::Unit;
use crate::verilog::number::Number;
use crate::verilog::scanner::Kind;

const UNARY: &str = "! ~ - + & | ^ ~& ~| ~^ ^~";
/// The operators that two adjacent unary operators may spell if there is no blank between them.
const JOINED: [&str; 3] = ["++", "--", "|-"];

impl Lexemes<'_> {
    /// Whether the token is a unary operator. The first `-` of `a - -b` is not, and no `+` of `k++ + b` is.
    pub(super) fn is_prefix(&self, at: usize) -> bool {
        let (token, before) = (self.at(at), self.before(at));
        let follows_operand = self.is_name(at.wrapping_sub(1))
            || before.nesting() < 0
            || matches!(before.kind, Kind::Decimal | Kind::Based);
        let follows_inc_or_dec = self.is_inc_or_dec(at.wrapping_sub(1));
        token.is_any("! ~") || token.is_any(UNARY) && !follows_operand && !follows_inc_or_dec && !self.is_inc_or_dec(at)
    }

    /// The position after the operand that begins here, with its unary operators, selects, members and casts.
    pub(super) fn operand_end(&self, mut at: usize) -> usize {
        while self.at(at).is_any(UNARY) {
            at += 1;
        }
        at = self.skip(at);
        loop {
            let token = self.at(at);
            at = match token.kind {
                _ if token.is_any("[ (") || token.is("{") && self.before(at).text == "'" => self.skip(at),
                _ if token.is_any(". ::") => at + 2,
                Kind::Based => at + 1,
                _ => return at,
            };
        }
    }
}

impl Handover<'_> {
    /// Puts brackets between consecutive unary operators. Simulators accept `!!a` and `&~a`, but the standard and
    /// `read_slang` do not.
    pub(super) fn bracket_unary_operators(&mut self, unit: &Unit) {
        let lexemes = &self.lexemes;
        let is_unary = |at: usize| lexemes.at(at).kind == Kind::Mark && lexemes.at(at).is_any(UNARY);
        for at in unit.tokens.clone().filter(|&at| is_unary(at) && lexemes.is_prefix(at.wrapping_sub(1))) {
            let both = [lexemes.before(at).text, lexemes.at(at).text].concat();
            if lexemes.gap(at) != Some("") || !JOINED.contains(&&*both) {
                self.edits.after(at - 1, ["(".into()]);
                self.edits.after(lexemes.operand_end(at) - 1, [")".into()]);
            }
        }
    }

    /// Rewrites `$onehot`, `$onehot0` and `$isunknown`, which `read_slang` lacks.
    pub(super) fn spell_out_functions(&mut self, unit: &Unit) {
        for at in
            unit.body.clone().filter(|&at| self.lexemes.at(at + 1).is("(") && self.lexemes.at(at).kind == Kind::Word)
        {
            let (opening, closing) = match self.lexemes.at(at).text {
                "$onehot" => ("($countones", "== 1)"),
                "$onehot0" => ("($countones", "<= 1)"),
                "$isunknown" => ("(^", "=== 1'bx)"),
                _ => continue,
            };
            self.edits.replace(at..at + 1, [opening.into()]);
            self.edits.after(self.lexemes.partner(at + 1), [closing.into()]);
        }
    }

    /// When a wider value is assigned continuously to a streaming concatenation, `read_slang` takes the value's last
    /// bits instead of its first. So the value is cut down to its first bits beforehand.
    pub(super) fn align_streams(&mut self, unit: &Unit) {
        let lexemes = &self.lexemes;
        let opens = |&at: &usize| {
            lexemes.before(at).is("assign") && lexemes.at(at).is("{") && lexemes.at(at + 1).is_any("<< >>")
        };
        for open in unit.body.clone().filter(opens) {
            let (target, value) = (open..lexemes.skip(open), lexemes.skip(open) + 1..lexemes.find(open, ", ;"));
            let [wanted, given] =
                [target, value.clone()].map(|tokens| ["$bits(".into(), Piece::Copy(tokens), ")".into()]);
            let bits = [&wanted[..], &["'(type(logic [".into()], &given, &["-1:0])'({>>{".into()]].concat();
            self.edits.after(value.start - 1, bits);
            self.edits
                .before(value.end, [&["}}) >> (".into()], &given[..], &["-".into()], &wanted, &["))".into()]].concat());
        }
    }

    /// An unsized number that begins with `x` fills any width with it, but `read_slang` pads it with 0 beyond 32 bits.
    /// So the missing `x` digits are ORed in.
    pub(super) fn extend_unsized_unknowns(&mut self, unit: &Unit) {
        for at in unit.tokens.clone().filter(|&at| self.lexemes.at(at).has_x_or_z() && !self.lexemes.at(at).has_z()) {
            let number = Number::parse(None, Some(self.lexemes.at(at).text))
                .filter(|_| self.lexemes.before(at).kind != Kind::Decimal);
            if let Some(number) = number.filter(|number| number.fills && number.width > 1 && !number.is_signed) {
                self.edits
                    .replace(at..at + 1, [format!("({} | 'x << {})", self.lexemes.at(at).text, number.width).into()]);
            }
        }
    }

    /// Gives a size to the plain decimal numbers that do not fit in 32 signed bits. `read_slang` truncates them
    /// otherwise, whereas simulators and `read_verilog` do not.
    pub(super) fn size_large_decimals(&mut self, unit: &Unit) {
        for at in unit.tokens.clone().filter(|&at| self.lexemes.at(at).kind == Kind::Decimal) {
            let sized = sized(self.lexemes.at(at).text).filter(|_| self.lexemes.at(at + 1).kind != Kind::Based);
            sized.into_iter().for_each(|text| self.edits.replace(at..at + 1, [text.into()]));
        }
    }
}

fn sized(decimal: &str) -> Option<String> {
    let number =
        Some(decimal).filter(|digits| digits.len() > 9).and_then(|digits| Number::parse(Some(digits), None))?;
    (number.width > 32 && decimal.starts_with(|first: char| first.is_ascii_digit()))
        .then(|| format!("{}'sd{decimal}", number.width))
}

/// Does what `size_large_decimals` does, for a parameter value from the command line.
pub(super) fn with_sized_decimals(text: &str) -> String {
    let is_within = |character: char| character.is_ascii_alphanumeric() || "_$.'".contains(character);
    let each = |word: &str| {
        let (number, rest) = word.split_at(word.find(|character| !is_within(character)).unwrap_or(word.len()));
        sized(number).map_or(word.into(), |literal| literal + rest)
    };
    if text.contains('"') {
        text.into()
    } else {
        text.split_inclusive(|character| !is_within(character)).map(each).collect()
    }
}
