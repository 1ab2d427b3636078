//! The proofs that one run finds and reuses: held back until the run commits them, and retracted if they are refuted.

use lockstep_task::{Method, Model};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::cone::Cones;
use crate::table::{Table, Value};
use crate::{Cache, Key, Version, lock};

#[derive(Default)]
pub(crate) struct RunProofs {
    /// Proved by this run's jobs, and not stored yet. Its later jobs may reuse them.
    found: FxHashMap<Key, Method>,
    /// Stored by earlier runs, and reused by this one.
    reused: FxHashSet<Key>,
    /// Set by `start_afresh`, after which the run reuses no stored proof. Retracting a false proof is not enough, since
    /// a read-only cache still holds it.
    distrusts_table: bool,
}

impl Cache {
    /// Returns the engine that has proved this cone, in an earlier run or in this one. `stored` is the table's entry
    /// for the key. A stored proof is noted as reused, and is ignored after `start_afresh`.
    pub(crate) fn reuse_proof(&self, key: &Key, stored: Option<Value>) -> Option<Method> {
        let mut proofs = lock(&self.proofs);
        match stored.filter(|_| !proofs.distrusts_table) {
            Some(Value::Proved(engine, checked_by)) => {
                proofs.reused.insert(*key);
                if let Some(version) = checked_by {
                    *lock(&self.usage).checked.entry(version).or_default() += 1;
                }
                Some(engine)
            }
            _ => proofs.found.get(key).copied(),
        }
    }

    pub(crate) fn hold_back_proof(&self, key: &Key, engine: Method) {
        lock(&self.proofs).found.insert(*key, engine);
    }

    /// The cones whose proofs this run has found or reused.
    pub(crate) fn proofs_used(&self) -> Vec<Key> {
        let proofs = lock(&self.proofs);
        proofs.found.keys().chain(&proofs.reused).copied().collect()
    }

    /// Stores the proofs that this run has found. `checked` are the models whose certificates `version` has checked. A
    /// proof is recorded as checked only if its cone is one of theirs.
    pub fn commit(&self, checked: &[Model], version: Version) {
        let mut certified: FxHashSet<Key> = FxHashSet::default();
        for model in checked {
            let cones = Cones::new(model);
            certified.extend(model.objectives().iter().map(|objective| cones.key(objective)));
        }
        let found = std::mem::take(&mut lock(&self.proofs).found);
        for (key, engine) in found {
            let checked_by = certified.contains(&key).then_some(version);
            // An unchecked proof replaces neither a checked one nor a counterexample.
            if checked_by.is_some() || self.table.get(&key).is_none() {
                self.note(self.table.put(&key, Value::Proved(engine, checked_by)));
            }
        }
    }

    /// Removes these proofs from the run, and from the tables of all sizes. If a table held any, a new epoch begins.
    pub(crate) fn retract(&self, keys: &[Key]) {
        if keys.is_empty() {
            return;
        }
        let mut proofs = lock(&self.proofs);
        for key in keys {
            proofs.found.remove(key);
            proofs.reused.remove(key);
        }
        let mut was_stored = false;
        for table in self.all_tables.get_or_init(|| Table::all_in(&self.folder)) {
            self.note(keys.iter().try_for_each(|key| table.remove_proof(key).map(|removed| was_stored |= removed)));
        }
        if was_stored {
            self.begin_epoch();
        }
    }

    /// Retracts every proof that this run has found or reused, and begins a new epoch. It is for when one of them may
    /// be false, and nobody knows which.
    pub fn retract_run(&self) {
        self.retract(&self.proofs_used());
        self.begin_epoch();
    }

    pub fn has_reused_proofs(&self) -> bool {
        !lock(&self.proofs).reused.is_empty()
    }

    /// Whether a proof that this run has reused has left the cache since, as it does when another run retracts it.
    pub fn has_lost_proofs(&self) -> bool {
        lock(&self.proofs).reused.iter().any(|key| !matches!(self.table.get(key), Some(Value::Proved(..))))
    }

    /// Forgets the proofs that this run has found and reused, and resets its `Usage`. From now on it reuses no stored
    /// proof.
    pub fn start_afresh(&self) {
        *lock(&self.proofs) = RunProofs { distrusts_table: true, ..RunProofs::default() };
        *lock(&self.usage) = Default::default();
    }
}
