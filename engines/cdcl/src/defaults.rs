//! The state that `repair` works on: each variable's default, and the scan for clauses that the defaults leave false.

use lockstep_sat::Var;

use crate::clauses::ClauseRef;

/// How far the scan for falsified clauses has come: a position on the trail, and a position in the occurrence list for
/// the literal there. The scan has found every clause before that point satisfied.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor {
    pub trail: u32,
    pub occurrence: u32,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Entry {
    pub default: bool,
    pub pinned: bool,
    pub rank: u32,
}

#[derive(Default)]
pub(crate) struct Repair {
    pub enabled: bool,
    pub vars: Vec<Entry>,
    /// For each literal, the original clauses that contain it. Binary clauses are left out, since propagation alone
    /// keeps them satisfied.
    pub occurrences: Vec<Vec<ClauseRef>>,
    /// Clauses up to here in the arena are in `occurrences`.
    pub indexed: usize,
    pub scanned: Cursor,
    /// The value of `scanned` before each decision. Undoing a decision can falsify again a clause that it repaired.
    pub checkpoints: Vec<Cursor>,
}

impl Repair {
    pub fn add_var(&mut self) {
        self.vars.push(Entry::default());
    }

    #[inline]
    pub fn is_pinned(&self, var: Var) -> bool {
        self.vars[var.index()].pinned
    }

    /// Drops the occurrence lists, which are stale once garbage collection has moved the clauses.
    pub fn forget_clauses(&mut self) {
        self.occurrences.iter_mut().for_each(Vec::clear);
        self.indexed = 0;
    }
}
