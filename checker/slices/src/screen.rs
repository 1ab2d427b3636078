//! Chooses the cuts to begin with: those that matter and survive simulation, and those that it suggests.

use lockstep_netlist::{Lit, Logic, NodeMap};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::whole::{Failures, Runs, mix};
use crate::{Cut, Whole};

pub(crate) const CYCLES: usize = 64;

/// With the number of cuts that were false.
pub(crate) fn screen(whole: &Whole, seed: u64, failures: &mut Failures, stop: &dyn Fn() -> bool) -> (Vec<Cut>, usize) {
    let (model, aig) = (&**whole.model, whole.model.aig());
    let bads = model.objectives().iter().map(|objective| objective.bad);
    let matters = aig.cone(bads.chain(whole.constraints.iter().map(|own| own.holds)));
    let mut cuts = whole.cuts.clone();
    cuts.retain(|cut| cut.signals.iter().all(|lit| lit.is_constant() || matters[lit.node()]));
    let offered = cuts.len();

    // Each latch as the signal that is 0 at first, with a hash of its values, which stays 0 while they do.
    let mut histories: Vec<(Lit, u64)> = Vec::new();
    Runs { model, guides: &[], seed }.simulate(CYCLES, whole.given, failures, |values, lanes| {
        cuts.retain(|cut| (values.value(cut.signals[0]) ^ values.value(cut.signals[1])) & lanes == 0);
        if histories.is_empty() && whole.twins.is_some() {
            histories.extend(aig.latches().iter().map(|latch| (latch.node.lit() ^ (values[latch.node] & 1 == 1), 0)));
        }
        histories
            .iter_mut()
            .for_each(|(lit, hash)| *hash = mix(*hash, values[lit.node()].invert_if(lit.is_inverted())));
        !stop()
    });
    let removed = offered - cuts.len();
    cuts.extend(twins(whole, &cuts, &histories, &matters));
    (cuts, removed)
}

fn twins(whole: &Whole, cuts: &[Cut], histories: &[(Lit, u64)], matters: &NodeMap<bool>) -> Vec<Cut> {
    let taken: FxHashSet<_> = cuts.iter().flat_map(|cut| cut.signals.map(Lit::node)).collect();
    let mut classes = FxHashMap::<u64, [Vec<Lit>; 2]>::default();
    for (side, latches) in whole.twins.iter().flatten().enumerate() {
        for &(lit, hash) in histories.get(latches.clone()).unwrap_or_default() {
            if hash != 0 && matters[lit.node()] && !taken.contains(&lit.node()) {
                classes.entry(hash).or_default()[side].push(lit);
            }
        }
    }
    let twin = |[ours, theirs]: [Vec<Lit>; 2]| match (&ours[..], &theirs[..]) {
        (&[a], &[b]) => Some(Cut { signals: [a, b], label: whole.labels.leaves[a.node().index() - 1] }),
        _ => None,
    };
    classes.into_values().filter_map(twin).collect()
}
