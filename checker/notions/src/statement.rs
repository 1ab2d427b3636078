//! Boundary constraints and design properties: expressions that must hold in every compared cycle, in each design.
//!
//! Like the miter, the circuit built here is part of the evidence format.

use std::fmt;

use lockstep_netlist::{Graph, Lit, Trace};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::expression::{PREFIXES, inside, names, names_inside};
use crate::problem::{find_input, mismatch};
use crate::renames::renamed;
use crate::{Argument, Assumption, Encoded, Encoding, Error, Notion, Options, Problem, Side, Signal, Sites};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Purpose {
    /// Slices may assume it.
    Constraint,
    Property,
}

/// Its names are the spec's. In a constraint, `spec.` or `impl.` before one fixes the design.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Statement {
    pub purpose: Purpose,
    pub name: String,
    pub text: String,
}

impl fmt::Display for Statement {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let noun = if self.purpose == Purpose::Constraint { "constraint" } else { "property" };
        write!(f, "{noun} `{}`", self.name)
    }
}

impl Options {
    /// The signals of a design that assumptions and statements may name, and that it must therefore keep.
    pub(crate) fn probed_names(&self, side: Side) -> Vec<String> {
        let names = self.statements.iter().flat_map(|statement| names(&statement.text));
        let own = |name: &str| match name.strip_prefix(PREFIXES[side as usize].0) {
            Some(bare) => bare.into(),
            None => renamed(&self.renames, name).filter(|_| side == Side::Impl).unwrap_or(name.into()),
        };
        let assumed = self.assumptions.iter().flat_map(|text| names_inside(text, side));
        assumed.map(String::from).chain(names.map(own)).collect()
    }
}

impl Sites {
    pub fn build(&self, graph: &mut Graph, expression: &Assumption) -> Lit {
        expression.build(graph, |signal| self.of(signal))
    }
}

impl Problem {
    /// The statement on the signals of one design.
    pub(crate) fn reading_of(&self, statement: &Statement, side: Side) -> Result<Assumption, String> {
        let resolve = |name: &str| {
            let fixed = PREFIXES.into_iter().find_map(|(prefix, side)| Some((side, name.strip_prefix(prefix)?)));
            let is_own = |side: Side, name| self.designs[side as usize].signal(name).is_some();
            match (find_input(&self.inputs, name), fixed.filter(|_| !is_own(Side::Spec, name))) {
                (Ok(position), _) => Ok(Signal::Input(position)),
                (_, Some(_)) if statement.purpose == Purpose::Property => {
                    Err(format!("a property is proved of both designs, so `{name}` cannot name one"))
                }
                (_, Some((side, name))) => inside(&self.designs, side, name),
                _ if side == Side::Spec => inside(&self.designs, side, name),
                _ => {
                    let theirs = renamed(&self.options.renames, name).unwrap_or(name.into());
                    inside(&self.designs, side, &theirs)
                        .or_else(|why| self.counterpart(name).map(|lit| Signal::Inside(side, lit)).ok_or(why))
                }
            }
        };
        Assumption::with_names(&statement.text, &resolve)
    }

    /// The impl's output or flop that is paired with this one of the spec.
    fn counterpart(&self, name: &str) -> Option<Lit> {
        let (spec, implementation) = (&self.designs[0], &self.designs[1]);
        let port = self.outputs.iter().find(|output| output.name == name).map(|output| output.signals[1]);
        port.or_else(|| {
            let own = spec.signal(name)?;
            let tie = self.named_pairs().into_iter().find(|tie| spec.shown(tie.spec).node() == own.node())?;
            Some(implementation.shown(tie.implementation) ^ tie.inverted ^ (own != spec.shown(tie.spec)))
        })
    }

    /// Each statement on the spec and then on the impl.
    pub fn goals(&self) -> Result<Vec<Assumption>, Error> {
        let pairs = self.options.statements.iter().flat_map(|own| self.sides().map(move |side| (own, side)));
        pairs.map(|(own, side)| self.reading_of(own, side).or_else(|why| mismatch(format!("{own}: {why}")))).collect()
    }

    /// The encoding with a bad state for each goal, and none for the outputs.
    pub fn encode_goals(&self, encoding: &Encoding) -> Result<Encoded, Error> {
        let mut encoded = self.encode(encoding)?;
        let Encoded { safety, sites: Some(sites), .. } = &mut encoded else {
            return mismatch("constraints and properties need a binary miter");
        };
        let bad = |goal: &Assumption| {
            let holds = sites.build(&mut safety.aig.graph, goal);
            safety.aig.graph.and(sites.comparing, !holds)
        };
        safety.bads = self.goals()?.iter().map(bad).collect();
        Ok(encoded)
    }

    /// The problem of which the goals must hold, unless it is this one: the spec's state is not chosen there, and an
    /// aligning sequence is the reboot.
    pub fn stage(&self, argument: Option<&Argument>) -> Result<Option<Problem>, Error> {
        match (self.options.notion, argument) {
            (Notion::Align, Some(Argument::Aligned { sequence, .. })) => self.rebooted(sequence).map(Some),
            (Notion::Safe, _) if self.guesses_start() => self.with_notion(Notion::Reset).map(Some),
            (Notion::Safe | Notion::Reset | Notion::PostReboot, _) => Ok(None),
            (notion, _) => {
                mismatch(format!("under {notion}, these designs have no cycles in which to prove a property"))
            }
        }
    }

    /// For `safe`: each flop of the spec that has no value and bears on a goal, with the flop of the impl that it starts
    /// like. `None` unless that gives them all their start states, and so a proof of a goal is one on the `stage`.
    pub fn covering(&self, encoding: &Encoding) -> Option<Vec<(usize, Lit)>> {
        let Encoding::Folded(guess) = encoding else { return None };
        if self.options.notion != Notion::Safe || self.sides().any(|side| self.constrains_flops(side)) {
            return None;
        }
        let [spec, implementation] = [0, 1].map(|side| &self.designs[side].netlist.aig);
        let own = |signal| if let Signal::Inside(Side::Spec, lit) = signal { Some(lit) } else { None };
        let cone = spec.cone(self.goals().ok()?.iter().flat_map(Assumption::signals).filter_map(own));
        let mut links = vec![None; spec.latches().len()];
        self.links(guess).into_iter().for_each(|link| links[link.flop] = Some(link));
        let ([ours, theirs], mut taken) = ([Side::Spec, Side::Impl].map(|side| self.inits(side)), FxHashSet::default());
        let open = (0..links.len()).filter(|&flop| ours[flop].is_none() && cone[spec.latches()[flop].node]);
        let partner = |flop: usize| {
            let signal = Lit::from_code(links[flop].filter(|link| link.lag == 0)?.signal);
            let other = implementation.latch_position(signal.node())?;
            (theirs[other].is_none() && taken.insert(other)).then_some((flop, signal))
        };
        open.map(partner).collect()
    }

    /// A run under a covering choice, as one of the `stage`.
    pub fn onto_stage(&self, stage: &Problem, covering: &[(usize, Lit)], trace: Trace) -> Trace {
        let theirs = self.part(Side::Impl, &trace.start);
        let values = self.designs[1].evaluate(theirs, &vec![false; self.inputs.len()]);
        let mut ours = vec![false; self.designs[0].netlist.flops.len()];
        covering.iter().for_each(|&(flop, signal)| ours[flop] = values.value(signal));
        stage.trace([&ours, theirs], trace.inputs.clone())
    }
}
