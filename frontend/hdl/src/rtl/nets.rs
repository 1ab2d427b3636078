//! Net types, primitives and timing checks, which neither front end of Yosys models in full. Net types pass through
//! Yosys as attributes, and primitives, other than the plain logic gates, as instances of stubs. Both then get the same
//! meaning as in a netlist. Timing checks are reduced to assignments. What cannot be modelled at all, such as a drive
//! strength or `force`, is refused.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Handover;
use super::edits::Piece;
use super::outline::{Declaration, Instances, Sort, Unit};
use crate::flatten::TERMINALS;
use crate::place::Fault;
use crate::verilog::items::{FIRST_DELAYED, UNMODELLED_SWITCHES, net_kind, primitive};
use crate::verilog::scanner::Kind;
use crate::verilog::syntax::Primitive;
use crate::wiring::NetKind;
use crate::words::marks::{NET, PREFIX};

impl Handover<'_> {
    pub(super) fn refuse_unmodelled(&self, unit: &Unit) -> Result<(), Fault> {
        for at in unit.tokens.clone() {
            let token = self.lexemes.at(at);
            let is_supply = token.is_any("supply0 supply1") && self.lexemes.at(at + 1).is_any(", )");
            return token.place.fail(match token.kind {
                Kind::Directive => format!("the macro `{}` is not defined", token.text),
                Kind::Word | Kind::Escaped if token.text.starts_with(PREFIX) => {
                    format!("names that begin with `{PREFIX}` are reserved")
                }
                Kind::Word if is_supply || token.is_any("weak0 weak1 pull0 pull1 highz0 highz1") => {
                    "drive strengths cannot be modelled".into()
                }
                Kind::Word if token.is_any(UNMODELLED_SWITCHES) => {
                    format!("the switch `{}` cannot be modelled", token.text)
                }
                Kind::Word if token.is_any("force deassign alias wait") && unit.sort == Sort::Module => {
                    format!("`{}` cannot be modelled", token.text)
                }
                _ => continue,
            });
        }
        Ok(())
    }

    /// Rewrites the net types, primitives and timing checks of a unit. Returns the token of an input port that the unit
    /// pulls or drives, if there is one.
    pub(super) fn rewrite_nets(
        &mut self,
        unit: &Unit,
        instances: &[Instances],
        declared: &FxHashMap<&str, Declaration>,
    ) -> Option<usize> {
        let mut driven = Vec::new();
        for at in unit.tokens.clone() {
            let (lexemes, token) = (&self.lexemes, self.lexemes.at(at));
            driven.extend(token.is("assign").then_some(at + 1));
            if token.is("specify") {
                self.delayed_signals(at..lexemes.statement_end(at));
            }
            let Some(kind) =
                net_kind(token.text).filter(|_| token.kind == Kind::Word && !token.is_any("wire reg logic"))
            else {
                continue;
            };
            let lexemes = &self.lexemes;
            self.edits.replace(at..at + 1, ["wire".into()]);
            if kind != NetKind::Wire {
                let start = at - usize::from(lexemes.before(at).is_any("input output inout"));
                self.edits.before(start, [format!("(* {NET} = \"{}\" *)", token.text).into()]);
                driven.extend(
                    lexemes.split(at..lexemes.find(at, "; ) input output inout"), ",").iter().map(|item| item.end - 1),
                );
            }
        }
        for statement in instances {
            let token = self.lexemes.at(statement.kind);
            let gate = primitive(token.text).filter(|_| token.kind == Kind::Word);
            if matches!(gate, Some(Primitive::Pull(_))) {
                driven.extend(statement.members.iter().map(|member| member.open + 1));
            }
            if gate.is_some() || self.is_primitive(token.text) {
                self.rewrite_primitive(statement, gate);
            }
        }
        driven
            .into_iter()
            .find(|&at| declared.get(self.lexemes.at(at).text).is_some_and(|declaration| declaration.is_input))
    }

    fn rewrite_primitive(&mut self, instances: &Instances, gate: Option<Primitive>) {
        let (lexemes, name) = (&self.lexemes, self.lexemes.at(instances.kind).text);
        if let Some(gate) = gate {
            // A `buf` with several outputs is left to Yosys.
            if instances.members.iter().any(|member| lexemes.connections(member).len() != gate.terminals())
                && name == "buf"
            {
                return;
            }
            let inputs: String = TERMINALS[1..gate.terminals()].iter().map(|pin| format!(", input {pin}")).collect();
            self.stubs
                .entry(format!("{PREFIX}{name}"))
                .or_insert((format!("(output {}{inputs});", TERMINALS[0]), instances.kind));
            self.edits.replace(instances.kind..instances.kind + 1, [format!("{PREFIX}{name}").into()]);
        }
        self.edits.remove(instances.parameters_or_delay.clone());
        for member in instances.members.iter().filter(|member| member.start == member.open) {
            self.edits.before(member.open, [format!("{PREFIX}gate{}", member.open).into()]);
        }
    }

    /// Removes a `specify` block. Its `$setuphold` and `$recrem` checks can drive delayed copies of their signals.
    /// Delays are not modelled, so each such copy gets a plain assignment from its signal.
    fn delayed_signals(&mut self, block: Range<usize>) {
        let (lexemes, mut assignments) = (&self.lexemes, FxHashMap::default());
        let text = |range: Range<usize>| Vec::from_iter(lexemes.slice(range).iter().map(|token| token.text));
        for at in block.clone().filter(|&at| lexemes.at(at).is_any("$setuphold $recrem")) {
            let arguments = lexemes.split(lexemes.within(at + 1), ",");
            for (event, delayed) in
                arguments.iter().zip(arguments.iter().skip(FIRST_DELAYED)).filter(|(_, argument)| !argument.is_empty())
            {
                let start = event.start + usize::from(lexemes.at(event.start).is_any("posedge negedge"));
                let end = if lexemes.at(start + 1).is("[") { lexemes.skip(start + 1) } else { start + 1 };
                assignments.entry(text(delayed.clone())).or_insert((delayed.clone(), start..end));
            }
        }
        let mut assignments = Vec::from_iter(assignments.into_values());
        assignments.sort_by_key(|(delayed, _)| delayed.start);
        self.edits.replace(block.start..block.start + 1, []);
        self.edits.hide(block.start + 1..block.end);
        for (delayed, signal) in assignments {
            self.edits.after(
                block.start,
                ["assign".into(), Piece::Copy(delayed), "=".into(), Piece::Copy(signal), ";".into()],
            );
        }
    }
}
