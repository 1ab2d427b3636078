//! Finds the names that a file defines and uses, without parsing it, so that library directories can supply the rest.

use rustc_hash::FxHashSet;

use super::scanner::token_pairs;
use crate::place::FileId;

/// The modules, interfaces, packages and primitives that a text defines, and the names that it seems to use as one of
/// those. The second list errs on the side of too many, and may include keywords.
pub(crate) fn used_names(text: &str) -> (Vec<&str>, Vec<&str>) {
    let (mut defined, mut used, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
    let (mut is_definition, mut is_type) = (false, true);
    for (before, token) in token_pairs(text, FileId::default()) {
        if is_definition && token.is_name() && !token.is_any("automatic static") {
            defined.push(token.text);
        }
        is_definition = token.is_any("module macromodule interface package primitive")
            || is_definition && token.is_any("automatic static");
        let is_use = is_type && (token.is_name() || token.is_any("# ( .")) || token.is("::");
        used.extend((before.is_name() && is_use && seen.insert(before.text)).then_some(before.text));
        is_type = !before.is(".");
    }
    (defined, used)
}
