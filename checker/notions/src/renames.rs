//! Matches names between the two designs: by the rules of `--map`, by equality, or by equality apart from punctuation.

use lockstep_netlist::{Diagnostic, Source};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::pattern;

/// A rule of `--map`. Each `*` or `?` in the impl's pattern stands for the text that the corresponding wildcard has
/// matched in the spec's.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rename {
    pub spec: String,
    #[serde(rename = "impl")]
    pub implementation: String,
}

impl Rename {
    pub(crate) fn new(spec: &str, implementation: &str) -> Result<Rename, String> {
        if spec.matches(['*', '?']).count() != implementation.matches(['*', '?']).count() {
            return Err("the two patterns need the same number of wildcards".into());
        }
        Ok(Rename { spec: spec.into(), implementation: implementation.into() })
    }

    pub fn read(source: &Source) -> Result<Vec<Rename>, Diagnostic> {
        let mut renames = Vec::new();
        source.read_lines(|_, line| {
            let words = line.split_whitespace().take_while(|word| !word.starts_with('#'));
            let words = words.filter(|word| !["=", "->", "=>"].contains(word));
            match words.map(|word| word.strip_prefix('\\').unwrap_or(word)).collect::<Vec<_>>()[..] {
                [] => {}
                [spec, implementation] => renames.push(Rename::new(spec, implementation)?),
                _ => return Err("expected a name or pattern of the spec, and then one of the impl".into()),
            }
            Ok(())
        })?;
        Ok(renames)
    }

    pub(crate) fn apply(&self, name: &str) -> Option<String> {
        let mut parts = pattern::captures(&self.spec, name)?.into_iter();
        let mut pieces = self.implementation.split(['*', '?']);
        let first = pieces.next().unwrap_or_default().to_string();
        Some(pieces.fold(first, |text, piece| text + parts.next().unwrap_or_default() + piece))
    }
}

/// The impl's name for a name of the spec, by the first rule that matches it.
pub(crate) fn renamed(renames: &[Rename], name: &str) -> Option<String> {
    renames.iter().find_map(|rename| rename.apply(name))
}

/// Normalises the punctuation of a name, so that the spellings of different tools, such as `u/d[3]`, `u.d<3>` and
/// `u_d_3_`, become equal.
pub(crate) fn normalised(name: &str) -> String {
    let mut parts = name.split(['[', ']', '<', '>', '(', ')', '_', '/', '.', '\\']).filter(|part| !part.is_empty());
    let first = parts.next().unwrap_or_default().to_string();
    parts.fold(first, |text, part| text + "_" + part)
}

/// For each name of the impl, its partner's position in the spec. Names must be distinct on each side, and pair if they
/// are equal once `renames` are applied to the spec's. If `is_loose`, two names that are left over are paired if they
/// differ only in punctuation or a final `[0]`, and the match is unambiguous.
pub(crate) fn partners(
    [spec, implementation]: [&[&str]; 2],
    renames: &[Rename],
    is_loose: bool,
) -> Result<Vec<Option<usize>>, String> {
    let positions: FxHashMap<&str, usize> = implementation.iter().copied().zip(0..).collect();
    let mut partners: Vec<Option<usize>> = vec![None; implementation.len()];
    let mut left: Vec<(usize, String)> = Vec::new();
    for (position, &name) in spec.iter().enumerate() {
        let wanted = renamed(renames, name);
        match positions.get(wanted.as_deref().unwrap_or(name)) {
            Some(&other) if let Some(earlier) = partners[other].replace(position) => {
                return Err(format!(
                    "--map pairs both `{}` and `{name}` with `{}`",
                    spec[earlier], implementation[other]
                ));
            }
            Some(_) => {}
            None => left.extend(is_loose.then(|| (position, wanted.unwrap_or(name.into())))),
        }
    }
    // A bus of one bit may also have become a scalar.
    let keys: [fn(&str) -> String; 2] = [normalised, |name| normalised(name.strip_suffix("[0]").unwrap_or(name))];
    for key in keys {
        let mut classes: FxHashMap<String, [Vec<usize>; 2]> = FxHashMap::default();
        left.iter().for_each(|(position, name)| classes.entry(key(name)).or_default()[0].push(*position));
        for other in (0..partners.len()).filter(|&other| partners[other].is_none() && !left.is_empty()) {
            classes.entry(key(implementation[other])).or_default()[1].push(other);
        }
        left.retain(|(position, name)| match &classes[&key(name)] {
            [in_spec, in_impl] if in_spec.len() == 1 && in_impl.len() == 1 => {
                partners[in_impl[0]].replace(*position).is_some()
            }
            _ => true,
        });
    }
    Ok(partners)
}
