//! Helpers for messages that list names or suggest a correction for a misspelt one.

const NAMES_SHOWN: usize = 10;
/// Longer names get no suggestion, since comparing two names takes memory for the product of their lengths.
const MAX_COMPARED_BYTES: usize = 1000;

/// The `known` name that is most like `name`, if any is similar enough to be a likely misspelling.
pub fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let known = known.filter(|other| name.len().max(other.len()) <= MAX_COMPARED_BYTES);
    let name = name.to_lowercase();
    let scored = known.map(|other| (strsim::normalized_damerau_levenshtein(&name, &other.to_lowercase()), other));
    scored.filter(|&(score, _)| score >= 0.5).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, other)| other)
}

/// The ending "; did you mean `x`?" for a message, or an empty string if no known name is similar.
pub fn suggestion<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    nearest(name, known).map_or(String::new(), |other| format!("; did you mean `{other}`?"))
}

/// Lists names after their `kind` for a message, as in "inputs `a`, `b`". Those beyond `NAMES_SHOWN` are only counted,
/// as in "and 3 more".
pub fn listed(kind: &str, names: &[&str]) -> String {
    listed_with(kind, names, |_| String::new())
}

/// Lists names as `listed` does, with a remark after each name.
pub fn listed_with(kind: &str, names: &[&str], remark: impl Fn(&str) -> String) -> String {
    let shown: Vec<String> = names.iter().take(NAMES_SHOWN).map(|name| format!("`{name}`{}", remark(name))).collect();
    let more =
        if names.len() > shown.len() { format!(" and {} more", names.len() - shown.len()) } else { String::new() };
    let plural = if kind.ends_with('x') { "es" } else { "s" };
    format!("{kind}{} {}{more}", if names.len() > 1 { plural } else { "" }, shown.join(", "))
}
