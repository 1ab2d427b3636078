//! Assignments in a block that a reader would refuse, reorder, or take for a loop where they are a latch.

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::edits::Piece;
use super::flow::Path;
use super::lexemes::Lexemes;
use super::misreads::refuse;
use super::outline::{Assignment, Unit};
use super::{Frontend, Handover};
use crate::place::Fault;

impl Lexemes<'_> {
    fn is_same(&self, a: &Range<usize>, b: &Range<usize>) -> bool {
        let texts = |range: &Range<usize>| self.slice(range.clone()).iter().map(|token| token.text);
        texts(a).eq(texts(b))
    }

    fn is_blocking(&self, assignment: &Assignment) -> bool {
        !self.at(assignment.target.end).is("<=")
    }

    /// Neither `+=` nor its kin.
    fn is_plain(&self, assignment: &Assignment) -> bool {
        self.at(assignment.target.end).is_any("= <=")
    }

    /// The assignments to each variable, apart from those to a concatenation.
    fn by_variable<'b>(&self, assignments: &'b [Assignment]) -> BTreeMap<&str, Vec<&'b Assignment>> {
        let mut all = BTreeMap::<_, Vec<_>>::new();
        for assignment in assignments.iter().filter(|assignment| self.is_name(assignment.target.start)) {
            all.entry(self.at(assignment.target.start).text).or_default().push(assignment);
        }
        all
    }

    /// Of `c ? a : b`: the condition and the two arms.
    fn conditional(&self, value: Range<usize>) -> Option<[Range<usize>; 3]> {
        let [condition, arms] = <[_; 2]>::try_from(self.split(value, "?")).ok()?;
        let [then, otherwise] = <[_; 2]>::try_from(self.split(arms, ":")).ok()?;
        Some([condition, then, otherwise])
    }
}

impl Handover<'_> {
    pub(super) fn rewrite_assignments(&mut self, unit: &Unit, block: Range<usize>) -> Result<(), Fault> {
        let (lexemes, assignments) = (&self.lexemes, self.lexemes.procedural_assignments(block.clone()));
        let is_initial = lexemes.at(block.start).is("initial");
        let is_level_sensitive = !is_initial && !lexemes.is_clocked(block.start);
        if self.frontend == Frontend::Verilog {
            self.refuse_overtaken(block.clone(), &assignments)?;
            if is_level_sensitive {
                self.protect_latch_reads(block, &assignments);
            }
        } else if is_initial {
            self.block_start_values(block.clone(), &assignments);
            self.generate_real_tables(unit, block);
        } else {
            self.unmix(unit, block.clone(), &assignments);
            if is_level_sensitive {
                self.drop_holds(block, &assignments);
            }
        }
        Ok(())
    }

    /// `read_verilog` lets a blocking assignment win over a non-blocking one before it. In Verilog the other wins.
    fn refuse_overtaken(&self, block: Range<usize>, assignments: &[Assignment]) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        for (name, all) in lexemes.by_variable(assignments) {
            let (blocking, deferred): (Vec<_>, Vec<_>) = all.into_iter().partition(|one| lexemes.is_blocking(one));
            if blocking.is_empty() || deferred.is_empty() {
                continue;
            }
            let paths = FxHashMap::from_iter(lexemes.paths_to(name, block.clone()).into_iter().map(|to| (to.at, to)));
            let overtakes = |later: &Assignment, earlier: &Assignment| {
                let (a, b) = (&earlier.target, &later.target);
                let overlap = a.len() == 1 || b.len() == 1 || lexemes.is_same(a, b);
                let ends = paths.get(&a.start).zip(paths.get(&b.start));
                overlap && a.start < b.start && ends.is_some_and(|(a, b)| a.can_precede(b))
            };
            if let Some(later) = blocking.iter().find(|later| deferred.iter().any(|one| overtakes(later, one))) {
                return refuse(lexemes.at(later.target.start).place, "a `=` after a `<=` to the same variable");
            }
        }
        Ok(())
    }

    /// In making a latch, `proc` takes the old value out of its multiplexer unless two cells read that, although the block
    /// may read the latch too. So each such read gets a comparison with itself, which has no other effect.
    fn protect_latch_reads(&mut self, block: Range<usize>, assignments: &[Assignment]) {
        let lexemes = &self.lexemes;
        let mut written: FxHashMap<&str, usize> = FxHashMap::default();
        for Assignment { target, .. } in assignments.iter().rev().filter(|one| lexemes.is_blocking(one)) {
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

    /// `read_slang` has no `<=` in an `initial` block. It is the same as `=` if the block does nothing else with the variable.
    fn block_start_values(&mut self, block: Range<usize>, assignments: &[Assignment]) {
        let lexemes = &self.lexemes;
        for (name, all) in lexemes.by_variable(assignments) {
            let mentions = || block.clone().filter(|&at| lexemes.at(at).text == name).count();
            if all.iter().all(|one| !lexemes.is_blocking(one)) && mentions() == all.len() {
                all.iter().for_each(|one| self.edits.replace(one.target.end..one.target.end + 1, ["=".into()]));
            }
        }
    }

    /// `read_slang` refuses `=` and `<=` to one variable. A `=` is the same as a `<=` if nothing can read the variable after
    /// it, and no `<=` can come before it.
    fn unmix(&mut self, unit: &Unit, block: Range<usize>, assignments: &[Assignment]) {
        let lexemes = &self.lexemes;
        for (name, all) in lexemes.by_variable(assignments) {
            let kinds = FxHashMap::from_iter(all.iter().map(|one| (one.target.start, lexemes.is_blocking(one))));
            let is_mixed = kinds.values().any(|&is_blocking| is_blocking) && kinds.values().any(|&other| !other);
            if !is_mixed || !all.iter().all(|one| lexemes.is_plain(one)) || lexemes.subroutine_use(unit, name).is_some()
            {
                continue;
            }
            let paths = lexemes.paths_to(name, block.clone());
            let can_wait = |blocking: &Path| {
                paths.iter().all(|other| match kinds.get(&other.at) {
                    None => !blocking.can_precede(other),
                    Some(&is_blocking) => is_blocking || !other.can_precede(blocking),
                })
            };
            if paths.iter().filter(|path| kinds.get(&path.at) == Some(&true)).all(can_wait) {
                all.iter().for_each(|one| self.edits.replace(one.target.end..one.target.end + 1, ["<=".into()]));
            }
        }
    }

    /// `else q = q` and `q = e ? d : q` are ways to write a latch, and `read_slang` makes a loop of them. Giving a variable
    /// its own value changes nothing, unless that takes back a `<=` before it.
    fn drop_holds(&mut self, block: Range<usize>, assignments: &[Assignment]) {
        let lexemes = &self.lexemes;
        for assignment @ Assignment { target, value } in assignments.iter().filter(|one| lexemes.is_plain(one)) {
            let choice = lexemes.conditional(value.clone());
            let held = choice.iter().flat_map(|[_, arms @ ..]| arms).position(|arm| lexemes.is_same(arm, target));
            if held.is_none() && !lexemes.is_same(value, target) {
                continue;
            }
            let follows_another = |at: usize| {
                let paths = lexemes.paths_to(lexemes.at(at).text, block.clone());
                let is_earlier = |path: &&Path| {
                    assignments.iter().any(|other| other.target != *target && other.target.contains(&path.at))
                };
                let here = paths.iter().find(|path| path.at == at);
                here.is_none_or(|here| paths.iter().filter(is_earlier).any(|path| path.can_precede(here)))
            };
            let mut variables = target.clone().filter(|&at| lexemes.is_name(at));
            let is_first = match lexemes.is_name(target.start) {
                true => !follows_another(target.start),
                false => !variables.any(follows_another),
            };
            match choice.zip(held) {
                None if is_first || lexemes.is_blocking(assignment) => self.edits.remove(target.start..value.end),
                // The other arm stays in its place, since it bears on the width and the sign.
                Some(([condition, ..], held)) if is_first => {
                    let (test, taken) = [("!", "1'b0"), ("|", "1'b1")][held];
                    let opening = [format!("if ({test}(").into(), Piece::Copy(condition.clone()), "))".into()];
                    self.edits.enclose(target.start..value.end + 1, opening);
                    self.edits.after(condition.start - 1, [taken.into()]);
                    self.edits.hide(condition);
                }
                _ => {}
            }
        }
    }
}
