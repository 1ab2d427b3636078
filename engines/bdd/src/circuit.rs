//! Converts gates to BDDs, and BDDs back to gates.

use lockstep_netlist::{Graph, Lit, Node, NodeMap};
use rustc_hash::FxHashMap;

use crate::{Bdd, Halt, Level, Operations, Store};

/// Builds the BDDs of some signals gate by gate, so that the work can pause.
pub struct Translation {
    roots: Vec<Lit>,
    /// The nodes that still need a BDD. The next to be built is at the end.
    pending: Vec<Node>,
    diagrams: NodeMap<Bdd>,
    /// For each node, how many roots and pending gates read it. The BDD of a node with no readers is garbage.
    readers: NodeMap<u32>,
}

impl Translation {
    pub fn new(graph: &Graph, roots: Vec<Lit>) -> Translation {
        let mut readers = NodeMap::new(graph.size(), 0);
        roots.iter().for_each(|root| readers[root.node()] += 1);
        let mut pending = Vec::new();
        for node in (1..graph.size()).rev().map(Node::new) {
            if readers[node] > 0 {
                graph.fanins(node).iter().flatten().for_each(|fanin| readers[fanin.node()] += 1);
                pending.push(node);
            }
        }
        Translation { roots, pending, diagrams: NodeMap::new(graph.size(), Bdd::FALSE), readers }
    }

    /// Builds the remaining BDDs, and returns those of the roots. After a stop, another call goes on where it was.
    /// Garbage collection here keeps only the translation's BDDs, so this must come before any other use of the store.
    pub fn finish(
        &mut self,
        graph: &Graph,
        level: impl Fn(Node) -> Level,
        bdds: &mut Operations,
    ) -> Result<Vec<Bdd>, Halt> {
        while let Some(&node) = self.pending.last() {
            bdds.step()?;
            bdds.store.collect_garbage(|| {
                graph.nodes().filter(|&node| self.readers[node] > 0).map(|node| self.diagrams[node])
            });
            self.diagrams[node] = match graph.fanins(node) {
                None => bdds.cube([(level(node), true)])?,
                Some([a, b]) => {
                    let (first, second) = (self.diagrams[a.node()], self.signal(b, bdds)?);
                    if a.is_inverted() { bdds.without(second, first)? } else { bdds.and(first, second)? }
                }
            };
            graph.fanins(node).iter().flatten().for_each(|fanin| self.readers[fanin.node()] -= 1);
            self.pending.pop();
        }
        self.roots.iter().map(|&root| self.signal(root, bdds)).collect()
    }

    fn signal(&self, lit: Lit, bdds: &mut Operations) -> Result<Bdd, Halt> {
        let bdd = self.diagrams[lit.node()];
        if lit.is_inverted() { bdds.not(bdd) } else { Ok(bdd) }
    }
}

impl Store {
    /// Builds the BDD's function in `graph`, with one multiplexer for each node.
    pub fn to_gates(&self, root: Bdd, graph: &mut Graph, signal: impl Fn(Level) -> Lit) -> Lit {
        let mut gates = FxHashMap::from_iter([(Bdd::FALSE, Lit::FALSE), (Bdd::TRUE, Lit::TRUE)]);
        for node in self.nodes(root) {
            let [low, high] = self.cofactors(node, self.level(node)).map(|child| gates[&child]);
            gates.insert(node, graph.mux(signal(self.level(node)), high, low));
        }
        gates[&root]
    }
}
