//! Rewrites the expressions and types whose signedness Yosys gets wrong.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Handover;
use super::edits::encode_name;
use super::lexemes::{Lexemes, SIGNED_TYPES};
use super::outline::Unit;
use crate::place::Fault;
use crate::verilog::scanner::Kind;

/// The limit on the text of the operands of one rewritten `%`. The rewrite repeats each operand, so nested `%`s grow
/// exponentially.
const MAX_REMAINDER_BYTES: usize = 1 << 16;

impl Lexemes<'_> {
    /// The first token of the left operand of the `%` at `at`. That operand may be a chain of `*`, `/`, `%` and `**`.
    fn product_start(&self, mut at: usize) -> usize {
        loop {
            let before = self.before(at);
            let is_spelt = self.is_name(at.wrapping_sub(1))
                || before.text.starts_with('$')
                || before.is_any("int signed unsigned");
            let is_continued = self.at(at).is_any("* / % ** [ ( . ::") || self.at(at).kind == Kind::Based;
            let is_cast = before.text == "'";
            at = match () {
                () if at == 0 => return at,
                () if before.nesting() < 0 && is_continued && !self.at(at).is("(") => self.partner(at - 1).min(at - 1),
                () if (is_spelt || is_cast) && is_continued => at - 1,
                () if matches!(before.kind, Kind::Decimal | Kind::Based) && is_continued && !self.at(at).is("(") => {
                    at - 1
                }
                () if before.is_any("* / % ** . ::") || self.is_prefix(at - 1) => at - 1,
                () => return at,
            };
        }
    }

    /// The tokens of the `%` at `at` together with both of its operands.
    fn remainder(&self, at: usize) -> Range<usize> {
        let mut end = self.operand_end(at + 1);
        while self.at(end).is("**") {
            end = self.operand_end(end + 1);
        }
        self.product_start(at)..end
    }
}

impl Handover<'_> {
    /// `read_slang` treats a constant remainder as unsigned, so that `i % 2 - 1 < 0` never holds. So an `a % b` that
    /// reads no signal is rewritten as `a - a / b * b`. A function or task may be called with constants or with
    /// signals, so any other `%` in one is rewritten too, but only in a statement that has a `-`.
    pub(super) fn spell_out_remainders(&mut self, unit: &Unit) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        let operators =
            Vec::from_iter(unit.tokens.clone().filter(|&at| lexemes.at(at).is("%") && !lexemes.at(at + 1).is("=")));
        if operators.is_empty() {
            return Ok(());
        }
        let (constants, declared) = (lexemes.constant_names(unit), lexemes.declarations(unit.tokens.clone()));
        let subroutines = Vec::from_iter(lexemes.subroutines(unit));
        let is_constant = |(at, term): &(usize, Range<usize>)| {
            let mut names = term.clone().filter(|&at| lexemes.is_name(at) && !lexemes.before(at).is_any(". ::"));
            let is_signal =
                |at: usize| declared.contains_key(lexemes.at(at).text) && !constants.contains_key(lexemes.at(at).text);
            let subtracts = || {
                let start = (0..*at).rev().find(|&at| lexemes.at(at).is(";")).unwrap_or(0);
                (start..lexemes.tokens.len())
                    .skip(1)
                    .map(|at| lexemes.at(at))
                    .take_while(|token| !token.is(";"))
                    .any(|token| token.is("-"))
            };
            term.start < *at
                && (!names.any(is_signal)
                    || subroutines.iter().any(|subroutine| subroutine.tokens.contains(at)) && subtracts())
        };
        let mut terms = Vec::from_iter(operators.into_iter().map(|at| (at, lexemes.remainder(at))).filter(is_constant));
        terms.sort_by_key(|(_, term)| term.len());
        // `done` holds the end and the text of each rewritten term, by its first token, until a larger term absorbs it.
        let mut done: FxHashMap<usize, (usize, String)> = FxHashMap::default();
        for (operator, term) in terms {
            let mut text = |Range { start: mut at, end }: Range<usize>| {
                let mut text = String::new();
                while at < end {
                    let token = lexemes.at(at);
                    let plain = if token.kind == Kind::Escaped { encode_name(token.text) } else { token.text.into() };
                    let (next, piece) = done.remove(&at).unwrap_or((at + 1, plain));
                    text += if lexemes.gap(at) == Some("") { "" } else { " " };
                    (text, at) = (text + &piece, next);
                }
                text
            };
            let (a, b) = (text(term.start..operator), text(operator + 1..term.end));
            if a.len() + b.len() > MAX_REMAINDER_BYTES {
                return lexemes.at(operator).place.fail("this constant has too many nested `%` operators");
            }
            done.insert(term.start, (term.end, format!("(({a}) - ({a}) / ({b}) * ({b}))")));
        }
        for (start, (end, text)) in done {
            self.edits.remove(start + 1..end);
            self.edits.replace(start..start + 1, [text.into()]);
        }
        Ok(())
    }

    /// `read_slang` wrongly treats a select of a signed vector as signed if the vector's type has a name. It gets a
    /// signed struct right, so the type is wrapped in one. That is impossible for the base type of an `enum`, and
    /// unless the type has one range that ends at 0. A design that uses such a type is refused if it selects from any
    /// name that may be signed.
    pub(super) fn wrap_signed_types(&mut self, unit: &Unit) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        let opens = |&at: &usize| {
            lexemes.at(at).is_any("logic bit reg") && lexemes.at(at + 1).is("signed") && lexemes.at(at + 2).is("[")
        };
        for start in unit.tokens.clone().filter(opens) {
            let end =
                lexemes.outermost(start + 2..unit.tokens.end).find(|&at| !lexemes.at(at).is("[")).unwrap_or(start);
            let is_defined = lexemes.before(start).is("typedef");
            if !is_defined && !lexemes.at(end).is_any(") , ;") {
                continue;
            }
            let all = || 0..lexemes.tokens.len();
            let is_base = is_defined
                && all().any(|at| lexemes.at(at).is("enum") && lexemes.at(at + 1).text == lexemes.at(end).text);
            let is_like_struct =
                lexemes.skip(start + 2) == end && lexemes.at(end - 3).is(":") && lexemes.at(end - 2).text == "0";
            let is_selected =
                |&at: &usize| self.signed_names.contains(lexemes.at(at).text) && lexemes.at(at + 1).is("[");
            if is_like_struct && !is_base {
                self.edits
                    .replace(start..start + 2, [format!("struct packed signed {{ {}", lexemes.at(start).text).into()]);
                self.edits.after(end - 1, ["bits; }".into()]);
            } else if all().any(|at| is_selected(&at)) && (!is_defined || lexemes.is_used_outside(end, start..end + 1))
            {
                let cause = "Yosys misreads the selects of a named signed type, unless it has one range that ends at 0";
                return lexemes.at(start).place.fail(cause);
            }
        }
        Ok(())
    }

    /// In a function call with constant arguments, `read_verilog` gives a select the signedness of its variable. A
    /// select is unsigned in Verilog, so in each function that has a signed type, the selects that read its own vectors
    /// are wrapped in `$unsigned`.
    pub(super) fn unsign_selects(&mut self, unit: &Unit) {
        let lexemes = &self.lexemes;
        for subroutine in lexemes.subroutines(unit) {
            if !lexemes.slice(subroutine.tokens.clone()).iter().any(|token| token.is_any(SIGNED_TYPES)) {
                continue;
            }
            let (declared, assignments) = (
                lexemes.declarations(subroutine.tokens.clone()),
                lexemes.procedural_assignments(subroutine.tokens.clone()),
            );
            for at in subroutine.tokens.clone().filter(|&at| lexemes.at(at + 1).is("[") && !lexemes.before(at).is("."))
            {
                let is_vector =
                    declared.get(lexemes.at(at).text).is_some_and(|declared| !lexemes.at(declared.at + 1).is("["));
                let (end, is_written) =
                    (lexemes.skip(at + 1), assignments.iter().any(|write| write.target.contains(&at)));
                if is_vector
                    && lexemes.at(subroutine.tokens.start).is("function")
                    && !is_written
                    && !lexemes.at(end).is_any("[ . =")
                {
                    self.edits.before(at, ["$unsigned(".into()]);
                    self.edits.after(end - 1, [")".into()]);
                }
            }
        }
    }
}

impl Lexemes<'_> {
    /// Whether the name at this position is declared with a signed type, directly or through `typedef`s.
    pub(super) fn is_declared_signed(&self, mut at: usize) -> bool {
        let typedefs = self.typedefs.get_or_init(|| {
            let keywords = (0..self.tokens.len()).filter(|&at| self.at(at).is("typedef"));
            keywords.map(|keyword| self.find(keyword, ";") - 1).map(|name| (self.at(name).text, name)).collect()
        });
        while at > 0 {
            at -= 1;
            let token = self.at(at);
            // In a list of ports, a name that follows a type of its own does not share the one before the comma.
            let has_own_type = token.is(",") && self.at(at + 2).kind != Kind::Mark;
            if token.is_any(SIGNED_TYPES) {
                return true;
            } else if token.nesting() < 0 {
                at = self.partner(at).min(at);
            } else if has_own_type || token.is_any("unsigned ; ( begin input output inout logic reg bit wire typedef") {
                return false;
            } else if let Some(&typedef) = typedefs.get(token.text).filter(|&&typedef| token.is_name() && typedef != at)
            {
                // Each step leads to an earlier `typedef`, except from a module into a package that comes later.
                return (typedef < at || !self.is_in_typedef(at)) && self.is_declared_signed(typedef);
            }
        }
        false
    }

    fn is_in_typedef(&self, at: usize) -> bool {
        (0..at)
            .rev()
            .find(|&before| self.at(before).is_any("; typedef"))
            .is_some_and(|before| self.at(before).is("typedef"))
    }
}
