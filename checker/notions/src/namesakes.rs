//! Guesses the register correspondence from names: those of the flops, and of the nets that they drive. Two flops that
//! are matched in this way are *namesakes*. The matching is mostly a hint for proofs and reports; `Analysis::namesakes`
//! says which pairs can change what is proved.
//!
//! The weights and thresholds here are part of the evidence format, not tuning: `verify` matches the names again, and
//! the result can decide which model it builds.

use std::collections::BTreeMap;

use lockstep_hdl::Span;
use lockstep_netlist::Netlist;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::renames::{normalised, renamed};
use crate::{Design, Rename, Tie};

/// The weight of a match on the name of a net that a flop drives, or on the name of a flop in a format such as AIGER.
/// It is the highest, since a net tells the flop's polarity better than its instance does.
const NET_WEIGHT: u32 = 8;
/// The weight of a match on the name of the flop itself, in Verilog or Yosys JSON.
const INSTANCE_WEIGHT: u32 = 5;
/// The weight of a match on a name that a tool has numbered, which tells little.
const NUMBERED_WEIGHT: u32 = 1;

struct Hint {
    name: String,
    flop: usize,
    is_inverted: bool,
    weight: u32,
    /// The width of the bus that the net belongs to, if any.
    width: Option<usize>,
}

fn hints(design: &Design) -> Vec<Hint> {
    let Some(model) = &design.model else {
        let named = design.netlist.flops.iter().zip(0..).filter(|(port, _)| port.named_in_file);
        return named
            .map(|(port, flop)| Hint {
                name: port.name.clone(),
                flop,
                is_inverted: false,
                weight: NET_WEIGHT,
                width: None,
            })
            .collect();
    };
    let mut hints = Vec::new();
    for (flop, (register, aliases)) in model.registers.iter().zip(model.aliases()).enumerate() {
        let name = design.netlist.flops[flop].name.clone();
        let named_alias = aliases.iter().find(|&&(bit, _)| model.hierarchy.bit_name(bit) == name);
        let width = |&(bit, _): &(usize, bool)| model.hierarchy.signal(bit).span.map(Span::width);
        hints.push(Hint {
            name,
            flop,
            is_inverted: register.origin.inverts,
            weight: INSTANCE_WEIGHT,
            width: named_alias.and_then(width),
        });
        let hint = |alias: &(usize, bool)| Hint {
            name: model.hierarchy.bit_name(alias.0),
            flop,
            is_inverted: alias.1,
            weight: NET_WEIGHT,
            width: width(alias),
        };
        hints.extend(aliases.iter().map(hint));
    }
    hints
}

impl Design {
    /// For each flop, the names by which a user may know it: its own, unless a tool has numbered it, and then those of
    /// the nets that it drives. A flop with no such name keeps its numbered one.
    pub fn flop_names(&self) -> Vec<Vec<String>> {
        let mut names = vec![Vec::new(); self.netlist.flops.len()];
        hints(self)
            .into_iter()
            .filter(|hint| !is_numbered(&hint.name))
            .for_each(|hint| names[hint.flop].push(hint.name));
        for (names, port) in names.iter_mut().zip(&self.netlist.flops).filter(|(names, _)| names.is_empty()) {
            names.push(port.name.clone());
        }
        names
    }
}

/// Whether a tool has generated the name from a counter, as Yosys does with `_123_`.
fn is_numbered(name: &str) -> bool {
    let last = name.rsplit(['/', '.']).next().and_then(|leaf_name| leaf_name.split('[').next());
    last.and_then(|stem| stem.strip_prefix('_')?.strip_suffix('_'))
        .is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))
}

/// Normalises a name for matching. Synthesis calls the flop of `q[3]` either `q_reg[3]` or `q[3]$_DFF_P_`, and all
/// three get the same key.
pub fn name_key(name: &str) -> String {
    let normal = normalised(name.split("$_").next().unwrap_or(name));
    let index = normal.trim_end_matches(|character: char| character.is_ascii_digit() || character == '_').len();
    normal[..index].strip_suffix("_reg").map_or(normal.clone(), |stem| [stem, &normal[index..]].concat())
}

pub(crate) fn by_equal_names(spec: &Netlist, implementation: &Netlist) -> Vec<Tie> {
    let by_name: FxHashMap<&str, usize> = implementation.flops.iter().map(|flop| &*flop.name).zip(0..).collect();
    let tie =
        |flop: usize| Some(Tie { spec: flop, implementation: *by_name.get(&*spec.flops[flop].name)?, inverted: false });
    (0..spec.flops.len()).filter_map(tie).collect()
}

pub(crate) fn pair(designs: [&Design; 2], renames: &[Rename]) -> Vec<Tie> {
    if designs.iter().any(|design| design.flops == 0) {
        return Vec::new();
    }
    let mut hints = designs.map(hints);
    hints[0]
        .iter_mut()
        .for_each(|hint| hint.name = renamed(renames, &hint.name).unwrap_or(std::mem::take(&mut hint.name)));
    // Numbered names match only if one netlist was derived from the other, and then nearly all of them survive. So they
    // are used only if the impl has over 90% of the spec's.
    let numbered = hints.each_ref().map(|hints| {
        hints
            .iter()
            .filter(|hint| hint.weight == INSTANCE_WEIGHT && is_numbered(&hint.name))
            .map(|hint| &hint.name)
            .collect::<FxHashSet<_>>()
    });
    let keeps_numbers = 10 * numbered[0].intersection(&numbered[1]).count() > 9 * numbered[0].len();

    // `classes` groups each design's hints by their normalised name.
    let mut classes: FxHashMap<String, [Vec<&Hint>; 2]> = FxHashMap::default();
    for (side, hints) in hints.iter().enumerate() {
        for hint in hints.iter().filter(|hint| keeps_numbers || !is_numbered(&hint.name)) {
            classes.entry(name_key(&hint.name)).or_default()[side].push(hint);
        }
    }
    let mut votes: BTreeMap<(usize, usize, bool), u32> = BTreeMap::new();
    for class in classes.values() {
        let only = class.each_ref().map(|hints| {
            hints.iter().max_by_key(|hint| hint.weight).filter(|best| hints.iter().all(|hint| hint.flop == best.flop))
        });
        // A bus whose width differs between the designs is taken for a re-encoded state machine, whose bits do not
        // correspond.
        if let [Some(spec), Some(implementation)] = only
            && spec.width.zip(implementation.width).is_none_or(|(a, b)| a == b)
        {
            let weight = if is_numbered(&spec.name) { NUMBERED_WEIGHT } else { spec.weight + implementation.weight };
            *votes
                .entry((spec.flop, implementation.flop, spec.is_inverted != implementation.is_inverted))
                .or_default() += weight;
        }
    }
    let votes: Vec<_> = votes.into_iter().collect();
    let best = votes
        .chunk_by(|a, b| a.0.0 == b.0.0)
        .filter_map(|candidates| candidates.iter().rev().max_by_key(|(_, weight)| *weight));
    let mut ties: Vec<Tie> =
        best.map(|&((spec, implementation, inverted), _)| Tie { spec, implementation, inverted }).collect();
    let sample = |side: usize, flop: usize| designs[side].model.as_ref()?.registers[flop].sample;
    let samples = ties.iter().filter_map(|tie| {
        Some(Tie { spec: sample(0, tie.spec)?, implementation: sample(1, tie.implementation)?, ..*tie })
    });
    ties.extend(samples.collect::<Vec<_>>());
    ties
}
