//! The unique table, which stores each BDD node once, and the cache of computed results.

use rustc_hash::FxHashSet;

use crate::{Halt, tuning};

/// The most variables that a BDD may have. Operations recurse once for each level, so this bounds their stack.
pub const MAX_LEVELS: usize = 2048;
const FIRST_CAPACITY: usize = 1 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Bdd(pub(crate) u32);

/// A variable, by its place in the order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Level(pub u32);

impl Bdd {
    pub const FALSE: Bdd = Bdd(0);
    pub const TRUE: Bdd = Bdd(1);

    pub fn constant(value: bool) -> Bdd {
        Bdd(value as u32)
    }
}

impl Level {
    /// The level of the two constants, which is below all variables.
    pub(crate) const BOTTOM: Level = Level(u32::MAX);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy)]
pub struct Budget {
    /// The most nodes that the store may hold. Each takes 36 bytes with its share of the tables.
    pub nodes: usize,
    /// The most steps of recursion, in all operations together. Steps stand for time, but are the same on every
    /// machine.
    pub steps: u64,
}

#[derive(Clone, Copy)]
struct Entry {
    level: Level,
    children: [Bdd; 2],
    /// The next node in the same bucket or in the free list; `FALSE` ends either list.
    next: Bdd,
}

pub(crate) type Key = [u32; 3];

pub struct Store {
    entries: Vec<Entry>,
    buckets: Vec<Bdd>,
    cache: Vec<(Key, Bdd)>,
    free: Bdd,
    in_use: usize,
    /// Garbage is collected once this many nodes are in use.
    threshold: usize,
    pub(crate) budget: Budget,
    /// Whether an operation was stopped. Its partial results look like garbage, but it needs them to go on, so the next
    /// collection is skipped.
    pub(crate) was_stopped: bool,
}

const CONSTANT: Entry = Entry { level: Level::BOTTOM, children: [Bdd::FALSE; 2], next: Bdd::FALSE };
const NOTHING_CACHED: (Key, Bdd) = ([0; 3], Bdd::FALSE);

#[inline]
fn slot([a, b, c]: Key, slots: usize) -> usize {
    let mixed = ((a as u64) << 32 | b as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(c as u64);
    (mixed.wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 32) as usize & (slots - 1)
}

impl Store {
    pub fn new(budget: Budget) -> Store {
        Store {
            entries: vec![CONSTANT; 2],
            buckets: vec![Bdd::FALSE; FIRST_CAPACITY],
            cache: vec![NOTHING_CACHED; FIRST_CAPACITY],
            free: Bdd::FALSE,
            in_use: 2,
            threshold: budget.nodes / tuning::GARBAGE_BUDGET_DIVISOR,
            was_stopped: false,
            budget,
        }
    }

    #[inline]
    pub fn level(&self, bdd: Bdd) -> Level {
        self.entries[bdd.0 as usize].level
    }

    /// Returns `bdd` with the variable at `level` set to 0, and set to 1. No variable of `bdd` may be above that level.
    #[inline]
    pub fn cofactors(&self, bdd: Bdd, level: Level) -> [Bdd; 2] {
        let entry = &self.entries[bdd.0 as usize];
        if entry.level == level { entry.children } else { [bdd; 2] }
    }

    pub(crate) fn node(&mut self, level: Level, children: [Bdd; 2]) -> Result<Bdd, Halt> {
        if children[0] == children[1] {
            return Ok(children[0]);
        }
        let mut found = self.buckets[self.bucket(level, children)];
        while found != Bdd::FALSE {
            let entry = &self.entries[found.0 as usize];
            if entry.level == level && entry.children == children {
                return Ok(found);
            }
            found = entry.next;
        }
        if self.free == Bdd::FALSE {
            self.grow()?;
        }
        let new = self.free;
        self.free = self.entries[new.0 as usize].next;
        self.entries[new.0 as usize] = Entry { level, children, next: Bdd::FALSE };
        self.link(new);
        self.in_use += 1;
        Ok(new)
    }

    #[inline]
    fn bucket(&self, level: Level, [low, high]: [Bdd; 2]) -> usize {
        slot([low.0, high.0, level.0], self.buckets.len())
    }

    fn link(&mut self, bdd: Bdd) {
        let Entry { level, children, .. } = self.entries[bdd.0 as usize];
        let bucket = self.bucket(level, children);
        self.entries[bdd.0 as usize].next = std::mem::replace(&mut self.buckets[bucket], bdd);
    }

    /// Puts one more entry on the free list, which must be empty.
    fn grow(&mut self) -> Result<(), Halt> {
        if self.entries.len() >= self.budget.nodes {
            return Err(Halt::OverBudget);
        }
        if self.entries.len() == self.buckets.len() {
            let slots = 2 * self.buckets.len();
            self.buckets = vec![Bdd::FALSE; slots];
            (2..self.entries.len() as u32).for_each(|index| self.link(Bdd(index)));
            for (key, result) in std::mem::replace(&mut self.cache, vec![NOTHING_CACHED; slots]) {
                self.remember(key, result);
            }
        }
        self.free = Bdd(self.entries.len() as u32);
        self.entries.push(CONSTANT);
        Ok(())
    }

    /// Looks up a cached result. A key never begins with `FALSE`, so it cannot match an empty slot.
    #[inline]
    pub(crate) fn recall(&self, key: Key) -> Option<Bdd> {
        let (cached, result) = self.cache[slot(key, self.cache.len())];
        (cached == key).then_some(result)
    }

    #[inline]
    pub(crate) fn remember(&mut self, key: Key, result: Bdd) {
        let slot = slot(key, self.cache.len());
        self.cache[slot] = (key, result);
    }

    /// Collects garbage, if enough may have gathered. After this call, only the `roots` may be used again.
    pub fn collect_garbage<I: IntoIterator<Item = Bdd>>(&mut self, roots: impl FnOnce() -> I) {
        if std::mem::take(&mut self.was_stopped) || self.in_use < self.threshold {
            return;
        }
        let mut is_live = vec![false; self.entries.len()];
        let mut stack: Vec<Bdd> = roots().into_iter().collect();
        while let Some(bdd) = stack.pop() {
            if !std::mem::replace(&mut is_live[bdd.0 as usize], true) {
                stack.extend(self.entries[bdd.0 as usize].children);
            }
        }
        self.buckets.fill(Bdd::FALSE);
        self.cache.fill(NOTHING_CACHED);
        (self.free, self.in_use) = (Bdd::FALSE, 2);
        for index in (2..self.entries.len()).rev() {
            if is_live[index] {
                self.link(Bdd(index as u32));
                self.in_use += 1;
            } else {
                self.entries[index].next = std::mem::replace(&mut self.free, Bdd(index as u32));
            }
        }
        let room = self.budget.nodes - self.in_use;
        self.threshold =
            self.in_use + self.in_use.min(room / 2).max(self.budget.nodes / tuning::GARBAGE_BUDGET_DIVISOR);
    }

    /// Lists the nodes of a BDD, without the constants, each after its children.
    pub fn nodes(&self, root: Bdd) -> Vec<Bdd> {
        let (mut seen, mut nodes, mut stack) = (FxHashSet::from_iter([Bdd::FALSE, Bdd::TRUE]), Vec::new(), vec![root]);
        while let Some(bdd) = stack.pop() {
            if seen.insert(bdd) {
                nodes.push(bdd);
                stack.extend(self.entries[bdd.0 as usize].children);
            }
        }
        nodes.sort_by_key(|&bdd| std::cmp::Reverse(self.level(bdd)));
        nodes
    }

    /// Returns an assignment, indexed by level, that makes `bdd` true, or `None` if `bdd` is `FALSE`. From the top
    /// level down, it gives a variable 0 wherever it can.
    pub fn pick(&self, mut bdd: Bdd, levels: usize) -> Option<Vec<bool>> {
        let mut values = vec![false; levels];
        while self.level(bdd) != Level::BOTTOM {
            let Entry { level, children, .. } = self.entries[bdd.0 as usize];
            values[level.index()] = children[0] == Bdd::FALSE;
            bdd = children[values[level.index()] as usize];
        }
        (bdd == Bdd::TRUE).then_some(values)
    }
}
