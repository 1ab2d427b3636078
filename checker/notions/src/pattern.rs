//! Patterns for names: `*` is any text and `?` any character. Brackets stand for themselves, as in `y[*]`.

pub fn matches(pattern: &str, name: &str) -> bool {
    captures(pattern, name).is_some()
}

/// Whether the pattern matches the name, or the bus that the name is a bit of.
pub(crate) fn matches_bit(pattern: &str, name: &str) -> bool {
    matches(pattern, name)
        || name.strip_suffix(']').and_then(|rest| rest.rsplit_once('[')).is_some_and(|(bus, _)| matches(pattern, bus))
}

/// The text that each wildcard matches, or `None` if the name does not match. Earlier stars take as little as they can.
pub(crate) fn captures<'a>(pattern: &str, name: &'a str) -> Option<Vec<&'a str>> {
    let (mut at, mut taken, mut parts) = (0, 0, Vec::new());
    // Backtracking only ever extends the last star. `star` holds the offset in the pattern after it, and its index in
    // `parts`.
    let mut star: Option<(usize, usize)> = None;
    loop {
        match (pattern[at..].chars().next(), name[taken..].chars().next()) {
            (None, None) => return Some(parts.into_iter().map(|part| &name[part]).collect()),
            (Some('*'), _) => {
                (at, star) = (at + 1, Some((at + 1, parts.len())));
                parts.push(taken..taken);
            }
            (Some(wanted), Some(next)) if wanted == '?' || wanted == next => {
                parts.extend((wanted == '?').then_some(taken..taken + next.len_utf8()));
                (at, taken) = (at + wanted.len_utf8(), taken + next.len_utf8());
            }
            _ => {
                let (after, part) = star?;
                parts.truncate(part + 1);
                parts[part].end += name[parts[part].end..].chars().next()?.len_utf8();
                (at, taken) = (after, parts[part].end);
            }
        }
    }
}

#[test]
fn stars_marks_and_brackets() {
    for (pattern, name) in [("*", ""), ("y[*]", "y[10]"), ("a*b*c", "abxbc"), ("?é", "aé"), ("**x", "x")] {
        assert!(matches(pattern, name), "{pattern}");
    }
    for (pattern, name) in [("y[01]", "y0"), ("y", "y[0]"), ("a*b", "abc"), ("?", ""), ("Y", "y")] {
        assert!(!matches(pattern, name), "{pattern}");
    }
    assert_eq!(captures("*/d?[*]", "a/b/dé[10]"), Some(vec!["a/b", "é", "10"]));
}
