//! Choosing the spec's start state, for `safe` and `delay`.
//!
//! These notions ask that for each run of the impl, some state of the spec gives the same outputs. Any function from
//! the impl's state to the spec's that makes the outputs agree proves that. Such a function only reads the impl, so it
//! cannot exclude any of the impl's states.

use std::cell::LazyCell;

use lockstep_netlist::{Graph, Latch, Lit, NodeMap};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::{Error, Notion, Problem, Side, Tie, namesakes};

/// A start-state function, which computes the spec's state from signals of the impl. A flop of the spec that it leaves
/// out starts at its start value, or else at 0, unless it is one of `Problem::tied_flops`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Guess {
    /// Further AND gates, numbered on from the impl's last node. Each is given by its fanins as AIGER literals.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gates: Vec<[u32; 2]>,
    pub links: Vec<Link>,
    /// Whether a flop of the spec that is assigned an X takes the value of the impl's corresponding flop, and stops
    /// being X. That is sound, since it asks more than the notion does: wherever 3-valued simulation gives 0 or 1, any
    /// values in place of X give the same.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub resolves: bool,
    /// Which of two forms `Problem::choice_obligation` has; see `Mirror`. Both show the same, and this one is easier to
    /// prove. The other is kept for the evidence that has it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub mirrors: bool,
}

/// One assignment of a start-state function: the spec's `flop` takes the value that the impl's `signal`, an AIGER
/// literal, had `lag` cycles before. It applies in each cycle from `lag` up to `Problem::last_choice_cycle`, which is 0
/// except under `delay`.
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
            return Err(guess_mismatch());
        } else if self.gates.is_empty() && self.links.is_empty() {
            return Ok(());
        }
        let (inits, size) = (problem.inits(Side::Spec), problem.designs[problem.designs.len() - 1].netlist.aig.size());
        let is_before = |signal: u32, end: usize| Lit::from_code(signal).node().index() < end;
        let mut gates = self.gates.iter().zip(size..);
        let fits = |link: &Link| inits.get(link.flop) == Some(&None) && is_before(link.signal, size + self.gates.len());
        let is_ordered = gates.all(|(fanins, gate)| fanins.iter().all(|&fanin| is_before(fanin, gate)));
        if problem.chooses_start() && is_ordered && self.links.iter().all(fits) {
            Ok(())
        } else {
            Err(guess_mismatch())
        }
    }

    /// Builds the function's gates in `graph`, on top of one cycle of the impl, and appends them to `cycle`.
    pub(crate) fn extend(&self, graph: &mut Graph, cycle: &mut NodeMap<Lit>) {
        for fanins in &self.gates {
            let [a, b] = fanins.map(|code| cycle.image(Lit::from_code(code)));
            cycle.grow(cycle.as_slice().len() + 1, graph.and(a, b));
        }
    }
}

fn guess_mismatch() -> Error {
    Error::Mismatch("the start-state function does not fit the designs".into())
}

impl Problem {
    /// Whether a proof may choose the start of the spec's flops that have no start value, instead of leaving them free.
    /// Only `safe` and `delay` allow it, and not if a constraint in the spec's file depends on such a flop, since a
    /// choice could then exclude runs of the impl. Nor is there a choice with streams, where the spec steers the
    /// inputs.
    pub fn chooses_start(&self) -> bool {
        let spec = &self.designs[0].netlist;
        let constraining = spec.aig.cone(spec.constraints.iter().map(|port| port.lit));
        let is_harmless = |latch: &Latch| !constraining[latch.node] || self.options.init.apply(latch.init).is_some();
        self.is_equivalence()
            && matches!(self.options.notion, Notion::Safe | Notion::Delay(_))
            && self.options.streams.is_empty()
            && spec.aig.latches().iter().all(is_harmless)
    }

    /// Whether any of several spec states may explain the impl, so that a counterexample on the miter may refute only
    /// the state that the miter has chosen. That is so under `delay`, and under `safe` if a flop of the spec has no
    /// start value.
    pub fn guesses_start(&self) -> bool {
        match self.options.notion {
            Notion::Safe => {
                self.is_equivalence() && self.options.streams.is_empty() && self.uninitialised_flops(Side::Spec) > 0
            }
            notion => matches!(notion, Notion::Delay(_)),
        }
    }

    /// The cycle in which the spec's state is chosen: N under `delay:N`, and else 0.
    pub fn choice_cycle(&self) -> u32 {
        if let Notion::Delay(cycles) = self.options.notion { cycles } else { 0 }
    }

    /// The last cycle in which a start-state function may set the spec's state. If no flop of the spec has a start
    /// value, every state is reachable, so the spec may be put in any state up to the `choice_cycle`. Otherwise it is
    /// cycle 0.
    pub fn last_choice_cycle(&self) -> u32 {
        if self.has_values(Side::Spec) { 0 } else { self.choice_cycle() }
    }

    /// The pairs of flops that match by name, in the spec's order.
    pub fn namesakes(&self) -> Vec<Tie> {
        let (spec, implementation) = (&self.designs[0].netlist, &self.designs[self.designs.len() - 1].netlist);
        self.reading.namesakes.clone().unwrap_or_else(|| namesakes::by_equal_names(spec, implementation))
    }

    /// The pairs of flops that match by name, without flops that Lockstep has added or whose names it has made up.
    pub fn named_pairs(&self) -> Vec<Tie> {
        let is_written = |tie: &Tie| tie.spec < self.designs[0].flops && tie.implementation < self.designs[1].flops;
        self.pairs_by_name().into_iter().filter(is_written).collect()
    }

    /// The link as a pair of flops, if its signal is a flop of the impl and not a gate or an input.
    pub fn as_tie(&self, link: &Link) -> Option<Tie> {
        let signal = Lit::from_code(link.signal);
        let implementation = self.designs[1].netlist.aig.latch_position(signal.node())?;
        Some(Tie { spec: link.flop, implementation, inverted: signal.is_inverted() })
    }

    /// For each flop of the spec, the impl's flop that matches it by name, or else the flop that the guess links it to.
    pub(crate) fn partners(&self, guess: &Guess) -> Vec<Option<Tie>> {
        let mut partners = vec![None; self.designs[0].netlist.flops.len()];
        let linked = guess.links.iter().filter_map(|link| self.as_tie(link));
        linked.chain(self.namesakes()).for_each(|tie| partners[tie.spec] = Some(tie));
        partners
    }

    /// Whether a guess may set `Guess::resolves`. That needs a binary notion and a flop that can hold X. It is ruled
    /// out if an X can make an output fail, as at a black box under the rules of formats 1 to 4, since resolving the X
    /// would hide that failure, and if a condition reads an X.
    pub fn can_resolve(&self) -> bool {
        self.designs[0].unknowns.as_ref().is_some_and(|unknowns| !unknowns.flagged_flops.is_empty())
            && !self.options.notion.is_ternary(Side::Spec)
            && !self.conditions_read_unknowns()
            && self.outputs.iter().all(|output| self.excuses(output) || output.unknown == Lit::FALSE)
    }

    /// The flops of the spec that decide where an X arises, and whose start could be chosen.
    pub(crate) fn deciding_flops(&self) -> Vec<usize> {
        let spec = &self.designs[0];
        let deciding = spec
            .unknowns
            .iter()
            .filter(|_| self.chooses_start())
            .flat_map(|unknowns| unknowns.deciding.iter().copied());
        let inits = LazyCell::new(|| self.inits(Side::Spec));
        deciding.filter(|&flop| inits[flop].is_none()).collect()
    }

    /// The flops of the spec that must start like flops of the impl, each with that flop. As a rule these are the flops
    /// that decide where an X arises, whose start could otherwise be chosen, and that have a namesake: some of their
    /// values tend to make every output X, which would explain any impl. `--init paired`, `combinational` and
    /// conditions on the spec's state tie more.
    pub fn tied_flops(&self) -> Vec<Tie> {
        self.required_ties().unwrap_or_else(|| {
            let deciding = self.deciding_flops();
            let partners = if deciding.is_empty() { Vec::new() } else { self.partners(&Guess::default()) };
            let of_unchosen = FxHashSet::from_iter(self.unchosen.ties.iter().map(|tie| tie.spec));
            let deciding = deciding.into_iter().filter(|&flop| !self.unchosen.has(flop) || of_unchosen.contains(&flop));
            let mut ties = Vec::from_iter(
                deciding.filter_map(|flop| partners[flop]).chain(self.unchosen.required.iter().copied()),
            );
            ties.sort_by_key(|tie| tie.spec);
            ties.dedup();
            ties
        })
    }

    /// Whether a flop that decides where an X arises has no match by name, so that its start value is still chosen.
    pub fn may_choose_unknowns(&self) -> bool {
        let tied = FxHashSet::from_iter(self.tied_flops().into_iter().map(|tie| tie.spec));
        self.deciding_flops().iter().any(|flop| !tied.contains(flop))
    }

    /// The guess's links for the flops that may be chosen, followed by a link for each tie of the others and each of
    /// the `tied_flops`. A later link overrules an earlier one.
    pub(crate) fn links(&self, guess: &Guess) -> Vec<Link> {
        let signal = |tie: Tie| (self.designs[1].netlist.flops[tie.implementation].lit ^ tie.inverted).code();
        let tied = self.unchosen.ties.iter().copied().chain(self.tied_flops()).map(|tie| Link {
            flop: tie.spec,
            signal: signal(tie),
            lag: 0,
        });
        guess.links.iter().copied().filter(|link| !self.unchosen.has(link.flop)).chain(tied).collect()
    }

    /// The ties with which the miter starts the spec: those of the options, after checking them, or else the namesakes
    /// whose flop in the spec has no start value. Unless the spec's start may be chosen, only `tied_flops` are tied.
    pub(crate) fn ties(&self) -> Result<Vec<Tie>, Error> {
        let (chosen, inits) = (self.chooses_start(), self.inits(Side::Spec));
        let fixed = FxHashMap::from_iter(
            self.unchosen.ties.iter().copied().chain(self.tied_flops()).map(|tie| (tie.spec, tie)),
        );
        let can_tie = |flop: usize| {
            chosen && inits.get(flop) == Some(&None) && !self.unchosen.has(flop) || fixed.contains_key(&flop)
        };
        let Some(ties) = &self.options.ties else {
            let namesakes = (chosen || !fixed.is_empty()).then(|| self.namesakes());
            return Ok(namesakes.into_iter().flatten().filter(|tie| can_tie(tie.spec)).collect());
        };
        let mut tied = FxHashSet::default();
        let fits = |tie: &Tie| {
            can_tie(tie.spec)
                && tie.implementation < self.designs[1].netlist.flops.len()
                && fixed.get(&tie.spec).is_none_or(|required| required == tie)
                && tied.insert(tie.spec)
        };
        if ties.iter().all(fits) { Ok(ties.clone()) } else { Err(guess_mismatch()) }
    }
}
