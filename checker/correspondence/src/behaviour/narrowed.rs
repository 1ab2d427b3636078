//! Pairs the bits of a register that synthesis has made narrower. Names do not, since a change of width is also the
//! sign of a recoded state machine. Behaviour alone does badly on the upper bits of a counter, which a short run leaves
//! at 0.

use std::collections::BTreeMap;

use lockstep_netlist::Node;
use lockstep_notions::{Side, Tie, name_key};
use rustc_hash::FxHashMap;

use super::run::Run;
use super::{paired_flops, register_of};
use crate::flops::Flops;
use crate::tuning::behaviour::MIN_NARROWED_BITS;

/// The pairs of each register whose flops have no namesakes, but in most runs have had the values of the flops with
/// their names.
pub(super) fn pairs(flops: &Flops, run: &Run) -> Vec<Tie> {
    let is_named = paired_flops(flops, flops.problem.pairs_by_name());
    let loose = |side: Side| {
        Vec::from_iter(flops.observed.iter().copied().filter(|&flop| !is_named[flop] && flops.side(flop) == side))
    };
    if loose(Side::Impl).len() < MIN_NARROWED_BITS {
        return Vec::new();
    }
    let (names, mut in_impl) = (flops.designs[1].flop_names(), FxHashMap::default());
    for flop in loose(Side::Impl) {
        in_impl.extend(names[flops.locate(flop).1].iter().map(|name| (name_key(name), flop)));
    }
    let mut registers = BTreeMap::<_, Vec<(Node, Option<Node>)>>::new();
    for flop in loose(Side::Spec) {
        let name = &flops.designs[0].netlist.flops[flops.locate(flop).1].name;
        if let Some(register) = register_of(name) {
            registers.entry(register).or_default().push((flop, in_impl.remove(&name_key(name))));
        }
    }
    let narrowed = |bits: Vec<(Node, Option<Node>)>| {
        let kept = Vec::from_iter(bits.iter().filter_map(|&(spec, implementation)| Some([spec, implementation?])));
        let differences = run.states.iter().flat_map(|state| kept.iter().map(|&[a, b]| state[a] ^ state[b]));
        // A fault elsewhere may part the designs in some runs.
        let mostly_agrees = differences.fold(0, |runs, more| runs | more).count_ones() <= u64::BITS / 2;
        (mostly_agrees && kept.len() >= MIN_NARROWED_BITS).then_some(kept)
    };
    let tie = |pair: [Node; 2]| {
        let [spec, implementation] = pair.map(|flop| flops.locate(flop).1);
        Tie { spec, implementation, inverted: false }
    };
    registers.into_values().filter_map(narrowed).flatten().map(tie).collect()
}
