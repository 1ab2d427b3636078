//! Finds the functions and tasks of a unit and the names that they use. Refuses those that Yosys misreads, unless
//! nothing calls them.

use std::ops::Range;

use super::lexemes::Lexemes;
use super::misreads::refuse;
use super::outline::Unit;
use super::{Frontend, Handover};
use crate::place::Fault;

pub(super) struct Subroutine {
    pub named_at: usize,
    pub tokens: Range<usize>,
}

impl Lexemes<'_> {
    /// The functions and tasks of the unit that have a body.
    pub(super) fn subroutines(&self, unit: &Unit) -> impl Iterator<Item = Subroutine> {
        let opens = |&at: &usize| self.at(at).is_any("function task");
        unit.body.clone().filter(opens).filter_map(|start| {
            let last =
                (start + 1..unit.body.end).find(|&at| self.at(at).is_any("endfunction endtask function task"))?;
            let named_at = self.find(start, "( ;") - 1;
            self.at(last)
                .is_any("endfunction endtask")
                .then(|| Subroutine { named_at, tokens: start..self.after_label(last) })
        })
    }

    /// Whether the name at `named_at` occurs anywhere in the design outside `tokens`.
    pub(super) fn is_used_outside(&self, named_at: usize, tokens: Range<usize>) -> bool {
        (0..tokens.start).chain(tokens.end..self.tokens.len()).any(|at| self.at(at).text == self.at(named_at).text)
    }

    /// Finds a function or task of the unit that uses the signal `name` directly, rather than through an argument.
    /// Returns it with the position of the use.
    pub(super) fn subroutine_use(&self, unit: &Unit, name: &str) -> Option<(Subroutine, usize)> {
        self.subroutines(unit).find_map(|subroutine| {
            let at = subroutine.tokens.clone().find(|&at| self.at(at).text == name && !self.before(at).is("."))?;
            (!self.declarations(subroutine.tokens.clone()).contains_key(name)).then_some((subroutine, at))
        })
    }

    /// Finds a read of a local variable that the function or task assigns, but never before that read in the same call.
    /// If the variable is static, such a read sees the value that an earlier call left.
    fn stale_read(&self, Subroutine { named_at, tokens }: &Subroutine) -> Option<usize> {
        let (assignments, mut arguments) = (self.procedural_assignments(tokens.clone()), Vec::new());
        for at in tokens.clone().filter(|&at| self.at(at).is_any("input inout")) {
            arguments.extend(self.slice(at..self.find(at, "; ) output")).iter().map(|token| token.text));
        }
        let header_end = self.find(*named_at, ";");
        let locals = self.declarations(tokens.clone()).into_iter();
        let locals = locals.filter(|(name, declared)| declared.at > header_end && !arguments.contains(name));
        let stale = locals.filter_map(|(name, _)| {
            let paths = self.paths_to(name, tokens.clone());
            let is_value = |at: usize| assignments.iter().any(|assignment| assignment.value.contains(&at));
            let is_target = |at: usize| assignments.iter().any(|assignment| assignment.target.start == at);
            // The first occurrence is the declaration. Any other that is not on a right-hand side may write the
            // variable, for example as a task's argument or as a loop variable.
            let (reads, writes): (Vec<_>, Vec<_>) = paths.iter().skip(1).partition(|path| is_value(path.at));
            let read = reads.iter().find(|read| !writes.iter().any(|write| write.can_precede(read)))?;
            writes.iter().any(|write| is_target(write.at)).then_some(read.at)
        });
        stale.min()
    }
}

impl Handover<'_> {
    pub(super) fn refuse_subroutines(&self, unit: &Unit) -> Result<(), Fault> {
        let (lexemes, is_read_verilog) = (&self.lexemes, self.frontend == Frontend::Verilog);
        for subroutine in lexemes.subroutines(unit) {
            let tokens = subroutine.tokens.clone();
            let is_called = || lexemes.is_used_outside(subroutine.named_at, tokens.clone());
            let argument = tokens
                .clone()
                .map(|at| lexemes.at(at))
                .find(|token| token.is("ref") || is_read_verilog && token.is("inout"));
            if let Some(token) = argument.filter(|_| is_called()) {
                let advice = "use an `input` and an `output`";
                return token.place.fail(format!("Yosys misreads an argument that is `{}`; {advice}", token.text));
            }
            let is_static =
                ![tokens.start + 1, unit.named_at.wrapping_sub(1)].iter().any(|&at| lexemes.at(at).is("automatic"));
            if let Some(at) = (is_read_verilog && is_static)
                .then(|| lexemes.stale_read(&subroutine))
                .flatten()
                .filter(|_| is_called())
            {
                return refuse(lexemes.at(at).place, "a variable that keeps its value from one call to the next");
            }
        }
        Ok(())
    }
}
