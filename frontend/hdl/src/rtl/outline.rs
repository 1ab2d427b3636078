//! Splits a design's tokens into *units*: modules, interfaces, packages, primitives, programs, checkers and the text
//! between them. Also finds the instances, parameters, assignments and names in each.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::lexemes::Lexemes;

use crate::verilog::items::primitive;
use crate::verilog::parameters::{self, Declared};
use crate::verilog::scanner::Kind;

const TYPES: &str = "input output inout wire tri tri0 tri1 triand trior trireg wand wor uwire supply0 supply1 reg logic bit \
    byte int integer shortint longint time real var signed unsigned scalared vectored genvar parameter localparam ref";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sort {
    Module,
    Interface,
    Package,
    Primitive,
    /// A program or a checker.
    Other,
    /// The text between the other units, such as file-level declarations or a `bind`.
    Loose,
}

#[derive(Clone)]
pub(super) struct Unit<'a> {
    pub sort: Sort,
    pub name: &'a str,
    pub tokens: Range<usize>,
    /// The position of the unit's name.
    pub named_at: usize,
    /// The positions of the brackets that open the unit's parameter list and its port list.
    pub parameters: Option<usize>,
    pub ports: Option<usize>,
    /// The tokens after the `;` of the header, up to the closing keyword.
    pub body: Range<usize>,
}

/// A statement that makes one or more instances of the same module.
pub(super) struct Instances {
    /// The token that names the module.
    pub kind: usize,
    /// The tokens between the module's name and the first instance: the `#` with its parameters or delay, and a gate's
    /// drive strength, if any.
    pub parameters_or_delay: Range<usize>,
    pub members: Vec<Member>,
}

pub(super) struct Member {
    /// The position of the instance's name, or of its opening bracket if it has no name.
    pub start: usize,
    /// The position of the bracket that opens the instance's connections.
    pub open: usize,
}

/// A procedural assignment: one in a block, a function or a task.
pub(super) struct Assignment {
    /// The left-hand side. It ends before the `=` or `<=`, or before the operator of a compound assignment such as
    /// `+=`.
    pub target: Range<usize>,
    /// The right-hand side, without any delay and without the `;`.
    pub value: Range<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Declaration {
    pub at: usize,
    pub is_input: bool,
}

impl<'a> Lexemes<'a> {
    pub fn units(&self) -> Vec<Unit<'a>> {
        let (mut units, mut at) = (Vec::new(), 0);
        while at < self.tokens.len() {
            let token = self.at(at);
            let (sort, last) = match token.text {
                _ if token.kind != Kind::Word || self.at(at + 1).is("class") => (Sort::Loose, ""),
                "module" | "macromodule" => (Sort::Module, "endmodule"),
                "interface" => (Sort::Interface, "endinterface"),
                "package" => (Sort::Package, "endpackage"),
                "primitive" => (Sort::Primitive, "endprimitive"),
                "program" | "checker" => (Sort::Other, "endprogram endchecker"),
                _ => (Sort::Loose, ""),
            };
            let unit = if sort == Sort::Loose { self.loose(at) } else { self.unit(at, sort, last) };
            at = unit.tokens.end;
            units.push(unit);
        }
        units
    }

    /// The unit for the text from `start` up to the next unit. A `bind` is a unit by itself, since it is used only if
    /// its target is.
    fn loose(&self, start: usize) -> Unit<'a> {
        let opens = "module macromodule interface package primitive program checker bind";
        let is_next = |&at: &usize| self.at(at).is_any(opens) && !self.before(at).is_any("virtual typedef");
        let end = match self.at(start).is("bind") {
            true => self.tokens.len().min(self.find(start, ";") + 1),
            false => (start + 1..self.tokens.len()).find(is_next).unwrap_or(self.tokens.len()),
        };
        Unit {
            sort: Sort::Loose,
            name: "",
            tokens: start..end,
            named_at: start,
            parameters: None,
            ports: None,
            body: start..end,
        }
    }

    fn unit(&self, start: usize, sort: Sort, last: &str) -> Unit<'a> {
        let end = (start..self.tokens.len()).find(|&at| self.at(at).is_any(last)).unwrap_or(self.tokens.len());
        let named_at = start + 1 + usize::from(self.at(start + 1).is_any("automatic static"));
        let mut at = named_at + 1;
        while self.at(at).is("import") && sort != Sort::Package {
            at = self.find(at, ";") + 1;
        }
        let parameters = self.at(at).is("#").then_some(at + 1);
        at = parameters.map_or(at, |open| self.skip(open));
        let (ports, body) = (self.at(at).is("(").then_some(at), (self.find(at, ";") + 1).min(end)..end);
        let tokens = start..self.after_label(end).min(self.tokens.len());
        Unit { sort, name: self.at(named_at).text, tokens, named_at, parameters, ports, body }
    }

    /// The instantiations in the range, except those of `and`, `nand`, `or`, `nor`, `xor`, `xnor` and `not`.
    /// `is_primitive` recognises user-defined primitives, whose instances need no names.
    pub fn instances(&self, range: Range<usize>, is_primitive: &dyn Fn(&str) -> bool) -> Vec<Instances> {
        range.filter_map(|at| self.instances_at(at, is_primitive)).collect()
    }

    fn instances_at(&self, kind: usize, is_primitive: &dyn Fn(&str) -> bool) -> Option<Instances> {
        let token = self.at(kind);
        let is_gate = token.kind == Kind::Word
            && primitive(token.text).is_some()
            && !token.is_any("and nand or nor xor xnor not");
        let is_label = self.before(kind).is(":") && self.at(kind.wrapping_sub(2)).is_any("begin end fork join");
        if !is_gate && !self.is_name(kind)
            || is_label
            || self.before(kind).is_any(". :: # @ function automatic static virtual")
        {
            return None;
        }
        let start = if is_gate && self.at(kind + 2).is_any("strong0 strong1") { self.skip(kind + 1) } else { kind + 1 };
        let parameters_or_delay = kind + 1..if self.at(start).is("#") { self.skip(start + 1) } else { start };
        let (mut members, mut start) = (Vec::new(), parameters_or_delay.end);
        loop {
            let mut open = start + usize::from(self.is_name(start));
            while open > start && self.at(open).is("[") {
                open = self.skip(open);
            }
            if !self.at(open).is("(") || open == start && !is_gate && !is_primitive(token.text) {
                return None;
            }
            members.push(Member { start, open });
            match self.at(self.skip(open)) {
                end if end.is(";") => return Some(Instances { kind, parameters_or_delay, members }),
                end if end.is(",") => start = self.skip(open) + 1,
                _ => return None,
            }
        }
    }

    /// The parameter overrides of an instantiation. Each has its name, unless it is positional, and the tokens of its
    /// value.
    pub fn overrides(&self, instances: &Instances) -> Vec<(Option<&'a str>, Range<usize>)> {
        let range = if self.at(instances.parameters_or_delay.start + 1).is("(") {
            self.within(instances.parameters_or_delay.start + 1)
        } else {
            0..0
        };
        let all = parameters::overrides(self.slice(if instances.parameters_or_delay.is_empty() {
            0..0
        } else {
            range.clone()
        }));
        all.into_iter().map(|(name, value)| (name, range.start + value.start..range.start + value.end)).collect()
    }

    /// The connections of an instance. Each has its pin name, unless it is positional, and the tokens of its
    /// expression.
    pub fn connections(&self, member: &Member) -> Vec<(Option<&'a str>, Range<usize>)> {
        let connection = |item: Range<usize>| match (self.at(item.start).is("."), self.at(item.start + 2).is("(")) {
            (true, true) if item.len() > 2 => (Some(self.at(item.start + 1).text), self.within(item.start + 2)),
            (true, _) => (Some(self.at(item.start + 1).text), item.start + 1..item.end),
            (false, _) => (None, item),
        };
        self.split(self.within(member.open), ",").into_iter().map(connection).collect()
    }

    /// The parameters that the unit declares. If its header has a parameter list, the parameters in its body are local.
    pub fn parameters(&self, unit: &Unit) -> Vec<Declared<'a>> {
        let is_declaration = |item: &Range<usize>| self.at(item.start).is_any("parameter localparam");
        let in_body = self.statements(unit.body.clone()).filter(is_declaration).map(|item| item.start..item.end - 1);
        let mut all = Vec::new();
        for range in unit.parameters.map(|open| self.within(open)).into_iter().chain(in_body) {
            all.extend(parameters::declared(self.slice(range.clone())).into_iter().map(|parameter| Declared {
                value: range.start + parameter.value.start..range.start + parameter.value.end,
                is_local: parameter.is_local || unit.parameters.is_some() && range.start >= unit.body.start,
                ..parameter
            }));
        }
        all
    }

    /// The left-hand side of the assignment whose operator is at `equals`.
    pub fn target(&self, equals: usize) -> Range<usize> {
        let mut start = equals;
        loop {
            while self.before(start).is("]") && self.partner(start - 1) < start {
                start = self.partner(start - 1);
            }
            start = if self.before(start).is("}") {
                self.partner(start - 1).min(start - 1)
            } else {
                start.saturating_sub(1)
            };
            if !self.before(start).is(".") {
                return start..equals;
            }
            start -= 1;
        }
    }

    /// Whether the token is a `=`, or a `<=` that is not a comparison in a `case` label. The token must be outside all
    /// brackets.
    pub fn is_assigning(&self, at: usize) -> bool {
        let (mut open, mut marks) = (0, self.outermost(at..self.tokens.len()).take_while(|&at| !self.at(at).is(";")));
        let ends_label = |at: usize| {
            open += self.conditional_nesting(at);
            open < 0
        };
        self.at(at).is("=") || self.at(at).is("<=") && !marks.any(ends_label)
    }

    pub fn procedural_assignments(&self, range: Range<usize>) -> Vec<Assignment> {
        let (mut all, mut at) = (Vec::new(), range.start);
        while at < range.end {
            if !self.is_assigning(at) {
                at = self.skip(at);
                continue;
            }
            let is_compound = self.before(at).is_any("+ - * / % & | ^ << >> <<< >>>");
            let (target, end) = (self.target(at - usize::from(is_compound)), self.find(at, ";"));
            let opener = target.start.wrapping_sub(1);
            let is_labelled = self.is_name(opener) && self.before(opener).is(":");
            let is_delayed = self.before(opener).is_any("# @");
            if is_labelled
                || is_delayed
                || self.at(opener).is_any("; begin end endcase else ) : * initial always_comb always_latch")
            {
                let start = if self.at(at + 1).is("#") { self.skip(at + 2) } else { at + 1 };
                all.extend((start < end).then_some(Assignment { target, value: start..end }));
            }
            at = end;
        }
        all
    }

    /// Whether the statement that begins here declares something.
    pub fn is_declaration(&self, mut at: usize) -> bool {
        if !self.is_name(at) {
            return self.at(at).is_any(TYPES) || self.at(at).is_any("typedef automatic static const enum struct union");
        }
        at += if self.at(at + 1).is("::") { 3 } else { 1 };
        while self.at(at).is("[") {
            at = self.skip(at);
        }
        self.is_name(at)
    }

    /// The first declaration of each name among these tokens, regardless of scope. This is a guess from the tokens
    /// alone: a name counts as declared if it follows a type keyword, another name, a `]` or a `}`, or continues a list
    /// of such names. So instance names count too.
    pub fn declarations(&self, tokens: Range<usize>) -> FxHashMap<&'a str, Declaration> {
        let (mut all, mut depth) = (FxHashMap::<&str, Declaration>::default(), 0);
        // `open` holds the bracket depth of the declaration being read, and what is known about it so far.
        let mut open: Option<(i32, Declaration)> = None;
        for at in tokens {
            let (token, before) = (self.at(at), self.before(at));
            depth += token.nesting();
            open = open.filter(|&(open_depth, _)| depth >= open_depth && !token.is(";"));
            let continued = open.filter(|&(open_depth, _)| open_depth == depth).map(|(_, so_far)| so_far);
            let fresh = Declaration { at, is_input: false };
            if token.is_any(TYPES) {
                let so_far = continued.filter(|_| !before.is(",")).unwrap_or(fresh);
                open = Some((depth, Declaration { at, is_input: so_far.is_input || token.is("input") }));
            } else if self.is_name(at) {
                let follows_type = before.is_any("] }") || before.is_any(TYPES) || self.is_name(at.wrapping_sub(1));
                if follows_type || continued.is_some() && (before.is_any(", )") || before.kind == Kind::Decimal) {
                    let declaration = Declaration { at, ..continued.unwrap_or(fresh) };
                    open = Some((depth, declaration));
                    all.entry(token.text).or_insert(declaration);
                }
            }
        }
        all
    }

    /// The names that the unit uses and does not declare, each with its first token.
    pub fn undeclared(&self, unit: &Unit, declared: &FxHashMap<&str, Declaration>) -> FxHashMap<&'a str, usize> {
        let is_pin = |at: usize| self.before(at).is(".") && (self.at(at + 1).is("(") || !self.at(at - 2).is_any("( ,"));
        let used = unit
            .body
            .clone()
            .rev()
            .filter(|&at| self.is_name(at) && !is_pin(at) && !declared.contains_key(self.at(at).text));
        used.map(|at| (self.at(at).text, at)).collect()
    }

    /// Whether the unit has a hierarchical name: one that starts with `$root`, an instance's name or a module's name.
    /// Those in a `defparam` or a `bind` do not count.
    pub fn has_hierarchical_names(
        &self,
        unit: &Unit,
        instances: &[Instances],
        is_module: &dyn Fn(&str) -> bool,
    ) -> bool {
        let members = instances.iter().flat_map(|statement| &statement.members);
        let names: FxHashSet<&str> = members.map(|member| self.at(member.start).text).collect();
        let mut is_defparam = false;
        unit.body.clone().any(|at| {
            let token = self.at(at);
            is_defparam = token.is_any("defparam bind") || is_defparam && !token.is(";");
            let is_scope =
                token.is("$root") || self.is_name(at) && (names.contains(token.text) || is_module(token.text));
            let after = if self.at(at + 1).is("[") { self.skip(at + 1) } else { at + 1 };
            is_scope && !is_defparam && self.at(after).is(".")
        })
    }
}
