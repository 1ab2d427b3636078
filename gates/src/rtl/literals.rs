//! Numbers with `z` or `x` in them, where a reader would not take them literally.
//!
//! `read_slang` makes an `x` of most that are `z`, and a label of a plain `case` may be taken for a wildcard. Such a
//! digit becomes a net that nothing drives, which the readers leave alone, and that becomes a `z` again in their answer.

use std::ops::Range;

use super::edits::Piece;
use super::outline::{Instances, Unit};
use super::{Frontend, Handover};
use crate::verilog::number::{Bit, Number};
use crate::verilog::scanner::Kind;

pub(super) const FLOATING: &str = "lockstep$z";

/// What the tokens so far say about the statement that they are in.
#[derive(Default)]
struct Statement {
    /// What it assigns to, once the `=` has come.
    target: Option<Range<usize>>,
    is_constant: bool,
    declares_variable: bool,
    declares_net: bool,
    /// The brackets that are open.
    open: Vec<usize>,
}

impl Handover<'_> {
    pub(super) fn rewrite_literals(&mut self, unit: &Unit, instances: &[Instances]) {
        let mut connections = instances.iter().flat_map(|own| &own.members).map(|own| own.open).peekable();
        let (mut statement, mut cases, mut initial_end, mut is_used) = (Statement::default(), Vec::new(), 0, false);
        for at in unit.body.clone() {
            let (lexemes, token) = (&self.lexemes, self.lexemes.at(at));
            while connections.next_if(|&open| lexemes.partner(open) < at).is_some() {}
            match (token.nesting(), statement.open.is_empty()) {
                (1, _) => statement.open.push(at),
                (-1, _) => drop(statement.open.pop()),
                (_, true) if token.is_any("; begin end else") => statement = Statement::default(),
                (_, true) if token.is(",") => statement.target = None,
                (_, true) if token.is_any("= <=") && statement.target.is_none() => {
                    statement.target = Some(lexemes.target(at))
                }
                _ if token.is_any("case casex casez") => {
                    cases.push(token.is("case") && !lexemes.at(lexemes.skip(at + 1)).is("inside"))
                }
                _ if token.is("endcase") => drop(cases.pop()),
                _ if token.is("initial") => initial_end = lexemes.statement_end(at),
                _ => {}
            }
            statement.is_constant |= token.is_any("parameter localparam defparam enum");
            statement.declares_variable |= token.is_any("reg logic");
            statement.declares_net |= token.is_any("wire tri");
            if token.kind == Kind::Based && !statement.is_constant && token.text.contains(['x', 'X', 'z', 'Z', '?']) {
                let is_label = statement.target.is_none() && statement.open.is_empty() && cases.last() == Some(&true);
                let is_start = at < initial_end || statement.declares_variable && !statement.declares_net;
                let is_connected = connections.peek().is_some_and(|&open| open < at);
                if is_label && !lexemes.before(at).is("return") {
                    is_used |= self.float(at, None, true);
                } else if self.frontend == Frontend::Slang && (is_connected || statement.target.is_some()) {
                    is_used |= self.floating_value(at, &statement, is_start);
                }
            }
        }
        if is_used {
            self.edits.after(unit.body.start - 1, [format!("wire {FLOATING};").into()]);
        }
    }

    fn floating_value(&mut self, at: usize, statement: &Statement, is_start: bool) -> bool {
        let lexemes = &self.lexemes;
        let first = at - usize::from(lexemes.before(at).kind == Kind::Decimal);
        let is_wildcard = lexemes.before(first).is("?") && lexemes.at(first.wrapping_sub(2)).is_any("== !=");
        let is_compared =
            is_wildcard || lexemes.before(first).is_any("=== !==") || lexemes.at(at + 1).is_any("=== !==");
        if is_compared
            || statement.open.iter().any(|&open| lexemes.at(open).is("[") || lexemes.before(open).is("inside"))
        {
            return false;
        } else if is_start {
            // A variable that starts as `z` has no start value.
            let size = if first < at { lexemes.at(first).text } else { "" };
            self.edits.replace(
                first..at + 1,
                [format!("{size}{}", lexemes.at(at).text.replace(['z', 'Z', '?'], "x")).into()],
            );
            return false;
        }
        let is_grouping = |&open: &usize| lexemes.at(open).is("(") && !lexemes.before(open).is_name();
        self.float(at, statement.target.clone().filter(|_| statement.open.iter().all(is_grouping)), false)
    }

    /// Replaces the number that ends here, if it has such digits. One with no size is as wide as the `target`.
    fn float(&mut self, at: usize, target: Option<Range<usize>>, is_label: bool) -> bool {
        let size = Some(self.lexemes.before(at)).filter(|own| own.kind == Kind::Decimal);
        let floats = |bit: Bit| bit == Bit::Z || is_label && bit == Bit::X;
        let number = Number::parse(size.map(|own| own.text), Some(self.lexemes.at(at).text));
        let Some(number) = number.filter(|own| own.bits().any(floats)) else { return false };
        let pieces = match target {
            _ if !number.fills || is_label => {
                let bits = Vec::from_iter(number.bits());
                let run = |run: &[Bit]| match floats(run[0]) {
                    true => format!("{{{}{{{FLOATING}}}}}", run.len()),
                    false => format!("{{{}{{1'b{}}}}}", run.len(), ['0', '1', 'x'][run[0] as usize]),
                };
                let runs = Vec::from_iter(bits.chunk_by(|a, b| a == b).rev().map(run)).join(", ");
                vec![format!("{}({{{runs}}})", if number.is_signed { "$signed" } else { "" }).into()]
            }
            Some(target) if number.bits().all(floats) => {
                vec!["{$bits(".into(), Piece::Copy(target), format!("){{{FLOATING}}}}}").into()]
            }
            _ => return false,
        };
        self.edits.replace(at - usize::from(size.is_some())..at + 1, pieces);
        true
    }
}
