//! The expressions of assumptions, conditions, lemmas, constraints and properties.
//!
//! A text is read as a plain expression if it is one, with a single bit for each name. Any other is SystemVerilog.

mod compile;
mod plain;
mod sizing;
mod syntax;
mod tokens;
mod tree;

use std::sync::Arc;

use compile::{Compiled, compile};
use lockstep_hdl::Span;
use lockstep_netlist::{Graph, Lit};
use rustc_hash::FxHashSet;

use crate::bench::Bench;
use crate::network::{Network, Signal};
use crate::{Design, Formula, Side};

const MAX_NESTING: usize = 200;

/// The most bits in a value.
const MAX_WIDTH: usize = 1 << 16;

pub(crate) const PREFIXES: [(&str, Side); 2] = [("spec.", Side::Spec), ("impl.", Side::Impl)];

/// How a bus is declared.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub span: Span,
    pub is_signed: bool,
}

impl Shape {
    /// The names of the bits of the bus with this name, the least significant first.
    pub fn bit_names(self, name: &str) -> impl Iterator<Item = String> {
        (0..self.span.width()).map(move |bit| format!("{name}[{}]", self.span.index(bit)))
    }
}

/// What the names in an expression stand for.
pub(crate) struct Scope<'a> {
    pub bit: &'a dyn Fn(&str) -> Result<Signal, String>,
    pub bus: &'a dyn Fn(&str) -> Option<Shape>,
    pub designs: &'a [Arc<Design>],
    /// By how many steps the inputs and the spec's signals are delayed.
    pub latency: u32,
    /// The steps in a cycle.
    pub period: u32,
}

impl Scope<'_> {
    /// The signal that is true while this one is X.
    fn flag_of(&self, signal: Signal) -> Signal {
        match signal {
            Signal::Inside(side, lit) => Signal::Inside(side, self.designs[side as usize].is_unknown(lit)),
            _ => Signal::Inside(Side::Spec, Lit::FALSE),
        }
    }
}

/// A condition on one cycle, as a small circuit of its own.
#[derive(Debug)]
pub struct Assumption {
    network: Network,
    root: Lit,
    is_plain: bool,
    /// Whether it holds in the opening cycles too.
    pub is_always: bool,
}

/// The design that a name's prefix stands for, and the rest of the name.
pub(crate) fn split_prefix(name: &str) -> Option<(Side, &str)> {
    PREFIXES.into_iter().find_map(|(prefix, side)| Some((side, name.strip_prefix(prefix)?)))
}

/// The names in the text, in either reading of it. Saved circuits have a probe for each mention in the plain reading.
pub(crate) fn names(text: &str) -> Vec<String> {
    let mut names = Vec::from_iter(plain::parse(text).iter().flat_map(tree::Tree::names).map(String::from));
    let mut known = FxHashSet::from_iter(names.clone());
    names.extend(
        syntax::parse(text)
            .iter()
            .flat_map(tree::Tree::names)
            .map(String::from)
            .filter(|name| known.insert(name.clone())),
    );
    names
}

/// Whether the text has `$past` or its kin, or may have.
pub(crate) fn may_look_back(text: &str) -> bool {
    text.contains('$')
}

/// Compiles the text, and says whether it is plain. The flops for `$past` and its kin are added to `bench`.
fn read(text: &str, scope: &Scope, bench: &mut Bench) -> Result<(Compiled, bool), String> {
    let Some(tree) = plain::parse(text) else { return Ok((compile(&syntax::parse(text)?, scope, bench)?, false)) };
    match (tree.names().find_map(|name| (scope.bit)(name).err()), syntax::parse(text)) {
        (None, _) => Ok((compile(&tree, scope, bench)?, true)),
        (Some(_), Ok(tree)) => Ok((compile(&tree, scope, bench)?, false)),
        (Some(why), Err(other)) => Err(if text.contains(['\'', '[']) { other } else { why }),
    }
}

/// Whether the text is a plain expression on single bits that SystemVerilog would read otherwise.
pub(crate) fn differs_from_systemverilog(text: &str, is_bus: &dyn Fn(&str) -> bool) -> bool {
    let (Some(plain), Ok(other)) = (plain::parse(text), syntax::parse(text)) else { return false };
    let names = Vec::from_iter(plain.names());
    let bit = |name: &str| {
        names
            .iter()
            .position(|&known| known == name)
            .filter(|_| !is_bus(name))
            .map(Signal::Input)
            .ok_or_else(String::new)
    };
    let scope = Scope { bit: &bit, bus: &|_| None, designs: &[], latency: 0, period: 1 };
    let [Ok(plain), Ok(other)] = [&plain, &other].map(|tree| compile(tree, &scope, &mut Bench::default())) else {
        return false;
    };
    let mut both = Network::default();
    let roots = [plain, other].map(|compiled| both.import(&compiled.network, compiled.holds));
    roots[0] != roots[1] && matches!(Formula::on(both.graph).first_unequal(&[roots], &|| false), Ok(Some(_)))
}

impl Assumption {
    pub(crate) fn new(network: Network, root: Lit) -> Assumption {
        Assumption { network, root, is_plain: false, is_always: false }
    }

    /// The condition that the text holds or has no value. An assumption then excludes no run because of an X.
    pub(crate) fn lenient(text: &str, scope: &Scope, bench: &mut Bench) -> Result<Assumption, String> {
        let (Compiled { mut network, holds, undefined, .. }, is_plain) = read(text, scope, bench)?;
        let root = network.graph.or(holds, undefined);
        Ok(Assumption { is_plain, ..Assumption::new(network, root) })
    }

    /// The condition that the text has a value and holds, once the cycles that it looks back at have been.
    pub(crate) fn strict(text: &str, scope: &Scope, bench: &mut Bench) -> Result<Assumption, String> {
        let (Compiled { mut network, holds, undefined, lookback }, _) = read(text, scope, bench)?;
        let has_history = network.leaf(bench.delayed(Signal::Inside(Side::Spec, Lit::TRUE), lookback));
        let is_true = network.graph.and(holds, !undefined);
        let root = network.graph.or(is_true, !has_history);
        Ok(Assumption::new(network, root))
    }

    pub fn signals(&self) -> impl Iterator<Item = Signal> {
        self.network.signals()
    }

    /// Whether it reads more than the inputs of one cycle.
    pub(crate) fn reads_state(&self) -> bool {
        self.signals().any(|signal| !matches!(signal, Signal::Input(_)))
    }

    /// Evaluates the expression in 3-valued logic, with `None` for X.
    pub fn evaluate(&self, value: impl Fn(Signal) -> Option<bool>) -> Option<bool> {
        self.network.evaluate(value).value(self.root)
    }

    pub fn build(&self, graph: &mut Graph, image: impl Fn(Signal) -> Lit) -> Lit {
        self.network.build(graph, image).image(self.root)
    }

    pub(crate) fn copy_into(&self, network: &mut Network) -> Lit {
        network.import(&self.network, self.root)
    }

    fn pin(&self, lit: Lit) -> Option<(usize, bool)> {
        if let Signal::Input(position) = self.network.signal_of(lit)? {
            Some((position, !lit.is_inverted()))
        } else {
            None
        }
    }

    /// If the expression reduces to one input or its negation, returns that input's position and the value that
    /// satisfies it.
    pub(crate) fn as_pin(&self) -> Option<(usize, bool)> {
        self.pin(self.root)
    }

    /// The inputs that the expression holds at one value, as `mode == 2` does. Of a plain expression that is only
    /// `as_pin`, so that saved evidence keeps its miter.
    pub(crate) fn pins(&self) -> Vec<(usize, bool)> {
        let graph = &self.network.graph;
        let (mut pins, mut stack, mut seen) = (Vec::new(), vec![self.root], FxHashSet::default());
        while let Some(lit) = stack.pop() {
            match graph.fanins(lit.node()) {
                Some(fanins) if !lit.is_inverted() && !self.is_plain && seen.insert(lit) => stack.extend(fanins),
                Some(_) => {}
                None => pins.extend(self.pin(lit)),
            }
        }
        pins
    }
}
