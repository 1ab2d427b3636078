//! Parses Liberty's Boolean functions into gates, without simplifying them. Inversion binds most tightly, then XOR, AND
//! and OR.

use crate::wiring::{Wire, Wiring};

const MAX_NESTING: usize = 200;

struct Builder<'a> {
    rest: &'a str,
    wiring: &'a mut Wiring,
    resolve: &'a dyn Fn(&str) -> Result<Wire, String>,
}

pub(super) fn build(
    text: &str,
    wiring: &mut Wiring,
    resolve: &dyn Fn(&str) -> Result<Wire, String>,
) -> Result<Wire, String> {
    let mut builder = Builder { rest: text, wiring, resolve };
    let built = builder
        .sum(0)
        .and_then(|wire| builder.peek().map_or(Ok(wire), |mark| Err(format!("`{mark}` is out of place"))));
    built.map_err(|why| format!("in the function `{}`, {why}", text.chars().take(80).collect::<String>()))
}

pub(super) fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || "_[]:.$<>".contains(character)
}

impl Builder<'_> {
    fn peek(&mut self) -> Option<char> {
        self.rest = self
            .rest
            .trim_start_matches(|character: char| character.is_whitespace() || character == '\\' || character == '"');
        self.rest.chars().next()
    }

    /// Consumes the next character if it is one of `marks`. `&&` and `||` are consumed as a single operator.
    fn eat(&mut self, marks: &str) -> bool {
        let Some(mark) = self.peek().filter(|&mark| marks.contains(mark)) else { return false };
        self.rest = &self.rest[1..];
        self.rest = self.rest.strip_prefix(mark).filter(|_| "&|".contains(mark)).unwrap_or(self.rest);
        true
    }

    fn sum(&mut self, nesting: usize) -> Result<Wire, String> {
        let mut terms = vec![self.product(nesting)?];
        while self.eat("+|") {
            terms.push(self.product(nesting)?);
        }
        Ok(self.wiring.reduce(Wiring::or, &terms))
    }

    fn product(&mut self, nesting: usize) -> Result<Wire, String> {
        let mut factors = vec![self.parity(nesting)?];
        while self.eat("&*") || self.peek().is_some_and(|next| is_in_name(next) || "(!~".contains(next)) {
            factors.push(self.parity(nesting)?);
        }
        Ok(self.wiring.reduce(Wiring::and, &factors))
    }

    fn parity(&mut self, nesting: usize) -> Result<Wire, String> {
        let mut operands = vec![self.operand(nesting)?];
        while self.eat("^") {
            operands.push(self.operand(nesting)?);
        }
        Ok(self.wiring.reduce(Wiring::xor, &operands))
    }

    fn operand(&mut self, nesting: usize) -> Result<Wire, String> {
        let mut inverts = false;
        while self.eat("!~") {
            inverts = !inverts;
        }
        let wire = if self.eat("(") {
            if nesting == MAX_NESTING {
                return Err(format!("brackets are nested more than {MAX_NESTING} deep"));
            }
            let inner = self.sum(nesting + 1)?;
            self.eat(")").then_some(inner).ok_or("a bracket is never closed")?
        } else {
            let name;
            (name, self.rest) =
                self.rest.split_at(self.rest.find(|character| !is_in_name(character)).unwrap_or(self.rest.len()));
            match name {
                "" => return Err("an operand is missing".into()),
                "0" | "1" => Wire::ZERO ^ (name == "1"),
                _ => (self.resolve)(name)?,
            }
        };
        while self.eat("'") {
            inverts = !inverts;
        }
        Ok(wire ^ inverts)
    }
}
