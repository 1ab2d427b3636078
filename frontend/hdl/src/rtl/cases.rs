//! The don't-cares of `full_case` and `parallel_case`. A parallel `case` gives X where several items match. Where no
//! item of a full `case` matches, a variable is X if some item assigns it with `=`, or if every item assigns it.

use std::collections::BTreeMap;
use std::ops::Range;

use super::edits::Piece;
use super::lexemes::Lexemes;
use super::outline::{Assignment, Unit};
use super::{Frontend, Handover};
use crate::verilog::macros::opaque_length;

const VENDORS: [&str; 2] = ["synopsys", "synthesis"];

/// The pragmas in the comments between two tokens, such as `// synopsys full_case parallel_case`. Such a comment opens
/// with one of the `VENDORS`. It is read up to the first other word that has no `_`, so that prose is not taken for a
/// pragma.
fn pragmas(gap: &str) -> Vec<&str> {
    let (mut rest, mut all) = (gap.trim_start(), Vec::new());
    while let Some(length) = opaque_length(rest).filter(|_| rest.starts_with('/')) {
        let mut words =
            rest[2..length].trim_end_matches("*/").split([' ', '\t', '\r', '\n', ',']).filter(|word| !word.is_empty());
        if words.next().is_some_and(|vendor| VENDORS.contains(&vendor)) {
            all.extend(words.take_while(|word| word.contains('_') || VENDORS.contains(word)));
        }
        rest = rest[length..].trim_start();
    }
    all
}

impl Lexemes<'_> {
    /// The targets that the items of a `case` assign, each with whether every item assigns it.
    fn targets(&self, items: Vec<Range<usize>>) -> Vec<(Range<usize>, bool)> {
        let mut all: BTreeMap<Vec<&str>, (Range<usize>, Vec<usize>)> = BTreeMap::new();
        for item in &items {
            for Assignment { target, .. } in self.procedural_assignments(item.clone()) {
                let name = self.slice(target.clone()).iter().map(|token| token.text).collect();
                let (_, assigners) = all.entry(name).or_insert((target, Vec::new()));
                assigners.extend(Some(item.start).filter(|start| assigners.last() != Some(start)));
            }
        }
        all.into_values().map(|(target, assigners)| (target, assigners.len() == items.len())).collect()
    }
}

impl Handover<'_> {
    /// Finds `full_case` and `parallel_case`, whether given as a comment, an attribute or a keyword such as `unique`,
    /// and rewrites them in the form that Yosys's front end understands.
    pub(super) fn case_pragmas(&mut self, unit: &Unit, at: usize) {
        let (lexemes, keyword) = (&self.lexemes, self.lexemes.before(at));
        let start = at - usize::from(keyword.is_any("unique unique0 priority"));
        let comments = pragmas(lexemes.gap(lexemes.skip(at + 1)).unwrap_or_default());
        let attributes =
            Vec::from_iter([start, at].into_iter().filter_map(|position| lexemes.attributes.get(&position)).flatten());
        let is_set = |attribute: &str, pragma: &str| {
            let (name, value) = attribute.split_once('=').unwrap_or((attribute, "1"));
            name.trim() == pragma && ["1", "1'b1"].contains(&value.trim())
        };
        let says =
            |pragma: &str| comments.contains(&pragma) || attributes.iter().any(|attribute| is_set(attribute, pragma));
        let is_full = keyword.is_any("unique priority") || says("full_case");
        let is_parallel = keyword.is_any("unique unique0") || says("parallel_case");
        let is_completed = is_full && self.add_x_default(unit, at);
        // Yosys drops the empty items of a parallel `case` that is not marked as full, so that the `default` would run
        // in their place. A parallel `case` with a `default` is therefore marked as full.
        let has_default = is_completed || is_parallel && self.lexemes.case_items(at).1;
        let is_full = if has_default { is_parallel } else { is_full };
        let form = match (self.frontend, is_full, is_parallel) {
            (Frontend::Verilog, true, true) => "(* full_case, parallel_case *)",
            (Frontend::Verilog, false, true) => "(* parallel_case *)",
            (Frontend::Slang, true, true) => "unique",
            (Frontend::Slang, true, false) => "priority",
            (Frontend::Slang, false, true) => "unique0",
            _ => "",
        };
        self.edits.replace(start..at, []);
        self.edits.before(at, [form.into()]);
    }

    /// Adds a `default` that assigns X to the don't-care variables of a full `case` that has no `default`, and returns
    /// whether it did. Left alone, `read_slang` makes a don't-care of what every item assigns, and `read_verilog` of
    /// what any item assigns with `=`. A netlist may rely on either rule, so both must hold. Nothing is added for
    /// `read_slang` if its own rule covers them all. Targets that are declared within the `case`, or have a variable
    /// index, get no X.
    fn add_x_default(&mut self, unit: &Unit, case: usize) -> bool {
        let lexemes = &self.lexemes;
        let (items, false) = lexemes.case_items(case) else { return false };
        let targets = lexemes.targets(items);
        let is_blocking = |target: &Range<usize>| !lexemes.at(target.end).is("<=");
        let is_dont_care = |&(target, is_in_all): &(&Range<usize>, bool)| is_in_all || is_blocking(target);
        let dont_cares =
            Vec::from_iter(targets.iter().map(|(target, is_in_all)| (target, *is_in_all)).filter(is_dont_care));
        if self.frontend == Frontend::Slang && dont_cares.iter().all(|&(_, is_in_all)| is_in_all) {
            return false;
        }
        let (constants, declared) = (lexemes.constant_names(unit), lexemes.declarations(case..lexemes.partner(case)));
        // A target is fixed if its indices use only parameters. The variables of a concatenation and the members of a
        // struct are not indices.
        let is_fixed = |target: &Range<usize>| {
            let selects = target.clone().filter(|&at| lexemes.at(at).is("[")).flat_map(|open| lexemes.within(open));
            let mut names = selects.filter(|&at| lexemes.is_name(at) && !lexemes.before(at).is("."));
            names.all(|at| constants.get(lexemes.at(at).text) == Some(&false))
        };
        let is_local = |at: usize| declared.contains_key(lexemes.at(at).text);
        let statements = dont_cares
            .into_iter()
            .map(|(target, _)| target)
            .filter(|target| !is_local(target.start) && is_fixed(target));
        let statements = statements.flat_map(|target| {
            let copy = || Piece::Copy(target.clone());
            let mark = if lexemes.at(target.end).is_any("= <=") {
                Piece::Copy(target.end..target.end + 1)
            } else {
                "=".into()
            };
            let filling = ["{$bits(".into(), copy(), "){1'bx}};".into()];
            // A streaming concatenation can fill a target that `'x` cannot be assigned to, such as an array. But a word
            // of a memory cannot be streamed.
            let is_streamed = lexemes.is_name(target.start) && (target.len() == 1 || is_blocking(target));
            match self.frontend {
                Frontend::Slang if is_streamed => [&["{>>{".into(), copy(), "}}".into(), mark][..], &filling].concat(),
                _ if lexemes.at(target.start + 1).is_any("<< >>") => [&[copy(), mark][..], &filling].concat(),
                _ => vec![copy(), mark, "'x;".into()],
            }
        });
        let default = Vec::from_iter(["default: begin".into()].into_iter().chain(statements).chain(["end".into()]));
        self.edits.before(lexemes.partner(case), default);
        true
    }
}
