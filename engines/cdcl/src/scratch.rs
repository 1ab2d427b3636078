//! The marks and buffers of conflict analysis, which the solver keeps so that a conflict need not allocate.

use lockstep_sat::{SatLit, Var};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mark {
    Unseen,
    /// The variable is in the clause being learnt, or its value is implied by the literals that are.
    Covered,
    Needed,
}

#[derive(Default)]
pub(crate) struct Scratch {
    pub marks: Vec<Mark>,
    marked: Vec<Var>,
    pub learnt: Vec<SatLit>,
    pub levels: Vec<u32>,
    pub core: Vec<SatLit>,
}

impl Scratch {
    #[inline]
    pub fn mark(&mut self, var: Var, mark: Mark) {
        self.marks[var.index()] = mark;
        self.marked.push(var);
    }

    pub fn clear(&mut self) {
        self.marked.drain(..).for_each(|var| self.marks[var.index()] = Mark::Unseen);
    }
}
