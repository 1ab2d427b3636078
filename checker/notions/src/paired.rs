//! The options that take the pairing of flops as part of the question: `--init paired` and `--notion combinational`.
//!
//! Under `combinational` the miter's spec reads the impl's flop in place of each paired one of its own. The next states
//! of each pair are compared like an output, and only cycle 0 counts, in which every flop is free. Like the miter, this
//! is part of the evidence format.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::mismatch;
use crate::{Error, Init, Notion, Output, Problem, Side, Tie};

impl Problem {
    /// The flops that the files or `--map` name alike, with those that the step model adds to them. Names that Lockstep
    /// has made up for the flops of an AIGER file pair nothing.
    pub fn pairs_by_name(&self) -> Vec<Tie> {
        let is_named = |side: usize, flop: usize| self.designs[side].netlist.flops[flop].named_in_file;
        let all = self.is_equivalence().then(|| self.namesakes()).into_iter().flatten();
        all.filter(|tie| is_named(0, tie.spec) && is_named(1, tie.implementation)).collect()
    }

    /// For `Init::Paired`, gives each flop of `side` that has no start value the value of its namesake, if that has
    /// one.
    pub(crate) fn inherit_values(&self, side: Side, inits: &mut [Option<bool>]) {
        let (pairs, declared) = (self.named_pairs(), |side: usize, flop| self.designs[side].init(flop, Init::Declared));
        // A flop of the impl may have several namesakes, and then takes the value of the first that has one.
        let mut in_impl: FxHashMap<usize, bool> = FxHashMap::default();
        for tie in &pairs {
            let value = declared(1, tie.implementation).or(declared(0, tie.spec).map(|value| value ^ tie.inverted));
            value.into_iter().for_each(|value| _ = in_impl.entry(tie.implementation).or_insert(value));
        }
        for tie in &pairs {
            let value = in_impl.get(&tie.implementation).copied();
            match side {
                Side::Spec => inits[tie.spec] = inits[tie.spec].or(value.map(|value| value ^ tie.inverted)),
                Side::Impl => inits[tie.implementation] = value,
            }
        }
    }

    /// The flops of the spec that the question itself starts like flops of the impl, if it does that with any.
    pub(crate) fn required_ties(&self) -> Option<Vec<Tie>> {
        if self.options.notion == Notion::Combinational {
            return Some(self.options.ties.clone().unwrap_or_else(|| self.pairs_by_name()));
        }
        let inits = (self.options.init == Init::Paired).then(|| self.inits(Side::Spec))?;
        Some(self.named_pairs().into_iter().filter(|tie| inits[tie.spec].is_none()).collect())
    }

    /// Whether `combinational` may add this pair to those by name. `is_taken` says whether its flop of the impl is in a
    /// pair already. The designs' own flops pair one to one. A flop that the step model adds pairs only with such a
    /// flop that starts alike, since an inverted phase of a clock would hide a change of edge. It need not be that
    /// flop's only partner: one design may keep a clock's last value once, and the other several times.
    pub fn may_also_pair(&self, tie: Tie, is_taken: bool) -> bool {
        let (spec, implementation) = (&self.designs[0], &self.designs[1]);
        let inits = [(spec, tie.spec), (implementation, tie.implementation)]
            .map(|(design, flop)| design.netlist.aig.latches()[flop].init);
        match (tie.spec >= spec.flops, tie.implementation >= implementation.flops) {
            (false, false) => !is_taken,
            (true, true) => inits[0].zip(inits[1]).is_none_or(|(a, b)| a == b ^ tie.inverted),
            _ => false,
        }
    }

    /// Adds an output for the next states of each pair of flops, and returns the pairs. They must include every pair by
    /// name, so that a pass cannot rest on another pairing than the user's.
    pub(crate) fn cut_at_flops(&mut self) -> Result<Vec<Tie>, Error> {
        let ties = self.required_ties().unwrap_or_default();
        let (spec, implementation) = (&self.designs[0], &self.designs[1]);
        let by_spec: FxHashMap<usize, Tie> = ties.iter().map(|&tie| (tie.spec, tie)).collect();
        let fits = |tie: &Tie| {
            tie.spec < spec.netlist.flops.len()
                && tie.implementation < implementation.netlist.flops.len()
                && !spec.is_flag(tie.spec)
        };
        let is_kept = |tie: &Tie| by_spec.get(&tie.spec) == Some(tie);
        let named = self.pairs_by_name();
        let (in_spec, mut in_impl): (FxHashSet<usize>, FxHashSet<usize>) =
            named.iter().map(|tie| (tie.spec, tie.implementation)).unzip();
        let is_allowed =
            |tie: &Tie| in_spec.contains(&tie.spec) || self.may_also_pair(*tie, !in_impl.insert(tie.implementation));
        if by_spec.len() < ties.len()
            || !ties.iter().all(fits)
            || !named.iter().all(is_kept)
            || !ties.iter().all(is_allowed)
        {
            return mismatch("the pairs of flops do not fit the designs");
        }
        let mut taken: FxHashSet<String> = self.outputs.iter().map(|output| output.name.clone()).collect();
        for &tie in &ties {
            let next = spec.netlist.aig.latches()[tie.spec].next;
            let other = implementation.netlist.aig.latches()[tie.implementation].next ^ tie.inverted;
            let mut name = format!("{}:next", spec.netlist.flops[tie.spec].name);
            while !taken.insert(name.clone()) {
                name += "'";
            }
            self.outputs.push(Output {
                name,
                signals: vec![next, other],
                ports: [usize::MAX; 2],
                unknown: spec.is_unknown(next),
                is_at_box: false,
                is_at_memory: false,
                flops: Some(tie),
            });
        }
        Ok(ties)
    }
}
