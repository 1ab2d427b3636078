//! Which statements of a block can run in one pass through it, and in what order.

use std::ops::Range;

use super::lexemes::Lexemes;

/// How a statement runs the statements nested in it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Flow {
    Sequence,
    Choice,
    Loop,
}

/// Where the token `at` lies among the nested statements of a block. `steps` has an entry for each enclosing statement,
/// outermost first: how it runs its sub-statements, and the first token of the one that contains `at`. That is `None`
/// if no sub-statement does, as for the condition of an `if`.
pub(super) struct Path {
    pub at: usize,
    steps: Vec<(Flow, Option<usize>)>,
}

impl Path {
    /// Whether one pass through the block may reach this token and later reach `other`. Conditions are not evaluated,
    /// and any two tokens within one loop count as able to precede each other.
    pub fn can_precede(&self, other: &Path) -> bool {
        for (&(flow, part), &(_, other_part)) in self.steps.iter().zip(&other.steps) {
            match (flow, part.zip(other_part)) {
                (Flow::Loop, _) => return true,
                (Flow::Choice, Some((part, other_part))) if part != other_part => return false,
                (_, Some((part, other_part))) if part == other_part => {}
                // Both are in one simple statement or condition. An assignment reads its right-hand side before it
                // writes its target, so the order of the tokens does not count.
                _ if part.is_none() && other_part.is_none() => return false,
                _ => break,
            }
        }
        self.at < other.at
    }
}

impl Lexemes<'_> {
    /// The statement of each item of a `case`, and whether there is a `default` item.
    pub(super) fn case_items(&self, case: usize) -> (Vec<Range<usize>>, bool) {
        let (mut items, mut has_default, mut at) = (Vec::new(), false, self.skip(case + 1));
        at += usize::from(self.at(at).is("inside"));
        while at < self.partner(case) {
            let is_default = self.at(at).is("default");
            let start = if is_default && !self.at(at + 1).is(":") { at + 1 } else { self.find(at, ":") + 1 };
            (has_default, at) = (has_default || is_default, self.statement_end(start).max(at + 1));
            items.push(start..at);
        }
        (items, has_default)
    }

    fn parts(&self, Range { start, end }: Range<usize>) -> (Flow, Vec<Range<usize>>) {
        let (first, from) = (self.at(start), |at: usize| Vec::from_iter(Some(at..end)));
        match () {
            () if self.is_name(start) && self.at(start + 1).is(":") => (Flow::Sequence, from(start + 2)),
            () if first.is_any("unique unique0 priority initial always always_comb always_ff always_latch") => {
                (Flow::Sequence, from(start + 1))
            }
            () if first.is_any("@ #") => (Flow::Sequence, from(self.skip(start + 1))),
            () if first.is_any("for foreach while repeat") => (Flow::Loop, from(self.skip(start + 1))),
            () if first.is_any("forever do") => (Flow::Loop, from(start + 1)),
            () if first.is_any("case casex casez") => (Flow::Choice, self.case_items(start).0),
            () if first.is("begin") => {
                (Flow::Sequence, self.statements(self.after_label(start)..self.partner(start)).collect())
            }
            () if first.is_any("function task") => {
                (Flow::Sequence, self.statements(self.find(start, ";") + 1..end).collect())
            }
            () if first.is("if") => {
                let then = self.skip(start + 1)..self.statement_end(self.skip(start + 1));
                let otherwise = then.end + 1..end;
                (Flow::Choice, vec![then, otherwise])
            }
            () => (Flow::Sequence, Vec::new()),
        }
    }

    /// The assignments, calls, `if`s and `case`s of a block. Each comes with the tokens that it evaluates itself, which
    /// excludes those of its sub-statements.
    pub(super) fn evaluating_statements(&self, block: Range<usize>) -> Vec<(Range<usize>, Vec<usize>)> {
        let (mut all, mut pending) = (Vec::new(), vec![block]);
        while let Some(statement) = pending.pop() {
            let ((flow, mut parts), start) = (self.parts(statement.clone()), statement.start);
            parts.retain(|part| !part.is_empty() && part.end <= statement.end);
            let is_simple =
                parts.is_empty() && (self.is_name(start) || self.at(start).is("{")) && !self.is_declaration(start);
            if is_simple || flow == Flow::Choice {
                let starts = [start].into_iter().chain(parts.iter().map(|part| part.end));
                let gaps = starts.zip(parts.iter().map(|part| part.start).chain([statement.end]));
                all.push((statement, gaps.flat_map(|(start, end)| start..end).collect()));
            }
            pending.extend(parts);
        }
        all
    }

    /// The path to each occurrence of `name` in the block, in source order. Members and pins of that name do not count.
    pub(super) fn paths_to(&self, name: &str, block: Range<usize>) -> Vec<Path> {
        let is_mention = |&at: &usize| self.at(at).text == name && self.is_name(at) && !self.before(at).is_any(". ::");
        let mut paths = Vec::from_iter(block.clone().filter(is_mention).map(|at| Path { at, steps: Vec::new() }));
        let mut pending = vec![(block, 0..paths.len())];
        while let Some((statement, within)) = pending.pop() {
            let (flow, parts) = self.parts(statement);
            paths[within.clone()].iter_mut().for_each(|path| path.steps.push((flow, None)));
            for part in parts {
                let position = |at: usize| paths.partition_point(|path| path.at < at).clamp(within.start, within.end);
                let inner = position(part.start)..position(part.end.max(part.start));
                for step in paths[inner.clone()].iter_mut().filter_map(|path| path.steps.last_mut()) {
                    step.1 = Some(part.start);
                }
                pending.extend((!inner.is_empty()).then_some((part, inner)));
            }
        }
        paths
    }
}
