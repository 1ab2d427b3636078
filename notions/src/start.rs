//! The start-state function of `safe`.
//!
//! `safe` asks that each start state of the impl be explained by some start state of the spec. Any function from the
//! one to the other that makes the outputs agree proves that. Here a spec flop with no value starts where the impl's
//! flop of the same name does, or else at 0. The impl's start states are never narrowed.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Design, Error, Notion, Options, Tie};

/// Whether the spec's flops with no value are chosen, and not left free. Constraints in the spec rule that out:
/// through them a choice could exclude runs of the impl.
pub(crate) fn is_chosen(designs: &[Design], options: &Options) -> bool {
    designs.len() == 2 && options.notion == Notion::Safe && designs[0].netlist.constraints.is_empty()
}

/// The ties that the options give, checked, or else a guess.
pub(crate) fn ties(designs: &[Design], options: &Options) -> Result<Vec<Tie>, Error> {
    let (spec, implementation) = (&designs[0].netlist, &designs[designs.len() - 1].netlist);
    let can_tie = |flop: usize| {
        let valueless = spec.aig.latches().get(flop).is_some_and(|latch| options.init.apply(latch.init).is_none());
        valueless && is_chosen(designs, options)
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
