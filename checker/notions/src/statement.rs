//! The constraints and properties of a slices file: expressions that must hold in every compared cycle, in each design.
//!
//! Like the miter, the circuit built here is part of the evidence format.

use std::fmt;

use lockstep_netlist::{Graph, Lit, Trace};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::error::mismatch;
use crate::expression::{PREFIXES, inside, names, names_inside};
use crate::ports::find_input;
use crate::renames::renamed;
use crate::{Argument, Assumption, Encoded, Encoding, Error, Notion, Options, Problem, Side, Signal, SignalMap};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Purpose {
    /// A boundary constraint, which slices may assume in assume-guarantee reasoning.
    Constraint,
    Property,
}

/// A constraint or property, written with the spec's signal names. In a constraint, the prefix `spec.` or `impl.` binds
/// a name to that design.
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
    /// The names that assumptions and statements use, as this design would spell them. The design must keep those of
    /// these signals that it has.
    pub(crate) fn probed_names(&self, side: Side) -> Vec<String> {
        let names = self.statements.iter().flat_map(|statement| names(&statement.text));
        let name_in_design = |name: &str| match name.strip_prefix(PREFIXES[side as usize].0) {
            Some(bare) => bare.into(),
            None => renamed(&self.renames, name).filter(|_| side == Side::Impl).unwrap_or(name.into()),
        };
        let assumed = self.assumptions.iter().flat_map(|text| names_inside(text, side));
        assumed.map(String::from).chain(names.map(name_in_design)).collect()
    }
}

impl SignalMap {
    pub fn build(&self, graph: &mut Graph, expression: &Assumption) -> Lit {
        expression.build(graph, |signal| self.of(signal))
    }
}

impl Problem {
    /// Parses the statement into an expression over the signals of one design.
    pub(crate) fn parse_statement(&self, statement: &Statement, side: Side) -> Result<Assumption, String> {
        let resolve = |name: &str| {
            let fixed = PREFIXES.into_iter().find_map(|(prefix, side)| Some((side, name.strip_prefix(prefix)?)));
            let has_signal = |side: Side, name| self.designs[side as usize].signal(name).is_some();
            match (find_input(&self.inputs, name), fixed.filter(|_| !has_signal(Side::Spec, name))) {
                (Ok(position), _) => Ok(Signal::Input(position)),
                (_, Some(_)) if statement.purpose == Purpose::Property => {
                    Err(format!("a property is proved of both designs, so `{name}` cannot name one design"))
                }
                (_, Some((side, name))) => inside(&self.designs, side, name),
                _ if side == Side::Spec => inside(&self.designs, side, name),
                _ => {
                    let impl_name = renamed(&self.options.renames, name).unwrap_or(name.into());
                    inside(&self.designs, side, &impl_name)
                        .or_else(|why| self.counterpart(name).map(|lit| Signal::Inside(side, lit)).ok_or(why))
                }
            }
        };
        Assumption::with_names(&statement.text, &resolve)
    }

    /// The impl's output or flop that is paired with the spec's signal `name`.
    fn counterpart(&self, name: &str) -> Option<Lit> {
        let (spec, implementation) = (&self.designs[0], &self.designs[1]);
        let port = self.outputs.iter().find(|output| output.name == name).map(|output| output.signals[1]);
        port.or_else(|| {
            let spec_lit = spec.signal(name)?;
            let tie = self.named_pairs().into_iter().find(|tie| spec.shown(tie.spec).node() == spec_lit.node())?;
            Some(implementation.shown(tie.implementation) ^ tie.inverted ^ (spec_lit != spec.shown(tie.spec)))
        })
    }

    /// The *goals*: for each statement, its expression on the spec and then its expression on the impl.
    pub fn goals(&self) -> Result<Vec<Assumption>, Error> {
        let pairs =
            self.options.statements.iter().flat_map(|statement| self.sides().map(move |side| (statement, side)));
        pairs
            .map(|(statement, side)| {
                self.parse_statement(statement, side).or_else(|why| mismatch(format!("{statement}: {why}")))
            })
            .collect()
    }

    /// The encoding with a bad state for each goal, and none for the outputs.
    pub fn encode_goals(&self, encoding: &Encoding) -> Result<Encoded, Error> {
        let mut encoded = self.encode(encoding)?;
        let Encoded { safety, signal_map: Some(signal_map), .. } = &mut encoded else {
            return mismatch("constraints and properties need a binary miter");
        };
        let bad = |goal: &Assumption| {
            let holds = signal_map.build(&mut safety.aig.graph, goal);
            safety.aig.graph.and(signal_map.comparing, !holds)
        };
        safety.bads = self.goals()?.iter().map(bad).collect();
        Ok(encoded)
    }

    /// The problem of which the goals must hold, or `None` if that is this problem. Where `safe` would choose the
    /// spec's start state, it is the `reset` problem, in which the spec may start in any state. Under `align` it is the
    /// `post-reboot` problem with the aligning sequence as its reboot. It is an error to ask under `align` without such
    /// a sequence, or under a notion other than these and `reset` and `post-reboot`.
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

    /// Checks, for `safe`, that the encoding's start-state function still covers all start states of the spec that
    /// matter to the goals, so that a goal proved under it holds on the `stage` too. Each flop of the spec with no
    /// start value in the goals' cone of influence must be linked to a distinct flop of the impl with no start value.
    /// Returns those flops with their signals in the impl. Returns `None` if that fails, if the encoding is not
    /// `Folded`, or if a constraint in a design's file depends on a flop.
    pub fn covering(&self, encoding: &Encoding) -> Option<Vec<(usize, Lit)>> {
        let Encoding::Folded(guess) = encoding else { return None };
        if self.options.notion != Notion::Safe || self.sides().any(|side| self.constrains_flops(side)) {
            return None;
        }
        let [spec, implementation] = [0, 1].map(|side| &self.designs[side].netlist.aig);
        let in_spec = |signal| if let Signal::Inside(Side::Spec, lit) = signal { Some(lit) } else { None };
        let cone = spec.cone(self.goals().ok()?.iter().flat_map(Assumption::signals).filter_map(in_spec));
        let mut links = vec![None; spec.latches().len()];
        self.links(guess).into_iter().for_each(|link| links[link.flop] = Some(link));
        let ([spec_inits, impl_inits], mut taken) =
            ([Side::Spec, Side::Impl].map(|side| self.inits(side)), FxHashSet::default());
        let open = (0..links.len()).filter(|&flop| spec_inits[flop].is_none() && cone[spec.latches()[flop].node]);
        let partner = |flop: usize| {
            let signal = Lit::from_code(links[flop].filter(|link| link.lag == 0)?.signal);
            let other = implementation.latch_position(signal.node())?;
            (impl_inits[other].is_none() && taken.insert(other)).then_some((flop, signal))
        };
        open.map(partner).collect()
    }

    /// Converts a trace of this problem, found under the links that `covering` has returned, into a trace of `stage`.
    pub fn onto_stage(&self, stage: &Problem, covering: &[(usize, Lit)], trace: Trace) -> Trace {
        let impl_start = self.part(Side::Impl, &trace.start);
        let values = self.designs[1].evaluate(impl_start, &vec![false; self.inputs.len()]);
        let mut spec_start = vec![false; self.designs[0].netlist.flops.len()];
        covering.iter().for_each(|&(flop, signal)| spec_start[flop] = values.value(signal));
        stage.trace([&spec_start, impl_start], trace.inputs.clone())
    }
}
