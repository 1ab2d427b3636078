//! Parses *plain* expressions, which have only single bits and Boolean operators. A name there may have any character
//! that is no operator, as in netlist formats, and `&&` and `||` bind like `&` and `|`.

use super::MAX_NESTING;
use super::tree::{Operation, TermId, Tree};

/// The binary operators, grouped by precedence from the loosest binding to the tightest.
const LEVELS: [&[&str]; 5] = [&["->"], &["||", "|"], &["^"], &["&&", "&"], &["==", "=", "!="]];
const PUNCTUATION: [&str; 13] = ["->", "||", "&&", "==", "!=", "|", "^", "&", "=", "!", "~", "(", ")"];

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Mark(&'a str),
    Word(&'a str),
    Quoted(&'a str),
}

struct Parser<'a> {
    /// The tokens that are left, in reverse order, so that the next one can be popped.
    tokens: Vec<Token<'a>>,
    tree: Tree,
}

pub(super) fn parse(text: &str) -> Option<Tree> {
    let mut parser = Parser { tokens: tokens(text)?, tree: Tree::default() };
    parser.binary(0, 0)?;
    parser.tokens.is_empty().then_some(parser.tree)
}

fn tokens(text: &str) -> Option<Vec<Token<'_>>> {
    let mark_at = |rest: &str| PUNCTUATION.into_iter().find(|mark| rest.starts_with(mark));
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let (token, after) = if let Some(quoted) = rest.strip_prefix('"') {
            let (name, after) = quoted.split_once('"')?;
            (Token::Quoted(name), after)
        } else if let Some(mark) = mark_at(rest) {
            (Token::Mark(mark), &rest[mark.len()..])
        } else {
            let end = rest.char_indices().find(|&(at, c)| c.is_whitespace() || mark_at(&rest[at..]).is_some());
            let (word, after) = rest.split_at(end.map_or(rest.len(), |(at, _)| at));
            (Token::Word(word), after)
        };
        tokens.push(token);
        rest = after.trim_start();
    }
    tokens.reverse();
    Some(tokens)
}

impl Parser<'_> {
    fn take(&mut self, marks: &[&'static str]) -> Option<&'static str> {
        let mark = marks.iter().copied().find(|&mark| self.tokens.last() == Some(&Token::Mark(mark)))?;
        self.tokens.pop();
        Some(mark)
    }

    fn binary(&mut self, level: usize, nesting: usize) -> Option<TermId> {
        if nesting > MAX_NESTING {
            return None;
        }
        let Some(marks) = LEVELS.get(level) else { return self.operand(nesting) };
        let mut left = self.binary(level + 1, nesting)?;
        while let Some(mark) = self.take(marks) {
            let right = if mark == "->" { self.binary(level, nesting + 1)? } else { self.binary(level + 1, nesting)? };
            left = self.tree.add(Operation::Binary(if mark == "=" { "==" } else { mark }), [left, right]);
        }
        Some(left)
    }

    fn operand(&mut self, nesting: usize) -> Option<TermId> {
        if self.take(&["!", "~"]).is_some() {
            let operand = self.binary(LEVELS.len(), nesting + 1)?;
            return Some(self.tree.add(Operation::Unary("!"), [operand]));
        }
        if self.take(&["("]).is_some() {
            let inner = self.binary(0, nesting + 1)?;
            return self.take(&[")"]).map(|_| inner);
        }
        let operation = match self.tokens.pop()? {
            Token::Word("0" | "1'b0") => Operation::Fill(false),
            Token::Word("1" | "1'b1") => Operation::Fill(true),
            Token::Word(name) | Token::Quoted(name) => Operation::Name(name.into()),
            Token::Mark(_) => return None,
        };
        Some(self.tree.add(operation, []))
    }
}
