//! Tools for working on a circuit that several engines share: encoding, unrolling, cubes and simulation.

pub(crate) mod cnf;
pub(crate) mod cones;
pub(crate) mod cube;
pub(crate) mod early;
pub(crate) mod extract;
pub(crate) mod fanouts;
pub(crate) mod flow;
pub(crate) mod lift;
pub(crate) mod premises;
pub(crate) mod unroll;
pub(crate) mod wide;

use lockstep_netlist::{Graph, Lit};
use lockstep_task::Lemma;

/// Returns two signals of `graph` that are equal exactly when the lemma holds. `image` maps the lemma's signals into
/// `graph`.
pub(crate) fn as_equality(lemma: &Lemma, graph: &mut Graph, image: impl Fn(Lit) -> Lit) -> [Lit; 2] {
    match lemma {
        Lemma::Equal(a, b) => [image(*a), image(*b)],
        Lemma::Clause(lits) => [graph.any(lits.iter().map(|&lit| image(lit))), Lit::TRUE],
    }
}

pub(crate) fn as_clauses(lemma: &Lemma) -> Vec<Vec<Lit>> {
    match *lemma {
        Lemma::Equal(a, b) => vec![vec![a, !b], vec![!a, b]],
        Lemma::Clause(ref lits) => vec![lits.to_vec()],
    }
}
