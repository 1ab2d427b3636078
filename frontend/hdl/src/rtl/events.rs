//! Sensitivity lists: a block's clock and asynchronous controls, and the timing controls that cannot be modelled.

use std::ops::Range;

use super::edits::{Level, Piece};
use super::lexemes::Lexemes;
use super::outline::Unit;
use super::{Frontend, Handover};
use crate::place::Fault;
use crate::words::marks::PREFIX;

pub(super) const BLOCKS: &str = "always always_comb always_ff always_latch initial";

struct Edge {
    /// The tokens of the event, starting with `posedge` or `negedge`.
    tokens: Range<usize>,
    /// The signal, and its value after the edge.
    after: Level,
}

impl Lexemes<'_> {
    /// The edges in the sensitivity list of the block whose keyword is at `block`, or `None` unless it has a list that
    /// consists of edges alone.
    fn edges(&self, block: usize) -> Option<Vec<Edge>> {
        let list = Some(block + 2).filter(|&open| self.before(open).is("@") && self.at(open).is("("))?;
        let edge = |tokens: Range<usize>| {
            let signal = self.unbracketed(tokens.start + 1..self.find(tokens.start, "iff or , )").min(tokens.end));
            let keyword = self.at(tokens.start);
            let is_edge = keyword.is_any("posedge negedge") && !signal.is_empty();
            is_edge.then(|| Edge { tokens, after: Level { signal, value: keyword.is("posedge") } })
        };
        self.split(self.within(list), "or ,").into_iter().map(edge).collect()
    }

    pub(super) fn is_clocked(&self, block: usize) -> bool {
        self.edges(block).is_some_and(|edges| !edges.is_empty())
    }

    /// Whether the name is a key of an assignment pattern, as `clk` is in `'{clk: 0}`.
    fn is_key(&self, name: usize) -> bool {
        self.before(name).is_any("{ ,") && self.at(name + 1).is(":") && self.at(self.find(name, "} ;")).is("}")
    }

    /// For a `begin` block that has declarations and then statements, those statements. Anything else is returned
    /// whole.
    fn after_declarations(&self, statement: Range<usize>) -> Range<usize> {
        let inner = self.after_label(statement.start)..self.partner(statement.start);
        let items = self.statements(if self.at(statement.start).is("begin") { inner.clone() } else { 0..0 });
        let last = items.take_while(|item| self.is_declaration(item.start)).last();
        last.filter(|last| last.end < inner.end).map_or(statement, |last| last.end..inner.end)
    }

    /// Whether the tokens from `at` on spell `signal` as a whole operand, rather than as part of a longer one. An edge
    /// in a sensitivity list, the target of a `=` and a key of an assignment pattern do not count.
    pub(super) fn mentions(&self, signal: &Range<usize>, at: usize) -> bool {
        let (signal_tokens, end) = (self.slice(signal.clone()), at + signal.len());
        let is_enclosed = self.before(at).is("(") && self.at(end).is(")");
        signal_tokens
            .iter()
            .zip(at..)
            .all(|(token, at)| (token.kind, token.text) == (self.at(at).kind, self.at(at).text))
            && !self.before(at).is_any(". :: posedge negedge")
            && !self.at(end).is_any("[ . :: ( =")
            && !self.is_key(at)
            && (is_enclosed || self.is_name(signal.start) && self.operand_end(signal.start) == signal.end)
    }
}

impl Handover<'_> {
    /// Finds the clock of an edge-triggered block, and replaces the body's reads of it by its value after the edge. The
    /// clock is the signal in the sensitivity list that the body never mentions or, failing that, whose first mention
    /// comes last. The others are asynchronous controls. If two signals are never mentioned, the block is left alone.
    /// For `read_slang`, the list is rewritten too, and the controls are merged into one.
    pub(super) fn rewrite_events(&mut self, unit: &Unit, block: Range<usize>) -> Result<(), Fault> {
        let (lexemes, body) = (&self.lexemes, self.lexemes.skip(block.start + 2)..block.end);
        let mut edges = lexemes.edges(block.start).unwrap_or_default();
        let first_mention = |edge: &Edge| body.clone().find(|&at| lexemes.mentions(&edge.after.signal, at));
        edges.sort_by_cached_key(|edge| first_mention(edge).unwrap_or(usize::MAX));
        let Some(clock) = edges.pop().filter(|_| edges.iter().all(|control| first_mention(control).is_some())) else {
            return Ok(());
        };
        let signal = &clock.after.signal;
        if let Some((subroutine, at)) = lexemes.subroutine_use(unit, lexemes.at(signal.start).text)
            && body.clone().any(|call| lexemes.at(call).text == lexemes.at(subroutine.named_at).text)
            && lexemes.mentions(signal, at)
        {
            return lexemes
                .at(at)
                .place
                .fail("Yosys misreads the clock of a block in a function or task that it calls");
        }
        // The edge of a vector is the edge of its lowest bit, so only that bit's new value is known.
        let (copy, vector) = (Piece::Copy(signal.clone()), if clock.after.value { "| 1'b1" } else { ">> 1 << 1" });
        let scalar = format!(") == 1 ? {} : (", clock.after.literal());
        let value = ["($bits(".into(), copy.clone(), scalar.into(), copy, format!(") {vector})").into()];
        let is_target = |at: usize| lexemes.at(at + signal.len()).is("<=");
        for at in body.clone().filter(|&at| lexemes.mentions(signal, at) && !is_target(at)) {
            self.edits.replace(at..at + signal.len(), value.clone());
        }
        if self.frontend == Frontend::Verilog {
            return Ok(());
        }
        // `read_slang` aborts on the edge of a vector, so the clock is cast to one bit.
        let keyword = if clock.after.value { "posedge" } else { "negedge" };
        let rest = Piece::Copy(lexemes.find(clock.tokens.start, "iff or , )")..clock.tokens.end);
        let event = vec![format!("{keyword} 1'(").into(), Piece::Copy(signal.clone()), ")".into(), rest];
        if edges.is_empty() {
            self.replace_events(block.start + 2, event);
            return Ok(());
        }
        let statements = lexemes.after_declarations(body);
        for begin in statements.clone().filter(|&at| lexemes.at(at).is("begin")) {
            let inner = begin..lexemes.partner(begin);
            let is_in_both =
                || inner.clone().any(|at| edges.iter().any(|edge| lexemes.mentions(&edge.after.signal, at)));
            if lexemes.after_declarations(inner.clone()) != inner && is_in_both() {
                let advice = "declare it after the first `begin` of the block";
                let place = lexemes.at(lexemes.after_label(begin)).place;
                return place
                    .fail(format!("a variable that is declared here cannot be reset asynchronously; {advice}"));
            }
        }
        self.merge_controls(block, statements, event, &edges);
        Ok(())
    }

    /// Replaces the sensitivity list whose bracket is at `open`. The old list is hidden rather than removed, so that
    /// its tokens can still be copied.
    fn replace_events(&mut self, open: usize, events: impl IntoIterator<Item = Piece>) {
        self.edits.after(open, events);
        self.edits.hide(self.lexemes.within(open));
    }

    /// `read_slang` accepts only one asynchronous control, tested in a leading `if`, and loses a variable that only the
    /// reset assigns. So the controls `r` and `s` are merged into one, `r | s`. While that is active, a copy of the
    /// `statements` runs in which `r` is tied active, or else a copy in which `s` is.
    fn merge_controls(&mut self, block: Range<usize>, statements: Range<usize>, clock: Vec<Piece>, controls: &[Edge]) {
        let (lexemes, open, load) = (&self.lexemes, block.start + 2, format!("{PREFIX}load{}", block.start));
        let mut declaration: Vec<Piece> = vec![format!("wire {load} = 1'b0").into()];
        let (mut head, mut levels) = (vec![format!("if ({load}) begin").into()], Vec::new());
        for (position, Edge { after, .. }) in controls.iter().enumerate() {
            let is_active =
                [if after.value { "(" } else { "~(" }.into(), Piece::Copy(after.signal.clone()), ")".into()];
            declaration.extend(["|".into()].into_iter().chain(is_active.clone()));
            let has_others = position + 1 < controls.len();
            head.extend(["if (".into()].into_iter().chain(is_active).chain([")".into()]).filter(|_| has_others));
            let body = Piece::CopyAt(statements.clone(), [&levels[..], std::slice::from_ref(after)].concat());
            head.extend(["begin".into(), body, if has_others { "end else" } else { "end end else" }.into()]);
            levels.push(Level { value: !after.value, ..after.clone() });
        }
        self.edits.enclose(statements.clone(), []);
        if lexemes.before(block.start).is_any(") else : default") {
            self.edits.enclose(block.clone(), []);
        }
        self.edits.before(block.start, declaration.into_iter().chain([";".into()]));
        self.replace_events(open, clock.into_iter().chain([format!("or posedge {load}").into()]));
        self.edits.after(statements.start - 1, head);
    }

    /// Refuses an `@` within a block or a called task, other than the one straight after `always`, and an `initial`
    /// block that assigns after a delay other than `#0`. Yosys ignores all such timing controls, which is right only
    /// for a delay that does not decide the order of assignments.
    pub(super) fn refuse_timing(&self, unit: &Unit) -> Result<(), Fault> {
        let (lexemes, mut end) = (&self.lexemes, 0);
        for start in unit.body.clone().filter(|&at| lexemes.at(at).is_any(BLOCKS) || lexemes.at(at).is("task")) {
            if start < end {
                continue;
            }
            end = lexemes.statement_end(start);
            let name = lexemes.before(lexemes.find(start, "( ;")).text;
            let is_called = || unit.body.clone().any(|at| !(start..end).contains(&at) && lexemes.at(at).text == name);
            let (mut at, mut delay) = (start + 1 + usize::from(lexemes.at(start).text.starts_with("always")), None);
            while at < end {
                let token = lexemes.at(at);
                if token.is("@") && (!lexemes.at(start).is("task") || is_called()) {
                    return token.place.fail("a block that waits anywhere but at its `always` cannot be modelled");
                } else if let Some(delay) = delay.filter(|_| token.is_any("= <=") && lexemes.at(start).is("initial")) {
                    return lexemes
                        .at(delay)
                        .place
                        .fail("an `initial` block that assigns after a delay cannot be modelled");
                }
                delay = delay.or((token.is("#") && lexemes.at(at + 1).text != "0").then_some(at));
                at = lexemes.skip(at);
            }
        }
        Ok(())
    }
}
