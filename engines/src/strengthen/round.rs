//! One round: every check of a speculation goes to the simultaneous solver, and its models split the classes.

use lockstep_cdcl::{Candidates, Solver, Status, solve_simultaneously};
use lockstep_netlist::Lit;
use lockstep_sat::{Clauses, SatLit, Stop};
use lockstep_task::Strengthening;
use rustc_hash::FxHashSet;

use super::background::{BATCH, Background};
use super::classes::Classes;
use super::speculation::{Check, Speculation};
use super::splitter::Splitter;
use crate::Stopped;
use crate::circuit::cones::Cones;

/// Most true candidates follow from the few gates nearest to them, so those are tried before the whole cone.
const WINDOW: usize = 32;

pub(super) struct Round {
    speculation: Speculation,
    parameters: Strengthening,
    background: Background,
    cones: Cones,
    /// The assumptions that the solver has been given.
    loaded: FxHashSet<[Lit; 2]>,
    /// The checks not yet settled, in two passes: candidates never proved before, then the rest. The second is
    /// worth its time only if the first finds no fault.
    passes: [Vec<Check>; 2],
    /// Whether a model has falsified some check.
    refuted: bool,
}

/// One pass, as the simultaneous solver sees it.
struct Pass<'a> {
    round: &'a mut Round,
    splitter: &'a mut Splitter,
    checks: &'a [Check],
    /// In the baseline, the variable that is true when a check's sides differ.
    differences: Vec<SatLit>,
    stop: Stop<'a>,
}

impl Round {
    /// `sources` may give values that meet the assumptions.
    pub fn new(mut speculation: Speculation, sources: &[bool], classes: &Classes, parameters: Strengthening) -> Round {
        let background = Background::new(&speculation, sources.iter().copied());
        let (old, new) = speculation.checks.drain(..).partition(|check| classes.was_proved(check.member));
        let (cones, loaded) = Default::default();
        Round { speculation, parameters, background, cones, loaded, passes: [new, old], refuted: false }
    }

    pub fn last_model(&self) -> Vec<bool> {
        self.speculation.sources.iter().map(|&lit| self.background.latest(lit)).collect()
    }

    /// Tells whether every check was proved. If not, the classes have become finer.
    pub fn run(&mut self, splitter: &mut Splitter, stop: Stop) -> Result<bool, Stopped> {
        for pass in 0..self.passes.len() {
            let checks = std::mem::take(&mut self.passes[pass]);
            let budget = self.parameters.conflicts;
            let differences = if self.parameters.encode_candidates { self.encode(&checks) } else { Vec::new() };
            let mut candidates = Pass { round: self, splitter, checks: &checks, differences, stop };
            let statuses = solve_simultaneously(&mut candidates, checks.len(), budget, stop);
            for (check, status) in checks.into_iter().zip(statuses) {
                match status {
                    Status::Valid => splitter.classes.note_proof(check.member),
                    Status::Falsified => self.refuted = true,
                    Status::Open => self.passes[pass].push(check),
                }
            }
            if stop() {
                return Err(Stopped);
            }
            if self.refuted {
                // The earliest check that a model falsifies fails in the real circuit too, so some class splits.
                self.flush(splitter, stop);
                return Ok(false);
            }
            if !self.passes[pass].is_empty() {
                splitter.classes.drop_members(self.passes[pass].iter().map(|check| check.member));
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn flush(&mut self, splitter: &mut Splitter, stop: Stop) {
        if !self.background.models.is_empty() {
            splitter.split_by(&self.speculation, &self.background, stop);
            self.background.begin_batch();
            self.refuted = true;
        }
    }

    /// The baseline: four clauses for each candidate.
    fn encode(&mut self, checks: &[Check]) -> Vec<SatLit> {
        let encode = |check: &Check| {
            let [a, b] = check.sides.map(|side| self.cones.name(side));
            let differ = self.cones.solver.new_var().lit();
            for clause in [[!differ, a, b], [!differ, !a, !b], [differ, !a, b], [differ, a, !b]] {
                self.cones.solver.add_clause(&clause);
            }
            differ
        };
        checks.iter().map(encode).collect()
    }

    /// Adds the cones of `roots` to the focus, up to `gates` in all, leaning to the background's values.
    fn widen(&mut self, roots: &[Lit], gates: usize) {
        let first = self.cones.solver.focus().len();
        for &root in roots {
            self.cones.focus_on(root);
        }
        self.cones.expand(&self.speculation.graph, gates);
        self.cones.prefer(first, |node| self.background.latest(node.lit()));
    }
}

impl Candidates for Pass<'_> {
    fn solver(&mut self) -> &mut Solver {
        &mut self.round.cones.solver
    }

    fn watch(&mut self, candidate: usize) -> Option<[SatLit; 2]> {
        let (round, check) = (&mut *self.round, self.checks[candidate]);
        if round.background.models.len() == BATCH {
            round.flush(self.splitter, self.stop);
        }
        if self.splitter.classes.representative(check.member) != check.representative {
            return None;
        }
        if round.background.separates(check.sides) {
            if round.background.models.is_empty() {
                round.background.models.push(Vec::new());
            }
            return None;
        }
        round.cones.clear_focus();
        round.widen(&check.sides, WINDOW);
        Some(match self.differences.get(candidate) {
            Some(&differ) => [differ, round.cones.name(Lit::FALSE)],
            None => check.sides.map(|side| round.cones.name(side)),
        })
    }

    fn accept(&mut self, _: usize) -> bool {
        let round = &mut *self.round;
        if !round.cones.is_closed() {
            round.widen(&[], usize::MAX);
            return false;
        }
        let leaves: Vec<Lit> = round.cones.leaves(&round.speculation.graph).collect();
        let Err(broken) = round.background.overlay(&round.speculation, &leaves) else { return true };
        for &[a, b] in &broken {
            if round.loaded.insert([a, b]) {
                round.cones.require([a, !b]);
                round.cones.require([!a, b]);
            }
        }
        round.widen(broken.as_flattened(), usize::MAX);
        false
    }

    fn persevere(&self) -> bool {
        // A hard check may be hard only because a false candidate distorts its cone.
        !self.round.refuted && self.round.background.models.is_empty()
    }
}
