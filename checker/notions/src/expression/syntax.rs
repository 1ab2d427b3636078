//! Parses SystemVerilog's expressions.

use std::ops::RangeInclusive;

use lockstep_hdl::names::suggestion;

use super::tokens::{Kind, Token, tokens};
use super::tree::{Operation, TermId, Tree};
use super::{MAX_NESTING, MAX_WIDTH};

/// The binary operators that bind tighter than `?:`, grouped by precedence from the loosest binding to the tightest.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^", "~^", "^~"],
    &["&"],
    &["==", "=", "===", "!=", "!==", "==?", "!=?"],
    &["<", "<=", ">", ">=", "inside"],
    &["<<", "<<<", ">>", ">>>"],
    &["+", "-"],
    &["*", "/", "%"],
];
const UNARY: [&str; 11] = ["!", "~", "+", "-", "&", "~&", "|", "~|", "^", "~^", "^~"];
const FUNCTIONS: [&str; 10] =
    ["$onehot", "$onehot0", "$countones", "$signed", "$unsigned", "$past", "$stable", "$changed", "$rose", "$fell"];

/// The most cycles that one `$past` looks back.
const MAX_PAST: i64 = 1 << 10;

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    tree: Tree,
    nesting: usize,
}

pub(super) fn parse(text: &str) -> Result<Tree, String> {
    let mut parser = Parser { tokens: tokens(text)?, tree: Tree::default(), nesting: 0 };
    parser.expression()?;
    if parser.tokens.is_empty() { Ok(parser.tree) } else { Err(parser.expected("an operator")) }
}

/// The one spelling of an operator that has several. No signal is ever X here, so `===` is `==`.
fn canonical(mark: &'static str) -> &'static str {
    match mark {
        "=" | "===" => "==",
        "!==" => "!=",
        "^~" => "~^",
        "<<<" => "<<",
        "|->" => "->",
        _ => mark,
    }
}

impl Parser<'_> {
    fn expected(&self, what: &str) -> String {
        match self.tokens.last() {
            Some(token) => format!("expected {what} before `{}`", token.text),
            None => format!("expected {what} at the end"),
        }
    }

    fn peek(&self, texts: &[&'static str]) -> Option<&'static str> {
        let next = self.tokens.last()?;
        texts.iter().copied().find(|&text| text == next.text)
    }

    fn take(&mut self, texts: &[&'static str]) -> Option<&'static str> {
        self.peek(texts).inspect(|_| drop(self.tokens.pop()))
    }

    fn require(&mut self, text: &'static str) -> Result<(), String> {
        self.take(&[text]).map(drop).ok_or_else(|| self.expected(&format!("`{text}`")))
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Result<TermId, String>) -> Result<TermId, String> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(format!("it is nested more than {MAX_NESTING} deep"));
        }
        parse(self).inspect(|_| self.nesting -= 1)
    }

    fn expression(&mut self) -> Result<TermId, String> {
        let left = self.nested(Self::conditional)?;
        let Some(mark) = self.take(&["->", "|->", "<->"]) else { return Ok(left) };
        let right = self.nested(Self::expression)?;
        Ok(self.tree.add(Operation::Binary(canonical(mark)), [left, right]))
    }

    fn conditional(&mut self) -> Result<TermId, String> {
        let condition = self.binary(0)?;
        if self.take(&["?"]).is_none() {
            return Ok(condition);
        }
        let then = self.expression()?;
        self.require(":")?;
        let otherwise = self.nested(Self::conditional)?;
        Ok(self.tree.add(Operation::Conditional, [condition, then, otherwise]))
    }

    /// Parses operands that are joined by operators of level `loosest` or tighter.
    fn binary(&mut self, loosest: usize) -> Result<TermId, String> {
        let (first, mut left) = (self.tree.0.len(), self.operand()?);
        while let Some((level, mark)) =
            (loosest..LEVELS.len()).find_map(|level| Some((level, self.take(LEVELS[level])?)))
        {
            left = if mark == "inside" {
                self.inside(first..=left.0)?
            } else {
                let right = self.binary(level + 1)?;
                self.tree.add(Operation::Binary(canonical(mark)), [left, right])
            };
        }
        Ok(left)
    }

    /// Parses the set after `inside`, as comparisons with copies of the terms `left`.
    fn inside(&mut self, left: RangeInclusive<usize>) -> Result<TermId, String> {
        self.require("{")?;
        let compare = |parser: &mut Self, mark| {
            let (copy, bound) = (parser.tree.repeat(*left.start()..left.end() + 1)?, parser.expression()?);
            Ok::<_, String>(parser.tree.add(Operation::Binary(mark), [copy, bound]))
        };
        let mut any = self.tree.add(Operation::Fill(false), []);
        loop {
            let item = if self.take(&["["]).is_some() {
                let (low, (), high) = (compare(self, ">=")?, self.require(":")?, compare(self, "<=")?);
                self.require("]")?;
                self.tree.add(Operation::Binary("&&"), [low, high])
            } else {
                compare(self, "==?")?
            };
            any = self.tree.add(Operation::Binary("||"), [any, item]);
            if self.take(&[","]).is_none() {
                return self.require("}").map(|()| any);
            }
        }
    }

    /// Parses a plain decimal number, where the language wants a constant.
    fn count(&mut self, range: RangeInclusive<i64>) -> Result<i64, String> {
        let sign = if self.take(&["-"]).is_some() { -1 } else { 1 };
        let number = self.tokens.last().and_then(|token| token.text.parse::<i64>().ok()).map(|number| sign * number);
        let expected = || self.expected(&format!("a plain number from {} to {}", range.start(), range.end()));
        let number = number.filter(|number| range.contains(number)).ok_or_else(expected)?;
        self.tokens.pop();
        Ok(number)
    }

    fn width(&mut self) -> Result<usize, String> {
        self.count(1..=MAX_WIDTH as i64).map(|width| width as usize)
    }

    /// Whether the token after the next `skipped` ones is this mark.
    fn is_ahead(&self, skipped: usize, mark: &str) -> bool {
        self.tokens
            .iter()
            .rev()
            .nth(skipped)
            .is_some_and(|token| matches!(token.kind, Kind::Mark(text) if text == mark))
    }

    fn operand(&mut self) -> Result<TermId, String> {
        if let Some(mark) = self.take(&UNARY) {
            let operand = self.nested(Self::operand)?;
            return Ok(self.tree.add(Operation::Unary(canonical(mark)), [operand]));
        } else if self.take(&["("]).is_some() {
            let inner = self.expression()?;
            return self.require(")").map(|()| inner);
        } else if self.take(&["{"]).is_some() {
            return self.concatenation();
        } else if self.is_ahead(1, "'(") {
            let (width, (), inner) = (self.width()?, self.require("'(")?, self.expression()?);
            return self.require(")").map(|()| self.tree.add(Operation::Cast(width), [inner]));
        }
        let is_call = self.is_ahead(1, "(");
        let Some(Token { kind, text }) = self.tokens.pop_if(|token| !matches!(token.kind, Kind::Mark(_))) else {
            return Err(self.expected("a name or a number"));
        };
        match kind {
            Kind::Literal(literal) => Ok(self.tree.add(literal, [])),
            Kind::Quoted(name) => self.select(name),
            _ if is_call && text.starts_with('$') => self.call(text),
            _ => self.select(text.into()),
        }
    }

    fn concatenation(&mut self) -> Result<TermId, String> {
        if self.is_ahead(1, "{") && self.peek(&["{"]).is_none() {
            let (times, (), inner) = (self.width()?, self.require("{")?, self.nested(Self::concatenation)?);
            return self.require("}").map(|()| self.tree.add(Operation::Concatenation(times), [inner]));
        }
        let mut parts = vec![self.expression()?];
        while self.take(&[","]).is_some() {
            parts.push(self.expression()?);
        }
        self.require("}").map(|()| self.tree.add(Operation::Concatenation(1), parts))
    }

    fn call(&mut self, name: &str) -> Result<TermId, String> {
        let Some(function) = FUNCTIONS.into_iter().find(|&function| function == name) else {
            return Err(format!("there is no function `{name}`{}", suggestion(name, FUNCTIONS.into_iter())));
        };
        let ((), argument) = (self.require("(")?, self.expression()?);
        let operation = match function {
            "$past" if self.take(&[","]).is_some() => Operation::Past(self.count(1..=MAX_PAST)? as u32),
            "$past" => Operation::Past(1),
            _ => Operation::Function(function),
        };
        self.require(")").map(|()| self.tree.add(operation, [argument]))
    }

    fn select(&mut self, name: String) -> Result<TermId, String> {
        let bus = self.tree.add(Operation::Name(name), []);
        if self.take(&["["]).is_none() {
            return Ok(bus);
        }
        let select = if self.is_ahead(1 + usize::from(self.is_ahead(0, "-")), ":") {
            let indices = i32::MIN.into()..=i32::MAX.into();
            let (left, (), right) =
                (self.count(indices.clone())? as i32, self.require(":")?, self.count(indices)? as i32);
            self.tree.add(Operation::Part { left, right }, [bus])
        } else {
            let (start, mark) = (self.expression()?, self.take(&["+:", "-:"]));
            let width = if mark.is_some() { self.width()? } else { 1 };
            self.tree.add(Operation::Indexed { width, ascends: mark != Some("-:") }, [bus, start])
        };
        self.require("]").map(|()| select)
    }
}
