//! Pairs flops by their names and those of the nets that they drive. That is a hint for proofs and for reports.

use std::collections::BTreeMap;

use lockstep_hdl::Span;
use lockstep_netlist::Netlist;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::renames::{plain, renamed};
use crate::{Design, Rename, Tie};

/// A net tells a flop's polarity better than its instance does, and a name that a tool has numbered tells little.
const NET: u32 = 8;
const INSTANCE: u32 = 5;
const NUMBERED: u32 = 1;

struct Hint {
    name: String,
    flop: usize,
    is_inverted: bool,
    weight: u32,
    /// Of the bus that the net is in.
    width: Option<usize>,
}

fn hints(design: &Design) -> Vec<Hint> {
    let Some(model) = &design.model else {
        let named = design.netlist.flops.iter().zip(0..).filter(|(port, _)| port.named_in_file);
        return named
            .map(|(port, flop)| Hint { name: port.name.clone(), flop, is_inverted: false, weight: NET, width: None })
            .collect();
    };
    let mut hints = Vec::new();
    for (flop, (register, aliases)) in model.registers.iter().zip(model.aliases()).enumerate() {
        let name = design.netlist.flops[flop].name.clone();
        let own = aliases.iter().find(|&&(bit, _)| model.hierarchy.bit_name(bit) == name);
        let width = |&(bit, _): &(usize, bool)| model.hierarchy.signal(bit).span.map(Span::width);
        hints.push(Hint {
            name,
            flop,
            is_inverted: register.origin.inverts,
            weight: INSTANCE,
            width: own.and_then(width),
        });
        let hint = |alias: &(usize, bool)| Hint {
            name: model.hierarchy.bit_name(alias.0),
            flop,
            is_inverted: alias.1,
            weight: NET,
            width: width(alias),
        };
        hints.extend(aliases.iter().map(hint));
    }
    hints
}

/// As Yosys's `_123_`.
fn is_numbered(name: &str) -> bool {
    let last = name.rsplit(['/', '.']).next().and_then(|own| own.split('[').next());
    last.and_then(|own| own.strip_prefix('_')?.strip_suffix('_'))
        .is_some_and(|own| own.bytes().all(|byte| byte.is_ascii_digit()))
}

/// Synthesis calls the flop of `q[3]` `q_reg[3]` or `q[3]$_DFF_P_`.
fn key(name: &str) -> String {
    let plain = plain(name.split("$_").next().unwrap_or(name));
    let index = plain.trim_end_matches(|own: char| own.is_ascii_digit() || own == '_').len();
    plain[..index].strip_suffix("_reg").map_or(plain.clone(), |stem| [stem, &plain[index..]].concat())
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
    // Numbers mean something only where one netlist was made of the other, and then nearly all have survived.
    let numbered = hints.each_ref().map(|own| {
        own.iter()
            .filter(|hint| hint.weight == INSTANCE && is_numbered(&hint.name))
            .map(|hint| &hint.name)
            .collect::<FxHashSet<_>>()
    });
    let keeps_numbers = 10 * numbered[0].intersection(&numbered[1]).count() > 9 * numbered[0].len();

    // For each key and each side, the hints that have it.
    let mut classes: FxHashMap<String, [Vec<&Hint>; 2]> = FxHashMap::default();
    for (side, hints) in hints.iter().enumerate() {
        for hint in hints.iter().filter(|hint| keeps_numbers || !is_numbered(&hint.name)) {
            classes.entry(key(&hint.name)).or_default()[side].push(hint);
        }
    }
    let mut votes: BTreeMap<(usize, usize, bool), u32> = BTreeMap::new();
    for class in classes.values() {
        let only = class.each_ref().map(|own| {
            own.iter().max_by_key(|hint| hint.weight).filter(|best| own.iter().all(|hint| hint.flop == best.flop))
        });
        // A bus that has changed its width is a state machine with another encoding.
        if let [Some(ours), Some(theirs)] = only
            && ours.width.zip(theirs.width).is_none_or(|(a, b)| a == b)
        {
            let weight = if is_numbered(&ours.name) { NUMBERED } else { ours.weight + theirs.weight };
            *votes.entry((ours.flop, theirs.flop, ours.is_inverted != theirs.is_inverted)).or_default() += weight;
        }
    }
    let votes: Vec<_> = votes.into_iter().collect();
    let best =
        votes.chunk_by(|a, b| a.0.0 == b.0.0).filter_map(|own| own.iter().rev().max_by_key(|(_, weight)| *weight));
    let mut ties: Vec<Tie> =
        best.map(|&((spec, implementation, inverted), _)| Tie { spec, implementation, inverted }).collect();
    let sample = |side: usize, flop: usize| designs[side].model.as_ref()?.registers[flop].sample;
    let samples = ties.iter().filter_map(|tie| {
        Some(Tie { spec: sample(0, tie.spec)?, implementation: sample(1, tie.implementation)?, ..*tie })
    });
    ties.extend(samples.collect::<Vec<_>>());
    ties
}
