//! Names in messages.

const NAMES_SHOWN: usize = 10;
/// Comparing two names takes memory for the product of their lengths.
const MAX_COMPARED_BYTES: usize = 1000;

/// The name that is most like this one, if any is near.
pub fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let known = known.filter(|other| name.len().max(other.len()) <= MAX_COMPARED_BYTES);
    let name = name.to_lowercase();
    let scored = known.map(|other| (strsim::normalized_damerau_levenshtein(&name, &other.to_lowercase()), other));
    scored.filter(|&(score, _)| score >= 0.5).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, other)| other)
}

/// "; did you mean `x`?", or nothing if no name is near.
pub fn suggestion<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    nearest(name, known).map_or(String::new(), |other| format!("; did you mean `{other}`?"))
}

/// "inputs `a`, `b` and 3 more".
pub fn listed(kind: &str, names: &[&str]) -> String {
    listed_with(kind, names, |_| String::new())
}

/// With a remark after each name.
pub fn listed_with(kind: &str, names: &[&str], remark: impl Fn(&str) -> String) -> String {
    let shown: Vec<String> = names.iter().take(NAMES_SHOWN).map(|name| format!("`{name}`{}", remark(name))).collect();
    let more =
        if names.len() > shown.len() { format!(" and {} more", names.len() - shown.len()) } else { String::new() };
    let plural = if kind.ends_with('x') { "es" } else { "s" };
    format!("{kind}{} {}{more}", if names.len() > 1 { plural } else { "" }, shown.join(", "))
}
