//! The clause arena and the watch lists.

use lockstep_sat::SatLit;

use crate::tuning;

/// The offset of a clause in the arena.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ClauseRef(u32);

impl ClauseRef {
    pub const NONE: ClauseRef = ClauseRef(u32::MAX);
}

#[derive(Clone, Copy)]
pub(crate) struct Watch {
    /// Another literal of the clause. While it is true, the clause need not be looked at.
    pub blocker: SatLit,
    tagged: u32,
}

impl Watch {
    const BINARY: u32 = 1 << 31;

    #[inline]
    pub fn new(blocker: SatLit, clause: ClauseRef, binary: bool) -> Watch {
        Watch { blocker, tagged: clause.0 | if binary { Watch::BINARY } else { 0 } }
    }

    #[inline]
    pub fn is_binary(self) -> bool {
        self.tagged & Watch::BINARY != 0
    }

    #[inline]
    pub fn clause(self) -> ClauseRef {
        ClauseRef(self.tagged & !Watch::BINARY)
    }
}

/// The number of words before a clause's literals: its length, its glue (LBD), and the conflict at which it was last
/// used.
const HEADER: usize = 3;
const GLUE: usize = 1;
const LAST_USED: usize = 2;
/// The glue that marks a clause as given by the caller and not learnt. `reduce` never deletes such a clause.
pub(crate) const PERMANENT: u32 = 0;
const DELETED: u32 = u32::MAX;

#[derive(Default)]
pub(crate) struct Database {
    /// All clauses, one after another. Header words are stored as literal codes, so that a clause is one slice.
    arena: Vec<SatLit>,
    /// For each literal, the clauses to visit when it becomes false.
    pub watches: Vec<Vec<Watch>>,
    wasted: usize,
    /// The number of learnt clauses that `reduce` may delete.
    pub reducible: usize,
}

impl Database {
    #[inline]
    fn word(&self, clause: ClauseRef, offset: usize) -> u32 {
        self.arena[clause.0 as usize + offset].code()
    }

    #[inline]
    fn set_word(&mut self, clause: ClauseRef, offset: usize, word: u32) {
        self.arena[clause.0 as usize + offset] = SatLit::from_code(word);
    }

    #[inline]
    pub fn lits(&self, clause: ClauseRef) -> &[SatLit] {
        &self.arena[clause.0 as usize + HEADER..][..self.word(clause, 0) as usize]
    }

    #[inline]
    pub fn lits_mut(&mut self, clause: ClauseRef) -> &mut [SatLit] {
        let length = self.word(clause, 0) as usize;
        &mut self.arena[clause.0 as usize + HEADER..][..length]
    }

    #[inline]
    pub fn touch(&mut self, clause: ClauseRef, now: u32) {
        self.set_word(clause, LAST_USED, now);
    }

    /// Adds a clause, and watches its first two literals.
    pub fn attach(&mut self, lits: &[SatLit], glue: u32, now: u32) -> ClauseRef {
        assert!(self.arena.len() < Watch::BINARY as usize, "the clause arena is full");
        let clause = ClauseRef(self.arena.len() as u32);
        self.arena.extend([lits.len() as u32, glue, now].map(SatLit::from_code));
        self.arena.extend_from_slice(lits);
        for (watched, blocker) in [(lits[0], lits[1]), (lits[1], lits[0])] {
            self.watches[watched.code() as usize].push(Watch::new(blocker, clause, lits.len() == 2));
        }
        self.reducible += is_reducible(glue) as usize;
        clause
    }

    pub fn detach(&mut self, clause: ClauseRef) {
        for position in 0..2 {
            let watched = self.lits(clause)[position];
            let list = &mut self.watches[watched.code() as usize];
            let found = list.iter().rposition(|watch| watch.clause() == clause);
            list.swap_remove(found.expect("a clause is watched by its first two literals"));
        }
        self.mark_deleted(clause);
    }

    fn mark_deleted(&mut self, clause: ClauseRef) {
        self.reducible -= is_reducible(self.word(clause, GLUE)) as usize;
        self.wasted += HEADER + self.lits(clause).len();
        self.set_word(clause, GLUE, DELETED);
    }

    pub fn is_mostly_waste(&self) -> bool {
        self.wasted > (self.arena.len() / 2).max(tuning::MIN_WASTE_WORDS)
    }

    pub fn end(&self) -> usize {
        self.arena.len()
    }

    /// Lists the original (not learnt) clauses that were added since `end` returned `start`.
    pub fn given_since(&self, start: usize) -> impl Iterator<Item = ClauseRef> {
        self.live_since(start).filter(|&clause| self.word(clause, GLUE) == PERMANENT)
    }

    fn live_since(&self, start: usize) -> impl Iterator<Item = ClauseRef> {
        let first = Some(ClauseRef(start as u32)).filter(|_| start < self.arena.len());
        let all = std::iter::successors(first, |&clause| {
            let next = clause.0 as usize + HEADER + self.lits(clause).len();
            (next < self.arena.len()).then_some(ClauseRef(next as u32))
        });
        all.filter(|&clause| self.word(clause, GLUE) != DELETED)
    }

    /// Deletes the worse half of the reducible clauses, ranked by idle time times glue. `collect` must be called next,
    /// to remove their watches.
    pub fn reduce(&mut self, now: u32) {
        let mut learnt: Vec<ClauseRef> =
            self.live_since(0).filter(|&clause| is_reducible(self.word(clause, GLUE))).collect();
        learnt.sort_by_cached_key(|&clause| {
            (now.wrapping_sub(self.word(clause, LAST_USED)) as u64 + tuning::IDLE_CONFLICTS_OFFSET)
                * self.word(clause, GLUE) as u64
        });
        learnt[learnt.len() / 2..].iter().for_each(|&clause| self.mark_deleted(clause));
    }

    /// Compacts the arena, leaving out satisfied clauses, and updates the references in `tracked`. It may run only at
    /// level 0, where no clause is needed as a reason.
    pub fn collect(&mut self, is_true: impl Fn(SatLit) -> bool, tracked: &mut Vec<ClauseRef>) {
        let mut fresh = Database { watches: std::mem::take(&mut self.watches), ..Database::default() };
        fresh.watches.iter_mut().for_each(Vec::clear);
        let old = std::mem::take(tracked);
        for clause in self.live_since(0).filter(|&clause| !self.lits(clause).iter().any(|&lit| is_true(lit))) {
            let moved = fresh.attach(self.lits(clause), self.word(clause, GLUE), self.word(clause, LAST_USED));
            if old.binary_search_by_key(&clause.0, |tracked| tracked.0).is_ok() {
                tracked.push(moved);
            }
        }
        *self = fresh;
    }
}

fn is_reducible(glue: u32) -> bool {
    glue > tuning::MAX_KEPT_GLUE
}
