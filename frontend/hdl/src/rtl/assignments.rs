//! Rewrites or refuses the procedural assignments that Yosys would reject, misread, reorder, or turn into a
//! combinational loop although they describe a latch.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use rustc_hash::{FxHashMap, FxHashSet};

use super::edits::Piece;
use super::flow::Path;
use super::lexemes::Lexemes;
use super::misreads::refuse;
use super::outline::{Assignment, Unit};
use super::{Frontend, Handover};
use crate::place::Fault;
use crate::verilog::scanner::Token;

impl Lexemes<'_> {
    fn is_same(&self, a: &Range<usize>, b: &Range<usize>) -> bool {
        let texts = |range: &Range<usize>| self.slice(range.clone()).iter().map(|token| token.text);
        texts(a).eq(texts(b))
    }

    fn is_blocking(&self, assignment: &Assignment) -> bool {
        !self.at(assignment.target.end).is("<=")
    }

    /// Whether the assignment is a `=` or a `<=`, rather than a compound one such as `+=`.
    fn is_plain(&self, assignment: &Assignment) -> bool {
        self.at(assignment.target.end).is_any("= <=")
    }

    /// Groups the assignments by the variable that they write. Assignments to a concatenation are left out.
    fn by_variable<'b>(&self, assignments: &'b [Assignment]) -> BTreeMap<&str, Vec<&'b Assignment>> {
        let mut all = BTreeMap::<_, Vec<_>>::new();
        for assignment in assignments.iter().filter(|assignment| self.is_name(assignment.target.start)) {
            all.entry(self.at(assignment.target.start).text).or_default().push(assignment);
        }
        all
    }

    /// If the assignment can give its target the target's own value, as `q = e ? d : q` does, returns the `?:`
    /// conditions on the way to that arm, each with the value that it must have. The list is empty for `q = q`. A `?:`
    /// nested in the first arm of another is not searched.
    fn hold_conditions(&self, Assignment { target, value }: &Assignment) -> Option<Vec<(Range<usize>, bool)>> {
        let (mut conditions, mut value) = (Vec::new(), value.clone());
        loop {
            value = self.unbracketed(value);
            if self.is_same(&value, target) {
                return Some(conditions);
            }
            let is_question = |&at: &usize| self.conditional_nesting(at) > 0;
            let (question, mut open) = (self.outermost(value.clone()).find(is_question)?, 0);
            let colon = self.outermost(question..value.end).find(|at| {
                open += self.conditional_nesting(*at);
                open == 0
            })?;
            let is_then = self.is_same(&(question + 1..colon), target);
            conditions.push((value.start..question, is_then));
            value = if is_then { question + 1..colon } else { colon + 1..value.end };
        }
    }

    /// Whether one of the `assignments` may write some of the bits of `target` earlier in the same pass through the
    /// block.
    fn can_follow_write(
        &self,
        unit: &Unit,
        block: Range<usize>,
        target: &Range<usize>,
        assignments: &[Assignment],
    ) -> bool {
        let is_fixed =
            |tokens: &Range<usize>| tokens.len() > 1 && !(tokens.start + 1..tokens.end).any(|at| self.is_name(at));
        let bounds = |tokens: &Range<usize>| match self.slice(tokens.start + 1..tokens.end) {
            [_, a, colon, b, _] if colon.is(":") => a.text.parse::<u32>().ok().zip(b.text.parse().ok()),
            [_, only, _] => only.text.parse().ok().map(|bit| (bit, bit)),
            _ => None,
        };
        let is_apart = |other: &Range<usize>| {
            let both = bounds(target).zip(bounds(other)).filter(|_| is_fixed(target) && is_fixed(other));
            both.is_some_and(|((a, b), (c, d))| a.max(b) < c.min(d) || c.max(d) < a.min(b))
        };
        // In a loop an assignment can follow itself, unless its target depends on the loop variable, so that each
        // iteration writes other bits.
        let moves = || target.clone().any(|at| self.constant_names(unit).get(self.at(at).text) == Some(&true));
        let overlapping = assignments
            .iter()
            .map(|other| &other.target)
            .filter(|&other| !is_apart(other) && (other != target || !moves()));
        let overlapping = Vec::from_iter(overlapping);
        let names = if self.is_name(target.start) { target.start..target.start + 1 } else { target.clone() };
        names.filter(|&at| self.is_name(at)).any(|at| {
            let paths = self.paths_to(self.at(at).text, block.clone());
            let mut writes = paths.iter().filter(|path| overlapping.iter().any(|written| written.contains(&path.at)));
            paths.iter().find(|path| path.at == at).is_none_or(|here| writes.any(|write| write.can_precede(here)))
        })
    }
}

impl Handover<'_> {
    pub(super) fn rewrite_assignments(&mut self, unit: &Unit, block: Range<usize>) -> Result<(), Fault> {
        let (lexemes, assignments) = (&self.lexemes, self.lexemes.procedural_assignments(block.clone()));
        let is_initial = lexemes.at(block.start).is("initial");
        let is_level_sensitive = !is_initial && !lexemes.is_clocked(block.start);
        if self.frontend == Frontend::Verilog {
            self.refuse_blocking_after_nonblocking(block.clone(), &assignments)?;
            if is_level_sensitive {
                self.refuse_latched_selects(unit, &assignments)?;
                self.protect_latch_reads(block, &assignments);
            }
        } else if is_initial {
            let is_split = |assignment: &&Assignment| {
                lexemes.at(assignment.target.start).is("{")
                    && assignment.target.clone().any(|at| lexemes.at(at).is("[") && lexemes.before(at).is("]"))
            };
            if let Some(Assignment { target, .. }) = assignments.iter().find(is_split) {
                return lexemes
                    .at(target.start)
                    .place
                    .fail("Yosys misreads a start value for parts of several words at once");
            }
            self.make_start_values_blocking(block.clone(), &assignments);
            self.generate_real_tables(unit, block);
        } else {
            self.make_mixed_nonblocking(unit, block.clone(), &assignments);
            if is_level_sensitive {
                self.skip_self_assignments(unit, block, &assignments);
            }
        }
        Ok(())
    }

    /// Refuses a blocking assignment that can follow a non-blocking one to the same variable, unless the two plainly write
    /// different parts of it. In Verilog the non-blocking one wins, but `read_verilog` lets the blocking one win.
    fn refuse_blocking_after_nonblocking(&self, block: Range<usize>, assignments: &[Assignment]) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        for (name, all) in lexemes.by_variable(assignments) {
            let (blocking, mut deferred): (Vec<_>, Vec<_>) =
                all.into_iter().partition(|write| lexemes.is_blocking(write));
            let joined = assignments
                .iter()
                .filter(|write| lexemes.at(write.target.start).is("{") && !lexemes.is_blocking(write));
            deferred.extend(
                joined.filter(|write| lexemes.slice(write.target.clone()).iter().any(|token| token.text == name)),
            );
            if blocking.is_empty() || deferred.is_empty() {
                continue;
            }
            let paths = FxHashMap::from_iter(lexemes.paths_to(name, block.clone()).into_iter().map(|to| (to.at, to)));
            let overtakes = |later: &Assignment, earlier: &Assignment| {
                let (a, b) = (&earlier.target, &later.target);
                let overlap = !are_disjoint(lexemes.slice(a.clone()), lexemes.slice(b.clone()));
                let ends = a.clone().find_map(|at| paths.get(&at)).zip(paths.get(&b.start));
                overlap && a.start < b.start && ends.is_some_and(|(a, b)| a.can_precede(b))
            };
            if let Some(later) = blocking.iter().find(|later| deferred.iter().any(|earlier| overtakes(later, earlier)))
            {
                return refuse(lexemes.at(later.target.start).place, "a `=` after a `<=` to the same variable");
            }
        }
        Ok(())
    }

    /// When Yosys's `proc` infers a latch, it removes the old value from the multiplexer that feeds the latch, unless
    /// two cells read that multiplexer. That is wrong if the block reads the variable after a `=` to it. So an empty
    /// `if (v == v);` is put before each statement with such a read, which adds readers and has no other effect.
    fn protect_latch_reads(&mut self, block: Range<usize>, assignments: &[Assignment]) {
        let lexemes = &self.lexemes;
        let mut written: FxHashMap<&str, usize> = FxHashMap::default();
        for Assignment { target, .. } in assignments.iter().rev().filter(|assignment| lexemes.is_blocking(assignment)) {
            let names = if lexemes.is_name(target.start) { target.start..target.start + 1 } else { target.clone() };
            written.extend(names.filter(|&at| lexemes.is_name(at)).map(|at| (lexemes.at(at).text, target.end)));
        }
        let targets = FxHashSet::from_iter(assignments.iter().map(|assignment| assignment.target.start));
        let is_read = |&at: &usize| {
            written.get(lexemes.at(at).text).is_some_and(|&first| first < at)
                && lexemes.is_name(at)
                && !lexemes.before(at).is(".")
                && !targets.contains(&at)
        };
        for (statement, tokens) in lexemes.evaluating_statements(block) {
            let operands = tokens.into_iter().filter(is_read).map(|at| Piece::Copy(at..lexemes.operand_end(at)));
            let reads =
                Vec::from_iter(operands.flat_map(|read| ["if (".into(), read.clone(), "==".into(), read, ");".into()]));
            if !reads.is_empty() {
                self.edits.enclose(statement, reads);
            }
        }
    }

    /// `read_slang` refuses `<=` in an `initial` block. It is changed to `=` if the block mentions the variable only as
    /// the target of `<=`, since the two then mean the same.
    fn make_start_values_blocking(&mut self, block: Range<usize>, assignments: &[Assignment]) {
        let lexemes = &self.lexemes;
        for (name, all) in lexemes.by_variable(assignments) {
            let mentions = || block.clone().filter(|&at| lexemes.at(at).text == name).count();
            if all.iter().all(|write| !lexemes.is_blocking(write)) && mentions() == all.len() {
                all.iter().for_each(|write| self.edits.replace(write.target.end..write.target.end + 1, ["=".into()]));
            }
        }
    }

    /// `read_slang` refuses a variable that a block assigns with both `=` and `<=`. Its `=`s are changed to `<=` if
    /// that surely means the same: nothing can read the variable after a `=`, and no `<=` can come before one.
    /// Otherwise the variable is left for `read_slang` to refuse.
    fn make_mixed_nonblocking(&mut self, unit: &Unit, block: Range<usize>, assignments: &[Assignment]) {
        let lexemes = &self.lexemes;
        for (name, all) in lexemes.by_variable(assignments) {
            let kinds = FxHashMap::from_iter(all.iter().map(|write| (write.target.start, lexemes.is_blocking(write))));
            let is_mixed = kinds.values().any(|&is_blocking| is_blocking) && kinds.values().any(|&other| !other);
            if !is_mixed
                || !all.iter().all(|write| lexemes.is_plain(write))
                || lexemes.subroutine_use(unit, name).is_some()
            {
                continue;
            }
            let paths = lexemes.paths_to(name, block.clone());
            let is_joined = |path: &Path| {
                assignments
                    .iter()
                    .any(|write| lexemes.at(write.target.start).is("{") && write.target.contains(&path.at))
            };
            let can_be_deferred = |blocking: &Path| {
                paths.iter().all(|other| match kinds.get(&other.at) {
                    None => !blocking.can_precede(other),
                    Some(&is_blocking) => is_blocking || !other.can_precede(blocking),
                })
            };
            if !paths.iter().any(is_joined)
                && paths.iter().filter(|path| kinds.get(&path.at) == Some(&true)).all(can_be_deferred)
            {
                all.iter().for_each(|write| self.edits.replace(write.target.end..write.target.end + 1, ["<=".into()]));
            }
        }
    }

    /// `else q = q` and `q = e ? d : q` are ways to write a latch, but `read_slang` makes a combinational loop of them.
    /// So the assignment is skipped whenever it would give a variable its own value. A `<=` that may follow another
    /// write to the same bits is left alone, since it cancels that write.
    fn skip_self_assignments(&mut self, unit: &Unit, block: Range<usize>, assignments: &[Assignment]) {
        let lexemes = &self.lexemes;
        for assignment @ Assignment { target, value } in assignments.iter().filter(|write| lexemes.is_plain(write)) {
            let is_removable = || {
                lexemes.is_blocking(assignment) || !lexemes.can_follow_write(unit, block.clone(), target, assignments)
            };
            let Some(conditions) = lexemes.hold_conditions(assignment).filter(|_| is_removable()) else { continue };
            let Some((last, holds_if)) = conditions.last().cloned() else {
                self.edits.hide(target.start..value.end);
                continue;
            };
            let tests = conditions.into_iter().flat_map(|(condition, holds_if)| {
                [if holds_if { "|| !(" } else { "|| (" }.into(), Piece::Copy(condition), ")".into()]
            });
            self.edits
                .enclose(target.start..value.end + 1, ["if (1'b0".into()].into_iter().chain(tests).chain([")".into()]));
            // The arm that holds the old value stays in the expression, since it affects the width and the sign.
            self.edits.before(last.end, [if holds_if { "1'b0" } else { "1'b1" }.into()]);
            self.edits.hide(last);
        }
    }
}

/// Whether two targets are selects of one variable that cannot overlap, because in some dimension both have literal indices
/// or ranges with no index in common.
fn are_disjoint(a: &[Token], b: &[Token]) -> bool {
    let (a, b) = (literal_selects(a), literal_selects(b));
    a.iter().zip(&b).any(|(a, b)| a.end() < b.start() || b.end() < a.start())
}

/// The selects after a target's name, as far as each is a decimal index or a range of two.
fn literal_selects(target: &[Token]) -> Vec<RangeInclusive<u64>> {
    let (mut selects, mut rest) = (Vec::new(), target.get(1..).unwrap_or_default());
    loop {
        let (left, right, after) = match rest {
            [open, index, close, after @ ..] if open.is("[") && close.is("]") => (index, index, after),
            [open, left, colon, right, close, after @ ..] if open.is("[") && colon.is(":") && close.is("]") => {
                (left, right, after)
            }
            _ => return selects,
        };
        let (Ok(left), Ok(right)) = (left.text.parse::<u64>(), right.text.parse::<u64>()) else { return selects };
        selects.push(left.min(right)..=left.max(right));
        rest = after;
    }
}
