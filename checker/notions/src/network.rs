//! Logic of Lockstep's own that watches the designs.

use lockstep_netlist::{Graph, Lit, Logic, NodeMap};
use rustc_hash::FxHashMap;

use crate::{BenchLatch, Side};

/// Something that has a value in each cycle of a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Signal {
    /// An input, given by its position among the problem's inputs.
    Input(usize),
    Inside(Side, Lit),
    Bench(BenchLatch),
    /// It is true once the opening cycles are over.
    Running,
}

/// A combinational circuit whose leaves are signals.
#[derive(Clone, Debug, Default)]
pub struct Network {
    pub(crate) graph: Graph,
    leaves: Vec<(Signal, Lit)>,
    by_signal: FxHashMap<Signal, Lit>,
}

impl Network {
    pub(crate) fn leaf(&mut self, signal: Signal) -> Lit {
        if let Signal::Inside(_, constant @ (Lit::FALSE | Lit::TRUE)) = signal {
            return constant;
        }
        *self.by_signal.entry(signal).or_insert_with(|| self.leaves.push_mut((signal, self.graph.leaf())).1)
    }

    pub fn signals(&self) -> impl Iterator<Item = Signal> {
        self.leaves.iter().map(|&(signal, _)| signal)
    }

    pub(crate) fn signal_of(&self, lit: Lit) -> Option<Signal> {
        self.leaves.iter().find(|(_, leaf)| leaf.node() == lit.node()).map(|&(signal, _)| signal)
    }

    /// The signals in the fanin of `roots`.
    pub(crate) fn support(&self, roots: impl IntoIterator<Item = Lit>) -> Vec<Signal> {
        let cone = self.graph.cone(roots);
        self.leaves.iter().filter(|(_, leaf)| cone[leaf.node()]).map(|&(signal, _)| signal).collect()
    }

    pub fn evaluate<V: Logic>(&self, value: impl Fn(Signal) -> V) -> NodeMap<V> {
        let mut values = NodeMap::new(self.graph.size(), V::FALSE);
        self.leaves.iter().for_each(|&(signal, leaf)| values[leaf.node()] = value(signal));
        self.graph.evaluate(&mut values);
        values
    }

    /// Builds the whole network in `graph`, where `image` gives the signals.
    pub fn build(&self, graph: &mut Graph, image: impl Fn(Signal) -> Lit) -> NodeMap<Lit> {
        let mut map = NodeMap::unmapped(self.graph.size());
        self.leaves.iter().for_each(|&(signal, leaf)| map[leaf.node()] = image(signal));
        graph.copy_gates(&self.graph, &mut map);
        map
    }

    /// Copies the fanin of one signal of another network into this one.
    pub(crate) fn import(&mut self, other: &Network, root: Lit) -> Lit {
        let (cone, mut map) = (other.graph.cone([root]), NodeMap::unmapped(other.graph.size()));
        for &(signal, leaf) in other.leaves.iter().filter(|(_, leaf)| cone[leaf.node()]) {
            map[leaf.node()] = self.leaf(signal);
        }
        self.graph.copy_cone(&other.graph, &mut map, root)
    }
}
