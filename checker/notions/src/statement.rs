//! The constraints and properties of a slices file: expressions that must hold in every compared cycle, in each design.
//!
//! Like the miter, the circuit built here is part of the evidence format.

use std::fmt;
use std::sync::Arc;

use lockstep_hdl::Check;
use lockstep_netlist::{Graph, Lit, Trace};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::error::mismatch;
use crate::expression::{Scope, may_look_back, split_prefix};
use crate::opening::clock_period;
use crate::ports::find_input;
use crate::renames::renamed;
use crate::{
    Argument, Assumption, Bench, Design, Encoded, Encoding, Error, Network, Notion, Problem, Side, Signal, SignalMap,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Purpose {
    /// A boundary constraint, which slices may assume in assume-guarantee reasoning.
    Constraint,
    Property,
    /// An `assert` in the source of either design, or of both. Its text is the name of its check.
    Assertion,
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
        let noun = ["constraint", "property", "assertion"][self.purpose as usize];
        write!(f, "{noun} `{}`", self.name)
    }
}

impl SignalMap {
    pub fn build(&self, graph: &mut Graph, expression: &Assumption) -> Lit {
        expression.build(graph, |signal| self.of(signal))
    }
}

/// A statement for each name that an assertion has in either design.
pub(crate) fn assertions(designs: &[Arc<Design>]) -> impl Iterator<Item = Statement> {
    let (checks, mut seen) = (designs.iter().flat_map(|design| &design.checks), FxHashSet::default());
    checks.filter(move |check| !check.is_assumption && seen.insert(&check.name)).map(|check| Statement {
        purpose: Purpose::Assertion,
        name: check.name.clone(),
        text: check.name.clone(),
    })
}

impl Design {
    pub fn assertion(&self, name: &str) -> Option<&Check> {
        self.checks.iter().find(|check| !check.is_assumption && check.name == name)
    }
}

impl Problem {
    /// Parses the statement into an expression over the signals of one design. The problem's bench has the latches that
    /// this needs, so `bench` may be a copy of it.
    pub(crate) fn parse_statement(
        &self,
        statement: &Statement,
        side: Side,
        bench: &mut Bench,
    ) -> Result<Assumption, String> {
        let (names, design) = (self.names(), &self.designs[side as usize]);
        if statement.purpose == Purpose::Assertion {
            let holds = design.assertion(&statement.text).map(|check| design.check_holds(side, &check.name, false));
            return Ok(holds.unwrap_or_else(|| Assumption::new(Network::default(), Lit::TRUE)));
        }
        let resolve = |name: &str| match (
            find_input(&self.inputs, name),
            split_prefix(name).filter(|_| self.designs[0].signal(name).is_none()),
        ) {
            (Ok(position), _) => Ok(Signal::Input(position)),
            (_, Some(_)) if statement.purpose == Purpose::Property => {
                Err(format!("a property is proved of both designs, so `{name}` cannot name one design"))
            }
            (_, Some((side, name))) => names.inside(side, name),
            _ if side == Side::Spec => names.inside(side, name),
            _ => {
                let impl_name = renamed(&self.options.renames, name).unwrap_or(name.into());
                names
                    .inside(side, &impl_name)
                    .or_else(|why| self.counterpart(name).map(|lit| Signal::Inside(side, lit)).ok_or(why))
            }
        };
        let bit = |name: &str| names.known(name, resolve(name)?);
        let scope = Scope {
            bit: &bit,
            bus: &|name| names.bus(name),
            designs: &self.designs,
            latency: 0,
            period: clock_period(&self.inputs),
        };
        Assumption::strict(&statement.text, &scope, bench)
    }

    /// Adds to the bench the latches for what the statements look back at. Their errors are left to `goals`.
    pub(crate) fn remember_for_statements(&mut self) {
        let mut bench = std::mem::take(&mut self.bench);
        for statement in self.options.statements.iter().filter(|statement| may_look_back(&statement.text)) {
            self.sides().for_each(|side| drop(self.parse_statement(statement, side, &mut bench)));
        }
        self.bench = bench;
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
        let mut bench = self.bench.clone();
        pairs
            .map(|(statement, side)| {
                self.parse_statement(statement, side, &mut bench).or_else(|why| mismatch(format!("{statement}: {why}")))
            })
            .collect()
    }

    /// The encoding with a bad state for each goal, and none for the outputs.
    pub fn encode_goals(&self, encoding: &Encoding) -> Result<Encoded, Error> {
        let mut encoded = self.encode(encoding)?;
        let Encoded { safety, signal_map: Some(signal_map), .. } = &mut encoded else {
            return mismatch("constraints and properties need a binary miter");
        };
        // Beyond the limit the miter leaves out runs, so no goal holds unless that is never reached.
        let limit = safety.bads.get(self.outputs.len()).copied().unwrap_or(Lit::FALSE);
        let bad = |goal: &Assumption| {
            let holds = signal_map.build(&mut safety.aig.graph, goal);
            let fails = safety.aig.graph.and(signal_map.comparing, !holds);
            safety.aig.graph.or(fails, limit)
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
    /// `Folded`, if the problem is coupled, or if a constraint in a design's file depends on a flop.
    pub fn covering(&self, encoding: &Encoding) -> Option<Vec<(usize, Lit)>> {
        let Encoding::Folded(guess) = encoding else { return None };
        if self.options.notion != Notion::Safe
            || self.is_coupled()
            || self.sides().any(|side| self.constrains_flops(side))
        {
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
