//! What a verdict rests on beside the designs' logic and the flags: assumptions in the source, lemmas, the bounds of
//! streams, and arrays. For a diff, also what has changed.

use std::collections::HashSet;

use lockstep_evidence::{Relevance, Replay};
use lockstep_hdl::{Check, ScopeId};
use lockstep_netlist::{Lit, NodeMap};
use lockstep_notions::{Design, Problem, Side};
use lockstep_strategy::LemmaStanding;
use serde::{Deserialize, Serialize};

use super::terms::listed;
use crate::words::Verdict;

/// An `assume` statement in one instance of its module.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Assumption {
    /// Its hierarchical name, which ends in its label, or else in `assume:LINE`.
    pub name: String,
    /// `spec` or `impl`.
    pub design: String,
    /// Its file and line.
    pub place: String,
    /// Whether runs that break it were left out.
    pub used: bool,
}

/// What is known of a lemma that the request has given.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Lemma {
    /// The expression.
    pub text: String,
    /// It is undecided if the check has ended first.
    pub verdict: Verdict,
    /// The cycle in which it is false.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cycle: Option<u32>,
}

/// The bounds under which streams were compared.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StreamBounds {
    /// A design that is this many words ahead of the other is stalled.
    pub lead: u32,
    /// A design that is behind must transfer a word within this many cycles in which nothing stalls it.
    pub wait: u32,
}

/// A memory that both designs have, and that was modelled as an array.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Memory {
    /// Its name in the spec.
    pub name: String,
    /// How many words it has.
    pub words: usize,
    /// How many bits a word has.
    pub width: usize,
}

/// How the source has changed since the spec's revision. Comments and layout do not count.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Changes {
    /// The modules, interfaces and packages that differ after preprocessing, or that only one design has.
    pub modules: Vec<String>,
    /// Those that may bear on the counterexample: each module that computes a signal which matters to it, and each
    /// interface and package.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bearing: Vec<String>,
}

fn source_assumptions(problem: &Problem, side: Side) -> impl Iterator<Item = &Check> {
    problem.designs[side as usize].checks.iter().filter(|check| check.is_assumption)
}

pub(super) fn assumptions(problem: &Problem) -> Vec<Assumption> {
    let describe = |side: Side, check: &Check| Assumption {
        name: check.name.clone(),
        design: side.word().into(),
        place: check.place.clone(),
        used: problem.options.source_assumptions.uses(side),
    };
    problem.sides().flat_map(|side| source_assumptions(problem, side).map(move |check| describe(side, check))).collect()
}

/// Says so if the counterexample breaks assumptions of the impl that were not used.
pub(super) fn broken_assumptions(problem: &Problem, (_, last, replay): (usize, u32, &Replay)) -> Option<String> {
    let design = problem.designs.get(1).filter(|_| !problem.options.source_assumptions.uses(Side::Impl))?;
    let (mut kept, mut broken) = (Vec::from_iter(source_assumptions(problem, Side::Impl)), Vec::new());
    for cycle in 0..=last {
        if kept.is_empty() {
            break;
        }
        let values = &replay.values(problem, cycle)[1];
        let is_broken = |check: &mut &Check| design.signal(&check.name).and_then(|lit| values.value(lit)) == Some(true);
        broken.extend(kept.extract_if(.., is_broken).map(|check| check.place.clone()));
    }
    (!broken.is_empty()).then(|| {
        format!(
            "the trace breaks what only the impl assumes, at {}. --source-assumptions both \
             would rest the verdict on that",
            listed(&broken)
        )
    })
}

/// Says so if a counterexample on streams has a reset after the opening cycles.
pub(super) fn late_reset(problem: &Problem, (_, last, replay): (usize, u32, &Replay)) -> Option<String> {
    let rows = replay
        .trace
        .inputs
        .get(problem.opening as usize..=last as usize)
        .filter(|_| !problem.options.streams.is_empty())?;
    let mut held =
        problem.inputs.iter().enumerate().filter_map(|(position, input)| Some((position, &input.name, input.held?.0)));
    let (_, name, active) = held.find(|&(position, _, active)| rows.iter().any(|row| row[position] == active))?;
    Some(format!(
        "the trace has a further reset, which may drop different words in each design; \
         --assume {name}={} rules that out",
        u8::from(!active)
    ))
}

pub(super) fn lemmas(problem: &Problem, standings: &[LemmaStanding]) -> Vec<Lemma> {
    let describe = |(text, &LemmaStanding(verdict, cycle)): (&String, _)| Lemma {
        text: text.clone(),
        verdict: Verdict::of(verdict, false),
        cycle,
    };
    problem.options.lemmas.iter().zip(standings).map(describe).collect()
}

pub(super) fn stream_bounds(problem: &Problem) -> Option<StreamBounds> {
    let options = &problem.options;
    (!options.streams.is_empty()).then_some(StreamBounds { lead: options.lead, wait: options.wait })
}

pub(super) fn memories(problem: &Problem) -> Vec<Memory> {
    let arrays = problem.reading.arrays.iter().map(|array| (array.name.clone(), &array.sides[0].shape));
    arrays.map(|(name, shape)| Memory { name, words: shape.words, width: shape.width }).collect()
}

/// The modules with an instance in which a signal matters that does more than pass on an input of that instance.
fn bearing_modules<'a>(design: &'a Design, matters: &NodeMap<bool>) -> HashSet<&'a str> {
    let Some(model) = &design.model else { return HashSet::new() };
    let lits =
        |signal: &lockstep_hdl::Signal| model.bits[signal.bits()].iter().copied().filter(|&lit| lit != Lit::NONE);
    let (hierarchy, signals) = (&model.hierarchy, &model.hierarchy.signals);
    let inputs = signals.iter().filter(|signal| signal.is_input);
    let given: HashSet<(ScopeId, Lit)> =
        inputs.flat_map(|signal| lits(signal).map(|lit| (signal.scope, lit))).collect();
    let bears = |scope: ScopeId, lit: Lit| !lit.is_constant() && matters[lit.node()] && !given.contains(&(scope, lit));
    let bearing = signals.iter().filter(|signal| lits(signal).any(|lit| bears(signal.scope, lit)));
    bearing.map(|signal| hierarchy.module(signal.scope)).collect()
}

pub(super) fn changes(problem: &Problem, relevance: Option<&Relevance>) -> Option<Changes> {
    let changed = problem.changed_units()?;
    let designs = problem.designs.iter().zip(relevance.iter().flat_map(|relevance| &relevance.nodes));
    let bearing: HashSet<&str> = designs.flat_map(|(design, matters)| bearing_modules(design, matters)).collect();
    let bears = |(name, is_module): &&(String, bool)| relevance.is_some() && (!is_module || bearing.contains(&**name));
    let name = |(name, _): &(String, bool)| if name.is_empty() { "$unit".into() } else { name.clone() };
    Some(Changes {
        modules: changed.iter().map(name).collect(),
        bearing: changed.iter().filter(bears).map(name).collect(),
    })
}
