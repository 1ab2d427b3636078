//! Start values that Yosys would lose or apply in the wrong order: those from `$readmemh`, those computed with real
//! numbers, and those of 2-valued types such as `int`.

use std::ops::Range;

use super::lexemes::Lexemes;
use super::misreads::refuse;
use super::outline::{Sort, Unit};
use super::{Frontend, Handover};
use crate::place::Fault;
use crate::words::json::{Module, Value};

pub(super) const READS: &str = "$readmemh $readmemb";
const REAL_FUNCTIONS: &str = "$rtoi $itor $sin $cos $tan $atan $sqrt $exp $ln $log10 $pow $floor $ceil";
const TWO_VALUED: &str = "bit byte shortint int longint";
/// The amount that is added to the priority of a `$readmemh` or `$readmemb`, so that it overrides every assignment of a
/// start value to the memory.
const LOAD_PRIORITY: u64 = 1 << 30;

impl Lexemes<'_> {
    /// The position of each `$readmemh` or `$readmemb`, and of the name of the memory that it loads.
    fn reads(&self, unit: &Unit) -> impl Iterator<Item = (usize, usize)> {
        unit.body.clone().filter(|&at| self.at(at).is_any(READS)).map(|at| (at, self.find(at + 2, ", )") + 1))
    }

    /// If the item declares variables of a 2-valued type, which start at 0, the positions of those that are given no
    /// start value.
    fn zeroed(&self, item: Range<usize>) -> Vec<usize> {
        let names = self
            .split(item.start..item.end - 1, ",")
            .into_iter()
            .filter(|declarator| self.find(declarator.start, "= , ;") == declarator.end);
        names
            .map(|declarator| declarator.end - 1)
            .filter(|&at| self.at(item.start).is_any(TWO_VALUED) && self.is_name(at))
            .collect()
    }
}

impl Handover<'_> {
    pub(super) fn refuse_multidimensional_loads(&self, unit: &Unit) -> Result<(), Fault> {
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

    /// `read_slang` supports real numbers only in constant expressions, and a loop variable is not a constant. So an
    /// `initial` block that consists of one `for` loop that calls any of `REAL_FUNCTIONS` becomes a generate loop of
    /// `initial` blocks.
    pub(super) fn generate_real_tables(&mut self, unit: &Unit, block: Range<usize>) {
        let lexemes = &self.lexemes;
        let is_enclosed = lexemes.at(block.start + 1).is("begin");
        let inner = if is_enclosed {
            lexemes.after_label(block.start + 1)..lexemes.partner(block.start + 1)
        } else {
            block.start + 1..block.end
        };
        let (start, body) = (inner.start, lexemes.skip(inner.start + 1)..inner.end);
        let is_one_loop = lexemes.at(start).is("for") && lexemes.statement_end(start) == inner.end;
        if !is_one_loop || !lexemes.slice(body.clone()).iter().any(|token| token.is_any(REAL_FUNCTIONS)) {
            return;
        }
        let variable = lexemes.find(start + 2, "= ;") - 1;
        // The loop variable becomes a `genvar`, so it must be an integer, and nothing may read it after the loop.
        let name = lexemes.at(variable).text;
        let others =
            Vec::from_iter(unit.body.clone().filter(|&at| lexemes.at(at).text == name && !block.contains(&at)));
        let declared = if variable > start + 2 { variable } else { others.first().copied().unwrap_or(0) };
        let kind = (0..declared).rev().find(|&at| !lexemes.is_name(at) && !lexemes.at(at).is(","));
        let is_read = variable == start + 2 && others.get(1).is_some_and(|&at| !lexemes.at(at + 1).is("="));
        if is_read || !kind.is_some_and(|at| lexemes.at(at).is_any("integer int")) {
            return;
        }
        self.edits.replace(block.start..start, []);
        self.edits.replace(start + 2..variable, []);
        self.edits.after(start + 1, ["genvar".into()]);
        self.edits.after(body.start - 1, ["initial".into()]);
        self.edits.replace(inner.end..block.end, []);
    }

    /// Gives the start value 0 to the variables of 2-valued types, such as `int` and `bit`, that are declared directly
    /// in a module or a function, and to a function's result. `read_verilog` leaves them at `x` until they are
    /// assigned. Ports and arrays are left alone.
    pub(super) fn zero_two_valued(&mut self, unit: &Unit) {
        let lexemes = &self.lexemes;
        let assigned = Vec::from_iter(lexemes.procedural_assignments(unit.body.clone()));
        for item in lexemes.statements(unit.body.clone()) {
            if lexemes.at(item.start).is("function") {
                let body = lexemes.find(item.start, ";") + 1..lexemes.find(item.start, "endfunction");
                let kind =
                    lexemes.at(item.start + 1 + usize::from(lexemes.at(item.start + 1).is_any("automatic static")));
                let result = kind.is_any(TWO_VALUED).then(|| lexemes.find(item.start, "( ;") - 1);
                let locals = Vec::from_iter(
                    lexemes.statements(body.clone()).take_while(|item| lexemes.is_declaration(item.start)),
                );
                let first = locals.last().map_or(body.start, |local| local.end);
                for name in locals.into_iter().flat_map(|local| lexemes.zeroed(local)).chain(result) {
                    self.edits.after(
                        first - 1,
                        [format!("{} = 0;", super::edits::encode_name(lexemes.at(name).text)).into()],
                    );
                }
            } else if unit.sort == Sort::Module {
                // A variable gets no start value if it seems to be driven by an `assign`, a pin or the header of a
                // `for`, and no procedural statement assigns it.
                let mentions =
                    |name: usize| unit.body.clone().filter(move |&at| lexemes.at(at).text == lexemes.at(name).text);
                let is_driven =
                    |at: usize| lexemes.before(at).is_any("assign ( ,") && lexemes.at(at + 1).is_any("= [ ) ,");
                let is_stored = |at: usize| assigned.iter().any(|assignment| assignment.target.start == at);
                let is_port = |name: usize| {
                    unit.ports.is_some_and(|open| {
                        lexemes.slice(lexemes.within(open)).iter().any(|token| token.text == lexemes.at(name).text)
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

    /// `read_verilog` applies a `$readmemh` before all assignments, even one that comes earlier to clear the memory. If
    /// a memory's first load follows all `initial` assignments to it, the load's priority is raised. Any other load
    /// that follows such an assignment is refused.
    pub(super) fn order_loads(&self, unit: &Unit, module: &mut Module) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        for (read, memory) in lexemes.reads(unit) {
            let name = lexemes.at(memory).text;
            let initials = unit.body.clone().filter(|&at| lexemes.at(at).is("initial"));
            let assignments = initials.flat_map(|at| lexemes.procedural_assignments(at..lexemes.statement_end(at)));
            let starts =
                assignments.map(|assignment| assignment.target.start).filter(|&at| lexemes.at(at).text == name);
            match starts.partition::<Vec<usize>, _>(|&at| at < read) {
                (earlier, _) if earlier.is_empty() => continue,
                (_, later)
                    if later.is_empty()
                        && lexemes
                            .reads(unit)
                            .all(|(other, loaded)| other >= read || lexemes.at(loaded).text != name) => {}
                _ => return refuse(lexemes.at(read).place, "the order of a file and of assignments to one memory"),
            }
            for cell in module.cells.values_mut().filter(|cell| cell.kind.starts_with("$meminit")) {
                let is_same_memory =
                    cell.parameters.text("MEMID").is_some_and(|id| id.rsplit(['\\', '.']).next() == Some(name));
                let priority = cell.parameters.get("PRIORITY").and_then(Value::number).unwrap_or(0);
                if is_same_memory && self.token_of(&cell.attributes).is_none_or(|at| lexemes.at(at).is_any(READS)) {
                    cell.parameters.set("PRIORITY", Value::of_number(LOAD_PRIORITY + priority));
                }
            }
        }
        Ok(())
    }
}
