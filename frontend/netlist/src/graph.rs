//! A combinational and-inverter graph in one flat, ordered array.

use crate::{Lit, Node, NodeMap};

const LEAF: [Lit; 2] = [Lit::NONE; 2];

#[derive(Clone, Debug)]
pub struct Graph {
    fanins: Vec<[Lit; 2]>,
    /// How many gates read each node. The count saturates at 255.
    readers: Vec<u8>,
    /// The structural hash table of the gates, with open addressing. The constant node marks a free slot.
    table: Vec<Node>,
}

impl Default for Graph {
    fn default() -> Self {
        Graph { fanins: vec![LEAF], readers: vec![0], table: vec![Node::CONSTANT; 16] }
    }
}

impl Graph {
    /// Makes room for this many more nodes.
    pub fn reserve(&mut self, nodes: usize) {
        self.fanins.reserve(nodes);
        self.readers.reserve(nodes);
        self.rehash(self.size() + nodes);
    }

    /// The number of nodes, the constant included.
    #[inline]
    pub fn size(&self) -> usize {
        self.fanins.len()
    }

    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = Node> + use<> {
        (0..self.size()).map(Node::new)
    }

    /// The gates with their fanins, in topological order.
    pub fn gates(&self) -> impl DoubleEndedIterator<Item = (Node, [Lit; 2])> {
        let all = self.fanins.iter().enumerate();
        all.filter(|(_, fanins)| fanins[0] != Lit::NONE).map(|(index, &fanins)| (Node::new(index), fanins))
    }

    /// The two fanins of a gate, or `None` for a leaf or the constant.
    #[inline]
    pub fn fanins(&self, node: Node) -> Option<[Lit; 2]> {
        Some(self.fanins[node.index()]).filter(|fanins| fanins[0] != Lit::NONE)
    }

    #[inline]
    pub fn is_leaf(&self, node: Node) -> bool {
        node != Node::CONSTANT && self.fanins(node).is_none()
    }

    #[inline]
    pub(crate) fn fanins_from(&self, first: usize) -> &[[Lit; 2]] {
        &self.fanins[first..]
    }

    /// Whether more than one gate reads the node.
    #[inline]
    pub fn is_shared(&self, node: Node) -> bool {
        self.readers[node.index()] > 1
    }

    #[inline]
    pub fn leaf(&mut self) -> Lit {
        self.push(LEAF)
    }

    #[inline]
    fn push(&mut self, fanins: [Lit; 2]) -> Lit {
        assert!(self.size() < (u32::MAX / 2) as usize, "a graph holds fewer than 2^31 nodes");
        self.fanins.push(fanins);
        self.readers.push(0);
        Node::new(self.size() - 1).lit()
    }

    /// Adds an AND gate without hashing or simplifying it, so that `x & !x` stays X in 3-valued logic.
    #[inline]
    pub fn and_as_written(&mut self, a: Lit, b: Lit) -> Lit {
        for fanin in [a, b] {
            let readers = &mut self.readers[fanin.node().index()];
            *readers = readers.saturating_add(1);
        }
        self.push([a, b])
    }

    /// The conjunction, with constants folded and equal gates shared.
    #[inline]
    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        let (a, b) = (a.min(b), a.max(b));
        if a == Lit::FALSE || a == !b {
            return Lit::FALSE;
        }
        if a == Lit::TRUE || a == b {
            return b;
        }
        if 2 * self.size() > self.table.len() {
            self.rehash(2 * self.size());
        }
        let slot = self.slot([a, b]);
        if self.table[slot] == Node::CONSTANT {
            self.table[slot] = self.and_as_written(a, b).node();
        }
        self.table[slot].lit()
    }

    #[inline]
    fn slot(&self, fanins: [Lit; 2]) -> usize {
        let key = (fanins[0].code() as u64) << 32 | fanins[1].code() as u64;
        let mask = self.table.len() - 1;
        let mut slot = (key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - self.table.len().trailing_zeros())) as usize;
        while self.table[slot] != Node::CONSTANT && self.fanins[self.table[slot].index()] != fanins {
            slot = (slot + 1) & mask;
        }
        slot
    }

    #[cold]
    fn rehash(&mut self, nodes: usize) {
        self.table = vec![Node::CONSTANT; (2 * nodes).next_power_of_two()];
        for node in self.nodes() {
            if let Some(fanins) = self.fanins(node) {
                let slot = self.slot(fanins);
                self.table[slot] = node;
            }
        }
    }

    pub fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b)
    }

    pub fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        self.mux(a, !b, b)
    }

    pub fn mux(&mut self, select: Lit, then: Lit, otherwise: Lit) -> Lit {
        let (then, otherwise) = (self.and(select, then), self.and(!select, otherwise));
        self.or(then, otherwise)
    }

    pub fn all(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        lits.into_iter().fold(Lit::TRUE, |sum, lit| self.and(sum, lit))
    }

    pub fn any(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        !self.all(lits.into_iter().map(|lit| !lit))
    }

    /// `[select, then, otherwise]` if the node is a multiplexer. An XOR is one with `then == !otherwise`.
    pub fn as_mux(&self, node: Node) -> Option<[Lit; 3]> {
        let [left, right] = self.fanins(node).filter(|f| f[0].is_inverted() && f[1].is_inverted())?;
        let ([a, b], [c, d]) = (self.fanins(left.node())?, self.fanins(right.node())?);
        let pairings = [[a, b, c, d], [a, b, d, c], [b, a, c, d], [b, a, d, c]];
        pairings.into_iter().find(|p| p[0] == !p[2]).map(|[select, then, _, otherwise]| [select, !then, !otherwise])
    }

    /// The transitive fanin of `roots`, including the roots themselves.
    pub fn cone(&self, roots: impl IntoIterator<Item = Lit>) -> NodeMap<bool> {
        let mut is_read = NodeMap::new(self.size(), false);
        roots.into_iter().for_each(|root| is_read[root.node()] = true);
        for (node, fanins) in self.gates().rev() {
            let is_wanted = is_read[node];
            fanins.iter().for_each(|fanin| is_read[fanin.node()] |= is_wanted);
        }
        is_read
    }

    /// Like `and`, but also sees through the last gate of a multiplexer whose two data inputs are one signal.
    pub fn and_merging(&mut self, a: Lit, b: Lit) -> Lit {
        if let [Some(left), Some(right)] = [a, b].map(|lit| self.fanins(lit.node()).filter(|_| lit.is_inverted())) {
            for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                if left[i] == right[j] && left[1 - i] == !right[1 - j] {
                    return !left[i];
                }
            }
        }
        self.and(a, b)
    }

    /// Copies the cone of one signal of `other` into this graph, and returns its image. `map` must give the image of
    /// each leaf of that cone. The copy ends at any gate that has an image already, and the other gates get theirs.
    pub fn copy_cone(&mut self, other: &Graph, map: &mut NodeMap<Lit>, root: Lit) -> Lit {
        let mut stack = vec![root.node()];
        while let Some(&node) = stack.last() {
            if map[node] != Lit::NONE {
                stack.pop();
                continue;
            }
            let [a, b] = other.fanins(node).expect("every leaf has an image");
            match [a, b].into_iter().find(|fanin| map[fanin.node()] == Lit::NONE) {
                Some(missing) => stack.push(missing.node()),
                None => map[node] = self.and(map.image(a), map.image(b)),
            }
        }
        map.image(root)
    }

    /// Copies every gate of `other` into this graph, with constants folded and equal gates shared. `map` must already
    /// give the image of each leaf of `other`, and gets the image of each gate.
    pub fn copy_gates(&mut self, other: &Graph, map: &mut NodeMap<Lit>) {
        for (node, [a, b]) in other.gates() {
            map[node] = self.and(map.image(a), map.image(b));
        }
    }
}
