//! The Boolean expressions of `--assume`, constraints and properties.

use std::sync::Arc;

use lockstep_hdl::names::suggestion;
use lockstep_netlist::{Graph, Lit, NodeMap};

use crate::ports::find_input;
use crate::{Design, Input, Notion, Side};

const MAX_NESTING: usize = 200;
/// The binary operators, grouped by precedence from the loosest binding to the tightest.
const LEVELS: [&[&str]; 5] = [&["->"], &["||", "|"], &["^"], &["&&", "&"], &["==", "=", "!="]];
const PUNCTUATION: [&str; 13] = ["->", "||", "&&", "==", "!=", "|", "^", "&", "=", "!", "~", "(", ")"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// An input, given by its position among the problem's inputs.
    Input(usize),
    Inside(Side, Lit),
}

/// An expression, as a small circuit of its own over signals of the designs.
#[derive(Debug)]
pub struct Assumption {
    graph: Graph,
    leaves: Vec<(Signal, Lit)>,
    root: Lit,
}

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Mark(&'a str),
    Word(&'a str),
    Quoted(&'a str),
}

struct Parser<'a> {
    /// The tokens that are left, in reverse order, so that the next one can be popped.
    tokens: Vec<Token<'a>>,
    resolve: &'a dyn Fn(&str) -> Result<Signal, String>,
    built: Assumption,
}

pub(crate) const PREFIXES: [(&str, Side); 2] = [("spec.", Side::Spec), ("impl.", Side::Impl)];

pub(crate) fn names(text: &str) -> impl Iterator<Item = &str> {
    tokens(text).into_iter().flatten().filter_map(|token| match token {
        Token::Word(name) | Token::Quoted(name) => Some(name),
        Token::Mark(_) => None,
    })
}

/// The names in the text that have the prefix of this side, `spec.` or `impl.`, with the prefix removed.
pub(crate) fn names_inside(text: &str, side: Side) -> impl Iterator<Item = &str> {
    names(text).filter_map(move |name| name.strip_prefix(PREFIXES[side as usize].0))
}

pub(crate) fn inside(designs: &[Arc<Design>], side: Side, name: &str) -> Result<Signal, String> {
    let design = &designs[side as usize];
    let path = design.source.path.display();
    match design.signal(name) {
        Some(lit) if design.is_unknown(lit) != Lit::FALSE => Err(format!("`{name}` of {path} may be X")),
        Some(lit) => Ok(Signal::Inside(side, lit)),
        None if design
            .model
            .iter()
            .flat_map(|model| &model.hierarchy.signals)
            .any(|signal| *signal.name == *name && signal.bits().len() > 1) =>
        {
            Err(format!("`{name}` of {path} is a bus; name one of its bits, as in `{name}[0]`"))
        }
        None => {
            let nets = design.model.iter().flat_map(|model| &model.hierarchy.signals).map(|signal| &*signal.name);
            let hint = suggestion(name, design.netlist.signals().map(|port| &*port.name).chain(nets));
            Err(format!("{path} has no signal `{name}`{hint}"))
        }
    }
}

impl Assumption {
    pub(crate) fn parse(
        text: &str,
        inputs: &[Input],
        designs: &[Arc<Design>],
        notion: Notion,
    ) -> Result<Assumption, String> {
        let resolve = |name: &str| {
            let mut sides = PREFIXES.into_iter().take(designs.len());
            match (find_input(inputs, name), sides.find_map(|(prefix, side)| Some((name.strip_prefix(prefix)?, side))))
            {
                (Ok(position), _) => Ok(Signal::Input(position)),
                (Err(why), None) => Err(why),
                (Err(_), Some(_)) if !matches!(notion, Notion::Reset | Notion::PostReboot) => {
                    Err(format!("`{name}` is an internal signal, which only --notion reset and post-reboot can assume"))
                }
                (Err(_), Some((name, side))) => inside(designs, side, name),
            }
        };
        Assumption::with_names(text, &resolve)
    }

    pub(crate) fn with_names(
        text: &str,
        resolve: &dyn Fn(&str) -> Result<Signal, String>,
    ) -> Result<Assumption, String> {
        let built = Assumption { graph: Graph::default(), leaves: Vec::new(), root: Lit::TRUE };
        let mut parser = Parser { tokens: tokens(text)?, resolve, built };
        parser.built.root = parser.binary(0, 0)?;
        if parser.tokens.is_empty() { Ok(parser.built) } else { Err(parser.expected("an operator")) }
    }

    pub fn signals(&self) -> impl Iterator<Item = Signal> {
        self.leaves.iter().map(|&(signal, _)| signal)
    }

    /// Evaluates the expression in 3-valued logic, with `None` for X.
    pub fn evaluate(&self, value: impl Fn(Signal) -> Option<bool>) -> Option<bool> {
        let mut values = NodeMap::new(self.graph.size(), Some(false));
        self.leaves.iter().for_each(|&(signal, leaf)| values[leaf.node()] = value(signal));
        self.graph.evaluate(&mut values);
        values.value(self.root)
    }

    pub(crate) fn build(&self, graph: &mut Graph, image: impl Fn(Signal) -> Lit) -> Lit {
        let mut map = NodeMap::unmapped(self.graph.size());
        self.leaves.iter().for_each(|&(signal, leaf)| map[leaf.node()] = image(signal));
        graph.copy_gates(&self.graph, &mut map);
        map.image(self.root)
    }

    /// If the expression reduces to one input or its negation, returns that input's position and the value that
    /// satisfies it.
    pub(crate) fn as_pin(&self) -> Option<(usize, bool)> {
        match self.leaves.iter().find(|(_, leaf)| leaf.node() == self.root.node())? {
            (Signal::Input(position), _) => Some((*position, !self.root.is_inverted())),
            (Signal::Inside(..), _) => None,
        }
    }
}

fn tokens(text: &str) -> Result<Vec<Token<'_>>, String> {
    let mark_at = |rest: &str| PUNCTUATION.into_iter().find(|mark| rest.starts_with(mark));
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let (token, after) = if let Some(quoted) = rest.strip_prefix('"') {
            let (name, after) = quoted.split_once('"').ok_or("a quotation mark is not closed")?;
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
    Ok(tokens)
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> String {
        match self.tokens.last() {
            Some(Token::Mark(text) | Token::Word(text) | Token::Quoted(text)) => {
                format!("expected {what} before `{text}`")
            }
            None => format!("expected {what} at the end"),
        }
    }

    fn take(&mut self, marks: &[&'static str]) -> Option<&'static str> {
        let mark = marks.iter().copied().find(|&mark| self.tokens.last() == Some(&Token::Mark(mark)))?;
        self.tokens.pop();
        Some(mark)
    }

    fn binary(&mut self, level: usize, nesting: usize) -> Result<Lit, String> {
        if nesting > MAX_NESTING {
            return Err(format!("it is nested more than {MAX_NESTING} deep"));
        }
        let Some(marks) = LEVELS.get(level) else { return self.operand(nesting) };
        let mut left = self.binary(level + 1, nesting)?;
        while let Some(mark) = self.take(marks) {
            let right = if mark == "->" { self.binary(level, nesting + 1)? } else { self.binary(level + 1, nesting)? };
            let graph = &mut self.built.graph;
            left = match mark {
                "->" => graph.or(!left, right),
                "||" | "|" => graph.or(left, right),
                "&&" | "&" => graph.and(left, right),
                "^" | "!=" => graph.xor(left, right),
                _ => !graph.xor(left, right),
            };
        }
        Ok(left)
    }

    fn operand(&mut self, nesting: usize) -> Result<Lit, String> {
        if self.take(&["!", "~"]).is_some() {
            return Ok(!self.binary(LEVELS.len(), nesting + 1)?);
        }
        if self.take(&["("]).is_some() {
            let inner = self.binary(0, nesting + 1)?;
            return self.take(&[")"]).map(|_| inner).ok_or_else(|| self.expected("`)`"));
        }
        let lit = match self.tokens.last() {
            Some(Token::Word("0" | "1'b0")) => Lit::FALSE,
            Some(Token::Word("1" | "1'b1")) => Lit::TRUE,
            Some(Token::Word(name) | Token::Quoted(name)) => {
                let signal = (self.resolve)(name)?;
                let Assumption { graph, leaves, .. } = &mut self.built;
                leaves.iter().find(|&&(known, _)| known == signal).map(|&(_, leaf)| leaf).unwrap_or_else(|| {
                    leaves.push((signal, graph.leaf()));
                    leaves[leaves.len() - 1].1
                })
            }
            _ => return Err(self.expected("a name, 0 or 1")),
        };
        self.tokens.pop();
        Ok(lit)
    }
}
