//! Splits one text into tokens. Directives are not carried out here, but returned as tokens.

use crate::place::{Fault, FileId, Place};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A keyword, a plain name, or the name of a system task such as `$display`.
    Word,
    /// An escaped identifier. The token's text omits the backslash.
    Escaped,
    Decimal,
    /// The part of a number from the apostrophe on, as in `'h1f`. The apostrophe of a cast or an assignment pattern has
    /// this kind too.
    Based,
    /// A string literal. The token's text omits the quotation marks.
    Text,
    Mark,
    /// An attribute. The token's text is what stands between `(*` and `*)`.
    Attribute,
    /// A compiler directive or a use of a macro. The token's text omits the backtick.
    Directive,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub place: Place,
}

impl Token<'_> {
    /// Whether the token is this keyword, operator or punctuation mark.
    #[inline(always)]
    pub fn is(&self, text: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Mark) && self.text == text
    }

    pub fn is_name(&self) -> bool {
        matches!(self.kind, Kind::Word | Kind::Escaped)
    }

    /// Whether the token is one of the keywords, operators or punctuation marks in `texts`, a list separated by spaces.
    pub fn is_any(&self, texts: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Mark) && texts.split_ascii_whitespace().any(|text| text == self.text)
    }

    /// Whether the token is a number with a `z` or a `?` among its digits.
    pub fn has_z(&self) -> bool {
        self.kind == Kind::Based && self.text.contains(['z', 'Z', '?'])
    }

    pub fn has_x_or_z(&self) -> bool {
        self.has_z() || self.kind == Kind::Based && self.text.contains(['x', 'X'])
    }

    /// Returns 1 for an opening bracket, -1 for a closing bracket and 0 for any other token.
    pub fn nesting(&self) -> i32 {
        match (self.kind, self.text) {
            (Kind::Mark, "(" | "[" | "{") => 1,
            (Kind::Mark, ")" | "]" | "}") => -1,
            _ => 0,
        }
    }

    /// The token's length in its file, in bytes, including the delimiters that `text` omits.
    pub fn length(&self) -> usize {
        self.text.len()
            + match self.kind {
                Kind::Escaped | Kind::Directive => 1,
                Kind::Text => 2,
                Kind::Attribute => 4,
                _ => 0,
            }
    }
}

const LONG_MARKS: [&str; 22] = [
    "<<<", ">>>", "===", "!==", "~^", "^~", "~&", "~|", "&&", "||", "==", "!=", "<=", ">=", "<<", ">>", "+:", "-:",
    "**", "::", "->", "=>",
];

pub(crate) struct Scanner<'a> {
    text: &'a str,
    at: usize,
    file: FileId,
}

pub(crate) fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$'
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, file: FileId) -> Scanner<'a> {
        Scanner { text, at: 0, file }
    }

    fn place(&self) -> Place {
        Place::of(self.file, self.at)
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn advance(&mut self, bytes: usize) -> &'a str {
        let taken = &self.text[self.at..self.at + bytes];
        self.at += bytes;
        taken
    }

    /// Skips `skipped` bytes, then consumes and returns the bytes for which `wanted` holds. That run must not end in
    /// the middle of a UTF-8 character.
    #[inline]
    fn take(&mut self, skipped: usize, wanted: impl Fn(u8) -> bool) -> &'a str {
        let start = self.at + skipped;
        self.at = start + self.text.as_bytes()[start..].iter().take_while(|&&byte| wanted(byte)).count();
        &self.text[start..self.at]
    }

    /// Consumes the rest of a directive's line, and any lines that continue it after a backslash.
    pub fn line(&mut self) -> &'a str {
        let rest = self.rest();
        let ends = rest
            .match_indices('\n')
            .map(|(end, _)| end)
            .find(|&end| !rest[..end].trim_end_matches([' ', '\t']).ends_with('\\'));
        self.advance(ends.unwrap_or(rest.len()))
    }

    fn enclosed(&mut self, close: &str, what: &str) -> Result<&'a str, Fault> {
        let Some(length) = self.rest()[2..].find(close) else {
            return self.place().fail(format!("{what} is never closed"));
        };
        Ok(&self.advance(length + 4)[2..length + 2])
    }

    fn skip_space(&mut self) -> Result<(), Fault> {
        loop {
            match self.text.as_bytes()[self.at..] {
                [b' ' | b'\t' | b'\n' | 0x0c, ..] | [b'\\', b'\n', ..] => self.at += 1,
                [b'\\', b' ' | b'\t', ..] if self.rest()[1..].trim_start_matches([' ', '\t']).starts_with('\n') => {
                    self.at += 1
                }
                // These bytes are a no-break space, which is common in pasted text.
                [0xc2, 0xa0, ..] => self.at += 2,
                [b'/', b'/', ..] => drop(self.take(2, |byte| byte != b'\n')),
                [b'/', b'*', ..] => drop(self.enclosed("*/", "this comment")?),
                _ => return Ok(()),
            }
        }
    }

    fn based(&mut self) -> &'a str {
        let (start, bytes) = (self.at, self.rest().as_bytes());
        let base = 1 + usize::from(matches!(bytes.get(1), Some(b's' | b'S')));
        if bytes.get(base).is_some_and(|byte| b"bodhBODH".contains(byte)) {
            self.take(base + 1, |byte| byte == b' ' || byte == b'\t');
            self.take(0, |byte| byte.is_ascii_hexdigit() || b"xXzZ?_".contains(&byte));
        } else {
            self.take(1, is_word);
        }
        &self.text[start..self.at]
    }

    fn string(&mut self) -> Result<&'a str, Fault> {
        let mut is_escaped = false;
        let closes = |byte: u8| {
            let was_escaped = is_escaped;
            is_escaped = !was_escaped && byte == b'\\';
            !was_escaped && (byte == b'"' || byte == b'\n')
        };
        match self.rest().bytes().skip(1).position(closes) {
            Some(length) if self.rest().as_bytes()[length + 1] == b'"' => Ok(&self.advance(length + 2)[1..=length]),
            _ => self.place().fail("this string is never closed"),
        }
    }

    /// A fast path that returns the next token if it is a name, a keyword or one of `( ) [ ] , ; .`, as nearly all
    /// tokens of a netlist are. It skips only spaces and line breaks, so after `None` the caller must use `next`.
    #[inline(always)]
    pub fn next_if_plain(&mut self) -> Option<Token<'a>> {
        let bytes = self.text.as_bytes();
        while let Some(b' ' | b'\n') = bytes.get(self.at) {
            self.at += 1;
        }
        let place = self.place();
        let (kind, text) = match bytes[self.at..] {
            [b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'$', ..] => (Kind::Word, self.take(0, is_word)),
            [b'\\', b'!'..=0xff, ..] => (Kind::Escaped, self.take(1, |byte| byte > b' ')),
            [b'(', b'*', ..] => return None,
            [b'(' | b')' | b',' | b';' | b'.' | b'[' | b']', ..] => {
                self.at += 1;
                (Kind::Mark, &self.text[self.at - 1..self.at])
            }
            _ => return None,
        };
        Some(Token { kind, text, place })
    }

    pub fn next(&mut self) -> Result<Token<'a>, Fault> {
        self.skip_space()?;
        if let Some(token) = self.next_if_plain() {
            return Ok(token);
        }
        let (place, rest) = (self.place(), self.rest());
        let (kind, text) = match rest.as_bytes() {
            [] => (Kind::End, ""),
            [b'0'..=b'9', ..] => (Kind::Decimal, self.take(0, |byte| is_word(byte) || byte == b'.')),
            [b'(', b'*', ..] if !rest[2..].trim_start().starts_with(')') => {
                (Kind::Attribute, self.enclosed("*)", "this attribute")?)
            }
            [b'`', ..] => (Kind::Directive, self.take(1, is_word)),
            [b'\'', ..] => (Kind::Based, self.based()),
            [b'"', ..] => (Kind::Text, self.string()?),
            _ => {
                let long = LONG_MARKS.iter().find(|mark| rest.starts_with(**mark)).map(|mark| mark.len());
                (Kind::Mark, self.advance(long.unwrap_or(rest.ceil_char_boundary(1))))
            }
        };
        Ok(Token { kind, text, place })
    }
}

/// The tokens of the text as pairs `(previous, current)`. The first `previous` is an `End` token. The sequence stops at
/// the first lexical error.
pub(super) fn token_pairs(text: &str, file: FileId) -> impl Iterator<Item = (Token<'_>, Token<'_>)> {
    let (mut scanner, mut last) =
        (Scanner::new(text, file), Token { kind: Kind::End, text: "", place: Place::default() });
    std::iter::from_fn(move || {
        let token = scanner.next().ok().filter(|token| token.kind != Kind::End)?;
        Some((std::mem::replace(&mut last, token), token))
    })
}
