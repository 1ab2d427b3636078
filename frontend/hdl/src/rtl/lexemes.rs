//! All tokens of a design in one list, with as much of the grammar as it takes to step over brackets and statements.

use std::cell::OnceCell;
use std::ops::Range;
use std::sync::LazyLock;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::place::{Fault, Place};
use crate::texts::Texts;
use crate::verilog::scanner::{Kind, Token};
use crate::verilog::tokens::Tokens;

const VERILOG: &str = "always and assign automatic begin buf bufif0 bufif1 case casex casez cmos deassign default defparam \
    disable edge else end endcase endfunction endgenerate endmodule endprimitive endspecify endtable endtask event for \
    force forever fork function generate genvar highz0 highz1 if ifnone initial inout input integer join large \
    localparam macromodule medium module nand negedge nmos nor not notif0 notif1 or output parameter pmos posedge \
    primitive pull0 pull1 pulldown pullup rcmos real realtime reg release repeat rnmos rpmos rtran rtranif0 rtranif1 \
    scalared signed small specify specparam strong0 strong1 supply0 supply1 table task time tran tranif0 tranif1 tri \
    tri0 tri1 triand trior trireg unsigned vectored wait wand weak0 weak1 while wire wor xnor xor";
/// The keywords of later standards, mostly of SystemVerilog. Older Verilog may use them as names.
const LATER_KEYWORDS: &str = "accept_on alias always_comb always_ff always_latch assert assume before bind bins binsof \
    bit break byte cell chandle checker class clocking config const constraint context continue cover covergroup \
    coverpoint cross design dist do endchecker endclass endclocking endconfig endgroup endinterface endpackage \
    endprogram endproperty endsequence enum eventually expect export extends extern final first_match foreach forkjoin \
    global iff ignore_bins illegal_bins implements implies import incdir include inside instance int interconnect \
    interface intersect join_any join_none let liblist library local logic longint matches modport nettype new \
    nexttime null package packed priority program property protected pure rand randc randcase randsequence ref \
    reject_on restrict return s_always s_eventually s_nexttime s_until s_until_with sequence shortint shortreal soft \
    solve static string strong struct super sync_accept_on sync_reject_on tagged this throughout timeprecision \
    timeunit type typedef union unique unique0 until until_with untyped use uwire var virtual void wait_order weak \
    wildcard with within";
/// The keywords that make a declaration signed: `signed` itself, and the integer types that are signed by default.
pub(super) const SIGNED_TYPES: &str = "signed byte shortint int longint integer";
/// The attributes that are kept. All others are hints to tools, and are dropped so that Yosys's two front ends cannot
/// treat them differently.
const KEPT_ATTRIBUTES: [&str; 3] = ["full_case", "parallel_case", "init"];

/// All keywords, each with whether it is one of the `LATER_KEYWORDS`.
static KEYWORDS: LazyLock<FxHashMap<&str, bool>> = LazyLock::new(|| {
    let words = |all: &'static str, is_later| all.split_ascii_whitespace().map(move |word| (word, is_later));
    words(VERILOG, false).chain(words(LATER_KEYWORDS, true)).collect()
});

pub(super) fn is_keyword(word: &str) -> bool {
    KEYWORDS.contains_key(word)
}

pub(super) struct Lexemes<'a> {
    pub texts: &'a Texts<'a>,
    pub tokens: Vec<Token<'a>>,
    /// For each bracket, `begin`, `case` or `fork`, the position of the token that closes it, and the other way round.
    /// Any other token, or an unmatched one, has the number of tokens.
    partners: Vec<u32>,
    /// The attributes that are kept, by the position of the token that they precede.
    pub attributes: FxHashMap<usize, Vec<&'a str>>,
    /// The positions of the `module` keywords at which `default_nettype none` is in force.
    pub strict: FxHashSet<usize>,
    /// The position of the name that each `typedef` declares, by that name.
    pub typedefs: OnceCell<FxHashMap<&'a str, usize>>,
}

impl<'a> Lexemes<'a> {
    pub fn new(texts: &'a Texts<'a>) -> Result<Lexemes<'a>, Fault> {
        let (tokens, partners, attributes, strict, typedefs) = Default::default();
        let (mut lexemes, mut source) =
            (Lexemes { texts, tokens, partners, attributes, strict, typedefs }, Tokens::new(texts));
        loop {
            let (token, next) = (source.next()?, lexemes.tokens.len());
            match token.kind {
                Kind::End => break,
                Kind::Attribute => {
                    let counts =
                        |part: &&str| KEPT_ATTRIBUTES.contains(&part.split('=').next().unwrap_or_default().trim());
                    lexemes
                        .attributes
                        .entry(next)
                        .or_default()
                        .extend(token.text.split(',').filter(counts).map(str::trim));
                }
                _ => {
                    lexemes.strict.extend((token.is("module") && !source.allows_implicit_nets).then_some(next));
                    lexemes.tokens.push(token);
                }
            }
        }
        lexemes.treat_later_keywords_as_names();
        lexemes.pair();
        Ok(lexemes)
    }

    /// A file that declares or connects one of the `LATER_KEYWORDS` as if it were a name must be older Verilog. All
    /// `LATER_KEYWORDS` in that file are then treated as names, unless the file name ends in `.sv`.
    fn treat_later_keywords_as_names(&mut self) {
        let is_later = |token: &Token| token.kind == Kind::Word && KEYWORDS.get(token.text) == Some(&true);
        let is_name = |at: &usize| {
            let (before, after) = (self.at(at.wrapping_sub(1)), self.at(at + 1));
            let is_declared = before.is_any("input output inout wire reg integer parameter localparam assign ] ,");
            is_later(&self.tokens[*at])
                && (is_declared && after.is_any(", ; ) =") || before.is_any(". module") && after.is_any("( ; #"))
        };
        let is_plain = |token: &Token| {
            self.texts.files[token.place.file.0 as usize].path.extension().is_none_or(|extension| extension != "sv")
        };
        let named = (0..self.tokens.len()).filter(is_name).map(|at| self.tokens[at]).filter(is_plain);
        let files: FxHashSet<_> = named.map(|token| token.place.file).collect();
        let names = self.tokens.iter_mut().filter(|token| files.contains(&token.place.file) && is_later(token));
        names.for_each(|token| token.kind = Kind::Escaped);
    }

    fn pair(&mut self) {
        self.partners = vec![self.tokens.len() as u32; self.tokens.len()];
        let mut open: [Vec<usize>; 2] = Default::default();
        for (at, token) in self.tokens.iter().enumerate() {
            let (stack, opens) = match (token.nesting(), token.kind, token.text) {
                (0, Kind::Word, "begin" | "case" | "casex" | "casez" | "randcase" | "fork") => (&mut open[1], true),
                (0, Kind::Word, "end" | "endcase" | "join" | "join_any" | "join_none") => (&mut open[1], false),
                (0, ..) => continue,
                (nesting, ..) => (&mut open[0], nesting > 0),
            };
            if opens {
                stack.push(at);
            } else if let Some(start) = stack.pop() {
                (self.partners[start], self.partners[at]) = (at as u32, start as u32);
            }
        }
    }

    /// The token at this position, or an `End` token if the position is out of range.
    pub fn at(&self, at: usize) -> Token<'a> {
        let end = || Token {
            kind: Kind::End,
            text: "",
            place: self.tokens.last().map_or(Place::default(), |last| last.place),
        };
        self.tokens.get(at).copied().unwrap_or_else(end)
    }

    pub fn before(&self, at: usize) -> Token<'a> {
        self.at(at.wrapping_sub(1))
    }

    pub fn slice(&self, range: Range<usize>) -> &[Token<'a>] {
        self.tokens.get(range.start..range.end.min(self.tokens.len())).unwrap_or_default()
    }

    /// Whether the token is an identifier, rather than a keyword or a system task.
    pub fn is_name(&self, at: usize) -> bool {
        let token = self.at(at);
        token.kind == Kind::Escaped
            || token.kind == Kind::Word && !token.text.starts_with('$') && !is_keyword(token.text)
    }

    pub fn partner(&self, at: usize) -> usize {
        self.partners.get(at).map_or(self.tokens.len(), |&partner| partner as usize)
    }

    /// The tokens between an opening bracket and its closing bracket.
    pub fn within(&self, open: usize) -> Range<usize> {
        open + 1..self.partner(open)
    }

    /// The position after the token or, if it is an opening bracket, after its closing bracket.
    pub fn skip(&self, at: usize) -> usize {
        1 + if self.at(at).nesting() > 0 { self.partner(at) } else { at }
    }

    /// The position of the first token from `at` on that is one of `texts`, a list separated by spaces. Brackets that
    /// open on the way are skipped with their contents. If there is no such token, the result lies past the design's
    /// last token.
    pub fn find(&self, mut at: usize, texts: &str) -> usize {
        while at < self.tokens.len() && !self.at(at).is_any(texts) {
            at = self.skip(at);
        }
        at
    }

    /// The positions in `range` that are outside all brackets. Of each outermost pair of brackets, the opening one is
    /// included and the closing one is not.
    pub fn outermost(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(range.start), |&at| Some(self.skip(at))).take_while(move |&at| at < range.end)
    }

    /// The range without any round brackets that enclose all of it.
    pub fn unbracketed(&self, mut range: Range<usize>) -> Range<usize> {
        while self.at(range.start).is("(") && self.skip(range.start) == range.end {
            range = self.within(range.start);
        }
        range
    }

    /// Returns 1 for the `?` of a conditional, -1 for a `:` and 0 otherwise. The `?` of `==?` and `!=?` does not count.
    pub fn conditional_nesting(&self, at: usize) -> i32 {
        i32::from(self.at(at).is("?") && !self.before(at).is_any("== !=")) - i32::from(self.at(at).is(":"))
    }

    /// Whether the token is the second character of a `++` or a `--`.
    pub fn is_inc_or_dec(&self, at: usize) -> bool {
        self.at(at).is_any("+ -") && self.before(at).is(self.at(at).text) && self.gap(at) == Some("")
    }

    /// Splits the range at each of the `separators` that is outside all brackets.
    pub fn split(&self, range: Range<usize>, separators: &str) -> Vec<Range<usize>> {
        let (mut parts, mut start, mut at) = (Vec::new(), range.start, range.start);
        while at < range.end {
            if self.at(at).is_any(separators) {
                parts.push(std::mem::replace(&mut start, at + 1)..at);
            }
            at = self.skip(at);
        }
        parts.extend((!range.is_empty()).then_some(start..range.end));
        parts
    }

    /// The text between a token and the one before it: blanks, comments, and any attributes or directives. It is `None`
    /// for the first token of a file.
    pub fn gap(&self, at: usize) -> Option<&'a str> {
        let (last, place) = (self.before(at), self.at(at).place);
        let text =
            Some(self.texts.text(place.file)).filter(|_| last.kind != Kind::End && last.place.file == place.file)?;
        let start = last.place.offset()?;
        // A keyword that is treated as a name has the kind `Escaped`, but no backslash in the source.
        let missing = usize::from(last.kind == Kind::Escaped && !text[start..].starts_with('\\'));
        text.get(start + last.length() - missing..place.offset()?)
    }

    /// The position after a keyword such as `begin`, `end` or `endmodule`, and after its `: label` if it has one.
    pub fn after_label(&self, keyword: usize) -> usize {
        keyword + if self.at(keyword + 1).is(":") && self.is_name(keyword + 2) { 3 } else { 1 }
    }

    /// The position after the statement or module item that begins here.
    pub fn statement_end(&self, mut at: usize) -> usize {
        // `open` counts the `if`s and assertions that may still get an `else`.
        let mut open = 0usize;
        while at < self.tokens.len() {
            let token = self.at(at);
            let (next, is_whole) = match if matches!(token.kind, Kind::Word | Kind::Mark) { token.text } else { "" } {
                _ if self.is_name(at) && self.at(at + 1).is(":") => (at + 2, false),
                "unique" | "unique0" | "priority" | "forever" | "initial" | "final" => (at + 1, false),
                "always" | "always_comb" | "always_ff" | "always_latch" => (at + 1, false),
                "for" | "foreach" | "while" | "repeat" | "@" | "#" => (self.skip(at + 1), false),
                "if" | "assert" | "assume" | "cover" | "restrict" => {
                    let next = self.skip(self.find(at, "("));
                    // After `assert (x);` an `else` belongs to an `if` around it.
                    open += usize::from(token.is("if") || token.is_any("assert assume") && !self.at(next).is(";"));
                    (next, self.at(next).is("else"))
                }
                "begin" | "fork" => (self.after_label(self.partner(at)), true),
                "case" | "casex" | "casez" | "randcase" => (self.partner(at) + 1, true),
                word @ ("function" | "task" | "generate" | "specify" | "property" | "sequence" | "class") => {
                    (self.after_label(self.find(at, &format!("end{word}"))), true)
                }
                _ => (self.find(at, ";") + 1, true),
            };
            at = next;
            if is_whole && (open == 0 || !self.at(at).is("else")) {
                break;
            } else if is_whole {
                (open, at) = (open - 1, at + 1);
            }
        }
        at.min(self.tokens.len())
    }

    /// The consecutive statements or module items in the range.
    pub fn statements(&self, range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let from = move |start: usize| (start < range.end).then(|| start..self.statement_end(start).min(range.end));
        std::iter::successors(from(range.start), move |last| from(last.end))
    }
}
