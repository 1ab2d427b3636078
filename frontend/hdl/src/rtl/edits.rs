//! Edits to a design's tokens, and the edited text that Yosys gets.
//!
//! The blanks between two tokens become a line break, except within a sized number. So even a message from Yosys that
//! gives only a line number points at a token, or at a few that touch, and each token knows its position in the user's
//! files.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::lexemes::{Lexemes, is_keyword};
use crate::verilog::scanner::{Kind, is_word};

#[derive(Clone)]
pub(super) enum Piece {
    Text(String),
    /// A copy of these tokens with their edits, but without the labels of their blocks. The range must not include the
    /// token that this piece is attached to, or the copy would never end.
    Copy(Range<usize>),
    /// A copy like `Copy`, in which each of the given signals is replaced by the constant of its `Level`.
    CopyAt(Range<usize>, Vec<Level>),
}

#[derive(Clone)]
pub(super) struct Level {
    pub signal: Range<usize>,
    pub value: bool,
}

impl Level {
    pub fn literal(&self) -> &'static str {
        if self.value { "1'b1" } else { "1'b0" }
    }
}

impl<T: Into<String>> From<T> for Piece {
    fn from(text: T) -> Piece {
        Piece::Text(text.into())
    }
}

#[derive(Clone, Default)]
struct Change {
    /// The pieces that go in front of `before`. They are left out when the token is copied.
    opening: Vec<Piece>,
    before: Vec<Piece>,
    instead: Option<Vec<Piece>>,
    after: Vec<Piece>,
    /// The pieces that go behind `after`. They are left out when the token is copied.
    closing: Vec<Piece>,
    /// Whether the token is left out at its own position, and appears only in copies that begin at a hidden token.
    is_hidden: bool,
}

#[derive(Clone, Default)]
pub(super) struct Edits(FxHashMap<usize, Change>);

impl Edits {
    pub fn before(&mut self, at: usize, pieces: impl IntoIterator<Item = Piece>) {
        self.0.entry(at).or_default().before.extend(pieces);
    }

    pub fn after(&mut self, at: usize, pieces: impl IntoIterator<Item = Piece>) {
        self.0.entry(at).or_default().after.extend(pieces);
    }

    /// Wraps statements or a module item in `begin` and `end`, with `pieces` after the `begin`. Copies of the range do
    /// not include the wrapping.
    pub fn enclose(&mut self, range: Range<usize>, pieces: impl IntoIterator<Item = Piece>) {
        self.0.entry(range.start).or_default().opening.extend(["begin".into()].into_iter().chain(pieces));
        self.0.entry(range.end - 1).or_default().closing.push("end".into());
    }

    /// Replaces the tokens with `pieces`. Anything that was inserted before or after them stays.
    pub fn replace(&mut self, range: Range<usize>, pieces: impl IntoIterator<Item = Piece>) {
        range.clone().for_each(|at| self.0.entry(at).or_default().instead = Some(Vec::new()));
        if !range.is_empty() {
            self.0.entry(range.start).or_default().instead = Some(pieces.into_iter().collect());
        }
    }

    /// Leaves the tokens out at their own position, but keeps them in copies of those tokens.
    pub fn hide(&mut self, range: Range<usize>) {
        range.for_each(|at| self.0.entry(at).or_default().is_hidden = true);
    }

    /// Removes the tokens with their edits so far. What `enclose` put around the range stays, as does anything inserted
    /// after its last token.
    pub fn remove(&mut self, range: Range<usize>) {
        for at in range.clone() {
            let change = self.0.entry(at).or_default();
            let Change { opening, after, closing, .. } = std::mem::take(change);
            change.instead = Some(Vec::new());
            if at == range.start {
                change.opening = opening;
            }
            if at + 1 == range.end {
                (change.after, change.closing) = (after, closing);
            }
        }
    }
}

/// The prefix of an encoded name. The name's bytes follow in hexadecimal, and then a `$`.
const ENCODED_PREFIX: &str = "lockstep$name";

/// The name as a plain identifier, followed by a blank. A name that would need escaping, as a keyword does, is encoded,
/// since `read_slang` fails on some escaped names.
pub(super) fn encode_name(name: &str) -> String {
    let is_plain =
        name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_') && name.bytes().all(is_word);
    match is_plain && !is_keyword(name) {
        true => format!("{name} "),
        false => format!("{ENCODED_PREFIX}{}$ ", name.bytes().map(|byte| format!("{byte:02x}")).collect::<String>()),
    }
}

/// Undoes `encode_name` throughout a text, and passes each restored name through `quote`.
pub(super) fn decode_names(text: &str, quote: impl Fn(&str) -> String) -> String {
    let mut parts = text.split(ENCODED_PREFIX);
    let first = parts.next().unwrap_or_default().to_string();
    parts.fold(first, |text, part| {
        let (digits, rest) = part.split_once('$').unwrap_or(("", part));
        let bytes =
            digits.as_bytes().chunks(2).filter_map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok());
        text + &quote(&String::from_utf8_lossy(&Vec::from_iter(bytes))) + rest
    })
}

#[derive(Default)]
pub(super) struct Script {
    pub text: String,
    /// The offset in `text` of each token and each added piece, with the position of the token that it stands for.
    marks: Vec<(usize, usize)>,
    line_starts: Vec<usize>,
}

impl Script {
    /// Appends generated text on a line of its own. Messages about that text will point at token `at`.
    pub fn add(&mut self, text: &str, at: usize) {
        self.break_line();
        self.marks.push((self.text.len(), at));
        self.text += &text.replace('\n', " ");
        self.break_line();
    }

    fn break_line(&mut self) {
        if !self.text.is_empty() && !self.text.ends_with('\n') {
            self.text.push('\n');
            self.line_starts.push(self.text.len());
        }
    }

    /// Appends the tokens of `range` with their edits. `copy` is `Some` when a copy is being written, and lists the
    /// signals to replace by constants in it.
    pub fn render(&mut self, lexemes: &Lexemes, edits: &Edits, range: Range<usize>, copy: Option<&[Level]>) {
        self.break_line();
        let (is_copy, mut at, mut constant_end) = (copy.is_some(), range.start, 0);
        let shows_hidden = is_copy && edits.0.get(&at).is_some_and(|edit| edit.is_hidden);
        while at < range.end {
            let (token, change) = (lexemes.at(at), edits.0.get(&at));
            if change.is_some_and(|edit| edit.is_hidden) && !shows_hidden {
                at += 1;
                continue;
            }
            self.pieces(lexemes, edits, change.filter(|_| !is_copy).map_or(&[], |edit| &edit.opening), at);
            self.pieces(lexemes, edits, change.map_or(&[], |edit| &edit.before), at);
            let level =
                copy.into_iter().flatten().find(|level| at >= constant_end && lexemes.mentions(&level.signal, at));
            match change.and_then(|change| change.instead.as_ref()) {
                _ if at < constant_end => {}
                _ if let Some(level) = level => {
                    self.add(level.literal(), at);
                    constant_end = at + level.signal.len();
                }
                Some(pieces) => self.pieces(lexemes, edits, pieces, at),
                None => self.token(lexemes, at),
            }
            self.pieces(lexemes, edits, change.map_or(&[], |edit| &edit.after), at);
            self.pieces(lexemes, edits, change.filter(|_| !is_copy).map_or(&[], |edit| &edit.closing), at);
            at = if is_copy && token.is_any("begin end") { lexemes.after_label(at) } else { at + 1 };
        }
        self.break_line();
    }

    fn pieces(&mut self, lexemes: &Lexemes, edits: &Edits, pieces: &[Piece], at: usize) {
        for piece in pieces {
            match piece {
                Piece::Text(text) => self.add(text, at),
                Piece::Copy(range) => self.render(lexemes, edits, range.clone(), Some(&[])),
                Piece::CopyAt(range, levels) => self.render(lexemes, edits, range.clone(), Some(levels)),
            }
        }
    }

    fn token(&mut self, lexemes: &Lexemes, at: usize) {
        let token = lexemes.at(at);
        let is_sized = token.kind == Kind::Based && lexemes.before(at).kind == Kind::Decimal && token.text.len() > 2;
        if lexemes.gap(at) != Some("") && !is_sized {
            self.break_line();
        }
        self.marks.push((self.text.len(), at));
        match token.kind {
            Kind::Escaped => self.text += &encode_name(token.text),
            Kind::Text => self.text += &format!("\"{}\"", token.text.replace("\\\n", "")),
            _ => self.text += token.text,
        }
    }

    /// The position of the design's token that gave rise to the text at this line and column, both counted from 1.
    pub fn token_at(&self, line: u32, column: u32) -> usize {
        let start = (line as usize)
            .checked_sub(2)
            .map_or(0, |index| self.line_starts.get(index).copied().unwrap_or(self.text.len()));
        let before = self.marks.partition_point(|&(offset, _)| offset < start + column.max(1) as usize);
        self.marks[..before].last().map_or(0, |&(_, at)| at)
    }
}
