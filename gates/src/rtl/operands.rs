//! Rewrites the operands that a reader would refuse or misread.

use std::cell::LazyCell;

use rustc_hash::FxHashSet;

use super::Handover;
use super::edits::Piece;
use super::lexemes::Lexemes;
use super::misreads::refuse;
use super::outline::Unit;
use crate::place::Fault;
use crate::verilog::scanner::{Kind, Token};

const UNARY: &str = "! ~ - + & | ^ ~& ~| ~^ ^~";
/// What two marks with no blank between them may spell.
const JOINED: [&str; 3] = ["++", "--", "|-"];

impl Lexemes<'_> {
    /// The position after the operand that begins here, with its unary operators, selects, members and casts.
    fn operand_end(&self, mut at: usize) -> usize {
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

    /// The parameters, and the variables of loops, which are unrolled.
    fn constant_names(&self, unit: &Unit) -> FxHashSet<&str> {
        let heads = unit.tokens.clone().filter(|&at| self.at(at).is_any("for parameter localparam"));
        let declarations = heads.flat_map(|at| {
            let start = at + 1 + usize::from(self.at(at).is("for"));
            self.split(start..self.find(start, "; )"), ",")
        });
        declarations.map(|own| self.before(self.find(own.start, "= ; , )")).text).collect()
    }
}

impl Handover<'_> {
    /// Simulators take `!!a` and `&~a`, but the standard and `read_slang` ask for brackets.
    pub(super) fn bracket_unary_operators(&mut self, unit: &Unit) {
        let lexemes = &self.lexemes;
        let is_unary = |at: usize| lexemes.at(at).kind == Kind::Mark && lexemes.at(at).is_any(UNARY);
        for at in unit.tokens.clone().filter(|&at| is_unary(at) && is_unary(at - 1)) {
            let both = [lexemes.before(at).text, lexemes.at(at).text].concat();
            if lexemes.gap(at) != Some("") || !JOINED.contains(&&*both) {
                self.edits.after(at - 1, ["(".into()]);
                self.edits.after(lexemes.operand_end(at) - 1, [")".into()]);
            }
        }
    }

    /// Both readers drop the sign of a memory's index, so a narrow one that is negative would hit a word. It is extended.
    pub(super) fn extend_signed_indices(&mut self, unit: &Unit, is_signed: &dyn Fn(&str) -> bool) {
        let lexemes = &self.lexemes;
        for open in unit.body.clone().filter(|&at| lexemes.at(at).is("[") && lexemes.is_name(at - 1)) {
            let (index, mut at) = (lexemes.within(open), open + 1);
            while at < index.end {
                let token = lexemes.at(at);
                at = match token.kind {
                    _ if token.is("$signed") => lexemes.skip(at + 1),
                    Kind::Decimal if lexemes.at(at + 1).text.to_ascii_lowercase().starts_with("'s") => at + 2,
                    _ if token.is_any("( ) + - * ~ & | ^") || lexemes.is_name(at) && is_signed(token.text) => at + 1,
                    _ => break,
                };
            }
            if at == index.end && !index.is_empty() {
                // A name alone needs no cast, which keeps it right should another scope declare it without a sign.
                self.edits.after(open, [if index.len() == 1 { "(" } else { "$signed(" }.into()]);
                self.edits.before(index.end, [") + 0".into()]);
            }
        }
    }

    /// The `=` or `<=` of each assignment in a block, a function or a task.
    fn procedural_assignments(&self, unit: &Unit) -> Vec<usize> {
        let (lexemes, mut all, mut at) = (&self.lexemes, Vec::new(), unit.body.start);
        while at < unit.body.end {
            let token = lexemes.at(at);
            if token.is_any("= <=") {
                let start = self.target(at).start;
                let follows_label = lexemes.at(start.wrapping_sub(2)).is(":") && lexemes.is_name(start - 1);
                all.extend(
                    (follows_label || lexemes.before(start).is_any("; begin end endcase else ) : *")).then_some(at),
                );
            }
            at = if token.is_any("= <=") { lexemes.find(at, ";") } else { lexemes.skip(at) };
        }
        all
    }

    /// `read_verilog` writes to a select with a variable index by masking. So the value loses its sign, which a cast
    /// prevents, and each `z` in the variable becomes an `x`, which is refused.
    pub(super) fn protect_select_writes(&mut self, unit: &Unit) -> Result<(), Fault> {
        let (assignments, lexemes) = (self.procedural_assignments(unit), &self.lexemes);
        let value = |equals: usize| {
            let delay = if lexemes.at(equals + 1).is("#") { lexemes.skip(equals + 2) } else { equals + 1 };
            delay..lexemes.find(equals, ";")
        };
        let is_z = |token: &Token| token.kind == Kind::Based && token.text.contains(['z', 'Z', '?']);
        let floating = assignments.iter().filter(|&&equals| lexemes.slice(value(equals)).iter().any(is_z));
        let floating = FxHashSet::from_iter(floating.map(|&equals| lexemes.at(self.target(equals).start).text));
        let constants = LazyCell::new(|| lexemes.constant_names(unit));
        for equals in assignments.into_iter().filter(|&equals| lexemes.before(equals).is("]")) {
            let (target, value) = (self.target(equals), value(equals));
            let (variable, select) = (lexemes.at(target.start), lexemes.within(lexemes.partner(equals - 1)));
            let mut names = select.clone().filter(|&at| lexemes.is_name(at));
            if floating.contains(variable.text) && names.any(|at| !constants.contains(lexemes.at(at).text)) {
                return refuse(variable.place, "a write at a variable index to what can hold a `z`");
            }
            // In one bit, the sign shows only if a higher bit can move down.
            let sign_shows = lexemes.slice(value.clone()).iter().any(|own| own.is_any(">> >>> / % **"));
            let width = match &lexemes.split(select.clone(), "+: -:")[..] {
                _ if !select.clone().any(|at| lexemes.is_name(at)) => continue,
                [_, width] => vec![Piece::Copy(width.clone())],
                _ if sign_shows => vec!["$bits(".into(), Piece::Copy(target), ")".into()],
                _ => continue,
            };
            self.edits.after(value.start - 1, ["$unsigned(1'b1 ? (".into()]);
            let zeros = [") : $signed({(".into()].into_iter().chain(width).chain(["){1'b0}}))".into()]);
            self.edits.before(value.end, zeros);
        }
        Ok(())
    }
}
