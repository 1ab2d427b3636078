//! Finds three simulation-synthesis mismatches in RTL: an incomplete sensitivity list, an `x` or `z` in a label of a
//! plain `case`, and a `===` or `!==` with an `x` or `z`. A simulator or a synthesis tool may disagree with Lockstep at
//! these places.
//!
//! The search looks only at tokens and names, so it may miss a mismatch. It yields warnings, and affects no verdict.

use rustc_hash::FxHashSet;

use super::scanner::{Kind, Token, token_pairs};
use crate::place::{Fault, FileId, Place};

const DECLARATIONS: [&str; 6] = ["input", "output", "inout", "wire", "reg", "logic"];
const CASES: [&str; 3] = ["case", "casex", "casez"];

/// An `always` block whose sensitivity list is being checked. It is dropped if the list has an edge or a `*`.
struct Block<'a> {
    place: Place,
    is_in_list: bool,
    /// The names that are in the sensitivity list, or that the block assigns itself.
    listed_or_assigned: FxHashSet<&'a str>,
    read: Vec<&'a str>,
    /// The names that turn out to be assigned if a `=` or `<=` comes next.
    targets: Vec<&'a str>,
    nesting: u32,
    /// Whether the block's statement is complete, unless an `else` follows.
    has_ended: bool,
}

#[derive(Default)]
struct Reader<'a> {
    found: Vec<Fault>,
    signals: FxHashSet<&'a str>,
    is_declaration: bool,
    is_in_range: bool,
    /// Whether the current token comes straight after a `===` or `!==`, or after the size of a number that does.
    is_compared: bool,
    /// The number of round and square brackets that are open.
    brackets: u32,
    /// Whether the current token is past the `=` or `<=` of an assignment, or past a `return`, in the same statement.
    is_value: bool,
    /// For each open case statement, whether it compares `x` and `z` literally, as a plain `case` does.
    cases: Vec<bool>,
    block: Option<Block<'a>>,
}

pub(super) fn mismatches(text: &str, file: FileId) -> Vec<Fault> {
    let has_list = |rest: &str| {
        let list = rest.trim_start_matches(|character: char| character.is_whitespace() || "@(".contains(character));
        !["posedge", "negedge", "*", "_"].iter().any(|start| list.starts_with(start))
    };
    let mut reader = Reader::default();
    // A large netlist has none of these constructs, so a quick search of the text saves a second pass over its tokens.
    if ["endcase", "===", "!=="].iter().any(|word| text.contains(word)) || text.split("always").skip(1).any(has_list) {
        token_pairs(text, file).for_each(|(before, token)| reader.take(before, token));
    }
    reader.found
}

fn is_case_equality(token: Token) -> bool {
    token.is("===") || token.is("!==")
}

impl<'a> Reader<'a> {
    fn take(&mut self, before: Token<'a>, token: Token<'a>) {
        let (place, is_outer) = (token.place, self.brackets == 0);
        if token.has_x_or_z() && is_outer && !self.is_value && self.cases.last() == Some(&true) {
            let cause = "this label of a plain `case` has x, z or ?, which matches neither 0 nor 1";
            self.found.push(place.fault(format!("{cause}; a synthesis tool may take it for a wildcard")));
        }
        self.compare(before, token);
        self.declare(token);
        self.follow_block(before, token);
        match if matches!(token.kind, Kind::Word | Kind::Mark) { token.text } else { "" } {
            "(" | "[" => self.brackets += 1,
            ")" | "]" => self.brackets = self.brackets.saturating_sub(1),
            "=" | "<=" | "return" if is_outer => self.is_value = true,
            ";" => (self.is_value, self.is_declaration) = (false, false),
            "endcase" => drop(self.cases.pop()),
            "inside" if is_outer && before.is(")") => {
                self.cases.last_mut().into_iter().for_each(|is_exact| *is_exact = false)
            }
            "endmodule" => *self = Reader { found: std::mem::take(&mut self.found), ..Reader::default() },
            word if CASES.contains(&word) => self.cases.push(word == "case"),
            word if DECLARATIONS.contains(&word) => self.is_declaration = true,
            _ => {}
        }
    }

    fn compare(&mut self, before: Token<'a>, token: Token<'a>) {
        self.is_compared = is_case_equality(before) || (self.is_compared && before.kind == Kind::Decimal);
        if (self.is_compared && token.has_x_or_z()) || (before.has_x_or_z() && is_case_equality(token)) {
            let cause =
                "a simulator can tell x and z from 0 and 1, but no gate can, so this comparison never finds them";
            self.found.push(token.place.fault(cause));
        }
    }

    fn declare(&mut self, token: Token<'a>) {
        let is_signal = self.is_declaration && !self.is_value && !self.is_in_range;
        self.signals
            .extend((is_signal && token.is_name() && !DECLARATIONS.contains(&token.text)).then_some(token.text));
        self.is_in_range = token.is("[") || (self.is_in_range && !token.is("]"));
    }

    fn follow_block(&mut self, before: Token<'a>, token: Token<'a>) {
        if let Some(block) = self.block.take_if(|block| block.has_ended && !token.is("else")) {
            let is_missing = |name: &&&str| self.signals.contains(**name) && !block.listed_or_assigned.contains(**name);
            if let Some(name) = block.read.iter().find(is_missing) {
                let cause =
                    format!("this block reads `{name}` but does not wait for it, so a simulator holds old values");
                self.found
                    .push(block.place.fault(format!("{cause}; Lockstep takes it for `always @*`, as synthesis does")));
            }
        }
        let Some(block) = &mut self.block else {
            self.block = (before.is("always") && token.is("@")).then(|| Block::at(before.place));
            return;
        };
        if block.is_in_list {
            block.listed_or_assigned.extend(token.is_name().then_some(token.text));
            block.is_in_list = if self.brackets == 0 { token.is("(") } else { self.brackets > 1 || !token.is(")") };
            if ["posedge", "negedge", "*"].iter().any(|word| token.is(word)) {
                self.block = None;
            }
        } else {
            block.take(token, self.brackets == 0, self.is_value);
        }
    }
}

impl<'a> Block<'a> {
    fn at(place: Place) -> Block<'a> {
        let (listed_or_assigned, read, targets) = Default::default();
        Block { place, is_in_list: true, listed_or_assigned, read, targets, nesting: 0, has_ended: false }
    }

    fn take(&mut self, token: Token<'a>, is_outer: bool, is_value: bool) {
        let closes = token.is("end") || token.is("endcase");
        let opens = token.is("begin") || CASES.iter().any(|keyword| token.is(keyword));
        self.nesting = (self.nesting + u32::from(opens)).saturating_sub(closes.into());
        self.has_ended = is_outer && self.nesting == 0 && (closes || token.is(";"));
        if token.is_name() {
            self.read.push(token.text);
            self.targets.extend((is_outer && !is_value).then_some(token.text));
        } else if is_outer && (token.is("=") || token.is("<=")) {
            self.listed_or_assigned.extend(self.targets.drain(..));
        } else if is_outer && (token.is(":") || token.is(";")) {
            self.targets.clear();
        }
    }
}

#[test]
fn each_mismatch_is_found_and_nothing_else() {
    let found = |body: &str| {
        let text = format!(
            "module m #(parameter P = 1) (input [P-1:0] a, b, output reg q);\nreg [P:0] c, t;\n{body}\nendmodule"
        );
        let line = |fault: &Fault| text[..fault.place.at as usize].lines().count();
        Vec::from_iter(mismatches(&text, FileId(0)).iter().map(|fault| format!("{}: {}", line(fault), fault.cause)))
    };
    for (body, words) in [
        ("always @(a) q = a & b;", "`b`"),
        ("always @a q = a & c[0];", "`c`"),
        ("always @(b) if (b) q <= a;", "`a`"),
        ("always @(a or b) if (a) q = b; else q = c;", "`c`"),
        ("always @(a, b) begin q = 0; case (1) a: q = b; c: q = 1; endcase end", "`c`"),
        ("always @(a) t[b] = a;", "`b`"),
        ("always @* case (c) 2'b1x: q = 1; default: q = 0; endcase", "plain `case`"),
        ("always @* casez (c) 2'b1?: case (t) 0, 'z: q = 1; endcase endcase", "plain `case`"),
        ("assign q = a === 1'bx;", "comparison"),
        ("assign q = 1'bz !== a;", "comparison"),
    ] {
        assert!(
            matches!(&found(body)[..], [message] if message.starts_with("3: ") && message.contains(words)),
            "{body}: {:?}",
            found(body)
        );
    }
    for body in [
        "always @(a or b) begin t = a + P; {q, c[0]} = t <= b; end assign w = c;",
        "always @(a) q = a; always @(b) t = b; assign w = c;",
        "integer i; always @(a) for (i = 0; i < P; i = i + 1) t[i] = a[i];",
        "always @(posedge a) q <= b; always @(*) t = b; always @* c = b === 1'b1;",
        "always @* casez (c) 2'b1?: q = 1; endcase",
        "always @* case (c) 1: q = a ? 1'bx : 1'bz; default: q = 'x; endcase",
        "function f; case (c) 0: return 1; default: return 'x; endcase endfunction",
        "always @* case (c) inside 2'b1?: q = 1; endcase",
    ] {
        assert_eq!(found(body), [""; 0], "{body}");
    }
}
