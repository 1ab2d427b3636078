//! Indices into a graph, and tables keyed by them.

use std::fmt;
use std::ops::{BitXor, Index, IndexMut, Not};

/// A constant, leaf or gate. Every gate comes after its fanins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node(u32);

impl Node {
    pub const CONSTANT: Node = Node(0);

    #[inline]
    pub fn new(index: usize) -> Node {
        Node(index as u32)
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub fn lit(self) -> Lit {
        Lit(self.0 << 1)
    }
}

/// A node or its inverse, numbered as in AIGER.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Lit(u32);

impl Lit {
    pub const FALSE: Lit = Lit(0);
    pub const TRUE: Lit = Lit(1);
    /// A sentinel for a missing entry in a table of literals.
    pub const NONE: Lit = Lit(u32::MAX);

    #[inline]
    pub fn constant(value: bool) -> Lit {
        Lit(value as u32)
    }

    #[inline]
    pub fn node(self) -> Node {
        Node(self.0 >> 1)
    }

    #[inline]
    pub fn is_inverted(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline]
    pub fn is_constant(self) -> bool {
        self.0 < 2
    }

    #[inline]
    pub const fn from_code(code: u32) -> Lit {
        Lit(code)
    }

    #[inline]
    pub fn code(self) -> u32 {
        self.0
    }
}

impl Not for Lit {
    type Output = Lit;

    #[inline]
    fn not(self) -> Lit {
        Lit(self.0 ^ 1)
    }
}

impl BitXor<bool> for Lit {
    type Output = Lit;

    #[inline]
    fn bitxor(self, invert: bool) -> Lit {
        Lit(self.0 ^ invert as u32)
    }
}

impl fmt::Debug for Lit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}n{}", if self.is_inverted() { "!" } else { "" }, self.0 >> 1)
    }
}

/// One value for each node of a graph.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NodeMap<T>(Vec<T>);

impl<T: Clone> NodeMap<T> {
    pub fn new(nodes: usize, value: T) -> Self {
        NodeMap(vec![value; nodes])
    }

    /// Extends the map to `nodes` entries after the graph has grown. New entries get `value`.
    #[inline]
    pub fn grow(&mut self, nodes: usize, value: T) {
        if self.0.len() < nodes {
            self.0.resize(nodes, value);
        }
    }

    #[inline]
    pub fn as_slice(&self) -> &[T] {
        &self.0
    }

    #[inline]
    pub fn as_mut_slice(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl NodeMap<Lit> {
    /// A map from the nodes of one graph to literals of another, in which only the constant is mapped so far.
    pub fn unmapped(nodes: usize) -> Self {
        let mut map = NodeMap::new(nodes, Lit::NONE);
        map[Node::CONSTANT] = Lit::FALSE;
        map
    }

    /// The image of a literal whose node is mapped.
    #[inline]
    pub fn image(&self, lit: Lit) -> Lit {
        debug_assert!(self[lit.node()] != Lit::NONE);
        self[lit.node()] ^ lit.is_inverted()
    }

    #[inline]
    pub fn try_image(&self, lit: Lit) -> Option<Lit> {
        (self[lit.node()] != Lit::NONE).then(|| self.image(lit))
    }
}

impl<T> Index<Node> for NodeMap<T> {
    type Output = T;

    #[inline]
    fn index(&self, node: Node) -> &T {
        &self.0[node.index()]
    }
}

impl<T> IndexMut<Node> for NodeMap<T> {
    #[inline]
    fn index_mut(&mut self, node: Node) -> &mut T {
        &mut self.0[node.index()]
    }
}
