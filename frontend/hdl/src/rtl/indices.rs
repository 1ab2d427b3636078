//! Rewrites the indices, and the writes at an index, whose signedness Yosys would get wrong. Indexed writes that it
//! would misread in other ways are refused.

use std::cell::LazyCell;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Handover;
use super::edits::Piece;
use super::lexemes::Lexemes;
use super::misreads::refuse;
use super::outline::{Assignment, Unit};
use crate::place::Fault;
use crate::verilog::scanner::{Kind, Token};

/// The deepest nesting of signed indices. The rewrite repeats each index, so nested indices grow exponentially.
const MAX_NESTING: usize = 6;

impl<'a> Lexemes<'a> {
    /// The names that may stand for a signed value of fewer than 32 bits. The set errs on the side of too many.
    pub(super) fn narrow_signed_names(&self) -> FxHashSet<&'a str> {
        let (mut types, mut names) = (FxHashSet::default(), FxHashSet::default());
        // Two passes are needed, since a package from a library file comes after the code that uses its types.
        for _ in 0..2 {
            let (mut is_signed, mut is_type) = (false, false);
            for (at, token) in self.tokens.iter().enumerate() {
                match token.text {
                    ";" => (is_signed, is_type) = (false, false),
                    "input" | "output" | "inout" => is_signed = false,
                    "signed" | "byte" | "shortint" => is_signed = true,
                    "typedef" => is_type = true,
                    text if self.before(at).is("type") && !names.is_empty() => drop(types.insert(text)),
                    text if is_signed && self.is_name(at) && self.at(at + 1).is_any("; , ) = [ (") => {
                        if is_type { &mut types } else { &mut names }.insert(text);
                    }
                    text => is_signed |= !types.is_empty() && types.contains(text),
                }
                // Each member of a `typedef struct` ends with a `;` of its own. So a name within a `typedef` may be a
                // signed member, and counts as a name too.
                names.extend((is_signed && is_type && self.is_name(at)).then_some(token.text));
            }
        }
        names
    }

    /// The unit's parameters and `for` variables, which are constant during elaboration since loops are unrolled. The
    /// flag is set for a loop variable. Scopes are ignored.
    pub(super) fn constant_names(&self, unit: &Unit) -> FxHashMap<&str, bool> {
        let heads = unit.tokens.clone().filter(|&at| self.at(at).is_any("for parameter localparam"));
        let declarations = heads.flat_map(|at| {
            let start = at + 1 + usize::from(self.at(at).is("for"));
            self.split(start..self.find(start, "; )"), ",")
                .into_iter()
                .map(move |declarator| (declarator, self.at(at).is("for")))
        });
        declarations
            .map(|(declarator, is_looped)| (self.before(self.find(declarator.start, "= ; , )")).text, is_looped))
            .collect()
    }
}

impl Handover<'_> {
    /// Makes the expression signed and one bit wider, which keeps its value whatever its type, and appends `rest`. The
    /// new text evaluates the expression twice.
    fn widen(&mut self, value: Range<usize>, rest: impl IntoIterator<Item = Piece>) {
        self.edits
            .after(value.start - 1, ["$signed({(".into(), Piece::Copy(value.clone()), ") < 1'sb0, $unsigned(".into()]);
        self.edits.before(value.end, [")})".into()].into_iter().chain(rest));
    }

    /// Sign-extends the indices that may be signed, other than the bounds of a part-select, to at least 32 bits. Yosys
    /// drops the sign of a memory's index, so a narrow negative index would otherwise address a word.
    pub(super) fn extend_signed_indices(&mut self, unit: &Unit) -> Result<(), Fault> {
        let mut enclosing: Vec<usize> = Vec::new();
        for open in unit.body.clone() {
            let lexemes = &self.lexemes;
            if !lexemes.at(open).is("[") || !lexemes.is_name(open - 1) && !lexemes.before(open).is("]") {
                continue;
            }
            let index = lexemes.within(open);
            let outer = std::iter::successors(Some(index.start), |&at| {
                Some(if lexemes.at(at).is("[") { lexemes.skip(at) } else { at + 1 })
            });
            let outer = Vec::from_iter(outer.take_while(|&at| at < index.end).map(|at| lexemes.at(at)));
            let count = |marks: &str| outer.iter().filter(|token| token.is_any(marks)).count();
            let has_sign = |token: &Token| match token.kind {
                Kind::Based => token.text.to_ascii_lowercase().starts_with("'s"),
                _ => token.is_any("$signed signed") || self.signed_names.contains(token.text),
            };
            if count(": +: -:") == count("?") && outer.iter().any(has_sign) {
                enclosing.retain(|&end| end > open);
                enclosing.push(index.end);
                if enclosing.len() > MAX_NESTING {
                    return lexemes
                        .at(open)
                        .place
                        .fail(format!("signed indices are nested more than {MAX_NESTING} deep"));
                }
                if let Some(at) = index.clone().find(|&at| lexemes.is_inc_or_dec(at)) {
                    return lexemes.at(at).place.fail("a `++` or `--` in an index that has a sign cannot be modelled");
                }
                self.widen(index, ["+ 0".into()]);
            }
        }
        Ok(())
    }

    /// The left and right bounds of the range that precedes `name` in its declaration, or of the last such range if
    /// there are several. A bound is `None` unless it is a plain number.
    fn bounds(&self, unit: &Unit, name: &str) -> Option<[Option<u32>; 2]> {
        let lexemes = &self.lexemes;
        let declared = lexemes.declarations(unit.tokens.clone()).get(name)?.at;
        let close = (0..declared).rev().find(|&at| !lexemes.is_name(at) && !lexemes.at(at).is(","));
        let range = lexemes.within(lexemes.partner(close.filter(|&at| lexemes.at(at).is("]"))?));
        let bounds = <[_; 2]>::try_from(lexemes.split(range, ":")).ok();
        let number = |bound: Range<usize>| lexemes.at(bound.start).text.parse().ok().filter(|_| bound.len() == 1);
        Some(bounds.map_or([None; 2], |bounds| bounds.map(number)))
    }

    /// Refuses a write at a variable index if it is a `-:` or the variable's range may not end at 0, unless an earlier
    /// one of the `assignments` writes the whole variable. `read_verilog` suspects a latch there, and turns the write
    /// into a `case` that misplaces such bits.
    pub(super) fn refuse_latched_selects(&self, unit: &Unit, assignments: &[Assignment]) -> Result<(), Fault> {
        let (lexemes, mut whole) = (&self.lexemes, FxHashSet::default());
        let constants = LazyCell::new(|| lexemes.constant_names(unit));
        for Assignment { target, .. } in assignments {
            let (variable, select) = (lexemes.at(target.start), target.start + 2..target.end - 1);
            whole.extend((target.len() == 1).then_some(variable.text));
            let is_variable =
                || select.clone().any(|at| lexemes.is_name(at) && !constants.contains_key(lexemes.at(at).text));
            if lexemes.at(target.start + 1).is("[")
                && lexemes.skip(target.start + 1) == target.end
                && !whole.contains(variable.text)
                && is_variable()
                && (lexemes.split(select, "-:").len() > 1
                    || self.bounds(unit, variable.text).is_some_and(|[_, right]| right != Some(0)))
            {
                return refuse(
                    variable.place,
                    "this write at a variable index, unless the whole variable is assigned before it",
                );
            }
        }
        Ok(())
    }

    /// `read_verilog` implements a write at a variable index by masking. The value then loses its sign and the low end
    /// of a `-:` wraps round, so casts are added to prevent both. Three kinds of write are refused instead: one at a
    /// variable index to a variable that is assigned a `z`, which would become an `x`; one at a variable index to a
    /// member; and any to part of an array's word if the word's range may ascend.
    pub(super) fn protect_select_writes(&mut self, unit: &Unit) -> Result<(), Fault> {
        let (assignments, lexemes) = (self.lexemes.procedural_assignments(unit.body.clone()), &self.lexemes);
        let floating =
            assignments.iter().filter(|assignment| lexemes.slice(assignment.value.clone()).iter().any(Token::has_z));
        let floating = FxHashSet::from_iter(floating.map(|assignment| lexemes.at(assignment.target.start).text));
        let (constants, mut downward) = (LazyCell::new(|| lexemes.constant_names(unit)), Vec::new());
        for assignment in assignments.iter().filter(|assignment| lexemes.before(assignment.target.end).is("]")) {
            let (variable, open) = (lexemes.at(assignment.target.start), lexemes.partner(assignment.target.end - 1));
            let select = lexemes.within(open);
            let may_ascend = |[left, right]: [Option<u32>; 2]| right.is_none() || left.is_some() && left < right;
            if lexemes.before(open).is("]") && self.bounds(unit, variable.text).is_some_and(may_ascend) {
                return refuse(variable.place, "a write to part of a word whose range may ascend");
            }
            if !select.clone().any(|at| lexemes.is_name(at) && !constants.contains_key(lexemes.at(at).text)) {
                continue;
            } else if floating.contains(variable.text) {
                return refuse(variable.place, "a write at a variable index to a variable that can hold a `z`");
            } else if lexemes.at(open.wrapping_sub(2)).is(".") {
                return refuse(variable.place, "a write at a variable index to a member");
            }
            // If one bit is written, the value's sign matters only if an operator can move a higher bit down.
            let sign_shows = lexemes.slice(assignment.value.clone()).iter().any(|token| token.is_any(">> >>> / % **"));
            let width = match &lexemes.split(select, "+: -:")[..] {
                [base, width] => {
                    downward.extend(lexemes.at(base.end).is("-:").then(|| (base.clone(), width.clone())));
                    vec![Piece::Copy(width.clone())]
                }
                _ if sign_shows => vec!["$bits(".into(), Piece::Copy(assignment.target.clone()), ")".into()],
                _ => continue,
            };
            self.edits.after(assignment.value.start - 1, ["$unsigned(1'b1 ? (".into()]);
            let zeros = [") : $signed({(".into()].into_iter().chain(width).chain(["){1'b0}}))".into()]);
            self.edits.before(assignment.value.end, zeros);
        }
        drop(constants);
        for (base, width) in downward {
            self.edits.replace(base.end..base.end + 1, ["+:".into()]);
            self.widen(base, ["+ 1 - $signed({1'b0, $unsigned(".into(), Piece::Copy(width), ")})".into()]);
        }
        Ok(())
    }
}
