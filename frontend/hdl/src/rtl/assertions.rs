//! Leaves out what only a simulator carries out: assertions, properties, `final` blocks and system tasks such as
//! `$display`.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Handover;
use super::events::BLOCKS;
use super::outline::Unit;
use crate::place::Fault;
use crate::verilog::process::SILENT_TASKS;
use crate::verilog::scanner::Kind;

const ASSERTIONS: &str = "assert assume restrict cover";

impl Handover<'_> {
    /// Removes concurrent assertions and the other simulation-only statements of a unit. Immediate assertions within
    /// blocks are left for Yosys to drop. This must run after all other rewrites of the unit, since removing a
    /// statement also removes the edits made to it.
    pub(super) fn drop_what_only_simulates(&mut self, unit: &Unit) -> Result<(), Fault> {
        let subroutine_ends =
            self.lexemes.subroutines(unit).map(|subroutine| (subroutine.tokens.start, subroutine.tokens.end));
        let (mut block_end, subroutine_ends) = (0, FxHashMap::from_iter(subroutine_ends));
        for at in unit.body.clone() {
            let (lexemes, token) = (&self.lexemes, self.lexemes.at(at));
            if token.is_any(BLOCKS) && at >= block_end {
                block_end = lexemes.statement_end(at);
            }
            block_end = subroutine_ends.get(&at).copied().unwrap_or(block_end);
            self.assertions.extend(token.is_any("assert assume restrict").then_some(at));
            let is_concurrent = lexemes.at(at + 1).is_any("property sequence");
            let range = match token.text {
                _ if token.kind != Kind::Word => continue,
                "assert" | "assume" | "cover" if lexemes.at(at + 1).is("(") => {
                    self.keep_actions(at);
                    continue;
                }
                "assert" | "assume" | "restrict" | "cover"
                    if is_concurrent || at >= block_end && lexemes.at(at + 1).is_any("final #") =>
                {
                    self.refuse_assigning(self.actions(at))?;
                    let is_labelled = lexemes.before(at).is(":") && lexemes.is_name(at.wrapping_sub(2));
                    let is_labelled = is_labelled && at >= block_end && !self.opens_item(unit, at - 2);
                    at - 2 * usize::from(is_labelled)..lexemes.statement_end(at)
                }
                "property" | "sequence" if !lexemes.before(at).is_any(ASSERTIONS) => at..lexemes.statement_end(at),
                "default" if lexemes.at(at + 1).is("disable") => at..lexemes.statement_end(at),
                "final" if !lexemes.before(at).is_any(ASSERTIONS) => at..lexemes.statement_end(at),
                _ if token.is_any(SILENT_TASKS) && at < block_end => at..lexemes.statement_end(at),
                _ => continue,
            };
            self.edits.remove(range.clone());
            let is_sole = lexemes.before(range.start).is_any(") else :");
            let rest = if at < block_end {
                ";"
            } else if is_sole {
                "begin end"
            } else {
                ""
            };
            self.edits.before(range.start, [rest.into()]);
        }
        Ok(())
    }

    /// Whether the name before a `:` is the label of a `case` item, rather than the label of a statement.
    fn opens_item(&self, unit: &Unit, name: usize) -> bool {
        let (lexemes, mut before) = (&self.lexemes, (unit.body.start..name).rev());
        let around = before.find(|&at| lexemes.at(at).is_any("begin case") && lexemes.partner(at) > name);
        !lexemes.before(name).is(":") && around.is_some_and(|at| lexemes.at(at).is("case"))
    }

    /// The tokens of an assertion's action block: what it does when it passes and when it fails.
    fn actions(&self, assertion: usize) -> Range<usize> {
        self.lexemes.skip(self.lexemes.find(assertion, "("))..self.lexemes.statement_end(assertion)
    }

    /// Yosys drops an immediate assertion together with its action block. If that block does more than print, the
    /// assertion is turned into an `if`, which keeps it.
    fn keep_actions(&mut self, assertion: usize) {
        let (lexemes, actions) = (&self.lexemes, self.actions(assertion));
        let has_effect = |at: usize| {
            lexemes.is_name(at) && !lexemes.before(at).is(":") || lexemes.at(at).is_any("return break continue {")
        };
        if lexemes.outermost(actions.clone()).any(has_effect) {
            self.edits.enclose(assertion..actions.end, []);
            self.edits.replace(assertion..assertion + 1, ["if".into()]);
            self.edits.before(actions.start, lexemes.at(actions.start).is("else").then(|| ";".into()));
        }
    }

    fn refuse_assigning(&self, actions: Range<usize>) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        match lexemes.outermost(actions).find(|&at| lexemes.at(at).is_any("= <=") || lexemes.is_inc_or_dec(at)) {
            Some(at) => lexemes.at(at).place.fail("an assignment by a concurrent assertion cannot be modelled"),
            None => Ok(()),
        }
    }
}
