//! The few `always` and `initial` blocks that netlists have: plain flops, latches and start values.

use super::number::Number;
use super::parser::Parser;
use super::syntax::{Assignment, Expression, ExpressionId, Item, Operator, Process, Statement};
use crate::Rules;
use crate::place::Fault;

const UNUSUAL: &str = "this block is more than a plain flop or latch";
/// The system tasks that print, write files or control the simulator. They change no signal, so calls of them are
/// dropped.
pub(crate) const SILENT_TASKS: &str = "$sdf_annotate $display $displayb $displayh $write $strobe $monitor $fdisplay $fwrite \
    $fflush $fclose $dumpfile $dumpvars $dumpon $dumpoff $timeformat $printtimescale $info $warning $error $fatal $stop \
    $finish";

fn assignments(statements: Vec<Statement>) -> Option<Vec<Assignment>> {
    statements
        .into_iter()
        .map(|statement| if let Statement::Assign(assignment) = statement { Some(assignment) } else { None })
        .collect()
}

/// Splits a block that consists of one `if` into its condition, the assignments under it, and its `else` branch.
/// Returns `None` for any other block, or if another `if` is nested in the first branch.
fn branch(statements: Vec<Statement>) -> Option<(ExpressionId, Vec<Assignment>, Vec<Statement>)> {
    let Ok([Statement::If(condition, [then, otherwise])]) = <[Statement; 1]>::try_from(statements) else { return None };
    Some((condition, assignments(then)?, otherwise))
}

impl Parser<'_> {
    pub(super) fn initial(&mut self) -> Result<(), Fault> {
        let place = self.advance()?.place;
        let Some(assignments) = assignments(self.statement(&["=", "<="])?) else {
            return place.not_structural(UNUSUAL);
        };
        if !assignments.iter().all(|assignment| self.is_number(assignment.value)) {
            return place.not_structural("a start value must be a number");
        }
        self.module.items.extend(assignments.into_iter().map(|assignment| (Item::Initial(assignment), place)));
        Ok(())
    }

    pub(super) fn process(&mut self) -> Result<(), Fault> {
        let keyword = self.advance()?;
        let (mut edges, mut has_levels) = (Vec::new(), false);
        if !keyword.is("always_latch") {
            self.expect("@")?;
            if !self.eat("*")? {
                self.expect("(")?;
                while !self.eat(")")? {
                    if self.token.is("posedge") || self.token.is("negedge") {
                        edges.push((self.advance()?.is("negedge"), self.operand()?));
                    } else if !(self.eat("or")? || self.eat(",")?) {
                        has_levels = true;
                        self.eat("*").and_then(|is_all| if is_all { Ok(()) } else { self.operand().map(drop) })?;
                    }
                }
            }
        }
        let first = self.module.expressions.len();
        let process = match edges.is_empty() {
            true => self.statement(&["=", "<="]).map(|body| self.latch(body))?,
            false => self.statement(&["<="]).map(|body| self.flop(edges, body, first).filter(|_| !has_levels))?,
        };
        let Some(process) = process else { return keyword.place.not_structural(UNUSUAL) };
        self.module.items.push((Item::Process(Box::new(process)), keyword.place));
        Ok(())
    }

    /// Recognises a latch: a chain of `if` and `else if` with no final `else`. Each branch must be a single assignment,
    /// so that it does not matter whether that is blocking.
    fn latch(&self, mut body: Vec<Statement>) -> Option<Process> {
        let mut asynchronous = Vec::new();
        while !body.is_empty() {
            let (condition, assignments, otherwise) = branch(body).filter(|(_, assigned, _)| assigned.len() == 1)?;
            asynchronous.push((condition, assignments));
            body = otherwise;
        }
        Some(Process { asynchronous, clocked: None })
    }

    /// Recognises a flop. Each of the `edges` is a signal, with whether the edge falls. The leading `if`s must test all
    /// edges but one, which are the asynchronous controls; the remaining edge is the clock. Under the current rules,
    /// the body's reads of the clock are replaced by its value after the edge. The body's expressions begin at index
    /// `first`.
    fn flop(
        &mut self,
        mut edges: Vec<(bool, ExpressionId)>,
        mut body: Vec<Statement>,
        first: usize,
    ) -> Option<Process> {
        let mut asynchronous = Vec::new();
        while edges.len() > 1 {
            let (condition, assignments, otherwise) = branch(body)?;
            let (is_low, signal) = self.tested(condition);
            edges.remove(
                edges.iter().position(|&(falls, edge_signal)| falls == is_low && self.is_same(edge_signal, signal))?,
            );
            asynchronous.push((condition, assignments));
            body = otherwise;
        }
        let (falls, clock) = edges[0];
        for id in (first..self.module.expressions.len()).filter(|_| self.rules == Rules::Current) {
            if self.is_same(ExpressionId(id as u32), clock) {
                // The edge of a vector is the edge of its lowest bit. A block that reads such a clock is left to Yosys.
                let is_vector = match self.module[clock] {
                    Expression::Net(net) => self.module[net].width() > 1,
                    Expression::Select(_, part, _) => part.width() > 1,
                    _ => false,
                };
                if is_vector {
                    return None;
                }
                let level = Number::parse(Some("1"), Some(if falls { "'b0" } else { "'b1" }))?;
                self.module.expressions[id] = Expression::Constant(level.into());
            }
        }
        Some(Process {
            asynchronous,
            clocked: Some((if falls { self.add(Expression::Not(clock)) } else { clock }, body)),
        })
    }

    /// For a condition such as `r`, `!r`, `~r` or `r == 0`, returns whether it is active low, and the signal that it
    /// tests.
    fn tested(&self, condition: ExpressionId) -> (bool, ExpressionId) {
        match self.module[condition] {
            Expression::Not(inner) => (true, inner),
            Expression::Reduce(Operator::Or, inverts, inner) => {
                if let Expression::Bitwise(Operator::Xor, operands) = &self.module[inner]
                    && let [signal, other] = operands[..]
                    && let Expression::Constant(number) = &self.module[other]
                    && let Some(value @ 0..=1) = number.value()
                {
                    return (inverts == (value == 0), signal);
                }
                (inverts, inner)
            }
            _ => (false, condition),
        }
    }

    fn is_same(&self, a: ExpressionId, b: ExpressionId) -> bool {
        match (&self.module[a], &self.module[b]) {
            (Expression::Net(a), Expression::Net(b)) => a == b,
            (Expression::Select(a, part, _), Expression::Select(b, other, _)) => (a, part) == (b, other),
            _ => false,
        }
    }

    /// Parses a statement. `marks` lists the assignment operators that are allowed in it.
    fn statement(&mut self, marks: &[&str]) -> Result<Vec<Statement>, Fault> {
        self.nested(|parser| {
            let mut statements = Vec::new();
            if parser.eat("begin")? {
                if parser.eat(":")? {
                    parser.name()?;
                }
                while !parser.eat("end")? {
                    statements.extend(parser.statement(marks)?);
                }
            } else if parser.eat("if")? {
                parser.expect("(")?;
                let condition = parser.expression()?;
                parser.expect(")")?;
                let then = parser.statement(marks)?;
                let otherwise = if parser.eat("else")? { parser.statement(marks)? } else { Vec::new() };
                statements.push(Statement::If(condition, [then, otherwise]));
            } else if parser.token.is_any(SILENT_TASKS) {
                parser.balanced(&[";"])?;
                parser.advance()?;
            } else if !parser.eat(";")? {
                let (place, target) = (parser.token.place, parser.operand()?);
                if !marks.iter().any(|mark| parser.token.is(mark)) {
                    return place.not_structural(UNUSUAL);
                }
                parser.advance()?;
                parser.parameters_or_delay()?;
                statements.push(Statement::Assign(Assignment { target, value: parser.expression()? }));
                parser.expect(";")?;
            }
            Ok(statements)
        })
    }
}
