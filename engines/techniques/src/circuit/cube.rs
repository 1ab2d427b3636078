//! Cubes: sets of states that are given by the values of some latches.

use lockstep_netlist::{Aig, Lit};
use lockstep_task::Lemma;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Cube {
    /// The latch literals, sorted.
    lits: Vec<Lit>,
    /// A hash with one bit set for each literal, which rules out most subset tests at once.
    signature: u64,
}

impl FromIterator<Lit> for Cube {
    fn from_iter<I: IntoIterator<Item = Lit>>(lits: I) -> Cube {
        let mut lits: Vec<Lit> = lits.into_iter().collect();
        lits.sort_unstable();
        let signature = lits.iter().fold(0, |sum, lit| sum | 1 << (lit.code().wrapping_mul(0x9E37_79B1) >> 26));
        Cube { lits, signature }
    }
}

impl Cube {
    pub fn lits(&self) -> &[Lit] {
        &self.lits
    }

    pub fn has(&self, lit: Lit) -> bool {
        self.lits.binary_search(&lit).is_ok()
    }

    pub fn filter(&self, keep: impl Fn(Lit) -> bool) -> Cube {
        self.lits.iter().copied().filter(|&lit| keep(lit)).collect()
    }

    /// Whether every state of `other` is in this cube.
    #[inline]
    pub fn covers(&self, other: &Cube) -> bool {
        self.signature & !other.signature == 0
            && self.lits.len() <= other.lits.len()
            && self.lits.iter().all(|&lit| other.has(lit))
    }

    pub fn meets_start(&self, aig: &Aig) -> bool {
        !self.lits.iter().any(|&lit| excludes_start(aig, lit))
    }

    /// The signals that are all true when the next state is in the cube.
    pub fn next(&self, aig: &Aig) -> Vec<Lit> {
        self.lits.iter().map(|&lit| next(aig, lit)).collect()
    }

    pub fn negation(&self) -> Lemma {
        Lemma::Clause(self.lits.iter().map(|&lit| !lit).collect())
    }
}

pub(crate) fn next(aig: &Aig, lit: Lit) -> Lit {
    aig.latch(lit.node()).expect("cubes are over latches").next ^ lit.is_inverted()
}

pub(crate) fn excludes_start(aig: &Aig, lit: Lit) -> bool {
    aig.latch(lit.node()).is_some_and(|latch| latch.init == Some(lit.is_inverted()))
}
