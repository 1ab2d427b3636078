//! Rewrites the numbers with `z` or `x` digits that Yosys would not take literally.
//!
//! `read_slang` turns most `z` digits into `x`, and either front end may treat an `x` or `z` in a label of a plain
//! `case` as a wildcard. So such a digit is replaced by an undriven net, which Yosys leaves alone, and that net is
//! turned into `z` in Yosys's JSON. A `z` next to `===` or `!==` becomes an `x`, and a start value of `z` is recorded
//! by a specially named wire.

use std::ops::Range;

use super::edits::Piece;
use super::events::BLOCKS;
use super::outline::{Instances, Sort, Unit};
use super::subroutines::Subroutine;
use super::{Frontend, Handover};
use crate::place::Fault;
use crate::verilog::number::{Bit, Number};
use crate::verilog::scanner::Kind;

pub(super) const FLOATING: &str = "lockstep$z";
/// The name prefix of a wire that copies a variable, to record that the variable starts as `z`.
pub(super) const FLOATING_START: &str = "lockstep$starts_z";

/// What is known about the current statement from its tokens so far.
#[derive(Default)]
struct Statement {
    /// The left-hand side, once the `=` or `<=` has been passed.
    target: Option<Range<usize>>,
    is_constant: bool,
    is_return: bool,
    declares_variable: bool,
    /// Whether the statement is a continuous assignment, or declares a net or an automatic variable. Its `=` is then an
    /// assignment and gives no start value.
    has_no_start: bool,
    /// The positions of the brackets that are still open.
    open: Vec<usize>,
}

impl Handover<'_> {
    pub(super) fn rewrite_literals(&mut self, unit: &Unit, instances: &[Instances]) -> Result<(), Fault> {
        let mut connections = instances.iter().flat_map(|group| &group.members).map(|member| member.open).peekable();
        let (mut statement, mut cases, mut initial_end, mut is_used) = (Statement::default(), Vec::new(), 0, false);
        let subroutines = Vec::from_iter(self.lexemes.subroutines(unit));
        let mut block_end = 0;
        for open in unit.ports.into_iter().filter(|_| unit.sort == Sort::Module) {
            for port in self.lexemes.split(self.lexemes.within(open), ",") {
                let equals = self.lexemes.find(port.start, "= , )");
                let is_variable = self.lexemes.slice(port.clone()).iter().any(|token| token.is_any("reg logic"));
                if is_variable && equals < port.end && self.lexemes.at(port.end - 1).has_z() {
                    self.record_z_start(port.end - 1, Some(equals - 1..equals), Some(unit.body.start - 1))?;
                }
            }
        }
        for at in unit.body.clone() {
            let (lexemes, token) = (&self.lexemes, self.lexemes.at(at));
            while connections.next_if(|&open| lexemes.partner(open) < at).is_some() {}
            match (token.nesting(), statement.open.is_empty()) {
                (1, _) => statement.open.push(at),
                (-1, _) => drop(statement.open.pop()),
                (_, true) if token.is_any("; begin end else") => statement = Statement::default(),
                (_, true) if token.is(",") => statement.target = None,
                (_, true) if statement.target.is_none() && lexemes.is_assigning(at) => {
                    statement.target = Some(lexemes.target(at))
                }
                _ if token.is_any("case casex casez") => {
                    cases.push(token.is("case") && !lexemes.at(lexemes.skip(at + 1)).is("inside"))
                }
                _ if token.is("endcase") => drop(cases.pop()),
                _ if token.is_any(BLOCKS) && at >= block_end => {
                    block_end = lexemes.statement_end(at);
                    initial_end = if token.is("initial") { block_end } else { initial_end };
                }
                _ => {}
            }
            statement.is_constant |= token.is_any("parameter localparam defparam enum");
            statement.is_return |= token.is("return");
            if statement.open.is_empty() && statement.target.is_none() {
                statement.declares_variable |= token.is_any("reg logic");
                statement.has_no_start |= token.is_any("wire tri automatic assign");
            }
            if statement.is_constant || !token.has_x_or_z() {
                continue;
            }
            let is_local = subroutines.iter().any(|subroutine| subroutine.tokens.contains(&at));
            let is_declared = statement.declares_variable && !statement.has_no_start && !is_local;
            let is_value = statement.target.is_some() || statement.is_return;
            let first = at - usize::from(lexemes.before(at).kind == Kind::Decimal);
            let operands = || statement.open.iter().map(|&open| (open, lexemes.partner(open))).chain([(first, at)]);
            // After `==?`, `!=?` or `inside` the digits are wildcards, and must stay, as must those in square brackets.
            // So must a `?` in an argument of a function that uses `casez`, `casex` or `inside`, since that may be a
            // pattern too.
            let is_pattern = |(first, _): (usize, usize)| {
                let is_matching = |subroutine: &Subroutine| {
                    lexemes.at(subroutine.named_at).text == lexemes.before(first).text
                        && lexemes
                            .slice(subroutine.tokens.clone())
                            .iter()
                            .any(|inner| inner.is_any("casez casex inside"))
                };
                lexemes.before(first).is("?") && lexemes.at(first.wrapping_sub(2)).is_any("== !=")
                    || lexemes.before(first).is("inside")
                    || lexemes.at(first).is("[")
                    || token.text.contains('?') && subroutines.iter().any(is_matching)
            };
            let is_compared = |(first, last): (usize, usize)| {
                [lexemes.before(first), lexemes.at(last + 1)].iter().any(|neighbour| neighbour.is_any("=== !=="))
            };
            if operands().any(is_pattern) {
                continue;
            } else if is_compared((first, at)) {
                self.replace_z_by_x(at);
            } else if !is_value && statement.open.is_empty() && cases.last() == Some(&true) {
                is_used |= self.replace_by_floating_net(at, None, true);
            } else if is_value && (at < initial_end || is_declared) {
                let item_end = if at < block_end { block_end - 1 } else { lexemes.find(at, ";") };
                let is_item = at < initial_end || at >= block_end;
                self.record_z_start(at, statement.target.clone(), is_item.then_some(item_end))?;
            } else if self.frontend == Frontend::Slang
                && (is_value || connections.peek().is_some_and(|&open| open < at))
            {
                let is_grouping = |&open: &usize| lexemes.at(open).is("(") && !lexemes.is_name(open - 1);
                let result =
                    subroutines.iter().find(|subroutine| statement.is_return && subroutine.tokens.contains(&at));
                let target =
                    statement.target.clone().or(result.map(|subroutine| subroutine.named_at..subroutine.named_at + 1));
                is_used |=
                    self.replace_by_floating_net(at, target.filter(|_| statement.open.iter().all(is_grouping)), false);
            }
        }
        if is_used {
            self.edits.after(unit.body.start - 1, [format!("wire {FLOATING};").into()]);
        }
        Ok(())
    }

    /// Replaces each `z` digit by `x` in the number whose last token is at `at`.
    fn replace_z_by_x(&mut self, at: usize) {
        let size = Some(self.lexemes.before(at)).filter(|token| token.kind == Kind::Decimal);
        let digits = self.lexemes.at(at).text.replace(['z', 'Z', '?'], "x");
        let number = format!("{}{digits}", size.map_or("", |token| token.text));
        self.edits.replace(at - usize::from(size.is_some())..at + 1, [number.into()]);
    }

    /// Yosys treats a start value of `z` as no start value. To record it, a wire that copies the variable is declared
    /// under a special name, after the module item that ends at `item_end`. Does nothing if the number at `at` has no
    /// `z`, and fails unless it is all `z` and is given to a whole variable.
    fn record_z_start(
        &mut self,
        at: usize,
        target: Option<Range<usize>>,
        item_end: Option<usize>,
    ) -> Result<(), Fault> {
        let (lexemes, token) = (&self.lexemes, self.lexemes.at(at));
        if !token.has_z() {
            return Ok(());
        }
        let size = Some(lexemes.before(at)).filter(|digits| digits.kind == Kind::Decimal);
        let number = Number::parse(size.map(|digits| digits.text), Some(token.text));
        let is_whole = |target: &Range<usize>| {
            target.len() == 1
                && target.end + 1 + usize::from(size.is_some()) == at
                && lexemes.at(at + 1).is_any("; , )")
        };
        let number = number.filter(|number| number.bits().all(|bit| bit == Bit::Z));
        let (Some(number), Some(target), Some(item_end)) = (number, target.filter(is_whole), item_end) else {
            return token
                .place
                .fail("a start value with a `z` can be modelled only if it is all `z`, for a whole variable");
        };
        let width = if number.fills {
            ["$bits(".into(), Piece::Copy(target.clone()), ")".into()].into()
        } else {
            vec![number.width.to_string().into()]
        };
        let copy = ["wire [".into()].into_iter().chain(width).chain([
            format!("-1:0] {FLOATING_START}{at} =").into(),
            Piece::Copy(target),
            ";".into(),
        ]);
        self.edits.after(item_end, copy);
        self.replace_z_by_x(at);
        Ok(())
    }

    /// Replaces the `z` digits of the number at `at` by the undriven net `FLOATING`, and in a `case` label its `x`
    /// digits too. Returns whether the number was replaced. Outside a label, a number that fills any width, such as
    /// `'bz`, is replaced only if it is all `z` and there is a `target` to take the width from.
    fn replace_by_floating_net(&mut self, at: usize, target: Option<Range<usize>>, is_label: bool) -> bool {
        let size = Some(self.lexemes.before(at)).filter(|digits| digits.kind == Kind::Decimal);
        let floats = |bit: Bit| bit == Bit::Z || is_label && bit == Bit::X;
        let number = Number::parse(size.map(|digits| digits.text), Some(self.lexemes.at(at).text));
        let Some(number) = number.filter(|number| number.bits().any(floats)) else { return false };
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
