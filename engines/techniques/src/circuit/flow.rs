//! Minimum cut by maximum flow: finds a smallest set of nodes that separates the sources of a graph from its sinks.

use lockstep_netlist::{Node, NodeMap};

/// Each node is split into an entry and an exit, joined by an edge that carries one unit.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Port(u32);

impl Port {
    fn entry(node: Node) -> Port {
        Port(2 * node.index() as u32)
    }

    fn exit(node: Node) -> Port {
        Port(2 * node.index() as u32 + 1)
    }

    fn index(self) -> usize {
        self.0 as usize
    }
}

/// An edge of the residual graph. Edges are stored in pairs, so that the reverse of edge e is e ^ 1.
struct Edge {
    to: Port,
    capacity: u32,
    /// The next edge from the same port.
    sibling: Option<u32>,
}

pub(crate) struct Network {
    edges: Vec<Edge>,
    first_edge: Vec<Option<u32>>,
    sources: Vec<Node>,
    sinks: NodeMap<bool>,
}

impl Network {
    pub fn new(nodes: usize) -> Network {
        Network {
            edges: Vec::new(),
            first_edge: vec![None; 2 * nodes],
            sources: Vec::new(),
            sinks: NodeMap::new(nodes, false),
        }
    }

    fn connect(&mut self, from: Port, to: Port, capacity: u32) {
        for (from, to, capacity) in [(from, to, capacity), (to, from, 0)] {
            let sibling = self.first_edge[from.index()].replace(self.edges.len() as u32);
            self.edges.push(Edge { to, capacity, sibling });
        }
    }

    /// Adds a node with edges from its fanins. A node with no fanins is a source.
    pub fn add_node(&mut self, node: Node, fanins: &[Node]) {
        self.connect(Port::entry(node), Port::exit(node), 1);
        fanins.iter().for_each(|&fanin| self.connect(Port::exit(fanin), Port::entry(node), u32::MAX));
        self.sources.extend(fanins.is_empty().then_some(node));
    }

    pub fn add_sink(&mut self, node: Node) {
        self.sinks[node] = true;
    }

    /// Returns the cut that is furthest from the sources: the sinks that are nodes of the network, sorted.
    pub fn furthest_cut(self) -> Vec<Node> {
        let nodes = (0..self.first_edge.len() / 2).map(Node::new);
        nodes.filter(|&node| self.sinks[node] && self.first_edge[Port::entry(node).index()].is_some()).collect()
    }

    /// Returns the minimum cut that is nearest to the sources, sorted.
    pub fn smallest_cut(mut self) -> Vec<Node> {
        loop {
            // Searches within a phase share their marks, so a phase takes linear time.
            let mut seen = vec![false; self.first_edge.len()];
            let paths = (0..self.sources.len()).filter(|&source| self.augment(self.sources[source], &mut seen)).count();
            if paths == 0 {
                let is_cut = |&node: &Node| seen[Port::entry(node).index()] && !seen[Port::exit(node).index()];
                return (0..seen.len() / 2).map(Node::new).filter(is_cut).collect();
            }
        }
    }

    fn augment(&mut self, source: Node, seen: &mut [bool]) -> bool {
        seen[Port::entry(source).index()] = true;
        let mut path: Vec<u32> = Vec::new();
        let mut next = self.first_edge[Port::entry(source).index()];
        loop {
            let Some(edge) = next else {
                let Some(dead_end) = path.pop() else { return false };
                next = self.edges[dead_end as usize].sibling;
                continue;
            };
            let Edge { to, capacity, sibling } = self.edges[edge as usize];
            if capacity == 0 || std::mem::replace(&mut seen[to.index()], true) {
                next = sibling;
                continue;
            }
            path.push(edge);
            let node = Node::new(to.index() / 2);
            if to == Port::exit(node) && self.sinks[node] {
                for edge in path {
                    self.edges[edge as usize].capacity -= 1;
                    self.edges[edge as usize ^ 1].capacity += 1;
                }
                return true;
            }
            next = self.first_edge[to.index()];
        }
    }
}
