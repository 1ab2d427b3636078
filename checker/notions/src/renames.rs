//! Which names of the two designs mean the same: by the user's rules, as they are, or but for their punctuation.

use lockstep_netlist::{Diagnostic, Source};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::pattern;

/// Each `*` or `?` in the impl's name stands for what the one in the same place matched in the spec's.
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

/// The first rule that fits counts.
pub(crate) fn renamed(renames: &[Rename], name: &str) -> Option<String> {
    renames.iter().find_map(|rename| rename.apply(name))
}

/// The same for `u/d[3]`, `u.d<3>` and `u_d_3_`, as tools spell one name.
pub(crate) fn plain(name: &str) -> String {
    let mut parts = name.split(['[', ']', '<', '>', '(', ')', '_', '/', '.', '\\']).filter(|part| !part.is_empty());
    let first = parts.next().unwrap_or_default().to_string();
    parts.fold(first, |text, part| text + "_" + part)
}

/// For each name of the impl, its partner's position in the spec. Names must be distinct on each side. If
/// `is_loose`, those that are left are paired where they differ only in punctuation, and nothing else comes as near.
pub(crate) fn partners(
    [spec, implementation]: [&[&str]; 2],
    renames: &[Rename],
    is_loose: bool,
) -> Result<Vec<Option<usize>>, String> {
    let positions: FxHashMap<&str, usize> = implementation.iter().copied().zip(0..).collect();
    let mut partners: Vec<Option<usize>> = vec![None; implementation.len()];
    let mut left: Vec<(usize, String)> = Vec::new();
    for (own, &name) in spec.iter().enumerate() {
        let wanted = renamed(renames, name);
        match positions.get(wanted.as_deref().unwrap_or(name)) {
            Some(&other) if let Some(earlier) = partners[other].replace(own) => {
                return Err(format!(
                    "--map pairs both `{}` and `{name}` with `{}`",
                    spec[earlier], implementation[other]
                ));
            }
            Some(_) => {}
            None => left.extend(is_loose.then(|| (own, wanted.unwrap_or(name.into())))),
        }
    }
    // A bus of one bit may also have become a scalar.
    let keys: [fn(&str) -> String; 2] = [plain, |name| plain(name.strip_suffix("[0]").unwrap_or(name))];
    for key in keys {
        let mut classes: FxHashMap<String, [Vec<usize>; 2]> = FxHashMap::default();
        left.iter().for_each(|(own, name)| classes.entry(key(name)).or_default()[0].push(*own));
        for other in (0..partners.len()).filter(|&other| partners[other].is_none() && !left.is_empty()) {
            classes.entry(key(implementation[other])).or_default()[1].push(other);
        }
        left.retain(|(own, name)| match &classes[&key(name)] {
            [ours, theirs] if ours.len() == 1 && theirs.len() == 1 => partners[theirs[0]].replace(*own).is_some(),
            _ => true,
        });
    }
    Ok(partners)
}
