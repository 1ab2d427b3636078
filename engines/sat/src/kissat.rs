//! Bindings to Kissat, the strongest solver on a single long query. It is not incremental.
#![expect(unsafe_code, reason = "the solver is a C library")]

use std::ffi::c_void;
use std::sync::mpsc::{self, RecvTimeoutError};

use pindakaas_kissat as ffi;

use crate::{Answer, Clauses, SatLit, Stop, Var, tuning};

pub struct Kissat {
    raw: *mut c_void,
    vars: usize,
    answer: Option<Answer>,
}

/// Stops a search from another thread. Kissat ignores its termination callback, so its flag has to be raised from
/// outside.
struct Terminator(*mut c_void);

// SAFETY: it is used only for `kissat_terminate`, which sets a volatile flag and is made for asynchronous use.
unsafe impl Send for Terminator {}

impl Terminator {
    fn fire(self) {
        // SAFETY: the thread that holds this is joined before the solver is released.
        unsafe { ffi::kissat_terminate(self.0) }
    }
}

impl Default for Kissat {
    fn default() -> Kissat {
        // SAFETY: the constructor has no preconditions.
        Kissat { raw: unsafe { ffi::kissat_init() }, vars: 0, answer: None }
    }
}

impl Kissat {
    /// Solves the formula. This may be called only once.
    pub fn solve(&mut self, stop: Stop) -> Answer {
        assert!(self.answer.is_none(), "Kissat solves only once");
        let terminator = Terminator(self.raw);
        let (running, ended) = mpsc::channel::<()>();
        let status = std::thread::scope(|scope| {
            scope.spawn(move || {
                while ended.recv_timeout(tuning::KISSAT_POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                    if stop() {
                        return terminator.fire();
                    }
                }
            });
            // SAFETY: `raw` is live, and has not solved before.
            let status = unsafe { ffi::kissat_solve(self.raw) };
            drop(running);
            status
        });
        *self.answer.insert(Answer::from_status(status))
    }

    pub fn value(&self, lit: SatLit) -> bool {
        assert!(self.answer == Some(Answer::Sat), "there is no model");
        // SAFETY: `raw` is live and holds a model.
        let positive = unsafe { ffi::kissat_value(self.raw, lit.var().lit().dimacs()) > 0 };
        positive != lit.is_negated()
    }
}

impl Clauses for Kissat {
    fn new_var(&mut self) -> Var {
        self.vars += 1;
        Var::new(self.vars - 1)
    }

    fn add_clause(&mut self, clause: &[SatLit]) {
        assert!(self.answer.is_none(), "Kissat takes no clauses after solving");
        for literal in clause.iter().map(|lit| lit.dimacs()).chain([0]) {
            // SAFETY: `raw` is live and has not solved, and the clause is always closed.
            unsafe { ffi::kissat_add(self.raw, literal) }
        }
    }
}

impl Drop for Kissat {
    fn drop(&mut self) {
        // SAFETY: `raw` is live, and is not used again.
        unsafe { ffi::kissat_release(self.raw) }
    }
}
