//! Rewrites what is in a module's blocks, where a reader would drop it, refuse it, or give it a meaning of its own.

use std::ops::Range;

use super::edits::Piece;
use super::outline::Unit;
use super::{Frontend, Handover};
use crate::verilog::process::SILENT_TASKS;
use crate::verilog::scanner::Kind;
use crate::words::marks::PREFIX;

const BLOCKS: &str = "always always_comb always_ff always_latch initial";

impl Handover<'_> {
    pub(super) fn rewrite_blocks(&mut self, unit: &Unit) {
        let mut block_end = 0;
        for at in unit.body.clone() {
            let token = self.lexemes.at(at);
            if token.is_any(BLOCKS) && at >= block_end {
                block_end = self.lexemes.statement_end(at);
                self.asynchronous_controls(at..block_end);
            } else if token.is_any("case casex casez") {
                self.case_pragmas(at);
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

    /// `full_case` and `parallel_case`, as a comment, an attribute or a keyword, in the form that the reader takes.
    fn case_pragmas(&mut self, at: usize) {
        let (lexemes, keyword) = (&self.lexemes, self.lexemes.before(at));
        let start = at - usize::from(keyword.is_any("unique unique0 priority"));
        let comment = lexemes
            .gap(lexemes.skip(at + 1))
            .filter(|own| ["synopsys", "synthesis"].iter().any(|word| own.contains(word)));
        let attributes = [start, at].into_iter().filter_map(|own| lexemes.attributes.get(&own)).flatten();
        let attributes = Vec::from_iter(attributes.filter(|own| !own.ends_with('0')));
        let says = |pragma: &str| {
            comment.is_some_and(|own| own.contains(pragma)) || attributes.iter().any(|own| own.starts_with(pragma))
        };
        let is_full = keyword.is_any("unique priority") || says("full_case");
        let is_parallel = keyword.is_any("unique unique0") || says("parallel_case");
        let forms = match self.frontend {
            Frontend::Slang => ["", "priority", "unique0", "unique"],
            Frontend::Verilog => ["", "(* full_case *)", "(* parallel_case *)", "(* full_case, parallel_case *)"],
        };
        self.edits.replace(start..at, []);
        self.edits.before(at, [forms[usize::from(is_full) + 2 * usize::from(is_parallel)].into()]);
    }

    /// The first `if` in a statement, within any `begin` and after any other statements, whose condition `fits`.
    fn leading_if(&self, statement: Range<usize>, fits: &dyn Fn(Range<usize>) -> bool) -> Option<usize> {
        let (lexemes, mut stack) = (&self.lexemes, vec![statement]);
        while let Some(Range { start, .. }) = stack.pop() {
            let at = start + usize::from(lexemes.at(start).is_any("unique unique0 priority"));
            if lexemes.at(at).is("if") && fits(lexemes.within(at + 1)) {
                return Some(at);
            } else if lexemes.at(at).is("begin") {
                let inner = Vec::from_iter(lexemes.statements(lexemes.after_label(at)..lexemes.partner(at)));
                stack.extend(inner.into_iter().rev());
            }
        }
        None
    }

    /// `read_slang` takes only one asynchronous control, and forgets a variable that only the reset assigns. So a block
    /// `if (r) A else if (s) B else C` becomes `if (r | s) begin if (r) A else if (s) B end else` and then itself, with
    /// `r | s` as its one control.
    fn asynchronous_controls(&mut self, block: Range<usize>) -> Option<()> {
        let (lexemes, open) = (&self.lexemes, block.start + 2);
        let edges = lexemes.split(lexemes.within(open), "or ,");
        let is_edge = |edge: &Range<usize>| edge.len() > 1 && lexemes.at(edge.start).is_any("posedge negedge");
        let is_needed = edges.len() > 1 && self.frontend == Frontend::Slang;
        if !lexemes.at(open - 1).is("@") || !lexemes.at(open).is("(") || !edges.iter().all(is_edge) || !is_needed {
            return None;
        }
        let words = |range: Range<usize>| {
            Vec::from_iter(lexemes.slice(range).iter().filter(|own| !own.is_any("( )")).map(|own| own.text))
        };
        let tests = |condition: Range<usize>, edge: &Range<usize>| {
            let signal = words(edge.start + 1..edge.end);
            words(condition).windows(signal.len().max(1)).any(|own| own == signal)
        };
        let (mut left, mut controls, mut chain) = (edges, Vec::new(), Vec::<Piece>::new());
        let (mut rest, mut first) = (lexemes.skip(open)..block.end, None);
        while left.len() > 1 {
            let at =
                self.leading_if(rest.clone(), &|condition| left.iter().any(|edge| tests(condition.clone(), edge)))?;
            controls.extend(left.extract_if(.., |edge| tests(lexemes.within(at + 1), edge)));
            let then = lexemes.skip(at + 1)..lexemes.statement_end(lexemes.skip(at + 1));
            rest = if lexemes.at(then.end).is("else") { then.end + 1..block.end } else { block.end..block.end };
            chain.extend([if first.is_some() { "else if" } else { "if" }.into(), Piece::Copy(at + 1..then.start)]);
            chain.extend(["begin".into(), Piece::Copy(then), "end".into()]);
            first.get_or_insert(at);
        }
        let (clock, first, load) = (left.pop()?, first?, format!("{PREFIX}load{}", block.start));
        let mut declaration: Vec<Piece> = vec![format!("wire {load} = 1'b0").into()];
        for edge in controls {
            let sign = if lexemes.at(edge.start).is("negedge") { "| ~(" } else { "| (" };
            declaration.extend([sign.into(), Piece::Copy(edge.start + 1..edge.end), ")".into()]);
        }
        if lexemes.before(block.start).is_any(") else :") {
            self.edits.before(block.start, ["begin".into()]);
            self.edits.after(block.end - 1, ["end".into()]);
        }
        self.edits.before(block.start, declaration.into_iter().chain([";".into()]));
        self.edits.replace(open..open + 1, ["(".into(), Piece::Copy(clock), format!("or posedge {load})").into()]);
        self.edits.hide(open + 1..lexemes.skip(open));
        let chain = [format!("if ({load}) begin").into()].into_iter().chain(chain).chain(["end else".into()]);
        self.edits.before(first, chain);
        Some(())
    }
}
