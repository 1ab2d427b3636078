//! Bindings to CaDiCaL, the incremental solver for queries on a whole formula.
#![expect(unsafe_code, reason = "the solver is a C library")]

use std::ffi::{CStr, c_int, c_void};

use pindakaas_cadical as ffi;

use crate::{Answer, Clauses, SatLit, Stop, Var, tuning};

/// Options that must be off. Factoring invents variables, which would collide with those that the caller numbers, and
/// its check aborts on the caller's variables. The library also takes options from `CADICAL_*` environment variables,
/// so even an option that is off by default has to be set.
const ALWAYS_OFF: [&CStr; 2] = [c"factor", c"factorcheck"];

pub struct Cadical {
    raw: *mut c_void,
    vars: usize,
    /// Whether the solver holds a model. The library aborts if it is asked for a value when it has none.
    has_model: bool,
}

// SAFETY: the solver owns all its state, and none of it is tied to a thread.
unsafe impl Send for Cadical {}

impl Default for Cadical {
    fn default() -> Cadical {
        Cadical::with_options_off(&[])
    }
}

impl Cadical {
    fn with_options_off(options: &[&CStr]) -> Cadical {
        // SAFETY: the constructor has no preconditions.
        let mut solver = Cadical { raw: unsafe { ffi::ccadical_init() }, vars: 0, has_model: false };
        ALWAYS_OFF.iter().chain(options).for_each(|option| solver.set(option, 0));
        solver
    }

    /// Makes a solver for thousands of easy queries, where work on the whole formula at each query would dominate.
    pub fn for_short_queries() -> Cadical {
        Cadical::with_options_off(&tuning::OFF_FOR_SHORT_QUERIES)
    }

    /// Makes a solver for a growing formula whose hard queries are unsatisfiable, so that heuristics for finding a
    /// model quickly would be wasted.
    pub fn for_induction() -> Cadical {
        Cadical::with_options_off(&tuning::OFF_FOR_INDUCTION)
    }

    fn set(&mut self, option: &CStr, value: c_int) {
        // SAFETY: `raw` is live, the name ends in NUL, and this is called only before any clause.
        unsafe { ffi::ccadical_set_option(self.raw, option.as_ptr(), value) }
    }

    /// Makes the next query give up after `count` conflicts.
    pub fn limit_conflicts(&mut self, count: u32) {
        // SAFETY: `raw` is live, and the name ends in NUL.
        unsafe { ffi::ccadical_limit(self.raw, c"conflicts".as_ptr(), count.try_into().unwrap_or(c_int::MAX)) }
    }

    pub fn solve(&mut self, assumptions: &[SatLit], stop: Stop) -> Answer {
        unsafe extern "C" fn poll(data: *mut c_void) -> c_int {
            // SAFETY: `data` points at the `stop` of the call below, which outlives the search.
            let stop = unsafe { *data.cast::<Stop>() };
            stop() as c_int
        }
        // SAFETY: `raw` is live, no literal is 0, and the callback is removed before `stop` goes out of scope.
        let status = unsafe {
            assumptions.iter().for_each(|lit| ffi::ccadical_assume(self.raw, lit.dimacs()));
            ffi::ccadical_set_terminate(self.raw, (&raw const stop).cast_mut().cast(), Some(poll));
            let status = ffi::ccadical_solve(self.raw);
            ffi::ccadical_set_terminate(self.raw, std::ptr::null_mut(), None);
            status
        };
        let answer = Answer::from_status(status);
        self.has_model = answer == Answer::Sat;
        answer
    }

    /// The literal's value in the model of the last query.
    pub fn value(&self, lit: SatLit) -> bool {
        assert!(self.has_model, "there is no model");
        // SAFETY: `raw` is live and holds a model.
        let positive = unsafe { ffi::ccadical_val(self.raw, lit.var().lit().dimacs()) > 0 };
        positive != lit.is_negated()
    }
}

impl Clauses for Cadical {
    fn new_var(&mut self) -> Var {
        self.vars += 1;
        Var::new(self.vars - 1)
    }

    fn add_clause(&mut self, clause: &[SatLit]) {
        self.has_model = false;
        for literal in clause.iter().map(|lit| lit.dimacs()).chain([0]) {
            // SAFETY: `raw` is live, and the clause is always closed.
            unsafe { ffi::ccadical_add(self.raw, literal) }
        }
    }
}

impl Drop for Cadical {
    fn drop(&mut self) {
        // SAFETY: `raw` is live, and is not used again.
        unsafe { ffi::ccadical_release(self.raw) }
    }
}

/// The library silently ignores an option that it does not know, and reads it as 0, so a misspelt name would go
/// unnoticed.
#[test]
fn every_option_exists() {
    let mut solver = Cadical::default();
    for option in [&ALWAYS_OFF[..], &tuning::OFF_FOR_SHORT_QUERIES, &tuning::OFF_FOR_INDUCTION].concat() {
        solver.set(option, 1);
        // SAFETY: `raw` is live, and the name ends in NUL.
        assert_eq!(unsafe { ffi::ccadical_get_option(solver.raw, option.as_ptr()) }, 1, "{option:?}");
    }
}
