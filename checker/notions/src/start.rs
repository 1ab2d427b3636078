//! Choosing the spec's start state, for `safe` and `delay`.
//!
//! They ask that each run of the impl be explained by some state of the spec. Any function from the one to the other
//! that makes the outputs agree proves that. A function only reads the impl, so it never narrows the impl's states.

use lockstep_netlist::{Graph, Latch, Lit, NodeMap};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::{Error, Notion, Problem, Side, Tie, namesakes};

/// A start-state function. Spec flops that it leaves out start at their value, or else at 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Guess {
    /// AND gates that follow the impl's last node, each given by two literals as AIGER numbers them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gates: Vec<[u32; 2]>,
    pub links: Vec<Link>,
    /// A flop of the spec that is given an X is not X afterwards, but has its partner's value. That asks more than
    /// the notion does: wherever 3-valued simulation gives 0 or 1, any values in place of X give the same.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub resolves: bool,
}

/// A spec flop takes the value that a signal of the impl had `lag` cycles before: in cycle 0, and where the problem
/// `steers_until` a later cycle, in each up to that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Link {
    pub flop: usize,
    pub signal: u32,
    pub lag: u32,
}

impl Guess {
    pub(crate) fn check(&self, problem: &Problem) -> Result<(), Error> {
        if self.resolves && !problem.can_resolve() {
            return Err(misfit());
        } else if self.gates.is_empty() && self.links.is_empty() {
            return Ok(());
        }
        let (inits, size) = (problem.inits(Side::Spec), problem.designs[problem.designs.len() - 1].netlist.aig.size());
        let is_before = |signal: u32, end: usize| Lit::from_code(signal).node().index() < end;
        let mut gates = self.gates.iter().zip(size..);
        let fits = |link: &Link| inits.get(link.flop) == Some(&None) && is_before(link.signal, size + self.gates.len());
        let is_ordered = gates.all(|(fanins, own)| fanins.iter().all(|&fanin| is_before(fanin, own)));
        if problem.chooses_start() && is_ordered && self.links.iter().all(fits) { Ok(()) } else { Err(misfit()) }
    }

    /// Adds its gates to a cycle of the impl.
    pub(crate) fn extend(&self, graph: &mut Graph, cycle: &mut NodeMap<Lit>) {
        for fanins in &self.gates {
            let [a, b] = fanins.map(|code| cycle.image(Lit::from_code(code)));
            cycle.grow(cycle.as_slice().len() + 1, graph.and(a, b));
        }
    }
}

fn misfit() -> Error {
    Error::Mismatch("the start-state function does not fit the designs".into())
}

impl Problem {
    /// Whether the spec's flops with no value are chosen, and not left free. A constraint that depends on one rules
    /// that out: through it a choice could exclude runs of the impl.
    pub fn chooses_start(&self) -> bool {
        let spec = &self.designs[0].netlist;
        let constraining = spec.aig.cone(spec.constraints.iter().map(|port| port.lit));
        let is_harmless = |latch: &Latch| !constraining[latch.node] || self.options.init.apply(latch.init).is_some();
        self.is_equivalence()
            && matches!(self.options.notion, Notion::Safe | Notion::Delay(_))
            && spec.aig.latches().iter().all(is_harmless)
    }

    /// Whether any of several spec states may explain the impl, so that a trace of `safety` need not be a difference.
    pub fn guesses_start(&self) -> bool {
        match self.options.notion {
            Notion::Safe => self.is_equivalence() && self.valueless_flops(Side::Spec) > 0,
            notion => matches!(notion, Notion::Delay(_)),
        }
    }

    /// The cycle in which the spec's state is chosen.
    pub fn choice_cycle(&self) -> u32 {
        if let Notion::Delay(cycles) = self.options.notion { cycles } else { 0 }
    }

    /// Where every state of the spec is a start state, each is reachable, so it can be put in any up to this cycle.
    pub fn steers_until(&self) -> u32 {
        if self.has_values(Side::Spec) { 0 } else { self.choice_cycle() }
    }

    /// The flops that have each other's names, in the spec's order.
    pub(crate) fn namesakes(&self) -> Vec<Tie> {
        let (spec, implementation) = (&self.designs[0].netlist, &self.designs[self.designs.len() - 1].netlist);
        self.reading.namesakes.clone().unwrap_or_else(|| namesakes::by_equal_names(spec, implementation))
    }

    /// Those of them that the files have and name.
    pub fn named_pairs(&self) -> Vec<Tie> {
        let is_named = |side: usize, flop: usize| {
            flop < self.designs[side].flops && self.designs[side].netlist.flops[flop].named_in_file
        };
        let all = self.is_equivalence().then(|| self.namesakes()).into_iter().flatten();
        all.filter(|tie| is_named(0, tie.spec) && is_named(1, tie.implementation)).collect()
    }

    /// If it is to a flop.
    pub(crate) fn as_tie(&self, link: &Link) -> Option<Tie> {
        let signal = Lit::from_code(link.signal);
        let implementation = self.designs[1].netlist.aig.latch_position(signal.node())?;
        Some(Tie { spec: link.flop, implementation, inverted: signal.is_inverted() })
    }

    /// For each flop of the spec, its namesake or else the flop that the guess links it to.
    pub(crate) fn partners(&self, guess: &Guess) -> Vec<Option<Tie>> {
        let mut partners = vec![None; self.designs[0].netlist.flops.len()];
        let linked = guess.links.iter().filter_map(|link| self.as_tie(link));
        linked.chain(self.namesakes()).for_each(|tie| partners[tie.spec] = Some(tie));
        partners
    }

    /// An X that excuses nothing must not be resolved.
    pub fn can_resolve(&self) -> bool {
        self.designs[0].unknowns.as_ref().is_some_and(|own| !own.holders.is_empty())
            && !self.options.notion.is_ternary(Side::Spec)
            && self.outputs.iter().all(|output| self.excuses(output) || output.unknown == Lit::FALSE)
    }

    /// The flops of the spec that decide where an X arises, and whose start could be chosen.
    pub(crate) fn deciding_flops(&self) -> Vec<usize> {
        let spec = &self.designs[0];
        let deciding =
            spec.unknowns.iter().filter(|_| self.chooses_start()).flat_map(|own| own.deciding.iter().copied());
        deciding.filter(|&flop| spec.init(flop, self.options.init).is_none()).collect()
    }

    /// Some values of the deciding flops tend to make everything X, which would explain any impl. So those that have
    /// namesakes are not chosen, but start like them.
    pub fn tied_flops(&self) -> Vec<Tie> {
        let deciding = self.deciding_flops();
        let partners = if deciding.is_empty() { Vec::new() } else { self.partners(&Guess::default()) };
        deciding.into_iter().filter_map(|flop| partners[flop]).collect()
    }

    /// Whether a choice is left that bears on where an X arises.
    pub fn may_choose_unknowns(&self) -> bool {
        self.tied_flops().len() < self.deciding_flops().len()
    }

    /// The guess's links, overruled by the tied flops.
    pub(crate) fn links(&self, guess: &Guess) -> Vec<Link> {
        let signal = |tie: Tie| (self.designs[1].netlist.flops[tie.implementation].lit ^ tie.inverted).code();
        let tied = self.tied_flops().into_iter().map(|tie| Link { flop: tie.spec, signal: signal(tie), lag: 0 });
        guess.links.iter().copied().chain(tied).collect()
    }

    /// The miter's own ties: those that the options give, checked, or else by name.
    pub(crate) fn ties(&self) -> Result<Vec<Tie>, Error> {
        let (chosen, inits) = (self.chooses_start(), self.inits(Side::Spec));
        let can_tie = |flop: usize| chosen && inits.get(flop) == Some(&None);
        let Some(ties) = &self.options.ties else {
            return Ok(if chosen {
                self.namesakes().into_iter().filter(|tie| can_tie(tie.spec)).collect()
            } else {
                Vec::new()
            });
        };
        let (mut tied, fixed) =
            (FxHashSet::default(), FxHashMap::from_iter(self.tied_flops().into_iter().map(|tie| (tie.spec, tie))));
        let fits = |tie: &Tie| {
            can_tie(tie.spec)
                && tie.implementation < self.designs[1].netlist.flops.len()
                && fixed.get(&tie.spec).is_none_or(|own| own == tie)
                && tied.insert(tie.spec)
        };
        if ties.iter().all(fits) { Ok(ties.clone()) } else { Err(misfit()) }
    }
}
