//! Writes a concurrent assertion as a *monitor*: shift registers that follow all its attempts at once, and an immediate
//! assertion that fails in the cycle in which an attempt does.
//!
//! An attempt is a 1 that moves through the registers. The delays are fixed, or matter only as "some cycle in a range",
//! so attempts that reach one place in one cycle need not be told apart.

use std::ops::Range;

use super::context::Context;
use super::edits::Piece;
use super::lexemes::Lexemes;
use super::sequences::{Delay, MAX_DEPTH, Step};
use crate::words::marks::PREFIX;

const SAMPLED_FUNCTIONS: &str = "$past $stable $changed $rose $fell $sampled";

/// Joins texts and token ranges into one list of pieces.
macro_rules! pieces {
    ($($part:expr),* $(,)?) => { [$(Code::code($part)),*].concat() };
}

trait Code {
    fn code(self) -> Vec<Piece>;
}

impl Code for &str {
    fn code(self) -> Vec<Piece> {
        vec![self.into()]
    }
}

impl Code for String {
    fn code(self) -> Vec<Piece> {
        vec![self.into()]
    }
}

impl Code for &Range<usize> {
    fn code(self) -> Vec<Piece> {
        vec![Piece::Copy(self.clone())]
    }
}

impl Code for &Vec<Piece> {
    fn code(self) -> Vec<Piece> {
        self.clone()
    }
}

/// A Boolean expression as plain logic.
struct Sampled {
    value: Vec<Piece>,
    /// The wires that are all true once every cycle that the expression looks back at has been.
    known: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// It follows attempts, which `disable iff` ends.
    Attempts,
    /// It keeps sampled values. Before cycle 0 an assertion must hold whatever they were.
    History,
    /// It counts the first cycles.
    Age,
}

pub(super) struct Monitor<'m, 'a> {
    lexemes: &'m Lexemes<'a>,
    context: &'m Context<'a>,
    /// The position of the statement's keyword, which makes the names unique.
    at: usize,
    keyword: &'static str,
    clock: Option<Range<usize>>,
    /// The wire of `disable iff`, or a constant 0.
    disabled: String,
    /// Whether that clears the registers at once, as a reset of the design does.
    is_asynchronous: bool,
    items: Vec<Piece>,
    names: usize,
}

impl<'m, 'a> Monitor<'m, 'a> {
    pub fn new(lexemes: &'m Lexemes<'a>, context: &'m Context<'a>, at: usize, keyword: &'static str) -> Self {
        Monitor {
            lexemes,
            context,
            at,
            keyword,
            clock: None,
            disabled: "1'b0".into(),
            is_asynchronous: false,
            items: Vec::new(),
            names: 0,
        }
    }

    /// The immediate assertion of a Boolean expression. `read_slang` has `$past` there, but none of its kin.
    pub fn immediate(&self, range: Range<usize>, needs_block: bool, has_only_past: bool) -> Result<Vec<Piece>, String> {
        if let Some(operator) = self.lexemes.temporal_operator(self.context, range.clone()) {
            return Err(format!("`{operator}` cannot be modelled within a procedural block"));
        }
        self.refuse_tests_for_x(range.clone())?;
        let condition = if has_only_past { self.with_only_past(range, 0)? } else { pieces![&range] };
        Ok(pieces![if needs_block { "always @*" } else { "" }, self.keyword, "(", &condition, ");"])
    }

    /// Lockstep decides these as hardware would, which has no X. An assertion means what a simulator sees.
    fn refuse_tests_for_x(&self, range: Range<usize>) -> Result<(), String> {
        let tokens = self.lexemes.slice(range);
        let has_x = tokens
            .iter()
            .any(|token| token.text.split_once('\'').is_some_and(|(_, digits)| digits.contains(['x', 'X', 'z', 'Z'])));
        match tokens.iter().find(|token| token.is("$isunknown") || has_x && token.is_any("=== !==")) {
            Some(token) => Err(format!("`{}` asks for an X, which cannot be modelled", token.text)),
            None => Ok(()),
        }
    }

    fn with_only_past(&self, range: Range<usize>, depth: usize) -> Result<Vec<Piece>, String> {
        let lexemes = self.lexemes;
        let is_call = |&at: &usize| lexemes.at(at).is_any("$stable $changed $rose $fell") && lexemes.at(at + 1).is("(");
        let Some(at) = range.clone().find(is_call) else { return Ok(pieces![&range]) };
        if depth > MAX_DEPTH {
            return Err(format!("it has more than {MAX_DEPTH} sampled values"));
        }
        let now = pieces!["(", &self.with_only_past(lexemes.within(at + 1), depth + 1)?, ")"];
        let call = compare_samples(lexemes.at(at).text, &now, &pieces!["$past", &now]);
        Ok(pieces![&(range.start..at), &call, &self.with_only_past(lexemes.skip(at + 1)..range.end, depth + 1)?])
    }

    /// The module items that check a property in every cycle of its clock.
    pub fn concurrent(&mut self, mut range: Range<usize>) -> Result<Vec<Piece>, String> {
        let (lexemes, context, mut disable) = (self.lexemes, self.context, None);
        context.refuse_hidden_properties(lexemes, &range)?;
        for _ in 0..MAX_DEPTH {
            let (start, inner) = (range.start, context.expanded(lexemes, range.clone())?);
            if inner != range {
                range = inner;
            } else if lexemes.at(start).is("@") && lexemes.at(start + 1).is("(") && self.clock.is_none() {
                (self.clock, range.start) = (Some(lexemes.within(start + 1)), lexemes.skip(start + 1));
            } else if lexemes.at(start).is("disable") && lexemes.at(start + 2).is("(") && disable.is_none() {
                (disable, range.start) = (Some(lexemes.within(start + 2)), lexemes.skip(start + 2));
            }
        }
        let disable = disable.or(context.disable(self.at));
        self.clock = self.clock.take().or(context.clock(self.at));
        let Some(clock) = self.clock.clone() else {
            let is_plain = disable.is_none() && !range.clone().any(|at| lexemes.at(at).is_any(SAMPLED_FUNCTIONS));
            return self.immediate(range, true, false).ok().filter(|_| is_plain).ok_or("it has no clock".into());
        };
        if !lexemes.at(clock.start).is_any("posedge negedge")
            || clock.clone().any(|at| lexemes.at(at).is_any("or , iff"))
        {
            return Err("its clock is not one plain edge".into());
        }
        context.refuse_hidden_names(lexemes, &clock, self.at)?;
        if let Some(condition) = disable {
            self.is_asynchronous = context.is_asynchronous(lexemes, condition.clone());
            self.disabled = self.holds(condition, false)?;
        }
        let fails = self.fails(range, "1'b1", 0)?;
        let check = format!("{} ({} || !{fails});", self.keyword, self.disabled);
        Ok(pieces![&self.items, "always @(", &clock, ")", check])
    }

    fn name(&mut self) -> String {
        self.names += 1;
        format!("{PREFIX}monitor{}_{}", self.at, self.names)
    }

    fn wire(&mut self, value: Vec<Piece>) -> String {
        let name = self.name();
        self.items.extend(pieces![format!("wire {name} ="), &value, ";"]);
        name
    }

    /// Declares a register, whose name `next` gets.
    fn register(&mut self, width: &Vec<Piece>, role: Role, next: impl FnOnce(&str) -> Vec<Piece>) -> String {
        let (name, clock) = (self.name(), self.clock.clone().unwrap_or_default());
        let start = if role == Role::History && self.keyword == "assert" { "" } else { " = 0" };
        let clear = match role == Role::Attempts && self.is_asynchronous {
            true => format!("or posedge {0}) if ({0}) {name} <= 0; else", self.disabled),
            false => ")".into(),
        };
        self.items.extend(pieces!["reg [(", width, format!(") - 1:0] {name}{start}; always @("), &clock, clear]);
        self.items.extend(pieces![format!("{name} <="), &next(&name), ";"]);
        name
    }

    /// Declares a bus whose bit N is what `wire` was N cycles ago, up to `last`. In each cycle, the bits that `cleared`
    /// has are lost.
    fn chain(&mut self, role: Role, wire: &str, last: &Vec<Piece>, cleared: &Vec<Piece>) -> String {
        let chain = self.name();
        self.items.extend(pieces!["wire [(", last, format!("):0] {chain};")]);
        let held =
            self.register(&pieces!["(", last, ") + 1"], role, |_| pieces![format!("{chain} & ~("), cleared, ")"]);
        self.items.push(format!("assign {chain} = {{{held}, {wire}}};").into());
        chain
    }

    /// All bits of a chain that ends at `last`, while `wire` is true.
    fn all_if(wire: &str, last: &Vec<Piece>) -> Vec<Piece> {
        pieces!["{((", last, format!(") + 1){{{wire}}}}}")]
    }

    /// The wire that is true where an attempt that has passed `wire` comes to its next step.
    fn delayed(&mut self, wire: &str, delay: &Delay) -> String {
        let [first, last] = match delay {
            Delay::None => return wire.into(),
            Delay::One => [pieces!["1"], pieces!["1"]],
            Delay::Exactly(cycles) => [pieces![cycles], pieces![cycles]],
            Delay::Between([first, last]) => [pieces![first], pieces![last]],
        };
        let chain = self.chain(Role::Attempts, wire, &last, &Monitor::all_if(&self.disabled, &last));
        self.wire(pieces![format!("|{chain}[("), &last, "):(", &first, ")]"])
    }

    /// The wire for a Boolean expression. While that of an assumption looks back beyond cycle 0, it has the value
    /// `early`.
    fn holds(&mut self, range: Range<usize>, early: bool) -> Result<String, String> {
        if range.is_empty() {
            return Ok("1'b1".into());
        }
        self.refuse_tests_for_x(range.clone())?;
        self.context.refuse_hidden_names(self.lexemes, &range, self.at)?;
        let Sampled { value, known } = self.sampled(range, 0)?;
        let known = conjunction(&known);
        Ok(self.wire(pieces![format!("{known} ? |("), &value, format!(") : 1'b{}", u8::from(early))]))
    }

    /// Replaces `$past` and its kin by registers.
    fn sampled(&mut self, range: Range<usize>, depth: usize) -> Result<Sampled, String> {
        let (lexemes, mut whole, mut from) =
            (self.lexemes, Sampled { value: Vec::new(), known: Vec::new() }, range.start);
        let is_call = |&at: &usize| lexemes.at(at).is_any(SAMPLED_FUNCTIONS) && lexemes.at(at + 1).is("(");
        while let Some(at) = (from..range.end).find(is_call) {
            let (function, arguments) = (lexemes.at(at).text, lexemes.split(lexemes.within(at + 1), ","));
            let (argument, cycles) = match (function, &arguments[..]) {
                _ if depth > MAX_DEPTH => return Err(format!("it is nested more than {MAX_DEPTH} deep")),
                (_, [argument]) => (argument, pieces!["1"]),
                ("$past", [argument, cycles]) => (argument, pieces!["(", cycles, ")"]),
                _ => return Err(format!("`{function}` cannot be modelled with these arguments")),
            };
            let Sampled { value, known } = self.sampled(argument.clone(), depth + 1)?;
            let now = pieces!["(", &value, ")"];
            whole.value.extend(pieces![&(from..at)]);
            from = lexemes.skip(at + 1);
            if function == "$sampled" {
                whole.value.extend(now);
                whole.known.extend(known);
                continue;
            }
            // Without the braces, `read_verilog` gives a select the size of its whole vector.
            let width = pieces!["$bits({", &now, "})"];
            let all = pieces![&cycles, "*", &width];
            let history = self.register(&all, Role::History, |history| pieces![format!("{{{history},"), &now, "}"]);
            // A conditional is signed only if both its values are, so the old value gets the sign of the new.
            let before = pieces![format!("(1'b1 ? $signed({history}["), &all, "- 1 -:", &width, "]) :", &now, ")"];
            whole.value.extend(if function == "$past" { before } else { compare_samples(function, &now, &before) });
            if self.keyword == "assert" {
                continue;
            }
            let was_known = self.wire(pieces![conjunction(&known)]);
            let chain = self.chain(Role::Age, &was_known, &cycles, &Monitor::all_if("1'b0", &cycles));
            whole.known.push(self.wire(pieces![format!("{chain}["), &cycles, "]"]));
        }
        whole.value.extend(pieces![&(from..range.end)]);
        Ok(whole)
    }

    /// The wire that is true where a match of the sequence ends that has begun at `start`.
    fn matches(&mut self, range: Range<usize>, start: &str) -> Result<String, String> {
        let mut alive = start.to_string();
        for Step { delay, condition } in self.lexemes.steps(self.context, range, 0)? {
            let (arrives, holds) = (self.delayed(&alive, &delay), self.holds(condition, false)?);
            alive = self.wire(pieces![format!("{arrives} && {holds}")]);
        }
        Ok(alive)
    }

    /// The wire that is true where an attempt fails that has begun at `start`.
    fn fails(&mut self, range: Range<usize>, start: &str, depth: usize) -> Result<String, String> {
        let (lexemes, inner) = (self.lexemes, self.context.expanded(self.lexemes, range.clone())?);
        let find = |is_it: &dyn Fn(usize) -> bool| lexemes.outermost(range.clone()).find(|&at| is_it(at));
        if depth > MAX_DEPTH {
            Err(format!("it is nested more than {MAX_DEPTH} deep"))
        } else if inner != range {
            self.fails(inner, start, depth + 1)
        } else if let Some(at) = find(&|at| lexemes.is_implication(at)) {
            let matched = self.matches(range.start..at, start)?;
            let begins = self.delayed(&matched, if lexemes.at(at + 1).is("=>") { &Delay::One } else { &Delay::None });
            self.fails(at + 2..range.end, &begins, depth + 1)
        } else if let Some(at) = find(&|at| lexemes.at(at).is("and")) {
            let [left, right] =
                [self.fails(range.start..at, start, depth + 1)?, self.fails(at + 1..range.end, start, depth + 1)?];
            Ok(self.wire(pieces![format!("{left} || {right}")]))
        } else if lexemes.at(range.start).is("not") {
            self.matches(range.start + 1..range.end, start)
        } else {
            self.misses(lexemes.steps(self.context, range, 0)?, start)
        }
    }

    /// The wire that is true where it becomes certain that the steps have no match that has begun at `start`.
    fn misses(&mut self, steps: Vec<Step>, start: &str) -> Result<String, String> {
        let (mut alive, mut missed, count) = (start.to_string(), "1'b0".to_string(), steps.len());
        for (position, Step { delay, condition }) in steps.into_iter().enumerate() {
            let holds = self.holds(condition, true)?;
            let due = match &delay {
                Delay::Between([first, last]) if position + 1 == count => {
                    let last = pieces![last];
                    let met = pieces!["(", &Monitor::all_if(&holds, &last), "<< (", first, "))"];
                    let chain = self.chain(
                        Role::Attempts,
                        &alive,
                        &last,
                        &pieces![&Monitor::all_if(&self.disabled, &last), "|", &met],
                    );
                    self.wire(pieces![format!("{chain}["), &last, "]"])
                }
                Delay::Between(_) => {
                    return Err("a range of delays can be modelled only in the last step of a consequent".into());
                }
                _ => self.delayed(&alive, &delay),
            };
            missed = self.wire(pieces![format!("{missed} || {due} && !{holds}")]);
            alive = self.wire(pieces![format!("{due} && {holds}")]);
        }
        Ok(missed)
    }
}

fn conjunction(wires: &[String]) -> String {
    wires.iter().fold("1'b1".into(), |all, wire| format!("{all} && {wire}"))
}

/// `$stable`, `$changed`, `$rose` or `$fell` of a value and what it was a cycle before. Both are in brackets.
fn compare_samples(function: &str, now: &Vec<Piece>, before: &Vec<Piece>) -> Vec<Piece> {
    match function {
        "$stable" => pieces!["(", before, "==", now, ")"],
        "$changed" => pieces!["(", before, "!=", now, ")"],
        "$rose" => pieces!["(|(~", before, "&", now, "& 1'b1))"],
        _ => pieces!["(|(", before, "& ~", now, "& 1'b1))"],
    }
}
