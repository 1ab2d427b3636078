//! Fanout lists: for each node a list of items, such as the gates that read it, all in one flat array.

use lockstep_netlist::{Aig, Graph, Node};

pub(crate) struct Fanouts<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy> Fanouts<T> {
    /// Builds the lists. `edges` is called twice: once to count the items, and once to place them.
    pub fn new<I: Iterator<Item = (Node, T)>>(nodes: usize, edges: impl Fn() -> I) -> Self {
        let mut starts = vec![0; nodes + 1];
        edges().for_each(|(node, _)| starts[node.index()] += 1);
        for index in 1..=nodes {
            starts[index] += starts[index - 1];
        }
        let mut items = edges().next().map_or(Vec::new(), |(_, filler)| vec![filler; starts[nodes] as usize]);
        edges().for_each(|(node, item)| {
            starts[node.index()] -= 1;
            items[starts[node.index()] as usize] = item;
        });
        Fanouts { starts, items }
    }

    #[inline]
    pub fn of(&self, node: Node) -> &[T] {
        &self.items[self.starts[node.index()] as usize..self.starts[node.index() + 1] as usize]
    }
}

/// Lists each pair of a fanin and the gate that reads it.
pub(crate) fn wires(graph: &Graph) -> impl Iterator<Item = (Node, Node)> {
    graph.gates().flat_map(|(gate, fanins)| fanins.map(|fanin| (fanin.node(), gate)))
}

/// Lists each pair of a node and a gate or latch that reads it.
pub(crate) fn edges(aig: &Aig) -> impl Iterator<Item = (Node, Node)> {
    wires(&aig.graph).chain(aig.latches().iter().map(|latch| (latch.next.node(), latch.node)))
}
