//! The parser's state, and the top level of a file: its modules, each parsed as far as it is structural.

use std::hash::{BuildHasher, Hash, Hasher};

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::number::Number;
use super::scanner::{Kind, Token};
use super::syntax::{Declaration, DeclarationId, Expression, ExpressionId, Module, NetKind};
use super::tokens::Tokens;
use crate::Rules;
use crate::place::{Fault, Place};

/// The deepest nesting of expressions and statements. They are walked by recursion, so this bounds the stack.
const MAX_NESTING: usize = 200;
/// The greatest height of an expression tree. It exceeds `MAX_NESTING`, since one operator becomes up to three nodes.
const MAX_HEIGHT: u16 = 4 * MAX_NESTING as u16;

/// A name with its hash, so that a table of millions of names can grow without hashing them all again.
#[derive(PartialEq, Eq)]
struct Hashed<'a>(u64, &'a str);

impl Hash for Hashed<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0);
    }
}

pub(super) struct Parser<'a> {
    pub tokens: Tokens<'a>,
    pub token: Token<'a>,
    /// The attributes that precede `token`.
    pub attributes: Vec<&'a str>,
    pub module: Module<'a>,
    pub rules: Rules,
    names: FxHashMap<Hashed<'a>, DeclarationId>,
    nesting: usize,
    /// For each expression of the module, the longest path to a leaf.
    heights: Vec<u16>,
}

/// What the files have outside their modules.
#[derive(Default)]
pub(crate) struct Outside<'a> {
    /// The error for the first text outside all modules and primitives, such as a package or a `typedef`. None of that
    /// is structural Verilog, and it may change what any module means.
    pub fault: Option<Fault>,
    /// The names outside all modules that may refer to instantiated modules, as in a `bind`.
    pub mentions: FxHashSet<&'a str>,
}

pub(super) fn parse(tokens: Tokens<'_>, rules: Rules) -> Result<(Vec<Module<'_>>, Outside<'_>), Fault> {
    let token = Token { kind: Kind::End, text: "", place: Place::default() };
    let (attributes, module, names, heights) = Default::default();
    let mut parser = Parser { tokens, token, attributes, module, rules, names, nesting: 0, heights };
    let (mut modules, mut outside) = (Vec::new(), Outside::default());
    parser.advance()?;
    while parser.token.kind != Kind::End {
        if parser.token.is("module") || parser.token.is("macromodule") {
            modules.push(parser.definition("endmodule", Parser::module)?);
        } else if parser.token.is("primitive") {
            modules.push(parser.definition("endprimitive", Parser::user_primitive)?);
        } else if parser.token.is("library") && modules.is_empty() {
            return parser.token.place.fail("this is a library of cells, not a design; give it with --liberty");
        } else if !parser.eat(";")? {
            outside.fault = outside.fault.or(parser.expected::<()>("`module`").err());
            let token = parser.advance()?;
            if token.is("bind") {
                parser.advance()?;
            } else if token.is_name() && (parser.token.is_name() || parser.token.is("#")) {
                outside.mentions.insert(token.text);
            }
        }
    }
    Ok((modules, outside))
}

impl<'a> Parser<'a> {
    fn definition(&mut self, end: &str, read: impl Fn(&mut Self) -> Result<(), Fault>) -> Result<Module<'a>, Fault> {
        let is_set = |name| self.attribute(name).is_some_and(|value| value.value() != Some(0));
        let is_marked_box = ["blackbox", "black_box", "syn_black_box"].into_iter().any(is_set);
        let place = self.advance()?.place;
        let _ = self.eat("automatic")? || self.eat("static")?;
        self.module = Module { name: self.name()?, place, is_marked_box, ..Module::default() };
        (self.names, self.nesting, self.heights) = Default::default();
        self.module.fault = read(self).err();
        while !self.eat(end)? {
            if self.token.kind == Kind::End || self.token.is("module") {
                return place.fail(format!("`{}` has no `{end}`; was the file cut short?", self.module.name));
            }
            let token = self.advance()?;
            self.module.mentions.extend(token.is_name().then_some(token.text));
        }
        if self.eat(":")? {
            self.name()?;
        }
        Ok(std::mem::take(&mut self.module))
    }

    /// The value of the attribute `name` that precedes the current token, if that value is a number. An attribute with
    /// no value counts as 1.
    pub fn attribute(&self, name: &str) -> Option<Number> {
        let all = self.attributes.iter().flat_map(|text| text.split(','));
        let mut pairs = all.map(|attribute| attribute.split_once('=').unwrap_or((attribute, "1")));
        let value = pairs.find(|(key, _)| key.trim() == name)?.1.trim();
        let (size, based) = value.split_at(value.find('\'').unwrap_or(value.len()));
        let [size, based] = [size, based].map(|part| Some(part).filter(|part| !part.is_empty()));
        Number::parse(size, based)
    }

    /// Moves to the next token, and returns the one that was current.
    #[inline(always)]
    pub fn advance(&mut self) -> Result<Token<'a>, Fault> {
        let behind = self.token;
        self.step().map(|()| behind)
    }

    fn step(&mut self) -> Result<(), Fault> {
        self.attributes.clear();
        if let Some(token) = self.tokens.next_if_plain() {
            self.token = token;
            return Ok(());
        }
        loop {
            match self.tokens.next()? {
                token if token.kind == Kind::Attribute => self.attributes.push(token.text),
                token => {
                    self.token = token;
                    return Ok(());
                }
            }
        }
    }

    #[inline(always)]
    pub fn eat(&mut self, text: &str) -> Result<bool, Fault> {
        if self.token.is(text) { self.advance().map(|_| true) } else { Ok(false) }
    }

    #[inline(always)]
    pub fn expect(&mut self, text: &str) -> Result<(), Fault> {
        if self.eat(text)? { Ok(()) } else { self.expected(&format!("`{text}`")) }
    }

    #[cold]
    pub fn expected<T>(&self, what: &str) -> Result<T, Fault> {
        let Token { kind, text, place } = self.token;
        match kind {
            Kind::End => place.fail(format!("expected {what}, but the file ends; was it cut short?")),
            Kind::Directive => place.fail(format!("the macro `{text}` is not defined")),
            _ => place.not_structural(format!("expected {what}, not `{}`", text.chars().take(40).collect::<String>())),
        }
    }

    #[inline(always)]
    pub fn name(&mut self) -> Result<&'a str, Fault> {
        if self.token.is_name() { Ok(self.advance()?.text) } else { self.expected("a name") }
    }

    /// Parses one or more items with `each`, separated by commas and followed by `end`.
    pub fn list(&mut self, end: &str, mut each: impl FnMut(&mut Self) -> Result<(), Fault>) -> Result<(), Fault> {
        each(self)?;
        while self.eat(",")? {
            each(self)?;
        }
        self.expect(end)
    }

    /// Consumes and returns the tokens up to the first of `ends` that is outside all brackets. That token is not
    /// consumed.
    pub fn balanced(&mut self, ends: &[&str]) -> Result<Vec<Token<'a>>, Fault> {
        let (mut tokens, mut depth) = (Vec::new(), 0usize);
        while depth > 0 || !ends.iter().any(|end| self.token.is(end)) {
            if self.token.kind == Kind::End || self.token.is("endmodule") {
                return self.expected(&format!("`{}`", ends[0]));
            }
            depth = depth.saturating_add_signed(self.token.nesting() as isize);
            tokens.push(self.advance()?);
        }
        Ok(tokens)
    }

    /// Consumes a delay or a parameter list, `#1` or `#(...)`, if one comes next. Returns its tokens without the `#`
    /// and the outer brackets.
    pub fn parameters_or_delay(&mut self) -> Result<Vec<Token<'a>>, Fault> {
        if !self.eat("#")? {
            return Ok(Vec::new());
        } else if !self.eat("(")? {
            return Ok(vec![self.advance()?]);
        }
        let tokens = self.balanced(&[")"])?;
        self.advance().map(|_| tokens)
    }

    pub fn deepen(&mut self) -> Result<(), Fault> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING { self.too_deep() } else { Ok(()) }
    }

    /// Checks the height of an expression tree. Each operator in a chain pushes everything on its left one level down,
    /// which `deepen` does not count.
    pub fn check_height(&self, id: ExpressionId) -> Result<(), Fault> {
        if self.heights[id.0 as usize] > MAX_HEIGHT { self.too_deep() } else { Ok(()) }
    }

    fn too_deep(&self) -> Result<(), Fault> {
        self.token.place.not_structural(format!("this is nested more than {MAX_NESTING} deep"))
    }

    /// Runs `read` one nesting level deeper. Afterwards the depth is restored, including any levels that `read` added.
    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T, Fault>) -> Result<T, Fault> {
        let outer = self.nesting;
        let result = self.deepen().and_then(|()| read(self));
        self.nesting = outer;
        result
    }

    /// Parses the name of a net, and returns its declaration. A name may be used before it is declared, so a new name
    /// gets one of kind `Undeclared`.
    pub fn net(&mut self) -> Result<DeclarationId, Fault> {
        let (place, name) = (self.token.place, self.name()?);
        Ok(self.named(name, place))
    }

    pub fn named(&mut self, name: &'a str, place: Place) -> DeclarationId {
        let declarations = &mut self.module.declarations;
        *self.names.entry(Hashed(FxBuildHasher.hash_one(name), name)).or_insert_with(|| {
            let kind = NetKind::Undeclared;
            declarations.push(Declaration {
                name,
                place,
                kind,
                span: None,
                direction: None,
                is_signed: false,
                init: None,
            });
            DeclarationId(declarations.len() as u32 - 1)
        })
    }

    pub fn declaration(&mut self, id: DeclarationId) -> &mut Declaration<'a> {
        &mut self.module.declarations[id.0 as usize]
    }

    pub fn add(&mut self, expression: Expression) -> ExpressionId {
        let height = expression.operands().iter().map(|operand| self.heights[operand.0 as usize] + 1).max();
        self.heights.push(height.unwrap_or(0));
        self.module.expressions.push(expression);
        ExpressionId(self.module.expressions.len() as u32 - 1)
    }
}
