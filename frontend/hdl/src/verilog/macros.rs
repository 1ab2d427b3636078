//! Text macros: parses their definitions, and substitutes the arguments of a use.

use super::scanner::is_word;

pub(super) struct Macro {
    /// The formal arguments, each with its default. This is `None` if the macro has no argument list at all.
    parameters: Option<Vec<(String, Option<String>)>>,
    body: String,
}

/// The length of the string, escaped name or comment that the text begins with, if any. Directives and punctuation have
/// no meaning inside these.
pub(crate) fn opaque_length(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    Some(match bytes {
        [b'"', ..] => {
            let mut is_escaped = false;
            let closes = |&byte: &u8| {
                let was_escaped = is_escaped;
                is_escaped = !was_escaped && byte == b'\\';
                !was_escaped && (byte == b'"' || byte == b'\n')
            };
            bytes[1..].iter().position(closes).map_or(bytes.len(), |end| end + 1 + usize::from(bytes[end + 1] == b'"'))
        }
        [b'\\', ..] => bytes.iter().position(|&byte| byte <= b' ').unwrap_or(bytes.len()),
        [b'/', b'/', ..] => text.find('\n').unwrap_or(bytes.len()),
        [b'/', b'*', ..] => text[2..].find("*/").map_or(bytes.len(), |end| end + 4),
        _ => return None,
    })
}

/// The length of the first lexical piece of a macro's body or arguments. That is one of the backtick operators for
/// quoting and pasting, or what `opaque_length` recognises, or else a word or a single character.
fn piece_length(text: &str) -> usize {
    let quoting = ["`\\`\"", "`\"", "``"].into_iter().find(|mark| text.starts_with(mark));
    let word = text.bytes().take_while(|&byte| is_word(byte)).count();
    quoting.map(str::len).or(opaque_length(text)).unwrap_or(word.max(text.ceil_char_boundary(1)))
}

/// Splits the list in round brackets that the text begins with, after any blanks and comments, into its items. Also
/// returns the offset after the closing bracket. Returns `None` if there is no list, or it is never closed.
pub(super) fn split_list(text: &str) -> Option<(Vec<String>, usize)> {
    let mut at = 0;
    while !text[at..].starts_with('(') {
        let blank = text[at..].chars().next().filter(|character| character.is_whitespace()).map(char::len_utf8);
        at += blank.or(opaque_length(&text[at..]).filter(|_| text[at..].starts_with('/')))?;
    }
    let (mut items, mut depth) = (vec![String::new()], 0usize);
    while at < text.len() {
        let piece = &text[at..at + piece_length(&text[at..])];
        at += piece.len();
        let was_outside = depth == 0;
        match piece {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth -= 1,
            _ => {}
        }
        match piece {
            _ if depth == 0 => return Some((items.iter().map(|item| trimmed(item)).collect(), at)),
            "," if depth == 1 => items.push(String::new()),
            _ if was_outside || piece.starts_with("//") => {}
            _ => items.last_mut()?.push_str(piece),
        }
    }
    None
}

/// Trims the text, but keeps one blank after a final escaped name, since that blank ends the name.
fn trimmed(text: &str) -> String {
    let is_escaped =
        text.split_whitespace().next_back().is_some_and(|last| last.contains('\\') && !last.ends_with('"'));
    format!("{}{}", text.trim(), if is_escaped { " " } else { "" })
}

impl Macro {
    pub fn plain(body: &str) -> Macro {
        Macro { parameters: None, body: trimmed(body) }
    }

    /// Parses the text that follows the macro's name in a `define`. Also returns how many bytes the definition takes.
    pub fn define(text: &str) -> (Result<Macro, &'static str>, usize) {
        let (mut body, mut at) = (String::new(), 0);
        let mut is_quoted = false;
        while at < text.len() && !text[at..].starts_with('\n') {
            let rest = &text[at..];
            let continued =
                rest.strip_prefix('\\').and_then(|after| after.trim_start_matches([' ', '\t']).strip_prefix('\n'));
            let piece = match continued {
                Some(after) => &rest[..rest.len() - after.len()],
                None if is_quoted && rest.starts_with('/') => "/",
                None => &rest[..piece_length(rest)],
            };
            at += piece.len();
            is_quoted ^= piece == "`\"";
            if piece.starts_with("//") && piece.trim_end().ends_with('\\') {
                at = text.len().min(at + 1);
                body.push('\n');
            } else if !piece.starts_with("//") {
                body += if continued.is_some() { "\n" } else { piece };
            }
        }
        if !body.starts_with('(') {
            return (Ok(Macro::plain(&body)), at);
        }
        let Some((items, length)) = split_list(&body) else {
            return (Err("its list of arguments is never closed"), at);
        };
        let parameter = |item: &String| match item.split_once('=') {
            Some((name, default)) => (name.trim().into(), Some(trimmed(default))),
            None => (item.clone(), None),
        };
        let parameters = items.iter().filter(|item| !item.is_empty()).map(parameter).collect();
        (Ok(Macro { parameters: Some(parameters), ..Macro::plain(&body[length..]) }), at)
    }

    pub fn takes_arguments(&self) -> bool {
        self.parameters.is_some()
    }

    /// The macro's body with the arguments substituted, or `None` if that is longer than `bytes_left`. Macros within it
    /// are not expanded. Fails if there are too many arguments, or one without a default is missing.
    pub fn apply(&self, arguments: &[String], bytes_left: usize) -> Result<Option<String>, String> {
        let parameters = self.parameters.as_deref().unwrap_or_default();
        if arguments.len() > parameters.len() && arguments != [""] {
            return Err(format!("takes {} arguments, not {}", parameters.len(), arguments.len()));
        }
        let mut values = Vec::new();
        for (position, (name, default)) in parameters.iter().enumerate() {
            let given = arguments.get(position);
            let value = given.filter(|argument| !argument.is_empty()).or(default.as_ref()).or(given);
            values.push((&**name, value.ok_or_else(|| format!("needs its argument `{name}`"))?));
        }
        let (mut text, mut rest, mut is_quoted) = (String::new(), &*self.body, false);
        while !rest.is_empty() && text.len() <= bytes_left {
            // Arguments are substituted within an escaped name too, and a slash within a backtick-quoted string opens
            // no comment. So either character is taken as a piece by itself.
            let is_plain = rest.starts_with('\\') || is_quoted && rest.starts_with('/');
            let piece;
            (piece, rest) = rest.split_at(if is_plain { 1 } else { piece_length(rest) });
            is_quoted ^= piece == "`\"";
            let value = values.iter().find(|(name, _)| *name == piece).map(|(_, value)| &***value);
            text += value.unwrap_or(if piece == "``" { "" } else { piece });
        }
        Ok(Some(text).filter(|text| text.len() <= bytes_left))
    }
}
