//! Rewrites what is in a module's blocks, where a reader would drop it, refuse it, or give it a meaning of its own.

use std::ops::Range;

use super::events::BLOCKS;
use super::outline::{Assignment, Sort, Unit};
use super::{Frontend, Handover};
use crate::verilog::process::SILENT_TASKS;
use crate::verilog::scanner::Kind;
use crate::words::marks::PREFIX;

impl Handover<'_> {
    pub(super) fn rewrite_blocks(&mut self, unit: &Unit) {
        let mut block_end = 0;
        for at in unit.body.clone() {
            let token = self.lexemes.at(at);
            if token.is_any(BLOCKS) && at >= block_end {
                block_end = self.lexemes.statement_end(at);
                self.rewrite_events(at..block_end);
                if self.frontend == Frontend::Slang && !self.lexemes.is_clocked(at) {
                    self.drop_self_assignments(at..block_end);
                }
            } else if token.is("const") && unit.sort == Sort::Package && !self.lexemes.at(at + 1).is("ref") {
                self.edits.replace(at..at + 1, ["localparam".into()]);
            } else if token.is("repeat") && self.lexemes.at(at + 1).is("(") && self.frontend == Frontend::Slang {
                self.count_repeats(at);
            } else if token.is_any("case casex casez") {
                self.case_pragmas(unit, at);
            } else if token.is("if") && self.lexemes.before(at).is_any("unique unique0 priority") {
                self.edits.replace(at - 1..at, []);
            } else if let Some(kept) = self.lexemes.attributes.get(&at) {
                let inits = kept.iter().filter(|own| own.starts_with("init"));
                self.edits.before(at, inits.map(|own| format!("(* {own} *)").into()));
            }
        }
        self.drop_what_only_simulates(unit);
    }

    /// That comes last, since it takes the other changes with it.
    fn drop_what_only_simulates(&mut self, unit: &Unit) {
        let (lexemes, mut block_end) = (&self.lexemes, 0);
        for at in unit.body.clone() {
            let (token, is_concurrent) = (lexemes.at(at), lexemes.at(at + 1).is_any("property sequence"));
            if token.is_any(BLOCKS) && at >= block_end {
                block_end = lexemes.statement_end(at);
            }
            self.defparams.extend(token.is("defparam").then_some(at));
            self.assertions.extend(token.is_any("assert assume restrict").then_some(at));
            let range = match token.text {
                _ if token.kind != Kind::Word => continue,
                "assert" | "assume" | "restrict" | "cover"
                    if is_concurrent || at >= block_end && lexemes.at(at + 1).is_any("final #") =>
                {
                    let is_labelled =
                        lexemes.before(at).is(":") && lexemes.is_name(at.wrapping_sub(2)) && at >= block_end;
                    at - 2 * usize::from(is_labelled)..lexemes.statement_end(at)
                }
                "property" | "sequence" if !lexemes.before(at).is_any("assert assume restrict cover") => {
                    at..lexemes.statement_end(at)
                }
                "default" if lexemes.at(at + 1).is("disable") => at..lexemes.statement_end(at),
                "final" if !lexemes.before(at).is_any("assert assume cover") => at..lexemes.statement_end(at),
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
    }

    /// `read_slang` has no `repeat`.
    fn count_repeats(&mut self, at: usize) {
        let (counter, close) = (format!("{PREFIX}count{at}"), self.lexemes.partner(at + 1));
        self.edits.replace(at..at + 1, [format!("for (int {counter} = 0; {counter} <").into()]);
        self.edits.after(close, [format!("; {counter}++)").into()]);
    }

    /// `else q = q` is a way to write a latch, and `read_slang` makes a loop of it. It changes nothing, unless it takes back
    /// a non-blocking assignment earlier in a `begin` that it is in.
    fn drop_self_assignments(&mut self, block: Range<usize>) {
        let (lexemes, assignments) = (&self.lexemes, self.lexemes.procedural_assignments(block.clone()));
        let texts = |range: &Range<usize>| lexemes.slice(range.clone()).iter().map(|own| own.text);
        for Assignment { target, value } in assignments.iter().filter(|own| texts(&own.target).eq(texts(&own.value))) {
            let begins = (block.start..target.start)
                .filter(|&at| lexemes.at(at).is("begin") && lexemes.partner(at) > target.start);
            let mut earlier = begins.flat_map(|at| {
                lexemes
                    .statements(lexemes.after_label(at)..lexemes.partner(at))
                    .take_while(|own| own.end <= target.start)
            });
            let assigns = |statement: Range<usize>| {
                let mut targets =
                    assignments.iter().map(|own| &own.target).filter(|own| statement.contains(&own.start));
                targets.any(|own| texts(own).any(|text| texts(target).any(|other| other == text)))
            };
            if lexemes.at(target.end).is("=") || !earlier.any(assigns) {
                self.edits.remove(target.start..value.end);
            }
        }
    }
}
