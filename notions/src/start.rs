//! The start-state function of `safe`.
//!
//! `safe` asks that each start state of the impl be explained by some start state of the spec. Any function from the
//! one to the other that makes the outputs agree proves that. Here a spec flop with no value starts where the impl's
//! flop of the same name does, or else at 0. The impl's start states are never narrowed.

use lockstep_netlist::Latch;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Design, Error, Notion, Options, Tie};

/// Whether the spec's flops with no value are chosen, and not left free. A constraint that depends on one rules that
/// out: through it a choice could exclude runs of the impl.
pub(crate) fn is_chosen(designs: &[Design], options: &Options) -> bool {
    let spec = &designs[0].netlist;
    let constraining = spec.aig.cone(spec.constraints.iter().map(|port| port.lit));
    let is_harmless = |latch: &Latch| !constraining[latch.node] || options.init.apply(latch.init).is_some();
    designs.len() == 2 && options.notion == Notion::Safe && spec.aig.latches().iter().all(is_harmless)
}

/// The ties that the options give, checked, or else a guess.
pub(crate) fn ties(designs: &[Design], options: &Options) -> Result<Vec<Tie>, Error> {
    let (spec, implementation) = (&designs[0].netlist, &designs[designs.len() - 1].netlist);
    let chosen = is_chosen(designs, options);
    let can_tie = |flop: usize| {
        let valueless = spec.aig.latches().get(flop).is_some_and(|latch| options.init.apply(latch.init).is_none());
        valueless && chosen
    };
    if let Some(ties) = &options.ties {
        let mut tied = FxHashSet::default();
        let fits =
            |tie: &Tie| can_tie(tie.spec) && tie.implementation < implementation.flops.len() && tied.insert(tie.spec);
        return match ties.iter().all(fits) {
            true => Ok(ties.clone()),
            false => Err(Error::Mismatch("the start-state function does not fit the designs".into())),
        };
    }
    let by_name: FxHashMap<&str, usize> = implementation.flops.iter().map(|flop| &*flop.name).zip(0..).collect();
    let namesake = |flop: usize| Some(Tie { spec: flop, implementation: *by_name.get(&*spec.flops[flop].name)? });
    Ok((0..spec.flops.len()).filter(|&flop| can_tie(flop)).filter_map(namesake).collect())
}
