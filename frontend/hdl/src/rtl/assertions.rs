//! Prepares assertions and assumptions for Yosys, which gets immediate ones only. It also leaves out what only a
//! simulator carries out: `cover`, `final` blocks and system tasks such as `$display`.

use std::ops::Range;
use std::path::PathBuf;

use lockstep_netlist::Diagnostic;
use rustc_hash::FxHashMap;

use super::context::Context;
use super::edits::Piece;
use super::events::BLOCKS;
use super::outline::Unit;
use super::properties::Monitor;
use super::{Frontend, Handover};
use crate::place::{Fault, Locate};
use crate::verilog::process::SILENT_TASKS;
use crate::verilog::scanner::Kind;

const ASSERTIONS: &str = "assert assume restrict cover";

/// The assertions and assumptions that are not to be used, each with the reason for a warning.
#[derive(Clone, Debug, Default)]
pub struct Omissions {
    pub assertions: Option<String>,
    pub assumptions: Option<String>,
    /// Single ones, each by an error that lies within it.
    pub faulty: Vec<Diagnostic>,
}

impl Omissions {
    /// Whether this is the reason for leaving out all statements of a kind.
    pub(super) fn is_blanket(&self, why: &str) -> bool {
        [&self.assertions, &self.assumptions].into_iter().flatten().any(|blanket| blanket == why)
    }
}

/// Where a statement stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Position {
    Module,
    /// In the block or the task that begins at this token.
    Block(usize),
    Function,
    Initial,
}

impl<'a> Handover<'a> {
    /// The file and the first and last line of each assertion and assumption that Yosys gets.
    pub fn assertion_lines(&self) -> Vec<(PathBuf, [u32; 2])> {
        self.assertions.iter().map(|(tokens, _)| self.lines_of(tokens)).collect()
    }

    fn lines_of(&self, tokens: &Range<usize>) -> (PathBuf, [u32; 2]) {
        let ends = [tokens.start, tokens.end - 1].map(|at| self.verilog.texts.position(self.lexemes.at(at).place));
        (ends[0].path.into(), ends.map(|end| end.line_and_column.map_or(0, |(line, _)| line)))
    }

    /// The label of the assertion or assumption that this token is part of. `read_verilog` may give the token before
    /// it.
    pub(super) fn label_at(&self, at: usize) -> Option<&'a str> {
        let around =
            |at: usize| self.assertions.iter().find(|(tokens, _)| (tokens.start..tokens.end - 1).contains(&at));
        around(at).or_else(|| around(at + 1))?.1
    }

    /// This must run after all other rewrites of the unit, since removing a statement also removes the edits made to
    /// it.
    pub(super) fn rewrite_assertions(&mut self, unit: &Unit) -> Result<(), Fault> {
        let subroutine_ends =
            self.lexemes.subroutines(unit).map(|subroutine| (subroutine.tokens.start, subroutine.tokens.end));
        let (mut block_end, subroutine_ends) = (0, FxHashMap::from_iter(subroutine_ends));
        let (context, mut done, mut block) = (Context::of(&self.lexemes, unit), 0, Position::Module);
        for at in unit.body.clone() {
            let (lexemes, token) = (&self.lexemes, self.lexemes.at(at));
            if at < done || token.kind != Kind::Word {
                continue;
            } else if token.is_any(BLOCKS) && at >= block_end {
                (block_end, block) = (
                    lexemes.statement_end(at),
                    if token.is("initial") { Position::Initial } else { Position::Block(at) },
                );
            } else if let Some(&end) = subroutine_ends.get(&at) {
                (block_end, block) = (end, if token.is("function") { Position::Function } else { Position::Block(at) });
            }
            let position = if at < block_end { block } else { Position::Module };
            let is_statement = lexemes.at(at + 1).is_any("( property sequence final #");
            let range = match token.text {
                "assert" | "assume" | "restrict" | "cover" if is_statement => {
                    done = self.rewrite_assertion(unit, &context, at, position)?;
                    continue;
                }
                "property" | "sequence" if !lexemes.before(at).is_any(ASSERTIONS) => at..lexemes.statement_end(at),
                "default" if lexemes.at(at + 1).is("disable") => at..lexemes.statement_end(at),
                "default" if let Some(block) = lexemes.bare_clocking(at) => block,
                "final" if !lexemes.before(at).is_any(ASSERTIONS) => at..lexemes.statement_end(at),
                _ if token.is_any(SILENT_TASKS) && at < block_end => at..lexemes.statement_end(at),
                _ => continue,
            };
            done = range.end;
            if token.is_any("property sequence default") {
                // Monitors copy from these.
                self.edits.hide(range);
            } else {
                self.remove_statement(range, position);
            }
        }
        Ok(())
    }

    fn remove_statement(&mut self, range: Range<usize>, position: Position) {
        self.edits.remove(range.clone());
        let is_sole = self.lexemes.before(range.start).is_any(") else :");
        let rest = match position {
            Position::Module if is_sole => "begin end",
            Position::Module => "",
            _ => ";",
        };
        self.edits.before(range.start, [rest.into()]);
    }

    /// Why the statement with these tokens and this keyword is not to be used, if there is a reason.
    fn omission(&self, tokens: &Range<usize>, keyword: usize) -> Option<String> {
        let Omissions { assertions, assumptions, faulty } = self.omissions;
        let fault = faulty.iter().find(|fault| {
            let (path, [first, last]) = self.lines_of(tokens);
            fault.path() == path && fault.line().is_some_and(|line| (first..=last).contains(&line))
        });
        let blanket = if self.lexemes.at(keyword).is("assert") { assertions } else { assumptions };
        blanket.clone().or(fault.map(|fault| fault.cause().into()))
    }

    /// Rewrites the statement with this keyword, and returns the position from which tokens are still to be looked at.
    fn rewrite_assertion(
        &mut self,
        unit: &Unit,
        context: &Context<'a>,
        at: usize,
        position: Position,
    ) -> Result<usize, Fault> {
        let (lexemes, keyword) = (&self.lexemes, self.lexemes.at(at));
        let is_labelled = lexemes.before(at).is(":")
            && lexemes.is_name(at.wrapping_sub(2))
            && !lexemes.at(at.wrapping_sub(3)).is_any("? :: . ,")
            && !self.opens_item(unit, at - 2);
        let (tokens, open) = (at - 2 * usize::from(is_labelled)..lexemes.statement_end(at), lexemes.find(at, "("));
        let (label, actions) = (is_labelled.then(|| lexemes.at(at - 2).text), self.actions(at));
        let is_concurrent = lexemes.at(at + 1).is_any("property sequence");
        let is_immediate = !is_concurrent && position != Position::Module;
        if !is_immediate {
            self.refuse_assigning(actions.clone())?;
        }
        let has_effect = is_immediate && self.has_effect(actions.clone());
        let rewritten = match self.omission(&tokens, at) {
            _ if keyword.is("cover") => Err(String::new()),
            Some(why) => Err(why),
            None if position == Position::Initial => Err("it is in an `initial` block".into()),
            // Yosys makes the logic of a call also where the call is not evaluated.
            None if position == Position::Function => Err("it is in a function".into()),
            None if is_concurrent && position != Position::Module && context.disable(at).is_some() => {
                Err("it is in a block, and has a `default disable iff`".into())
            }
            None if let Position::Block(block) = position
                && is_concurrent
                && self.is_assigned(block..at, lexemes.within(open)) =>
            {
                Err("its block changes a value that it samples".into())
            }
            None if has_effect => Err("its action block does more than print".into()),
            None => {
                let mut monitor =
                    Monitor::new(lexemes, context, at, if keyword.is("assert") { "assert" } else { "assume" });
                match position {
                    Position::Module if is_concurrent => monitor.concurrent(lexemes.within(open)),
                    _ => monitor.immediate(
                        lexemes.within(open),
                        position == Position::Module,
                        self.frontend == Frontend::Slang,
                    ),
                }
            }
        };
        match rewritten {
            Ok(mut pieces) => {
                if position == Position::Module && lexemes.before(tokens.start).is_any(") else :") {
                    pieces = [vec!["begin".into()], pieces, vec!["end".into()]].concat();
                }
                // The last token keeps what other rewrites have put after the statement.
                self.edits.hide(tokens.start + 1..tokens.end - 1);
                self.edits.remove(tokens.end - 1..tokens.end);
                self.edits.replace(tokens.start..tokens.start + 1, pieces);
                self.assertions.push((tokens.clone(), label));
            }
            Err(why) => {
                self.omitted.extend((!keyword.is("cover")).then_some((at, why)));
                if has_effect {
                    // As an `if`, the statement keeps what its action block does.
                    self.edits.enclose(tokens.clone(), []);
                    self.edits.replace(tokens.start..open, [Piece::from("if")]);
                    self.edits.before(actions.start, self.lexemes.at(actions.start).is("else").then(|| ";".into()));
                    return Ok(open);
                }
                self.remove_statement(tokens.clone(), position);
            }
        }
        Ok(tokens.end)
    }

    /// Whether a statement among `earlier` gives one of the names in `read` a value at once.
    fn is_assigned(&self, earlier: Range<usize>, read: Range<usize>) -> bool {
        let lexemes = &self.lexemes;
        let is_read = |&at: &usize| {
            lexemes.is_name(at) && lexemes.slice(read.clone()).iter().any(|token| token.text == lexemes.at(at).text)
        };
        let assigns = |name: usize| {
            lexemes
                .outermost(name..earlier.end)
                .take_while(|&at| !lexemes.at(at).is_any("; <="))
                .any(|at| lexemes.at(at).is("=") || lexemes.is_inc_or_dec(at))
        };
        lexemes.is_clocked(earlier.start) && lexemes.outermost(earlier.clone()).filter(is_read).any(assigns)
    }

    /// Whether the name before a `:` is the label of a `case` item, rather than the label of a statement.
    fn opens_item(&self, unit: &Unit, name: usize) -> bool {
        let (lexemes, mut before) = (&self.lexemes, (unit.body.start..name).rev());
        let around = before.find(|&at| lexemes.at(at).is_any("begin case casez casex") && lexemes.partner(at) > name);
        !lexemes.before(name).is(":") && around.is_some_and(|at| !lexemes.at(at).is("begin"))
    }

    /// The tokens of an assertion's action block: what it does when it passes and when it fails.
    fn actions(&self, assertion: usize) -> Range<usize> {
        self.lexemes.skip(self.lexemes.find(assertion, "("))..self.lexemes.statement_end(assertion)
    }

    /// Whether an action block does more than print.
    fn has_effect(&self, actions: Range<usize>) -> bool {
        let lexemes = &self.lexemes;
        lexemes.outermost(actions).any(|at| {
            lexemes.is_name(at) && !lexemes.before(at).is(":") || lexemes.at(at).is_any("return break continue {")
        })
    }

    fn refuse_assigning(&self, actions: Range<usize>) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        match lexemes.outermost(actions).find(|&at| lexemes.at(at).is_any("= <=") || lexemes.is_inc_or_dec(at)) {
            Some(at) => lexemes.at(at).place.fail("an assignment by a concurrent assertion cannot be modelled"),
            None => Ok(()),
        }
    }
}
