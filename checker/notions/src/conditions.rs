//! What narrows a comparison: assumptions from flags and from the source, `--when`, and the latencies of single
//! outputs. Each is a way to a false pass, so this also keeps the choice of the spec's start state from steering them.

use lockstep_hdl::names::suggestion;
use lockstep_netlist::Lit;
use rustc_hash::FxHashSet;

use crate::bench::{Bench, Judge};
use crate::error::mismatch;
use crate::expression::Scope;
use crate::naming::Names;
use crate::opening::clock_period;
use crate::{
    Assumption, Design, Error, Network, Notion, Options, Problem, Side, Signal, SourceAssumptions, Tie, pattern,
};

/// Outputs of which some run must compare one, or else a pass is vacuous.
#[derive(Clone, Debug)]
pub struct Group {
    pub outputs: Vec<usize>,
    /// The flag that makes these outputs a group. It is `None` for the group of all outputs.
    pub flag: Option<String>,
}

impl Design {
    /// The condition that the assertion or assumption with this name holds. Where it is X, it counts as `if_unknown`.
    pub(crate) fn check_holds(&self, side: Side, name: &str, if_unknown: bool) -> Assumption {
        let (mut network, violated) = (Network::default(), self.signal(name).unwrap_or(Lit::FALSE));
        let [violated, flag] = [violated, self.is_unknown(violated)].map(|lit| network.leaf(Signal::Inside(side, lit)));
        let root = network.graph.mux(flag, Lit::constant(if_unknown), !violated);
        Assumption::new(network, root)
    }
}

impl Names<'_> {
    fn lenient(
        &self,
        flag: &str,
        text: &str,
        bit: &dyn Fn(&str) -> Result<Signal, String>,
        latency: u32,
        bench: &mut Bench,
    ) -> Result<Assumption, Error> {
        let scope = Scope {
            bit,
            bus: &|name| self.bus(name),
            designs: self.designs,
            latency,
            period: clock_period(self.inputs),
        };
        Assumption::lenient(text, &scope, bench).or_else(|why| mismatch(format!("{flag} `{text}`: {why}")))
    }

    /// Those of `--assume`, of `--assume-always` and of the source. An output that they name is the spec's, so that a
    /// wrong output of the impl cannot exclude the run that shows it.
    pub fn assumptions(&self, bench: &mut Bench) -> Result<Vec<Assumption>, Error> {
        let (bit, mut all) = (|name: &str| self.known(name, self.bit(name, Side::Spec)?), Vec::new());
        for (flag, texts) in [("--assume", &self.options.assumptions), ("--assume-always", &self.options.always)] {
            for text in texts {
                all.push_mut(self.lenient(flag, text, &bit, 0, bench)?).is_always = flag != "--assume";
            }
        }
        for (side, design) in [Side::Spec, Side::Impl].into_iter().zip(self.designs) {
            for check in
                design.checks.iter().filter(|check| check.is_assumption && self.options.source_assumptions.uses(side))
            {
                all.push_mut(design.check_holds(side, &check.name, true)).is_always = true;
            }
        }
        Ok(all)
    }

    pub fn lemmas(&self, bench: &mut Bench) -> Result<Vec<Assumption>, Error> {
        let bit = |name: &str| self.bit(name, Side::Spec);
        self.options.lemmas.iter().map(|text| self.lenient("--lemma", text, &bit, 0, bench)).collect()
    }

    /// The positions of the ports that a flag's pattern matches. The name of a bus matches its bits.
    pub fn matching(&self, flag: &str, pattern: &str) -> Result<Vec<usize>, Error> {
        let ports = || self.outputs.iter().enumerate().filter(|(_, output)| !output.is_at_box);
        let found = Vec::from_iter(
            ports().filter(|(_, output)| pattern::matches_bit(pattern, &output.name)).map(|(position, _)| position),
        );
        if found.is_empty() {
            let hint = suggestion(pattern, ports().map(|(_, output)| &*output.name));
            return mismatch(format!("{flag}: `{pattern}` matches no output that is compared{hint}"));
        }
        Ok(found)
    }

    /// Gives the bench a judge for each output that is not compared in every cycle from `Problem::opening` on, and
    /// returns the group of each `--when`.
    pub fn judge_outputs(&self, bench: &mut Bench) -> Result<Vec<Group>, Error> {
        let (options, period) = (self.options, clock_period(self.inputs));
        let narrow = |bench: &mut Bench, output: usize, condition: Lit| {
            let earlier = match bench.judges.get(&output) {
                None => Lit::TRUE,
                Some(&Judge::When(lit)) => lit,
                Some(Judge::Instead { .. }) => {
                    let name = &self.outputs[output].name;
                    return mismatch(format!("`{name}` is in a --stream, and so takes neither --when nor --latency"));
                }
            };
            bench.judges.insert(output, Judge::When(bench.network.graph.and(earlier, condition)));
            Ok(())
        };
        options.latencies.iter().try_for_each(|latency| self.matching("--latency", &latency.pattern).map(drop))?;
        for (position, output) in self.outputs.iter().enumerate().filter(|_| !options.latencies.is_empty()) {
            let cycles = options.latency_of(output);
            if cycles > options.least_latency() {
                let is_due = bench.delayed(Signal::Running, cycles * period);
                let is_due = bench.network.leaf(is_due);
                narrow(bench, position, is_due)?;
            }
        }
        let mut groups = Vec::new();
        for condition in &options.conditions {
            let (outputs, mut by_latency) =
                (self.matching("--when", &condition.pattern)?, rustc_hash::FxHashMap::default());
            for &output in &outputs {
                let steps = options.latency_of(&self.outputs[output]) * period;
                if let std::collections::hash_map::Entry::Vacant(entry) = by_latency.entry(steps) {
                    let mut in_either = Lit::FALSE;
                    for side in [Side::Spec, Side::Impl] {
                        let holds =
                            self.lenient("--when", &condition.text, &|name| self.bit(name, side), steps, bench)?;
                        let holds = holds.copy_into(&mut bench.network);
                        in_either = bench.network.graph.or(in_either, holds);
                    }
                    entry.insert(in_either);
                }
                narrow(bench, output, by_latency[&steps])?;
            }
            groups.push(Group { outputs, flag: Some(format!("--when '{condition}'")) });
        }
        Ok(groups)
    }
}

impl Options {
    /// Whether the names of flops may decide which of them `Problem::restrict_choice` ties.
    pub(crate) fn may_couple(&self) -> bool {
        let has_expressions = self.expressions().next().is_some() || self.source_assumptions != SourceAssumptions::None;
        self.notion == Notion::Safe
            && (has_expressions || !self.latencies.is_empty() || !self.streams.is_empty() || self.memories.is_some())
    }
}

impl SourceAssumptions {
    pub fn uses(self, side: Side) -> bool {
        self == SourceAssumptions::Both || self == SourceAssumptions::Spec && side == Side::Spec
    }
}

impl Problem {
    /// The first step in which an assumption must hold.
    pub(crate) fn first_assumed(&self, assumption: &Assumption) -> u32 {
        if assumption.is_always { 0 } else { self.assumed_from }
    }

    /// The assumptions that must hold in this step.
    pub fn assumptions_in(&self, step: u32) -> impl Iterator<Item = &Assumption> {
        self.assumptions.iter().filter(move |assumption| step >= self.first_assumed(assumption))
    }

    /// The signals of one design that decide which runs count and when outputs are compared.
    pub(crate) fn conditioning_signals(&self, side: Side) -> Vec<Lit> {
        let assumed = self.assumptions.iter().flat_map(Assumption::signals);
        self.bench.sources(assumed.chain(self.bench.deciding_signals()), side)
    }

    /// Whether more than the inputs of one cycle decide which runs count and when outputs are compared, or whether the
    /// designs have arrays. The miter is then more than two designs side by side.
    pub fn is_coupled(&self) -> bool {
        !self.bench.is_empty() || self.has_arrays() || self.assumptions.iter().any(Assumption::reads_state)
    }

    /// Whether an assumption or a `--when` reads a signal that can be X. It is lenient while that is so, and would stop
    /// being so if the X were resolved.
    pub(crate) fn conditions_read_unknowns(&self) -> bool {
        let whens =
            self.bench.judges.values().filter_map(|judge| if let Judge::When(lit) = judge { Some(*lit) } else { None });
        let signals = self.assumptions.iter().flat_map(Assumption::signals).chain(self.bench.network.support(whens));
        self.bench.sources(signals, Side::Spec).into_iter().any(|lit| self.designs[0].is_unknown(lit) != Lit::FALSE)
    }

    /// For each flop of the spec, whether it has no start value and lies in the cone of influence of these signals.
    /// What is read from an array can depend on every pin of every array.
    fn valueless_behind(&self, roots: Vec<Lit>) -> Vec<bool> {
        if roots.is_empty() {
            return Vec::new();
        }
        let (spec, arrays) = (&self.designs[0], &self.reading.arrays);
        let (aig, mut cone) = (&spec.netlist.aig, spec.netlist.aig.cone(roots.iter().copied()));
        if self.reads_arrays(&cone) {
            cone = aig.cone(roots.into_iter().chain(arrays.iter().flat_map(|array| array.sides[0].pins())));
        }
        aig.latches()
            .iter()
            .zip(self.inits(Side::Spec))
            .map(|(latch, init)| init.is_none() && cone[latch.node])
            .collect()
    }

    /// Works out which flops of the spec a proof may not start as it likes, because a choice could excuse a difference:
    /// those that a condition depends on and, in a coupled problem, those that decide whether an output is X. Each
    /// starts like its namesake if both have no start value, which leaves out no value of either, and else is free.
    pub(crate) fn restrict_choice(&self) -> Unchosen {
        if self.options.notion != Notion::Safe || !self.is_equivalence() || !self.is_coupled() {
            return Unchosen::default();
        }
        let (signals, is_trusted) = (self.conditioning_signals(Side::Spec), self.options.trust_start);
        let flags = self.outputs.iter().map(|output| output.unknown).filter(|&flag| flag != Lit::FALSE && !is_trusted);
        let (conditioning, flops) =
            (self.valueless_behind(signals.clone()), self.valueless_behind(signals.into_iter().chain(flags).collect()));
        let (impl_inits, mut taken) = (self.inits(Side::Impl), FxHashSet::default());
        let mut ties = self.pairs_by_name();
        ties.retain(|tie| {
            flops.get(tie.spec) == Some(&true)
                && impl_inits[tie.implementation].is_none()
                && taken.insert(tie.implementation)
        });
        let required = ties.iter().copied().filter(|tie| conditioning.get(tie.spec) == Some(&true)).collect();
        Unchosen { flops, ties, required }
    }

    /// How many flops of the spec start like their namesakes because a condition depends on them.
    pub fn conditioning_ties(&self) -> usize {
        self.unchosen.required.len()
    }
}

/// See `Problem::restrict_choice`.
#[derive(Debug, Default)]
pub(crate) struct Unchosen {
    /// Whether each flop of the spec is one of them. It is empty if none is.
    flops: Vec<bool>,
    pub ties: Vec<Tie>,
    /// The ties that are part of the question, and so hold in a counterexample too: those behind a condition.
    pub required: Vec<Tie>,
}

impl Unchosen {
    pub fn has(&self, flop: usize) -> bool {
        self.flops.get(flop) == Some(&true)
    }
}
