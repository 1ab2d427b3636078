//! Candidate equalities among the nodes of a combinational circuit, which simulation splits one word at a time.

use lockstep_netlist::{Graph, Lit, Node, NodeMap};
use rustc_hash::FxHashMap;

pub(super) struct Classes {
    /// The value of each leaf and of each of `gates`, in the latest 64 patterns.
    pub values: NodeMap<u64>,
    /// The gates that still matter, in topological order.
    pub gates: Vec<(Node, [Lit; 2])>,
    /// For each node, the earliest signal that has equalled it in all patterns, which is its *leader*.
    leaders: NodeMap<Lit>,
    /// The nodes that are not their own leader and have yet to be proved equal to it, in order.
    members: Vec<Node>,
}

impl Classes {
    /// Starts with one class, in which each node of the cones of `roots` is the constant that it is when all leaves are
    /// 0.
    pub fn new(graph: &Graph, roots: &[Lit]) -> Classes {
        let cone = graph.cone(roots.iter().copied());
        let gates = Vec::from_iter(graph.gates().filter(|&(node, _)| cone[node]));
        let members = Vec::from_iter(graph.nodes().skip(1).filter(|&node| cone[node]));
        let (values, leaders) = (NodeMap::new(graph.size(), 0), NodeMap::new(graph.size(), Lit::FALSE));
        let mut classes = Classes { values, gates, leaders, members };
        classes.evaluate();
        classes.members.iter().for_each(|&node| classes.leaders[node] = Lit::constant(classes.values[node] != 0));
        classes
    }

    pub fn leader(&self, node: Node) -> Lit {
        self.leaders[node]
    }

    /// The number of nodes that look equal to an earlier signal.
    pub fn candidates(&self) -> usize {
        self.members.len()
    }

    /// Takes the node out of its class, because it needs no further check.
    pub fn settle(&mut self, node: Node) {
        self.leaders[node] = node.lit();
    }

    /// Forgets all nodes outside `cone`. A class whose leader is among them gets a new one.
    pub fn restrict(&mut self, mut cone: NodeMap<bool>) {
        cone[Node::CONSTANT] = true;
        self.gates.retain(|&(node, _)| cone[node]);
        self.members.retain(|&node| cone[node]);
        self.regroup(|_, _, leader| (!cone[leader.node()]).then_some(0));
    }

    fn evaluate(&mut self) {
        for &(node, [a, b]) in &self.gates {
            self.values[node] = self.values.value(a) & self.values.value(b);
        }
    }

    /// Simulates the patterns that `values` holds for the leaves, and returns how many nodes they move to a new class.
    pub fn split(&mut self) -> usize {
        self.evaluate();
        self.regroup(|values, node, leader| Some(values[node] ^ values.value(leader)).filter(|&lanes| lanes != 0))
    }

    /// Moves each member for which `group` has a key to a new class, with the members of its old class that have the
    /// same key. Returns how many have moved.
    fn regroup(&mut self, group: impl Fn(&NodeMap<u64>, Node, Lit) -> Option<u64>) -> usize {
        let (mut firsts, mut moved) = (FxHashMap::<(Node, u64), Lit>::default(), 0);
        let Classes { values, leaders, members, .. } = self;
        members.retain(|&node| {
            let leader = leaders[node];
            if let Some(key) = group(values, node, leader).filter(|_| leader.node() != node) {
                let first = *firsts.entry((leader.node(), key)).or_insert(node.lit() ^ leader.is_inverted());
                leaders[node] = first ^ leader.is_inverted();
                moved += 1;
            }
            leaders[node].node() != node
        });
        moved
    }
}
