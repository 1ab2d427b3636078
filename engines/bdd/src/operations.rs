//! The recursive BDD operations. Each step counts against the budget, and now and then asks whether to stop.

use crate::store::Key;
use crate::{Bdd, Halt, Level, Store, tuning};

/// This tag and the next mark the cache keys of quantification and of shifting. No node has so high a number.
const QUANTIFY: u32 = 1 << 31;
const SHIFT: u32 = u32::MAX;

pub struct Operations<'a> {
    pub store: &'a mut Store,
    stop: &'a dyn Fn() -> bool,
}

impl Store {
    pub fn operations<'a>(&'a mut self, stop: &'a dyn Fn() -> bool) -> Operations<'a> {
        Operations { store: self, stop }
    }
}

impl Operations<'_> {
    #[inline]
    pub(crate) fn step(&mut self) -> Result<(), Halt> {
        let steps = &mut self.store.budget.steps;
        *steps = steps.checked_sub(1).ok_or(Halt::OverBudget)?;
        if steps.is_multiple_of(tuning::STEPS_BETWEEN_POLLS) && (self.stop)() {
            self.store.was_stopped = true;
            return Err(Halt::Stopped);
        }
        Ok(())
    }

    #[inline]
    fn cached(&mut self, key: Key, compute: impl FnOnce(&mut Self) -> Result<Bdd, Halt>) -> Result<Bdd, Halt> {
        if let Some(known) = self.store.recall(key) {
            return Ok(known);
        }
        self.step()?;
        let result = compute(self)?;
        self.store.remember(key, result);
        Ok(result)
    }

    /// Returns the conjunction which says that these variables have these values.
    pub fn cube(&mut self, values: impl IntoIterator<Item = (Level, bool)>) -> Result<Bdd, Halt> {
        let mut values: Vec<(Level, bool)> = values.into_iter().collect();
        values.sort_unstable();
        values.into_iter().try_rfold(Bdd::TRUE, |rest, (level, value)| {
            self.store.node(level, if value { [Bdd::FALSE, rest] } else { [rest, Bdd::FALSE] })
        })
    }

    pub fn mux(&mut self, select: Bdd, then: Bdd, otherwise: Bdd) -> Result<Bdd, Halt> {
        let then = if then == select { Bdd::TRUE } else { then };
        let otherwise = if otherwise == select { Bdd::FALSE } else { otherwise };
        match (select, then, otherwise) {
            (Bdd::FALSE, ..) => return Ok(otherwise),
            (_, Bdd::TRUE, Bdd::FALSE) => return Ok(select),
            _ if select == Bdd::TRUE || then == otherwise => return Ok(then),
            _ => {}
        }
        self.cached([select.0, then.0, otherwise.0], |bdds| {
            let top = bdds.store.level(select).min(bdds.store.level(then)).min(bdds.store.level(otherwise));
            let [select, then, otherwise] = [select, then, otherwise].map(|bdd| bdds.store.cofactors(bdd, top));
            let children = [bdds.mux(select[0], then[0], otherwise[0])?, bdds.mux(select[1], then[1], otherwise[1])?];
            bdds.store.node(top, children)
        })
    }

    pub fn not(&mut self, bdd: Bdd) -> Result<Bdd, Halt> {
        self.mux(bdd, Bdd::FALSE, Bdd::TRUE)
    }

    pub fn and(&mut self, a: Bdd, b: Bdd) -> Result<Bdd, Halt> {
        self.mux(a.min(b), a.max(b), Bdd::FALSE)
    }

    pub fn or(&mut self, a: Bdd, b: Bdd) -> Result<Bdd, Halt> {
        self.mux(a.min(b), Bdd::TRUE, a.max(b))
    }

    pub fn without(&mut self, set: Bdd, removed: Bdd) -> Result<Bdd, Halt> {
        self.mux(removed, Bdd::FALSE, set)
    }

    /// Returns the relational product: `a` and `b`, with the variables of the all-true cube `quantified` quantified
    /// existentially.
    pub fn and_exists(&mut self, a: Bdd, b: Bdd, mut quantified: Bdd) -> Result<Bdd, Halt> {
        let (a, b) = (a.min(b), a.max(b));
        let top = self.store.level(a).min(self.store.level(b));
        if a == Bdd::FALSE || top == Level::BOTTOM {
            return Ok(a);
        }
        while self.store.level(quantified) < top {
            quantified = self.store.cofactors(quantified, self.store.level(quantified))[1];
        }
        if quantified == Bdd::TRUE {
            return self.and(a, b);
        }
        self.cached([a.0, b.0, quantified.0 | QUANTIFY], |bdds| {
            let [a, b] = [a, b].map(|bdd| bdds.store.cofactors(bdd, top));
            let (low, is_quantified) = (bdds.and_exists(a[0], b[0], quantified)?, bdds.store.level(quantified) == top);
            if is_quantified && low == Bdd::TRUE {
                return Ok(low);
            }
            let high = bdds.and_exists(a[1], b[1], quantified)?;
            if is_quantified { bdds.or(low, high) } else { bdds.store.node(top, [low, high]) }
        })
    }

    /// Returns the same function with every variable replaced by the one at the next level if `down`, and otherwise at
    /// the previous level.
    pub fn shift(&mut self, bdd: Bdd, down: bool) -> Result<Bdd, Halt> {
        let level = self.store.level(bdd);
        if level == Level::BOTTOM {
            return Ok(bdd);
        }
        self.cached([bdd.0, down as u32, SHIFT], |bdds| {
            let [low, high] = bdds.store.cofactors(bdd, level);
            let children = [bdds.shift(low, down)?, bdds.shift(high, down)?];
            bdds.store.node(Level(if down { level.0 + 1 } else { level.0 - 1 }), children)
        })
    }
}
