//! Parses expressions: selects, concatenations, constants, and the bitwise, reduction, logical, equality and
//! conditional operators.

use super::number::Number;
use super::parser::Parser;
use super::scanner::Kind;
use super::syntax::{Expression, ExpressionId, Operator};
use crate::hierarchy::Span;
use crate::place::Fault;

/// The binary operators by precedence, from the lowest to the highest.
const LEVELS: [&[&str]; 6] = [&["||"], &["&&"], &["|"], &["^", "~^", "^~"], &["&"], &["==", "!="]];

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Result<ExpressionId, Fault> {
        self.nested(|parser| {
            let first = parser.operand()?;
            let condition = parser.binary(first, 0)?;
            if !parser.eat("?")? {
                return Ok(condition);
            }
            let then = parser.expression()?;
            parser.expect(":")?;
            let otherwise = parser.expression()?;
            Ok(parser.add(Expression::Conditional([condition, then, otherwise])))
        })
    }

    fn level(&self) -> Option<usize> {
        let is_operator = self.token.kind == Kind::Mark && !matches!(self.token.text, ")" | "," | ";");
        is_operator.then(|| LEVELS.iter().position(|marks| marks.contains(&self.token.text)))?
    }

    /// Parses the binary operators after `left` whose index in `LEVELS` is at least `least`. A run of one operator
    /// other than `==` and `!=` is combined all at once, so that a long one needs no deep recursion.
    fn binary(&mut self, mut left: ExpressionId, least: usize) -> Result<ExpressionId, Fault> {
        while let Some(level) = self.level().filter(|&level| level >= least) {
            let (mark, mut operands) = (self.token.text, vec![left]);
            while (operands.len() == 1 || !mark.ends_with('=')) && self.eat(mark)? {
                let first = self.operand()?;
                operands.push(self.nested(|parser| parser.binary(first, level + 1))?);
            }
            self.deepen()?;
            left = self.combine(mark, operands);
            self.check_height(left)?;
        }
        Ok(left)
    }

    fn combine(&mut self, mark: &str, mut operands: Vec<ExpressionId>) -> ExpressionId {
        let operator = match mark {
            "|" | "||" => Operator::Or,
            "&" | "&&" => Operator::And,
            _ => Operator::Xor,
        };
        if mark == "||" || mark == "&&" {
            operands
                .iter_mut()
                .for_each(|operand| *operand = self.add(Expression::Reduce(Operator::Or, false, *operand)));
            let joined = self.add(Expression::Join(1, operands.into()));
            return self.add(Expression::Reduce(operator, false, joined));
        }
        let inverts = mark.contains('~') && operands.len().is_multiple_of(2);
        let combined = self.add(Expression::Bitwise(operator, operands.into()));
        match mark {
            "==" | "!=" => self.add(Expression::Reduce(Operator::Or, mark == "==", combined)),
            _ if inverts => self.add(Expression::Not(combined)),
            _ => combined,
        }
    }

    pub(super) fn operand(&mut self) -> Result<ExpressionId, Fault> {
        let (mark, kind) = (self.token.text, self.token.kind);
        let expression = match kind {
            Kind::Word | Kind::Escaped => self.selection()?,
            Kind::Decimal | Kind::Based => Expression::Constant(Box::new(self.number()?)),
            _ if self.eat("(")? => {
                let inner = self.expression()?;
                return self.expect(")").map(|()| inner);
            }
            _ if self.eat("{")? => self.join()?,
            Kind::Mark if ["~", "!", "&", "~&", "|", "~|", "^", "~^", "^~"].contains(&mark) => {
                self.advance()?;
                let inner = self.nested(Self::operand)?;
                match mark {
                    "~" => Expression::Not(inner),
                    "&" | "~&" => Expression::Reduce(Operator::And, mark != "&", inner),
                    "|" | "~|" | "!" => Expression::Reduce(Operator::Or, mark != "|", inner),
                    _ => Expression::Reduce(Operator::Xor, mark != "^", inner),
                }
            }
            _ => return self.expected("a net, a number or a bitwise operator"),
        };
        Ok(self.add(expression))
    }

    fn selection(&mut self) -> Result<Expression, Fault> {
        let net = self.net()?;
        if !self.eat("[")? {
            return Ok(Expression::Net(net));
        }
        let (place, left) = (self.token.place, self.index()?);
        let (right, is_directed) = if self.eat(":")? {
            (self.index()?, true)
        } else if self.token.is("+:") || self.token.is("-:") {
            let step = if self.advance()?.text == "+:" { 1 } else { -1 };
            let width = Some(self.index()?).filter(|&width| width > 0);
            (left + step * (width.ok_or_else(|| place.fault("a slice needs a width of 1 or more"))? - 1), false)
        } else {
            (left, false)
        };
        self.expect("]").map(|()| Expression::Select(net, Span { left, right }, is_directed))
    }

    fn join(&mut self) -> Result<Expression, Fault> {
        let (place, first) = (self.token.place, self.expression()?);
        if self.token.is("{") {
            let count = if let Expression::Constant(number) = &self.module[first] { number.value() } else { None };
            let Some(count @ 1..) = count else {
                return place.not_structural("a repetition needs a plain number above 0");
            };
            let inner = self.nested(Self::operand)?;
            return self.expect("}").map(|()| Expression::Join(count as u32, [inner].into()));
        }
        let mut parts = vec![first];
        while self.eat(",")? {
            parts.push(self.expression()?);
        }
        self.expect("}").map(|()| Expression::Join(1, parts.into()))
    }

    fn number(&mut self) -> Result<Number, Fault> {
        let place = self.token.place;
        let mut part =
            |kind| if self.token.kind == kind { self.advance().map(|token| Some(token.text)) } else { Ok(None) };
        let (size, based) = (part(Kind::Decimal)?, part(Kind::Based)?);
        let text = || [size, based].into_iter().flatten().flat_map(str::chars).take(40).collect::<String>();
        Number::parse(size, based)
            .map_or_else(|| place.not_structural(format!("`{}` is not a number of bits", text())), Ok)
    }

    /// Parses an index, or a bound or width of a range. It must be a literal number, with an optional minus sign.
    pub(super) fn index(&mut self) -> Result<i32, Fault> {
        let (place, sign) = (self.token.place, if self.eat("-")? { -1 } else { 1 });
        if !matches!(self.token.kind, Kind::Decimal | Kind::Based) {
            return self.expected("a plain number");
        }
        self.number()?.value().map(|value| sign * value).ok_or_else(|| place.fault("this number cannot be an index"))
    }
}
