//! Finds the signals that expressions name, and has the designs keep them.

use std::sync::Arc;

use lockstep_hdl::names::suggestion;
use lockstep_hdl::{Check, Circuit, Span};
use lockstep_netlist::{Lit, Netlist};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::expression::{self, Shape, split_prefix};
use crate::pairing::Outline;
use crate::ports::find_input;
use crate::renames::renamed;
use crate::{Design, Input, Options, Output, Side, Signal, SourceAssumptions};

/// Where a design's names are found while it is read.
pub(crate) enum Directory<'a> {
    Circuit(&'a Circuit<'a>),
    Netlist(&'a Netlist),
}

impl Directory<'_> {
    fn shape(&self, name: &str) -> Option<Shape> {
        match self {
            Directory::Circuit(circuit) => circuit
                .hierarchy
                .named(name)
                .and_then(|signal| Some(Shape { span: signal.span?, is_signed: signal.is_signed })),
            Directory::Netlist(netlist) => {
                let index =
                    |bit: &str| bit.strip_prefix(name)?.strip_prefix('[')?.strip_suffix(']')?.parse::<i32>().ok();
                let indices = FxHashSet::from_iter(netlist.signals().filter_map(|port| index(&port.name)));
                let span = Span { left: *indices.iter().max()?, right: *indices.iter().min()? };
                (span.width() == indices.len()).then_some(Shape { span, is_signed: false })
            }
        }
    }
}

/// What the expressions of a check need of one design.
#[derive(Default)]
pub(crate) struct Wanted {
    /// The names of single bits. The design must keep those that it has.
    pub bits: Vec<String>,
    pub buses: FxHashMap<String, Shape>,
    pub checks: Vec<Check>,
}

impl Options {
    /// The texts of the assumptions, conditions and lemmas.
    pub(crate) fn expressions(&self) -> impl Iterator<Item = &String> {
        let conditions = self.conditions.iter().map(|condition| &condition.text);
        self.assumptions.iter().chain(&self.always).chain(&self.lemmas).chain(conditions)
    }

    /// Each name in an expression that may be a signal of this design, as the design would spell it. The flag says that
    /// it can only be a port.
    pub(crate) fn mentions(&self, side: Side) -> Vec<(String, bool)> {
        let mention = |text: &String, is_statement: bool| {
            expression::names(text).into_iter().filter_map(move |name| match split_prefix(&name) {
                Some((named, bare)) if named == side => Some((bare.into(), false)),
                Some(_) if !is_statement => None,
                _ => {
                    Some((renamed(&self.renames, &name).filter(|_| side == Side::Impl).unwrap_or(name), !is_statement))
                }
            })
        };
        let in_statements = self.statements.iter().flat_map(|statement| mention(&statement.text, true));
        self.expressions().flat_map(|text| mention(text, false)).chain(in_statements).collect()
    }

    pub(crate) fn wanted(&self, side: Side, directory: &Directory, outline: &Outline) -> Wanted {
        let (mut wanted, mentions) = (Wanted::default(), self.mentions(side));
        let mut outputs =
            FxHashSet::from_iter(outline.outputs.iter().filter(|_| !mentions.is_empty()).map(|port| &port.name));
        outline.inputs.iter().for_each(|port| _ = outputs.remove(&port.name));
        for (name, is_port) in mentions {
            let shape = directory.shape(&name);
            let bits = shape.into_iter().flat_map(|shape| shape.bit_names(&name)).chain([name.clone()]);
            wanted.bits.extend(bits.filter(|bit| !is_port || outputs.contains(bit)));
            wanted.buses.extend(shape.map(|shape| (name, shape)));
        }
        if let Directory::Circuit(circuit) = directory {
            let counts = |check: &&Check| {
                if check.is_assumption {
                    self.source_assumptions != SourceAssumptions::None
                } else {
                    self.source_assertions
                }
            };
            wanted.checks = circuit.checks.iter().filter(counts).cloned().collect();
            wanted.bits.extend(wanted.checks.iter().map(|check| check.name.clone()));
        }
        wanted
    }
}

/// Resolves names on the designs of a problem.
#[derive(Clone, Copy)]
pub(crate) struct Names<'a> {
    pub designs: &'a [Arc<Design>],
    pub inputs: &'a [Input],
    pub outputs: &'a [Output],
    pub options: &'a Options,
}

impl Names<'_> {
    pub fn bus(&self, name: &str) -> Option<Shape> {
        match split_prefix(name) {
            Some((side, bare)) => self.designs.get(side as usize)?.buses.get(bare).copied(),
            None => self.designs.iter().find_map(|design| design.buses.get(name).copied()),
        }
    }

    pub fn inside(&self, side: Side, name: &str) -> Result<Signal, String> {
        let design = &self.designs[side as usize];
        design.signal(name).map(|lit| Signal::Inside(side, lit)).ok_or_else(|| {
            let nets = design.model.iter().flat_map(|model| &model.hierarchy.signals).map(|signal| &*signal.name);
            let hint = suggestion(name, design.netlist.signals().map(|port| &*port.name).chain(nets));
            format!("{} has no signal `{name}`{hint}", design.source.path.display())
        })
    }

    /// Refuses a signal that may be X.
    pub fn known(&self, name: &str, signal: Signal) -> Result<Signal, String> {
        match signal {
            Signal::Inside(side, lit) if self.designs[side as usize].is_unknown(lit) != Lit::FALSE => {
                let name = split_prefix(name).map_or(name, |(_, bare)| bare);
                Err(format!("`{name}` of {} may be X", self.designs[side as usize].source.path.display()))
            }
            _ => Ok(signal),
        }
    }

    /// An input, a signal with the prefix of its design, or else an output as the design `side` drives it.
    pub fn bit(&self, name: &str, side: Side) -> Result<Signal, String> {
        let why = match (find_input(self.inputs, name), split_prefix(name)) {
            (Ok(position), _) => return Ok(Signal::Input(position)),
            (_, Some((side, bare))) if (side as usize) < self.designs.len() => return self.inside(side, bare),
            (Err(why), _) => why,
        };
        if !self.designs[0].netlist.outputs.iter().any(|port| port.name == name) {
            let is_internal =
                self.designs[0].signal(name).is_some() && self.inputs.iter().all(|input| input.name != name);
            return Err(if is_internal {
                format!("`{name}` is no port; write `spec.{name}` or `impl.{name}`")
            } else {
                why
            });
        }
        match (side, self.outputs.iter().find(|output| output.name == name)) {
            (Side::Spec, _) => self.inside(side, name),
            (Side::Impl, Some(output)) => Ok(Signal::Inside(side, output.signals[1])),
            (Side::Impl, None) => self.inside(side, &renamed(&self.options.renames, name).unwrap_or(name.into())),
        }
    }
}
