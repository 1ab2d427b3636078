//! Start values that a reader would lose or put in the wrong order: those of `$readmemh`, and of types with no `x`.

use std::ops::Range;

use super::lexemes::Lexemes;
use super::misreads::refuse;
use super::outline::{Sort, Unit};
use super::{Frontend, Handover};
use crate::place::Fault;
use crate::words::json::{Module, Value};

pub(super) const READS: &str = "$readmemh $readmemb";
const TWO_VALUED: &str = "bit byte shortint int longint";
const LOCAL: &str = "input output inout ref reg logic integer real time bit byte shortint int longint parameter localparam \
    typedef automatic static var";
/// Above that of every assignment.
const LAST: u64 = 1 << 30;

impl Lexemes<'_> {
    /// Each `$readmemh` or `$readmemb`, with the token of its memory.
    fn reads(&self, unit: &Unit) -> impl Iterator<Item = (usize, usize)> {
        unit.body.clone().filter(|&at| self.at(at).is_any(READS)).map(|at| (at, self.find(at + 2, ", )") + 1))
    }

    /// The variables with no start value, if the item declares some of a type that starts at 0.
    fn zeroed(&self, item: Range<usize>) -> Vec<usize> {
        let names = self
            .split(item.start..item.end - 1, ",")
            .into_iter()
            .filter(|own| self.find(own.start, "= , ;") == own.end);
        names.map(|own| own.end - 1).filter(|&at| self.at(item.start).is_any(TWO_VALUED) && self.is_name(at)).collect()
    }
}

impl Handover<'_> {
    pub(super) fn refuse_misloaded(&self, unit: &Unit) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        for (read, memory) in lexemes.reads(unit).filter(|_| self.frontend == Frontend::Slang) {
            let declared =
                unit.tokens.clone().find(|&at| lexemes.at(at).text == lexemes.at(memory).text).unwrap_or(memory);
            if lexemes.at(declared + 1).is("[") && lexemes.at(lexemes.skip(declared + 1)).is("[") {
                return lexemes.at(read).place.fail("Yosys misreads a file for an array of more than one dimension");
            }
        }
        Ok(())
    }

    /// `read_verilog` leaves an `int` or a `bit` at `x` until it is assigned.
    pub(super) fn zero_two_valued(&mut self, unit: &Unit) {
        let lexemes = &self.lexemes;
        let assigned = Vec::from_iter(lexemes.procedural_assignments(unit.body.clone()));
        for item in lexemes.statements(unit.body.clone()) {
            if lexemes.at(item.start).is("function") {
                let body = lexemes.find(item.start, ";") + 1..lexemes.find(item.start, "endfunction");
                let kind =
                    lexemes.at(item.start + 1 + usize::from(lexemes.at(item.start + 1).is_any("automatic static")));
                let result = kind.is_any(TWO_VALUED).then(|| lexemes.find(item.start, "( ;") - 1);
                let is_declaration = |own: &Range<usize>| {
                    lexemes.at(own.start).is_any(LOCAL) || lexemes.is_name(own.start) && lexemes.is_name(own.start + 1)
                };
                let locals = Vec::from_iter(lexemes.statements(body.clone()).take_while(is_declaration));
                let first = locals.last().map_or(body.start, |own| own.end);
                for name in locals.into_iter().flat_map(|own| lexemes.zeroed(own)).chain(result) {
                    self.edits
                        .after(first - 1, [format!("{} = 0;", super::edits::spelt(lexemes.at(name).text)).into()]);
                }
            } else if unit.sort == Sort::Module {
                // What is only counted in a loop, or is driven continuously, has no start value to lose.
                let mentions =
                    |name: usize| unit.body.clone().filter(move |&at| lexemes.at(at).text == lexemes.at(name).text);
                let is_driven =
                    |at: usize| lexemes.before(at).is_any("assign ( ,") && lexemes.at(at + 1).is_any("= [ ) ,");
                let is_stored = |at: usize| assigned.iter().any(|own| own.target.start == at);
                let is_port = |name: usize| {
                    unit.ports.is_some_and(|open| {
                        lexemes.slice(lexemes.within(open)).iter().any(|own| own.text == lexemes.at(name).text)
                    })
                };
                for name in lexemes.zeroed(item).into_iter().filter(|&name| !is_port(name)) {
                    if mentions(name).any(is_stored) || !mentions(name).any(|at| at != name && is_driven(at)) {
                        self.edits.after(name, ["= 0".into()]);
                    }
                }
            }
        }
    }

    /// `read_verilog` loads a file before any assignment, even one that only clears the memory for it.
    pub(super) fn order_loads(&self, unit: &Unit, module: &mut Module) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        for (read, memory) in lexemes.reads(unit) {
            let name = lexemes.at(memory).text;
            let initials = unit.body.clone().filter(|&at| lexemes.at(at).is("initial"));
            let assignments = initials.flat_map(|at| lexemes.procedural_assignments(at..lexemes.statement_end(at)));
            let starts = assignments.map(|own| own.target.start).filter(|&at| lexemes.at(at).text == name);
            match starts.partition::<Vec<usize>, _>(|&at| at < read) {
                (earlier, _) if earlier.is_empty() => continue,
                (_, later)
                    if later.is_empty()
                        && lexemes.reads(unit).all(|(other, own)| other >= read || lexemes.at(own).text != name) => {}
                _ => return refuse(lexemes.at(read).place, "the order of a file and of assignments to one memory"),
            }
            for cell in module.cells.values_mut().filter(|cell| cell.kind.starts_with("$meminit")) {
                let is_its =
                    cell.parameters.text("MEMID").is_some_and(|own| own.rsplit(['\\', '.']).next() == Some(name));
                let priority = cell.parameters.get("PRIORITY").and_then(Value::number).unwrap_or(0);
                if is_its && self.token_of(&cell.attributes).is_none_or(|at| lexemes.at(at).is_any(READS)) {
                    cell.parameters.set("PRIORITY", Value::of_number(LAST + priority));
                }
            }
        }
        Ok(())
    }
}
