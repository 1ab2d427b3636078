//! The methods for arithmetic, where SAT finds no equal signals to hold on to.

pub(crate) mod algebra;
mod claims;
pub(crate) mod cofactor;
mod engine;
pub(crate) mod enumeration;
mod enumerator;
pub(crate) mod pieces;
pub(crate) mod signature;

pub(crate) use engine::Datapath;
use lockstep_netlist::{Graph, Lit, Node};
use lockstep_task::Instance;

/// What a method has found out about pairs of signals that look equal.
#[derive(Default)]
pub(crate) struct Findings {
    pub equalities: Vec<[Lit; 2]>,
    /// The theorems that say so.
    pub proofs: Vec<Instance>,
    /// Patterns that may separate pairs, each as the leaves that it makes true. Other leaves may have any value.
    pub patterns: Vec<Vec<Lit>>,
}

pub(crate) fn is_xor(graph: &Graph, node: Node) -> bool {
    graph.as_mux(node).is_some_and(|[_, then, otherwise]| then == !otherwise)
}
