//! What the tokens of a whole design show without elaboration: which units have changed, and how names are declared.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::lexemes::Lexemes;
use super::outline::Sort;
use crate::Verilog;

impl<'a> Verilog<'a> {
    /// The names that some unit declares with more than one dimension, an unpacked one or a named type. A select of
    /// such a name need not be a select of bits.
    pub fn aggregates(&self) -> FxHashSet<String> {
        let Ok(lexemes) = Lexemes::new(self.texts) else { return FxHashSet::default() };
        let is_aggregate = |name: usize| {
            let has_type = |at: usize| lexemes.is_name(at.wrapping_sub(1)) || lexemes.before(at).is_any("] }");
            let first = (0..=name).rev().step_by(2).find(|&at| !lexemes.before(at).is(",")).unwrap_or(name);
            let open = if lexemes.before(first).is("]") {
                (0..first).rfind(|&at| lexemes.at(at).is("[") && lexemes.skip(at) == first)
            } else {
                None
            };
            lexemes.at(name + 1).is("[") || has_type(open.unwrap_or(first))
        };
        let declared = lexemes.units().into_iter().flat_map(|unit| lexemes.declarations(unit.tokens));
        declared.filter(|(_, declaration)| is_aggregate(declaration.at)).map(|(name, _)| name.into()).collect()
    }

    /// A hash of the preprocessed tokens of each module, interface and package, by its name, with whether it is a
    /// module. The text outside them all has an empty name.
    pub fn unit_digests(&self) -> BTreeMap<String, ([u8; 32], bool)> {
        let Ok(lexemes) = Lexemes::new(self.texts) else { return BTreeMap::new() };
        let mut hashers: BTreeMap<String, (blake3::Hasher, bool)> = BTreeMap::new();
        for unit in lexemes.units() {
            let (hasher, _) =
                hashers.entry(unit.name.into()).or_insert((blake3::Hasher::new(), unit.sort == Sort::Module));
            for at in unit.tokens {
                for text in lexemes.attributes.get(&at).into_iter().flatten().chain([&lexemes.at(at).text]) {
                    hasher.update(text.as_bytes()).update(b" ");
                }
            }
        }
        hashers.into_iter().map(|(name, (hasher, is_module))| (name, (hasher.finalize().into(), is_module))).collect()
    }
}
