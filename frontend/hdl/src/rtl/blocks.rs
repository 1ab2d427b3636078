//! Goes through a unit's procedural blocks, functions and tasks, and rewrites the statements that Yosys would refuse or
//! misread. The same pass notes each `defparam`, puts back `init` attributes, and turns a `const` of a package or file
//! into a `localparam`.

use super::edits::Piece;
use super::events::BLOCKS;
use super::outline::{Sort, Unit};
use super::{Frontend, Handover};
use crate::place::Fault;
use crate::words::marks::PREFIX;

impl Handover<'_> {
    pub(super) fn rewrite_blocks(&mut self, unit: &Unit) -> Result<(), Fault> {
        let (mut block_end, has_slang) = (0, self.frontend == Frontend::Slang);
        let subroutines = Vec::from_iter(self.lexemes.subroutines(unit).map(|subroutine| subroutine.tokens));
        for at in unit.body.clone() {
            let token = self.lexemes.at(at);
            let is_statement = || at < block_end || subroutines.iter().any(|tokens| tokens.contains(&at));
            if token.is_any("case casex casez") && is_statement() {
                self.case_pragmas(unit, at);
            } else if token.is_any(BLOCKS) && at >= block_end {
                block_end = self.lexemes.statement_end(at);
                self.rewrite_events(unit, at..block_end)?;
                self.rewrite_assignments(unit, at..block_end)?;
                // `read_slang` makes a combinational loop instead of a latch if an `always_comb` may leave a variable
                // unassigned.
                if token.is("always_comb") && has_slang {
                    self.edits.replace(at..at + 1, ["always @*".into()]);
                }
            } else if token.is("const") && matches!(unit.sort, Sort::Package | Sort::Loose) && !is_statement() {
                self.edits.replace(at..at + 1, ["localparam".into()]);
            } else if token.is("repeat") && self.lexemes.at(at + 1).is("(") && has_slang {
                self.count_repeats(at);
            } else if token.is("if") && self.lexemes.before(at).is_any("unique unique0 priority") {
                self.edits.replace(at - 1..at, []);
            } else if has_slang
                && self.lexemes.is_inc_or_dec(at)
                && self.lexemes.at(at - 2).is("]")
                && self.lexemes.at(at + 1).is(";")
            {
                // `read_slang` refuses `++` and `--` on an element at a variable index, so the statement becomes `+= 1`
                // or `-= 1`. Within an expression, which may use the old value, it is left to be refused.
                let start = self.lexemes.target(at - 1).start;
                if self.lexemes.before(start).is_any("; begin end endcase else ) :") {
                    self.edits.replace(at - 1..at + 1, [format!("{}= 1", token.text).into()]);
                }
            } else if token.is("defparam") {
                self.defparams.push(at);
            } else if let Some(kept) = self.lexemes.attributes.get(&at) {
                let inits = kept.iter().filter(|attribute| attribute.starts_with("init"));
                self.edits.before(at, inits.map(|attribute| format!("(* {attribute} *)").into()));
            }
        }
        self.rewrite_assertions(unit)
    }

    /// Turns a `repeat`, which `read_slang` lacks, into a `for` loop. The count is evaluated once, at its own width,
    /// and a negative count means no iterations.
    fn count_repeats(&mut self, at: usize) {
        let [done, count, is_on] = ["done", "count", "on"].map(|name| format!("{PREFIX}{name}{at}"));
        let (value, close) = (self.lexemes.within(at + 1), self.lexemes.partner(at + 1));
        let opening = [format!("for (longint {done} = 0, {is_on} = (").into(), Piece::Copy(value)];
        self.edits.replace(at..at + 1, opening.into_iter().chain([format!(") > 1'sb0, {count} = $unsigned").into()]));
        self.edits.after(close, [format!("; {done} < {count} && {is_on}; {done}++)").into()]);
    }
}
