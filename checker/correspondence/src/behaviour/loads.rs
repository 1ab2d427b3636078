//! Pairs a lone flop with one that loads the same values. Equal runs miss such a pair if the flop is given an X, if a
//! fault is in its logic, or if synthesis has merged it with a named flop that a run from reset never changes.

use lockstep_netlist::{Lit, Logic, Node, NodeMap};
use lockstep_notions::Side;
use rustc_hash::FxHashMap;

use super::Study;
use crate::flops::Step;
use crate::tuning::loads as tuning;

/// In how many runs `candidate` does not follow the changes of `flop`, if they are few among both rises and falls.
fn misses(cycles: &[(NodeMap<u64>, Step)], changes: &[[u64; 2]], allowed: [u32; 2], candidate: Lit) -> Option<u32> {
    let mut missed = [0; 2];
    for ((_, step), [rises, falls]) in cycles.iter().zip(changes) {
        let next = step.next.value(candidate);
        missed = [missed[0] + (rises & !next).count_ones(), missed[1] + (falls & next).count_ones()];
        if missed[0] > allowed[0] || missed[1] > allowed[1] {
            return None;
        }
    }
    Some(missed[0] + missed[1])
}

impl Study<'_> {
    /// Returns whether any lone flop has found a partner.
    pub(super) fn pair_by_loads(&mut self) -> bool {
        let (flops, lone) = (self.flops, self.lone_flops());
        if lone.is_empty() || lone.len() * flops.size() > tuning::MAX_COMPARISONS || (self.stop)() {
            return false;
        }
        let relation = self.builder(false).finish();
        let rounds = tuning::ROUNDS.min(tuning::MAX_STORED_WORDS / flops.nodes());
        let cycles = Vec::from_iter((0..rounds).map(|round| self.random_step(&relation, round)));
        let mut is_member = NodeMap::new(flops.size(), false);
        relation.members().for_each(|(_, flop, _)| is_member[flop] = true);
        let partners =
            flops.observed.iter().copied().filter(|&flop| flops.side(flop) == Side::Impl && !is_member[flop]);
        let (partners, is_lone) = (Vec::from_iter(partners), self.classes.lonely(flops));
        let all_changes =
            |flop: Node| cycles.iter().map(|(state, step)| (state[flop] ^ step.next[flop]).count_ones()).sum::<u32>();

        let mut joins = FxHashMap::<Node, Lit>::default();
        let mut is_joined_to = NodeMap::new(flops.size(), false);
        // The spec's flops come first, so that a lone flop of the impl is a partner before it can be a copy.
        for &flop in lone.iter().rev() {
            let changed = |(state, step): &(NodeMap<u64>, Step)| {
                let runs = (state[flop] ^ step.next[flop]) & !step.unknown[flop];
                [false, true].map(|falls| runs & step.next[flop].invert_if(falls))
            };
            let changes = Vec::from_iter(cycles.iter().map(changed));
            let counts = [0, 1].map(|kind| changes.iter().map(|runs| runs[kind].count_ones()).sum::<u32>());
            if is_joined_to[flop] || counts.iter().any(|&count| count < tuning::MIN_CHANGES) {
                continue;
            }
            let allowed = counts.map(|count| count / tuning::CHANGES_PER_MISS);
            let others = partners.iter().filter(|&&other| other != flop && !joins.contains_key(&other));
            let scored = others.flat_map(|other| [other.lit(), !other.lit()]).filter_map(|other| {
                // Of flops that load the same data, the right one changes no more often than this one.
                let missed = misses(&cycles, &changes, allowed, other)?;
                Some((missed, !is_lone[other.node()], all_changes(other.node()), other))
            });
            if let Some((.., other)) = scored.min() {
                is_joined_to[other.node()] = true;
                joins.insert(flop, other);
            }
        }
        self.classes.join(&joins);
        !joins.is_empty()
    }
}
