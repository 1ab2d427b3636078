//! Liberty's groups and attributes. Timing and power are most of a file, and are passed over without being kept.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use crate::place::{Fault, FileId, Place};

const KEPT_GROUPS: [&str; 13] = [
    "library",
    "cell",
    "pin",
    "pg_pin",
    "bus",
    "bundle",
    "type",
    "ff",
    "ff_bank",
    "latch",
    "latch_bank",
    "statetable",
    "memory",
];
const MAX_NESTING: usize = 16;

#[derive(Default)]
pub(super) struct Group<'a> {
    pub kind: &'a str,
    pub names: Vec<&'a str>,
    pub place: Place,
    /// The attributes, keyed by their names in lower case. If a name is repeated, its last value counts.
    attributes: FxHashMap<Cow<'a, str>, Vec<&'a str>>,
    pub groups: Vec<Group<'a>>,
}

pub(super) fn is_true(value: Option<&str>) -> bool {
    value.is_some_and(|value| value.eq_ignore_ascii_case("true"))
}

impl<'a> Group<'a> {
    pub fn values(&self, name: &str) -> Option<&[&'a str]> {
        self.attributes.get(name).map(Vec::as_slice)
    }

    fn set(&mut self, name: &'a str, values: Vec<&'a str>) {
        let has_capitals = name.bytes().any(|byte| byte.is_ascii_uppercase());
        self.attributes.insert(if has_capitals { name.to_ascii_lowercase().into() } else { name.into() }, values);
    }

    pub fn is_true(&self, name: &str) -> bool {
        is_true(self.value(name))
    }

    pub fn value(&self, name: &str) -> Option<&'a str> {
        self.values(name)?.first().copied()
    }

    pub fn name(&self) -> &'a str {
        self.names.first().copied().unwrap_or_default()
    }

    pub fn children(&self, kind: &str) -> impl Iterator<Item = &Group<'a>> {
        self.groups.iter().filter(move |group| group.kind == kind)
    }
}

struct Reader<'a> {
    text: &'a str,
    at: usize,
    place: Place,
}

/// Parses a Liberty file. The result is a root group with no kind, whose children are the file's top-level groups.
pub(super) fn parse(text: &str, file: FileId) -> Result<Group<'_>, Fault> {
    let mut reader = Reader { text, at: 0, place: Place::of(file, 0) };
    let mut outer = Group::default();
    reader.body(&mut outer, 0)?;
    Ok(outer)
}

impl<'a> Reader<'a> {
    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    fn advance(&mut self, bytes: usize) -> &'a str {
        let taken = &self.text[self.at..self.at + bytes];
        self.at += bytes;
        self.place = Place::of(self.place.file, self.at);
        taken
    }

    fn until(&mut self, ends: impl Fn(u8) -> bool) -> &'a str {
        self.advance(self.rest().iter().position(|&byte| ends(byte)).unwrap_or(self.rest().len()))
    }

    fn comment(&mut self) -> Result<(), Fault> {
        let Some(length) = self.text[self.at + 2..].find("*/") else {
            return self.place.fail("this comment is never closed");
        };
        self.advance(length + 4);
        Ok(())
    }

    /// Reads a quoted string. `\"` does not end it, since functions put that around a name that begins with a digit.
    /// The exception is a `\"` before a `;`, which is taken for the end of a Windows path.
    fn string(&mut self) -> Result<&'a str, Fault> {
        let rest = &self.text[self.at + 1..];
        let closes = |&at: &usize| !rest[..at].ends_with('\\') || rest[at + 1..].trim_start().starts_with(';');
        let Some(length) = rest.match_indices('"').map(|(at, _)| at).find(closes) else {
            return self.place.fail("this string is never closed");
        };
        Ok(&self.advance(length + 2)[1..=length])
    }

    /// Skips white space, comments and the backslashes that continue a line, and returns the next byte without
    /// consuming it.
    fn peek(&mut self) -> Result<Option<u8>, Fault> {
        loop {
            match self.rest() {
                [b'/', b'*', ..] => self.comment()?,
                [b'/', b'/', ..] => drop(self.until(|byte| byte == b'\n')),
                [0..=b' ' | b'\\', ..] => drop(self.until(|byte| byte > b' ' && byte != b'\\')),
                [0xc2, 0xa0, ..] => self.at += 2,
                rest => return Ok(rest.first().copied()),
            }
        }
    }

    fn eat(&mut self, mark: u8) -> Result<bool, Fault> {
        let is_next = self.peek()? == Some(mark);
        self.at += usize::from(is_next);
        Ok(is_next)
    }

    /// Reads a quoted string, or else the bare text up to a comment or one of the bytes in `ends`.
    fn value(&mut self, ends: &[u8]) -> Result<&'a str, Fault> {
        if self.peek()? == Some(b'"') {
            return self.string();
        }
        let rest = self.rest();
        let is_end = |&at: &usize| {
            ends.contains(&rest[at]) || matches!(rest[at..], [b'/', b'*', ..] | [b' ' | b'\t', b'/', b'/', ..])
        };
        Ok(self.advance((0..rest.len()).find(is_end).unwrap_or(rest.len())).trim())
    }

    fn body(&mut self, group: &mut Group<'a>, nesting: usize) -> Result<(), Fault> {
        loop {
            match self.peek()? {
                None if nesting == 0 => return Ok(()),
                None => return group.place.fail("this group is never closed; was the file cut short?"),
                Some(b'}') if nesting > 0 => return self.eat(b'}').map(drop),
                Some(b';') => self.at += 1,
                Some(_) => self.statement(group, nesting)?,
            }
        }
    }

    fn statement(&mut self, group: &mut Group<'a>, nesting: usize) -> Result<(), Fault> {
        let (place, kind) = (self.place, self.until(|byte| byte <= b' ' || b":(){};=\"".contains(&byte)));
        if !kind.is_empty() && (self.eat(b':')? || self.eat(b'=')?) {
            group.set(kind, vec![self.value(b";\n}")?]);
            // What follows a string, as in `"a" + "b"`, would otherwise be taken for another statement.
            return match self.peek()? {
                Some(b'+' | b'*' | b'&' | b'|' | b'^' | b'"') => {
                    place.fail(format!("expected `;` after the value of `{kind}`"))
                }
                _ => Ok(()),
            };
        } else if kind.is_empty() || !self.eat(b'(')? {
            return place.fail("expected `name : value` or `name (...)`, as in a Liberty file");
        }
        let mut names = Vec::new();
        while !self.eat(b')')? {
            let before = self.at;
            names.push(self.value(b",) \t\n\\{};")?);
            if !self.eat(b',')? && self.at == before {
                return place.fail("this list is never closed");
            }
        }
        if !self.eat(b'{')? {
            if kind.eq_ignore_ascii_case("include_file") {
                return place.fail("`include_file` is not read; give that file with another --liberty");
            }
            group.set(kind, names);
            return Ok(());
        }
        let Some(kind) = KEPT_GROUPS.into_iter().find(|kept| kept.eq_ignore_ascii_case(kind)) else {
            return self.skip(place);
        };
        if nesting == MAX_NESTING {
            return place.fail(format!("groups are nested more than {MAX_NESTING} deep"));
        }
        let mut inner = Group { kind, names, place, ..Group::default() };
        self.body(&mut inner, nesting + 1)?;
        group.groups.push(inner);
        Ok(())
    }

    fn skip(&mut self, start: Place) -> Result<(), Fault> {
        let mut depth = 1usize;
        while depth > 0 {
            self.until(|byte| matches!(byte, b'{' | b'}' | b'"' | b'/'));
            match self.rest() {
                [] => return start.fail("this group is never closed; was the file cut short?"),
                [b'"', ..] => drop(self.string()?),
                [b'/', b'*' | b'/', ..] => drop(self.peek()?),
                [mark, ..] => {
                    depth = depth + usize::from(*mark == b'{') - usize::from(*mark == b'}');
                    self.at += 1;
                }
            }
        }
        Ok(())
    }
}
