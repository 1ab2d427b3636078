//! An and-inverter graph in which signals can be declared equal, closed under congruence: gates whose fanins become
//! equal become equal too. That repeats, without a solver, all the merging that the engines did by hashing.

use lockstep_netlist::{Lit, Node, NodeMap};
use rustc_hash::FxHashMap;

#[derive(Clone)]
struct Entry {
    /// The node's parent in the union-find forest. A class's root is its oldest node, so following the roots' fanins
    /// never leads into a loop.
    parent: Lit,
    /// The gate's fanins, or `None` for a leaf.
    fanins: Option<[Lit; 2]>,
    /// Whether merging has made this gate trivial or a duplicate of another, so that its clauses would add nothing.
    redundant: bool,
    /// The fanout of the node's class. Only a root keeps this list.
    readers: Vec<Node>,
}

pub(crate) struct Congruence {
    entries: NodeMap<Entry>,
    gates: FxHashMap<[Lit; 2], Node>,
    /// Whether some signal has been made equal to its own inverse.
    pub contradictory: bool,
}

impl Congruence {
    pub fn new() -> Congruence {
        let constant = Entry { parent: Lit::FALSE, fanins: None, redundant: false, readers: Vec::new() };
        Congruence { entries: NodeMap::new(1, constant), gates: FxHashMap::default(), contradictory: false }
    }

    pub fn size(&self) -> usize {
        self.entries.as_slice().len()
    }

    fn push(&mut self, fanins: Option<[Lit; 2]>) -> Node {
        let node = Node::new(self.size());
        self.entries
            .grow(node.index() + 1, Entry { parent: node.lit(), fanins, redundant: false, readers: Vec::new() });
        node
    }

    pub fn leaf(&mut self) -> Lit {
        self.push(None).lit()
    }

    pub fn find(&mut self, mut lit: Lit) -> Lit {
        loop {
            let parent = self.entries[lit.node()].parent;
            if parent.node() == lit.node() {
                return lit;
            }
            let grandparent = self.entries[parent.node()].parent ^ parent.is_inverted();
            self.entries[lit.node()].parent = grandparent;
            lit = grandparent ^ lit.is_inverted();
        }
    }

    /// Returns the existing signal that equals `a AND b`, or else as `Err` the fanins for a new gate.
    fn lookup(&mut self, a: Lit, b: Lit) -> Result<Lit, [Lit; 2]> {
        let (a, b) = (self.find(a), self.find(b));
        match [a.min(b), a.max(b)] {
            [a, b] if a == Lit::FALSE || a == !b => Ok(Lit::FALSE),
            [a, b] if a == Lit::TRUE || a == b => Ok(b),
            key => self.gates.get(&key).map(|gate| gate.lit()).ok_or(key),
        }
    }

    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        self.lookup(a, b).unwrap_or_else(|key| {
            let gate = self.push(Some(key));
            self.gates.insert(key, gate);
            key.iter().for_each(|fanin| self.entries[fanin.node()].readers.push(gate));
            gate.lit()
        })
    }

    /// Declares two signals equal, and calls `joined` with the two roots of each union that this causes.
    pub fn merge(&mut self, sides: [Lit; 2], mut joined: impl FnMut(Lit, Lit)) {
        let mut pending = vec![sides];
        while let Some([a, b]) = pending.pop() {
            let (a, b) = (self.find(a), self.find(b));
            let (older, newer) = (a.min(b), a.max(b));
            if older.node() == newer.node() {
                self.contradictory |= older != newer;
                continue;
            }
            joined(older, newer);
            self.entries[newer.node()].parent = older ^ newer.is_inverted();
            for gate in std::mem::take(&mut self.entries[newer.node()].readers) {
                let Entry { fanins: Some([a, b]), redundant: false, .. } = self.entries[gate] else { continue };
                match self.lookup(a, b) {
                    Ok(same) => {
                        self.entries[gate].redundant = true;
                        pending.push([gate.lit(), same]);
                    }
                    Err(key) => {
                        self.gates.insert(key, gate);
                        self.entries[older.node()].readers.push(gate);
                    }
                }
            }
        }
    }

    /// The roots of a gate's fanins.
    pub fn fanins(&mut self, node: Node) -> Option<[Lit; 2]> {
        self.entries[node].fanins.map(|fanins| fanins.map(|fanin| self.find(fanin)))
    }

    /// Whether the node is a gate that is neither the root of its class nor redundant. Such a gate constrains the class
    /// beyond the root's definition, so the solver needs its clauses too.
    pub fn is_second_definition(&self, node: Node) -> bool {
        let entry = &self.entries[node];
        entry.fanins.is_some() && !entry.redundant && entry.parent.node() != node
    }
}
