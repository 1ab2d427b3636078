//! Chooses the cuts to begin with: those of `Whole::cuts` that lie in the cone of influence of an objective or
//! constraint and survive random simulation, and pairs of latches that behave alike in that simulation.

use lockstep_netlist::{Lit, Logic, NodeMap};
use lockstep_task::Label;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::tuning::SCREENING_CYCLES;
use crate::whole::{Failures, Runs, mix};
use crate::{Cut, Whole};

/// Returns the cuts to begin with, and the labels of the caller's cuts that simulation has refuted. Any objective that
/// fails in the simulation is recorded in `failures`.
pub(crate) fn screen(
    whole: &Whole,
    seed: u64,
    failures: &mut Failures,
    stop: &dyn Fn() -> bool,
) -> (Vec<Cut>, Vec<Label>) {
    let (model, aig) = (&**whole.model, whole.model.aig());
    let bads = model.objectives().iter().map(|objective| objective.bad);
    let matters = aig.cone(bads.chain(whole.constraints.iter().map(|constraint| constraint.holds)));
    let mut cuts = whole.cuts.clone();
    cuts.retain(|cut| cut.signals.iter().all(|lit| lit.is_constant() || matters[lit.node()]));
    let mut removed = Vec::new();

    // Each latch, inverted if need be so that it starts at 0 in the first run, with a hash of its values so far. The
    // hash stays 0 while all those values are 0.
    let mut histories: Vec<(Lit, u64)> = Vec::new();
    Runs { model, guides: &[], seed }.simulate(SCREENING_CYCLES, whole.given, failures, |values, lanes| {
        let is_false = |cut: &mut Cut| (values.value(cut.signals[0]) ^ values.value(cut.signals[1])) & lanes != 0;
        removed.extend(cuts.extract_if(.., is_false).map(|cut| cut.label));
        if histories.is_empty() && whole.twins.is_some() {
            histories.extend(aig.latches().iter().map(|latch| (latch.node.lit() ^ (values[latch.node] & 1 == 1), 0)));
        }
        histories
            .iter_mut()
            .for_each(|(lit, hash)| *hash = mix(*hash, values[lit.node()].invert_if(lit.is_inverted())));
        !stop()
    });
    cuts.extend(twins(whole, &cuts, &histories, &matters));
    (cuts, removed)
}

/// Register correspondence by behaviour: a cut for each two latches, one from each range, that alone share a history of
/// values. Latches that were constant, are in a cut already, or lie outside the cone `matters` are ignored.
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
    let twin = |[left, right]: [Vec<Lit>; 2]| match (&left[..], &right[..]) {
        (&[a], &[b]) => Some(Cut { signals: [a, b], label: whole.labels.leaves[a.node().index() - 1] }),
        _ => None,
    };
    classes.into_values().filter_map(twin).collect()
}
