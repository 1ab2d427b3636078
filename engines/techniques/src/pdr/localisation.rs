//! Localisation abstraction (Ho, Mishchenko, Brayton and Eén): a latch is *hidden*, that is left out of proof
//! obligations, until it is shown to matter.
//!
//! An obligation with fewer latches has more states, so blocking it also blocks all the states that really lead to the
//! failure. A chain of such obligations need not be a run, so it counts as a counterexample only if replay confirms it.

use lockstep_netlist::{Aig, Lit, NodeMap, Trace};

use crate::circuit::cube::Cube;

pub(super) struct Localisation {
    hides: bool,
    is_hidden: NodeMap<bool>,
}

impl Localisation {
    pub fn new(aig: &Aig, hides: bool) -> Localisation {
        let mut is_hidden = NodeMap::new(aig.size(), false);
        aig.latches().iter().for_each(|latch| is_hidden[latch.node] = hides);
        Localisation { hides, is_hidden }
    }

    pub fn hides(&self, lit: Lit) -> bool {
        self.is_hidden[lit.node()]
    }

    pub fn visible_part(&self, cube: &Cube) -> Cube {
        cube.filter(|lit| !self.hides(lit))
    }

    /// Replays the trace along the cubes of `path`. At the first cube that the run misses, it makes the latches that
    /// differ visible. Returns whether there was such a cube, which means that the counterexample is spurious.
    pub fn refine<'a>(&mut self, aig: &Aig, trace: &Trace, path: impl Iterator<Item = &'a Cube>) -> bool {
        let mut has_left = false;
        for (values, cube) in trace.run(aig).zip(path) {
            for lit in cube.lits().iter().filter(|&&lit| !values.value(lit)) {
                self.is_hidden[lit.node()] = false;
                has_left = true;
            }
            if has_left {
                break;
            }
        }
        has_left
    }

    /// If localisation is on, hides all latches again, except those that occur in these cubes.
    pub fn keep_only<'a>(&mut self, aig: &Aig, cubes: impl Iterator<Item = &'a Cube>) {
        *self = Localisation::new(aig, self.hides);
        cubes.flat_map(Cube::lits).for_each(|lit| self.is_hidden[lit.node()] = false);
    }
}
